//! Excel workbooks.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Cursor, Read};

use anyhow::{Context, Result, bail, ensure};
use calamine::{DataRef, Reader, SheetType, Xlsx, XlsxCellFormula};
use knockout_book::{Header, Table};
use zip::ZipArchive;

use super::batch::{Batch, Kind};
use super::limits::{HEADER_LINES, MAX_WHOLE_FILE, MIB};
use super::no_header;

const DAMAGED: &str = "it is not a readable xlsx workbook";

/// Reads the sheet `wanted`, or else the one that has a header.
pub(super) fn read(bytes: &[u8], wanted: Option<&str>, table: Table) -> Result<(Vec<String>, Batch)> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).context(DAMAGED)?;
    check_unpacked_size(&mut archive)?;
    let is_calculated = is_calculated(&mut archive);
    let mut workbook = Xlsx::new(Cursor::new(bytes)).context(DAMAGED)?;
    let sheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let names: Vec<String> = sheets.map(|sheet| sheet.name.clone()).collect();
    let chosen: Vec<&String> =
        names.iter().filter(|name| wanted.is_none_or(|wanted| wanted.eq_ignore_ascii_case(name))).collect();
    ensure!(
        !chosen.is_empty(),
        "it has no sheet {}; it has {}",
        wanted.unwrap_or("at all"),
        names.join(", ")
    );

    // For each sheet: its best score as a header, and the row that has it.
    let mut scored = Vec::new();
    for name in chosen {
        let start = cells(&mut workbook, name, HEADER_LINES, is_calculated)?;
        let scores = start.records().map(|record| Header::score(record.texts(), table)).enumerate();
        scored.extend(
            scores
                .reduce(|best, next| if next.1 > best.1 { next } else { best })
                .map(|(row, score)| (score, row, name)),
        );
    }
    let top = scored.iter().map(|sheet| sheet.0).max().unwrap_or(0);
    // A sheet of notes may mention a column or two. A rival has most of them.
    scored.retain(|sheet| 2 * sheet.0 > top);
    let (row, name) = match scored[..] {
        [] => return Err(no_header(None, table)),
        [(_, row, name)] => (row, name),
        _ => bail!(
            "the sheets {} each have a header; choose one with --sheet",
            scored.iter().map(|sheet| sheet.2.as_str()).collect::<Vec<_>>().join(", ")
        ),
    };
    let sheet = cells(&mut workbook, name, usize::MAX, is_calculated)?;
    let (mut header, rows) =
        (sheet.record(row).texts().map(str::to_owned).collect::<Vec<_>>(), sheet.slice(row + 1..sheet.len()));
    header.resize(rows.records().map(|record| record.len()).fold(header.len(), usize::max), String::new());
    Ok((header, rows))
}

/// An archive can lie about its sizes, so it is unpacked once without keeping anything.
fn check_unpacked_size(archive: &mut ZipArchive<Cursor<&[u8]>>) -> Result<()> {
    let (mut left, refusal) = (MAX_WHOLE_FILE as u64, || {
        format!("it unpacks to more than the limit of {} MiB; save it as CSV", MAX_WHOLE_FILE / MIB)
    });
    for index in 0..archive.len() {
        let part = archive.by_index(index).context(DAMAGED)?;
        ensure!(part.size() <= left, refusal());
        left = left
            .checked_sub(io::copy(&mut part.take(left + 1), &mut io::sink()).context(DAMAGED)?)
            .with_context(refusal)?;
    }
    Ok(())
}

/// Libraries that write formulas without calculating them ask Excel to do that, and save nothing or 0.
fn is_calculated(archive: &mut ZipArchive<Cursor<&[u8]>>) -> bool {
    let settings = archive.by_name("xl/workbook.xml").ok().and_then(|part| io::read_to_string(part).ok());
    !settings.is_some_and(|settings| settings.contains("fullCalcOnLoad=\"1\""))
}

/// The first `rows` rows of a sheet that hold anything.
fn cells(workbook: &mut Xlsx<Cursor<&[u8]>>, name: &str, rows: usize, is_calculated: bool) -> Result<Batch> {
    // A cell that is merged downwards holds for each of its rows.
    let merged = if rows == usize::MAX {
        workbook.merge_cells_by_sheet_name(name).context(DAMAGED)?
    } else {
        Vec::new()
    };
    let last_rows: HashMap<(u32, u32), u32> = merged.iter().map(|area| (area.start, area.end.0)).collect();
    let mut carried = BTreeMap::<u32, (u32, String, Kind)>::new();

    let mut reader = workbook.worksheet_cells_reader(name).context(DAMAGED)?;
    let (mut batch, mut current) = (Batch::default(), None);
    while let Some(cell) = reader.next_cell_with_formula().context(DAMAGED)? {
        let ((row, column), Some((text, kind))) = (cell.pos, content(&cell, is_calculated)) else { continue };
        if current != Some(row) {
            current.replace(row).into_iter().for_each(|done| batch.end_row(u64::from(done) + 1, None));
            if batch.len() >= rows {
                return Ok(batch);
            }
            carried.retain(|_, (last_row, ..)| *last_row >= row);
            carried
                .iter()
                .try_for_each(|(&column, (_, text, kind))| batch.set(column as usize, text, *kind))?;
        }
        batch.set(column as usize, &text, kind)?;
        carried.extend(last_rows.get(&cell.pos).map(|&last_row| (column, (last_row, text, kind))));
    }
    current.into_iter().for_each(|done| batch.end_row(u64::from(done) + 1, None));
    Ok(batch)
}

/// What a cell holds, if anything. A formula that has no value stands for itself.
fn content(cell: &XlsxCellFormula<'_>, is_calculated: bool) -> Option<(String, Kind)> {
    Some(match (&cell.value, &cell.formula) {
        (DataRef::Empty, None) => return None,
        (DataRef::Empty, Some(formula)) => (format!("={formula}"), Kind::Text),
        (DataRef::Float(0.0), Some(formula)) if !is_calculated => (format!("={formula}"), Kind::Text),
        (DataRef::DateTime(time), Some(formula)) if !is_calculated && time.as_f64() == 0.0 => {
            (format!("={formula}"), Kind::Text)
        }
        (DataRef::Int(number), _) => (number.to_string(), Kind::Number),
        (DataRef::Float(number), _) => {
            (number.to_string(), if number.is_finite() { Kind::Number } else { Kind::Text })
        }
        (DataRef::Bool(value), _) => (value.to_string(), Kind::Json),
        (DataRef::SharedString(text), _) => ((*text).to_owned(), Kind::Text),
        (DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text), _) => {
            (text.clone(), Kind::Text)
        }
        (DataRef::Error(error), _) => (error.to_string(), Kind::Text),
        (DataRef::DateTime(time), _) if time.is_duration() || !(1.0..3e6).contains(&time.as_f64()) => {
            (format!("{} days", time.as_f64()), Kind::Text)
        }
        (DataRef::DateTime(time), _) => {
            let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
            let clock = if (hour, minute, second) == (0, 0, 0) {
                String::new()
            } else {
                format!("T{hour:02}:{minute:02}:{second:02}")
            };
            (format!("{year:04}-{month:02}-{day:02}{clock}"), Kind::Text)
        }
    })
}
