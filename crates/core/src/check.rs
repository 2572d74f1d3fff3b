//! Range checks for constructors. Each returns the value, and none lets NaN or an infinity through.

use std::fmt;

use crate::Error;

/// Shows a float with every digit, and with an exponent where it is very large or small.
pub struct Short(pub f64);

impl fmt::Display for Short {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 == 0.0 || (1e-5..1e16).contains(&self.0.abs()) {
            write!(f, "{}", self.0)
        } else {
            write!(f, "{:e}", self.0)
        }
    }
}

#[inline]
fn require(name: &'static str, value: f64, holds: bool, allowed: &str) -> Result<f64, Error> {
    if holds && value.is_finite() { Ok(value) } else { Err(Error::invalid_parameter(name, value, allowed)) }
}

/// Any finite number.
#[inline]
pub fn finite(name: &'static str, value: f64) -> Result<f64, Error> {
    require(name, value, true, "a finite number")
}

/// Above zero.
#[inline]
pub fn positive(name: &'static str, value: f64) -> Result<f64, Error> {
    require(name, value, value > 0.0, "a finite number above 0")
}

/// Zero or more.
#[inline]
pub fn non_negative(name: &'static str, value: f64) -> Result<f64, Error> {
    require(name, value, value >= 0.0, "a finite number, 0 or more")
}

/// A finite time after `earlier`.
pub fn later(name: &'static str, value: f64, earlier: f64) -> Result<f64, Error> {
    if value > earlier && value.is_finite() {
        Ok(value)
    } else {
        Err(Error::invalid_parameter(name, value, format!("after {}", Short(earlier))))
    }
}

/// No more than the `most` that there may be of `what`.
pub fn count(what: &str, count: usize, most: usize) -> Result<(), Error> {
    if count <= most {
        Ok(())
    } else {
        Err(Error::Unsupported(format!("there may be at most {most} {what}")))
    }
}

/// From `low` to `high`, both included.
#[inline]
pub fn between(name: &'static str, value: f64, low: f64, high: f64) -> Result<f64, Error> {
    if (low..=high).contains(&value) {
        Ok(value)
    } else {
        Err(Error::invalid_parameter(name, value, format!("from {} to {}", Short(low), Short(high))))
    }
}
