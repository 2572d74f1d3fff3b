//! One trade, reduced for the engines, and the making of its price from what they find.

use knockout_core::{
    Contract, Curves, Error, Estimate, Market, Phases, Reduction, TermModel, no_arbitrage_bounds,
};

use crate::price::{Method, Price, Warning};
use crate::settings::{Engine, Settings};

pub(crate) struct Job<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) contract: &'a Contract,
    pub(crate) market: &'a Market,
    curves: &'a Curves,
    pub(crate) reduction: Reduction,
    /// The tolerance as an amount.
    pub(crate) tolerance: f64,
    is_beyond_quotes: bool,
}

impl<'a> Job<'a> {
    #[inline]
    pub(crate) fn new<M>(
        settings: &'a Settings,
        contract: &'a Contract,
        (market, curves): (&'a Market, &'a Curves),
        phases: &Phases<'_, M>,
    ) -> Result<Self, Error> {
        let mut job = Self::unreduced(settings, contract, (market, curves));
        job.reduce(phases)?;
        Ok(job)
    }

    /// The first half of [`new`](Self::new), for a caller that would not have the job moved.
    #[inline]
    pub(crate) fn unreduced(
        settings: &'a Settings,
        contract: &'a Contract,
        (market, curves): (&'a Market, &'a Curves),
    ) -> Self {
        let tolerance = settings.tolerance * contract.notional(market);
        Self {
            settings,
            contract,
            market,
            curves,
            reduction: Reduction::default(),
            tolerance,
            is_beyond_quotes: false,
        }
    }

    /// The second half.
    #[inline]
    pub(crate) fn reduce<M>(&mut self, phases: &Phases<'_, M>) -> Result<(), Error> {
        self.is_beyond_quotes = phases.outlasts_leverage;
        self.reduction.fill(self.contract, self.market, self.curves, &phases.changes)
    }

    /// How this trade sees `model`.
    pub(crate) fn phases<'m, M: TermModel>(&self, model: &'m M) -> Phases<'m, M::Model> {
        Phases::new(model, self.market.spot(), self.contract.expiry())
    }

    /// The number of equally spaced monitoring dates, if any still matter and nothing else depends on time.
    pub(crate) fn monitoring(&self) -> Option<u32> {
        self.reduction.legs.last().and_then(|leg| leg.problem.monitoring)
    }

    #[inline(always)]
    pub(crate) fn finish(&self, estimate: Estimate, method: Method) -> Result<Price, Error> {
        let (mut value, mut error) = (estimate.jet.value(), estimate.error);
        let greeks = self.settings.greeks.then(|| estimate.jet.greeks(self.market.spot()));
        if !value.is_finite()
            || error.is_nan()
            || greeks.is_some_and(|greeks| !greeks.named().all(|greek| greek.1.is_finite()))
        {
            return Err(Error::NotFinite("the calculation"));
        }
        // A partial sum is shown as it is.
        if !matches!(self.settings.engine, Engine::Expansion(_) | Engine::Quadrature) {
            let (lowest, highest) = no_arbitrage_bounds(self.contract, self.market, self.curves);
            let inside = value.max(lowest).min(highest);
            // Having left the bounds is evidence of an error too.
            error = error
                .max((value - inside).abs())
                .min((highest - lowest).abs().max(error.min(self.tolerance)));
            value = inside;
        }
        let warning =
            (method != Method::MonteCarlo && error > self.tolerance).then_some(Warning::ToleranceNotMet);
        let is_extrapolated = self.is_beyond_quotes && !self.reduction.legs.is_empty();
        let warning = warning.or(is_extrapolated.then_some(Warning::BeyondSurface));
        Ok(Price { value: value + 0.0, error, method, warning, greeks })
    }
}
