//! A definition with values for its parameters.

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

use knockout_core::check::Short;
use knockout_core::dynamics::Dynamics;
use knockout_core::{Complex64, Error, Generator, Model, Real, lasting_name};
use knockout_models::{Heston, Parameter, Parametric};

use crate::Definition;
use crate::program::Program;

/// A [`Definition`] with a value for each parameter. Clones share their contents.
#[derive(Clone)]
pub struct FormulaModel(Arc<Folded>);

struct Folded {
    definition: Definition,
    values: Vec<f64>,
    program: Program,
    start: f64,
    range: [f64; 2],
}

impl FormulaModel {
    /// The model with one of `values` for each of the definition's [parameters](Definition::parameters).
    pub fn new(definition: &Definition, values: &[f64]) -> Result<Self, Error> {
        let parameters = definition.parameters();
        if values.len() != parameters.len() {
            let (wanted, given) = (parameters.len(), values.len());
            return Err(Error::Unsupported(format!(
                "the model has {wanted} parameters, but {given} values were given"
            )));
        }
        parameters.iter().zip(values).try_for_each(|(parameter, &value)| check(parameter, value))?;
        Ok(Self::unchecked(definition, values.to_vec()))
    }

    pub(crate) fn unchecked(definition: &Definition, values: Vec<f64>) -> Self {
        let (program, [start, range @ ..]) = Program::new(&definition.0.terms, definition.0.results, &values);
        Self(Arc::new(Folded { definition: definition.clone(), values, program, start, range }))
    }

    /// Its definition.
    pub fn definition(&self) -> &Definition {
        &self.0.definition
    }

    /// Heston's model and the ratio of its variance to the factor, if the formulas come to that.
    fn as_heston(&self) -> Option<(Heston, f64)> {
        let [[ratio, 0.0], [covariance, 0.0], [slope, inflow], [variance, 0.0]] = self.0.program.lines()?
        else {
            return None;
        };
        let xi = (ratio * variance).sqrt();
        let rho = if covariance == 0.0 { 0.0 } else { covariance / xi };
        let theta = if inflow == 0.0 { 0.0 } else { -ratio * inflow / slope };
        let heston =
            Heston::new(ratio * self.0.start, xi, rho).ok()?.with_mean_reversion(slope.abs(), theta).ok()?;
        (slope <= 0.0).then_some((heston, ratio))
    }

    #[cfg(test)]
    pub(crate) fn operations(&self) -> usize {
        self.0.program.operations()
    }
}

fn check(parameter: &Parameter, value: f64) -> Result<(), Error> {
    if value.is_finite() && parameter.range().contains(&value) {
        return Ok(());
    }
    let (min, max) = parameter.range().into_inner();
    let allowed = match (min.is_finite(), max.is_finite()) {
        (true, true) => format!("from {} to {}", Short(min), Short(max)),
        (true, false) => format!("a finite number, {} or more", Short(min)),
        (false, true) => format!("a finite number, {} or less", Short(max)),
        (false, false) => "a finite number".into(),
    };
    Err(Error::invalid_parameter(lasting_name(parameter.name()), value, allowed))
}

impl Model for FormulaModel {
    #[inline(always)]
    fn generator<R: Real>(&self, epsilon: R, x: R, y: R) -> Generator<R> {
        self.0.program.generator(epsilon, x, y)
    }

    fn factor_start(&self) -> f64 {
        self.0.start
    }

    fn factor_range(&self) -> RangeInclusive<f64> {
        self.0.range[0]..=self.0.range[1]
    }

    fn constant_volatility(&self) -> Option<f64> {
        (self.0.program.is_frozen() && !self.depends_on_spot()).then(|| self.volatility())
    }

    fn log_characteristic(&self, u: Complex64, y: f64, expiry: f64) -> Option<Complex64> {
        let (heston, ratio) = self.as_heston()?;
        heston.log_characteristic(u, ratio * y, expiry)
    }
}

impl Parametric for FormulaModel {
    fn parameters(&self) -> &[Parameter] {
        self.0.definition.parameters()
    }

    fn values(&self) -> Vec<f64> {
        self.0.values.clone()
    }

    fn with_values(&self, values: &[f64]) -> Result<Self, Error> {
        Self::new(&self.0.definition, values)
    }
}

impl PartialEq for FormulaModel {
    fn eq(&self, other: &Self) -> bool {
        self.0.values == other.0.values && self.0.definition == other.0.definition
    }
}

impl fmt::Debug for FormulaModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct(self.0.definition.name());
        for (parameter, value) in self.parameters().iter().zip(&self.0.values) {
            fields.field(parameter.name(), value);
        }
        fields.finish()
    }
}
