//! Gaussian quadrature rules on [−1, 1], as (node, weight) in increasing order.

use std::f64::consts::PI;

/// The Legendre polynomial of degree `n ≥ 1` and its slope, inside (−1, 1).
fn legendre_polynomial(n: usize, x: f64) -> (f64, f64) {
    let (mut previous, mut current) = (1.0, x);
    for k in (2..=n).map(|k| k as f64) {
        (previous, current) = (current, ((2.0 * k - 1.0) * x * current - (k - 1.0) * previous) / k);
    }
    (current, n as f64 * (previous - x * current) / (1.0 - x * x))
}

/// Newton's method from a start close enough for eight steps to reach full precision.
fn polish(start: f64, step: impl Fn(f64) -> f64) -> f64 {
    (0..8).fold(start, |x, _| x - step(x))
}

/// The Gauss-Legendre rule, exact up to degree `2·points − 1`.
pub fn legendre(points: usize) -> Vec<(f64, f64)> {
    let node = |i: usize| {
        let x = polish(-(PI * (i as f64 + 0.75) / (points as f64 + 0.5)).cos(), |x| {
            let (value, slope) = legendre_polynomial(points, x);
            value / slope
        });
        (x, 2.0 / ((1.0 - x * x) * legendre_polynomial(points, x).1.powi(2)))
    };
    (0..points).map(node).collect()
}

/// The Gauss-Lobatto rule, which includes both ends and is exact up to degree `2·points − 3`.
pub fn lobatto(points: usize) -> Vec<(f64, f64)> {
    let n = points - 1;
    let eigenvalue = (n * (n + 1)) as f64;
    let end_weight = 2.0 / eigenvalue;
    let inner = (1..n).map(|i| {
        let x = polish(-(PI * i as f64 / n as f64).cos(), |x| {
            let (value, slope) = legendre_polynomial(n, x);
            -(1.0 - x * x) * slope / (eigenvalue * value)
        });
        (x, end_weight / legendre_polynomial(n, x).0.powi(2))
    });
    [(-1.0, end_weight)].into_iter().chain(inner).chain([(1.0, end_weight)]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_are_exact_up_to_their_degree() {
        for points in 2..40 {
            for (rule, degree) in [(legendre(points), 2 * points - 2), (lobatto(points), 2 * points - 4)] {
                let sum: f64 = rule.iter().map(|(x, w)| w * (x.powi(degree as i32) + x)).sum();
                assert!((sum - 2.0 / (degree as f64 + 1.0)).abs() < 1e-14, "{points} points");
            }
        }
    }
}
