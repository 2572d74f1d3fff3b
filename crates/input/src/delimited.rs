//! CSV and its kin, streamed.
//!
//! The `csv` crate would let one unclosed quote swallow every row after it, so lines are split here: a
//! quote that does not close properly costs its own line and no other.

use std::cmp::Reverse;

use anyhow::{Result, bail, ensure};
use knockout_book::{BATCH_ROWS, Column, Fault, Header, Table};

use super::batch::Batch;
use super::limits::{BATCH_BYTES, HEADER_LINES, MAX_COLUMNS};
use super::lines::{Line, Lines, too_long};
use super::quotes::{Quotes, Unfinished, first_row, split};
use super::{Rows, Source, no_header};

pub(super) struct Delimited {
    lines: Lines,
    pub(super) delimiter: u8,
    /// The cells in the header line, and those up to its last name.
    width: usize,
    named: usize,
    /// The known column at each position.
    columns: Vec<Option<Column>>,
    /// The next batch, still empty.
    spare: Batch,
}

impl Delimited {
    /// Reads up to the end of the header.
    pub(super) fn open(mut lines: Lines, table: Table) -> Result<Source> {
        let mut start = lines.take(HEADER_LINES)?;
        let header = find_header(&start, table);
        if let Some(line) =
            start[..header.map_or(start.len(), |header| header.0)].iter().find(|line| line.too_long)
        {
            bail!("line {}: {}", line.number, too_long());
        }
        let Some((index, delimiter)) = header else {
            if let Some(line) = start.iter().find(|line| {
                line.text.trim() == "[" || line.text.starts_with("[{") || line.text.starts_with('{')
            }) {
                bail!("JSON seems to start on line {}; remove the text around it", line.number);
            }
            let first = start.iter().map(|line| line.text.as_str()).find(|text| !text.trim().is_empty());
            return Err(no_header(first, table));
        };
        let above = if table == Table::Quotes { rows_of(&start[..index], delimiter) } else { Vec::new() };
        let below = if table == Table::Quotes { rows_of(&start[index..], delimiter) } else { Vec::new() };
        lines.hand_back(start.split_off(index));
        let mut reader = Self {
            lines,
            delimiter,
            width: usize::MAX,
            named: usize::MAX,
            columns: Vec::new(),
            spare: Batch::default(),
        };
        let header = reader.read(1)?;
        let Some(record) = header.records().next() else { bail!("the header is empty") };
        if let Some(flaw) = record.flaw {
            bail!("line {}: {flaw}", record.line);
        }
        (reader.width, reader.named) = (record.len(), record.filled_len());
        reader.columns =
            record.texts().take(MAX_COLUMNS).map(|name| Header::recognise(name, table)).collect();
        let names: Vec<String> = record.texts().map(str::to_owned).collect();
        ensure!(names.len() <= MAX_COLUMNS, "there are more than {MAX_COLUMNS} columns");
        // One row of a header of two may end before the other.
        let pairs = [above.last().map(|row| [&row.1, &names]), below.get(1).map(|row| [&names, &row.1])];
        for pair in pairs.into_iter().flatten() {
            let [upper, lower] = pair.map(|row| row.iter().map(String::as_str).collect::<Vec<_>>());
            if Header::are_stacked(&upper, &lower, table) {
                reader.width = reader.width.max(upper.len()).max(lower.len());
            }
        }
        reader.allow_trailing_delimiter()?;
        Ok(Source { above, header_line: record.line, ..Source::new(names, Rows::Streamed(reader)) })
    }

    /// Some programs end every row, but not the header, with a delimiter.
    fn allow_trailing_delimiter(&mut self) -> Result<()> {
        let sample = self.lines.take(HEADER_LINES)?;
        let mut index = 0;
        let mut all_have_one_more = true;
        while index < sample.len() && all_have_one_more {
            // The end of the sample may cut a row short.
            let is_cut = sample.len() == HEADER_LINES && index >= HEADER_LINES / 2;
            let (cells, lines) = first_row(&sample[index..], self.delimiter, self.width + 1);
            if is_cut && lines == 1 && Unfinished::new(&sample[index], self.delimiter, self.width).is_some() {
                break;
            }
            let row = cells.open_row();
            all_have_one_more =
                row.filled_len() == 0 || (row.len() == self.width + 1 && row.filled_len() <= self.width);
            index += lines;
        }
        self.width += usize::from(all_have_one_more);
        self.lines.hand_back(sample);
        Ok(())
    }

    pub(super) fn next_batch(&mut self) -> Result<Batch> {
        self.read(BATCH_ROWS)
    }

