//! The cells of one sheet.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use calamine::{DataRef, ExcelDateTime};
use knockout_book::{Cell, Header, Table};

use super::format::NumberFormat;
use super::outline::{Formula, Outline, Position};
use super::{Workbook, damaged};
use crate::limits::MAX_COLUMNS;
use crate::sparse::Sparse;
use crate::{Kind, Source};

/// Reads the sheet `name` of a workbook that unpacks to `size` bytes.
pub(super) fn read(
    workbook: &mut Workbook<'_>,
    name: &str,
    header_row: u32,
    outline: &Outline,
    size: usize,
    table: Table,
) -> Result<Source> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let codes = reader.styles().iter().map(|style| style.number_format.as_ref());
    let formats: Vec<NumberFormat> =
        codes.map(|code| code.map(|code| NumberFormat::new(&code.format_code)).unwrap_or_default()).collect();
    let general = NumberFormat::default();
    let mut formulas = Formulas { left: &outline.doubtful, array_ends: vec![0; MAX_COLUMNS] };
    let mut rows = Rows::new(outline, header_row, size, table);
    let mut count = 0;
    while let Some((cell, style)) = reader.next_cell_with_style_id().map_err(damaged)? {
        let position = cell.get_position();
        ensure!((position.1 as usize) < MAX_COLUMNS, "there are more than {MAX_COLUMNS} columns");
        let formula = formulas.at(count, position);
        count += 1;
        let format = formats.get(style).unwrap_or(&general);
        let content = match (cell.get_value(), formula) {
            // A formula that has no value stands for itself.
            (value, Some(formula)) if is_placeholder(value, outline) => (format!("={formula}"), Kind::Text),
            (DataRef::Empty, _) => continue,
            (DataRef::Float(number), _) => format.cell(rows.as_shown(position, *number, format)),
            (value, _) => content(value),
        };
        rows.add(position, content)?;
    }
    rows.finish(name)
}

fn is_placeholder(value: &DataRef<'_>, outline: &Outline) -> bool {
    let is_zero = match value {
        DataRef::Empty => return true,
        DataRef::Float(number) => *number == 0.0,
        DataRef::DateTime(time) => time.as_f64() == 0.0,
        DataRef::Bool(value) => !value,
        DataRef::String(text) => text.is_empty() || text == "0",
        _ => false,
    };
    is_zero && outline.awaits_calculation
}

/// A value that no number format changes.
pub(super) fn content(value: &DataRef<'_>) -> (String, Kind) {
    match value {
        DataRef::Empty => (String::new(), Kind::Text),
        DataRef::Int(number) => (number.to_string(), Kind::Number),
        DataRef::Float(number) => (number.to_string(), Kind::Number),
        DataRef::Bool(value) => (value.to_string(), Kind::Json),
        DataRef::SharedString(text) => ((*text).to_owned(), Kind::Text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            (text.clone(), Kind::Text)
        }
        DataRef::Error(error) => (error.to_string(), Kind::Text),
        DataRef::DateTime(time) => date(time),
    }
}

fn date(time: &ExcelDateTime) -> (String, Kind) {
    if time.is_duration() || !(1.0..3e6).contains(&time.as_f64()) {
        return (format!("{} days", time.as_f64()), Kind::Text);
    }
    let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
    let clock = if (hour, minute, second) == (0, 0, 0) {
        String::new()
    } else {
        format!("T{hour:02}:{minute:02}:{second:02}")
    };
    (format!("{year:04}-{month:02}-{day:02}{clock}"), Kind::Date)
}

/// The doubtful formulas of a sheet, as its cells go by.
struct Formulas<'a> {
    left: &'a [Formula],
    /// For each column, the row after the last that an array formula fills.
    array_ends: Vec<u32>,
}

impl<'a> Formulas<'a> {
    /// The formula of the cell that has `count` before it. Only the first cell of a range has its text.
    fn at(&mut self, count: usize, (row, column): Position) -> Option<&'a str> {
        const SAME: &str = "…";
        let Some(formula) = self.left.first().filter(|formula| formula.cell == count) else {
            return (row < self.array_ends[column as usize]).then_some(SAME);
        };
        self.left = &self.left[1..];
        if let Some((last_row, last_column)) = formula.until
            && let Some(ends) = self.array_ends.get_mut(column as usize..=last_column as usize)
        {
            ends.fill(last_row + 1);
        }
        Some(if formula.text.is_empty() { SAME } else { &formula.text })
    }
}

