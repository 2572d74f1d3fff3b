//! The time steps, and what is read off the model once to take them.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Generator, Lever, Model, Period, Phase, Problem};
use knockout_special::{Dual, Real};

use crate::Simulation;
use crate::curved::Curved;
use crate::position::{Position, Table};

/// The most steps that are chosen by default.
const MAX_DEFAULT_STEPS: f64 = 20_000.0;

/// What the steps under one model have in common.
pub(crate) struct Law {
    /// −∂m/∂y today, if that is positive.
    pub(crate) reversion: f64,
    /// How the factor's mean is stepped, if its drift is not linear.
    pub(crate) curved: Option<Curved>,
    pub(crate) position: Position,
    /// What the volatility of the factor is multiplied by.
    pub(crate) mixing: f64,
    /// What the model's own x is above the trade's, if the model depends on it.
    pub(crate) offset: Option<f64>,
    /// The volatility and the correlation of the Black-Scholes twin that serves as control.
    pub(crate) twin_vol: f64,
    pub(crate) twin_correlation: f64,
    /// The steps that it would take for the whole life of the trade, rates aside.
    steps: f64,
    /// Whether one step of any length is exact.
    is_exact: bool,
}

impl Law {
    fn new(model: &dyn Dynamics, lever: Option<Lever<'_>>, has_own_x: bool, expiry: f64) -> Self {
        let start = model.start();
        let g = model.around(0.0, start);
        let reversion = (-g.factor_drift.y).max(0.0);
        let elasticity = -0.5 * g.spot_variance.x / g.spot_variance.value;
        let elasticity = if elasticity > 1e-6 && lever.is_none() { elasticity } else { 0.0 };
        // The factor's mean halfway through the trade's life.
        let midlife = start + g.factor_drift.value * expiry / (2.0 + reversion * expiry);
        let typical = model.around(0.0, midlife.clamp(*model.range().start(), *model.range().end()));
        let variance = typical.spot_variance.value.max(0.05 * g.spot_variance.value);

        // The bias falls like 1/steps, and grows with how far the volatility moves during the trade's life.
        let roughness = |g: Generator<Dual>| {
            g.factor_variance.value * (g.spot_variance.y / g.spot_variance.value.max(0.05 * variance)).powi(2)
        };
        let motion = expiry
            * (roughness(g).max(roughness(typical)) + 4.0 * elasticity * elasticity * variance)
            + reversion * expiry
            + (variance / g.spot_variance.value).ln().abs();
        // The drift of a levered position changes along a step as the leverage bends.
        let bend = lever.map_or(0.0, |Lever { spline, offset, .. }| {
            let at_knot = |&x: &f64| {
                let [logarithm, slope, curvature] = spline.at(x);
                (curvature.abs() + slope * slope) * (2.0 * (logarithm - spline.at(offset)[0])).exp()
            };
            variance * spline.knots().iter().map(at_knot).sum::<f64>() / spline.knots().len() as f64
        });
        let own_bend =
            if has_own_x && lever.is_none() { own_bend(model, elasticity, variance, expiry) } else { 0.0 };
        let product = g.spot_variance.value * g.factor_variance.value;
        Self {
            reversion,
            curved: Curved::new(model, expiry),
            position: match lever {
                Some(lever) => Position::Levered(Table::new(lever)),
                None if elasticity == 0.0 => Position::Logarithm,
                None => Position::Power(elasticity),
            },
            // The spot's noise is read off the factor's, so that must not vanish.
            mixing: lever.map_or(1.0, |lever| lever.mixing.max(1e-5)),
            offset: has_own_x.then(|| lever.map_or(0.0, |lever| lever.offset)),
            twin_vol: variance.sqrt(),
            twin_correlation: if product > 0.0 {
                (g.covariance.value / product.sqrt()).clamp(-1.0, 1.0)
            } else {
                0.0
            },
            steps: 48.0 + 24.0 * (motion + (bend + own_bend) * expiry),
            is_exact: g.factor_variance.value == 0.0
                && g.factor_drift.value == 0.0
                && !model.depends_on_spot(),
        }
    }
}

