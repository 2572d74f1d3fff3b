//! A matrix, either way round, to one quote a row.

use super::expiry::is_time;
use super::grid::{Datum, Frame, Line, is_absent, is_percentage, rough_number, spelled};
use super::label::{Label, Level, Pillar, Subject};
use super::preamble::Preamble;
use super::settings::QuoteOptions;
use crate::time::USUAL_YEARS;
use crate::{Cell, Fault};

/// So many columns beside a matrix are kept. Each is repeated for every cell.
const MOST_OTHERS: usize = 32;

/// What a cell on the edge of a matrix is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Tick {
    Time,
    Percentage,
    Number(f64),
}

impl Tick {
    pub(super) fn of(text: &str) -> Option<Self> {
        let cell = Cell::text(text);
        match rough_number(cell) {
            _ if is_time(cell) => Some(Self::Time),
            Some(_) if is_percentage(cell) => Some(Self::Percentage),
            number => number.map(Self::Number),
        }
    }
}

/// Whether `text` names the strike at the money.
pub(super) fn is_money(text: &str) -> bool {
    Label::of(text).is_some_and(|label| label.subject == Subject::Pillar(Pillar::Atm))
}

/// A column of the matrix itself.
struct Across {
    index: usize,
    /// Its strike or expiry, and what that is, unless it is `ATM`.
    text: String,
    tick: Option<Tick>,
    level: Level,
}

impl Across {
    /// Reads a name such as `3M`, `90%`, `3M Bid`, `vol_3M` or `K=90`.
    fn of(index: usize, name: &str) -> Option<Self> {
        let name = name.trim();
        let beside = |(text, word): (&str, &str)| {
            let label = Label::of(word).filter(|label| {
                matches!(label.subject, Subject::Vol | Subject::Price | Subject::STRIKE | Subject::EXPIRY)
            })?;
            Some((text.to_owned(), label.level))
                .filter(|_| label.side.is_none() && (is_money(text) || Tick::of(text).is_some()))
        };
        let ends =
            [name.rsplit_once([' ', '_']), name.split_once([' ', '_', '=']).map(|(word, text)| (text, word))];
        let whole = || (is_money(name) || Tick::of(name).is_some()).then(|| (name.to_owned(), Level::Mid));
        let (text, level) = ends.into_iter().flatten().find_map(beside).or_else(whole)?;
        Some(Self { index, tick: Tick::of(&text), text, level })
    }
}

/// The parts of a corner such as `Strike\Expiry` that name something: first what runs down.
fn corner(name: &str) -> Vec<(&str, Subject)> {
    let subject = |name| Some((name, Label::of(name)?.subject));
    let parts = || name.split(['\\', '/', '|']).filter_map(subject).collect();
    subject(name).map_or_else(parts, |whole| vec![whole])
}

/// The column of the left edge: one that is named as such, or else the first that has no other meaning.
fn left_edge(frame: &Frame, others: &[usize], has_times_across: bool) -> Option<usize> {
    let named = |test: fn(Subject) -> bool| {
        others.iter().copied().find(|&index| corner(&frame.names[index]).iter().any(|part| test(part.1)))
    };
    let strikes = || named(Subject::is_strike);
    let times = || named(|subject| subject.is_time() && subject != Subject::Today);
    let is_free = |&index: &usize| {
        let subject = Label::of(&frame.names[index]).map(|label| label.subject);
        let is_edge = |cell: Cell<'_>| {
            let text = spelled(cell);
            Tick::of(&text).is_some() || Label::of(&text).is_some()
        };
        subject.is_none_or(|subject| {
            matches!(subject, Subject::Today | Subject::Delta | Subject::Side | Subject::Vol)
        }) && frame.is_mostly(index, is_edge)
    };
    let free = || others.iter().copied().find(is_free);
    if has_times_across { strikes().or_else(times) } else { times().or_else(strikes) }.or_else(free)
}

