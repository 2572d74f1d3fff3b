//! Times as years from today: numbers, tenors, and dates with or without a time of day (Actual/365).

use chrono::NaiveDate;

use crate::date::{Clock, Tenor, YEAR, Zone};
use crate::fields::Fields;
use crate::message::rounded;
use crate::{Calendar, Cell, Column, Fault, Notation, list};

/// A time beyond this many years is more likely a count of days, a spreadsheet's date or a slip.
const MAX_YEARS: f64 = 100.0;

/// Few options run longer than this many years, and many run for more days.
pub(crate) const USUAL_YEARS: f64 = 15.0;

/// An unknown time zone shifts a time by up to a day. Beyond this many days that is under 1% of it, which is
/// no worse than counting whole days.
const ZONE_MATTERS: f64 = 100.0;

/// A reason to think that a time is not the one that was meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Doubt {
    /// A whole number that may count days.
    Days,
    /// Today's date, without the times of day that would tell how much of it is left.
    Today,
    /// `ON` before a weekend, without a calendar.
    Overnight,
    /// Two times of day that may be in different zones.
    Zone,
}

/// A time. It is negative in the past.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Time {
    pub(crate) years: f64,
    pub(crate) doubt: Option<Doubt>,
    is_date: bool,
}

impl Time {
    pub(crate) fn of(
        cell: Cell<'_>,
        notation: &Notation,
        calendar: Option<&Calendar>,
    ) -> Result<Self, String> {
        let number = match cell {
            Cell::Text(text) => {
                notation.number(text)?.filter(|(_, percentage)| !percentage).map(|(years, _)| years)
            }
            Cell::Number(years) => Some(years),
            Cell::Empty => None,
        };
        if let Some(years) = number.filter(|years| years.is_nan() || *years <= MAX_YEARS) {
            let doubt = (years > USUAL_YEARS && years.fract() == 0.0).then_some(Doubt::Days);
            return Ok(Self { years, doubt, is_date: false });
        }
        let spelled = number.map(|number| number.to_string());
        let text = if let Cell::Text(text) = cell { text } else { spelled.as_deref().unwrap_or_default() };
        let too_far = || format!("{cell} is over {MAX_YEARS} years away");
        if let Some(tenor) = Tenor::of(text) {
            return if tenor.years > MAX_YEARS {
                Err(too_far())
            } else {
                Ok(Self::after(tenor, notation, calendar))
            };
        }
        match (notation.date(text)?, notation.as_of) {
            (Some(date), Some(today)) => {
                let time = Self::between(today, notation.now, date, Clock::after_date(text));
                // Leap days do not count against the limit.
                if time.years > MAX_YEARS * 365.25 / YEAR { Err(too_far()) } else { Ok(time) }
            }
            (Some(_), None) => Err(format!("{cell} is a date, so today's is needed too: pass --as-of")),
            (None, _) if number.is_some() => Err(format!(
                "{cell} is over {MAX_YEARS} years; write days as in 180D, and a date as in 2027-06-18"
            )),
            (None, _) => {
                Err(format!("{cell} is neither years, nor a tenor such as 3M, nor a date such as 2027-06-18"))
            }
        }
    }

    fn after(tenor: Tenor, notation: &Notation, calendar: Option<&Calendar>) -> Self {
        let years = calendar.and_then(|calendar| calendar.years(tenor)).unwrap_or(tenor.years);
        let skips_weekend =
            || notation.as_of.and_then(|today| today.succ_opt()).is_some_and(Calendar::is_weekend);
        let doubt = (tenor.is_overnight && calendar.is_none() && skips_weekend()).then_some(Doubt::Overnight);
        Self { years, doubt, is_date: false }
    }

    /// Times of day count if both ends have one. Otherwise the time is in whole days.
    fn between(today: NaiveDate, now: Option<Clock>, date: NaiveDate, then: Option<Clock>) -> Self {
        let days = (date - today).num_days() as f64;
        let has_times = |(now, then): &(Clock, Clock)| {
            !then.is_filler() && (!now.is_filler() || then.zone == Zone::Unstated)
        };
        let Some((now, then)) = now.zip(then).filter(has_times) else {
            return Self { years: days / YEAR, doubt: (days == 0.0).then_some(Doubt::Today), is_date: true };
        };
        let (shift, doubt) = match (now.zone, then.zone) {
            (Zone::Offset(here), Zone::Offset(there)) => (here - there, None),
            (Zone::Unstated, Zone::Unstated) => (0, None),
            _ => (0, (days.abs() < ZONE_MATTERS).then_some(Doubt::Zone)),
        };
        let seconds = then.seconds - now.seconds + f64::from(shift);
        Self { years: (days + seconds / 86_400.0) / YEAR, doubt, is_date: true }
    }
}

