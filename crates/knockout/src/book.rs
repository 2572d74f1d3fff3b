//! Books: finds the trades that can share work, and spreads the work over threads.

use std::hash::{DefaultHasher, Hasher};

use knockout_core::dynamics::Dynamics;
use knockout_core::{Contract, Curves, Error, Market, Model, Phases, Reduction, TermModel, advance};
use knockout_expansion::{Expansion, Family};
use knockout_mc::Simulation;
use rayon::prelude::*;

use crate::job::Job;
use crate::ladder;
use crate::price::{Method, Price, Warning};
use crate::settings::{Engine, Settings};
use crate::trade::Trade;

/// Tables for the expansion pay off from this many trades on.
const SMALLEST_FAMILY: usize = 48;
/// From this many spots on, one grid is cheaper than a series for each.
const LONG_LADDER: usize = 32;
/// The most trades on one set of paths, which bounds the memory.
const LARGEST_SIMULATION: usize = 128;

/// At low orders, fewer trades than this are not worth handing to another thread.
const QUICK_TRADES: usize = 128;

/// What, besides the model and the curves, trades must have in common to share anything.
fn setting<M>(trade: &Trade<M>) -> [f64; 3] {
    [trade.contract().expiry(), trade.market().rate(), trade.market().dividend()]
}

type Outcome = Result<Price, Error>;

#[inline]
pub(crate) fn alone<M: TermModel>(
    settings: &Settings,
    model: &M,
    contract: &Contract,
    market: (&Market, &Curves),
) -> Outcome {
    let phases = Phases::new(model, market.0.spot(), contract.expiry());
    let mut job = Job::unreduced(settings, contract, market);
    job.reduce(&phases)?;
    job.price(&phases, None)
}

pub(crate) fn price<M: TermModel + PartialEq>(settings: &Settings, trades: &[Trade<M>]) -> Vec<Outcome> {
    let alone =
        |trade: &Trade<M>| alone(settings, trade.model(), trade.contract(), (trade.market(), trade.curves()));
    match settings.engine {
        // At low orders, looking for company would cost as much as it saves.
        Engine::Expansion(Some(0..=2)) => {
            return trades
                .par_iter()
                .with_min_len(QUICK_TRADES)
                .with_max_len(QUICK_TRADES)
                .map(alone)
                .collect();
        }
        Engine::MonteCarlo(_) => {}
        Engine::Quadrature => return trades.par_iter().with_max_len(1).map(alone).collect(),
        _ if !settings.sharing => return trades.par_iter().with_max_len(1).map(alone).collect(),
        _ => {}
    }
    let mut order: Vec<(u64, usize)> = trades.par_iter().map(fingerprint).zip(0..trades.len()).collect();
    order.par_sort_unstable();
    let alike = |a: &(u64, usize), b: &(u64, usize)| {
        let (one, other) = (&trades[a.1], &trades[b.1]);
        a.0 == b.0
            && one.model() == other.model()
            && setting(one) == setting(other)
            && one.curves() == other.curves()
    };
    let groups: Vec<&[(u64, usize)]> = order.chunk_by(alike).collect();
    let price_group = |group: &&[(u64, usize)]| match group {
        [(_, index)] => vec![alone(&trades[*index])],
        _ => {
            let first = &trades[group[0].1];
            let phases = Phases::new(first.model(), first.market().spot(), first.contract().expiry());
            let (mut jobs, mut refusals) = (Vec::with_capacity(group.len()), Vec::new());
            for (place, trade) in group.iter().map(|&(_, index)| &trades[index]).enumerate() {
                match Job::new(settings, trade.contract(), (trade.market(), trade.curves()), &phases) {
                    Ok(job) => jobs.push(job),
                    Err(error) => refusals.push((place, error)),
                }
            }
            let mut outcomes =
                if jobs.is_empty() { Vec::new() } else { together(settings, first.model(), &jobs) };
            refusals.into_iter().for_each(|(place, error)| outcomes.insert(place, Err(error)));
            outcomes
        }
    };
    let outcomes: Vec<Vec<Outcome>> =
        groups.par_iter().with_max_len(1 + groups.len() / 1024).map(price_group).collect();
    in_order(order.iter().map(|entry| entry.1).zip(outcomes.into_iter().flatten()), trades.len())
}

