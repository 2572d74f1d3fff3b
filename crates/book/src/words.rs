//! The words that cells may hold. In each list of spellings the first is the proper one.

use knockout::RebateAt;
use knockout::calibration::{AtmConvention, DeltaConvention, Strangle};

pub(crate) type Words<T> = &'static [(T, &'static [&'static str])];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ModelKind {
    BlackScholes,
    Sabr,
    Heston,
}

pub(crate) const MODELS: Words<ModelKind> = &[
    (ModelKind::Sabr, &["sabr", "lambda-sabr"]),
    (ModelKind::Heston, &["heston"]),
    (
        ModelKind::BlackScholes,
        &["black-scholes", "bs", "bsm", "black-scholes-merton", "garman-kohlhagen", "gk"],
    ),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PayoffKind {
    Call,
    Put,
    DigitalCall,
    DigitalPut,
    Cash,
    Nothing,
    OneTouch,
    NoTouch,
    DoubleOneTouch,
    DoubleNoTouch,
}

pub(crate) const PAYOFFS: Words<PayoffKind> = &[
    (PayoffKind::Call, &["call", "c"]),
    (PayoffKind::Put, &["put", "p"]),
    (PayoffKind::DigitalCall, &["digital-call", "binary-call", "cash-or-nothing-call"]),
    (PayoffKind::DigitalPut, &["digital-put", "binary-put", "cash-or-nothing-put"]),
    (PayoffKind::Cash, &["cash"]),
    (PayoffKind::Nothing, &["none"]),
    (PayoffKind::OneTouch, &["one-touch", "ot"]),
    (PayoffKind::NoTouch, &["no-touch", "nt"]),
    (PayoffKind::DoubleOneTouch, &["double-one-touch", "double-touch", "dot"]),
    (PayoffKind::DoubleNoTouch, &["double-no-touch", "dnt"]),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BarrierKind {
    UpOut,
    UpIn,
    DownOut,
    DownIn,
    DoubleOut,
    DoubleIn,
    UpInDownOut,
    DownInUpOut,
    Absent,
}

pub(crate) const BARRIERS: Words<BarrierKind> = &[
    (BarrierKind::UpOut, &["up-out", "up-and-out", "uo", "uao", "up-knock-out"]),
    (BarrierKind::UpIn, &["up-in", "up-and-in", "ui", "uai", "up-knock-in"]),
    (BarrierKind::DownOut, &["down-out", "down-and-out", "do", "dao", "down-knock-out"]),
    (BarrierKind::DownIn, &["down-in", "down-and-in", "di", "dai", "down-knock-in"]),
    (BarrierKind::DoubleOut, &["double-out", "double-knock-out", "double-ko", "dko"]),
    (BarrierKind::DoubleIn, &["double-in", "double-knock-in", "double-ki", "dki"]),
    (BarrierKind::UpInDownOut, &["up-in-down-out", "up-and-in-down-and-out", "down-out-up-in", "uido"]),
    (BarrierKind::DownInUpOut, &["down-in-up-out", "down-and-in-up-and-out", "up-out-down-in", "diuo"]),
    (BarrierKind::Absent, &["none", "vanilla", "no-barrier"]),
];

pub(crate) const REBATE_TIMES: Words<RebateAt> = &[
    (RebateAt::Hit, &["hit", "at-hit", "touch", "at-touch"]),
    (RebateAt::Expiry, &["expiry", "at-expiry", "maturity", "at-maturity"]),
];

/// How often a barrier is looked at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Monitoring {
    Continuous,
    Daily,
    Weekly,
    Monthly,
    /// On this many equally spaced dates.
    Dates(u32),
}

pub(crate) const MONITORINGS: Words<Monitoring> = &[
    (Monitoring::Continuous, &["continuous", "continuously", "american"]),
    (Monitoring::Daily, &["daily"]),
    (Monitoring::Weekly, &["weekly"]),
    (Monitoring::Monthly, &["monthly"]),
    (Monitoring::Dates(1), &["expiry", "at-expiry", "maturity", "at-maturity", "european"]),
];

pub(crate) const BARRIER_STYLES: Words<Monitoring> = &[
    (Monitoring::Continuous, &["american", "a", "continuous"]),
    (Monitoring::Dates(1), &["european", "e", "expiry", "at-expiry", "maturity", "at-maturity"]),
];

/// What happened to a barrier before today.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Touch {
    Never,
    Any,
    In,
    Out,
    Lower,
    Upper,
}

