//! The models and the carry of a problem as functions of time.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Period};

/// The most monitoring dates.
pub const MAX_DATES: u32 = 10_000;

/// A stretch of time with one model.
#[derive(Clone, Copy)]
pub(crate) struct Reign<'a> {
    pub(crate) start: f64,
    pub(crate) end: f64,
    pub(crate) model: &'a dyn Dynamics,
}

/// What moves the spot and the factor until expiry.
pub(crate) struct Course<'a> {
    pub(crate) models: &'a [&'a dyn Dynamics],
    pub(crate) periods: &'a [Period],
    pub(crate) expiry: f64,
    pub(crate) reigns: Vec<Reign<'a>>,
    /// ∫(r − q) dt up to the start of each period.
    drifts: Vec<f64>,
    /// Whether each model depends on x.
    pub(crate) varies: Vec<bool>,
    /// Where each is not smooth in x: see [`Dynamics::joints`].
    pub(crate) joints: Vec<Vec<(f64, f64)>>,
    /// See [`Inquiry::detail`](crate::Inquiry::detail).
    pub(crate) detail: Option<f64>,
}

impl<'a> Course<'a> {
    /// There is at least one period.
    pub(crate) fn new(models: &'a [&'a dyn Dynamics], periods: &'a [Period]) -> Self {
        let reign = |run: &[Period]| Reign {
            start: run[0].start,
            end: run[run.len() - 1].end,
            model: models[run[0].model],
        };
        let add = |sum: &mut f64, period: &Period| {
            Some(std::mem::replace(sum, *sum + period.carry() * period.length()))
        };
        Self {
            models,
            periods,
            expiry: periods[periods.len() - 1].end,
            reigns: periods.chunk_by(|a, b| a.model == b.model).map(reign).collect(),
            drifts: periods.iter().scan(0.0, add).collect(),
            varies: models.iter().map(|model| model.depends_on_spot()).collect(),
            joints: models.iter().map(|model| model.joints()).collect(),
            detail: None,
        }
    }

    /// The same, unless there are too many dates.
    pub(crate) fn checked(models: &'a [&'a dyn Dynamics], periods: &'a [Period]) -> Result<Self, Error> {
        let dates: u32 = periods.iter().filter_map(|period| period.dates).sum();
        if dates > MAX_DATES {
            let allowed = format!("at most {MAX_DATES} for the PDE; method mc takes more");
            return Err(Error::invalid_parameter("monitoring", dates.into(), allowed));
        }
        Ok(Self::new(models, periods))
    }

    /// The model that holds today.
    pub(crate) fn first(&self) -> &'a dyn Dynamics {
        self.models[0]
    }

    /// ∫(r − q) dt up to `time`.
    pub(crate) fn drift(&self, time: f64) -> f64 {
        let index = self.periods.partition_point(|period| period.end < time).min(self.periods.len() - 1);
        self.drifts[index] + self.periods[index].carry() * (time - self.periods[index].start)
    }

    /// The largest carry, up or down.
    pub(crate) fn strongest_carry(&self) -> f64 {
        self.periods.iter().map(|period| period.carry().abs()).fold(0.0, f64::max)
    }

    /// The mean over time of something that depends on the model.
    pub(crate) fn mean(&self, of: impl Fn(&dyn Dynamics) -> f64) -> f64 {
        self.reigns.iter().map(|reign| of(reign.model) * ((reign.end - reign.start) / self.expiry)).sum()
    }
}
