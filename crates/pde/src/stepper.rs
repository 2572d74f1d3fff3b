//! Steps in time on one mesh: the exponential of an operator, with as few and as cheap factorisations as will do.

use std::cell::Cell;

use knockout_core::Holding;

use crate::assembly::Operator;
use crate::basis::Kind;
use crate::importance::Importance;
use crate::krylov::{Aim, POLE, Step, USUAL_PACE};
use crate::resolvent::{Boundary, Clocks, Passage, Resolvent};
use crate::sheet::Sheet;
use crate::vector::Float;

/// Factors still serve a step that is this many times longer or shorter than the one that they were made for.
/// The few more solves that it takes cost less than new factors.
const STRETCH: f64 = 3.5;
/// They also serve another interest rate, which is taken out exactly, while the difference times h is this small.
const RATE_SLACK: f64 = 0.1;
/// An amount on an end of the mesh counts for this much of one at the spot, which is about the chance to get there.
pub(crate) const END_WEIGHT: f64 = 0.1;
/// No step leaves more than this share of its values, however small they are. The estimate of fewer solves falls short.
const LOOSEST: f64 = 2e-3;
/// Single precision is tried if it would do with this many of its roundings in a solve. Few operators have fewer.
const FEWEST_ROUNDINGS: f64 = 1.0;
/// An operator is taken to have this many times the roundings of the one before, whose grid was coarser as a rule.
const MORE_ROUNDINGS: f64 = 1.3;
/// The clocks are rounded too, by this many roundings of the amounts on the ends. That counts where those all but cancel,
/// as the cash and the shares of a call do on a barrier near its strike.
const CLOCK_ROUNDINGS: f64 = 0.25;
/// It holds importances down to this, with their squares and their inverses.
const LEAST_IMPORTANCE: f64 = 1e-12;
/// Buffers up to this many bytes are kept for the thread's next solve.
const KEPT_BYTES: usize = 8 << 20;

/// Steps are parked up to this many bytes of factors in all.
pub(crate) const PARKED_BYTES: usize = 32 << 20;

/// The value on an end of the mesh: an amount that stays, and a holding at its worth there, which is discounted.
pub(crate) type EndValue = (f64, Holding);

/// The errors that a step may leave.
#[derive(Clone, Copy, Default)]
pub(crate) struct Accuracy {
    pub(crate) time: f64,
    /// That of single precision. Where it is too little, the step takes double.
    pub(crate) rounding: f64,
}

impl Accuracy {
    /// What each of so many steps may leave.
    pub(crate) fn over(self, steps: usize) -> Self {
        Self { time: self.time / steps as f64, rounding: self.rounding / steps as f64 }
    }
}

/// A stretch of time with one operator.
#[derive(Clone, Copy)]
pub(crate) struct Stretch<'a> {
    /// The number of the operator's model.
    pub(crate) model: usize,
    pub(crate) operator: Operator<'a>,
    pub(crate) length: f64,
    pub(crate) ends: [EndValue; 2],
    /// That of the fixed [polynomial](crate::polynomial), if it is to be used. The step then knows no error of its own.
    pub(crate) degree: Option<usize>,
}

/// What a factorisation was made for.
#[derive(Clone, Copy)]
struct Made {
    model: usize,
    carry: f64,
    rate: f64,
    h: f64,
    /// In single precision, the share of a solution that a solve loses.
    rounding: Option<f64>,
}

/// A step back in time that has been taken.
pub(crate) struct Taken<'a> {
    passage: Passage<'a>,
    step: Step,
    length: f64,
    /// The interest rate that the factors leave out.
    extra: f64,
    /// What the cash that it left out is worth at its earlier end.
    cash: f64,
    /// The clocks at its later end.
    clocks: Clocks,
    /// The errors that it left.
    pub(crate) left: Accuracy,
}

/// What the weights have met on a step, at its worth today.
pub(crate) struct Exits {
    /// What had left through the ends by its end, and the integral over its time of what had left.
    pub(crate) whole: Clocks,
    pub(crate) integral: Clocks,
    /// The integral of the weights times the slope of the values in x.
    pub(crate) slope: f64,
    /// The error of the integration in time.
    pub(crate) error: f64,
}

/// The factors and the bases of a step, which the weights can meet later.
#[derive(Default)]
pub(crate) struct Parked(Resolvent<f32>, Resolvent<f64>, Option<Made>, Importance);

