//! Quotes to fit: those of a known model, made through the pricer rather than the calibration's own code, and those of none.

use std::ops::RangeInclusive;

use knockout::calibration::{Miss, Smile};
use knockout::{
    AnyModel, BlackScholes, Contract, Error, Generator, Heston, Market, Model, Parameter, Parametric, Payoff,
    Pricer, Real,
};

use crate::random::Dice;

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

/// Surface number `seed` of those that are hard to fit: skewed, noisy, from days to years, and out to strikes whose
/// prices are next to nothing. Its smiles are hyperbolas in total variance, which no model here has.
pub fn far_surface(seed: u64) -> Result<Vec<Smile>, Error> {
    let mut dice = Dice::new(seed);
    let market = Market::new(100.0)?.with_rate(dice.between(0.0, 0.06))?.with_dividend(0.015)?;
    let long_vol = dice.between(0.12, 0.4);
    let short_vol = long_vol * dice.scale(0.4, 1.8);
    let settling = dice.scale(0.1, 2.0);
    let skew = if dice.chance(0.85) { dice.between(-0.92, -0.3) } else { dice.between(-0.3, 0.6) };
    let bend = dice.between(0.5, 1.6);
    let flattening = dice.between(0.3, 0.55);
    let noise = dice.pick(&[0.0, 0.005, 0.02, 0.04]);
    // In standard deviations at the money. A chain lists about the same strikes however near the expiry is.
    let reach = dice.scale(4.0, 30.0);
    let first = dice.scale(1.0, 20.0) / 365.0;
    let last = dice.scale(0.3, 6.0);
    let expiries = dice.pick(&[2, 3, 4, 6]);
    let smile = |index: i32| {
        let expiry = first * (last / first).powf(f64::from(index) / f64::from(expiries - 1));
        let vol = long_vol + (short_vol - long_vol) * (-expiry / settling).exp();
        let variance = vol * vol * expiry;
        let curvature = bend / (variance.powf(flattening) * (1.0 + variance).powf(1.0 - flattening));
        let [down, up] =
            [(1.0, 1.3), (0.4, 0.6)].map(|(part, most)| (part * reach * variance.sqrt()).min(most));
        let (down, up) = if skew < 0.0 { (down, up) } else { (up, down) };
        let strikes = dice.pick(&[4, 7, 12]);
        (0..strikes).try_fold(Smile::new(market, expiry)?, |smile, strike| {
            let k = (down + up) * (f64::from(strike) + dice.between(0.0, 1.0)) / f64::from(strikes) - down;
            let x = curvature * k;
            let shape = 0.5 * (1.0 + skew * x + (1.0 + 2.0 * skew * x + x * x).sqrt());
            let quote = vol * shape.sqrt() * (1.0 + noise * dice.between(-1.0, 1.0));
            smile.with_quote(market.forward(expiry) * k.exp(), quote)
        })
    };
    (0..expiries).map(smile).collect()
}

/// The root mean square by which `model` misses the quotes of `smiles`, which the `misses` of any fit to them list.
pub fn rms_error(model: &Heston, smiles: &[Smile], misses: &[Miss]) -> Result<f64, Error> {
    let mut sum = 0.0;
    for (smile, quotes) in smiles.iter().zip(misses.chunk_by(|a, b| a.expiry == b.expiry)) {
        let strikes: Vec<f64> = quotes.iter().filter_map(|quote| quote.strike).collect();
        let vols = smile.model_volatilities(model, &strikes)?;
        sum += vols.iter().zip(quotes).map(|(vol, quote)| (vol - quote.quoted).powi(2)).sum::<f64>();
    }
    Ok((sum / misses.len() as f64).sqrt())
}

/// Heston's model without its characteristic function. It is fitted on grids, and yet its best fit is known.
#[derive(Clone, Debug)]
pub struct OnGrids(pub Heston);

impl Model for OnGrids {
    fn generator<R: Real>(&self, epsilon: R, x: R, y: R) -> Generator<R> {
        self.0.generator(epsilon, x, y)
    }
    fn factor_start(&self) -> f64 {
        self.0.factor_start()
    }
    fn factor_range(&self) -> RangeInclusive<f64> {
        self.0.factor_range()
    }
}

impl Parametric for OnGrids {
    fn parameters(&self) -> &[Parameter] {
        self.0.parameters()
    }
    fn values(&self) -> Vec<f64> {
        self.0.values()
    }
    fn with_values(&self, values: &[f64]) -> Result<Self, Error> {
        self.0.with_values(values).map(Self)
    }
}
