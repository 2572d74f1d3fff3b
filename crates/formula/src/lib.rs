//! Models that are written as formulas. Nothing here knows an engine. `docs/own-model.md` has the language.
//!
//! | module | job |
//! |---|---|
//! | `builder`, `text` | the keys of a definition, from code and as TOML |
//! | `parser`, `graph` | formulas to terms, each of which is kept once |
//! | `definition` | the checked keys, with the terms of V, C, m and W |
//! | `program` | the few operations that are left once the parameters have values |
//! | `model` | those as a [`Model`](knockout_core::Model) |
//!
//! This is an inner layer of [`knockout`](https://docs.rs/knockout), which holds the stable API.

mod builder;
mod definition;
mod graph;
mod model;
mod parser;
mod program;
#[cfg(test)]
mod tests;
mod text;

pub use builder::DefinitionBuilder;
pub use definition::Definition;
pub use model::FormulaModel;

/// A hint at the one of `known` that `name` may be a slip for, or else a list of them all.
fn suggestion(name: &str, known: &[&str]) -> String {
    let distance = |other: &str| strsim::damerau_levenshtein(&name.to_lowercase(), &other.to_lowercase());
    let is_near = |other: &&str| {
        let length = name.chars().count().max(other.chars().count());
        distance(other) <= 1 + length / 5 && distance(other) < length
    };
    match known.iter().copied().filter(is_near).min_by_key(|other| distance(other)) {
        Some(near) => format!("did you mean '{near}'?"),
        None if known.is_empty() => "there are none".into(),
        None => format!("there are {}", known.join(", ")),
    }
}
