//! What a number format adds to the meaning of a number. Its rounding adds nothing: every digit is read.

use crate::{Kind, percentage};

/// Words after a number without which it would be taken for another. A currency is not among them.
const UNITS: [&str; 20] = [
    "‰", "bp", "pct", "percent", "d", "day", "w", "wk", "week", "m", "mo", "month", "y", "yr", "year", "k",
    "mm", "mn", "mio", "bn",
];
/// A format has at most four sections, for different ranges of numbers, and the last of four is for text.
const SECTIONS: usize = 3;
/// No real format divides by more than 1000 to this power.
const MAX_COMMAS: i32 = 6;

#[derive(Clone, Debug, Default)]
struct Section {
    /// A comparison such as `>=`, and its bound.
    condition: Option<(String, f64)>,
    is_percentage: bool,
    /// The commas after the last digit, each of which divides by 1000.
    commas: i32,
    /// The text that is shown with the digits.
    literal: String,
}

#[derive(Clone, Debug, Default)]
pub(super) struct NumberFormat(Vec<Section>);

impl NumberFormat {
    pub(super) fn new(code: &str) -> Self {
        let mut sections = Vec::new();
        let mut section = Section::default();
        let mut after_digit = false;
        let mut rest = code.chars();
        while let Some(mark) = rest.next().filter(|_| sections.len() < SECTIONS) {
            match mark {
                ';' => sections.push(std::mem::take(&mut section)),
                '"' => section.literal.extend(rest.by_ref().take_while(|&c| c != '"')),
                '\\' => section.literal.extend(rest.next()),
                // A blank as wide as the next character, and a filling with it.
                '_' | '*' => drop(rest.next()),
                '[' => section.bracket(&rest.by_ref().take_while(|&c| c != ']').collect::<String>()),
                '%' => section.is_percentage = true,
                ',' if after_digit => section.commas = MAX_COMMAS.min(section.commas + 1),
                '0' | '#' | '?' => section.commas = 0,
                '.' | ',' => {}
                'G' | 'g' if rest.as_str().starts_with("eneral") => drop(rest.nth(5)),
                _ => section.literal.push(mark),
            }
            after_digit = matches!(mark, '0' | '#' | '?') || (after_digit && matches!(mark, ',' | '.'));
        }
        sections.push(section);
        sections.truncate(SECTIONS);
        sections.iter_mut().for_each(|section| section.literal = unit(&section.literal).to_owned());
        Self(sections)
    }

    fn section(&self, number: f64) -> Option<&Section> {
        if self.0.iter().any(|section| section.condition.is_some()) {
            return self.0.iter().find(|section| section.admits(number));
        }
        self.0.get(usize::from(number < 0.0)).or(self.0.first())
    }

    /// The number as it is shown, if that is in thousands or millions and does not say so.
    pub(super) fn scaled(&self, number: f64) -> Option<f64> {
        let is_bare = |section: &&Section| section.literal.is_empty() && !section.is_percentage;
        let section = self.section(number).filter(is_bare)?;
        (section.commas > 0 && number != 0.0).then(|| number / 1000_f64.powi(section.commas))
    }

    /// A number as a cell. Zero is the same in every unit.
    pub(super) fn cell(&self, number: f64) -> (String, Kind) {
        if !number.is_finite() {
            return (number.to_string(), Kind::Text);
        }
        match self.section(number).filter(|_| number != 0.0) {
            Some(section) if section.is_percentage => (percentage::text(number, 2), Kind::Percentage),
            Some(section) if section.literal == "%" => {
                (percentage::text(number, -3 * section.commas), Kind::Percentage)
            }
            // After commas a unit only undoes them: 5,000,000 is shown as 5M.
            Some(section) if section.commas == 0 && !section.literal.is_empty() => {
                (format!("{number}{}", section.literal), Kind::Text)
            }
            _ => (number.to_string(), Kind::Number),
        }
    }
}

/// The unit among the text of a format, or nothing.
fn unit(literal: &str) -> &str {
    if literal.contains(['%', '％']) {
        return "%";
    }
    let word = literal.trim_matches(|c: char| !c.is_alphabetic() && c != '‰');
    let is_unit = UNITS.iter().any(|unit| word.strip_suffix('s').unwrap_or(word).eq_ignore_ascii_case(unit));
    if is_unit { word } else { "" }
}

impl Section {
    /// Takes in what stands in square brackets. Colours and currencies mean nothing.
    fn bracket(&mut self, inside: &str) {
        let bound = inside.trim_start_matches(['<', '>', '=']);
        let comparison = &inside[..inside.len() - bound.len()];
        if let (1..=2, Ok(bound)) = (comparison.len(), bound.trim().parse()) {
            self.condition = Some((comparison.to_owned(), bound));
        }
    }

    fn admits(&self, number: f64) -> bool {
        self.condition.as_ref().is_none_or(|(comparison, bound)| {
            [('<', number < *bound), ('=', number == *bound), ('>', number > *bound)]
                .iter()
                .any(|&(sign, holds)| holds && comparison.contains(sign))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_format_adds_only_its_unit() {
        for (code, number, expected) in [
            ("General", 0.25, "0.25"),
            ("0%", 0.2049, "20.49%"),
            ("0.0%;[Red](0.0%)", -0.005, "-0.5%"),
            ("0%", 0.0, "0"),
            ("0.00\"%\"", 0.5, "0.5%"),
            ("0.00\\ \\%", 20.0, "20%"),
            ("0.00_%", 0.2, "0.2"),
            ("General\" bps\"", 25.0, "25bps"),
            ("0\\M", 6.0, "6M"),
            ("#,##0.00\\ \"USD\"", 1250.0, "1250"),
            ("[$€-407]#,##0.00", 1250.0, "1250"),
            ("0.00E+00", 1250.0, "1250"),
            ("0.0,,\"M\"", 5e6, "5000000"),
            ("[<1]0.0%;0.0", 0.5, "50%"),
            ("[<1]0.0%;0.0", 1.5, "1.5"),
        ] {
            let (text, kind) = NumberFormat::new(code).cell(number);
            assert_eq!(percentage::shown(&text, kind), expected, "{code}");
        }
    }

    #[test]
    fn only_commas_after_the_last_digit_scale() {
        let scaled =
            ["#,##0", "#,##0,", "0.0,,_)", "0,\"k\""].map(|code| NumberFormat::new(code).scaled(5e6));
        assert_eq!(scaled, [None, Some(5000.0), Some(5.0), None]);
    }
}
