//! The time steps, and what is read off the model once to take them.

use knockout_core::Problem;
use knockout_core::dynamics::Dynamics;

use crate::Simulation;

/// The most steps that are chosen by default.
const MAX_DEFAULT_STEPS: f64 = 20_000.0;

/// Everything that the paths of one simulation have in common. No payoff or barrier level enters it, so a
/// trade sees the same paths whichever trades share them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Schedule {
    pub(crate) expiry: f64,
    pub(crate) rate: f64,
    pub(crate) dividend: f64,
    pub(crate) steps: u32,
    /// The steps from one monitoring date to the next, if there are dates.
    pub(crate) steps_per_date: Option<u32>,
    /// Whether early steps are shorter, for the sake of a spot that starts next to a barrier.
    graded: bool,
    /// −∂m/∂y today, if that is positive.
    pub(crate) reversion: f64,
    /// −∂ ln σ/∂x today, if that is positive: 1 − β for SABR.
    pub(crate) elasticity: f64,
    /// The volatility and the correlation of the Black-Scholes twin that serves as control.
    pub(crate) twin_vol: f64,
    pub(crate) twin_correlation: f64,
}

impl Schedule {
    pub(crate) fn new(model: &dyn Dynamics, problem: &Problem, simulation: &Simulation) -> Self {
        let (start, expiry) = (model.start(), problem.expiry);
        let g = model.around(0.0, start);
        let reversion = (-g.factor_drift.y).max(0.0);
        let elasticity = -0.5 * g.spot_variance.x / g.spot_variance.value;
        let elasticity = if elasticity > 1e-6 { elasticity } else { 0.0 };
        // The factor's mean halfway through the trade's life.
        let midlife = start + g.factor_drift.value * expiry / (2.0 + reversion * expiry);
        let typical = model.around(0.0, midlife.clamp(*model.range().start(), *model.range().end()));
        let variance = typical.spot_variance.value.max(0.05 * g.spot_variance.value);

        // The bias falls like 1/steps, and grows with how far the volatility moves during the trade's life.
        let roughness = |g: knockout_core::Generator<knockout_special::Dual>| {
            g.factor_variance.value * (g.spot_variance.y / g.spot_variance.value.max(0.05 * variance)).powi(2)
        };
        let motion = expiry
            * (roughness(g).max(roughness(typical)) + 4.0 * elasticity * elasticity * variance)
            + reversion * expiry
            + (variance / g.spot_variance.value).ln().abs();
        let precision = (simulation.paths as f64 / 1e5).sqrt().max(0.5);
        let default =
            ((48.0 + 24.0 * motion + 100.0 * (problem.rate.abs() + problem.dividend.abs()) * expiry)
                * precision)
                .min(MAX_DEFAULT_STEPS);

        let dates = problem.monitoring.unwrap_or(1);
        let exact = model.at(0.0, start).factor_variance == 0.0
            && g.factor_drift.value == 0.0
            && !model.depends_on_spot();
        let default = if exact && problem.monitoring.is_some() { 1 } else { default as u32 };
        let per_date = simulation.steps.unwrap_or(default).div_ceil(dates).max(1);
        let product = g.spot_variance.value * g.factor_variance.value;
        Self {
            expiry,
            rate: problem.rate,
            dividend: problem.dividend,
            steps: per_date * dates,
            steps_per_date: problem.monitoring.map(|_| per_date),
            graded: simulation.steps.is_none() && problem.monitoring.is_none(),
            reversion,
            elasticity,
            twin_vol: variance.sqrt(),
            twin_correlation: if product > 0.0 {
                (g.covariance.value / product.sqrt()).clamp(-1.0, 1.0)
            } else {
                0.0
            },
        }
    }

    /// The time after `step` steps.
    pub(crate) fn time(&self, step: u32) -> f64 {
        let fraction = f64::from(step) / f64::from(self.steps);
        // Quadratic at first, then nearly even.
        self.expiry * if self.graded { 1.15 * fraction * fraction / (fraction + 0.15) } else { fraction }
    }

    /// The variable in which paths are stepped and bridges drawn, as a function of x. It is x itself, or
    /// the power of the spot whose volatility does not depend on the spot.
    pub(crate) fn position(&self, x: f64) -> f64 {
        if self.elasticity == 0.0 || x.is_infinite() {
            x
        } else {
            (self.elasticity * x).exp_m1() / self.elasticity
        }
    }
}
