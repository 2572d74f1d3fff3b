//! `cargo xtask sweep`: `auto` and the PDE on seeded random trades, against independent references.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::{Context, Result, ensure};
use knockout::{Error, Method, Model, Pricer};
use knockout_book::GREEK_COLUMNS;
use knockout_tests::gallery;
use knockout_tests::random::{Regime, trade};
use knockout_tests::sweep::{Reference, Trial, Verdict, greeks_agree};
use rayon::prelude::*;

#[derive(clap::Args)]
pub(crate) struct Sweep {
    /// The trades in each regime
    #[arg(long, default_value_t = 2000)]
    trades: u64,
    /// The seed of the first
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Sweep just this regime
    #[arg(long, value_parser = ["mild", "market", "extreme", "edge", "gallery"])]
    regime: Option<String>,
    /// The tolerance of the prices
    #[arg(long, default_value_t = Pricer::DEFAULT_TOLERANCE)]
    tol: f64,
    /// How many of each regime's trades to simulate too
    #[arg(long, default_value_t = 100)]
    simulated: u64,
    /// Make only one in this many of the slow checks: of the PDE against itself, and of `pde` at strong correlation
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..))]
    thin: u64,
    /// Compare the Greeks instead of the prices
    #[arg(long, conflicts_with_all = ["tol", "simulated", "thin"])]
    greeks: bool,
}

/// Where trades come from.
#[derive(Clone, Copy)]
enum Source {
    BuiltIn(Regime),
    Gallery,
}

impl Source {
    fn describe(self, seed: u64) -> Result<String, Error> {
        Ok(match self {
            Self::BuiltIn(regime) => format!("{:?}", trade(regime, seed)?),
            Self::Gallery => format!("{:?}", gallery::trade(seed)?),
        })
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BuiltIn(regime) => regime.fmt(f),
            Self::Gallery => f.write_str("Gallery"),
        }
    }
}

impl Sweep {
    pub(crate) fn run(&self) -> Result<()> {
        if self.greeks { self.greeks() } else { self.prices() }
    }

    fn regimes(&self) -> impl Iterator<Item = Source> {
        let is_wanted = |regime: &Source| {
            self.regime.as_ref().is_none_or(|name| name.eq_ignore_ascii_case(&format!("{regime:?}")))
        };
        let built_in = [Regime::Mild, Regime::Market, Regime::Extreme, Regime::Edge].map(Source::BuiltIn);
        built_in.into_iter().chain([Source::Gallery]).filter(is_wanted)
    }

    /// What `check` finds for each seed.
    fn each<T: Send>(
        &self,
        regime: Source,
        check: impl Fn(u64) -> Result<T, Error> + Sync,
    ) -> Result<Vec<(u64, T)>> {
        let seeds: Vec<u64> = (self.seed..self.seed + self.trades).collect();
        let one = |seed| {
            let found = check(seed);
            Ok((seed, found.with_context(|| format!("{regime:?} trade {seed}"))?))
        };
        seeds.into_par_iter().with_max_len(1).map(one).collect()
    }

    /// Counts the Greeks that are off by over 1%, and fails if any is on over 1% of a regime's trades.
    fn greeks(&self) -> Result<()> {
        println!(
            "| regime | trades compared | {} |\n|---|---|{}",
            GREEK_COLUMNS.join(" | "),
            "---|".repeat(6)
        );
        let mut is_good = true;
        for regime in self.regimes() {
            let verdicts = self.each(regime, |seed| match regime {
                Source::BuiltIn(regime) => greeks_agree(&trade(regime, seed)?),
                Source::Gallery => greeks_agree(&gallery::trade(seed)?),
            })?;
            let verdicts: Vec<_> =
                verdicts.into_iter().filter_map(|(seed, agree)| Some((seed, agree?))).collect();
            let off: [usize; 6] =
                std::array::from_fn(|i| verdicts.iter().filter(|(_, agree)| !agree[i]).count());
            println!(
                "| {regime:?} | {} | {} |",
                verdicts.len(),
                off.map(|count| count.to_string()).join(" | ")
            );
            for (seed, agree) in verdicts.iter().filter(|(_, agree)| agree.contains(&false)) {
                eprintln!("{regime:?} trade {seed}: {agree:?}");
            }
            is_good &= off.iter().all(|count| 100 * count <= verdicts.len());
        }
        ensure!(is_good, "a Greek is off on over 1% of the trades");
        Ok(())
    }

