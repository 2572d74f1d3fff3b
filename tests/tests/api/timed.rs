//! Curves, periods and schedules.

use knockout::{
    AnyModel, Barrier, BlackScholes, Contract, Curve, Curves, Heston, Market, Method, Payoff, Periods, Price,
    Pricer, Schedule, Simulation, Trade,
};
use knockout_special::gauss;
use knockout_special::normal::density;
use knockout_tests::random::{self, Dice, Regime};
use knockout_tests::timed;

use crate::{Outcome, assert_close, market, market_heston, mild_sabr, up_and_out_call};

#[track_caller]
fn assert_agree(one: Price, other: Price, what: impl std::fmt::Debug) {
    assert!(one.warning().is_none() && other.warning().is_none(), "{one:?} {other:?} {what:?}");
    assert_close(one.value(), other.value(), one.error() + other.error() + 1e-13, what);
}

/// Market trades that have a barrier, each with a time in its life.
fn barrier_trades(seeds: std::ops::Range<u64>) -> impl Iterator<Item = (Trade<AnyModel>, f64)> {
    let trades = seeds
        .map(|seed| (random::trade(Regime::Market, seed).unwrap(), Dice::new(!seed).between(0.01, 0.99)));
    trades.filter(|(trade, _)| trade.contract().barrier().is_some()).map(|(trade, share)| {
        let time = share * trade.contract().expiry();
        (trade, time)
    })
}

#[test]
fn what_only_looks_like_a_change_changes_nothing() -> Outcome {
    let pricer = Pricer::auto();
    for (trade, time) in barrier_trades(7000..7024) {
        let (model, contract, market) = (trade.model(), trade.contract(), trade.market());
        let (plain, barrier) = (pricer.price_trade(&trade)?, contract.barrier().unwrap());
        let cut = Periods::new(*model).then(time, *model)?;
        assert_agree(pricer.price(&cut, contract, market)?, plain, ("a period cut in two", &trade));

        let flat = |rate: f64| Curve::from_zero_rates([(0.5 * time, rate), (time, rate), (30.0, rate)]);
        let curves = Curves::new().with_rate(flat(market.rate())?).with_dividend(flat(market.dividend())?);
        let on_curves = Trade::new(*model, contract.clone(), Market::new(market.spot())?).with_curves(curves);
        assert_agree(pricer.price_trade(&on_curves)?, plain, ("flat curves", &trade));

        let whole_life = Schedule::new().with_window(0.0, contract.expiry())?;
        for schedule in [whole_life, Schedule::new().with_step(time, barrier.lower(), barrier.upper())?] {
            assert_eq!(pricer.price(model, &contract.clone().with_schedule(schedule)?, market)?, plain);
        }
        // Unlike an equal step, this one takes the solution from one mesh to another.
        let nudge = |level: Option<f64>| level.map(|level| level * (1.0 + 1e-10));
        let nudged = Schedule::new().with_step(time, nudge(barrier.lower()), nudge(barrier.upper()))?;
        assert_agree(
            pricer.price(model, &contract.clone().with_schedule(nudged)?, market)?,
            plain,
            ("a step", &trade),
        );
    }
    Ok(())
}

#[test]
fn a_longer_window_never_raises_a_knock_out_without_rebate() -> Outcome {
    let mut compared = 0;
    for (trade, time) in barrier_trades(7100..7130) {
        let (contract, barrier) = (trade.contract(), trade.contract().barrier().unwrap());
        if barrier.knocks_in() || barrier.rebate() != 0.0 {
            continue;
        }
        let expiry = contract.expiry();
        let price = |(start, end): (f64, f64)| {
            let contract = contract.clone().with_schedule(Schedule::new().with_window(start, end)?)?;
            Pricer::auto().price(trade.model(), &contract, trade.market())
        };
        let windows = [(time, time), (0.5 * time, time), (0.5 * time, expiry), (0.0, expiry)];
        let prices = windows.into_iter().map(price).collect::<Result<Vec<_>, _>>()?;
        for pair in prices.windows(2) {
            assert!(pair[1].value() <= pair[0].value() + pair[0].error() + pair[1].error(), "{trade:?}");
        }
        compared += usize::from(prices[3].value() < 0.99 * prices[0].value());
    }
    assert!(compared >= 8, "{compared}");
    Ok(())
}

