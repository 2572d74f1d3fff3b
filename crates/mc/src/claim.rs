//! A trade's payoff on a block of paths, its control variate, and the statistics of both.

use knockout_core::{Estimate, Jet, Period, Problem, Rebate, Reduction, Segment, black_scholes};
use knockout_special::Lanes;
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use crate::bridge::Corridor;
use crate::paths::Paths;
use crate::plan::{Moment, Plan};
use crate::position::Position;
use crate::watch::{Terms, Watch};
use crate::{BLOCK, Column, PAIRS};

/// The chance that an interval covers the price.
const CONFIDENCE: f64 = 0.99;
/// From this many degrees of freedom on, Student's quantile is the normal one to four digits.
const MANY_SAMPLES: f64 = 1e4;

/// One leg of a trade, less its hedge.
struct Part {
    sign: f64,
    bounded: Problem,
    watch: Option<usize>,
    /// What the twin is paid. It has no rebate, so one bridge over the whole life decides it.
    control: Option<Problem>,
}

pub(crate) struct Claim {
    parts: Vec<Part>,
    known: f64,
    control_mean: f64,
    /// Roughly the most that one path can add.
    stake: f64,
}

impl Claim {
    /// Adds the terms of the trade's legs to `all`, unless they are there.
    pub(crate) fn new(reduction: &Reduction, plan: &Plan, all: &mut Vec<Terms>) -> Self {
        let mut claim =
            Self { parts: Vec::new(), known: reduction.known.value(), control_mean: 0.0, stake: 0.0 };
        let travel = (3.0 * plan.twin_variance.sqrt()).min(1.0);
        for leg in &reduction.legs {
            let (problem, terms) = (&leg.problem, Terms::new(&leg.problem));
            let mut bounded = problem.clone();
            let hedge = terms.hedge.holding(terms.periods.len() - 1, [0.0; 2]);
            bounded.segments.iter_mut().for_each(|segment| segment.shares -= hedge.shares);
            claim.known += leg.sign * terms.hedge.holding(0, plan.growths).at(0.0);

            let control = control(&bounded, &terms);
            let twin_vol = (plan.twin_variance / problem.expiry).sqrt();
            claim.control_mean +=
                control.as_ref().map_or(0.0, |control| leg.sign * black_scholes::value(control, twin_vol));

            let here = problem.segment_at(0.0);
            let kinks = problem.kinks().map(|kink| {
                (kink.cash + kink.shares).abs() + kink.shares.abs().min(problem.magnitude()) * travel
            });
            let knock_outs = problem
                .rebate
                .amounts
                .map(|rebate| (here.at(0.0) - rebate).abs() + here.shares.abs() * travel);
            claim.stake = kinks
                .chain(knock_outs.into_iter().filter(|_| problem.has_barrier()))
                .fold(claim.stake, f64::max);

            let watch = (problem.has_barrier() || problem.has_drops()).then(|| {
                all.iter().position(|other| *other == terms).unwrap_or_else(|| {
                    all.push(terms);
                    all.len() - 1
                })
            });
            claim.parts.push(Part { sign: leg.sign, bounded, watch, control });
        }
        claim
    }

