//! Writes a book's own cells back, before the results of each row.

use anyhow::{Result, ensure};
use knockout_book::{Column, Reader};

use crate::input::{Batch, Kind, Record};
use crate::output::{Encoder, Field, Format, is_plain_number};

pub(crate) struct Echo {
    pub(crate) encoder: Encoder,
    /// The input's columns to write, and whether each is known to be numeric.
    kept: Vec<(usize, bool)>,
    /// Whether other columns get numbers too: text has no types, and a workbook needs them.
    types_all: bool,
}

impl Echo {
    /// For a book that starts with the rows `first`, and gains the columns `results`.
    pub(crate) fn new(reader: &Reader, format: Format, results: Vec<String>, first: &Batch) -> Self {
        let header = &reader.header;
        let is_numeric = |index: usize| {
            header.known().iter().any(|&(column, at)| at == index && Column::is_numeric(column))
                || header.own().iter().any(|own| own.1 == index)
        };
        let rename = |name: String| if results.contains(&name) { format!("input_{name}") } else { name };
        let (kept, mut names): (Vec<_>, Vec<_>) =
            header.kept().into_iter().map(|(index, name)| ((index, is_numeric(index)), rename(name))).unzip();
        names.extend(results);
        Self {
            encoder: Encoder::new(format, names),
            kept,
            types_all: format == Format::Xlsx && first.is_text(),
        }
    }

    #[inline]
    pub(crate) fn encode<'a>(
        &self,
        reader: &Reader,
        record: Record<'a>,
        results: impl Iterator<Item = Field<'a>>,
        out: &mut Vec<u8>,
    ) {
        let is_whole = record.len() == self.kept.len() && record.len() == reader.header.names().len();
        if is_whole && self.encoder.copies(record, out) {
            return self.encoder.row_from(record.len(), results, out);
        }
        let own = self.kept.iter().map(|&(index, is_numeric)| match record.raw(index) {
            (text, Kind::Text) if is_numeric && self.encoder.is_typed() => {
                reader.notation.plain_number(text.trim()).map_or(Field::Raw(text, Kind::Text), Field::Number)
            }
            (text, Kind::Text) if self.types_all => {
                let number =
                    reader.notation.plain_number(text).filter(|&number| is_plain_number(text, number));
                number.map_or(Field::Raw(text, Kind::Text), Field::Number)
            }
            (text, kind) => Field::Raw(text, kind),
        });
        self.encoder.row(own.chain(results), out);
    }
}

/// Keeps the result in proportion to the book, whose rows may be far shorter than its header.
pub(crate) struct Padding {
    /// The bytes that each row of the result takes for its columns alone.
    per_row: usize,
    allowed: usize,
}

impl Padding {
    /// The bytes that are always allowed, and those for each byte of the rows in memory.
    const FREE: usize = 64 << 20;
    const GROWTH: usize = 32;

    pub(crate) fn new(echo: &Echo) -> Self {
        Self { per_row: echo.encoder.overhead(), allowed: Self::FREE }
    }

    pub(crate) fn admit(&mut self, batch: &Batch) -> Result<()> {
        let allowed = self.allowed + Self::GROWTH * batch.bytes();
        let needed = self.per_row.saturating_mul(batch.len());
        ensure!(
            needed <= allowed,
            "the header would add {} bytes to each row of the result, far more than the rows hold; \
             remove the empty columns, or shorten their names",
            self.per_row
        );
        self.allowed = Self::FREE.min(allowed - needed);
        Ok(())
    }
}
