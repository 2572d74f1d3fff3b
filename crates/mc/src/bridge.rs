//! What a Brownian bridge does between two levels.

use knockout_special::{Lanes, single};

use crate::paths::Paths;
use crate::{BLOCK, Singles, greater};

/// A chance below e to this power is dropped.
const NEGLIGIBLE: f64 = -30.0;

/// The most pairs of images that are added up.
const IMAGES: u32 = 20;

/// The chance that each path's bridge over the last step touched a `level`, whose live side is `inward` (1 or −1).
#[inline(always)]
pub(crate) fn touches<L: Lanes>((level, inward): (f64, f64), paths: &Paths, chances: &mut Singles) {
    let gap = |position: f64| greater((position - level) * inward, 0.0);
    for i in 0..BLOCK {
        chances.0[i] = (gap(paths.before.0[i]) * gap(paths.position.0[i]) / paths.variance.0[i]) as f32;
    }
    for chance in &mut chances.0 {
        *chance = single::exp::<L>(-2.0 * *chance);
    }
}

/// Two barriers. An open side is infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Corridor {
    pub(crate) lower: f64,
    pub(crate) upper: f64,
}

impl Corridor {
    pub(crate) fn new([lower, upper]: [f64; 2]) -> Self {
        Self { lower, upper }
    }

    /// The chance that a Brownian bridge from `start` to `end`, with this `variance`, stays inside.
    #[inline(always)]
    pub(crate) fn survival<L: Lanes>(self, start: L, end: L, variance: L) -> L {
        let (zero, one) = (start.constant(0.0), start.constant(1.0));
        let (start, end) = (
            start.max(zero + self.lower).min(zero + self.upper),
            end.max(zero + self.lower).min(zero + self.upper),
        );
        let width = self.upper - self.lower;
        if width.is_infinite() {
            let level = if self.lower.is_finite() { self.lower } else { self.upper };
            return one - ((start - level) * (end - level) * -2.0 / variance).exp();
        }
        let rate = start.constant(-2.0) / variance;
        // The images of the start in both barriers, in pairs by distance.
        let (mut sum, step) = (one, end - start);
        for pair in 0..IMAGES {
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

    /// The chance that such a bridge, which has this chance of `survival`, leaves through the upper barrier
    /// first. Both barriers are finite.
    #[inline(always)]
    pub(crate) fn upper_first<L: Lanes>(self, start: L, end: L, variance: L, survival: L) -> L {
        let (zero, middle) = (start.constant(0.0), 0.5 * (self.lower + self.upper));
        let (rate, width) = (start.constant(-2.0) / variance, self.upper - self.lower);
        // The images give the chance for the barrier that the end is not beyond, so take the farther one.
        let towards = end.if_below(zero + middle, zero + 1.0, zero - 1.0);
        let (from, to) = (
            ((start - middle) * towards).max(zero - 0.5 * width).min(zero + 0.5 * width),
            (end - middle) * towards,
        );
        let mut farther = zero;
        for pair in (0..IMAGES).map(f64::from) {
            let (level, lap) = ((pair + 0.5) * width, (pair + 1.0) * width);
            let direct = rate * (from - level) * (to - level);
            if !zero.constant(NEGLIGIBLE).any_below(direct) {
                break;
            }
            farther = farther + direct.exp() - (rate * lap * (from - to + lap)).exp();
        }
        let left = -survival + 1.0;
        let farther = farther.max(zero).min(left);
        end.if_below(zero + middle, farther, left - farther)
    }
}
