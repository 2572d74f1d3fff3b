//! The part of a problem that is within reach of the spots.

use knockout_core::{Hedge, Period, Problem, Rebate, Segment};
use knockout_special::normal;

use crate::course::Course;
use crate::reach::{Carry, FINEST, Scales, Travel};
use crate::tuning::knobs;

knobs! {
    /// How far the factor goes on the path that sets the spot's volatility, as a fraction of the standard deviations that a
    /// grid covers. A path is far out only if both its volatility and its own noise are high, so neither has to go all the way.
    WILD = 0.7;
    /// How far an artificial end is from a feature: it is wrong only for paths that get there and come back.
    THERE_AND_BACK = 0.55;
    /// The same beyond a barrier that has dates, where paths are already close.
    BEYOND_DATES = 0.75;
}

/// The lower and the upper side, as directions.
pub(crate) const SIDES: [f64; 2] = [-1.0, 1.0];

/// A barrier or a kink is dropped only from this many more standard deviations on, since that is wrong for all that get there.
const OUT_OF_REACH: f64 = 1.0;
/// A bound on the chance of a move in x allows e to this for the prefactor of a normal tail.
const TAIL_SLACK: f64 = 2.0;

/// Where x was before the spot fell by `drop`.
pub(crate) fn before_drop(x: f64, drop: f64) -> f64 {
    if drop == 0.0 { x } else { x.max(drop.ln()) + (-(x - drop.ln()).abs()).exp().ln_1p() }
}

/// Where x is after that. It is −∞ for a spot of zero.
pub(crate) fn after_drop(x: f64, drop: f64) -> f64 {
    if drop == 0.0 { x } else { x + (-(drop * (-x).exp()).min(1.0)).ln_1p() }
}

/// What a grid is for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Price,
    Greeks,
    Risk,
}

/// A problem without the barriers and kinks that are out of reach.
pub(crate) struct Domain<'a> {
    pub(crate) course: &'a Course<'a>,
    /// The periods as the grid sees them.
    pub(crate) periods: Vec<Period>,
    /// The payoff. Its first and last pieces go on for ever.
    pub(crate) segments: &'a [Segment],
    pub(crate) rebate: Rebate,
    pub(crate) hedge: Hedge,
    /// Where a grid ends on a side that has no barrier.
    pub(crate) ends: [f64; 2],
    /// The lowest and the highest spot on the grid.
    pub(crate) spots: [f64; 2],
    /// Without a barrier the grid moves with the forward. It then sees no carry, and spots this much higher.
    pub(crate) shift: f64,
    /// The lowest and the highest that ∫(r − q) dt gets on the grid.
    pub(crate) drift: [f64; 2],
    /// Whether the payoff grows with the spot up to a barrier, so that rare high spots count for more.
    pub(crate) by_shares: bool,
    /// The chance that a path gets to something that was left out.
    pub(crate) neglected: f64,
    travel: Travel<'a>,
    deviations: f64,
    /// The spot is a supermartingale, so a factor eˣ up or down is worth at most e⁻ˣ of a bounded payoff.
    /// From this x on that is too little to matter.
    certain: f64,
}

