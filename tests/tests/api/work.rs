//! Guards on speed that need no clock. Each limit is about a tenth above today's count.

use knockout::Payoff;
use knockout_core::{Contract, Reduction};
use knockout_expansion::{Expansion, Family, Options};
use knockout_pde::Request;
use knockout_tests::cases::Case;

use crate::{Outcome, load, market, market_heston, mild_sabr, up_and_out_call};

fn rows(regime: &str) -> Vec<(Case, Reduction)> {
    let cases = load("reference.csv").into_iter().filter(|case| case.text("regime") == regime);
    cases.map(|case| (case.clone(), Reduction::new(case.trade.contract(), case.trade.market()))).collect()
}

#[test]
fn the_paper_needs_twelve_nodes_at_order_one() -> Outcome {
    let case = &load("paper.csv")[0];
    let reduction = Reduction::new(case.trade.contract(), case.trade.market());
    // Three waves, in three cells of one, two and three coefficients.
    assert_eq!(Expansion::at_order(case.trade.model(), &reduction, 1, Options::default())?.work, 12 * 3 * 6);
    Ok(())
}

#[test]
fn the_series_on_the_mild_rows() -> Outcome {
    let work = |greeks: bool| {
        let options = Options { greeks, ..Options::for_tolerance(1e-5) };
        let each = rows("mild").into_iter().map(|(case, reduction)| {
            Expansion::converge(case.trade.model(), &reduction, 1e-5 * case.notional(), options).unwrap().work
        });
        each.sum::<u64>() / 130
    };
    let (plain, with_greeks) = (work(false), work(true));
    assert!(plain < 12_000 && with_greeks < 3 * plain, "{plain} {with_greeks}");
    Ok(())
}

#[test]
fn the_grid_on_the_market_rows() -> Outcome {
    let work = |greeks: Option<f64>| {
        let each = rows("market").into_iter().map(|(case, reduction)| {
            let request = Request {
                problem: &reduction.legs.last().unwrap().problem,
                spots: &[0.0],
                tolerance: 1e-5 * case.notional(),
                greeks,
                progress: None,
            };
            knockout_pde::solve(case.trade.model(), &request).unwrap().work
        });
        each.sum::<f64>() / 130.0
    };
    let (plain, with_greeks) = (work(None), work(Some(5e-3)));
    assert!(plain < 1.35e7 && with_greeks < 3.0 * plain, "{plain:e} {with_greeks:e}");
    Ok(())
}

#[test]
fn a_ladder_costs_less_than_three_prices() -> Outcome {
    let problem = &Reduction::new(&up_and_out_call(), &market()).legs[0].problem;
    let work = |spots: &[f64]| {
        knockout_pde::solve(
            &market_heston(),
            &Request { problem, spots, tolerance: 1e-3, greeks: None, progress: None },
        )
        .map(|solution| solution.work)
    };
    let spots: Vec<f64> = (0..100).map(|step| (0.8 + 0.004 * f64::from(step)).ln()).collect();
    let (one, many) = (work(&[0.0])?, work(&spots)?);
    assert!(many < 3.0 * one, "{one:e} {many:e}");
    Ok(())
}

#[test]
fn with_shared_tables_no_coefficient_is_computed() -> Outcome {
    let reduction = Reduction::new(&up_and_out_call(), &market());
    let other = Reduction::new(&Contract::new(Payoff::put(90.0)?, 1.0)?, &market());
    let family = Family::new(&mild_sabr(), &other.legs[0].problem, Options::default().decay)?;
    let work = |family| {
        Expansion::at_order(&mild_sabr(), &reduction, 6, Options { family, ..Options::default() })
            .map(|sum| sum.work)
    };
    assert!(work(family.as_ref())? == 0 && work(None)? > 0);
    Ok(())
}