/// Holds its buffers from one mesh to the next.
#[derive(Default)]
pub(crate) struct Stepper {
    single: Resolvent<f32>,
    double: Resolvent<f64>,
    made: Option<Made>,
    importance: Importance,
    /// The buffers of steps that were parked.
    spares: Vec<Parked>,
    /// The rounding of single precision that is to be expected, and the pace of the last step of each kind.
    rounding: f64,
    paces: [f64; 2],
    /// What the last step did to the level of the values, and their mean size on it. The next is likely to be alike.
    rise: f64,
    size: f64,
    /// The multiplications spent on linear systems. One in single precision counts half.
    pub(crate) work: f64,
}

/// Runs `body` on the resolvent that has the factors.
macro_rules! in_precision {
    ($stepper:ident, $resolvent:ident => $body:expr) => {
        if $stepper.made.is_some_and(|made| made.rounding.is_some()) {
            let $resolvent = &mut $stepper.single;
            $body
        } else {
            let $resolvent = &mut $stepper.double;
            $body
        }
    };
}

thread_local! {
    static STEPPER: Cell<Option<Box<Stepper>>> = const { Cell::new(None) };
}

impl Stepper {
    /// Runs `work` on one problem with this thread's buffers.
    pub(crate) fn with<T>(work: impl FnOnce(&mut Self) -> T) -> T {
        let mut stepper = STEPPER.take().unwrap_or_default();
        stepper.work = 0.0;
        stepper.rounding = FEWEST_ROUNDINGS * <f32 as Float>::EPSILON;
        stepper.paces = [USUAL_PACE; 2];
        (stepper.rise, stepper.size) = (0.0, 0.0);
        let result = work(&mut stepper);
        if stepper.spares.iter().map(|spare| spare.0.factors.bytes() + spare.1.factors.bytes()).sum::<usize>()
            > PARKED_BYTES
        {
            stepper.spares.clear();
        }
        if stepper.bytes() <= KEPT_BYTES {
            STEPPER.set(Some(stepper));
        }
        result
    }

    /// Starts on a new mesh. Errors are the Euclidean norm of the values times their `importance`.
    pub(crate) fn start(&mut self, importance: Importance) {
        (self.importance, self.made) = (importance, None);
    }

    /// The bytes that it holds in factors.
    pub(crate) fn bytes(&self) -> usize {
        self.single.factors.bytes() + self.double.factors.bytes()
    }

    fn swap(&mut self, other: &mut Parked) {
        std::mem::swap(&mut self.single, &mut other.0);
        std::mem::swap(&mut self.double, &mut other.1);
        std::mem::swap(&mut self.made, &mut other.2);
        std::mem::swap(&mut self.importance, &mut other.3);
    }

    /// Sets the last step aside. The next has to [start](Self::start) on a mesh.
    pub(crate) fn park(&mut self) -> Parked {
        let mut parked = self.spares.pop().unwrap_or_default();
        self.swap(&mut parked);
        parked
    }

    /// Makes a step that was parked the last again.
    pub(crate) fn resume(&mut self, mut parked: Parked) {
        self.swap(&mut parked);
        self.spares.push(parked);
    }

    pub(crate) fn importance(&self) -> &Importance {
        &self.importance
    }

    /// Gets ready for a `stretch`, on which rounding may take this `share` of the solution.
    fn prepare(&mut self, Stretch { model, operator, length, degree, .. }: Stretch<'_>, share: f64) -> Made {
        let (pole, stretch) = degree.map_or((POLE.get(), STRETCH), |degree| (1.0 / degree as f64, 1.0));
        let (h, shape) = (pole * length, operator.shape());
        // What a solve loses acts like an error in the rate, of that over h.
        let is_precise =
            |made: &Made| made.rounding.is_none_or(|rounding| rounding * length / made.h < share);
        let serves = |made: &Made| {
            (made.model, made.carry) == (model, operator.carry)
                && (h / made.h).max(made.h / h) <= stretch
                && (operator.rate - made.rate).abs() * made.h <= RATE_SLACK
        };
        if let Some(made) = self.made.filter(serves).filter(is_precise) {
            return made;
        }
        let mut made =
            Made { model, carry: operator.carry, rate: operator.rate, h, rounding: Some(self.rounding) };
        if is_precise(&made) && self.importance.along_x.iter().all(|&weight| weight > LEAST_IMPORTANCE) {
            self.single.prepare(operator, h, &self.importance);
            self.work += 0.5 * (shape.factorisation_work() + shape.solve_work()) as f64;
            let rounding = self.single.rounding(operator, 1.0 / (1.0 + h * operator.rate));
            (made.rounding, self.rounding) = (Some(rounding), MORE_ROUNDINGS * rounding);
            if is_precise(&made) {
                return *self.made.insert(made);
            }
        }
        self.double.prepare(operator, h, &self.importance);
        self.work += shape.factorisation_work() as f64;
        *self.made.insert(Made { rounding: None, ..made })
    }

