//! How the grids of one problem depart from the usual ones: by what is at stake at each place, and by what the factor does
//! on the way there.
//!
//! No error estimate rests on this. It spares grids, by making the coarsest about equally good for all problems. Its
//! constants minimise the work over random trades, with a penalty on misses.

use knockout_core::{Period, Problem};

use crate::course::Course;
use crate::domain::{Purpose, SIDES};
use crate::factor_layout::Spacing;
use crate::reach::{Family, Scales};
use crate::tuning::knobs;

knobs! {
    /// The tolerances at stake that the usual elements suit. Errors go like the size to the power of twice the degree, so
    /// sizes go like the eighth root of the stake. On a barrier, where the solution is not smooth, it is the fourth.
    USUAL_STAKE = 2.5e4;
    /// With fewer at stake in all than this, grids start one level lower.
    SMALL_STAKE = 8e3;
    /// The same for sensitivities, which may be further off.
    SMALL_STAKE_FOR_RISK = 4e4;
    /// Stakes count this many times as much there, which is about what a level gains.
    LEVEL_GAIN = 6.0;
    /// What the payoff gains over a typical deviation counts for this much of a jump.
    SLOPE_AS_JUMP = 0.3;
    /// The usual elements on a barrier and near it are this many times too small, where the factor takes no side.
    ROOM_ON_BARRIER = 2.55;
    ROOM_NEAR_BARRIER = 1.34;
    /// Paths that reach a barrier have a higher volatility if it rises on the way, and else a lower one. The logarithms of
    /// those two sizes gain so many times that [lean](Tailoring::lean).
    LEAN_ON_BARRIER = 1.16;
    LEAN_NEAR_BARRIER = 0.66;
    /// That of the first loses this much for each standard deviation of ln V, and this much for each reversion of the factor.
    SPREAD_ON_BARRIER = 0.285;
    REVERSION_ON_BARRIER = 0.077;
    /// Where the volatility can vanish, the element on a barrier shrinks like this power of the degree, less the second
    /// times the lean. Other factors leave the solution smooth there.
    CLOSER_AT_ROOT = 1.5;
    CLOSER_BY_LEAN = 2.0;
    /// Calm paths are the rarer, the wider the factor spreads and the less it reverts. The logarithm of the elements' growth
    /// moves by this much with each.
    GROWTH_BY_SPREAD = 0.24;
    /// A reverting factor crosses its whole range many times. For each reversion, the grid gains this many standard deviations,
    /// and the logarithm of the stretch on which its nodes are even gains the second.
    REACH_BY_REVERSION = 0.28;
    EVEN_BY_REVERSION = 0.27;
    /// High volatilities are rare and smooth the solution. The coarsest grid leaves out so many standard deviations of them,
    /// or the second if the volatility can vanish, and the third times the lean more if it falls towards a barrier.
    WILD_TRIM = 0.25;
    WILD_TRIM_AT_ROOT = 0.6;
    WILD_TRIM_BY_LEAN = 1.3;
    /// Below this spread they are not much higher than the others, and less is left out in proportion.
    WHOLE_TRIM = 0.8;
    /// The solution is then sharp along the whole way down, and so nodes gather less at its end. The logarithm of the
    /// stretch on which they are even there gains this many times the lean, unless dates leave jumps there.
    EVEN_BY_LEAN = 1.4;
    /// Without a lean or reversion, that stretch is this much of the usual.
    AT_END = 0.85;
    /// It shrinks like this power of the nodes. With less, the nodes that a finer grid adds go to the high volatilities that
    /// it takes back, and two grids are equally wrong at the low ones.
    CLOSER_TO_END = 2.6;
    /// A factor that moves with the spot has sharper features, and nodes gather around today's by this times ρ².
    GATHERING = 0.5;
    /// A date smooths the jump that the one before left, so the element on a barrier with dates may be this many times the
    /// usual. It shrinks like this power of the degree.
    ROOM_ON_DATES = 2.6;
    CLOSER_ON_DATES = 1.5;
    /// For Greeks, elements at the spots are this much of their size. On whole ones, two degrees may share a wrong gamma.
    FOR_GAMMA = 0.5;
}

