//! Strikes, vanilla prices and fits beside QuantLib's.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::Args;
use knockout::calibration::{AtmConvention, Calibrator, DeltaConvention, FxQuotes, Smile, Strangle};
use knockout::{AnyModel, Contract, Error, Heston, Market, Pricer};
use knockout_tests::cases::price;
use knockout_tests::quotes::quotes;
use knockout_tests::random::Dice;
use knockout_tests::surfaces::number;
use serde_json::json;

use super::Target::{AtLeast, AtMost};
use super::quantlib::{QuantLib, row};
use super::{Targets, duration, mean, worst};
use crate::books::Sample;
use crate::program::Program;

/// How closely both libraries must agree.
const AGREEMENT: f64 = 1e-8;
/// Published quotes to which release 0.1 was slow to fit SABR, and those for which it gave no answer in a minute.
const SLOW_FILES: [&str; 2] = ["spx-chain-2022-small", "eurusd-2023"];
const ENDLESS_FILE: &str = "yen-clark";
/// Each release measures its misses on its own grids, which leaves their root mean squares this far apart.
const SAME_FIT: f64 = 1.001;

/// SABR fits beside those of release 0.1, on quotes that are not in this repository.
#[derive(Args)]
pub(crate) struct Published {
    /// A folder with spx-chain-2022-small.csv, eurusd-2023.csv and yen-clark.csv, for the part on calibration
    #[arg(long, value_name = "FOLDER", requires = "earlier")]
    quotes: Option<PathBuf>,
    /// The program of release 0.1, which fits the first two as well
    #[arg(long, value_name = "PROGRAM", requires = "quotes")]
    earlier: Option<PathBuf>,
}

impl Published {
    pub(super) fn run(&self, program: &Program, targets: &mut Targets) -> Result<()> {
        let (Some(folder), Some(earlier)) = (&self.quotes, &self.earlier) else { return Ok(()) };
        let earlier = Program::at(earlier)?;
        for name in SLOW_FILES {
            let file = folder.join(name).with_extension("csv");
            let (seconds, rms) = sabr_by_command(program, &file)?;
            let (seconds_before, rms_before) = sabr_by_command(&earlier, &file)?;
            let work = format!("SABR to {name}, times faster than release 0.1");
            let measured = format!("{} against {}", duration(seconds), duration(seconds_before));
            targets.row(&work, &measured, seconds_before / seconds, AtLeast(10.0));
            let work = format!("its root mean square on {name}, times that of 0.1");
            let measured = format!("{:.2} bp against {:.2} bp", 1e4 * rms, 1e4 * rms_before);
            targets.row(&work, &measured, rms / rms_before, AtMost(SAME_FIT));
        }
        let (seconds, rms) = sabr_by_command(program, &folder.join(ENDLESS_FILE).with_extension("csv"))?;
        let measured = format!("{}, missing by {:.2} bp", duration(seconds), 1e4 * rms);
        targets.row(&format!("SABR to {ENDLESS_FILE}, in seconds"), &measured, seconds, AtMost(10.0));
        Ok(())
    }
}

/// The processor's seconds for a fit to `file`, and its root mean square.
fn sabr_by_command(program: &Program, file: &Path) -> Result<(f64, f64)> {
    let cost = program.run("calibrate", file, "--model sabr --threads 1 --format csv")?;
    Ok((cost.cpu, number(program.results()?.first().context("there is no fit")?, "rms_error")?))
}

pub(super) fn run(quantlib: &QuantLib, targets: &mut Targets) -> Result<()> {
    strikes(quantlib)?;
    vanillas(quantlib)?;
    println!();
    targets.begin();
    rayon::ThreadPoolBuilder::new().num_threads(1).build()?.install(|| {
        heston_fit(quantlib, targets)?;
        sabr_fit(targets)
    })
}

fn agree(what: &str, ours: &[f64], theirs: &[f64]) -> Result<()> {
    let gap = worst(&ours.iter().zip(theirs).map(|(ours, theirs)| ours - theirs).collect::<Vec<_>>());
    println!("{} {what} differ from QuantLib's by at most {gap:.1e}.", ours.len());
    ensure!(gap <= AGREEMENT, "that is over {AGREEMENT:e}");
    Ok(())
}

fn strikes(quantlib: &QuantLib) -> Result<()> {
    use {AtmConvention as Atm, DeltaConvention as Delta};
    let (mut dice, mut rows, mut ours) = (Dice::new(1), Vec::new(), Vec::new());
    for _ in 0..50 {
        let (rate, dividend) = (dice.between(-0.01, 0.1), dice.between(-0.01, 0.1));
        let (spot, vol, expiry) = (dice.between(0.6, 1.6), dice.between(0.03, 0.3), dice.scale(0.003, 3.0));
        let market = Market::new(spot)?.with_rate(rate)?.with_dividend(dividend)?;
        for (convention, name, neutral) in [
            (Delta::Spot, "Spot", Atm::DeltaNeutral),
            (Delta::Forward, "Fwd", Atm::DeltaNeutral),
            (Delta::SpotPremiumAdjusted, "PaSpot", Atm::DeltaNeutralPremiumAdjusted),
            (Delta::ForwardPremiumAdjusted, "PaFwd", Atm::DeltaNeutralPremiumAdjusted),
        ] {
            let mut add = |strike: f64, delta: f64, atm: Option<&str>| {
                ours.push(strike);
                rows.push(json!({
                    "spot": spot, "rate": rate, "dividend": dividend, "vol": vol, "expiry": expiry,
                    "convention": name, "delta": delta, "atm": atm,
                }));
            };
            for delta in [-0.25, -0.1, 0.1, 0.25] {
                add(convention.strike(delta, vol, &market, expiry)?, delta, None);
            }
            for (atm, name) in
                [(neutral, "AtmDeltaNeutral"), (Atm::Forward, "AtmFwd"), (Atm::Spot, "AtmSpot")]
            {
                add(atm.strike(vol, &market, expiry)?, 0.5, Some(name));
            }
        }
    }
    agree("strikes, on spots near 1,", &ours, &quantlib.ask(&json!({"job": "strike", "rows": rows}))?.values)
}