/// How fast the volatility of the position changes along a path, per year, because the model depends on x in a way
/// that the `elasticity` does not remove. It is a mean over a standard deviation to each side.
fn own_bend(model: &dyn Dynamics, elasticity: f64, variance: f64, expiry: f64) -> f64 {
    /// A step's bias from this is about so many times that from the factor's motion at the same rate.
    const WEIGHT: f64 = 4.0;
    let at = |side: f64| {
        let logarithm =
            model.around(side * (variance * expiry).sqrt(), model.start()).spot_variance.ln() * 0.5;
        let bend = (logarithm.x + elasticity).powi(2) + logarithm.xx.abs();
        // Rounding must not change the steps of a model for which the position is exact.
        if bend.is_finite() && bend > 1e-9 { bend } else { 0.0 }
    };
    WEIGHT * variance * (at(-1.0) + at(0.0) + at(1.0)) / 3.0
}

/// The steps of one period.
pub(crate) struct Stretch {
    /// Its corridor is that of just one of the legs.
    pub(crate) period: Period,
    /// The steps from one date to the next, or in all if there are none.
    pub(crate) per_date: u32,
    /// Whether early steps are shorter, for the sake of a spot that starts next to a barrier.
    graded: bool,
    /// The interest rate and the yield, added up from today until its start.
    growths: [f64; 2],
}

impl Stretch {
    pub(crate) fn steps(&self) -> u32 {
        self.per_date * self.period.dates.unwrap_or(1)
    }

    /// The time since its start after `step` steps.
    pub(crate) fn time(&self, step: u32) -> f64 {
        let fraction = f64::from(step) / f64::from(self.steps());
        // Quadratic at first, then nearly even.
        self.period.length()
            * if self.graded { 1.15 * fraction * fraction / (fraction + 0.15) } else { fraction }
    }
}

/// Everything that the paths of one simulation have in common. No payoff or barrier level enters it, so a
/// trade sees the same paths whichever trades share them.
pub(crate) struct Plan {
    pub(crate) laws: Vec<Law>,
    pub(crate) stretches: Vec<Stretch>,
    /// The interest rate and the yield, added up until expiry.
    pub(crate) growths: [f64; 2],
    /// The variance of the twin's x at expiry.
    pub(crate) twin_variance: f64,
}

/// A time, as discounting sees it.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    /// Today's value of cash that is paid then.
    pub(crate) discount: f64,
    /// The interest rate and the yield, added up from then until expiry.
    pub(crate) to_expiry: [f64; 2],
}

impl Plan {
    pub(crate) fn new<M: Model>(phases: &[Phase<'_, M>], problem: &Problem, simulation: &Simulation) -> Self {
        let expiry = problem.expiry;
        let laws: Vec<Law> = phases
            .iter()
            .map(|phase| Law::new(phase, phase.lever, phase.model.depends_on_spot(), expiry))
            .collect();
        let precision = (simulation.paths as f64 / 1e5).sqrt().max(0.5);
        let mut plan = Self { laws, stretches: Vec::new(), growths: [0.0; 2], twin_variance: 0.0 };
        for &period in problem.timeline().iter() {
            let law = &plan.laws[period.model];
            let for_rates = 100.0 * (period.rate.abs() + period.dividend.abs()) * expiry;
            let default = ((law.steps + for_rates) * precision).min(MAX_DEFAULT_STEPS).floor();
            let default = if law.is_exact && period.dates.is_some() { 1.0 } else { default };
            let steps = simulation.steps.map_or(default, f64::from) * (period.length() / expiry);
            plan.stretches.push(Stretch {
                period,
                per_date: ((steps / f64::from(period.dates.unwrap_or(1))).ceil() as u32).max(1),
                graded: simulation.steps.is_none() && period.dates.is_none() && period.start == 0.0,
                growths: plan.growths,
            });
            plan.growths[0] += period.rate * period.length();
            plan.growths[1] += period.dividend * period.length();
            plan.twin_variance += law.twin_vol * law.twin_vol * period.length();
        }
        plan
    }

    /// The moment at a `time` after the start of `stretch`.
    #[inline]
    pub(crate) fn moment(&self, stretch: &Stretch, time: f64) -> Moment {
        let interest = stretch.growths[0] + stretch.period.rate * time;
        let dividends = stretch.growths[1] + stretch.period.dividend * time;
        Moment {
            discount: (-interest).exp(),
            to_expiry: [self.growths[0] - interest, self.growths[1] - dividends],
        }
    }
}
