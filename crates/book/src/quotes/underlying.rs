//! What each row is on, where a table has several underlyings and no `smile` to tell them apart.

use std::collections::BTreeSet;

use super::columns::{Columns, Kind};
use super::grid::{Frame, Line, spelled};
use super::label::Subject;
use super::settings::QuoteSettings;
use super::tally::Tally;
use crate::message::some_of;
use crate::{Cell, Column, Fault, Reader};

/// Whether a column such as `ticker` names underlyings, and not each row.
fn names_underlyings(frame: &Frame, index: usize, kind: Kind) -> bool {
    let names: Vec<String> = frame.column(index).map(spelled).collect();
    let distinct: BTreeSet<&String> = names.iter().collect();
    let has_digits = distinct.iter().any(|name| name.contains(|c: char| c.is_ascii_digit()));
    2 * distinct.len() <= names.len() || !has_digits && kind != Kind::Chain
}

/// Whether the rows have different spots.
fn spots_differ(frame: &Frame, columns: &Columns) -> bool {
    columns
        .all(Subject::SPOT)
        .take(1)
        .any(|index| frame.column(index).map(spelled).collect::<BTreeSet<_>>().len() > 1)
}

/// Sets the underlying of each row if there are several, and drops the rows on those that are not wanted.
pub(super) fn settle(
    frame: &mut Frame,
    columns: &Columns,
    settings: &QuoteSettings<'_>,
    tally: &mut Tally,
) -> Result<(), Fault> {
    let smiles = columns.all(Subject::Known(Column::Smile)).next();
    let column = smiles.or_else(|| {
        columns.all(Subject::Underlying).find(|&index| names_underlyings(frame, index, columns.kind))
    });
    let name = |line: &Line| {
        let name =
            column.map(|index| spelled(line.cell(index))).or_else(|| Some(columns.symbol(line, None)?.root));
        name.filter(|name| !name.is_empty() && line.title().is_none() && line.flaw.is_none())
    };
    let names: Vec<Option<String>> = frame.lines.iter().map(name).collect();
    let all: BTreeSet<&str> = names.iter().flatten().map(String::as_str).collect();
    // Weekly options have a root such as SPXW. One such as ABC1 was adjusted, and delivers something else.
    let stem = |name: &'_ str, is_mark: fn(char) -> bool| {
        name.strip_suffix(is_mark)
            .filter(|stem| smiles.is_none() && columns.kind == Kind::Chain && all.contains(stem))
            .map(str::to_owned)
    };
    let wanted = settings.options.underlying.as_deref();
    let mut kept = Vec::new();
    for (mut line, name) in std::mem::take(&mut frame.lines).into_iter().zip(&names) {
        let Some(name) = name else {
            kept.push(line);
            continue;
        };
        let is_wanted = |name: &str| wanted.is_some_and(|wanted| wanted.trim().eq_ignore_ascii_case(name));
        let family = stem(name, |c| c == 'W' || c == 'P')
            .filter(|stem| ["SPX", "NDX", "RUT", "VIX"].contains(&stem.as_str()));
        let family = family.unwrap_or_else(|| name.clone());
        if wanted.is_some() && !is_wanted(name) && !is_wanted(&family) {
            tally.leave_out("on other underlyings", columns.sides().len().max(1));
        } else if wanted.is_none() && stem(name, |c| c.is_ascii_digit()).is_some() {
            tally.leave_out("on an adjusted contract", columns.sides().len().max(1));
        } else {
            line.underlying = Some(family);
            kept.push(line);
        }
    }
    frame.lines = kept;
    let left: BTreeSet<&String> = frame.lines.iter().filter_map(|line| line.underlying.as_ref()).collect();
    if let Some(wanted) = wanted.filter(|_| left.is_empty()) {
        let present =
            if all.is_empty() { "names none".into() } else { format!("has {}", some_of(all.into_iter())) };
        return Err(Fault::of_row(format!(
            "there is no underlying {}; the table {present}",
            Cell::text(wanted)
        )));
    }
    // A plain table with one spot has always been one smile.
    let is_one = left.len() < 2 || columns.kind == Kind::Plain && !spots_differ(frame, columns);
    if left.len() > 1 && is_one && smiles.is_none() {
        let names = some_of(left.iter().map(|name| name.as_str()));
        tally.notice(format!("the rows on {names} are read as one smile; choose one with --underlying"));
    }
    if is_one || smiles.is_some() {
        frame.lines.iter_mut().for_each(|line| line.underlying = None);
    }
    Ok(())
}

/// Refuses one spot for several underlyings.
pub(super) fn check_spots(frame: &Frame, reader: &Reader) -> Result<(), Fault> {
    let names: BTreeSet<&str> = frame.lines.iter().filter_map(|line| line.underlying.as_deref()).collect();
    if names.is_empty() || !reader.supplies(Column::Spot) && !reader.supplies(Column::Smile) {
        return Ok(());
    }
    Err(Fault::of_row(format!(
        "the quotes are on several underlyings ({}), which cannot share one spot or smile; choose one with \
         --underlying, or add a column spot",
        some_of(names.into_iter())
    )))
}
