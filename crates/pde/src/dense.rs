//! Vectorised kernels for small matrices.
//!
//! A matrix is stored by columns. It has n rows, a multiple of 4, and each column is [padded](Float::stride) with
//! zeros. General libraries spend longer on dispatch and packing at these sizes than these kernels spend in all.
#![expect(
    clippy::needless_range_loop,
    reason = "adaptors are not always inlined, and then cost more than the kernels"
)]

use fearless_simd::Simd;

use crate::vector::{Float, Pack, vectorised, vectors};

/// What a product does to its target.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Update {
    Replace,
    Subtract,
}

/// `c = a·b` or `c −= a·b`, where `a` is square and `b` has any multiple of 4 columns.
#[inline(never)]
pub(crate) fn multiply<T: Float>(n: usize, a: &[T], b: &[T], c: &mut [T], update: Update) {
    vectorised!(T, zero, n => products(zero, n, (a, b), c, update));
}

#[inline(always)]
fn products<P: Pack<T>, T: Float>(zero: P, n: usize, (a, b): (&[T], &[T]), c: &mut [T], update: Update) {
    let (stride, rows) = (T::stride(n), T::stride(n) / P::WIDTH);
    let (a, four) = (&a[..n * stride], 4 * stride);
    for first in 0..b.len() / four {
        let (b, c) = (&b[first * four..][..four], &mut c[first * four..][..four]);
        let mut row = 0;
        while row < rows {
            row += match rows - row {
                1 => product_tile::<P, T, 1>(zero, (n, row), (a, b), c, update),
                2 | 4 => product_tile::<P, T, 2>(zero, (n, row), (a, b), c, update),
                _ => product_tile::<P, T, 3>(zero, (n, row), (a, b), c, update),
            };
        }
    }
}

/// `R` packs of rows, from `row` on, of the product with four columns, held in registers. Returns `R`.
#[inline(always)]
fn product_tile<P: Pack<T>, T: Float, const R: usize>(
    zero: P,
    (n, row): (usize, usize),
    (mut a, b): (&[T], &[T]),
    c: &mut [T],
    update: Update,
) -> usize {
    let stride = T::stride(n);
    let column = |j: usize| b[j * stride..][..n].as_chunks::<4>().0;
    let columns = [column(0), column(1), column(2), column(3)];
    let mut sums = [[zero; R]; 4];
    for first in 0..n / 4 {
        let four = &a[..4 * stride];
        a = &a[4 * stride..];
        for k in 0..4 {
            let part = &four[k * stride..][..stride][row * P::WIDTH..][..R * P::WIDTH];
            for j in 0..4 {
                let factor = zero.splat(columns[j][first][k]);
                for r in 0..R {
                    sums[j][r] = zero.load(part, r).mul_add(factor, sums[j][r]);
                }
            }
        }
    }
    for j in 0..4 {
        put(sums[j], &mut c[j * stride + row * P::WIDTH..], update);
    }
    R
}

#[inline(always)]
fn put<P: Pack<T>, T: Float, const R: usize>(sums: [P; R], to: &mut [T], update: Update) {
    let to = &mut to[..R * P::WIDTH];
    for r in 0..R {
        (if update == Update::Replace { sums[r] } else { sums[r].load(to, r) - sums[r] }).store(to, r);
    }
}

/// `y = a·x` or `y −= a·x`, where `a` is a row of so many square `blocks` and `x` has a padded part for each.
#[inline(always)]
pub(crate) fn apply<P: Pack<T>, T: Float>(
    zero: P,
    (n, blocks): (usize, usize),
    operands: (&[T], &[T]),
    y: &mut [T],
    update: Update,
) {
    let (rows, mut row) = (T::stride(n) / P::WIDTH, 0);
    while row < rows {
        let place = [n, blocks, row];
        row += match rows - row {
            1 => column_tile::<P, T, 1, 4>(zero, place, operands, y, update),
            2 => column_tile::<P, T, 2, 4>(zero, place, operands, y, update),
            3 | 5 | 6 => column_tile::<P, T, 3, 2>(zero, place, operands, y, update),
            _ => column_tile::<P, T, 4, 2>(zero, place, operands, y, update),
        };
    }
}

