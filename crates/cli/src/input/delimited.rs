//! CSV and its kin, streamed.
//!
//! The `csv` crate would let one unclosed quote swallow every row after it, so lines are split here: a
//! quote that does not close properly costs its own line and no other.

use anyhow::{Result, bail};
use knockout_book::{BATCH_ROWS, Fault, Header, Table};

use super::batch::{Batch, Kind};
use super::limits::{BATCH_BYTES, HEADER_LINES, MAX_CELL_LINES, MAX_COLUMNS, MAX_LINE};
use super::lines::{Line, Lines, too_long};
use super::no_header;

pub(super) struct Delimited {
    lines: Lines,
    pub(super) delimiter: u8,
    /// The cells in the header line, and those up to its last name.
    width: usize,
    named: usize,
    /// The next batch, still empty.
    spare: Batch,
}

impl Delimited {
    /// Finds the header: the line and the delimiter that give the most known names.
    pub(super) fn open(mut lines: Lines, table: Table) -> Result<(Self, Vec<String>)> {
        let (mut start, mut line) = (Vec::new(), Line::default());
        let mut best = (0, 0, b',');
        while start.len() < HEADER_LINES && lines.read(&mut line)? {
            if line.too_long && best.0 == 0 {
                bail!("line {}: {}", line.number, too_long());
            }
            for delimiter in *b",;\t|" {
                let names = line.text.split(char::from(delimiter)).take(MAX_COLUMNS);
                let score = Header::score(names, table);
                best = if score > best.0 { (score, start.len(), delimiter) } else { best };
            }
            start.push(std::mem::take(&mut line));
        }
        if best.0 == 0 {
            return Err(no_header(
                start.iter().map(|line| line.text.as_str()).find(|text| !text.trim().is_empty()),
                table,
            ));
        }
        lines.hand_back(start.split_off(best.1));
        let mut reader =
            Self { lines, delimiter: best.2, width: usize::MAX, named: usize::MAX, spare: Batch::default() };
        let header = reader.read(1)?;
        let Some(record) = header.records().next() else { bail!("the header is empty") };
        if let Some(flaw) = record.flaw {
            bail!("line {}: {flaw}", record.line);
        }
        (reader.width, reader.named) = (record.len(), record.filled_len());
        reader.allow_trailing_delimiter()?;
        Ok((reader, record.texts().map(str::to_owned).collect()))
    }

    /// Some programs end every row, but not the header, with a delimiter.
    fn allow_trailing_delimiter(&mut self) -> Result<()> {
        let (mut sample, mut line) = (Vec::new(), Line::default());
        while sample.len() < HEADER_LINES && self.lines.read(&mut line)? {
            sample.push(std::mem::take(&mut line));
        }
        let has_one_more = |line: &Line| {
            let mut batch = Batch::default();
            split(&line.text, self.delimiter, &mut batch);
            let row = batch.open_row();
            row.filled_len() == 0 || (row.len() == self.width + 1 && row.filled_len() <= self.width)
        };
        self.width += usize::from(sample.iter().all(has_one_more));
        self.lines.hand_back(sample);
        Ok(())
    }

    pub(super) fn next_batch(&mut self) -> Result<Batch> {
        self.read(BATCH_ROWS)
    }

    fn read(&mut self, rows: usize) -> Result<Batch> {
        let (mut batch, mut line) = (std::mem::take(&mut self.spare), Line::default());
        while batch.len() < rows
            && (batch.bytes() < BATCH_BYTES || batch.len() == 0)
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
        let (mut text, mut taken, mut line) = (first.text.clone(), Vec::new(), Line::default());
        while taken.len() < MAX_CELL_LINES && text.len() < MAX_LINE && self.lines.read(&mut line)? {
            text.push('\n');
            text.push_str(&line.text);
            let has_quote = line.text.contains('"');
            taken.push(std::mem::take(&mut line));
            if has_quote {
                let mut trial = Batch::default();
                match split(&text, self.delimiter, &mut trial) {
                    Quotes::Open => continue,
                    Quotes::Proper if self.is_one_row(trial.open_row().len(), first, &taken) => {
                        split(&text, self.delimiter, batch);
                        return Ok(true);
                    }
                    Quotes::Proper | Quotes::Stray => break,
                }
            }
        }
        self.lines.hand_back(taken);
        Ok(false)
    }

    /// Whether lines that quotes join into `cells` cells are one row. They are not if each is a row by itself.
    fn is_one_row(&self, cells: usize, first: &Line, rest: &[Line]) -> bool {
        let is_whole = |line: &Line| line.text.split(char::from(self.delimiter)).count() >= self.named.max(4);
        self.width == usize::MAX || (cells <= self.width && !(is_whole(first) && rest.iter().all(is_whole)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Quotes {
    Proper,
    /// Something follows a closing quote. That cell is kept as it stands.
    Stray,
    Open,
}

/// Adds the cells of `text` to the open row.
fn split(text: &str, delimiter: u8, batch: &mut Batch) -> Quotes {
    let (delimiter, mut rest, mut quotes) = (char::from(delimiter), text, Quotes::Proper);
    loop {
        let mut closed = 0;
        if let Some(inside) = rest.trim_start_matches(' ').strip_prefix('"') {
            let mut end = 0;
            loop {
                let Some(next) = inside[end..].find('"') else { return Quotes::Open };
                end += next;
                if !inside[end + 1..].starts_with('"') {
                    break;
                }
                end += 2;
            }
            let after = inside[end + 1..].trim_start_matches(' ');
            if after.is_empty() || after.starts_with(delimiter) {
                batch.push(&inside[..end].replace("\"\"", "\""), Kind::Text);
                let Some(next) = after.strip_prefix(delimiter) else { return quotes };
                rest = next;
                continue;
            }
            (quotes, closed) = (Quotes::Stray, rest.len() - after.len());
        }
        let end = rest[closed..].find(delimiter).map(|end| closed + end);
        batch.push(&rest[..end.unwrap_or(rest.len())], Kind::Text);
        let Some(end) = end else { return quotes };
        rest = &rest[end + 1..];
    }
}
