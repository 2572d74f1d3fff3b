//! Steps in time on one mesh: the exponential of an operator, with as few factorisations as will do.

use knockout_core::Holding;
use knockout_special::{Kernel, Lanes, aligned, dispatch};

use crate::assembly::{Assembly, Operator};
use crate::factors::Factors;
use crate::krylov::{Krylov, POLE, Resolvent, Step};

/// Factors still serve a step that is this many times longer or shorter than the one that they were made for.
/// The few more solves that it takes cost less than new factors.
const STRETCH: f64 = 3.5;
/// They also serve another interest rate, which is taken out exactly, while the difference times h is this small.
const RATE_SLACK: f64 = 0.1;

/// The value on an end of the mesh: an amount that stays, and a holding at its worth there, which is discounted.
pub(crate) type EndValue = (f64, Holding);

/// What a factorisation was made for.
#[derive(Clone, Copy)]
struct Made {
    model: usize,
    carry: f64,
    rate: f64,
    h: f64,
}

/// Holds its buffers from one mesh to the next.
#[derive(Default)]
pub(crate) struct Stepper {
    factors: Factors,
    made: Option<Made>,
    krylov: Krylov,
    /// How much each node matters, and the inverse of that.
    weights: [Vec<f64>; 2],
    state: Vec<f64>,
    /// The multiplications spent on linear systems.
    pub(crate) work: f64,
}

impl Stepper {
    /// The floats that it holds on to in factors.
    pub(crate) fn capacity(&self) -> usize {
        self.factors.capacity()
    }

    /// Starts on a new mesh. Errors are the Euclidean norm of the values times these `weights`.
    pub(crate) fn start(&mut self, weights: impl Iterator<Item = f64>) {
        let [direct, inverse] = &mut self.weights;
        direct.clear();
        direct.extend(weights);
        inverse.clear();
        inverse.extend(direct.iter().map(|weight| 1.0 / weight));
        self.made = None;
        self.krylov.forget();
    }

    /// Gets ready for steps of about `length` with `operator`, whose model has the number `model`.
    fn prepare(&mut self, model: usize, operator: Operator<'_>, length: f64) -> Made {
        let h = POLE * length;
        let serves = |made: &Made| {
            (made.model, made.carry) == (model, operator.carry)
                && (h / made.h).max(made.h / h) <= STRETCH
                && (operator.rate - made.rate).abs() * made.h <= RATE_SLACK
        };
        if let Some(made) = self.made.filter(serves) {
            return made;
        }
        self.factors.factorise(&mut Assembly::new(operator, h));
        self.work += self.factors.shape().factorisation_work() as f64;
        *self.made.insert(Made { model, carry: operator.carry, rate: operator.rate, h })
    }

    /// Takes `values` back in time by `length`, within `tolerance`. `unit` is their rough size.
    pub(crate) fn back(
        &mut self,
        (model, operator): (usize, Operator<'_>),
        length: f64,
        (ends, unit): ([EndValue; 2], f64),
        values: &mut [f64],
        tolerance: f64,
    ) -> Step {
        let made = self.prepare(model, operator, length);
        let extra = operator.rate - made.rate;
        let rates = [0.0, operator.rate, operator.rate - operator.carry];
        let ends =
            ends.map(|(fixed, holding)| [fixed, holding.cash, holding.shares].map(|amount| amount / unit));
        let boundary =
            Boundary { ends, ticks: rates.map(|rate| 1.0 / (1.0 + made.h * (rate - extra))), unit };
        self.advance(Some(boundary), made.h / length, (-extra * length).exp(), values, tolerance)
    }

    /// Takes `weights` forward in time by `length`. The operator has no interest, and what leaves the mesh stays on
    /// its ends.
    pub(crate) fn forth(
        &mut self,
        operator: Operator<'_>,
        length: f64,
        weights: &mut [f64],
        tolerance: f64,
    ) -> Step {
        let made = self.prepare(0, operator, length);
        self.advance(None, made.h / length, 1.0, weights, tolerance)
    }

    fn advance(
        &mut self,
        boundary: Option<Boundary>,
        pole: f64,
        scale: f64,
        values: &mut [f64],
        tolerance: f64,
    ) -> Step {
        let Self { factors, krylov, weights, state, .. } = self;
        let state = aligned(state, values.len() + CLOCKS);
        let (weighted, clocks) = state.split_at_mut(values.len());
        weighted
            .iter_mut()
            .zip(&*values)
            .zip(&weights[0])
            .for_each(|((slot, value), weight)| *slot = value * weight);
        clocks.fill(0.0);
        clocks[..3].fill(boundary.map_or(0.0, |boundary| boundary.unit));
        let shifted = Shifted { factors, weights, boundary };
        let step = dispatch(Advance { krylov, shifted, state, pole, tolerance: tolerance / scale });
        values
            .iter_mut()
            .zip(&*state)
            .zip(&weights[1])
            .for_each(|((value, slot), inverse)| *value = slot * inverse * scale);
        self.work += (step.solves * self.factors.shape().floats()) as f64;
        Step { error: step.error * scale, ..step }
    }
}

/// Three clocks, padded to a whole vector.
const CLOCKS: usize = 4;

/// The state is the weighted values at all nodes, followed by three clocks: the discount factors that the
/// boundary values are made of. That makes the equation homogeneous.
#[derive(Clone, Copy)]
struct Boundary {
    /// What each end holds of each clock.
    ends: [[f64; 3]; 2],
    /// What the resolvent multiplies each clock by.
    ticks: [f64; 3],
    /// Where the clocks start.
    unit: f64,
}

/// The resolvent in the weighted values, or its transpose if there is no boundary.
struct Shifted<'a> {
    factors: &'a mut Factors,
    weights: &'a [Vec<f64>; 2],
    boundary: Option<Boundary>,
}

