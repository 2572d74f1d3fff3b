//! Closed forms against the other engines, which share no formula with them.

use knockout::{Barrier, BlackScholes, Contract, Heston, Market, Method, Payoff, Pricer};

use crate::{Outcome, assert_close, market, market_heston};

#[test]
fn rebates_hold_where_the_usual_formula_needs_the_root_of_a_negative_number() -> Outcome {
    // With these rates b² + 2rσ² is negative, zero, small and large.
    for (rate, dividend) in [(-0.05, -0.07), (0.0, -0.02), (0.03, 0.01), (0.5, 0.0)] {
        for barrier in [
            Barrier::up_out(115.0)?,
            Barrier::down_out(90.0)?,
            Barrier::double_out(90.0, 115.0)?,
            Barrier::double_out(99.0, 100.5)?,
        ] {
            let contract = Contract::new(Payoff::none(), 2.0)?.with_barrier(barrier.with_rebate(1.0)?);
            let market = Market::new(100.0)?.with_rate(rate)?.with_dividend(dividend)?;
            let price =
                |pricer: Pricer| pricer.with_greeks()?.price(&BlackScholes::new(0.2)?, &contract, &market);
            let (formula, contour) = (price(Pricer::auto())?, price(Pricer::expansion_to_order(0)?)?);
            assert_eq!(formula.method(), Method::ClosedForm);
            // The contour is good to 1e-10, and its derivatives to a few digits less.
            assert_close(formula.value(), contour.value(), 2e-10, (&contract, market));
            for (a, b) in formula.greeks().unwrap().named().zip(contour.greeks().unwrap().named()) {
                assert_close(a.1, b.1, 1e-7 * (1.0 + b.1.abs()), (a.0, &contract, market));
            }
        }
    }
    Ok(())
}

#[test]
fn the_characteristic_function_agrees_with_the_pde() -> Outcome {
    let butterfly =
        Payoff::none().above(90.0, -90.0, 1.0)?.above(100.0, 110.0, -1.0)?.above(110.0, 0.0, 0.0)?;
    let without_reversion = Heston::new(0.04, 0.5, 0.3)?;
    for payoff in [Payoff::call(110.0)?, Payoff::put(80.0)?, Payoff::digital_call(100.0)?, butterfly] {
        for model in [market_heston(), without_reversion] {
            let contract = Contract::new(payoff.clone(), 1.5)?;
            let price = |pricer: Pricer| {
                pricer.with_tolerance(1e-7)?.with_greeks()?.price(&model, &contract, &market())
            };
            let (integral, grid) = (price(Pricer::auto())?, price(Pricer::pde())?);
            assert_eq!((integral.method(), grid.method()), (Method::Fourier, Method::Pde));
            assert_close(integral.value(), grid.value(), integral.error() + grid.error(), &contract);
            for (a, b) in integral.greeks().unwrap().named().zip(grid.greeks().unwrap().named()) {
                assert_close(
                    a.1,
                    b.1,
                    0.01 * b.1.abs() + 1e-5 * contract.notional(&market()),
                    (a.0, &contract),
                );
            }
        }
    }
    Ok(())
}

#[test]
fn uncorrelated_heston_without_carry_obeys_put_call_symmetry() -> Outcome {
    // A down-and-in call struck above its barrier is then K/H puts struck at H²/K.
    let (model, market) = (
        Heston::new(0.04, 0.8, 0.0)?.with_mean_reversion(1.0, 0.06)?,
        Market::new(100.0)?.with_rate(0.03)?.with_dividend(0.03)?,
    );
    let pricer = Pricer::auto().with_tolerance(1e-7)?;
    let barrier = pricer.price(
        &model,
        &Contract::new(Payoff::call(105.0)?, 2.0)?.with_barrier(Barrier::down_in(90.0)?),
        &market,
    )?;
    let put = pricer.price(&model, &Contract::new(Payoff::put(90.0 * 90.0 / 105.0)?, 2.0)?, &market)?;
    assert_close(barrier.value(), put.value() * 105.0 / 90.0, barrier.error() + 2.0 * put.error(), barrier);
    Ok(())
}
