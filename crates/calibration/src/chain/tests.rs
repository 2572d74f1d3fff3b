//! Chains whose prices come from a known market and smile.

use knockout_core::{Curves, Market};
use knockout_special::normal::cdf;

use super::{Chain, Omission, OptionQuote};
use crate::Smile;

const RATE: f64 = 0.05;
const DIVIDEND: f64 = 0.02;

fn vol(strike: f64) -> f64 {
    0.25 - 0.15 * (strike / 100.0).ln()
}

/// A call and a put at each of `strikes`, on `forward`. `market` turns a strike and a price into a bid and an ask.
fn options(
    strikes: &[f64],
    (forward, expiry): (f64, f64),
    market: impl Fn(f64, f64) -> [f64; 2],
) -> Vec<OptionQuote> {
    let quote = |strike: f64, side: f64| {
        let deviation = vol(strike) * expiry.sqrt();
        let d1 = (forward / strike).ln() / deviation + 0.5 * deviation;
        let price = (-RATE * expiry).exp()
            * side
            * (forward * cdf(side * d1) - strike * cdf(side * (d1 - deviation)));
        let [bid, ask] = market(strike, price);
        if side > 0.0 { OptionQuote::call(strike) } else { OptionQuote::put(strike) }?.with_prices(bid, ask)
    };
    strikes.iter().flat_map(|&strike| [1.0, -1.0].map(|side| quote(strike, side).unwrap())).collect()
}

fn at(expiry: f64) -> (f64, f64) {
    (100.0 * ((RATE - DIVIDEND) * expiry).exp(), expiry)
}

fn tight(_: f64, price: f64) -> [f64; 2] {
    [price - 0.01, price + 0.01]
}

fn chain(expiry: f64, options: Vec<OptionQuote>) -> Chain {
    Chain::new(100.0, expiry).unwrap().with_options(options)
}

#[track_caller]
fn assert_true(smile: &Smile, tolerance: f64) {
    assert!(smile.volatilities().count() > 0);
    for (strike, found) in smile.volatilities() {
        assert!((found - vol(strike)).abs() < tolerance, "{found} at {strike}");
    }
}

const STRIKES: [f64; 7] = [85.0, 90.0, 95.0, 100.0, 105.0, 110.0, 115.0];

#[test]
fn a_stale_quote_in_the_money_moves_neither_the_forward_nor_the_rate() {
    let stale = |strike: f64, price: f64| {
        tight(strike, price + if strike == 90.0 && price > 10.0 { 0.8 } else { 0.0 })
    };
    let implied = Chain::smiles(&[chain(0.5, options(&STRIKES, at(0.5), stale))]).unwrap().remove(0);
    assert!((implied.smile().market().rate() - RATE).abs() < 1e-9);
    assert_true(implied.smile(), 1e-9);
    assert_eq!(implied.left_out().collect::<Vec<_>>(), [(Omission::InTheMoney, 7)]);
}

#[test]
fn an_expiry_that_tells_little_leans_on_the_others() {
    let in_cents = |_, price: f64| [(100.0 * price).floor() / 100.0, (100.0 * price).floor() / 100.0 + 0.01];
    let mut puts = options(&STRIKES[..4], at(0.75), tight);
    puts.retain(|option| option.side < 0.0);
    let chains = [
        chain(0.01, options(&[97.0, 98.0, 99.0, 100.0, 101.0, 102.0, 103.0], at(0.01), in_cents)),
        chain(0.5, options(&STRIKES, at(0.5), tight)),
        chain(0.75, puts),
        chain(1.0, options(&STRIKES, at(1.0), tight)),
    ];
    for implied in Chain::smiles(&chains).unwrap() {
        // Alone, the prices of the first expiry would give a rate of 0.
        assert!((implied.smile().market().rate() - RATE).abs() < 0.003, "{implied:?}");
        // A cent is worth 3e-3 at the first expiry, and that error in the rate 5e-4 at the others.
        assert_true(implied.smile(), if implied.smile().expiry() < 0.1 { 3e-3 } else { 5e-4 });
    }
}

#[test]
fn the_forward_is_met_beside_cash_dividends() {
    let curves = Curves::new().with_cash_dividends([(0.2, 3.0)]).unwrap();
    let base = Smile::new(Market::new(100.0).unwrap(), 0.5).unwrap().with_curves(curves).unwrap();
    let chain =
        Chain::in_market_of(base).with_implied_rate().with_options(options(&STRIKES, (99.5, 0.5), tight));
    let implied = Chain::smiles(&[chain]).unwrap().remove(0);
    assert!((implied.smile().market().forward(0.5) - 99.5).abs() < 1e-3 && !implied.contradicts_parity());
}

#[test]
fn a_wide_market_weighs_less() {
    let market = |strike: f64, price: f64| {
        if strike == 105.0 { [price - 0.5, price + 0.5] } else { tight(strike, price) }
    };
    let implied = Chain::smiles(&[chain(0.5, options(&STRIKES, at(0.5), market))]).unwrap().remove(0);
    let weights: Vec<f64> = implied.smile().weights().collect();
    // The spread is 50 times that of the other strikes, the best of which have its vega within a tenth.
    assert!(weights[3] == 1.0 && (weights[4] - 0.02).abs() < 0.002, "{weights:?}");
}

#[test]
fn a_fit_passes_by_the_mid_of_a_wide_market() {
    // Its mid is over a volatility point too high.
    let market = |strike: f64, price: f64| match strike {
        105.0 => [price - 0.1, price + 0.9],
        _ => tight(strike, price),
    };
    let implied = Chain::smiles(&[chain(0.5, options(&STRIKES, at(0.5), market))]).unwrap().remove(0);
    let fit = crate::Calibrator::heston().fit(&[implied.smile().clone()]).unwrap();
    // With equal weights it would pull its neighbours up by about a quarter of that.
    for miss in fit.misses() {
        assert!((miss.fitted - vol(miss.strike.unwrap())).abs() < 1e-3, "{miss:?}");
    }
}
