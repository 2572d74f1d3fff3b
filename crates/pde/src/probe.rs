//! Reads a solution and its x-derivatives off the mesh.
//!
//! An element's own curvature is accurate at its inner nodes but poor at its ends. There the discrete
//! equation holds with a better one, which includes the jump in slope between the two elements. Bending
//! the polynomial to that curvature gains two orders and makes gamma continuous.

use crate::element::MAX_DEGREE;
use crate::mesh::Mesh;
use crate::stencil::lagrange;

/// Nodes with their weights for the value, slope and curvature at `x`.
pub(crate) fn probe(mesh: &Mesh, x: f64) -> impl Iterator<Item = (usize, [f64; 3])> {
    let (element, p) = (mesh.element, mesh.element.degree());
    let e = mesh.element_at(x);
    let half = mesh.half_width(e);
    let (t, inverse) = (mesh.local(e, x), 1.0 / half);
    let (first, last) = (e.saturating_sub(1) * p, (e + 2).min(mesh.elements()) * p);
    let mut weights = [[0.0; 3]; 3 * MAX_DEGREE + 1];
    for (slot, weight) in weights[e * p - first..].iter_mut().zip(lagrange(&element.nodes, t)) {
        *slot = weight;
    }

    let [value, slope, curvature] = element.bend(-t);
    let bends = [[value, -slope, curvature], element.bend(t)];
    let has_neighbour = [e > 0, e + 1 < mesh.elements()];
    for end in (0..2).filter(|&end| has_neighbour[end]) {
        // An end of the mesh has no neighbour, and takes the correction that keeps the degree lowest.
        let mirrored = if has_neighbour[1 - end] { 0.0 } else { -(-1.0_f64).powi(p as i32) };
        let bend = [0, 1, 2].map(|i| bends[end][i] + mirrored * bends[1 - end][i]);
        let mut add = |start: usize, row: &[f64], factor: f64| {
            for (slot, entry) in weights[start - first..].iter_mut().zip(row) {
                slot.iter_mut().zip(bend).for_each(|(weight, bend)| *weight += factor * entry * bend);
            }
        };
        let (right, scale) = (e + end, -half * half / mesh.masses[(e + end) * p]);
        add((right - 1) * p, &element.stiffness[p], scale / mesh.half_width(right - 1));
        add(right * p, &element.stiffness[0], scale / mesh.half_width(right));
        add(e * p, &element.end_curvatures[end], -1.0);
    }
    (first..=last).zip(weights.into_iter().map(move |w| [w[0], w[1] * inverse, w[2] * inverse * inverse]))
}
