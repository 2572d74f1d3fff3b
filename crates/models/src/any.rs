//! The built-in models as one type, for books that mix them.

use std::ops::RangeInclusive;

use knockout_core::{Complex64, Error, Generator, Model, Real};

use crate::{BlackScholes, Heston, Parameter, Parametric, Sabr};

/// Any built-in model.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum AnyModel {
    /// Constant volatility.
    BlackScholes(BlackScholes),
    /// λ-SABR.
    Sabr(Sabr),
    /// Heston.
    Heston(Heston),
}

/// A template: it lists the parameters of Black-Scholes, and makes such models through [`Parametric`].
pub static BLACK_SCHOLES: AnyModel = AnyModel::BlackScholes(BlackScholes::TEMPLATE);
/// The same for λ-SABR.
pub static SABR: AnyModel = AnyModel::Sabr(Sabr::TEMPLATE);
/// The same for Heston.
pub static HESTON: AnyModel = AnyModel::Heston(Heston::TEMPLATE);

macro_rules! delegate {
    ($any:expr, $($call:tt)*) => {
        match $any {
            AnyModel::BlackScholes(model) => model.$($call)*,
            AnyModel::Sabr(model) => model.$($call)*,
            AnyModel::Heston(model) => model.$($call)*,
        }
    };
}

impl Model for AnyModel {
    #[inline(always)]
    fn generator<R: Real>(&self, epsilon: R, x: R, y: R) -> Generator<R> {
        delegate!(self, generator(epsilon, x, y))
    }
    fn factor_start(&self) -> f64 {
        delegate!(self, factor_start())
    }
    fn factor_range(&self) -> RangeInclusive<f64> {
        delegate!(self, factor_range())
    }
    fn constant_volatility(&self) -> Option<f64> {
        delegate!(self, constant_volatility())
    }
    fn log_characteristic(&self, u: Complex64, y: f64, expiry: f64) -> Option<Complex64> {
        delegate!(self, log_characteristic(u, y, expiry))
    }
}

impl Parametric for AnyModel {
    #[inline]
    fn parameters(&self) -> &[Parameter] {
        delegate!(self, parameters())
    }
    fn values(&self) -> Vec<f64> {
        delegate!(self, values())
    }
    #[inline]
    fn with_values(&self, values: &[f64]) -> Result<Self, Error> {
        delegate!(self, with_values(values).map(Self::from))
    }
}

impl From<BlackScholes> for AnyModel {
    fn from(model: BlackScholes) -> Self {
        Self::BlackScholes(model)
    }
}

impl From<Sabr> for AnyModel {
    fn from(model: Sabr) -> Self {
        Self::Sabr(model)
    }
}

impl From<Heston> for AnyModel {
    fn from(model: Heston) -> Self {
        Self::Heston(model)
    }
}
