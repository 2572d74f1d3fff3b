//! The choice of the order that a tolerance needs.
//!
//! The constants here cost time and never accuracy. The first table of `cargo xtask series` sets their choices beside
//! the best that there are.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Jet, Model, Problem, Reduction};

use crate::estimate::{Outlook, TRUSTED_ORDER};
use crate::smile::Smile;
use crate::workspace::Workspace;
use crate::{Expansion, MAX_ORDER, Options};

/// Beyond this size of the perturbation the series seldom meets a tolerance, and trying it only costs time.
const MAX_STRENGTH: f64 = 0.75;
/// The same for a model that depends on x, whose terms cost about five times as much.
const MAX_LOCAL_STRENGTH: f64 = 0.5;

/// The first order to try, for perturbations below each size, and for all others. Every try starts afresh, so this
/// weighs needless orders against second tries.
const FIRST_ORDERS: [(f64, usize); 2] = [(0.19, TRUSTED_ORDER), (0.31, TRUSTED_ORDER + 1)];
const HIGHEST_FIRST_ORDER: usize = TRUSTED_ORDER + 2;

/// The orders to add while the terms have yet to peak: enough for two new pairs to show a trend.
const BLIND_STEP: usize = 4;

/// Beyond this size of the perturbation, only one such step in twenty meets the default tolerance, and the high
/// orders cost more than that saves.
const MAX_BLIND_STRENGTH: f64 = 0.45;

/// The orders to add for Greeks that have not settled: one new pair.
const GREEK_STEP: usize = 2;

/// The share of the amounts paid that a grid can be refined to at a moderate cost. A series that may come closer
/// than this is worth its high orders, even if it cannot meet the tolerance.
const GRID_ACCURACY: f64 = 1e-7;

/// The work that takes as long as such a grid. One for a looser tolerance is quicker by the root of the ratio.
const GRID_WORK: f64 = 6e6;
/// A blind step succeeds once in about this many tries, so it may cost only that share of a grid.
const BLIND_TRIES: f64 = 3.0;
/// The work grows like this power of the number of terms: two for the cells, and one each for their coefficients,
/// their links and the nodes.
const WORK_POWER: i32 = 5;

impl Expansion {
    /// Raises the order until the error is within `tolerance`, and stops early once the terms show that
    /// it will not be. Returns the best sum that it saw.
    pub fn converge<M: Model>(
        model: &M,
        reduction: &Reduction,
        tolerance: f64,
        options: Options<'_>,
    ) -> Result<Self, Error> {
        let Some(leg) = reduction.legs.first() else { return Self::at_order(model, reduction, 0, options) };
        let smile = Smile::new(model, &leg.problem);
        let goal = Goal { budget: f64::INFINITY, ..Goal::new(&leg.problem, tolerance) };
        Self::search(model, reduction, Outlook::new(&smile).survey(reduction, MAX_ORDER), goal, options)
    }

    /// The same, but spends no more on an order than a grid would cost. `None` if it is plain before any term that
    /// a grid will do better, or the model cannot be expanded.
    pub fn attempt<M: Model>(
        model: &M,
        reduction: &Reduction,
        tolerance: f64,
        options: Options<'_>,
    ) -> Option<Self> {
        let problem = &reduction.legs.first()?.problem;
        let smile = Smile::new(model, problem);
        if is_too_strong(model, smile.strength) {
            return None;
        }
        let goal = Goal::new(problem, tolerance);
        let mut outlook = Outlook::new(&smile);
        if outlook.survey(reduction, MAX_ORDER).unseen(MAX_ORDER).sum() > goal.worth_reaching {
            return None;
        }
        Self::search(model, reduction, &outlook, goal, options).ok()
    }

    /// Whether the model moves so much until expiry that no trade is [attempted](Self::attempt).
    pub fn is_hopeless(model: &dyn Dynamics, reduction: &Reduction) -> bool {
        is_too_strong(model, Self::strength(model, reduction))
    }

