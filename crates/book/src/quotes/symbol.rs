//! The symbols of listed options, which hold the expiry, the side and the strike.

use chrono::NaiveDate;

use super::label::Side;
use crate::{Cell, date};

/// A longer cell is no symbol.
const LONGEST: usize = 80;

/// What a symbol says.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Symbol {
    pub(super) root: String,
    pub(super) expiry: NaiveDate,
    pub(super) side: Side,
    pub(super) strike: f64,
    /// Whether it is written as on the exchanges of coins, whose options expire at 08:00 UTC.
    pub(super) is_on_coin: bool,
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A date such as `270416`.
fn short_date(text: &str) -> Option<NaiveDate> {
    date::readings(&format!("20{text}"))[0].filter(|_| text.len() == 6 && is_digits(text))
}

impl Symbol {
    pub(super) fn of(cell: Cell<'_>) -> Option<Self> {
        let Cell::Text(text) = cell else { return None };
        if !text.is_ascii() || text.len() > LONGEST {
            return None;
        }
        Self::occ(text)
            .or_else(|| Self::coin(text))
            .or_else(|| Self::old_cboe(text))
            .or_else(|| Self::in_words(text))
    }

    /// `SPX   270416C05000000`, with the strike in thousandths, or `.SPY270416C450`.
    fn occ(text: &str) -> Option<Self> {
        let text = text.trim_start_matches("O:").trim_start_matches(['.', '-', '^']);
        let (front, strike) = text.split_at(text.rfind(|c: char| !c.is_ascii_digit() && c != '.')? + 1);
        let (front, side) = front.split_at(front.len() - 1);
        let (root, expiry) = front.split_at(front.len().checked_sub(6)?);
        let unit = if strike.len() == 8 && is_digits(strike) { 1000.0 } else { 1.0 };
        Some(Self {
            root: root.trim_end_matches([' ', '_']).into(),
            expiry: short_date(expiry)?,
            side: Side::of(side)?,
            strike: strike.parse::<f64>().ok()? / unit,
            is_on_coin: false,
        })
    }

    /// `BTC-25JUN27-60000-C`, or `BTC-USD-270625-60000-C`.
    fn coin(text: &str) -> Option<Self> {
        let parts: Vec<&str> = text.split('-').collect();
        let at = parts.iter().rposition(|part| Side::of(part).is_some()).filter(|&at| at >= 3)?;
        Some(Self {
            root: parts[0].into(),
            expiry: short_date(parts[at - 2]).or(date::readings(parts[at - 2])[0])?,
            side: Side::of(parts[at])?,
            // Deribit writes 0.625 as 0d625.
            strike: parts[at - 1].replace('d', ".").parse().ok()?,
            is_on_coin: true,
        })
    }

    /// `27 Apr 125.00 (IBM2716D125)`: the year, the day, and a letter for both the month and the side.
    fn old_cboe(text: &str) -> Option<Self> {
        let (front, code) = text.strip_suffix(')')?.split_once('(')?;
        let code = code.split('-').next()?;
        let at = code.rfind(|c: char| c.is_ascii_uppercase())?;
        let (root, digits) = code[..at].split_at(at.checked_sub(4)?);
        let letter = code.as_bytes()[at] - b'A';
        let expiry = short_date(&format!("{}{:02}{}", &digits[..2], letter % 12 + 1, &digits[2..]))?;
        let side = [Side::Call, Side::Put].get(usize::from(letter / 12)).copied()?;
        let strike = front.split_whitespace().last()?.parse().ok()?;
        Some(Self { root: root.into(), expiry, side, strike, is_on_coin: false })
    }

    /// `SPX US 04/16/27 C5000 Index`, `SPX 16APR27 5000 C` or `SPY Apr 16 '27 450 Call`.
    fn in_words(text: &str) -> Option<Self> {
        let mut words: Vec<&str> = text.split_whitespace().collect();
        words.retain(|word| !["US", "Index", "Equity", "Comdty"].contains(word));
        let (&root, rest) = words.split_first()?;
        let (expiry, side, strike) = match rest {
            [expiry @ .., strike, side] | [expiry @ .., side, strike] if Side::of(side).is_some() => {
                (expiry, *side, *strike)
            }
            [expiry @ .., both] => both.split_at_checked(1).map(|(side, strike)| (expiry, side, strike))?,
            [] => return None,
        };
        let expiry = expiry.join(" ");
        // These are the symbols of American vendors, so the month is first.
        let expiry = date::readings(&super::expiry::with_century(&expiry).unwrap_or(expiry))[1]?;
        let strike = strike.trim_start_matches('$').parse().ok()?;
        Some(Self { root: root.into(), expiry, side: Side::of(side)?, strike, is_on_coin: false })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_vendors_symbol_gives_the_same_option() {
        let expiry = NaiveDate::from_ymd_opt(2027, 4, 16).unwrap();
        for text in [
            "EX270416P00092500",
            "EX    270416P00092500",
            "O:EX270416P00092500",
            ".EX270416P92.5",
            "EX-16APR27-92d5-P",
            "EX-USD-270416-92.5-P",
            "27 Apr 92.50 (EX2716P92.5-E)",
            "EX US 04/16/27 P92.5 Equity",
            "EX 16APR27 92.5 P",
            "EX Apr 16 '27 $92.5 Put",
        ] {
            let symbol = Symbol::of(Cell::Text(text)).expect(text);
            assert_eq!(
                (&*symbol.root, symbol.expiry, symbol.side, symbol.strike),
                ("EX", expiry, Side::Put, 92.5)
            );
        }
        for text in ["EX", "C", "EX271316P00092500", "BTC-PERPETUAL", "()", "(A)", "é270416P1", "1.5"] {
            assert_eq!(Symbol::of(Cell::Text(text)), None, "{text}");
        }
    }
}
