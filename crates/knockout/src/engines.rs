//! One trade's way through the engines, and the automatic choice among them.

use knockout_core::dynamics::Dynamics;
use knockout_core::{
    Contract, Error, Estimate, Jet, Market, Model, Reduction, advance, black_scholes, no_arbitrage_bounds,
};
use knockout_expansion::{Expansion, Family, Options, quadrature};

use crate::pricer::Engine;
use crate::{Method, Price, Pricer, Warning, ladder};

/// With more contour nodes than this, the expansion is no quicker than the PDE.
const AUTO_MAX_NODES: usize = 2048;

pub(crate) struct Job<'a> {
    pub(crate) pricer: &'a Pricer,
    pub(crate) contract: &'a Contract,
    pub(crate) market: &'a Market,
    pub(crate) reduction: Reduction,
    /// The tolerance as an amount.
    pub(crate) tolerance: f64,
}

impl Pricer {
    pub(crate) fn expansion_options<'a>(&self, family: Option<&'a Family>) -> Options<'a> {
        let options = match self.engine {
            Engine::Expansion(Some(_)) => Options::default(),
            Engine::Expansion(None) => Options::for_tolerance(self.tolerance),
            _ => Options { max_nodes: AUTO_MAX_NODES, ..Options::for_tolerance(self.tolerance) },
        };
        Options { greeks: self.greeks, family, ..options }
    }
}

impl<'a> Job<'a> {
    pub(crate) fn new(pricer: &'a Pricer, contract: &'a Contract, market: &'a Market) -> Self {
        let tolerance = pricer.tolerance * contract.notional(market);
        Self { pricer, contract, market, reduction: Reduction::new(contract, market), tolerance }
    }

    /// The number of monitoring dates, if any still matter.
    pub(crate) fn monitoring(&self) -> Option<u32> {
        self.reduction.legs.last().and_then(|leg| leg.problem.monitoring)
    }

    pub(crate) fn price<M: Model>(&self, model: &M, family: Option<&Family>) -> Result<Price, Error> {
        let (reduction, progress) = (&self.reduction, self.pricer.progress.as_ref());
        advance(progress, 0.0)?;
        model.validate()?;
        let options = self.pricer.expansion_options(family);
        let price = match self.pricer.engine {
            _ if reduction.legs.is_empty() => {
                self.finish(Estimate::exact(reduction.known), Method::ClosedForm)
            }
            Engine::Auto => self.choose(model, family),
            Engine::Expansion(None) => {
                self.finish_series(&Expansion::converge(model, reduction, self.tolerance, options)?)
            }
            Engine::Expansion(Some(order)) => {
                let price = self.finish_series(&Expansion::at_order(model, reduction, order, options)?)?;
                let reached = price.method == Method::Expansion(order);
                Ok(Price {
                    warning: if reached { price.warning } else { Some(Warning::OrderNotReached) },
                    ..price
                })
            }
            Engine::Quadrature => {
                self.finish(quadrature::first_order(model, reduction, 1e-9)?, Method::Quadrature)
            }
            Engine::Pde => ladder::price(model, &[self])?.remove(0),
            // A simulation reports its own progress.
            Engine::MonteCarlo(simulation) => {
                return self.finish(
                    knockout_mc::simulate(model, &[reduction], &simulation, progress)?[0],
                    Method::MonteCarlo,
                );
            }
        };
        advance(progress, 1.0).and(price)
    }

    fn choose<M: Model>(&self, model: &M, family: Option<&Family>) -> Result<Price, Error> {
        let quick = self.without_grid(model, family);
        if let Some(price) =
            quick.filter(|price| price.warning.is_none() || price.method == Method::ClosedForm)
        {
            return Ok(price);
        }
        match (ladder::price(model, &[self]).and_then(|mut prices| prices.remove(0)), quick) {
            (Ok(grid), Some(series)) if grid.warning.is_some() && series.error < grid.error => Ok(series),
            (Err(Error::NotFinite(_)), Some(series)) => Ok(series),
            (grid, _) => grid,
        }
    }

    /// The closed form if there is one, or else the best that the expansion gives if it is worth trying.
    pub(crate) fn without_grid<M: Model>(&self, model: &M, family: Option<&Family>) -> Option<Price> {
        if self.monitoring().is_some() {
            return None;
        }
        if let Some(vol) = model.constant_volatility() {
            let estimate =
                self.reduction.legs.iter().fold(Estimate::exact(self.reduction.known), |sum, leg| {
                    let problem = &leg.problem;
                    let jet = if self.pricer.greeks {
                        black_scholes::jet(problem, vol)
                    } else {
                        Jet::flat(black_scholes::value(problem, vol))
                    };
                    sum.plus(leg.sign, Estimate { jet, error: black_scholes::rounding_error(problem) })
                });
            return self.finish(estimate, Method::ClosedForm).ok();
        }
        if Expansion::is_hopeless(model, &self.reduction) {
            return None;
        }
        // A model that cannot be expanded is no fault here: the PDE takes any.
        let expansion = Expansion::converge(
            model,
            &self.reduction,
            self.tolerance,
            self.pricer.expansion_options(family),
        );
        self.finish_series(&expansion.ok()?).ok()
    }

    fn finish_series(&self, expansion: &Expansion) -> Result<Price, Error> {
        let price = self.finish(
            Estimate { jet: expansion.sum(), error: expansion.error },
            Method::Expansion(expansion.order()),
        )?;
        Ok(price.with_settled_greeks(expansion.greeks_settled))
    }

    pub(crate) fn finish(&self, estimate: Estimate, method: Method) -> Result<Price, Error> {
        let (mut value, mut error) = (estimate.jet.value(), estimate.error);
        let greeks = self.pricer.greeks.then(|| estimate.jet.greeks(self.market.spot()));
        if !value.is_finite()
            || error.is_nan()
            || greeks.is_some_and(|greeks| !greeks.named().all(|greek| greek.1.is_finite()))
        {
            return Err(Error::NotFinite("the calculation"));
        }
        // A partial sum is shown as it is.
        if !matches!(self.pricer.engine, Engine::Expansion(_) | Engine::Quadrature) {
            let (lowest, highest) = no_arbitrage_bounds(self.contract, self.market);
            let inside = value.max(lowest).min(highest);
            // Having left the bounds is evidence of an error too.
            error = error
                .max((value - inside).abs())
                .min((highest - lowest).abs().max(error.min(self.tolerance)));
            value = inside;
        }
        let warning =
            (method != Method::MonteCarlo && error > self.tolerance).then_some(Warning::ToleranceNotMet);
        Ok(Price { value: value + 0.0, error, method, warning, greeks })
    }
}
