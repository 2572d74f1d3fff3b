//! The nodes of the inverse Laplace transform, in g with s = g² − μ².

use std::f64::consts::PI;

use knockout_core::Problem;
use knockout_special::{Complex, Kernel, Lanes, MAX_WIDTH, WIDE, dispatch, dispatch_wide};

use crate::operator::Operator;

/// The real and imaginary parts of the nodes, then of the weights, of a rule that is fitted to waves. It does what
/// takes the midpoint rule twice as many. `xtask/python/contour_rule.py` prints it.
#[rustfmt::skip]
const FITTED: [[f64; WIDE]; 4] = [
    [3.257839882524556, 3.247107247489138, 3.2272245989038266, 3.2004608097955174,
     3.1686216417522077, 3.132095505052447, 3.087974492575914, 3.023256246574682],
    [0.2145004323201843, 0.6471596032435656, 1.0904093230198129, 1.550515247675164,
     2.033991659962458, 2.5498809208042346, 3.11530657623652, 3.7792825600749764],
    [3277.216207804031, -6289.00175296532, 4212.878149954798, -1432.0293305262142,
     250.24473970714706, -19.740828355130795, 0.4287761779650565, 0.004038202689282463],
    [34540.84418626851, -22118.812571507056, 9004.229001937218, -2299.093112545683,
     359.37950329108935, -32.25072754267206, 1.3551125091256429, -0.013103608930150489],
];
/// It was fitted to poles up to this g.
const FITTED_REACH: f64 = 1.0;
/// It is as good as a midpoint rule of this decay. Its error in a late term is in proportion to the term, and up
/// to this order is far below what the sum leaves out. `cargo xtask series` checks that.
pub(crate) const FITTED_DECAY: f64 = 24.5;
const FITTED_ORDER: usize = 8;

/// On the midpoint rule's line the integrand may exceed the result by e to this power. That many digits cancel.
const GROWTH: f64 = 6.0;

/// Each order puts a higher polynomial in front of the Gaussian, and so needs this much more decay. Past
/// `STEEP_ORDER` it needs 1 more still. `a_finer_contour_and_scalar_lanes_give_the_same_terms` holds them to that.
const DECAY_PER_ORDER: f64 = 0.7;
const STEEP_ORDER: usize = 8;

