//! Sensitivities against differences of prices, and against formulas.

use knockout::{
    Barrier, BlackScholes, Contract, Curve, Curves, Definition, Error, Heston, Leverage, Model, Parameter,
    Parametric, Payoff, Periods, Pricer, RebateAt, RiskFactor, Sabr, Simulation, Trade, Warning,
};
use knockout_tests::{risk, timed};
use rayon::prelude::*;

use crate::{Outcome, assert_close, load, market, up_and_out_call};

/// Returns how many sensitivities were compared.
fn check<M: Model + Parametric + Clone + Send>(name: &str, trade: &Trade<Periods<M>>) -> usize {
    let comparisons = risk::compare(trade).unwrap();
    for comparison in &comparisons {
        assert!(comparison.is_ok && comparison.excess <= 1.0, "{name}: {comparison:?}");
    }
    comparisons.len()
}

#[test]
fn market_trades_agree_with_differences_of_prices() {
    let cases: Vec<_> = load("reference.csv")
        .into_iter()
        .filter(|case| case.text("regime") == "market")
        .step_by(13)
        .collect();
    assert!(cases.iter().any(|case| case.number("beta") < 1.0));
    let each = cases.par_iter().map(|case| {
        let trade = &case.trade;
        check(
            case.text("id"),
            &Trade::new(Periods::new(*trade.model()), trade.contract().clone(), *trade.market()),
        )
    });
    assert!(each.sum::<usize>() >= 8 * cases.len());
}

#[test]
fn a_knock_in_whose_legs_all_but_cancel_settles() -> Outcome {
    for case in load("reference.csv").iter().filter(|case| ["r102", "r220"].contains(&case.text("id"))) {
        let risk = Pricer::auto().risk(&case.trade)?;
        assert!(risk.iter().all(|one| one.warning().is_none()), "{risk:?}");
        // That is the floor, for a notional of the spot.
        assert_close(risk[0].value(), case.number("ref_delta"), 1e-4, &risk);
    }
    Ok(())
}

#[test]
fn pillars_dividends_and_periods_agree_with_differences_of_prices() {
    let each = (0..8_u64).into_par_iter().map(|seed| check(&seed.to_string(), &timed::trade(seed).unwrap()));
    assert!(each.sum::<usize>() > 80);
}

/// Rebates and the shares of a call leave the grid in every way that there is.
#[test]
fn what_is_paid_or_held_after_a_touch_feels_the_rates() -> Outcome {
    let curves = Curves::new().with_rate(Curve::from_zero_rates([(0.3, 0.02), (0.8, 0.05)])?);
    let down = Barrier::down_out(92.0)?;
    let double = Barrier::double_out(85.0, 112.0)?.with_rebates(0.3, 0.05)?;
    let barriers = [
        down.with_rebate(30.0)?,
        double.with_rebate_in_shares(),
        double.with_rebate_in_shares().with_rebate_at(RebateAt::Expiry)?,
    ];
    for barrier in barriers.into_iter().flat_map(|barrier| [Ok(barrier), barrier.with_monitoring(6)]) {
        let contract = Contract::new(Payoff::call(95.0)?, 1.0)?.with_barrier(barrier?);
        let trade =
            Trade::new(Periods::new(BlackScholes::new(0.2)?), contract, market().with_dividend(0.03)?);
        assert_eq!(check(&format!("{:?}", trade.contract()), &trade.with_curves(curves.clone())), 5);
    }
    Ok(())
}

#[test]
fn a_touch_whose_window_closes_early_is_worth_nothing_after_it() -> Outcome {
    let touch = Contract::new(Payoff::none(), 1.0)?.with_barrier(Barrier::up_out(110.0)?.with_rebate(1.0)?);
    let contract = touch.with_schedule(knockout::Schedule::new().with_window(0.0, 0.7)?)?;
    assert_eq!(check("window", &Trade::new(Periods::new(BlackScholes::new(0.1)?), contract, market())), 4);
    Ok(())
}

