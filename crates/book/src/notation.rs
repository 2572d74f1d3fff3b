//! How a table writes numbers and dates. Cells that can be read only one way settle it for the others.

use chrono::NaiveDate;

use crate::column::Content;
use crate::date::{self, DateOrder};
use crate::number::{DecimalMark, Readings};
use crate::{Cell, Column, Fault};

/// A number of years above this is more likely a count of days or a spreadsheet's date.
const MAX_YEARS: f64 = 100.0;

const POINT: usize = DecimalMark::Point as usize;

/// Which of two conventions a table follows.
#[derive(Clone, Copy, Debug, Default)]
struct Evidence {
    stated: Option<usize>,
    seen: [bool; 2],
    /// What holds if nothing is stated or seen.
    usual: Option<usize>,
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
                self.verdict().map(|verdict| readings[verdict]).ok_or([first, second])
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
    as_of: Option<NaiveDate>,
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
        }
        Ok(notation)
    }

    /// Notes that the table is separated by semicolons, so that even 1.250 needs evidence.
    pub fn expect_either_mark(&mut self) {
        self.suspicious = true;
    }

    /// Whether a number without a comma can still teach anything.
    fn needs_any_number(&self) -> bool {
        self.decimal.stated.is_none() && !self.decimal.seen[POINT]
    }

    /// Whether a cell of `column` can still teach anything if it has no comma.
    #[inline]
    pub fn learns_without_comma(&self, column: Column) -> bool {
        column.content() == Content::Time || self.needs_any_number()
    }

    /// Learns from one cell of `column`.
    #[inline]
    pub fn observe(&mut self, column: Column, text: &str) {
        let has = |wanted: &[u8]| text.bytes().any(|byte| wanted.contains(&byte));
        if column.content() == Content::Time && has(b"/-") {
            let [day_first, month_first] = date::readings(text.trim()).map(|reading| reading.is_some());
            self.order.seen[usize::from(month_first)] |= day_first != month_first;
        } else if column.is_numeric()
            && has(if self.needs_any_number() { b".," } else { b"," })
            && let Some(mark) = Readings::of(text.trim()).proof()
        {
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

    /// The number in `text`, if the table has a decimal point and `text` is written as a program would.
    #[inline]
    pub(crate) fn decimal(&self, text: &str) -> Option<f64> {
        let number: f64 = fast_float2::parse(text).ok()?;
        (number.is_finite() && self.decimal_mark().verdict() == Some(POINT)).then_some(number)
    }

    /// The number in `text`, and whether it was written as a percentage.
    #[inline]
    pub(crate) fn number(&self, text: &str) -> Result<Option<(f64, bool)>, String> {
        if let Some(number) = self.decimal(text) {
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

    fn date(&self, text: &str) -> Result<Option<NaiveDate>, String> {
        self.order.choose(date::readings(text)).map_err(|[day_first, month_first]| {
            format!("{} is ambiguous: it could be {day_first} or {month_first}; write it that way, or pass --date-order dmy or --date-order mdy", Cell::Text(text))
        })
    }

    /// The years until an expiry that is given as years, as a tenor or as a date (Actual/365).
    pub(crate) fn years(&self, cell: Cell<'_>) -> Result<f64, String> {
        let number = match cell {
            Cell::Text(text) => {
                self.number(text)?.filter(|(_, percentage)| !percentage).map(|(years, _)| years)
            }
            Cell::Number(years) => Some(years),
            Cell::Empty => None,
        };
        if let Some(years) = number.filter(|years| years.is_nan() || *years <= MAX_YEARS) {
            return Ok(years);
        }
        let spelled = number.map(|number| number.to_string());
        let text = if let Cell::Text(text) = cell { text } else { spelled.as_deref().unwrap_or_default() };
        if let Some(years) = date::tenor(text).filter(|&years| years <= MAX_YEARS) {
            return Ok(years);
        }
        match (self.date(text)?, self.as_of) {
            (Some(date), Some(today)) if date < today => {
                Err(format!("{cell} is before the as-of date, {today}"))
            }
            (Some(date), Some(today)) => Ok((date - today).num_days() as f64 / 365.0),
            (Some(_), None) => Err(format!("{cell} is a date, so today's is needed too: pass --as-of")),
            (None, _) if number.is_some() => Err(format!(
                "{cell} is over {MAX_YEARS} years; write days as in 180D, and a date as in 2027-06-18"
            )),
            (None, _) => {
                Err(format!("{cell} is neither years, nor a tenor such as 3M, nor a date such as 2027-06-18"))
            }
        }
    }
}
