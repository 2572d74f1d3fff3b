//! A row of volatilities: one strike's, or those of one FX expiry.

use knockout::Market;
use knockout::calibration::{Omission, Smile, SurfaceCalibrator};

use super::Sheet;
use super::columns::Kind;
use super::grid::{Line, is_absent, is_percentage, rough_number};
use super::label::{Level, Pillar, Subject};
use super::strikes::{self, Scale};
use super::tally::Tally;
use super::units::{self, Sample};
use crate::fields::{Fields, missing};
use crate::{Cell, Cells, Column, Fault, Place, Reader};

/// The name of a smile that has none.
pub(crate) const UNNAMED: &str = "default";

/// Why a row whose expiry has come is left out.
pub(super) const EXPIRED: &str = "that expire today or have expired";

/// Vendors write a volatility below this, such as 0 or 0.00001, where they have none.
const LEAST_VOLATILITY: f64 = 1e-4;

#[derive(Clone, Debug)]
pub(crate) enum Quoted {
    /// One quote for the smile `empty`.
    Strike { empty: Smile, strike: f64, vol: f64 },
    /// All quotes of an expiry.
    Whole(Smile),
}

impl Quoted {
    pub(crate) fn setting(&self) -> (Market, f64) {
        let (Self::Strike { empty: smile, .. } | Self::Whole(smile)) = self;
        (*smile.market(), smile.expiry())
    }
}

/// A row of quotes, or why it could not be read.
#[derive(Clone, Debug)]
pub struct QuoteRow {
    pub(crate) smile: String,
    pub(crate) quoted: Result<Quoted, String>,
    /// Only a surface looks at it, or minds that it cannot be read.
    pub(crate) mixing: Result<Option<f64>, String>,
    pub(crate) doubts: Vec<String>,
}

impl QuoteRow {
    /// The name of the smile that it belongs to.
    pub fn smile(&self) -> &str {
        &self.smile
    }

    /// Its expiry, if it could be read.
    pub(crate) fn expiry(&self) -> Option<f64> {
        self.quoted.as_ref().ok().map(|quoted| quoted.setting().1)
    }
}

/// A cell, with what a message calls it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry<'a> {
    pub(super) cell: Cell<'a>,
    pub(super) place: Place,
    pub(super) name: &'a str,
}

impl Entry<'_> {
    pub(super) fn describe(&self, cause: impl ToString) -> String {
        Fault::of_row(cause.to_string()).describe_in(self.place, Some(self.name))
    }
}

/// The cells of one quote, each with its level.
pub(super) type Entries<'a> = Vec<(Subject, Level, Entry<'a>)>;

/// A row while it is read. Its faults are described at once, since only it knows where each cell stood.
pub(super) struct Row<'a> {
    pub(super) fields: Fields<'a>,
    place: Place,
    /// Its quotes, unless they are in the columns of those names.
    pub(super) entries: Entries<'a>,
    pub(super) doubts: Vec<String>,
    samples: Vec<Sample>,
}

/// Names the option that settles a quote which looks like a percentage without its sign.
pub(super) fn with_unit_hint(cause: String) -> String {
    match ["if that was meant", "has no % sign"].iter().any(|words| cause.contains(words)) {
        true => cause + "; --vol-unit points reads all volatilities as percentages",
        false => cause,
    }
}

/// The two halves of a cell such as `9.0/9.2%`.
pub(super) fn halves(cell: Cell<'_>) -> Option<[String; 2]> {
    let Cell::Text(text) = cell else { return None };
    let (bid, ask) = text.split_once('/').map(|(bid, ask)| (bid.trim(), ask.trim()))?;
    let sign = if ask.ends_with('%') && !bid.ends_with('%') { "%" } else { "" };
    [bid, ask]
        .iter()
        .all(|half| rough_number(Cell::text(half)).is_some())
        .then(|| [format!("{bid}{sign}"), ask.into()])
}

impl<'a> Row<'a> {
    pub(super) fn new(fields: Fields<'a>, place: Place, entries: Entries<'a>) -> Self {
        Self { fields, place, entries, doubts: Vec::new(), samples: Vec::new() }
    }

