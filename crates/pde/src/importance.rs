//! How much each node matters to a price. Errors of the integration in time are measured in these weights.

use crate::factor_grid::FactorGrid;
use crate::mesh::Mesh;

/// A node of the factor counts half when it is this fraction of the grid away from the factor's mean path.
const OFF_PATH: f64 = 0.125;

/// Weights of a root mean square, for paths that pass `centre` with this standard `deviation`. If `by_shares`,
/// they also undo a growth like eˣ.
pub(crate) fn importance(
    mesh: &Mesh,
    factor: &FactorGrid,
    centre: [f64; 2],
    deviation: f64,
    by_shares: bool,
) -> Vec<f64> {
    let (n, (first, last)) = (factor.nodes.len(), factor.path);
    let in_factor = |j: usize| {
        let distance = first.saturating_sub(j).max(j.saturating_sub(last)) as f64 / (OFF_PATH * n as f64);
        1.0 / (1.0 + distance.powi(4))
    };
    let in_x = |(&x, mass): (&f64, &f64)| {
        let distance = (centre[0] - x).max(x - centre[1]).max(0.0) / deviation;
        let damping = if by_shares { (centre[1] - x).min(0.0).exp() } else { 1.0 };
        mass.sqrt() / (1.0 + distance * distance) * damping
    };
    let along_factor: Vec<f64> = (0..n).map(in_factor).collect();
    let along_x: Vec<f64> = mesh.nodes.iter().zip(&mesh.masses).map(in_x).collect();
    let norm = |weights: &[f64]| weights.iter().map(|weight| weight * weight).sum::<f64>().sqrt();
    let scale = 1.0 / (norm(&along_x) * norm(&along_factor));
    let mut all = Vec::with_capacity(along_x.len() * n);
    along_x.iter().for_each(|x| all.extend(along_factor.iter().map(|y| scale * x * y)));
    all
}
