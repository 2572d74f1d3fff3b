//! exp(Δ·A)·v from a few solves with I − γΔ·A: Arnoldi's method on that inverse.
//!
//! Its convergence does not depend on how stiff A is or how rough v is, so a jump at a barrier needs no
//! small first steps.

use knockout_special::{Lanes, aligned};

use crate::dense::{self, Update};

/// γ. Near this value, a diffusion needs the fewest solves for six or seven digits.
pub(crate) const POLE: f64 = 0.08;

const MAX_DIMENSION: usize = 40;
const ROWS: usize = MAX_DIMENSION + 1;

/// Applies (I − γΔ·A)⁻¹ in place.
pub(crate) trait Resolvent {
    fn resolve<L: Lanes>(&mut self, zero: L, vector: &mut [f64]);
}

#[derive(Default)]
pub(crate) struct Krylov {
    basis: Vec<f64>,
    /// The projected resolvent, by columns of `ROWS`.
    hessenberg: Vec<f64>,
    small: Vec<f64>,
    /// The solves that the last step took, if the next goes on from it.
    last: Option<usize>,
}

pub(crate) struct Step {
    /// The estimated error in the Euclidean norm.
    pub(crate) error: f64,
    pub(crate) solves: usize,
}

impl Krylov {
    /// Says that the next step does not go on from the last.
    pub(crate) fn forget(&mut self) {
        self.last = None;
    }

    /// Replaces `vector` by exp(Δ·A)·vector, given the resolvent for γ = `pole`.
    #[inline(always)]
    pub(crate) fn advance<L: Lanes>(
        &mut self,
        zero: L,
        resolvent: &mut impl Resolvent,
        pole: f64,
        vector: &mut [f64],
        tolerance: f64,
    ) -> Step {
        let (len, norm) = (vector.len(), dense::dot(zero, vector, vector).sqrt());
        if norm == 0.0 {
            return Step { error: 0.0, solves: 0 };
        }
        let basis = aligned(&mut self.basis, ROWS * len);
        self.hessenberg.resize(ROWS * MAX_DIMENSION, 0.0);
        dense::scale(zero, vector, 1.0 / norm, &mut basis[..len]);

        let mut best = (f64::INFINITY, [0.0; ROWS]);
        // Each solve gains at most about a factor e¹·⁵, so earlier looks would be wasted.
        let solves_for = |error: f64| (((error / tolerance).ln() / 1.5) as usize).max(1);
        // A step that goes on from another starts smoother, and needs about as many as that one or fewer.
        let first_look = solves_for(norm).min(self.last.map_or(16, |last| last.saturating_sub(2)));
        let (mut solves, mut next_look) = (0, first_look.clamp(4, 16));
        while solves < MAX_DIMENSION && best.0 > tolerance {
            let (earlier, next) = basis[..(solves + 2) * len].split_at_mut((solves + 1) * len);
            next.copy_from_slice(&earlier[solves * len..]);
            resolvent.resolve(zero, next);
            let column = &mut self.hessenberg[solves * ROWS..][..ROWS];
            column.fill(0.0);
            for (entry, direction) in column.iter_mut().zip(earlier.chunks_exact(len)) {
                *entry = dense::dot(zero, direction, next);
                dense::add_scaled(zero, direction, -*entry, next);
            }
            solves += 1;
            let remainder = dense::dot(zero, next, next).sqrt();
            column[solves] = remainder;
            next.iter_mut().for_each(|entry| *entry *= 1.0 / remainder);

            let exhausted = remainder.is_nan() || remainder < 1e-13;
            if solves >= next_look.min(MAX_DIMENSION) || exhausted {
                let (mut weights, last) = exponential(zero, &self.hessenberg, solves, pole, &mut self.small);
                // With this last term the result is the resolvent of something, so none of the data's
                // roughness is left in it to spoil derivatives.
                weights[solves] = if exhausted { 0.0 } else { remainder * last };
                let recent = weights[solves].abs()
                    + 0.3 * weights[solves - 1].abs()
                    + 0.1 * weights[solves.max(2) - 2].abs();
                // The more solves it takes, the slower the weights fall, and the more of them are left.
                let tail = if exhausted { 0.0 } else { recent * (solves as f64 / 16.0).max(1.0).powi(2) };
                // A spurious growing mode shows as a solution far larger than the data.
                let size: f64 = weights.iter().map(|weight| weight * weight).sum();
                if size < 1e4 && norm * tail < best.0 {
                    best = (norm * tail, weights);
                }
                if exhausted {
                    break;
                }
                next_look = solves + solves_for(norm * tail).min(4);
            }
        }
        vector.fill(0.0);
        for (weight, direction) in
            best.1.iter().zip(basis.chunks_exact(len)).filter(|(weight, _)| **weight != 0.0)
        {
            dense::add_scaled(zero, direction, norm * weight, vector);
        }
        self.last = Some(solves);
        Step { error: best.0, solves }
    }
}

