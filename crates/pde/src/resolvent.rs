//! The resolvent of an operator in one precision, and the exponential that Arnoldi's method makes of it.
//!
//! The method's vectors are the unknowns times how much each [matters](Importance), followed by three clocks: the discount
//! factors that the boundary values are made of. That makes the equation homogeneous.

use crate::assembly::{Assembly, Operator};
use crate::basis::Kind;
use crate::dense;
use crate::exponential::{self, ROWS};
use crate::factors::Factors;
use crate::importance::Importance;
use crate::krylov::{Aim, Krylov, Step};
use crate::polynomial;
use crate::sheet::Contraction;
use crate::vector::{Buffer, Float, vectorised};

/// A number for an amount that stays, one for cash, and one for shares.
pub(crate) type Clocks = [f64; 3];

/// The values on the ends of the mesh.
#[derive(Clone, Copy)]
pub(crate) struct Boundary {
    /// What each end holds of each clock.
    pub(crate) ends: [Clocks; 2],
    /// What the resolvent multiplies each clock by.
    pub(crate) ticks: Clocks,
}

/// One step of values back in time, or of weights forward. Without a boundary, weights that leave stay on the ends.
#[derive(Clone, Copy)]
pub(crate) struct Passage<'a> {
    pub(crate) operator: Operator<'a>,
    pub(crate) kind: Kind,
    pub(crate) boundary: Option<Boundary>,
    pub(crate) aim: Aim,
    /// That of the fixed [polynomial], if it takes the place of Arnoldi's method.
    pub(crate) degree: Option<usize>,
    /// The data are divided by the first, to suit any precision, and the result is multiplied by the second.
    pub(crate) scales: [f64; 2],
}

/// Holds its buffers from one operator to the next.
#[derive(Default)]
pub(crate) struct Resolvent<T> {
    pub(crate) factors: Factors<T>,
    /// For values and for weights.
    krylov: [Krylov<T>; 2],
    /// How much each unknown matters, and the inverse of that.
    emphasis: Buffer<T>,
    vectors: Buffer<T>,
    scratch: Buffer<T>,
}

/// The floats of the unknowns.
fn len<T: Float>(operator: Operator<'_>) -> usize {
    operator.mesh.nodes.len() * T::stride(operator.factor.nodes.len())
}

/// What a vector of this `kind` is multiplied by for Arnoldi's method, and what undoes that.
fn scalings<T: Float>(emphasis: &mut Buffer<T>, len: usize, kind: Kind) -> [&[T]; 2] {
    let (direct, inverse) = emphasis.take(2 * len).split_at(len);
    if kind == Kind::Values { [direct, inverse] } else { [inverse, direct] }
}

impl<T: Float> Resolvent<T> {
    /// Factorises I − h·`operator`.
    pub(crate) fn prepare(&mut self, operator: Operator<'_>, h: f64, importance: &Importance) {
        self.factors.factorise(&mut Assembly::new(operator, h));
        let (len, stride) = (len::<T>(operator), T::stride(operator.factor.nodes.len()));
        let (direct, inverse) = self.emphasis.zeros(2 * len).split_at_mut(len);
        let along_factor = self.vectors.zeros(2 * stride);
        for (j, &weight) in importance.along_factor.iter().enumerate() {
            (along_factor[j], along_factor[stride + j]) = (T::narrow(weight), T::narrow(1.0 / weight));
        }
        let of_unknowns = importance.of_unknowns(operator.mesh, operator.basis);
        vectorised!(T, zero => {
            for (at, weight) in (0..len).step_by(stride).zip(of_unknowns) {
                dense::scale(zero, &along_factor[..stride], T::narrow(weight), &mut direct[at..]);
                dense::scale(zero, &along_factor[stride..], T::narrow(1.0 / weight), &mut inverse[at..]);
            }
        });
    }

    /// How far a solve is off on a constant, which it must multiply by `tick`. Only rounding does that.
    pub(crate) fn rounding(&mut self, operator: Operator<'_>, tick: f64) -> f64 {
        let (len, n) = (len::<T>(operator), operator.factor.nodes.len());
        let (stride, last) = (T::stride(n), operator.shape().last_end() * T::stride(n));
        let (solved, constant) = self.vectors.zeros(2 * len).split_at_mut(len);
        solved.chunks_exact_mut(stride).for_each(|line| line[..n].fill(T::ONE));
        operator.basis.convert((Kind::Values, true), n, solved, constant);
        solved.copy_from_slice(constant);
        [0, last].into_iter().for_each(|end| solved[end..][..n].fill(T::narrow(tick)));
        self.factors.solve(false, solved);
        let [emphasis, _] = scalings(&mut self.emphasis, len, Kind::Values);
        vectorised!(T, zero => dense::add_scaled(zero, constant, T::narrow(-tick), solved));
        dense::weigh(emphasis, solved, constant);
        let mut norm = [0.0];
        dense::orthonormalise(&[], constant, &mut norm);
        norm[0]
    }

