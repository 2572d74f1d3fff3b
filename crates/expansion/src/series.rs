//! Partial sums at a given order, and at the order that a tolerance needs.

use std::cell::Cell;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Jet, Model, Reduction, black_scholes};
use knockout_special::{Kernel, Tape, dispatch};

use crate::contour::Contour;
use crate::estimate::{Outlook, TRUSTED_ORDER};
use crate::family::Family;
use crate::geometry::Geometry;
use crate::kernel::Inversion;
use crate::operator::Operator;
use crate::plan::Plan;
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

/// Where there is no tolerance, each term is accurate to 1e-10 with room to spare.
const DEFAULT_DECAY: f64 = 24.5;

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
            decay: DEFAULT_DECAY,
            max_nodes: DEFAULT_MAX_NODES,
            vectorised: true,
            family: None,
        }
    }
}

/// The terms of a price up to some order.
#[derive(Clone, Debug)]
pub struct Expansion {
    terms: [Jet; MAX_ORDER + 1],
    order: usize,
    /// The estimated distance of the sum from the true price.
    pub error: f64,
    /// False if [`converge`](Self::converge) was asked for Greeks and no order settled them.
    pub greeks_settled: bool,
    /// The polynomial coefficients that were computed, over all waves and nodes: a measure of work.
    pub work: u64,
}

/// Buffers that outlive a price, so that a warm thread allocates nothing.
#[derive(Default)]
struct Workspace {
    tape: Tape,
    operator: Operator,
    plan: Plan,
    geometry: Geometry,
    memory: Vec<f64>,
}

