//! What all tables of a call are read with: the notation, the calendar and the curves.

use std::io::Read;
use std::path::Path;

use anyhow::{Context as _, Result, anyhow, ensure};
use encoding_rs_io::DecodeReaderBytesBuilder;
use knockout_book::{
    Calendar, Column, CurveRows, CurveTable, DateOrder, DecimalMark, Definitions, Notation, Parameters,
    Table, Touch,
};

use crate::arguments::{DayOrder, Decimal, Flags, Reading};
use crate::say;
use crate::tables::{Opened, is_piped, place};

/// A list of every day of two centuries is smaller than this many bytes.
const MAX_HOLIDAY_LIST: u64 = 1 << 24;

#[derive(Clone)]
pub(crate) struct Context {
    pub(crate) notation: Notation,
    /// The notation of flags, whose decimal mark is not the file's.
    pub(crate) flag_notation: Notation,
    pub(crate) sheet: Option<String>,
    pub(crate) calendar: Option<Calendar>,
    pub(crate) curves: Option<CurveTable>,
    pub(crate) definitions: Definitions,
}

impl Context {
    /// Reads the files that `reading` names. `others` are the other inputs of the call.
    pub(crate) fn load(reading: &Reading, others: &[Option<&Path>]) -> Result<Self> {
        let inputs = others.iter().copied().chain([reading.curves.as_deref()]).flatten();
        ensure!(
            inputs.filter(|path| is_piped(path)).count() <= 1,
            "only one file can come from standard input"
        );
        let decimal = reading.decimal.map(|mark| match mark {
            Decimal::Point => DecimalMark::Point,
            Decimal::Comma => DecimalMark::Comma,
        });
        let order = reading.date_order.map(|order| match order {
            DayOrder::Dmy => DateOrder::DayFirst,
            DayOrder::Mdy => DateOrder::MonthFirst,
        });
        let mut context = Self {
            notation: Notation::new(decimal, order, reading.as_of.as_deref())?,
            flag_notation: Notation::new(None, order, reading.as_of.as_deref())?,
            sheet: reading.sheet.clone(),
            calendar: None,
            curves: None,
            definitions: reading.definitions.clone(),
        };
        context.calendar = reading.calendar.as_deref().map(|path| context.read_calendar(path)).transpose()?;
        context.curves = reading.curves.as_deref().map(|path| context.read_curves(path)).transpose()?;
        Ok(context)
    }

    /// That of a file beside the book or the quotes.
    pub(crate) fn beside(&self, sheet: Option<String>) -> Self {
        Self { notation: self.notation.for_side_file(), sheet, ..self.clone() }
    }

    fn open(&self, path: &Path, table: Table) -> Result<Opened> {
        Opened::with(path, table, &self.beside(None), &Flags::default())
    }

    pub(crate) fn read_parameters(&self, path: &Path) -> Result<Parameters> {
        let mut parameters = Parameters::default();
        self.open(path, Table::Parameters)?.for_each(|interpreter, record| {
            parameters.add(
                &interpreter.reader,
                interpreter.cells(record),
                place(record),
                record.flaw.cloned(),
            );
        })?;
        let notices = parameters.finish().with_context(|| cannot_read(path))?;
        notices.iter().for_each(|notice| say(format_args!("notice: {notice}")));
        Ok(parameters)
    }

    /// The rows of a book that have a market price. One that is left out would move the mixing, so all must be read.
    pub(crate) fn read_touches(&self, path: &Path) -> Result<Vec<Touch>> {
        let mut touches = Vec::new();
        self.open(path, Table::Touches)?.for_each(|interpreter, record| {
            let touch =
                interpreter.reader.touch(interpreter.cells(record), place(record), record.flaw.cloned());
            touches.extend(touch.transpose());
        })?;
        touches.into_iter().collect::<Result<_, _>>().with_context(|| cannot_read(path))
    }

    fn read_curves(&self, path: &Path) -> Result<CurveTable> {
        let mut opened = self.open(path, Table::Curves)?;
        let mut rows = CurveRows::new(&opened.interpreter.reader).with_context(|| cannot_read(path))?;
        opened.for_each(|interpreter, record| {
            rows.add(&interpreter.reader, interpreter.cells(record), place(record), record.flaw.cloned());
        })?;
        Ok(rows.finish())
    }

    fn read_calendar(&self, path: &Path) -> Result<Calendar> {
        let mut calendar = Calendar::weekends(&self.notation)?;
        if path.as_os_str().eq_ignore_ascii_case(Calendar::WEEKENDS) {
            return Ok(calendar);
        }
        ensure!(!is_piped(path), "the calendar cannot come from standard input");
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MAX_HOLIDAY_LIST + 1).read_to_end(&mut bytes))
            .with_context(|| {
                format!("--calendar is neither {} nor a file: {}", Calendar::WEEKENDS, cannot_read(path))
            })?;
        ensure!(
            bytes.len() as u64 <= MAX_HOLIDAY_LIST,
            "{}: it is too long for a list of holidays",
            cannot_read(path)
        );
        let has_header = |opened: &Opened| {
            !opened.interpreter.reader.header.names().iter().any(|name| Calendar::is_date(name))
        };
        match self.open(path, Table::Holidays) {
            Ok(opened) if has_header(&opened) => add_holidays(&mut calendar, opened),
            Err(error) if bytes.starts_with(b"PK") => return Err(error),
            _ => calendar.add_lines(&decoded(&bytes)?, self.notation.for_side_file()).map_err(Into::into),
        }
        .with_context(|| cannot_read(path))?;
        Ok(calendar)
    }
}

fn cannot_read(path: &Path) -> String {
    format!("cannot read {}", path.display())
}

/// Adds the dates of a table. One that is left out would move tenors and fixings unnoticed, so all must be read.
fn add_holidays(calendar: &mut Calendar, mut opened: Opened) -> Result<()> {
    let mut failure = None;
    opened.for_each(|interpreter, record| {
        let reader = &interpreter.reader;
        let add = || calendar.add(interpreter.cells(record)[Column::Date], &reader.notation);
        if let (None, Err(fault)) = (&failure, record.flaw.cloned().map_or_else(add, Err)) {
            failure = Some(anyhow!(fault.describe(place(record), &reader.header)));
        }
    })?;
    failure.map_or(Ok(()), Err)
}

/// The text of a plain list. Only its digits and punctuation matter, so a code page need not be told.
fn decoded(bytes: &[u8]) -> Result<String> {
    let mut text = Vec::new();
    DecodeReaderBytesBuilder::new().build(bytes).read_to_end(&mut text)?;
    // UTF-16 without a mark has a zero beside each of those.
    text.retain(|&byte| byte != 0);
    Ok(String::from_utf8_lossy(&text).into_owned())
}
