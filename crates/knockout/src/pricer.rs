//! The settings of pricing, and its entry points.

use knockout_calibration::QuoteMap;
use knockout_core::{Contract, Curves, Error, Market, Progress, TermModel, check};
use knockout_mc::Simulation;
use knockout_models::Parametric;

use crate::book;
use crate::price::Price;
use crate::risk::{self, Sensitivity};
use crate::series::check_order;
use crate::settings::{Engine, Settings};
use crate::trade::Trade;

/// A method of pricing with its settings. Start from [`Pricer::auto`] unless you study a method itself.
#[derive(Clone, Debug)]
pub struct Pricer(pub(crate) Settings);

impl Pricer {
    /// The tolerance unless another is set.
    pub const DEFAULT_TOLERANCE: f64 = 1e-5;

    fn new(engine: Engine) -> Self {
        Self(Settings {
            engine,
            tolerance: Self::DEFAULT_TOLERANCE,
            greeks: false,
            sharing: true,
            progress: None,
        })
    }

    /// The fastest method that meets the tolerance: a closed form, else the expansion while it converges,
    /// else the PDE. Prices respect the no-arbitrage bounds.
    pub fn auto() -> Self {
        Self::new(Engine::Auto)
    }

    /// The expansion at the order that the tolerance needs, with a warning if no order is enough.
    pub fn expansion() -> Self {
        Self::new(Engine::Expansion(None))
    }

    /// The plain partial sum up to `order`, however poor. Order 1 is the paper's formula.
    pub fn expansion_to_order(order: usize) -> Result<Self, Error> {
        check_order(order)?;
        Ok(Self::new(Engine::Expansion(Some(order))))
    }

    /// Order 1 by the paper's own double integral, for up-and-out calls without rebate. It has no Greeks.
    pub fn quadrature() -> Self {
        Self::new(Engine::Quadrature)
    }

    /// The pricing equation, on grids that are refined until the tolerance is met.
    pub fn pde() -> Self {
        Self::new(Engine::Pde)
    }

    /// Monte Carlo. Its size is set by `simulation`, so it ignores the tolerance. It has no Greeks.
    pub fn monte_carlo(simulation: Simulation) -> Self {
        Self::new(Engine::MonteCarlo(simulation))
    }

    /// Sets the error to stay within, as a fraction of the [notional](Contract::notional).
    pub fn with_tolerance(self, tolerance: f64) -> Result<Self, Error> {
        Ok(Self(Settings { tolerance: check::between("tol", tolerance, 1e-14, 1.0)?, ..self.0 }))
    }

    /// Computes the [`Greeks`](crate::Greeks) too. Fails for a method that has none.
    pub fn with_greeks(self) -> Result<Self, Error> {
        if matches!(self.0.engine, Engine::Quadrature | Engine::MonteCarlo(_)) {
            let reason = "the quadrature and Monte Carlo give no Greeks; use method auto, expansion or pde";
            return Err(Error::Unsupported(reason.into()));
        }
        Ok(Self(Settings { greeks: true, ..self.0 }))
    }

    /// Prices each trade of a book exactly as if it were alone.
    ///
    /// By default, trades on one model and expiry share grids and tables. That is much faster for ladders of
    /// spots or strikes, but lets a price move within its error when the rest of the book changes.
    #[must_use]
    pub fn without_sharing(self) -> Self {
        Self(Settings { sharing: false, ..self.0 })
    }

    /// Reports to `progress`, and stops when it is cancelled.
    #[must_use]
    pub fn with_progress(self, progress: Progress) -> Self {
        Self(Settings { progress: Some(progress), ..self.0 })
    }

    /// Prices one contract at flat rates, under a [`Model`](crate::Model) or [`Periods`](crate::Periods) of one.
    pub fn price<M: TermModel>(
        &self,
        model: &M,
        contract: &Contract,
        market: &Market,
    ) -> Result<Price, Error> {
        book::alone(&self.0, model, contract, (market, &Curves::new()))
    }

    /// Prices one trade, which may have curves.
    pub fn price_trade<M: TermModel>(&self, trade: &Trade<M>) -> Result<Price, Error> {
        book::alone(&self.0, trade.model(), trade.contract(), (trade.market(), trade.curves()))
    }

    /// Prices a book on the threads of the current rayon pool. Results are in the order of `trades` and do
    /// not depend on the number of threads. A trade that fails does not affect the others.
    pub fn price_book<M: TermModel + PartialEq>(&self, trades: &[Trade<M>]) -> Vec<Result<Price, Error>> {
        book::price(&self.0, trades)
    }

    /// The derivatives of a trade's price in the spot, in each rate, pillar and cash dividend, and in each parameter of
    /// each period. They all come from one solve back in time and one forward, so the method must be `auto` or `pde`.
    ///
    /// At the default tolerance each is good to 1%, or else to 1e-4 of the notional when its factor changes by its own
    /// size. Both scale with the tolerance.
    pub fn risk<M: TermModel<Model: Parametric>>(&self, trade: &Trade<M>) -> Result<Vec<Sensitivity>, Error> {
        risk::risk(&self.0, trade, None).map(|found| found.0)
    }

    /// The same, followed by the derivative in each quote that the trade's model was fitted to: how the price moves if
    /// that quote does and the model is fitted again. One map serves all trades on the fit.
    pub fn risk_with_quotes<M: TermModel<Model: Parametric>>(
        &self,
        trade: &Trade<M>,
        quotes: &QuoteMap,
    ) -> Result<Vec<Sensitivity>, Error> {
        risk::risk(&self.0, trade, Some(quotes)).map(|found| found.0)
    }
}

impl Default for Pricer {
    fn default() -> Self {
        Self::auto()
    }
}
