//! `cargo xtask sweep`: `auto` on seeded random trades, against a far tighter PDE and against Monte Carlo.

use anyhow::{Context, Result, ensure};
use knockout::Method;
use knockout_tests::random::{Regime, trade};
use knockout_tests::sweep::Verdict;
use rayon::prelude::*;

/// One trade in this many is also simulated.
const SIMULATED: usize = 15;

pub(crate) fn run(trades: u64, seed: u64, only: Option<&str>) -> Result<()> {
    println!(
        "| regime | trades | by series | warned | `ok` outside tolerance | `ok` but reference worse than 1e-5 | worst other `ok` miss | `error` covers the miss | inside Monte Carlo's 99% |"
    );
    println!("|---|---|---|---|---|---|---|---|---|");
    let mut faults = Vec::new();
    let regimes = [Regime::Mild, Regime::Market, Regime::Extreme].into_iter();
    for regime in
        regimes.filter(|regime| only.is_none_or(|name| name.eq_ignore_ascii_case(&format!("{regime:?}"))))
    {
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
            .filter(|(_, verdict)| verdict.is_ok && !verdict.is_unconfirmed())
            .map(|(_, verdict)| verdict.miss)
            .fold(0.0, f64::max);
        println!(
            "| {regime:?} | {trades} | {} | {} | {} | {} | {worst:.1e} | {} | {} of {} |",
            count(&verdicts, |verdict| matches!(verdict.method, Method::Expansion(_))),
            count(&verdicts, |verdict| !verdict.is_ok),
            count(&verdicts, Verdict::is_silently_wrong),
            count(&verdicts, Verdict::is_unconfirmed),
            count(&verdicts, Verdict::is_covered),
            count(&simulated, Verdict::is_covered),
            simulated.len(),
        );
        for (seed, verdict) in verdicts.iter().filter(|(_, verdict)| !verdict.is_covered()) {
            eprintln!(
                "{regime:?} trade {seed}: {} misses by {:.1e} with an error of {:.1e}",
                verdict.method, verdict.miss, verdict.error
            );
        }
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
