//! Listed options to smiles. `docs/quotes.md` has the rules.
//!
//! | module | job |
//! |---|---|
//! | `option` | one option's quote, and what can be wrong with it |
//! | `parity` | the forward and the discount factor that one expiry's calls and puts imply |
//! | `carry` | the market of each expiry, from those of all |
//! | `choice` | the option that speaks for each strike, and its volatility |

mod carry;
mod choice;
mod option;
mod parity;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use knockout_core::{Error, Market, check};

pub use self::option::{Omission, OptionQuote};
use crate::Smile;

/// This share of the quotes, those with the tightest spreads, have the full weight. Without such a cap, one locked
/// market would outweigh all others.
const FULL_WEIGHT_SHARE: f64 = 0.25;

/// What is known of the forward.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Carry {
    Dividend,
    Forward(f64),
    Unknown,
}

/// The listed calls and puts of one expiry. They are taken as European.
#[derive(Clone, Debug, PartialEq)]
pub struct Chain {
    /// The smile that the quotes are added to.
    base: Smile,
    has_rate: bool,
    carry: Carry,
    is_in_underlying: bool,
    options: Vec<OptionQuote>,
}

/// The smile that a [`Chain`] implies.
#[derive(Clone, Debug, PartialEq)]
pub struct ImpliedSmile {
    smile: Smile,
    left_out: BTreeMap<Omission, usize>,
    parity_forward: Option<f64>,
    contradicts_parity: bool,
}

impl Chain {
    /// A chain without options, of which only the spot is known. Put-call parity gives the rest.
    pub fn new(spot: f64, expiry: f64) -> Result<Self, Error> {
        Ok(Self::in_market_of(Smile::new(Market::new(spot)?, expiry)?)
            .with_implied_rate()
            .with_implied_dividend())
    }

    /// A chain with the expiry, the market and any curves of `smile`, to which its quotes will be added.
    pub fn in_market_of(smile: Smile) -> Self {
        Self {
            base: smile,
            has_rate: true,
            carry: Carry::Dividend,
            is_in_underlying: false,
            options: Vec::new(),
        }
    }

    /// Takes the flat rate from put-call parity, as far as the options tell it.
    #[must_use]
    pub fn with_implied_rate(self) -> Self {
        Self { has_rate: false, ..self }
    }

    /// Takes the flat dividend yield from the forward of put-call parity, as far as the options tell it.
    #[must_use]
    pub fn with_implied_dividend(self) -> Self {
        Self { carry: Carry::Unknown, ..self }
    }

    /// Takes the flat dividend yield from this forward.
    pub fn with_forward(self, forward: f64) -> Result<Self, Error> {
        Ok(Self { carry: Carry::Forward(check::positive("forward", forward)?), ..self })
    }

    /// Reads prices as units of the underlying at expiry, as for options that settle in a coin.
    #[must_use]
    pub fn with_prices_in_underlying(self) -> Self {
        Self { is_in_underlying: true, ..self }
    }

    /// Adds options.
    #[must_use]
    pub fn with_options(mut self, options: impl IntoIterator<Item = OptionQuote>) -> Self {
        self.options.extend(options);
        self
    }

    /// The smile of each of `chains`, which are on one underlying.
    ///
    /// Each strike gives the volatility of its option out of the money, at mid, with a weight that falls with the
    /// spread. An expiry whose options do not tell its rate or its forward takes them from the others.
    pub fn smiles(chains: &[Self]) -> Result<Vec<ImpliedSmile>, Error> {
        let lines: Vec<_> = chains.iter().map(parity::Line::of).collect();
        let bases = carry::bases(chains, &lines)?;
        let choices: Vec<_> =
            chains.iter().zip(&bases).map(|(chain, base)| choice::choose(chain, base)).collect();

        let points = choices.iter().flat_map(|choice| &choice.points);
        let mut spreads: Vec<f64> = points.map(|point| point.spread).filter(|&spread| spread > 0.0).collect();
        spreads.sort_by(f64::total_cmp);
        let tight = spreads.get((FULL_WEIGHT_SHARE * spreads.len() as f64) as usize).copied();

        let finish = |((mut smile, choice), line): ((Smile, choice::Choice), Option<parity::Line>)| {
            for point in choice.points {
                let weight = tight.map_or(1.0, |tight| tight / point.spread.max(tight));
                smile = smile.with_weighted_quote(point.strike, point.vol, weight)?;
            }
            let discount = (-smile.market.rate() * smile.expiry).exp();
            let forward = smile.market.forward(smile.expiry);
            Ok(ImpliedSmile {
                left_out: choice.left_out,
                parity_forward: line.as_ref().map(|line| line.forward(discount)),
                contradicts_parity: line.is_some_and(|line| !line.admits(forward, discount)),
                smile,
            })
        };
        bases.into_iter().zip(choices).zip(lines).map(finish).collect()
    }
}

impl ImpliedSmile {
    /// The smile. It has no quotes if all options were left out.
    pub fn smile(&self) -> &Smile {
        &self.smile
    }

    /// How many options were left out for each reason.
    pub fn left_out(&self) -> impl Iterator<Item = (Omission, usize)> {
        self.left_out.iter().map(|(&reason, &count)| (reason, count))
    }

    /// The forward by put-call parity, if some strike has a price for both its call and its put.
    pub fn parity_forward(&self) -> Option<f64> {
        self.parity_forward
    }

    /// Whether the forward that was given is further from that one than the spreads explain.
    pub fn contradicts_parity(&self) -> bool {
        self.contradicts_parity
    }
}
