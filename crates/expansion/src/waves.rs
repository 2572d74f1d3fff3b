//! The recursion for one vector of nodes: each cell's polynomials from those of earlier cells.
//!
//! A kink sends a wave to each side, and a barrier one inwards: `P(t)·exp(βz)`, with t ≥ 0 the distance from its
//! origin and `P(t) = Σ pₖ tᵏ/k!`. No wave grows along its way, so nothing overflows. Waves pass through kinks and
//! through each other, so those of each origin are solved on their own.

use knockout_special::{Complex, Lanes};

use crate::contour::Nodes;
use crate::plan::{Cell, Level, Link, Plan};

/// A vector of complex numbers in memory.
pub(crate) type Slot<L> = [<L as Lanes>::Stored; 2];

/// A wave that has shrunk by e to this power would underflow, and its polynomial might overflow.
const FADED: f64 = 700.0;

/// 1/(k + 1). Each order adds at most four coefficients to a polynomial.
const INVERSES: [f64; 64] = {
    let mut inverses = [0.0; 64];
    let mut k = 0;
    while k < inverses.len() {
        inverses[k] = 1.0 / (k + 1) as f64;
        k += 1;
    }
    inverses
};

/// A wave's way from one place to another.
#[derive(Clone, Copy)]
pub(crate) struct Passage<L> {
    /// 0 to the right and 1 to the left.
    pub(crate) direction: usize,
    distance: f64,
    pub(crate) attenuation: Complex<L>,
}

impl<L: Lanes> Passage<L> {
    /// From x = `from` to x = `to`.
    #[inline(always)]
    pub(crate) fn new(nodes: &Nodes<L>, from: f64, to: f64) -> Self {
        let direction = usize::from(to < from);
        let distance = (to - from).abs() / nodes.length;
        if distance * nodes.fading[direction] < FADED {
            Self { direction, distance, attenuation: (nodes.exponents[direction] * distance).exp() }
        } else {
            Self { direction, distance: 0.0, attenuation: nodes.s.zero() }
        }
    }

    /// The polynomial of a `wave` at the end of the way. Without its first coefficient it is its own derivative.
    #[inline(always)]
    pub(crate) fn polynomial<const N: usize>(&self, cell: &[[Slot<L>; N]], wave: usize) -> Complex<L> {
        let mut sum = self.attenuation.zero();
        for (coefficients, inverse) in cell.iter().zip(&INVERSES[..cell.len()]).rev() {
            sum = sum.scale_add(sum.re.constant(self.distance * inverse), sum.load(&coefficients[wave]));
        }
        sum
    }
}

/// One wave, or a pair of which the first travels right and the second left.
pub(crate) struct Waves<'a, L: Lanes, const N: usize> {
    plan: &'a Plan,
    nodes: &'a Nodes<L>,
    /// The direction of a single wave.
    direction: usize,
    /// The x at which each starts.
    origins: [f64; N],
    /// Coefficient k of a cell is at `cell.offset + k`. After the cells there is room for a source.
    pub(crate) coefficients: &'a mut [[Slot<L>; N]],
}

/// The slots that a pair of waves needs.
pub(crate) fn slots(plan: &Plan) -> usize {
    2 * (plan.total_len + plan.max_len)
}

impl<'a, L: Lanes> Waves<'a, L, 2> {
    /// The waves of a kink at `x`, where the waves must make up for a `jump` in value and in slope.
    #[inline(always)]
    pub(crate) fn of_kink(
        plan: &'a Plan,
        nodes: &'a Nodes<L>,
        x: f64,
        jump: [Complex<L>; 2],
        memory: &'a mut [Slot<L>],
    ) -> Self {
        let mut waves =
            Self { plan, nodes, direction: 0, origins: [x; 2], coefficients: memory.as_chunks_mut().0 };
        let zero = nodes.s.zero();
        let rightward = nodes.exponents[1].mul_add(jump[0], jump[1]) * nodes.half_inverse;
        waves.coefficients[0] = [rightward.stored(), (rightward + jump[0]).stored()];
        for cell in &plan.cells[1..] {
            let slopes = waves.solve(cell);
            let constant = if cell.len > 1 { (slopes[0] + slopes[1]) * nodes.half_inverse } else { zero };
            waves.coefficients[cell.offset] = [constant.stored(); 2];
        }
        waves
    }

    /// The waves of two barriers, which add up to the `values` of each cell on them.
    #[inline(always)]
    pub(crate) fn of_corridor(
        plan: &'a Plan,
        nodes: &'a Nodes<L>,
        barriers: [f64; 2],
        values: &[[Slot<L>; 2]],
        memory: &'a mut [Slot<L>],
    ) -> Self {
        let mut waves =
            Self { plan, nodes, direction: 0, origins: barriers, coefficients: memory.as_chunks_mut().0 };
        let zero = nodes.s.zero();
        let up = Passage::new(nodes, barriers[0], barriers[1]);
        let down = Passage::new(nodes, barriers[1], barriers[0]);
        let echoes = (-(up.attenuation * down.attenuation) + 1.0).recip();
        for (cell, values) in plan.cells.iter().zip(values) {
            waves.solve(cell);
            waves.coefficients[cell.offset] = [zero.stored(); 2];
            let lower = zero.load(&values[0]) - down.attenuation * down.polynomial(waves.cell(cell), 1);
            let upper = zero.load(&values[1]) - up.attenuation * up.polynomial(waves.cell(cell), 0);
            waves.coefficients[cell.offset] = [
                ((lower - down.attenuation * upper) * echoes).stored(),
                ((upper - up.attenuation * lower) * echoes).stored(),
            ];
        }
        waves
    }
}

