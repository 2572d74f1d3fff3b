//! Files to batches of rows. The format is told from the content, never from the name.
//!
//! This is an inner layer of [`knockout`](https://docs.rs/knockout), which holds the stable API.

mod batch;
mod delimited;
mod guard;
mod json;
mod limits;
mod lines;
pub mod percentage;
mod quotes;
mod sparse;
mod workbook;

use std::io::{Cursor, Read};

use anyhow::{Result, anyhow, bail, ensure};
use knockout_book::{Cell, Column, Header, Place, QuoteTable, Table};

pub use self::batch::{Batch, Kind, Record};
use self::delimited::Delimited;
pub use self::guard::without_panic;
use self::limits::{MAX_QUOTED, MAX_WHOLE_FILE, MIB};
use self::lines::{Bytes, Lines};

/// The rows of a file.
pub struct Source {
    /// The names in its header.
    pub names: Vec<String>,
    /// What may be wrong with every row.
    pub doubts: Vec<String>,
    /// What to tell the user once.
    pub notices: Vec<String>,
    /// The rows above the header of a table of quotes, each with its line, and the line of the header.
    above: Vec<(u64, Vec<String>)>,
    header_line: u64,
    rows: Rows,
}

enum Rows {
    Streamed(Delimited),
    /// All rows, and how many have been handed out.
    Held(Batch, usize),
}

impl Source {
    /// Reads up to the header. `sheet` applies to workbooks.
    pub fn open(bytes: Bytes, sheet: Option<&str>, table: Table) -> Result<Self> {
        let (start, bytes) = peek(bytes)?;
        let mut source = match start[..] {
            [b'P', b'K', 3, 4, ..] => workbook::read(&whole(bytes)?, sheet, table)?,
            [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                bail!("it is an old xls workbook, or has a password; save it as xlsx or CSV")
            }
            [0x1f, 0x8b, ..] => bail!("it is compressed; unpack it first"),
            _ if sheet.is_some() => bail!("it is no workbook, so it has no sheets"),
            _ => {
                let (start, bytes) = peek(lines::transcode(&start, bytes)?)?;
                if json::is_json(&start) {
                    json::read(&lines::decode(&whole(bytes)?), table)?
                } else {
                    Delimited::open(Lines::new(bytes), table)?
                }
            }
        };
        // A name is recognised by its start, and the status of every row may repeat it.
        for name in source.names.iter_mut().filter(|name| Header::recognise(name, table).is_some()) {
            *name = clipped(name);
        }
        Ok(source)
    }

    /// `rows` under the header `names`.
    pub fn held(names: Vec<String>, rows: Batch) -> Self {
        Self::new(names, Rows::Held(rows, 0))
    }

    fn new(names: Vec<String>, rows: Rows) -> Self {
        Self { names, doubts: Vec::new(), notices: Vec::new(), above: Vec::new(), header_line: 0, rows }
    }

    /// Reads all that is left, as a table of quotes.
    pub fn quotes(&mut self) -> Result<QuoteTable> {
        let mut table = QuoteTable::default();
        for (line, names) in
            self.above.iter().map(|row| (row.0, &row.1)).chain([(self.header_line, &self.names)])
        {
            table.add_head(Place::Line(line), names.iter().map(|name| Cell::text(name)));
        }
        self.doubts.iter().for_each(|doubt| table.doubt(doubt.clone()));
        if self.delimiter() == Some(b';') {
            table.expect_either_mark();
        }
        loop {
            let batch = self.next_batch()?;
            if batch.is_empty() {
                return Ok(table);
            }
            for record in batch.records() {
                let cells = (0..record.filled_len()).map(|index| record.cell(index));
                table.add_row(Place::Line(record.line), cells, record.flaw.cloned());
            }
        }
    }

    /// The delimiter of a text file, whose rows may be cut short. In other formats they are only sparse.
    pub fn delimiter(&self) -> Option<u8> {
        match &self.rows {
            Rows::Streamed(rows) => Some(rows.delimiter),
            Rows::Held(..) => None,
        }
    }

    /// All rows, if they are in memory.
    pub fn all_rows(&self) -> Option<&Batch> {
        match &self.rows {
            Rows::Streamed(_) => None,
            Rows::Held(rows, _) => Some(rows),
        }
    }

    /// The next rows. There are none at the end.
    pub fn next_batch(&mut self) -> Result<Batch> {
        match &mut self.rows {
            Rows::Streamed(rows) => rows.next_batch(),
            Rows::Held(rows, done) => {
                let batch = rows.slice(*done);
                *done += batch.len();
                Ok(batch)
            }
        }
    }
}

/// The first bytes, and a reader that still has them.
fn peek(mut bytes: Bytes) -> Result<(Vec<u8>, Bytes)> {
    let mut start = Vec::new();
    bytes.by_ref().take(512).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(bytes))))
}

fn whole(bytes: Bytes) -> Result<Vec<u8>> {
    let mut all = Vec::new();
    bytes.take(MAX_WHOLE_FILE as u64 + 1).read_to_end(&mut all)?;
    ensure!(
        all.len() <= MAX_WHOLE_FILE,
        "it is larger than the limit of {} MiB for JSON and xlsx; use CSV, which has none",
        MAX_WHOLE_FILE / MIB
    );
    Ok(all)
}

/// `text`, cut short for a message.
fn clipped(text: &str) -> String {
    text.char_indices()
        .nth(MAX_QUOTED)
        .map_or_else(|| text.to_owned(), |(end, _)| format!("{}…", &text[..end]))
}

fn no_header(first_line: Option<&str>, table: Table) -> anyhow::Error {
    let expected: Vec<&str> = Column::of(table).map(Column::name).take(5).collect();
    let found =
        first_line.map_or("there is none".into(), |line| format!("it starts with {}", Cell::text(line)));
    anyhow!("it needs a header with columns such as {}, but {found}", expected.join(", "))
}

#[cfg(test)]
mod tests;
