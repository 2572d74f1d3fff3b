//! The matrix I − h·(L − r), one element at a time. A block couples all factor nodes of two unknowns in x.

use knockout_core::Generator;
use knockout_core::dynamics::Dynamics;

use crate::basis::{Basis, Role};
use crate::dense;
use crate::factor_grid::FactorGrid;
use crate::factors::{Elements, Front, Shape};
use crate::mesh::Mesh;
use crate::vector::{Buffer, Float, Pack, vectorised};

/// L − r on a grid.
#[derive(Clone, Copy)]
pub(crate) struct Operator<'a> {
    pub(crate) model: &'a dyn Dynamics,
    /// Whether the model depends on x. If it does, the basis is not modal.
    pub(crate) varies: bool,
    pub(crate) basis: &'static Basis,
    pub(crate) carry: f64,
    pub(crate) rate: f64,
    pub(crate) mesh: &'a Mesh,
    pub(crate) factor: &'a FactorGrid,
}

impl Operator<'_> {
    pub(crate) fn shape(&self) -> Shape {
        Shape {
            elements: self.mesh.elements(),
            degree: self.basis.degree(),
            free: self.basis.free,
            n: self.factor.nodes.len(),
        }
    }

    /// Writes three blocks: ∂y, ∂yy, and ∂y for the factor's drift.
    pub(crate) fn derivatives<T: Float>(&self, blocks: &mut [T]) {
        let n = self.factor.nodes.len();
        let upwind = self.factor.upwind(self.model);
        let columns =
            self.factor.derivatives.iter().chain([&upwind]).flat_map(|matrix| matrix.chunks_exact(n));
        for (target, column) in blocks.chunks_exact_mut(T::stride(n)).zip(columns) {
            target.iter_mut().zip(column).for_each(|(target, &entry)| *target = T::narrow(entry));
        }
    }
}

/// The matrix I − h·`operator`, whose first and last x nodes keep their values.
pub(crate) struct Assembly<'a, T> {
    operator: Operator<'a>,
    h: f64,
    /// The node that the coefficients are for.
    node: Option<usize>,
    generators: Vec<Generator<f64>>,
    memory: Buffer<T>,
}

/// The blocks and the vectors of an assembly.
struct Parts<'a, T> {
    derivatives: &'a mut [T],
    /// C ∂y, and 1 − h·(m ∂y + W/2 ∂yy − r).
    mixed: &'a mut [T],
    along_factor: &'a mut [T],
    /// At each factor node: V/2, C, m and W/2.
    coefficients: &'a mut [T],
    /// There too: what damps the ripple of the element at hand, and the diagonal of the block at hand.
    damping: &'a mut [T],
    diagonal: &'a mut [T],
}

impl<'a, T: Float> Parts<'a, T> {
    #[inline(always)]
    fn of(memory: &'a mut Buffer<T>, n: usize) -> Self {
        let stride = T::stride(n);
        let (derivatives, rest) = memory.take((5 * n + 6) * stride).split_at_mut(3 * n * stride);
        let (mixed, rest) = rest.split_at_mut(n * stride);
        let (along_factor, rest) = rest.split_at_mut(n * stride);
        let (coefficients, rest) = rest.split_at_mut(4 * stride);
        let (damping, diagonal) = rest.split_at_mut(stride);
        Self { derivatives, mixed, along_factor, coefficients, damping, diagonal }
    }
}

impl<'a, T: Float> Assembly<'a, T> {
    pub(crate) fn new(operator: Operator<'a>, h: f64) -> Self {
        let n = operator.factor.nodes.len();
        let mut memory = Buffer::default();
        operator.derivatives(Parts::of(&mut memory, n).derivatives);
        Self { operator, h, node: None, generators: vec![Generator::new(0.0); n], memory }
    }

    /// Evaluates the generator along the factor at an x node.
    #[inline(never)]
    fn visit(&mut self, node: usize) {
        let Operator { model, varies, rate, mesh, factor, .. } = self.operator;
        let (n, h) = (factor.nodes.len(), self.h);
        let stride = T::stride(n);
        let Parts { derivatives, mixed, along_factor, coefficients, .. } = Parts::of(&mut self.memory, n);
        let x = if varies { mesh.nodes[node] } else { 0.0 };
        model.along(x, &factor.nodes, &mut self.generators);
        factor.inspect(model, x, &self.generators);
        for (row, g) in self.generators.iter().enumerate() {
            let [diffusion, covariance, drift, variance] = factor.coefficients(row, g);
            for (kind, value) in [diffusion, covariance, -h * drift, -h * variance].into_iter().enumerate() {
                coefficients[kind * stride + row] = T::narrow(value);
            }
        }
        vectorised!(T, zero, n => {
            let stride = T::stride(n);
            let coefficients = &coefficients[..4 * stride];
            let (slope, others) = derivatives[..3 * n * stride].split_at(n * stride);
            let (curvature, upwind) = others.split_at(n * stride);
            for j in 0..n {
                let at = j * stride;
                dense::product(zero, &coefficients[stride..2 * stride], &slope[at..], &mut mixed[at..]);
                dense::product(zero, &coefficients[3 * stride..], &curvature[at..], &mut along_factor[at..]);
                dense::add_product(zero, &coefficients[2 * stride..3 * stride], &upwind[at..], &mut along_factor[at..]);
            }
        });
        along_factor.iter_mut().step_by(stride + 1).for_each(|entry| *entry += T::narrow(1.0 + h * rate));
    }