impl Doubt {
    pub(crate) fn fault(self, column: Column, cell: Cell<'_>, years: f64) -> Fault {
        let cause = match self {
            Self::Days => {
                format!("was taken as years; write {years}D for days, or {years}Y if years were meant")
            }
            Self::Today => {
                "is today, and was priced as expired; if it expires later today, give times of day both \
                            here and in --as-of"
                    .into()
            }
            Self::Overnight => {
                "was taken as one day, but tomorrow is no business day; pass --calendar, or write the date"
                    .into()
            }
            Self::Zone => {
                "was taken to be in the time zone of --as-of; give both an offset such as +01:00, or neither"
                    .into()
            }
        };
        Fault::new(column, format!("{cell} {cause}"))
    }
}

impl<'a> Fields<'a> {
    /// The time that `cell` gives, without a word of any doubt.
    pub(crate) fn bare_time(
        &self,
        column: Column,
        cell: Cell<'_>,
        notation: &Notation,
    ) -> Result<Time, Fault> {
        Time::of(cell, notation, self.reader.calendar.as_ref()).map_err(|cause| Fault::new(column, cause))
    }

    /// The column that stands for the expiry in this row.
    #[inline]
    pub(crate) fn expiry_column(&self) -> Option<Column> {
        [Column::Expiry, Column::Tenor].into_iter().find(|&column| self.has(column))
    }

    #[inline]
    pub(crate) fn expiry(&mut self) -> Result<Option<f64>, Fault> {
        match self.plain_number(Column::Expiry) {
            Some(years) if years <= USUAL_YEARS => Ok(Some(years)),
            _ => self.expiry_column().map(|column| self.careful_expiry(column)).transpose(),
        }
    }

    fn careful_expiry(&mut self, column: Column) -> Result<f64, Fault> {
        let cell = self.cell(column);
        let notation = &self.reader.notation;
        let time = self.bare_time(column, cell, notation)?;
        if let Some(today) = notation.as_of.filter(|_| time.is_date && time.years < 0.0) {
            let hour = if time.years > -1.0 / YEAR { " at its time of day" } else { "" };
            return Err(Fault::new(column, format!("{cell} is before the as-of date, {today}{hour}")));
        }
        if let Some(doubt) = time.doubt.filter(|_| !self.reader.supplies(column)) {
            self.doubts.push(doubt.fault(column, cell, time.years));
        }
        Ok(time.years)
    }

    #[inline]
    pub(crate) fn required_expiry(&mut self) -> Result<f64, Fault> {
        self.expiry()?.ok_or_else(|| Fault::new(Column::Expiry, "expiry is missing"))
    }

    /// The list of times in a cell, each with its item. They may be in the past.
    pub(crate) fn times(&mut self, column: Column) -> Result<Option<Vec<(f64, Cell<'a>)>>, Fault> {
        let Some(cell) = self.given(column) else { return Ok(None) };
        let notation = self.list_notation(column);
        let mut times = Vec::new();
        let mut doubted = None;
        for item in list::items(column, cell)? {
            let time = self.bare_time(column, item, &notation)?;
            if !time.years.is_finite() {
                return Err(Fault::new(column, format!("{item} is not a finite number")));
            }
            let doubt = time.doubt.filter(|&doubt| doubt != Doubt::Today);
            doubted = doubted.or_else(|| doubt.map(|doubt| doubt.fault(column, item, time.years)));
            times.push((time.years, item));
        }
        self.doubts.extend(doubted);
        Ok(Some(times).filter(|times| !times.is_empty()))
    }

    /// The one time in a cell. It may be in the past.
    pub(crate) fn time(&mut self, column: Column) -> Result<Option<f64>, Fault> {
        match self.times(column)?.as_deref() {
            None => Ok(None),
            Some(&[(years, _)]) => Ok(Some(years)),
            Some(_) => {
                Err(Fault::new(column, format!("{} is a list, but one time is needed", self.cell(column))))
            }
        }
    }
}

/// The years of `times`, which must rise.
pub(crate) fn in_order(column: Column, times: &[(f64, Cell<'_>)]) -> Result<Vec<f64>, Fault> {
    match times.array_windows().find(|[earlier, later]| later.0 <= earlier.0) {
        Some([earlier, later]) => Err(out_of_order(column, later.1, earlier.0)),
        None => Ok(times.iter().map(|time| time.0).collect()),
    }
}

/// The fault of a `cell` that should have come after the time `earlier`.
pub(crate) fn out_of_order(column: Column, cell: Cell<'_>, earlier: f64) -> Fault {
    let cause = format!(
        "the times are out of order: {cell} is not after the one before it, at {} years",
        rounded(earlier)
    );
    Fault::new(column, cause)
}