/// Sorts cells into the header and the rows below it.
struct Rows<'a> {
    outline: &'a Outline,
    header_row: u32,
    table: Table,
    names: Vec<String>,
    /// The rows above the header of a table of quotes.
    above: Vec<(u64, Vec<String>)>,
    cells: Sparse,
    current: Option<u32>,
    /// By column, the cells that are merged downwards and so hold for each of their rows, with the last one.
    carried: BTreeMap<u32, (u32, String, Kind)>,
    hidden_rows: usize,
    /// What to say of the first number that is read in thousands.
    scaled: Option<String>,
}

impl<'a> Rows<'a> {
    fn new(outline: &'a Outline, header_row: u32, size: usize, table: Table) -> Self {
        Self {
            outline,
            header_row,
            table,
            names: Vec::new(),
            above: Vec::new(),
            cells: Sparse::new(size),
            current: None,
            carried: BTreeMap::new(),
            hidden_rows: 0,
            scaled: None,
        }
    }

    /// The header's name for `column`, if it is one that is read.
    fn read_name(&self, column: u32) -> Option<Cell<'_>> {
        let name = self.names.get(column as usize)?;
        Header::is_read(name, self.table).then(|| Cell::text(name))
    }

    /// A number in thousands is read as CSV would have it. Either meaning is likely, so that earns a doubt.
    fn as_shown(&mut self, (row, column): Position, number: f64, format: &NumberFormat) -> f64 {
        let Some(shown) = format.scaled(number).filter(|_| row > self.header_row) else { return number };
        let Some(name) = self.read_name(column) else { return number };
        if self.scaled.is_none() {
            self.scaled = Some(format!(
                "column {name} is read as its number format shows it: {shown} for {number} in row {}",
                u64::from(row) + 1
            ));
        }
        shown
    }

    fn add(&mut self, position: Position, (text, kind): (String, Kind)) -> Result<()> {
        let (row, column) = position;
        if self.current != Some(row) {
            self.end_row()?;
            self.current = Some(row);
            let mut carried = std::mem::take(&mut self.carried);
            carried.retain(|_, (last_row, ..)| *last_row >= row);
            carried.iter().try_for_each(|(&column, (_, text, kind))| self.set((row, column), text, *kind))?;
            self.carried = carried;
        }
        self.set(position, &text, kind)?;
        self.carried
            .extend(self.outline.merged.get(&position).map(|&last_row| (column, (last_row, text, kind))));
        Ok(())
    }

    fn set(&mut self, (row, column): Position, text: &str, kind: Kind) -> Result<()> {
        let column = column as usize;
        if row > self.header_row {
            return self.cells.set(column, text, kind);
        }
        self.cells.charge(text.len() + size_of::<String>())?;
        let line = u64::from(row) + 1;
        if row < self.header_row
            && self.table == Table::Quotes
            && self.above.last().is_none_or(|last| last.0 != line)
        {
            self.above.push((line, Vec::new()));
        }
        let above = self.above.last_mut().map(|last| &mut last.1);
        if let Some(names) = if row == self.header_row { Some(&mut self.names) } else { above } {
            self.cells.charge((column + 1).saturating_sub(names.len()) * size_of::<String>())?;
            names.resize(names.len().max(column + 1), String::new());
            names[column] = crate::percentage::shown(text, kind).into_owned();
        }
        Ok(())
    }

    fn end_row(&mut self) -> Result<()> {
        let Some(row) = self.current.filter(|&row| row > self.header_row) else { return Ok(()) };
        self.hidden_rows += usize::from(self.outline.hidden_rows.contains(&row));
        self.cells.end_row(u64::from(row) + 1, None)
    }

    fn finish(mut self, sheet: &str) -> Result<Source> {
        self.end_row()?;
        let is_hidden = |column: &u32| self.outline.hidden_columns.iter().any(|range| range.contains(column));
        let read = (0..self.names.len() as u32).filter_map(|column| Some((column, self.read_name(column)?)));
        let mut hidden: Vec<String> = read
            .take(knockout_book::Column::ALL.len())
            .filter(|(column, _)| is_hidden(column))
            .map(|(_, name)| format!("column {name}"))
            .collect();
        hidden.extend((self.hidden_rows > 0).then(|| format!("{} of its rows", self.hidden_rows)));
        let mut source = self.cells.finish(self.names, self.above, self.table)?;
        source.header_line = u64::from(self.header_row) + 1;
        source.doubts.extend(self.scaled);
        if !hidden.is_empty() {
            let notice =
                format!("sheet {} hides {}; hidden cells are read too", Cell::text(sheet), hidden.join(", "));
            // A hidden trade changes no other row, but a hidden quote changes the fit.
            if self.hidden_rows > 0 && self.table == Table::Quotes {
                source.doubts.push(notice);
            } else {
                source.notices.push(notice);
            }
        }
        Ok(source)
    }
}
