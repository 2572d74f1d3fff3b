//! The terms of one trade up to one order, in buffers that a thread keeps.

use std::cell::Cell;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Jet, Leg, Model, Reduction, black_scholes};
use knockout_special::{Tape, on_scalars};

use crate::contour::Contour;
use crate::kernel::Inversion;
use crate::operator::Operator;
use crate::plan::Plans;
use crate::{Expansion, MAX_ORDER, Options};

/// Buffers that outlive a price, so that a warm thread allocates nothing.
#[derive(Default)]
pub(crate) struct Workspace {
    tape: Tape,
    operator: Operator,
    plans: Plans,
    memory: Vec<f64>,
    /// Those of the last expansion, with their derivatives.
    pub(crate) terms: [Jet; MAX_ORDER + 1],
}

thread_local! {
    static WORKSPACE: Cell<Option<Box<Workspace>>> = const { Cell::new(None) };
}

impl Workspace {
    /// This thread's, or a new one if that was not put back.
    #[inline]
    pub(crate) fn take() -> Box<Self> {
        WORKSPACE.take().unwrap_or_default()
    }

    #[inline]
    pub(crate) fn put_back(self: Box<Self>) {
        WORKSPACE.set(Some(self));
    }

    /// The terms up to `order`, with only their numerical error.
    #[inline(always)]
    pub(crate) fn expand<M: Model>(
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
