//! `cargo xtask sweep`: `auto` on seeded random trades, against a far tighter PDE and against Monte Carlo.

use anyhow::{Context, Result, ensure};
use knockout::Method;
use knockout_book::GREEK_COLUMNS;
use knockout_tests::random::{Regime, trade};
use knockout_tests::sweep::{Verdict, greeks_agree};
use rayon::prelude::*;

/// One trade in this many is also simulated.
const SIMULATED: usize = 15;

fn regimes(only: Option<&str>) -> impl Iterator<Item = Regime> {
    let is_wanted =
        move |regime: &Regime| only.is_none_or(|name| name.eq_ignore_ascii_case(&format!("{regime:?}")));
    [Regime::Mild, Regime::Market, Regime::Extreme].into_iter().filter(is_wanted)
}

/// Counts the Greeks that are off by over 1%, and fails if any is on over 1% of a regime's trades.
pub(crate) fn greeks(trades: u64, seed: u64, only: Option<&str>) -> Result<()> {
    println!("| regime | trades compared | {} |\n|---|---|{}", GREEK_COLUMNS.join(" | "), "---|".repeat(6));
    let mut is_good = true;
    for regime in regimes(only) {
        let seeds = (seed..seed + trades).collect::<Vec<_>>().into_par_iter().with_max_len(1);
        let verdicts = seeds.map(|seed| Ok(greeks_agree(&trade(regime, seed)?)?.map(|agree| (seed, agree))));
        let verdicts: Vec<_> = verdicts.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
        let off: [usize; 6] = std::array::from_fn(|i| verdicts.iter().filter(|(_, agree)| !agree[i]).count());
        println!("| {regime:?} | {} | {} |", verdicts.len(), off.map(|count| count.to_string()).join(" | "));
        for (seed, agree) in verdicts.iter().filter(|(_, agree)| agree.contains(&false)) {
            eprintln!("{regime:?} trade {seed}: {agree:?}");
        }
        is_good &= off.iter().all(|count| 100 * count <= verdicts.len());
    }
    ensure!(is_good, "a Greek is off on over 1% of the trades");
    Ok(())
}

pub(crate) fn prices(trades: u64, seed: u64, only: Option<&str>) -> Result<()> {
    println!(
        "| regime | trades | by series | warned | `ok` outside tolerance | `ok` but reference worse than 1e-5 | worst other `ok` miss | `error` covers the miss | inside Monte Carlo's 99% |"
    );
    println!("|---|---|---|---|---|---|---|---|---|");
    let mut faults = Vec::new();
    for regime in regimes(only) {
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
