//! One listed option's quote, and what can be wrong with it.

use std::fmt;

use knockout_core::{Error, check};

/// Vendors write a volatility below this, such as 0 or 0.00001, where they have none.
const LEAST_VOLATILITY: f64 = 1e-3;

/// The quote of a listed call or put: its prices, its volatilities, or both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OptionQuote {
    /// 1 for a call, and −1 for a put.
    pub(super) side: f64,
    pub(super) strike: f64,
    pub(super) prices: Option<[f64; 2]>,
    pub(super) volatilities: Option<[f64; 2]>,
}

/// Why an option of a [`Chain`](crate::Chain) is not in its smile.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Omission {
    /// Its bid, or its only price, is 0 or absent.
    NoBid,
    /// Its ask is.
    NoAsk,
    /// Its bid is above its ask.
    Crossed,
    /// Its price is below its intrinsic value on the forward.
    BelowIntrinsic,
    /// Its price is above what any volatility gives.
    AboveBound,
    /// Its volatility is 0 or absent.
    NoVolatility,
    /// The same option is listed again with a spread that is no wider.
    Repeated,
    /// It is in the money, and the chain has options out of the money on that side of the forward.
    InTheMoney,
}

impl fmt::Display for Omission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoBid => "with no bid",
            Self::NoAsk => "with no ask",
            Self::Crossed => "with a crossed market",
            Self::BelowIntrinsic => "below intrinsic value",
            Self::AboveBound => "dearer than any volatility makes them",
            Self::NoVolatility => "with no volatility",
            Self::Repeated => "listed twice",
            Self::InTheMoney => "in the money",
        })
    }
}

impl OptionQuote {
    /// A call without a quote.
    pub fn call(strike: f64) -> Result<Self, Error> {
        Ok(Self { side: 1.0, strike: check::positive("strike", strike)?, prices: None, volatilities: None })
    }

    /// A put without a quote.
    pub fn put(strike: f64) -> Result<Self, Error> {
        Ok(Self { side: -1.0, ..Self::call(strike)? })
    }

    /// Sets its prices. Give 0 for one that is absent, and a single price as both.
    pub fn with_prices(self, bid: f64, ask: f64) -> Result<Self, Error> {
        Ok(Self { prices: Some([check::finite("bid", bid)?, check::finite("ask", ask)?]), ..self })
    }

    /// Sets its volatilities in the same way. Its prices then only tell whether it is quoted, and the forward.
    pub fn with_volatilities(self, bid: f64, ask: f64) -> Result<Self, Error> {
        Ok(Self { volatilities: Some([check::finite("bid", bid)?, check::finite("ask", ask)?]), ..self })
    }

    /// What is wrong with the quote in any market.
    pub(super) fn flaw(&self) -> Option<Omission> {
        match (self.prices, self.volatilities) {
            (None, None) => Some(Omission::NoBid),
            (Some([bid, _]), _) if bid <= 0.0 => Some(Omission::NoBid),
            (Some([_, ask]), _) if ask <= 0.0 => Some(Omission::NoAsk),
            (_, Some([bid, ask])) if bid.min(ask) < LEAST_VOLATILITY => Some(Omission::NoVolatility),
            (Some([bid, ask]), _) | (_, Some([bid, ask])) if bid > ask => Some(Omission::Crossed),
            _ => None,
        }
    }
}
