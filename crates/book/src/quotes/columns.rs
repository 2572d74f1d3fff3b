//! The part that each column plays, and so the kind of table.

use std::collections::HashSet;

use super::expiry::is_time;
use super::grid::{Frame, Line, is_percentage, median, rough_number, spelled};
use super::label::{Label, Level, Pillar, Side, Subject, currency};
use super::preamble::Preamble;
use super::settings::QuoteSettings;
use super::symbol::Symbol;
use super::tally::Tally;
use crate::date::Tenor;
use crate::header::plain;
use crate::{Cell, Column, Fault, Header, Notation, Table};

/// How the rows of a table are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// Volatilities under the columns' own names. A row without its quote is an error.
    Plain,
    /// Volatilities by strike or by delta, as others export them. A row without a quote is only counted.
    Volatilities,
    /// Listed calls and puts.
    Chain,
}

/// The meaning of each column.
#[derive(Debug)]
pub(super) struct Columns {
    pub(super) kind: Kind,
    labels: Vec<Option<Label>>,
    /// The positions of those that have one: a column's own names first, and of those the vague ones last.
    ranked: Vec<usize>,
    /// Whether its symbols are those of options on coins.
    pub(super) is_on_coins: bool,
}

pub(super) fn holds_symbols(frame: &Frame, index: usize) -> bool {
    frame.is_mostly(index, |cell| Symbol::of(cell).is_some())
}

/// Whether a column called `Vol` is the volume: whole numbers, with volatilities elsewhere or none in points.
fn is_volume(frame: &Frame, index: usize, may_be_points: bool) -> bool {
    let is_count =
        |cell| !is_percentage(cell) && rough_number(cell).is_none_or(|number| number.fract() == 0.0);
    let is_short = plain(&frame.names[index]).ends_with("vol") && !plain(&frame.names[index]).contains("imp");
    let has_zero = || frame.column(index).any(|cell| rough_number(cell) == Some(0.0));
    let is_grouped = |cell| matches!(cell, Cell::Text(text) if text.contains(',') && crate::number::Readings::of(text).values[0].is_none());
    is_short
        && frame.column(index).all(|cell| is_count(cell) && !is_grouped(cell))
        && (!may_be_points || has_zero())
}

/// The label of a column, as far as its cells bear it out.
fn checked(frame: &Frame, index: usize) -> Option<Label> {
    let is_numeric = || frame.is_mostly(index, |cell| rough_number(cell).is_some());
    let label = Label::of(&frame.names[index]);
    let has_expiries =
        || frame.names.iter().filter_map(|name| Label::of(name)).any(|label| label.subject.is_time());
    // The corner may hold the name of the pair. Dates under an unknown name could be of anything.
    let is_expiry =
        |cell: Cell<'_>| Tenor::of(&spelled(cell)).is_some() || frame.names[0].is_empty() && is_time(cell);
    let has_sides = || frame.is_mostly(index, |cell| Side::of(&spelled(cell)).is_some());
    let subject = match label.map(|label| label.subject) {
        None | Some(Subject::Price | Subject::Symbol | Subject::Underlying)
            if holds_symbols(frame, index) =>
        {
            Subject::Symbol
        }
        // `Calls` may stand over symbols that are not understood.
        Some(Subject::Price) if Side::of(&frame.names[index]).is_some() && !is_numeric() => Subject::Symbol,
        Some(Subject::Price) if frame.is_mostly(index, is_percentage) => Subject::Vol,
        Some(Subject::Symbol) if label?.side.is_none() => Subject::Underlying,
        Some(Subject::Underlying) if is_numeric() && plain(&frame.names[index]) == "underlying" => {
            Subject::SPOT
        }
        Some(Subject::Side) if !has_sides() => return None,
        None if has_sides() => Subject::Side,
        None if index == 0 && !has_expiries() && frame.is_mostly(0, is_expiry) => Subject::EXPIRY,
        subject => subject?,
    };
    Some(Label { subject, ..label.unwrap_or(Label::new(subject)) })
}

