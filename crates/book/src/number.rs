//! Numbers as people and spreadsheets write them.

/// The character before the decimals. The other one groups thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    /// 1,250.5
    Point,
    /// 1.250,5
    Comma,
}

/// What a piece of text can mean as a number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Readings {
    /// Its value with a decimal point and with a decimal comma, where it is well formed.
    pub(crate) values: [Option<f64>; 2],
    pub(crate) is_percentage: bool,
}

const GROUPING: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

impl Readings {
    pub(crate) fn of(text: &str) -> Self {
        // A spreadsheet marks text with a leading apostrophe, and an accountant a loss with brackets.
        let text = text.strip_prefix('\'').unwrap_or(text);
        let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        let signed = text.strip_prefix(['-', '−']).or(bracketed);
        let body = signed.unwrap_or_else(|| text.strip_prefix('+').unwrap_or(text));
        let percentage = body.strip_suffix('%');
        let body = percentage.unwrap_or(body).trim_matches(|c: char| c.is_whitespace() || "$€£¥".contains(c));
        let read = |decimal: char, other: char| {
            let magnitude = unsigned(body, decimal, other, if percentage.is_some() { -2 } else { 0 })?;
            Some(if signed.is_some() { -magnitude } else { magnitude })
        };
        Self { values: [read('.', ','), read(',', '.')], is_percentage: percentage.is_some() }
    }

    /// The decimal mark that this text proves, if it can be read only one way.
    pub(crate) fn proof(&self) -> Option<DecimalMark> {
        match self.values {
            [Some(_), None] => Some(DecimalMark::Point),
            [None, Some(_)] => Some(DecimalMark::Comma),
            _ => None,
        }
    }
}

/// `text` times 10 to the power `shift`, rounded once, so that 3.7% is the same float as 0.037.
fn unsigned(text: &str, decimal: char, other: char, shift: i32) -> Option<f64> {
    let (mantissa, exponent) = match text.split_once(['e', 'E']) {
        Some((mantissa, exponent)) if !mantissa.contains(other) => (mantissa, exponent.parse::<i32>().ok()?),
        Some(_) => return None,
        None => (text, 0),
    };
    let (whole, fraction) = mantissa.split_once(decimal).unwrap_or((mantissa, ""));
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let groups: Vec<&str> = whole.split(|c| c == other || GROUPING.contains(&c)).collect();
    let is_grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    let is_valid = is_digits(fraction)
        && groups.iter().all(|group| is_digits(group))
        && (groups.len() == 1 || is_grouped);
    let digits = format!("{}.{fraction}e{}", groups.concat(), exponent.saturating_add(shift));
    digits.parse().ok().filter(|_| is_valid)
}

/// A number such as `-12.5` of at most 15 characters, which most cells are. Its digits and the power of ten are
/// then exact as floats, so their quotient is rightly rounded, at a third of the cost of the general way.
#[inline(always)]
fn short_decimal(text: &str) -> Option<f64> {
    const POWERS: [f64; 15] =
        [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];
    let (sign, bytes) = match text.as_bytes() {
        [b'-', rest @ ..] => (-1.0, rest),
        bytes => (1.0, bytes),
    };
    if bytes.len() > POWERS.len() || !bytes.last()?.is_ascii_digit() {
        return None;
    }
    let (digits, decimals) = match bytes.split_last_chunk::<8>() {
        None => eight_digits(padded(bytes))?,
        Some(([], tail)) => eight_digits(u64::from_le_bytes(*tail))?,
        Some((head, tail)) => match (eight_digits(padded(head))?, eight_digits(u64::from_le_bytes(*tail))?) {
            ((high, decimals), (low, None)) => (high * 100_000_000 + low, decimals.map(|count| count + 8)),
            ((high, None), (low, decimals)) => (high * 10_000_000 + low, decimals),
            _ => return None,
        },
    };
    Some(sign * digits as f64 / POWERS.get(decimals.unwrap_or(0))?)
}

/// A word with this byte in every place.
const fn everywhere(byte: u8) -> u64 {
    u64::from_le_bytes([byte; 8])
}

