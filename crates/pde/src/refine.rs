//! Solves on ever finer grids until the error estimate meets the tolerance or the work is spent.

use std::cell::Cell;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Estimate, Jet, Problem, Progress, Settling};
use knockout_special::Dual;

use crate::course::Course;
use crate::history::{Caution, History};
use crate::levels::Level;
use crate::march::{Grid, MAX_STEPS, Rates};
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
/// Steps at mean rates are cheap and their error counts twice, so they get only this much of that share.
const MEAN_TIME_SHARE: f64 = 0.3;
/// What curves add to the solution at mean rates is small, and needs no finer grid once its error is this share.
const CURVES_SHARE: f64 = 0.55;
/// Where it stalls, steps become this many times as many.
const MORE_STEPS: usize = 3;
/// From this many grids on they are costly, and Greeks that are settled will do.
const COSTLY: usize = 3;
const SETTLED: f64 = 0.9;
/// Rounding, as a fraction of the amounts at stake.
const ROUNDING: f64 = 1e-12;
/// From this standard deviation of ln V on, high caution is needed, as it is under strong carry.
const VOLATILE: f64 = 2.5;
/// So it is from this speed of mean reversion times the expiry. The price then hardly depends on today's factor, and
/// the slope in it no longer shows the errors of its grid.
const FORGETFUL: f64 = 6.0;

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
    /// For each spot, what other legs add to this one. Greeks are judged on the sum. It may be empty.
    pub others: &'a [Dual],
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

