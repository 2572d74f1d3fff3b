//! The block LU factors of a matrix whose elements overlap in one node, and solves with it and its transpose.

use knockout_special::{Kernel, Lanes, aligned, dispatch};

use crate::dense::{self, Update};

/// The sizes of a system.
#[derive(Clone, Copy, Default)]
pub(crate) struct Shape {
    pub(crate) elements: usize,
    pub(crate) degree: usize,
    /// The factor nodes, which is the size of a block.
    pub(crate) n: usize,
}

impl Shape {
    /// The floats of the lower and of the upper factor. An element's last diagonal block belongs to the next.
    fn halves(self) -> [usize; 2] {
        [3, 1].map(|more| self.elements * self.degree * (self.degree + more) / 2 * self.n * self.n)
    }

    /// The floats in the factors, which is also the multiplications in one solve.
    pub(crate) fn floats(self) -> usize {
        self.halves().iter().sum()
    }

    /// The multiplications in the factorisation.
    pub(crate) fn factorisation_work(self) -> usize {
        self.elements * (1..=self.degree).map(|r| 1 + r + r * r).sum::<usize>() * self.n.pow(3)
    }

    /// The floats in the blocks of one element.
    pub(crate) fn front(self) -> usize {
        ((self.degree + 1) * self.n).pow(2)
    }
}

/// A matrix that is given element by element. The rows of its first and last node are those of the identity,
/// and are given as zero.
pub(crate) trait Elements {
    fn shape(&self) -> Shape;

    /// Writes the blocks of element `e`, but adds to the first.
    fn assemble<L: Lanes>(&mut self, zero: L, e: usize, front: &mut Front<'_>);

    /// What the blocks beside the first of the last element are made of.
    fn border(&self) -> &Border<'_>;
}

/// Until something is eliminated, a block off the diagonal is a matrix G with its rows scaled, plus a diagonal. So
/// an element's first node, which has the most neighbours, takes three products instead of one for each block.
pub(crate) struct Border<'a> {
    /// G.
    pub(crate) slope: &'a [f64],
    /// Block (0, j) is `across[j − 1].0`·diag(`first`)·G + diag(`across[j − 1].1`).
    pub(crate) first: Vec<f64>,
    pub(crate) across: Vec<(f64, Vec<f64>)>,
    /// Block (i, 0) is −diag(`down[i − 1][0]`)·G − diag(`down[i − 1][1]`).
    pub(crate) down: Vec<[Vec<f64>; 2]>,
}

/// The blocks of one element. Those that end up in the lower factor are there from the start.
pub(crate) struct Front<'a> {
    shape: Shape,
    /// The columns from `first` on but the last, each from its diagonal down.
    lower: &'a mut [f64],
    first: usize,
    /// The others, at their places in a whole square.
    rest: &'a mut [f64],
}

impl<'a> Front<'a> {
    #[inline(always)]
    pub(crate) fn new(shape: Shape, lower: &'a mut [f64], rest: &'a mut [f64]) -> Self {
        Self { shape, lower, first: 0, rest }
    }

    /// The block in row `i` and column `j`.
    #[inline(always)]
    pub(crate) fn block(&mut self, i: usize, j: usize) -> &mut [f64] {
        let (side, size) = (self.shape.degree + 1, self.shape.n * self.shape.n);
        if i < j || j + 1 == side {
            return &mut self.rest[(j * side + i) * size..][..size];
        }
        let before = (j - self.first) * (2 * side + 1 - self.first - j) / 2;
        &mut self.lower[(before + i - j) * size..][..size]
    }

    /// Takes off the first column, from its diagonal down.
    #[inline(always)]
    fn next_column(&mut self) -> &'a mut [f64] {
        let len = (self.shape.degree + 1 - self.first) * self.shape.n * self.shape.n;
        let (column, later) = std::mem::take(&mut self.lower).split_at_mut(len);
        (self.lower, self.first) = (later, self.first + 1);
        column
    }
}

/// The factors, in the order in which a solve reads them. Their memory is kept for the next.
#[derive(Default)]
pub(crate) struct Factors {
    shape: Shape,
    memory: Vec<f64>,
}

/// The blocks that the elimination of a first node works in.
const PRODUCTS: usize = 4;

