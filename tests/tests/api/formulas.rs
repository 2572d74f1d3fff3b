//! Models from formulas on every engine, and the checks of any model's rules.

use knockout::{
    Barrier, Contract, Definition, Error, FormulaModel, Market, Method, Payoff, Pricer, Series, Simulation,
    Trade,
};
use knockout_tests::cases::{self, Case, Cells};
use knockout_tests::gallery::{self, as_formulas};
use knockout_tests::sweep::Trial;
use rayon::prelude::*;

use crate::{Outcome, assert_close, load, market, up_and_out_call};

/// The rows of a file in `tests/cases/formulas`.
fn gallery_cases(file: &str) -> anyhow::Result<Vec<Case<FormulaModel>>> {
    let case = |cells: Cells| {
        let number = |name: &str| cells.get(name).and_then(|text| text.parse().ok()).unwrap_or(0.0);
        let definition = gallery::definition(&cells["model"]);
        let values: Vec<f64> =
            definition.parameters().iter().map(|parameter| number(parameter.name())).collect();
        let payoff = if cells["payoff"] == "call" { Payoff::call } else { Payoff::put };
        let plain = Contract::new(payoff(number("strike"))?, number("expiry"))?;
        let contract = match cells["barrier"].as_str() {
            "down-out" => plain.with_barrier(Barrier::down_out(number("lower"))?),
            "down-in" => plain.with_barrier(Barrier::down_in(number("lower"))?),
            "up-out" => plain.with_barrier(Barrier::up_out(number("upper"))?),
            _ => plain,
        };
        let market =
            Market::new(number("spot"))?.with_rate(number("rate"))?.with_dividend(number("dividend"))?;
        Ok(Case { trade: Trade::new(FormulaModel::new(definition, &values)?, contract, market), cells })
    };
    cases::rows(&cases::bundled("formulas").join(file))?.1.into_iter().map(case).collect()
}

fn assert_ok_and_right(case: &Case<FormulaModel>) -> Outcome {
    let price = Pricer::auto().price_trade(&case.trade)?;
    assert!(price.warning().is_none() && case.miss(&price) <= 1e-5 * case.notional(), "{price:?} {case:?}");
    Ok(())
}

/// A model without parameters, from its start and range and the formulas for σ, m, w and ρ in `y`.
fn model([start, lowest, highest]: [f64; 3], [spot, drift, noise, correlation]: [&str; 4]) -> FormulaModel {
    let keys = Definition::builder("test").factor("y").start(start).range(lowest, highest);
    let keys =
        keys.spot_volatility(spot).factor_drift(drift).factor_volatility(noise).correlation(correlation);
    keys.build().unwrap().template()
}

const INF: f64 = f64::INFINITY;

fn monte_carlo(paths: u64) -> Pricer {
    Pricer::monte_carlo(Simulation::new().with_paths(paths).unwrap())
}

#[test]
fn heston_and_sabr_as_formulas_give_the_reference_series() -> Outcome {
    for case in load("series.csv") {
        let trade = as_formulas(&case.trade)?;
        let series = Series::new(trade.model(), trade.contract(), trade.market(), 6)?;
        for order in 0..=6 {
            let sum = series.terms()[..=order].iter().sum();
            assert_close(sum, case.number(&format!("ref_order{order}")), 1e-8, (case.text("id"), order));
        }
    }
    Ok(())
}

#[test]
fn heston_and_sabr_as_formulas_give_the_reference_prices_by_the_same_methods() -> Outcome {
    load("reference.csv").into_par_iter().try_for_each(|Case { trade, cells }| {
        let case = Case { trade: as_formulas(&trade)?, cells };
        assert_eq!(
            Pricer::auto().price_trade(&case.trade)?.method(),
            Pricer::auto().price_trade(&trade)?.method()
        );
        assert_ok_and_right(&case)
    })
}

#[test]
fn the_three_halves_model_matches_its_characteristic_function() -> Outcome {
    gallery_cases("three-halves.csv")?.par_iter().try_for_each(assert_ok_and_right)
}

/// `xtask/python/gallery_prices.py` has the references' methods.
#[test]
fn every_model_of_the_gallery_matches_prices_found_another_way() -> Outcome {
    let cases = gallery_cases("gallery.csv")?;
    assert!(gallery::NAMES.iter().all(|name| cases.iter().any(|case| case.text("model") == *name)));
    cases.par_iter().try_for_each(assert_ok_and_right)?;
    for case in cases.iter().filter(|case| case.number("strike") == 100.0) {
        let price = monte_carlo(20_000).price_trade(&case.trade)?;
        // Four standard errors.
        assert!(case.miss(&price) < 1.55 * price.error(), "{price:?} {case:?}");
    }
    Ok(())
}

#[test]
fn random_trades_of_the_gallery_are_right_or_warn() -> Outcome {
    // On the last three, the two coarsest grids agree by chance.
    (0..60).chain([574, 694, 1486]).collect::<Vec<u64>>().into_par_iter().try_for_each(|seed| {
        let verdict = Trial::without_exact(&gallery::trade(seed)?, Pricer::DEFAULT_TOLERANCE).auto()?;
        assert!(!verdict.is_silently_wrong(), "{seed} {verdict:?}");
        Ok(())
    })
}

