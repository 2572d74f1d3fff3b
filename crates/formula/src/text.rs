//! A definition as TOML.

use knockout_core::Error;
use knockout_core::check::Short;
use knockout_models::Parameter;
use toml::{Table, Value};

use crate::builder::COEFFICIENTS;
use crate::{DefinitionBuilder, suggestion};

/// The version of the format. A file without one has the first.
const VERSION: i64 = 1;
const KEYS: [&str; 6] = ["version", "name", "factor", "start", "range", "parameters"];
const PARAMETER_KEYS: [&str; 4] = ["min", "max", "default", "guess"];

pub(crate) fn read(text: &str) -> Result<DefinitionBuilder, Error> {
    let table = text.trim_start_matches('\u{feff}').parse::<Table>().map_err(|error| error.to_string());
    table.and_then(|table| keys(&table)).map_err(|fault| Error::InvalidModel(fault.trim_end().into()))
}

fn keys(table: &Table) -> Result<DefinitionBuilder, String> {
    if let Some(version) = table.get("version").filter(|version| version.as_integer() != Some(VERSION)) {
        return Err(format!("its definition has version {version}, but this release reads only {VERSION}"));
    }
    let mut keys = DefinitionBuilder::new(String::new());
    for (key, value) in table {
        keys = match (key.as_str(), value) {
            ("version", _) => keys,
            ("name", Value::String(name)) => DefinitionBuilder { name: name.clone(), ..keys },
            ("factor", Value::String(name)) => keys.factor(name),
            ("name" | "factor", _) => return Err(format!("{key} is {value}, but must be text in quotes")),
            ("start", _) => keys.start(formula(key, value)?),
            ("range", Value::Array(ends)) if ends.len() == 2 => {
                keys.range(formula(key, &ends[0])?, formula(key, &ends[1])?)
            }
            ("range", _) => return Err(format!("range is {value}, but must have two ends, as [0, inf] has")),
            ("parameters", Value::Table(all)) => DefinitionBuilder {
                parameters: all
                    .iter()
                    .map(|(name, value)| parameter(name, value))
                    .collect::<Result<_, _>>()?,
                ..keys
            },
            ("parameters", _) => return Err("parameters must be a table, under [parameters]".into()),
            _ => match COEFFICIENTS.iter().position(|known| known == key) {
                Some(index) => keys.coefficient(index, formula(key, value)?),
                None => {
                    return Err(format!(
                        "unknown key '{key}'; {}",
                        suggestion(key, &[&KEYS[..], &COEFFICIENTS].concat())
                    ));
                }
            },
        };
    }
    if table.contains_key("name") { Ok(keys) } else { Err("its definition lacks name".into()) }
}

fn number(value: &Value) -> Option<f64> {
    value.as_float().or(value.as_integer().map(|whole| whole as f64)).filter(|number| !number.is_nan())
}

fn formula(key: &str, value: &Value) -> Result<String, String> {
    let text = value.as_str().map(str::to_owned).or(number(value).map(|number| Short(number).to_string()));
    text.ok_or_else(|| format!("{key} has {value}, but needs a number, or a formula in quotes"))
}

fn parameter(name: &str, value: &Value) -> Result<Parameter, String> {
    let Some(table) = value.as_table() else {
        return Err(match KEYS.contains(&name) || COEFFICIENTS.contains(&name) {
            true => format!("{name} stands under [parameters], but must come before it"),
            false => format!(
                "parameter {name} is {value}, but must be a table such as {{}} or {{ min = 0, default = 1 }}"
            ),
        });
    };
    table.iter().try_fold(Parameter::named(name.into()), |parameter, (key, value)| {
        let set = match key.as_str() {
            "min" => Parameter::with_min,
            "max" => Parameter::with_max,
            "default" => Parameter::with_default,
            "guess" => Parameter::with_guess,
            _ => {
                return Err(format!(
                    "unknown key '{key}' of parameter {name}; {}",
                    suggestion(key, &PARAMETER_KEYS)
                ));
            }
        };
        let number =
            number(value).ok_or_else(|| format!("the {key} of {name} is {value}, but must be a number"))?;
        Ok(set(parameter, number))
    })
}

/// The keys have been checked.
pub(crate) fn write(keys: &DefinitionBuilder) -> String {
    let quoted = |text: &String| Value::from(text.as_str());
    let mut entries = vec![("version", Some(Value::from(VERSION))), ("name", Some(quoted(&keys.name)))];
    entries.push(("factor", keys.factor.as_ref().map(quoted)));
    entries.push(("start", keys.start.as_ref().map(quoted)));
    entries
        .push(("range", keys.range.as_ref().map(|ends| ends.iter().map(quoted).collect::<Vec<_>>().into())));
    entries
        .extend(COEFFICIENTS.into_iter().zip(keys.coefficients.iter().map(|text| text.as_ref().map(quoted))));
    let mut lines: Vec<String> =
        entries.into_iter().filter_map(|(key, value)| Some(format!("{key} = {}\n", value?))).collect();
    lines.push("\n[parameters]\n".into());
    for parameter in &keys.parameters {
        let (min, max) = parameter.range().into_inner();
        let [min, max] = [min, max].map(|end| end.is_finite().then_some(end));
        let given = PARAMETER_KEYS.into_iter().zip([min, max, parameter.default(), parameter.guess()]);
        let table: Table =
            given.filter_map(|(key, value)| Some((key.to_owned(), Value::from(value?)))).collect();
        let name = parameter.name();
        let key = if name.is_ascii() { name.to_owned() } else { Value::from(name).to_string() };
        lines.push(format!("{key} = {}\n", Value::Table(table)));
    }
    lines.concat()
}
