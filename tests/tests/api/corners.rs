//! Corner cases, invalid input, and traps for the error estimates.

use knockout::{
    AnyModel, Barrier, BlackScholes, Contract, Error, Heston, Market, Payoff, Pricer, RebateAt, Sabr,
    Simulation, Warning,
};
use knockout_tests::cases::price;
use rayon::prelude::*;

use crate::{Outcome, assert_close, load, market, market_heston, mild_sabr, up_and_out_call};

#[test]
fn black_scholes_corners() -> Outcome {
    for case in load("edges.csv") {
        let price = price(&Pricer::auto(), &case.trade)?;
        assert!(
            case.miss(&price) <= 1e-9 * case.notional() && price.warning().is_none(),
            "{price:?} {:?}",
            case.cells
        );
    }
    Ok(())
}

#[test]
fn the_same_corners_in_the_limit_of_each_model() -> Outcome {
    load("edges.csv").into_par_iter().with_max_len(1).try_for_each(|case| {
        let vol = case.number("vol");
        // So little volatility of volatility moves no price by 1e-7 of notional.
        let sabr = Sabr::new(vol, 1e-8, -0.5)?.into();
        let heston = Heston::new(vol * vol, 1e-8 * vol, -0.5)?.with_mean_reversion(0.01, vol * vol)?.into();
        let pricers = [
            Pricer::auto(),
            Pricer::expansion(),
            Pricer::expansion_to_order(2)?,
            Pricer::auto().with_greeks()?,
        ];
        for (model, pricer) in [sabr, heston]
            .iter()
            .flat_map(|model: &AnyModel| pricers.iter().map(move |pricer| (model, pricer)))
        {
            let price = pricer.price(model, case.trade.contract(), case.trade.market())?;
            let allowed =
                if price.warning().is_some() { price.error() } else { 0.0 } + 1e-5 * case.notional();
            assert!(case.miss(&price) <= allowed, "{price:?} {model:?} {:?}", case.cells);
        }
        Ok(())
    })
}

#[test]
fn the_same_corners_with_a_real_smile_are_finite() -> Outcome {
    load("edges.csv").into_par_iter().with_max_len(1).try_for_each(|case| {
        let vol = case.number("vol");
        for model in [
            AnyModel::from(Sabr::new(vol, 0.4, -0.5)?),
            Heston::new(vol * vol, vol, -0.5)?.with_mean_reversion(1.0, vol * vol)?.into(),
        ] {
            let (contract, market) = (case.trade.contract(), case.trade.market());
            let price = Pricer::auto().price(&model, contract, market)?;
            let simulated =
                Pricer::monte_carlo(Simulation::new().with_paths(10_000)?).price(&model, contract, market)?;
            assert!(price.error().is_finite(), "{price:?} {:?}", case.cells);
            assert_close(
                price.value(),
                simulated.value(),
                price.error() + 2.0 * simulated.error() + 2e-5 * case.notional(),
                (model, &case.cells),
            );
        }
        Ok(())
    })
}

#[test]
fn absurd_sizes_give_a_price_or_an_error() -> Outcome {
    let sizes = [1e-300, 1e-12, 1e12, 1e300];
    let cases: Vec<(usize, f64)> = (0..7).flat_map(|input| sizes.map(|size| (input, size))).collect();
    cases.into_par_iter().with_max_len(1).try_for_each(|(input, size)| {
        let mut inputs = [100.0, 100.0, 120.0, 1.0, 0.2, 0.5, 0.03];
        inputs[input] = size;
        let [spot, strike, upper, expiry, vol, nu, rate] = inputs;
        let contract = Contract::new(Payoff::put(strike)?, expiry)?
            .with_barrier(Barrier::up_out(upper)?.with_rebate(1.0)?);
        let simulation = Simulation::new().with_paths(256)?.with_steps(8)?;
        for pricer in [Pricer::auto(), Pricer::expansion_to_order(3)?, Pricer::monte_carlo(simulation)] {
            if let Ok(price) =
                pricer.price(&Sabr::new(vol, nu, -0.5)?, &contract, &Market::new(spot)?.with_rate(rate)?)
            {
                assert!(price.value().is_finite() && price.error() >= 0.0, "{inputs:?} {price:?}");
            }
        }
        Ok(())
    })
}

#[test]
fn invalid_inputs_are_named() {
    let messages = [
        (Sabr::new(0.2, 0.1, 1.5).err(), "rho is 1.5, but must be from -1 to 1"),
        (Sabr::new(f64::NAN, 0.1, 0.0).err(), "vol is NaN, but must be a finite number above 0"),
        (Heston::new(0.04, -1.0, 0.0).err(), "xi is -1, but must be a finite number, 0 or more"),
        (Barrier::double_out(120.0, 120.0).err(), "lower is 120, but must be below upper, 120"),
        (Market::new(f64::INFINITY).err(), "spot is inf, but must be a finite number above 0"),
        (Contract::new(Payoff::cash(), -1.0).err(), "expiry is -1, but must be a finite number, 0 or more"),
        (
            Payoff::call(100.0).and_then(|call| call.above(90.0, 0.0, 0.0)).err(),
            "level is 90, but must be above 100",
        ),
        (Pricer::expansion_to_order(13).err(), "order is 13, but must be from 0 to 12"),
        (Pricer::auto().with_tolerance(0.0).err(), "tol is 0, but must be from 1e-14 to 1"),
    ];
    for (error, message) in messages {
        assert_eq!(error.map(|error| error.to_string()).as_deref(), Some(message));
    }
    assert!(matches!(
        Barrier::up_in(120.0).unwrap().with_rebate_at(RebateAt::Hit),
        Err(Error::Unsupported(_))
    ));
    assert!(matches!(Pricer::quadrature().with_greeks(), Err(Error::Unsupported(_))));
}

