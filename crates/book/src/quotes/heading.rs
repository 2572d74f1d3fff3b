//! The header: which row it is, and which rows beside it belong to it.

use std::collections::HashSet;

use super::grid::{Frame, Line, QuoteTable};
use super::label::{Label, Level, Side, Subject, is_label, is_part, is_quote};
use super::matrix::{self, Tick};
use super::preamble::Preamble;
use crate::{Header, Table};

/// The most rows above or below the likeliest one that are still a part of the header.
const MORE_ROWS: usize = 2;
/// So many cells on the edge of a matrix add to its score. A row of data has as many numbers, but no names.
const TELLING_TICKS: usize = 3;

fn filled<'a>(names: &[&'a str]) -> Vec<&'a str> {
    names.iter().map(|name| name.trim()).filter(|name| !name.is_empty()).collect()
}

fn borrowed(names: &[String]) -> Vec<&str> {
    names.iter().map(String::as_str).collect()
}

/// If the row is the top edge of a matrix, how much that adds to its score.
fn edge_score(names: &[&str]) -> Option<usize> {
    let rest = filled(names.get(1..)?);
    let (lead, edge) = rest.split_at(rest.iter().position(|name| Tick::of(name).is_some())?);
    let ticks = edge.iter().filter(|name| !matrix::is_money(name)).map(|name| Tick::of(name));
    let ticks = ticks.collect::<Option<Vec<Tick>>>()?;
    let subjects: Vec<Subject> =
        names[..1].iter().chain(lead).filter_map(|name| Some(Label::of(name)?.subject)).collect();
    let are_times = ticks[0] == Tick::Time;
    let is_edge = Tick::of(names[0].trim()).is_none()
        && (!subjects.iter().any(|subject| subject.is_quote())
            || subjects == [Subject::Vol] && lead.is_empty())
        && ticks.iter().all(|&tick| (tick == Tick::Time) == are_times)
        && (ticks.len() > 1 || are_times && subjects.iter().any(|subject| subject.is_strike()));
    is_edge.then_some(ticks.len().min(TELLING_TICKS) * if are_times { 2 } else { 1 })
}

/// How much a row looks like the header of a table of quotes.
pub(crate) fn score(names: &[&str]) -> usize {
    let cells = filled(names);
    let worth = |name: &&str| match Header::score([*name].into_iter(), Table::Quotes) {
        0 if is_label(name) => 2,
        own => own,
    };
    let named: usize = cells.iter().copied().collect::<HashSet<_>>().iter().map(worth).sum();
    match edge_score(names) {
        Some(edge) => named + edge,
        // Names beside values, as in `Spot,100`, state something above the header.
        None if 2 * cells.iter().filter(|name| Tick::of(name).is_some()).count() >= cells.len() => {
            named.min(1)
        }
        None => named,
    }
}

fn repeats(names: &[&str]) -> bool {
    let mut seen = HashSet::new();
    filled(names).into_iter().any(|name| is_part(name) && !seen.insert(name))
}

/// Whether `lower` goes on with the header `upper`.
fn continues(upper: &[&str], lower: &[&str]) -> bool {
    let cells = filled(lower);
    let parts = cells.iter().filter(|name| is_part(name)).count();
    // pandas writes the name of its index on a row of its own.
    let names_corner = cells.len() == 1 && Label::of(lower[0]).is_some_and(|label| !label.subject.is_quote());
    let has_values = cells.iter().any(|name| name.contains(|c: char| c.is_ascii_digit()) && !is_part(name));
    let is_bare_delta = |name: &&str| Tick::of(name).is_some();
    let is_data = has_values || cells.first().is_some_and(is_bare_delta) && !lower[0].trim().is_empty();
    !filled(upper).is_empty() && !is_data && 2 * parts >= cells.len() && (parts > 1 || names_corner)
}

/// Whether the header `lower` lacks something that `upper` says.
fn completes(upper: &[&str], lower: &[&str]) -> bool {
    let groups = filled(upper.get(1..).unwrap_or_default());
    let has_only_quotes = filled(lower.get(1..).unwrap_or_default()).into_iter().all(is_quote);
    let is_naming = edge_score(upper).is_some() && has_only_quotes
        || !groups.is_empty() && groups.iter().all(|name| is_part(name));
    let is_fragment = |name: &&str| is_part(name) && !is_label(name) && Tick::of(name).is_none();
    let has_pillars = groups.iter().any(|name| matches!(subject(name), Some(Subject::Pillar(_))));
    let is_lacking = repeats(lower) || filled(lower).iter().any(is_fragment) || filled(lower).len() == 1;
    is_naming && (is_lacking || has_pillars && lower.iter().any(|name| subject(name) == Some(Subject::Price)))
}

/// Whether two rows, one above the other, may both be of the header.
pub(crate) fn are_stacked(upper: &[&str], lower: &[&str]) -> bool {
    continues(upper, lower) && filled(upper).iter().any(|name| is_part(name)) || completes(upper, lower)
}

