//! Guards on speed that need no clock. Each limit is about a tenth above today's count.

use knockout::Payoff;
use knockout_core::dynamics::Dynamics;
use knockout_core::{Contract, Reduction};
use knockout_expansion::{Expansion, Family, Options};
use knockout_pde::Request;
use knockout_tests::cases::Case;
use knockout_tests::random::{self, Regime};

use crate::{Outcome, load, market, mild_sabr, up_and_out_call};

fn rows(regime: &str) -> Vec<(Case, Reduction)> {
    let cases = load("reference.csv").into_iter().filter(|case| case.text("regime") == regime);
    cases.map(|case| (case.clone(), Reduction::new(case.trade.contract(), case.trade.market()))).collect()
}

#[test]
fn the_paper_needs_eight_nodes_at_order_one() -> Outcome {
    let case = &load("paper.csv")[0];
    let reduction = Reduction::new(case.trade.contract(), case.trade.market());
    // Three waves, in three cells of one, two and three coefficients, of which the last two read one and two.
    assert_eq!(Expansion::at_order(case.trade.model(), &reduction, 1, Options::default())?.work, 8 * 3 * 9);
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
    assert!(plain < 35_000 && with_greeks < 3 * plain, "{plain} {with_greeks}");
    Ok(())
}

#[test]
fn a_knock_in_costs_no_more_than_its_knock_out() -> Outcome {
    let work = |contract: Contract| {
        Expansion::at_order(&mild_sabr(), &Reduction::new(&contract, &market()), 5, Options::default())
            .map(|sum| sum.work)
    };
    assert_eq!(
        work(up_and_out_call().with_barrier(knockout::Barrier::up_in(125.0)?))?,
        work(up_and_out_call())?
    );
    Ok(())
}

#[test]
fn the_series_serves_cheaply_and_gives_up_early_whatever_beta_is() -> Outcome {
    // The fewest trades served, the most work for each, and the most that is lost for each trade of all.
    for (regime, has_beta, limits) in [
        (Regime::Mild, false, [300, 72_000, 7500]),
        (Regime::Mild, true, [44, 127_000, 4900]),
        (Regime::Market, false, [30, 74_000, 13_000]),
        (Regime::Market, true, [2, 148_000, 11_700]),
    ] {
        let [mut all, mut served, mut work, mut lost] = [0; 4];
        for seed in 0..400 {
            let trade = random::trade(regime, seed)?;
            let reduction = Reduction::new(trade.contract(), trade.market());
            if trade.model().depends_on_spot() != has_beta
                || !reduction.is_steady()
                || reduction.legs.is_empty()
            {
                continue;
            }
            all += 1;
            let tolerance = 1e-5 * trade.contract().notional(trade.market());
            match Expansion::attempt(trade.model(), &reduction, tolerance, Options::for_tolerance(1e-5)) {
                Some(sum) if sum.error <= tolerance => [served, work] = [served + 1, work + sum.work],
                sum => lost += sum.map_or(0, |sum| sum.work),
            }
        }
        assert!(
            served >= limits[0] && work / served < limits[1] && lost / all < limits[2],
            "{regime:?} {has_beta}: {all} {served} {work} {lost}"
        );
    }
    Ok(())
}

/// The mean work on the market rows that are `wanted`, for `count` spots within a standard deviation.
fn grid_work(wanted: impl Fn(&Case) -> bool, count: u32, greeks: Option<f64>, is_daily: bool) -> f64 {
    let rows: Vec<_> = rows("market").into_iter().filter(|(case, _)| wanted(case)).collect();
    let work = |(case, reduction): &(Case, Reduction)| {
        let (model, mut problem) = (case.trade.model(), reduction.legs.last().unwrap().problem.clone());
        problem.monitoring = is_daily.then_some((252.0 * problem.expiry).round() as u32);
        let reach = if count == 1 { 0.0 } else { model.volatility() * problem.expiry.sqrt() };
        let (low, high) = (problem.lower().max(-reach), problem.upper().min(reach));
        let spots: Vec<f64> =
            (0..count).map(|i| low + (high - low) * (f64::from(i) + 0.5) / f64::from(count)).collect();
        let request = Request {
            problem: &problem,
            spots: &spots,
            tolerance: 1e-5 * case.notional(),
            greeks,
            others: &[],
            progress: None,
        };
        knockout_pde::solve(&[model], &request).unwrap().work
    };
    rows.iter().map(work).sum::<f64>() / rows.len() as f64
}

#[test]
fn the_grid_on_the_market_rows() {
    let has_no_beta = |case: &Case| !case.trade.model().depends_on_spot();
    let [plain, with_greeks, ladder] = [(1, None), (1, Some(0.5)), (100, None)]
        .map(|(count, greeks)| grid_work(has_no_beta, count, greeks, false));
    assert!(
        plain < 1.4e6 && with_greeks < 3.0 * plain && ladder < 3.0 * plain,
        "{plain:e} {with_greeks:e} {ladder:e}"
    );
}

#[test]
fn the_grid_with_beta_and_with_daily_dates() {
    let with_beta = grid_work(|case| case.trade.model().depends_on_spot(), 1, None, false);
    let daily =
        grid_work(|case| case.text("model") == "heston" && case.text("payoff") == "put", 1, None, true);
    assert!(with_beta < 2.95e6 && daily < 5.6e7, "{with_beta:e} {daily:e}");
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
