//! `cargo xtask sweep`: `auto` on seeded random trades, against a far tighter PDE and against Monte Carlo.

use anyhow::{Context, Result, ensure};
use knockout::Method;
use knockout_tests::random::{Regime, trade};
use knockout_tests::sweep::Verdict;
use rayon::prelude::*;

/// One trade in this many is also simulated.
const SIMULATED: usize = 15;

pub(crate) fn run(trades: u64, seed: u64) -> Result<()> {
    println!(
        "| regime | trades | by series | warned | `ok` outside tolerance | worst `ok` miss | `error` covers the miss | inside Monte Carlo's 99% |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    let mut faults = Vec::new();
    for regime in [Regime::Mild, Regime::Market, Regime::Extreme] {
        let seeds: Vec<u64> = (seed..seed + trades).collect();
        let judge = |seeds: Vec<u64>,
                     against: &(dyn Fn(u64) -> Result<Verdict, knockout::Error> + Sync)|
         -> Result<Vec<(u64, Verdict)>> {
            seeds
                .into_par_iter()
                .with_max_len(1)
                .map(|seed| Ok((seed, against(seed).with_context(|| format!("{regime:?} trade {seed}"))?)))
                .collect()
        };
        let simulated = judge(seeds.iter().copied().step_by(SIMULATED).collect(), &|seed| {
            Verdict::against_monte_carlo(&trade(regime, seed)?, seed)
        })?;
        let verdicts = judge(seeds, &|seed| Verdict::against_pde(&trade(regime, seed)?))?;

        let count = |verdicts: &[(u64, Verdict)], test: fn(&Verdict) -> bool| {
            verdicts.iter().filter(|(_, verdict)| test(verdict)).count()
        };
        let worst = verdicts
            .iter()
            .filter(|(_, verdict)| verdict.is_ok)
            .map(|(_, verdict)| verdict.miss)
            .fold(0.0, f64::max);
        println!(
            "| {regime:?} | {trades} | {} | {} | {} | {worst:.1e} | {} | {} of {} |",
            count(&verdicts, |verdict| matches!(verdict.method, Method::Expansion(_))),
            count(&verdicts, |verdict| !verdict.is_ok),
            count(&verdicts, Verdict::is_silently_wrong),
            count(&verdicts, Verdict::is_covered),
            count(&simulated, Verdict::is_covered),
            simulated.len(),
        );
        // Twice a 99% interval is over five standard errors.
        let far_from_simulation = simulated
            .iter()
            .filter(|(_, verdict)| verdict.miss > verdict.error + 2.0 * verdict.reference_error);
        for (seed, verdict) in
            verdicts.iter().filter(|(_, verdict)| verdict.is_silently_wrong()).chain(far_from_simulation)
        {
            faults.push(format!("{regime:?} trade {seed}: {verdict:?}\n  {:?}", trade(regime, *seed)?));
        }
    }
    ensure!(faults.is_empty(), "{} prices are wrong:\n{}", faults.len(), faults.join("\n"));
    Ok(())
}
