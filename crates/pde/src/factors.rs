//! The block LU factors of a matrix whose elements overlap in one unknown, and solves with it and its transpose.
//!
//! The [free](crate::basis) unknowns of each element are eliminated first. The kept ones form a chain.

use std::ops::Range;

use crate::dense::{self, Update};
use crate::vector::{Buffer, Float, Pack, vectorised};

/// The sizes of a system.
#[derive(Clone, Copy, Default)]
pub(crate) struct Shape {
    pub(crate) elements: usize,
    pub(crate) degree: usize,
    /// The free unknowns of an element.
    pub(crate) free: usize,
    /// The factor nodes, which is the size of a block.
    pub(crate) n: usize,
}

impl Shape {
    /// The kept unknowns of an element, both ends included.
    #[inline(always)]
    pub(crate) fn side(self) -> usize {
        self.degree - self.free + 1
    }

    /// The place of the unknown on the upper end.
    pub(crate) fn last_end(self) -> usize {
        self.elements * (self.side() - 1)
    }

    /// The floats of one element's factors.
    #[inline(always)]
    pub(crate) fn front<T: Float>(self) -> usize {
        let side = self.side();
        ((side * side + self.free) * self.n + 2 * self.free * (2 * side + 1)) * T::stride(self.n)
    }

    /// The multiplications in one solve.
    pub(crate) fn solve_work(self) -> usize {
        self.elements * (self.side().pow(2) - 1 + 4 * self.free) * self.n * self.n
    }

    /// Those in the factorisation.
    pub(crate) fn factorisation_work(self) -> usize {
        let chain: usize = (1..self.side()).map(|r| 1 + r + r * r).sum();
        self.elements * (chain + 4 * self.free) * self.n.pow(3)
    }
}

/// A matrix that is given element by element. The rows of its first and last unknown are those of the identity,
/// and are given as zero.
pub(crate) trait Elements<T: Float> {
    fn shape(&self) -> Shape;

    /// The matrix G of all [links](Link).
    fn slope(&mut self) -> &[T];

    /// Writes the blocks of element `e`.
    fn assemble(&mut self, e: usize, front: &mut Front<'_, T>);
}

/// The blocks between a free unknown and the kept ones, as vectors. That towards kept unknown i is
/// diag(`outer` i)·G·diag(`inner`) + diag(`diagonal` i), and that from it has `inner` and `outer` the other way round.
pub(crate) struct Link<Floats> {
    pub(crate) inner: Floats,
    /// `outer` and `diagonal` for each kept unknown in turn.
    pub(crate) pairs: Floats,
}

/// The blocks of one element.
pub(crate) struct Front<'a, T> {
    shape: Shape,
    /// Those among the kept unknowns, row by row.
    square: &'a mut [T],
    /// The diagonal block of each free one.
    pivots: &'a mut [T],
    /// For each free one, its link to the kept ones and that from them.
    links: &'a mut [T],
}

impl<'a, T: Float> Front<'a, T> {
    #[inline(always)]
    pub(crate) fn new(shape: Shape, floats: &'a mut [T]) -> Self {
        let size = shape.n * T::stride(shape.n);
        let (square, rest) = floats.split_at_mut(shape.side().pow(2) * size);
        let (pivots, links) = rest.split_at_mut(shape.free * size);
        Self { shape, square, pivots, links }
    }

    /// The block in row `i` and column `j` of the kept unknowns.
    #[inline(always)]
    pub(crate) fn block(&mut self, i: usize, j: usize) -> &mut [T] {
        let size = self.shape.n * T::stride(self.shape.n);
        &mut self.square[(i * self.shape.side() + j) * size..][..size]
    }

    #[inline(always)]
    pub(crate) fn pivot(&mut self, free: usize) -> &mut [T] {
        let size = self.shape.n * T::stride(self.shape.n);
        &mut self.pivots[free * size..][..size]
    }