    pub(super) fn describe(&self, fault: impl Into<Fault>) -> String {
        let mut fault = fault.into();
        if fault.column == Some(Column::Spot) && !self.fields.is_own(Column::Spot) {
            fault.cause += "; pass --spot";
        }
        fault.describe(self.place, &self.fields.reader.header)
    }

    /// The cell of `subject` at `level`, unless it is blank.
    fn entry(&self, subject: Subject, level: Level) -> Option<Entry<'a>> {
        let mut own = self.entries.iter().filter(|entry| entry.0 == subject).peekable();
        if own.peek().is_some() {
            return own
                .find(|entry| entry.1 == level)
                .map(|entry| entry.2)
                .filter(|entry| !entry.cell.is_blank());
        }
        let column = subject.column().filter(|&column| level == Level::Mid && self.fields.has(column))?;
        Some(Entry {
            cell: self.fields.cell(column),
            place: self.place,
            name: self.fields.reader.header.spelling(column),
        })
    }

    /// Any cell of `subject` that is not blank.
    pub(super) fn any_entry(&self, subject: Subject) -> Option<Entry<'a>> {
        [Level::Mid, Level::Bid, Level::Ask, Level::Last]
            .into_iter()
            .find_map(|level| self.entry(subject, level))
    }

    /// One number in units of volatility.
    fn number(&mut self, subject: Subject, entry: Entry<'_>) -> Result<f64, String> {
        let column = subject.column().unwrap_or(match subject {
            Subject::Pillar(Pillar::Reversal(_)) => Column::Rr25,
            Subject::Pillar(Pillar::Butterfly(_)) => Column::Bf25,
            _ => Column::Atm,
        });
        let reader = self.fields.reader;
        let known = self.fields.doubts.len();
        let number = self.fields.careful_number(column, entry.cell, reader.notation_of(column));
        self.doubts.extend(self.fields.doubts.drain(known..).map(|doubt| entry.describe(doubt)));
        let number = number.map_err(|fault| entry.describe(with_unit_hint(fault.cause)))?.unwrap_or(f64::NAN);
        if !reader.supplies(column) {
            let shown = entry.describe(entry.cell);
            self.samples.push(Sample { subject, number, has_sign: is_percentage(entry.cell), shown });
        }
        Ok(number)
    }

    /// The quote of `subject`, at mid.
    pub(super) fn volatility(&mut self, subject: Subject) -> Result<Option<f64>, String> {
        let levels =
            [Level::Mid, Level::Bid, Level::Ask, Level::Last].map(|level| self.entry(subject, level));
        let both;
        let [bid, ask] = match levels {
            [Some(one), ..] | [_, None, None, Some(one)] => {
                let Some(halves) = halves(one.cell) else { return self.number(subject, one).map(Some) };
                both = halves;
                [0, 1].map(|half| Entry { cell: Cell::text(&both[half]), ..one })
            }
            [_, Some(bid), Some(ask), _] => [bid, ask],
            [_, Some(bid), None, _] => {
                return Err(bid.describe(format_args!("{} is a bid without an ask", bid.cell)));
            }
            [_, None, Some(ask), _] => {
                return Err(ask.describe(format_args!("{} is an ask without a bid", ask.cell)));
            }
            [None, None, None, None] => return Ok(None),
        };
        let low = self.number(subject, bid)?;
        let high = self.number(subject, ask)?;
        // A risk reversal in favour of puts is often quoted with its smaller size first.
        let is_level = !matches!(subject, Subject::Pillar(Pillar::Reversal(_) | Pillar::Butterfly(_)));
        if is_level && low > high {
            return Err(bid.describe(format_args!(
                "the market is crossed: {} is bid and {} asked",
                bid.cell, ask.cell
            )));
        }
        // Brokers write 9.05/15 for 9.05/9.15.
        let is_whole = |cell| matches!(cell, Cell::Text(text) if !text.contains(['.', ',']));
        if levels[0].is_some() && is_whole(ask.cell) && !is_whole(bid.cell) && high.abs() > 1.25 * low.abs() {
            return Err(ask.describe(format_args!(
                "the ask {} may be only its last digits; write it in full",
                ask.cell
            )));
        }
        Ok(Some(0.5 * (low + high)))
    }

    fn quoted(&mut self, scale: Scale) -> Result<Quoted, String> {
        let empty = self.fields.empty_smile().map_err(|fault| self.describe(fault))?;
        let has_wings = self.entries.iter().any(|entry| matches!(entry.0, Subject::Pillar(_)));
        let is_fx = has_wings && !self.fields.is_own(Column::Strike) && !self.fields.has(Column::Strike);
        if is_fx || self.any_entry(Subject::Pillar(Pillar::Atm)).is_some() {
            return self.fx(&empty).map(Quoted::Whole);
        }
        let user = "a row without atm";
        let strike = scale
            .strike(&mut self.fields, &empty)
            .and_then(|strike| strike.ok_or(missing(Column::Strike, user)));
        let strike = strike.map_err(|fault| self.describe(fault))?;
        let vol = self.volatility(Subject::Vol)?.ok_or_else(|| self.describe(missing(Column::Vol, user)))?;
        empty.clone().with_quote(strike, vol).map_err(|error| self.describe(error))?;
        Ok(Quoted::Strike { empty, strike, vol })
    }

    /// The row as one that holds `quoted`, and the numbers that it read.
    pub(super) fn finish(mut self, quoted: Result<Quoted, String>) -> (QuoteRow, Vec<Sample>) {
        let mixing = self.fields.mixing().map_err(|fault| self.describe(fault));
        let header = &self.fields.reader.header;
        let describe =
            |fault: &Fault| fault.describe(fault.column.map_or(Place::Only, |_| self.place), header);
        let doubts = self.fields.doubts.iter().map(describe).chain(self.doubts).collect();
        let smile = self.fields.label(Column::Smile).unwrap_or_else(|| UNNAMED.into());
        (QuoteRow { smile, quoted, mixing, doubts }, self.samples)
    }

    fn read(mut self, flaw: Option<Fault>, scale: Scale) -> (QuoteRow, Vec<Sample>) {
        let quoted = match flaw {
            Some(flaw) => Err(self.describe(flaw)),
            None => self.quoted(scale),
        };
        self.finish(quoted)
    }

    /// Why a row of someone else's export is left out as a matter of course, if it is.
    fn omission(&self) -> Option<String> {
        let is_nothing = |entry: &Entry<'_>| {
            is_absent(entry.cell) || rough_number(entry.cell).is_some_and(|vol| vol.abs() < LEAST_VOLATILITY)
        };
        let at = |level: Level| {
            self.entries.iter().find(|entry| (entry.0, entry.1) == (Subject::Vol, level)).map(|entry| entry.2)
        };
        let [mid, bid, ask] = [Level::Mid, Level::Bid, Level::Ask].map(at);
        let is_two_way = mid.is_none_or(|mid| is_nothing(&mid));
        let number = |entry: Option<Entry<'_>>| rough_number(entry?.cell);
        let reason = match (bid, ask) {
            _ if self.entries.is_empty() => return None,
            _ if self.entries.iter().all(|entry| is_nothing(&entry.2)) => Omission::NoVolatility,
            (Some(bid), Some(_)) if is_two_way && is_nothing(&bid) => Omission::NoBid,
            (Some(_), Some(ask)) if is_two_way && is_nothing(&ask) => Omission::NoAsk,
            _ if is_two_way && number(bid) > number(ask) && number(ask).is_some() => Omission::Crossed,
            _ => return self.fields.has_expired().then(|| EXPIRED.into()),
        };
        Some(reason.to_string())
    }
}