/// Whether the rows are expiries.
fn has_expiries_down(
    frame: &Frame,
    down: usize,
    across: &[Across],
    options: &QuoteOptions,
) -> Result<bool, Fault> {
    let top: Vec<Tick> = across.iter().filter_map(|column| column.tick).collect();
    let left: Vec<Tick> = frame.column(down).filter_map(|cell| Tick::of(&spelled(cell))).collect();
    let are_times =
        |ticks: &[Tick]| 2 * ticks.iter().filter(|&&tick| tick == Tick::Time).count() > ticks.len();
    let are_years = |ticks: &[Tick]| {
        ticks.iter().all(|tick| matches!(tick, Tick::Number(years) if *years <= USUAL_YEARS))
    };
    let are_large = |ticks: &[Tick]| ticks.iter().all(|tick| !are_years(&[*tick]));
    let stated = options.matrix_rows.as_deref().map(|word| word == "expiries");
    let named = corner(&frame.names[down])
        .first()
        .filter(|part| part.1.is_time() || part.1.is_strike())
        .map(|part| part.1.is_time());
    match (are_times(&left), are_times(&top)) {
        (true, true) => Err(Fault::of_row(
            "both edges of the matrix look like expiries; name deltas with their side, as in 25C and 25P",
        )),
        (false, false) if left.contains(&Tick::Percentage) => Ok(false),
        (false, false) if top.contains(&Tick::Percentage) => Ok(true),
        (false, false) => match stated.or(named) {
            Some(is_down) => Ok(is_down),
            None if are_years(&left) && are_large(&top) => Ok(true),
            None if are_years(&top) && are_large(&left) => Ok(false),
            None => Err(Fault::of_row(
                "both edges of the matrix are bare numbers, so either may be the expiries; pass --matrix-rows \
                 strikes or --matrix-rows expiries",
            )),
        },
        (is_down, _) => Ok(is_down),
    }
}

/// `frame` with one row for each cell, if it is a matrix.
pub(super) fn melted(frame: Frame, preamble: &Preamble, options: &QuoteOptions) -> Result<Frame, Fault> {
    let across: Vec<Across> =
        frame.names.iter().enumerate().filter_map(|(index, name)| Across::of(index, name)).collect();
    let is_across = |index: &usize| across.binary_search_by_key(index, |column| column.index).is_ok();
    let mut others: Vec<usize> = (0..frame.names.len()).filter(|index| !is_across(index)).collect();
    let is_quote =
        |&index: &usize| Label::of(&frame.names[index]).is_some_and(|label| label.subject.is_quote());
    // A corner such as `Vols` only says what the matrix holds.
    let has_quotes = others != [0] && others.iter().any(is_quote);
    let Some(first) = across.iter().find(|column| column.tick.is_some()).filter(|_| !has_quotes) else {
        return Ok(frame);
    };
    let Some(down) = left_edge(&frame, &others, first.tick == Some(Tick::Time)) else { return Ok(frame) };
    let is_expiry_down = has_expiries_down(&frame, down, &across, options)?;
    others.retain(|&index| index != down && !frame.names[index].trim().is_empty());
    others.truncate(MOST_OTHERS);

    let parts = corner(&frame.names[down]);
    let titles = parts.iter().copied().chain(preamble.title().into_iter().flat_map(corner));
    let strike = titles.filter(|part| part.1.is_strike()).max_by_key(|part| part.1 != Subject::STRIKE);
    let expiry = parts.iter().find(|part| part.1.is_time() && part.1 != Subject::Today);
    let edges = [expiry.map_or("expiry", |part| part.0), strike.map_or("strike", |part| part.0)];
    let levels: &[(Level, &str)] =
        match across.iter().any(|column| matches!(column.level, Level::Bid | Level::Ask)) {
            true => &[(Level::Mid, "vol"), (Level::Bid, "vol bid"), (Level::Ask, "vol ask")],
            false => &[(Level::Mid, "vol")],
        };
    let names = edges
        .into_iter()
        .chain(levels.iter().map(|level| level.1))
        .chain(others.iter().map(|&index| &*frame.names[index]));

    let mut ticks: Vec<Vec<&Across>> = Vec::new();
    for column in &across {
        match ticks
            .iter_mut()
            .find(|same| same[0].text == column.text && same.iter().all(|other| other.level != column.level))
        {
            Some(same) => same.push(column),
            None => ticks.push(vec![column]),
        }
    }
    let mut lines = Vec::new();
    for line in frame.lines.iter().filter(|line| !frame.headings.contains(&line.texts())) {
        if line.flaw.is_some() {
            lines.push(Line::new(line.place, Vec::new(), line.flaw.clone()));
            continue;
        }
        for same in ticks.iter().filter(|same| same.iter().any(|column| !is_absent(line.cell(column.index))))
        {
            let mut data = vec![line.datum(down), Datum::new(Cell::text(&same[0].text), line.place)];
            data.rotate_left(usize::from(!is_expiry_down));
            let is_at = |level: Level, column: &Across| {
                column.level == level || (level, column.level) == (Level::Mid, Level::Last)
            };
            let at = |level: Level| {
                same.iter().find(|column| is_at(level, column)).map(|column| line.datum(column.index))
            };
            data.extend(levels.iter().map(|level| at(level.0).unwrap_or(Datum::EMPTY)));
            data.extend(others.iter().map(|&index| line.datum(index)));
            lines.push(Line {
                column: Some(same[0].text.as_str().into()),
                ..Line::new(line.place, data, None)
            });
        }
    }
    let names = names.map(str::to_owned).collect();
    Ok(Frame { names, lines, is_reshaped: true, has_unnamed_strikes: strike.is_none(), ..Frame::default() })
}
