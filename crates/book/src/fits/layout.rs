//! Fits as rows.

use knockout::calibration::{Miss, Smile};
use knockout::{Parameter, Parametric};

use super::{FitRow, Fitting, Found};
use crate::parameters::AT;
use crate::{Column, RowModel, Value, definitions, surface};

/// The columns of the table with one row for each quote.
const MISS_COLUMNS: [&str; 7] = ["smile", "expiry", "quote", "strike", "quoted", "fitted", "miss"];

/// A table to write: the names of its columns, and its rows.
pub type Sheet = (Vec<String>, Vec<Vec<Value>>);

/// The name of a column, and its cell for a fit.
type Entry<'a> = (&'a str, Box<dyn Fn(&FitRow) -> Value + 'a>);

fn entry<'a>(column: Column, cell: impl Fn(&FitRow) -> Value + 'a) -> Entry<'a> {
    (column.name(), Box::new(cell))
}

fn numeric<'a>(name: &'a str, number: impl Fn(&FitRow) -> Option<f64> + 'a) -> Entry<'a> {
    (name, Box::new(move |row| number(row).map_or(Value::Empty, Value::Number)))
}

fn sheet(entries: &[Entry<'_>], fits: &[FitRow]) -> Sheet {
    let cells = |row: &FitRow| entries.iter().map(|entry| entry.1(row)).collect();
    (entries.iter().map(|entry| entry.0.to_owned()).collect(), fits.iter().map(cells).collect())
}

impl Fitting {
    /// What a person would read, with one row a fit.
    pub fn summary(&self, fits: &[FitRow]) -> Sheet {
        sheet(&self.summary_entries(), fits)
    }

    /// The result, which `price --params` reads as it is.
    pub fn result(&self, fits: &[FitRow]) -> Sheet {
        if self.is_surface() {
            let names = surface::columns().into_iter().map(str::to_owned).collect();
            return (names, surface::rows(&self.method.template.name(true), fits));
        }
        let mut entries = self.summary_entries();
        entries.push(entry(Column::Misses, |row| row.fit.as_ref().map_or(Value::Empty, misses_in_one_cell)));
        entries.push(numeric(Column::FittedSpot.name(), |row| Some(row.smiles.first()?.market().spot())));
        if let RowModel::Formula(model) = &self.method.template {
            entries.push(entry(Column::Definition, |_| definitions::to_cell(model.definition()).into()));
        }
        sheet(&entries, fits)
    }

    fn summary_entries(&self) -> Vec<Entry<'_>> {
        let template = &self.method.template;
        let mut entries = vec![
            entry(Column::Smile, |row| row.name.clone().into()),
            entry(Column::Model, |_| template.name(self.is_surface()).into()),
        ];
        let names = template.parameters().iter().map(Parameter::name).filter(|_| !template.is_flat());
        let value = |index: usize| move |row: &FitRow| Some(row.fit.as_ref().ok()?.model().values()[index]);
        entries.extend(names.enumerate().map(|(index, name)| numeric(name, value(index))));
        if self.per_expiry {
            entries.push(numeric(Column::Expiry.name(), |row| row.smiles.first().map(Smile::expiry)));
        }
        if self.is_surface() {
            entries.push(numeric(Column::Mixing.name(), FitRow::mixing));
        }
        for (index, column) in [Column::RmsError, Column::WorstError].into_iter().enumerate() {
            entries.push(numeric(column.name(), move |row| Some(row.fit.as_ref().ok()?.errors[index])));
        }
        entries.push(entry(Column::Status, |row| row.status().into()));
        entries
    }
}

fn misses_in_one_cell(fit: &Found) -> Value {
    let label = |miss: &Miss| {
        let strike = miss.strike.filter(|_| miss.quote == "vol");
        let name = strike.map_or(miss.quote.clone(), |strike| format!("K{strike}"));
        format!("{name}{AT}{:.4}={:+.2e}", miss.expiry, miss.error())
    };
    fit.misses().iter().map(label).collect::<Vec<_>>().join(" ").into()
}

/// One row for each quote of `fits`.
pub fn miss_sheet(fits: &[FitRow]) -> Sheet {
    let mut rows = Vec::new();
    for row in fits {
        rows.extend(row.fit.iter().flat_map(Found::misses).map(|miss| {
            let strike = miss.strike.map_or(Value::Empty, Value::Number);
            let [expiry, quoted, fitted, error] =
                [miss.expiry, miss.quoted, miss.fitted, miss.error()].map(Value::Number);
            vec![row.name.clone().into(), expiry, miss.quote.clone().into(), strike, quoted, fitted, error]
        }));
    }
    (MISS_COLUMNS.map(str::to_owned).into(), rows)
}