    /// Prints a row for each way to a price and each reference, and fails if an `ok` price is wrong.
    fn prices(&self) -> Result<()> {
        println!(
            "| regime | priced by | reference | prices | warned | `ok` but wrong | `ok` but unconfirmed | worst `ok` miss / tolerance | `error` covers the miss |"
        );
        println!("|{}", "---|".repeat(9));
        let mut faults = Vec::new();
        for regime in self.regimes() {
            let mut rows = BTreeMap::<_, Vec<Verdict>>::new();
            let check = |seed| match regime {
                Source::BuiltIn(regime) => self.verdicts(seed, &Trial::new(&trade(regime, seed)?, self.tol)),
                Source::Gallery => {
                    self.verdicts(seed, &Trial::without_exact(&gallery::trade(seed)?, self.tol))
                }
            };
            for (seed, verdicts) in self.each(regime, check)? {
                for (way, verdict) in verdicts {
                    if is_fault(&verdict) {
                        faults.push(format!(
                            "{regime:?} trade {seed}, {way}: {verdict:?}\n  {}",
                            regime.describe(seed)?
                        ));
                    } else if !verdict.is_covered() && verdict.reference != Reference::MonteCarlo {
                        eprintln!(
                            "{regime:?} trade {seed}, {way}: a miss of {:.1e} with an error of {:.1e}",
                            verdict.miss, verdict.error
                        );
                    }
                    rows.entry((way, verdict.reference)).or_default().push(verdict);
                }
            }
            for ((way, reference), verdicts) in rows {
                println!("| {regime:?} | {way} | {} |", row(reference, &verdicts));
            }
        }
        ensure!(faults.is_empty(), "{} prices are wrong:\n{}", faults.len(), faults.join("\n"));
        Ok(())
    }

    /// Each check of a trade, with the way to the price that it checks.
    fn verdicts<M: Model>(
        &self,
        seed: u64,
        trial: &Trial<'_, M>,
    ) -> Result<Vec<(&'static str, Verdict)>, Error> {
        let is_thorough = seed.is_multiple_of(self.thin);
        let mut verdicts = Vec::new();
        if is_thorough || trial.has_independent_reference() {
            let auto = trial.auto()?;
            let way = match auto.method {
                Method::Expansion(_) => "`auto`: series",
                Method::Pde => "`auto`: PDE",
                _ => "`auto`: Fourier or closed form",
            };
            verdicts.push((way, auto));
        }
        if is_thorough || !trial.is_slow_on_a_grid() {
            verdicts.extend(trial.pde()?.map(|verdict| ("`pde`", verdict)));
        }
        if seed - self.seed < self.simulated {
            verdicts.push(("`auto`", trial.simulated(seed)?));
        }
        Ok(verdicts)
    }
}

fn is_fault(verdict: &Verdict) -> bool {
    match verdict.reference {
        // Twice a 99% interval is over five standard errors.
        Reference::MonteCarlo => verdict.miss > verdict.error + 2.0 * verdict.reference_error,
        _ => verdict.is_silently_wrong(),
    }
}

/// The cells from the reference on.
fn row(reference: Reference, verdicts: &[Verdict]) -> String {
    let count = |test: fn(&Verdict) -> bool| verdicts.iter().filter(|verdict| test(verdict)).count();
    let name = match reference {
        Reference::Fourier => "Fourier series",
        Reference::Reflection => "reflection",
        Reference::Pde => "PDE",
        Reference::TighterPde => "tighter PDE (same engine)",
        Reference::MonteCarlo => "Monte Carlo",
    };
    let decided = verdicts.iter().filter(|verdict| verdict.is_ok && !verdict.is_unconfirmed());
    let worst = decided.map(|verdict| verdict.miss / verdict.tolerance).fold(0.0, f64::max);
    // A simulation is too coarse to confirm a tolerance.
    let closeness = match reference {
        Reference::MonteCarlo => "– | –".to_owned(),
        _ => format!("{} | {worst:.2}", count(Verdict::is_unconfirmed)),
    };
    format!(
        "{name} | {} | {} | {} | {closeness} | {}",
        verdicts.len(),
        count(|verdict| !verdict.is_ok),
        count(is_fault),
        count(Verdict::is_covered),
    )
}
