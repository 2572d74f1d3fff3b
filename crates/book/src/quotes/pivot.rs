//! FX quotes listed one a row, as in `3M,25D RR,-0.6`, to one expiry a row.

use std::collections::HashMap;

use super::grid::{Datum, Frame, Line, is_absent, rough_number, spelled};
use super::label::{Label, Level, Pillar, Side, Subject};
use crate::date::Tenor;
use crate::header::plain;
use crate::{Cell, Column};

/// The names of a column of values that says nothing else.
const VALUES: [&str; 3] = ["value", "quote", "level"];
/// More different quotes than this are no FX run.
const MOST_COLUMNS: usize = 256;

/// The pair, the tenor and the quote of a Bloomberg ticker such as `EURUSDV3M Curncy` or `EURUSD25R3M BGN Curncy`.
fn ticker(cell: Cell<'_>) -> Option<[String; 3]> {
    let Cell::Text(text) = cell else { return None };
    let (pair, rest) = text.split(' ').next()?.split_at_checked(6)?;
    let (delta, rest) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit())?);
    let (letter, tenor) = rest.split_at_checked(1)?;
    let quote = match (delta, letter) {
        ("", "V") => "atm".into(),
        (_, "R") => format!("rr{delta}"),
        (_, "B") => format!("bf{delta}"),
        _ => return None,
    };
    let is_ticker = pair.bytes().all(|byte| byte.is_ascii_uppercase()) && Tenor::of(tenor).is_some();
    is_ticker.then(|| [pair.into(), tenor.into(), quote])
}

/// Puts the three parts of a column of tickers into columns of their own.
fn split_tickers(frame: &mut Frame) {
    let width = frame.names.len();
    let Some(index) = (0..width).find(|&index| frame.is_mostly(index, |cell| ticker(cell).is_some())) else {
        return;
    };
    for line in &mut frame.lines {
        let parts = ticker(line.cell(index)).into_iter().flatten();
        parts.zip(width..).for_each(|(part, at)| line.set(at, Datum::new(Cell::text(&part), line.place)));
    }
    frame.names[index].clear();
    frame.names.extend(["pair", "tenor", "pillar"].map(String::from));
}

fn is_wing(cell: Cell<'_>) -> bool {
    let subject = Label::of(&spelled(cell)).map(|label| label.subject);
    matches!(subject, Some(Subject::Pillar(pillar)) if pillar != Pillar::Atm)
}

/// The column that tells which quote a row is.
fn key_column(frame: &Frame, subjects: &[Option<Subject>]) -> Option<usize> {
    let is_free = |index: usize| match subjects[index] {
        Some(Subject::STRIKE) => {
            frame.is_reshaped || frame.column(index).all(|cell| rough_number(cell).is_none())
        }
        subject => {
            subject.is_none_or(|subject| matches!(subject, Subject::Delta | Subject::Side | Subject::Symbol))
        }
    };
    let has_strikes =
        (0..subjects.len()).any(|index| subjects[index].is_some_and(Subject::is_strike) && !is_free(index));
    let has_symbols = (0..subjects.len()).any(|index| super::columns::holds_symbols(frame, index));
    if has_strikes || has_symbols {
        return None;
    }
    let named = (0..subjects.len())
        .find(|&index| is_free(index) && frame.column(index).take(MOST_COLUMNS).any(is_wing));
    let is_signed = |&index: &usize| {
        subjects.contains(&Some(Subject::Side))
            || frame.column(index).filter_map(rough_number).any(|delta| delta < 0.0)
    };
    named.or_else(|| subjects.iter().position(|&subject| subject == Some(Subject::Delta)).filter(is_signed))
}

/// The name of the quote in `cell`, which may be a delta with a sign, or with a `side` beside it.
fn quote_name(cell: Cell<'_>, side: Option<Side>) -> String {
    let Some(delta) = rough_number(cell) else { return spelled(cell) };
    let side = side.unwrap_or(if delta < 0.0 { Side::Put } else { Side::Call });
    match Pillar::tenths(delta.abs()) {
        Some(tenths) => Pillar::Wing(side, tenths).to_string(),
        None if [0.5, 50.0].contains(&delta.abs()) => Pillar::Atm.to_string(),
        None => format!("delta {delta}"),
    }
}

