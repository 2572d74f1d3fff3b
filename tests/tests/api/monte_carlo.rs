//! Monte Carlo: its intervals, its steps in hard places, and its repeatability.

use knockout::{
    AnyModel, Barrier, Contract, Error, Heston, Payoff, Pricer, Progress, Sabr, Simulation, Trade,
};
use knockout_tests::cases::{price, price_all};

use crate::{Outcome, assert_close, load, market, market_heston, up_and_out_call};

#[test]
fn intervals_cover_the_reference() -> Outcome {
    let cases: Vec<_> = load("reference.csv").into_iter().step_by(3).collect();
    let prices = price_all(&Pricer::monte_carlo(Simulation::new().with_paths(20_000)?), &cases)?;
    for (case, price) in cases.iter().zip(&prices) {
        assert!(
            case.miss(price) <= 2.0 * price.error() + 2e-5 * case.notional() && price.warning().is_none(),
            "{price:?} {:?}",
            case.cells
        );
    }
    let inside = cases.iter().zip(&prices).filter(|(case, price)| case.miss(price) <= price.error()).count();
    assert!(100 * inside >= 97 * cases.len(), "{inside} of {}", cases.len());
    Ok(())
}

#[test]
fn the_interval_is_as_wide_as_the_scatter_over_seeds() -> Outcome {
    // With few paths the interval is wider on purpose, to allow for events that none of them showed.
    let run = |seed| {
        Pricer::monte_carlo(Simulation::new().with_paths(20_000)?.with_steps(4)?.with_seed(seed)).price(
            &market_heston(),
            &up_and_out_call(),
            &market(),
        )
    };
    let prices = (0..300).map(run).collect::<Result<Vec<_>, _>>()?;
    let mean = |f: &dyn Fn(&knockout::Price) -> f64| prices.iter().map(f).sum::<f64>() / 300.0;
    let centre = mean(&|price| price.value());
    let scatter = mean(&|price| (price.value() - centre).powi(2)).sqrt();
    // The scatter of 300 samples is known to 4%.
    assert_close(mean(&|price| price.error()) / (2.576 * scatter), 1.0, 0.13, scatter);
    Ok(())
}

#[test]
fn steps_are_sound_where_the_factor_or_the_spot_reaches_zero() -> Outcome {
    let models: [AnyModel; 3] = [
        Heston::new(0.04, 1.5, -0.7)?.with_mean_reversion(0.5, 0.04)?.into(),
        Sabr::new(0.6, 0.3, -0.3)?.with_beta(0.0)?.into(),
        Sabr::new(0.8, 0.3, 0.2)?.with_beta(0.5)?.into(),
    ];
    let put = Contract::new(Payoff::put(60.0)?, 2.0)?;
    for model in models {
        for contract in [
            put.clone(),
            put.clone().with_barrier(Barrier::up_out(130.0)?),
            Contract::new(Payoff::digital_put(5.0)?, 2.0)?,
        ] {
            let grid = Pricer::pde().price(&model, &contract, &market())?;
            let paths = Pricer::monte_carlo(Simulation::new().with_paths(50_000)?).price(
                &model,
                &contract,
                &market(),
            )?;
            // Four standard errors.
            assert_close(
                paths.value(),
                grid.value(),
                1.55 * paths.error() + grid.error(),
                (model, &contract),
            );
        }
    }
    Ok(())
}

#[test]
fn a_seed_fixes_the_digits_whatever_the_threads_and_the_company() -> Outcome {
    let trade = |strike: f64, barrier: Barrier| {
        Ok::<_, Error>(Trade::new(
            market_heston(),
            Contract::new(Payoff::call(strike)?, 1.0)?.with_barrier(barrier),
            market(),
        ))
    };
    let book = [
        trade(100.0, Barrier::up_out(125.0)?)?,
        trade(90.0, Barrier::down_in(85.0)?)?,
        trade(95.0, Barrier::up_out(125.0)?.with_monitoring(4)?)?,
    ];
    let pricer =
        |seed| Ok::<_, Error>(Pricer::monte_carlo(Simulation::new().with_paths(3001)?.with_seed(seed)));
    let (first, second) = (pricer(7)?, pricer(8)?);
    let alone: Vec<_> = book.iter().map(|trade| price(&first, trade)).collect();
    for threads in [1, 3] {
        assert_eq!(
            rayon::ThreadPoolBuilder::new().num_threads(threads).build()?.install(|| first.price_book(&book)),
            alone
        );
    }
    assert_ne!(second.price_book(&book), alone);
    Ok(())
}

#[test]
fn progress_counts_trades_and_cancels() -> Outcome {
    let book = vec![Trade::new(market_heston(), up_and_out_call(), market()); 3];
    for pricer in [Pricer::auto(), Pricer::monte_carlo(Simulation::new().with_paths(1000)?)] {
        let progress = Progress::new();
        let pricer = pricer.with_progress(progress.clone());
        assert!(pricer.price_book(&book).iter().all(Result::is_ok));
        assert_close(progress.trades_done(), 3.0, 1e-5, &pricer);
        progress.cancel();
        assert_eq!(pricer.price_book(&book), vec![Err(Error::Cancelled); 3]);
    }
    Ok(())
}
