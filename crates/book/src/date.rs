//! Dates and tenors.

use chrono::NaiveDate;

/// The days in a year.
pub(crate) const YEAR: f64 = 365.0;

/// The order of day and month in a date such as 03/04/2027.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    /// 3 April.
    DayFirst,
    /// March 4.
    MonthFirst,
}

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// Splits `text` into its runs of digits and of letters.
fn tokens(text: &str) -> Vec<&str> {
    let class = |byte: &u8| (byte.is_ascii_digit(), byte.is_ascii_alphabetic());
    let runs =
        text.as_bytes().chunk_by(|a, b| class(a) == class(b)).filter(|run| run[0].is_ascii_alphanumeric());
    runs.filter_map(|run| str::from_utf8(run).ok()).collect()
}

/// What `text` means with the day first and with the month first. A day of the week before it and a time of day
/// after it are ignored.
pub(crate) fn readings(text: &str) -> [Option<NaiveDate>; 2] {
    let (name, rest) = text.split_at(text.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(0));
    let is_start = |day: &&str| name.len() >= 3 && day.starts_with(&name.to_ascii_lowercase());
    let text = if WEEKDAYS.iter().any(is_start) { rest.trim_start_matches([' ', ',', '.']) } else { text };
    let tokens = tokens(text);
    let month = |name: &str| {
        let is_start = |month: &&str| name.len() >= 3 && month.starts_with(&name.to_ascii_lowercase());
        MONTHS.iter().position(is_start).map(|index| index as u32 + 1)
    };
    let date = |year: &str, month: Option<u32>, day: &str| {
        let year = year.parse::<i32>().ok()? + if year.len() == 2 { 2000 } else { 0 };
        NaiveDate::from_ymd_opt(year, month?, day.parse().ok()?).filter(|_| (1900..2400).contains(&year))
    };
    let number = |token: &str| token.parse().ok();
    let certain = match tokens[..] {
        [digits] if digits.len() == 8 && digits == text => {
            date(&digits[..4], number(&digits[4..6]), &digits[6..])
        }
        [_, _, _, _, ..] if !text.contains(':') => None,
        [year, middle, day, ..] if year.len() == 4 && number(year).is_some() => {
            date(year, number(middle).or(month(middle)), day)
        }
        [day, name, year, ..] | [name, day, year, ..] if month(name).is_some() => {
            date(year, month(name), day)
        }
        // With a two-digit year, any of the three numbers could be the year.
        [_, _, year, ..] if year.len() != 4 => None,
        [day, middle, year, ..] if text.as_bytes().get(day.len()) == Some(&b'.') => {
            date(year, number(middle), day)
        }
        [first, second, year, ..] => {
            return [date(year, number(second), first), date(year, number(first), second)];
        }
        _ => None,
    };
    [certain; 2]
}

/// The zone of a time of day.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Zone {
    Unstated,
    /// Seconds ahead of UTC.
    Offset(i32),
    /// A name such as EST or NY.
    Unknown,
}

/// A time of day.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Clock {
    pub(crate) seconds: f64,
    pub(crate) zone: Zone,
}

impl Clock {
    /// The time of day after the date in `text`, as in `2027-06-18T15:00+02:00` or `6/18/2027 3:00 PM`.
    pub(crate) fn after_date(text: &str) -> Option<Self> {
        let is_digit = |c: char| c.is_ascii_digit();
        let start = text[..text.find(':')?].trim_end_matches(is_digit).len();
        let rest = text[start..].trim_start_matches(|c: char| is_digit(c) || ":.,".contains(c));
        let time = text[start..text.len() - rest.len()].replace(',', ".");
        let mut parts = time.split(':').map(str::parse::<f64>);
        let mut hours = parts.next()?.ok()?;
        let minutes = parts.next()?.ok()?;
        let seconds = parts.next().unwrap_or(Ok(0.0)).ok()?;

        let rest = rest.trim().to_ascii_lowercase();
        let mut zone = rest.as_str();
        for (half, noon) in [("am", 0.0), ("a.m.", 0.0), ("pm", 12.0), ("p.m.", 12.0)] {
            if let Some(after) =
                rest.strip_prefix(half).filter(|after| after.is_empty() || after.starts_with(' '))
            {
                hours = hours % 12.0 + noon;
                zone = after.trim_start();
            }
        }
        let seconds = 3600.0 * hours + 60.0 * minutes + seconds;
        (seconds <= 86_400.0 && minutes < 60.0).then(|| Self { seconds, zone: Zone::of(zone) })
    }

    /// Whether this is how spreadsheets and frames write a date that has no time.
    pub(crate) fn is_filler(self) -> bool {
        self.seconds == 0.0 && self.zone == Zone::Unstated
    }
}

