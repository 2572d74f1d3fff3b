//! Levenberg-Marquardt within bounds, for variables whose natural step is about 1.

use knockout_core::Error;
use nalgebra::{DMatrix, DVector};

/// How finely a function can be resolved.
#[derive(Clone, Copy)]
pub(crate) struct Precision {
    /// The step of its differences.
    pub(crate) difference: f64,
    /// Changes in a residual below this are noise.
    pub(crate) noise: f64,
    /// A step that gains less than this fraction of the cost is the last.
    pub(crate) least_gain: f64,
    pub(crate) max_iterations: usize,
}

/// A search has converged if no step promises more than this fraction of the cost: half a percent of the root mean
/// square. Rounding and the noise of grids leave less.
pub(crate) const CONVERGED: f64 = 0.01;

/// Where a search ended.
pub(crate) struct Minimum {
    pub(crate) point: Vec<f64>,
    /// The sum of squares there.
    pub(crate) cost: f64,
    /// Whether nothing near is better, as opposed to its having run out of steps or stalled on a slope.
    pub(crate) is_converged: bool,
}

/// Minimises the sum of squares of `residuals` from `start`.
///
/// Other points may have no residuals, because the model is not valid there. The search keeps away from them.
pub(crate) fn minimise(
    residuals: impl Fn(&[f64]) -> Result<Vec<f64>, Error>,
    start: &[f64],
    bounds: &[(f64, f64)],
    precision: Precision,
) -> Result<Minimum, Error> {
    let evaluate = |x: &DVector<f64>| residuals(x.as_slice()).map(DVector::from_vec);
    let attempt = |x: &DVector<f64>| match evaluate(x) {
        Err(Error::Cancelled) => Err(Error::Cancelled),
        outcome => Ok(outcome.ok().filter(|r| r.norm_squared().is_finite())),
    };
    let project = |x: DVector<f64>| x.map_with_location(|i, _, value| value.clamp(bounds[i].0, bounds[i].1));
    let mut x = project(DVector::from_column_slice(start));
    let (mut r, mut damping) = (evaluate(&x)?, 1e-3);
    let mut promise = 0.0;
    'search: for _ in 0..precision.max_iterations {
        if x.is_empty() || r.amax() < precision.noise {
            promise = 0.0;
            break;
        }
        let mut jacobian = DMatrix::zeros(r.len(), x.len());
        for (i, &(low, high)) in bounds.iter().enumerate() {
            let step =
                if x[i] + precision.difference > high { -precision.difference } else { precision.difference };
            let mut moved = x.clone();
            moved[i] += step;
            let Some(column) = attempt(&moved)?.map(|there| (there - &r) / step) else { continue };
            // A variable that presses against its bound sits this step out.
            let slope = column.dot(&r);
            if !((x[i] <= low && slope > 0.0) || (x[i] >= high && slope < 0.0)) {
                jacobian.set_column(i, &column);
            }
        }
        let (normal, gradient) = (jacobian.tr_mul(&jacobian), jacobian.tr_mul(&r));
        // What the slopes promise, if a natural step costs as much as all the misses.
        let cautious = &normal + DMatrix::identity(x.len(), x.len()) * r.norm_squared();
        promise = cautious.cholesky().map_or(f64::INFINITY, |factor| factor.solve(&gradient).dot(&gradient));
        loop {
            // Damping in proportion to the misses fades as an exact fit is approached.
            let ridge = DMatrix::identity(x.len(), x.len()) * (damping * r.norm() * normal.trace().sqrt());
            let Some(factor) = (&normal + ridge).cholesky() else { break 'search };
            let step = -factor.solve(&gradient);
            let next = project(&x + &step / step.amax().max(1.0));
            let change = &jacobian * (&next - &x);
            if change.amax() < 0.1 * precision.noise || damping > 1e6 {
                break 'search;
            }
            let trial = attempt(&next)?.unwrap_or_else(|| r.clone());
            let gain = r.norm_squared() - trial.norm_squared();
            if gain > 0.0 {
                damping *=
                    if gain > 0.5 * (r.norm_squared() - (&r + change).norm_squared()) { 0.2 } else { 2.0 };
                (x, r) = (next, trial);
                if gain < precision.least_gain * r.norm_squared() {
                    break 'search;
                }
                break;
            }
            damping = (8.0 * damping).max(1e-4);
        }
    }
    let cost = r.norm_squared();
    let is_converged = promise <= CONVERGED * cost + r.len() as f64 * precision.noise.powi(2);
    Ok(Minimum { point: x.as_slice().to_vec(), cost, is_converged })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_a_curved_valley_and_stops_at_a_bound() -> Result<(), Error> {
        let valley = |x: &[f64]| Ok(vec![10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]]);
        let precision = Precision { difference: 1e-7, noise: 1e-10, least_gain: 1e-6, max_iterations: 100 };
        for (limit, expected) in [(5.0, [1.0, 1.0]), (0.5, [0.5, 0.25])] {
            let Minimum { point: x, is_converged, .. } =
                minimise(valley, &[-1.2, 1.0], &[(-5.0, limit), (-5.0, 5.0)], precision)?;
            // The search stops once a step gains under 1e-6 of the cost.
            assert!((x[0] - expected[0]).abs() < 1e-5 && (x[1] - expected[1]).abs() < 1e-5, "{x:?}");
            assert!(is_converged);
        }
        let hasty = Precision { max_iterations: 2, ..precision };
        assert!(!minimise(valley, &[-1.2, 1.0], &[(-5.0, 5.0); 2], hasty)?.is_converged);
        Ok(())
    }
}