#[test]
fn the_grid_and_the_simulation_agree_on_random_combinations() -> Outcome {
    let mut outside = 0;
    for seed in 9000..9048 {
        let trade = timed::trade(seed)?;
        let grid = Pricer::auto().price_trade(&trade)?;
        let simulation = Simulation::new().with_paths(20_000)?.with_seed(seed);
        let simulated = Pricer::monte_carlo(simulation).price_trade(&trade)?;
        assert!(grid.warning().is_none(), "{seed}");
        // The interval is that of 99%, so one and a half of it is 3.9 standard errors.
        assert_close(grid.value(), simulated.value(), grid.error() + 1.5 * simulated.error(), seed);
        outside += u32::from((grid.value() - simulated.value()).abs() > grid.error() + simulated.error());
    }
    assert!(outside <= 2, "{outside}");
    Ok(())
}

/// The discounted mean of `later` over the Black-Scholes spot at `time`, where it is smooth between `breaks`.
fn integrate(vol: f64, time: f64, breaks: &[f64], later: impl Fn(f64) -> f64) -> f64 {
    let (market, deviation) = (market(), vol * time.sqrt());
    let centre = market.forward(time).ln() - 0.5 * deviation * deviation;
    let mut ends: Vec<f64> = (-36..=36).map(|quarter| 0.25 * f64::from(quarter)).collect();
    ends.extend(breaks.iter().map(|spot| (spot.ln() - centre) / deviation));
    ends.sort_by(f64::total_cmp);
    let over = |pair: &[f64]| {
        let half = 0.5 * (pair[1] - pair[0]);
        let at = |z: f64| density(z) * later((centre + deviation * z).exp());
        gauss::legendre(12)
            .iter()
            .map(|(node, weight)| half * weight * at(pair[0] + half * (1.0 + node)))
            .sum::<f64>()
    };
    (-market.rate() * time).exp() * ends.windows(2).map(over).sum::<f64>()
}

/// A closed form after the joint, integrated over the spot at it, shares nothing with the grid.
#[test]
fn a_late_window_and_a_cash_dividend_match_integrals_of_closed_forms() -> Outcome {
    let model = BlackScholes::new(0.25)?;
    let pricer = Pricer::auto().with_tolerance(1e-8)?;
    let closed = |contract: &Contract, spot: f64| {
        pricer.price(&model, contract, &market().with_spot(spot.max(1e-200)).unwrap()).unwrap().value()
    };
    let barrier = Barrier::double_out(85.0, 125.0)?.with_rebates(2.0, 0.5)?;
    for time in [0.004, 0.4, 0.97] {
        let rest = Contract::new(Payoff::call(100.0)?, 1.0 - time)?;
        let late =
            up_and_out_call().with_barrier(barrier).with_schedule(Schedule::new().with_window(time, 1.0)?)?;
        let expected =
            integrate(0.25, time, &[85.0, 125.0], |spot| closed(&rest.clone().with_barrier(barrier), spot));
        let price = pricer.price(&model, &late, &market())?;
        assert_close(price.value(), expected, price.error().min(1e-6), time);

        // The larger dividend often takes all of the spot.
        for (amount, payoff) in
            [(4.0, Payoff::call(100.0)?), (80.0, Payoff::put(20.0)?), (80.0, Payoff::call(20.0)?)]
        {
            let rest = Contract::new(payoff.clone(), 1.0 - time)?;
            let breaks = [0.0, 5.0, 10.0, 15.0, 18.0, 20.0, 22.0, 25.0, 100.0].map(|above| amount + above);
            let expected = integrate(0.25, time, &breaks, |spot| closed(&rest, spot - amount));
            let curves = Curves::new().with_cash_dividends([(time, amount)])?;
            let trade = Trade::new(model, Contract::new(payoff, 1.0)?, market()).with_curves(curves);
            let price = pricer.price_trade(&trade)?;
            assert_close(price.value(), expected, price.error().min(1e-6), (time, amount));
        }
    }
    Ok(())
}

