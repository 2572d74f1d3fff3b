//! The model and the market of a trade on a saved surface.

use knockout::{Curve, Curves, Market};

use super::Saved;
use crate::Column::{Dividend, Forward, Lower, Rate, Smile, Spot, Upper};
use crate::coverage::Coverage;
use crate::fields::Fields;
use crate::market::{SAME_FORWARD, Setting};
use crate::message::{joined, rounded};
use crate::{BookModel, Column, Fault};

/// A trade warns if the quotes of an expiry next to its own are missed by more than this, root mean square. It is
/// where a plain fit begins to warn: a quarter of a volatility point.
const POOR: f64 = 2.5e-3;
/// A rate that moves the forward by less than this share is the fit's own, as it was rounded when saved.
const ROUNDING: f64 = 1e-10;
/// A trade whose expiry is within this share of a quoted one ends there.
const SAME_EXPIRY: f64 = 1e-4;

impl Saved {
    /// The model and the market for the trade in `fields`, which gains the doubts that bear on it.
    pub(crate) fn serve(&self, fields: &mut Fields<'_>, expiry: f64) -> Result<(BookModel, Setting), Fault> {
        let setting = self.setting(fields, expiry)?;
        let has_barrier = fields.has(Lower) || fields.has(Upper);
        let of_mixing = self.barrier_warnings.iter().filter(|_| has_barrier);
        let warnings = joined(self.warnings.iter().chain(of_mixing).cloned().chain(self.poor_fit(expiry)));
        if !warnings.is_empty() {
            fields.doubts.push(Fault::new(Smile, format!("its surface has a warning ({warnings})")));
        }
        fields.doubts.extend(Coverage::of_spot(self.spot).doubts(setting.market.spot(), expiry));
        fields.agree_with(&self.model)?;
        Ok((self.model.clone(), setting))
    }

    /// The worse of the quoted expiries on either side of `expiry`, if it is poorly met.
    fn poor_fit(&self, expiry: f64) -> Option<String> {
        let last = self.misses.len().checked_sub(1)?;
        let before =
            self.misses.partition_point(|miss| miss.0 <= expiry * (1.0 + SAME_EXPIRY)).saturating_sub(1);
        let after = self.misses.partition_point(|miss| miss.0 < expiry * (1.0 - SAME_EXPIRY)).min(last);
        let (time, miss) =
            [before, after].map(|index| self.misses[index]).into_iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
        (miss > POOR && expiry > 0.0).then(|| {
            let (time, points) = (rounded(time), 100.0 * miss);
            format!(
                "poor fit: the quotes at expiry {time} are missed by {points:.2} volatility points on average"
            )
        })
    }

    /// The fit's spot and curves, as far as the row does not state its own.
    fn setting(&self, fields: &mut Fields<'_>, expiry: f64) -> Result<Setting, Fault> {
        let market = Market::new(fields.number(Spot)?.unwrap_or(self.spot))?;
        let mut curves = self.curves.clone();
        for column in [Rate, Dividend] {
            let own = match fields.number(column) {
                Ok(None) => continue,
                Ok(Some(rate)) => {
                    shifted(&curves, column, rate - zero_rate(&curves, column, expiry), expiry)?
                }
                Err(fault) => {
                    // A named curve of dividends brings its own cash.
                    let cash = curves.cash_dividends().iter().copied().filter(|_| column == Rate);
                    let mut named = Some(curves.clone().with_cash_dividends(cash)?);
                    fields.add_curve(column, fault, &mut named)?;
                    named.unwrap_or_default()
                }
            };
            doubt_change(fields, column, [&curves, &own], &market, expiry)?;
            curves = own;
        }
        if !fields.is_plain() && expiry > 0.0 {
            let mut setting = Setting { market, curves: Some(curves.clone()) };
            fields.meet_forward(&mut setting, expiry, fields.has(Dividend))?;
            let own = shifted(&curves, Dividend, setting.market.dividend(), expiry)?;
            doubt_change(fields, Forward, [&curves, &own], &market, expiry)?;
            curves = own;
        }
        Ok(Setting { market, curves: Some(curves) })
    }
}

fn curve(curves: &Curves, column: Column) -> Option<&Curve> {
    if column == Rate { curves.rate() } else { curves.dividend() }
}

fn zero_rate(curves: &Curves, column: Column, expiry: f64) -> f64 {
    curve(curves, column).map_or(0.0, |curve| curve.zero_rate(expiry))
}

/// `curves` with that of `column` moved in parallel. The leverage was fitted to its shape, so that stays.
fn shifted(curves: &Curves, column: Column, shift: f64, expiry: f64) -> Result<Curves, Fault> {
    if (shift * expiry).abs() < ROUNDING {
        return Ok(curves.clone());
    }
    let pillars = curve(curves, column).into_iter().flat_map(Curve::pillars);
    let moved = Curve::from_zero_rates(pillars.map(|(time, rate)| (time, rate + shift)))
        .map_err(Fault::of(column))?;
    Ok(if column == Rate { curves.clone().with_rate(moved) } else { curves.clone().with_dividend(moved) })
}

/// Doubts the cell in `column` if it has moved the forward by more than rounding would.
fn doubt_change(
    fields: &mut Fields<'_>,
    column: Column,
    [fitted, own]: [&Curves; 2],
    market: &Market,
    expiry: f64,
) -> Result<(), Fault> {
    let forward = |curves: &Curves| curves.flat_market(market, expiry).map(|flat| flat.forward(expiry));
    let (before, after) = (forward(fitted)?, forward(own)?);
    if (after / before).ln().abs() > SAME_FORWARD {
        fields.doubt(
            column,
            format_args!(
                "moves the forward from the surface's {} to {}, so the quotes are no longer met; clear it to take the \
                 surface's curve",
                rounded(before),
                rounded(after)
            ),
        );
    }
    Ok(())
}
