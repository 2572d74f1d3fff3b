//! A model's formulas, checked and compiled.

use std::fmt;
use std::sync::Arc;

use knockout_core::Error;
use knockout_core::check::Short;
use knockout_models::Parameter;

use crate::builder::COEFFICIENTS;
use crate::graph::{Graph, Id, Term};
use crate::parser::{FUNCTIONS, INFINITY, SPOT, Scope, is_name, parse};
use crate::{DefinitionBuilder, FormulaModel, suggestion, text};

/// The most characters in the name of a model, a factor or a parameter.
const MAX_NAME: usize = 64;
/// How far inside its range a parameter is put if nothing says what is typical of it.
const ARBITRARY: f64 = 0.2;

/// A model as formulas, without values for its parameters. Clones share their contents.
#[derive(Clone)]
pub struct Definition(pub(crate) Arc<Compiled>);

pub(crate) struct Compiled {
    keys: DefinitionBuilder,
    pub(crate) terms: Vec<Term>,
    /// The places of V, C, m and W at ε = 1, of the factor's start, and of the ends of its range.
    pub(crate) results: [Id; 7],
}

impl Definition {
    /// The most characters in a formula.
    pub const MAX_LENGTH: usize = 1000;
    /// How deeply brackets, signs and powers may be nested.
    pub const MAX_DEPTH: usize = 32;
    /// The most parameters.
    pub const MAX_PARAMETERS: usize = 32;

    /// Starts the definition of a model with this `name`.
    pub fn builder(name: impl Into<String>) -> DefinitionBuilder {
        DefinitionBuilder::new(name.into())
    }

    /// Reads a definition from the text of a TOML file.
    pub fn from_toml(text: &str) -> Result<Self, Error> {
        text::read(text)?.build()
    }

    /// Text that [`from_toml`](Self::from_toml) reads as an equal definition.
    pub fn to_toml(&self) -> String {
        text::write(&self.0.keys)
    }

    /// The model's name.
    pub fn name(&self) -> &str {
        &self.0.keys.name
    }

    /// The parameters, in the order in which they were given.
    pub fn parameters(&self) -> &[Parameter] {
        &self.0.keys.parameters
    }

    /// The model with these values, by name. Parameters that are left out take their defaults.
    pub fn model(&self, values: &[(&str, f64)]) -> Result<FormulaModel, Error> {
        let names: Vec<&str> = self.parameters().iter().map(Parameter::name).collect();
        if let Some((name, _)) = values.iter().find(|(name, _)| !names.contains(name)) {
            let hint = suggestion(name, &names);
            return Err(Error::Unsupported(format!("{} has no parameter '{name}'; {hint}", self.name())));
        }
        let value = |parameter: &Parameter| {
            let name = parameter.name();
            let given = values.iter().rfind(|value| value.0 == name).map(|value| value.1);
            let missing = || Error::Unsupported(format!("{} needs a value for {name}", self.name()));
            given.or(parameter.default()).ok_or_else(missing)
        };
        FormulaModel::new(self, &self.parameters().iter().map(value).collect::<Result<Vec<_>, _>>()?)
    }

    /// The model at its parameters' guesses, or else at their defaults, or else somewhere inside their ranges. It
    /// is where a fit starts, and makes other models through [`Parametric`](knockout_models::Parametric).
    pub fn template(&self) -> FormulaModel {
        let typical = |parameter: &Parameter| {
            let (min, max) = parameter.range().into_inner();
            parameter.guess().unwrap_or(match (min.is_finite(), max.is_finite()) {
                (true, true) => 0.5 * min + 0.5 * max,
                (true, false) => min + ARBITRARY,
                (false, true) => max - ARBITRARY,
                (false, false) => ARBITRARY,
            })
        };
        FormulaModel::unchecked(self, self.parameters().iter().map(typical).collect())
    }

