//! Quotes made from a known model, through the pricer rather than through the calibration's own code.

use knockout::calibration::Smile;
use knockout::{AnyModel, BlackScholes, Contract, Error, Market, Payoff, Pricer};

/// The Black-Scholes volatility of the model's put, by bisection.
pub fn implied_volatility(model: &AnyModel, market: Market, expiry: f64, strike: f64) -> Result<f64, Error> {
    let put = Contract::new(Payoff::put(strike)?, expiry)?;
    let price = Pricer::auto().with_tolerance(1e-7)?.price(model, &put, &market)?.value();
    let (mut low, mut high) = (1e-3, 3.0);
    while high - low > 1e-12 {
        let middle = 0.5 * (low + high);
        *if Pricer::auto().price(&BlackScholes::new(middle)?, &put, &market)?.value() < price {
            &mut low
        } else {
            &mut high
        } = middle;
    }
    Ok(low)
}

/// Five strikes, out to about 10-delta, each with its volatility.
pub fn quotes(model: &AnyModel, market: Market, expiry: f64) -> Result<Vec<(f64, f64)>, Error> {
    let forward = market.forward(expiry);
    let deviation = implied_volatility(model, market, expiry, forward)? * expiry.sqrt();
    let strikes = [-1.3, -0.65, 0.0, 0.65, 1.3].map(|distance| forward * (distance * deviation).exp());
    strikes
        .into_iter()
        .map(|strike| Ok((strike, implied_volatility(model, market, expiry, strike)?)))
        .collect()
}

/// One smile of such quotes for each expiry.
pub fn smiles(model: &AnyModel, market: Market, expiries: &[f64]) -> Result<Vec<Smile>, Error> {
    let smile = |&expiry: &f64| {
        quotes(model, market, expiry)?
            .into_iter()
            .try_fold(Smile::new(market, expiry)?, |smile, (strike, vol)| smile.with_quote(strike, vol))
    };
    expiries.iter().map(smile).collect()
}
