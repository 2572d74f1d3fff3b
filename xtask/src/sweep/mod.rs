//! `cargo xtask sweep`: `auto` and the PDE on seeded random trades, against independent references.

mod tally;

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use knockout::{Error, Method, Model, Pricer};
use knockout_book::GREEK_COLUMNS;
use knockout_tests::gallery;
use knockout_tests::random::{Regime, trade};
use knockout_tests::solvable::Kind;
use knockout_tests::sweep::{Reference, Trial, Verdict, greeks_agree};
use rayon::prelude::*;

use self::tally::Tally;

#[derive(clap::Args)]
pub(crate) struct Sweep {
    /// About so many trades in all, most from regimes with exact prices [default: 20000; for Greeks 300 in each regime]
    #[arg(long)]
    trades: Option<u64>,
    /// The seed of the first in each regime
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Sweep just these regimes, each with so many trades
    #[arg(long, value_delimiter = ',')]
    regime: Vec<Source>,
    /// The tolerance of the prices
    #[arg(long, default_value_t = Pricer::DEFAULT_TOLERANCE)]
    tol: f64,
    /// How many of each regime's trades to simulate too
    #[arg(long, default_value_t = 20)]
    simulated: u64,
    /// Make only one in this many of the slow checks: of the PDE against itself, and of `pde` beside another engine
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..))]
    thin: u64,
    /// Compare the Greeks instead of the prices
    #[arg(long, conflicts_with_all = ["tol", "simulated", "thin"])]
    greeks: bool,
}

/// Where trades come from. `docs/validation.md` describes each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
enum Source {
    Mild,
    Market,
    Extreme,
    Edge,
    Gallery,
    Dated,
    Dates,
    Schedules,
    Periods,
    Leverage,
    Formulas,
}

/// The way to a price, and how it stands beside a reference.
type Check = (&'static str, Verdict);

impl Source {
    /// The trades that it draws for each thousand that a whole sweep checks. Not every draw has a reference.
    fn share(self) -> f64 {
        match self {
            Self::Edge => 1270.0,
            Self::Mild => 40.0,
            Self::Formulas => 15.0,
            Self::Market | Self::Schedules | Self::Periods => 5.0,
            Self::Dates => 2.5,
            Self::Leverage => 1.0,
            Self::Gallery | Self::Extreme => 0.5,
            Self::Dated => 0.1,
        }
    }

    fn regime(self) -> Option<Regime> {
        let regimes =
            [(Self::Mild, Regime::Mild), (Self::Market, Regime::Market), (Self::Extreme, Regime::Extreme)];
        let all = regimes.into_iter().chain([(Self::Edge, Regime::Edge), (Self::Dated, Regime::Dated)]);
        all.filter(|pair| pair.0 == self).map(|pair| pair.1).next()
    }

    fn kind(self) -> Option<Kind> {
        let sources = [Self::Dates, Self::Schedules, Self::Periods, Self::Leverage, Self::Formulas];
        sources.into_iter().zip(Kind::ALL).find(|pair| pair.0 == self).map(|pair| pair.1)
    }
}

fn way(verdict: &Verdict) -> &'static str {
    match verdict.method {
        Method::Expansion(_) => "series",
        Method::Pde => "PDE",
        _ => "formula",
    }
}

impl Sweep {
    pub(crate) fn run(&self) -> Result<()> {
        if self.greeks {
            self.greeks(self.trades.unwrap_or(300))
        } else {
            self.prices(self.trades.unwrap_or(20_000))
        }
    }

    fn sources(&self) -> &[Source] {
        if self.regime.is_empty() { Source::value_variants() } else { &self.regime }
    }

    fn seeds(&self, count: u64) -> impl IndexedParallelIterator<Item = u64> {
        (0..count as usize).into_par_iter().with_max_len(16).map(|index| self.seed + index as u64)
    }

    /// Counts the Greeks that are off by over 1%, and fails if any is on over 1% of a regime's trades.
    fn greeks(&self, count: u64) -> Result<()> {
        println!(
            "| regime | trades compared | {} |\n|---|---|{}",
            GREEK_COLUMNS.join(" | "),
            "---|".repeat(6)
        );
        let mut is_good = true;
        let is_wanted = |source: &&Source| {
            **source <= Source::Gallery || (self.regime.contains(source) && source.kind().is_none())
        };
        for source in self.sources().iter().filter(is_wanted) {
            let check = |seed: u64| {
                let agree = match source.regime() {
                    Some(regime) => greeks_agree(&trade(regime, seed)?),
                    None => greeks_agree(&gallery::trade(seed)?),
                };
                let agree = agree.with_context(|| format!("{source:?} trade {seed}"))?;
                agree
                    .iter()
                    .filter(|agree| agree.contains(&false))
                    .for_each(|agree| eprintln!("{source:?} trade {seed}: {agree:?}"));
                Ok(agree)
            };
            let verdicts: Vec<[bool; 6]> = self
                .seeds(count)
                .with_max_len(1)
                .filter_map(|seed| check(seed).transpose())
                .collect::<Result<_>>()?;
            let off: [usize; 6] = std::array::from_fn(|i| verdicts.iter().filter(|agree| !agree[i]).count());
            println!(
                "| {source:?} | {} | {} |",
                verdicts.len(),
                off.map(|count| count.to_string()).join(" | ")
            );
            is_good &= off.iter().all(|count| 100 * count <= verdicts.len());
        }
        ensure!(is_good, "a Greek is off on over 1% of the trades");
        Ok(())
    }