impl Columns {
    pub(super) fn new(
        frame: &Frame,
        preamble: &Preamble,
        settings: &QuoteSettings<'_>,
        tally: &mut Tally,
    ) -> Result<Self, Fault> {
        let labels: Vec<Option<Label>> = (0..frame.names.len()).map(|index| checked(frame, index)).collect();
        let mut ranked: Vec<usize> = (0..labels.len()).filter(|&index| labels[index].is_some()).collect();
        let worth = |index: usize| Header::score([frame.names[index].as_str()].into_iter(), Table::Quotes);
        ranked.sort_by_cached_key(|&index| std::cmp::Reverse(worth(index)));
        let mut columns = Self { kind: Kind::Plain, labels, ranked, is_on_coins: false };

        if columns.has(Subject::Price) {
            for index in columns.all(Subject::Vol).collect::<Vec<_>>() {
                let has_rival = columns
                    .all(Subject::Vol)
                    .any(|other| plain(&frame.names[other]) != plain(&frame.names[index]));
                if is_volume(frame, index, settings.options.is_in_points() && !has_rival) {
                    columns.assign(index, Subject::Unread);
                }
            }
        }
        columns.kind = columns.kind(frame, preamble, settings, tally)?;
        if columns.kind == Kind::Chain {
            columns.note_coins(frame, settings);
        }
        columns.check_repeats(frame)?;
        let wings = columns
            .labelled()
            .filter(|(_, label)| matches!(label.subject, Subject::Pillar(Pillar::Wing(..))));
        if let Some(currency) = wings.filter_map(|(index, _)| currency(&frame.names[index])).next() {
            tally.notice(format!(
                "calls and puts on {currency} are read as those on the underlying, the first of the pair"
            ));
        }
        Ok(columns)
    }

    fn labelled(&self) -> impl Iterator<Item = (usize, Label)> + Clone {
        self.ranked.iter().filter_map(|&index| Some((index, self.labels[index]?)))
    }

    /// The positions of the columns about `subject`, the likeliest first.
    pub(super) fn all(&self, subject: Subject) -> impl Iterator<Item = usize> {
        self.labelled().filter(move |(_, label)| label.subject == subject).map(|(index, _)| index)
    }

    pub(super) fn has(&self, subject: Subject) -> bool {
        self.all(subject).next().is_some()
    }

    pub(super) fn subjects(&self) -> impl Iterator<Item = Subject> {
        self.labelled().map(|(_, label)| label.subject)
    }

    /// The column about `subject` for the options of `side`, or for all rows.
    pub(super) fn find(&self, subject: Subject, side: Option<Side>, level: Level) -> Option<usize> {
        let on = |side| {
            self.labelled()
                .find(|(_, label)| (label.subject, label.side, label.level) == (subject, side, level))
        };
        on(side).or_else(|| on(None).filter(|_| !subject.is_quote())).map(|(index, _)| index)
    }

    /// The strikes' column, with its subject.
    pub(super) fn strikes(&self) -> Option<(usize, Subject)> {
        let strikes = self.labelled().filter(|(_, label)| label.subject.is_strike());
        strikes
            .min_by_key(|(_, label)| label.subject != Subject::STRIKE)
            .map(|(index, label)| (index, label.subject))
    }

    /// The sides that have quotes of their own. Otherwise each row is one option.
    pub(super) fn sides(&self) -> Vec<Side> {
        let has = |side: &Side| {
            self.labelled().any(|(_, label)| label.subject.is_quote() && label.side == Some(*side))
        };
        [Side::Call, Side::Put].into_iter().filter(has).collect()
    }

    /// The symbol of the option on `side` of `line`.
    pub(super) fn symbol(&self, line: &Line, side: Option<Side>) -> Option<Symbol> {
        let symbols = self.labelled().filter(|(_, label)| label.subject == Subject::Symbol);
        let mut own =
            symbols.filter(|(_, label)| side.is_none() || label.side.is_none_or(|own| Some(own) == side));
        own.find_map(|(index, _)| Symbol::of(line.cell(index)))
    }