impl Reader {
    /// Reads one row of a table whose columns have their own names. It fails with `flaw` if there is one.
    pub fn quotes<'a>(&'a self, mut cells: Cells<'a>, place: Place, flaw: Option<Fault>) -> QuoteRow {
        Row::new(Fields::new(self, &mut cells), place, Vec::new()).read(flaw, Scale::AMOUNTS).0
    }
}

impl Sheet<'_> {
    pub(super) fn entry<'a>(&'a self, line: &'a Line, index: usize) -> Entry<'a> {
        let name = line.column.as_deref().unwrap_or(self.frame.names[index].trim());
        let place = line.data.get(index).map(|datum| datum.place).filter(|&place| place != Place::Only);
        Entry { cell: line.cell(index), place: place.unwrap_or(line.place), name }
    }

    /// The columns of volatilities that are read.
    fn volatilities(&self) -> Vec<(Subject, Level, usize)> {
        let mut subjects: Vec<Subject> = Vec::new();
        for subject in
            self.columns.subjects().filter(|subject| matches!(subject, Subject::Vol | Subject::Pillar(_)))
        {
            let is_read = subject.column().is_none_or(|column| self.reader.header.has(column));
            subjects.extend((is_read && !subjects.contains(&subject)).then_some(subject));
        }
        let at = |subject: Subject| {
            let levels = [Level::Mid, Level::Bid, Level::Ask, Level::Last].into_iter();
            levels.filter_map(move |level| Some((subject, level, self.columns.find(subject, None, level)?)))
        };
        subjects.into_iter().flat_map(at).collect()
    }
}

