//! `cargo xtask risk`: every sensitivity beside central differences of tight prices.

use std::fmt::Debug;

use anyhow::{Context, Result, ensure};
use knockout::{Model, Parametric, Periods, Trade};
use knockout_tests::cases::{bundled, load_timed};
use knockout_tests::risk::{Comparison, compare};
use knockout_tests::{gallery, timed};
use rayon::prelude::*;

#[derive(clap::Args)]
pub(crate) struct Check {
    /// The random trades of each kind
    #[arg(long, default_value_t = 40)]
    trades: u64,
    /// The seed of the first
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Leave out the case files
    #[arg(long)]
    random_only: bool,
}

impl Check {
    pub(crate) fn run(&self) -> Result<()> {
        println!(
            "| trades | number | sensitivities | warned | `ok` but wrong | worst `ok` miss / allowed |\n|{}",
            "---|".repeat(6)
        );
        let mut wrong = 0;
        for (name, file) in [("market", "reference.csv"), ("timed", "timed/book.csv")] {
            let cases = load_timed(&bundled(file))?.into_iter().filter(|case| case.text("regime") != "mild");
            let trades: Vec<_> = cases.map(|case| (case.text("id").to_owned(), case.trade)).collect();
            wrong += if self.random_only { 0 } else { row(&format!("the {name} cases"), &trades)? };
        }
        let seeds = self.seed..self.seed + self.trades;
        let trades = seeds.clone().map(|seed| Ok((seed, timed::trade(seed)?))).collect::<Result<Vec<_>>>()?;
        wrong += row("random, with curves and schedules", &trades)?;
        let in_periods = |seed: u64| {
            let trade = gallery::trade(seed)?;
            Ok((
                seed,
                Trade::new(Periods::new(trade.model().clone()), trade.contract().clone(), *trade.market()),
            ))
        };
        wrong +=
            row("random, under the gallery's models", &seeds.map(in_periods).collect::<Result<Vec<_>>>()?)?;
        ensure!(wrong == 0, "{wrong} sensitivities are wrong");
        Ok(())
    }
}

/// Prints one, and returns how many sensitivities are wrong.
fn row<M: Model + Parametric + Clone + Send>(
    name: &str,
    trades: &[(impl Debug + Sync, Trade<Periods<M>>)],
) -> Result<usize> {
    let each = trades.par_iter().with_max_len(1).map(|(id, trade)| {
        let found = compare(trade).with_context(|| format!("trade {id:?}"))?;
        found
            .iter()
            .filter(|one| !one.is_ok || one.excess > 1.0)
            .for_each(|one| eprintln!("trade {id:?}: {one:?}"));
        Ok(found)
    });
    let all: Vec<Comparison> = each.collect::<Result<Vec<_>>>()?.concat();
    let passed: Vec<f64> = all.iter().filter(|one| one.is_ok).map(|one| one.excess).collect();
    let wrong = passed.iter().filter(|&&excess| excess > 1.0).count();
    let worst = passed.iter().copied().fold(0.0, f64::max);
    println!(
        "| {name} | {} | {} | {} | {wrong} | {worst:.2} |",
        trades.len(),
        all.len(),
        all.len() - passed.len()
    );
    Ok(wrong)
}