#[test]
fn a_parameter_may_set_an_end_of_the_range_or_stand_beside_a_leverage() -> Outcome {
    let jacobi = Definition::builder("jacobi")
        .factor("v")
        .start("v0")
        .range("0.005", "top")
        .spot_volatility("sqrt(v)")
        .factor_drift("2 * (0.04 - v)")
        .factor_volatility("xi * sqrt((v - 0.005) * (top - v))")
        .correlation("-0.4")
        .parameter(Parameter::new("v0"))
        .parameter(Parameter::new("top"))
        .parameter(Parameter::new("xi"))
        .build()?;
    let with = |xi: f64| jacobi.model(&[("v0", 0.04), ("top", 0.12), ("xi", xi)]);
    let periods = Periods::new(with(1.2)?).then(0.5, with(0.8)?)?;
    assert_eq!(check("jacobi", &Trade::new(periods, up_and_out_call(), market())), 8);

    let leverage = Leverage::new(101.0)?.with_slice(0.4, 0.8, [(90.0, 1.1), (110.0, 0.95)])?;
    let leverage = leverage.with_slice(1.0, 0.6, [(85.0, 1.2), (120.0, 0.9)])?;
    let model = Periods::new(Sabr::new(0.2, 0.5, -0.3)?.with_beta(0.7)?).with_leverage(leverage);
    assert_eq!(check("leverage", &Trade::new(model, up_and_out_call(), market())), 10);
    Ok(())
}

#[test]
fn black_scholes_has_its_textbook_greeks_to_the_tolerance() -> Outcome {
    let trade = Trade::new(BlackScholes::new(0.25)?, Contract::new(Payoff::call(105.0)?, 2.0)?, market());
    let price = Pricer::auto().with_greeks()?.price_trade(&trade)?;
    let greeks = price.greeks().unwrap();
    let exact =
        [greeks.delta, 2.0 * (100.0 * greeks.delta - price.value()), -200.0 * greeks.delta, greeks.vega];
    for (tolerance, share) in [(1e-5, 1e-3), (1e-8, 1e-5)] {
        let risk = Pricer::auto().with_tolerance(tolerance)?.risk(&trade)?;
        assert_eq!(risk.len(), exact.len());
        assert!(
            risk.iter().zip(exact).all(|(found, exact)| (found.value() / exact - 1.0).abs() < share),
            "{risk:?}"
        );
    }
    Ok(())
}

#[test]
fn a_touched_trade_has_only_the_risk_of_what_is_still_due() -> Outcome {
    let barrier = Barrier::up_out(99.0)?.with_rebate(3.0)?;
    for (at, rho) in [(RebateAt::Hit, 0.0), (RebateAt::Expiry, -6.0 * (-0.08_f64).exp())] {
        let contract = Contract::new(Payoff::call(90.0)?, 2.0)?.with_barrier(barrier.with_rebate_at(at)?);
        let risk = Pricer::auto().risk(&Trade::new(Heston::new(0.04, 0.5, -0.5)?, contract, market()))?;
        for one in risk {
            assert_close(
                one.value(),
                if *one.factor() == RiskFactor::Rate(None) { rho } else { 0.0 },
                1e-14,
                one,
            );
        }
    }
    Ok(())
}

#[test]
fn what_cannot_settle_warns_and_other_methods_are_refused() -> Outcome {
    let trade = Trade::new(BlackScholes::new(0.2)?, up_and_out_call(), market());
    let risk = Pricer::pde().with_tolerance(1e-14)?.risk(&trade)?;
    assert!(risk.iter().any(|one| one.warning() == Some(Warning::SensitivityNotSettled)));
    assert!(matches!(Pricer::monte_carlo(Simulation::new()).risk(&trade), Err(Error::Unsupported(_))));
    Ok(())
}