    fn read(&mut self, rows: usize) -> Result<Batch> {
        let (mut batch, mut line) = (std::mem::take(&mut self.spare), Line::default());
        while batch.len() < rows
            && (batch.bytes() < BATCH_BYTES || batch.is_empty())
            && self.lines.read(&mut line)?
        {
            let mut flaw = line.too_long.then(too_long);
            if memchr::memchr(b'"', line.text.as_bytes()).is_none() {
                batch.push_split(&line.text, self.delimiter);
            } else if split(&line.text, self.delimiter, &mut batch) == Quotes::Open
                && !self.continue_cell(&line, &mut batch)?
            {
                batch.push_split(&line.text, self.delimiter);
                flaw = Some("a quote is opened and never closed".into());
            }
            let row = batch.open_row();
            if flaw.is_none() && row.len() > self.width && row.filled_len() > 0 {
                let extra: Vec<&str> = row.texts().skip(self.width).take(8).collect();
                flaw = Some(format!(
                    "the row has {} cells but the header {}, leaving over {}; is there an unquoted {:?} in a number or a text?",
                    row.len(),
                    self.width,
                    knockout_book::Cell::Text(&extra.join(" ")),
                    char::from(self.delimiter)
                ));
            }
            batch.end_row(line.number, flaw.map(Fault::of_row));
        }
        self.spare = batch.successor();
        Ok(batch)
    }

    /// Follows a quoted cell over more lines. If they do not make one proper row, they are left unread.
    fn continue_cell(&mut self, first: &Line, batch: &mut Batch) -> Result<bool> {
        batch.discard_row();
        let Some(mut row) = Unfinished::new(first, self.delimiter, self.width) else { return Ok(false) };
        let mut taken = Vec::new();
        let mut line = Line::default();
        let mut quotes = Quotes::Open;
        while quotes == Quotes::Open && self.lines.read(&mut line)? {
            quotes = row.add(&line);
            taken.push(std::mem::take(&mut line));
        }
        // Two stray quotes can look like one cell, which would swallow the rows between them.
        let mut filled = taken.iter().filter(|line| !line.text.trim().is_empty());
        if quotes == Quotes::Proper && !(self.is_row(first) && filled.all(|line| self.is_row(line))) {
            split(&row.text, self.delimiter, batch);
            return Ok(true);
        }
        self.lines.hand_back(taken);
        Ok(false)
    }

    /// Whether `line` would make a row by itself: it has the cells, with numbers and words in their places.
    fn is_row(&self, line: &Line) -> bool {
        let cells = line.text.split(char::from(self.delimiter)).map(|cell| cell.trim_matches([' ', '"']));
        if cells.clone().count() < self.named.max(2) {
            return false;
        }
        let mut fitting = 0;
        let mut unfitting = 0;
        for (cell, column) in cells.zip(&self.columns).filter(|(cell, _)| !cell.is_empty()) {
            let is_number =
                cell.trim_start_matches(['-', '+', '.', '(', '$']).starts_with(|c: char| c.is_ascii_digit());
            match column {
                Some(column) if column.is_numeric() && is_number => fitting += 1,
                Some(column) if column.is_numeric() => unfitting += 1,
                Some(Column::Payoff | Column::Barrier) if is_number => return false,
                _ => {}
            }
        }
        fitting > unfitting
    }
}

/// The rows in `lines` that hold anything, each with its line.
fn rows_of(mut lines: &[Line], delimiter: u8) -> Vec<(u64, Vec<String>)> {
    let mut rows = Vec::new();
    while let Some(first) = lines.first() {
        let (cells, count) = first_row(lines, delimiter, MAX_COLUMNS);
        let row = cells.open_row();
        rows.extend(
            (row.filled_len() > 0)
                .then(|| (first.number, row.texts().take(MAX_COLUMNS).map(str::to_owned).collect())),
        );
        lines = &lines[count..];
    }
    rows
}

/// The line among `start` at which the header begins, and its delimiter: those that give the most known names.
fn find_header(start: &[Line], table: Table) -> Option<(usize, u8)> {
    let mut found = Vec::new();
    for delimiter in *b",;\t|" {
        let mut next_row = 0;
        for index in 0..start.len() {
            let (cells, lines) = first_row(&start[index..], delimiter, MAX_COLUMNS);
            let score =
                Header::score_row(&cells.open_row().texts().take(MAX_COLUMNS).collect::<Vec<_>>(), table);
            // A line inside a quoted cell is a header only if the quote is a stray one, and hides all others.
            let starts_row = index >= next_row;
            if starts_row {
                next_row = index + lines;
            }
            found.extend((score > 0).then_some(((Reverse(starts_row), Reverse(score), index), delimiter)));
        }
    }
    found.into_iter().min_by_key(|&(rank, _)| rank).map(|((.., index), delimiter)| (index, delimiter))
}
