//! Results as an xlsx workbook of one sheet.
//!
//! Rows are encoded on many threads but a sheet is filled on one, so cells travel as a tag and its bytes.

use std::io::{self, Cursor, Write};

use anyhow::{Context, Result, ensure};
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};

use super::{Field, seal};
use crate::input::without_panic;
use crate::input::{Kind, percentage};
use crate::say;

/// What a sheet can hold.
const MAX_ROWS: u32 = 1 << 20;
const MAX_COLUMNS: usize = 1 << 14;
const MAX_TEXT: usize = 32_767;
/// A spreadsheet drops the digits after these, which would ruin an identifier.
const MAX_DIGITS: usize = 15;
/// The width of a column in characters, in which a date or a price can be read.
const WIDTH: f64 = 12.0;

const EMPTY: u8 = 0;
const END_OF_ROW: u8 = 1;
const NUMBER: u8 = 2;
const PERCENTAGE: u8 = 3;
const TEXT: u8 = 4;
const DATE: u8 = 5;
const BOOLEAN: u8 = 6;

/// Whether a spreadsheet would show `text` as it stands if it were a number: not so `007`, `1.10` or `1E5`.
pub(crate) fn is_plain_number(text: &str, number: f64) -> bool {
    !is_long_integer(text) && number.to_string() == text
}

fn is_long_integer(text: &str) -> bool {
    text.len() > MAX_DIGITS && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Appends one row for [`Sheet::add`].
pub(super) fn encode<'a>(fields: impl Iterator<Item = Field<'a>>, out: &mut Vec<u8>) {
    let mut put = |tag: u8, bytes: &[u8]| {
        out.push(tag);
        if !bytes.is_empty() {
            out.extend((bytes.len() as u32).to_le_bytes());
            out.extend(bytes);
        }
    };
    let finite = |number: Option<f64>| number.filter(|number| number.is_finite()).map(f64::to_le_bytes);
    for field in fields {
        match field {
            Field::Number(number) if let Some(bytes) = finite(Some(number)) => put(NUMBER, &bytes),
            Field::Number(_) | Field::Raw("", _) | Field::Words("") => put(EMPTY, &[]),
            Field::Raw(text, Kind::Number)
                if let Some(bytes) = finite(text.parse().ok())
                    && !is_long_integer(text) =>
            {
                put(NUMBER, &bytes)
            }
            Field::Raw(text, Kind::Percentage) if let Some(bytes) = finite(percentage::value(text)) => {
                put(PERCENTAGE, &bytes)
            }
            Field::Raw(text @ ("true" | "false"), Kind::Json) => put(BOOLEAN, text.as_bytes()),
            Field::Raw(text, Kind::Date) => put(DATE, text.as_bytes()),
            Field::Raw(text, _) | Field::Words(text) => put(TEXT, text.as_bytes()),
        }
    }
    put(END_OF_ROW, &[]);
}

/// A workbook that is being filled. Its rows wait in a temporary file, so memory stays flat.
pub(super) struct Sheet {
    workbook: Workbook,
    row: u32,
    /// The number of texts that were too long for a cell.
    cut: usize,
    percentage: Format,
    date: Format,
    time: Format,
}

impl Sheet {
    pub(super) fn new(columns: usize) -> Result<Self> {
        ensure!(columns <= MAX_COLUMNS, "a workbook holds at most {MAX_COLUMNS} columns; write CSV");
        let format = |code: &str| Format::new().set_num_format(code);
        let mut sheet = Self {
            workbook: Workbook::new(),
            row: 0,
            cut: 0,
            percentage: format("0.00%"),
            date: format("yyyy-mm-dd"),
            time: format("yyyy-mm-dd hh:mm:ss"),
        };
        guarded(|| {
            let cells = sheet.workbook.add_worksheet_with_constant_memory()?;
            cells.set_name("knockout")?.set_freeze_panes(1, 0)?;
            cells.set_column_range_width(0, columns.saturating_sub(1) as u16, WIDTH)?;
            Ok(())
        })?;
        Ok(sheet)
    }

    /// Adds encoded rows.
    pub(super) fn add(&mut self, mut rows: &[u8]) -> io::Result<()> {
        let mut column = 0;
        guarded(|| {
            while let Some(&tag) = rows.split_off_first() {
                ensure!(self.row < MAX_ROWS, "a sheet holds at most {MAX_ROWS} rows; write CSV");
                if tag == END_OF_ROW {
                    self.row += 1;
                    column = 0;
                    continue;
                }
                if tag != EMPTY {
                    let (len, rest) = rows.split_at(size_of::<u32>());
                    let (bytes, rest) = rest.split_at(u32::from_le_bytes(len.try_into()?) as usize);
                    self.cell(column, tag, bytes)?;
                    rows = rest;
                }
                column += 1;
            }
            Ok(())
        })
        .map_err(io::Error::other)
    }

    fn cell(&mut self, column: u16, tag: u8, bytes: &[u8]) -> Result<()> {
        let cells = self.workbook.worksheet_from_index(0)?;
        let number = || bytes.try_into().map(f64::from_le_bytes);
        match tag {
            NUMBER => cells.write_number(self.row, column, number()?)?,
            PERCENTAGE => cells.write_number_with_format(self.row, column, number()?, &self.percentage)?,
            BOOLEAN => cells.write_boolean(self.row, column, bytes == b"true")?,
            DATE if let Ok(date) = ExcelDateTime::parse_from_str(str::from_utf8(bytes)?) => {
                let format = if bytes.contains(&b'T') { &self.time } else { &self.date };
                cells.write_datetime_with_format(self.row, column, date, format)?
            }
            _ => {
                let text = str::from_utf8(bytes)?;
                let fitting = shortened(text);
                self.cut += usize::from(fitting.is_some());
                cells.write_string(self.row, column, fitting.as_deref().unwrap_or(text))?
            }
        };
        Ok(())
    }

    pub(super) fn finish(mut self, out: &mut impl Write) -> Result<()> {
        let mut bytes = Cursor::new(Vec::new());
        guarded(|| Ok(self.workbook.save_to_writer(&mut bytes)?))?;
        out.write_all(&seal::sealed(bytes.into_inner())?)?;
        if self.cut > 0 {
            say(format_args!(
                "warning: {} texts were cut to the {MAX_TEXT} characters of a cell; CSV keeps all",
                self.cut
            ));
        }
        Ok(())
    }
}

/// What fits of `text` in a cell, if not all does. A spreadsheet counts in UTF-16.
fn shortened(text: &str) -> Option<String> {
    if text.len() <= MAX_TEXT || text.encode_utf16().count() <= MAX_TEXT {
        return None;
    }
    let mut len = 0;
    let fits = |c: &char| {
        len += c.len_utf16();
        len < MAX_TEXT
    };
    Some(text.chars().take_while(fits).chain(['…']).collect())
}

/// The library panics if its temporary file cannot be written.
fn guarded(work: impl FnOnce() -> Result<()>) -> Result<()> {
    without_panic(work).context("cannot write the workbook; is there room for temporary files?")?
}