struct Parts<'a> {
    /// For each node: the inverse of its pivot block, then the blocks below it.
    lower: &'a mut [f64],
    /// For each node but the first: the blocks to the right of its pivot, divided by it.
    upper: &'a mut [f64],
    front: &'a mut [f64],
    products: &'a mut [f64],
    scratch: &'a mut [f64],
}

impl Factors {
    pub(crate) fn shape(&self) -> Shape {
        self.shape
    }

    /// The floats that it holds on to.
    pub(crate) fn capacity(&self) -> usize {
        self.memory.len()
    }

    #[inline(always)]
    fn parts(&mut self) -> Parts<'_> {
        let shape = self.shape;
        let memory =
            aligned(&mut self.memory, shape.floats() + shape.front() + (PRODUCTS * shape.n + 1) * shape.n);
        let (lower, rest) = memory.split_at_mut(shape.halves()[0]);
        let (upper, rest) = rest.split_at_mut(shape.halves()[1]);
        let (front, scratch) = rest.split_at_mut(shape.front());
        let (products, scratch) = scratch.split_at_mut(PRODUCTS * shape.n * shape.n);
        Parts { lower, upper, front, products, scratch }
    }

    /// Assembles and factorises one element at a time, so that the work stays in cache.
    pub(crate) fn factorise(&mut self, matrix: &mut impl Elements) {
        self.shape = matrix.shape();
        dispatch(Factorisation { factors: self, matrix });
    }

    /// Solves in place. The first and the last x node keep their values, which are the boundary data.
    #[inline(always)]
    pub(crate) fn solve<L: Lanes>(&mut self, zero: L, values: &mut [f64]) {
        let Shape { elements, degree: p, n } = self.shape;
        let Parts { lower, upper, scratch, .. } = self.parts();
        let mut lower = lower.chunks_exact(n * n);
        for node in 0..elements * p {
            let (own, below) = values[node * n..][..(p - node % p + 1) * n].split_at_mut(n);
            if let Some(inverse) = lower.next()
                && node > 0
            {
                scratch.copy_from_slice(own);
                dense::apply(zero, inverse, scratch, own, Update::Replace);
            }
            for (target, block) in below.chunks_exact_mut(n).zip(&mut lower) {
                dense::apply(zero, block, own, target, Update::Subtract);
            }
        }
        let mut upper = &upper[..];
        for node in (1..elements * p).rev() {
            let (own, right) = values[node * n..][..(p - node % p + 1) * n].split_at_mut(n);
            let (earlier, blocks) = upper.split_at(upper.len() - right.len() * n);
            dense::apply(zero, blocks, right, own, Update::Subtract);
            upper = earlier;
        }
    }

    /// Solves with the transpose: the steps of [`solve`](Self::solve), each transposed, in reverse order.
    /// The first and the last x node gain what leaves through them.
    #[inline(always)]
    pub(crate) fn solve_transposed<L: Lanes>(&mut self, zero: L, values: &mut [f64]) {
        let Shape { elements, degree: p, n } = self.shape;
        let Parts { lower, upper, scratch, .. } = self.parts();
        let mut upper = &upper[p * n * n..];
        for node in 1..elements * p {
            let (own, right) = values[node * n..][..(p - node % p + 1) * n].split_at_mut(n);
            let (blocks, later) = upper.split_at(right.len() * n);
            dense::apply_transposed(zero, blocks, own, right, Update::Subtract);
            upper = later;
        }
        let mut lower = lower.rchunks_exact(n * n);
        for node in (0..elements * p).rev() {
            let (own, below) = values[node * n..][..(p - node % p + 1) * n].split_at_mut(n);
            for (source, block) in below.rchunks_exact(n).zip(&mut lower) {
                dense::apply_transposed(zero, block, source, own, Update::Subtract);
            }
            if let Some(inverse) = lower.next()
                && node > 0
            {
                scratch.copy_from_slice(own);
                dense::apply_transposed(zero, inverse, scratch, own, Update::Replace);
            }
        }
    }
}

struct Factorisation<'a, E> {
    factors: &'a mut Factors,
    matrix: &'a mut E,
}

