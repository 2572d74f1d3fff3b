//! When a barrier is live, and how its levels change.

use crate::barrier::check_levels;
use crate::check::Short;
use crate::{Barrier, Error, INSTANT, check};

/// New levels from some time on.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Step {
    after: f64,
    levels: [Option<f64>; 2],
}

/// What makes a [`Barrier`] depend on time: a window, fixings and steps, in any combination. Times are
/// in years from today.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    window: (f64, f64),
    fixings: Option<Vec<f64>>,
    steps: Vec<Step>,
}

impl Schedule {
    /// The most fixings, and the most equally spaced dates beside anything else that depends on time.
    pub const MAX_FIXINGS: usize = 100_000;
    /// The most steps.
    pub const MAX_STEPS: usize = 1000;

    /// A barrier that is live throughout, at constant levels.
    pub fn new() -> Self {
        Self { window: (0.0, f64::INFINITY), fixings: None, steps: Vec::new() }
    }

    /// Makes the barrier live only from `start` to `end`, both included. `end` may be infinite.
    ///
    /// A spot that is beyond a level when the window opens touches it then. Monitoring dates are still spaced
    /// over the whole life. Those outside the window do not count, and neither do such fixings.
    pub fn with_window(self, start: f64, end: f64) -> Result<Self, Error> {
        check::non_negative("barrier_start", start)?;
        if end.is_nan() || end < start {
            let allowed = format!("no earlier than barrier_start, {}", Short(start));
            return Err(Error::invalid_parameter("barrier_end", end, allowed));
        }
        Ok(Self { window: (start, end), ..self })
    }

    /// Looks at the spot at these rising `times` only. Expiry counts only if it is one of them.
    pub fn with_fixings(self, times: impl IntoIterator<Item = f64>) -> Result<Self, Error> {
        let mut fixings = Vec::new();
        for time in times {
            check::non_negative("fixings", time)?;
            fixings.push(check::later("fixings", time, fixings.last().copied().unwrap_or(-1.0))?);
            check::count("fixings", fixings.len(), Self::MAX_FIXINGS)?;
        }
        Ok(Self { fixings: Some(fixings), ..self })
    }

    /// Moves the levels `after` a time, at which the old ones still hold. Give steps in rising order. A level
    /// that is `None` stays as it was. The barrier itself has the first levels.
    pub fn with_step(mut self, after: f64, lower: Option<f64>, upper: Option<f64>) -> Result<Self, Error> {
        let last = self.steps.last();
        check::non_negative("level_until", after)?;
        check::later("level_until", after, last.map_or(-1.0, |step| step.after))?;
        check::count("steps", self.steps.len() + 1, Self::MAX_STEPS)?;
        let before = last.map_or([None; 2], |step| step.levels);
        let levels = [lower.or(before[0]), upper.or(before[1])];
        check_levels(levels[0], levels[1])?;
        self.steps.push(Step { after, levels });
        Ok(self)
    }

    /// The start and the end of the window.
    pub fn window(&self) -> (f64, f64) {
        self.window
    }

    /// The fixings, if the barrier has them.
    pub fn fixings(&self) -> Option<&[f64]> {
        self.fixings.as_deref()
    }

    /// Each step's time, lower level and upper level.
    pub fn steps(&self) -> impl Iterator<Item = (f64, Option<f64>, Option<f64>)> {
        self.steps.iter().map(|step| (step.after, step.levels[0], step.levels[1]))
    }

    /// Checks that it suits the contract that it is for.
    pub(crate) fn check(&self, barrier: Option<&Barrier>, expiry: f64) -> Result<(), Error> {
        let refuse = |cause: &str| Err(Error::Unsupported(cause.into()));
        let Some(barrier) = barrier else { return refuse("a window, fixings or steps need a barrier") };
        if self.fixings.is_some() && barrier.monitoring().is_some() {
            return refuse("fixings and monitoring both give the dates; keep one of them");
        }
        let last_fixing = self.fixings().and_then(<[f64]>::last).copied().unwrap_or(0.0);
        for (name, time) in [("barrier_start", self.window.0), ("fixings", last_fixing)] {
            if time > expiry + INSTANT {
                let allowed = format!("no later than expiry, {}", Short(expiry));
                return Err(Error::invalid_parameter(name, time, allowed));
            }
        }
        for Step { levels: [lower, upper], .. } in &self.steps {
            if (lower.is_some() && barrier.lower().is_none())
                || (upper.is_some() && barrier.upper().is_none())
            {
                return refuse("a step moves a level that the barrier does not have");
            }
            check_levels(lower.or(barrier.lower()), upper.or(barrier.upper()))?;
        }
        Ok(())
    }

    /// Whether `time` is in the window.
    pub(crate) fn is_live(&self, time: f64) -> bool {
        self.window.0 - INSTANT <= time && time <= self.window.1 + INSTANT
    }

    /// The spots between which nothing is touched at `time`, if the barrier is looked at then.
    pub(crate) fn corridor(&self, barrier: &Barrier, time: f64) -> [f64; 2] {
        let taken = self.steps.partition_point(|step| step.after + INSTANT < time);
        let levels = self.steps[..taken].last().map_or([None; 2], |step| step.levels);
        let (lower, upper) = barrier.corridor();
        [levels[0].unwrap_or(lower), levels[1].unwrap_or(upper)]
    }
}

impl Default for Schedule {
    fn default() -> Self {
        Self::new()
    }
}