    /// The link from a `free` unknown to the kept ones, whose `inner` is 1, and that from them to it.
    #[inline(always)]
    pub(crate) fn links(&mut self, free: usize) -> [Link<&mut [T]>; 2] {
        let stride = T::stride(self.shape.n);
        let len = (2 * self.shape.side() + 1) * stride;
        let (outward, inward) = self.links[2 * free * len..][..2 * len].split_at_mut(len);
        let (outward, inward) = (outward.split_at_mut(stride), inward.split_at_mut(stride));
        [Link { inner: outward.0, pairs: outward.1 }, Link { inner: inward.0, pairs: inward.1 }]
    }

    /// Takes from the square what goes through a `free` unknown, whose pivot has been inverted.
    fn condense(&mut self, free: usize, slope: &[T], scratch: &mut [T]) {
        let n = self.shape.n;
        let (stride, side) = (T::stride(n), self.shape.side());
        let size = n * stride;
        let inverse = &self.pivots[free * size..][..size];
        let (outward, inward) =
            self.links[2 * free * (2 * side + 1) * stride..].split_at((2 * side + 1) * stride);
        // With X the inverse and c the inner vector: X·c·G and X, then G times each of them.
        let (right, sloped) = scratch[..4 * size].split_at_mut(2 * size);
        vectorised!(T, zero, n => {
            let stride = T::stride(n);
            let (slope, sloped) = (&slope[..n * stride], &mut sloped[..n * stride]);
            for j in 0..n {
                dense::product(zero, &inward[..stride], &slope[j * stride..], &mut sloped[j * stride..]);
            }
        });
        dense::multiply(n, inverse, &sloped[..size], right, Update::Replace);
        right[size..].copy_from_slice(inverse);
        dense::multiply(n, slope, right, sloped, Update::Replace);
        let square = &mut *self.square;
        vectorised!(T, zero, n => subtract_links(zero, (n, side), [right, sloped], [outward, inward], square));
    }

    /// Eliminates kept unknown `k`. Its pivot becomes its inverse, and the blocks to its right are divided by it.
    /// Only so many `rows` have an equation.
    fn eliminate(&mut self, k: usize, rows: usize, scratch: &mut [T]) {
        let (n, side) = (self.shape.n, self.shape.side());
        let size = n * T::stride(n);
        let (row, later) = self.square[k * side * size..].split_at_mut(side * size);
        let (pivot, right) = row[k * size..].split_at_mut(size);
        dense::invert(n, pivot);
        let divided = &mut scratch[..right.len()];
        dense::multiply(n, pivot, right, divided, Update::Replace);
        right.copy_from_slice(divided);
        for row in later.chunks_exact_mut(side * size).take(rows - k - 1) {
            let (left, targets) = row[k * size..].split_at_mut(size);
            dense::multiply(n, left, divided, targets, Update::Subtract);
        }
    }

    fn transpose(&mut self) {
        let (n, side) = (self.shape.n, self.shape.side());
        let size = n * T::stride(n);
        dense::transpose(n, self.square);
        dense::transpose(n, self.pivots);
        for (i, j) in (0..side).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let (above, below) = self.square.split_at_mut((i * side + j) * size);
            above[(j * side + i) * size..][..size].swap_with_slice(&mut below[..size]);
        }
        for both in self.links.chunks_exact_mut(2 * (2 * side + 1) * T::stride(n)) {
            let (outward, inward) = both.split_at_mut(both.len() / 2);
            outward.swap_with_slice(inward);
        }
    }
}

