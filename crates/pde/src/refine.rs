//! Solves on ever finer grids until the error estimate meets the tolerance or the work is spent.

use std::cell::Cell;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Estimate, Jet, Problem, Progress, Settling};
use knockout_special::Dual;

use crate::course::Course;
use crate::history::History;
use crate::levels::Level;
use crate::march::{Grid, MAX_STEPS, Surface};
use crate::reach::Scales;
use crate::stepper::Stepper;

/// The most monitoring dates.
pub const MAX_DATES: u32 = 10_000;

/// The multiplications that one solve of a single period may spend: about a second.
const MAX_WORK: f64 = 8e9;
/// Each further date or period adds this fraction, up to [`MAX_EXTRA_WORK`] times as much.
const WORK_PER_DATE: f64 = 0.01;
const MAX_EXTRA_WORK: f64 = 5.0;
/// The floats that the factors of one grid may take.
const MAX_FLOATS: usize = 12 << 20;
/// Buffers up to this many floats are kept for the thread's next solve.
const KEPT_FLOATS: usize = 1 << 20;
/// The share of the tolerance that the integration in time may take.
const TIME_SHARE: f64 = 0.15;
/// What it leaves is rough, so derivatives feel it more than values.
const TIME_SHARE_WITH_GREEKS: f64 = 0.01;
/// Where it stalls, steps become this many times as many.
const MORE_STEPS: usize = 3;
/// From this many grids on they are costly, and Greeks that are settled will do.
const COSTLY: usize = 3;
/// Rounding, as a fraction of the amounts at stake.
const ROUNDING: f64 = 1e-12;
/// From this square of the correlation on, and from this standard deviation of ln V, a solution is delicate.
const DEGENERATE: f64 = 0.8;
const VOLATILE: f64 = 2.5;

/// What to solve.
#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    /// The problem.
    pub problem: &'a Problem,
    /// The values of x at which it is wanted: at least one, and none beyond a barrier that is live today.
    pub spots: &'a [f64],
    /// The absolute error to aim at.
    pub tolerance: f64,
    /// If Greeks are wanted, the [unrest](Settling::unrest) to aim at.
    pub greeks: Option<f64>,
    /// Where a request to stop would come from.
    pub progress: Option<&'a Progress>,
}

/// The result of [`solve`].
#[derive(Clone, Debug)]
pub struct Solution {
    /// One for each spot, with derivatives. An error above the tolerance means that work ran out.
    pub estimates: Vec<Estimate>,
    /// The multiplications spent on linear systems: a measure of work.
    pub work: f64,
}

thread_local! {
    static STEPPER: Cell<Option<Stepper>> = const { Cell::new(None) };
}

/// Runs `work` with this thread's buffers.
pub(crate) fn with_stepper<T>(work: impl FnOnce(&mut Stepper) -> T) -> T {
    let mut stepper = STEPPER.take().unwrap_or_default();
    stepper.work = 0.0;
    let result = work(&mut stepper);
    if stepper.capacity() <= KEPT_FLOATS {
        STEPPER.set(Some(stepper));
    }
    result
}

/// Solves a problem whose periods take their model from `models`.
pub fn solve(models: &[&dyn Dynamics], request: &Request<'_>) -> Result<Solution, Error> {
    let periods = request.problem.timeline();
    let dates: u32 = periods.iter().filter_map(|period| period.dates).sum();
    if dates > MAX_DATES {
        let allowed = format!("at most {MAX_DATES} for the PDE; method mc takes more");
        return Err(Error::invalid_parameter("monitoring", dates.into(), allowed));
    }
    let course = Course::new(models, &periods);
    let scales = Scales::new(&course);
    if !scales.typical.is_finite() {
        return Err(Error::NotFinite("the PDE"));
    }
    with_stepper(|stepper| Solver { course: &course, scales: &scales, request, stepper, steps: 1 }.refine())
}

struct Solver<'a> {
    course: &'a Course<'a>,
    scales: &'a Scales,
    request: &'a Request<'a>,
    stepper: &'a mut Stepper,
    /// The Krylov steps that coarser grids turned out to need.
    steps: usize,
}

