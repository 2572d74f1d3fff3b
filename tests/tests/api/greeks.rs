//! Greeks against differences of prices, and their smoothness.

use knockout::{AnyModel, Barrier, BlackScholes, Contract, Error, Greeks, Heston, Payoff, Pricer, Sabr};
use knockout_tests::random::{Regime, trade};
use knockout_tests::sweep::greeks_agree;

use crate::{Outcome, assert_close, market, market_heston};

/// A model as a function of today's volatility and of the spot's move.
type Family = fn(f64, f64) -> Result<AnyModel, Error>;

fn check_against_differences(pricer: &Pricer, precise: &Pricer, model: Family, allowed: f64) -> Outcome {
    let barriers = [
        Barrier::up_out(125.0)?.with_rebate(2.0)?,
        Barrier::double_in(85.0, 130.0)?,
        Barrier::down_out(88.0)?,
    ];
    for barrier in barriers {
        let (ds, dv, dt) = (0.5, 0.002, 0.005);
        let contract =
            |t: f64| Contract::new(Payoff::call(98.0)?, 0.75 + t * dt).map(|call| call.with_barrier(barrier));
        let at = |s: f64, v: f64, t: f64| {
            let market = market().with_spot(100.0 + s * ds).unwrap();
            precise
                .price(&model(0.2 + v * dv, market.spot() / 100.0).unwrap(), &contract(t).unwrap(), &market)
                .unwrap()
                .value()
        };
        let (centre, [up, down], [high, low]) =
            (at(0., 0., 0.), [at(1., 0., 0.), at(-1., 0., 0.)], [at(0., 1., 0.), at(0., -1., 0.)]);
        let differences = [
            (up - down) / (2.0 * ds),
            (up - 2.0 * centre + down) / (ds * ds),
            (high - low) / (2.0 * dv),
            (at(1., 1., 0.) - at(1., -1., 0.) - at(-1., 1., 0.) + at(-1., -1., 0.)) / (4.0 * ds * dv),
            (high - 2.0 * centre + low) / (dv * dv),
            (at(0., 0., -1.) - at(0., 0., 1.)) / (2.0 * dt),
        ];
        let greeks = pricer
            .clone()
            .with_greeks()?
            .price(&model(0.2, 1.0)?, &contract(0.0)?, &market())?
            .greeks()
            .unwrap();
        // The sizes that these Greeks have for a plain option.
        for (((name, greek), difference), size) in
            greeks.named().zip(differences).zip([0.5, 0.02, 35.0, 1.0, 100.0, 5.0])
        {
            assert_close(
                greek,
                difference,
                allowed * (difference.abs() + 0.1 * size),
                (name, barrier, pricer),
            );
        }
    }
    Ok(())
}

/// With β < 1 a move of the spot rescales the volatility, and with it the bump in that.
fn local_sabr(vol: f64, ratio: f64) -> Result<AnyModel, Error> {
    Ok(Sabr::new(vol, 0.6, -0.3)?
        .with_mean_reversion(1.0, 0.25)?
        .with_beta(0.6)?
        .after_spot_move(ratio)?
        .into())
}

#[test]
fn closed_form_and_series_greeks_are_derivatives_of_their_prices() -> Outcome {
    // The differences themselves are good to about 1e-3.
    check_against_differences(
        &Pricer::auto(),
        &Pricer::auto(),
        |vol, _| Ok(BlackScholes::new(vol)?.into()),
        3e-3,
    )?;
    for order in [1, 4] {
        let pricer = Pricer::expansion_to_order(order)?;
        check_against_differences(
            &pricer,
            &pricer,
            |vol, _| Ok(Heston::new(vol * vol, 0.08, -0.5)?.with_mean_reversion(0.3, 0.05)?.into()),
            3e-3,
        )?;
    }
    let mild: Family =
        |vol, ratio| Ok(Sabr::new(vol, 0.15, -0.3)?.with_beta(0.6)?.after_spot_move(ratio)?.into());
    check_against_differences(&Pricer::auto(), &Pricer::expansion_to_order(10)?, mild, 0.01)
}

#[test]
fn grid_greeks_agree_with_differences_of_precise_prices() -> Outcome {
    let precise = Pricer::pde().with_tolerance(1e-7)?;
    check_against_differences(&Pricer::auto(), &precise, local_sabr, 0.01)?;
    check_against_differences(
        &Pricer::auto(),
        &precise,
        |vol, _| Ok(Heston::new(vol * vol, 0.5, -0.5)?.with_mean_reversion(2.0, 0.05)?.into()),
        0.01,
    )
}

#[test]
fn grid_greeks_equal_the_closed_form_where_the_factor_stands_still() -> Outcome {
    let contract = Contract::new(Payoff::call(94.176)?, 1.0)?.with_barrier(Barrier::up_out(103.045)?);
    let (model, market) = (BlackScholes::new(0.03)?, knockout::Market::new(100.0)?.with_rate(-0.02)?);
    let greeks =
        |pricer: Pricer| pricer.with_greeks()?.price(&model, &contract, &market).map(|price| price.greeks());
    for ((name, grid), (_, formula)) in greeks(Pricer::pde().with_tolerance(1e-7)?)?
        .unwrap()
        .named()
        .zip(greeks(Pricer::auto())?.unwrap().named())
    {
        assert_close(grid, formula, 0.01 * formula.abs(), name);
    }
    Ok(())
}

#[test]
fn vanna_and_volga_settle_too() -> Outcome {
    // On these trades the price, delta, gamma and vega settle while volga is still 2% to 16% off.
    for seed in [331, 425, 483] {
        assert_eq!(greeks_agree(&trade(Regime::Extreme, seed)?)?, Some([true; 6]), "{seed}");
    }
    Ok(())
}

#[test]
fn greeks_stay_smooth_next_to_the_barrier_and_near_expiry() -> Outcome {
    for expiry in [1.0 / 365.0, 0.5_f64] {
        let contract = Contract::new(Payoff::call(100.0)?, expiry)?.with_barrier(Barrier::up_out(110.0)?);
        // Each spot has a grid of its own. The first is a hair from the barrier.
        let at = |step: u8| {
            let market = market().with_spot(110.0 - 1e-6 - f64::from(step) * 0.3 * expiry.sqrt())?;
            Pricer::pde()
                .with_greeks()?
                .price(&market_heston(), &contract, &market)
                .map(|price| price.greeks().unwrap())
        };
        let ladder = (0..14).map(at).collect::<Result<Vec<Greeks>, _>>()?;
        for index in 0..3 {
            let values: Vec<f64> = ladder.iter().map(|greeks| greeks.named().nth(index).unwrap().1).collect();
            let size = values.iter().fold(0.0, |most, value| value.abs().max(most));
            // Over steps of 1.5% of a standard deviation, true third differences are far below this.
            for four in values.windows(4) {
                assert_close(
                    four[0] - 3.0 * four[1] + 3.0 * four[2] - four[3],
                    0.0,
                    0.02 * size,
                    (expiry, index, &values),
                );
            }
        }
    }
    Ok(())
}
