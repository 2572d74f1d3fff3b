//! The built-in models as one type, for books that mix them.

use std::ops::RangeInclusive;

use knockout_core::{Complex64, Generator, Model, Real};

use crate::{BlackScholes, Heston, Sabr};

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
