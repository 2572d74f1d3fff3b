//! Runs blocks of paths on all threads. Block k has stream k, and sums are added in the order of blocks.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Estimate, Model, Phase, Progress, Reduction, advance};
use knockout_special::{Kernel, Lanes, dispatch_wide};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use crate::claim::{Claim, Sums};
use crate::paths::Paths;
use crate::plan::{Law, Moment, Plan};
use crate::watch::{Terms, Watch};
use crate::{PAIRS, Simulation};

/// The blocks whose results are held at once.
const ROUND: usize = 512;

/// Prices `reductions` on the same paths. Each has at least one leg, and their periods agree in all but
/// their corridors. Errors are the half-widths of 99% intervals.
pub fn simulate<M: Model>(
    phases: &[Phase<'_, M>],
    reductions: &[&Reduction],
    simulation: &Simulation,
    progress: Option<&Progress>,
) -> Result<Vec<Estimate>, Error> {
    let Some(leg) = reductions.first().and_then(|reduction| reduction.legs.last()) else {
        return Ok(Vec::new());
    };
    let plan = Plan::new(phases, &leg.problem, simulation);
    let mut terms = Vec::new();
    let claims: Vec<Claim> =
        reductions.iter().map(|reduction| Claim::new(reduction, &plan, &mut terms)).collect();
    let step =
        |phase: usize, paths: &mut Paths, drift_and_time: (f64, f64), generator: &mut Xoshiro256PlusPlus| {
            dispatch_wide(Step {
                model: phases[phase].model,
                law: &plan.laws[phase],
                paths,
                drift_and_time,
                generator,
            })
        };
    let factors: Vec<f64> = phases.iter().map(|phase| phase.start() + phase.shift).collect();
    run(
        &Setup { step: &step, factors: &factors, plan: &plan, terms: &terms, claims: &claims, progress },
        simulation,
    )
}

/// One step under one model: all that is compiled anew for each.
struct Step<'a, M> {
    model: &'a M,
    law: &'a Law,
    paths: &'a mut Paths,
    drift_and_time: (f64, f64),
    generator: &'a mut Xoshiro256PlusPlus,
}

impl<M: Model> Kernel for Step<'_, M> {
    type Output = Result<(), Error>;

    #[inline(always)]
    fn run<L: Lanes>(self, zero: L) -> Self::Output {
        self.paths.step(zero, self.model, self.law, self.drift_and_time, self.generator)
    }
}

/// Takes a [`Step`] in the phase of this number.
type Stepping<'a> =
    dyn Fn(usize, &mut Paths, (f64, f64), &mut Xoshiro256PlusPlus) -> Result<(), Error> + Sync + 'a;

/// What all blocks share.
struct Setup<'a> {
    step: &'a Stepping<'a>,
    /// Today's factor, as each phase's model would see it.
    factors: &'a [f64],
    plan: &'a Plan,
    terms: &'a [Terms],
    claims: &'a [Claim],
    progress: Option<&'a Progress>,
}

fn run(setup: &Setup<'_>, simulation: &Simulation) -> Result<Vec<Estimate>, Error> {
    let Setup { claims, progress, .. } = *setup;
    let pairs = simulation.paths.div_ceil(2);
    let mut stream = Xoshiro256PlusPlus::seed_from_u64(simulation.seed);
    let mut blocks = (0..pairs).step_by(PAIRS).map(|first| {
        stream.jump();
        (stream.clone(), (pairs - first).min(PAIRS as u64) as usize)
    });
    let (mut totals, share) = (vec![Sums::default(); claims.len()], claims.len() as f64 / pairs as f64);
    loop {
        let round: Vec<_> = blocks.by_ref().take(ROUND).collect();
        if round.is_empty() {
            return Ok(claims.iter().zip(totals).map(|(claim, sums)| claim.estimate(sums)).collect());
        }
        let run = |(generator, pairs): (Xoshiro256PlusPlus, usize)| {
            let sums = dispatch_wide(Block { setup, generator, pairs })?;
            advance(progress, share * pairs as f64).map(|()| sums)
        };
        for sums in round.into_par_iter().with_max_len(4).map(run).collect::<Result<Vec<_>, Error>>()? {
            totals.iter_mut().zip(sums).for_each(|(total, sums)| *total = *total + sums);
        }
    }
}

struct Block<'a> {
    setup: &'a Setup<'a>,
    generator: Xoshiro256PlusPlus,
    pairs: usize,
}

impl Kernel for Block<'_> {
    type Output = Result<Vec<Sums>, Error>;

    #[inline(always)]
    fn run<L: Lanes>(mut self, zero: L) -> Self::Output {
        let Setup { step, factors, plan, terms, claims, progress } = *self.setup;
        let mut paths = Paths::new(plan.laws[0].position.of(0.0), factors[0]);
        let mut watches: Vec<Watch<'_>> = terms.iter().map(Watch::new).collect();
        let (mut phase, mut taken) = (0, 0_u32);
        for (index, stretch) in plan.stretches.iter().enumerate() {
            let period = &stretch.period;
            let position = &plan.laws[period.model].position;
            if phase != period.model {
                paths.shift_factor(factors[period.model] - factors[phase]);
                if plan.laws[phase].position != *position {
                    paths.convert(&plan.laws[phase].position, 0.0, position);
                }
                phase = period.model;
            }
            let at = |time: f64| -> Moment { plan.moment(stretch, time) };
            for watch in &mut watches {
                watch.enter(zero, index, &paths, position, at(0.0));
            }
            for done in 1..=stretch.steps() {
                taken += 1;
                if taken % 1024 == 0 {
                    advance(progress, 0.0)?;
                }
                let (from, to) = (stretch.time(done - 1), stretch.time(done));
                step(phase, &mut paths, (period.carry(), to - from), &mut self.generator)?;
                for watch in watches.iter_mut().filter(|_| period.dates.is_none()) {
                    watch.follow(zero, &paths, at(0.5 * (from + to)));
                }
                let drops = done == stretch.steps() && period.drop > 0.0;
                if drops {
                    for watch in &mut watches {
                        watch.forgo_dividend(zero, &paths, position, at(to));
                    }
                    paths.convert(position, period.drop, position);
                }
                let is_date = period.dates.is_some() && done % stretch.per_date == 0;
                for watch in watches.iter_mut().filter(|_| drops || is_date) {
                    watch.look(zero, &paths, position, at(to));
                }
            }
        }
        let mut sums = Vec::with_capacity(claims.len());
        for claim in claims {
            sums.push(claim.settle(zero, (&paths, &plan.laws[phase].position), &watches, plan, self.pairs));
        }
        Ok(sums)
    }
}