#[test]
fn a_drop_through_a_live_barrier_touches_it_and_a_fixing_sees_the_spot_after_it() -> Outcome {
    let no_touch = Contract::new(Payoff::cash(), 1.0)?.with_barrier(Barrier::down_out(95.0)?);
    let schedules = [
        (Schedule::new().with_window(0.0, 0.5)?, 0.0),
        (Schedule::new().with_fixings([0.5])?, 0.0),
        (Schedule::new().with_window(0.0, 0.49)?, 1.0),
        (Schedule::new().with_fixings([0.49])?, 1.0),
    ];
    for pricer in [Pricer::auto(), Pricer::monte_carlo(Simulation::new().with_paths(2000)?)] {
        for (schedule, expected) in schedules.clone() {
            let trade = Trade::new(
                BlackScholes::new(0.01)?,
                no_touch.clone().with_schedule(schedule)?,
                Market::new(100.0)?,
            );
            let price =
                pricer.price_trade(&trade.with_curves(Curves::new().with_cash_dividends([(0.5, 10.0)])?))?;
            // The barrier is seven standard deviations from the spot, before the drop and after it.
            assert_close(price.value(), expected, 1e-6, price);
        }
    }
    Ok(())
}

fn curves() -> Result<Curves, knockout::Error> {
    let rate = Curve::from_zero_rates([(0.2, 0.06), (0.7, 0.01)])?;
    Ok(Curves::new().with_rate(rate).with_dividend(Curve::from_zero_rates([(0.3, -0.01), (2.0, 0.03)])?))
}

/// Prices by `method` and on a grid, Greeks included.
fn assert_formula_holds<M: knockout::TermModel>(trade: &Trade<M>, method: Method) -> Outcome {
    let formula = Pricer::auto().with_greeks()?.price_trade(trade)?;
    let grid = Pricer::pde().with_tolerance(1e-6)?.with_greeks()?.price_trade(trade)?;
    assert_eq!(formula.method(), method);
    assert_agree(formula, grid, method);
    for (ours, theirs) in formula.greeks().unwrap().named().zip(grid.greeks().unwrap().named()) {
        assert_close(ours.1, theirs.1, 0.01 * theirs.1.abs(), ours.0);
    }
    Ok(())
}

#[test]
fn auto_takes_a_formula_where_one_is_exact() -> Outcome {
    let call = Contract::new(Payoff::call(104.0)?, 1.0)?;
    let vols = Periods::new(BlackScholes::new(0.3)?).then(0.4, BlackScholes::new(0.15)?)?;
    assert_formula_holds(
        &Trade::new(vols.clone(), call.clone(), market()).with_curves(curves()?),
        Method::ClosedForm,
    )?;
    let no_carry = market().with_dividend(market().rate())?;
    assert_formula_holds(&Trade::new(vols.clone(), up_and_out_call(), no_carry), Method::ClosedForm)?;
    assert_formula_holds(&Trade::new(vols, up_and_out_call(), market()), Method::Pde)?;

    let later = Heston::new(0.09, 0.3, 0.4)?.with_mean_reversion(4.0, 0.1)?;
    let hestons = Periods::new(market_heston()).then(0.3, later)?.then(0.8, Heston::new(0.01, 0.0, 0.0)?)?;
    assert_formula_holds(&Trade::new(hestons, call, market()).with_curves(curves()?), Method::Fourier)?;
    let at_expiry = up_and_out_call().with_schedule(Schedule::new().with_fixings([1.0])?)?;
    assert_formula_holds(
        &Trade::new(market_heston(), at_expiry, market()).with_curves(curves()?),
        Method::Fourier,
    )
}

