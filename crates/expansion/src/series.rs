//! Partial sums at a given order, and at the order that a tolerance needs.

use std::cell::Cell;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Jet, Model, Reduction, black_scholes};
use knockout_special::{Kernel, Tape, dispatch};

use crate::contour::Contour;
use crate::estimate::{Outlook, TRUSTED_ORDER, strength};
use crate::family::Family;
use crate::geometry::Geometry;
use crate::kernel::Inversion;
use crate::operator::Operator;
use crate::plan::Plan;

/// The highest order.
pub const MAX_ORDER: usize = 12;

/// Beyond this size of the perturbation the series is seldom right, and its terms do not show when it is.
const MAX_STRENGTH: f64 = 0.75;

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
        Self { decay: (7.0 - tolerance.ln()).clamp(18.0, 30.0), ..Self::default() }
    }
}

impl Default for Options<'_> {
    fn default() -> Self {
        Self { greeks: false, decay: 24.5, max_nodes: 1 << 15, vectorised: true, family: None }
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
        let mut order = (3.5 + 8.0 * outlook.strength).clamp(TRUSTED_ORDER as f64, 6.0) as usize;
        let (mut best, mut work) = (None::<Self>, 0);
        loop {
            let mut expansion = Self::new(order);
            expansion.compute(model, reduction, options)?;
            work += expansion.work;
            expansion.error += outlook.error(expansion.terms());
            expansion.greeks_settled =
                !options.greeks || outlook.greeks_settled(expansion.terms(), tolerance);
            let next = expansion.next_order(order, tolerance, outlook.strength);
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
        reduction.legs.first().is_some_and(|leg| strength(model, &leg.problem) > MAX_STRENGTH)
    }

    /// The order to try next, from how fast the terms fall.
    fn next_order(&self, asked: usize, tolerance: f64, strength: f64) -> Option<usize> {
        if self.order < asked || self.order == MAX_ORDER {
            return None;
        }
        if self.error <= tolerance {
            return (!self.greeks_settled).then_some((self.order + 2).min(MAX_ORDER));
        }
        let pair = |n: usize| self.terms[n].value().abs() + self.terms[n - 1].value().abs();
        let rate = (pair(self.order) / pair(self.order - 2)).sqrt();
        let missing = if rate < 1.0 { (tolerance / self.error).ln() / rate.ln() } else { f64::INFINITY };
        if self.order as f64 + missing <= MAX_ORDER as f64 + 2.0 {
            Some((self.order + (missing + 1.5) as usize).min(MAX_ORDER))
        } else {
            // A weak perturbation whose terms still rise, or hide a far barrier, has yet to peak.
            (strength < 0.45).then_some((self.order + 4).min(MAX_ORDER))
        }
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
