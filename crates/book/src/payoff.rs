//! What a row pays, and in which currency.

use knockout::Payoff;

use crate::Column::{Pair, Payout, PayoutCurrency, Strike};
use crate::fields::{Fields, missing};
use crate::words::{self, PAYOFFS, PAYOUTS, PayoffKind};
use crate::{Column, Fault};

impl PayoffKind {
    #[inline]
    pub(crate) fn has_strike(self) -> bool {
        matches!(self, Self::Call | Self::Put | Self::DigitalCall | Self::DigitalPut)
    }

    #[inline]
    pub(crate) fn is_touch(self) -> bool {
        self.pays_if_touched() || matches!(self, Self::NoTouch | Self::DoubleNoTouch)
    }

    #[inline]
    pub(crate) fn pays_if_touched(self) -> bool {
        matches!(self, Self::OneTouch | Self::DoubleOneTouch)
    }

    pub(crate) fn name(self) -> &'static str {
        words::spelling(PAYOFFS, self)
    }
}

/// `amount` at expiry whatever the spot, in cash or in units of the underlying.
pub(crate) fn fixed(amount: f64, in_shares: bool) -> Result<Payoff, knockout::Error> {
    if in_shares { Payoff::affine(0.0, amount) } else { Payoff::affine(amount, 0.0) }
}

impl Fields<'_> {
    /// What is paid at expiry. A one-touch pays only as a rebate.
    #[inline(always)]
    pub(crate) fn payoff(&mut self, kind: PayoffKind, in_shares: bool) -> Result<Payoff, Fault> {
        if !kind.has_strike() {
            if self.stray(Strike).is_some() {
                self.doubt(
                    Strike,
                    format_args!("was ignored, since the payoff {} has no strike", kind.name()),
                );
            }
            let pays = kind != PayoffKind::Nothing && !kind.pays_if_touched();
            return Ok(if pays { fixed(1.0, in_shares)? } else { Payoff::none() });
        }
        let strike = self.number(Strike)?.ok_or_else(|| missing(Strike, kind.name()))?;
        let in_cash = match kind {
            PayoffKind::Call => return Ok(Payoff::call(strike)?),
            PayoffKind::Put => return Ok(Payoff::put(strike)?),
            PayoffKind::DigitalCall => Payoff::digital_call(strike)?,
            _ => Payoff::digital_put(strike)?,
        };
        if !in_shares {
            return Ok(in_cash);
        }
        Ok(fixed(in_cash.at(0.0), true)?.above(strike, 0.0, in_cash.at(strike))?)
    }

    /// Whether a digital, a touch or a rebate pays units of the underlying.
    pub(crate) fn pays_shares(&mut self) -> bool {
        match [Payout, PayoutCurrency].map(|column| self.leniently(column, Self::is_foreign)) {
            [Some(payout), Some(currency)] if payout != currency => {
                self.doubt(PayoutCurrency, "contradicts payout, so both were ignored");
                false
            }
            [payout, currency] => payout.or(currency).unwrap_or(false),
        }
    }

    fn is_foreign(&mut self, column: Column) -> Result<Option<bool>, Fault> {
        let cell = self.cell(column);
        let text = self.label(column).unwrap_or_default();
        if let Some(is_foreign) = words::meaning(PAYOUTS, &text) {
            return Ok(Some(is_foreign));
        }
        let pair = self.given(Pair).and(self.label(Pair));
        let cause = match pair.as_deref().map(currencies) {
            _ if !text.contains(char::is_alphabetic) => {
                "is neither domestic nor foreign; an amount belongs under quantity".into()
            }
            Some(Some([foreign, _])) if text.eq_ignore_ascii_case(foreign) => return Ok(Some(true)),
            Some(Some([_, domestic])) if text.eq_ignore_ascii_case(domestic) => return Ok(Some(false)),
            Some(Some(_)) => {
                format!("is no currency of the pair {}, and quantos are not priced", self.cell(Pair))
            }
            Some(None) => format!("cannot be placed, since {} is no pair such as EURUSD", self.cell(Pair)),
            None => {
                "is neither domestic nor foreign, and a currency needs a pair such as EURUSD beside it".into()
            }
        };
        Err(Fault::new(column, format!("{cell} {cause}")))
    }
}

/// The foreign and the domestic currency of `EURUSD`, `EUR/USD` or `EURUSD Curncy`.
fn currencies(pair: &str) -> Option<[&str; 2]> {
    let mut words = pair.split(|c: char| !c.is_ascii_alphabetic()).filter(|word| !word.is_empty());
    match words.next()? {
        both if both.len() == 6 => Some(both.split_at(3).into()),
        foreign => Some([foreign, words.next()?]),
    }
}
