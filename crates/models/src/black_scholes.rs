//! Constant volatility.

use std::ops::RangeInclusive;

use knockout_core::{Error, Generator, Model, Real, check};

/// `dS/S = (r − q) dt + vol dB`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BlackScholes {
    vol: f64,
}

impl BlackScholes {
    /// The model with volatility `vol`, where 0.2 is 20%.
    pub fn new(vol: f64) -> Result<Self, Error> {
        Ok(Self { vol: check::positive("vol", vol)? })
    }

    /// The volatility.
    pub fn vol(&self) -> f64 {
        self.vol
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