/// The pole and the Gaussian each alias once to either side of the real axis.
const ALIASES: f64 = 4.0;
/// What rounding leaves of a sum whose terms are e^`GROWTH` times as large, without drift.
const ROUNDING: f64 = 2e-13;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Contour {
    rule: Rule,
    /// A multiple of [`MAX_WIDTH`].
    pub(crate) nodes: usize,
    /// Discretisation and rounding, relative to the problem's magnitude.
    pub(crate) relative_error: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Rule {
    Fitted,
    /// On the line g = abscissa + iω.
    Midpoint {
        abscissa: f64,
        step: f64,
    },
}

impl Contour {
    /// A contour that is accurate to `exp(−decay)` at order 0, or `None` if it needs over `max_nodes`.
    #[inline]
    pub(crate) fn new(
        operator: &Operator,
        problem: &Problem,
        order: usize,
        decay: f64,
        max_nodes: usize,
    ) -> Option<Self> {
        let mu = operator.drift.abs();
        let interest = if problem.rebate.is_zero() { 0.0 } else { problem.rate };
        // The poles are at s = 0, at s = (r − q)T and, with a rebate, at s = rT.
        let is_near = mu * mu + problem.carry().max(interest.abs()) * problem.expiry <= FITTED_REACH;
        if is_near && order <= FITTED_ORDER && decay <= FITTED_DECAY {
            let relative_error = ALIASES * (-FITTED_DECAY).exp();
            return Some(Self { rule: Rule::Fitted, nodes: WIDE, relative_error });
        }
        let pole_s = problem.carry().max(interest).max(0.0) * problem.expiry;
        Self::midpoint(mu, pole_s, order, decay).filter(|contour| contour.nodes <= max_nodes)
    }

    /// With κ = π/step, the rightmost pole P contributes `exp(−2κ(g₀ − P))` and the Gaussian's growth to
    /// the right `exp(−κ² + 2κg₀ − μ²)`. Both are set to `exp(−L)`. At large |μ| that would make eˢ huge,
    /// so the line moves closer to the pole and the number of nodes grows like |μ|.
    fn midpoint(mu: f64, pole_s: f64, order: usize, decay: f64) -> Option<Self> {
        let exponent = decay + DECAY_PER_ORDER * order as f64 + order.saturating_sub(STEEP_ORDER) as f64;
        let pole = (mu * mu + pole_s).sqrt();
        let balanced = 0.5 * exponent / (pole + (pole_s + 2.0 * exponent).sqrt());
        let gap = balanced.min(GROWTH / ((pole * pole + GROWTH).sqrt() + pole));
        let growth = gap * (2.0 * pole + gap);
        let step = 2.0 * PI * gap / exponent;
        let needed = (exponent + growth).sqrt() / step - 0.5;
        if needed.is_nan() {
            return None;
        }
        let nodes = (needed as usize).checked_add(1)?.checked_next_multiple_of(MAX_WIDTH)?;
        Some(Self {
            // The spare nodes are shared between a finer step and a longer line.
            rule: Rule::Midpoint { abscissa: pole + gap, step: step * (needed / nodes as f64).sqrt() },
            nodes,
            relative_error: ALIASES * (-decay).exp() + ROUNDING * (1.0 + mu),
        })
    }

    /// Runs `kernel` on the widest vectors that the nodes fill.
    #[inline]
    pub(crate) fn run<K: Kernel>(&self, kernel: K) -> K::Output {
        if self.nodes.is_multiple_of(WIDE) { dispatch_wide(kernel) } else { dispatch(kernel) }
    }

    /// The nodes from index `first` on, one in each lane. `interest` is rT.
    #[inline(always)]
    pub(crate) fn nodes_from<L: Lanes>(
        &self,
        zero: L,
        first: usize,
        operator: &Operator,
        interest: f64,
    ) -> Nodes<L> {
        let drift = operator.drift;
        let (g, weight, abscissa) = match self.rule {
            Rule::Fitted => {
                let at = first / L::WIDTH;
                let g = Complex::real(zero).load(&[L::view(&FITTED[0])[at], L::view(&FITTED[1])[at]]);
                let weight = g.load(&[L::view(&FITTED[2])[at], L::view(&FITTED[3])[at]]);
                (g, weight * (-drift * drift - interest).exp(), FITTED[0][0])
            }
            Rule::Midpoint { abscissa, step } => {
                let omega = (zero.generate(|lane| lane as f64) + (first as f64 + 0.5)) * step;
                let g = Complex::new(zero.constant(abscissa), omega);
                (g, ((g - drift) * (g + drift) - interest).exp() * g * (2.0 * step / PI), abscissa)
            }
        };
        Nodes {
            exponents: [-g - drift, -g + drift],
            fading: [abscissa + drift, abscissa - drift],
            half_inverse: g.recip() * 0.5,
            s: (g - drift) * (g + drift),
            weight,
            length: operator.length,
        }
    }
}

/// What the recursion needs of a vector of nodes.
#[derive(Clone, Copy)]
pub(crate) struct Nodes<L> {
    /// A wave is exp(exponent · t) times a polynomial in the distance t, for those that travel right and left.
    pub(crate) exponents: [Complex<L>; 2],
    /// About minus their real parts.
    pub(crate) fading: [f64; 2],
    /// 1/2g.
    pub(crate) half_inverse: Complex<L>,
    pub(crate) s: Complex<L>,
    /// A discounted value is the sum of Re(weight · ŵ) over all nodes.
    pub(crate) weight: Complex<L>,
    /// ℓ.
    pub(crate) length: f64,
}