/// Those were measured on spreads from the first of these up to the second, or the third if the volatility can vanish. Beyond
/// them, and beyond this ρ² and this carry in typical deviations, coarse grids err alike, so problems keep the usual ones.
const MEASURED_SPREADS: [f64; 3] = [0.3, 1.9, 5.8];
const MEASURED_SQUARE: f64 = 0.8;
const MEASURED_CARRY: f64 = 2.2;
/// Stakes in tolerances, spreads and reversions make no more difference outside these.
const STAKES: [f64; 2] = [3e2, 2e5];
const SPREADS: [f64; 2] = [0.7, 4.5];
const REVERSIONS: [f64; 2] = [0.0, 6.0];
/// No size changes by more than this factor.
const MOST_CHANGE: f64 = 3.3;
/// A place counts half at so many typical deviations from the spots.
const HALF_REACH: f64 = 2.5;
/// The lean is strongest at so many. Nearer, the factor has no time to move, and further only wild paths get there.
const STRONGEST_LEAN: f64 = 1.5;
/// The power of the degree by which the element on a barrier shrinks, where nothing is known of the factor.
const CLOSEST: f64 = 3.0;

/// The elements at a barrier, against the usual.
#[derive(Clone, Copy)]
pub(crate) struct AtBarrier {
    pub(crate) on: f64,
    pub(crate) near: f64,
    /// The solution may be singular there, and a higher degree alone then gains little. So the element on it also shrinks
    /// like this power of the degree.
    pub(crate) closer: f64,
}

pub(crate) struct Tailoring<'a> {
    problem: &'a Problem,
    scales: &'a Scales,
    /// Any other keeps the usual grids.
    family: Family,
    /// The lowest and the highest spot.
    pub(crate) spots: [f64; 2],
    /// The amount that counts as one tolerance.
    unit: f64,
    /// Whether grids start one level lower.
    pub(crate) starts_lower: bool,
    /// The size of elements at the spots and their growth, against the usual.
    pub(crate) at_spot: f64,
    pub(crate) growth: f64,
    pub(crate) factor: Spacing,
}