fn vanillas(quantlib: &QuantLib) -> Result<()> {
    let (cases, pricer) = (Sample::compared("")?.cases, Pricer::auto().with_tolerance(1e-12)?);
    let rows: Vec<_> = cases.iter().map(|case| row(&case.cells)).collect();
    let ours = cases.iter().map(|case| {
        let (trade, contract) = (&case.trade, case.trade.contract());
        let plain = Contract::new(contract.payoff().clone(), contract.expiry())?;
        Ok(pricer.price(trade.model(), &plain, trade.market())?.value())
    });
    let theirs = quantlib.ask(&json!({"job": "vanilla", "rows": rows}))?.values;
    agree("Heston vanillas, on spots up to 4,800,", &ours.collect::<Result<Vec<_>>>()?, &theirs)
}

/// The mean seconds of several runs, and the last result.
fn timed<T>(runs: u32, work: impl Fn() -> Result<T, Error>) -> Result<(f64, T)> {
    let (mut result, began) = (work()?, Instant::now());
    for _ in 0..runs {
        result = work()?;
    }
    Ok((began.elapsed().as_secs_f64() / f64::from(runs), result))
}

fn heston_fit(quantlib: &QuantLib, targets: &mut Targets) -> Result<()> {
    let model = AnyModel::from(Heston::new(0.03, 0.6, -0.65)?.with_mean_reversion(1.8, 0.05)?);
    let market = Market::new(100.0)?.with_rate(0.03)?.with_dividend(0.01)?;
    let (mut smiles, mut listed) = (Vec::new(), Vec::new());
    for days in [36, 91, 182, 365, 730] {
        let expiry = f64::from(days) / 365.0;
        let quotes = quotes(&model, market, expiry)?;
        listed.extend(quotes.iter().map(|&(strike, vol)| (days, strike, vol)));
        smiles.push(
            quotes
                .into_iter()
                .try_fold(Smile::new(market, expiry)?, |smile, (k, vol)| smile.with_quote(k, vol))?,
        );
    }
    let (mut calibrator, mut start) =
        (Calibrator::heston(), json!({"spot": 100.0, "rate": 0.03, "dividend": 0.01}));
    for (name, value) in [("v0", 0.04), ("kappa", 1.0), ("theta", 0.04), ("xi", 0.4), ("rho", -0.3)] {
        (calibrator, start[name]) = (calibrator.with_start(name, value)?, value.into());
    }
    let answer = quantlib.ask(&json!({"job": "fit", "quotes": listed, "rows": vec![start; 10]}))?;
    let (theirs, (ours, fit)) = (mean(&answer.seconds), timed(50, || calibrator.fit(&smiles))?);
    // A race counts only if both arrive.
    ensure!(fit.rms_error() < 1e-6 && answer.values[0] < 1e-6, "a fit failed: {fit:?} {:?}", answer.values);
    let measured = format!("{} against {}", duration(ours), duration(theirs));
    targets.row(
        "Heston to 25 quotes from the same start, times faster",
        &measured,
        theirs / ours,
        AtLeast(5.0),
    );
    Ok(())
}

fn sabr_fit(targets: &mut Targets) -> Result<()> {
    let cases = Sample::new(|case| (case.text("regime"), case.text("model")) == ("market", "sabr"))?.cases;
    let all = || cases.iter().try_for_each(|case| price(&Pricer::pde(), &case.trade).map(drop));
    let one_price = timed(5, all)?.0 / cases.len() as f64;
    let quotes = FxQuotes::new(0.1, AtmConvention::DeltaNeutral, DeltaConvention::Spot, Strangle::Market)?;
    let quotes = quotes.with_wing(0.25, -0.012, 0.0035)?.with_wing(0.1, -0.023, 0.012)?;
    let smile = [quotes.smile(Market::new(1.25)?.with_rate(0.04)?.with_dividend(0.02)?, 0.5)?];
    for beta in [1.0, 0.5] {
        let calibrator = Calibrator::sabr().with_fixed("beta", beta)?;
        let (seconds, fit) = timed(10, || calibrator.fit(&smile))?;
        ensure!(fit.warnings().is_empty(), "the fit is poor: {fit:?}");
        let measured = format!("{} against {}", duration(seconds), duration(one_price));
        let work = format!("SABR with β = {beta} to 5 FX quotes, in PDE prices");
        targets.row(&work, &measured, seconds / one_price, AtMost(50.0));
    }
    Ok(())
}
