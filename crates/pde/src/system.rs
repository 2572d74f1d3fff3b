//! The matrix I − h·(L − r) and its block LU factors. A block couples all factor nodes of two x nodes.

use knockout_core::dynamics::Dynamics;
use knockout_special::{Lanes, aligned};

use crate::dense::{self, Update};
use crate::domain::Domain;
use crate::factor::FactorGrid;
use crate::mesh::Mesh;

/// The generator along the factor at one x.
struct Line {
    /// V/2.
    diffusion: Vec<f64>,
    /// r − q − V/2.
    drift: Vec<f64>,
    /// C ∂y, by columns.
    mixed: Vec<f64>,
    /// m ∂y + W/2 ∂yy − r, by columns.
    factor: Vec<f64>,
}

impl Line {
    fn new(model: &dyn Dynamics, domain: &Domain<'_>, grid: &FactorGrid, x: f64) -> Self {
        let n = grid.nodes.len();
        let mut line = Self {
            diffusion: vec![0.0; n],
            drift: vec![0.0; n],
            mixed: vec![0.0; n * n],
            factor: vec![0.0; n * n],
        };
        for (row, &y) in grid.nodes.iter().enumerate() {
            let g = model.at(x, y);
            let (c, m, w) = match grid.inward(row) {
                Some(inward) => (0.0, inward * (inward * g.factor_drift).max(0.0), 0.0),
                None => (g.covariance, g.factor_drift, g.factor_variance),
            };
            line.diffusion[row] = 0.5 * g.spot_variance;
            line.drift[row] = domain.carry - 0.5 * g.spot_variance;
            for at in (row..n * n).step_by(n) {
                line.mixed[at] = c * grid.derivatives[0][at];
                line.factor[at] = m * grid.derivatives[2][at] + 0.5 * w * grid.derivatives[1][at];
            }
            line.factor[row * n + row] -= domain.problem.rate;
        }
        line
    }
}

/// The sizes of a system.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub(crate) elements: usize,
    pub(crate) degree: usize,
    /// The factor nodes.
    pub(crate) n: usize,
}

impl Shape {
    /// The blocks that one element keeps. Its last node's diagonal block belongs to the next.
    fn blocks(self) -> usize {
        self.degree * (self.degree + 2)
    }

    /// The floats in the factors, which is also the multiplications in one solve.
    pub(crate) fn floats(self) -> usize {
        self.elements * self.blocks() * self.n * self.n
    }

    /// The multiplications in the factorisation.
    pub(crate) fn factorisation_work(self) -> usize {
        self.elements * (1..=self.degree).map(|r| 1 + r + r * r).sum::<usize>() * self.n.pow(3)
    }
}

/// The factors, in the order in which a solve reads them.
pub(crate) struct System<'a> {
    shape: Shape,
    /// For each node: the inverse of its pivot block, then the blocks below it.
    forward: &'a mut [f64],
    /// For each node: the blocks to the right of its pivot, divided by it.
    backward: &'a mut [f64],
    scratch: &'a mut [f64],
}

