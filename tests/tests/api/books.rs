//! Books: order, independence of threads, and work that is shared.

use knockout::{AnyModel, Barrier, Contract, Error, Payoff, Pricer, Sabr, Trade};
use knockout_tests::cases::price;
use knockout_tests::random::{Regime, trade};

use crate::{Outcome, assert_close, market, market_heston, mild_sabr};

#[test]
fn results_keep_their_order_on_any_number_of_threads() -> Outcome {
    let book = (0..60)
        .map(|seed| trade([Regime::Mild, Regime::Market][seed as usize % 2], seed))
        .collect::<Result<Vec<_>, _>>()?;
    let alone: Vec<_> = book.iter().map(|trade| price(&Pricer::auto(), trade)).collect();
    for threads in [1, 3] {
        assert_eq!(
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()?
                .install(|| Pricer::auto().price_book(&book)),
            alone
        );
    }
    Ok(())
}

#[test]
fn a_ladder_of_spots_agrees_with_separate_prices() -> Outcome {
    let local = Sabr::new(0.2, 0.7, -0.3)?.with_beta(0.5)?;
    let barriers = [
        Barrier::up_out(120.0)?.with_rebate(1.0)?,
        Barrier::down_in(90.0)?,
        Barrier::down_out(90.0)?.with_monitoring(3)?,
    ];
    let mut book: Vec<Trade<AnyModel>> = Vec::new();
    // The ladders are interleaved, and run past their barriers.
    for spot in (0..8).map(|step| 125.0 - 5.5 * f64::from(step)) {
        for (model, barrier) in [market_heston().into(), local.into()]
            .into_iter()
            .flat_map(|model| barriers.map(|barrier| (model, barrier)))
        {
            book.push(Trade::new(
                model,
                Contract::new(Payoff::call(100.0)?, 0.5)?.with_barrier(barrier),
                market().with_spot(spot)?,
            ));
        }
    }
    let pricer = Pricer::auto().with_greeks()?;
    let (shared, separate) = (pricer.price_book(&book), pricer.clone().without_sharing().price_book(&book));
    assert_ne!(shared, separate);
    assert_eq!(separate[7], price(&pricer, &book[7]));
    for ((shared, separate), trade) in shared.into_iter().zip(separate).zip(&book) {
        let (shared, separate) = (shared?, separate?);
        assert!(shared.warning().is_none(), "{shared:?} {trade:?}");
        assert_close(shared.value(), separate.value(), shared.error() + separate.error(), trade);
        let (shared, separate) = (shared.greeks().unwrap(), separate.greeks().unwrap());
        assert_close(shared.gamma, separate.gamma, 0.01 * separate.gamma.abs() + 2e-5, trade);
    }
    Ok(())
}

#[test]
fn shared_tables_give_the_same_sums() -> Outcome {
    let trade = |index: u32| {
        let (strike, gap) = (82.0 + f64::from(index % 11) * 3.6, 3.0 + f64::from(index % 7) * 4.0);
        let payoff = match index % 5 {
            0 => Payoff::call(strike)?,
            1 => Payoff::put(strike)?,
            2 => Payoff::digital_put(strike)?,
            3 => Payoff::call(strike)?.above(strike + 8.0, 8.0, 0.0)?,
            _ => Payoff::cash(),
        };
        let barriers = [
            Barrier::up_out(100.0 + gap)?.with_rebate(0.5)?,
            Barrier::down_out(100.0 - gap)?,
            Barrier::up_in(100.0 + gap)?,
            Barrier::double_out(80.0, 100.0 + gap)?,
        ];
        let contract = barriers
            .get(index as usize / 5 % 5)
            .into_iter()
            .copied()
            .fold(Contract::new(payoff, 0.5)?, Contract::with_barrier);
        Ok(Trade::new(mild_sabr(), contract, market()))
    };
    let book = (0..150).map(trade).collect::<Result<Vec<_>, Error>>()?;
    for pricer in [Pricer::expansion_to_order(7)?, Pricer::auto()] {
        let (shared, separate) =
            (pricer.price_book(&book), pricer.clone().without_sharing().price_book(&book));
        assert_ne!(shared, separate);
        for ((shared, separate), trade) in shared.into_iter().zip(separate).zip(&book) {
            let (shared, separate) = (shared?, separate?);
            assert_eq!(shared.method(), separate.method());
            // The two differ in their contours alone, which are good to a hundredth of the tolerance.
            assert_close(
                shared.value(),
                separate.value(),
                1e-7 * trade.contract().notional(trade.market()),
                trade,
            );
        }
    }
    Ok(())
}
