//! The user's models. Python keeps each as the text of its definition.

use knockout::{Definition, Parameter};
use knockout_book::Definitions;
use pyo3::prelude::*;

use crate::refuse;

/// The keys of a definition, with every formula as text.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Keys {
    name: String,
    factor: String,
    start: String,
    range: (String, String),
    spot_volatility: String,
    factor_drift: String,
    factor_volatility: String,
    correlation: String,
    /// Each with its `min`, `max`, `default` and `guess`.
    parameters: Vec<(String, [Option<f64>; 4])>,
}

/// The text of the definition with these keys.
#[pyfunction]
pub(crate) fn write_definition(keys: Keys) -> PyResult<String> {
    let mut builder = Definition::builder(keys.name)
        .factor(keys.factor)
        .start(keys.start)
        .range(keys.range.0, keys.range.1)
        .spot_volatility(keys.spot_volatility)
        .factor_drift(keys.factor_drift)
        .factor_volatility(keys.factor_volatility)
        .correlation(keys.correlation);
    let setters = [Parameter::with_min, Parameter::with_max, Parameter::with_default, Parameter::with_guess];
    for (name, values) in keys.parameters {
        let given = setters.into_iter().zip(values).filter_map(|(set, value)| Some((set, value?)));
        builder = builder
            .parameter(given.fold(Parameter::named(name), |parameter, (set, value)| set(parameter, value)));
    }
    Ok(builder.build().map_err(refuse)?.to_toml())
}

/// Checks a definition. Returns its name, its parameters, and its text without comments.
#[pyfunction]
pub(crate) fn read_definition(text: &str) -> PyResult<(String, Vec<String>, String)> {
    let definition = Definitions::default().add(text).map_err(refuse)?;
    let parameters = definition.parameters().iter().map(|parameter| parameter.name().to_owned()).collect();
    Ok((definition.name().to_owned(), parameters, definition.to_toml()))
}
