//! The parameters of each model as variables of a search.

use knockout_core::Error;
use knockout_models::{AnyModel, HESTON, Parametric, SABR};

/// A search holds the parameters of both models in this order. Only SABR has the last.
pub(crate) const LEVEL: usize = 0;
pub(crate) const VOL_OF_VOL: usize = 1;
pub(crate) const CORRELATION: usize = 2;
pub(crate) const REVERSION: usize = 3;
pub(crate) const LONG_RUN: usize = 4;
pub(crate) const ELASTICITY: usize = 5;

pub(crate) type Values = [f64; 6];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Sabr,
    Heston,
}

impl Kind {
    /// The model, and what each parameter in its own list is to a search.
    fn roles(self) -> (&'static AnyModel, &'static [usize]) {
        match self {
            Self::Sabr => (&SABR, &[LEVEL, VOL_OF_VOL, CORRELATION, REVERSION, LONG_RUN, ELASTICITY]),
            Self::Heston => (&HESTON, &[LEVEL, REVERSION, LONG_RUN, VOL_OF_VOL, CORRELATION]),
        }
    }

    pub(crate) fn names(self) -> Vec<&'static str> {
        let (template, roles) = self.roles();
        let mut names = vec![""; roles.len()];
        for (&role, parameter) in roles.iter().zip(template.parameters()) {
            names[role] = parameter.name();
        }
        names
    }

    pub(crate) fn model(self, values: Values) -> Result<AnyModel, Error> {
        let (template, roles) = self.roles();
        template.with_values(&roles.iter().map(|&role| values[role]).collect::<Vec<_>>())
    }

    /// The values of `model`, if it is of this kind.
    pub(crate) fn values(self, model: &AnyModel) -> Option<Values> {
        let (template, roles) = self.roles();
        let mut values = [1.0; 6];
        roles.iter().zip(model.values()).for_each(|(&role, value)| values[role] = value);
        (template.parameters() == model.parameters()).then_some(values)
    }

    /// The level parameter that stands for a volatility.
    pub(crate) fn level(self, vol: f64) -> f64 {
        if self == Self::Sabr { vol } else { vol * vol }
    }

    /// The range in which a parameter is sought, for expiries from `shortest` to `longest`.
    pub(crate) fn bounds(self, index: usize, (shortest, longest): (f64, f64)) -> (f64, f64) {
        match (self, index) {
            (_, LEVEL | LONG_RUN) => (self.level(1e-3), self.level(5.0)),
            (Self::Sabr, VOL_OF_VOL) => (1e-3, 3.0 / shortest.sqrt()),
            (Self::Heston, VOL_OF_VOL) => (1e-4, 10.0 / shortest.sqrt().min(1.0)),
            (_, CORRELATION) => (-0.999, 0.999),
            _ => (1e-3 / longest, 20.0 / shortest.min(1.0)),
        }
    }
}

/// Which parameters a search moves. It works on the logarithms of all but the correlation.
#[derive(Clone, Debug)]
pub(crate) struct Space {
    pub(crate) kind: Kind,
    pub(crate) free: Vec<usize>,
    /// Whether the long-run level follows today's.
    pub(crate) tied: bool,
    pub(crate) expiries: (f64, f64),
}

impl Space {
    fn variable(index: usize, value: f64) -> f64 {
        if index == CORRELATION { value } else { value.ln() }
    }

    pub(crate) fn point(&self, values: &Values) -> Vec<f64> {
        self.free.iter().map(|&index| Self::variable(index, values[index])).collect()
    }

    pub(crate) fn bounds(&self) -> Vec<(f64, f64)> {
        let of = |&index: &usize| {
            let (low, high) = self.kind.bounds(index, self.expiries);
            (Self::variable(index, low), Self::variable(index, high))
        };
        self.free.iter().map(of).collect()
    }

    /// `values` with the free ones taken from `point`.
    pub(crate) fn values(&self, mut values: Values, point: &[f64]) -> Values {
        for (&index, &variable) in self.free.iter().zip(point) {
            values[index] = if index == CORRELATION { variable } else { variable.exp() };
        }
        if self.tied {
            values[LONG_RUN] = values[LEVEL];
        }
        values
    }

    /// The free parameters that have ended on a bound.
    pub(crate) fn at_bounds(&self, values: &Values) -> Vec<usize> {
        let variables = self.free.iter().zip(self.point(values)).zip(self.bounds());
        variables
            .filter(|((_, x), (low, high))| (x - low).min(high - x) < 1e-4)
            .map(|((&index, _), _)| index)
            .collect()
    }
}
