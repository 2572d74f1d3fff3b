//! Properties of Monte Carlo, over seeded random trades.

use knockout::{
    AnyModel, Barrier, BlackScholes, Contract, Error, Heston, Market, Model, Payoff, Price, Pricer,
    Simulation, Trade,
};
use knockout_tests::cases::{notional, price};
use knockout_tests::random::{Regime, trade};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statrs::distribution::{Binomial, DiscreteCDF};

use crate::Outcome;

fn pricer(paths: u64, seed: u64) -> Result<Pricer, Error> {
    Ok(Pricer::monte_carlo(Simulation::new().with_paths(paths)?.with_seed(seed)))
}

/// A contract at the spot 100, on the paths of a market trade's model.
fn simulate(seed: u64, scale: f64, contract: Contract) -> Result<Price, Error> {
    let trade = trade(Regime::Market, seed)?;
    pricer(1000, seed)?.price(trade.model(), &contract, &trade.market().with_spot(100.0 * scale)?)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn prices_scale_with_the_spot(seed in 0..1000_u64, strike in 80.0..120.0, lower in 70.0..99.0, upper in 101.0..140.0, decades in -4.0..4.0_f64) {
        let at = |scale: f64| {
            let barrier = Barrier::double_out(lower * scale, upper * scale)?.with_rebate(scale)?;
            Ok::<_, Error>(simulate(seed, scale, Contract::new(Payoff::put(strike * scale)?, 0.5)?.with_barrier(barrier))?.value() / scale)
        };
        // The paths are the same, so only the logarithms of the levels are rounded differently.
        prop_assert!((at(1.0)? - at(10_f64.powf(decades))?).abs() < 1e-9);
    }

    #[test]
    fn the_bridges_of_one_and_two_barriers_agree(seed in 0..1000_u64, strike in 80.0..120.0, lower in 70.0..99.9) {
        let with = |barrier: Barrier| simulate(seed, 1.0, Contract::new(Payoff::put(strike)?, 0.5)?.with_barrier(barrier.with_rebate(2.0)?));
        let single = with(Barrier::down_out(lower)?)?;
        let double = with(Barrier::double_out(lower, 1e12)?)?;
        // One barrier's chance has seven digits, on amounts of up to 50.
        prop_assert!((single.value() - double.value()).abs() < 2e-5, "{single:?} {double:?}");
    }

    #[test]
    fn a_vanishing_vol_of_vol_keeps_the_spot_s_variance(log_xi in -120.0..-10.0_f64, rho in -1.0..1.0, seed in 0..1000_u64) {
        let contract = Contract::new(Payoff::call(100.0)?, 1.0)?.with_barrier(Barrier::up_out(130.0)?);
        let market = Market::new(100.0)?;
        let paths = pricer(4000, seed)?.price(&Heston::new(0.04, log_xi.exp(), rho)?, &contract, &market)?;
        let exact = Pricer::auto().price(&BlackScholes::new(0.2)?, &contract, &market)?;
        // Four standard errors.
        prop_assert!((paths.value() - exact.value()).abs() < 1.55 * paths.error(), "{paths:?} {exact:?}");
    }
}

#[test]
fn intervals_cover_the_closed_form_as_often_as_they_say() -> Outcome {
    const TRADES: u64 = 600;
    let mut misses = 0;
    for seed in 0..TRADES {
        let drawn = trade(Regime::Market, seed)?;
        let vol = drawn.model().generator(1.0, 0.0, drawn.model().factor_start()).spot_variance.sqrt();
        let flat =
            Trade::new(AnyModel::from(BlackScholes::new(vol)?), drawn.contract().clone(), *drawn.market());
        let exact = price(&Pricer::auto(), &flat)?;
        let paths = price(&pricer(1000, seed)?, &flat)?;
        let miss = (paths.value() - exact.value()).abs() - exact.error() - 1e-12 * notional(&flat);
        // Twice the interval is five standard errors.
        assert!(miss <= 2.0 * paths.error(), "{seed}: {paths:?} {exact:?}");
        misses += u64::from(miss > paths.error());
    }
    assert!(Binomial::new(0.01, TRADES).unwrap().sf(misses) > 1e-3, "{misses}");
    Ok(())
}