    /// The size of the perturbation: an early term n is roughly its n-th power.
    pub fn strength(model: &dyn Dynamics, reduction: &Reduction) -> f64 {
        reduction.legs.first().map_or(0.0, |leg| Smile::new(model, &leg.problem).strength)
    }

    fn search<M: Model>(
        model: &M,
        reduction: &Reduction,
        outlook: &Outlook<'_>,
        goal: Goal,
        options: Options<'_>,
    ) -> Result<Self, Error> {
        let tolerance = goal.tolerance;
        let first = FIRST_ORDERS.into_iter().find(|&(strength, _)| outlook.strength() < strength);
        let mut order = first.map_or(HIGHEST_FIRST_ORDER, |(_, order)| order);
        let mut best = None::<Self>;
        let mut work = 0;
        let mut workspace = Workspace::take();
        loop {
            let mut expansion = workspace.expand(model, reduction, order, options)?;
            let terms = &workspace.terms[..=expansion.order];
            work += expansion.work;
            expansion.error += outlook.parts(terms).sum();
            expansion.greeks_settled = !options.greeks || outlook.greeks_settled(terms, tolerance);
            // A sum that fell short of its order ran out of nodes.
            let next =
                (expansion.order == order).then(|| expansion.next_order(terms, outlook, goal)).flatten();
            let better = best
                .filter(|best| best.error < expansion.error && expansion.error > tolerance)
                .unwrap_or(expansion);
            let Some(next) = next else {
                workspace.put_back();
                return Ok(Self { work, ..better });
            };
            order = next;
            best = Some(better);
        }
    }

    /// The order to try next, unless the sum is good enough or no order can make it so.
    fn next_order(&self, terms: &[Jet], outlook: &Outlook<'_>, goal: Goal) -> Option<usize> {
        let is_met = self.error <= goal.tolerance;
        if self.order == MAX_ORDER || (is_met && self.greeks_settled) {
            return None;
        }
        let envelope = outlook.envelope(terms);
        if is_met {
            return envelope.can_fall().then_some((self.order + GREEK_STEP).min(MAX_ORDER));
        }
        let first_within = |target: f64, trend: f64| {
            let mut forecast = envelope;
            (self.order + 1..=MAX_ORDER).find(|&order| {
                forecast = forecast.next(trend);
                forecast.remainder() + outlook.unseen(order).sum() <= target
            })
        };
        let work =
            |order: usize| self.work as f64 * ((order + 1) as f64 / terms.len() as f64).powi(WORK_POWER);
        if let Some(order) = first_within(goal.tolerance, envelope.trend()) {
            return (work(order) <= goal.budget).then_some(order);
        }
        // The terms may yet peak and fall, but no faster than their envelope can.
        let earliest =
            first_within(goal.worth_reaching, 0.0).filter(|_| outlook.strength() < MAX_BLIND_STRENGTH)?;
        let order = (self.order + BLIND_STEP).clamp(earliest, MAX_ORDER);
        (BLIND_TRIES * work(order) <= goal.budget).then_some(order)
    }
}

fn is_too_strong(model: &dyn Dynamics, strength: f64) -> bool {
    strength > MAX_STRENGTH || (strength > MAX_LOCAL_STRENGTH && model.depends_on_spot())
}

/// What a search for the order aims at.
#[derive(Clone, Copy)]
struct Goal {
    tolerance: f64,
    /// The error that a sum must be able to reach to be of any use.
    worth_reaching: f64,
    /// The most work for one order.
    budget: f64,
}

impl Goal {
    /// With a grid to fall back on.
    fn new(problem: &Problem, tolerance: f64) -> Self {
        let by_grid = GRID_ACCURACY * problem.magnitude();
        Self {
            tolerance,
            worth_reaching: tolerance.max(by_grid),
            budget: GRID_WORK * (by_grid / tolerance).sqrt(),
        }
    }
}