impl<'a> System<'a> {
    /// Assembles and factorises one element at a time, so that the work stays in cache.
    #[inline(always)]
    pub(crate) fn new<L: Lanes>(
        zero: L,
        model: &dyn Dynamics,
        domain: &Domain<'_>,
        (mesh, grid): (&Mesh, &FactorGrid),
        h: f64,
        memory: &'a mut Vec<f64>,
    ) -> Self {
        let shape = Shape { elements: mesh.elements(), degree: mesh.element.degree(), n: grid.nodes.len() };
        let Shape { elements, degree: p, n } = shape;
        let (block, side) = (n * n, p + 1);
        let memory = aligned(memory, shape.floats() + side * side * block + n);
        let (forward, rest) = memory.split_at_mut(elements * p * (p + 3) / 2 * block);
        let (backward, rest) = rest.split_at_mut(elements * p * side / 2 * block);
        let (front, scratch) = rest.split_at_mut(side * side * block);

        let varies = model.depends_on_spot();
        let mut line = Line::new(model, domain, grid, 0.0);
        let (mut lower, mut upper) = (forward.chunks_exact_mut(block), backward.chunks_exact_mut(block));
        for e in 0..elements {
            // Block (i, j) of the element is at j · side + i. Its first is what the last element left.
            front.copy_within((side * side - 1) * block.., 0);
            for i in 0..side {
                let node = e * p + i;
                if varies {
                    line = Line::new(model, domain, grid, mesh.nodes[node]);
                }
                for j in 0..side {
                    let target = &mut front[(j * side + i) * block..][..block];
                    if node == 0 || node == elements * p {
                        target.fill(0.0);
                        continue;
                    }
                    let (element, scale) = (mesh.element, h / mesh.masses[node]);
                    let first = scale * element.weights[i] * element.slopes[i][j];
                    let second = scale * element.stiffness[i][j] / mesh.half_width(e);
                    let ripple = scale * element.ripple[i] * element.ripple[j];
                    if i + j == 0 {
                        dense::add_scaled(zero, &line.mixed, -first, target);
                    } else {
                        dense::scale(zero, &line.mixed, -first, target);
                    }
                    let own = i == j && i > 0;
                    if own {
                        dense::add_scaled(zero, &line.factor, -h, target);
                    }
                    for (row, entry) in target.iter_mut().step_by(n + 1).enumerate() {
                        let (diffusion, drift) = (line.diffusion[row], line.drift[row]);
                        // Where the drift outruns diffusion nothing else would damp an element's finest ripple.
                        let damping =
                            p as f64 * (drift.abs() - p as f64 * diffusion / mesh.half_width(e)).max(0.0);
                        *entry += second * diffusion - first * drift + ripple * damping + f64::from(own);
                    }
                }
            }

            for k in 0..p {
                let (done, rest) = front.split_at_mut((k + 1) * side * block);
                let (pivot, below) = done[(k * side + k) * block..].split_at_mut(block);
                // The first node's value is given, so there is nothing to eliminate.
                let given = e + k == 0;
                if !given {
                    dense::invert(zero, pivot, scratch);
                }
                for (column, right) in rest.chunks_exact_mut(side * block).zip(&mut upper).filter(|_| !given)
                {
                    let (row, trailing) = column[k * block..].split_at_mut(block);
                    dense::multiply(zero, n, pivot, row, right, Update::Replace);
                    for (left, target) in below.chunks_exact(block).zip(trailing.chunks_exact_mut(block)) {
                        dense::multiply(zero, n, left, right, target, Update::Subtract);
                    }
                }
                for (source, target) in done[(k * side + k) * block..].chunks_exact(block).zip(&mut lower) {
                    target.copy_from_slice(source);
                }
            }
        }
        Self { shape, forward, backward, scratch }
    }

    /// Solves in place. The first and the last x node keep their values, which are the boundary data.
    #[inline(always)]
    pub(crate) fn solve<L: Lanes>(&mut self, zero: L, values: &mut [f64]) {
        let Shape { elements, degree: p, n } = self.shape;
        let mut lower = self.forward.chunks_exact(n * n);
        for node in 0..elements * p {
            let (own, below) = values[node * n..][..(p - node % p + 1) * n].split_at_mut(n);
            if let Some(inverse) = lower.next()
                && node > 0
            {
                self.scratch.copy_from_slice(own);
                dense::apply(zero, inverse, self.scratch, own, Update::Replace);
            }
            for (target, block) in below.chunks_exact_mut(n).zip(&mut lower) {
                dense::apply(zero, block, own, target, Update::Subtract);
            }
        }
        let mut upper = &self.backward[..];
        for node in (1..elements * p).rev() {
            let (own, right) = values[node * n..][..(p - node % p + 1) * n].split_at_mut(n);
            let (earlier, blocks) = upper.split_at(upper.len() - right.len() * n);
            dense::apply(zero, blocks, right, own, Update::Subtract);
            upper = earlier;
        }
    }
}
