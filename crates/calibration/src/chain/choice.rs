//! The option that speaks for each strike, and its volatility.

use std::collections::BTreeMap;

use super::{Chain, Omission, OptionQuote};
use crate::{Smile, black};

/// A time value below this share of the forward is rounding.
const LEAST_TIME_VALUE: f64 = 1e-12;
/// Where the search for a standard deviation starts. It reaches from a thousandth of this.
const FIRST_DEVIATION: f64 = 0.05;

/// A volatility, with the width of its market.
#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub(super) strike: f64,
    pub(super) vol: f64,
    pub(super) spread: f64,
    /// Whether its time value is lost in the spread.
    is_bid_below_intrinsic: bool,
}

pub(super) struct Choice {
    pub(super) points: Vec<Point>,
    pub(super) left_out: BTreeMap<Omission, usize>,
}

/// The volatilities of `chain` in the market of `base`, by strike.
pub(super) fn choose(chain: &Chain, base: &Smile) -> Choice {
    let wanted = |option: &OptionQuote| black::cheap_side(base.log_moneyness(option.strike));
    // A chain of calls alone has nothing else to offer below the forward.
    let has_cheap = [-1.0, 1.0]
        .map(|side| chain.options.iter().any(|option| option.side == side && wanted(option) == side));
    let mut left_out = BTreeMap::new();
    let mut points = Vec::new();
    for option in &chain.options {
        let is_needed = option.side == wanted(option) || !has_cheap[usize::from(wanted(option) > 0.0)];
        let checked = point(option, chain, base).and_then(|point| match is_needed {
            true if point.is_bid_below_intrinsic => Err(Omission::BelowIntrinsic),
            true => Ok(point),
            false => Err(Omission::InTheMoney),
        });
        match checked {
            Ok(point) => points.push(point),
            Err(reason) => *left_out.entry(reason).or_default() += 1,
        }
    }
    points.sort_by(|a, b| a.strike.total_cmp(&b.strike).then(a.spread.total_cmp(&b.spread)));
    let listed = points.len();
    points.dedup_by_key(|point| point.strike);
    left_out.extend((listed > points.len()).then(|| (Omission::Repeated, listed - points.len())));
    Choice { points, left_out }
}

fn point(option: &OptionQuote, chain: &Chain, base: &Smile) -> Result<Point, Omission> {
    let OptionQuote { side, strike, prices, volatilities } = *option;
    option.flaw().map_or(Ok(()), Err)?;
    if let Some([bid, ask]) = volatilities {
        return Ok(Point {
            strike,
            vol: 0.5 * (bid + ask),
            spread: ask - bid,
            is_bid_below_intrinsic: false,
        });
    }
    let unit = if chain.is_in_underlying {
        1.0
    } else {
        base.market.spot() * (-base.market.dividend() * base.expiry).exp()
    };
    let [bid, ask] = prices.ok_or(Omission::NoBid)?.map(|price| price / unit);
    let k = base.log_moneyness(strike);
    let intrinsic = (-side * k.exp_m1()).max(0.0);
    let time_value = 0.5 * (bid + ask) - intrinsic;
    if time_value < LEAST_TIME_VALUE {
        return Err(Omission::BelowIntrinsic);
    }
    if time_value >= k.exp().min(1.0) {
        return Err(Omission::AboveBound);
    }
    let deviation = black::implied_deviation(&[(black::cheap_side(k), k)], time_value, FIRST_DEVIATION);
    let root = base.expiry.sqrt();
    let vega = root * black::value(side, k, deviation).1;
    Ok(Point {
        strike,
        vol: deviation / root,
        spread: (ask - bid) / vega,
        is_bid_below_intrinsic: bid < intrinsic - LEAST_TIME_VALUE,
    })
}
