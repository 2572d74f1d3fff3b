//! exp(Δ·A)·v from a few solves with I − γΔ·A: Arnoldi's method on that inverse.
//!
//! Its convergence does not depend on how stiff A is or how rough v is, so a jump at a barrier needs no
//! small first steps.

use crate::dense;
use crate::exponential::{MAX_DIMENSION, Projection, ROWS, exponential};
use crate::tuning::knobs;
use crate::vector::{Buffer, Float};

knobs! {
    /// γ. Near this value, a diffusion needs the fewest solves for six or seven digits.
    POLE = 0.08;
    /// The error is the sum of the weights that are left out, and this many times the last stands for it.
    LAST_WEIGHT = 1.0;
    /// Any one may be near zero by chance, so the two before it count too, each this much of the next.
    EARLIER_WEIGHT = 0.3;
    /// Beyond this many solves the weights fall ever more slowly, and that sum grows like their number squared.
    BRISK = 16.0;
}

/// What a solve takes off the logarithm of the error on a payoff, as a rule, and at the most. They only say when to look.
pub(crate) const USUAL_PACE: f64 = 1.12;
const BEST_PACE: f64 = 1.5;
/// The first look comes after this many solves at the least and at the most, and the next within the least.
const LOOKS: [usize; 2] = [4, 16];
/// A solution that is this many times the data is a spurious growing mode.
const MOST_GROWTH: f64 = 100.0;
/// A new vector of this many roundings adds nothing: the solution is in the basis.
const EXHAUSTED: f64 = 8.0;

#[derive(Default)]
pub(crate) struct Krylov<T> {
    basis: Buffer<T>,
    /// The projected resolvent, by columns of `ROWS`.
    hessenberg: Vec<f64>,
    small: Buffer<f64>,
    /// The dimension that the last result came from.
    size: usize,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Step {
    /// The estimated error, and the size of the data, in the Euclidean norm.
    pub(crate) error: f64,
    pub(crate) norm: f64,
    pub(crate) solves: usize,
}

/// What a step is to do.
#[derive(Clone, Copy)]
pub(crate) struct Aim {
    /// The γ of the resolvent.
    pub(crate) pole: f64,
    pub(crate) tolerance: f64,
    /// What a solve is likely to take off the logarithm of the error.
    pub(crate) pace: f64,
}

impl<T: Float> Krylov<T> {
    /// Replaces `vector` by exp(Δ·A)·vector. `resolve` writes (I − γΔ·A)⁻¹ times its first argument to the second.
    pub(crate) fn advance(
        &mut self,
        resolve: &mut dyn FnMut(&[T], &mut [T]),
        aim: Aim,
        vector: &mut [T],
    ) -> Step {
        let len = vector.len();
        let basis = self.basis.take(ROWS * len);
        self.hessenberg.resize(ROWS * MAX_DIMENSION, 0.0);
        basis[..len].copy_from_slice(vector);
        let mut norm = [0.0];
        dense::orthonormalise(&[], &mut basis[..len], &mut norm);
        let [norm] = norm;
        self.size = 0;
        if norm == 0.0 {
            return Step::default();
        }

        let mut best = (f64::INFINITY, [0.0; ROWS]);
        let solves_for = |error: f64, pace: f64| ((error / aim.tolerance).ln() / pace).ceil() as usize;
        let (mut solves, mut next_look) = (0, solves_for(norm, aim.pace).clamp(LOOKS[0], LOOKS[1]));
        // Beside data that are next to nothing, the tolerance may be infinite.
        while solves < MAX_DIMENSION && (self.size == 0 || best.0 > aim.tolerance) {
            let (earlier, next) = basis[..(solves + 2) * len].split_at_mut((solves + 1) * len);
            resolve(&earlier[solves * len..], next);
            let column = &mut self.hessenberg[solves * ROWS..][..ROWS];
            column.fill(0.0);
            dense::orthonormalise(earlier, next, column);
            solves += 1;
            let exhausted = column[solves].is_nan() || column[solves] < EXHAUSTED * T::EPSILON;
            if exhausted {
                column[solves] = 0.0;
                next.fill(T::ZERO);
            } else if solves < next_look.min(MAX_DIMENSION) {
                continue;
            }
            let projection = Projection { hessenberg: &self.hessenberg, size: solves, pole: aim.pole };
            let weights = exponential(projection, &mut self.small);
            let recent: f64 = LAST_WEIGHT.get()
                * weights[solves.max(2) - 2..=solves]
                    .iter()
                    .fold(0.0, |sum, weight| EARLIER_WEIGHT.get() * sum + weight.abs());
            let error =
                if exhausted { 0.0 } else { norm * recent * (solves as f64 / BRISK.get()).max(1.0).powi(2) };
            if weights.iter().map(|weight| weight * weight).sum::<f64>().sqrt() < MOST_GROWTH
                && error < best.0
            {
                (best, self.size) = ((error, weights), solves);
            }
            if exhausted {
                break;
            }
            next_look = solves + solves_for(error, BEST_PACE).clamp(1, LOOKS[0]);
        }
        dense::combine(basis, &best.1.map(|weight| norm * weight)[..=self.size], vector);
        Step { error: best.0, norm, solves }
    }

    /// The projection that the last step used, and the vectors of its basis, each of `len` floats.
    pub(crate) fn last(&mut self, pole: f64, len: usize) -> (Projection<'_>, &[T]) {
        let basis = &self.basis.take(ROWS * len)[..(self.size + 1) * len];
        (Projection { hessenberg: &self.hessenberg, size: self.size, pole }, basis)
    }
}
