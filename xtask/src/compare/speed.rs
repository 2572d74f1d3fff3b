//! The whole `knockout price` process on whole books.

use std::hint::black_box;

use anyhow::{Result, ensure};
use knockout::{Barrier, Contract, Market, Payoff, Pricer, Sabr};
use knockout_tests::cases::{Case, Cells};
use knockout_tests::random::Dice;

use super::Target::{self, AtLeast, AtMost};
use super::quantlib::{DEFAULT_GRID, QuantLib};
use super::{Targets, duration, mean, median_seconds, worst};
use crate::books::{Sample, with};
use crate::program::Program;

/// The processor time for each trade on one core, with a different model on every row, and the misses.
pub(super) fn per_trade(
    program: &Program,
    sample: &Sample,
    rounds: usize,
    options: &str,
) -> Result<(f64, Vec<f64>)> {
    let book = program.write_book(&sample.names, sample.repeated(rounds))?;
    let cost = program.time(&book, &format!("--threads 1 {options}"))?;
    let prices =
        program.results()?.iter().map(|row| row["price"].parse()).collect::<Result<Vec<f64>, _>>()?;
    Ok((cost.cpu / prices.len() as f64, sample.misses(prices)))
}

pub(super) fn run(quantlib: &QuantLib, program: &Program, targets: &mut Targets) -> Result<()> {
    let (all, mild, market) = (Sample::compared("")?, Sample::compared("mild")?, Sample::compared("market")?);
    let theirs = mean(&quantlib.barriers(&all, DEFAULT_GRID)?.seconds);
    println!("QuantLib's default grid takes {} a trade, on {} trades.\n", duration(theirs), all.cases.len());
    targets.begin();
    let first = per_trade(program, &all, 4000, "--order 1")?.0;
    targets.row("order 1, times faster", &duration(first), theirs / first, AtLeast(35_000.0));

    for (order, most) in [(1, 1.0), (2, 3.0)] {
        let seconds = one_price(order)?;
        targets.row(
            &format!("one price at order {order} from Rust, in µs"),
            &duration(seconds),
            1e6 * seconds,
            AtMost(most),
        );
    }

    for (regime, compared, rounds, least) in
        [("mild", &mild, 1000, [5000.0, 1000.0]), ("market", &market, 90, [500.0, 200.0])]
    {
        let every = Sample::new(|case| case.text("regime") == regime)?;
        for (rows, sample, rounds, least) in
            [("the compared", compared, rounds, least[0]), ("all 130", &every, rounds / 6, least[1])]
        {
            let (price, misses) = per_trade(program, sample, rounds, "")?;
            ensure!(
                worst(&misses) <= Pricer::DEFAULT_TOLERANCE,
                "a {regime} row is off by {:e}",
                worst(&misses)
            );
            let work = format!("`auto`, {rows} {regime} rows, times faster");
            targets.row(&work, &duration(price), theirs / price, AtLeast(least));
            let greeks = per_trade(program, sample, rounds, "--greeks")?.0;
            targets.row(
                "the same with Greeks, times the cost",
                &duration(greeks),
                greeks / price,
                AtMost(3.0),
            );
        }
    }

    let daily = |row: Cells| with(&row, "monitoring", (252.0 * number(&row, "expiry")).round().to_string());
    let names = [&market.names[..], &["monitoring".to_owned()]].concat();
    let each = program.time(&program.write_book(&names, market.repeated(1).map(daily))?, "--threads 1")?.cpu
        / market.cases.len() as f64;
    ensure!(program.results()?.iter().all(|row| row["status"] == "ok"), "a daily trade has a warning");
    targets.row(
        "the compared market rows with 252 dates a year, times faster",
        &duration(each),
        theirs / each,
        AtLeast(3.0),
    );

    for (name, sample, rounds, options) in [
        ("order 1", &all, 10_000, "--order 1"),
        ("mild rows", &mild, 1500, ""),
        ("market rows", &market, 150, ""),
    ] {
        let book = program.write_book(&sample.names, sample.repeated(rounds))?;
        two_cores(program, targets, name, &book, options)?;
    }

    let single = per_trade(program, &market, 90, "")?.0;
    let book = program.write_book(&market.names, market.repeated(10).flat_map(ladder))?;
    let each = program.time(&book, "--threads 1")?.cpu / (10 * market.cases.len()) as f64;
    ensure!(program.results()?.iter().all(|row| row["status"] == "ok"), "a ladder has a warning");
    targets.row("100 spots for a market trade, times one price", &duration(each), each / single, AtMost(3.0));

    let book = program.write_book(&mild.names, mild.cases.iter().flat_map(family))?;
    let [shared, apart] =
        ["--threads 1", "--threads 1 --independent"].map(|options| program.time(&book, options));
    let (shared, work) = (shared?.cpu, "1,000 strikes and barriers on a mild model, times faster than apart");
    targets.row(
        work,
        &duration(shared / (1000 * mild.cases.len()) as f64),
        apart?.cpu / shared,
        AtLeast(3.0),
    );
    Ok(())
}

