//! Seeded random trades.

use knockout::{AnyModel, Barrier, Contract, Error, Heston, Market, Model, Payoff, RebateAt, Sabr, Trade};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// How hard the trades are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Regime {
    /// ν√T up to 0.25 and λT up to 0.3, and Heston alike.
    Mild,
    /// Parameters as fitted to real smiles.
    Market,
    /// Either of those, with each input now and then pushed to an extreme: ρ of 0 or ±1, v0 far from θ, ξ
    /// up to 3, ν√T up to 2, expiries from an hour to 10 years, the spot 0.01% from a barrier, far strikes
    /// and barriers, 40% carry, and 0.5% volatility.
    Extreme,
    /// Where the series gives out: ξ√T/σ from 0.3 to 1.3 and SABR alike, with strong correlations, v0 far from
    /// θ, and some long expiries with fast mean reversion. Over half have an [exact price](crate::exact).
    Edge,
    /// Market, with 20 to 300 monitoring dates.
    Dated,
}

/// A stream of random numbers.
pub struct Dice(Xoshiro256PlusPlus);

impl Dice {
    /// The stream of `seed`.
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// Uniform between two numbers.
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    /// Uniform in the logarithm.
    pub fn scale(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp()
    }

    /// True with this probability.
    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.random_bool(probability)
    }

    /// One of `choices`.
    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.random_range(0..choices.len())]
    }
}

/// Trade number `seed` of a regime.
pub fn trade(regime: Regime, seed: u64) -> Result<Trade<AnyModel>, Error> {
    let mut draw = Draw { dice: Dice::new(seed), regime };
    if regime == Regime::Edge {
        return draw.edge();
    }
    if regime == Regime::Dated {
        let (plain, dates) = (trade(Regime::Market, seed)?, Dice::new(!seed).scale(20.0, 300.0) as u32);
        let barrier = plain.contract().barrier().map(|barrier| barrier.with_monitoring(dates)).transpose()?;
        let contract = barrier.into_iter().fold(plain.contract().clone(), Contract::with_barrier);
        return Ok(Trade::new(*plain.model(), contract, *plain.market()));
    }
    let mut expiry = draw.dice.pick(&[0.02, 1.0 / 12.0, 0.25, 0.5, 1.0, 1.0, 2.0]);
    let mut vol = draw.dice.between(0.05, 0.35);
    if draw.extreme(0.4) {
        expiry = draw.dice.scale(1.0 / 8760.0, 10.0);
    }
    if draw.extreme(0.15) {
        vol = if draw.dice.chance(0.3) { 0.005 } else { draw.dice.scale(0.005, 1.0) };
    }
    let mut rates = [draw.dice.between(-0.01, 0.07), draw.dice.between(-0.005, 0.05)];
    if draw.extreme(0.1) {
        let carry = draw.dice.between(0.1, 0.5).min(0.4);
        rates = draw.dice.pick(&[[carry, 0.0], [0.0, carry]]);
    }
    let market = Market::new(100.0)?.with_rate(rates[0])?.with_dividend(rates[1])?;
    Ok(Trade::new(draw.model(vol, expiry)?, draw.contract(vol * expiry.sqrt(), expiry)?, market))
}

/// A model's volatility today.
pub fn volatility(model: &impl Model) -> f64 {
    model.generator(1.0, 0.0, model.factor_start()).spot_variance.sqrt()
}

struct Draw {
    dice: Dice,
    regime: Regime,
}

impl Draw {
    fn extreme(&mut self, probability: f64) -> bool {
        self.regime == Regime::Extreme && self.dice.chance(probability)
    }

    fn model(&mut self, vol: f64, expiry: f64) -> Result<AnyModel, Error> {
        let mild = self.regime == Regime::Mild || self.extreme(0.3);
        let (mut rho, any) = (self.dice.between(-0.85, 0.5), self.dice.between(-1.0, 1.0));
        if self.extreme(0.3) {
            rho = self.dice.pick(&[0.0, 1.0, -1.0, 0.95, -0.95, any]);
        }
        let nu =
            if mild { self.dice.between(0.02, 0.25) } else { self.dice.between(0.35, 0.9) } / expiry.sqrt();
        let slow = self.dice.between(0.0, 0.3) / expiry;
        let level = if self.extreme(0.25) { self.dice.scale(0.2, 5.0) } else { self.dice.between(0.75, 1.3) };
        let long_run = (vol * level).min(1.4);
        if self.dice.chance(0.55) {
            let nu = if self.extreme(0.1) { self.dice.between(0.9, 2.0) / expiry.sqrt() } else { nu };
            let beta =
                if self.extreme(0.1) { 0.0 } else { self.dice.pick(&[1.0, 1.0, 1.0, 1.0, 1.0, 0.7, 0.5]) };
            let lambda = if mild { slow } else { self.dice.between(0.3, 4.0) / expiry };
            let lambda = if self.dice.chance(0.4) { lambda } else { 0.0 };
            return Ok(Sabr::new(vol, nu, rho)?
                .with_mean_reversion(lambda, long_run)?
                .with_beta(beta)?
                .into());
        }
        let (kappa, xi) = if mild {
            (slow, 2.0 * vol * nu)
        } else {
            (self.dice.between(0.5, 4.0), vol * self.dice.between(1.5, 4.0))
        };
        let xi = if self.extreme(0.2) { self.dice.between(0.5, 3.0) } else { xi };
        Ok(Heston::new(vol * vol, xi, rho)?.with_mean_reversion(kappa, long_run * long_run)?.into())
    }

