//! The case files.

use knockout::{Method, Pricer, Series};
use knockout_tests::cases::{price, price_all};

use crate::{Outcome, assert_close, load};

#[test]
fn orders_zero_and_one_are_the_papers() -> Outcome {
    for case in load("paper.csv") {
        for (order, column) in [(0, "ref_paper_zeroth"), (1, "ref_paper_first")] {
            // The paper prints three decimals.
            assert_close(
                price(&Pricer::expansion_to_order(order)?, &case.trade)?.value(),
                case.number(column),
                1e-3,
                &case.cells,
            );
        }
    }
    Ok(())
}

#[test]
fn the_double_integral_equals_order_one() -> Outcome {
    // Besides the paper's rows, these have r ≠ q, mean reversion, and Heston.
    let others = load("series.csv").into_iter().chain(load("reference.csv"));
    let is_covered = |case: &knockout_tests::cases::Case| {
        (case.text("payoff"), case.text("barrier"), case.text("rebate")) == ("call", "up-out", "")
            && matches!(case.text("beta"), "" | "1.0")
    };
    let cases: Vec<_> = load("paper.csv").into_iter().chain(others.filter(is_covered)).collect();
    assert!(
        cases
            .iter()
            .any(|case| case.number("lambda") > 0.0 && case.number("rate") != case.number("dividend"))
    );
    for (case, integral) in cases.iter().zip(price_all(&Pricer::quadrature(), &cases)?) {
        let sum = price(&Pricer::expansion_to_order(1)?, &case.trade)?;
        // 1e-6 at the paper's spot of 100.
        assert_close(integral.value(), sum.value(), 1e-8 * case.notional(), &case.cells);
    }
    Ok(())
}

#[test]
fn partial_sums_match_the_reference_series() -> Outcome {
    for case in load("series.csv") {
        let series = Series::new(case.trade.model(), case.trade.contract(), case.trade.market(), 6)?;
        for order in 0..=6 {
            let expected = case.number(&format!("ref_order{order}"));
            assert_close(series.terms()[..=order].iter().sum(), expected, 1e-8, (order, &case.cells));
            assert_close(
                price(&Pricer::expansion_to_order(order)?, &case.trade)?.value(),
                expected,
                1e-8,
                (order, &case.cells),
            );
        }
    }
    Ok(())
}

#[test]
fn auto_and_the_pde_are_right_and_say_how_right() -> Outcome {
    let cases = load("reference.csv");
    for pricer in [Pricer::auto(), Pricer::pde()] {
        for (case, price) in cases.iter().zip(price_all(&pricer, &cases)?) {
            assert!(
                price.warning().is_none() && price.error() <= 1e-5 * case.notional(),
                "{price:?} {:?}",
                case.cells
            );
            assert!(case.miss(&price) <= price.error(), "{price:?} {:?}", case.cells);
        }
    }
    Ok(())
}

#[test]
fn trades_at_the_edge_of_the_series_are_right() -> Outcome {
    let cases = load("border.csv");
    for pricer in [Pricer::auto(), Pricer::pde()] {
        for (case, price) in cases.iter().zip(price_all(&pricer, &cases)?) {
            assert!(
                price.warning().is_none() && case.miss(&price) <= 1e-5 * case.notional(),
                "{price:?} {:?}",
                case.cells
            );
        }
    }
    Ok(())
}

#[test]
fn at_its_edge_the_series_knows_its_error_at_every_order() -> Outcome {
    for case in load("border.csv") {
        for order in 0..=Series::MAX_ORDER {
            let price = price(&Pricer::expansion_to_order(order)?, &case.trade)?;
            assert!(case.miss(&price) <= price.error(), "{price:?} {:?}", case.cells);
        }
    }
    Ok(())
}

#[test]
fn the_series_serves_the_mild_rows() -> Outcome {
    let cases: Vec<_> =
        load("reference.csv").into_iter().filter(|case| case.text("regime") == "mild").collect();
    let served = price_all(&Pricer::auto(), &cases)?
        .iter()
        .filter(|price| matches!(price.method(), Method::Expansion(_)))
        .count();
    assert!(100 * served >= 95 * cases.len(), "{served} of {}", cases.len());
    Ok(())
}

#[test]
fn a_partial_sum_without_a_warning_is_right_at_any_order() -> Outcome {
    let cases = load("reference.csv");
    for order in [0, 1, 2, 3, 4, 6, 9] {
        for (case, price) in cases.iter().zip(price_all(&Pricer::expansion_to_order(order)?, &cases)?) {
            assert!(
                price.warning().is_some() || case.miss(&price) <= 1e-5 * case.notional(),
                "{price:?} {:?}",
                case.cells
            );
        }
    }
    Ok(())
}

#[test]
fn greeks_match_the_reference() -> Outcome {
    let cases = load("reference.csv");
    for (case, price) in cases.iter().zip(price_all(&Pricer::auto().with_greeks()?, &cases)?) {
        assert!(price.greeks().is_some() && price.warning().is_none(), "{price:?} {:?}", case.cells);
        assert_eq!(case.wrong_greeks(&price), [], "{price:?} {:?}", case.cells);
    }
    Ok(())
}
