//! What the name of a column says: `25D RR Bid`, `c_Ask`, `impliedVolatility`.

use std::fmt;

use crate::header::plain;
use crate::{Column, Header, Table};

/// A longer name is a sentence.
const LONGEST: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Call,
    Put,
}

impl Side {
    pub(super) fn of(text: &str) -> Option<Self> {
        match plain(text.get(..text.len().min(LONGEST))?)
            .trim_end_matches("options")
            .trim_end_matches("option")
        {
            "c" | "call" | "calls" | "ce" => Some(Self::Call),
            "p" | "put" | "puts" | "pe" => Some(Self::Put),
            _ => None,
        }
    }

    pub(super) fn other(self) -> Self {
        if self == Self::Call { Self::Put } else { Self::Call }
    }
}

/// Which of a market's numbers a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Level {
    Mid,
    Bid,
    Ask,
    /// That of a trade, which may be old.
    Last,
}

/// An FX quote. Deltas are in tenths of a percent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pillar {
    Atm,
    Reversal(u16),
    Butterfly(u16),
    Wing(Side, u16),
}

impl Pillar {
    /// A delta such as 25 or 0.25 in tenths of a percent, if it is out of the money.
    pub(super) fn tenths(delta: f64) -> Option<u16> {
        let tenths = (delta * if delta < 1.0 { 1000.0 } else { 10.0 }).round();
        (1.0..500.0).contains(&tenths).then_some(tenths as u16)
    }

    pub(super) fn delta(self) -> Option<u16> {
        match self {
            Self::Atm => None,
            Self::Reversal(delta) | Self::Butterfly(delta) | Self::Wing(_, delta) => Some(delta),
        }
    }
}

impl fmt::Display for Pillar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stem = match self {
            Self::Atm => "atm",
            Self::Reversal(_) => "rr",
            Self::Butterfly(_) => "bf",
            Self::Wing(Side::Call, _) => "call",
            Self::Wing(Side::Put, _) => "put",
        };
        f.write_str(stem)?;
        self.delta().map_or(Ok(()), |tenths| write!(f, "{}", f64::from(tenths) / 10.0))
    }
}

/// What a strike that is no amount is measured against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Moneyness {
    /// The spot, for all that the table says.
    Unstated,
    Spot,
    Forward,
    LogForward,
}

/// What a column is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Subject {
    /// A column of its own, but none of the volatilities.
    Known(Column),
    Vol,
    Pillar(Pillar),
    Price,
    Moneyness(Moneyness),
    /// The days to expiry.
    Days,
    /// The day of the quotes.
    Today,
    /// An option's symbol, or else that of its underlying.
    Symbol,
    Underlying,
    Side,
    /// A column whose name would mislead.
    Unread,
    Delta,
}

impl Subject {
    pub(super) const STRIKE: Self = Self::Known(Column::Strike);
    pub(super) const EXPIRY: Self = Self::Known(Column::Expiry);
    pub(super) const SPOT: Self = Self::Known(Column::Spot);

    const OF_VOLATILITIES: [Self; 6] = [
        Self::Vol,
        Self::Pillar(Pillar::Atm),
        Self::Pillar(Pillar::Reversal(250)),
        Self::Pillar(Pillar::Butterfly(250)),
        Self::Pillar(Pillar::Reversal(100)),
        Self::Pillar(Pillar::Butterfly(100)),
    ];

    fn of(column: Column) -> Self {
        let position = Column::VOLATILITIES.iter().position(|&other| other == column);
        position.map_or(Self::Known(column), |position| Self::OF_VOLATILITIES[position])
    }

    /// The column that it has, or stands in for.
    pub(super) fn column(self) -> Option<Column> {
        match self {
            Self::Known(column) => Some(column),
            Self::Moneyness(_) => Some(Column::Strike),
            _ => Self::OF_VOLATILITIES
                .iter()
                .position(|&other| other == self)
                .map(|at| Column::VOLATILITIES[at]),
        }
    }

    pub(super) fn is_quote(self) -> bool {
        matches!(self, Self::Vol | Self::Price | Self::Pillar(_))
    }

    pub(super) fn is_time(self) -> bool {
        matches!(self, Self::Known(Column::Expiry | Column::Tenor) | Self::Days | Self::Today)
    }

    pub(super) fn is_strike(self) -> bool {
        self.column() == Some(Column::Strike)
    }
}

