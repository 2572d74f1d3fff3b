//! Error against time, for QuantLib's grids and for our tolerances.

use anyhow::Result;
use knockout::Pricer;
use knockout_chart::{Curve, Panel, Stroke};

use super::quantlib::{DEFAULT_GRID, QuantLib};
use super::{duration, mean, worst};
use crate::books::Sample;
use crate::program::Program;
use crate::root;

const GRIDS: [[u32; 3]; 4] = [[25, 25, 12], [50, 50, 25], DEFAULT_GRID, [200, 200, 100]];
/// The references are too uncertain to show a tighter one.
const TOLERANCES: [&str; 4] = ["1e-3", "1e-4", "1e-5", "1e-6"];

pub(super) fn run(quantlib: &QuantLib, program: &Program) -> Result<()> {
    println!(
        "| trades | pricer | mean time | mean error | worst error | within 1e-5 |\n|---|---|---|---|---|---|"
    );
    let mut panels = Vec::new();
    for (regime, rounds) in [("mild", 200), ("market", 10)] {
        let sample = Sample::compared(regime)?;
        let count = sample.cases.len();
        let point = |pricer: String, seconds: f64, misses: &[f64]| {
            let within = misses.iter().filter(|&&miss| miss <= Pricer::DEFAULT_TOLERANCE).count();
            let (time, mean, worst) = (duration(seconds), mean(misses), worst(misses));
            println!("| {regime} | {pricer} | {time} | {mean:.1e} | {worst:.1e} | {within} of {count} |");
            (1e3 * seconds, mean)
        };
        let theirs = GRIDS.into_iter().map(|grid| {
            let answer = quantlib.barriers(&sample, grid)?;
            let name = format!("QuantLib, {} × {} × {}", grid[0], grid[1], grid[2]);
            Ok(point(name, mean(&answer.seconds), &sample.misses(answer.values)))
        });
        let ours = TOLERANCES.into_iter().map(|tolerance| {
            let (seconds, misses) = per_trade(program, &sample, rounds, &format!("--tol {tolerance}"))?;
            Ok(point(format!("knockout, `--tol {tolerance}`"), seconds, &misses[..count]))
        });
        let curve = |label: &str, colour, points| Curve {
            label: label.into(),
            colour,
            stroke: Stroke::Joined,
            points,
        };
        panels.push(Panel {
            title: format!("{count} {regime} trades"),
            axes: ["milliseconds a trade".into(), "mean error / notional".into()],
            logarithmic: [true; 2],
            curves: vec![
                curve("QuantLib, four grids", 1, theirs.collect::<Result<_>>()?),
                curve("knockout, tolerances 1e-3 to 1e-6", 0, ours.collect::<Result<_>>()?),
            ],
            marks: Vec::new(),
        });
    }
    let titles = ["Single-barrier Heston calls and puts, on one core".to_owned()];
    Ok(std::fs::write(root().join("docs/error-against-time.svg"), knockout_chart::svg(&titles, &panels)?)?)
}

/// The processor time for each trade on one core, with a different model on every row, and the misses.
fn per_trade(program: &Program, sample: &Sample, rounds: usize, options: &str) -> Result<(f64, Vec<f64>)> {
    let book = program.write_book(&sample.names, sample.repeated(rounds))?;
    let cost = program.time(&book, &format!("--threads 1 {options}"))?;
    let prices =
        program.results()?.iter().map(|row| row["price"].parse()).collect::<Result<Vec<f64>, _>>()?;
    Ok((cost.cpu / prices.len() as f64, sample.misses(prices)))
}
