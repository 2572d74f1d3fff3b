//! A rebate for each side, and rebates in shares.

use knockout::{Barrier, BlackScholes, Contract, Market, Payoff, Pricer, RebateAt, Simulation};

use crate::{Outcome, assert_close, market, mild_sabr};

#[test]
fn all_engines_agree_on_every_kind_of_rebate() -> Outcome {
    let simulation = Pricer::monte_carlo(Simulation::new().with_paths(40_000)?);
    for (in_shares, time) in
        [false, true].into_iter().flat_map(|kind| [(kind, RebateAt::Hit), (kind, RebateAt::Expiry)])
    {
        let unit = if in_shares { 0.01 } else { 1.0 };
        let barrier =
            Barrier::double_out(85.0, 118.0)?.with_rebates(9.0 * unit, 2.0 * unit)?.with_rebate_at(time)?;
        let barrier = if in_shares { barrier.with_rebate_in_shares() } else { barrier };
        let contract = Contract::new(Payoff::put(105.0)?, 1.0)?.with_barrier(barrier);
        let flat = BlackScholes::new(0.2)?;
        let pairs = [
            [
                Pricer::auto().price(&flat, &contract, &market())?,
                Pricer::pde().price(&flat, &contract, &market())?,
            ],
            [Pricer::expansion(), Pricer::pde()]
                .map(|pricer| pricer.price(&mild_sabr(), &contract, &market()).unwrap()),
            [&simulation, &Pricer::auto()]
                .map(|pricer| pricer.price(&mild_sabr(), &contract, &market()).unwrap()),
        ];
        for [one, other] in pairs {
            assert_ne!(one.method(), other.method());
            assert_close(
                one.value(),
                other.value(),
                one.error() + other.error(),
                (in_shares, time, one.method()),
            );
        }
    }
    Ok(())
}

/// Without drift the spot is a martingale, so it leaves through each level with a chance that is linear in it.
#[test]
fn a_corridor_that_is_sure_to_be_left_pays_the_mean_of_its_rebates() -> Outcome {
    let barrier = Barrier::double_out(98.0, 106.0)?.with_rebates(1.0, 5.0)?;
    for (barrier, expected) in
        [(barrier, 0.75 + 0.25 * 5.0), (barrier.with_rebate_in_shares(), 0.75 * 98.0 + 0.25 * 530.0)]
    {
        let contract = Contract::new(Payoff::none(), 1.0)?.with_barrier(barrier);
        let price = Pricer::auto().price(&BlackScholes::new(0.3)?, &contract, &Market::new(100.0)?)?;
        assert_close(price.value(), expected, 1e-12 * expected, barrier);
    }
    Ok(())
}

#[test]
fn a_large_rebate_is_the_notional() -> Outcome {
    let contract = |rebate: f64| {
        Ok::<_, knockout::Error>(
            Contract::new(Payoff::call(1.1)?, 1.0)?.with_barrier(Barrier::up_out(1.3)?.with_rebate(rebate)?),
        )
    };
    assert_eq!(
        [contract(0.01)?, contract(5e4)?].map(|contract| contract.notional(&Market::new(1.1).unwrap())),
        [1.1, 5e4]
    );
    Ok(())
}

#[test]
fn a_volatility_of_next_to_nothing_prices_the_forward_path() -> Outcome {
    let market = Market::new(200.0)?.with_rate(0.05)?;
    for (vol, dates) in [(1e-18, 3), (1e-12, 3), (1e-150, 50), (1e-18, 1)] {
        let contract = Contract::new(Payoff::cash(), 1.0)?
            .with_barrier(Barrier::down_out(90.0)?.with_monitoring(dates)?);
        for pricer in [Pricer::auto(), Pricer::pde()] {
            let price = pricer.price(&BlackScholes::new(vol)?, &contract, &market)?;
            assert!(price.warning().is_none(), "{price:?}");
            assert_close(price.value(), (-0.05_f64).exp(), price.error() + 1e-15, vol);
        }
    }
    Ok(())
}