/// The time from an up-and-out call to its partial sum and error, with a different λ-SABR model each time.
fn one_price(order: usize) -> Result<f64> {
    const MODELS: u32 = 50_000;
    let (pricer, market) = (Pricer::expansion_to_order(order)?, Market::new(100.0)?.with_rate(0.03)?);
    let contract = Contract::new(Payoff::call(100.0)?, 1.0)?.with_barrier(Barrier::up_out(120.0)?);
    let price = |index: u32| {
        let model = Sabr::new(0.2 + 1e-6 * f64::from(index), 0.1, -0.5)?.with_mean_reversion(0.2, 0.25)?;
        black_box(pricer.price(&model, black_box(&contract), &market)?);
        Ok(())
    };
    Ok(median_seconds(|| (0..MODELS).try_for_each(price))? / f64::from(MODELS))
}

pub(super) fn two_cores(
    program: &Program,
    targets: &mut Targets,
    name: &str,
    book: &std::path::Path,
    options: &str,
) -> Result<()> {
    // The two take turns, so that a machine whose speed drifts is fair to both.
    let wall =
        |threads: u32| program.price(book, &format!("--threads {threads} {options}")).map(|cost| cost.wall);
    let mut pairs = (0..5).map(|_| Ok((wall(1)?, wall(2)?))).collect::<Result<Vec<_>>>()?;
    pairs.sort_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1)));
    let (one, two) = pairs[2];
    let target = if std::thread::available_parallelism()?.get() > 1 { AtLeast(1.8) } else { Target::None };
    let measured = format!("{} against {}", duration(two), duration(one));
    targets.row(&format!("{name} on two cores, times faster than on one"), &measured, one / two, target);
    Ok(())
}

/// The standard deviation of the log-spot at today's volatility.
fn deviation(row: &Cells) -> f64 {
    (number(row, "v0") * number(row, "expiry")).sqrt()
}

fn number(row: &Cells, name: &str) -> f64 {
    row.get(name).and_then(|cell| cell.parse().ok()).unwrap_or(f64::NAN)
}

/// The trade at 100 spots: a standard deviation to either side, or up to its barrier if that is nearer.
fn ladder(row: Cells) -> impl Iterator<Item = Cells> {
    let (spot, reach) = (number(&row, "spot"), deviation(&row).exp());
    let (low, high) = ((spot / reach).max(number(&row, "lower")), (spot * reach).min(number(&row, "upper")));
    (0..100).map(move |step| {
        with(&row, "spot", (low + (high - low) * (f64::from(step) + 0.5) / 100.0).to_string())
    })
}

/// The trade with 1,000 random strikes and barriers.
fn family(case: &Case) -> impl Iterator<Item = Cells> {
    let (mut dice, row) = (Dice::new(1), &case.cells);
    let (name, side) = if row.contains_key("upper") { ("upper", 1.0) } else { ("lower", -1.0) };
    let level =
        move |deviations: f64| format!("{:.5}", case.number("spot") * (deviations * deviation(row)).exp());
    (0..1000).map(move |_| {
        with(&with(row, "strike", level(dice.between(-1.0, 1.0))), name, level(side * dice.between(0.3, 2.5)))
    })
}