#[test]
fn the_quadrature_refuses_what_it_does_not_cover() -> Outcome {
    let put = Contract::new(Payoff::put(100.0)?, 1.0)?.with_barrier(Barrier::up_out(125.0)?);
    for (model, contract) in [(mild_sabr(), put), (mild_sabr().with_beta(0.5)?, up_and_out_call())] {
        assert!(matches!(
            Pricer::quadrature().price(&model, &contract, &market()),
            Err(Error::Unsupported(_))
        ));
    }
    Ok(())
}

#[test]
fn shortfalls_are_warned_of() -> Outcome {
    let warning = |pricer: Pricer, model: AnyModel| {
        pricer.price(&model, &up_and_out_call(), &market()).map(|price| price.warning())
    };
    assert_eq!(warning(Pricer::expansion(), market_heston().into())?, Some(Warning::ToleranceNotMet));
    assert_eq!(
        warning(Pricer::pde().with_tolerance(1e-14)?, BlackScholes::new(0.2)?.into())?,
        Some(Warning::ToleranceNotMet)
    );
    assert_eq!(
        warning(Pricer::expansion_to_order(2)?, Sabr::new(1e-7, 0.1, 0.0)?.into())?,
        Some(Warning::OrderNotReached)
    );
    Ok(())
}

#[test]
fn small_terms_do_not_hide_a_fat_tail() -> Outcome {
    // Black-Scholes sees none of these, so the first terms are all but zero while the price is not.
    let touch = Contract::new(Payoff::cash(), 1.0)?.with_barrier(Barrier::down_in(40.0)?);
    let there_and_back = Contract::new(Payoff::call(70.77)?, 2.0)?.with_barrier(Barrier::down_in(14.68)?);
    let trades = [
        (Sabr::new(0.1, 0.6, -0.8)?, touch, Market::new(100.0)?),
        (Sabr::new(0.3274, 0.3606, -0.544)?, there_and_back, Market::new(100.0)?.with_dividend(0.119)?),
    ];
    for (model, contract, market) in trades {
        let truth = Pricer::pde().with_tolerance(1e-7)?.price(&model, &contract, &market)?;
        assert!(truth.value() > 5e-6 * contract.notional(&market));
        for order in 0..=8 {
            let sum = Pricer::expansion_to_order(order)?.price(&model, &contract, &market)?;
            assert_close(sum.value(), truth.value(), sum.error() + truth.error(), order);
        }
    }
    Ok(())
}

#[test]
fn a_lull_in_the_terms_is_not_taken_for_convergence() -> Outcome {
    // Terms 9 and 10 are both small, 2e-5 short of the true price.
    let model = Heston::new(0.0677508, 0.968922, -0.553989)?.with_mean_reversion(2.75401, 0.0601232)?;
    let contract = Contract::new(Payoff::digital_call(102.476)?, 0.02)?
        .with_barrier(Barrier::double_out(96.701, 106.803)?.with_rebate(0.3)?);
    let market = Market::new(100.0)?.with_rate(0.0691265)?.with_dividend(0.00510233)?;
    let truth = Pricer::pde().with_tolerance(1e-7)?.price(&model, &contract, &market)?;
    assert_close(Pricer::auto().price(&model, &contract, &market)?.value(), truth.value(), 1e-5, "auto");
    Ok(())
}

#[test]
fn a_call_on_a_strict_local_martingale_obeys_parity_in_every_engine() -> Outcome {
    let model = Sabr::new(0.4, 1.0, 0.8)?;
    let forward = 100.0 * (-0.015_f64).exp() - 110.0 * (-0.04_f64).exp();
    for pricer in [
        Pricer::auto(),
        Pricer::expansion_to_order(3)?,
        Pricer::monte_carlo(Simulation::new().with_paths(4000)?),
    ] {
        let value = |payoff: Payoff| {
            pricer.price(&model, &Contract::new(payoff, 1.0)?, &market()).map(|price| price.value())
        };
        // Each engine does the same sums for both, but for rounding and the end of its iterations.
        assert_close(value(Payoff::call(110.0)?)? - value(Payoff::put(110.0)?)?, forward, 1e-4, &pricer);
    }
    Ok(())
}

#[test]
fn auto_keeps_to_the_no_arbitrage_bounds() -> Outcome {
    for (strike, barrier) in [
        (100.0, Barrier::down_in(20.0)?),
        (400.0, Barrier::down_out(90.0)?),
        (100.0, Barrier::double_out(99.0, 101.0)?),
    ] {
        for model in [AnyModel::from(mild_sabr()), market_heston().into()] {
            let call = Contract::new(Payoff::call(strike)?, 0.5)?.with_barrier(barrier);
            assert!(Pricer::auto().price(&model, &call, &market())?.value() >= 0.0);
            let cash = Pricer::auto()
                .price(&model, &Contract::new(Payoff::cash(), 0.5)?.with_barrier(barrier), &market())?
                .value();
            assert!((0.0..=(-0.02_f64).exp()).contains(&cash), "{cash}");
        }
    }
    Ok(())
}
