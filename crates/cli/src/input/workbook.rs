//! Excel workbooks.

use std::io::{self, Cursor, Read};

use anyhow::{Context, Result, bail, ensure};
use calamine::{DataRef, Reader, SheetType, Xlsx};
use knockout_book::{Header, Table};

use super::batch::{Batch, Kind};
use super::limits::{HEADER_LINES, MAX_WHOLE_FILE, MIB};
use super::no_header;

const DAMAGED: &str = "it is not a readable xlsx workbook";

/// Reads the sheet `wanted`, or else the one that has a header.
pub(super) fn read(bytes: &[u8], wanted: Option<&str>, table: Table) -> Result<(Vec<String>, Batch)> {
    check_unpacked_size(bytes)?;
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
        let start = cells(&mut workbook, name, HEADER_LINES)?;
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
    let sheet = cells(&mut workbook, name, usize::MAX)?;
    let (mut header, rows) =
        (sheet.record(row).texts().map(str::to_owned).collect::<Vec<_>>(), sheet.slice(row + 1..sheet.len()));
    header.resize(rows.records().map(|record| record.len()).fold(header.len(), usize::max), String::new());
    Ok((header, rows))
}

/// An archive can lie about its sizes, so it is unpacked once without keeping anything.
fn check_unpacked_size(bytes: &[u8]) -> Result<()> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).context(DAMAGED)?;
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

/// The first `rows` rows of a sheet that hold anything.
fn cells(workbook: &mut Xlsx<Cursor<&[u8]>>, name: &str, rows: usize) -> Result<Batch> {
    let mut reader = workbook.worksheet_cells_reader(name).context(DAMAGED)?;
    let (mut batch, mut current) = (Batch::default(), 0);
    while let Some(cell) = reader.next_cell().context(DAMAGED)? {
        let (row, column) = cell.get_position();
        if row != current {
            batch.end_row(u64::from(current) + 1, None);
            current = row;
            if batch.len() >= rows {
                return Ok(batch);
            }
        }
        let (text, kind) = match cell.get_value() {
            DataRef::Empty => continue,
            DataRef::Int(number) => (number.to_string(), Kind::Number),
            DataRef::Float(number) => {
                (number.to_string(), if number.is_finite() { Kind::Number } else { Kind::Text })
            }
            DataRef::Bool(value) => (value.to_string(), Kind::Json),
            DataRef::SharedString(text) => ((*text).to_owned(), Kind::Text),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                (text.clone(), Kind::Text)
            }
            DataRef::Error(error) => (error.to_string(), Kind::Text),
            DataRef::DateTime(time) if time.is_duration() || !(1.0..3e6).contains(&time.as_f64()) => {
                (format!("{} days", time.as_f64()), Kind::Text)
            }
            DataRef::DateTime(time) => {
                let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
                let clock = if (hour, minute, second) == (0, 0, 0) {
                    String::new()
                } else {
                    format!("T{hour:02}:{minute:02}:{second:02}")
                };
                (format!("{year:04}-{month:02}-{day:02}{clock}"), Kind::Text)
            }
        };
        batch.set(column as usize, &text, kind)?;
    }
    batch.end_row(u64::from(current) + 1, None);
    Ok(batch)
}
