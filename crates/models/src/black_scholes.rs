//! Constant volatility.

use std::ops::RangeInclusive;

use knockout_core::{Error, Generator, Model, Real, check};

use crate::parameter::{Parameter, Parametric, one_each};

static PARAMETERS: [Parameter; 1] = [Parameter::new("vol").with_min(0.0).with_guess(0.2)];

/// `dS/S = (r − q) dt + vol dB`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BlackScholes {
    vol: f64,
}

impl BlackScholes {
    pub(crate) const TEMPLATE: Self = Self { vol: 1.0 };

    /// The model with volatility `vol`, where 0.2 is 20%.
    pub fn new(vol: f64) -> Result<Self, Error> {
        Ok(Self { vol: check::positive("vol", vol)? })
    }

    /// The volatility.
    pub fn vol(&self) -> f64 {
        self.vol
    }
}

impl Parametric for BlackScholes {
    fn parameters(&self) -> &[Parameter] {
        &PARAMETERS
    }

    fn values(&self) -> Vec<f64> {
        vec![self.vol]
    }

    #[inline]
    fn with_values(&self, values: &[f64]) -> Result<Self, Error> {
        let [vol] = one_each(values)?;
        Self::new(vol)
    }
}

impl Model for BlackScholes {
    #[inline(always)]
    fn generator<R: Real>(&self, _epsilon: R, _x: R, vol: R) -> Generator<R> {
        Generator::new(vol.square())
    }

    fn factor_start(&self) -> f64 {
        self.vol
    }

    fn factor_range(&self) -> RangeInclusive<f64> {
        0.0..=f64::INFINITY
    }

    fn constant_volatility(&self) -> Option<f64> {
        Some(self.vol)
    }
}
