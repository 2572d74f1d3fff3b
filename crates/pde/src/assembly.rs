//! The matrix I − h·(L − r), one element at a time. A block couples all factor nodes of two x nodes.

use knockout_core::Generator;
use knockout_core::dynamics::Dynamics;
use knockout_special::Lanes;

use crate::dense;
use crate::factor_grid::FactorGrid;
use crate::factors::{Border, Elements, Front, Shape};
use crate::mesh::Mesh;

/// L − r on a grid.
#[derive(Clone, Copy)]
pub(crate) struct Operator<'a> {
    pub(crate) model: &'a dyn Dynamics,
    /// Whether the model depends on x.
    pub(crate) varies: bool,
    pub(crate) carry: f64,
    pub(crate) rate: f64,
    pub(crate) mesh: &'a Mesh,
    pub(crate) factor: &'a FactorGrid,
}

impl Operator<'_> {
    pub(crate) fn shape(&self) -> Shape {
        Shape {
            elements: self.mesh.elements(),
            degree: self.mesh.element.degree(),
            n: self.factor.nodes.len(),
        }
    }
}

/// The matrix I − h·`operator`, whose first and last x nodes keep their values.
pub(crate) struct Assembly<'a> {
    operator: Operator<'a>,
    h: f64,
    /// ∂y for the factor's drift, by columns.
    upwind: Vec<f64>,
    /// The node that the rest is for.
    node: Option<usize>,
    generators: Vec<Generator<f64>>,
    /// At each factor node: V/2, C, m and W/2.
    coefficients: [Vec<f64>; 4],
    /// There too: what damps the ripple of the element at hand, and the diagonal of the block at hand.
    damping: Vec<f64>,
    diagonal: Vec<f64>,
    border: Border<'a>,
    /// C ∂y, by columns.
    mixed: Vec<f64>,
    /// m ∂y + W/2 ∂yy − r, by columns.
    along_factor: Vec<f64>,
}

impl<'a> Assembly<'a> {
    pub(crate) fn new(operator: Operator<'a>, h: f64) -> Self {
        let n = operator.factor.nodes.len();
        Self {
            operator,
            h,
            upwind: operator.factor.upwind(operator.model),
            node: None,
            generators: vec![Generator::new(0.0); n],
            coefficients: [(); 4].map(|()| vec![0.0; n]),
            damping: vec![0.0; n],
            diagonal: vec![0.0; n],
            border: Border {
                slope: &operator.factor.derivatives[0],
                first: vec![0.0; n],
                across: vec![(0.0, vec![0.0; n]); operator.shape().degree],
                down: vec![[vec![0.0; n], vec![0.0; n]]; operator.shape().degree],
            },
            mixed: vec![0.0; n * n],
            along_factor: vec![0.0; n * n],
        }
    }

    /// Evaluates the generator along the factor at an x node.
    #[inline(always)]
    fn visit(&mut self, node: usize) {
        let Operator { model, varies, rate, mesh, factor, .. } = self.operator;
        if self.node.replace(node).is_some_and(|before| before == node || !varies) {
            return;
        }
        let n = factor.nodes.len();
        let [diffusion, covariance, drift, variance] = &mut self.coefficients;
        let x = if varies { mesh.nodes[node] } else { 0.0 };
        model.along(x, &factor.nodes, &mut self.generators);
        factor.inspect(model, x, &self.generators);
        for (row, g) in self.generators.iter().enumerate() {
            diffusion[row] = 0.5 * g.spot_variance;
            (covariance[row], drift[row], variance[row]) = match factor.inward(row) {
                Some(inward) => {
                    // The one-sided difference of the drift diffuses like a variance of drift times spacing, and that
                    // carries a covariance. Under fast mean reversion it is all of it, which matters: the mean may
                    // then rest within a node or two of the edge.
                    let push = (inward * g.factor_drift).max(0.0);
                    let most = (g.spot_variance * push).sqrt();
                    (g.covariance.min(most).max(-most), push / inward, 0.0)
                }
                None => (g.covariance, g.factor_drift, 0.5 * g.factor_variance),
            };
        }
        for at in (0..n * n).step_by(n) {
            let [slope, curvature, upwind] = [&factor.derivatives[0], &factor.derivatives[1], &self.upwind]
                .map(|matrix| &matrix[at..][..n]);
            let (mixed, along) = (&mut self.mixed[at..][..n], &mut self.along_factor[at..][..n]);
            let [covariance, drift, variance] = [&*covariance, drift, variance].map(|values| &values[..n]);
            for row in 0..n {
                mixed[row] = covariance[row] * slope[row];
                along[row] = drift[row] * upwind[row] + variance[row] * curvature[row];
            }
        }
        self.along_factor.iter_mut().step_by(n + 1).for_each(|entry| *entry -= rate);
    }
}

