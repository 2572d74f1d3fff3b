//! Weights carried forward from today with the transpose of the pricing operator.
//!
//! The weights at a time give the value of every payoff then, so one solve prices all strikes. They need no
//! boundary condition of their own, and agree with the backward solve on the same grid by construction.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Generator, Holding, Period, Progress, advance};

use crate::assembly::Operator;
use crate::basis::Basis;
use crate::course::Course;
use crate::domain::after_drop;
use crate::factor_grid::FactorGrid;
use crate::factor_layout::Spacing;
use crate::grid::MAX_STEPS;
use crate::importance::Importance;
use crate::marginal::Marginal;
use crate::mesh::{Feature, Mesh, Outline};
use crate::reach::Scales;
use crate::stepper::{Accuracy, Stepper};
use crate::surface::reading;
use crate::transfer::{After, Event, Frame, Transfer};

/// The degree, the density and the factor nodes of each resolution. Each costs three to four times as much as
/// the one before. Far strikes are reached at rare values of the factor, so its nodes grow faster than for a price.
const RESOLUTIONS: [(usize, f64, usize); 5] =
    [(4, 1.0, 16), (5, 1.0, 24), (5, 1.3, 32), (6, 1.35, 44), (7, 1.45, 56)];
/// The factor's span on the coarsest in standard deviations, and what each finer one adds.
const FACTOR_SPAN: [f64; 2] = [4.6, 0.3];
/// The same for how far a mesh goes beyond the outermost knots, in the standard deviations there. Under a
/// volatile factor tails are heavy, and elements out there are few.
const MARGIN: [f64; 2] = [13.0, 2.0];
/// No mesh goes further than this in x beyond them. The spot is a martingale, so little comes back from there.
const MOST_MARGIN: f64 = 9.0;
/// The size of elements at the forward, in standard deviations, and its growth inside the knots and beyond them.
const AT_FORWARD: f64 = 0.7;
const GROWTH: [f64; 2] = [0.45, 0.8];
/// The standard deviations that the drift may cover in one step.
const DRIFT_PER_STEP: f64 = 1.5;

/// Where the weights of one time are needed.
#[derive(Clone, Debug)]
pub struct Focus {
    /// Rising values of x at which the model or the payoffs have detail. There is at least one.
    pub knots: Vec<f64>,
    /// The x of the forward.
    pub forward: f64,
    /// The standard deviation of x that suits the forward.
    pub deviation: f64,
    /// Those that suit the lowest and the highest knot.
    pub wings: [f64; 2],
}

/// One grid in the factor for all times, on which weights are carried.
pub struct Carrier {
    factor: FactorGrid,
    resolution: usize,
    /// How much sharper than its standard deviation the distribution of x may be.
    sharpness: f64,
}

/// What each node adds to the undiscounted value of a payoff at one time.
#[derive(Clone)]
pub struct Weights {
    mesh: Mesh,
    values: Vec<f64>,
    /// The range of the forward on the way here, and the standard deviation of x.
    centre: [f64; 2],
    deviation: f64,
}

impl Weights {
    /// These times the first of `factors`, plus the `other` times the second. Both are on one mesh.
    #[must_use]
    pub fn combined(mut self, other: &Self, factors: [f64; 2]) -> Self {
        let pairs = self.values.iter_mut().zip(&other.values);
        pairs.for_each(|(own, other)| *own = factors[0] * *own + factors[1] * other);
        self
    }
}

impl Carrier {
    /// The number of resolutions.
    pub const RESOLUTIONS: usize = RESOLUTIONS.len();

    /// For the factor of `models` through `periods`, at a `resolution` from 0 up.
    pub fn new(models: &[&dyn Dynamics], periods: &[Period], resolution: usize) -> Result<Self, Error> {
        let course = Course::new(models, periods);
        let scales = Scales::checked(&course)?;
        let size = if scales.frozen { 4 } else { RESOLUTIONS[resolution].2 };
        let deviations = FACTOR_SPAN[0] + FACTOR_SPAN[1] * resolution as f64;
        let factor = FactorGrid::new(&course, &scales, false, deviations, (size, Spacing::USUAL));
        Ok(Self { factor, resolution, sharpness: (scales.calm / scales.typical).sqrt() })
    }

    /// This grid, which was made for `model`, for the `nearby` one. Values on it are smooth in the parameters.
    #[must_use]
    pub fn adapted(self, model: &dyn Dynamics, nearby: &dyn Dynamics) -> Self {
        Self { factor: self.factor.adapted(model, nearby), ..self }
    }

