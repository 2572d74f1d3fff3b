//! `cargo xtask timed`: `auto` on seeded random mixtures of curves, periods and schedules.

use anyhow::{Context, Result, ensure};
use knockout::{Price, Pricer, Simulation};
use knockout_tests::timed::trade;
use rayon::prelude::*;

/// What the PDE aims at when it serves as the reference.
const REFERENCE_TOLERANCE: f64 = 5e-7;
/// Twice a 99% interval is over five standard errors.
const FAR: f64 = 2.0;

/// `auto`'s price, the reference's, and the notional.
type Pair = (Price, Price, f64);

fn pairs(seeds: std::ops::Range<u64>, reference: impl Fn(u64) -> Pricer + Sync) -> Result<Vec<Pair>> {
    let pair = |seed: u64| {
        let trade = trade(seed)?;
        let notional = trade.contract().notional(trade.market());
        Ok::<_, knockout::Error>((
            Pricer::auto().price_trade(&trade)?,
            reference(seed).price_trade(&trade)?,
            notional,
        ))
    };
    let seeds = seeds.collect::<Vec<_>>().into_par_iter().with_max_len(1);
    seeds.map(|seed| pair(seed).with_context(|| format!("trade {seed}"))).collect()
}

pub(crate) fn run(trades: u64, simulated: u64, seed: u64) -> Result<()> {
    let tight = Pricer::pde().with_tolerance(REFERENCE_TOLERANCE)?;
    let on_grids = pairs(seed..seed + trades, |_| tight.clone())?;
    let on_paths =
        pairs(seed..seed + simulated, |seed| Pricer::monte_carlo(Simulation::new().with_seed(seed)))?;

    println!(
        "| reference | prices | warned | `ok` but wrong | `error` covers the miss |\n|---|---|---|---|---|"
    );
    let mut wrong = 0;
    for (name, pairs, slack) in [("tighter PDE (same engine)", on_grids, 1.0), ("Monte Carlo", on_paths, FAR)]
    {
        let count = |test: &dyn Fn(&Pair, f64) -> bool| {
            pairs.iter().filter(|pair| test(pair, (pair.0.value() - pair.1.value()).abs())).count()
        };
        let outside = count(&|(ours, theirs, notional), miss| {
            ours.warning().is_none() && miss > Pricer::DEFAULT_TOLERANCE * notional + slack * theirs.error()
        });
        let warned = count(&|pair, _| pair.0.warning().is_some());
        let covered = count(&|(ours, theirs, _), miss| miss <= ours.error() + theirs.error());
        println!("| {name} | {} | {warned} | {outside} | {covered} |", pairs.len());
        wrong += outside;
    }
    ensure!(wrong == 0, "{wrong} prices are wrong");
    Ok(())
}
