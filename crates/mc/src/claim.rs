//! A trade's payoff on a block of paths, its control variate, and the statistics of both.

use knockout_core::{Estimate, Jet, Problem, Reduction, black_scholes};
use knockout_special::Lanes;

use crate::paths::Paths;
use crate::schedule::Schedule;
use crate::watch::{Corridor, Watch};
use crate::{BLOCK, Column};

/// The half-width of a two-sided 99% interval, in standard errors.
const QUANTILE: f64 = 2.575_829_303_548_901;
/// An event that none of n samples showed has, at the same confidence, a chance below this over n.
const UNSEEN: f64 = 5.3;

/// One leg of a trade, with the shares of an unbounded payoff taken out for put-call parity.
struct Part {
    sign: f64,
    bounded: Problem,
    shares: f64,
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
    /// Adds the trade's corridor to `corridors`, unless it is there.
    pub(crate) fn new(reduction: &Reduction, schedule: &Schedule, corridors: &mut Vec<Corridor>) -> Self {
        let mut claim =
            Self { parts: Vec::new(), known: reduction.known.value(), control_mean: 0.0, stake: 0.0 };
        let travel = (3.0 * schedule.twin_vol * schedule.expiry.sqrt()).min(1.0);
        for leg in &reduction.legs {
            let (mut bounded, shares) = (leg.problem.clone(), leg.problem.unbounded_shares());
            bounded.segments.iter_mut().for_each(|segment| segment.shares -= shares);
            claim.known += leg.sign * bounded.forward(0.0, shares).value();

            let corridor = Corridor { lower: bounded.lower(), upper: bounded.upper() };
            let watch = bounded.has_barrier().then(|| {
                corridors.iter().position(|&other| other == corridor).unwrap_or_else(|| {
                    corridors.push(corridor);
                    corridors.len() - 1
                })
            });
            let control = (corridor.lower < 0.0 && 0.0 < corridor.upper).then(|| {
                let mut control = Problem { rebate: Default::default(), monitoring: None, ..bounded.clone() };
                let on_leaving = bounded.rebate.amounts[0] - shares * corridor.lower.exp();
                control.segments.iter_mut().for_each(|segment| segment.cash -= on_leaving);
                claim.control_mean += leg.sign * black_scholes::value(&control, schedule.twin_vol);
                control
            });

            let (problem, here) = (&leg.problem, leg.problem.segment_at(0.0));
            let kinks = problem.kinks().map(|kink| {
                (kink.cash + kink.shares).abs() + kink.shares.abs().min(problem.magnitude()) * travel
            });
            let knock_out =
                watch.map(|_| (here.at(0.0) - problem.rebate.amounts[0]).abs() + here.shares.abs() * travel);
            claim.stake = kinks.chain(knock_out).fold(claim.stake, f64::max);
            claim.parts.push(Part { sign: leg.sign, bounded, shares, watch, control });
        }
        claim
    }

    /// The statistics of the first `pairs` antithetic pairs of a block that has reached expiry.
    #[inline(always)]
    pub(crate) fn settle<L: Lanes>(
        &self,
        zero: L,
        paths: &Paths,
        watches: &[Watch],
        schedule: &Schedule,
        pairs: usize,
    ) -> Sums {
        let (expiry, vol) = (schedule.expiry, schedule.twin_vol);
        let discount = (-schedule.rate * expiry).exp();
        let drift = (schedule.rate - schedule.dividend - 0.5 * vol * vol) * expiry;
        let (mut values, mut controls) = (Column::filled(0.0), Column::filled(0.0));
        for i in 0..BLOCK / L::WIDTH {
            let (x, twin) = (paths.log_spot(zero, i, schedule), paths.twin.get(zero, i) * vol + drift);
            let (mut value, mut control) = (zero, zero - self.control_mean);
            for part in &self.parts {
                let mut paid = payoff(&part.bounded, x) * discount;
                if let Some(watch) = part.watch.map(|index| &watches[index]) {
                    let on_leaving = watch.cash.get(zero, i) * part.bounded.rebate.amounts[0]
                        - watch.share.get(zero, i) * part.shares;
                    paid = paid.mul_add(watch.alive.get(zero, i), on_leaving);
                }
                value = value + paid * part.sign;
                if let Some(problem) = &part.control {
                    let mut paid = payoff(problem, twin) * (discount * part.sign);
                    if problem.has_barrier() {
                        let corridor = Corridor { lower: problem.lower(), upper: problem.upper() };
                        paid = paid * corridor.survival(zero, twin, zero + vol * vol * expiry);
                    }
                    control = control + paid;
                }
            }
            values.set(i, value);
            controls.set(i, control);
        }
        (0..pairs).fold(Sums::default(), |sums, pair| {
            let [y, c] =
                [&values, &controls].map(|column| 0.5 * (column.0[pair] + column.0[BLOCK / 2 + pair]));
            sums + Sums([1.0, y, c, y * y, y * c, c * c])
        })
    }

    /// The mean, corrected by regression on the control, and the half-width of its 99% interval.
    pub(crate) fn estimate(&self, Sums([n, y, c, yy, yc, cc]): Sums) -> Estimate {
        let (yy, yc, cc) = (yy - y * y / n, yc - y * c / n, cc - c * c / n);
        // A control that few paths have paid could get any slope.
        let slope = if cc > 0.0 { (yc / cc).clamp(-1.0, 2.0) } else { 0.0 };
        let variance = (yy - 2.0 * slope * yc + slope * slope * cc).max(0.0) / (n - 2.0).max(1.0);
        let error = (QUANTILE * (variance / n).sqrt()).hypot(UNSEEN * self.stake / (2.0 * n));
        Estimate { jet: Jet::flat(self.known + (y - slope * c) / n), error }
    }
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