    /// The statistics of the first `pairs` antithetic pairs of a block that has reached expiry.
    #[inline(always)]
    pub(crate) fn settle<L: Lanes>(
        &self,
        zero: L,
        (paths, position): (&Paths, &Position),
        watches: &[Watch<'_>],
        plan: &Plan,
        pairs: usize,
    ) -> Sums {
        let discount = (-plan.growths[0]).exp();
        let drift = plan.growths[0] - plan.growths[1] - 0.5 * plan.twin_variance;
        let (mut values, mut controls) = (Column::filled(0.0), Column::filled(0.0));
        for i in 0..BLOCK / L::WIDTH {
            let (x, twin) = (position.log_spot(paths.position.get(zero, i)), paths.twin(zero, i) + drift);
            let (mut value, mut control) = (zero, zero - self.control_mean);
            for part in &self.parts {
                let mut paid = payoff(&part.bounded, x) * discount;
                if let Some(watch) = part.watch.map(|index| &watches[index]) {
                    paid = paid.mul_add(watch.alive.get(zero, i), watch.paid.get(zero, i));
                }
                value = value + paid * part.sign;
                if let Some(problem) = &part.control {
                    let mut paid = payoff(problem, twin) * (discount * part.sign);
                    if problem.has_barrier() {
                        let corridor = Corridor { lower: problem.lower(), upper: problem.upper() };
                        paid = paid * corridor.survival(zero, twin, zero + plan.twin_variance);
                    }
                    control = control + paid;
                }
            }
            values.set(i, value);
            controls.set(i, control);
        }
        (0..pairs).fold(Sums::default(), |sums, pair| {
            let [y, c] = [&values, &controls].map(|column| 0.5 * (column.0[pair] + column.0[PAIRS + pair]));
            sums + Sums([1.0, y, c, y * y, y * c, c * c])
        })
    }

    /// The mean, corrected by regression on the control, and the half-width of its 99% interval.
    pub(crate) fn estimate(&self, Sums([n, y, c, yy, yc, cc]): Sums) -> Estimate {
        let (yy, yc, cc) = (yy - y * y / n, yc - y * c / n, cc - c * c / n);
        // A control that few paths have paid could get any slope.
        let slope = if cc > 0.0 { (yc / cc).clamp(-1.0, 2.0) } else { 0.0 };
        let freedom = (n - 2.0).max(1.0);
        let variance = (yy - 2.0 * slope * yc + slope * slope * cc).max(0.0) / freedom;
        let tail = 0.5 * (1.0 - CONFIDENCE);
        let quantile = match StudentsT::new(0.0, 1.0, freedom) {
            Ok(student) if freedom < MANY_SAMPLES => student.inverse_cdf(1.0 - tail),
            _ => Normal::standard().inverse_cdf(1.0 - tail),
        };
        // An event that none of the 2n paths showed may, at the same confidence, have this chance.
        let unseen = -tail.ln() / (2.0 * n);
        let error = (quantile * (variance / n).sqrt()).hypot(unseen * self.stake);
        Estimate::new(Jet::flat(self.known + (y - slope * c) / n), error)
    }
}

/// A problem of one period that is like `bounded`, unless the spot starts outside its corridor. It has the barrier
/// that is watched for longest, if there is one for most of the time, and pays what staying inside gains.
fn control(bounded: &Problem, terms: &Terms) -> Option<Problem> {
    let watched = || terms.periods.iter().filter(|period| period.is_watched());
    let is_mostly = watched().map(Period::length).sum::<f64>() > 0.5 * bounded.expiry;
    let longest = watched().filter(|_| is_mostly).max_by(|a, b| a.length().total_cmp(&b.length()));
    let [lower, upper] = longest.map_or(Period::OPEN, |period| period.corridor);
    let exits = terms.exits(terms.periods.len() - 1, Moment { discount: 1.0, to_expiry: [0.0; 2] });
    let on_leaving = match (lower.is_finite(), upper.is_finite()) {
        (true, _) => exits[0].at(lower),
        (_, true) => exits[1].at(upper),
        _ => 0.0,
    };
    let beyond = |side: usize, [from, to]: [f64; 2]| Segment {
        from,
        to,
        cash: exits[side].cash,
        shares: exits[side].shares,
    };
    let below = beyond(0, [f64::NEG_INFINITY, bounded.lower()]);
    let above = beyond(1, [bounded.upper(), f64::INFINITY]);
    let inside = |segment: &Segment| Segment {
        from: segment.from.max(lower),
        to: segment.to.min(upper),
        cash: segment.cash - on_leaving,
        shares: segment.shares,
    };
    let segments = [&below].into_iter().chain(&bounded.segments).chain([&above]).map(inside);
    (lower < 0.0 && 0.0 < upper).then(|| Problem {
        segments: segments.filter(|segment| segment.from < segment.to).collect(),
        rebate: Rebate::default(),
        monitoring: None,
        periods: Vec::new(),
        ..*bounded
    })
}

/// The payoff at `x`, which counts as on the barrier if it is beyond.
#[inline(always)]
fn payoff<L: Lanes>(problem: &Problem, x: L) -> L {
    let spot = x.min(x.constant(problem.upper().min(600.0))).exp();
    let mut paid = x.constant(0.0);
    for (index, segment) in problem.segments.iter().enumerate() {
        let here = spot * segment.shares + segment.cash;
        paid = if index == 0 { here } else { x.if_below(x.constant(segment.from), paid, here) };
    }
    paid
}

/// The count, and the sums of y, c, y², y·c and c² for the payoff y and the centred control c.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sums([f64; 6]);

impl std::ops::Add for Sums {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|i| self.0[i] + other.0[i]))
    }
}
