//! Solves on ever finer grids until the error estimate meets the tolerance or the work is spent.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Estimate, Jet, Period, Problem, Progress, Settling};
use knockout_special::Dual;

use crate::budget::{Attempt, Budget};
use crate::course::Course;
use crate::domain::Purpose;
use crate::grid::{Grid, Rates};
use crate::history::{Caution, History};
use crate::levels::Level;
use crate::reach::Scales;
use crate::stepper::{Accuracy, Stepper};
use crate::tailoring::Tailoring;
use crate::tuning::knobs;

knobs! {
    /// The share of the tolerance that the integration in time may take. More leaves too little for the grids, and less
    /// costs solves.
    TIME_SHARE = 0.15;
    /// The same for rounding, where less costs double precision.
    ROUNDING_SHARE = 0.4;
    /// It falls like this power of the density of the elements. Slopes feel rounding the more, the smaller those are, and two
    /// grids that differ by it call for a third.
    ROUNDING_BY_DENSITY = 1.0;
    /// What they leave is rough, so derivatives feel it more than values. Greeks leave this to time, and none to rounding.
    TIME_SHARE_WITH_GREEKS = 0.01;
    /// Steps at mean rates are cheap and their errors count twice, so they get only this much of those shares.
    MEAN_SHARE = 0.3;
    /// What curves add to the solution at mean rates is small, and needs no finer grid once its error is this share.
    CURVES_SHARE = 0.55;
}

/// From this many grids on they are costly, and Greeks that are just settled will do.
const COSTLY: usize = 3;
const SETTLED: f64 = 0.9;
/// Rounding in double precision, as a fraction of the amounts at stake.
const ROUNDING: f64 = 1e-12;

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
    /// One for each spot, with derivatives if Greeks are wanted. An error above the tolerance means that work ran out.
    pub estimates: Vec<Estimate>,
    /// The multiplications spent on linear systems: a measure of work.
    pub work: f64,
}

/// Solves a problem whose periods take their model from `models`.
pub fn solve(models: &[&dyn Dynamics], request: &Request<'_>) -> Result<Solution, Error> {
    let periods = request.problem.timeline();
    let course = Course::checked(models, &periods)?;
    let scales = Scales::checked(&course)?;
    Stepper::with(|stepper| {
        Solver { course: &course, scales: &scales, request, budget: Budget::new(stepper, request.progress) }
            .refine()
    })
}

/// The solution at each spot, and the error that the integration in time and rounding left.
type Results = (Vec<Jet>, f64);

