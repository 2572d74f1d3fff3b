//! A partial sum, and the options for computing it.

use knockout_core::{Error, Jet, Model, Reduction};

use crate::contour::FITTED_DECAY;
use crate::estimate::{Outlook, Parts};
use crate::family::Family;
use crate::smile::Smile;
use crate::workspace::Workspace;

/// The highest order.
pub const MAX_ORDER: usize = 12;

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
}