impl Elements for Assembly<'_> {
    fn shape(&self) -> Shape {
        self.operator.shape()
    }

    fn border(&self) -> &Border<'_> {
        &self.border
    }

    #[inline(always)]
    fn assemble<L: Lanes>(&mut self, zero: L, e: usize, front: &mut Front<'_>) {
        let Shape { elements, degree: p, n } = self.shape();
        let (Operator { mesh, carry, .. }, h) = (self.operator, self.h);
        let (element, inverse_width) = (mesh.element, 1.0 / mesh.half_width(e));
        for i in 0..=p {
            let node = e * p + i;
            if node == 0 || node == elements * p {
                (0..=p).for_each(|j| front.block(i, j).fill(0.0));
                self.border.down[p - 1].iter_mut().for_each(|part| part.fill(0.0));
                continue;
            }
            self.visit(node);
            let (diffusions, scale) = (&self.coefficients[0], h / mesh.masses[node]);
            for (damping, diffusion) in self.damping.iter_mut().zip(diffusions) {
                // Where the drift outruns diffusion nothing else would damp an element's finest ripple.
                *damping =
                    p as f64 * ((carry - diffusion).abs() - p as f64 * inverse_width * diffusion).max(0.0);
            }
            for j in 0..=p {
                let target = front.block(i, j);
                let first = scale * element.weights[i] * element.slopes[i][j];
                let second = scale * element.stiffness[i][j] * inverse_width;
                let ripple = scale * element.ripple[i] * element.ripple[j];
                let own = i == j && i > 0;
                for ((entry, diffusion), damping) in
                    self.diagonal.iter_mut().zip(diffusions).zip(&self.damping)
                {
                    *entry =
                        (second + first) * diffusion + ripple * damping + (f64::from(own) - first * carry);
                }
                let covariances = &self.coefficients[1];
                match (i, j) {
                    (0, 0) => self.border.first.copy_from_slice(covariances),
                    (0, _) => {
                        self.border.across[j - 1].0 = -first;
                        self.border.across[j - 1].1.copy_from_slice(&self.diagonal);
                    }
                    (_, 0) => {
                        dense::scale(zero, covariances, first, &mut self.border.down[i - 1][0]);
                        dense::scale(zero, &self.diagonal, -1.0, &mut self.border.down[i - 1][1]);
                    }
                    _ => {}
                }
                if i + j == 0 {
                    dense::add_scaled(zero, &self.mixed, -first, target);
                } else {
                    dense::scale(zero, &self.mixed, -first, target);
                }
                if own {
                    dense::add_scaled(zero, &self.along_factor, -h, target);
                }
                for (row, entry) in self.diagonal.iter().enumerate() {
                    target[row * (n + 1)] += entry;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::{Skewed, dense_matrix, factor_grid, mesh};

    #[test]
    fn the_matrix_applies_the_generator() {
        let (mesh, factor, h) = (mesh([-0.6, 0.5], 6), factor_grid(24), 0.1);
        let operator =
            Operator { model: &Skewed, varies: true, carry: 0.01, rate: 0.03, mesh: &mesh, factor: &factor };
        let points: Vec<(f64, f64)> =
            mesh.nodes.iter().flat_map(|&x| factor.nodes.iter().map(move |&y| (x, y))).collect();
        let matrix = dense_matrix(&mut Assembly::new(operator, h));
        // Away from the edges, where stencils are short.
        let inner = |(x, y): (f64, f64)| x.abs() < 0.4 && (0.17..0.25).contains(&y);
        let mut compared = 0;
        for (row, &(x, y)) in matrix.iter().zip(&points).filter(|(_, point)| inner(**point)) {
            let g = Skewed.at(x, y);
            let u = x * x * y * y;
            let along_x = (0.01 - 0.5 * g.spot_variance) * 2.0 * x * y * y + g.spot_variance * y * y;
            let along_y = g.covariance * 4.0 * x * y + (g.factor_drift * 2.0 * y + g.factor_variance) * x * x;
            let found: f64 = row.iter().zip(&points).map(|(entry, (x, y))| entry * x * x * y * y).sum();
            // The elements are exact for this u, and the differences in ln y nearly so.
            assert!((found - (u - h * (along_x + along_y - 0.03 * u))).abs() < 1e-10, "{x} {y}");
            compared += 1;
        }
        assert!(compared > 30);
    }
}
