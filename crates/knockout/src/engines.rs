//! One trade's way through the engines, and the automatic choice among them.

use knockout_core::{Error, Estimate, Model, Phases, advance, rules};
use knockout_expansion::{Expansion, Family, quadrature};

use crate::job::Job;
use crate::ladder;
use crate::price::{Method, Price, Warning};
use crate::settings::Engine;

impl Job<'_> {
    pub(crate) fn price<M: Model>(
        &self,
        phases: &Phases<'_, M>,
        family: Option<&Family>,
    ) -> Result<Price, Error> {
        let (reduction, progress) = (&self.reduction, self.settings.progress.as_ref());
        advance(progress, 0.0)?;
        phases.validate()?;
        let options = self.settings.expansion_options(family);
        let plain = || expandable(phases, reduction);
        let price = match self.settings.engine {
            _ if reduction.legs.is_empty() => {
                self.finish(Estimate::exact(reduction.known), Method::ClosedForm)
            }
            Engine::Auto => self.choose(phases, family),
            Engine::Expansion(None) => {
                self.finish_series(Expansion::converge(plain()?, reduction, self.tolerance, options)?)
            }
            Engine::Expansion(Some(order)) => {
                let price = self.finish_series(Expansion::at_order(plain()?, reduction, order, options)?)?;
                let reached = price.method == Method::Expansion(order);
                Ok(Price {
                    warning: if reached { price.warning } else { Some(Warning::OrderNotReached) },
                    ..price
                })
            }
            Engine::Quadrature => {
                self.finish(quadrature::first_order(plain()?, reduction, 1e-9)?, Method::Quadrature)
            }
            Engine::Pde => ladder::price(&phases.dynamics(), &[self])?.remove(0),
            // A simulation reports its own progress.
            Engine::MonteCarlo(simulation) => {
                let estimates = knockout_mc::simulate(&phases.each, &[reduction], &simulation, progress)?;
                return self.finish(estimates[0], Method::MonteCarlo);
            }
        };
        advance(progress, 1.0).and(price)
    }

    fn choose<M: Model>(&self, phases: &Phases<'_, M>, family: Option<&Family>) -> Result<Price, Error> {
        let quick = self.without_grid(phases, family);
        if let Some(price) =
            quick.filter(|price| price.warning.is_none() || price.method == Method::ClosedForm)
        {
            return Ok(price);
        }
        match (ladder::price(&phases.dynamics(), &[self]).and_then(|mut prices| prices.remove(0)), quick) {
            (Ok(grid), Some(series)) if grid.warning.is_some() && series.error < grid.error => Ok(series),
            (Err(Error::NotFinite(_)), Some(series)) => Ok(series),
            (grid, _) => grid,
        }
    }

    /// The closed form if there is one, or else the best that the expansion gives if it is worth trying.
    pub(crate) fn without_grid<M: Model>(
        &self,
        phases: &Phases<'_, M>,
        family: Option<&Family>,
    ) -> Option<Price> {
        let model = phases.plain().filter(|_| self.reduction.is_steady())?;
        if model.constant_volatility().is_some() {
            let add = |sum: Estimate, leg: &knockout_core::Leg| {
                Some(sum.plus(
                    leg.sign,
                    knockout_solver::closed_form(&[model], &leg.problem, self.settings.greeks)?,
                ))
            };
            let estimate = self.reduction.legs.iter().try_fold(Estimate::exact(self.reduction.known), add)?;
            return self.finish(estimate, Method::ClosedForm).ok();
        }
        let options = self.settings.expansion_options(family);
        let expansion = Expansion::attempt(model, &self.reduction, self.tolerance, options)?;
        rules::hold_within_reach(model, self.contract.expiry()).then(|| self.finish_series(expansion).ok())?
    }

    #[inline(always)]
    fn finish_series(&self, expansion: Expansion) -> Result<Price, Error> {
        let estimate = Estimate::new(expansion.sum, expansion.error);
        let price = self.finish(estimate, Method::Expansion(expansion.order))?;
        Ok(price.with_settled_greeks(expansion.greeks_settled))
    }
}

/// The model, unless something depends on time in a way that the expansion cannot follow.
#[inline]
pub(crate) fn expandable<'a, M: Model>(
    phases: &Phases<'a, M>,
    reduction: &knockout_core::Reduction,
) -> Result<&'a M, Error> {
    let has_one_period = reduction.legs.iter().all(|leg| leg.problem.periods.is_empty());
    phases.plain().filter(|_| has_one_period).ok_or_else(|| {
        let cause = "the expansion needs flat rates, constant parameters, no leverage and a barrier that does not change";
        Error::Unsupported(format!("{cause}; use method auto, pde or mc"))
    })
}
