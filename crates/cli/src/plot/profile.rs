//! The price and the Greeks against the spot.

use anyhow::{Result, ensure};
use knockout::{AnyModel, BlackScholes, Contract, Leverage, Payoff, Price, Pricer, Trade};
use knockout_book::{BookModel, Row, RowModel, map_periods};
use knockout_chart::{Curve, Panel, Stroke};

use crate::say;

const POINTS: usize = 72;

type Reading = fn(&Price) -> Option<f64>;

pub(super) fn panels(row: &Row, from: Option<f64>, to: Option<f64>) -> Result<Vec<Panel>> {
    let (trade, contract, market) = (&row.trade, row.trade.contract(), row.trade.market());
    let (spot, barrier) = (market.spot(), contract.barrier());
    let levels = [barrier.and_then(|barrier| barrier.lower()), barrier.and_then(|barrier| barrier.upper())];
    let vol = flat_volatility(trade)?;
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

    let ladder = |model: &dyn Fn(f64) -> Result<BookModel>| -> Result<Vec<Price>> {
        let at = |&spot: &f64| {
            Ok(Trade::new(model(spot)?, contract.clone(), market.with_spot(spot)?)
                .with_curves(trade.curves().clone()))
        };
        let prices =
            Pricer::auto().with_greeks()?.price_book(&spots.iter().map(at).collect::<Result<Vec<_>>>()?);
        Ok(prices.into_iter().collect::<Result<_, _>>()?)
    };
    let prices = ladder(&|moved| after_spot_move(trade, moved / spot))?;
    let flat = ladder(&|_| flat_model(vol))?;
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
    let model_name = trade.model().first().name(trade.model().leverage().is_some());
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

fn flat_model(vol: f64) -> Result<BookModel> {
    Ok(RowModel::Builtin(BlackScholes::new(vol)?.into()).into())
}

/// The volatility that prices an at-the-money option as the trade's model does.
fn flat_volatility(trade: &Trade<BookModel>) -> Result<f64> {
    /// Enough to settle the four digits of the label.
    const HALVINGS: usize = 24;
    let expiry = trade.contract().expiry();
    ensure!(expiry > 0.0, "the trade has expired, so there is nothing to draw");
    let forward = trade.curves().flat_market(trade.market(), expiry)?.forward(expiry);
    let put = Contract::new(Payoff::put(forward)?, expiry)?;
    let price = |model: BookModel| -> Result<f64> {
        let option = Trade::new(model, put.clone(), *trade.market()).with_curves(trade.curves().clone());
        Ok(Pricer::auto().price_trade(&option)?.value())
    };
    let target = price(trade.model().clone())?;
    let mut range = [1e-4_f64, 100.0];
    for _ in 0..HALVINGS {
        let middle = (range[0] * range[1]).sqrt();
        range[usize::from(price(flat_model(middle)?)? > target)] = middle;
    }
    Ok(range[1])
}

/// The same local volatility function around a spot that is `ratio` times today's.
fn after_spot_move(trade: &Trade<BookModel>, ratio: f64) -> Result<BookModel> {
    let (model, spot) = (trade.model(), trade.market().spot());
    match model.first() {
        // A leverage ties its model to the level of the spot, even if it is 1.
        _ if model.leverage().is_some() => Ok(model.clone()),
        RowModel::Formula(_) => {
            let one = Leverage::new(spot)?.with_slice(trade.contract().expiry(), 1.0, [(spot, 1.0)])?;
            Ok(model.clone().with_leverage(one))
        }
        RowModel::Builtin(_) => map_periods(model, |model| match model {
            AnyModel::Sabr(model) => Ok(model.after_spot_move(ratio)?.into()),
            model => Ok(model),
        }),
    }
}
