//! The FX market's ways of naming a strike.

use knockout_core::{Error, Market, check};
use knockout_special::normal::{cdf, density};

use crate::black::increasing_root;

/// What an FX quote means by delta.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DeltaConvention {
    /// The hedge in the spot.
    Spot,
    /// The hedge in the forward.
    Forward,
    /// The hedge in the spot, less a premium paid in the foreign currency.
    SpotPremiumAdjusted,
    /// The hedge in the forward, less a premium paid in the foreign currency.
    ForwardPremiumAdjusted,
}

impl DeltaConvention {
    /// The strike at which an option has `delta` under Black-Scholes: positive for a call, negative for a
    /// put. A premium-adjusted call has two such strikes, and the market means the higher.
    pub fn strike(self, delta: f64, vol: f64, market: &Market, expiry: f64) -> Result<f64, Error> {
        let deviation = check::positive("vol", vol)? * check::positive("expiry", expiry)?.sqrt();
        let (side, in_spot) =
            (check::finite("delta", delta)?.signum(), matches!(self, Self::Spot | Self::SpotPremiumAdjusted));
        let scale = if in_spot { (-market.dividend() * expiry).exp() } else { 1.0 };
        let adjusted = matches!(self, Self::SpotPremiumAdjusted | Self::ForwardPremiumAdjusted);
        // With z = ±d₁ the delta is N(z). With z = ±d₂ the adjusted one is N(z)·K/F.
        let log_strike = |z: f64| deviation * (if adjusted { -0.5 } else { 0.5 } * deviation - side * z);
        let log_delta = |z: f64| {
            let (level, tilt) = if adjusted { (log_strike(z), -side * deviation) } else { (0.0, 0.0) };
            (cdf(z).ln() + level, density(z) / cdf(z) + tilt)
        };
        let top = match (adjusted, side > 0.0) {
            (true, true) => increasing_root(|z| (-log_delta(z).1, f64::NAN), (-30.0, 8.0), 0.0),
            (true, false) => 8.0 + 8.0 / deviation,
            (false, _) => 8.0,
        };
        let most = scale * log_delta(top).0.exp();
        if delta.abs() < 1e-100 || delta.abs() >= most {
            return Err(Error::invalid_parameter(
                "delta",
                delta,
                format!("between 0 and {:.4} at this volatility and expiry", side * most),
            ));
        }
        let target = (delta.abs() / scale).ln();
        let miss = |z: f64| {
            let (value, slope) = log_delta(z);
            (value - target, slope)
        };
        Ok(market.forward(expiry) * log_strike(increasing_root(miss, (-30.0, top), -0.7)).exp())
    }
}

/// Which strike an FX quote calls at the money.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AtmConvention {
    /// Where a straddle has no plain delta: F·exp(σ²T/2).
    DeltaNeutral,
    /// Where a straddle has no premium-adjusted delta: F·exp(−σ²T/2).
    DeltaNeutralPremiumAdjusted,
    /// The forward.
    Forward,
    /// The spot.
    Spot,
}

impl AtmConvention {
    /// The at-the-money strike.
    pub fn strike(self, vol: f64, market: &Market, expiry: f64) -> Result<f64, Error> {
        let variance = check::positive("vol", vol)?.powi(2) * check::positive("expiry", expiry)?;
        Ok(match self {
            Self::DeltaNeutral => market.forward(expiry) * (0.5 * variance).exp(),
            Self::DeltaNeutralPremiumAdjusted => market.forward(expiry) * (-0.5 * variance).exp(),
            Self::Forward => market.forward(expiry),
            Self::Spot => market.spot(),
        })
    }
}