impl<'a, L: Lanes> Waves<'a, L, 1> {
    /// The wave of a single barrier at `x` on the lower (0) or upper (1) `side`, with that side's `values` on it.
    #[inline(always)]
    pub(crate) fn of_barrier(
        plan: &'a Plan,
        nodes: &'a Nodes<L>,
        (side, x): (usize, f64),
        values: &[[Slot<L>; 2]],
        memory: &'a mut [Slot<L>],
    ) -> Self {
        let mut waves =
            Self { plan, nodes, direction: side, origins: [x], coefficients: memory.as_chunks_mut().0 };
        for (cell, values) in plan.cells.iter().zip(values) {
            waves.solve(cell);
            waves.coefficients[cell.offset] = [values[side]];
        }
        waves
    }
}

impl<L: Lanes, const N: usize> Waves<'_, L, N> {
    #[inline(always)]
    pub(crate) fn cell(&self, cell: &Cell) -> &[[Slot<L>; N]] {
        &self.coefficients[cell.offset..][..cell.len]
    }

    /// Solves `(s − A) ŵ = Σ links` for all of a cell but its constants. Returns the slopes p₁.
    #[inline(always)]
    fn solve(&mut self, cell: &Cell) -> [Complex<L>; N] {
        let mut slopes = [self.nodes.s.zero(); N];
        match &self.plan.levels[cell.levels.clone()] {
            [only] => slopes = self.add_level::<false>(cell, only, 0, true),
            // Horner's rule in z.
            levels => {
                let mut filled = 0;
                for (index, level) in levels.iter().enumerate() {
                    slopes = self.add_level::<true>(cell, level, filled, index + 1 == levels.len());
                    filled = level.len;
                }
            }
        }
        slopes
    }

    /// Forms the source `S = ∂z((∂z − ℓ) S₂ + S₁) + S₀` from the links of one power of z. With `HORNER` it adds z
    /// times the source before, which has `filled` coefficients. On a wave ∂z is ±∂t, and ∂t multiplies by the
    /// exponent and shifts the coefficients.
    ///
    /// If it `is_last`, it goes on to solve `2g P′ − P″ = S` from the top down, and returns p₁.
    #[inline(always)]
    fn add_level<const HORNER: bool>(
        &mut self,
        cell: &Cell,
        level: &Level,
        filled: usize,
        is_last: bool,
    ) -> [Complex<L>; N] {
        let nodes = self.nodes;
        let zero = nodes.s.zero();
        let (earlier, rest) = self.coefficients.split_at_mut(cell.offset + 1);
        let (result, source) = rest.split_at_mut(self.plan.total_len - cell.offset - 1);
        let result = &mut result[..level.len];
        let [plain, mixed, spot, end] = level.links;
        let links =
            [&self.plan.links[plain..mixed], &self.plan.links[mixed..spot], &self.plan.links[spot..end]];
        let mut signs = [1.0; N];
        let mut exponents = [zero; N];
        for w in 0..N {
            let direction = if N == 1 { self.direction } else { w };
            signs[w] = if direction == 0 { 1.0 } else { -1.0 };
            exponents[w] = nodes.exponents[direction];
        }
        // What the coefficient above hands down: of S₂, of the bracket, and of P.
        let mut above = [[zero; N]; 3];
        for k in (0..level.len).rev() {
            let twice = gather([zero; N], links[2], earlier, k, [1.0; N]);
            let mut once = gather(above[0], links[1], earlier, k, signs);
            let mut sum = gather(above[1], links[0], earlier, k, [1.0; N]);
            for w in 0..N {
                once[w] = (exponents[w] - signs[w] * nodes.length).mul_add(twice[w], once[w]);
                sum[w] = exponents[w].mul_add(once[w], sum[w]);
                if HORNER && k < filled {
                    let origin = zero.re.constant(self.origins[w] / nodes.length);
                    sum[w] = zero.load(&source[k][w]).scale_add(origin, sum[w]);
                }
                if HORNER && 0 < k && k <= filled {
                    let degree = zero.re.constant(signs[w] * k as f64);
                    sum[w] = zero.load(&source[k - 1][w]).scale_add(degree, sum[w]);
                }
                if is_last {
                    above[2][w] = (sum[w] + above[2][w]) * nodes.half_inverse;
                    result[k][w] = above[2][w].stored();
                } else {
                    source[k][w] = sum[w].stored();
                }
            }
            above[0] = twice;
            above[1] = once;
        }
        above[2]
    }
}

/// Adds coefficient `k` of the linked cells to `sums`, with the `signs` of the waves.
#[inline(always)]
fn gather<L: Lanes, const N: usize>(
    mut sums: [Complex<L>; N],
    links: &[Link],
    earlier: &[[Slot<L>; N]],
    k: usize,
    signs: [f64; N],
) -> [Complex<L>; N] {
    for link in links {
        if k >= link.len {
            break;
        }
        let coefficients = &earlier[link.offset + k];
        let weight = sums[0].re.constant(link.weight);
        for w in 0..N {
            sums[w] = sums[w].load(&coefficients[w]).scale_add(weight * signs[w], sums[w]);
        }
    }
    sums
}