/// `R` packs of rows of the product with one column, in `C` partial sums that need not wait for each other.
#[inline(always)]
fn column_tile<P: Pack<T>, T: Float, const R: usize, const C: usize>(
    zero: P,
    [n, blocks, row]: [usize; 3],
    (mut a, x): (&[T], &[T]),
    y: &mut [T],
    update: Update,
) -> usize {
    let stride = T::stride(n);
    let mut sums = [[zero; R]; C];
    for block in 0..blocks {
        let mut columns = &a[..n * stride];
        a = &a[n * stride..];
        for x in x[block * stride..][..n].as_chunks::<C>().0 {
            for k in 0..C {
                let part = &columns[..stride][row * P::WIDTH..][..R * P::WIDTH];
                columns = &columns[stride..];
                for r in 0..R {
                    sums[k][r] = zero.load(part, r).mul_add(zero.splat(x[k]), sums[k][r]);
                }
            }
        }
    }
    for r in 0..R {
        let pair = sums[0][r] + sums[1][r];
        sums[0][r] = if C == 4 { pair + (sums[C - 2][r] + sums[C - 1][r]) } else { pair };
    }
    put(sums[0], &mut y[row * P::WIDTH..], update);
    R
}

/// Inverts each of a run of `blocks` in place, by Gauss-Jordan elimination on columns.
///
/// It does not pivot: the matrices are the identity plus a dissipative operator.
#[inline(never)]
pub(crate) fn invert<T: Float>(n: usize, blocks: &mut [T]) {
    vectorised!(T, zero, n => {
        let size = n * T::stride(n);
        let count = blocks.len() / size;
        for pair in 0..n / 2 {
            // The blocks take turns, so that none waits for its next pivot.
            for block in 0..count {
                exchange(zero, (n, 2 * pair), &mut blocks[block * size..][..size]);
            }
        }
    });
}

/// One step of that, on the pivots `k` and `k + 1` at once. It is bound by its stores and by the wait for its division.
#[inline(always)]
fn exchange<P: Pack<T>, T: Float>(zero: P, (n, k): (usize, usize), a: &mut [T]) {
    let (stride, own) = (T::stride(n), k / P::WIDTH);
    let a = &mut a[..n * stride];
    assert!(k + 1 < n);
    let [top, next] = [k * stride + k, (k + 1) * stride + k];
    let ratio = T::ONE / (a[top] * a[next + 1] - a[next] * a[top + 1]);
    let inverse = [a[next + 1] * ratio, -a[top + 1] * ratio, -a[next] * ratio, a[top] * ratio];
    // Rows k and k + 1 are read until the last, so what holds them comes last.
    let packs = own..(k + 1) / P::WIDTH + 1;
    for row in 0..stride / P::WIDTH {
        if !packs.contains(&row) {
            exchange_packs::<P, T, 1>(zero, [n, k, row], inverse, None, a);
        }
    }
    const MIDDLE: usize = 15;
    let floats = &const {
        let mut floats = [T::ZERO; 2 * MIDDLE + 1];
        floats[MIDDLE] = T::ONE;
        floats
    };
    let units = [&floats[MIDDLE - k % P::WIDTH..], &floats[MIDDLE - k % P::WIDTH - 1..]];
    match P::WIDTH {
        1 => exchange_packs::<P, T, 2>(zero, [n, k, own], inverse, Some(units), a),
        _ => exchange_packs::<P, T, 1>(zero, [n, k, own], inverse, Some(units), a),
    }
}

/// The same on `R` packs of every column. If they hold the pivots' rows, `units` has a 1 in the place of each.
#[inline(always)]
fn exchange_packs<P: Pack<T>, T: Float, const R: usize>(
    zero: P,
    [n, k, row]: [usize; 3],
    inverse: [T; 4],
    units: Option<[&[T]; 2]>,
    a: &mut [T],
) {
    let stride = T::stride(n);
    let (mut pivots, mut others) = ([[zero; R]; 2], [zero; R]);
    for r in 0..R {
        let mut both = [zero.load(&a[k * stride..], row + r), zero.load(&a[(k + 1) * stride..], row + r)];
        if let Some(units) = units {
            let units = [zero.load(units[0], r), zero.load(units[1], r)];
            others[r] = zero.splat(T::ONE) - units[0] - units[1];
            both = [both[0].mul_add(others[r], units[0]), both[1].mul_add(others[r], units[1])];
        }
        for i in 0..2 {
            pivots[i][r] =
                both[0].mul_add(zero.splat(-inverse[2 * i]), both[1] * zero.splat(-inverse[2 * i + 1]));
        }
    }
    for j in 0..n {
        let column = &mut a[j * stride..][..stride];
        let factors = [zero.splat(column[k]), zero.splat(column[k + 1])];
        for r in 0..R {
            let kept = if units.is_some() {
                zero.load(column, row + r) * others[r]
            } else {
                zero.load(column, row + r)
            };
            pivots[0][r].mul_add(factors[0], pivots[1][r].mul_add(factors[1], kept)).store(column, row + r);
        }
    }
    for i in 0..2 {
        for r in 0..R {
            (zero - pivots[i][r]).store(&mut a[(k + i) * stride..], row + r);
        }
    }
}

