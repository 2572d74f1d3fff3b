//! Partial sums at a given order, and at the order that a tolerance needs.

use std::cell::Cell;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Jet, Leg, Model, Problem, Reduction, black_scholes};
use knockout_special::{Tape, on_scalars};

use crate::contour::{Contour, FITTED_DECAY};
use crate::estimate::{Outlook, Parts, TRUSTED_ORDER};
use crate::family::Family;
use crate::kernel::Inversion;
use crate::operator::Operator;
use crate::plan::Plans;
use crate::smile::Smile;

/// The highest order.
pub const MAX_ORDER: usize = 12;

// The next constants only choose orders, so they cost time and never accuracy. The first table of `cargo xtask series`
// sets their choices beside the best that there are.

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

/// The error of the inversion is e^(−decay). It is kept a thousand times below the tolerance, since each term has it
/// and Greeks magnify it.
const DECAY_MARGIN: f64 = 7.0;

/// Less decay saves hardly a node, and more is lost to rounding.
const LEAST_DECAY: f64 = 18.0;
const MOST_DECAY: f64 = 30.0;

/// The nodes at which one price takes a good part of a second at the highest order.
const DEFAULT_MAX_NODES: usize = 1 << 15;

/// How to compute the terms.
#[derive(Clone, Copy, Debug)]
pub struct Options<'a> {
    /// Whether to compute derivatives too.
    pub greeks: bool,
    /// Each term is accurate to e^(−`decay`) of the amounts that the contract pays.
    pub decay: f64,
    /// The most contour nodes to spend. The need grows with |r − q|·√T/σ.
    pub max_nodes: usize,
    /// Whether to use vector instructions. Only benchmarks and tests turn this off.
    pub vectorised: bool,
    /// Tables for this model, expiry and pair of rates, to be used where they apply.
    pub family: Option<&'a Family>,
}

impl Options<'_> {
    /// No more accuracy than a price within `tolerance` of its notional needs.
    pub fn for_tolerance(tolerance: f64) -> Self {
        Self { decay: (DECAY_MARGIN - tolerance.ln()).clamp(LEAST_DECAY, MOST_DECAY), ..Self::default() }
    }
}

impl Default for Options<'_> {
    fn default() -> Self {
        Self {
            greeks: false,
            decay: FITTED_DECAY,
            max_nodes: DEFAULT_MAX_NODES,
            vectorised: true,
            family: None,
        }
    }
}

/// The sum of a price's terms up to some order.
#[derive(Clone, Copy, Debug)]
pub struct Expansion {
    /// The sum. Its derivatives mean something only if Greeks were asked for.
    pub sum: Jet,
    /// The highest order that was computed.
    pub order: usize,
    /// The estimated distance of the sum from the true price.
    pub error: f64,
    /// False if [`converge`](Self::converge) was asked for Greeks and no order settled them.
    pub greeks_settled: bool,
    /// The polynomial coefficients that were read and written, over all waves and nodes: a measure of work.
    pub work: u64,
}

impl Expansion {
    /// The sum up to `order`, however poor. If the contour would need too many nodes, only order 0 is returned,
    /// from its closed form.
    #[inline]
    pub fn at_order<M: Model>(
        model: &M,
        reduction: &Reduction,
        order: usize,
        options: Options<'_>,
    ) -> Result<Self, Error> {
        Self::in_detail(model, reduction, order, options, |_, _| {})
    }

