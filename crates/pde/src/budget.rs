//! The limits on the work and the memory of one problem, and more steps in time where a solve stalls.

use knockout_core::{Error, Progress};

use crate::grid::{Grid, MAX_STEPS, Rates};
use crate::march::March;
use crate::stage::Stage;
use crate::stepper::{Accuracy, Stepper};

/// The multiplications that one solve of a single period may spend: about a second.
const MAX_WORK: f64 = 8e9;
/// Each further date or period adds this fraction, up to [`MAX_EXTRA_WORK`] times as much.
const WORK_PER_DATE: f64 = 0.01;
const MAX_EXTRA_WORK: f64 = 5.0;
/// The floats that the factors of one grid may take: 100 MB.
const MAX_FLOATS: usize = 12 << 20;
/// Where it stalls, steps become this many times as many.
const MORE_STEPS: usize = 3;

/// What a problem has spent, and has learnt from it.
pub(crate) struct Budget<'a> {
    pub(crate) stepper: &'a mut Stepper,
    progress: Option<&'a Progress>,
    /// The Krylov steps that coarser grids turned out to need.
    steps: usize,
}

/// A solve on a grid.
pub(crate) struct Attempt {
    pub(crate) rates: Rates,
    pub(crate) allowed: Accuracy,
    /// Whether it is made whatever it costs.
    pub(crate) is_first: bool,
}

impl<'a> Budget<'a> {
    pub(crate) fn new(stepper: &'a mut Stepper, progress: Option<&'a Progress>) -> Self {
        Self { stepper, progress, steps: 1 }
    }

    /// What `solve` finds on `grid`, and the errors that it left. Returns `None` if that is too much work.
    pub(crate) fn spend<T>(
        &mut self,
        grid: &mut Grid<'_>,
        Attempt { rates, allowed, mut is_first }: Attempt,
        solve: impl for<'b> Fn(&mut March<'b, '_>, &'b [Stage]) -> Result<Option<T>, Error>,
    ) -> Result<Option<(T, f64)>, Error> {
        let budget = MAX_WORK * (1.0 + (WORK_PER_DATE * grid.dates() as f64).min(MAX_EXTRA_WORK));
        let stages = grid.stages(rates);
        loop {
            grid.steps = self.steps;
            let cost = grid.cost(&stages);
            let left = budget - self.stepper.work - cost.factorising;
            if !std::mem::replace(&mut is_first, true) && (cost.stepping > left || cost.floats > MAX_FLOATS) {
                return Ok(None);
            }
            // This attempt, the next, and a little to spare.
            let is_impatient = MORE_STEPS * grid.most_steps() <= MAX_STEPS
                && (MORE_STEPS + 2) as f64 * cost.stepping <= left;
            let (stepper, progress) = (&mut *self.stepper, self.progress);
            let mut march =
                March { grid, stepper, progress, allowed, is_impatient, left: Accuracy::default() };
            let solved = solve(&mut march, &stages);
            grid.factor.verdict()?;
            if let Some(found) = solved? {
                return Ok(Some((found, march.left.time + march.left.rounding)));
            }
            self.steps = MORE_STEPS * grid.most_steps();
        }
    }
}
