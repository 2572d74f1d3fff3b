//! Derivatives for a row that has SABR's usual α. Its volatility follows α, β, the spot and the forward, so the chain rule
//! goes through that conversion, which is smooth and costs no solve.

use knockout::{AnyModel, Curve, Curves, Error, Parametric, RiskFactor, Sensitivity, Trade};

use crate::fields::Fields;
use crate::market::Setting;
use crate::{BookModel, Cells, Column, Fault, Reader};

/// The step of a difference, as a share of the value or of 1. Both its bias and its rounding are then below a millionth.
const STEP: f64 = 1e-7;

/// The derivative in each factor of `sensitivities`, with α and the other `usual` parameters held.
pub(super) fn derivatives(
    reader: &Reader,
    usual: &[AnyModel],
    trade: &Trade<BookModel>,
    sensitivities: &[Sensitivity],
) -> Result<Vec<f64>, Fault> {
    let place = |factor: &RiskFactor| match factor {
        RiskFactor::Parameter { name, period, .. } => {
            let index = usual[0].parameters().iter().position(|parameter| parameter.name() == name)?;
            Some((period.unwrap_or(0), index))
        }
        _ => None,
    };
    let mut by_parameter = vec![vec![0.0; usual[0].parameters().len()]; usual.len()];
    for sensitivity in sensitivities {
        if let Some((period, index)) = place(sensitivity.factor()) {
            by_parameter[period][index] = sensitivity.value();
        }
    }
    let mut cells = Cells::default();
    let mut fields = Fields::new(reader, &mut cells);
    let own: Vec<Vec<f64>> = trade.model().models().map(|(_, model)| model.values()).collect();
    // The change in the price if a period's model is converted from this.
    let mut change = |period: usize, model: AnyModel, setting: &Setting| {
        let converted = fields.convert_alpha(model, setting, trade.contract().expiry(), usual.len() == 1)?;
        fields.doubts.clear();
        let changes = converted.values().into_iter().zip(&own[period]).map(|(new, old)| new - old);
        Ok::<f64, Fault>(changes.zip(&by_parameter[period]).map(|(change, slope)| change * slope).sum())
    };
    let curves = Some(trade.curves().clone()).filter(|curves| *curves != Curves::new());
    let setting = Setting { market: *trade.market(), curves };

    let derivative = |sensitivity: &Sensitivity| match place(sensitivity.factor()) {
        // It passes through as it is. Only whether it is 0 chooses between two conversions.
        Some((_, index)) if usual[0].parameters()[index].name() == Column::Lambda.name() => {
            Ok(sensitivity.value())
        }
        Some((period, index)) => {
            let mut values = usual[period].values();
            let size = if index == 0 { values[index] } else { values[index].abs().max(1.0) };
            let is_inside = usual[0].parameters()[index].range().contains(&(values[index] + STEP * size));
            let step = if is_inside { STEP * size } else { -STEP * size };
            values[index] += step;
            Ok(change(period, usual[period].with_values(&values)?, &setting)? / step)
        }
        None => {
            let (step, moved) = moved(&setting, sensitivity.factor())?;
            let changes = usual.iter().enumerate().map(|(period, &model)| change(period, model, &moved));
            Ok(sensitivity.value() + changes.sum::<Result<f64, Fault>>()? / step)
        }
    };
    sensitivities.iter().map(derivative).collect()
}

/// A step, and `setting` with `factor` higher by it.
fn moved(setting: &Setting, factor: &RiskFactor) -> Result<(f64, Setting), Error> {
    let (mut market, mut curves) = (setting.market, setting.curves.clone().unwrap_or_default());
    let is_amount = matches!(factor, RiskFactor::Spot | RiskFactor::CashDividend(_));
    let step = if is_amount { STEP * market.spot() } else { STEP };
    let at = |chosen: f64| {
        move |(time, value): (f64, f64)| (time, if time == chosen { value + step } else { value })
    };
    let pillar = |curve: Option<&Curve>, time: f64| {
        Curve::from_zero_rates(curve.into_iter().flat_map(Curve::pillars).map(at(time)))
    };
    match *factor {
        RiskFactor::Spot => market = market.with_spot(market.spot() + step)?,
        RiskFactor::Rate(None) => market = market.with_rate(market.rate() + step)?,
        RiskFactor::Dividend(None) => market = market.with_dividend(market.dividend() + step)?,
        RiskFactor::Rate(Some(time)) => curves = curves.clone().with_rate(pillar(curves.rate(), time)?),
        RiskFactor::Dividend(Some(time)) => {
            curves = curves.clone().with_dividend(pillar(curves.dividend(), time)?)
        }
        RiskFactor::CashDividend(time) => {
            curves =
                curves.clone().with_cash_dividends(curves.cash_dividends().iter().copied().map(at(time)))?;
        }
        _ => {}
    }
    Ok((step, Setting { market, curves: setting.curves.is_some().then_some(curves) }))
}
