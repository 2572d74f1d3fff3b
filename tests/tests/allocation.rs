//! A warm thread prices by the expansion without allocating. This has a binary of its own, since it
//! replaces the allocator.

use knockout::Pricer;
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
