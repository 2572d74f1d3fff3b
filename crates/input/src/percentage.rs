//! Numbers that a workbook shows as percentages.
//!
//! They are handed on as text, since the sign is part of their meaning. That text has no decimal mark, as in
//! `3125e-3%`, because the table's other text may use either one, and `3.125%` could be read as thousands.

use std::borrow::Cow;

use super::Kind;

/// The text of a cell that shows `number` times 10 to the power `shift`, and a percent sign. No digit changes.
pub(super) fn text(number: f64, shift: i32) -> String {
    let scientific = format!("{number:e}");
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let exponent = exponent.parse().unwrap_or(0) + shift - fraction.len() as i32;
    match usize::try_from(exponent) {
        Ok(zeros) => format!("{whole}{fraction}{}%", "0".repeat(zeros)),
        Err(_) => format!("{whole}{fraction}e{exponent}%"),
    }
}

/// The sign, the digits and the number of decimals among them.
fn parts(text: &str) -> (&str, &str, usize) {
    let (sign, rest) = text.trim_end_matches('%').split_at(usize::from(text.starts_with('-')));
    let (digits, decimals) = rest.split_once("e-").unwrap_or((rest, "0"));
    (sign, digits, decimals.parse().unwrap_or(0))
}

/// Any cell as people write it.
pub fn shown(text: &str, kind: Kind) -> Cow<'_, str> {
    if kind != Kind::Percentage || !text.contains('e') {
        return text.into();
    }
    let (sign, digits, decimals) = parts(text);
    let digits = format!("{digits:0>width$}", width = decimals + 1);
    let (whole, fraction) = digits.split_at(digits.len() - decimals);
    format!("{sign}{whole}.{fraction}%").into()
}

/// The number that a percentage stands for.
pub fn value(text: &str) -> Option<f64> {
    let (sign, digits, decimals) = parts(text);
    format!("{sign}{digits}e-{}", decimals + 2).parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_digit_changes() {
        for (number, expected) in [
            (1.2, "120%"),
            (0.07, "7%"),
            (0.03125, "3.125%"),
            (-0.00005, "-0.005%"),
            (0.1 + 0.2, "30.000000000000004%"),
        ] {
            let text = text(number, 2);
            assert_eq!((&*shown(&text, Kind::Percentage), value(&text)), (expected, Some(number)));
        }
    }
}