    /// The side of a row that is one option.
    pub(super) fn side(&self, line: &Line) -> Option<Side> {
        let stated = self.all(Subject::Side).find_map(|index| Side::of(&spelled(line.cell(index))));
        stated.or_else(|| Some(self.symbol(line, None)?.side))
    }

    /// Gives the column at `index`, which may be a new one, this `subject` before all others.
    pub(super) fn assign(&mut self, index: usize, subject: Subject) {
        self.labels.resize(self.labels.len().max(index + 1), None);
        self.labels[index] = Some(Label::new(subject));
        self.ranked.retain(|&other| other != index);
        self.ranked.insert(0, index);
    }

    /// Gives the columns about `subject` another.
    pub(super) fn relabel(&mut self, subject: Subject, other: Subject) {
        for label in self.labels.iter_mut().flatten().filter(|label| label.subject == subject) {
            *label = Label { subject: other, is_own: false, ..*label };
        }
    }

    fn kind(
        &mut self,
        frame: &Frame,
        preamble: &Preamble,
        settings: &QuoteSettings<'_>,
        tally: &mut Tally,
    ) -> Result<Kind, Fault> {
        let options = settings.options;
        let own =
            |subject: Subject| self.labelled().any(|(_, label)| label.subject == subject && label.is_own);
        let is_fx = self.subjects().any(|subject| matches!(subject, Subject::Pillar(_)));
        let has_own_vols = own(Subject::Vol) && own(Subject::STRIKE);
        if is_fx && (own(Subject::Pillar(Pillar::Atm)) || self.strikes().is_none()) || frame.is_reshaped {
            let is_plain = self
                .labelled()
                .all(|(_, label)| label.is_own || !matches!(label.subject, Subject::Pillar(_)));
            return Ok(if is_plain && !frame.is_reshaped && frame.headings.len() == 1 {
                Kind::Plain
            } else {
                Kind::Volatilities
            });
        }
        if has_own_vols && options.wants_vols() != Some(false) && self.is_one_smile(frame, settings) {
            return Ok(Kind::Plain);
        }
        self.part_sides(frame, tally);
        let has_sections = frame
            .lines
            .iter()
            .chain(preamble.section())
            .any(|line| line.title().and_then(Side::of).is_some());
        let has_sides =
            !self.sides().is_empty() || self.has(Subject::Side) || self.has(Subject::Symbol) || has_sections;
        let are_vols = options.wants_vols() == Some(true)
            || !has_sides && options.side().is_none() && options.is_in_points();
        if are_vols && !self.has(Subject::Vol) {
            self.relabel(Subject::Price, Subject::Vol);
        }
        match (self.has(Subject::Vol), self.has(Subject::Price)) {
            (false, false) => Ok(Kind::Plain),
            _ if has_sides || options.side().is_some() => Ok(Kind::Chain),
            (true, _) if options.wants_vols() != Some(false) => Ok(Kind::Volatilities),
            _ => Err(Fault::of_row(
                "the table does not say what its quotes are; pass --option-type call or --option-type put if they \
                 are prices, or --quoted vols if they are volatilities",
            )),
        }
    }

    /// Whether the rows need no choosing among: each strike stands once, with one volatility, and none lacks a bid.
    fn is_one_smile(&self, frame: &Frame, settings: &QuoteSettings<'_>) -> bool {
        let has_expiries = settings.supplies(Column::Expiry)
            || self.subjects().any(Subject::is_time)
            || !self.has(Subject::Symbol);
        let bids: Vec<usize> = self
            .all(Subject::Price)
            .filter(|&index| self.labels[index].is_some_and(|label| label.level == Level::Bid))
            .collect();
        if !has_expiries || bids.len() > 1 || !self.sides().is_empty() || frame.first_side.is_some() {
            return false;
        }
        if !self.has(Subject::Side) && !self.has(Subject::Symbol) {
            return true;
        }
        let tells_apart = |subject: Subject| {
            subject.is_time()
                || subject.is_strike()
                || matches!(subject, Subject::Known(Column::Smile) | Subject::Underlying)
        };
        let keys: Vec<usize> =
            self.labelled().filter(|(_, label)| tells_apart(label.subject)).map(|(index, _)| index).collect();
        let mut seen = HashSet::new();
        let quotes: Vec<usize> = self.all(Subject::Vol).take(1).chain(bids).collect();
        frame.lines.iter().all(|line| {
            let is_quoted = quotes.iter().all(|&index| rough_number(line.cell(index)) != Some(0.0));
            is_quoted && seen.insert(keys.iter().map(|&index| spelled(line.cell(index))).collect::<Vec<_>>())
        })
    }