impl<E: Elements> Kernel for Factorisation<'_, E> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, zero: L) {
        let shape = self.factors.shape;
        let Shape { elements, degree: p, n } = shape;
        let Parts { lower, upper, front: rest, products, scratch } = self.factors.parts();
        let mut upper = upper.chunks_exact_mut(n * n).skip(p);
        for (e, lower) in lower.chunks_exact_mut(shape.halves()[0] / elements).enumerate() {
            // The first block is what the last element left.
            lower[..n * n].copy_from_slice(&rest[shape.front() - n * n..]);
            let mut front = Front::new(shape, lower, rest);
            self.matrix.assemble(zero, e, &mut front);
            for k in 0..p {
                let (pivot, below) = front.next_column().split_at_mut(n * n);
                // The very first node's value is given, so there is nothing to eliminate.
                if e + k == 0 {
                    continue;
                }
                dense::invert(zero, pivot, scratch);
                if k == 0 {
                    eliminate_first(zero, (pivot, self.matrix.border()), &mut front, &mut upper, products);
                    continue;
                }
                for (j, right) in (k + 1..=p).zip(&mut upper) {
                    dense::multiply(zero, n, pivot, front.block(k, j), right, Update::Replace);
                    for (i, left) in (k + 1..).zip(below.chunks_exact(n * n)) {
                        dense::multiply(zero, n, left, right, front.block(i, j), Update::Subtract);
                    }
                }
            }
        }
    }
}

/// Eliminates an element's first node, given the `inverse` of its pivot block.
#[inline(always)]
fn eliminate_first<'a, L: Lanes>(
    zero: L,
    (inverse, border): (&[f64], &Border<'_>),
    front: &mut Front<'_>,
    upper: &mut impl Iterator<Item = &'a mut [f64]>,
    products: &mut [f64],
) {
    let n = border.first.len();
    let (mixed, rest) = products.split_at_mut(n * n);
    let (sloped_mixed, rest) = rest.split_at_mut(n * n);
    let (sloped_inverse, sloped) = rest.split_at_mut(n * n);
    dense::combine(zero, (0.0, inverse), (inverse, &border.first), sloped);
    dense::multiply(zero, n, sloped, border.slope, mixed, Update::Replace);
    dense::multiply(zero, n, border.slope, mixed, sloped_mixed, Update::Replace);
    dense::multiply(zero, n, border.slope, inverse, sloped_inverse, Update::Replace);
    for ((j, (scale, diagonal)), right) in (1..).zip(&border.across).zip(upper) {
        dense::combine(zero, (*scale, mixed), (inverse, diagonal), right);
        dense::combine(zero, (*scale, sloped_mixed), (sloped_inverse, diagonal), sloped);
        for (i, [rows, diagonal]) in (1..).zip(&border.down) {
            dense::add_by_rows(zero, [rows, diagonal], [sloped, right], front.block(i, j));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assembly::{Assembly, Operator};
    use crate::fixtures::{Skewed, dense_matrix, dot, factor_grid, mesh, noise};

    #[test]
    fn a_solve_inverts_the_matrix_and_has_the_transposed_one_as_adjoint() {
        for (degree, n) in [(4, 4), (5, 12), (3, 28)] {
            let (mesh, factor) = (mesh([-0.6, 0.5], degree), factor_grid(n));
            let operator = Operator {
                model: &Skewed,
                varies: true,
                carry: 0.04,
                rate: 0.03,
                mesh: &mesh,
                factor: &factor,
            };
            let mut factors = Factors::default();
            factors.factorise(&mut Assembly::new(operator, 0.1));
            let [u, w] = [1, 2].map(|seed| noise(mesh.nodes.len() * n, seed));
            let (mut solved, mut transposed) = (u.clone(), w.clone());
            factors.solve(0.0, &mut solved);
            factors.solve_transposed(0.0, &mut transposed);
            // Only rounding is left, magnified by entries of up to about 1e3.
            let matrix = dense_matrix(&mut Assembly::new(operator, 0.1));
            assert!(matrix.iter().zip(&u).all(|(row, u)| (dot(row, &solved) - u).abs() < 1e-10));
            assert!((dot(&w, &solved) - dot(&transposed, &u)).abs() < 1e-11);
            assert!((dot(&w, &solved) - dot(&w, &u)).abs() > 1e-3);
        }
    }
}