/// Transposes each of a run of `blocks` in place.
pub(crate) fn transpose<T: Float>(n: usize, blocks: &mut [T]) {
    match vectors() {
        Some(simd) => simd.vectorize(
            #[inline(always)]
            || turn_tiles(simd, n, blocks),
        ),
        None => {
            let stride = T::stride(n);
            for block in blocks.chunks_exact_mut(n * stride) {
                (0..n).for_each(|j| (0..j).for_each(|i| block.swap(i * stride + j, j * stride + i)));
            }
        }
    }
}

/// That by tiles of four rows and columns.
#[inline(always)]
fn turn_tiles<T: Float>(simd: impl Simd, n: usize, blocks: &mut [T]) {
    let fours = T::stride(n) / 4;
    for a in blocks.as_chunks_mut::<4>().0.chunks_exact_mut(n * fours) {
        for j in 0..n / 4 {
            for i in 0..j + 1 {
                let (p, q) = (4 * j * fours + i, 4 * i * fours + j);
                let one = T::turned(simd, [&a[p], &a[p + fours], &a[p + 2 * fours], &a[p + 3 * fours]]);
                let other = T::turned(simd, [&a[q], &a[q + fours], &a[q + 2 * fours], &a[q + 3 * fours]]);
                for k in 0..4 {
                    a[q + k * fours] = one[k];
                    a[p + k * fours] = other[k];
                }
            }
        }
    }
}

/// `y += factor · x`, for the length of `x`.
#[inline(always)]
pub(crate) fn add_scaled<P: Pack<T>, T: Float>(zero: P, x: &[T], factor: T, y: &mut [T]) {
    let y = &mut y[..x.len()];
    for i in 0..x.len() / P::WIDTH {
        zero.load(x, i).mul_add(zero.splat(factor), zero.load(y, i)).store(y, i);
    }
}

/// `y = factor · x`.
#[inline(always)]
pub(crate) fn scale<P: Pack<T>, T: Float>(zero: P, x: &[T], factor: T, y: &mut [T]) {
    let y = &mut y[..x.len()];
    for i in 0..x.len() / P::WIDTH {
        (zero.load(x, i) * zero.splat(factor)).store(y, i);
    }
}

/// `y = a ∘ x`, entry by entry, for the length of `a`.
#[inline(always)]
pub(crate) fn product<P: Pack<T>, T: Float>(zero: P, a: &[T], x: &[T], y: &mut [T]) {
    let (x, y) = (&x[..a.len()], &mut y[..a.len()]);
    for i in 0..a.len() / P::WIDTH {
        (zero.load(a, i) * zero.load(x, i)).store(y, i);
    }
}

/// `y += a ∘ x`.
#[inline(always)]
pub(crate) fn add_product<P: Pack<T>, T: Float>(zero: P, a: &[T], x: &[T], y: &mut [T]) {
    let (x, y) = (&x[..a.len()], &mut y[..a.len()]);
    for i in 0..a.len() / P::WIDTH {
        zero.load(a, i).mul_add(zero.load(x, i), zero.load(y, i)).store(y, i);
    }
}

/// Adds `factor · x` to `y`, and returns the scalar product of that with `z`.
#[inline(always)]
fn add_then_dot<P: Pack<T>, T: Float>(zero: P, (x, factor): (&[T], T), y: &mut [T], z: Option<&[T]>) -> f64 {
    let (four, factor, mut sums) = (4 * P::WIDTH, zero.splat(factor), [zero; 4]);
    let (x, z) = (&x[..y.len()], z.map(|z| &z[..y.len()]));
    let whole = y.len() / four;
    for first in 0..whole {
        let (x, y) = (&x[first * four..][..four], &mut y[first * four..][..four]);
        let z = z.map(|z| &z[first * four..][..four]);
        for i in 0..4 {
            let next = zero.load(x, i).mul_add(factor, zero.load(y, i));
            next.store(y, i);
            sums[i] = next.mul_add(if let Some(z) = z { zero.load(z, i) } else { next }, sums[i]);
        }
    }
    for i in 4 * whole..y.len() / P::WIDTH {
        let next = zero.load(x, i).mul_add(factor, zero.load(y, i));
        next.store(y, i);
        sums[0] = next.mul_add(if let Some(z) = z { zero.load(z, i) } else { next }, sums[0]);
    }
    (sums[0] + sums[1] + (sums[2] + sums[3])).sum().widen()
}

