//! exp(Δ·A)·v as one fixed polynomial in the resolvent R = (I − γΔ·A)⁻¹, with γ the inverse of its degree.
//!
//! Arnoldi's method finds a better polynomial for each vector. This one needs no inner products, and it makes a step an
//! exactly linear map, whose [powers](crate::power) can be taken. It interpolates exp((1 − 1/R)/γ) three times at R = 1,
//! since what is smooth outlives many steps, and elsewhere at Chebyshev's points, down to R = 0.

use std::f64::consts::FRAC_PI_2;
use std::sync::OnceLock;

use crate::dense;
use crate::vector::{Float, vectorised};

/// The highest degree, which is that of the finest grid.
pub(crate) const MOST_SOLVES: usize = 22;

/// Each point, with the coefficient of Newton's form that goes before it.
fn terms(degree: usize) -> Vec<(f64, f64)> {
    let m = degree as f64;
    let others = (0..degree - 2).rev().map(|k| (FRAC_PI_2 * k as f64 / (m - 0.5)).sin().powi(2));
    let points: Vec<f64> = [1.0; 3].into_iter().chain(others).collect();
    let mut table: Vec<f64> = points.iter().map(|r| (m * (1.0 - 1.0 / r)).exp()).collect();
    for order in 1..=degree {
        for i in (order..=degree).rev() {
            // Where points coincide, a divided difference is a coefficient of Taylor's series.
            table[i] = match (i, order) {
                (..3, 1) => m,
                (..3, _) => 0.5 * m * (m - 2.0),
                _ => (table[i] - table[i - 1]) / (points[i] - points[i - order]),
            };
        }
    }
    points.into_iter().zip(table).collect()
}

/// Replaces `vector` by its image. `resolve` writes R times its first argument to the second, and `scratch` holds two vectors.
pub(crate) fn advance<T: Float>(
    resolve: &mut dyn FnMut(&[T], &mut [T]),
    degree: usize,
    vector: &mut [T],
    scratch: &mut [T],
) {
    static ALL: [OnceLock<Vec<(f64, f64)>>; MOST_SOLVES] = [const { OnceLock::new() }; MOST_SOLVES];
    let terms = ALL[degree - 1].get_or_init(|| terms(degree));
    let (mut sum, mut next) = scratch.split_at_mut(vector.len());
    vectorised!(T, zero => dense::scale(zero, vector, T::narrow(terms[degree].1), sum));
    for &(point, coefficient) in terms[..degree].iter().rev() {
        resolve(sum, next);
        vectorised!(T, zero => {
            dense::add_scaled(zero, sum, T::narrow(-point), next);
            dense::add_scaled(zero, vector, T::narrow(coefficient), next);
        });
        std::mem::swap(&mut sum, &mut next);
    }
    vector.copy_from_slice(sum);
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What a step makes of 1 if Δ·A is the complex number `z`, and how far that is from the exponential.
    fn size_and_miss(degree: usize, z: [f64; 2]) -> [f64; 2] {
        let [a, b] = [1.0 - z[0] / degree as f64, -z[1] / degree as f64];
        let mut divide = |from: &[f64], to: &mut [f64]| {
            to[0] = (from[0] * a + from[1] * b) / (a * a + b * b);
            to[1] = (from[1] * a - from[0] * b) / (a * a + b * b);
        };
        let mut vector = [1.0, 0.0, 0.0, 0.0];
        advance(&mut divide, degree, &mut vector, &mut [0.0; 8]);
        let [re, im, ..] = vector;
        [re.hypot(im), (re - z[0].exp() * z[1].cos()).hypot(im - z[0].exp() * z[1].sin())]
    }

    #[test]
    fn it_follows_every_decay_and_hardly_amplifies_a_wave() {
        for (degree, bound) in [(8, 6e-4), (10, 1e-4), (12, 1e-5), (16, 5e-7), (22, 1e-9)] {
            for size in (-40..120).map(|k| (0.1 * f64::from(k)).exp()) {
                assert!(size_and_miss(degree, [-size, 0.0])[1] < bound, "{degree} {size}");
                assert!(size_and_miss(degree, [0.0, size])[0] < 1.002, "{degree} {size}");
            }
        }
    }
}
