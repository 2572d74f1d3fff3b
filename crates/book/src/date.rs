//! Dates and tenors.

use chrono::NaiveDate;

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

/// Splits `text` into its runs of digits and of letters.
fn tokens(text: &str) -> Vec<&str> {
    let class = |byte: &u8| (byte.is_ascii_digit(), byte.is_ascii_alphabetic());
    let runs =
        text.as_bytes().chunk_by(|a, b| class(a) == class(b)).filter(|run| run[0].is_ascii_alphanumeric());
    runs.filter_map(|run| str::from_utf8(run).ok()).collect()
}

/// What `text` means with the day first and with the month first. A time of day after it is ignored.
pub(crate) fn readings(text: &str) -> [Option<NaiveDate>; 2] {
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

/// The years in a tenor such as `3M`, `10 days` or `1Y6M`. A month is a twelfth of a year of 365 days.
pub(crate) fn tenor(text: &str) -> Option<f64> {
    if text.eq_ignore_ascii_case("on") || text.eq_ignore_ascii_case("o/n") {
        return Some(1.0 / 365.0);
    }
    let (mut rest, mut years) = (text, 0.0);
    while !rest.is_empty() {
        let (count, after) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && c != '.')?);
        let after = after.trim_start();
        let (unit, after) =
            after.split_at(after.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(after.len()));
        let count: f64 = count.parse().ok()?;
        years += match unit.to_ascii_lowercase().trim_end_matches('s') {
            "d" | "day" => count / 365.0,
            "w" | "wk" | "week" => 7.0 * count / 365.0,
            "m" | "mo" | "month" => count / 12.0,
            "y" | "yr" | "year" => count,
            _ => return None,
        };
        rest = after.trim_start();
    }
    Some(years)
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
    fn tenors() {
        assert_eq!(
            ["3M", "1y6m", "2 weeks", "73D", "0.5Y"].map(tenor),
            [0.25, 1.5, 14.0 / 365.0, 0.2, 0.5].map(Some)
        );
        assert_eq!(["M", "3", "3Q", "-1Y", "3M x"].map(tenor), [None; 5]);
    }
}
