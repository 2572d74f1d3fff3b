//! The settings of pricing, and its entry points.

use knockout_core::{Contract, Error, Market, Model, Progress, check};
use knockout_mc::Simulation;

use crate::engines::Job;
use crate::series::check_order;
use crate::{Price, Trade, book};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Engine {
    Auto,
    Expansion(Option<usize>),
    Quadrature,
    Pde,
    MonteCarlo(Simulation),
}

/// A method of pricing with its settings. Start from [`Pricer::auto`] unless you study a method itself.
#[derive(Clone, Debug)]
pub struct Pricer {
    pub(crate) engine: Engine,
    pub(crate) tolerance: f64,
    pub(crate) greeks: bool,
    pub(crate) sharing: bool,
    pub(crate) progress: Option<Progress>,
}

impl Pricer {
    /// The tolerance unless another is set.
    pub const DEFAULT_TOLERANCE: f64 = 1e-5;

    fn new(engine: Engine) -> Self {
        Self { engine, tolerance: Self::DEFAULT_TOLERANCE, greeks: false, sharing: true, progress: None }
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
        Ok(Self { tolerance: check::between("tol", tolerance, 1e-14, 1.0)?, ..self })
    }

    /// Computes the [`Greeks`](crate::Greeks) too. Fails for a method that has none.
    pub fn with_greeks(self) -> Result<Self, Error> {
        if matches!(self.engine, Engine::Quadrature | Engine::MonteCarlo(_)) {
            let reason = "the quadrature and Monte Carlo give no Greeks; use method auto, expansion or pde";
            return Err(Error::Unsupported(reason.into()));
        }
        Ok(Self { greeks: true, ..self })
    }

    /// Prices each trade of a book exactly as if it were alone.
    ///
    /// By default, trades on one model and expiry share grids and tables. That is much faster for ladders of
    /// spots or strikes, but lets a price move within its error when the rest of the book changes.
    #[must_use]
    pub fn without_sharing(self) -> Self {
        Self { sharing: false, ..self }
    }

    /// Reports to `progress`, and stops when it is cancelled.
    #[must_use]
    pub fn with_progress(self, progress: Progress) -> Self {
        Self { progress: Some(progress), ..self }
    }

    /// Prices one contract.
    pub fn price<M: Model>(&self, model: &M, contract: &Contract, market: &Market) -> Result<Price, Error> {
        Job::new(self, contract, market).price(model, None)
    }

    /// Prices a book on the threads of the current rayon pool. Results are in the order of `trades` and do
    /// not depend on the number of threads. A trade that fails does not affect the others.
    pub fn price_book<M: Model + PartialEq>(&self, trades: &[Trade<M>]) -> Vec<Result<Price, Error>> {
        book::price(self, trades)
    }
}

impl Default for Pricer {
    fn default() -> Self {
        Self::auto()
    }
}