impl Zone {
    fn of(text: &str) -> Self {
        if text.is_empty() {
            return Self::Unstated;
        }
        // A region's name may follow the offset, in brackets.
        let text = text.split('[').next().unwrap_or(text).trim_end();
        let seconds = |digits: &str| {
            let (hours, minutes) = digits.split_once(':').or(digits.split_at_checked(digits.len().min(2)))?;
            let minutes = if minutes.is_empty() { 0 } else { minutes.parse::<u8>().ok()? };
            Some(3600 * i32::from(hours.parse::<u8>().ok()?) + 60 * i32::from(minutes))
        };
        let offset = match ["z", "utc", "gmt"].iter().find_map(|name| text.strip_prefix(name)) {
            Some("") => Some(0),
            after => match after.unwrap_or(text).split_at_checked(1) {
                Some(("+", digits)) => seconds(digits),
                Some(("-", digits)) => seconds(digits).map(|seconds| -seconds),
                _ => None,
            },
        };
        offset.map_or(Self::Unknown, Self::Offset)
    }
}

/// A span such as `3M`, `10 days` or `1Y6M`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Tenor {
    /// Its length without a calendar, where a month is a twelfth of a year of 365 days.
    pub(crate) years: f64,
    /// Its months and days, unless it is an exact span such as `1.5D`.
    pub(crate) steps: Option<(u32, u32)>,
    pub(crate) is_overnight: bool,
}

impl Tenor {
    pub(crate) fn of(text: &str) -> Option<Self> {
        if ["on", "o/n", "overnight"].iter().any(|word| text.eq_ignore_ascii_case(word)) {
            return Some(Self { years: 1.0 / YEAR, steps: Some((0, 1)), is_overnight: true });
        }
        let mut rest = Some(text).filter(|text| !text.is_empty())?;
        let mut years = 0.0;
        let mut months = 0.0;
        let mut days = 0.0;
        let mut is_exact = false;
        while !rest.is_empty() {
            let (digits, after) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && c != '.')?);
            let after = after.trim_start();
            let (unit, after) =
                after.split_at(after.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(after.len()));
            let count: f64 = digits.parse().ok()?;
            let (sum, steps, per_year) = match unit.to_ascii_lowercase().trim_end_matches('s') {
                "d" | "day" => (&mut days, count, YEAR),
                "w" | "wk" | "week" => (&mut days, 7.0 * count, YEAR),
                "m" | "mo" | "month" => (&mut months, count, 12.0),
                "y" | "yr" | "year" => (&mut months, 12.0 * count, 12.0),
                _ => return None,
            };
            *sum += steps;
            years += if unit.starts_with(['y', 'Y']) { count } else { steps / per_year };
            is_exact |= steps.fract() != 0.0 || (per_year == YEAR && digits.contains('.'));
            rest = after.trim_start();
        }
        Some(Self { years, steps: (!is_exact).then_some((months as u32, days as u32)), is_overnight: false })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_have_just_their_valid_readings() {
        let (june, april, march) =
            [(6, 18), (4, 3), (3, 4)].map(|(m, d)| NaiveDate::from_ymd_opt(2027, m, d)).into();
        for text in [
            "2027-06-18",
            "2027/6/18",
            "2027-06-18T00:00:00Z",
            "20270618",
            "18.06.2027",
            "18-Jun-27",
            "18JUN2027",
            "June 18, 2027",
            "Fri Jun 18 2027",
            "Friday, 18.06.2027",
        ] {
            assert_eq!(readings(text), [june; 2], "{text}");
        }
        assert_eq!(readings("18/06/2027"), [june, None]);
        assert_eq!(readings("6/18/2027 12:00 AM"), [None, june]);
        assert_eq!(readings("03/04/2027"), [april, march]);
        for text in ["2027-02-30", "03/04/27", "18 Juno 2027", "2027-06-18 or later", "1.5", "é"] {
            assert_eq!(readings(text), [None; 2], "{text}");
        }
    }

    #[test]
    fn times_of_day() {
        for (text, hours, zone) in [
            ("2027-06-18T15:30", 15.5, Zone::Unstated),
            ("2027-06-18 15:00:00.000000+02:00", 15.0, Zone::Offset(7200)),
            ("2027-06-18T15:00:00-0530", 15.0, Zone::Offset(-19_800)),
            ("2027-06-18T15:00+01:00[Europe/London]", 15.0, Zone::Offset(3600)),
            ("2027-06-18T00:00:00Z", 0.0, Zone::Offset(0)),
            ("6/18/2027 12:00 AM", 0.0, Zone::Unstated),
            ("6/18/2027 3:00 PM UTC", 15.0, Zone::Offset(0)),
            ("18.06.2027 10:00 NY", 10.0, Zone::Unknown),
        ] {
            assert_eq!(Clock::after_date(text), Some(Clock { seconds: 3600.0 * hours, zone }), "{text}");
        }
        assert_eq!(["2027-06-18", "2027-06-18 25:00", "é:é", ":"].map(Clock::after_date), [None; 4]);
    }

    #[test]
    fn tenors() {
        let tenor = |text| Tenor::of(text).map(|tenor| tenor.years);
        assert_eq!(
            ["3M", "1y6m", "2 weeks", "73D", "0.5Y"].map(tenor),
            [0.25, 1.5, 14.0 / 365.0, 0.2, 0.5].map(Some)
        );
        assert_eq!(["M", "3", "3Q", "-1Y", "3M x"].map(tenor), [None; 5]);
    }
}