/// The first column of exp((I − H⁻¹)/γ) for the leading `size` rows and columns of H, and roughly the last
/// entry of H⁻¹ times it.
///
/// H is nearly singular, so it is never inverted. This takes 2¹⁰ steps of the L-stable third-order rule
/// R = c₁X + c₂X² + c₃X³, where X = (I − θ·step)⁻¹ = H·((1 − a)H + aI)⁻¹, mostly by squaring.
#[inline(always)]
fn exponential<L: Lanes>(
    zero: L,
    hessenberg: &[f64],
    size: usize,
    pole: f64,
    memory: &mut Vec<f64>,
) -> ([f64; ROWS], f64) {
    const THETA: f64 = 0.435_866_521_508_459;
    const C3: f64 = 0.5 / (THETA * THETA) - 2.0 / THETA + 1.0;
    const C2: f64 = 1.0 / THETA - 1.0 - 2.0 * C3;
    const SQUARINGS: u32 = 6;
    const REPEATS: u32 = 16;
    let a = THETA / (pole * f64::from(REPEATS << SQUARINGS));

    let n = size.next_multiple_of(4);
    let memory = aligned(memory, 4 * n * n);
    memory.fill(0.0);
    let (mut first, rest) = memory.split_at_mut(n * n);
    let (mut second, rest) = rest.split_at_mut(n * n);
    let (x, inverse) = rest.split_at_mut(n * n);
    for (target, column) in first.chunks_exact_mut(n).zip(hessenberg.chunks_exact(ROWS)).take(size) {
        target[..size].copy_from_slice(&column[..size]);
    }
    let add_identity =
        |matrix: &mut [f64], factor: f64| matrix.iter_mut().step_by(n + 1).for_each(|entry| *entry += factor);
    let (mut weights, mut previous) = ([0.0; ROWS], [0.0; ROWS]);
    dense::scale(zero, first, 1.0 - a, inverse);
    add_identity(inverse, a);
    dense::invert(zero, inverse, &mut previous[..n]);
    dense::multiply(zero, n, first, inverse, x, Update::Replace);
    dense::scale(zero, x, C3, first);
    add_identity(first, C2);
    dense::multiply(zero, n, x, first, second, Update::Replace);
    add_identity(second, 1.0 - C2 - C3);
    dense::multiply(zero, n, x, second, first, Update::Replace);
    for _ in 0..SQUARINGS {
        dense::multiply(zero, n, first, first, second, Update::Replace);
        (first, second) = (second, first);
    }
    weights[0] = 1.0;
    for _ in 0..REPEATS {
        previous = weights;
        dense::apply(zero, first, &previous[..n], &mut weights[..n], Update::Replace);
    }
    (weights, inverse[size - 1..].iter().step_by(n).zip(weights).map(|(entry, weight)| entry * weight).sum())
}
