//! `cargo xtask reproduce`: the six tables of Kato, Takahashi and Yamada (2013), printed beside computed.

use anyhow::{Result, ensure};
use knockout::{AnyModel, Barrier, Contract, Price, Pricer, Simulation, Trade};
use knockout_tests::cases::{self, Case, bundled, price_all};

/// The size of the paper's simulation.
const PATHS: u64 = 1_000_000;
const DATES: u32 = 100_000;

/// A barrier that is watched every Δt acts like a continuous one this many σ√Δt further out (Broadie,
/// Glasserman and Kou).
const SHIFT: f64 = 0.5826;

/// The printed values have three decimals.
const PRINTED: f64 = 1e-3;

pub(crate) fn run(full: bool) -> Result<()> {
    let cases = cases::load(&bundled("paper.csv"))?;
    let sums = [0, 1, 2, 4, 6].map(|order| price_all(&Pricer::expansion_to_order(order)?, &cases));
    let sums = sums.into_iter().collect::<Result<Vec<_>>>()?;
    let (integrals, grid) =
        (price_all(&Pricer::quadrature(), &cases)?, price_all(&Pricer::pde().with_tolerance(1e-7)?, &cases)?);
    let (unbiased, monitored) = simulate(&cases, full)?;
    // The paper gives no error. Its plain average has that of the payoff's own spread.
    let paper_errors = cases.iter().map(paper_error).collect::<Result<Vec<f64>>>()?;

    println!("Up-and-out calls under SABR: spot 100, vol 0.2, rho -0.5, one year, no rates.\n");
    println!(
        "| case | nu | barrier | strike | order 0 printed | order 0 | order 1 printed | order 1 | quadrature | order 2 | order 4 | order 6 | PDE |"
    );
    println!("|---|---|---|---|---|---|---|---|---|---|---|---|---|");
    let mut faults = Vec::new();
    let mut expect = |case: &Case, what: &str, value: f64, wanted: f64, allowed: f64| {
        if (value - wanted).is_nan() || (value - wanted).abs() > allowed {
            faults.push(format!(
                "{}: {what} is {value}, not within {allowed:.1e} of {wanted}",
                case.text("id")
            ));
        }
    };
    let name = |case: &Case| {
        format!(
            "| {} | {} | {} | {}",
            &case.text("id")[4..5],
            case.text("nu"),
            case.text("upper"),
            case.text("strike")
        )
    };
    for (row, case) in cases.iter().enumerate() {
        let [zeroth, first, second, fourth, sixth] = [0, 1, 2, 3, 4].map(|index| sums[index][row].value());
        let (integral, grid) = (integrals[row].value(), grid[row].value());
        let printed = [case.text("ref_paper_zeroth"), case.text("ref_paper_first")];
        println!(
            "{} | {} | {zeroth:.5} | {} | {first:.5} | {integral:.5} | {second:.5} | {fourth:.5} | {sixth:.5} | {grid:.5} |",
            name(case),
            printed[0],
            printed[1]
        );
        expect(case, "order 0", zeroth, case.number("ref_paper_zeroth"), PRINTED);
        expect(case, "order 1", first, case.number("ref_paper_first"), PRINTED);
        expect(case, "the quadrature", integral, first, 1e-6);
        expect(
            case,
            "order 6",
            sixth,
            case.number("ref_price"),
            sums[4][row].error() + case.number("ref_error"),
        );
        expect(case, "the PDE", grid, case.number("ref_price"), 1e-5 + case.number("ref_error"));
    }

    let how = if full { "simulated as in the paper" } else { "barrier moved by 0.5826 σ√Δt, same paths" };
    println!("\nMonte Carlo with 99% intervals. The last column is watched on {DATES} dates ({how}).\n");
    println!(
        "| case | nu | barrier | strike | converged | continuous | printed | discrete |\n|---|---|---|---|---|---|---|---|"
    );
    for (((case, unbiased), monitored), paper_error) in
        cases.iter().zip(unbiased).zip(monitored).zip(paper_errors)
    {
        let show = |price: Price| format!("{:.4} ± {:.4}", price.value(), price.error());
        println!(
            "{} | {:.4} | {} | {} ± {paper_error:.3} | {} |",
            name(case),
            case.number("ref_price"),
            show(unbiased),
            case.text("ref_paper_mc"),
            show(monitored)
        );
        expect(
            case,
            "the continuous simulation",
            unbiased.value(),
            case.number("ref_price"),
            unbiased.error(),
        );
        expect(
            case,
            "the discrete simulation",
            monitored.value(),
            case.number("ref_paper_mc"),
            monitored.error().hypot(paper_error),
        );
    }
    ensure!(faults.is_empty(), "{}", faults.join("\n"));
    Ok(())
}

fn with_barrier(case: &Case, barrier: Barrier) -> Trade<AnyModel> {
    Trade::new(*case.trade.model(), case.trade.contract().clone().with_barrier(barrier), *case.trade.market())
}

/// The prices under continuous monitoring and under the paper's.
fn simulate(cases: &[Case], full: bool) -> Result<(Vec<Price>, Vec<Price>)> {
    let quick = Pricer::monte_carlo(Simulation::new().with_paths(4 * PATHS)?.with_steps(128)?);
    let watched = |case: &Case| {
        let (level, step) =
            (case.number("upper"), case.number("vol") * (case.number("expiry") / f64::from(DATES)).sqrt());
        Ok(with_barrier(
            case,
            if full {
                Barrier::up_out(level)?.with_monitoring(DATES)?
            } else {
                Barrier::up_out(level * (SHIFT * step).exp())?
            },
        ))
    };
    let watched = cases.iter().map(watched).collect::<Result<Vec<_>>>()?;
    let pricer = if full {
        Pricer::monte_carlo(Simulation::new().with_paths(PATHS)?.with_steps(DATES)?)
    } else {
        quick.clone()
    };
    Ok((price_all(&quick, cases)?, pricer.price_book(&watched).into_iter().collect::<Result<_, _>>()?))
}

/// The half-width of the 99% interval of a plain average of the payoff over the paper's paths.
fn paper_error(case: &Case) -> Result<f64> {
    // The payoff's square, as the polygon through many points of the parabola.
    let (strike, step) = (case.number("strike"), (case.number("upper") - case.number("strike")) / 40.0);
    let mut square = knockout::Payoff::none();
    for [from, to] in (0..40).map(|i| [f64::from(i) * step, f64::from(i + 1) * step]) {
        square = square.above(strike + from, -from * to - (from + to) * strike, from + to)?;
    }
    let contract =
        Contract::new(square, case.number("expiry"))?.with_barrier(Barrier::up_out(case.number("upper"))?);
    let second_moment = Pricer::auto().price(case.trade.model(), &contract, case.trade.market())?.value();
    Ok(2.576 * ((second_moment - case.number("ref_price").powi(2)) / PATHS as f64).sqrt())
}