/// Spreadsheets save true and false in the user's language.
pub(crate) const TOUCHES: Words<Touch> = &[
    (Touch::Any, &["true", "yes", "y", "t", "hit", "touched", "wahr", "vrai", "verdadero", "vero", "waar"]),
    (
        Touch::Never,
        &[
            "false",
            "no",
            "n",
            "f",
            "not-hit",
            "not-touched",
            "untouched",
            "falsch",
            "faux",
            "falso",
            "onwaar",
        ],
    ),
    (Touch::In, &["in", "knocked-in", "ki"]),
    (Touch::Out, &["out", "knocked-out", "ko"]),
    (Touch::Lower, &["lower", "down"]),
    (Touch::Upper, &["upper", "up"]),
];

/// Whether units of the underlying are paid.
pub(crate) const PAYOUTS: Words<bool> =
    &[(false, &["domestic", "dom", "cash", "ccy2"]), (true, &["foreign", "for", "asset", "ccy1"])];

/// The delta up to an expiry of one year, and beyond it.
pub(crate) const DELTA_CONVENTIONS: Words<[DeltaConvention; 2]> = {
    use DeltaConvention::*;
    &[
        ([Spot; 2], &["spot"]),
        ([Forward; 2], &["forward", "fwd"]),
        ([SpotPremiumAdjusted; 2], &["spot-premium-adjusted", "premium-adjusted-spot", "spot-pa", "pa-spot"]),
        (
            [ForwardPremiumAdjusted; 2],
            &["forward-premium-adjusted", "premium-adjusted-forward", "forward-pa", "fwd-pa", "pa-fwd"],
        ),
        ([Spot, Forward], &["spot-to-1y"]),
        ([SpotPremiumAdjusted, ForwardPremiumAdjusted], &["spot-to-1y-premium-adjusted"]),
    ]
};

/// `None` is the straddle that is neutral in the row's own convention of delta.
pub(crate) const ATM_CONVENTIONS: Words<Option<AtmConvention>> = &[
    (None, &["delta-neutral", "dns"]),
    (Some(AtmConvention::DeltaNeutral), &["delta-neutral-unadjusted"]),
    (
        Some(AtmConvention::DeltaNeutralPremiumAdjusted),
        &["delta-neutral-premium-adjusted", "delta-neutral-pa"],
    ),
    (Some(AtmConvention::Forward), &["forward", "fwd", "atmf"]),
    (Some(AtmConvention::Spot), &["spot"]),
];

pub(crate) const STRANGLES: Words<Strangle> = &[
    (Strangle::Smile, &["smile-strangle", "smile"]),
    (Strangle::Market, &["market-strangle", "market", "broker"]),
];

/// The meaning of `text`, whatever its case, blanks and punctuation.
#[inline]
pub(crate) fn meaning<T: Copy>(words: Words<T>, text: &str) -> Option<T> {
    fn letters(text: &str) -> impl Iterator<Item = char> {
        text.chars().filter(|c| c.is_alphanumeric()).map(|c| c.to_ascii_lowercase())
    }
    let proper = words.iter().find(|(_, spellings)| spellings[0] == text);
    let spelled = || {
        words
            .iter()
            .find(|(_, spellings)| spellings.iter().any(|spelling| letters(spelling).eq(letters(text))))
    };
    proper.or_else(spelled).map(|word| word.0)
}

/// The proper spelling of `meaning`.
pub(crate) fn spelling<T: PartialEq>(words: Words<T>, meaning: T) -> &'static str {
    words.iter().find(|word| word.0 == meaning).map_or("", |word| word.1[0])
}

/// The proper spellings, as a list for a message.
pub(crate) fn choices<T>(words: Words<T>) -> String {
    words.iter().map(|word| word.1[0]).collect::<Vec<_>>().join(", ")
}