    fn advance(&mut self, passage: Passage<'_>, data: &mut [f64], clocks: &mut Clocks) -> Step {
        let step = in_precision!(self, resolvent => resolvent.advance(passage, data, clocks));
        let cost = if self.made.is_some_and(|made| made.rounding.is_some()) { 0.5 } else { 1.0 };
        self.work += cost * (step.solves * passage.operator.shape().solve_work()) as f64;
        let pace = (step.norm / step.error).ln() / step.solves as f64;
        self.paces[passage.kind as usize] =
            if pace.is_finite() { pace.max(0.5 * USUAL_PACE) } else { USUAL_PACE };
        step
    }

    /// Takes `values` back in time.
    pub(crate) fn back<'a>(
        &mut self,
        stretch: Stretch<'a>,
        values: &mut [f64],
        allowed: Accuracy,
    ) -> Taken<'a> {
        let Stretch { operator, length, degree, .. } = stretch;
        // Rounding is in proportion to the values, so cash that needs no solve is taken out of them: their level halfway
        // through the step, as far as the ends can pull it.
        let level = self.importance.level(values);
        let pull = (values[0] - level).abs().max((values[values.len() - 1] - level).abs());
        let cash = if allowed.rounding > 0.0 { level + (0.5 * self.rise).max(-pull).min(pull) } else { 0.0 };
        values.iter_mut().for_each(|value| *value -= cash);
        let amounts = stretch.ends.map(|(fixed, holding)| [fixed, holding.cash - cash, holding.shares]);
        let clocks: Clocks =
            std::array::from_fn(|k| END_WEIGHT * amounts[0][k].abs().max(amounts[1][k].abs()));
        let ends =
            amounts.map(|end| std::array::from_fn(|k| if end[k] == 0.0 { 0.0 } else { end[k] / clocks[k] }));
        let before = self.importance.norm(values, Kind::Values);
        let size = clocks.into_iter().fold(before, f64::max).max(f64::MIN_POSITIVE);

        let by_clocks = CLOCK_ROUNDINGS * <f32 as Float>::EPSILON * clocks.iter().sum::<f64>() / END_WEIGHT;
        let made = self.prepare(
            stretch,
            (allowed.rounding - by_clocks / POLE.get()) / before.max(self.size).max(f64::MIN_POSITIVE),
        );
        let extra = operator.rate - made.rate;
        let ticks = [0.0, operator.rate, operator.rate - operator.carry]
            .map(|rate| 1.0 / (1.0 + made.h * (rate - extra)));
        let passage = Passage {
            operator,
            kind: Kind::Values,
            boundary: Some(Boundary { ends, ticks }),
            aim: Aim {
                pole: made.h / length,
                tolerance: allowed.time.min(LOOSEST * size),
                pace: self.paces[0],
            },
            degree,
            scales: [size, size * (-extra * length).exp()],
        };
        let step = self.advance(passage, values, &mut clocks.clone());
        if allowed.rounding > 0.0 {
            self.size = 0.5 * (before + self.importance.norm(values, Kind::Values));
        }
        let rounding =
            made.rounding.map_or(0.0, |rounding| (rounding * self.size + by_clocks) * length / made.h);
        let cash = cash * (-operator.rate * length).exp();
        values.iter_mut().for_each(|value| *value += cash);
        self.rise = self.importance.level(values) - level;
        Taken { cash, passage, step, length, extra, clocks, left: Accuracy { time: step.error, rounding } }
    }

    /// The derivative in calendar time of the `values` that the last step, which was `taken`, has left.
    pub(crate) fn decay(&mut self, taken: &Taken<'_>, values: &[f64]) -> Vec<f64> {
        let mut decay = vec![0.0; values.len()];
        if taken.step.norm > 0.0 && taken.step.error.is_finite() {
            in_precision!(self, resolvent => resolvent.velocity(taken.passage, taken.step, &mut decay));
        }
        decay.iter_mut().zip(values).for_each(|(decay, value)| {
            *decay = taken.extra * (value - taken.cash) + taken.passage.operator.rate * taken.cash
                - *decay / taken.length;
        });
        decay
    }

    /// Takes `weights` forward through the last step, which was `taken`, within a `tolerance` on their product with the
    /// values. Adds to `sheet` what the coefficients of the operator do to that product.
    pub(crate) fn meet(
        &mut self,
        taken: &Taken<'_>,
        weights: &mut [f64],
        tolerance: f64,
        sheet: &mut Sheet,
    ) -> Exits {
        let Taken { passage, step: back, length, .. } = *taken;
        let (size, discount) = (self.importance.norm(weights, Kind::Weights), (-taken.extra * length).exp());
        let size = size.max(f64::MIN_POSITIVE);
        let aim = Aim { tolerance: tolerance / back.norm, pace: self.paces[1], ..passage.aim };
        let mut clocks = [0.0; 3];
        let passage = Passage { kind: Kind::Weights, aim, scales: [size, size * discount], ..passage };
        let forth = self.advance(passage, weights, &mut clocks);
        let error = forth.error * back.norm;
        let mut exits = Exits {
            whole: std::array::from_fn(|k| clocks[k] * taken.clocks[k]),
            integral: [0.0; 3],
            slope: 0.0,
            error,
        };
        let scale = length * back.norm * forth.norm / discount;
        if scale > 0.0 && (error + back.error).is_finite() {
            in_precision!(self, resolvent => {
                let (contraction, clocks) = resolvent.overlap(passage.operator, aim.pole);
                exits.integral = clocks.map(|mean| scale * mean);
                exits.slope = contraction.finish(scale, sheet);
            });
        }
        exits
    }

    /// Takes `weights` forward in time by `length`. The operator has no interest, and what leaves the mesh stays on
    /// its ends. Returns the error.
    pub(crate) fn forth(
        &mut self,
        operator: Operator<'_>,
        length: f64,
        weights: &mut [f64],
        allowed: Accuracy,
    ) -> f64 {
        let size = self.importance.norm(weights, Kind::Weights).max(f64::MIN_POSITIVE);
        let stretch = Stretch { model: 0, operator, length, ends: [(0.0, Holding::NONE); 2], degree: None };
        let made = self.prepare(stretch, allowed.rounding / size);
        let aim = Aim { pole: made.h / length, tolerance: allowed.time, pace: self.paces[1] };
        let passage =
            Passage { operator, kind: Kind::Weights, boundary: None, aim, degree: None, scales: [size; 2] };
        self.advance(passage, weights, &mut [0.0; 3]).error
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::{factor_grid, mesh, operator};

    /// Cash and shares solve the equation of every model.
    #[test]
    fn one_factorisation_discounts_a_holding_at_other_rates_and_lengths() {
        let (mesh, factor) = (mesh([-0.6, 0.5], 7), factor_grid(12));
        for (is_modal, rounding) in [(false, 0.0), (true, 0.0), (false, 1.0), (true, 1.0)] {
            let mut holding = Holding { cash: 2.0, shares: -1.0 };
            let mut values: Vec<f64> = mesh.nodes.iter().flat_map(|&x| [holding.at(x); 12]).collect();
            Stepper::with(|stepper| {
                stepper.start(Importance::new(&mesh, &factor, [0.0; 2], 1.0, false));
                // Degree 7 follows eˣ to about this.
                let mut error = 1e-8;
                for (rate, length) in [(0.03, 0.5), (0.09, 0.2), (-0.02, 1.5)] {
                    let operator = Operator { carry: 0.02, rate, ..operator(&mesh, &factor, is_modal) };
                    let ends =
                        mesh.ends().map(|x| (0.0, Holding { shares: holding.shares * x.exp(), ..holding }));
                    let stretch = Stretch { model: 0, operator, length, ends, degree: None };
                    let taken = stepper.back(stretch, &mut values, Accuracy { time: 1e-10, rounding });
                    assert_eq!(stepper.made.map(|made| made.h), Some(POLE.get() * 0.5));
                    assert!(taken.left.time <= 1e-10 && (taken.left.rounding > 0.0) == (rounding > 0.0));
                    error += taken.left.rounding;
                    holding = holding.discounted([rate * length, (rate - 0.02) * length]);
                    let (middle, x) = (mesh.nodes.len() / 2 * 12 + 5, mesh.nodes[mesh.nodes.len() / 2]);
                    assert!((values[middle] - holding.at(x)).abs() < error);
                    let decay = rate * holding.at(x) - 0.02 * holding.shares * x.exp();
                    // A derivative feels an error about as much as a solve's rate does.
                    assert!(
                        (stepper.decay(&taken, &values)[middle] - decay).abs()
                            < error / (POLE.get() * length)
                    );
                }
            });
        }
    }
}
