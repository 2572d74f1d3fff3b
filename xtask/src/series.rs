//! `cargo xtask series`: what the constants of the series' error control cost, and what they buy.

use anyhow::Result;
use knockout::{AnyModel, Model, Pricer, Trade};
use knockout_core::Reduction;
use knockout_expansion::{Expansion, MAX_ORDER, Options, Parts};
use knockout_tests::cases::notional;
use knockout_tests::exact;
use knockout_tests::random::{Regime, trade};
use rayon::prelude::*;

/// The upper ends of the rows of the first table.
const STRENGTHS: [f64; 9] = [0.12, 0.19, 0.25, 0.31, 0.38, 0.45, 0.5, 0.75, 1.0];

#[derive(clap::Args)]
pub(crate) struct Study {
    /// The trades in each of the regimes mild, market and edge
    #[arg(long, default_value_t = 3000)]
    trades: u64,
    /// The seed of the first
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The tolerance of the prices
    #[arg(long, default_value_t = Pricer::DEFAULT_TOLERANCE)]
    tol: f64,
}

/// What the series makes of one trade.
struct Trial {
    strength: f64,
    /// The lowest order that meets the tolerance, with the work of that order alone.
    cheapest: Option<(usize, u64)>,
    /// Whether `auto`'s attempt meets it, and its work.
    is_met: bool,
    work: u64,
    /// The partial sums, if there is an exact price.
    sums: Vec<Sum>,
    /// How far the cheapest sum is from that on a far finer contour, over its error.
    inversion: f64,
}

/// A partial sum. Amounts are in tolerances.
struct Sum {
    miss: f64,
    error: f64,
    parts: [f64; 4],
}

impl Study {
    pub(crate) fn run(&self) -> Result<()> {
        let mut trials = Vec::new();
        for regime in [Regime::Mild, Regime::Market, Regime::Edge] {
            let seeds = (self.seed..self.seed + self.trades).into_par_iter();
            let found = seeds.map(|seed| self.trial(&trade(regime, seed)?)).collect::<Result<Vec<_>>>()?;
            trials.extend(found.into_iter().flatten());
        }
        orders(&trials);
        parts(&trials.iter().flat_map(|trial| &trial.sums).collect::<Vec<_>>());
        let inversion = trials.iter().map(|trial| trial.inversion).fold(0.0, f64::max);
        println!("\nThe inversion misses by at most {inversion:.2} of the error.");
        Ok(())
    }

    /// `None` if the trade needs no series, or is far beyond it.
    fn trial(&self, trade: &Trade<AnyModel>) -> Result<Option<Trial>> {
        let model = trade.model();
        let reduction = Reduction::new(trade.contract(), trade.market());
        let strength = Expansion::strength(model, &reduction);
        let is_beyond = strength >= STRENGTHS[STRENGTHS.len() - 1] || !reduction.is_steady();
        if reduction.legs.is_empty() || model.constant_volatility().is_some() || is_beyond {
            return Ok(None);
        }
        let tolerance = self.tol * notional(trade);
        let options = Options::for_tolerance(self.tol);
        let attempt = Expansion::attempt(model, &reduction, tolerance, options);
        let mut trial = Trial {
            strength,
            cheapest: None,
            is_met: attempt.is_some_and(|sum| sum.error <= tolerance),
            work: attempt.map_or(0, |sum| sum.work),
            sums: Vec::new(),
            inversion: 0.0,
        };
        let exact = exact::price(trade);
        for order in 1..=MAX_ORDER {
            let mut parts = Parts::default();
            let sum = Expansion::in_detail(model, &reduction, order, options, |_, found| parts = found)?;
            if sum.error <= tolerance && trial.cheapest.is_none() {
                trial.cheapest = Some((order, sum.work));
                let finer =
                    Expansion::at_order(model, &reduction, order, Options { decay: 32.0, ..options })?;
                trial.inversion = (sum.sum.value() - finer.sum.value()).abs() / sum.error;
            }
            match exact {
                Some(exact) => trial.sums.push(Sum {
                    miss: ((sum.sum.value() - exact.jet.value()).abs() - exact.error) / tolerance,
                    error: sum.error / tolerance,
                    parts: [parts.remainder, parts.edge, parts.events, parts.corridors]
                        .map(|part| part / tolerance),
                }),
                None if trial.cheapest.is_some() => break,
                None => {}
            }
        }
        Ok(Some(trial))
    }
}

/// The choice of orders beside the best that there is.
fn orders(trials: &[Trial]) {
    println!(
        "| strength below | trades | some order would do | median such order | `auto` finds one | its work / the least | work lost on each other trade |"
    );
    println!("|{}", "---|".repeat(7));
    for (row, top) in STRENGTHS.into_iter().enumerate() {
        let is_here = |trial: &&Trial| STRENGTHS.partition_point(|&top| top <= trial.strength) == row;
        let (met, others): (Vec<_>, Vec<_>) = trials.iter().filter(is_here).partition(|trial| trial.is_met);
        let mut possible: Vec<usize> =
            met.iter().chain(&others).filter_map(|trial| Some(trial.cheapest?.0)).collect();
        possible.sort_unstable();
        let work = |trials: &[&Trial]| trials.iter().map(|trial| trial.work).sum::<u64>();
        let least: u64 = met.iter().filter_map(|trial| Some(trial.cheapest?.1)).sum();
        println!(
            "| {top} | {} | {} | {} | {} | {:.1} | {} |",
            met.len() + others.len(),
            possible.len(),
            possible.get(possible.len() / 2).unwrap_or(&0),
            met.len(),
            work(&met) as f64 / least.max(1) as f64,
            work(&others) / others.len().max(1) as u64,
        );
    }
}

/// The estimate against exact prices, as it is and with each of its parts halved and left out.
fn parts(sums: &[&Sum]) {
    println!("\n| estimate | sums `ok` | `ok` but wrong | `ok` but not covered | worst `ok` miss / error |");
    println!("|{}", "---|".repeat(5));
    let row = |name: &str, error: &dyn Fn(&Sum) -> f64| {
        let ok = || sums.iter().filter(|sum| error(sum) <= 1.0);
        println!(
            "| {name} | {} | {} | {} | {:.2} |",
            ok().count(),
            ok().filter(|sum| sum.miss > 1.0).count(),
            ok().filter(|sum| sum.miss > error(sum)).count(),
            ok().map(|sum| sum.miss / error(sum)).fold(0.0, f64::max),
        );
    };
    row("as it is", &|sum| sum.error);
    for (index, name) in
        ["the remainder", "the edge", "far strikes and barriers", "corridors"].iter().enumerate()
    {
        row(&format!("{name} halved"), &|sum| sum.error - 0.5 * sum.parts[index]);
        row(&format!("without {name}"), &|sum| sum.error - sum.parts[index]);
    }
}
