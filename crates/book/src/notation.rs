//! How a table writes numbers and dates. Cells that can be read only one way settle it for the others.

use chrono::NaiveDate;

use crate::column::Content;
use crate::date::{self, Clock, DateOrder};
use crate::list;
use crate::number::{DecimalMark, Readings, decimal};
use crate::{Cell, Column, Fault};

const POINT: usize = DecimalMark::Point as usize;

/// Which of two conventions a table follows.
#[derive(Clone, Copy, Debug, Default)]
struct Evidence {
    stated: Option<usize>,
    seen: [bool; 2],
    /// What holds if nothing is stated or seen.
    usual: Option<usize>,
    /// What holds if all else leaves a cell ambiguous.
    fallback: Option<usize>,
}

impl Evidence {
    #[inline]
    fn verdict(self) -> Option<usize> {
        self.stated.or(match self.seen {
            [true, true] => None,
            [false, false] => self.usual,
            [first, _] => Some(usize::from(!first)),
        })
    }

    /// The one meaning of a cell, or both if the table does not settle it.
    fn choose<T: PartialEq + Copy>(self, readings: [Option<T>; 2]) -> Result<Option<T>, [T; 2]> {
        match (readings, self.stated) {
            (_, Some(stated)) => Ok(readings[stated]),
            ([Some(first), Some(second)], None) if first != second => {
                self.verdict().or(self.fallback).map(|verdict| readings[verdict]).ok_or([first, second])
            }
            ([first, second], None) => Ok(first.or(second)),
        }
    }
}

/// The decimal mark, the order of dates and today's date.
#[derive(Clone, Copy, Debug, Default)]
pub struct Notation {
    decimal: Evidence,
    order: Evidence,
    pub(crate) as_of: Option<NaiveDate>,
    /// The time of day, if the as-of date has one.
    pub(crate) now: Option<Clock>,
    /// Whether 1.250 is in doubt even where no cell has a decimal comma.
    suspicious: bool,
}

impl Notation {
    /// A notation with what the user has stated.
    pub fn new(
        decimal: Option<DecimalMark>,
        order: Option<DateOrder>,
        as_of: Option<&str>,
    ) -> Result<Self, Fault> {
        let mut notation = Self::default();
        notation.decimal.stated = decimal.map(|mark| mark as usize);
        notation.order.stated = order.map(|order| order as usize);
        if let Some(text) = as_of {
            let date = notation.date(text.trim()).and_then(|date| {
                date.ok_or(format!("{} is not a date such as 2027-06-18", Cell::text(text)))
            });
            notation.as_of = Some(date.map_err(|cause| Fault::of_row(format!("as-of: {cause}")))?);
            notation.now = Clock::after_date(text);
        }
        Ok(notation)
    }

    /// The notation of another file of the same call. What the user stated only settles what that file leaves
    /// open, since it may come from another system.
    #[must_use]
    pub fn for_side_file(self) -> Self {
        let demote = |own: Evidence| Evidence { fallback: own.stated, ..Evidence::default() };
        Self { decimal: demote(self.decimal), order: demote(self.order), suspicious: false, ..self }
    }

    /// The same with a decimal point, as in JSON.
    pub(crate) fn with_point(mut self) -> Self {
        self.decimal.stated = Some(POINT);
        self
    }

    /// Notes that the table is separated by semicolons, so that even 1.250 needs evidence.
    pub fn expect_either_mark(&mut self) {
        self.suspicious = true;
    }

    /// Whether a number without a comma can still teach anything.
    #[inline]
    pub fn needs_any_number(&self) -> bool {
        self.decimal.stated.is_none() && !self.decimal.seen[POINT]
    }

    /// Learns from one cell of `column`.
    #[inline]
    pub fn observe(&mut self, column: Column, text: &str) {
        let has = |wanted: &[u8]| text.bytes().any(|byte| wanted.contains(&byte));
        let is_date = column.content() == Content::Time && has(b"/-");
        if is_date || column.is_numeric() && (has(b",") || self.needs_any_number() && has(b".")) {
            self.observe_items(column, text);
        }
    }

    #[inline(never)]
    fn observe_items(&mut self, column: Column, text: &str) {
        list::for_each_telling(text, |item| self.observe_one(column, item));
    }

    fn observe_one(&mut self, column: Column, text: &str) {
        if column.content() == Content::Time && text.contains(['/', '-']) {
            let [day_first, month_first] = date::readings(text.trim()).map(|reading| reading.is_some());
            self.order.seen[usize::from(month_first)] |= day_first != month_first;
        } else if let Some(mark) = Readings::of(text.trim()).proof() {
            self.decimal.seen[mark as usize] = true;
        }
    }

    /// What both have learnt.
    #[must_use]
    pub fn merge(mut self, other: Self) -> Self {
        for (own, other) in [(&mut self.decimal, other.decimal), (&mut self.order, other.order)] {
            own.seen = [0, 1].map(|i| own.seen[i] || other.seen[i]);
        }
        self
    }

    #[inline]
    fn decimal_mark(&self) -> Evidence {
        Evidence { usual: Some(POINT).filter(|_| !self.suspicious), ..self.decimal }
    }

    /// Whether the table has a decimal point.
    #[inline]
    pub(crate) fn has_point(&self) -> bool {
        self.decimal_mark().verdict() == Some(POINT)
    }

    /// The number in `text`, and whether it was written as a percentage.
    #[inline]
    pub(crate) fn number(&self, text: &str) -> Result<Option<(f64, bool)>, String> {
        if let Some(number) = decimal(text).filter(|_| self.has_point()) {
            return Ok(Some((number, false)));
        }
        let mut decimal = self.decimal_mark();
        if text.contains(',') {
            decimal.usual = None;
        }
        let readings = Readings::of(text);
        let value = decimal.choose(readings.values).map_err(|[point, comma]| {
            format!("{} is ambiguous: it could be {point} or {comma}; write it plainly, or pass --decimal point or --decimal comma", Cell::Text(text))
        })?;
        Ok(value.filter(|value| value.is_finite()).map(|value| (value, readings.is_percentage)))
    }

    /// The number in `text`, if it is one, beyond doubt and without a percent sign.
    pub fn plain_number(&self, text: &str) -> Option<f64> {
        self.number(text).ok()?.filter(|(_, is_percentage)| !is_percentage).map(|(number, _)| number)
    }

    pub(crate) fn date(&self, text: &str) -> Result<Option<NaiveDate>, String> {
        self.order.choose(date::readings(text)).map_err(|[day_first, month_first]| {
            format!("{} is ambiguous: it could be {day_first} or {month_first}; write it that way, or pass --date-order dmy or --date-order mdy", Cell::Text(text))
        })
    }
}