    pub(crate) fn compile(keys: DefinitionBuilder) -> Result<Self, Error> {
        let DefinitionBuilder {
            factor: Some(factor),
            start: Some(start),
            range: Some([lowest, highest]),
            coefficients: [Some(spot_vol), Some(drift), Some(factor_vol), Some(correlation)],
            ..
        } = &keys
        else {
            return Err(missing(&keys));
        };
        let names: Vec<&str> = keys.parameters.iter().map(Parameter::name).collect();
        check_names(&keys.name, factor, &names).map_err(Error::InvalidModel)?;
        keys.parameters.iter().try_for_each(check_parameter).map_err(Error::InvalidModel)?;

        let mut graph = Graph::default();
        let mut read = |key: &str, text: &str, is_coefficient: bool| {
            parse(&mut graph, key, text, Scope { parameters: &names, factor, is_coefficient })
        };
        let start = read("start", start, false)?;
        let lowest = read("the lower end of range", lowest, false)?;
        let highest = read("the upper end of range", highest, false)?;
        let spot_vol = read(COEFFICIENTS[0], spot_vol, true)?;
        let drift = read(COEFFICIENTS[1], drift, true)?;
        let factor_vol = read(COEFFICIENTS[2], factor_vol, true)?;
        let correlation = read(COEFFICIENTS[3], correlation, true)?;

        let spot_variance = graph.raised(spot_vol, 2.0);
        let factor_variance = graph.raised(factor_vol, 2.0);
        let both = graph.product(spot_vol, factor_vol);
        let covariance = graph.product(both, correlation);
        let (terms, results) =
            graph.needed_for([spot_variance, covariance, drift, factor_variance, start, lowest, highest]);
        Ok(Self(Arc::new(Compiled { keys, terms, results })))
    }
}

impl PartialEq for Definition {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0.keys == other.0.keys
    }
}

impl fmt::Debug for Definition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Definition").field(&self.name()).finish()
    }
}

fn missing(keys: &DefinitionBuilder) -> Error {
    let others =
        [("factor", keys.factor.is_none()), ("start", keys.start.is_none()), ("range", keys.range.is_none())];
    let all =
        others.into_iter().chain(COEFFICIENTS.into_iter().zip(keys.coefficients.iter().map(Option::is_none)));
    let names: Vec<&str> = all.filter_map(|(key, is_missing)| is_missing.then_some(key)).collect();
    Error::InvalidModel(format!("its definition lacks {}", names.join(", ")))
}

fn check_names(model: &str, factor: &str, parameters: &[&str]) -> Result<(), String> {
    let is_short = |name: &str| (1..=MAX_NAME).contains(&name.chars().count());
    if !is_short(model) || !model.chars().all(|letter| letter.is_alphanumeric() || "-_./".contains(letter)) {
        return Err(format!(
            "its name is {model:?}, but must be 1 to {MAX_NAME} letters, digits or any of - _ . /"
        ));
    }
    if parameters.len() > Definition::MAX_PARAMETERS {
        let most = Definition::MAX_PARAMETERS;
        return Err(format!("it has {} parameters, but may have at most {most}", parameters.len()));
    }
    let all = [&[factor], parameters].concat();
    for (index, &name) in all.iter().enumerate() {
        let reason = match name {
            _ if !is_name(name) || !is_short(name) => {
                &format!("a name is a letter and then letters, digits or '_', at most {MAX_NAME} in all")
            }
            SPOT => "that is ln(S/S₀) in formulas",
            INFINITY => "that is infinity in formulas",
            _ if FUNCTIONS.contains(&name) => "that is a function",
            _ if index > 0 && name == factor => {
                "that is the factor, whose value today needs a name of its own"
            }
            _ if all[..index].contains(&name) => "another one is",
            _ => continue,
        };
        let what = if index == 0 { "the factor" } else { "a parameter" };
        return Err(format!("{what} cannot be called {name:?}: {reason}"));
    }
    Ok(())
}

fn check_parameter(parameter: &Parameter) -> Result<(), String> {
    let (name, range) = (parameter.name(), parameter.range());
    let [min, max] = [range.start(), range.end()].map(|&end| Short(end));
    if range.is_empty() || min.0 == f64::INFINITY || max.0 == f64::NEG_INFINITY {
        return Err(format!("parameter {name} has min {min} and max {max}, which leaves it no value"));
    }
    for (key, value) in [("default", parameter.default()), ("guess", parameter.guess())] {
        if let Some(value) = value.filter(|value| !(value.is_finite() && range.contains(value))) {
            return Err(format!(
                "the {key} of {name} is {}, but must be finite and from {min} to {max}",
                Short(value)
            ));
        }
    }
    Ok(())
}
