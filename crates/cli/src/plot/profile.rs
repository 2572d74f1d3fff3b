//! The price and the Greeks against the spot.

use anyhow::{Result, ensure};
use knockout::calibration::Smile;
use knockout::{AnyModel, BlackScholes, Price, Pricer, Trade};
use knockout_book::Row;
use knockout_chart::{Curve, Panel, Stroke};

use crate::say;

const POINTS: usize = 72;

type Reading = fn(&Price) -> Option<f64>;

pub(super) fn panels(row: &Row, from: Option<f64>, to: Option<f64>) -> Result<Vec<Panel>> {
    let (trade, contract, market) = (&row.trade, row.trade.contract(), row.trade.market());
    let (spot, barrier) = (market.spot(), contract.barrier());
    let levels = [barrier.and_then(|barrier| barrier.lower()), barrier.and_then(|barrier| barrier.upper())];
    // The flat volatility is the one that prices an at-the-money option as the model does.
    let vol = Smile::new(*market, contract.expiry())?
        .model_volatilities(trade.model(), &[market.forward(contract.expiry())])?[0];
    let reach = (2.5 * vol * contract.expiry().sqrt()).clamp(1e-4, 1.0).exp();
    // Show a little of what lies beyond each barrier that is anywhere near.
    let low = levels[0].filter(|&level| level > spot / reach.powi(3)).unwrap_or(spot / reach).min(spot);
    let high = levels[1].filter(|&level| level < spot * reach.powi(3)).unwrap_or(spot * reach).max(spot);
    let margin = (high / low).powf(0.06);
    let (from, to) = (from.unwrap_or(low / margin), to.unwrap_or(high * margin));
    ensure!(
        0.0 < from && from < to && to.is_finite(),
        "the spots run from {from} to {to}, but must rise and be above 0"
    );

    let mut spots: Vec<f64> = (0..=POINTS).map(|i| from + (to - from) * i as f64 / POINTS as f64).collect();
    // Greeks jump at a barrier, so it gets a point on each side.
    let beside = levels.into_iter().flatten().flat_map(|level| [level * (1.0 - 1e-9), level * (1.0 + 1e-9)]);
    spots.extend(beside.filter(|spot| (from..to).contains(spot)));
    spots.sort_by(f64::total_cmp);

    let ladder = |model: &dyn Fn(f64) -> Result<AnyModel>| -> Result<Vec<Price>> {
        let at = |&spot: &f64| Ok(Trade::new(model(spot)?, contract.clone(), market.with_spot(spot)?));
        let prices =
            Pricer::auto().with_greeks()?.price_book(&spots.iter().map(at).collect::<Result<Vec<_>>>()?);
        Ok(prices.into_iter().collect::<Result<_, _>>()?)
    };
    let prices = ladder(&|moved| match trade.model() {
        AnyModel::Sabr(model) => Ok(model.after_spot_move(moved / spot)?.into()),
        model => Ok(*model),
    })?;
    let flat = ladder(&|_| Ok(BlackScholes::new(vol)?.into()))?;
    if let Some(warning) = prices.iter().find_map(Price::warning) {
        say(format_args!("warning: at some spots {warning}"));
    }

    let quantities: [(&str, Reading); 6] = [
        ("price", |price| Some(price.value())),
        ("delta", |price| price.greeks().map(|greeks| greeks.delta)),
        ("gamma", |price| price.greeks().map(|greeks| greeks.gamma)),
        ("vega", |price| price.greeks().map(|greeks| greeks.vega)),
        ("vanna", |price| price.greeks().map(|greeks| greeks.vanna)),
        ("volga", |price| price.greeks().map(|greeks| greeks.volga)),
    ];
    let model_name =
        knockout_book::describe_model(trade.model()).split(':').next().unwrap_or_default().to_owned();
    let panel = |(title, read): (&str, Reading)| {
        let points = |prices: &[Price]| {
            spots
                .iter()
                .zip(prices)
                .map(|(&spot, price)| (spot, row.quantity * read(price).unwrap_or(f64::NAN)))
                .collect()
        };
        let curves = vec![
            Curve {
                label: format!("black-scholes at {:.2}%", 100.0 * vol),
                colour: 1,
                stroke: Stroke::Dashed,
                points: points(&flat),
            },
            Curve { label: model_name.clone(), colour: 0, stroke: Stroke::Solid, points: points(&prices) },
        ];
        let marks = levels.into_iter().flatten().map(|level| (level, "barrier".to_owned())).collect();
        Panel { title: title.into(), axes: ["spot".into(), String::new()], curves, marks, ..Panel::default() }
    };
    Ok(quantities.map(panel).into())
}
