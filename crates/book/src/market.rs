//! The spot and the rates of a row: numbers, the names of curves, or a forward.

use knockout::{Curves, Market};

use crate::Column::{Dividend, Forward, Rate, Spot};
use crate::curves::NamedCurve;
use crate::fields::Fields;
use crate::{Cell, Column, Fault};

/// A forward that is rounded to five digits is within this share of the true one.
pub(crate) const SAME_FORWARD: f64 = 1e-4;

/// A forward whose logarithm is further from the spot's than this, and than 1 a year, is something else, such
/// as forward points. A dividend that is due tomorrow stays below it.
const NO_FORWARD: f64 = 0.25;

/// A forward that needs a carry of this much a year, and moves the spot by a tenth as much, is doubted.
const UNUSUAL_CARRY: f64 = 0.5;

/// Where a row is priced.
#[derive(Clone, Debug)]
pub(crate) struct Setting {
    pub(crate) market: Market,
    pub(crate) curves: Option<Curves>,
}

impl Setting {
    /// The flat rates that give the same discount factor and forward at `expiry`.
    pub(crate) fn flat(&self, expiry: f64) -> Result<Market, Fault> {
        match &self.curves {
            Some(curves) if expiry > 0.0 => Ok(curves.flat_market(&self.market, expiry)?),
            _ => Ok(self.market),
        }
    }
}

impl<'a> Fields<'a> {
    /// The spot and the rates, which are `otherwise` where the row has none.
    #[inline(always)]
    pub(crate) fn setting(&mut self, expiry: f64, otherwise: [Option<f64>; 2]) -> Result<Setting, Fault> {
        let market = Market::new(self.required(Spot, "every row")?)?;
        let mut curves = None;
        let rate = match self.number(Rate) {
            Ok(rate) => rate.or(otherwise[0]),
            Err(fault) => self.add_curve(Rate, fault, &mut curves)?,
        };
        let dividend = match self.number(Dividend) {
            Ok(dividend) => dividend.or(otherwise[1]),
            Err(fault) => self.add_curve(Dividend, fault, &mut curves)?,
        };
        if rate.is_none() && self.is_own(Rate) {
            self.doubts.push(Fault::new(Rate, "the cell is empty, and was taken as 0"));
        }
        let market = market.with_rate(rate.unwrap_or(0.0))?.with_dividend(dividend.unwrap_or(0.0))?;
        let mut setting = Setting { market, curves };
        if !self.is_plain() && expiry > 0.0 {
            self.meet_forward(&mut setting, expiry, dividend.is_some())?;
        }
        Ok(setting)
    }

    /// The curve that a cell names. It has `fault` as a number.
    pub(crate) fn curve(&self, column: Column, fault: Fault) -> Result<&'a NamedCurve, Fault> {
        let Cell::Text(text) = self.cell(column) else { return Err(fault) };
        let name = text.strip_prefix('\'').unwrap_or(text);
        let is_name = name.starts_with(char::is_alphabetic) && name.parse::<f64>().is_err();
        match &self.reader.curves {
            Some(curves) if is_name || curves.has(name) => {
                curves.find(name).map_err(|cause| Fault::new(column, cause))
            }
            None if is_name => {
                Err(Fault::new(column, format!("{fault}; if it names a curve, pass --curves")))
            }
            _ => Err(fault),
        }
    }

    /// Adds the curve that a cell names to `curves`. What is left of the flat rate is 0.
    #[cold]
    pub(crate) fn add_curve(
        &mut self,
        column: Column,
        fault: Fault,
        curves: &mut Option<Curves>,
    ) -> Result<Option<f64>, Fault> {
        let named = self.curve(column, fault)?;
        if let Some(doubt) = &named.doubt {
            self.doubt(column, format_args!("names a curve with a warning ({doubt})"));
        }
        let all = curves.take().unwrap_or_default();
        let rates = named.rates.clone();
        let mut all = if column == Rate { all.with_rate(rates) } else { all.with_dividend(rates) };
        if !named.cash.is_empty() {
            if column == Rate {
                let cause = format!("{} has cash dividends, so it belongs under dividend", self.cell(column));
                return Err(Fault::new(column, cause));
            }
            all = all.with_cash_dividends(named.cash.iter().copied()).map_err(Fault::of(column))?;
        }
        *curves = Some(all);
        Ok(Some(0.0))
    }

    /// Sets the dividend yield that gives the row's forward, or only compares the two if the row has both.
    pub(crate) fn meet_forward(
        &mut self,
        setting: &mut Setting,
        expiry: f64,
        has_dividend: bool,
    ) -> Result<(), Fault> {
        let Some(forward) = self.leniently(Forward, Self::number) else { return Ok(()) };
        let implied = setting.flat(expiry)?.forward(expiry);
        let gap = (forward / implied).ln();
        if has_dividend {
            if gap.is_nan() || gap.abs() > SAME_FORWARD {
                self.doubt(
                    Forward,
                    format_args!("was ignored, and disagrees with dividend, which gives {implied:.6}"),
                );
            }
            return Ok(());
        }
        if gap.is_nan() || gap.abs() > expiry.max(NO_FORWARD) {
            self.doubt(
                Forward,
                "was ignored, since it is too far from the spot; write the outright forward, not points",
            );
            return Ok(());
        }
        let dividend = -gap / expiry;
        if gap.abs() >= UNUSUAL_CARRY * expiry.max(0.1) {
            self.doubt(Forward, format_args!("implies a dividend yield of {:.0}%", 100.0 * dividend));
        }
        setting.market = setting.market.with_dividend(dividend).map_err(Fault::of(Forward))?;
        Ok(())
    }
}