/// `frame` with a column for each FX quote, if it has a row for each.
pub(super) fn widened(mut frame: Frame) -> Frame {
    let labels =
        |frame: &Frame| -> Vec<Option<Label>> { frame.names.iter().map(|name| Label::of(name)).collect() };
    let is_wide = |label: &Label| {
        label.subject.is_strike() && !frame.is_reshaped || matches!(label.subject, Subject::Pillar(_))
    };
    if !labels(&frame).iter().flatten().any(is_wide) {
        split_tickers(&mut frame);
    }
    let labels = labels(&frame);
    let subjects: Vec<Option<Subject>> =
        labels.iter().map(|label| label.map(|label| label.subject)).collect();
    let is_wide = subjects.iter().any(|subject| matches!(subject, Some(Subject::Pillar(_))));
    let Some(key) = (!is_wide).then(|| key_column(&frame, &subjects)).flatten() else { return frame };
    let suffix = |index: usize| match labels[index] {
        Some(Label { subject: Subject::Vol | Subject::Price, level, .. }) => Some(match level {
            Level::Bid => " bid",
            Level::Ask => " ask",
            Level::Last => " last",
            Level::Mid => "",
        }),
        _ => VALUES.contains(&plain(&frame.names[index]).as_str()).then_some(""),
    };
    let rest = (0..labels.len()).filter(|&index| index != key);
    let values: Vec<(usize, &str)> = rest.clone().filter_map(|index| Some((index, suffix(index)?))).collect();
    let side = subjects.iter().position(|&subject| subject == Some(Subject::Side));
    let kept: Vec<usize> = rest.filter(|&index| suffix(index).is_none() && Some(index) != side).collect();
    let tells_rows_apart = |&&index: &&usize| {
        subjects[index].is_some_and(|subject| {
            subject.is_time()
                || matches!(subject, Subject::Underlying | Subject::Symbol | Subject::Known(Column::Smile))
        })
    };

    let mut names: Vec<String> = kept.iter().map(|&index| frame.names[index].clone()).collect();
    let mut lines: Vec<Line> = Vec::new();
    let mut positions = HashMap::new();
    for line in &frame.lines {
        if line.flaw.is_some() {
            lines.push(Line::new(line.place, Vec::new(), line.flaw.clone()));
            continue;
        }
        let quote = quote_name(line.cell(key), side.and_then(|index| Side::of(&spelled(line.cell(index)))));
        let identity: Vec<String> =
            kept.iter().filter(tells_rows_apart).map(|&index| spelled(line.cell(index))).collect();
        for &(index, suffix) in values.iter().filter(|value| !is_absent(line.cell(value.0))) {
            let name = format!("{quote}{suffix}");
            let at = names.iter().position(|other| *other == name).unwrap_or(names.len());
            let row = *positions.entry(identity.clone()).or_insert_with(|| {
                let data = kept.iter().map(|&index| line.datum(index)).collect();
                lines.push(Line { column: line.column.clone(), ..Line::new(line.place, data, None) });
                lines.len() - 1
            });
            let earlier = lines[row].cell(at);
            let flaw = match earlier != Cell::Empty && earlier != line.cell(index) {
                true => Some(format!("{} is quoted twice at this expiry", Cell::text(&name))),
                false => {
                    (at >= kept.len() + MOST_COLUMNS).then(|| "there are too many different quotes".into())
                }
            };
            match flaw {
                Some(flaw) => lines.push(Line::new(line.place, Vec::new(), Some(crate::Fault::of_row(flaw)))),
                None => {
                    names.extend((at == names.len()).then_some(name));
                    lines[row].set(at, line.datum(index));
                }
            }
        }
    }
    Frame { names, lines, is_reshaped: true, ..Frame::default() }
}
