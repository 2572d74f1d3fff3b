//! The chance that each path has stayed inside a corridor, and what leaving it has paid.

use knockout_special::Lanes;

use crate::paths::Paths;
use crate::schedule::Schedule;
use crate::{BLOCK, Column};

/// A chance below e to this power is dropped.
const NEGLIGIBLE: f64 = -30.0;

/// The barriers in x. An open side is infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Corridor {
    pub(crate) lower: f64,
    pub(crate) upper: f64,
}

impl Corridor {
    /// The chance that a Brownian bridge from `start` to `end`, with this `variance`, stays inside.
    #[inline(always)]
    pub(crate) fn survival<L: Lanes>(self, start: L, end: L, variance: L) -> L {
        let (zero, one) = (start.constant(0.0), start.constant(1.0));
        let rate = start.constant(-2.0) / variance;
        let (start, end) = (
            start.max(zero + self.lower).min(zero + self.upper),
            end.max(zero + self.lower).min(zero + self.upper),
        );
        let width = self.upper - self.lower;
        if width.is_infinite() {
            let level = if self.lower.is_finite() { self.lower } else { self.upper };
            let exponent = rate * (start - level) * (end - level);
            return if zero.constant(NEGLIGIBLE).any_below(exponent) { one - exponent.exp() } else { one };
        }
        // The images of the start in both barriers, in pairs by distance.
        let (mut sum, step) = (one, end - start);
        for pair in 0..20 {
            let (near, far) = (f64::from(pair) * width, f64::from(pair + 1) * width);
            let below = rate * (start + (near - self.lower)) * (end + (near - self.lower));
            let above = rate * (start - (near + self.upper)) * (end - (near + self.upper));
            if !zero.constant(NEGLIGIBLE).any_below(below.max(above)) {
                return sum.max(zero);
            }
            sum = sum - below.exp() - above.exp();
            let (left, right) = (rate * far * (step + far), rate * far * (-step + far));
            if zero.constant(NEGLIGIBLE).any_below(left.max(right)) {
                sum = sum + left.exp() + right.exp();
            }
        }
        // Lanes that have not converged by now have no chance worth counting.
        variance.if_below(zero + 12.0 * width * width, sum.max(zero), zero)
    }
}

pub(crate) struct Watch {
    corridor: Corridor,
    /// The corridor in the variable that paths are stepped in.
    stepped: Corridor,
    pub(crate) alive: Column,
    /// Today's value of one unit of cash paid on leaving.
    pub(crate) cash: Column,
    /// Today's value of one share at expiry that is owed from leaving on, for a spot of 1.
    pub(crate) share: Column,
}

impl Watch {
    pub(crate) fn new(corridor: Corridor, schedule: &Schedule) -> Self {
        let stepped =
            Corridor { lower: schedule.position(corridor.lower), upper: schedule.position(corridor.upper) };
        Self {
            corridor,
            stepped,
            alive: Column::filled(1.0),
            cash: Column::filled(0.0),
            share: Column::filled(0.0),
        }
    }

    /// Looks at the step that `paths` have just taken, or only at where it ended if `on_date`. A knock-out
    /// is worth `discounts` in cash and in shares.
    #[inline(always)]
    pub(crate) fn observe<L: Lanes>(
        &mut self,
        zero: L,
        paths: &Paths,
        schedule: &Schedule,
        on_date: bool,
        discounts: [f64; 2],
    ) {
        // Only a payoff that is unbounded above owes shares, and so only at a lower barrier.
        let (owes_shares, barrier_spot) = (self.corridor.upper.is_infinite(), self.corridor.lower.exp());
        for i in 0..BLOCK / L::WIDTH {
            let (alive, end) = (self.alive.get(zero, i), paths.position.get(zero, i));
            let left = if on_date {
                let inside = end.if_below(zero + self.stepped.upper, alive, zero);
                (zero + self.stepped.lower).if_below(end, inside, zero)
            } else {
                alive * self.stepped.survival(paths.before.get(zero, i), end, paths.variance.get(zero, i))
            };
            let lost = alive - left;
            self.alive.set(i, left);
            self.cash.set(i, lost * discounts[0] + self.cash.get(zero, i));
            if owes_shares && zero.any_below(lost) {
                let spot = if on_date {
                    paths.log_spot(zero, i, schedule).min(zero + self.corridor.lower).exp()
                } else {
                    zero + barrier_spot
                };
                self.share.set(i, lost * spot * discounts[1] + self.share.get(zero, i));
            }
        }
    }
}
