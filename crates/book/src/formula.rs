//! The columns of a row whose model is one of the user's.

use knockout::{Definition, FormulaModel, Model, Parameter, Parametric};

use crate::definitions::{self, shared_column};
use crate::fields::Fields;
use crate::header::plain;
use crate::message::some_of;
use crate::row_model::factor_of;
use crate::words::{self, MODELS};
use crate::{Cell, Column, Fault};

impl Fields<'_> {
    /// The model of a row whose `model` is no built-in one, and so has `fault`. In a later period, what only says
    /// where the factor starts may be left to the `first`.
    #[cold]
    pub(crate) fn formula_model(
        &mut self,
        fault: Fault,
        first: Option<&FormulaModel>,
    ) -> Result<FormulaModel, Fault> {
        let definition = self.definition(fault)?;
        let first = first.filter(|first| *first.definition() == definition);
        let mut values = Vec::new();
        for (index, parameter) in definition.parameters().iter().enumerate() {
            let name = parameter.name();
            let inherited =
                || first.filter(|first| moves_start(first, index)).map(|first| first.values()[index]);
            let value = self.parameter(name)?.or_else(inherited).or(parameter.default());
            values.push(value.ok_or_else(|| Fault {
                column: shared_column(name),
                cause: format!("{name} is missing, and {} needs it", definition.name()),
            })?);
        }
        self.doubt_strangers(definition.name(), definition.parameters());
        Ok(FormulaModel::new(&definition, &values)?)
    }

    fn definition(&self, fault: Fault) -> Result<Definition, Fault> {
        let Some(name) = self.label(Column::Model).filter(|_| self.has(Column::Model)) else {
            return Err(fault);
        };
        if let Some(text) = self.label(Column::Definition).filter(|_| self.has(Column::Misses)) {
            return definitions::from_cell(&text);
        }
        let (known, cell) = (self.reader.header.definitions(), self.cell(Column::Model));
        known.find(&name).cloned().ok_or_else(|| {
            let cause = if factor_of(&name).is_some() {
                format!("{cell} needs a leverage; fit one with calibrate, and pass that file with --params")
            } else {
                let own = known.names().next().map(|_| format!(", {}", some_of(known.names())));
                format!(
                    "{cell} is not known; write one of {}{}, or pass its formulas with --define",
                    words::choices(MODELS),
                    own.unwrap_or_default()
                )
            };
            Fault::new(Column::Model, cause)
        })
    }

    /// The value of the parameter `name` of a user's model.
    pub(crate) fn parameter(&mut self, name: &str) -> Result<Option<f64>, Fault> {
        let reader = self.reader;
        match shared_column(name) {
            // The usual ranges of the others belong to the built-in models.
            Some(column @ (Column::Vol | Column::V0)) => self.number(column),
            Some(column) => {
                let notation = reader.notation_of(column);
                let spelling = reader.header.spelling(column);
                ratio(self.cell(column), spelling, notation).map_err(|cause| Fault::new(column, cause))
            }
            None => {
                let key = plain(name);
                let Some(slot) = reader.header.own().iter().position(|own| own.0 == key) else {
                    return Ok(reader.supplied_parameter(&key));
                };
                let spelling = reader.header.names()[reader.header.own()[slot].1].trim();
                ratio(self.own_cell(slot), spelling, &reader.notation)
                    .map_err(|cause| Fault::of_row(format!("column {spelling}: {cause}")))
            }
        }
    }

    /// Doubts every parameter in the row that the model `name` does not have.
    pub(crate) fn doubt_strangers(&mut self, name: &str, parameters: &[Parameter]) {
        for &column in Column::PARAMETERS {
            let is_stranger = |parameter: &Parameter| shared_column(parameter.name()) != Some(column);
            if self.cell(column) != Cell::Empty && parameters.iter().all(is_stranger) {
                self.doubt_other(column, name);
            }
        }
        self.doubt_own_strangers(name, parameters);
    }

    /// The same among the columns that only the user's models have.
    pub(crate) fn doubt_own_strangers(&mut self, name: &str, parameters: &[Parameter]) {
        let reader = self.reader;
        for (slot, (key, index)) in reader.header.own().iter().enumerate() {
            let (cell, spelling) = (self.own_cell(slot), reader.header.names()[*index].trim());
            let is_filled =
                ratio(cell, "", &reader.notation).is_ok_and(|value| value.unwrap_or(0.0).abs() > 0.0);
            let is_known = is_filled && reader.header.definitions().has_parameter(key);
            if is_known && parameters.iter().all(|parameter| plain(parameter.name()) != *key) {
                let cause = format!("column {spelling}: {cell} was ignored, since {name} has no {spelling}");
                self.doubts.push(Fault::of_row(cause));
            }
        }
    }
}

/// A number or a percentage, under a header that says `spelling`.
pub(crate) fn ratio(
    cell: Cell<'_>,
    spelling: &str,
    notation: &crate::Notation,
) -> Result<Option<f64>, String> {
    let (number, is_percentage) = match cell {
        Cell::Number(number) => (number, false),
        Cell::Text(text) if !cell.is_blank() => {
            notation.number(text)?.ok_or_else(|| format!("{cell} is not a finite number"))?
        }
        _ => return Ok(None),
    };
    if spelling.contains('%') && !is_percentage && number != 0.0 {
        return Err(format!("{cell} has no % sign while the header has one"));
    }
    Ok(Some(number))
}

/// Whether the factor's start depends on the parameter at `index`.
fn moves_start(model: &FormulaModel, index: usize) -> bool {
    [1e-3, -1e-3].into_iter().any(|step| {
        let mut values = model.values();
        values[index] += step * values[index].abs().max(1e-3);
        model.with_values(&values).is_ok_and(|moved| moved.factor_start() != model.factor_start())
    })
}