#[test]
fn greeks_on_a_schedule_match_differences_of_prices() -> Outcome {
    // All dates are `passed` nearer, and so are the pillars, which keep their forward rates.
    let price = |spot: f64, vol: f64, passed: f64| {
        let model = Heston::new(vol * vol, 0.5, -0.6)?.with_mean_reversion(1.5, 0.05)?;
        let schedule = Schedule::new().with_window(0.2 - passed, 0.8 - passed)?.with_step(
            0.5 - passed,
            None,
            Some(130.0),
        )?;
        let contract =
            Contract::new(Payoff::call(100.0)?, 1.0 - passed)?.with_barrier(Barrier::up_out(120.0)?);
        let growths =
            [(0.3, 0.021), (1.0, 0.03)].map(|(time, growth)| (time - passed, (0.07 * passed - growth).exp()));
        let curves = Curves::new().with_rate(Curve::from_discount_factors(growths)?);
        let trade = Trade::new(model, contract.with_schedule(schedule)?, market().with_spot(spot)?);
        let trade = trade.with_curves(curves.with_cash_dividends([(0.1 - passed, 2.0)])?);
        Pricer::auto().with_tolerance(1e-6)?.with_greeks()?.price_trade(&trade)
    };
    let (here, value) =
        (price(100.0, 0.2, 0.0)?, |spot, vol, passed| price(spot, vol, passed).unwrap().value());
    let greeks = here.greeks().unwrap();
    let (up, down) = (value(101.0, 0.2, 0.0), value(99.0, 0.2, 0.0));
    let differences = [
        (greeks.delta, (up - down) / 2.0),
        (greeks.gamma, up + down - 2.0 * here.value()),
        (greeks.vega, (value(100.0, 0.205, 0.0) - value(100.0, 0.195, 0.0)) / 0.01),
        (greeks.time_decay, (value(100.0, 0.2, 0.01) - value(100.0, 0.2, -0.01)) / 0.02),
    ];
    differences
        .into_iter()
        .for_each(|(greek, difference)| assert_close(greek, difference, 0.01 * difference.abs(), greeks));
    Ok(())
}

#[test]
fn a_method_that_cannot_serve_says_so_and_bad_schedules_are_named() -> Outcome {
    let trade = Trade::new(mild_sabr(), up_and_out_call(), market()).with_curves(curves()?);
    for pricer in [Pricer::expansion(), Pricer::expansion_to_order(1)?, Pricer::quadrature()] {
        assert!(pricer.price_trade(&trade).unwrap_err().to_string().contains("use method auto, pde or mc"));
    }
    let on_call = |schedule: Result<Schedule, _>| {
        schedule.and_then(|schedule| up_and_out_call().with_schedule(schedule))
    };
    for (schedule, cause) in [
        (Schedule::new().with_window(0.5, 0.4), "barrier_end is 0.4"),
        (Schedule::new().with_window(1.5, 2.0), "barrier_start is 1.5"),
        (Schedule::new().with_fixings([0.5, 0.2]), "fixings is 0.2, but must be after 0.5"),
        (Schedule::new().with_fixings([1.1]), "no later than expiry"),
        (Schedule::new().with_step(0.5, Some(90.0), None), "a level that the barrier does not have"),
    ] {
        let error = on_call(schedule).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    Ok(())
}

#[test]
fn a_book_of_spots_on_a_schedule_prices_as_its_trades_do_alone() -> Outcome {
    let contract = up_and_out_call().with_barrier(Barrier::down_in_up_out(92.0, 112.0)?.with_rebate(1.0)?);
    let contract = contract.with_schedule(Schedule::new().with_window(0.0, 0.6)?)?;
    let curves = curves()?.with_cash_dividends([(0.3, 1.5)])?;
    let at = |spot: f64| {
        Trade::new(market_heston(), contract.clone(), market().with_spot(spot).unwrap())
            .with_curves(curves.clone())
    };
    let trades = [88.0, 91.0, 95.0, 100.0, 108.0, 115.0].map(at);
    for (shared, trade) in Pricer::auto().price_book(&trades).into_iter().zip(&trades) {
        assert_agree(shared?, Pricer::auto().price_trade(trade)?, trade.market());
    }
    Ok(())
}