    /// Prints a row for each way to a price and each reference, and fails if too many are wrong, not covered or warn.
    fn prices(&self, about: u64) -> Result<()> {
        println!("| regime | priced by | reference | {} |\n|{}", Tally::HEADS, "---|".repeat(9));
        let (mut whole, mut simulated, mut trades) = (Tally::default(), Tally::default(), 0);
        for &source in self.sources() {
            let count = if self.regime.is_empty() {
                (1e-3 * source.share() * about as f64).ceil() as u64
            } else {
                about
            };
            let check =
                |seed: u64| self.checks(source, seed).with_context(|| format!("{source:?} trade {seed}"));
            let mut rows = BTreeMap::<_, Tally>::new();
            for checks in self.seeds(count).map(check).collect::<Result<Vec<_>>>()? {
                trades += u64::from(!checks.is_empty());
                for (way, verdict) in checks {
                    rows.entry((way, verdict.reference)).or_default().add(Tally::of(&verdict));
                }
            }
            for ((way, reference), tally) in rows {
                println!("| {source:?} | {way} | {} | {} |", name(reference), tally.cells());
                (if reference == Reference::MonteCarlo { &mut simulated } else { &mut whole }).add(tally);
            }
        }
        println!("| all {trades} trades | | all but Monte Carlo | {} |\n", whole.cells());
        whole.judge()?;
        ensure!(
            simulated.wrong == 0,
            "{} of {} prices are far from Monte Carlo's",
            simulated.wrong,
            simulated.prices
        );
        Ok(())
    }

    /// Each check of a trade. It tells of those that fail.
    fn checks(&self, source: Source, seed: u64) -> Result<Vec<Check>, Error> {
        let (checks, words): (_, Box<dyn FnOnce() -> String>) = match (source.regime(), source.kind()) {
            (Some(regime), _) => {
                let trade = trade(regime, seed)?;
                (
                    self.verdicts(source, seed, &Trial::new(&trade, self.tol))?,
                    Box::new(move || format!("{trade:?}")),
                )
            }
            (_, Some(kind)) => {
                let Some((verdict, words)) = kind.check(seed, self.tol)? else { return Ok(Vec::new()) };
                (vec![(way(&verdict), verdict)], Box::new(|| words))
            }
            _ => {
                let trade = gallery::trade(seed)?;
                (
                    self.verdicts(source, seed, &Trial::without_exact(&trade, self.tol))?,
                    Box::new(move || format!("{trade:?}")),
                )
            }
        };
        let is_odd = |(_, verdict): &&Check| {
            Tally::of(verdict).wrong > 0
                || (!verdict.is_covered() && verdict.reference != Reference::MonteCarlo)
        };
        if let Some((way, verdict)) = checks.iter().find(is_odd) {
            eprintln!("{source:?} trade {seed}, {way}: {verdict:?}\n  {}", words());
        }
        Ok(checks)
    }

    fn verdicts<M: Model>(
        &self,
        source: Source,
        seed: u64,
        trial: &Trial<'_, M>,
    ) -> Result<Vec<Check>, Error> {
        // The regimes that draw few trades have few references but the PDE itself.
        let is_thorough = seed.is_multiple_of(self.thin) || source != Source::Edge;
        let mut verdicts = Vec::new();
        if is_thorough || trial.has_independent_reference() {
            let auto = trial.auto()?;
            verdicts.push((way(&auto), auto));
        }
        if seed.is_multiple_of(self.thin) && verdicts.iter().all(|(_, auto)| auto.method != Method::Pde) {
            verdicts.extend(trial.pde()?.map(|verdict| ("`--method pde`", verdict)));
        }
        if seed - self.seed < self.simulated {
            verdicts.push(("any", trial.simulated(seed)?));
        }
        Ok(verdicts)
    }
}

fn name(reference: Reference) -> &'static str {
    match reference {
        Reference::Fourier => "Fourier series",
        Reference::Reflection => "reflection",
        Reference::Quadrature => "quadrature",
        Reference::Modes => "eigenfunctions",
        Reference::Pde => "PDE",
        Reference::TighterPde => "tighter PDE (same engine)",
        Reference::MonteCarlo => "Monte Carlo",
    }
}