#[test]
fn paths_that_explode_or_stiffen_agree_with_the_grid() -> Outcome {
    for (span, formulas) in [
        ([-1.9, -INF, INF], ["exp(y) * sqrt(1 + 6 * x^2)", "0.9 * (-1.8 - y)", "0.9", "-0.4"]),
        ([0.2, -INF, INF], ["y * exp(x^2)", "-400 * (y - 0.2)^3", "0.2", "-0.5"]),
        ([0.2, 0.0, INF], ["y * exp(-x) * sqrt(1 + x^2)", "2 * y * ln(0.2 / y)", "y", "-0.5"]),
        ([0.2, 0.0, INF], ["y * exp(x)", "2 * y^2", "y", "-0.5"]),
        ([0.2, 0.0, INF], ["y", "3 * (0.2 + 2 * x^2 - y)", "0.1 * y", "0"]),
    ] {
        let model = model(span, formulas);
        let grid = Pricer::auto().with_tolerance(1e-4)?.price(&model, &up_and_out_call(), &market())?;
        let paths = monte_carlo(30_000).price(&model, &up_and_out_call(), &market())?;
        // Four standard errors.
        assert_close(paths.value(), grid.value(), grid.error() + 1.55 * paths.error(), formulas);
    }
    Ok(())
}

#[test]
fn a_broken_rule_is_an_error_wherever_an_engine_comes() {
    let half_line = [0.04, 0.0, INF];
    for (span, formulas, expected) in [
        (half_line, ["sqrt(y)", "0.04 - y", "0.03", "0"], "ends at 0, so there its variance must vanish"),
        (half_line, ["sqrt(y)", "-0.01 - y", "0.3 * sqrt(y)", "0"], "its drift must not point outwards"),
        ([0.04, 0.0, 1.0], ["sqrt(y)", "2 - y", "sqrt(y * (1 - y))", "0"], "ends at 1, so there its drift"),
        ([0.04, -INF, INF], ["sqrt(y)", "0.04 - y", "0.02", "0"], "the spot's variance is -"),
        (half_line, ["sqrt(y + 0.2 * x)", "0.04 - y", "0.1 * sqrt(y)", "0"], "the spot's variance is -"),
        (half_line, ["sqrt(y)", "0.04 - y", "sqrt(y * (0.06 - y)) + 0.1 * y", "0"], "not a number"),
        // So mild that the series would converge.
        (half_line, ["sqrt(y)", "0", "0.02 * sqrt(y)", "-22 * y"], "the correlation is -1."),
    ] {
        for pricer in [Pricer::auto(), Pricer::pde(), monte_carlo(2000)] {
            let found = pricer.price(&model(span, formulas), &up_and_out_call(), &market());
            assert!(
                matches!(&found, Err(Error::InvalidModel(fault)) if fault.contains(expected)),
                "{formulas:?} {found:?}"
            );
        }
    }
}

#[test]
fn a_drift_that_is_only_a_limit_at_an_end_keeps_the_rule() -> Outcome {
    let in_logarithm = model([0.2_f64.ln(), -INF, INF], ["exp(y)", "2 * (ln(0.25) - y)", "0.8", "-0.5"]);
    let in_level = model([0.2, 0.0, INF], ["y", "y * (2 * ln(0.25 / y) + 0.32)", "0.8 * y", "-0.5"]);
    let price = |model| Pricer::auto().price(model, &up_and_out_call(), &market());
    let [a, b] = [price(&in_logarithm)?, price(&in_level)?];
    assert_close(a.value(), b.value(), a.error() + b.error(), b);
    Ok(())
}

#[test]
fn a_model_that_hides_its_dependence_on_the_spot_shares_no_ladder() -> Outcome {
    // At today's factor, x plays no part.
    let model = model([0.2, 0.0, INF], ["y * exp(5 * (y - 0.2) * x)", "0.3 - y", "0.3 * y", "-0.3"]);
    let trade = |spot: u32| Ok(Trade::new(model.clone(), up_and_out_call(), Market::new(spot.into())?));
    let trades = (95..100).map(trade).collect::<Result<Vec<_>, Error>>()?;
    for (trade, shared) in trades.iter().zip(Pricer::pde().price_book(&trades)) {
        assert_eq!(shared?, Pricer::pde().price_trade(trade)?);
    }
    let price = Pricer::auto().price_trade(&trades[0])?;
    let paths = monte_carlo(100_000).price_trade(&trades[0])?;
    assert_close(price.value(), paths.value(), 1.55 * paths.error(), price);
    Ok(())
}

#[test]
fn formulas_that_come_to_black_scholes_have_its_closed_form() -> Outcome {
    let flat = gallery::definition("cev").model(&[("vol", 0.2), ("beta", 1.0)])?;
    let price = Pricer::auto().price(&flat, &up_and_out_call(), &market())?;
    let expected = Pricer::auto().price(&knockout::BlackScholes::new(0.2)?, &up_and_out_call(), &market())?;
    assert_eq!(price.method(), Method::ClosedForm);
    assert_close(price.value(), expected.value(), 1e-12, price);
    Ok(())
}