    fn edge(&mut self) -> Result<Trade<AnyModel>, Error> {
        let is_heston = self.dice.chance(0.8);
        // A Heston trade has an exact price if it has no barrier, or neither correlation nor carry.
        let is_plain = self.dice.chance(if is_heston { 0.5 } else { 0.1 });
        let is_symmetric = is_heston && !is_plain && self.dice.chance(0.5);
        let is_long = self.dice.chance(0.04);
        let expiry = if is_long { self.dice.between(3.0, 10.0) } else { self.dice.scale(0.02, 3.0) };
        let vol = self.dice.scale(0.03, 0.8);
        let strong = self.dice.between(0.7, 0.99) * self.dice.pick(&[-1.0, -1.0, 1.0]);
        let any = self.dice.between(-0.9, 0.9);
        let rho = if is_symmetric { 0.0 } else { self.dice.pick(&[strong, any]) };
        let speed = if is_long { self.dice.between(2.0, 10.0) } else { self.dice.scale(0.003, 1.0) / expiry };
        let spread = self.dice.pick(&[1.3, 2.0, 3.0]);
        let long_run = (vol * self.dice.scale(1.0 / spread, spread)).min(1.4);
        let nu = self.dice.between(0.15, 0.65) / expiry.sqrt();
        let model = if is_heston {
            Heston::new(vol * vol, 2.0 * vol * nu, rho)?
                .with_mean_reversion(speed, long_run * long_run)?
                .into()
        } else {
            let speed = if is_long || self.dice.chance(0.5) { speed } else { 0.0 };
            let beta = self.dice.pick(&[1.0, 1.0, 1.0, 0.7, 0.5, 0.0]);
            Sabr::new(vol, nu, rho)?.with_mean_reversion(speed, long_run)?.with_beta(beta)?.into()
        };
        let rate = self.dice.between(-0.01, 0.08);
        let dividend = if is_symmetric { rate } else { self.dice.between(-0.005, 0.07) };
        let market = Market::new(100.0)?.with_rate(rate)?.with_dividend(dividend)?;

        let deviation = vol * expiry.sqrt();
        let contract = if is_plain {
            let reach = self.dice.pick(&[1.0, 2.0, 4.0]);
            let strike = 100.0 * (deviation * self.dice.between(-reach, reach)).exp();
            let payoff =
                self.dice.pick(&[Payoff::call, Payoff::put, Payoff::digital_call, Payoff::digital_put]);
            Contract::new(payoff(strike)?, expiry)?
        } else {
            self.contract(deviation, expiry)?
        };
        let contract = match contract.barrier().filter(|_| is_symmetric) {
            // A rebate at the hit has no reflection.
            Some(&barrier) => contract.with_barrier(barrier.with_rebate_at(RebateAt::Expiry)?),
            None => contract,
        };
        Ok(Trade::new(model, contract, market))
    }

    fn distance(&mut self, deviation: f64) -> f64 {
        if self.regime == Regime::Edge && self.dice.chance(0.4) {
            return deviation * self.dice.scale(0.03, 5.0);
        }
        let choices = [
            1e-4,
            self.dice.scale(1e-4, 1e-2),
            deviation * self.dice.between(3.0, 12.0),
            deviation * self.dice.between(3.0, 8.0),
        ];
        if self.extreme(0.25) { self.dice.pick(&choices) } else { deviation * self.dice.between(0.15, 2.8) }
    }

    fn contract(&mut self, deviation: f64, expiry: f64) -> Result<Contract, Error> {
        let usual = if self.regime == Regime::Edge { 2.0 } else { 1.0 };
        let reach = if self.extreme(0.15) { 7.0 } else { usual };
        let strike = 100.0 * (deviation * self.dice.between(-reach, reach)).exp();
        let (lower, upper) =
            (100.0 * (-self.distance(deviation)).exp(), 100.0 * self.distance(deviation).exp());
        let (payoff, rebate) = match self.dice.pick(&[0, 0, 1, 1, 2, 2, 3, 4, 5]) {
            0 => (Payoff::call(strike)?, 1.0),
            1 => (Payoff::put(strike)?, 1.0),
            2 => (Payoff::cash(), 0.3),
            3 => (Payoff::digital_call(strike)?, 0.3),
            4 => (Payoff::digital_put(strike)?, 0.3),
            _ => (Payoff::none(), 1.0),
        };
        let has_rebate = payoff == Payoff::none() || self.dice.chance(0.15);
        let contract = Contract::new(payoff, expiry)?;
        let mut barrier = match self.dice.pick(&[0, 0, 1, 2, 2, 3, 4, 5, 6]) {
            0 => Barrier::up_out(upper)?,
            1 => Barrier::down_out(lower)?,
            2 => Barrier::double_out(lower, upper)?,
            3 => Barrier::up_in(upper)?,
            4 => Barrier::down_in(lower)?,
            5 => Barrier::double_in(lower, upper)?,
            _ => return Ok(contract),
        };
        if has_rebate {
            barrier = barrier.with_rebate(rebate)?;
        }
        if self.dice.chance(0.25) {
            barrier = barrier.with_rebate_at(RebateAt::Expiry)?;
        }
        Ok(contract.with_barrier(barrier))
    }
}