thread_local! {
    static WORKSPACE: Cell<Option<Box<Workspace>>> = const { Cell::new(None) };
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
        let mut expansion = Self::new(order);
        expansion.compute(model, reduction, options)?;
        if !reduction.legs.is_empty() {
            expansion.error += Outlook::new(model, reduction, order).error(expansion.terms());
        }
        Ok(expansion)
    }

    /// Raises the order until the error is within `tolerance`, and stops early once the terms show that
    /// it will not be. Returns the best sum that it saw.
    pub fn converge<M: Model>(
        model: &M,
        reduction: &Reduction,
        tolerance: f64,
        options: Options<'_>,
    ) -> Result<Self, Error> {
        if reduction.legs.is_empty() {
            return Self::at_order(model, reduction, 0, options);
        }
        let outlook = Outlook::new(model, reduction, MAX_ORDER);
        let first = FIRST_ORDERS.into_iter().find(|&(strength, _)| outlook.strength() < strength);
        let mut order = first.map_or(HIGHEST_FIRST_ORDER, |(_, order)| order);
        let mut best = None::<Self>;
        let mut work = 0;
        loop {
            let mut expansion = Self::new(order);
            expansion.compute(model, reduction, options)?;
            work += expansion.work;
            expansion.error += outlook.error(expansion.terms());
            expansion.greeks_settled =
                !options.greeks || outlook.greeks_settled(expansion.terms(), tolerance);
            // A sum that fell short of its order ran out of nodes.
            let next = (expansion.order == order)
                .then(|| expansion.next_order(&outlook, reduction, tolerance))
                .flatten();
            let better = best
                .filter(|best| best.error < expansion.error && expansion.error > tolerance)
                .unwrap_or(expansion);
            match next {
                Some(next) => (order, best) = (next, Some(better)),
                None => return Ok(Self { work, ..better }),
            }
        }
    }

    /// Whether the model moves so much during the trade that [`converge`](Self::converge) is not worth trying.
    pub fn is_hopeless(model: &dyn Dynamics, reduction: &Reduction) -> bool {
        reduction.legs.first().is_some_and(|leg| Smile::new(model, &leg.problem).strength > MAX_STRENGTH)
    }

    /// The order to try next, unless the sum is good enough or no order can make it so.
    fn next_order(&self, outlook: &Outlook, reduction: &Reduction, tolerance: f64) -> Option<usize> {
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
                forecast.remainder() + outlook.unseen(order) <= target
            })
        };
        first_within(tolerance, envelope.trend()).or_else(|| {
            // The terms may yet peak and fall, but no faster than their envelope can.
            let target = tolerance.max(GRID_ACCURACY * reduction.legs[0].problem.magnitude());
            let earliest = first_within(target, 0.0).filter(|_| outlook.strength() < MAX_BLIND_STRENGTH)?;
            Some((self.order + BLIND_STEP).clamp(earliest, MAX_ORDER))
        })
    }

    #[inline]
    fn new(order: usize) -> Self {
        Self { terms: [Jet::default(); MAX_ORDER + 1], order, error: 0.0, greeks_settled: true, work: 0 }
    }

    /// Fills in the terms, with only their numerical error.
    fn compute<M: Model>(
        &mut self,
        model: &M,
        reduction: &Reduction,
        options: Options<'_>,
    ) -> Result<(), Error> {
        if reduction.legs.iter().any(|leg| leg.problem.monitoring.is_some()) {
            return Err(Error::Unsupported(
                "the expansion cannot monitor a barrier on discrete dates; use method auto, pde or mc".into(),
            ));
        }
        let order = self.order;
        let family = options.family.filter(|_| !options.greeks);
        if let Some(error) = family.and_then(|family| family.add_terms(reduction, &mut self.terms[..=order]))
        {
            self.error = error;
        } else if let Some(leg) = reduction.legs.first() {
            let mut workspace = WORKSPACE.take().unwrap_or_default();
            let degree = if options.greeks { order + 2 } else { order };
            let expanded = workspace.operator.expand(&mut workspace.tape, model, &leg.problem, order, degree);
            if expanded.is_ok() {
                workspace.plan.build(&workspace.operator, order, degree);
                self.add_legs(model, reduction, &mut workspace, options);
            }
            WORKSPACE.set(Some(workspace));
            expanded?;
        }
        self.terms[0] = self.terms[0] + reduction.known;
        if self.terms().iter().all(Jet::is_finite) { Ok(()) } else { Err(Error::NotFinite("the expansion")) }
    }

    fn add_legs(
        &mut self,
        model: &dyn Dynamics,
        reduction: &Reduction,
        workspace: &mut Workspace,
        options: Options<'_>,
    ) {
        let Workspace { operator, plan, geometry, memory, .. } = workspace;
        // The legs share one contour, which a rebate moves.
        let with_rebate = reduction.legs.iter().find(|leg| !leg.problem.rebate.is_zero());
        let problem = &with_rebate.unwrap_or(&reduction.legs[0]).problem;
        let Some(contour) = Contour::new(operator, problem, self.order, options.decay, options.max_nodes)
        else {
            self.order = 0;
            for leg in &reduction.legs {
                self.terms[0] = self.terms[0] + black_scholes::jet(&leg.problem, operator.vol) * leg.sign;
                self.error += black_scholes::rounding_error(&leg.problem);
            }
            return;
        };
        let (terms, greeks) = (&mut self.terms[..=self.order], options.greeks);
        for leg in &reduction.legs {
            let (problem, sign) = (&leg.problem, leg.sign);
            geometry.build(problem, operator, &contour, plan.max_len);
            let kernel = Inversion {
                problem,
                operator,
                plan,
                contour: &contour,
                geometry,
                greeks,
                sign,
                memory,
                terms,
            };
            if options.vectorised {
                dispatch(kernel)
            } else {
                kernel.run(0.0)
            }
            self.error += contour.relative_error * problem.magnitude();
            self.work += (contour.nodes * geometry.waves.len() * plan.total_len) as u64;
        }
        for term in terms.iter_mut().filter(|_| greeks) {
            *term = model.per_volatility(*term);
        }
    }

    /// The highest order that was computed.
    pub fn order(&self) -> usize {
        self.order
    }

    /// The terms of order 0, 1, …. Their derivatives mean something only if Greeks were asked for.
    pub fn terms(&self) -> &[Jet] {
        &self.terms[..=self.order]
    }

    /// The sum of the terms.
    pub fn sum(&self) -> Jet {
        self.terms().iter().fold(Jet::default(), |sum, &term| sum + term)
    }
}
