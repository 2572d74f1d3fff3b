//! `cargo xtask surfaces`: fits surfaces with the command, and prices their quotes again from the saved files.

use std::ffi::OsStr;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use knockout::calibration::{Smile, SurfaceCalibrator};
use knockout::{AnyModel, Barrier, BlackScholes, Contract, Heston, Market, Payoff, Pricer};
use knockout_tests::cases::{self, Cells};
use knockout_tests::surfaces::{number, trade};

use crate::program::Program;

const MODELS: [&str; 3] = ["local-vol", "heston-lsv", "sabr-lsv"];
/// The most quotes of a file that are priced again, spread evenly over it.
const REPRICED: usize = 24;
/// Those further than this many standard deviations from the forward are not: their prices say too little.
const REACH: f64 = 2.5;
/// How far a price from the saved file may be from the reported fit: half a basis point of volatility.
const AGREEMENT: f64 = 5e-5;
/// The seconds and the bytes that one fit may take.
const LIMITS: (f64, u64) = (10.0, 500_000_000);

pub(crate) fn run(folder: &Path, mixing: f64) -> Result<()> {
    let mut files: Vec<_> = folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<Result<_>>()?;
    files.sort();
    let program = Program::build()?;
    println!(
        "| quotes | model | root mean square, bp | worst, bp | priced again within, bp | seconds | MB |"
    );
    println!("|---|---|---|---|---|---|---|");
    let (mut faults, mut references) = (Vec::new(), Vec::new());
    for file in files {
        let (names, rows) = cases::rows(&file)?;
        let has = |column: &str| names.iter().any(|name| name == column);
        if has("mixing") && has("ref_price") {
            references.extend(rows);
            continue;
        }
        for model in MODELS.into_iter().filter(|_| has("vol") || has("atm")) {
            let name = file.file_stem().map(OsStr::to_string_lossy).unwrap_or_default();
            let (figures, is_good) = fit(&program, (&file, &rows), model, mixing)?;
            println!("| {name} | `{model}` | {figures} |");
            faults.extend((!is_good).then(|| format!("{name} under {model}")));
        }
    }
    if !references.is_empty() && !heston_mixings(&references)? {
        faults.push("the values by mixing".into());
    }
    ensure!(faults.is_empty(), "these are too slow, too large or off: {}", faults.join(", "));
    Ok(())
}

/// The cells of one fit, and whether it keeps the limits.
fn fit(
    program: &Program,
    (file, quotes): (&Path, &[Cells]),
    model: &str,
    mixing: f64,
) -> Result<(String, bool)> {
    let [saved, misses] = ["fit.csv", "misses.csv"].map(|name| program.file(name));
    let mixing = if model == "local-vol" { String::new() } else { format!("--mixing {mixing}") };
    let options = format!(
        "--model {model} {mixing} --threads 1 --output {} --misses {}",
        saved.display(),
        misses.display()
    );
    let cost = program.run("calibrate", file, &options)?;
    let summary = cases::rows(&saved)?.1.into_iter().next().context("the fit is empty")?;
    let [rms, worst] = ["rms_error", "worst_error"].map(|column| number(&summary, column));
    let gap = reprice(program, &saved, quotes, &cases::rows(&misses)?.1)?;
    let (seconds, megabytes) = (cost.cpu, cost.memory as f64 / 1e6);
    let figures =
        format!("{:.2} | {:.2} | {:.2} | {seconds:.2} | {megabytes:.0}", 1e4 * rms?, 1e4 * worst?, 1e4 * gap);
    Ok((figures, gap <= AGREEMENT && seconds <= LIMITS.0 && cost.memory <= LIMITS.1))
}

