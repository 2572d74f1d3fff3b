//! What pricing allocates. This has a binary of its own, since it
//! replaces the allocator.

use knockout::{Barrier, Contract, Heston, Market, Payoff, Periods, Pricer};
use knockout_tests::cases::price;
use knockout_tests::random::{Regime, trade};

#[test]
fn a_warm_expansion_allocates_nothing() -> anyhow::Result<()> {
    let trades = (0..100).map(|seed| trade(Regime::Mild, seed)).collect::<Result<Vec<_>, _>>()?;
    for pricer in
        [Pricer::expansion_to_order(1)?, Pricer::expansion_to_order(6)?.with_greeks()?, Pricer::expansion()]
    {
        let run = || trades.iter().for_each(|trade| assert!(price(&pricer, trade).is_ok()));
        run();
        assert_eq!(allocation_counter::measure(run).count_total, 0, "{pricer:?}");
    }
    Ok(())
}

#[test]
fn the_memory_of_a_grid_does_not_grow_with_the_periods() -> anyhow::Result<()> {
    let peak = |periods: u32| -> anyhow::Result<u64> {
        let model = |index: u32| {
            Heston::new(0.04, 0.4 + 0.01 * f64::from(index % 2), -0.6)?.with_mean_reversion(1.5, 0.05)
        };
        let later =
            |all: Periods<Heston>, index: u32| all.then(f64::from(index) / f64::from(periods), model(index)?);
        let models = (1..periods).try_fold(Periods::new(model(0)?), later)?;
        let contract = Contract::new(Payoff::call(100.0)?, 1.0)?.with_barrier(Barrier::up_out(125.0)?);
        let market = Market::new(100.0)?;
        // Greeks keep both in double precision.
        let pricer = Pricer::pde().with_greeks()?;
        let price = move || assert!(pricer.price(&models, &contract, &market).unwrap().warning().is_none());
        // A new thread has no buffers yet.
        Ok(std::thread::spawn(|| allocation_counter::measure(price).bytes_max).join().unwrap())
    };
    let (few, many) = (peak(50)?, peak(150)?);
    // Each period keeps about a kilobyte that describes it. One more set of factors alone would add twice this limit.
    assert!(many < few + 100 * 1500, "{few} {many}");
    Ok(())
}
