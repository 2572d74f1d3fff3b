//! A sensitivity, with the name of what it is to.

use crate::price::Warning;

/// Something that a price depends on. Times are in years.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum RiskFactor {
    /// The spot, with every parameter as it is. A model that depends on x is written around the spot and moves with it,
    /// unless it has a leverage. There this differs from [delta](crate::Greeks::delta).
    Spot,
    /// The flat interest rate, or the zero rate at the pillar of a curve.
    Rate(Option<f64>),
    /// The same for the dividend yield.
    Dividend(Option<f64>),
    /// The amount of the cash dividend at this time.
    CashDividend(f64),
    /// A parameter of the model, or the `mixing` of a leverage.
    #[non_exhaustive]
    Parameter {
        /// Its name.
        name: String,
        /// Which of several [periods](crate::Periods) it belongs to, from 0. One that sets an end of the factor's range
        /// moves in all at once.
        period: Option<usize>,
        /// The end of that period, unless it is the last.
        until: Option<f64>,
    },
    /// A quote that the model was fitted to, in units of volatility.
    #[non_exhaustive]
    Quote {
        /// `vol` for a quote by strike. In FX: `atm`, and `rr25` and `bf25` or `put25` and `call25`, as they were given,
        /// and so on for other deltas.
        name: String,
        /// Its expiry.
        expiry: f64,
        /// Its strike, if it has just one.
        strike: Option<f64>,
    },
}

/// The derivative of a price in one [`RiskFactor`], per unit of that and of the contract.
#[derive(Clone, Debug, PartialEq)]
pub struct Sensitivity {
    pub(super) factor: RiskFactor,
    pub(super) value: f64,
    pub(super) error: f64,
    pub(super) warning: Option<Warning>,
}

impl Sensitivity {
    /// What it is to.
    pub fn factor(&self) -> &RiskFactor {
        &self.factor
    }

    /// The derivative. It is always finite.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// How much it changed between the last two grids.
    pub fn error(&self) -> f64 {
        self.error
    }

    /// What falls short, if anything does.
    pub fn warning(&self) -> Option<Warning> {
        self.warning
    }
}
