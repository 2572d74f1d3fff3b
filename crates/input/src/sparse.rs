//! The cells of a format that is held whole, and that may leave out or repeat as much as it likes.
//!
//! A small workbook can name a far corner of its sheet, or use one long text on every row. What is kept here,
//! and so what is written later, stays in proportion to the file.

use std::cmp::Reverse;

use anyhow::{Result, ensure};
use knockout_book::{Cell, Fault, Header, Table};

use super::batch::{Batch, Kind, Span};
use super::limits::{
    FREE_CELLS, FREE_GROWTH, MAX_CELLS, MAX_COLUMNS, MAX_GROWTH, MAX_HELD, MAX_SPARSENESS, MIB, SPARE_COLUMNS,
};
use super::{Source, percentage};

/// The column that takes the cells of those which are too many and too empty to keep.
const GATHERED: &str = "other_cells";

struct Row {
    /// Where its cells end.
    end: usize,
    line: u64,
    flaw: Option<Box<Fault>>,
}

pub(super) struct Sparse {
    text: String,
    /// The cells that hold anything, each with its column.
    cells: Vec<(u32, Span)>,
    rows: Vec<Row>,
    /// The bytes that it takes, and may take.
    used: usize,
    allowed: usize,
}

impl Sparse {
    /// An empty table for a file of `size` bytes.
    pub(super) fn new(size: usize) -> Self {
        let allowed = MAX_HELD.min(FREE_GROWTH + MAX_GROWTH * size);
        Self { text: String::new(), cells: Vec::new(), rows: Vec::new(), used: 0, allowed }
    }

    /// Counts `bytes` against the limit.
    pub(super) fn charge(&mut self, bytes: usize) -> Result<()> {
        self.used += bytes;
        ensure!(
            self.used <= self.allowed,
            "its cells come to more than the limit of {} MiB for a file of this size; \
             remove long text that repeats on every row, or use CSV, which has no such limit",
            self.allowed / MIB
        );
        Ok(())
    }

    /// Sets a cell of the open row.
    pub(super) fn set(&mut self, column: usize, text: &str, kind: Kind) -> Result<()> {
        self.charge(text.len() + size_of::<(u32, Span)>())?;
        if !text.is_empty() {
            self.cells.push((u32::try_from(column)?, Span::append(&mut self.text, text, kind)));
        }
        Ok(())
    }

    pub(super) fn end_row(&mut self, line: u64, flaw: Option<Fault>) -> Result<()> {
        if flaw.is_none() && self.cells.len() == self.rows.last().map_or(0, |row| row.end) {
            return Ok(());
        }
        self.charge(size_of::<Row>() + flaw.as_ref().map_or(0, |flaw| flaw.cause.len()))?;
        self.rows.push(Row { end: self.cells.len(), line, flaw: flaw.map(Box::new) });
        Ok(())
    }

    /// The rows under the header `names`, which may end before the last column, and has the rows `above` it.
    pub(super) fn finish(
        mut self,
        mut names: Vec<String>,
        mut above: Vec<(u64, Vec<String>)>,
        table: Table,
    ) -> Result<Source> {
        let mut filled = vec![0; names.len()];
        for &(column, _) in &self.cells {
            filled.resize(filled.len().max(column as usize + 1), 0);
            filled[column as usize] += 1;
        }
        names.resize(filled.len(), String::new());
        let mut kept = without_gaps(&mut names, &filled);
        let area = self.rows.len() * kept.len();
        let is_sparse = area > FREE_CELLS.max(MAX_SPARSENESS * self.cells.len()) || kept.len() > MAX_COLUMNS;
        let gathered = if is_sparse { take_emptiest(&mut kept, &names, &filled, table) } else { 0 };
        ensure!(kept.len() <= MAX_COLUMNS, "there are more than {MAX_COLUMNS} columns");
        ensure!(
            self.rows.len() * kept.len() <= MAX_CELLS,
            "there are more than {MAX_CELLS} cells; use CSV, which has no such limit"
        );

        if gathered > 0 {
            // A gathered cell repeats the name of its column.
            let others = (0..names.len()).filter(|column| kept.binary_search(column).is_err());
            self.charge(
                others.map(|column| filled[column] * Cell::text(&names[column]).to_string().len()).sum(),
            )?;
        }
        let mut header: Vec<String> = kept.iter().map(|&column| names[column].clone()).collect();
        header.extend((gathered > 0).then(|| GATHERED.to_owned()));
        let mut source = Source::held(header, self.arrange(&kept, &names));
        if kept.len() < names.len() {
            for (_, row) in &mut above {
                *row = kept.iter().filter_map(|&column| row.get_mut(column).map(std::mem::take)).collect();
            }
        }
        source.above = above;
        // Their names can no longer be checked for terms of a trade.
        source.doubts.extend((gathered > 0).then(|| {
            format!("{gathered} columns that are nearly empty were not read; their cells are in {GATHERED}")
        }));
        Ok(source)
    }

    /// The rows with a cell for each of the columns `kept`, and one more for any others.
    fn arrange(self, kept: &[usize], names: &[String]) -> Batch {
        let mut positions = vec![None; names.len()];
        kept.iter().enumerate().for_each(|(position, &column)| positions[column] = Some(position));
        let mut batch = Batch::over(self.text);
        let mut start = 0;
        for row in self.rows {
            let mut others = Vec::new();
            for &(column, span) in &self.cells[start..row.end] {
                match positions[column as usize] {
                    Some(position) => batch.place(position, span),
                    None => {
                        let (text, kind) = batch.read(span);
                        let name = Cell::text(&names[column as usize]);
                        others.push(format!("{name}: {}", percentage::shown(text, kind)));
                    }
                }
            }
            if !others.is_empty() {
                batch.set(kept.len(), &others.join("; "));
            }
            batch.end_row(row.line, row.flaw.map(|flaw| *flaw));
            start = row.end;
        }
        batch
    }
}

/// The columns to keep: all, unless many have neither a name nor a cell.
fn without_gaps(names: &mut [String], filled: &[usize]) -> Vec<usize> {
    let used: Vec<usize> =
        (0..names.len()).filter(|&column| filled[column] > 0 || !names[column].trim().is_empty()).collect();
    if names.len() - used.len() <= SPARE_COLUMNS {
        return (0..names.len()).collect();
    }
    for &column in &used {
        if names[column].trim().is_empty() {
            names[column] = format!("column_{}", column + 1);
        }
    }
    used
}

/// Takes all but the fullest unknown columns out of `kept`, and counts them.
fn take_emptiest(kept: &mut Vec<usize>, names: &[String], filled: &[usize], table: Table) -> usize {
    let (mut known, mut unknown): (Vec<usize>, Vec<usize>) =
        kept.iter().partition(|&&column| Header::is_read(&names[column], table));
    unknown.sort_by_key(|&column| Reverse(filled[column]));
    known.extend(unknown.iter().take(SPARE_COLUMNS));
    known.sort_unstable();
    *kept = known;
    unknown.len().saturating_sub(SPARE_COLUMNS)
}