/// Reads a table of volatilities.
pub(super) fn read_all(sheet: &Sheet<'_>, tally: &mut Tally) -> Result<Vec<QuoteRow>, Fault> {
    let is_plain = sheet.columns.kind == Kind::Plain;
    let scale = Scale::of(sheet, tally)?;
    let volatilities = sheet.volatilities();
    let mut read = Vec::new();
    let bids = sheet.columns.find(Subject::Price, None, Level::Bid);
    // In a plain table, one word on a row may be all that is left of a quote.
    let is_note =
        |title: &str| !is_plain || title.contains(' ') && !title.contains(|c: char| c.is_ascii_digit());
    for line in sheet.frame.lines.iter().filter(|line| !line.title().is_some_and(is_note)) {
        let entries =
            volatilities.iter().map(|&(subject, level, index)| (subject, level, sheet.entry(line, index)));
        let mut cells = sheet.cells(line);
        let row = Row::new(Fields::new(&sheet.reader, &mut cells), line.place, entries.collect());
        let lacks_expiry = sheet.frame.is_reshaped && row.fields.expiry_column().is_none();
        let omission = match bids.and_then(|index| rough_number(line.cell(index))) {
            _ if lacks_expiry => Some("with no expiry".into()),
            Some(0.0) if sheet.columns.has(Subject::Vol) => Some(Omission::NoBid.to_string()),
            _ => row.omission(),
        };
        match omission.filter(|_| !is_plain && line.flaw.is_none()) {
            Some(reason) => tally.leave_out(reason, 1),
            None => read.push(row.read(line.flaw.clone(), scale)),
        }
    }
    let mut rows = units::checked(read, sheet.options.is_in_points());
    tally.used += rows.iter().filter(|row| row.quoted.is_ok()).count();
    strikes::check(sheet, scale, &mut rows)?;
    Ok(rows)
}

impl Fields<'_> {
    pub(crate) fn mixing(&mut self) -> Result<Option<f64>, Fault> {
        if self.given(Column::Mixing).is_none() {
            return Ok(None);
        }
        let mixing = self.number(Column::Mixing)?;
        mixing.map(|mixing| SurfaceCalibrator::new().with_mixing(mixing)).transpose()?;
        Ok(mixing)
    }

    pub(super) fn has_expired(&self) -> bool {
        let time = |column| self.bare_time(column, self.cell(column), &self.reader.notation).ok();
        self.expiry_column().and_then(time).is_some_and(|time| time.years <= 0.0)
    }

    /// A smile without quotes, in the row's market and at its expiry.
    pub(super) fn empty_smile(&mut self) -> Result<Smile, Fault> {
        let expiry = self.required_expiry()?;
        let mut implied = [None; 2];
        for (slot, (column, rate)) in
            implied.iter_mut().zip([(Column::DfDom, Column::Rate), (Column::DfFor, Column::Dividend)])
        {
            *slot = match self.number(column)? {
                Some(_) if self.has(rate) => {
                    return Err(Fault::new(
                        column,
                        format!("give either {} or {}", column.name(), rate.name()),
                    ));
                }
                Some(factor) if !(factor > 0.0 && factor < 2.0) => {
                    return Err(Fault::new(column, format!("{factor} is not a discount factor")));
                }
                factor => factor.filter(|_| expiry > 0.0).map(|factor| -factor.ln() / expiry),
            };
        }
        let setting = self.setting(expiry, implied)?;
        let smile = Smile::new(setting.flat(expiry)?, expiry)?;
        Ok(match setting.curves {
            Some(curves) => smile.with_curves(curves)?,
            None => smile,
        })
    }
}
