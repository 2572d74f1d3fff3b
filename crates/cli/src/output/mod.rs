//! Rows to text, in each format.

mod sink;
mod table;

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use anyhow::{Result, bail};
use knockout_book::{Value, looks_like_number};

pub(crate) use self::sink::Sink;
use self::table::Table;
use crate::input::{Kind, Record};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    /// Aligned and rounded, for reading
    Table,
    /// With every digit
    Csv,
    /// An array of objects, with every digit
    Json,
}

impl Format {
    /// The format that was `asked` for, or the one that suits the destination.
    pub(crate) fn choose(asked: Option<Self>, path: Option<&Path>) -> Result<Self> {
        let extension =
            path.and_then(Path::extension).map(|extension| extension.to_string_lossy().to_lowercase());
        Ok(match (asked, extension.as_deref()) {
            (Some(format), _) => format,
            (_, Some("json")) => Self::Json,
            (_, Some(other @ ("xlsx" | "xls" | "tsv" | "jsonl"))) => {
                bail!("results are written as CSV or JSON, not as {other}; name the file .csv or .json")
            }
            _ if path.is_none() && io::stdout().is_terminal() => Self::Table,
            _ => Self::Csv,
        })
    }
}

/// A cell to write.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Field<'a> {
    /// Text, or a number or another JSON value as the input spelled it.
    Raw(&'a str, Kind),
    /// A result. NaN is an empty cell.
    Number(f64),
}

impl<'a> From<&'a Value> for Field<'a> {
    fn from(value: &'a Value) -> Self {
        match value {
            Value::Empty => Self::Raw("", Kind::Text),
            Value::Number(number) => Self::Number(*number),
            Value::Text(text) => Self::Raw(text, Kind::Text),
        }
    }
}

/// Turns rows into bytes. It can be shared among threads.
pub(crate) struct Encoder {
    format: Format,
    names: Vec<String>,
    /// Each name as a JSON key.
    keys: Vec<String>,
}

impl Encoder {
    pub(crate) fn new(format: Format, names: Vec<String>) -> Self {
        let keys = names.iter().map(|name| format!("{}:", serde_json::Value::from(name.as_str()))).collect();
        Self { format, names, keys }
    }

    /// Appends one row.
    #[inline]
    pub(crate) fn row<'a>(&self, fields: impl Iterator<Item = Field<'a>>, out: &mut Vec<u8>) {
        self.row_from(0, fields, out);
    }

    /// Starts a row with the line that `record` was read from, if that is already what would be written.
    #[inline]
    pub(crate) fn copies(&self, record: Record<'_>, out: &mut Vec<u8>) -> bool {
        let is_safe = |line: &&str| {
            memchr::memchr2(b';', b'\t', line.as_bytes()).is_none() && !record.texts().any(could_run)
        };
        let line = record.comma_separated().filter(|_| self.format == Format::Csv).filter(is_safe);
        if let Some(line) = line {
            out.extend_from_slice(line.as_bytes());
            out.push(b',');
        }
        line.is_some()
    }

    /// Appends the cells of a row from column `first` on.
    #[inline]
    pub(crate) fn row_from<'a>(
        &self,
        first: usize,
        fields: impl Iterator<Item = Field<'a>>,
        out: &mut Vec<u8>,
    ) {
        let (start, separator, end) = match self.format {
            Format::Csv => ("", b',', b'\n'),
            // The writer drops the comma before the first row.
            Format::Json => (",\n{", b',', b'}'),
            // Cells are aligned later. `printable` keeps these two bytes out of them.
            Format::Table => ("", b'\t', b'\n'),
        };
        out.extend_from_slice(start.as_bytes());
        let (before, mut digits) = (out.len(), ryu::Buffer::new());
        for (field, key) in fields.zip(&self.keys[first..]) {
            if self.format == Format::Json {
                out.extend_from_slice(key.as_bytes());
            }
            match (self.format, field) {
                (Format::Json, Field::Raw("", _)) => out.extend_from_slice(b"null"),
                (Format::Json, Field::Number(number)) if !number.is_finite() => {
                    out.extend_from_slice(b"null")
                }
                (_, Field::Raw("", _)) => {}
                (_, Field::Number(number)) if number.is_nan() => {}
                (Format::Table, Field::Number(number)) => {
                    out.extend_from_slice(table::rounded(number, key).as_bytes())
                }
                (_, Field::Number(number)) => out.extend_from_slice(digits.format(number).as_bytes()),
                (Format::Table, Field::Raw(text, _)) => out.extend_from_slice(printable(text).as_bytes()),
                (Format::Csv, Field::Raw(text, _)) => csv_cell(text, out),
                (Format::Json, Field::Raw(text, Kind::Text)) => {
                    out.extend_from_slice(serde_json::Value::from(text).to_string().as_bytes())
                }
                (Format::Json, Field::Raw(text, _)) => out.extend_from_slice(text.as_bytes()),
            }
            out.push(separator);
        }
        out.truncate(before.max(out.len().saturating_sub(1)));
        out.push(end);
    }

    /// Whether cells of the input's numeric columns are worth typing as numbers.
    pub(crate) fn is_typed(&self) -> bool {
        self.format == Format::Json
    }
}

