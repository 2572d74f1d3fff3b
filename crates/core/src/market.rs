//! The spot and the rates.

use crate::{Error, check};

/// The spot and flat, continuously compounded rates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Market {
    spot: f64,
    rate: f64,
    dividend: f64,
}

impl Market {
    /// A market with zero rates.
    #[inline]
    pub fn new(spot: f64) -> Result<Self, Error> {
        Ok(Self { spot: check::positive("spot", spot)?, rate: 0.0, dividend: 0.0 })
    }

    /// Sets the interest rate; in FX, the domestic rate. It may be negative.
    #[inline]
    pub fn with_rate(self, rate: f64) -> Result<Self, Error> {
        Ok(Self { rate: check::finite("rate", rate)?, ..self })
    }

    /// Sets the dividend yield; in FX, the foreign rate. It may be negative.
    #[inline]
    pub fn with_dividend(self, dividend: f64) -> Result<Self, Error> {
        Ok(Self { dividend: check::finite("dividend", dividend)?, ..self })
    }

    /// The same rates at another spot.
    pub fn with_spot(self, spot: f64) -> Result<Self, Error> {
        Ok(Self { spot: check::positive("spot", spot)?, ..self })
    }

    /// The spot.
    pub fn spot(&self) -> f64 {
        self.spot
    }

    /// The interest rate.
    pub fn rate(&self) -> f64 {
        self.rate
    }

    /// The dividend yield.
    pub fn dividend(&self) -> f64 {
        self.dividend
    }

    /// The forward for delivery in `expiry` years.
    pub fn forward(&self, expiry: f64) -> f64 {
        self.spot * ((self.rate - self.dividend) * expiry).exp()
    }
}
