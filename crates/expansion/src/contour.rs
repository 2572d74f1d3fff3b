//! The nodes of the inverse Laplace transform: the midpoint rule on the line g = g₀ + iω, s = g² − μ².

use std::f64::consts::PI;

use knockout_core::Problem;
use knockout_special::{Complex, Lanes, MAX_WIDTH};

use crate::operator::Operator;

/// The integrand may exceed the result by e to this power. That many digits cancel in the sum.
const GROWTH: f64 = 6.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Contour {
    /// g₀.
    abscissa: f64,
    step: f64,
    /// A multiple of every vector width.
    pub(crate) nodes: usize,
    /// Discretisation and rounding, relative to the problem's magnitude.
    pub(crate) relative_error: f64,
}

impl Contour {
    /// A contour that is accurate to `exp(−decay)` at order 0, or `None` if it needs over `max_nodes`.
    ///
    /// With κ = π/step, the rightmost pole P contributes `exp(−2κ(g₀ − P))` and the Gaussian's growth to
    /// the right `exp(−κ² + 2κg₀ − μ²)`. Both are set to `exp(−L)`. At large |μ| that would make eˢ huge,
    /// so the line moves closer to the pole and the number of nodes grows like |μ|.
    pub(crate) fn new(
        operator: &Operator,
        problem: &Problem,
        order: usize,
        decay: f64,
        max_nodes: usize,
    ) -> Option<Self> {
        // Each order puts a higher polynomial in front of the Gaussian.
        let exponent = decay + 0.7 * order as f64 + order.saturating_sub(8) as f64;
        let mu = operator.drift.abs();
        let interest = if problem.rebate.is_zero() { 0.0 } else { problem.rate };
        // The poles are at s = 0, at s = (r − q)T and, with a rebate, at s = rT.
        let pole_s = problem.carry().max(interest).max(0.0) * problem.expiry;
        let pole = (mu * mu + pole_s).sqrt();
        let balanced = 0.5 * exponent / (pole + (pole_s + 2.0 * exponent).sqrt());
        let gap = balanced.min(GROWTH / ((pole * pole + GROWTH).sqrt() + pole));
        let growth = gap * (2.0 * pole + gap);
        let step = 2.0 * PI * gap / exponent;
        let needed = (exponent + growth).sqrt() / step - 0.5;
        if needed.is_nan() || needed > max_nodes as f64 {
            return None;
        }
        let nodes = (needed as usize + 1).next_multiple_of(MAX_WIDTH);
        Some(Self {
            abscissa: pole + gap,
            // The spare nodes are shared between a finer step and a longer line.
            step: step * (needed / nodes as f64).sqrt(),
            nodes,
            relative_error: 4.0 * (-decay).exp() + 2e-13 * (1.0 + mu),
        })
    }

    /// The factor by which a wave shrinks over `distance`, which is the same at every node. Once it would
    /// underflow, the wave's polynomial might overflow, so there is none and the wave is not evaluated.
    #[inline]
    pub(crate) fn decay(&self, operator: &Operator, leftward: bool, distance: f64) -> Option<f64> {
        let exponent = distance * (self.abscissa + if leftward { -operator.drift } else { operator.drift });
        (exponent < 700.0).then(|| (-exponent).exp())
    }

    /// The nodes from index `first` on, one in each lane.
    #[inline(always)]
    pub(crate) fn nodes_from<L: Lanes>(&self, zero: L, first: usize, drift: f64, interest: f64) -> Nodes<L> {
        let omega = (zero.generate(|lane| lane as f64) + (first as f64 + 0.5)) * self.step;
        let g = Complex::new(zero.constant(self.abscissa), omega);
        let s = (g - drift) * (g + drift);
        Nodes {
            exponents: [-g - drift, g - drift],
            half_inverse: g.recip() * 0.5,
            s,
            weight: (s - interest).exp() * g * (2.0 * self.step / PI),
        }
    }
}

/// What the recursion needs of a vector of nodes.
#[derive(Clone, Copy)]
pub(crate) struct Nodes<L> {
    /// β₋ for waves that travel right, and β₊ for waves that travel left.
    pub(crate) exponents: [Complex<L>; 2],
    /// 1/2g.
    pub(crate) half_inverse: Complex<L>,
    pub(crate) s: Complex<L>,
    /// A discounted value is the sum of Re(weight · ŵ) over all nodes.
    pub(crate) weight: Complex<L>,
}

impl<L: Lanes> Nodes<L> {
    /// The phase that a wave gains over `distance` in its direction of travel.
    #[inline(always)]
    pub(crate) fn turn(&self, distance: f64) -> Complex<L> {
        let (sine, cosine) = (self.exponents[0].im * distance).sin_cos();
        Complex::new(cosine, sine)
    }
}
