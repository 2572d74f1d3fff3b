//! Reads sensitivities off ever finer grids until they settle or the work is spent.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Problem, Progress};

use crate::budget::{Attempt, Budget};
use crate::course::Course;
use crate::domain::Purpose;
use crate::grid::Rates;
use crate::levels::Level;
use crate::reach::Scales;
use crate::response::Response;
use crate::stepper::{Accuracy, Stepper};
use crate::tailoring::Tailoring;

/// The shares of the tolerance for the integration in time and for rounding. Derivatives feel both a few times as
/// much as the price does, and may be off by ten tolerances.
const SHARES: Accuracy = Accuracy { time: 0.3, rounding: 0.5 };

/// The slices of a leverage make many steps, whose errors do not add up. So each may leave as much as a whole solve
/// does, up to this many times in all. Rounding may not: far buckets show it.
const SLICES_SLACK: f64 = 8.0;

/// An iteration that leaves this many tolerances has stalled.
const STALLED: f64 = 3.0;

/// What to differentiate.
pub struct Inquiry<'a> {
    /// The problem, which is wanted at x = 0.
    pub problem: &'a Problem,
    /// The rising times before expiry between which rates move separately.
    pub joints: &'a [f64],
    /// The absolute error to aim at in the change of the price, when something changes by its own size.
    pub tolerance: f64,
    /// For derivatives in the knots of a leverage, each is a break, and elements there are at most this many of their
    /// spacings. A price needs far less, since a fitted leverage is smoother than a change at one knot.
    pub detail: Option<f64>,
    /// The sensitivities that a response gives.
    pub read: &'a dyn Fn(&Response<'_>) -> Vec<f64>,
    /// Whether they are good enough.
    pub are_settled: &'a dyn Fn(&Sensitivities) -> bool,
    /// Where a request to stop would come from.
    pub progress: Option<&'a Progress>,
}

/// The result of [`differentiate`].
#[derive(Clone, Debug, Default)]
pub struct Sensitivities {
    /// Those of the finest grid.
    pub values: Vec<f64>,
    /// How far each is from that of the grid before, which is several times its error as a rule.
    pub doubts: Vec<f64>,
    /// The multiplications spent on linear systems.
    pub work: f64,
}

/// Differentiates a problem whose periods take their model from `models`.
pub fn differentiate(models: &[&dyn Dynamics], inquiry: &Inquiry<'_>) -> Result<Sensitivities, Error> {
    let Inquiry { problem, joints, tolerance, read, .. } = *inquiry;
    let periods = problem.timeline();
    let mut course = Course::checked(models, &periods)?;
    course.detail = inquiry.detail;
    let scales = Scales::checked(&course)?;
    let tailoring = Tailoring::new((&course, &scales), problem, [0.0; 2], tolerance, Purpose::Risk);
    Stepper::with(|stepper| {
        let mut budget = Budget::new(stepper, inquiry.progress);
        let mut found = None::<Sensitivities>;
        for level in Level::ladder(tolerance / problem.magnitude()).skip(usize::from(!tailoring.starts_lower))
        {
            let mut grid = level.grid((&course, &scales), problem, &tailoring, Purpose::Risk);
            let rounding = if grid.may_round() { SHARES.rounding * tolerance } else { 0.0 };
            let slack = inquiry.detail.map_or(1.0, |_| SLICES_SLACK.min(models.len() as f64));
            let allowed = Accuracy { time: slack * SHARES.time * tolerance, rounding };
            let attempt = Attempt { rates: Rates::True, allowed, is_first: found.is_none() };
            let spent = budget.spend(&mut grid, attempt, |march, stages| {
                Ok(march.respond(stages, joints)?.as_ref().map(read))
            })?;
            let Some((values, left)) = spent else { break };
            if !left.is_finite() || !values.iter().all(|value| value.is_finite()) {
                continue;
            }
            // Two grids may agree on what an iteration that has stalled left on both.
            let before = found.as_ref().filter(|_| left <= STALLED * tolerance);
            let doubt = |(index, value): (usize, &f64)| {
                before.map_or(f64::INFINITY, |before| (value - before.values[index]).abs())
            };
            let doubts = values.iter().enumerate().map(doubt).collect();
            if (inquiry.are_settled)(found.insert(Sensitivities {
                values,
                doubts,
                work: budget.stepper.work,
            })) {
                break;
            }
        }
        found.ok_or(Error::NotFinite("the PDE"))
    })
}