    fn mesh(&self, focus: &Focus, earlier: Option<&Weights>, drops: f64) -> Mesh {
        let (degree, density, _) = RESOLUTIONS[self.resolution];
        let knots = &focus.knots;
        let outermost = [knots[0].min(focus.forward), knots[knots.len() - 1].max(focus.forward)];
        let margin = |side: usize| {
            ((MARGIN[0] + MARGIN[1] * self.resolution as f64) * focus.wings[side].max(focus.deviation))
                .min(MOST_MARGIN)
        };
        let before = earlier.map_or([-margin(0), margin(1)], |earlier| earlier.mesh.ends());
        let lowest = after_drop(before[0], drops).max(before[0] - 1.0);
        let ends = [(outermost[0] - margin(0)).min(lowest), (outermost[1] + margin(1)).max(before[1])];

        let from = earlier.map_or(0.0, |earlier| earlier.centre[1]);
        let size = AT_FORWARD * focus.deviation.min(1.0) / density;
        let around =
            |from: f64, to: f64, size: f64, growth: f64| Feature { from, to, size, growth: growth / density };
        let (low, high) = (from.min(focus.forward), from.max(focus.forward));
        let mut features = vec![around(low, high, size * self.sharpness.max(0.5), GROWTH[1])];
        let inside = |x: f64| size + GROWTH[0] / density * (x - focus.forward).abs();
        for pair in knots.windows(2) {
            let width = pair[1] - pair[0];
            features.push(around(
                pair[0],
                pair[1],
                inside(0.5 * (pair[0] + pair[1])).min(1.2 * width),
                GROWTH[1],
            ));
        }
        let fixed = earlier.map_or(vec![0.0], |_| Vec::new());
        let wanted = knots.iter().map(|&x| (x, 0.3)).collect();
        Mesh::new(&Outline { ends, fixed, wanted, features, by_shares: false }, degree, density)
    }

    /// The `earlier` weights, or today's, on a mesh for the way through `periods` to `focus`.
    pub fn enter(&self, earlier: Option<&Weights>, focus: &Focus, periods: &[Period]) -> Weights {
        let mesh = self.mesh(focus, earlier, periods.iter().map(|period| period.drop).sum());
        let values = match earlier {
            Some(earlier) => moved(&earlier.values, &earlier.mesh, 0.0, &mesh),
            None => reading(&mesh, &self.factor, 0.0),
        };
        let centre = [earlier.map_or(0.0, |earlier| earlier.centre[1]), focus.forward];
        Weights { mesh, values, centre, deviation: focus.deviation }
    }

    /// Carries `weights` through `periods`, which all have `model`. The values of payoffs are then off by about
    /// `tolerance` times their size. Returns the multiplications that it took too.
    pub fn carry(
        &self,
        mut weights: Weights,
        way: (&dyn Dynamics, &[Period]),
        tolerance: f64,
        progress: Option<&Progress>,
    ) -> Result<(Weights, f64), Error> {
        let work = self.carry_all(std::slice::from_mut(&mut weights), way, tolerance, progress)?;
        Ok((weights, work))
    }

    /// The same for several weights that have entered alike. They share the factorisations.
    pub fn carry_all(
        &self,
        all: &mut [Weights],
        (model, periods): (&dyn Dynamics, &[Period]),
        tolerance: f64,
        progress: Option<&Progress>,
    ) -> Result<f64, Error> {
        let Some(Weights { mesh, centre, deviation, .. }) = &all.first().cloned() else { return Ok(0.0) };
        let span = [centre[0].min(centre[1]), centre[0].max(centre[1])];
        let allowed = Accuracy { time: tolerance, rounding: tolerance };
        let work = Stepper::with(|stepper| {
            stepper.start(Importance::new(mesh, &self.factor, span, *deviation, false));
            for period in periods {
                let operator = Operator {
                    model,
                    varies: model.depends_on_spot(),
                    basis: Basis::of(mesh.element.degree(), false),
                    carry: period.carry(),
                    rate: 0.0,
                    mesh,
                    factor: &self.factor,
                };
                let drift = (period.carry() * period.length()).abs() / (*deviation * self.sharpness);
                let mut steps = ((drift / DRIFT_PER_STEP).ceil() as usize).clamp(1, MAX_STEPS);
                for Weights { values, .. } in all.iter_mut() {
                    // Where the iteration stalls, shorter steps help. They add up what is left, so they get it whole.
                    *values = loop {
                        let (mut trial, mut error) = (values.clone(), 0.0_f64);
                        for _ in 0..steps {
                            advance(progress, 0.0)?;
                            let length = period.length() / steps as f64;
                            error = error.max(stepper.forth(operator, length, &mut trial, allowed));
                        }
                        match error {
                            _ if error <= STALLED * tolerance => break trial,
                            _ if steps < MOST_RETRIED => steps *= 4,
                            f64::INFINITY => return Err(Error::NotFinite("the PDE")),
                            _ => break trial,
                        }
                    };
                    if period.drop > 0.0 {
                        *values = moved(values, mesh, period.drop, mesh);
                    }
                }
            }
            Ok(stepper.work)
        });
        self.factor.verdict()?;
        work
    }