/// Subtracts from each block (i, j) of the `square` the link to i, times the inverse, times the link from j.
#[inline(always)]
fn subtract_links<P: Pack<T>, T: Float>(
    zero: P,
    (n, side): (usize, usize),
    [right, sloped]: [&[T]; 2],
    [outward, inward]: [&[T]; 2],
    square: &mut [T],
) {
    let stride = T::stride(n);
    let size = n * stride;
    let (right, sloped, square) =
        (&right[..2 * size], &sloped[..2 * size], &mut square[..side * side * size]);
    let (outward, inward) = (&outward[..(2 * side + 1) * stride], &inward[..(2 * side + 1) * stride]);
    for j in 0..side {
        let from = &inward[(2 * j + 1) * stride..][..2 * stride];
        for row in 0..stride / P::WIDTH {
            // Four columns at a time stay in registers for all i.
            for first in 0..n / 4 {
                let (at, len) = (4 * first * stride + row * P::WIDTH, 3 * stride + P::WIDTH);
                let mut parts = [[zero; 4]; 2];
                for k in 0..4 {
                    let (outer, diagonal) =
                        (zero.splat(from[4 * first + k]), zero.splat(from[stride + 4 * first + k]));
                    for (part, both) in [(0, sloped), (1, right)] {
                        let plain = zero.load(&both[size + at..][..len][k * stride..], 0) * diagonal;
                        parts[part][k] = zero.load(&both[at..][..len][k * stride..], 0).mul_add(outer, plain);
                    }
                }
                for i in 0..side {
                    let to = &outward[(2 * i + 1) * stride..][..2 * stride];
                    let (outer, diagonal) = (zero - zero.load(to, row), zero - zero.load(&to[stride..], row));
                    let target = &mut square[(i * side + j) * size + at..][..len];
                    for k in 0..4 {
                        let target = &mut target[k * stride..];
                        outer
                            .mul_add(parts[0][k], diagonal.mul_add(parts[1][k], zero.load(target, 0)))
                            .store(target, 0);
                    }
                }
            }
        }
    }
}

/// The factors. Their memory is kept for the next.
#[derive(Default)]
pub(crate) struct Factors<T> {
    shape: Shape,
    memory: Buffer<T>,
    is_transposed: bool,
}

/// The least blocks of scratch, which [`Front::condense`] needs.
const SCRATCH: usize = 4;

impl<T: Float> Factors<T> {
    pub(crate) fn bytes(&self) -> usize {
        self.memory.bytes()
    }

    /// G, the scratch, and the elements.
    #[inline(always)]
    fn parts(&mut self) -> [&mut [T]; 3] {
        let shape = self.shape;
        let size = shape.n * T::stride(shape.n);
        let scratch = SCRATCH.max(shape.side()) * size;
        let (slope, rest) =
            self.memory.take(size + scratch + shape.elements * shape.front::<T>()).split_at_mut(size);
        let (scratch, elements) = rest.split_at_mut(scratch);
        [slope, scratch, elements]
    }

    /// Assembles and factorises one element at a time, so that the work stays in cache.
    pub(crate) fn factorise(&mut self, matrix: &mut impl Elements<T>) {
        let shape = matrix.shape();
        (self.shape, self.is_transposed) = (shape, false);
        let [slope, scratch, elements] = self.parts();
        slope.copy_from_slice(matrix.slope());
        let last = shape.side() - 1;
        let mut before = None::<Front<'_, T>>;
        for (e, floats) in elements.chunks_exact_mut(shape.front::<T>()).enumerate() {
            let mut front = Front::new(shape, floats);
            matrix.assemble(e, &mut front);
            dense::invert(shape.n, front.pivots);
            (0..shape.free).for_each(|free| front.condense(free, slope, scratch));
            match &mut before {
                Some(before) => {
                    vectorised!(T, zero => dense::add_scaled(zero, before.block(last, last), T::ONE, front.block(0, 0)));
                }
                // The very first value is given, so there is nothing to eliminate.
                None => {
                    front.block(0, 0).iter_mut().step_by(T::stride(shape.n) + 1).for_each(|one| *one = T::ONE)
                }
            }
            let rows = last + usize::from(e + 1 < shape.elements);
            (usize::from(e == 0)..last).for_each(|k| front.eliminate(k, rows, scratch));
            before = Some(front);
        }
    }