struct Solver<'a> {
    course: &'a Course<'a>,
    scales: &'a Scales,
    request: &'a Request<'a>,
    budget: Budget<'a>,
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
        let purpose = if greeks.is_some() { Purpose::Greeks } else { Purpose::Price };
        let tailoring = Tailoring::new((self.course, self.scales), problem, span, tolerance, purpose);
        let on = |level: Level| level.grid((self.course, self.scales), problem, &tailoring, purpose);
        for (done, level) in rough.filter(|_| tailoring.starts_lower).into_iter().chain(levels).enumerate() {
            let mut grid = on(level);
            if let Some(rough) = rough.filter(|_| done == 0 && grid.gains_by_mean_rates()) {
                rates = Rates::Mean;
                let mut rough = on(rough);
                if let Some(mean) = self.march(&mut rough, Rates::Mean, true)? {
                    self.record_curves(&mut extra, &mean, &mut rough, true)?;
                }
            }
            let Some(results) = self.march(&mut grid, rates, done == 0)? else { break };
            let is_open = |history: &History| history.error > CURVES_SHARE.get() * tolerance;
            let greeks_lag = || greeks.is_some() && self.is_lagging(&main, &extra, &settling);
            if rates == Rates::Mean && (extra.is_empty() || extra.iter().any(is_open) || greeks_lag()) {
                self.record_curves(&mut extra, &results, &mut grid, done == 0)?;
            }
            self.record(&mut main, results, Caution::on(&grid));

            let is_close = |(index, history): (usize, &History)| {
                history.error + extra.get(index).map_or(0.0, |extra| extra.error) <= tolerance
            };
            let are_settled = |aim: f64| {
                let aim = if done >= COSTLY { aim.max(SETTLED) } else { aim };
                self.estimates(&main, &extra).enumerate().all(|(index, estimate)| {
                    let others = self.request.others.get(index).copied().unwrap_or_default();
                    settling.unrest(estimate.jet.space + others, estimate.doubts) <= aim
                })
            };
            if !main.is_empty() && main.iter().enumerate().all(is_close) && greeks.is_none_or(are_settled) {
                break;
            }
        }
        if main.is_empty() || (rates == Rates::Mean && extra.is_empty()) {
            return Err(Error::NotFinite("the PDE"));
        }
        Ok(Solution { estimates: self.estimates(&main, &extra).collect(), work: self.budget.stepper.work })
    }

    /// Adds one grid's results to `histories`, unless they are not finite.
    fn record(&self, histories: &mut Vec<History>, (now, left): Results, caution: Caution) {
        if !left.is_finite() || !now.iter().all(Jet::is_finite) {
            return;
        }
        if histories.is_empty() {
            return histories.extend(now.into_iter().map(History::new));
        }
        let known = left + ROUNDING * self.request.problem.magnitude();
        histories.iter_mut().zip(now).for_each(|(history, u)| history.add(u, self.scales, caution, known));
    }

    /// Adds what the curves add to the results at `mean` rates. Their history starts from a very rough grid.
    fn record_curves(
        &mut self,
        histories: &mut Vec<History>,
        mean: &Results,
        grid: &mut Grid<'_>,
        is_first: bool,
    ) -> Result<(), Error> {
        if let Some((exact, left)) = self.march(grid, Rates::True, is_first)? {
            let gains = exact.iter().zip(&mean.0).map(|(&exact, &mean)| exact + mean * -1.0).collect();
            self.record(histories, (gains, left + mean.1), Caution::high());
        }
        Ok(())
    }

    /// Whether the doubts about what the curves add would alone keep the Greeks from settling.
    fn is_lagging(&self, main: &[History], extra: &[History], settling: &Settling) -> bool {
        let aim = CURVES_SHARE.get() * self.request.greeks.unwrap_or(1.0);
        let mut pairs = self.estimates(main, extra).zip(self.estimates(extra, &[]));
        pairs.any(|(whole, part)| settling.unrest(whole.jet.space, part.doubts) > aim)
    }

    /// Whether time decay comes from the steps in time. Beside a barrier, the equation gives it as a small difference of
    /// large terms. Without one, the grid may not keep today's rates.
    fn reads_decay(&self, grid: &Grid<'_>) -> bool {
        self.request.greeks.is_some() && grid.domain.periods.iter().any(Period::is_watched)
    }

    fn estimates<'h>(
        &'h self,
        main: &'h [History],
        extra: &'h [History],
    ) -> impl Iterator<Item = Estimate> + 'h {
        let model = self.course.first();
        let estimate = move |history: &History, x: f64| {
            let doubt =
                |space: Dual| Settling::sizes(model.per_volatility_at(x, Jet { space, time: 0.0 }).space);
            if self.request.greeks.is_none() {
                return Estimate::new(Jet::flat(history.u.value()), history.error);
            }
            let doubts = history.difference.map_or([f64::INFINITY; 5], doubt);
            Estimate { jet: model.per_volatility_at(x, history.u), error: history.error, doubts }
        };
        main.iter().zip(self.request.spots).enumerate().map(move |(index, (history, &x))| {
            extra.get(index).iter().fold(estimate(history, x), |sum, extra| sum.plus(1.0, estimate(extra, x)))
        })
    }

    /// Solves on `grid`. Returns `None` if that is too much work, which it never is if it `is_first`.
    fn march(&mut self, grid: &mut Grid<'_>, rates: Rates, is_first: bool) -> Result<Option<Results>, Error> {
        let Request { problem, spots, tolerance, greeks, .. } = *self.request;
        let tolerance = tolerance * if rates == Rates::Mean { MEAN_SHARE.get() } else { 1.0 };
        let time = tolerance * if greeks.is_some() { TIME_SHARE_WITH_GREEKS.get() } else { TIME_SHARE.get() };
        let share = ROUNDING_SHARE.get() / grid.density.powf(ROUNDING_BY_DENSITY.get());
        let rounding = if greeks.is_none() && grid.may_round() { share * tolerance } else { 0.0 };
        let attempt = Attempt { rates, allowed: Accuracy { time, rounding }, is_first };
        let reads_decay = self.reads_decay(grid);
        let mut results =
            self.budget.spend(grid, attempt, |march, stages| march.solve(stages, spots, reads_decay))?;
        // Two grids may leave out the same, and their difference then does not show it.
        results.iter_mut().for_each(|(_, left)| *left += grid.domain.neglected * problem.magnitude());
        let model = self.course.first();
        for (u, &x) in results
            .iter_mut()
            .filter(|_| greeks.is_some() && !reads_decay)
            .flat_map(|results| &mut results.0)
            .zip(spots)
        {
            *u = Jet::from_equation(u.space, &model.at(x, model.start()), problem);
        }
        Ok(results)
    }
}