/// A hash that is the same for trades with equal models and settings.
fn fingerprint<M: TermModel>(trade: &Trade<M>) -> u64 {
    let model = trade.model().parts().0;
    let start = model.start();
    let g = model.at(0.1, start);
    let mut hasher = DefaultHasher::new();
    for number in [start, g.spot_variance, g.covariance, g.factor_drift, g.factor_variance]
        .into_iter()
        .chain(setting(trade))
    {
        hasher.write_u64(number.to_bits());
    }
    hasher.finish()
}

fn in_order(outcomes: impl Iterator<Item = (usize, Outcome)>, len: usize) -> Vec<Outcome> {
    let mut sorted = vec![Err(Error::Cancelled); len];
    outcomes.for_each(|(index, outcome)| sorted[index] = outcome);
    sorted
}

/// Prices jobs that have the same model and setting.
fn together<M: TermModel>(settings: &Settings, model: &M, jobs: &[Job<'_>]) -> Vec<Outcome> {
    let phases = &jobs[0].phases(model);
    if let Err(error) = phases.validate() {
        return vec![Err(error); jobs.len()];
    }
    let mut order: Vec<usize> = (0..jobs.len()).collect();
    order.sort_by_cached_key(|&index| sort_key(&jobs[index]));
    let deviation = phases.each[0].volatility() * jobs[0].contract.expiry().sqrt();
    let fixed_smile = phases.serve_any_spot();
    let belong_together = |a: &usize, b: &usize| {
        let (a, b) = (&jobs[*a], &jobs[*b]);
        let are_live = !a.reduction.legs.is_empty() && !b.reduction.legs.is_empty();
        // Paths must not depend on the company, as they would if one trade's joints or cash dividends cut them.
        let has_schedule =
            [a, b].iter().any(|job| job.reduction.legs.iter().any(|leg| !leg.problem.periods.is_empty()));
        match settings.engine {
            Engine::MonteCarlo(_) => {
                are_live && a.monitoring() == b.monitoring() && !has_schedule && phases.plain().is_some()
            }
            // A model that depends on x is written around each trade's own spot, so it is another model.
            Engine::Auto | Engine::Pde if fixed_smile && are_live => {
                a.contract == b.contract
                    && a.reduction.legs.iter().map(shape).eq(b.reduction.legs.iter().map(shape))
                    && (b.market.spot() / a.market.spot()).ln().abs() < 2.0 * deviation
            }
            _ => false,
        }
    };
    let largest =
        if matches!(settings.engine, Engine::MonteCarlo(_)) { LARGEST_SIMULATION } else { usize::MAX };
    let sets: Vec<&[usize]> = order.chunk_by(belong_together).flat_map(|set| set.chunks(largest)).collect();
    let by_series = sets.iter().filter(|set| !is_for_one_grid(settings, phases, set.len()));
    let by_series = by_series.flat_map(|set| set.iter().map(|&index| &jobs[index]));
    let family = phases.plain().and_then(|model| family(model, by_series));
    let price_set = |set: &&[usize]| {
        let set: Vec<&Job<'_>> = set.iter().map(|&index| &jobs[index]).collect();
        match settings.engine {
            _ if set.len() == 1 => vec![set[0].price(&set[0].phases(model), family.as_ref())],
            Engine::MonteCarlo(simulation) => on_shared_paths(phases, &set, &simulation),
            _ => at_many_spots(model, &set, family.as_ref()),
        }
    };
    let outcomes: Vec<Vec<Outcome>> =
        sets.par_iter().with_max_len(1 + sets.len() / 256).map(price_set).collect();
    in_order(order.iter().copied().zip(outcomes.into_iter().flatten()), jobs.len())
}

/// What a leg keeps at every spot, unless that touches a barrier.
fn shape(leg: &knockout_core::Leg) -> (f64, bool, usize) {
    (leg.sign, leg.problem.has_barrier(), leg.problem.segments.len())
}

/// Whether a ladder of this many spots skips the quick methods. At tight tolerances grids are too dear.
fn is_for_one_grid<M: Model>(settings: &Settings, phases: &Phases<'_, M>, spots: usize) -> bool {
    spots >= LONG_LADDER && settings.tolerance >= 1e-6 && phases.each[0].flat_volatility().is_none()
}

/// Tables for the expansion, if `jobs` would gain from them.
fn family<'a, M: Model>(model: &M, jobs: impl Iterator<Item = &'a Job<'a>>) -> Option<Family> {
    let job = jobs
        .filter(|job| !job.reduction.legs.is_empty() && job.reduction.is_steady())
        .nth(SMALLEST_FAMILY - 1)?;
    let uses_series = match job.settings.engine {
        Engine::Auto => {
            model.constant_volatility().is_none() && !Expansion::is_hopeless(model, &job.reduction)
        }
        engine => matches!(engine, Engine::Expansion(_)),
    };
    let build =
        || Family::new(model, &job.reduction.legs[0].problem, job.settings.expansion_options(None).decay);
    (uses_series && !job.settings.greeks).then(build)?.ok()?
}