    /// The distribution of x that `weights` stand for.
    pub fn marginal(&self, weights: &Weights) -> Marginal {
        let masses = weights.values.chunks_exact(self.factor.nodes.len()).map(|line| line.iter().sum());
        Marginal::new(weights.mesh.clone(), &masses.collect::<Vec<f64>>())
    }

    /// At each x node: x, the density, and the density times the expectation of `model`'s spot variance there.
    pub fn variances(&self, weights: &Weights, model: &dyn Dynamics) -> Vec<[f64; 3]> {
        let mut generators = vec![Generator::new(0.0); self.factor.nodes.len()];
        let lines = weights.values.chunks_exact(generators.len());
        let at_node = |((line, &x), mass): ((&[f64], &f64), &f64)| {
            model.along(x, &self.factor.nodes, &mut generators);
            let variance: f64 =
                line.iter().zip(&generators).map(|(weight, g)| weight * g.spot_variance).sum();
            [x, line.iter().sum::<f64>() / mass, variance / mass]
        };
        lines.zip(&weights.mesh.nodes).zip(&weights.mesh.masses).map(at_node).collect()
    }
}

/// The bound on the iteration's error is cautious, so it has stalled only if that is this many times too high.
const STALLED: f64 = 30.0;
/// From this many steps on, more are not tried.
const MOST_RETRIED: usize = 16;

/// Weights on the mesh `from`, after the spot has fallen by `drop`, on the mesh `to`.
fn moved(values: &[f64], from: &Mesh, drop: f64, to: &Mesh) -> Vec<f64> {
    // What falls off the mesh shows as the worth of a tail of 1.
    let tails = [Holding { cash: 1.0, shares: 0.0 }, Holding::NONE];
    let after = After::Solution(to, Frame { tails, hedge: Holding::NONE });
    let transfer =
        Transfer::new(&Event { drop, corridor: Period::OPEN, rebates: tails, after }, from, Holding::NONE);
    let n = values.len() / from.nodes.len();
    let mut moved = transfer.apply_transposed(values, n, to.nodes.len());
    for (line, lost) in values.chunks_exact(n).zip(&transfer.known) {
        moved.iter_mut().zip(line).for_each(|(end, value)| *end += lost * value);
    }
    moved
}

#[cfg(test)]
mod tests {
    use knockout_core::{Contract, Curves, Market, Payoff, Reduction};

    use super::*;
    use crate::fixtures::Skewed;
    use crate::{Request, solve};

    #[test]
    fn one_solve_prices_every_strike_as_the_backward_solves_do() -> Result<(), Error> {
        let (market, curves) =
            (Market::new(1.0)?.with_dividend(-0.03)?, Curves::new().with_cash_dividends([(0.3, 0.04)])?);
        let put =
            |strike: f64| Reduction::on(&Contract::new(Payoff::put(strike)?, 1.0)?, &market, &curves, &[]);
        let periods = put(1.0)?.legs[0].problem.periods.clone();
        let carrier = Carrier::new(&[&Skewed], &periods, 1)?;
        let mut weights = None;
        for (period, deviation) in periods.chunks(1).zip([0.11, 0.2]) {
            let focus = Focus {
                knots: vec![-2.0 * deviation, deviation],
                forward: 0.0,
                deviation,
                wings: [1.3 * deviation; 2],
            };
            let entered = carrier.enter(weights.as_ref(), &focus, period);
            weights = Some(carrier.carry(entered, (&Skewed, period), 1e-7, None)?.0);
        }
        let marginal = carrier.marginal(&weights.unwrap());
        for strike in [0.6, 0.85, 1.0, 1.3] {
            let problem = &put(strike)?.legs[0].problem;
            let request = Request {
                problem,
                spots: &[0.0],
                tolerance: 1e-7,
                greeks: None,
                others: &[],
                progress: None,
            };
            let backward = solve(&[&Skewed], &request)?.estimates[0].jet.value();
            // That is a tenth of a basis point of volatility at the money.
            assert!((marginal.put(strike.ln()) - backward).abs() < 4e-6, "{strike}");
        }
        Ok(())
    }
}
