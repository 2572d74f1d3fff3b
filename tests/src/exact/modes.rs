//! A leverage between two barriers without carry, by the eigenfunctions of its operator in a basis of sines.
//!
//! With u = e^{x/2}·w, the equation on the clock of the factor's variance is (2/L²)·w′ = w″ − w/4. Each eigenfunction fades
//! by its own rate on that clock. Without correlation the clock is independent of the spot, and only its transform counts.

use std::f64::consts::PI;

use knockout_core::Problem;
use knockout_special::gauss;
use nalgebra::{DMatrix, DVector};

/// The nodes of a panel, of which there is one for each sine.
const NODES: usize = 6;

/// A stretch of time: its leverage by x, and the mean of exp(−rate · clock) by the rate.
pub(super) type Stretch<'a> = (Box<dyn Fn(f64) -> f64 + 'a>, Box<dyn Fn(f64) -> Option<f64> + 'a>);

/// The value of `problem` with so many `sines`, if the clocks of the `stretches` are independent of each other.
pub(super) fn solve(stretches: &[Stretch<'_>], problem: &Problem, sines: usize) -> Option<f64> {
    let (low, width, rule) = (problem.lower(), problem.upper() - problem.lower(), gauss::legendre(NODES));
    let mut points = Vec::new();
    for segment in &problem.segments {
        let panels = ((segment.to - segment.from) / width * sines as f64).ceil();
        let half = 0.5 * (segment.to - segment.from) / panels;
        for (panel, (node, weight)) in
            (0..panels as u32).flat_map(|panel| rule.iter().map(move |point| (panel, point)))
        {
            let x = segment.from + half * (f64::from(2 * panel + 1) + node);
            points.push((x, half * weight, segment.at(x) * (-0.5 * x).exp()));
        }
    }
    let angle = |k: usize, x: f64| k as f64 * PI * (x - low) / width;
    let sine = |k: usize, x: f64| (2.0 / width).sqrt() * angle(k + 1, x).sin();
    let softness =
        DVector::from_fn(sines, |k, _| (((k + 1) as f64 * PI / width).powi(2) + 0.25).sqrt().recip());

    let mut coefficients = None::<DVector<f64>>;
    for (leverage, fading) in stretches.iter().rev() {
        let masses: Vec<f64> =
            points.iter().map(|&(x, weight, _)| 2.0 * weight / leverage(x).powi(2)).collect();
        let integral = |of: &dyn Fn(f64, f64) -> f64| -> f64 {
            points.iter().zip(&masses).map(|(&(x, _, payoff), mass)| mass * of(x, payoff)).sum()
        };
        let moments: Vec<f64> =
            (0..=2 * sines).map(|k| integral(&|x, _| angle(k, x).cos()) / width).collect();
        let mass = DMatrix::from_fn(sines, sines, |j, k| moments[j.abs_diff(k)] - moments[j + k + 2]);
        let load = match coefficients {
            Some(later) => &mass * later,
            None => DVector::from_fn(sines, |k, _| integral(&|x, payoff| payoff * sine(k, x))),
        };
        // The eigenvalues are the inverse rates.
        let eigen = mass.map_with_location(|j, k, entry| softness[j] * entry * softness[k]).symmetric_eigen();
        let mut parts = eigen.eigenvectors.tr_mul(&load.component_mul(&softness));
        for (part, slowness) in parts.iter_mut().zip(&eigen.eigenvalues) {
            *part *= fading(slowness.recip())? / slowness;
        }
        coefficients = Some((eigen.eigenvectors * parts).component_mul(&softness));
    }
    let today: f64 =
        coefficients?.iter().enumerate().map(|(k, coefficient)| coefficient * sine(k, 0.0)).sum();
    Some(today * (-problem.rate * problem.expiry).exp())
}
