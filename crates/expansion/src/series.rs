//! Partial sums at a given order, and at the order that a tolerance needs.

use std::cell::Cell;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Jet, Leg, Model, Reduction, black_scholes};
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

/// Beyond this size of the perturbation the series seldom meets a tolerance, and trying it only costs time.
const MAX_STRENGTH: f64 = 0.75;

/// The first order to try, for perturbations below each size, and for all others. Every try starts afresh, so this
/// weighs needless orders against second tries. `the_series_on_the_mild_rows` counts the work.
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

/// The terms of a price up to some order.
#[derive(Clone, Copy, Debug)]
pub struct Expansion {
    terms: [f64; MAX_ORDER + 1],
    order: usize,
    sum: Jet,
    /// The estimated distance of the sum from the true price.
    pub error: f64,
    /// False if [`converge`](Self::converge) was asked for Greeks and no order settled them.
    pub greeks_settled: bool,
    /// The polynomial coefficients that were read and written, over all waves and nodes: a measure of work.
    pub work: u64,
}

impl Expansion {
    /// The terms up to `order`, however poor their sum. If the contour would need too many nodes, only
    /// order 0 is returned, from its closed form.
    #[inline]
    pub fn at_order<M: Model>(
        model: &M,
        reduction: &Reduction,
        order: usize,
        options: Options<'_>,
    ) -> Result<Self, Error> {
        Workspace::with(|workspace| {
            let mut expansion = workspace.expand(model, reduction, order, options)?;
            if !reduction.legs.is_empty() {
                let smile = Smile::new(model, &reduction.legs[0].problem);
                expansion.error += Outlook::new(&smile, reduction, order).parts(expansion.terms()).sum();
            }
            Ok(expansion)
        })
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
        Self::search(model, reduction, &Outlook::new(&smile, reduction, MAX_ORDER), tolerance, options)
    }

    /// The same, unless it is plain before any term that a grid will do better, or the model cannot be expanded.
    pub fn attempt<M: Model>(
        model: &M,
        reduction: &Reduction,
        tolerance: f64,
        options: Options<'_>,
    ) -> Option<Self> {
        let smile = Smile::new(model, &reduction.legs.first()?.problem);
        if smile.strength > MAX_STRENGTH {
            return None;
        }
        let outlook = Outlook::new(&smile, reduction, MAX_ORDER);
        if outlook.unseen(MAX_ORDER).sum() > worth_reaching(reduction, tolerance) {
            return None;
        }
        Self::search(model, reduction, &outlook, tolerance, options).ok()
    }

    /// Whether the model moves so much until expiry that no trade is [attempted](Self::attempt).
    pub fn is_hopeless(model: &dyn Dynamics, reduction: &Reduction) -> bool {
        Self::strength(model, reduction) > MAX_STRENGTH
    }

    /// The size of the perturbation: an early term n is roughly its n-th power.
    pub fn strength(model: &dyn Dynamics, reduction: &Reduction) -> f64 {
        reduction.legs.first().map_or(0.0, |leg| Smile::new(model, &leg.problem).strength)
    }

    /// What the error consists of, but for that of the inversion.
    pub fn parts(&self, model: &dyn Dynamics, reduction: &Reduction) -> Parts {
        reduction.legs.first().map_or(Parts::default(), |leg| {
            Outlook::new(&Smile::new(model, &leg.problem), reduction, self.order).parts(self.terms())
        })
    }

    fn search<M: Model>(
        model: &M,
        reduction: &Reduction,
        outlook: &Outlook<'_>,
        tolerance: f64,
        options: Options<'_>,
    ) -> Result<Self, Error> {
        let first = FIRST_ORDERS.into_iter().find(|&(strength, _)| outlook.strength() < strength);
        let mut order = first.map_or(HIGHEST_FIRST_ORDER, |(_, order)| order);
        let mut best = None::<Self>;
        let mut work = 0;
        Workspace::with(|workspace| {
            loop {
                let mut expansion = workspace.expand(model, reduction, order, options)?;
                work += expansion.work;
                expansion.error += outlook.parts(expansion.terms()).sum();
                expansion.greeks_settled = !options.greeks
                    || outlook.greeks_settled(&workspace.terms[..=expansion.order], tolerance);
                // A sum that fell short of its order ran out of nodes.
                let next = (expansion.order == order)
                    .then(|| expansion.next_order(outlook, reduction, tolerance))
                    .flatten();
                let better = best
                    .filter(|best| best.error < expansion.error && expansion.error > tolerance)
                    .unwrap_or(expansion);
                match next {
                    Some(next) => (order, best) = (next, Some(better)),
                    None => return Ok(Self { work, ..better }),
                }
            }
        })
    }

    /// The order to try next, unless the sum is good enough or no order can make it so.
    fn next_order(&self, outlook: &Outlook<'_>, reduction: &Reduction, tolerance: f64) -> Option<usize> {
        if self.order == MAX_ORDER || (self.error <= tolerance && self.greeks_settled) {
            return None;
        }
        let envelope = outlook.envelope(self.terms());
        if self.error <= tolerance {
            return envelope.can_fall().then_some((self.order + GREEK_STEP).min(MAX_ORDER));
        }
        let first_within = |target: f64, trend: f64| {
            let mut forecast = envelope;
            (self.order + 1..=MAX_ORDER).find(|&order| {
                forecast = forecast.next(trend);
                forecast.remainder() + outlook.unseen(order).sum() <= target
            })
        };
        first_within(tolerance, envelope.trend()).or_else(|| {
            // The terms may yet peak and fall, but no faster than their envelope can.
            let earliest = first_within(worth_reaching(reduction, tolerance), 0.0)
                .filter(|_| outlook.strength() < MAX_BLIND_STRENGTH)?;
            Some((self.order + BLIND_STEP).clamp(earliest, MAX_ORDER))
        })
    }

    /// The highest order that was computed.
    #[inline]
    pub fn order(&self) -> usize {
        self.order
    }

    /// The terms of order 0, 1, ….
    #[inline]
    pub fn terms(&self) -> &[f64] {
        &self.terms[..=self.order]
    }

    /// The sum of the terms. Its derivatives mean something only if Greeks were asked for.
    #[inline]
    pub fn sum(&self) -> Jet {
        self.sum
    }
}

/// The error that a sum must be able to reach to be of any use.
fn worth_reaching(reduction: &Reduction, tolerance: f64) -> f64 {
    tolerance.max(GRID_ACCURACY * reduction.legs[0].problem.magnitude())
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
    #[inline(always)]
    fn with<T>(work: impl FnOnce(&mut Self) -> T) -> T {
        let mut workspace = WORKSPACE.take().unwrap_or_default();
        let result = work(&mut workspace);
        WORKSPACE.set(Some(workspace));
        result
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
        let terms = [0.0; MAX_ORDER + 1];
        let mut expansion =
            Expansion { terms, order, sum: reduction.known, error: 0.0, greeks_settled: true, work: 0 };
        let family = options.family.filter(|_| !options.greeks);
        if let Some(error) = family.and_then(|family| family.add_terms(reduction, &mut self.terms[..=order]))
        {
            expansion.error = error;
        } else if let Some(leg) = reduction.legs.first() {
            let degree = if options.greeks { order + 2 } else { order };
            self.operator.expand(&mut self.tape, model, &leg.problem, order, degree)?;
            self.add_legs(model, &reduction.legs, degree, options, &mut expansion);
        }
        for (value, &term) in expansion.terms.iter_mut().zip(&self.terms[..=expansion.order]) {
            *value = term.value();
            expansion.sum = expansion.sum + term;
        }
        expansion.terms[0] += reduction.known.value();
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