impl<'a> Domain<'a> {
    /// Leaves out what is more than about `deviations` away from all `spots`.
    pub(crate) fn new(
        (course, scales): (&'a Course<'a>, &Scales),
        problem: &'a Problem,
        spots: [f64; 2],
        deviations: f64,
        purpose: Purpose,
    ) -> Self {
        let top = problem.segments[problem.segments.len() - 1];
        let grows = |level: f64| {
            let pays_shares = problem.rebate.in_shares && problem.rebate.amounts[1] != 0.0;
            pays_shares || top.shares != 0.0 || problem.segment_at(level).shares != 0.0
        };
        let mut uppers = course.periods.iter().map(|period| period.corridor[1]);
        let by_shares = uppers.any(|level| 0.0 < level && level.is_finite() && grows(level));
        let travel = Travel::new(course, scales, WILD.get() * deviations, by_shares);
        let drifts = course.periods.iter().map(|period| course.drift(period.end));
        let drift = drifts.fold([0.0_f64; 2], |[low, high], drift| [low.min(drift), high.max(drift)]);
        let certain = 0.5 * deviations * deviations + TAIL_SLACK + drift[1] - drift[0];
        let drops = course.periods.iter().map(|period| period.drop).sum::<f64>();
        // Going out to each side, as far as it is worth looking.
        let far = |side: usize, spots: [f64; 2], carry: Carry| {
            let x = spots[side]
                + SIDES[side]
                    * travel.until_expiry((spots[side], SIDES[side]), deviations + OUT_OF_REACH, carry);
            SIDES[side] * if side == 0 { after_drop(x, drops) } else { x }
        };

        let reach = [0, 1].map(|side| far(side, spots, Carry::Signed));
        let in_reach = |period: &Period| [0, 1].map(|side| SIDES[side] * period.corridor[side] < reach[side]);
        let mut periods: Vec<Period> =
            course.periods.iter().map(|period| period.keeping(in_reach(period))).collect();
        // Risk asks where the spot is, for a model that is about to depend on it.
        let floats = purpose != Purpose::Risk
            && !periods.iter().any(Period::is_watched)
            && !course.varies.contains(&true)
            && drops == 0.0;
        if floats {
            periods
                .iter_mut()
                .for_each(|period| (period.rate, period.dividend) = (problem.rate, problem.rate));
        }
        Period::merge(&mut periods);
        let shift = if floats { problem.carry() * problem.expiry } else { 0.0 };
        let spots = spots.map(|spot| spot + shift);

        let ends = [0, 1].map(|side| {
            let sign = SIDES[side];
            let far = if floats { far(side, spots, Carry::Absent) } else { reach[side] };
            let levels = periods.iter().flat_map(|period| period.corridor);
            let floors = periods.iter().map(|period| period.drop.ln());
            let features =
                problem.kinks().map(|kink| kink.at).chain(levels).chain(floors).filter(|x| x.is_finite());
            // Earlier in time, a feature is higher by the dividends that are still to come.
            let outward = |x: f64| sign * if side == 1 { before_drop(x, drops) } else { x };
            let outermost =
                features.filter(|x| sign * x < far).map(outward).fold(sign * spots[side], f64::max);
            let carry = if floats { Carry::Absent } else { Carry::Helping };
            // Risk does not follow paths that have left through the dividends, so few may leave.
            let share = if purpose == Purpose::Risk && drops > 0.0 { 1.0 } else { THERE_AND_BACK.get() };
            let margin = travel.until_expiry((sign * outermost, sign), share * deviations, carry);
            sign * (outermost + margin.min(certain).max(FINEST))
        });
        let last = problem.segments.iter().rposition(|segment| segment.from < ends[1]).unwrap_or(0);
        let segments = &problem.segments[..=last];
        let is_whole = segments.len() == problem.segments.len()
            && problem.kinks().all(|kink| kink.at > ends[0])
            && course.periods.iter().all(|period| period.keeping(in_reach(period)) == *period);
        Self {
            course,
            neglected: if is_whole { 0.0 } else { 2.0 * normal::cdf(-deviations - OUT_OF_REACH) },
            hedge: Hedge::new(segments[last].shares, &periods),
            periods,
            segments,
            rebate: problem.rebate,
            ends,
            spots,
            shift,
            drift: if floats { [0.0; 2] } else { drift },
            by_shares,
            travel,
            deviations,
            certain,
        }
    }

    /// How far a grid goes beyond `from`, for a barrier on `side` whose dates are at most `gap` apart.
    pub(crate) fn beyond_dates(&self, from: f64, side: usize, gap: f64) -> f64 {
        self.travel
            .within((from, SIDES[side]), BEYOND_DATES.get() * self.deviations, gap)
            .min(self.certain)
            .max(FINEST)
    }

    /// The breaks between the pieces of the payoff.
    pub(crate) fn kinks(&self) -> impl Iterator<Item = f64> {
        self.segments[1..].iter().map(|segment| segment.from)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_drop_is_undone_and_stops_at_zero() {
        for x in [-3.0, 0.0, 0.4, 800.0] {
            assert!((after_drop(before_drop(x, 0.03), 0.03) - x).abs() < 1e-12, "{x}");
        }
        assert_eq!(after_drop(0.02_f64.ln(), 0.03), f64::NEG_INFINITY);
        assert_eq!(before_drop(f64::NEG_INFINITY, 0.03), 0.03_f64.ln());
    }
}
