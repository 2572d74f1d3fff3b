//! Development tasks: checks against references, sweeps, benchmarks and generated docs.

mod accuracy;
mod books;
mod buckets;
mod check;
mod compare;
mod fits;
mod margins;
mod program;
mod reproduce;
mod risk;
mod series;
mod stream;
mod surfaces;
mod sweep;
mod timed;

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Parser;

/// Development tasks. Each fails if what it checks does not hold.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Print the paper's six tables beside computed values
    Reproduce {
        /// Run the paper's own 1,000,000 paths of 100,000 steps
        #[arg(long)]
        full: bool,
    },
    /// Compare a case file, or a folder of them, with its ref_ columns; FX smiles are fitted
    Check {
        /// The file or the folder
        path: PathBuf,
        /// Check Monte Carlo's default settings instead
        #[arg(long)]
        monte_carlo: bool,
    },
    /// Compare auto and the PDE with independent references on seeded random trades
    Sweep(sweep::Sweep),
    /// Show what the constants of the series' error control cost, and what they buy
    Series(series::Study),
    /// Compare auto with a tighter PDE and with Monte Carlo on random curves, periods and schedules
    Timed {
        /// The trades
        #[arg(long, default_value_t = 1000)]
        trades: u64,
        /// How many of them to simulate too
        #[arg(long, default_value_t = 300)]
        simulated: u64,
        /// The seed of the first
        #[arg(long, default_value_t = 0)]
        seed: u64,
    },
    /// Compare sensitivities with differences of tight prices
    Risk(risk::Check),
    /// Compare the risk to quotes with Black-Scholes and with refits
    Buckets,
    /// Turn each measured constant of the PDE's error control, and show the work and the misses
    Margins(margins::Study),
    /// Fit a leverage to each file of quotes in a folder, and price the quotes again from the saved fit
    Surfaces {
        /// The folder
        folder: PathBuf,
        /// The mixing of the stochastic models
        #[arg(long, default_value_t = 0.6)]
        mixing: f64,
    },
    /// Compare fits with a slow search from many starts, on seeded random surfaces with far wings
    Fits(fits::Fits),
    /// Measure speed and accuracy beside QuantLib, which is installed from PyPI under target/
    Compare {
        /// The parts to run [default: all]
        parts: Vec<compare::Part>,
        #[command(flatten)]
        published: compare::Published,
    },
    /// Measure time and memory on books of up to ten million rows
    Stream,
    /// Write docs/accuracy.md and its picture
    Accuracy {
        /// Write nothing, and fail if they are out of date
        #[arg(long)]
        check: bool,
    },
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Reproduce { full } => reproduce::run(full),
        Task::Check { path, monte_carlo } => check::run(&path, monte_carlo),
        Task::Sweep(sweep) => sweep.run(),
        Task::Series(study) => study.run(),
        Task::Timed { trades, simulated, seed } => timed::run(trades, simulated, seed),
        Task::Risk(check) => check.run(),
        Task::Buckets => buckets::run(),
        Task::Margins(study) => study.run(),
        Task::Surfaces { folder, mixing } => surfaces::run(&folder, mixing),
        Task::Fits(fits) => fits.run(),
        Task::Compare { parts, published } => compare::run(&parts, &published),
        Task::Stream => stream::run(),
        Task::Accuracy { check } => accuracy::run(check),
    }
}

/// The top of the workspace.
fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}