fn subject(name: &str) -> Option<Subject> {
    Label::of(name).map(|label| label.subject)
}

/// One name for each column of two rows. A name above holds for the blanks to its right, as if they were merged.
fn joined(upper: &[String], lower: &[String]) -> Vec<String> {
    let stands_alone =
        |name: &str| subject(name).is_some_and(|subject| !subject.is_quote() && subject != Subject::Delta);
    let mut group = "";
    let name = |index: usize| {
        let [above, below] = [upper, lower].map(|row| row.get(index).map_or("", |name| name.trim()));
        if !above.is_empty() {
            group = above;
        }
        let both = format!("{group} {below}").trim().to_owned();
        match (above, below) {
            (name, "") => name.to_owned(),
            _ if group == below || stands_alone(below) && !is_label(&both) => below.to_owned(),
            ("", _)
                if stands_alone(group)
                    && !is_label(&both)
                    && !matches!(subject(below), Some(Subject::Price)) =>
            {
                below.to_owned()
            }
            _ => both,
        }
    };
    (0..upper.len().max(lower.len())).map(name).collect()
}

/// The names as they were before pandas or Polars made them unique.
fn unmangled(line: &Line) -> Vec<String> {
    let names = line.texts();
    let present: HashSet<&str> = names.iter().map(String::as_str).collect();
    let original = |name: &String| {
        let numbered = name.rsplit_once("_duplicated_").or(name.rsplit_once('.'));
        match numbered.filter(|(stem, count)| count.parse::<u8>().is_ok() && present.contains(stem)) {
            _ if name.starts_with("Unnamed: ") => String::new(),
            // A column's own name twice is an error, which a frame's `vol.1` never was.
            Some((stem, _))
                if Tick::of(stem).is_none() && !Label::of(stem).is_some_and(|label| label.is_own) =>
            {
                stem.to_owned()
            }
            Some((stem, _)) if present.contains("Bid.1") || present.contains("Bid_duplicated_0") => {
                stem.to_owned()
            }
            _ => name.clone(),
        }
    };
    names.iter().map(original).collect()
}

/// In `ATM Bid,Ask` the second name has the subject of the first.
fn carry_pillars(names: &mut [String]) {
    for index in 1..names.len() {
        if let [Some(before), Some(own)] = [index - 1, index].map(|at| Label::of(&names[at]))
            && let Subject::Pillar(pillar) = before.subject
            && (before.level, own.subject, own.level, own.side)
                == (Level::Bid, Subject::Price, Level::Ask, None)
        {
            names[index] = format!("{pillar} {}", names[index]);
        }
    }
}

/// The lines above the header, and those below it under their names.
pub(super) fn split(table: QuoteTable) -> (Preamble, Frame) {
    let QuoteTable { head: mut lines, body, .. } = table;
    let scores = lines.iter().map(|line| score(&borrowed(&line.texts()))).enumerate();
    // A frame's matrix may have its edge last, so that only a title above it has any score.
    let is_whole = |&(index, _): &(usize, usize)| index + 1 == lines.len() || lines[index].title().is_none();
    let Some((best, _)) = scores.filter(is_whole).max_by_key(|&(_, score)| score) else {
        return Default::default();
    };
    lines.extend(body);
    let mut frame = Frame { names: unmangled(&lines[best]), ..Frame::default() };
    let (mut first, mut last) = (best, best);
    while last < best + MORE_ROWS
        && let Some(lower) = lines.get(last + 1).filter(|line| line.flaw.is_none()).map(unmangled)
        && continues(&borrowed(&frame.names), &borrowed(&lower))
    {
        let upper = std::mem::replace(&mut frame.names, lower);
        frame.put_under(&upper);
        last += 1;
    }
    while first + MORE_ROWS > best
        && let Some(upper) = first.checked_sub(1).map(|above| unmangled(&lines[above]))
        && completes(&borrowed(&upper), &borrowed(&frame.names))
    {
        frame.put_under(&upper);
        first -= 1;
    }
    carry_pillars(&mut frame.names);
    frame.lines = lines.split_off(last + 1);
    frame.headings = lines.split_off(first).iter().map(Line::texts).collect();
    (Preamble::new(lines), frame)
}

impl Frame {
    fn put_under(&mut self, upper: &[String]) {
        let groups = borrowed(upper);
        let sides: Option<Vec<Side>> = filled(&groups).into_iter().map(Side::of).collect();
        let is_plain_repeat =
            |name: &String| subject(name) == Some(Subject::Price) || subject(name) == Some(Subject::Vol);
        match sides.as_deref() {
            // Such titles are often centred over their columns, or not aligned with them at all.
            Some(&[first, second])
                if first != second
                    && repeats(&borrowed(&self.names))
                    && self.names.iter().any(is_plain_repeat) =>
            {
                self.first_side = Some(first);
            }
            _ => self.names = joined(upper, &self.names),
        }
    }
}