/// Brings together jobs with the same monitoring, within them those with the same contract, and sorts
/// those by spot.
fn sort_key(job: &Job<'_>) -> (usize, Option<u32>, [u64; 6]) {
    let (payoff, barrier) = (job.contract.payoff(), job.contract.barrier());
    let [lower, upper, rebate] =
        barrier.map_or([0.0; 3], |b| [b.lower().unwrap_or(0.0), b.upper().unwrap_or(0.0), b.rebate()]);
    let kind = barrier
        .map_or(0.0, |barrier| f64::from(barrier.knocks_in()) + 2.0 * f64::from(barrier.rebate_at() as u8));
    let numbers = [lower, upper, rebate, kind, knockout_core::payoff_digest(payoff), job.market.spot()];
    (job.reduction.legs.len().min(1), job.monitoring(), numbers.map(f64::to_bits))
}

fn on_shared_paths<M: Model>(
    phases: &Phases<'_, M>,
    jobs: &[&Job<'_>],
    simulation: &Simulation,
) -> Vec<Outcome> {
    let reductions: Vec<&Reduction> = jobs.iter().map(|job| &job.reduction).collect();
    match knockout_mc::simulate(&phases.each, &reductions, simulation, jobs[0].settings.progress.as_ref()) {
        Ok(estimates) => jobs
            .iter()
            .zip(estimates)
            .map(|(job, estimate)| job.finish(estimate, Method::MonteCarlo))
            .collect(),
        Err(error) => vec![Err(error); jobs.len()],
    }
}

/// Tries the quick methods spot by spot. Once they fail at one, a grid is needed anyway, and serves the rest.
fn at_many_spots<M: TermModel>(model: &M, jobs: &[&Job<'_>], family: Option<&Family>) -> Vec<Outcome> {
    let (settings, progress) = (jobs[0].settings, jobs[0].settings.progress.as_ref());
    let quick =
        |job: &&Job<'_>| job.without_grid(&job.phases(model), family).filter(|price| price.warning.is_none());
    let mut outcomes: Vec<Outcome> = Vec::with_capacity(jobs.len());
    let hopeful = matches!(settings.engine, Engine::Auto)
        && !is_for_one_grid(settings, &jobs[0].phases(model), jobs.len());
    // Long ladders are cut into batches only to keep all threads busy.
    let (first, others) = jobs.split_at(jobs.len().min(8));
    for batch in [first]
        .into_iter()
        .chain(others.chunks(1024))
        .take_while(|_| hopeful && advance(progress, 0.0).is_ok())
    {
        let Some(prices) = batch.par_iter().map(quick).collect::<Option<Vec<_>>>() else { break };
        outcomes.extend(prices.into_iter().map(|price| advance(progress, 1.0).map(|()| price)));
    }
    let rest = &jobs[outcomes.len()..];
    if !rest.is_empty() {
        let shared = ladder::price(&rest[0].phases(model).dynamics(), rest).unwrap_or_default();
        // A grid of its own may still do for a spot where the shared one fell short.
        outcomes.par_extend(rest.par_iter().enumerate().map(|(index, job)| match shared.get(index) {
            Some(Ok(price)) if matches!(price.warning, None | Some(Warning::BeyondSurface)) => {
                advance(progress, 1.0).map(|()| *price)
            }
            _ => job.price(&job.phases(model), family),
        }));
    }
    outcomes
}