/// From one to seven characters as a little-endian word, with zeros in front.
#[inline(always)]
fn padded(bytes: &[u8]) -> u64 {
    let len = bytes.len();
    // The pieces may overlap.
    let word = match (bytes.first_chunk(), bytes.last_chunk()) {
        (Some(&first), Some(&last)) => {
            u64::from(u32::from_le_bytes(first)) | u64::from(u32::from_le_bytes(last)) << (8 * (len - 4))
        }
        _ => [0, len / 2, len - 1].into_iter().fold(0, |word, at| word | u64::from(bytes[at]) << (8 * at)),
    };
    word << (64 - 8 * len) | everywhere(b'0') >> (8 * len)
}

/// The digits of eight characters, all at once, and how many follow the point if there is one.
#[inline(always)]
fn eight_digits(word: u64) -> Option<(i64, Option<usize>)> {
    let mut digits = word ^ everywhere(b'0');
    let others = (digits.wrapping_add(everywhere(0x80 - 10)) | digits) & everywhere(0x80);
    let mut decimals = None;
    if others != 0 {
        let place = others.trailing_zeros() - 7;
        if !others.is_power_of_two() || (word >> place) as u8 != b'.' {
            return None;
        }
        let before = (1 << place) - 1;
        digits = (digits & before) << 8 | digits & !before << 8;
        decimals = Some(7 - place as usize / 8);
    }
    let pairs = (digits.wrapping_mul((10 << 8) + 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul((100 << 16) + 1) >> 16) & 0x0000_ffff_0000_ffff;
    Some(((fours.wrapping_mul((10_000 << 32) + 1) >> 32) as i64, decimals))
}

/// Any finite number that is written as a program would.
#[inline(never)]
pub(crate) fn decimal(text: &str) -> Option<f64> {
    short_decimal(text).or_else(|| any_decimal(text))
}

#[inline(never)]
fn any_decimal(text: &str) -> Option<f64> {
    fast_float2::parse(text).ok().filter(|number: &f64| number.is_finite())
}

/// Whether `text` is a number in some notation, which no spreadsheet would run as a formula.
pub fn looks_like_number(text: &str) -> bool {
    text.parse::<f64>().is_ok_and(f64::is_finite) || Readings::of(text.trim_matches(' ')).values != [None; 2]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_decimal_is_the_nearest_float() {
        for count in 0..100_000_u64 {
            let digits = format!("{:014}", count.wrapping_mul(0x9e37_79b9_7f4a_7c15) % 10_u64.pow(14));
            let (whole, fraction) = digits[count as usize % 5..].split_at(count as usize % 9);
            let text = format!("{}{whole}.{fraction}", ["", "-"][count as usize % 2]);
            assert_eq!(short_decimal(&text).map(f64::to_bits), text.parse().ok().map(f64::to_bits), "{text}");
        }
        for len in 1..=15 {
            let digits = &"987654321098765"[..len];
            assert_eq!(short_decimal(digits), digits.parse().ok());
            for (at, stray) in
                (0..len).flat_map(|at| [".", "/", ":", "é", "..", ".1."].map(|stray| (at, stray)))
            {
                let text = [&digits[..at], stray, &digits[at + 1..]].concat();
                let expected = text.parse().ok().filter(|_| !text.ends_with('.'));
                assert_eq!(short_decimal(&text), expected, "{text}");
            }
        }
        assert_eq!(["", "-", ".", "1.2.3", "1e3", "--1", "9007199254740993"].map(short_decimal), [None; 7]);
    }

    #[test]
    fn each_text_has_just_its_valid_readings() {
        for (text, values) in [
            ("1250", [Some(1250.0), Some(1250.0)]),
            ("1,250", [Some(1250.0), Some(1.25)]),
            ("1.250", [Some(1.25), Some(1250.0)]),
            ("0,250", [None, Some(0.25)]),
            ("1234,567", [None, Some(1234.567)]),
            ("1,250,000", [Some(1_250_000.0), None]),
            ("1.250,5", [None, Some(1250.5)]),
            ("1\u{202f}250,5", [None, Some(1250.5)]),
            ("1'250.5", [Some(1250.5), None]),
            ("−3.7 %", [Some(-0.037), None]),
            ("(1.5)", [Some(-1.5), None]),
            ("$4,800.00", [Some(4800.0), None]),
            ("1,5E-03", [None, Some(0.0015)]),
            ("1,25,000", [None, None]),
            ("18.06.2027", [None, None]),
            ("1 2", [None, None]),
            ("--1", [None, None]),
            (".", [None, None]),
            ("inf", [None, None]),
        ] {
            assert_eq!(Readings::of(text).values, values, "{text}");
        }
    }
}
