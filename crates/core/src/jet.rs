//! A value with its derivatives, and the Greeks that users see.

use std::ops::{Add, Mul};

use knockout_special::Dual;

use crate::{Generator, Holding, Problem};

/// A value with derivatives in x = ln S, in a second variable y, and in calendar time.
///
/// Inside an engine y is the model's factor. What engines return has today's volatility for y.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Jet {
    /// The value and its derivatives in x and y.
    pub space: Dual,
    /// The derivative in calendar time.
    pub time: f64,
}

impl Jet {
    /// A value whose derivatives are zero, or were not asked for.
    pub fn flat(value: f64) -> Self {
        Self { space: Dual::fixed(value), time: 0.0 }
    }

    /// A `holding` at its worth today, whose cash and shares are being discounted at these `rates`.
    pub fn holding(Holding { cash, shares }: Holding, rates: [f64; 2]) -> Self {
        Self {
            space: Dual { x: shares, xx: shares, ..Dual::fixed(cash + shares) },
            time: rates[0] * cash + rates[1] * shares,
        }
    }

    /// Completes a solution of `problem` with the time derivative that its equation implies.
    pub fn from_equation(u: Dual, g: &Generator<f64>, problem: &Problem) -> Self {
        let [rate, dividend] = problem.rates_today();
        let spot = (rate - dividend) * u.x + 0.5 * g.spot_variance * (u.xx - u.x);
        let factor = g.covariance * u.xy + g.factor_drift * u.y + 0.5 * g.factor_variance * u.yy;
        Self { space: u, time: rate * u.value - spot - factor }
    }

    /// The value.
    pub fn value(&self) -> f64 {
        self.space.value
    }

    /// Whether the value and all derivatives are finite.
    pub fn is_finite(&self) -> bool {
        self.time.is_finite() && self.space.components().iter().all(|c| c.is_finite())
    }

    /// The Greeks at `spot`, given that y is the volatility.
    pub fn greeks(&self, spot: f64) -> Greeks {
        let u = self.space;
        // Adding zero turns −0 into 0.
        Greeks {
            delta: u.x / spot + 0.0,
            gamma: (u.xx - u.x) / spot / spot + 0.0,
            vega: u.y + 0.0,
            vanna: u.xy / spot + 0.0,
            volga: u.yy + 0.0,
            time_decay: self.time + 0.0,
        }
    }
}

impl Add for Jet {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self { space: self.space + other.space, time: self.time + other.time }
    }
}

impl Mul<f64> for Jet {
    type Output = Self;
    #[inline]
    fn mul(self, factor: f64) -> Self {
        Self { space: self.space * factor, time: self.time * factor }
    }
}

/// A value with an estimate of its absolute error.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Estimate {
    /// The value, and its derivatives if they were asked for.
    pub jet: Jet,
    /// The error of the value.
    pub error: f64,
    /// How far each of the Greeks' [sizes](crate::Settling::sizes) may be off, if they were asked for.
    pub doubts: [f64; 5],
}

impl Estimate {
    /// A value without error.
    pub fn exact(jet: Jet) -> Self {
        Self::new(jet, 0.0)
    }

    /// A value whose derivatives are not in doubt.
    pub fn new(jet: Jet, error: f64) -> Self {
        Self { jet, error, doubts: [0.0; 5] }
    }

    /// `self + sign · other`, whose errors add up.
    #[must_use]
    pub fn plus(self, sign: f64, other: Self) -> Self {
        let doubts = std::array::from_fn(|i| self.doubts[i] + other.doubts[i]);
        Self { jet: self.jet + other.jet * sign, error: self.error + other.error, doubts }
    }
}

/// The sensitivities of a price. Each holds all other parameters of the model fixed.
///
/// "Volatility" is the spot's volatility today: `vol` for SABR and √`v0` for Heston, in units of 1, so a
/// vega of 40 is 0.40 for one volatility point.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Greeks {
    /// ∂/∂spot. Where the volatility depends on the spot, that function of the spot is held fixed.
    pub delta: f64,
    /// ∂²/∂spot².
    pub gamma: f64,
    /// ∂/∂volatility.
    pub vega: f64,
    /// ∂²/∂spot∂volatility.
    pub vanna: f64,
    /// ∂²/∂volatility².
    pub volga: f64,
    /// The change per year as time passes, with the expiry date and any monitoring dates fixed.
    pub time_decay: f64,
}

impl Greeks {
    /// Their names, which are also their columns in a result.
    pub const NAMES: [&'static str; 6] = ["delta", "gamma", "vega", "vanna", "volga", "time_decay"];

    /// Each Greek with its name.
    pub fn named(&self) -> impl Iterator<Item = (&'static str, f64)> + use<> {
        let values = [self.delta, self.gamma, self.vega, self.vanna, self.volga, self.time_decay];
        Self::NAMES.into_iter().zip(values)
    }
}
