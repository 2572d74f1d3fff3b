//! The result of pricing.

use std::fmt;

use knockout_core::Greeks;

/// What produced a price.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// A formula: the volatility is constant, or the price needs no model.
    ClosedForm,
    /// The expansion around Black-Scholes, summed up to this order.
    Expansion(usize),
    /// The paper's double integral for order 1.
    Quadrature,
    /// An integral over the model's characteristic function, for a payoff without a live barrier.
    Fourier,
    /// The pricing equation on a grid.
    Pde,
    /// Simulation.
    MonteCarlo,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::ClosedForm => f.write_str("closed-form"),
            Self::Expansion(order) => write!(f, "expansion({order})"),
            Self::Quadrature => f.write_str("quadrature"),
            Self::Fourier => f.write_str("fourier"),
            Self::Pde => f.write_str("pde"),
            Self::MonteCarlo => f.write_str("mc"),
        }
    }
}

/// Why a price is not all that was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Warning {
    /// The estimated error is above the tolerance.
    ToleranceNotMet,
    /// The carry is thousands of standard deviations, which the expansion cannot follow. Only order 0 was
    /// computed.
    OrderNotReached,
    /// The price meets the tolerance, but the Greeks were still changing when the work ran out.
    GreeksNotSettled,
    /// The trade ends after the last expiry that the leverage was fitted to. Its last period was held on.
    BeyondSurface,
    /// A sensitivity was still changing when the work ran out.
    SensitivityNotSettled,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ToleranceNotMet => "the estimated error exceeds the tolerance",
            Self::OrderNotReached => {
                "the volatility is too low beside the carry for the expansion to go past order 0"
            }
            Self::GreeksNotSettled => {
                "the price meets the tolerance but the Greeks may be off by more than 1%"
            }
            Self::SensitivityNotSettled => {
                "the sensitivity was still changing by more than 1% on the finest grid"
            }
            Self::BeyondSurface => {
                "the trade ends after the surface's last expiry, so its last period was held on"
            }
        })
    }
}

/// A price with its error, in the currency of the spot and for one unit of the contract.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Price {
    pub(crate) value: f64,
    pub(crate) error: f64,
    pub(crate) method: Method,
    pub(crate) warning: Option<Warning>,
    pub(crate) greeks: Option<Greeks>,
}

impl Price {
    pub(crate) fn with_settled_greeks(self, settled: bool) -> Self {
        Self { warning: self.warning.or((!settled).then_some(Warning::GreeksNotSettled)), ..self }
    }

    /// The price. It is always finite.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// The estimated absolute error. For Monte Carlo it is the half-width of the 99% interval.
    pub fn error(&self) -> f64 {
        self.error
    }

    /// What produced the price.
    pub fn method(&self) -> Method {
        self.method
    }

    /// What falls short, if anything does.
    pub fn warning(&self) -> Option<Warning> {
        self.warning
    }

    /// The Greeks, if the pricer was [asked for them](crate::Pricer::with_greeks).
    pub fn greeks(&self) -> Option<Greeks> {
        self.greeks
    }
}