    /// The same, and shows the terms and the parts of their error to `look`.
    #[inline]
    pub fn in_detail<M: Model>(
        model: &M,
        reduction: &Reduction,
        order: usize,
        options: Options<'_>,
        look: impl FnOnce(&[Jet], Parts),
    ) -> Result<Self, Error> {
        let mut workspace = Workspace::take();
        let expansion = workspace.expand(model, reduction, order, options)?;
        let terms = &workspace.terms[..=expansion.order];
        let parts = reduction.legs.first().map_or(Parts::default(), |leg| {
            let smile = Smile::new(model, &leg.problem);
            Outlook::new(&smile).survey(reduction, order).parts(terms)
        });
        look(terms, parts);
        workspace.put_back();
        Ok(Self { error: expansion.error + parts.sum(), ..expansion })
    }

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

/// Buffers that outlive a price, so that a warm thread allocates nothing.
#[derive(Default)]
struct Workspace {
    tape: Tape,
    operator: Operator,
    plans: Plans,
    memory: Vec<f64>,
    /// Those of the last expansion, with their derivatives.
    terms: [Jet; MAX_ORDER + 1],
}

thread_local! {
    static WORKSPACE: Cell<Option<Box<Workspace>>> = const { Cell::new(None) };
}

impl Workspace {
    /// This thread's, or a new one if that was not put back.
    #[inline]
    fn take() -> Box<Self> {
        WORKSPACE.take().unwrap_or_default()
    }

    #[inline]
    fn put_back(self: Box<Self>) {
        WORKSPACE.set(Some(self));
    }

    /// The terms up to `order`, with only their numerical error.
    #[inline(always)]
    fn expand<M: Model>(
        &mut self,
        model: &M,
        reduction: &Reduction,
        order: usize,
        options: Options<'_>,
    ) -> Result<Expansion, Error> {
        if reduction.legs.iter().any(|leg| leg.problem.monitoring.is_some()) {
            return Err(Error::Unsupported(
                "the expansion cannot monitor a barrier on discrete dates; use method auto, pde or mc".into(),
            ));
        }
        self.terms[..=order].fill(Jet::default());
        let mut expansion =
            Expansion { order, sum: reduction.known, error: 0.0, greeks_settled: true, work: 0 };
        let family = options.family.filter(|_| !options.greeks);
        if let Some(error) = family.and_then(|family| family.add_terms(reduction, &mut self.terms[..=order]))
        {
            expansion.error = error;
        } else if let Some(leg) = reduction.legs.first() {
            let degree = if options.greeks { order + 2 } else { order };
            self.operator.expand(&mut self.tape, model, &leg.problem, order, degree)?;
            self.add_legs(model, &reduction.legs, degree, options, &mut expansion);
        }
        expansion.sum = self.terms[..=expansion.order].iter().fold(expansion.sum, |sum, &term| sum + term);
        self.terms[0] = self.terms[0] + reduction.known;
        if expansion.sum.is_finite() { Ok(expansion) } else { Err(Error::NotFinite("the expansion")) }
    }

    fn add_legs(
        &mut self,
        model: &dyn Dynamics,
        legs: &[Leg],
        degree: usize,
        options: Options<'_>,
        expansion: &mut Expansion,
    ) {
        let Self { operator, plans, memory, terms, .. } = self;
        let Options { greeks, decay, max_nodes, .. } = options;
        // The legs share one contour, which a rebate moves.
        let problem = &legs.iter().find(|leg| !leg.problem.rebate.is_zero()).unwrap_or(&legs[0]).problem;
        let Some(contour) = &Contour::new(operator, problem, expansion.order, decay, max_nodes) else {
            expansion.order = 0;
            for leg in legs {
                terms[0] = terms[0] + black_scholes::jet(&leg.problem, operator.variance.sqrt()) * leg.sign;
                expansion.error += black_scholes::rounding_error(&leg.problem);
            }
            return;
        };
        let plan = plans.get(operator, expansion.order, degree);
        let terms = &mut terms[..=expansion.order];
        let kernel = Inversion { legs, operator, plan, contour, greeks, memory, terms };
        expansion.work = if options.vectorised { contour.run(kernel) } else { on_scalars(kernel) } as u64;
        expansion.error =
            contour.relative_error * legs.iter().map(|leg| leg.problem.magnitude()).sum::<f64>();
        for term in terms.iter_mut().filter(|_| greeks) {
            *term = model.per_volatility(*term);
        }
    }
}