    /// Takes the `data` at the nodes and the `clocks` through a passage.
    pub(crate) fn advance(&mut self, passage: Passage<'_>, data: &mut [f64], clocks: &mut Clocks) -> Step {
        let Passage { operator, kind, boundary, aim, degree, scales } = passage;
        let (len, n) = (len::<T>(operator), operator.factor.nodes.len());
        let stride = T::stride(n);
        let ends = [0, operator.shape().last_end() * stride];
        let [scaling, unscaling] = scalings(&mut self.emphasis, len, kind);
        let (state, spare) = self.vectors.zeros(2 * len + T::LANES).split_at_mut(len + T::LANES);
        let inverse = 1.0 / scales[0];
        for (line, given) in state.chunks_exact_mut(stride).zip(data.chunks_exact(n)) {
            line.iter_mut().zip(given).for_each(|(slot, value)| *slot = T::narrow(value * inverse));
        }
        operator.basis.convert((kind, true), n, &state[..len], spare);
        // Weights on an end are weights on the clocks that it holds.
        let absorb = |weights: &mut [T], clocks: &mut Clocks, Boundary { ends: held, .. }: Boundary| {
            for (end, held) in ends.into_iter().zip(held) {
                let weight: f64 =
                    weights[end..][..n].iter_mut().map(|slot| std::mem::take(slot).widen()).sum();
                clocks.iter_mut().zip(held).for_each(|(clock, held)| *clock += weight * held);
            }
        };
        *clocks = clocks.map(|clock| clock * inverse);
        if let Some(boundary) = boundary.filter(|_| kind == Kind::Weights) {
            absorb(spare, clocks, boundary);
        }
        dense::weigh(scaling, spare, state);
        state[len..].iter_mut().zip(*clocks).for_each(|(slot, clock)| *slot = T::narrow(clock));

        let factors = &mut self.factors;
        let mut resolve = |from: &[T], to: &mut [T]| {
            dense::weigh(unscaling, from, spare);
            let mut clocks: Clocks = std::array::from_fn(|k| from[len + k].widen());
            let ticks = boundary.map_or([0.0; 3], |boundary| boundary.ticks);
            for (end, held) in ends.into_iter().zip(boundary.iter().flat_map(|boundary| boundary.ends)) {
                if kind == Kind::Values {
                    spare[end..][..n].fill(T::narrow((0..3).map(|k| held[k] * clocks[k] * ticks[k]).sum()));
                }
            }
            factors.solve(kind == Kind::Weights, spare);
            if let Some(boundary) = boundary.filter(|_| kind == Kind::Weights) {
                absorb(spare, &mut clocks, boundary);
            }
            dense::weigh(scaling, spare, to);
            to[len..].fill(T::ZERO);
            (0..3).for_each(|k| to[len + k] = T::narrow(clocks[k] * ticks[k]));
        };
        let aim = Aim { tolerance: aim.tolerance / scales[1], ..aim };
        let step = match degree {
            None => self.krylov[kind as usize].advance(&mut resolve, aim, state),
            Some(degree) => {
                polynomial::advance(&mut resolve, degree, state, self.scratch.take(2 * state.len()));
                Step { solves: degree, ..Step::default() }
            }
        };

        *clocks = std::array::from_fn(|k| state[len + k].widen() * scales[1]);
        to_nodes((operator, kind), unscaling, state, spare);
        widen(state, scales[1], n, data);
        Step { error: step.error * scales[1], norm: step.norm * scales[1], ..step }
    }

    /// The derivative in the length of the last `passage` of values, whose `step` it was, times that length.
    pub(crate) fn velocity(&mut self, passage: Passage<'_>, step: Step, values: &mut [f64]) {
        let len = len::<T>(passage.operator);
        let (state, spare) = self.vectors.take(2 * len + T::LANES).split_at_mut(len + T::LANES);
        let (projection, basis) = self.krylov[0].last(passage.aim.pole, state.len());
        dense::combine(basis, &exponential::velocity(projection), state);
        to_nodes(
            (passage.operator, Kind::Values),
            scalings(&mut self.emphasis, len, Kind::Values)[1],
            state,
            spare,
        );
        widen(state, step.norm, passage.operator.factor.nodes.len(), values);
    }

    /// Multiplies the weights by the derivatives of the values, on average over the last passage of each. Also returns
    /// the mean of the weights on the clocks times the clocks. Both take each passage to have started from a norm of 1.
    pub(crate) fn overlap<'a>(&mut self, operator: Operator<'a>, pole: f64) -> (Contraction<'a, T>, Clocks) {
        let (len, whole) = (len::<T>(operator), len::<T>(operator) + T::LANES);
        let [(values, of_values), (weights, of_weights)] =
            self.krylov.each_mut().map(|krylov| krylov.last(pole, whole));
        let overlaps: Vec<[f64; ROWS]> = exponential::overlaps([values, weights]);
        let [direct, inverse] = scalings(&mut self.emphasis, len, Kind::Values);
        let (value, rest) = self.vectors.take(2 * whole + len).split_at_mut(whole);
        let (weight, spare) = rest.split_at_mut(whole);
        let (mut contraction, mut clocks) = (Contraction::new(operator), [0.0; 3]);
        for (overlaps, own) in overlaps.iter().zip(of_weights.chunks_exact(whole)) {
            dense::combine(of_values, overlaps, value);
            weight.copy_from_slice(own);
            (0..3).for_each(|k| clocks[k] += value[len + k].widen() * weight[len + k].widen());
            to_nodes((operator, Kind::Values), inverse, value, spare);
            to_nodes((operator, Kind::Weights), direct, weight, spare);
            contraction.add(&weight[..len], &value[..len]);
        }
        (contraction, clocks)
    }
}

/// Turns a `state` of Arnoldi's method into a line for each node.
fn to_nodes<T: Float>(
    (operator, kind): (Operator<'_>, Kind),
    unscaling: &[T],
    state: &mut [T],
    spare: &mut [T],
) {
    dense::weigh(unscaling, state, spare);
    operator.basis.convert((kind, false), operator.factor.nodes.len(), spare, state);
}

fn widen<T: Float>(lines: &[T], scale: f64, n: usize, data: &mut [f64]) {
    for (line, target) in lines.chunks_exact(T::stride(n)).zip(data.chunks_exact_mut(n)) {
        target.iter_mut().zip(line).for_each(|(target, value)| *target = value.widen() * scale);
    }
}
