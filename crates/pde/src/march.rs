//! One solve on one grid: from expiry back to today, stage by stage.

use knockout_core::{Error, Holding, Jet, Period, Progress, advance};

use crate::grid::Grid;
use crate::power;
use crate::stage::Stage;
use crate::stepper::{Accuracy, END_WEIGHT, Stepper, Stretch, Taken};
use crate::surface::{self, Surface};

/// In double precision, the steps may leave this many times as much.
const DATES_SLACK: f64 = 2.5;

/// A solve under way.
pub(crate) struct March<'a, 'b> {
    pub(crate) grid: &'a Grid<'a>,
    pub(crate) stepper: &'b mut Stepper,
    pub(crate) progress: Option<&'a Progress>,
    /// The errors that it may leave. If it `is_impatient`, it gives up as soon as that is out of reach.
    pub(crate) allowed: Accuracy,
    pub(crate) is_impatient: bool,
    /// Those that it has left.
    pub(crate) left: Accuracy,
}

impl<'a> March<'a, '_> {
    /// The solution at each of the `spots`. Its derivative in time is there only if it `has_decay`.
    pub(crate) fn solve(
        &mut self,
        stages: &'a [Stage],
        spots: &[f64],
        has_decay: bool,
    ) -> Result<Option<Vec<Jet>>, Error> {
        let grid = self.grid;
        if stages
            .iter()
            .flat_map(|stage| &stage.periods)
            .any(|period| power::run(period.dates.unwrap_or(0) as usize).is_some())
        {
            // Rounding would add up over the dates, so its share goes to the steps.
            self.allowed = Accuracy { time: self.allowed.time * DATES_SLACK, rounding: 0.0 };
        }
        let each = self.allowed.over(grid.all_steps(stages));
        let (mut later, mut last) = (None::<Surface<'a>>, None);
        for stage in stages {
            let surface = later.insert(grid.enter(stage, later.as_ref()));
            self.stepper.start(grid.importance(&stage.mesh));
            // Rounding adds up over the steps of one mesh, but is independent on the next.
            let own = grid.all_steps(std::slice::from_ref(stage)) as f64 * (stages.len() as f64).sqrt();
            let each = Accuracy { rounding: self.allowed.rounding / own, ..each };
            let earlier = std::mem::take(&mut self.left.rounding);
            for (index, period) in stage.periods.iter().rev().enumerate() {
                // The date that ends a stage is a part of its event.
                let mut is_monitored = period.dates.is_some() && index > 0;
                let mut dates = period.dates.unwrap_or(1) as usize;
                while dates > 0 {
                    // Today's own step is taken alone, since time decay is read off it.
                    match power::run(dates - 1).filter(|_| is_monitored) {
                        Some(run) => dates -= self.many_dates(period, run, surface, each)?,
                        None => {
                            last = Some(self.date(period, is_monitored, surface, each)?);
                            (dates, is_monitored) = (dates - 1, true);
                        }
                    }
                    if self.has_failed() {
                        return Ok(None);
                    }
                }
            }
            self.left.rounding = self.left.rounding.hypot(earlier);
        }
        let Some((surface, last)) = later.zip(last) else { return Ok(None) };
        let decay = has_decay.then(|| self.stepper.decay(&last, &surface.values));
        let decay = decay.as_ref().map(|decay| surface::reader(surface.mesh, &grid.factor, decay));
        let (today, space) = (stages[stages.len() - 1].periods[0], surface.reader(&grid.factor));
        let read = |x: f64| {
            let time =
                decay.as_ref().map_or(0.0, |decay| decay(x).value + today.dividend * surface.hedge(x).shares);
            Jet { space: space(x), time }
        };
        Ok(Some(spots.iter().map(|x| read(x + grid.domain.shift)).collect()))
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.is_impatient && self.left.time > self.allowed.time
    }

    /// One step of `length` in `period`.
    pub(crate) fn step(
        &mut self,
        (period, length): (&Period, f64),
        surface: &mut Surface<'a>,
        allowed: Accuracy,
    ) -> Result<Taken<'a>, Error> {
        advance(self.progress, 0.0)?;
        let stretch = self.grid.stretch(period, length, surface);
        let taken = self.stepper.back(stretch, &mut surface.values, allowed);
        self.left.time += taken.left.time;
        self.left.rounding += taken.left.rounding;
        Ok(taken)
    }

    /// From one date of `period` back to the one before, with steps that may `each` leave so much.
    fn date(
        &mut self,
        period: &Period,
        is_monitored: bool,
        surface: &mut Surface<'a>,
        each: Accuracy,
    ) -> Result<Taken<'a>, Error> {
        if is_monitored {
            surface.monitor(period.corridor);
        }
        let steps = self.grid.steps_in(period);
        let step = (period, period.gap() / steps as f64);
        (1..steps).try_for_each(|_| self.step(step, surface, each).map(drop))?;
        self.step(step, surface, each)
    }

    /// Back through a `run` of equal dates, or fewer. Returns how many.
    ///
    /// One date is a linear map of the values and of three clocks that scale all that is outside the mesh. The error of
    /// its polynomial shows in the difference of two grids, whose degrees differ.
    fn many_dates(
        &mut self,
        period: &Period,
        run: usize,
        surface: &mut Surface<'a>,
        each: Accuracy,
    ) -> Result<usize, Error> {
        let (outside, len) = (surface.outside, surface.values.len());
        let weights: Vec<f64> = self.stepper.importance().each().collect();
        let holdings = outside.frame.tails.into_iter().chain(outside.rebates).chain([outside.frame.hedge]);
        let size = |holding: Holding| holding.cash.abs().max(holding.shares.abs());
        let unit = END_WEIGHT * holdings.map(size).fold(0.0, f64::max);
        let ticks = [0.0, period.rate, period.dividend].map(|rate| (-rate * period.gap()).exp());
        let steps = self.grid.steps_in(period);

        let weighted = surface.values.iter().zip(&weights).map(|(value, weight)| value * weight);
        let mut state: Vec<f64> = weighted.chain([unit, unit, unit, 0.0]).collect();
        let mut date = |from: &[f64], to: &mut [f64]| {
            surface
                .values
                .iter_mut()
                .zip(from)
                .zip(&weights)
                .for_each(|((value, one), weight)| *value = one / weight);
            surface.outside =
                outside.scaled(std::array::from_fn(|k| if unit > 0.0 { from[len + k] / unit } else { 0.0 }));
            advance(self.progress, 0.0)?;
            surface.monitor(period.corridor);
            for _ in 0..steps {
                let stretch = self.grid.stretch(period, period.gap() / steps as f64, surface);
                let stretch = Stretch { degree: Some(self.grid.solves), ..stretch };
                self.stepper.back(stretch, &mut surface.values, Accuracy::default());
            }
            to.iter_mut()
                .zip(&surface.values)
                .zip(&weights)
                .for_each(|((one, value), weight)| *one = value * weight);
            to[len..].fill(0.0);
            (0..3).for_each(|k| to[len + k] = from[len + k] * ticks[k]);
            Ok(())
        };
        let (done, error) = power::raise(&mut date, run, each.time * steps as f64, &mut state)?;

        self.left.time += error;
        let growths =
            |dates: usize| [period.rate, period.dividend].map(|rate| rate * period.gap() * dates as f64);
        surface.outside = outside.discounted(growths(done - 1));
        surface.monitor(period.corridor);
        surface.outside = surface.outside.discounted(growths(1));
        surface
            .values
            .iter_mut()
            .zip(state)
            .zip(&weights)
            .for_each(|((value, one), weight)| *value = one / weight);
        Ok(done)
    }
}
