//! The derivatives of a price in the operator's coefficients at every node.
//!
//! The price is w·exp(T·A)·u, so its derivative in anything that A depends on is the integral over time of the weights,
//! times the derivative of A, times the values. A is linear in its coefficients.

use knockout_core::Generator;
use knockout_core::dynamics::Dynamics;

use crate::assembly::Operator;
use crate::basis::Basis;
use crate::dense::{self, Update};
use crate::factor_grid::FactorGrid;
use crate::mesh::Mesh;
use crate::vector::{Buffer, Float, vectorised};

/// Those derivatives for one model on one mesh.
pub(crate) struct Sheet {
    pub(crate) model: usize,
    places: Vec<f64>,
    /// For each node, those in its [coefficients](FactorGrid::coefficients).
    slopes: Vec<[f64; 4]>,
}

impl Sheet {
    pub(crate) fn new(model: usize, mesh: &Mesh, factor: &FactorGrid) -> Self {
        Self {
            model,
            places: mesh.nodes.clone(),
            slopes: vec![[0.0; 4]; mesh.nodes.len() * factor.nodes.len()],
        }
    }

    /// Each inner x, with the derivatives along the factor there.
    fn lines(&self) -> impl Iterator<Item = (f64, &[[f64; 4]])> {
        let lines = self.slopes.chunks_exact(self.slopes.len() / self.places.len());
        self.places.iter().copied().zip(lines).take(self.places.len() - 1).skip(1)
    }

    /// The sum of the derivatives times the coefficients of `model`, which is asked at `shift` plus `stretch` times each
    /// node of the factor. The difference of two such sums is the change in the price.
    pub(crate) fn sum(&self, factor: &FactorGrid, model: &dyn Dynamics, (shift, stretch): (f64, f64)) -> f64 {
        let (low, high) = model.range().into_inner();
        let nodes: Vec<f64> = factor.nodes.iter().map(|y| (shift + stretch * y).clamp(low, high)).collect();
        let mut generators = vec![Generator::new(0.0); nodes.len()];
        let mut at = |x: f64, line: &[[f64; 4]]| -> f64 {
            model.along(x, &nodes, &mut generators);
            let at_node = |(row, (g, slopes)): (usize, (&Generator<f64>, &[f64; 4]))| {
                let seen =
                    (g.with_covariance(g.covariance / stretch).with_factor_drift(g.factor_drift / stretch))
                        .with_factor_variance(g.factor_variance / (stretch * stretch));
                factor
                    .coefficients(row, &seen)
                    .iter()
                    .zip(slopes)
                    .map(|(one, slope)| one * slope)
                    .sum::<f64>()
            };
            generators.iter().zip(line).enumerate().map(at_node).sum()
        };
        if model.depends_on_spot() {
            return self.lines().map(|(x, line)| at(x, line)).sum();
        }
        let mut whole = vec![[0.0; 4]; nodes.len()];
        for (_, line) in self.lines() {
            whole
                .as_flattened_mut()
                .iter_mut()
                .zip(line.as_flattened())
                .for_each(|(sum, slope)| *sum += slope);
        }
        at(0.0, &whole)
    }

    /// Each inner x, with the derivative in the logarithm of the spot's volatility there.
    pub(crate) fn by_place(&self, factor: &FactorGrid, model: &dyn Dynamics) -> Vec<(f64, f64)> {
        let mut generators = vec![Generator::new(0.0); factor.nodes.len()];
        let at = |(x, line): (f64, &[[f64; 4]])| {
            model.along(x, &factor.nodes, &mut generators);
            let at_node = |(row, (g, slopes)): (usize, (&Generator<f64>, &[f64; 4]))| {
                let [diffusion, covariance, ..] = factor.coefficients(row, g);
                2.0 * diffusion * slopes[0] + covariance * slopes[1]
            };
            (x, generators.iter().zip(line).enumerate().map(at_node).sum())
        };
        self.lines().map(at).collect()
    }
}

/// Adds up products of weights with the derivatives of values.
pub(crate) struct Contraction<'a, T> {
    operator: Operator<'a>,
    /// The floats of a line for each node, padded for [`dense::multiply`].
    len: usize,
    derivatives: Buffer<T>,
    /// The sums with u_xx − u_x, u_xy, u_y, u_yy and u_x, and then scratch.
    memory: Buffer<T>,
}

const SUMS: usize = 5;
const SCRATCH: usize = 4;

impl<'a, T: Float> Contraction<'a, T> {
    pub(crate) fn new(operator: Operator<'a>) -> Self {
        let (n, mut derivatives) = (operator.factor.nodes.len(), Buffer::default());
        operator.derivatives(derivatives.take(3 * n * T::stride(n)));
        let len = operator.mesh.nodes.len().next_multiple_of(4) * T::stride(n);
        Self { operator, len, derivatives, memory: Buffer::default() }
    }

    /// Both have a line for each node.
    pub(crate) fn add(&mut self, weights: &[T], given: &[T]) {
        let (Operator { mesh, factor, basis, .. }, len) = (self.operator, self.len);
        let (n, p) = (factor.nodes.len(), basis.degree());
        let (sums, rest) = self.memory.take((SUMS + SCRATCH) * len).split_at_mut(SUMS * len);
        let (values, rest) = rest.split_at_mut(len);
        let (slopes, rest) = rest.split_at_mut(len);
        let (bends, along) = rest.split_at_mut(len);
        values[..given.len()].copy_from_slice(given);
        slopes.fill(T::ZERO);
        bends.fill(T::ZERO);
        let nodal = Basis::of(p, false);
        vectorised!(T, zero, n => {
            let stride = T::stride(n);
            for row in 0..mesh.elements() * (p + 1) {
                let (e, i) = (row / (p + 1), row % (p + 1));
                let (inverse_mass, inverse_width) = (1.0 / mesh.masses[e * p + i], 1.0 / mesh.half_width(e));
                let at = (e * p + i) * stride;
                for j in 0..p + 1 {
                    let line = &values[(e * p + j) * stride..][..stride];
                    let first = nodal.advection[i][j] * inverse_mass;
                    let second = nodal.stiffness[i][j] * inverse_mass * inverse_width;
                    dense::add_scaled(zero, line, T::narrow(first), &mut slopes[at..][..stride]);
                    dense::add_scaled(zero, line, T::narrow(-first - second), &mut bends[at..][..stride]);
                }
            }
            dense::add_product(zero, weights, bends, sums);
            dense::add_product(zero, weights, slopes, &mut sums[4 * len..]);
        });
        let size = n * T::stride(n);
        let derivatives = self.derivatives.take(3 * size);
        for (sum, block, source) in [(1, 0, &*slopes), (2, 2, values), (3, 1, values)] {
            dense::multiply(n, &derivatives[block * size..], source, along, Update::Replace);
            vectorised!(T, zero => dense::add_product(zero, weights, along, &mut sums[sum * len..]));
        }
    }

    /// Adds `scale` times the sums to `sheet`, and returns that of the slopes in x.
    pub(crate) fn finish(mut self, scale: f64, sheet: &mut Sheet) -> f64 {
        let (n, len) = (self.operator.factor.nodes.len(), self.len);
        let sums = self.memory.take((SUMS + SCRATCH) * len);
        for (line, at) in sheet.slopes.chunks_exact_mut(n).zip((0..len).step_by(T::stride(n))) {
            for (slopes, at) in line.iter_mut().zip(at..) {
                (0..4).for_each(|kind| slopes[kind] += scale * sums[kind * len + at].widen());
            }
        }
        scale * sums[4 * len..5 * len].iter().map(|sum| sum.widen()).sum::<f64>()
    }
}
