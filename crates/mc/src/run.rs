//! Runs blocks of paths on all threads. Block k has stream k, and sums are added in the order of blocks.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Estimate, Model, Progress, Reduction, advance};
use knockout_special::{Kernel, Lanes, dispatch};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use crate::claim::{Claim, Sums};
use crate::paths::Paths;
use crate::schedule::Schedule;
use crate::watch::{Corridor, Watch};
use crate::{BLOCK, Simulation};

/// The blocks whose results are held at once.
const ROUND: usize = 512;

/// Prices `reductions` on the same paths. Each has at least one leg, and they agree in expiry, rates and
/// monitoring. Errors are the half-widths of 99% intervals.
pub fn simulate<M: Model>(
    model: &M,
    reductions: &[&Reduction],
    simulation: &Simulation,
    progress: Option<&Progress>,
) -> Result<Vec<Estimate>, Error> {
    let Some(leg) = reductions.first().and_then(|reduction| reduction.legs.last()) else {
        return Ok(Vec::new());
    };
    let mut rebates = reductions.iter().flat_map(|each| &each.legs).map(|leg| leg.problem.rebate);
    if rebates.any(|r| !r.is_zero() && (r.in_shares || r.deferred || r.amounts[0] != r.amounts[1])) {
        return Err(Error::Unsupported(
            "Monte Carlo takes one rebate, in cash; use method auto or pde".into(),
        ));
    }
    let schedule = Schedule::new(model, &leg.problem, simulation);
    let mut corridors = Vec::new();
    let claims: Vec<Claim> =
        reductions.iter().map(|reduction| Claim::new(reduction, &schedule, &mut corridors)).collect();

    let pairs = simulation.paths.div_ceil(2);
    let mut stream = Xoshiro256PlusPlus::seed_from_u64(simulation.seed);
    let mut blocks = (0..pairs).step_by(BLOCK / 2).map(|first| {
        stream.jump();
        (stream.clone(), (pairs - first).min(BLOCK as u64 / 2) as usize)
    });
    let (mut totals, share) = (vec![Sums::default(); claims.len()], claims.len() as f64 / pairs as f64);
    loop {
        let round: Vec<_> = blocks.by_ref().take(ROUND).collect();
        if round.is_empty() {
            return Ok(claims.iter().zip(totals).map(|(claim, sums)| claim.estimate(sums)).collect());
        }
        let run = |(generator, pairs): (Xoshiro256PlusPlus, usize)| {
            let sums = dispatch(Block {
                model,
                schedule: &schedule,
                corridors: &corridors,
                claims: &claims,
                generator,
                pairs,
                progress,
            })?;
            advance(progress, share * pairs as f64).map(|()| sums)
        };
        for sums in round.into_par_iter().with_max_len(4).map(run).collect::<Result<Vec<_>, Error>>()? {
            totals.iter_mut().zip(sums).for_each(|(total, sums)| *total = *total + sums);
        }
    }
}

struct Block<'a, M> {
    model: &'a M,
    schedule: &'a Schedule,
    corridors: &'a [Corridor],
    claims: &'a [Claim],
    generator: Xoshiro256PlusPlus,
    pairs: usize,
    progress: Option<&'a Progress>,
}

impl<M: Model> Kernel for Block<'_, M> {
    type Output = Result<Vec<Sums>, Error>;

    #[inline(always)]
    fn run<L: Lanes>(mut self, zero: L) -> Self::Output {
        let schedule = self.schedule;
        let mut paths = Paths::new(self.model.start());
        let mut watches: Vec<Watch> =
            self.corridors.iter().map(|&corridor| Watch::new(corridor, schedule)).collect();
        for step in 1..=schedule.steps {
            if step % 1024 == 0 {
                advance(self.progress, 0.0)?;
            }
            let (from, to) = (schedule.time(step - 1), schedule.time(step));
            paths.step(zero, self.model, schedule, to - from, &mut self.generator);
            let (on_date, time) = match schedule.steps_per_date {
                None => (false, 0.5 * (from + to)),
                Some(steps) if step % steps == 0 => (true, to),
                Some(_) => continue,
            };
            let discount = -schedule.rate * time;
            let discounts = [discount.exp(), (discount - schedule.dividend * (schedule.expiry - time)).exp()];
            for watch in &mut watches {
                watch.observe(zero, &paths, schedule, on_date, discounts);
            }
        }
        let mut sums = Vec::with_capacity(self.claims.len());
        for claim in self.claims {
            sums.push(claim.settle(zero, &paths, &watches, schedule, self.pairs));
        }
        Ok(sums)
    }
}