/// The names that vendors use besides the columns' own, without case and punctuation.
const NAMES: &[(Subject, &str)] = &[
    (Subject::STRIKE, "strikes strikepx exerciseprice"),
    (
        Subject::EXPIRY,
        "exp expdate exdate expir expirdate expire expires expiredate expiries expirations maturities",
    ),
    (Subject::EXPIRY, "expirationtimestamp lasttradedateorcontractmonth"),
    (Subject::Known(Column::Tenor), "term tenors period"),
    (
        Subject::SPOT,
        "underlyinglast underlyingmid underlyingclose undprice stockprice currentprice indexprice",
    ),
    (
        Subject::SPOT,
        "activeunderlyingprice estimateddeliveryprice regularmarketprice spotref spotmid refspot",
    ),
    (Subject::Known(Column::Forward), "fwd impfwd impliedforward ifwd fwdprice forwardrate fwdrate outright"),
    (Subject::Moneyness(Moneyness::Unstated), "moneyness relativestrike"),
    (Subject::Moneyness(Moneyness::Spot), "ks spotmoneyness ofspot strikeofspot strikespot"),
    (Subject::Moneyness(Moneyness::Forward), "kf forwardmoneyness fwdmoneyness offorward strikeofforward"),
    (Subject::Moneyness(Moneyness::LogForward), "logmoneyness lnkf logkf"),
    (Subject::Days, "dte days daystoexpiry daystoexpiration daystomaturity expirydays"),
    (Subject::Today, "date quotedate tradedate datadate asof asofdate valuationdate timestamp quotedatetime"),
    (Subject::Today, "creationtimestamp"),
    (Subject::Symbol, "symbol ticker contractsymbol contractname contract option optionsymbol occsymbol osi"),
    (
        Subject::Symbol,
        "instrument instrumentname instid localsymbol financialinstrument security description",
    ),
    (Subject::Underlying, "underlying underlyingsymbol underlyingticker root pair currencypair ccypair"),
    (
        Subject::Side,
        "type optiontype right cp pc cpflag callput putcall callorput putorcall contracttype side",
    ),
    (Subject::Delta, "delta"),
    (Subject::Pillar(Pillar::Atm), "atthemoney"),
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Word {
    Level(Level),
    Side(Side),
    Vol(Option<Level>),
    Price,
    Atm,
    Reversal,
    Butterfly,
    Delta,
    Number(f64),
    Filler,
}

/// What the names of quotes are put together from.
const WORDS: &[(Word, &str)] = &[
    (Word::Level(Level::Bid), "bid"),
    (Word::Level(Level::Ask), "ask offer ofr"),
    (Word::Level(Level::Mid), "mid mark midpoint"),
    (Word::Level(Level::Last), "last close settle settlement ltp"),
    (Word::Side(Side::Call), "c call calls"),
    (Word::Side(Side::Put), "p put puts"),
    (Word::Vol(None), "iv ivol vol vols volatility sigma ivm"),
    (Word::Vol(Some(Level::Bid)), "ivb"),
    (Word::Vol(Some(Level::Ask)), "iva"),
    (Word::Price, "price px premium"),
    (Word::Atm, "atm atmf dns"),
    (Word::Reversal, "rr reversal rev"),
    (Word::Butterfly, "bf fly butterfly bfly str strangle"),
    (Word::Delta, "d delta δ"),
    (Word::Filler, "implied impl imp best sale pct percent risk option eod"),
];

/// The code of a currency in `name`.
pub(super) fn currency(name: &str) -> Option<&str> {
    let is_code = |piece: &&str| piece.len() == 3 && piece.bytes().all(|byte| byte.is_ascii_uppercase());
    name.split(|c: char| !c.is_alphanumeric())
        .filter(is_code)
        .find(|piece| split(&piece.to_lowercase()).is_none())
}

/// The words of `name`, which need not be set apart, if all are known.
fn words(name: &str) -> Option<Vec<Word>> {
    let mut found = Vec::new();
    let has_delta = name.contains(|c: char| c.is_ascii_digit());
    let name = name.replace("R/R", "RR").replace("B/F", "BF");
    for piece in name.split(|c: char| !c.is_alphanumeric() && c != '.') {
        // Bloomberg names the currency of the option, as in `25D Call EUR`.
        let is_currency = has_delta && currency(piece).is_some();
        found.extend(split(&piece.to_lowercase()).or_else(|| is_currency.then(Vec::new))?);
    }
    found.retain(|&word| word != Word::Filler);
    Some(found)
}

fn split(mut rest: &str) -> Option<Vec<Word>> {
    let mut found = Vec::new();
    loop {
        rest = rest.trim_start_matches('.');
        if rest.is_empty() {
            return Some(found);
        }
        let digits = rest.len() - rest.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.').len();
        let known =
            WORDS.iter().flat_map(|(word, spellings)| spellings.split(' ').map(move |text| (*word, text)));
        let (word, text) = match digits {
            0 => known.filter(|(_, text)| rest.starts_with(text)).max_by_key(|(_, text)| text.len())?,
            _ => (Word::Number(rest[..digits].parse().ok()?), &rest[..digits]),
        };
        found.push(word);
        rest = &rest[text.len()..];
    }
}

/// What a column's name says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Label {
    pub(super) subject: Subject,
    pub(super) side: Option<Side>,
    pub(super) level: Level,
    /// Whether the name is one of a [`Column`]'s own.
    pub(super) is_own: bool,
}

impl Label {
    pub(super) fn new(subject: Subject) -> Self {
        Self { subject, side: None, level: Level::Mid, is_own: false }
    }

    pub(super) fn of(name: &str) -> Option<Self> {
        if name.len() > LONGEST {
            return Header::recognise(name, Table::Quotes).map(Self::own);
        }
        Self::whole(name).or_else(|| Self::beside_side(name)).or_else(|| Self::of_words(&words(name)?))
    }

