//! `cargo xtask compare`: speed and accuracy beside QuantLib. Run it while nothing else does.

mod accuracy;
mod calibration;
mod quantlib;
mod risk;
mod simulation;
mod speed;
mod surface;
mod timed;

use anyhow::{Result, ensure};
use clap::ValueEnum;

pub(crate) use self::calibration::Published;
use self::quantlib::QuantLib;
use crate::program::Program;

/// A part of the comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Part {
    /// Error against time, over several grids and tolerances, drawn to docs/error-against-time.svg
    Accuracy,
    /// Whole books beside QuantLib's default grid
    Speed,
    /// Monte Carlo
    Simulation,
    /// Strikes, vanilla prices and fits
    Calibration,
    /// Curves, windows and periods
    Timed,
    /// The fit of a leverage, and barriers under it
    Surface,
    /// Sensitivities, beside prices and fits
    Risk,
}

pub(crate) fn run(parts: &[Part], published: &Published) -> Result<()> {
    let (quantlib, program, mut targets) = (QuantLib::install()?, Program::build()?, Targets::default());
    for part in if parts.is_empty() { Part::value_variants() } else { parts } {
        println!("\n## {part:?}\n");
        match part {
            Part::Accuracy => accuracy::run(&quantlib, &program)?,
            Part::Speed => speed::run(&quantlib, &program, &mut targets)?,
            Part::Simulation => simulation::run(&quantlib, &program, &mut targets)?,
            Part::Calibration => {
                calibration::run(&quantlib, &mut targets)?;
                published.run(&program, &mut targets)?;
            }
            Part::Timed => timed::run(&mut targets)?,
            Part::Risk => risk::run(&mut targets)?,
            Part::Surface => surface::run(&quantlib, &mut targets)?,
        }
    }
    ensure!(targets.missed.is_empty(), "these targets were missed: {}", targets.missed.join("; "));
    Ok(())
}

/// Prints measurements as rows of a table, and remembers those that miss their target.
#[derive(Default)]
struct Targets {
    missed: Vec<String>,
}

#[derive(Clone, Copy)]
enum Target {
    AtLeast(f64),
    AtMost(f64),
    /// The figure is only for information.
    None,
}

impl Targets {
    fn begin(&self) {
        println!("| work | measured | ratio | target |\n|---|---|---|---|");
    }

    fn row(&mut self, work: &str, measured: &str, ratio: f64, target: Target) {
        let (is_met, wanted) = match target {
            Target::AtLeast(least) => (ratio >= least, format!("≥ {least}")),
            Target::AtMost(most) => (ratio <= most, format!("≤ {most}")),
            Target::None => (true, String::new()),
        };
        println!("| {work} | {measured} | {} | {wanted} |", three_digits(ratio));
        self.missed.extend((!is_met).then(|| work.to_owned()));
    }
}

fn three_digits(number: f64) -> String {
    format!("{number:.2e}").parse().unwrap_or(number).to_string()
}

/// Seconds in the unit that suits them.
fn duration(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")];
    let (size, unit) = units.into_iter().find(|unit| seconds >= unit.0).unwrap_or((1e-9, "ns"));
    format!("{} {unit}", three_digits(seconds / size))
}

fn median(mut numbers: Vec<f64>) -> f64 {
    numbers.sort_by(f64::total_cmp);
    numbers[numbers.len() / 2]
}

/// The time of one run of `work`, which keeps to one core.
fn seconds(work: impl Fn() -> Result<()>) -> Result<f64> {
    let began = std::time::Instant::now();
    work().map(|()| began.elapsed().as_secs_f64())
}

/// The median of five.
fn median_seconds(work: impl Fn() -> Result<()>) -> Result<f64> {
    Ok(median((0..5).map(|_| seconds(&work)).collect::<Result<_>>()?))
}

/// Runs `timings` in turns, so that a machine whose speed drifts is fair to all. The first gives its median, and each other
/// that times the median of its ratios to the first.
fn in_turns<const N: usize>(timings: [&dyn Fn() -> Result<f64>; N]) -> Result<[f64; N]> {
    const TURNS: usize = 9;
    let turn = |_| timings.iter().map(|timing| timing()).collect::<Result<Vec<f64>>>();
    let turns = (0..TURNS).map(turn).collect::<Result<Vec<_>>>()?;
    let first = median(turns.iter().map(|turn| turn[0]).collect());
    Ok(std::array::from_fn(|index| first * median(turns.iter().map(|turn| turn[index] / turn[0]).collect())))
}

fn mean(numbers: &[f64]) -> f64 {
    numbers.iter().sum::<f64>() / numbers.len() as f64
}

/// The largest, or NaN if there is one.
fn worst(numbers: &[f64]) -> f64 {
    numbers.iter().map(|number| number.abs()).max_by(f64::total_cmp).unwrap_or(f64::NAN)
}
