//! `cargo xtask check`: prices a case file and compares with its `ref_` columns.

use std::path::Path;

use anyhow::{Result, ensure};
use knockout::calibration::FitWarning;
use knockout::{Price, Pricer, Progress, Simulation};
use knockout_book::{BookModel, Definitions, Fitting, Place, Table};
use knockout_tests::cases::{self, SIDE_FILES, price_all};

type Case = cases::Case<BookModel>;

pub(crate) fn run(path: &Path, monte_carlo: bool) -> Result<()> {
    if path.is_dir() {
        let mut files: Vec<_> =
            path.read_dir()?.map(|entry| entry.map(|entry| entry.path())).collect::<Result<_, _>>()?;
        let is_csv = |file: &Path| file.extension().is_some_and(|extension| extension == "csv");
        let is_book = |file: &Path| is_csv(file) && !SIDE_FILES.iter().any(|side| file.ends_with(side));
        files.retain(|file| is_book(file) || file.join("book.csv").exists());
        files.sort();
        ensure!(!files.is_empty(), "{} has no CSV files", path.display());
        return files.iter().try_for_each(|file| run(file, monte_carlo));
    }
    println!("{}", path.display());
    let (names, rows) = cases::rows(path)?;
    ensure!(!rows.is_empty(), "there are no rows");
    if names.iter().any(|name| name == "atm") {
        return smiles(path);
    }
    let (cases, has) = (cases::load_timed(path)?, |column: &str| names.iter().any(|name| name == column));
    if monte_carlo {
        return simulated(&cases);
    }
    let mut sums = Vec::new();
    for order in 0..=knockout::Series::MAX_ORDER {
        sums.push((format!("ref_order{order}"), order, 1e-8));
    }
    sums.extend([("ref_paper_zeroth".into(), 0, 1e-3), ("ref_paper_first".into(), 1, 1e-3)]);
    sums.retain(|(column, ..)| has(column));
    ensure!(has("ref_price") || !sums.is_empty(), "there is no ref_ column to compare with");
    for (column, order, allowed) in sums {
        let prices = price_all(&Pricer::expansion_to_order(order)?, &cases)?;
        compare(&column, &cases, &prices, allowed, |case, price| {
            (price.value() - case.number(&column)).abs()
        })?;
    }
    if has("ref_price") {
        let prices = price_all(&Pricer::auto(), &cases)?;
        // A closed form has no tolerance to use up.
        let allowed = if cases.iter().all(|case| case.text("model") == "black-scholes") {
            1e-9
        } else {
            Pricer::DEFAULT_TOLERANCE
        };
        compare("ref_price, beyond ref_error, over notional", &cases, &prices, allowed, |case, price| {
            case.miss(price) / case.notional()
        })?;
        let honest = cases
            .iter()
            .zip(&prices)
            .filter(|(case, price)| price.warning().is_none() && case.miss(price) <= price.error())
            .count();
        println!("  error covers the miss and meets the tolerance on {honest} of {}", cases.len());
        ensure!(100 * honest >= 99 * cases.len(), "that is under 99%");
    }
    if has("ref_delta") {
        let prices = price_all(&Pricer::auto().with_greeks()?, &cases)?;
        compare("Greeks off by over 1% and the floor", &cases, &prices, 0.0, |case, price| {
            case.wrong_greeks(price).len() as f64
        })?;
    }
    Ok(())
}

fn compare(
    what: &str,
    cases: &[Case],
    prices: &[Price],
    allowed: f64,
    miss: impl Fn(&Case, &Price) -> f64,
) -> Result<()> {
    let misses: Vec<(&str, f64)> =
        cases.iter().zip(prices).map(|(case, price)| (case.text("id"), miss(case, price))).collect();
    let worst = misses.iter().map(|miss| miss.1).fold(0.0, f64::max);
    println!("  {what}: worst {worst:.1e} of {allowed:.0e} allowed, on {} rows", cases.len());
    let wrong: Vec<_> = misses.iter().filter(|(_, miss)| miss.is_nan() || *miss > allowed).collect();
    ensure!(wrong.is_empty(), "these rows are off: {wrong:?}");
    Ok(())
}

fn simulated(cases: &[Case]) -> Result<()> {
    let prices = price_all(&Pricer::monte_carlo(Simulation::new()), cases)?;
    let distance = |case: &Case, price: &Price| {
        (price.value() - case.number("ref_price")).abs() / (2.0 * price.error() + 2e-5 * case.notional())
    };
    compare("miss over twice the error plus 2e-5 of notional", cases, &prices, 1.0, distance)?;
    let inside = cases.iter().zip(&prices).filter(|(case, price)| case.miss(price) <= price.error()).count();
    println!("  within error plus ref_error: {inside} of {}", cases.len());
    ensure!(100 * inside >= 97 * cases.len(), "that is under 97%");
    Ok(())
}

/// Fits SABR to each FX smile. Its liquid quotes must reprice within 0.02 volatility points, or be warned of.
fn smiles(path: &Path) -> Result<()> {
    let (reader, rows) = cases::open(path, Table::Quotes)?;
    let fitting = Fitting::new(("sabr", &Definitions::default()), &[], true, Progress::new())?;
    let (mut repriced, mut warned) = (0, 0);
    for (cells, line) in rows.iter().zip(2..) {
        let cells = cases::select(&reader, cells);
        let row = fitting.run(vec![reader.quotes(cells, Place::Line(line), None)]).remove(0);
        let Ok(fit) = &row.fit else { anyhow::bail!("line {line}: {}", row.status()) };
        let is_liquid = |quote: &str| quote == "atm" || quote.ends_with("25");
        if fit.misses().iter().all(|miss| !is_liquid(&miss.quote) || miss.error().abs() <= 2e-4) {
            repriced += 1;
        } else {
            let says_so = |warning: &_| matches!(warning, FitWarning::PoorFit(miss) | FitWarning::StoppedShort(miss) if is_liquid(&miss.quote));
            ensure!(
                fit.warnings().iter().any(says_so),
                "line {line} misses a liquid quote without a warning"
            );
            warned += 1;
        }
        if !fit.warnings().is_empty() {
            println!("  line {line}: {}", row.status());
        }
    }
    println!(
        "  ATM and 25-delta quotes: {repriced} smiles reprice within 0.02 volatility points, {warned} warn that they do not"
    );
    Ok(())
}