    fn own(column: Column) -> Self {
        Self { is_own: true, ..Self::new(Subject::of(column)) }
    }

    fn whole(name: &str) -> Option<Self> {
        let vendors = || {
            let name = plain(name);
            NAMES
                .iter()
                .find(|(_, names)| names.split(' ').any(|other| other == name))
                .map(|entry| Self::new(entry.0))
        };
        Header::recognise(name, Table::Quotes).map(Self::own).or_else(vendors)
    }

    /// A name such as `Call Strike` or `symbol_put`.
    fn beside_side(name: &str) -> Option<Self> {
        let is_gap = |c: char| !c.is_alphanumeric();
        let ends = [name.split_once(is_gap), name.rsplit_once(is_gap).map(|(rest, last)| (last, rest))];
        let (side, label) =
            ends.into_iter().flatten().find_map(|(end, rest)| Side::of(end).zip(Self::whole(rest)))?;
        Some(Self { side: Some(side), is_own: false, ..label })
    }

    fn of_words(words: &[Word]) -> Option<Self> {
        let has = |word: Word| words.contains(&word);
        let level = only(words, |word| match word {
            Word::Level(level) | Word::Vol(Some(level)) => Some(level),
            _ => None,
        })?;
        let side = only(words, |word| if let Word::Side(side) = word { Some(side) } else { None })?;
        let number = only(words, |word| if let Word::Number(number) = word { Some(number) } else { None })?;
        let is_vol = words.iter().any(|word| matches!(word, Word::Vol(_)));
        let pillar = match (number, [has(Word::Atm), has(Word::Reversal), has(Word::Butterfly)], side) {
            (None, [false, false, false], _) if !has(Word::Delta) => None,
            (None, [true, false, false], None) => Some(Pillar::Atm),
            (Some(delta), [false, true, false], None) => Some(Pillar::Reversal(Pillar::tenths(delta)?)),
            (Some(delta), [false, false, true], None) => Some(Pillar::Butterfly(Pillar::tenths(delta)?)),
            (Some(delta), [false, false, false], Some(side)) => {
                Some(Pillar::Wing(side, Pillar::tenths(delta)?))
            }
            _ => return None,
        };
        let subject = match pillar {
            Some(_) if has(Word::Price) => return None,
            Some(pillar) => Subject::Pillar(pillar),
            None if is_vol => Subject::Vol,
            None if level.is_some() || side.is_some() || has(Word::Price) => Subject::Price,
            None => return None,
        };
        Some(Self {
            subject,
            side: side.filter(|_| pillar.is_none()),
            level: level.unwrap_or(Level::Mid),
            is_own: false,
        })
    }
}

/// What `pick` finds among `words`, unless it finds different things.
fn only<T: PartialEq>(words: &[Word], pick: impl Fn(Word) -> Option<T>) -> Option<Option<T>> {
    let mut found = words.iter().filter_map(|&word| pick(word));
    let first = found.next();
    found.all(|other| Some(other) == first).then_some(first)
}

/// Whether `name` is that of a column of quotes in any layout.
pub(crate) fn is_label(name: &str) -> bool {
    Label::of(name).is_some()
}

/// Whether it is that of a price or a volatility.
pub(crate) fn is_quote(name: &str) -> bool {
    Label::of(name).is_some_and(|label| label.subject.is_quote())
}

/// Whether `name` could be a part of one, as `25D` and `RR` are.
pub(super) fn is_part(name: &str) -> bool {
    let has_word = |words: Vec<Word>| words.iter().any(|word| !matches!(word, Word::Number(_)));
    is_label(name) || (name.len() <= LONGEST && words(name).is_some_and(has_word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_of_fx_quotes() {
        for (names, pillar, level) in [
            ("25D Call,25DC,25c,call25,C 25Δ,0.25 delta call,25D Call EUR", "call25", Level::Mid),
            ("10P,10D Put Vol,put_10d", "put10", Level::Mid),
            ("25D RR Bid,rr25_bid,25 Delta Risk Reversal bid,25 R/R bid", "rr25", Level::Bid),
            ("15D Fly Offer,BF15 ask", "bf15", Level::Ask),
            ("ATM,ATM Vol (%),atm mid,At the money", "atm", Level::Mid),
        ] {
            for name in names.split(',') {
                let Some(Label { subject: Subject::Pillar(found), level: found_level, .. }) = Label::of(name)
                else {
                    panic!("{name}")
                };
                assert_eq!((found.to_string().as_str(), found_level), (pillar, level), "{name}");
            }
        }
    }

    #[test]
    fn other_columns_of_a_chain_say_nothing() {
        let names = "Bid Size,Open Interest,Volume,Net,Change,percentChange,lastTradeDate,inTheMoney,Gamma,90 Put,\
                     Bid/Ask Spread,ATM Strike,25D Call Strike,25D Call Price,Hist Vol,prev_day_close,id,d";
        assert_eq!(names.split(',').filter(|name| is_label(name)).collect::<Vec<_>>(), [""; 0]);
    }
}
