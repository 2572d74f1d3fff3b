//! A model's parameters as a list, for code that reads, fits or moves them without knowing the model.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use knockout_core::Error;

/// One parameter of a model.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    name: Cow<'static, str>,
    min: f64,
    max: f64,
    default: Option<f64>,
    guess: Option<f64>,
}

impl Parameter {
    /// A parameter that may have any value, and must be given.
    pub const fn new(name: &'static str) -> Self {
        Self::unbounded(Cow::Borrowed(name))
    }

    /// The same, with a name that is known only at run time.
    pub const fn named(name: String) -> Self {
        Self::unbounded(Cow::Owned(name))
    }

    const fn unbounded(name: Cow<'static, str>) -> Self {
        Self { name, min: f64::NEG_INFINITY, max: f64::INFINITY, default: None, guess: None }
    }

    /// Sets the lower end of its range.
    #[must_use]
    pub const fn with_min(mut self, min: f64) -> Self {
        self.min = min;
        self
    }

    /// Sets the upper end of its range.
    #[must_use]
    pub const fn with_max(mut self, max: f64) -> Self {
        self.max = max;
        self
    }

    /// Sets the value that it has if none is given.
    #[must_use]
    pub const fn with_default(mut self, default: f64) -> Self {
        self.default = Some(default);
        self
    }

    /// Sets a typical value, from which a fit may start.
    #[must_use]
    pub const fn with_guess(mut self, guess: f64) -> Self {
        self.guess = Some(guess);
        self
    }

    /// Its name, which is also its column in a book.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The values that it can have. The model may still refuse an end, such as a volatility of 0.
    pub fn range(&self) -> RangeInclusive<f64> {
        self.min..=self.max
    }

    /// The value that it has if none is given.
    #[inline]
    pub fn default(&self) -> Option<f64> {
        self.default
    }

    /// A typical value: the guess, or else the default.
    pub fn guess(&self) -> Option<f64> {
        self.guess.or(self.default)
    }
}

/// A model that lists its parameters. The list belongs to the value, not to the type, so it may be made at
/// run time.
pub trait Parametric: Sized {
    /// The parameters.
    fn parameters(&self) -> &[Parameter];

    /// Their values, in that order.
    fn values(&self) -> Vec<f64>;

    /// The same model with other values, one for each parameter.
    fn with_values(&self, values: &[f64]) -> Result<Self, Error>;
}

/// `values` as an array, if there is one for each of N parameters.
#[inline]
pub(crate) fn one_each<const N: usize>(values: &[f64]) -> Result<[f64; N], Error> {
    values.try_into().map_err(|_| {
        Error::Unsupported(format!("the model has {N} parameters, but {} values were given", values.len()))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{AnyModel, BLACK_SCHOLES, HESTON, SABR};

    fn changed(model: &AnyModel, index: usize, value: f64) -> Result<AnyModel, Error> {
        let mut values = model.values();
        values[index] = value;
        model.with_values(&values)
    }

    #[test]
    fn each_listed_name_and_range_is_the_one_that_the_constructor_checks() {
        for model in [&BLACK_SCHOLES, &SABR, &HESTON] {
            for (index, parameter) in model.parameters().iter().enumerate() {
                let (min, max) = parameter.range().into_inner();
                for outside in [min - 1e-9, max + 1e-9] {
                    let refusal = changed(model, index, outside).unwrap_err();
                    assert!(
                        matches!(refusal, Error::InvalidParameter { name, .. } if name == parameter.name())
                    );
                }
                for inside in [min + 1e-9, max.min(1e9), parameter.guess().unwrap()] {
                    assert_eq!(changed(model, index, inside).unwrap().values()[index], inside);
                }
            }
            assert!(model.with_values(&[0.5; 7]).is_err());
        }
    }

    #[test]
    fn a_name_may_be_made_at_run_time() {
        assert_eq!(Parameter::named(format!("a{}", 1)).with_min(0.0), Parameter::new("a1").with_min(0.0));
    }
}