impl<'a> Tailoring<'a> {
    pub(crate) fn new(
        (course, scales): (&Course<'_>, &'a Scales),
        problem: &'a Problem,
        spots: [f64; 2],
        tolerance: f64,
        purpose: Purpose,
    ) -> Self {
        let widest = MEASURED_SPREADS[1 + usize::from(scales.family == Family::Root)];
        let is_measured = (MEASURED_SPREADS[0]..=widest).contains(&scales.factor_spread)
            && scales.most_squared <= MEASURED_SQUARE
            && course.strongest_carry() * course.expiry <= MEASURED_CARRY * scales.typical;
        let usual = Self {
            problem,
            scales,
            family: if is_measured { scales.family } else { Family::Other },
            spots,
            unit: tolerance,
            starts_lower: false,
            at_spot: if purpose == Purpose::Greeks { FOR_GAMMA.get() } else { 1.0 },
            growth: 1.0,
            factor: Spacing::USUAL,
        };
        if usual.family == Family::Other {
            return usual;
        }
        let reach = |x: f64| 1.0 / (1.0 + (usual.distances(x)[0] / HALF_REACH).powi(2));
        let levels = course.periods.iter().flat_map(|period| period.corridor.into_iter().enumerate());
        let barriers = levels.filter(|(_, level)| level.is_finite());
        let stakes = barriers.map(|(side, level)| (usual.stake(side, level) * reach(level), side, level));
        let kinks = problem.kinks().map(|kink| usual.stake_of_kink(kink.at) * reach(kink.at));
        let whole = stakes.clone().map(|(stake, ..)| stake).chain(kinks).fold(f64::MIN_POSITIVE, f64::max);
        let falls = stakes.map(|(stake, side, level)| -usual.lean(side, level) * (stake / whole).sqrt());
        let fall = falls.fold(0.0, f64::max);

        let small = match purpose {
            Purpose::Price => SMALL_STAKE.get(),
            Purpose::Risk => SMALL_STAKE_FOR_RISK.get(),
            Purpose::Greeks => 0.0,
        };
        let starts_lower =
            matches!(course.periods, [Period { dates: None, .. }]) && whole < small * tolerance;
        let usual = Self { unit: tolerance / if starts_lower { LEVEL_GAIN.get() } else { 1.0 }, ..usual };
        let (spread, reversions) = usual.factor_moves();
        let trim = if scales.family == Family::Root { &WILD_TRIM_AT_ROOT } else { &WILD_TRIM };
        let even = (EVEN_BY_REVERSION.get() * reversions).exp();
        let has_dates = course.periods.iter().any(|period| period.dates.is_some());
        let by_lean = if has_dates { 0.0 } else { EVEN_BY_LEAN.get() * fall };
        let factor = Spacing {
            wider: REACH_BY_REVERSION.get() * reversions,
            trim: (trim.get() + WILD_TRIM_BY_LEAN.get() * fall)
                * (scales.factor_spread / WHOLE_TRIM.get()).min(1.0),
            around_today: limited(even / (1.0 + GATHERING.get() * scales.correlation.powi(2))),
            near_end: limited(AT_END.get() * even * by_lean.exp()),
            closer: CLOSER_TO_END.get(),
        };
        let growth = limited((GROWTH_BY_SPREAD.get() * (spread - SPREADS[0] - reversions)).exp());
        Self { starts_lower, at_spot: usual.at_spot * usual.room(whole).sqrt(), growth, factor, ..usual }
    }

    /// The size of elements at the kink at `x`, against the usual.
    pub(crate) fn at_kink(&self, x: f64) -> f64 {
        if self.family == Family::Other { 1.0 } else { self.room(self.stake_of_kink(x)).sqrt() }
    }

    /// For the barrier at `level` on `side`. Each of its dates, if it `has_dates`, leaves a jump whatever the payoff is.
    pub(crate) fn at_barrier(&self, side: usize, level: f64, has_dates: bool) -> AtBarrier {
        let lean = self.lean(side, level);
        let closer = match self.family {
            Family::Other => return AtBarrier { on: 1.0, near: 1.0, closer: CLOSEST },
            _ if has_dates => {
                return AtBarrier { on: ROOM_ON_DATES.get(), near: 1.0, closer: CLOSER_ON_DATES.get() };
            }
            Family::Root => CLOSER_AT_ROOT.get() - CLOSER_BY_LEAN.get() * lean,
            Family::Proportional => 0.0,
        };
        let (spread, reversions) = self.factor_moves();
        let by_factor = LEAN_ON_BARRIER.get() * lean
            - SPREAD_ON_BARRIER.get() * spread
            - REVERSION_ON_BARRIER.get() * reversions;
        AtBarrier {
            on: limited(ROOM_ON_BARRIER.get() * self.room(self.stake(side, level)) * by_factor.exp()),
            near: limited(ROOM_NEAR_BARRIER.get() * (LEAN_NEAR_BARRIER.get() * lean).exp()),
            closer: closer.max(0.0),
        }
    }

    /// The fourth root of the usual stake over this one.
    fn room(&self, stake: f64) -> f64 {
        let tolerances = (stake / self.unit).max(STAKES[0]);
        (USUAL_STAKE.get() / tolerances.min(STAKES[1])).sqrt().sqrt()
    }

    fn factor_moves(&self) -> (f64, f64) {
        let Scales { factor_spread, reversions, .. } = *self.scales;
        (factor_spread.clamp(SPREADS[0], SPREADS[1]), reversions.clamp(REVERSIONS[0], REVERSIONS[1]))
    }

