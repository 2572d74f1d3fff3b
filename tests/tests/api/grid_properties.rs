//! Properties of the PDE, over seeded random trades under Heston. None holds by construction: each side has its own grids.

use knockout::{
    Barrier, Contract, Error, Heston, Market, Parametric, Payoff, Periods, Price, Pricer, RiskFactor,
    TermModel, Trade,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const SPOT: f64 = 100.0;

/// Lengths are in standard deviations, and speeds per expiry.
#[derive(Clone, Copy, Debug)]
struct Setup {
    vol: f64,
    nu: f64,
    rho: f64,
    speed: f64,
    expiry: f64,
    rates: [f64; 2],
    strike: f64,
    below: f64,
    above: f64,
}

impl Setup {
    fn model(&self) -> Result<Heston, Error> {
        let variance = self.vol * self.vol;
        Heston::new(variance, 2.0 * self.vol * self.nu / self.expiry.sqrt(), self.rho)?
            .with_mean_reversion(self.speed / self.expiry, 1.3 * variance)
    }

    fn level(&self, deviations: f64) -> f64 {
        SPOT * (deviations * self.vol * self.expiry.sqrt()).exp()
    }

    fn market(&self) -> Result<Market, Error> {
        Market::new(SPOT)?.with_rate(self.rates[0])?.with_dividend(self.rates[1])
    }

    /// A call that is knocked out on both sides, which are so many times as far `apart` as drawn.
    fn contract(&self, apart: f64, dates: Option<u32>) -> Result<Contract, Error> {
        let barrier = Barrier::double_out(self.level(-apart * self.below), self.level(apart * self.above))?;
        let barrier = dates.map_or(Ok(barrier), |dates| barrier.with_monitoring(dates))?;
        Ok(Contract::new(Payoff::call(self.level(self.strike))?, self.expiry)?.with_barrier(barrier))
    }
}

fn setups() -> impl Strategy<Value = Setup> {
    let model = (0.05..0.4, 0.1..0.7, -0.6..0.6, 1.0..4.0);
    let trade = (0.05..2.0, [-0.02..0.08, -0.02..0.08], -1.5..0.5, 0.3..2.5, 0.6..2.5);
    (model, trade).prop_map(|((vol, nu, rho, speed), (expiry, rates, strike, below, above))| Setup {
        vol,
        nu,
        rho,
        speed,
        expiry,
        rates,
        strike,
        below,
        above,
    })
}

fn price(model: &impl TermModel, contract: &Contract, market: &Market) -> Result<Price, Error> {
    Pricer::pde()
        .price(model, contract, market)
        .inspect(|price| assert!(price.warning().is_none(), "{price:?}"))
}

fn agree(a: Price, b: Price, scale: f64) -> bool {
    (a.value() - scale * b.value()).abs() <= a.error() + scale * b.error()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn fewer_dates_and_a_wider_corridor_are_worth_more(setup in setups()) {
        let rungs = [(1.0, None), (1.0, Some(48)), (1.0, Some(12)), (1.1, Some(12)), (1.1, Some(2))];
        let each = rungs.map(|(apart, dates)| price(&setup.model()?, &setup.contract(apart, dates)?, &setup.market()?));
        let prices = each.into_iter().collect::<Result<Vec<Price>, _>>()?;
        prop_assert!(prices.is_sorted_by(|a, b| a.value() <= b.value() + a.error() + b.error()), "{prices:?}");
        prop_assert!(prices[0].value() < prices[4].value());
    }

    /// Seen from the other currency, a call is a put, under a variance that reverts at another speed.
    #[test]
    fn the_other_currency_gives_the_same_price(setup in setups(), dates in proptest::option::of(2..40_u32)) {
        let model = setup.model()?;
        let speed = model.kappa() - model.rho() * model.xi();
        let other = Heston::new(model.v0(), model.xi(), -model.rho())?.with_mean_reversion(speed, model.kappa() * model.theta() / speed)?;
        let strike = setup.level(setup.strike);
        let [lower, upper] = [setup.above, -setup.below].map(|side| strike * SPOT / setup.level(side));
        let barrier = Barrier::double_out(lower, upper)?;
        let put = Contract::new(Payoff::put(SPOT)?, setup.expiry)?.with_barrier(dates.map_or(Ok(barrier), |dates| barrier.with_monitoring(dates))?);
        let market = Market::new(strike)?.with_rate(setup.rates[1])?.with_dividend(setup.rates[0])?;
        let (call, put) = (price(&model, &setup.contract(1.0, dates)?, &setup.market()?)?, price(&other, &put, &market)?);
        prop_assert!(agree(call, put, 1.0), "{call:?} {put:?}");
    }

    /// Single precision must see no amount as large or as small.
    #[test]
    fn neither_the_unit_of_money_nor_a_cut_in_time_matters(setup in setups(), digits in -150.0..150.0, cut in 0.01..0.99) {
        let (model, unit) = (setup.model()?, 10.0_f64.powf(digits));
        let barrier = Barrier::double_out(unit * setup.level(-setup.below), unit * setup.level(setup.above))?;
        let contract = Contract::new(Payoff::call(unit * setup.level(setup.strike))?, setup.expiry)?.with_barrier(barrier);
        let periods = Periods::new(model).then(cut * setup.expiry, model)?;
        let scaled = price(&periods, &contract, &setup.market()?.with_spot(unit * SPOT)?)?;
        let plain = price(&model, &setup.contract(1.0, None)?, &setup.market()?)?;
        prop_assert!(agree(scaled, plain, unit), "{scaled:?} {plain:?}");
    }

    /// All rates and all parameters but ρ are speeds, and raising them all is lengthening the trade.
    #[test]
    fn the_sensitivities_to_all_speeds_add_up_to_time_decay(setup in setups()) {
        let trade = Trade::new(setup.model()?, setup.contract(1.0, None)?, setup.market()?);
        let speeds = [&[0.0][..], &setup.rates, &trade.model().values()[..4]].concat();
        let risk = Pricer::pde().risk(&trade)?;
        prop_assert_eq!(risk[1].factor(), &RiskFactor::Rate(None));
        let terms = || risk.iter().zip(&speeds).map(|(sensitivity, speed)| speed * sensitivity.value());
        let decay = Pricer::pde().with_greeks()?.price_trade(&trade)?.greeks().map_or(f64::NAN, |greeks| greeks.time_decay);
        // Each term is good to 1% or to 1e-4 of the notional, and several times better as a rule.
        let allowed = 3e-3 * terms().map(f64::abs).sum::<f64>() + 3e-5 * SPOT;
        prop_assert!((terms().sum::<f64>() + setup.expiry * decay).abs() <= allowed, "{risk:?} {decay}");
    }
}