    /// Solves in place. The first and the last kept unknown keep their values, which are the boundary data.
    /// If `transposed`, they gain what leaves through them instead.
    #[inline(never)]
    pub(crate) fn solve(&mut self, transposed: bool, values: &mut [T]) {
        let (shape, n) = (self.shape, self.shape.n);
        let turns = std::mem::replace(&mut self.is_transposed, transposed) != transposed;
        let [slope, scratch, elements] = self.parts();
        if turns {
            dense::transpose(n, slope);
            elements
                .chunks_exact_mut(shape.front::<T>())
                .for_each(|floats| Front::new(shape, floats).transpose());
        }
        vectorised!(T, zero, n => {
            Sweep { zero, shape: Shape { n, ..shape }, slope, transposed }.both(elements, values, scratch);
        });
    }
}

/// The two halves of a solve, on one element's `floats` and its `kept` and free values.
struct Sweep<'a, P, T> {
    zero: P,
    shape: Shape,
    slope: &'a [T],
    /// If so, the pivots belong to the upper factor.
    transposed: bool,
}

impl<P: Pack<T>, T: Float> Sweep<'_, P, T> {
    #[inline(always)]
    fn both(&self, elements: &[T], values: &mut [T], scratch: &mut [T]) {
        let (shape, stride) = (self.shape, T::stride(self.shape.n));
        let (step, free, len) = ((shape.side() - 1) * stride, shape.free * stride, shape.front::<T>());
        let (kept, frees) = values.split_at_mut(shape.elements * step + stride);
        // The rows of the two ends are those of the identity.
        let rows = |e: usize| {
            let is_end = |end: usize| usize::from(e == end && !self.transposed);
            is_end(0)..shape.side() - is_end(shape.elements - 1)
        };
        for e in 0..shape.elements {
            let own = &mut kept[e * step..][..step + stride];
            self.down((&elements[e * len..][..len], rows(e)), own, &frees[e * free..][..free], scratch);
        }
        for e in (0..shape.elements).rev() {
            let own = &mut kept[e * step..][..step + stride];
            self.up(
                (&elements[e * len..][..len], rows(e).start),
                own,
                &mut frees[e * free..][..free],
                scratch,
            );
        }
    }

    /// The inverse pivot of a `free` unknown, and one of its links.
    #[inline(always)]
    fn free<'a>(&self, floats: &'a [T], free: usize, link: usize) -> (&'a [T], Link<&'a [T]>) {
        let (stride, side) = (T::stride(self.shape.n), self.shape.side());
        let (size, len) = (self.shape.n * stride, (2 * side + 1) * stride);
        let link = &floats[(side * side + self.shape.free) * size + (2 * free + link) * len..][..len];
        let (inner, pairs) = link.split_at(stride);
        (&floats[(side * side + free) * size..][..size], Link { inner, pairs })
    }

    #[inline(always)]
    fn replace(&self, block: &[T], x: &[T], y: &mut [T]) {
        let (n, stride) = (self.shape.n, T::stride(self.shape.n));
        dense::apply(self.zero, (n, 1), (block, x), &mut y[..stride], Update::Replace);
    }

    #[inline(always)]
    fn divide(&self, block: &[T], values: &mut [T], scratch: &mut [T]) {
        dense::scale(self.zero, &values[..T::stride(self.shape.n)], T::ONE, scratch);
        self.replace(block, scratch, values);
    }

    #[inline(always)]
    fn down(&self, (floats, rows): (&[T], Range<usize>), kept: &mut [T], frees: &[T], scratch: &mut [T]) {
        let Self { zero, shape: Shape { n, .. }, .. } = *self;
        let (stride, side) = (T::stride(n), self.shape.side());
        let (solved, rest) = scratch[..3 * stride].split_at_mut(stride);
        let (scaled, sloped) = rest.split_at_mut(stride);
        for free in 0..self.shape.free {
            let (inverse, link) = self.free(floats, free, 0);
            self.replace(inverse, &frees[free * stride..], solved);
            dense::product(zero, link.inner, solved, scaled);
            self.replace(self.slope, scaled, sloped);
            for i in 0..side {
                let (target, pair) =
                    (&mut kept[i * stride..][..stride], &link.pairs[2 * i * stride..][..2 * stride]);
                for row in 0..stride / P::WIDTH {
                    let plain = zero.load(&pair[stride..], row) * zero.load(solved, row);
                    let taken = zero.load(pair, row).mul_add(zero.load(sloped, row), plain);
                    (zero.load(target, row) - taken).store(target, row);
                }
            }
        }
        for i in rows {
            let (left, pivot) = floats[i * side * n * stride..].split_at(i * n * stride);
            let (earlier, own) = kept.split_at_mut(i * stride);
            if i > 0 {
                dense::apply(zero, (n, i), (left, earlier), own, Update::Subtract);
            }
            if i + 1 < side && !self.transposed {
                self.divide(pivot, own, solved);
            }
        }
    }

    #[inline(always)]
    fn up(&self, (floats, first): (&[T], usize), kept: &mut [T], frees: &mut [T], scratch: &mut [T]) {
        let Self { zero, shape: Shape { n, .. }, .. } = *self;
        let (stride, side) = (T::stride(n), self.shape.side());
        let (rest, others) = scratch[..3 * stride].split_at_mut(stride);
        let (gathered, sloped) = others.split_at_mut(stride);
        for i in (first..side - 1).rev() {
            let (pivot, right) = floats[i * (side + 1) * n * stride..].split_at(n * stride);
            let (own, later) = kept[i * stride..].split_at_mut(stride);
            dense::apply(zero, (n, side - 1 - i), (right, later), own, Update::Subtract);
            if self.transposed {
                self.divide(pivot, own, rest);
            }
        }
        for free in 0..self.shape.free {
            let values = &mut frees[free * stride..][..stride];
            let (inverse, link) = self.free(floats, free, 1);
            for row in 0..stride / P::WIDTH {
                let mut sums = [zero; 2];
                for j in 0..side {
                    let (source, pair) =
                        (&kept[j * stride..][..stride], &link.pairs[2 * j * stride..][..2 * stride]);
                    sums[0] = zero.load(pair, row).mul_add(zero.load(source, row), sums[0]);
                    sums[1] = zero.load(&pair[stride..], row).mul_add(zero.load(source, row), sums[1]);
                }
                sums[0].store(gathered, row);
                (zero.load(values, row) - sums[1]).store(rest, row);
            }
            self.replace(self.slope, gathered, sloped);
            for row in 0..stride / P::WIDTH {
                (zero.load(rest, row) - zero.load(link.inner, row) * zero.load(sloped, row)).store(rest, row);
            }
            self.replace(inverse, rest, values);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assembly::Assembly;
    use crate::fixtures::{dense_matrix, dot, factor_grid, mesh, noise, operator};

    #[test]
    fn a_solve_inverts_the_matrix_and_has_the_transposed_one_as_adjoint() {
        for (degree, n, is_modal) in
            [(4, 4, false), (5, 12, false), (3, 28, false), (6, 16, true), (7, 8, true)]
        {
            let (mesh, factor) = (mesh([-0.6, 0.5], degree), factor_grid(n));
            let operator = operator(&mesh, &factor, is_modal);
            let mut factors = Factors::default();
            factors.factorise(&mut Assembly::new(operator, 0.1));
            let [u, w] = [1, 2].map(|seed| noise(mesh.nodes.len() * n, seed));
            let (mut solved, mut transposed) = (u.clone(), w.clone());
            factors.solve(true, &mut transposed);
            factors.solve(false, &mut solved);
            // Only rounding is left, magnified by entries of up to about 1e3.
            let matrix = dense_matrix(operator, 0.1);
            assert!(matrix.iter().zip(&u).all(|(row, u)| (dot(row, &solved) - u).abs() < 1e-10));
            assert!((dot(&w, &solved) - dot(&transposed, &u)).abs() < 1e-11);
            assert!((dot(&w, &solved) - dot(&w, &u)).abs() > 1e-3);
        }
    }
}