    /// From the nearest and from the furthest spot to `x`, in typical deviations.
    fn distances(&self, x: f64) -> [f64; 2] {
        let [below, above] = [self.spots[0] - x, x - self.spots[1]];
        [below.max(above).max(0.0), -below.min(above)].map(|distance| distance / self.scales.typical)
    }

    /// The correlation of the volatility with the way to a barrier, times how far it follows: from −1 to 1. Of many spots,
    /// the worse end counts.
    fn lean(&self, side: usize, level: f64) -> f64 {
        let follows = |distance: f64| 2.0 / (distance / STRONGEST_LEAN + STRONGEST_LEAN / distance);
        let [one, other] =
            self.distances(level).map(|distance| SIDES[side] * self.scales.correlation * follows(distance));
        one.min(other)
    }

    /// How far the payoff around a barrier is from its rebate.
    fn stake(&self, side: usize, level: f64) -> f64 {
        let (problem, typical) = (self.problem, self.scales.typical.min(1.0));
        let gap = |shift: f64| {
            let x = (level + shift).max(problem.lower()).min(problem.upper());
            (problem.segment_at(x).at(x) - problem.rebate.at(side, level)).abs()
        };
        gap(0.0).max(SLOPE_AS_JUMP.get() * gap(-typical).max(gap(typical)))
    }

    fn stake_of_kink(&self, x: f64) -> f64 {
        let slope = SLOPE_AS_JUMP.get() * self.scales.typical.min(1.0);
        let own = self.problem.kinks().filter(|kink| kink.at == x);
        own.map(|kink| (kink.cash + kink.shares).abs() + slope * kink.shares.abs()).sum()
    }
}

fn limited(change: f64) -> f64 {
    change.clamp(1.0 / MOST_CHANGE, MOST_CHANGE)
}

#[cfg(test)]
mod tests {
    use knockout_core::dynamics::Dynamics;
    use knockout_core::{Barrier, Contract, Error, Market, Payoff, Reduction};

    use super::*;
    use crate::fixtures::Skewed;

    /// The sizes on the two barriers of a double no-touch, and whether grids start lower.
    fn tailored(tolerance: f64, change: fn(&mut Scales)) -> Result<([f64; 2], bool), Error> {
        let contract = Contract::new(Payoff::cash(), 1.0)?.with_barrier(Barrier::double_out(80.0, 125.0)?);
        let reduction = Reduction::new(&contract, &Market::new(100.0)?);
        let problem = &reduction.legs[0].problem;
        let (models, periods) = ([&Skewed as &dyn Dynamics], problem.timeline());
        let course = Course::new(&models, &periods);
        let mut scales = Scales::new(&course);
        change(&mut scales);
        let tailoring = Tailoring::new((&course, &scales), problem, [0.0; 2], tolerance, Purpose::Price);
        let on = |side: usize| tailoring.at_barrier(side, periods[0].corridor[side], false).on;
        Ok(([0, 1].map(on), tailoring.starts_lower))
    }

    #[test]
    fn elements_are_small_where_much_is_at_stake_and_the_volatility_falls() -> Result<(), Error> {
        let ([lower, upper], starts_lower) = tailored(1e-5, |_| ())?;
        assert!(upper < 0.5 * lower && !starts_lower, "{lower} {upper}");
        assert!(tailored(1e-4, |_| ())?.0[1] > 1.5 * upper);
        assert!(tailored(1e-3, |_| ())?.1);
        Ok(())
    }

    #[test]
    fn what_was_not_measured_keeps_the_usual_grids() -> Result<(), Error> {
        let changes: [fn(&mut Scales); 3] = [
            |scales| scales.family = Family::Other,
            |scales| scales.most_squared = 0.9,
            |scales| scales.factor_spread = 3.0,
        ];
        for change in changes {
            assert_eq!(tailored(1e-3, change)?, ([1.0; 2], false));
        }
        Ok(())
    }
}
