//! The keys of a definition, before they are checked.

use knockout_core::Error;
use knockout_models::Parameter;

use crate::Definition;

/// The keys of σ, m, w and ρ.
pub(crate) const COEFFICIENTS: [&str; 4] =
    ["spot_volatility", "factor_drift", "factor_volatility", "correlation"];

/// Collects the keys of a [`Definition`], all of which must be set. Each formula is text or a number.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct DefinitionBuilder {
    pub(crate) name: String,
    pub(crate) factor: Option<String>,
    pub(crate) start: Option<String>,
    pub(crate) range: Option<[String; 2]>,
    /// In the order of [`COEFFICIENTS`].
    pub(crate) coefficients: [Option<String>; 4],
    pub(crate) parameters: Vec<Parameter>,
}

impl DefinitionBuilder {
    pub(crate) fn new(name: String) -> Self {
        Self {
            name,
            factor: None,
            start: None,
            range: None,
            coefficients: Default::default(),
            parameters: Vec::new(),
        }
    }

    /// Sets what the formulas call the factor y.
    pub fn factor(self, name: impl Into<String>) -> Self {
        Self { factor: Some(name.into()), ..self }
    }

    /// Sets the factor today, as a formula in the parameters.
    pub fn start(self, formula: impl ToString) -> Self {
        Self { start: Some(formula.to_string()), ..self }
    }

    /// Sets the ends of the factor's range, as formulas in the parameters. They may be infinite.
    pub fn range(self, lowest: impl ToString, highest: impl ToString) -> Self {
        Self { range: Some([lowest.to_string(), highest.to_string()]), ..self }
    }

    /// Sets σ in dS/S = (r − q) dt + σ dB.
    pub fn spot_volatility(self, formula: impl ToString) -> Self {
        self.coefficient(0, formula.to_string())
    }

    /// Sets m in dy = m dt + w dZ.
    pub fn factor_drift(self, formula: impl ToString) -> Self {
        self.coefficient(1, formula.to_string())
    }

    /// Sets w there.
    pub fn factor_volatility(self, formula: impl ToString) -> Self {
        self.coefficient(2, formula.to_string())
    }

    /// Sets ρ in dB dZ = ρ dt.
    pub fn correlation(self, formula: impl ToString) -> Self {
        self.coefficient(3, formula.to_string())
    }

    pub(crate) fn coefficient(mut self, index: usize, formula: String) -> Self {
        self.coefficients[index] = Some(formula);
        self
    }

    /// Adds a parameter.
    pub fn parameter(mut self, parameter: Parameter) -> Self {
        self.parameters.push(parameter);
        self
    }

    /// Checks the keys and compiles the formulas. A fault is an [`Error::InvalidModel`] that points at its place.
    pub fn build(mut self) -> Result<Definition, Error> {
        // A default that stands in for a guess is written as one, and has to read back as equal.
        for parameter in &mut self.parameters {
            if let Some(guess) = parameter.guess() {
                *parameter = parameter.clone().with_guess(guess);
            }
        }
        Definition::compile(self)
    }
}
