//! Sensitivities beside central differences of tight prices. Those share the PDE, but none of the transposed solve.

use knockout::{Curve, Error, Model, Parametric, Periods, Pricer, RiskFactor, Trade};

/// The tolerance of the prices. Their actual errors are far lower, and mostly the same on both sides.
const TIGHT: f64 = 2e-7;
/// The step, as a share of the factor's size. A price's error is then a tenth of the floor at the most.
const STEP: f64 = 0.02;
/// A sensitivity may be off by this share of itself, or by the second of the notional for a change by its factor's size.
const ALLOWED: [f64; 2] = [0.01, 1e-4];

/// A sensitivity beside its reference.
#[derive(Clone, Debug)]
pub struct Comparison {
    /// What it is to.
    pub factor: RiskFactor,
    /// The sensitivity.
    pub value: f64,
    /// Whether it carries no warning.
    pub is_ok: bool,
    /// The difference of prices.
    pub reference: f64,
    /// Their distance, as a multiple of what is allowed.
    pub excess: f64,
}

/// Every sensitivity of `trade` that has a reference: a price with a warning gives none.
pub fn compare<M: Model + Parametric + Clone + Send>(
    trade: &Trade<Periods<M>>,
) -> Result<Vec<Comparison>, Error> {
    let pricer = Pricer::auto().with_tolerance(TIGHT)?;
    let notional = trade.contract().notional(trade.market());
    let mut comparisons = Vec::new();
    for sensitivity in Pricer::auto().risk(trade)? {
        let factor = sensitivity.factor();
        let (own, step) = size_and_step(trade, factor);
        let price = |steps: f64| {
            let price = pricer.price_trade(&moved(trade, factor, steps * step).ok()?).ok()?;
            (price.error() <= 10.0 * TIGHT * notional).then_some(price.value())
        };
        // On the end of a range the difference is one-sided, and of second order still.
        let one_sided =
            |side: f64, next: f64| Some(side * (4.0 * next - 3.0 * price(0.0)? - price(2.0 * side)?));
        let difference = match (price(-1.0), price(1.0)) {
            (Some(below), Some(above)) => Some(above - below),
            (None, Some(above)) => one_sided(1.0, above),
            (Some(below), None) => one_sided(-1.0, below),
            (None, None) => None,
        };
        comparisons.extend(difference.map(|difference| {
            let (value, reference) = (sensitivity.value(), difference / (2.0 * step));
            let allowed = (ALLOWED[0] * reference.abs()).max(ALLOWED[1] * notional / own);
            let (is_ok, excess) = (sensitivity.warning().is_none(), (value - reference).abs() / allowed);
            Comparison { factor: factor.clone(), value, is_ok, reference, excess }
        }));
    }
    Ok(comparisons)
}

/// The size of a factor, which is not quite zero, and the step for it.
fn size_and_step<M: Model + Parametric>(trade: &Trade<Periods<M>>, factor: &RiskFactor) -> (f64, f64) {
    let (market, expiry) = (trade.market(), trade.contract().expiry());
    let deviation = crate::random::volatility(trade.model().first()) * expiry.sqrt();
    let own = |size: f64| (size, STEP * size);
    match factor {
        RiskFactor::Spot => {
            let levels =
                trade.contract().barrier().into_iter().flat_map(|barrier| [barrier.lower(), barrier.upper()]);
            let room =
                levels.flatten().map(|level| (level / market.spot()).ln().abs()).fold(deviation, f64::min);
            (market.spot(), market.spot() * (STEP * deviation).min(0.5 * room))
        }
        RiskFactor::Parameter { name, period, .. } => {
            let model = trade
                .model()
                .models()
                .nth(period.unwrap_or(0))
                .map_or(trade.model().first(), |(_, model)| model);
            let index = model.parameters().iter().position(|parameter| parameter.name() == name);
            own(index.map_or(1.0, |index| {
                model.values()[index]
                    .abs()
                    .max(0.1 * model.parameters()[index].guess().unwrap_or(1.0).abs())
                    .max(1e-3)
            }))
        }
        RiskFactor::CashDividend(time) => {
            let found = trade.curves().cash_dividends().iter().find(|cash| cash.0 == *time);
            own(found.map_or(1.0, |cash| cash.1))
        }
        _ => (0.05, STEP * (deviation / expiry).min(0.2)),
    }
}

/// The trade with `factor` higher by `step`.
pub fn moved<M: Model + Parametric + Clone>(
    trade: &Trade<Periods<M>>,
    factor: &RiskFactor,
    step: f64,
) -> Result<Trade<Periods<M>>, Error> {
    let (mut model, mut market, mut curves) =
        (trade.model().clone(), *trade.market(), trade.curves().clone());
    let at = |(time, value): (f64, f64), chosen: f64| (time, value + if time == chosen { step } else { 0.0 });
    let pillar = |curve: Option<&Curve>, chosen: f64| {
        Curve::from_zero_rates(curve.into_iter().flat_map(Curve::pillars).map(|pillar| at(pillar, chosen)))
    };
    match *factor {
        RiskFactor::Spot => market = market.with_spot(market.spot() + step)?,
        RiskFactor::Rate(None) => market = market.with_rate(market.rate() + step)?,
        RiskFactor::Dividend(None) => market = market.with_dividend(market.dividend() + step)?,
        RiskFactor::Rate(Some(time)) => curves = curves.with_rate(pillar(trade.curves().rate(), time)?),
        RiskFactor::Dividend(Some(time)) => {
            curves = curves.with_dividend(pillar(trade.curves().dividend(), time)?)
        }
        RiskFactor::CashDividend(time) => {
            curves = curves
                .with_cash_dividends(trade.curves().cash_dividends().iter().map(|&cash| at(cash, time)))?;
        }
        RiskFactor::Parameter { ref name, period, .. } => {
            for (number, (from, own)) in trade.model().models().enumerate() {
                let is_moved = |parameter: &knockout::Parameter| {
                    parameter.name() == name && period.is_none_or(|period| period == number)
                };
                let values = own.values().into_iter().zip(own.parameters());
                let own = own.with_values(
                    &values
                        .map(|(value, parameter)| value + step * f64::from(is_moved(parameter)))
                        .collect::<Vec<_>>(),
                )?;
                model = if number == 0 { Periods::new(own) } else { model.then(from, own)? };
            }
            if let Some(leverage) = trade.model().leverage() {
                let mut moved = knockout::Leverage::new(leverage.spot())?;
                for slice in leverage.slices() {
                    let mixing = slice.mixing() + step * f64::from(name == "mixing");
                    moved = moved.with_slice(slice.until(), mixing, slice.knots().iter().copied())?;
                }
                model = model.with_leverage(moved);
            }
        }
        _ => return Err(Error::Unsupported(format!("{factor:?} is not a part of a trade"))),
    }
    Ok(Trade::new(model, trade.contract().clone(), market).with_curves(curves))
}