    /// Writes the blocks in the row of unknown `i` of element `e`.
    #[inline(always)]
    fn row<P: Pack<T>>(&mut self, zero: P, n: usize, (e, i): (usize, usize), front: &mut Front<'_, T>) {
        let Operator { mesh, carry, basis, .. } = self.operator;
        let (p, stride) = (basis.degree(), T::stride(n));
        let Parts { mixed, along_factor, coefficients, damping, diagonal, .. } =
            Parts::of(&mut self.memory, n);
        let (diffusions, covariances) = coefficients[..2 * stride].split_at(stride);
        let (damping, diagonal) = (&mut damping[..stride], &mut diagonal[..stride]);
        let node = e * p + i;
        let is_inner = 0 < node && node < mesh.nodes.len() - 1;
        let scale = if is_inner { self.h / mesh.masses[node] } else { 0.0 };
        let inverse_width = 1.0 / mesh.half_width(e);
        // Where the drift outruns diffusion nothing else would damp an element's finest ripple. That would couple the
        // modes, so they serve only where the drift is weak.
        let strength = if basis.is_modal { 0.0 } else { p as f64 * scale * mesh.element.ripple[i] };
        for row in 0..stride / P::WIDTH {
            let diffusion = zero.load(diffusions, row);
            let drift =
                (zero.splat(T::narrow(carry)) - diffusion).max(diffusion - zero.splat(T::narrow(carry)));
            let excess = drift - diffusion * zero.splat(T::narrow(p as f64 * inverse_width));
            (excess.max(zero) * zero.splat(T::narrow(strength))).store(damping, row);
        }
        for j in 0..=p {
            let first = scale * basis.advection[i][j];
            let second = scale * basis.stiffness[i][j] * inverse_width;
            for row in 0..stride / P::WIDTH {
                let ripple = zero.load(damping, row).mul_add(
                    zero.splat(T::narrow(mesh.element.ripple[j])),
                    zero.splat(T::narrow(-first * carry)),
                );
                zero.load(diffusions, row)
                    .mul_add(zero.splat(T::narrow(second + first)), ripple)
                    .store(diagonal, row);
            }
            let target = match (basis.roles[i], basis.roles[j]) {
                (Role::Kept(i), Role::Kept(j)) => front.block(i, j),
                (Role::Free(free), _) if i == j => front.pivot(free),
                (Role::Free(_), Role::Free(_)) => continue,
                (Role::Kept(kept), Role::Free(free)) => {
                    let [link, _] = front.links(free);
                    let (outer, own) = link.pairs[2 * kept * stride..][..2 * stride].split_at_mut(stride);
                    link.inner[..stride].fill(T::ONE);
                    dense::scale(zero, covariances, T::narrow(-first), outer);
                    own.copy_from_slice(&diagonal[..stride]);
                    continue;
                }
                (Role::Free(free), Role::Kept(kept)) => {
                    let [_, link] = front.links(free);
                    let (outer, own) = link.pairs[2 * kept * stride..][..2 * stride].split_at_mut(stride);
                    link.inner[..stride].copy_from_slice(covariances);
                    outer.fill(T::narrow(-first));
                    own.copy_from_slice(&diagonal[..stride]);
                    continue;
                }
            };
            let target = &mut target[..n * stride];
            dense::scale(zero, &mixed[..n * stride], T::narrow(-first), target);
            if i == j && i > 0 && is_inner {
                dense::add_scaled(zero, &along_factor[..n * stride], T::ONE, target);
            }
            for (row, &entry) in diagonal[..n].iter().enumerate() {
                target[row * (stride + 1)] += entry;
            }
        }
    }
}

impl<T: Float> Elements<T> for Assembly<'_, T> {
    fn shape(&self) -> Shape {
        self.operator.shape()
    }

    fn slope(&mut self) -> &[T] {
        let n = self.operator.factor.nodes.len();
        &Parts::of(&mut self.memory, n).derivatives[..n * T::stride(n)]
    }

    fn assemble(&mut self, e: usize, front: &mut Front<'_, T>) {
        let Shape { elements, degree: p, n, .. } = self.shape();
        vectorised!(T, zero, n => {
            for i in 0..=p {
                // The ends of the mesh have no equation, and the model need not hold there.
                let node = (e * p + i).clamp(1, elements * p - 1);
                if self.node.replace(node).is_none_or(|before| before != node && self.operator.varies) {
                    self.visit(node);
                }
                self.row(zero, n, (e, i), front);
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::{Skewed, dense_matrix, dot, factor_grid, mesh, operator, unknowns};

    #[test]
    fn the_matrix_applies_the_generator() {
        let (mesh, factor, h) = (mesh([-0.6, 0.5], 6), factor_grid(24), 0.1);
        for operator in [false, true].map(|is_modal| operator(&mesh, &factor, is_modal)) {
            let image = |x: f64, y: f64| {
                let g = Skewed.at(if operator.varies { x } else { 0.0 }, y);
                let along_x =
                    (operator.carry - 0.5 * g.spot_variance) * 2.0 * x * y * y + g.spot_variance * y * y;
                let along_y =
                    g.covariance * 4.0 * x * y + (g.factor_drift * 2.0 * y + g.factor_variance) * x * x;
                (1.0 + h * operator.rate) * x * x * y * y - h * (along_x + along_y)
            };
            let (u, expected) = (unknowns(operator, |x, y| x * x * y * y), unknowns(operator, image));
            // Away from the edges, where stencils are short, and the two rows of the boundary.
            let is_inner = |&row: &usize| (0.17..0.25).contains(&factor.nodes[row % 24]);
            let matrix = dense_matrix(operator, h);
            let rows: Vec<usize> =
                (0..u.len()).filter(is_inner).filter(|&row| matrix[row][row] != 1.0).collect();
            // The elements are exact for this u, and the differences in ln y nearly so.
            assert!(rows.iter().all(|&row| (dot(&matrix[row], &u) - expected[row]).abs() < 1e-10));
            assert!(rows.len() > 30);
        }
    }
}