impl Solver<'_> {
    fn refine(&mut self) -> Result<Solution, Error> {
        let Request { problem, spots, tolerance, greeks, .. } = *self.request;
        let span = spots
            .iter()
            .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], &x| [x.min(low), x.max(high)]);
        let settling = Settling::new(self.course.first().volatility(), self.scales.typical, tolerance);
        let mut histories = Vec::<History>::new();
        for (done, level) in Level::ladder(tolerance / problem.magnitude()).enumerate() {
            let mut grid = level.grid((self.course, self.scales), problem, span, greeks.is_some());
            let Some(surface) = self.march(&mut grid, done == 0)? else { break };
            let now: Vec<Dual> = spots.iter().map(|&x| grid.read(&surface, x)).collect();
            if !now.iter().all(|u| u.components().iter().all(|c| c.is_finite()))
                || surface.time_error.is_infinite()
            {
                continue;
            }
            if histories.is_empty() {
                histories = now.into_iter().map(History::new).collect();
                continue;
            }
            let known = surface.time_error + ROUNDING * problem.magnitude();
            let is_delicate = self.is_delicate(&grid);
            histories
                .iter_mut()
                .zip(now)
                .for_each(|(history, u)| history.add(u, self.scales, is_delicate, known));

            let is_done = |(history, &x): (&History, &f64)| {
                let is_settled = |aim: f64| {
                    let Estimate { jet, doubts, .. } = self.estimate(history, x);
                    settling.unrest(jet.space, doubts) <= if done >= COSTLY { 1.0 } else { aim }
                };
                history.error <= tolerance && greeks.is_none_or(is_settled)
            };
            if histories.iter().zip(spots).all(is_done) {
                break;
            }
        }
        if histories.is_empty() {
            return Err(Error::NotFinite("the PDE"));
        }
        let estimates = histories.iter().zip(spots).map(|(history, &x)| self.estimate(history, x)).collect();
        Ok(Solution { estimates, work: self.stepper.work })
    }

    fn estimate(&self, history: &History, x: f64) -> Estimate {
        let model = self.course.first();
        let jet = Jet::from_equation(history.u, &model.at(x, model.start()), self.request.problem);
        let doubt = |space: Dual| Settling::sizes(model.per_volatility(Jet { space, time: 0.0 }).space);
        let doubts = history.difference.map_or([f64::INFINITY; 5], doubt);
        Estimate { jet: model.per_volatility(jet), error: history.error, doubts }
    }

    /// Whether the solution may have detail that the two coarsest grids both miss in part.
    fn is_delicate(&self, grid: &Grid<'_>) -> bool {
        let is_degenerate = |model: &&dyn Dynamics| {
            let g = model.at(0.0, model.start());
            g.covariance * g.covariance > DEGENERATE * g.spot_variance * g.factor_variance
        };
        self.course.models.iter().any(is_degenerate)
            || grid.most_steps() > 1
            || self.scales.factor_spread > VOLATILE
    }

    /// Solves on `grid`, with more steps in time if it stalls. Returns `None` if that is too much work,
    /// which it never is for the `first` grid.
    fn march(&mut self, grid: &mut Grid<'_>, first: bool) -> Result<Option<Surface>, Error> {
        let share = if self.request.greeks.is_some() { TIME_SHARE_WITH_GREEKS } else { TIME_SHARE };
        let tolerance = share * self.request.tolerance;
        let budget = MAX_WORK * (1.0 + (WORK_PER_DATE * grid.dates() as f64).min(MAX_EXTRA_WORK));
        grid.steps = self.steps;
        for attempt in 0.. {
            let stages = grid.stages();
            let cost = grid.cost(&stages);
            let left = budget - self.stepper.work - cost.factorising;
            if !first && attempt == 0 && (cost.stepping > left || cost.floats > MAX_FLOATS) {
                break;
            }
            // This attempt, the next, and a little to spare.
            let can_retry = MORE_STEPS * grid.most_steps() <= MAX_STEPS
                && (MORE_STEPS + 2) as f64 * cost.stepping <= left;
            if let Some(surface) =
                grid.solve(stages, tolerance, can_retry, self.stepper, self.request.progress)?
            {
                return Ok(Some(surface));
            }
            self.steps = MORE_STEPS * grid.most_steps();
            grid.steps = self.steps;
        }
        Ok(None)
    }
}
