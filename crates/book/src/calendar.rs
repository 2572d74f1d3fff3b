//! Business days, for tenors and daily fixings.

use std::collections::BTreeSet;
use std::sync::Arc;

use chrono::{Datelike, Days, Months, NaiveDate, Weekday};

use crate::date::{self, Tenor, YEAR};
use crate::{Cell, Column, Fault, Notation};

/// No market closes for longer than this many days. It bounds the search for a business day.
const LONGEST_CLOSURE: usize = 60;

/// Today's date and the days on which the market is closed: weekends, and any holidays.
#[derive(Clone, Debug)]
pub struct Calendar {
    today: NaiveDate,
    holidays: Arc<BTreeSet<NaiveDate>>,
}

impl Calendar {
    /// What users write for the calendar without holidays.
    pub const WEEKENDS: &str = "weekends";

    /// The calendar without holidays, from the as-of date of `notation` on.
    pub fn weekends(notation: &Notation) -> Result<Self, Fault> {
        let today =
            notation.as_of.ok_or_else(|| Fault::of_row("a calendar needs today's date: pass --as-of"))?;
        Ok(Self { today, holidays: Arc::default() })
    }

    /// Adds the holiday in `cell`, if it is not empty.
    pub fn add(&mut self, cell: Cell<'_>, notation: &Notation) -> Result<(), Fault> {
        let text = match cell {
            Cell::Text(text) if !cell.is_blank() => text.to_owned(),
            Cell::Number(number) => number.to_string(),
            _ => return Ok(()),
        };
        let refuse = |cause: String| Fault::new(Column::Date, cause);
        let date = notation.date(&text).map_err(refuse)?;
        let date = date.ok_or_else(|| refuse(format!("{cell} is not a date such as 2027-06-18")))?;
        Arc::make_mut(&mut self.holidays).insert(date);
        let mut ahead = date.iter_days().take(LONGEST_CLOSURE);
        let mut behind = backwards(date).take(LONGEST_CLOSURE);
        if !ahead.any(|day| self.is_open(day)) || !behind.any(|day| self.is_open(day)) {
            return Err(refuse(format!("around {cell} there is no business day for {LONGEST_CLOSURE} days")));
        }
        Ok(())
    }

    /// Adds the holidays of a plain list, in which a header is optional. Each line has a date and perhaps a
    /// name, or only dates.
    pub fn add_lines(&mut self, text: &str, mut notation: Notation) -> Result<(), Fault> {
        let mut dates = Vec::new();
        for (line, number) in text.replace("\r\n", "\n").split(['\n', '\r']).zip(1..) {
            let found = dates_in(line);
            let is_title = dates.is_empty() && line.chars().filter(char::is_ascii_digit).count() <= 4;
            let is_remark = line.trim_start().starts_with('#') || !line.contains(char::is_alphanumeric);
            if found.is_empty() && !is_title && !is_remark {
                return Err(Fault::of_row(format!(
                    "line {number}: {} has no date such as 2027-06-18",
                    Cell::text(line)
                )));
            }
            dates.extend(found.into_iter().filter(|_| !is_remark).map(|date| (date.to_owned(), number)));
        }
        if dates.is_empty() {
            return Err(Fault::of_row("it has no dates"));
        }
        dates.iter().for_each(|(date, _)| notation.observe(Column::Date, date));
        dates.iter().try_for_each(|(date, number)| {
            self.add(Cell::Text(date), &notation)
                .map_err(|fault| Fault::of_row(format!("line {number}: {fault}")))
        })
    }

    /// Whether `text` is a date in some notation.
    pub fn is_date(text: &str) -> bool {
        date::readings(text.trim()) != [None; 2]
    }

    pub(crate) fn is_weekend(date: NaiveDate) -> bool {
        matches!(date.weekday(), Weekday::Sat | Weekday::Sun)
    }

    fn is_open(&self, date: NaiveDate) -> bool {
        !Self::is_weekend(date) && !self.holidays.contains(&date)
    }

