//! The part of a problem that is within reach of the spots, and the values on its ends.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Problem, Segment};

use crate::reach::Travel;

/// A value at an end: amounts that are paid on leaving, in cash at expiry, and in shares at expiry.
pub(crate) type EndValue = [f64; 3];

/// An interval of x with a Dirichlet value on each end.
///
/// The grid holds the price less [`shares`](Self::shares) delivered at expiry, which keeps it bounded and
/// prices an unbounded call by put-call parity.
pub(crate) struct Domain<'a> {
    pub(crate) problem: &'a Problem,
    pub(crate) ends: [f64; 2],
    /// The barriers that are within reach. Under continuous monitoring they are the ends.
    pub(crate) barriers: [Option<f64>; 2],
    /// The lowest and the highest spot on the grid.
    pub(crate) spots: [f64; 2],
    /// Without a barrier the grid moves with the forward. It then sees no carry, and spots this much higher.
    pub(crate) shift: f64,
    /// The carry that the grid sees.
    pub(crate) carry: f64,
    pub(crate) shares: f64,
    /// Whether the payoff grows with the spot up to a barrier, so that rare high spots count for more.
    pub(crate) by_shares: bool,
}

impl<'a> Domain<'a> {
    /// Leaves out what is more than about `deviations` away from all `spots`.
    pub(crate) fn new(model: &dyn Dynamics, problem: &'a Problem, spots: [f64; 2], deviations: f64) -> Self {
        let by_shares = problem.segments.iter().any(|segment| segment.shares != 0.0 && segment.to > 0.0)
            && problem.segments[problem.segments.len() - 1].shares != problem.unbounded_shares();
        let travel = Travel::new(model, problem, 0.7 * deviations, by_shares);
        // The spot is a supermartingale, so a factor eˣ up or down is worth at most e⁻ˣ of a bounded payoff.
        let certain = 0.5 * deviations * deviations + 2.0 + (problem.carry() * problem.expiry).abs();
        let sides = [-1.0, 1.0];
        let reach = |side: f64, carry: f64| travel.until_expiry(side, deviations + 1.0, carry);
        let barriers = [0, 1].map(|i| {
            let level = [problem.lower(), problem.upper()][i];
            (level.is_finite() && sides[i] * (level - spots[i]) < reach(sides[i], problem.carry()))
                .then_some(level)
        });

        let floats = barriers == [None; 2] && !model.depends_on_spot();
        let (shift, carry) =
            if floats { (problem.carry() * problem.expiry, 0.0) } else { (0.0, problem.carry()) };
        let spots = spots.map(|spot| spot + shift);
        let ends = [0, 1].map(|i| {
            let (side, spot) = (sides[i], sides[i] * spots[i]);
            // An artificial end is wrong only for paths that get there and then come back to a feature.
            let far = spot + reach(side, carry);
            let features = problem.kinks().map(|kink| kink.at).chain(barriers.into_iter().flatten());
            let outermost = features.map(|x| side * x).filter(|&x| x < far).fold(spot, f64::max);
            let there_and_back = travel.until_expiry(side, 0.55 * deviations, side * carry.abs());
            let open = outermost + there_and_back.min(certain);
            side * match (barriers[i], problem.monitoring) {
                (None, _) => open,
                (Some(level), None) => side * level,
                (Some(level), Some(dates)) => {
                    let period = problem.expiry / f64::from(dates);
                    (side * level).max(spot) + travel.within(side, 0.75 * deviations, period).min(certain)
                }
            }
        });
        let shares = if barriers[1].is_some() { 0.0 } else { problem.segment_at(ends[1]).shares };
        Self { problem, ends, barriers, spots, shift, carry, shares, by_shares }
    }

    /// The rate at which each amount of an [`EndValue`] is discounted as expiry recedes. A rebate waits for
    /// the next monitoring date, if there are dates.
    pub(crate) fn rates(&self) -> [f64; 3] {
        let rate = self.problem.rate;
        let waiting = if self.problem.rebate.in_shares { rate - self.carry } else { rate };
        [if self.problem.monitoring.is_some() { waiting } else { 0.0 }, rate, rate - self.carry]
    }

    /// What the grid holds at `x` on a knock-out.
    pub(crate) fn knocked_out(&self, x: f64) -> EndValue {
        let rebate = self.problem.rebate;
        let side = usize::from(self.barriers[1].is_some_and(|level| x >= level));
        let mut value = [0.0, 0.0, if self.shares == 0.0 { 0.0 } else { -self.shares * x.exp() }];
        value[usize::from(rebate.deferred) * (1 + usize::from(rebate.in_shares))] += rebate.at(side, x);
        value
    }

    /// The values on the lower and the upper end.
    pub(crate) fn end_values(&self) -> [EndValue; 2] {
        [0, 1].map(|i| match self.barriers[i] {
            Some(_) => self.knocked_out(self.ends[i]),
            None => {
                let payoff = self.payoff_near(self.ends[i]).amounts(self.ends[i]);
                [0.0, payoff.cash, payoff.shares]
            }
        })
    }

    /// The affine piece that the grid holds around `x` at expiry.
    pub(crate) fn payoff_near(&self, x: f64) -> Segment {
        if self.is_beyond_barrier(x) {
            return self.hedge(x);
        }
        let segment = self.problem.segment_at(x);
        Segment { shares: segment.shares - self.shares, ..*segment }
    }

    pub(crate) fn is_beyond_barrier(&self, x: f64) -> bool {
        self.barriers[0].is_some_and(|level| x < level) || self.barriers[1].is_some_and(|level| x > level)
    }

    fn hedge(&self, x: f64) -> Segment {
        let rebate = self.problem.rebate;
        let amount = rebate.amounts[usize::from(self.barriers[1].is_some_and(|level| x >= level))];
        let (cash, shares) = if rebate.in_shares { (0.0, amount) } else { (amount, 0.0) };
        Segment { from: f64::NEG_INFINITY, to: f64::INFINITY, cash, shares: shares - self.shares }
    }
}
