//! What a market has beyond flat rates.

use std::sync::Arc;

use crate::check::Short;
use crate::{Curve, Error, Market, check};

/// Curves that replace the flat rates of a [`Market`], and cash dividends. Clones share their data.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Curves(Option<Arc<Parts>>);

#[derive(Clone, Debug, Default, PartialEq)]
struct Parts {
    rate: Option<Curve>,
    dividend: Option<Curve>,
    cash: Vec<(f64, f64)>,
}

impl Curves {
    /// No curves: the market's flat rates hold.
    pub const fn new() -> Self {
        Self(None)
    }

    fn with(mut self, change: impl FnOnce(&mut Parts)) -> Self {
        change(Arc::make_mut(self.0.get_or_insert_default()));
        self
    }

    /// Sets the curve of the interest rate; in FX, of the domestic rate.
    #[must_use]
    pub fn with_rate(self, curve: Curve) -> Self {
        self.with(|parts| parts.rate = Some(curve))
    }

    /// Sets the curve of the dividend yield; in FX, of the foreign rate.
    #[must_use]
    pub fn with_dividend(self, curve: Curve) -> Self {
        self.with(|parts| parts.dividend = Some(curve))
    }

    /// Sets pairs of a time in years and an amount by which the spot drops then, to no less than zero. They
    /// come on top of the yield. Times must rise, and one of 0 is taken to be in the spot already.
    ///
    /// A drop through a live barrier touches it. A fixing or an expiry at that time sees the spot after it.
    pub fn with_cash_dividends(self, dividends: impl IntoIterator<Item = (f64, f64)>) -> Result<Self, Error> {
        let mut cash = Vec::<(f64, f64)>::new();
        for (time, amount) in dividends {
            check::non_negative("expiry", time)?;
            check::later("expiry", time, cash.last().map_or(-1.0, |last| last.0))?;
            check::count("cash dividends", cash.len() + 1, Curve::MAX_PILLARS)?;
            cash.push((time, check::non_negative("cash", amount)?));
        }
        cash.retain(|&(time, amount)| time > 0.0 && amount > 0.0);
        Ok(self.with(|parts| parts.cash = cash))
    }

    /// The curve of the interest rate, if there is one.
    pub fn rate(&self) -> Option<&Curve> {
        self.0.as_ref()?.rate.as_ref()
    }

    /// The curve of the dividend yield, if there is one.
    pub fn dividend(&self) -> Option<&Curve> {
        self.0.as_ref()?.dividend.as_ref()
    }

    /// The times and amounts of the cash dividends.
    pub fn cash_dividends(&self) -> &[(f64, f64)] {
        self.0.as_ref().map_or(&[], |parts| &parts.cash)
    }

    /// The flat rates that give the same discount factor and forward at `expiry`. The forward has cash
    /// dividends taken off in full, and it is an error if they leave nothing.
    pub fn flat_market(&self, market: &Market, expiry: f64) -> Result<Market, Error> {
        let [rate, dividend] = self.zero_rates(market, check::non_negative("expiry", expiry)?);
        let paid = self.cash_worth(market, expiry);
        if paid >= market.spot() {
            let allowed = format!("above the cash dividends until expiry, which are worth {}", Short(paid));
            return Err(Error::invalid_parameter("spot", market.spot(), allowed));
        }
        let extra = if paid > 0.0 { -(-paid / market.spot()).ln_1p() / expiry } else { 0.0 };
        market.with_rate(rate)?.with_dividend(dividend + extra)
    }

    /// What the cash dividends until `expiry` take off the forward, as a part of today's spot.
    pub(crate) fn cash_worth(&self, market: &Market, expiry: f64) -> f64 {
        let due = self.cash_dividends().iter().take_while(|&&(time, _)| time <= expiry + crate::INSTANT);
        due.map(|&(time, amount)| {
            let [rate, dividend] = self.zero_rates(market, time);
            amount * ((dividend - rate) * time).exp()
        })
        .sum()
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// The interest rate and the yield until `time`.
    #[inline]
    pub(crate) fn zero_rates(&self, market: &Market, time: f64) -> [f64; 2] {
        self.rates(market, |curve| curve.zero_rate(time))
    }

    /// The interest rate and the yield at `time`.
    pub(crate) fn forward_rates(&self, market: &Market, time: f64) -> [f64; 2] {
        self.rates(market, |curve| curve.forward_rate(time))
    }

    #[inline]
    fn rates(&self, market: &Market, of: impl Fn(&Curve) -> f64) -> [f64; 2] {
        [self.rate().map_or(market.rate(), &of), self.dividend().map_or(market.dividend(), &of)]
    }

    /// The times at which a rate changes or cash is paid, in no order.
    pub(crate) fn joints(&self) -> impl Iterator<Item = f64> {
        let pillars = self.rate().into_iter().chain(self.dividend()).flat_map(Curve::pillars);
        pillars.chain(self.cash_dividends().iter().copied()).map(|(time, _)| time)
    }
}
