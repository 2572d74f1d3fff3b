//! A frame or a file of quotes, in any layout.

use std::fs::File;
use std::path::PathBuf;

use knockout_book::{Cell, Column, Place, QuoteOptions, QuoteSettings, QuoteTable, Quotes, Table, Touch};
use knockout_input::Source;
use pyo3::prelude::*;

use crate::refuse;
use crate::table::{Beside, Input, Owned, keyword, twice};

/// Quotes as `_quotes.py` hands them over.
#[derive(FromPyObject)]
pub(crate) struct QuoteInput<'py> {
    /// The frame. Beside a file it has no columns.
    table: Input<'py>,
    /// The rows of the frame's header.
    head: Vec<Vec<String>>,
    path: Option<PathBuf>,
    sheet: Option<String>,
    options: Vec<(String, String)>,
}

impl QuoteInput<'_> {
    fn cells(&self, notices: &mut Vec<String>) -> PyResult<QuoteTable> {
        let Some(path) = &self.path else {
            let mut table = QuoteTable::default();
            self.head
                .iter()
                .for_each(|row| table.add_head(Place::Only, row.iter().map(|name| Cell::text(name))));
            return self.table.add_to(&mut table).map(|()| table);
        };
        let source = Source::open(Box::new(File::open(path)?), self.sheet.as_deref(), Table::Quotes);
        let table = source.and_then(|mut source| {
            notices.append(&mut source.notices);
            source.quotes()
        });
        table.map_err(|error| refuse(format!("cannot read {}: {error:#}", path.display())))
    }

    /// The quotes, of which there are some, and any touches `beside` them.
    ///
    /// Keywords for the `shared` columns may be meant for a book.
    pub(crate) fn read(
        &self,
        beside: &Beside<'_>,
        shared: &[Column],
    ) -> PyResult<(Quotes, Option<Vec<Touch>>)> {
        let notation = self.table.notation()?;
        let mut context = beside.context(notation)?;
        let touches = beside.touches(&mut context)?;
        let mut options = QuoteOptions::default();
        self.options.iter().try_for_each(|(name, value)| options.set(name, value)).map_err(refuse)?;
        let mut fill = Vec::new();
        for (name, value) in &self.table.fill {
            fill.push((keyword(name, Table::Quotes, &[])?, name, Owned::new(value)?));
        }
        let name = |column: Column| {
            fill.iter().find(|entry| entry.0 == column).map_or(column.name(), |entry| entry.1)
        };
        let table = self.cells(&mut context.notices)?;
        let settings = QuoteSettings {
            notation,
            supplied: fill.iter().map(|(column, _, value)| (*column, value.cell())).collect(),
            supplied_notation: notation,
            calendar: context.calendar.as_ref(),
            curves: context.curves.as_ref(),
            options: &options,
        };
        let mut quotes = table.read(&settings).map_err(|fault| match fault.column {
            Some(column) => refuse(format!("{}: {fault}", name(column))),
            None => refuse(fault),
        })?;
        if let Some(&column) = quotes.unused.iter().find(|column| !shared.contains(column)) {
            return Err(twice(name(column)));
        }
        if quotes.rows.is_empty() {
            return Err(refuse("there are no quotes to fit"));
        }
        quotes.notices.splice(..0, context.notices);
        Ok((quotes, touches))
    }
}
