//! Barriers that are watched on dates.

use knockout::{AnyModel, Barrier, BlackScholes, Contract, Error, Method, Payoff, Pricer, Sabr, Simulation};
use knockout_special::{gauss, normal};

use crate::{Outcome, assert_close, market, market_heston, mild_sabr};

/// A knock-out call under Black-Scholes at 25%, by integrating the normal density from date to date.
fn by_integration(spot: f64, strike: f64, barrier: &Barrier) -> f64 {
    let dt = 1.0 / f64::from(barrier.monitoring().unwrap());
    let (mean, deviation, discount) = ((0.025 - 0.5 * 0.0625) * dt, 0.25 * dt.sqrt(), (-0.04 * dt).exp());
    let [lower, kink, upper] =
        [barrier.lower().unwrap_or(12.0), strike, barrier.upper().unwrap_or(900.0)].map(f64::ln);
    let panel = |(from, to): (f64, f64)| {
        gauss::legendre(90)
            .into_iter()
            .map(move |(x, w)| (from + 0.5 * (to - from) * (1.0 + x), 0.5 * (to - from) * w))
    };
    let nodes: Vec<(f64, f64)> = [(lower, kink), (kink, upper)].into_iter().flat_map(panel).collect();
    let step_back = |x: f64, values: &[f64]| {
        let tail = |level: Option<f64>, side: f64| {
            level.map_or(0.0, |level| normal::cdf(side * (level.ln() - x - mean) / deviation))
        };
        let inside: f64 = nodes
            .iter()
            .zip(values)
            .map(|((y, w), value)| w * value * normal::density((y - x - mean) / deviation) / deviation)
            .sum();
        discount * (inside + barrier.rebate() * (tail(barrier.lower(), 1.0) + tail(barrier.upper(), -1.0)))
    };
    let mut values: Vec<f64> = nodes.iter().map(|(x, _)| (x.exp() - strike).max(0.0)).collect();
    for _ in 1..barrier.monitoring().unwrap() {
        values = nodes.iter().map(|&(x, _)| step_back(x, &values)).collect();
    }
    step_back(spot.ln(), &values)
}

#[test]
fn both_engines_agree_with_direct_integration() -> Outcome {
    // A spot of 127 is beyond the upper barrier, but has until the first date to come back.
    for (dates, spot) in [(1, 100.0), (2, 100.0), (12, 100.0), (12, 127.0)] {
        for barrier in [
            Barrier::up_out(125.0)?,
            Barrier::down_out(90.0)?.with_rebate(3.0)?,
            Barrier::double_out(85.0, 125.0)?.with_rebate(1.0)?,
        ] {
            let barrier = barrier.with_monitoring(dates)?;
            let (contract, expected) = (
                Contract::new(Payoff::call(100.0)?, 1.0)?.with_barrier(barrier),
                by_integration(spot, 100.0, &barrier),
            );
            for pricer in [Pricer::auto(), Pricer::monte_carlo(Simulation::new())] {
                let price = pricer.price(&BlackScholes::new(0.25)?, &contract, &market().with_spot(spot)?)?;
                assert!(price.warning().is_none());
                // The 99% interval is widened to four standard errors, since there are twelve of them.
                assert_close(
                    price.value(),
                    expected,
                    if price.method() == Method::Pde { 1.0 } else { 1.55 } * price.error(),
                    (barrier, price),
                );
            }
        }
    }
    Ok(())
}

#[test]
fn the_pde_agrees_with_monte_carlo_under_stochastic_volatility() -> Outcome {
    let trades = [
        (Payoff::call(100.0)?, Barrier::up_out(120.0)?.with_monitoring(12)?),
        (Payoff::call(95.0)?, Barrier::down_in(90.0)?.with_rebate(1.0)?.with_monitoring(4)?),
        (Payoff::cash(), Barrier::double_out(85.0, 120.0)?.with_monitoring(26)?),
        (Payoff::none(), Barrier::down_out(92.0)?.with_rebate(1.0)?.with_monitoring(2)?),
    ];
    for (payoff, barrier) in trades {
        for model in [AnyModel::from(market_heston()), Sabr::new(0.2, 0.7, -0.3)?.with_beta(0.5)?.into()] {
            let contract = Contract::new(payoff.clone(), 0.5)?.with_barrier(barrier);
            let [grid, paths] = [Pricer::auto(), Pricer::monte_carlo(Simulation::new())]
                .map(|pricer| pricer.price(&model, &contract, &market()));
            let (grid, paths) = (grid?, paths?);
            assert!(grid.warning().is_none(), "{grid:?} {contract:?}");
            assert_close(
                grid.value(),
                paths.value(),
                grid.error() + 1.55 * paths.error(),
                (model, &contract),
            );
        }
    }
    Ok(())
}

#[test]
fn engines_that_cannot_monitor_discretely_say_so() -> Outcome {
    let call = |dates| {
        Ok::<_, Error>(
            Contract::new(Payoff::call(100.0)?, 1.0)?
                .with_barrier(Barrier::up_out(120.0)?.with_monitoring(dates)?),
        )
    };
    for pricer in [Pricer::expansion(), Pricer::expansion_to_order(1)?, Pricer::quadrature()] {
        assert!(
            pricer
                .price(&mild_sabr(), &call(12)?, &market())
                .unwrap_err()
                .to_string()
                .contains("discrete dates")
        );
    }
    assert!(
        Pricer::auto()
            .price(&mild_sabr(), &call(10_001)?, &market())
            .unwrap_err()
            .to_string()
            .contains("at most 10000")
    );
    Ok(())
}