/// Whether a spreadsheet would run `text` as a formula.
#[inline]
fn could_run(text: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_digit() || byte == b'.';
    match text.as_bytes() {
        [] => false,
        [b'-', rest @ ..] if rest.iter().copied().all(is_plain) => false,
        [first, ..] if first.is_ascii_alphanumeric() => false,
        _ => {
            text.starts_with(['\t', '\r'])
                || (text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
                    && !looks_like_number(text))
        }
    }
}

/// Writes a cell of CSV. Text that could run gets an apostrophe in front.
#[inline]
fn csv_cell(text: &str, out: &mut Vec<u8>) {
    let could_run = could_run(text);
    // A spreadsheet that splits at semicolons or tabs must not find the start of a cell inside this one.
    let has = |[a, b, c]: [u8; 3]| memchr::memchr3(a, b, c, text.as_bytes()).is_some();
    let needs_quotes = has(*b",;\t") || has(*b"\"\n\r");
    if !could_run && !needs_quotes {
        return out.extend_from_slice(text.as_bytes());
    }
    let (quote, guard) = (if needs_quotes { "\"" } else { "" }, if could_run { "'" } else { "" });
    out.extend_from_slice(format!("{quote}{guard}{}{quote}", text.replace('"', "\"\"")).as_bytes());
}

/// `text` without the characters that would steer a terminal.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    if text.contains(char::is_control) { text.replace(char::is_control, " ").into() } else { text.into() }
}

/// Writes encoded rows between the opening and the closing that their format needs.
pub(crate) struct Writer {
    sink: Sink,
    format: Format,
    table: Table,
    is_empty: bool,
}

impl Writer {
    pub(crate) fn new(mut sink: Sink, encoder: &Encoder) -> io::Result<Self> {
        let mut header = Vec::new();
        match encoder.format {
            Format::Json => header.push(b'['),
            Format::Csv | Format::Table => {
                encoder.row(encoder.names.iter().map(|name| Field::Raw(name, Kind::Text)), &mut header)
            }
        }
        let mut table = Table::default();
        match encoder.format {
            Format::Table => table.add(&header, &mut sink)?,
            Format::Csv | Format::Json => sink.write_all(&header)?,
        }
        Ok(Self { sink, format: encoder.format, table, is_empty: true })
    }

    pub(crate) fn write(&mut self, rows: &[u8]) -> io::Result<()> {
        match self.format {
            _ if rows.is_empty() => Ok(()),
            Format::Table => self.table.add(rows, &mut self.sink),
            Format::Json if std::mem::take(&mut self.is_empty) => self.sink.write_all(&rows[1..]),
            Format::Csv | Format::Json => self.sink.write_all(rows),
        }
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        match self.format {
            Format::Table => self.table.finish(&mut self.sink)?,
            Format::Json => self.sink.write_all(b"\n]\n")?,
            Format::Csv => {}
        }
        self.sink.finish()
    }
}

/// Writes a small table whole.
pub(crate) fn write_all(
    sink: Sink,
    format: Format,
    names: &[&str],
    rows: impl Iterator<Item = Vec<Value>>,
) -> Result<()> {
    let (encoder, mut bytes) =
        (Encoder::new(format, names.iter().map(|&name| name.to_owned()).collect()), Vec::new());
    rows.for_each(|row| encoder.row(row.iter().map(Field::from), &mut bytes));
    let mut writer = Writer::new(sink, &encoder)?;
    writer.write(&bytes)?;
    writer.finish()
}
