//! Excel workbooks: which sheet to read. calamine gives the values and their styles.

mod format;
mod outline;
mod package;
mod sheet;

use std::collections::HashSet;
use std::io::Cursor;

use anyhow::{Context, Result, anyhow, bail, ensure};
use calamine::{DataRef, Reader, Sheet, SheetType, SheetVisible, Xlsx};
use knockout_book::{Header, Table};

use self::outline::Outline;
use self::package::Package;
use super::limits::{HEADER_LINES, MAX_COLUMNS};
use super::{Source, clipped, no_header};
use crate::guard::without_panic;

const DAMAGED: &str = "it is not a readable xlsx workbook";

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// Reads the sheet `wanted`, or else the visible one that has a header.
pub(super) fn read(bytes: &[u8], wanted: Option<&str>, table: Table) -> Result<Source> {
    let read = || {
        let mut package = Package::open(bytes)?;
        let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
        let (name, header_row) = choose(&mut workbook, &package, wanted, table)?;
        let part = package.sheets.get(&name).context(DAMAGED)?.clone();
        let outline = Outline::read(&mut package, &part)?;
        let mut source = sheet::read(&mut workbook, &name, header_row, &outline, package.size, table)?;
        if package.is_manual && outline.has_formulas {
            let doubt = "the workbook is set to manual calculation, so its formulas may be out of date";
            source.doubts.push(doubt.into());
        }
        Ok(source)
    };
    without_panic(read).context(DAMAGED)?
}

/// The libraries quote what they stumble on, however long it is.
fn damaged(error: impl std::fmt::Display) -> anyhow::Error {
    anyhow!("{DAMAGED}: {}", clipped(&error.to_string()))
}

/// A sheet that has a header.
struct Candidate {
    name: String,
    row: u32,
    score: usize,
}

/// The name of the sheet to read, and the row of its header.
fn choose(
    workbook: &mut Workbook<'_>,
    package: &Package<'_>,
    wanted: Option<&str>,
    table: Table,
) -> Result<(String, u32)> {
    let mut sheets: Vec<Sheet> = workbook.sheets_metadata().to_vec();
    // A damaged file could have one long part read again for each of its sheets.
    let mut parts = HashSet::new();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet && parts.insert(package.sheets.get(&sheet.name)));
    ensure!(!sheets.is_empty(), "it has no sheet with cells");
    let (chosen, others): (Vec<&Sheet>, Vec<&Sheet>) = sheets.iter().partition(|sheet| match wanted {
        Some(wanted) => wanted.trim().to_lowercase() == sheet.name.trim().to_lowercase(),
        None => sheet.visible == SheetVisible::Visible,
    });
    if let Some(wanted) = wanted.filter(|_| chosen.is_empty()) {
        bail!("it has no sheet {wanted}; it has {}", listed(sheets.iter().map(|sheet| &sheet.name)));
    }
    let names = |candidates: &[Candidate]| listed(candidates.iter().map(|candidate| &candidate.name));
    match &candidates(workbook, &chosen, table)?[..] {
        [only] => Ok((only.name.clone(), only.row)),
        [] if wanted.is_some() => Err(no_header(None, table)),
        [] => match &candidates(workbook, &others, table)?[..] {
            [] => Err(no_header(None, table)),
            hidden => bail!("only hidden sheets have a header: {}; to read one, give --sheet", names(hidden)),
        },
        several => bail!("the sheets {} each have a header; choose one with --sheet", names(several)),
    }
}

fn listed<'a>(names: impl Iterator<Item = &'a String>) -> String {
    clipped(&names.map(String::as_str).collect::<Vec<_>>().join(", "))
}

fn candidates(workbook: &mut Workbook<'_>, sheets: &[&Sheet], table: Table) -> Result<Vec<Candidate>> {
    let mut found =
        sheets.iter().map(|sheet| best_row(workbook, &sheet.name, table)).collect::<Result<Vec<_>>>()?;
    let top = found.iter().map(|candidate| candidate.score).max().unwrap_or(0);
    // A sheet of notes may mention a column or two. A rival has most of them.
    found.retain(|candidate| 2 * candidate.score > top);
    Ok(found)
}

/// Of the first rows that hold anything, the one that is most like a header.
fn best_row(workbook: &mut Workbook<'_>, name: &str, table: Table) -> Result<Candidate> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let mut rows: Vec<(u32, Vec<String>)> = Vec::new();
    while let Some(cell) = reader.next_cell().map_err(damaged)? {
        // Only its start can make a cell a name.
        let text = match cell.get_value() {
            DataRef::Empty | DataRef::SharedString("") => continue,
            DataRef::SharedString(text) => clipped(text),
            value => clipped(&sheet::content(value).0),
        };
        let (row, column) = cell.get_position();
        if rows.last().is_none_or(|last| last.0 != row) {
            if rows.len() == HEADER_LINES {
                break;
            }
            // The corner of a matrix may be empty, and its edge then starts with a value.
            let is_value = !matches!(cell.get_value(), DataRef::SharedString(_) | DataRef::String(_))
                || text.starts_with(|c: char| c.is_ascii_digit());
            rows.push((row, vec![String::new(); usize::from(column > 0 && is_value)]));
        }
        rows.last_mut()
            .into_iter()
            .filter(|last| last.1.len() < MAX_COLUMNS)
            .for_each(|last| last.1.push(text.clone()));
    }
    let scored = |(row, texts): &(u32, Vec<String>)| {
        (*row, Header::score_row(&texts.iter().map(String::as_str).collect::<Vec<_>>(), table))
    };
    let (row, score) = rows.iter().map(scored).rev().max_by_key(|&(_, score)| score).unwrap_or_default();
    Ok(Candidate { name: name.to_owned(), row, score })
}