    /// Gives columns that stand twice, on either side of the strike, to the calls and to the puts.
    fn part_sides(&mut self, frame: &Frame, tally: &mut Tally) {
        let mut twins = Vec::new();
        for (index, label) in self.labelled().filter(|(_, label)| label.side.is_none()) {
            let is_twin = |&(other, _): &(usize, Label)| {
                other != index && plain(&frame.names[other]) == plain(&frame.names[index])
            };
            let mut others = self.labelled().filter(|other| other.1 == label).filter(is_twin);
            let is_sided =
                label.subject.is_quote() || matches!(label.subject, Subject::Symbol | Subject::STRIKE);
            twins.extend(
                others
                    .next()
                    .filter(|other| is_sided && other.0 > index && others.next().is_none())
                    .map(|other| [index, other.0]),
            );
        }
        if !twins.iter().any(|twin| self.labels[twin[0]].is_some_and(|label| label.subject.is_quote())) {
            return;
        }
        let symbols = self
            .labelled()
            .filter(|(_, label)| label.subject == Subject::Symbol)
            .min_by_key(|(index, _)| *index);
        let by_symbol = symbols.and_then(|(index, label)| {
            let is_twin = twins.iter().any(|twin| twin[0] == index);
            label.side.or_else(|| Some(frame.column(index).find_map(Symbol::of).filter(|_| is_twin)?.side))
        });
        let first =
            frame.first_side.or(by_symbol).or_else(|| self.side_by_slope(frame, &twins)).unwrap_or_else(
                || {
                    tally.notice("of the columns that stand twice, the first are taken as the calls'".into());
                    Side::Call
                },
            );
        for (index, side) in twins.into_iter().flat_map(|twin| twin.into_iter().zip([first, first.other()])) {
            self.labels[index].iter_mut().for_each(|label| label.side = Some(side));
        }
    }

    /// The side of the first of `twins`, from their prices: a call's less a put's falls with the strike.
    fn side_by_slope(&self, frame: &Frame, twins: &[[usize; 2]]) -> Option<Side> {
        let (strikes, _) = self.strikes()?;
        let is_price =
            |twin: &&[usize; 2]| self.labels[twin[0]].is_some_and(|label| label.subject == Subject::Price);
        let &[first, second] = twins
            .iter()
            .filter(is_price)
            .min_by_key(|twin| self.labels[twin[0]].map(|label| label.level == Level::Last))?;
        let point = |line: &Line| {
            let number = |index: usize| rough_number(line.cell(index));
            Some((number(strikes)?, number(first)? - number(second)?))
        };
        let points: Vec<(f64, f64)> = frame.lines.iter().filter_map(point).collect();
        let slopes =
            points.array_windows().map(|[a, b]| (b.1 - a.1) / (b.0 - a.0)).filter(|slope| slope.is_normal());
        median(slopes).map(|slope| if slope < 0.0 { Side::Call } else { Side::Put })
    }

