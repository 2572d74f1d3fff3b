//! Rows to bytes, in each format.

mod seal;
mod sink;
mod table;
mod workbook;

use std::borrow::Cow;
use std::io::{self, IoSlice, IsTerminal, Write};
use std::path::Path;

use anyhow::{Result, bail};
use knockout_book::{Sheet as Whole, Value, looks_like_number};

pub(crate) use self::sink::Sink;
use self::table::Table;
use self::workbook::Sheet;
pub(crate) use self::workbook::is_plain_number;
use crate::input::{Kind, Record, percentage};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    /// Aligned and rounded, for reading
    Table,
    /// With every digit
    Csv,
    /// An array of objects, with every digit
    Json,
    /// An Excel workbook, with every digit
    Xlsx,
}

impl Format {
    /// The format that was `asked` for, or the one that suits the destination.
    pub(crate) fn choose(asked: Option<Self>, path: Option<&Path>) -> Result<Self> {
        let extension =
            path.and_then(Path::extension).map(|extension| extension.to_string_lossy().to_lowercase());
        Ok(match (asked, extension.as_deref()) {
            (Some(format), _) => format,
            (_, Some("json")) => Self::Json,
            (_, Some("xlsx")) => Self::Xlsx,
            (_, Some(other @ ("xls" | "xlsm" | "xlsb" | "xltx" | "xltm" | "ods" | "tsv" | "jsonl"))) => {
                bail!("results are not written as {other}; name the file .csv, .json or .xlsx")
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
    /// Text of our own, with nothing in it that a format would have to quote or guard.
    Words(&'a str),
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
            memchr::memchr2(b';', b'\t', line.as_bytes()).is_none() && !record.any_odd(could_run)
        };
        let line = record.comma_separated().filter(|_| self.format == Format::Csv).filter(is_safe);
        if let Some(line) = line {
            out.extend_from_slice(line.as_bytes());
            out.push(b',');
        }
        line.is_some()
    }

    /// Appends the cells of a row from column `first` on.
    #[inline(always)]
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
            Format::Xlsx => return workbook::encode(fields, out),
        };
        out.extend_from_slice(start.as_bytes());
        let (before, mut digits) = (out.len(), zmij::Buffer::new());
        for (field, key) in fields.zip(&self.keys[first..]) {
            if self.format == Format::Json {
                out.extend_from_slice(key.as_bytes());
            }
            match (self.format, field) {
                (Format::Json, Field::Raw("", _) | Field::Words("")) => out.extend_from_slice(b"null"),
                (Format::Json, Field::Number(number)) if !number.is_finite() => {
                    out.extend_from_slice(b"null")
                }
                (Format::Json, Field::Words(text)) => out.extend_from_slice(format!("\"{text}\"").as_bytes()),
                (_, Field::Words(text)) => out.extend_from_slice(text.as_bytes()),
                (_, Field::Raw("", _)) => {}
                (_, Field::Number(number)) if number.is_nan() => {}
                (Format::Table, Field::Number(number)) => {
                    out.extend_from_slice(table::rounded(number, key).as_bytes())
                }
                (_, Field::Number(number)) => out.extend_from_slice(digits.format(number).as_bytes()),
                (Format::Json, Field::Raw(text, Kind::Percentage)) => out.extend_from_slice(
                    format!("\"{}\"", percentage::shown(text, Kind::Percentage)).as_bytes(),
                ),
                (_, Field::Raw(text, Kind::Percentage)) => {
                    out.extend_from_slice(percentage::shown(text, Kind::Percentage).as_bytes())
                }
                (Format::Table, Field::Raw(text, _)) => out.extend_from_slice(printable(text).as_bytes()),
                (Format::Csv | Format::Xlsx, Field::Raw(text, _)) => csv_cell(text, out),
                (Format::Json, Field::Raw(text, Kind::Text | Kind::Date)) => {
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
        matches!(self.format, Format::Json | Format::Xlsx)
    }

    /// The bytes that a row takes even if all its cells are empty, roughly.
    pub(crate) fn overhead(&self) -> usize {
        if self.format == Format::Json {
            self.keys.iter().map(|key| key.len() + "null,".len()).sum()
        } else {
            self.keys.len()
        }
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
    body: Body,
}

/// What a format must remember between rows.
enum Body {
    Csv,
    Json { is_empty: bool },
    Table(Table),
    Sheet(Box<Sheet>),
}

impl Writer {
    pub(crate) fn new(sink: Sink, encoder: &Encoder) -> Result<Self> {
        let body = match encoder.format {
            Format::Csv => Body::Csv,
            Format::Json => Body::Json { is_empty: true },
            Format::Table => Body::Table(Table::default()),
            Format::Xlsx => Body::Sheet(Box::new(Sheet::new(encoder.names.len())?)),
        };
        let mut writer = Self { sink, body };
        if encoder.format == Format::Json {
            writer.sink.write_all(b"[")?;
        } else {
            let mut header = Vec::new();
            encoder.row(encoder.names.iter().map(|name| Field::Raw(name, Kind::Text)), &mut header);
            writer.write(&header)?;
        }
        Ok(writer)
    }

    pub(crate) fn write(&mut self, rows: &[u8]) -> io::Result<()> {
        match &mut self.body {
            _ if rows.is_empty() => Ok(()),
            Body::Csv => self.sink.write_all(rows),
            Body::Json { is_empty } => self.sink.write_all(&rows[usize::from(std::mem::take(is_empty))..]),
            Body::Table(table) => table.add(rows, &mut self.sink),
            Body::Sheet(sheet) => sheet.add(rows),
        }
    }

    /// The same for several runs of rows. A file takes them at once in under half the time.
    pub(crate) fn write_pieces<'a>(&mut self, mut pieces: impl Iterator<Item = &'a [u8]>) -> io::Result<()> {
        if !matches!(self.body, Body::Csv) {
            return pieces.try_for_each(|rows| self.write(rows));
        }
        let mut left = &mut pieces.filter(|rows| !rows.is_empty()).map(IoSlice::new).collect::<Vec<_>>()[..];
        while !left.is_empty() {
            match self.sink.write_vectored(left) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(written) => IoSlice::advance_slices(&mut left, written),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        match self.body {
            Body::Csv => {}
            Body::Json { .. } => self.sink.write_all(b"\n]\n")?,
            Body::Table(mut table) => table.finish(&mut self.sink)?,
            Body::Sheet(sheet) => sheet.finish(&mut self.sink)?,
        }
        self.sink.finish()
    }
}

/// Writes a small table whole.
pub(crate) fn write_all(sink: Sink, format: Format, (names, rows): Whole) -> Result<()> {
    let (encoder, mut bytes) = (Encoder::new(format, names), Vec::new());
    rows.iter().for_each(|row| encoder.row(row.iter().map(Field::from), &mut bytes));
    let mut writer = Writer::new(sink, &encoder)?;
    writer.write(&bytes)?;
    writer.finish()
}
