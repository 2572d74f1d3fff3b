//! A contract with all that prices it.

use knockout_core::{Contract, Curves, Market};

/// A contract with the model and the market to price it in.
#[derive(Clone, Debug, PartialEq)]
pub struct Trade<M> {
    model: M,
    contract: Contract,
    market: Market,
    curves: Curves,
}

impl<M> Trade<M> {
    /// Bundles the three. For a book that mixes the built-in models, use [`AnyModel`](crate::AnyModel).
    pub fn new(model: M, contract: Contract, market: Market) -> Self {
        Self { model, contract, market, curves: Curves::new() }
    }

    /// Sets curves, which take the place of the market's flat rates, and cash dividends.
    #[must_use]
    pub fn with_curves(self, curves: Curves) -> Self {
        Self { curves, ..self }
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// The contract.
    pub fn contract(&self) -> &Contract {
        &self.contract
    }

    /// The market.
    pub fn market(&self) -> &Market {
        &self.market
    }

    /// The curves.
    pub fn curves(&self) -> &Curves {
        &self.curves
    }
}