/// The largest distance in volatility between the fit's report and puts from `price`.
fn reprice(program: &Program, saved: &Path, quotes: &[Cells], misses: &[Cells]) -> Result<f64> {
    let expiries = quotes
        .chunk_by(|a, b| a["expiry"] == b["expiry"])
        .zip(misses.chunk_by(|a, b| a["expiry"] == b["expiry"]));
    let mut candidates = Vec::new();
    for (quotes, misses) in expiries {
        let market = Market::new(number(&quotes[0], "spot")?)?;
        let market =
            market.with_rate(number(&quotes[0], "rate")?)?.with_dividend(number(&quotes[0], "dividend")?)?;
        for miss in misses.iter().filter(|miss| miss.contains_key("strike")) {
            let (expiry, strike, vol) =
                (number(miss, "expiry")?, number(miss, "strike")?, number(miss, "fitted")?);
            if (strike / market.forward(expiry)).ln().abs() <= REACH * vol * expiry.sqrt() {
                let put = Contract::new(Payoff::put(strike)?, expiry)?;
                candidates.push((
                    miss,
                    Pricer::auto().with_greeks()?.price(&BlackScholes::new(vol)?, &put, &market)?,
                ));
            }
        }
    }
    let taken: Vec<_> = candidates.iter().step_by(candidates.len().div_ceil(REPRICED)).collect();
    let book = program
        .write_book(&["expiry".into(), "strike".into()], taken.iter().map(|(miss, _)| (*miss).clone()))?;
    program.price(&book, &format!("--payoff put --tol 2e-6 --params {}", saved.display()))?;
    let gap = |(row, (_, black)): (&Cells, &&(&Cells, knockout::Price))| {
        Ok(((number(row, "price")? - black.value()) / black.greeks().context("there is no vega")?.vega).abs())
    };
    program
        .results()?
        .iter()
        .zip(&taken)
        .map(gap)
        .try_fold(0.0, |most: f64, gap: Result<f64>| Ok(most.max(gap?)))
}

/// Rows with a Heston model, a mixing, a barrier option, and its price or delta under the leverage that gives the
/// model's own surface back. Returns whether all are within their `ref_error`.
fn heston_mixings(rows: &[Cells]) -> Result<bool> {
    let mut worst: f64 = 0.0;
    for same in rows.chunk_by(|a, b| (&a["mixing"], &a["v0"]) == (&b["mixing"], &b["v0"])) {
        let of = |column: &str| number(&same[0], column);
        let model =
            Heston::new(of("v0")?, of("xi")?, of("rho")?)?.with_mean_reversion(of("kappa")?, of("theta")?)?;
        let market = Market::new(of("spot")?)?.with_rate(of("rate")?)?.with_dividend(of("dividend")?)?;
        let smiles = dense_smiles(&model, market, of("expiry")?)?;
        let surface =
            SurfaceCalibrator::new().with_mixing(of("mixing")?)?.fit(&AnyModel::from(model), &smiles)?;
        for row in same {
            let (payoff, barrier) = match row["payoff"].as_str() {
                "cash" => {
                    (Payoff::cash(), Barrier::double_out(number(row, "lower")?, number(row, "upper")?)?)
                }
                _ => (Payoff::put(number(row, "strike")?)?, Barrier::down_out(number(row, "lower")?)?),
            };
            let contract = Contract::new(payoff, of("expiry")?)?.with_barrier(barrier);
            let price = Pricer::auto()
                .with_tolerance(1e-4)?
                .with_greeks()?
                .price_trade(&trade(&surface, &contract))?;
            let miss = match number(row, "ref_price") {
                Ok(reference) => price.value() - reference,
                Err(_) => price.greeks().context("there is no delta")?.delta - number(row, "ref_delta")?,
            };
            worst = worst.max(miss.abs() / number(row, "ref_error")?);
        }
    }
    println!("\n{} values by mixing: the worst is off by {worst:.2} of its `ref_error`.", rows.len());
    Ok(worst <= 1.0)
}

/// The model's own smiles at 24 expiries, closer together early on, out to four standard deviations.
fn dense_smiles(model: &Heston, market: Market, last: f64) -> Result<Vec<Smile>> {
    let smile = |step: u32| {
        let smile = Smile::new(market, last * (f64::from(step) / 24.0).powi(2))?;
        let (forward, root) = (market.forward(smile.expiry()), smile.expiry().sqrt());
        let mut strikes = vec![forward];
        // Each strike is 0.4 of its neighbour's standard deviation further out.
        for side in [-1.0, 1.0] {
            let mut strike = forward;
            for _ in 0..10 {
                strike *= (side * 0.4 * root * smile.model_volatilities(model, &[strike])?[0]).exp();
                strikes.push(strike);
            }
        }
        let vols = smile.model_volatilities(model, &strikes)?;
        Ok(strikes
            .into_iter()
            .zip(vols)
            .try_fold(smile, |smile, (strike, vol)| smile.with_quote(strike, vol))?)
    };
    (1..=24).map(smile).collect()
}