impl Resolvent for Shifted<'_> {
    #[inline(always)]
    fn resolve<L: Lanes>(&mut self, zero: L, vector: &mut [f64]) {
        let (values, clocks) = vector.split_at_mut(self.weights[0].len());
        values.iter_mut().zip(&self.weights[1]).for_each(|(value, inverse)| *value *= inverse);
        if let Some(Boundary { ends, ticks, .. }) = self.boundary {
            let n = self.factors.shape().n;
            clocks.iter_mut().zip(ticks).for_each(|(clock, tick)| *clock *= tick);
            for (start, amounts) in [0, values.len() - n].into_iter().zip(ends) {
                values[start..][..n]
                    .fill(amounts.iter().zip(&*clocks).map(|(amount, clock)| amount * clock).sum());
            }
            self.factors.solve(zero, values);
        } else {
            self.factors.solve_transposed(zero, values);
        }
        values.iter_mut().zip(&self.weights[0]).for_each(|(value, weight)| *value *= weight);
    }
}

struct Advance<'a> {
    krylov: &'a mut Krylov,
    shifted: Shifted<'a>,
    state: &'a mut [f64],
    pole: f64,
    tolerance: f64,
}

impl Kernel for Advance<'_> {
    type Output = Step;

    #[inline(always)]
    fn run<L: Lanes>(mut self, zero: L) -> Step {
        self.krylov.advance(zero, &mut self.shifted, self.pole, self.state, self.tolerance)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::{Skewed, factor_grid, mesh};

    /// Cash and shares solve the equation of every model.
    #[test]
    fn one_factorisation_discounts_a_holding_at_other_rates_and_lengths() {
        let (mesh, factor) = (mesh([-0.6, 0.5], 7), factor_grid(12));
        let mut holding = Holding { cash: 2.0, shares: -1.0 };
        let mut values: Vec<f64> = mesh.nodes.iter().flat_map(|&x| [holding.at(x); 12]).collect();
        let mut stepper = Stepper::default();
        stepper.start(values.iter().map(|_| 0.05));
        for (rate, length) in [(0.03, 0.5), (0.09, 0.2), (-0.02, 1.5)] {
            let operator =
                Operator { model: &Skewed, varies: true, carry: 0.02, rate, mesh: &mesh, factor: &factor };
            let ends = mesh.ends().map(|x| (0.0, Holding { shares: holding.shares * x.exp(), ..holding }));
            assert!(stepper.back((0, operator), length, (ends, 1.0), &mut values, 1e-10).error <= 1e-10);
            assert_eq!(stepper.made.map(|made| made.h), Some(POLE * 0.5));
            holding = holding.discounted([rate * length, (rate - 0.02) * length]);
            // Degree 7 follows eˣ to about this.
            assert!(
                values.chunks(12).zip(&mesh.nodes).all(|(line, &x)| (line[5] - holding.at(x)).abs() < 1e-8)
            );
        }
    }
}
