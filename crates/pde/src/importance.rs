//! How much each node matters to a price. Errors of the integration in time are measured in these weights.

use crate::basis::{Basis, Kind};
use crate::factor_grid::FactorGrid;
use crate::mesh::Mesh;
use crate::tuning::knobs;

knobs! {
    /// A node of the factor counts half when it is this fraction of the grid away from the factor's mean path.
    OFF_PATH = 0.125;
}

/// The weights of a root mean square. That of a node is the product of one along x and one along the factor.
#[derive(Clone, Default)]
pub(crate) struct Importance {
    pub(crate) along_x: Vec<f64>,
    pub(crate) along_factor: Vec<f64>,
}

impl Importance {
    /// For paths that pass `centre` with this standard `deviation`. If `by_shares`, it also undoes a growth like eˣ.
    pub(crate) fn new(
        mesh: &Mesh,
        factor: &FactorGrid,
        centre: [f64; 2],
        deviation: f64,
        by_shares: bool,
    ) -> Self {
        let (n, (first, last)) = (factor.nodes.len(), factor.path);
        let in_factor = |j: usize| {
            let distance =
                first.saturating_sub(j).max(j.saturating_sub(last)) as f64 / (OFF_PATH.get() * n as f64);
            1.0 / (1.0 + distance.powi(4))
        };
        let in_x = |(&x, mass): (&f64, &f64)| {
            let distance = (centre[0] - x).max(x - centre[1]).max(0.0) / deviation;
            let damping = if by_shares && x > centre[1] { (centre[1] - x).exp() } else { 1.0 };
            mass.sqrt() / (1.0 + distance * distance) * damping
        };
        let normalised = |mut weights: Vec<f64>| {
            let scale = 1.0 / weights.iter().map(|weight| weight * weight).sum::<f64>().sqrt();
            weights.iter_mut().for_each(|weight| *weight *= scale);
            weights
        };
        Self {
            along_x: normalised(mesh.nodes.iter().zip(&mesh.masses).map(in_x).collect()),
            along_factor: normalised((0..n).map(in_factor).collect()),
        }
    }

    /// The weight of each node.
    pub(crate) fn each(&self) -> impl Iterator<Item = f64> {
        self.along_x.iter().flat_map(|x| self.along_factor.iter().map(move |y| x * y))
    }

    /// The mean of `values` along the middle of the factor's grid.
    pub(crate) fn level(&self, values: &[f64]) -> f64 {
        let n = self.along_factor.len();
        values[n / 2..]
            .iter()
            .step_by(n)
            .zip(&self.along_x)
            .map(|(value, weight)| value * weight * weight)
            .sum()
    }

    /// The root mean square of values, or what bounds the product of weights with values whose own is 1.
    pub(crate) fn norm(&self, data: &[f64], kind: Kind) -> f64 {
        // Squares of amounts could overflow.
        let largest =
            data.iter().step_by(self.along_factor.len() - 1).fold(0.0, |most: f64, one| most.max(one.abs()));
        let unit = if largest.is_normal() { largest } else { 1.0 };
        let of_kind = |weight: f64| if kind == Kind::Values { weight } else { 1.0 / weight };
        let along_factor: Vec<f64> = self.along_factor.iter().map(|&weight| of_kind(weight) / unit).collect();
        let mut squares = [0.0; 4];
        for (line, &weight) in data.chunks_exact(along_factor.len()).zip(&self.along_x) {
            let weight = of_kind(weight);
            for (four, weights) in line.as_chunks::<4>().0.iter().zip(along_factor.as_chunks::<4>().0) {
                squares = std::array::from_fn(|i| squares[i] + (four[i] * weights[i] * weight).powi(2));
            }
        }
        unit * squares.iter().sum::<f64>().sqrt()
    }

    /// The weight along x of each unknown of `basis`. The modes of an element share the mean of its inner nodes.
    pub(crate) fn of_unknowns(&self, mesh: &Mesh, basis: &Basis) -> Vec<f64> {
        let (p, mut weights) = (basis.degree(), self.along_x.clone());
        for e in 0..mesh.elements() {
            let inner = e * p + 1..(e + 1) * p;
            let squares: f64 = self.along_x[inner.clone()].iter().map(|weight| weight * weight).sum();
            let by_mass = squares / mesh.masses[inner.clone()].iter().sum::<f64>();
            for (i, node) in (e * p..=(e + 1) * p).enumerate() {
                let is_mode = basis.is_modal && inner.contains(&node);
                weights[basis.place(mesh.elements(), e, i)] =
                    if is_mode { (by_mass * mesh.masses[node]).sqrt() } else { self.along_x[node] };
            }
        }
        weights
    }
}
