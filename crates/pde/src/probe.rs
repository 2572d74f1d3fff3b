//! Reads a solution and its x-derivatives off the mesh.
//!
//! An element's own curvature is accurate at its inner nodes but poor at its ends. There the discrete
//! equation holds with a better one, which includes the jump in slope between the two elements. Bending
//! the polynomial to that curvature gains two orders and makes gamma continuous.

use std::ops::RangeInclusive;

use crate::element::Powers;
use crate::mesh::Mesh;

/// The solution on one element, bent at its ends.
#[derive(Clone, Copy)]
pub(crate) struct Piece(Powers);

impl Piece {
    /// The nodes that the piece on element `e` depends on: its own and its neighbours'.
    pub(crate) fn nodes(mesh: &Mesh, e: usize) -> RangeInclusive<usize> {
        let p = mesh.element.degree();
        e.saturating_sub(1) * p..=(e + 2).min(mesh.elements()) * p
    }

    /// On element `e`, for a solution with this `value` at each node.
    pub(crate) fn new(mesh: &Mesh, e: usize, value: impl Fn(usize) -> f64) -> Self {
        let (element, p) = (mesh.element, mesh.element.degree());
        let dot = |e: usize, row: &[f64]| {
            row.iter().zip(e * p..).map(|(entry, node)| entry * value(node)).sum::<f64>()
        };
        let has_neighbour = [e > 0, e + 1 < mesh.elements()];
        let lack = |end: usize| {
            let right = e + end;
            let weak = dot(right - 1, &element.stiffness[p]) / mesh.half_width(right - 1)
                + dot(right, &element.stiffness[0]) / mesh.half_width(right);
            -mesh.half_width(e).powi(2) / mesh.masses[right * p] * weak - dot(e, &element.end_curvatures[end])
        };
        // An end of the mesh has no neighbour, and takes the correction that keeps the degree lowest.
        let mirrored = if p % 2 == 0 { -1.0 } else { 1.0 };
        let [left, right] = match [0, 1].map(|end| has_neighbour[end].then(|| lack(end))) {
            [Some(left), None] => [left, mirrored * left],
            [None, Some(right)] => [mirrored * right, right],
            lacks => lacks.map(Option::unwrap_or_default),
        };
        let mut powers: Powers =
            std::array::from_fn(|k| element.bend[k] * if k % 2 == 0 { right + left } else { right - left });
        for (own, node) in element.powers.iter().zip(e * p..) {
            let value = value(node);
            powers.iter_mut().zip(own).for_each(|(sum, power)| *sum += value * power);
        }
        Self(powers)
    }

    /// The value, slope and curvature at `x`, which is on element `e`.
    #[inline]
    pub(crate) fn at(&self, mesh: &Mesh, e: usize, x: f64) -> [f64; 3] {
        let (t, inverse) = (mesh.local(e, x), 1.0 / mesh.half_width(e));
        let powers = self.0[..mesh.element.degree() + 3].iter().rev();
        let [value, slope, half] = powers.fold([0.0; 3], |[value, slope, half], power| {
            [value * t + power, slope * t + value, half * t + slope]
        });
        [value, slope * inverse, 2.0 * half * inverse * inverse]
    }
}
