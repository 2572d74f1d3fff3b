//! The cells of a table as they came.

use std::sync::Arc;

use super::label::Side;
use super::preamble::Preamble;
use crate::number::Readings;
use crate::{Cell, Fault, Place};

/// A cell that owns its text, and knows where it stood.
#[derive(Clone, Debug)]
pub(super) struct Datum {
    value: Value,
    pub(super) place: Place,
}

#[derive(Clone, Debug)]
enum Value {
    Empty,
    Number(f64),
    Text(Arc<str>),
}

impl Datum {
    pub(super) const EMPTY: Self = Self { value: Value::Empty, place: Place::Only };

    pub(super) fn new(cell: Cell<'_>, place: Place) -> Self {
        let value = match cell {
            Cell::Empty => Value::Empty,
            Cell::Number(number) => Value::Number(number),
            Cell::Text(text) => Value::Text(text.into()),
        };
        Self { value, place }
    }

    pub(super) fn cell(&self) -> Cell<'_> {
        match &self.value {
            Value::Empty => Cell::Empty,
            Value::Number(number) => Cell::Number(*number),
            Value::Text(text) => Cell::Text(text),
        }
    }
}

/// A cell as text.
pub(super) fn spelled(cell: Cell<'_>) -> String {
    match cell {
        Cell::Empty => String::new(),
        Cell::Number(number) => number.to_string(),
        Cell::Text(text) => text.into(),
    }
}

/// The size of the number in a cell, before the table's notation is known.
pub(super) fn rough_number(cell: Cell<'_>) -> Option<f64> {
    match cell {
        Cell::Empty => None,
        Cell::Number(number) => Some(number).filter(|number| number.is_finite()),
        Cell::Text(text) => Readings::of(text).values.into_iter().flatten().next(),
    }
}

pub(super) fn is_percentage(cell: Cell<'_>) -> bool {
    matches!(cell, Cell::Text(text) if text.ends_with('%'))
}

/// Whether a cell is one of the ways in which vendors write that they have no quote.
pub(super) fn is_absent(cell: Cell<'_>) -> bool {
    match cell {
        Cell::Text(text) => {
            let is_dashes = text.chars().all(|c| matches!(c, '-' | '–' | '—' | '/' | '%' | ' '));
            let is_word = ["nan", "n.a.", "nat", "nq"].iter().any(|word| text.eq_ignore_ascii_case(word));
            is_dashes || is_word || text.starts_with("#N/A") || cell.is_blank()
        }
        Cell::Number(number) => number.is_nan(),
        Cell::Empty => true,
    }
}

pub(super) fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

/// A row.
#[derive(Clone, Debug)]
pub(super) struct Line {
    pub(super) place: Place,
    pub(super) data: Vec<Datum>,
    pub(super) flaw: Option<Fault>,
    /// The name of the matrix's column that its quote stood in.
    pub(super) column: Option<Arc<str>>,
    /// What it is on, where that tells it from other rows.
    pub(super) underlying: Option<String>,
}

impl Line {
    pub(super) fn new(place: Place, data: Vec<Datum>, flaw: Option<Fault>) -> Self {
        Self { place, data, flaw, column: None, underlying: None }
    }

    pub(super) fn datum(&self, index: usize) -> Datum {
        self.data.get(index).cloned().unwrap_or(Datum { place: self.place, ..Datum::EMPTY })
    }

    pub(super) fn cell(&self, index: usize) -> Cell<'_> {
        self.data.get(index).map_or(Cell::Empty, Datum::cell)
    }

    pub(super) fn set(&mut self, index: usize, datum: Datum) {
        self.data.resize(self.data.len().max(index + 1), Datum::EMPTY);
        self.data[index] = datum;
    }

    pub(super) fn texts(&self) -> Vec<String> {
        self.data.iter().map(|datum| spelled(datum.cell())).collect()
    }

    pub(super) fn filled(&self) -> impl Iterator<Item = Cell<'_>> {
        self.data.iter().map(Datum::cell).filter(|&cell| cell != Cell::Empty)
    }

    /// Its text, if that is all it has, as in the title of a section.
    pub(super) fn title(&self) -> Option<&str> {
        let mut filled = self.filled();
        match (filled.next(), filled.next()) {
            (Some(Cell::Text(text)), None) if self.flaw.is_none() => Some(text),
            _ => None,
        }
    }
}