/// The solution at each spot, and the error that the integration in time left.
type Results = (Vec<Dual>, f64);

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
        let vol = self.course.first().volatility();
        let settling = Settling::new(vol, vol * problem.expiry.sqrt(), tolerance);
        // With many pillars, the solution at mean rates and what the curves add to it each have a history.
        let (mut main, mut extra) = (Vec::<History>::new(), Vec::<History>::new());
        let mut rates = Rates::True;
        let mut levels = Level::ladder(tolerance / problem.magnitude());
        let rough = levels.next();
        let on = |level: Level| level.grid((self.course, self.scales), problem, span, greeks.is_some());
        for (done, level) in levels.enumerate() {
            let mut grid = on(level);
            if let Some(rough) = rough.filter(|_| done == 0 && grid.gains_by_mean_rates()) {
                rates = Rates::Mean;
                let mut rough = on(rough);
                if let Some(mean) = self.march(&mut rough, Rates::Mean, true)? {
                    self.record_curves(&mut extra, &mean, &mut rough, true)?;
                }
            }
            let Some(results) = self.march(&mut grid, rates, done == 0)? else { break };
            let is_open = |history: &History| history.error > CURVES_SHARE * tolerance;
            let greeks_lag = || greeks.is_some() && self.is_lagging(&main, &extra, &settling);
            if rates == Rates::Mean && (extra.is_empty() || extra.iter().any(is_open) || greeks_lag()) {
                self.record_curves(&mut extra, &results, &mut grid, done == 0)?;
            }
            self.record(&mut main, results, self.caution(&grid));

            let is_done = |(index, estimate): (usize, Estimate)| {
                let sum = estimate.jet.space + self.request.others.get(index).copied().unwrap_or_default();
                let is_settled = |aim: f64| {
                    settling.unrest(sum, estimate.doubts)
                        <= if done >= COSTLY { aim.max(SETTLED) } else { aim }
                };
                estimate.error <= tolerance && greeks.is_none_or(is_settled)
            };
            if !main.is_empty() && self.estimates(&main, &extra).enumerate().all(is_done) {
                break;
            }
        }
        if main.is_empty() || (rates == Rates::Mean && extra.is_empty()) {
            return Err(Error::NotFinite("the PDE"));
        }
        Ok(Solution { estimates: self.estimates(&main, &extra).collect(), work: self.stepper.work })
    }

    /// Adds one grid's results to `histories`, unless they are not finite.
    fn record(&self, histories: &mut Vec<History>, (now, time_error): Results, caution: Caution) {
        if !time_error.is_finite() || !now.iter().all(|u| u.components().iter().all(|c| c.is_finite())) {
            return;
        }
        if histories.is_empty() {
            return histories.extend(now.into_iter().map(History::new));
        }
        let known = time_error + ROUNDING * self.request.problem.magnitude();
        histories.iter_mut().zip(now).for_each(|(history, u)| history.add(u, self.scales, caution, known));
    }

    /// Adds what the curves add to the results at `mean` rates. Their history starts from a very rough grid.
    fn record_curves(
        &mut self,
        histories: &mut Vec<History>,
        mean: &Results,
        grid: &mut Grid<'_>,
        first: bool,
    ) -> Result<(), Error> {
        if let Some((exact, time_error)) = self.march(grid, Rates::True, first)? {
            let gains = exact.iter().zip(&mean.0).map(|(&exact, &mean)| exact - mean).collect();
            self.record(histories, (gains, time_error + mean.1), Caution::HIGH);
        }
        Ok(())
    }

    /// Whether the doubts about what the curves add would alone keep the Greeks from settling.
    fn is_lagging(&self, main: &[History], extra: &[History], settling: &Settling) -> bool {
        let aim = CURVES_SHARE * self.request.greeks.unwrap_or(1.0);
        let mut pairs = self.estimates(main, extra).zip(self.estimates(extra, &[]));
        pairs.any(|(whole, part)| settling.unrest(whole.jet.space, part.doubts) > aim)
    }

    fn estimates<'h>(
        &'h self,
        main: &'h [History],
        extra: &'h [History],
    ) -> impl Iterator<Item = Estimate> + 'h {
        let model = self.course.first();
        let estimate = move |history: &History, x: f64| {
            let jet = Jet::from_equation(history.u, &model.at(x, model.start()), self.request.problem);
            let doubt =
                |space: Dual| Settling::sizes(model.per_volatility_at(x, Jet { space, time: 0.0 }).space);
            let doubts = history.difference.map_or([f64::INFINITY; 5], doubt);
            Estimate { jet: model.per_volatility_at(x, jet), error: history.error, doubts }
        };
        main.iter().zip(self.request.spots).enumerate().map(move |(index, (history, &x))| {
            extra.get(index).iter().fold(estimate(history, x), |sum, extra| sum.plus(1.0, estimate(extra, x)))
        })
    }

    fn caution(&self, grid: &Grid<'_>) -> Caution {
        let reversion = -self.course.mean(|model| model.around(0.0, model.start()).factor_drift.y);
        let is_hard = grid.most_steps() > 1
            || !self.scales.is_familiar
            || self.scales.factor_spread > VOLATILE
            || reversion * self.course.expiry > FORGETFUL;
        let rho_squared = |model: &&dyn Dynamics| {
            let g = model.at(0.0, model.start());
            g.covariance * g.covariance / (g.spot_variance * g.factor_variance)
        };
        let caution = Caution::at_correlation(self.course.models.iter().map(rho_squared).fold(0.0, f64::max));
        if is_hard { caution.at_least(Caution::HIGH) } else { caution }
    }

    /// Solves on `grid`, with more steps in time if it stalls. Returns `None` if that is too much work,
    /// which it never is for the `first` grid.
    fn march(&mut self, grid: &mut Grid<'_>, rates: Rates, first: bool) -> Result<Option<Results>, Error> {
        let share = if self.request.greeks.is_some() { TIME_SHARE_WITH_GREEKS } else { TIME_SHARE };
        let tolerance =
            share * self.request.tolerance * if rates == Rates::Mean { MEAN_TIME_SHARE } else { 1.0 };
        let budget = MAX_WORK * (1.0 + (WORK_PER_DATE * grid.dates() as f64).min(MAX_EXTRA_WORK));
        grid.steps = self.steps;
        for attempt in 0.. {
            let stages = grid.stages_at(rates);
            let cost = grid.cost(&stages);
            let left = budget - self.stepper.work - cost.factorising;
            if !first && attempt == 0 && (cost.stepping > left || cost.floats > MAX_FLOATS) {
                break;
            }
            // This attempt, the next, and a little to spare.
            let can_retry = MORE_STEPS * grid.most_steps() <= MAX_STEPS
                && (MORE_STEPS + 2) as f64 * cost.stepping <= left;
            let solved = grid.solve(stages, tolerance, can_retry, self.stepper, self.request.progress);
            grid.factor.verdict()?;
            if let Some(surface) = solved? {
                let now = self.request.spots.iter().map(|&x| grid.read(&surface, x)).collect();
                return Ok(Some((now, surface.time_error)));
            }
            self.steps = MORE_STEPS * grid.most_steps();
            grid.steps = self.steps;
        }
        Ok(None)
    }
}
