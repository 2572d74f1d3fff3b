//! The day of the quotes, and when each row expires.

use std::collections::BTreeSet;

use chrono::{DateTime, NaiveDate};

use super::columns::{Columns, Kind};
use super::grid::{Datum, Frame, Line, rough_number, spelled};
use super::label::Subject;
use super::preamble::Preamble;
use super::settings::QuoteSettings;
use super::tally::Tally;
use crate::date::{self, Clock, Tenor};
use crate::{Cell, Column, Fault, Notation};

/// Seconds since 1970 that are between 2001 and 2100. No other way to write a time has such a size.
const UNIX_TIMES: std::ops::Range<f64> = 1e9..4.1e9;
/// A longer cell is no time.
const LONGEST: usize = 80;

/// `04/16/27` with its century. Vendors who write dates so put the year last.
pub(super) fn with_century(text: &str) -> Option<String> {
    let (front, year) = text.rsplit_once('/')?;
    let (first, second) = front.split_once('/')?;
    let is_short = |part: &str| part.len() <= 2 && part.parse::<u8>().is_ok();
    (year.len() == 2 && [first, second, year].into_iter().all(is_short)).then(|| format!("{front}/20{year}"))
}

/// A time as vendors write it, in a form that books have too.
fn tidied(cell: Cell<'_>) -> Option<String> {
    if let Some(number) = rough_number(cell) {
        let seconds = [number, number / 1e3].into_iter().find(|seconds| UNIX_TIMES.contains(seconds))?;
        let time = DateTime::from_timestamp(seconds as i64, 0)?.naive_utc();
        let has_time = seconds as i64 % 86_400 != 0;
        return Some(if has_time {
            format!("{}T{}Z", time.date(), time.time())
        } else {
            time.date().to_string()
        });
    }
    let Cell::Text(text) = cell else { return None };
    let bare = [" (", " @ ", " at "].iter().fold(text, |text, mark| text.split(mark).next().unwrap_or(text));
    let other = if bare.eq_ignore_ascii_case("sw") { Some("1W".into()) } else { with_century(bare) };
    other.or_else(|| (bare != text).then(|| bare.to_owned()))
}

fn is_date(text: &str) -> bool {
    date::readings(text) != [None; 2]
}

/// Whether a cell is a tenor or a date.
pub(super) fn is_time(cell: Cell<'_>) -> bool {
    let text = tidied(cell).unwrap_or_else(|| spelled(cell));
    text.len() <= LONGEST && (Tenor::of(&text).is_some() || is_date(&text))
}

/// The date in the title of a section, such as `April 16, 2027` or `16 APR 27 (98) 100`.
pub(super) fn of_title(title: &str) -> Option<String> {
    Some(tidied(Cell::Text(title)).unwrap_or_else(|| title.into()))
        .filter(|text| text.len() <= LONGEST && is_date(text))
}

fn day(cell: Cell<'_>, notation: &Notation) -> Result<Option<(NaiveDate, String)>, Fault> {
    let text = tidied(cell).unwrap_or_else(|| spelled(cell));
    let date =
        notation.date(&text).map_err(|cause| Fault::of_row(format!("the day of the quotes: {cause}")))?;
    Ok(date.map(|date| (date, text)))
}

/// Takes today from the table, unless it is given. Of a table with several days, only today's rows are kept.
pub(super) fn settle_today(
    frame: &mut Frame,
    columns: &Columns,
    preamble: &Preamble,
    settings: &mut QuoteSettings<'_>,
    tally: &mut Tally,
) -> Result<(), Fault> {
    let is_plain = columns.kind == Kind::Plain;
    let mut notation = settings.notation;
    let times = [Subject::EXPIRY, Subject::Today].into_iter().flat_map(|subject| columns.all(subject));
    for cell in times.flat_map(|index| frame.column(index)) {
        notation.observe(Column::Expiry, &tidied(cell).unwrap_or_else(|| spelled(cell)));
    }
    let has_dates = columns.has(Subject::Symbol) && !is_plain
        || columns
            .all(Subject::EXPIRY)
            .any(|index| frame.column(index).any(|cell| of_title(&spelled(cell)).is_some()));
    if is_plain && (!has_dates || notation.as_of.is_some()) {
        return Ok(());
    }
    let column = columns.all(Subject::Today).next().filter(|_| !is_only_time(columns, settings));
    let cells = column.into_iter().flat_map(|index| frame.column(index));
    let days: Vec<Result<_, Fault>> = cells.map(|cell| day(cell, &notation)).collect();
    // Where today is given and the days cannot be read, nothing is lost.
    let days = days.into_iter().filter(|day| day.is_ok() || notation.as_of.is_none() && has_dates);
    let days: Vec<(NaiveDate, String)> = days.filter_map(Result::transpose).collect::<Result<_, _>>()?;
    let distinct: BTreeSet<NaiveDate> = days.iter().map(|day| day.0).collect();
    match (notation.as_of, column, distinct.first().zip(distinct.last()).filter(|_| distinct.len() > 1)) {
        (Some(today), Some(index), Some(_)) if distinct.contains(&today) => {
            let count = frame.lines.len();
            frame.lines.retain(
                |line| !matches!(day(line.cell(index), &notation), Ok(Some((other, _))) if other != today),
            );
            tally.leave_out("of other days", count - frame.lines.len());
        }
        (_, _, Some((first, last))) => {
            return Err(Fault::of_row(format!(
                "the quotes are of several days, from {first} to {last}; choose one of them with --as-of"
            )));
        }
        (Some(today), _, None) => {
            if let Some(other) = distinct.first().filter(|&&other| other != today) {
                tally.notice(format!("the quotes are dated {other}, but times count from --as-of, {today}"));
            }
        }
        (None, ..) => {
            let stated = preamble.fact(Subject::Today).map(|text| day(Cell::text(text), &notation));
            let stated = stated.filter(|day| day.is_ok() || has_dates).transpose()?.flatten();
            if let Some((today, text)) = days.into_iter().next().or(stated) {
                for notation in [&mut settings.notation, &mut settings.supplied_notation] {
                    (notation.as_of, notation.now) = (Some(today), Clock::after_date(&text));
                }
                if has_dates {
                    tally.notice(format!("today is {today}, as the table states"));
                }
            }
        }
    }
    Ok(())
}

