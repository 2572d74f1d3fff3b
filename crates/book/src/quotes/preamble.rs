//! What the lines above a header state, such as `Last: 100.00` or `Spot,1.1`.

use super::columns::Kind;
use super::expiry;
use super::grid::{Line, rough_number, spelled};
use super::label::{Label, Level, Side, Subject};
use super::tally::Tally;
use crate::{Cell, Column, Fault, Reader};

/// The lines above a header.
#[derive(Debug, Default)]
pub(super) struct Preamble {
    lines: Vec<Line>,
    /// Each name with the value beside it.
    facts: Vec<(Subject, String)>,
}

fn subject(name: &str) -> Option<Subject> {
    match Label::of(name)? {
        Label { subject: Subject::Price, level: Level::Last, side: None, .. } => Some(Subject::SPOT),
        // A single letter could be anything.
        label => Some(label.subject).filter(|_| name.trim().len() > 1),
    }
}

fn facts(line: &Line) -> Vec<(Subject, String)> {
    let cells: Vec<String> = line.filled().map(spelled).collect();
    let fact = |(index, cell): (usize, &String)| {
        let (name, value) = cell.split_once([':', '=']).unwrap_or((cell, ""));
        let value = Some(value.trim())
            .filter(|value| !value.is_empty())
            .or(cells.get(index + 1).map(String::as_str))?;
        Some((subject(name)?, value.to_owned()))
    };
    let mut facts: Vec<_> = cells.iter().enumerate().filter_map(fact).collect();
    match &cells[..] {
        // Cboe's older files start with `IBM (INTL BUSINESS MACHINES),185.08,-0.27` and `Dec 29 2013 @ 19:06 ET`.
        [name, last, _] if name.ends_with(')') && rough_number(Cell::text(last)).is_some() => {
            facts.push((Subject::SPOT, last.clone()));
        }
        [stamp, ..] if stamp.contains(" @ ") => facts.push((Subject::Today, stamp.clone())),
        _ => {}
    }
    facts
}

impl Preamble {
    pub(super) fn new(lines: Vec<Line>) -> Self {
        Self { facts: lines.iter().flat_map(facts).collect(), lines }
    }

    /// What is stated of `subject`, unless two lines disagree.
    pub(super) fn fact(&self, subject: Subject) -> Option<&str> {
        let mut values = self.facts.iter().filter(|fact| fact.0 == subject).map(|fact| fact.1.as_str());
        let first = values.next()?;
        values.all(|other| other == first).then_some(first)
    }

    /// The title just above the header.
    pub(super) fn title(&self) -> Option<&str> {
        self.lines.last()?.title()
    }

    /// Its line, if it is that of a section of a chain: a side or an expiry.
    pub(super) fn section(&self) -> Option<&Line> {
        let title = self.title()?;
        self.lines.last().filter(|_| Side::of(title).is_some() || expiry::of_title(title).is_some())
    }

    /// Supplies what neither the table nor the user gives.
    pub(super) fn supply(&self, reader: &mut Reader, kind: Kind, tally: &mut Tally) -> Result<(), Fault> {
        use Column::*;
        let has = |reader: &Reader, column: Column| reader.header.has(column) || reader.supplies(column);
        // A plain table that has all it needs is read as it always was.
        let is_complete = kind == Kind::Plain && has(reader, Spot);
        let rivals: [(Column, &[Column]); 7] = [
            (Spot, &[]),
            (Expiry, &[Tenor]),
            (Rate, &[DfDom]),
            (Dividend, &[DfFor, Forward]),
            (DeltaConvention, &[]),
            (AtmConvention, &[]),
            (BfType, &[]),
        ];
        for (column, rivals) in rivals {
            let Some(value) = self.fact(Subject::Known(column)).map(Cell::text) else { continue };
            if has(reader, column) || rivals.iter().any(|&rival| has(reader, rival)) {
                continue;
            }
            let name = column.name();
            let flag = name.replace('_', "-");
            if is_complete && matches!(column, Rate | Dividend) {
                tally.notice(format!(
                    "the {name} {value} above the header is not read; pass --{flag} to use it"
                ));
                continue;
            }
            let mut notation = reader.notation;
            notation.observe(column, &spelled(value));
            reader.supply(column, value, notation).map_err(|fault| {
                Fault::of_row(format!("the {name} above the header: {fault}; or pass --{flag}"))
            })?;
            tally.notice(format!("{name} is {value}, as stated above the header"));
        }
        Ok(())
    }
}