    /// On Deribit `underlying_price` is the forward of the row's expiry.
    fn note_coins(&mut self, frame: &Frame, settings: &QuoteSettings<'_>) {
        let symbol = frame.lines.iter().find_map(|line| self.symbol(line, None));
        self.is_on_coins = symbol.is_some_and(|symbol| symbol.is_on_coin);
        let forward = self.all(Subject::SPOT).find(|&index| plain(&frame.names[index]) == "underlyingprice");
        if let Some(index) = forward.filter(|_| self.is_on_coins) {
            self.assign(index, Subject::Known(Column::Forward));
        }
        // A vendor's spot gives way to the user's.
        for index in self.all(Subject::SPOT).collect::<Vec<_>>() {
            if settings.supplies(Column::Spot) && self.labels[index].is_some_and(|label| !label.is_own) {
                self.assign(index, Subject::Unread);
            }
        }
    }

    /// Refuses a table in which one quote has two columns, since either could be meant.
    fn check_repeats(&self, frame: &Frame) -> Result<(), Fault> {
        let is_read = |label: &Label| match label.subject {
            Subject::Pillar(_) => !label.is_own && self.kind != Kind::Chain,
            Subject::Vol => self.kind != Kind::Plain,
            Subject::Price => self.kind == Kind::Chain && matches!(label.level, Level::Bid | Level::Ask),
            _ => false,
        };
        let mut seen: Vec<(usize, Label)> = Vec::new();
        for (index, label) in self.labelled().filter(|(_, label)| is_read(label)) {
            let is_same = |other: &&(usize, Label)| {
                other.1 == label
                    && (label.subject != Subject::Vol || frame.names[other.0] == frame.names[index])
            };
            if let Some(&(earlier, _)) = seen.iter().find(is_same) {
                let [first, second] =
                    [earlier, index].map(|at| format!("{} ({})", at + 1, Cell::text(&frame.names[at])));
                return Err(Fault::of_row(format!(
                    "duplicate column: columns {first} and {second} give the same quote; remove or rename one"
                )));
            }
            seen.push((index, label));
        }
        Ok(())
    }

    /// Lets `notation` learn from the cells that will be read.
    pub(super) fn observe(&self, frame: &Frame, notation: &mut Notation) {
        for (index, label) in self.labelled() {
            let is_read = label.is_own || self.kind != Kind::Plain && label.subject.is_quote();
            let column = label.subject.column().filter(|_| is_read || !label.subject.is_quote());
            let Some(column) = column.or(is_read.then_some(Column::Vol)) else { continue };
            for cell in frame.column(index) {
                match cell {
                    Cell::Text(text) if label.subject.is_quote() => {
                        text.split('/').for_each(|part| notation.observe(column, part))
                    }
                    Cell::Text(text) => notation.observe(column, text),
                    _ => {}
                }
            }
        }
    }

    /// The header that gives each [`Column`] its position, and checks the names that mean nothing here.
    pub(super) fn header(&self, frame: &Frame, settings: &QuoteSettings<'_>) -> Result<Header, Fault> {
        let mut names = frame.names.clone();
        let mut taken = Vec::new();
        for (index, label) in self.labelled() {
            let is_unread = label.subject == Subject::Vol && self.kind == Kind::Plain && !label.is_own
                || matches!(label.subject, Subject::Moneyness(_)) && self.has(Subject::STRIKE);
            let column = label.subject.column().filter(|column| !is_unread && !taken.contains(column));
            // What the user supplies goes before a name that is only a vendor's.
            let column = column
                .filter(|&column| label.is_own || self.kind != Kind::Plain || !settings.supplies(column));
            taken.extend(column);
            if !label.is_own || self.kind == Kind::Chain {
                let sign = if names[index].contains('%') && label.subject.is_quote() { "%" } else { "" };
                let is_vague = label.is_own && column.is_some();
                names[index] = if is_vague {
                    names[index].clone()
                } else {
                    column.map_or(String::new(), |column| format!("{}{sign}", column.name()))
                };
            }
        }
        // Open interest is no rate.
        names.iter_mut().filter(|name| plain(name).contains("openint")).for_each(String::clear);
        let supplied: Vec<Column> = settings.supplied.iter().map(|supplied| supplied.0).collect();
        Ok(Header::new(names, Table::Quotes, &supplied)?.spelled_as(frame.names.clone()))
    }
}
