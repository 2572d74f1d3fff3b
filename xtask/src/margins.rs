//! `cargo xtask margins`: what each measured constant of the PDE's error control costs, and what it buys.

use anyhow::{Context, Result};
use knockout::{AnyModel, Periods, Pricer, TermModel, Trade};
use knockout_core::{Phases, Problem, Reduction};
use knockout_pde::{Knob, Request};
use knockout_tests::random::{self, Regime};
use knockout_tests::{cases, timed};
use rayon::prelude::*;

/// Each constant is multiplied and divided by this.
const TURN: f64 = 1.5;
/// The reference aims at this share of the tolerance. A trade on which it misses twice that is left out.
const REFERENCE: f64 = 0.05;
/// Trades that depend on time cost far more, so there is one for so many others.
const ONE_TIMED_IN: u64 = 10;

#[derive(clap::Args)]
pub(crate) struct Study {
    /// The constants to turn [default: all]
    names: Vec<String>,
    /// The trades in each of the regimes market and edge
    #[arg(long, default_value_t = 300)]
    trades: u64,
    /// The seed of the first
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

/// The last leg of a trade.
struct Leg {
    trade: Trade<Periods<AnyModel>>,
    problem: Problem,
    tolerance: f64,
}

impl Leg {
    fn of(trade: Trade<Periods<AnyModel>>) -> Option<Self> {
        let changes = phases(&trade).changes;
        let problem = Reduction::on(trade.contract(), trade.market(), trade.curves(), &changes)
            .ok()?
            .legs
            .pop()?
            .problem;
        Some(Self { tolerance: Pricer::DEFAULT_TOLERANCE * cases::notional(&trade), trade, problem })
    }

    /// The value and its error in tolerances, at this `share` of the tolerance, and the work.
    fn solve(&self, share: f64) -> Option<[f64; 3]> {
        let tolerance = share * self.tolerance;
        let request = Request {
            problem: &self.problem,
            spots: &[0.0],
            tolerance,
            greeks: None,
            others: &[],
            progress: None,
        };
        let solution = knockout_pde::solve(&phases(&self.trade).dynamics(), &request).ok()?;
        let estimate = solution.estimates[0];
        Some([estimate.jet.value() / self.tolerance, estimate.error / self.tolerance, solution.work])
    }
}

fn phases<M: TermModel>(trade: &Trade<M>) -> Phases<'_, M::Model> {
    Phases::new(trade.model(), trade.market().spot(), trade.contract().expiry())
}

impl Study {
    pub(crate) fn run(&self) -> Result<()> {
        let named = |name: &String| {
            let all: Vec<&str> = Knob::all().map(Knob::name).collect();
            Knob::all()
                .find(|knob| knob.name() == name)
                .with_context(|| format!("{name} is none of {}", all.join(", ")))
        };
        let knobs = if self.names.is_empty() {
            Knob::all().collect()
        } else {
            self.names.iter().map(named).collect::<Result<Vec<_>>>()?
        };
        let mut trades = Vec::new();
        for seed in self.seed..self.seed + self.trades {
            for regime in [Regime::Market, Regime::Edge] {
                let trade = random::trade(regime, seed)?;
                trades.push(Trade::new(
                    Periods::new(*trade.model()),
                    trade.contract().clone(),
                    *trade.market(),
                ));
            }
            trades.extend(seed.is_multiple_of(ONE_TIMED_IN).then(|| timed::trade(seed)).transpose()?);
        }
        let with_reference = |trade| {
            let leg = Leg::of(trade)?;
            let reference = leg.solve(REFERENCE).filter(|found| found[1] <= 2.0 * REFERENCE)?;
            Some((leg, reference))
        };
        let legs: Vec<(Leg, [f64; 3])> =
            trades.into_par_iter().with_max_len(1).filter_map(with_reference).collect();
        let solve = || {
            legs.par_iter()
                .with_max_len(1)
                .map(|(leg, _)| leg.solve(1.0).unwrap_or([f64::INFINITY; 3]))
                .collect()
        };
        let usual: Vec<[f64; 3]> = solve();

        println!(
            "{} trades beside the PDE at a far tighter tolerance. Work is the geometric mean.\n",
            legs.len()
        );
        println!(
            "| constant | value | work | worst miss / tolerance | worst miss / `error` | warned |\n|{}",
            "---|".repeat(6)
        );
        let row = |name: &str, value: String, found: &[[f64; 3]]| {
            let work = found.iter().zip(&usual).map(|(one, usual)| (one[2] / usual[2]).ln()).sum::<f64>()
                / found.len() as f64;
            let misses =
                found.iter().zip(&legs).filter(|(one, _)| one[1] <= 1.0).map(|(one, (_, reference))| {
                    let miss = (one[0] - reference[0]).abs();
                    [miss, miss / (one[1] + reference[1])]
                });
            let worst = misses.fold([0.0_f64; 2], |worst, one| [worst[0].max(one[0]), worst[1].max(one[1])]);
            let warned = found.iter().filter(|one| one[1] > 1.0).count();
            println!(
                "| {name} | {value} | {:.3} | {:.2} | {:.2} | {warned} |",
                work.exp(),
                worst[0],
                worst[1]
            );
        };
        row("as they are", String::new(), &usual);
        for knob in knobs {
            let own = knob.get();
            for value in [own / TURN, own * TURN] {
                knob.set(value);
                row(&format!("`{}`", knob.name()), format!("{value:.3} for {own}"), &solve());
            }
            knob.set(own);
        }
        Ok(())
    }
}