/// Whether a column such as `date` is all that could tell the expiry.
fn is_only_time(columns: &Columns, settings: &QuoteSettings<'_>) -> bool {
    let tells =
        |subject: Subject| subject == Subject::Symbol || subject.is_time() && subject != Subject::Today;
    !settings.supplies(Column::Expiry) && !columns.subjects().any(tells)
}

/// Gives each row its expiry in a form that books have, wherever the table has it.
pub(super) fn settle(frame: &mut Frame, columns: &mut Columns, settings: &QuoteSettings<'_>) {
    let mut sources: Vec<usize> = [Subject::EXPIRY, Subject::Known(Column::Tenor)]
        .into_iter()
        .flat_map(|subject| columns.all(subject))
        .collect();
    for line in &mut frame.lines {
        for &index in &sources {
            if let Some(text) = tidied(line.cell(index)) {
                line.set(index, Datum::new(Cell::text(&text), line.place));
            }
        }
    }
    let is_plain = columns.kind == Kind::Plain;
    if is_plain && (!sources.is_empty() || settings.supplies(Column::Expiry)) {
        return;
    }
    sources.extend(columns.all(Subject::Today).filter(|_| is_only_time(columns, settings)));
    let has_today = settings.notation.as_of.is_some();
    let is_usable = |cell: Cell<'_>| {
        let text = spelled(cell);
        let is_clear =
            has_today && !matches!(date::readings(&text), [Some(one), Some(other)] if one != other);
        if is_date(&text) { is_clear } else { is_time(cell) || rough_number(cell).is_some() }
    };
    let mut section = None;
    let mut found = Vec::new();
    for line in &frame.lines {
        section = line.title().and_then(of_title).or(section);
        let mut cells = sources.iter().map(|&index| line.cell(index)).filter(|&cell| cell != Cell::Empty);
        let own = cells.clone().find(|&cell| is_usable(cell)).map(|cell| Datum::new(cell, line.place));
        let elsewhere = || {
            let days = || {
                columns
                    .all(Subject::Days)
                    .find_map(|index| rough_number(line.cell(index)))
                    .map(|days| format!("{days}D"))
            };
            let dated = of_symbol(line, columns)
                .or_else(|| section.clone().filter(|_| !settings.supplies(Column::Expiry)));
            let text = if has_today { dated.or_else(days) } else { days().or(dated) }?;
            Some(Datum::new(Cell::text(&text), line.place))
        };
        let unusable = || cells.next().map(|cell| Datum::new(cell, line.place));
        // A chain may name an expiry only on its first row.
        let above = || found.last().cloned().flatten().filter(|_| columns.kind == Kind::Chain);
        found.push(own.or_else(elsewhere).or_else(unusable).or_else(above));
    }
    if found.iter().all(Option::is_none) {
        return;
    }
    let index = frame.names.len();
    let name = sources.first().copied().or(columns.all(Subject::Days).next());
    frame.names.push(name.map_or("expiry".into(), |source| frame.names[source].clone()));
    // Titles are told by standing alone, so they get no expiry.
    for (line, expiry) in frame.lines.iter_mut().zip(found).filter(|(line, _)| line.title().is_none()) {
        line.set(index, expiry.unwrap_or(Datum::EMPTY));
    }
    columns.relabel(Subject::EXPIRY, Subject::Unread);
    columns.relabel(Subject::Known(Column::Tenor), Subject::Unread);
    columns.assign(index, Subject::EXPIRY);
}

fn of_symbol(line: &Line, columns: &Columns) -> Option<String> {
    let symbol = columns.symbol(line, None)?;
    Some(format!("{}{}", symbol.expiry, if symbol.is_on_coin { "T08:00Z" } else { "" }))
}
