//! The unknowns of an element in which its linear system is solved.
//!
//! An unknown is *free* if it is coupled to no other free one. All its blocks are then still as the operator made them
//! when it is eliminated, and that takes four products instead of one for each pair of its neighbours. Any one inner
//! node is free. Where the coefficients do not depend on x, so is every second eigenfunction of ∂xx, since ∂x couples
//! even functions only to odd ones. At degree 6 that leaves 35 products of 118.

use std::sync::OnceLock;

use nalgebra::DMatrix;

use crate::dense;
use crate::element::{Element, MAX_DEGREE};
use crate::vector::{Float, Pack, vectorised};

/// An entry for each pair of an element's unknowns.
pub(crate) type Table = [[f64; MAX_DEGREE + 1]; MAX_DEGREE + 1];

/// What becomes of an unknown, with its number among those of its kind.
#[derive(Clone, Copy)]
pub(crate) enum Role {
    Free(usize),
    Kept(usize),
}

/// Unknown 0 and the last are the values at the ends. Each unknown has the mass of the node with its number.
pub(crate) struct Basis {
    pub(crate) is_modal: bool,
    pub(crate) roles: Vec<Role>,
    pub(crate) free: usize,
    /// The integrals of function i times the slope of function j, and of the product of their slopes.
    pub(crate) advection: Table,
    pub(crate) stiffness: Table,
    /// The unknowns from the values at the nodes, and the reverse.
    maps: [Table; 2],
}

/// Whether a vector holds values, or weights that multiply values.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Values,
    Weights,
}

impl Basis {
    /// The inner eigenfunctions if `is_modal`, and else the nodes' own polynomials.
    pub(crate) fn of(degree: usize, is_modal: bool) -> &'static Self {
        static ALL: [[OnceLock<Basis>; 2]; MAX_DEGREE] =
            [const { [const { OnceLock::new() }; 2] }; MAX_DEGREE];
        ALL[degree - 1][usize::from(is_modal)].get_or_init(|| Self::new(Element::of_degree(degree), is_modal))
    }

    fn new(element: &Element, is_modal: bool) -> Self {
        let (p, weights) = (element.degree(), &element.weights);
        let mut functions = DMatrix::identity(p + 1, p + 1);
        if is_modal {
            let scaled = |i: usize, j: usize| element.stiffness[i][j] / (weights[i] * weights[j]).sqrt();
            let eigen = DMatrix::from_fn(p - 1, p - 1, |i, j| scaled(i + 1, j + 1)).symmetric_eigen();
            let mut order: Vec<usize> = (0..p - 1).collect();
            order.sort_by(|&a, &b| eigen.eigenvalues[a].total_cmp(&eigen.eigenvalues[b]));
            for (i, (j, &mode)) in (1..p).flat_map(|i| (1..).zip(&order).map(move |mode| (i, mode))) {
                functions[(i, j)] = eigen.eigenvectors[(i - 1, mode)] * (weights[j] / weights[i]).sqrt();
            }
        }
        let table = |entry: &dyn Fn(usize, usize) -> f64| -> Table {
            std::array::from_fn(|i| std::array::from_fn(|j| if i.max(j) <= p { entry(i, j) } else { 0.0 }))
        };
        let projected = |nodal: &dyn Fn(usize, usize) -> f64| {
            let matrix = functions.tr_mul(&DMatrix::from_fn(p + 1, p + 1, nodal)) * &functions;
            table(&|i, j| matrix[(i, j)])
        };
        let is_free = |i: usize| i < p && if is_modal { i % 2 == 1 } else { i == p / 2 };
        let role = |i: usize| match (0..i).filter(|&before| is_free(before)).count() {
            free if is_free(i) => Role::Free(free),
            free => Role::Kept(i - free),
        };
        Self {
            is_modal,
            roles: (0..=p).map(role).collect(),
            free: (0..p).filter(|&i| is_free(i)).count(),
            advection: projected(&|i, j| weights[i] * element.slopes[i][j]),
            stiffness: projected(&|i, j| element.stiffness[i][j]),
            maps: [
                table(&|i, j| functions[(j, i)] * weights[j] / weights[i]),
                table(&|i, j| functions[(i, j)]),
            ],
        }
    }

    pub(crate) fn degree(&self) -> usize {
        self.roles.len() - 1
    }

    /// The place of unknown `i` of element `e` in a vector: all kept ones come first.
    #[inline(always)]
    pub(crate) fn place(&self, elements: usize, e: usize, i: usize) -> usize {
        let kept = self.degree() - self.free;
        match self.roles[i] {
            Role::Kept(index) => e * kept + index,
            Role::Free(index) => elements * kept + 1 + e * self.free + index,
        }
    }

    /// From a padded line of `n` floats for each node to one for each unknown if `inward`, or else the reverse.
    pub(crate) fn convert<T: Float>(&self, (kind, inward): (Kind, bool), n: usize, from: &[T], to: &mut [T]) {
        let (p, stride) = (self.degree(), T::stride(n));
        let elements = (from.len() / stride - 1) / p;
        let map = &self.maps[usize::from(inward == (kind == Kind::Weights))];
        let mut entries = [[T::ZERO; MAX_DEGREE]; MAX_DEGREE];
        for (i, j) in (1..p).flat_map(|i| (1..p).map(move |j| (i, j))) {
            entries[i][j] = T::narrow(if kind == Kind::Values { map[i][j] } else { map[j][i] });
        }
        vectorised!(T, zero => for e in 0..elements {
            let mut places = [(0, 0); MAX_DEGREE + 1];
            for (i, place) in places.iter_mut().enumerate().take(p + 1) {
                let (node, unknown) = ((e * p + i) * stride, self.place(elements, e, i) * stride);
                *place = if inward { (node, unknown) } else { (unknown, node) };
            }
            for i in usize::from(e > 0)..p + 1 {
                let target = &mut to[places[i].1..][..stride];
                if !self.is_modal || i == 0 || i == p {
                    dense::scale(zero, &from[places[i].0..][..stride], T::ONE, target);
                    continue;
                }
                mix(zero, from, (&places[1..p], &entries[i][1..p]), target);
            }
        });
    }
}

/// Writes to `target` the sum of the lines of `from` that start at the first of each of the `places`, times their `shares`.
#[inline(always)]
fn mix<P: Pack<T>, T: Float>(
    zero: P,
    from: &[T],
    (places, shares): (&[(usize, usize)], &[T]),
    target: &mut [T],
) {
    for row in 0..target.len() / P::WIDTH {
        let mut sum = zero;
        for (place, &share) in places.iter().zip(shares) {
            sum = zero.load(from, place.0 / P::WIDTH + row).mul_add(zero.splat(share), sum);
        }
        sum.store(target, row);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn free_unknowns_are_not_coupled_to_each_other() {
        for basis in (2..=MAX_DEGREE).map(|degree| Basis::of(degree, true)) {
            let free = || (0..basis.degree()).filter(|&i| matches!(basis.roles[i], Role::Free(_)));
            assert_eq!(free().count(), basis.degree() / 2);
            for (i, j) in free().flat_map(|i| free().map(move |j| (i, j))).filter(|(i, j)| i != j) {
                assert!(basis.advection[i][j].abs() + basis.stiffness[i][j].abs() < 1e-13);
            }
        }
    }
}