/// Takes from `next` its parts along each of the orthonormal `earlier` vectors, and scales it to length 1. Writes those
/// parts, and then the length that it had, to `parts`.
#[inline(never)]
pub(crate) fn orthonormalise<T: Float>(earlier: &[T], next: &mut [T], parts: &mut [f64]) {
    let (len, count) = (next.len(), earlier.len() / next.len());
    vectorised!(T, zero => {
        // Each pass takes off one part, and finds the next.
        let mut taken = (earlier, T::ZERO);
        for i in 0..count {
            parts[i] = add_then_dot(zero, taken, next, Some(&earlier[i * len..]));
            taken = (&earlier[i * len..], T::narrow(-parts[i]));
        }
        parts[count] = if count > 0 { add_then_dot(zero, taken, next, None) } else { squares(zero, next) }.sqrt();
        rescale(zero, T::narrow(1.0 / parts[count]), next);
    });
}

#[inline(always)]
fn squares<P: Pack<T>, T: Float>(zero: P, y: &[T]) -> f64 {
    let mut sum = zero;
    for i in 0..y.len() / P::WIDTH {
        sum = zero.load(y, i).mul_add(zero.load(y, i), sum);
    }
    sum.sum().widen()
}

#[inline(always)]
fn rescale<P: Pack<T>, T: Float>(zero: P, factor: T, y: &mut [T]) {
    for i in 0..y.len() / P::WIDTH {
        (zero.load(y, i) * zero.splat(factor)).store(y, i);
    }
}

/// Writes to `sum` the first of the `vectors`, each times its weight.
#[inline(never)]
pub(crate) fn combine<T: Float>(vectors: &[T], weights: &[f64], sum: &mut [T]) {
    let len = sum.len();
    sum.fill(T::ZERO);
    // The weights fall, so this adds the small terms first.
    vectorised!(T, zero => for i in (0..weights.len().min(vectors.len() / len)).rev() {
        add_scaled(zero, &vectors[i * len..][..len], T::narrow(weights[i]), sum);
    });
}

/// [`product`], as a function of its own.
#[inline(never)]
pub(crate) fn weigh<T: Float>(weights: &[T], x: &[T], y: &mut [T]) {
    vectorised!(T, zero => product(zero, weights, x, y));
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The largest entry of `I − a·a⁻¹` and of `x − a⁻¹·a·x`.
    fn residual<T: Float>(n: usize) -> f64 {
        let stride = T::stride(n);
        let padded = |len: usize, entry: &dyn Fn(usize) -> f64| -> Vec<T> {
            (0..len).map(|i| T::narrow(if i % stride < n { entry(i) } else { 0.0 })).collect()
        };
        let identity = |i: usize| f64::from(i.is_multiple_of(stride + 1));
        let a = padded(n * stride, &|i| identity(i) * n as f64 + ((i * i) as f64).sin());
        let (mut rest, mut x) = (padded(n * stride, &identity), padded(stride, &|i| (i as f64).cos()));
        let (mut inverse, mut image) = (a.clone(), x.clone());
        transpose(n, &mut inverse);
        invert(n, &mut inverse);
        transpose(n, &mut inverse);
        multiply(n, &a, &inverse, &mut rest, Update::Subtract);
        vectorised!(T, zero => apply(zero, (n, 1), (&a, &x), &mut image, Update::Replace));
        apply(crate::vector::Narrow::default(), (n, 1), (&inverse, &image), &mut x, Update::Subtract);
        rest.iter().chain(&x).fold(0.0, |most, entry| entry.widen().abs().max(most))
    }

    #[test]
    fn every_tile_shape_inverts_and_multiplies() {
        for n in (4..=84).step_by(4) {
            // The matrices are well conditioned, so only rounding is left.
            assert!(residual::<f64>(n) < 20.0 * f64::EPSILON && residual::<f32>(n) < 3e-6, "size {n}");
        }
    }
}