    /// The years to the business day that a tenor names: modified following, but never back to today.
    pub(crate) fn years(&self, tenor: Tenor) -> Option<f64> {
        let (months, days) = tenor.steps.filter(|&steps| steps != (0, 0))?;
        let date =
            self.today.checked_add_months(Months::new(months))?.checked_add_days(Days::new(days.into()))?;
        let following = date.iter_days().find(|&day| self.is_open(day))?;
        let preceding = || backwards(date).take_while(|&day| day > self.today).find(|&day| self.is_open(day));
        let rolled =
            if following.month() == date.month() { following } else { preceding().unwrap_or(following) };
        Some((rolled - self.today).num_days() as f64 / YEAR)
    }

    /// The times of the business days after today and before the day of `expiry`, and then `expiry` itself.
    pub(crate) fn daily(&self, expiry: f64) -> Vec<f64> {
        let days = self
            .today
            .iter_days()
            .zip(0..)
            .skip(1)
            .take_while(|&(_, day)| f64::from(day) <= expiry * YEAR - 0.5);
        days.filter(|&(date, _)| self.is_open(date))
            .map(|(_, day)| f64::from(day) / YEAR)
            .chain([expiry])
            .collect()
    }
}

fn backwards(date: NaiveDate) -> impl Iterator<Item = NaiveDate> {
    std::iter::successors(Some(date), NaiveDate::pred_opt)
}

/// The holidays on one line: all its cells if all are dates, and otherwise the first date.
fn dates_in(line: &str) -> Vec<&str> {
    fn bare(text: &str) -> &str {
        text.trim_matches(|c: char| c.is_whitespace() || "\u{feff}\"'[]".contains(c))
    }
    let line = line.split(" #").next().unwrap_or(line);
    let cells: Vec<&str> =
        line.split([',', ';', '\t', '|']).map(bare).filter(|cell| !cell.is_empty()).collect();
    if cells.iter().all(|cell| Calendar::is_date(cell)) {
        return cells;
    }
    // A date may have a comma of its own, or a name after a blank.
    let wider = line.split([';', '\t', '|', '"']).chain(line.split_whitespace().next()).map(bare);
    cells.into_iter().chain(wider).find(|cell| Calendar::is_date(cell)).into_iter().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn calendar(today: &str, holidays: &str) -> Calendar {
        let notation = Notation::new(None, None, Some(today)).unwrap();
        let mut calendar = Calendar::weekends(&notation).unwrap();
        calendar.add_lines(holidays, notation).unwrap();
        calendar
    }

    #[test]
    fn tenors_roll_forward_unless_that_changes_the_month() {
        for (today, tenor, days) in [
            ("2027-01-08", "ON", 4.0),
            ("2027-01-08", "1W", 7.0),
            // 8 May is a Saturday.
            ("2027-01-08", "4M", 122.0),
            // 28 February is a Sunday, so the Friday before counts.
            ("2027-01-29", "1M", 28.0),
            ("2027-01-29", "ON", 3.0),
            ("2027-01-29", "1D", 3.0),
            ("2027-01-29", "0.5Y", 181.0),
        ] {
            let years = calendar(today, "2027-01-11").years(Tenor::of(tenor).unwrap());
            assert_eq!(years, Some(days / YEAR), "{tenor} from {today}");
        }
    }

    #[test]
    fn daily_fixings_skip_weekends_and_holidays() {
        let times = calendar("2027-01-07", "2027-01-11").daily(6.0 / YEAR);
        assert_eq!(times, [1.0, 5.0, 6.0].map(|day| day / YEAR));
    }

    #[test]
    fn every_form_of_a_list_has_the_same_holidays() {
        let expected = calendar("2027-01-08", "2027-03-26\n2027-04-05").holidays;
        for text in [
            "Holidays 2027\r\n\r\n26/03/2027\r\n05/04/2027\r\n",
            "name,date\nGood Friday,2027-03-26\nQingming,2027-04-05",
            "# as of 2027-01-01\n2027-03-26 Good Friday\n2027-04-05 # Qingming",
            "[\"2027-03-26\", \"2027-04-05\"]",
            "March 26, 2027\n\"April 5, 2027\",Qingming",
        ] {
            assert_eq!(calendar("2027-01-08", text).holidays, expected, "{text}");
        }
    }
}