/// All rows of a table of quotes, with its header and any titles above that.
#[derive(Clone, Debug, Default)]
pub struct QuoteTable {
    pub(super) head: Vec<Line>,
    pub(super) body: Vec<Line>,
    pub(super) doubts: Vec<String>,
    pub(super) expects_either_mark: bool,
}

impl QuoteTable {
    /// Adds a row of the header, or one above it.
    pub fn add_head<'a>(&mut self, place: Place, cells: impl Iterator<Item = Cell<'a>>) {
        self.head.push(Line::new(place, cells.map(|cell| Datum::new(cell, place)).collect(), None));
    }

    /// Adds a row below the header, which may still be a part of it. A row with a `flaw` fails.
    pub fn add_row<'a>(&mut self, place: Place, cells: impl Iterator<Item = Cell<'a>>, flaw: Option<Fault>) {
        self.body.push(Line::new(place, cells.map(|cell| Datum::new(cell, place)).collect(), flaw));
    }

    /// Adds a doubt that holds for every row.
    pub fn doubt(&mut self, doubt: String) {
        self.doubts.push(doubt);
    }

    /// Notes that the table is separated by semicolons, so that even 1.250 needs evidence.
    pub fn expect_either_mark(&mut self) {
        self.expects_either_mark = true;
    }
}

/// Rows under one name for each column.
#[derive(Debug, Default)]
pub(super) struct Frame {
    pub(super) names: Vec<String>,
    pub(super) lines: Vec<Line>,
    /// The texts of each row of the header, which some exports repeat for each expiry.
    pub(super) headings: Vec<Vec<String>>,
    /// The side of the first of two columns with the same name, if a row above them tells it.
    pub(super) first_side: Option<Side>,
    /// Whether it was a matrix or a list of FX quotes.
    pub(super) is_reshaped: bool,
    /// Whether its strikes are the edge of a matrix that does not say what they are.
    pub(super) has_unnamed_strikes: bool,
}

impl Frame {
    /// The cells of a column that hold anything.
    pub(super) fn column(&self, index: usize) -> impl Iterator<Item = Cell<'_>> + Clone {
        let sound = self.lines.iter().filter(|line| line.flaw.is_none());
        sound.map(move |line| line.cell(index)).filter(|&cell| !is_absent(cell))
    }

    /// Whether over half of those pass `test`.
    pub(super) fn is_mostly(&self, index: usize, test: impl Fn(Cell<'_>) -> bool) -> bool {
        /// So many rows tell what a column holds.
        const SAMPLE: usize = 200;
        let cells = self.column(index).take(SAMPLE);
        2 * cells.clone().filter(|&cell| test(cell)).count() > cells.count()
    }

    /// Empties the cells that say "no quote", drops repeated headers, and takes in the title of the first section.
    pub(super) fn drop_fillers(&mut self, preamble: &Preamble) {
        self.lines.retain(|line| !self.headings.contains(&line.texts()));
        // The title of a section may have flags beside it.
        let is_filler = |cell: Cell<'_>| is_absent(cell) || cell == Cell::Text("false");
        for datum in
            self.lines.iter_mut().flat_map(|line| &mut line.data).filter(|datum| is_filler(datum.cell()))
        {
            datum.value = Value::Empty;
        }
        self.lines.retain(|line| line.flaw.is_some() || line.filled().next().is_some());
        self.lines.splice(..0, preamble.section().filter(|_| !self.is_reshaped).cloned());
    }
}
