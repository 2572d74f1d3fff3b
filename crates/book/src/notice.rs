//! Unread columns whose names sound like terms that change a price.

use crate::Table;
use crate::header::plain;
use crate::message::some_of;

/// Words that suggest the size or the sign of a position.
const SIZES: &[&str] = &[
    "side",
    "buysell",
    "buy",
    "sell",
    "direction",
    "position",
    "longshort",
    "sign",
    "notional",
    "nominal",
    "amount",
    "size",
    "contracts",
    "lots",
    "units",
    "multiplier",
    "principal",
    "quantity",
    "qty",
];

/// Words that suggest another term of a trade or of its market.
const TERMS: &[&str] = &[
    "exercise",
    "style",
    "american",
    "bermudan",
    "settlement",
    "settle",
    "delivery",
    "payment",
    "paydate",
    "deferred",
    "payout",
    "payoff",
    "rebate",
    "coupon",
    "quanto",
    "cap",
    "floor",
    "leverage",
    "mixing",
    "gearing",
    "participation",
    "averaging",
    "asian",
    "lookback",
    "parisian",
    "window",
    "barrier",
    "barriers",
    "knock",
    "knocked",
    "knockin",
    "knockout",
    "ki",
    "ko",
    "trigger",
    "triggered",
    "hit",
    "touch",
    "touched",
    "breached",
    "fixing",
    "fixings",
    "observation",
    "observations",
    "monitoring",
    "forward",
    "fwd",
    "dividend",
    "dividends",
    "borrow",
    "repo",
    "jump",
    "jumps",
    "compounding",
    "daycount",
    "basis",
];

/// Words that suggest a convention of a curve.
const CONVENTIONS: &[&str] =
    &["compounding", "daycount", "basis", "interpolation", "spread", "unit", "units"];

/// Last words that make a name a label, as in `settlement_id`.
const LABELS: &[&str] = &["id", "ref", "name", "note", "comment", "account"];

/// The words of a name, each pair of neighbours, and the whole. A reference value or a kept input has none.
pub(crate) fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (before, letter) in " ".chars().chain(name.chars()).zip(name.chars()) {
        spaced.extend((before.is_lowercase() && letter.is_uppercase()).then_some(' '));
        spaced.push(letter);
    }
    let words: Vec<String> =
        spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(plain).collect();
    if words.first().is_some_and(|first| first == "ref" || first == "input") {
        return Vec::new();
    }
    let pairs = words.windows(2).map(<[String]>::concat);
    pairs.chain([plain(name)]).chain(words.iter().cloned()).collect()
}

/// The notice about the `unread` columns of a table, if any needs one.
pub(crate) fn of_unread(unread: &[&str], table: Table) -> Option<String> {
    let kinds: &[(&[&str], &str)] = match table {
        Table::Book | Table::Touches => &[
            (SIZES, "only quantity scales a price, and is negative for a sale"),
            (TERMS, "the prices take no account of such terms"),
        ],
        Table::Curves => {
            &[(CONVENTIONS, "rates are taken as continuously compounded zero rates, on Actual/365")]
        }
        _ => &[],
    };
    let mut names = vec![Vec::new(); kinds.len()];
    for name in unread {
        let words = words(name);
        let is_label = words.last().is_some_and(|last| LABELS.contains(&last.as_str()));
        let kind =
            kinds.iter().position(|(hints, _)| words.iter().any(|word| hints.contains(&word.as_str())));
        if let Some(kind) = kind.filter(|_| !is_label) {
            names[kind].push(name.trim());
        }
    }
    let sentence = |(names, (_, consequence)): (&Vec<&str>, &(&[&str], &str))| {
        let list = some_of(names.iter().copied());
        match names.len() {
            0 => None,
            1 => Some(format!("the column {list} is not read: {consequence}")),
            _ => Some(format!("the columns {list} are not read: {consequence}")),
        }
    };
    Some(names.iter().zip(kinds).filter_map(sentence).collect::<Vec<_>>().join("; "))
        .filter(|text| !text.is_empty())
}
