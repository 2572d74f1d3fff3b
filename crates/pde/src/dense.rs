//! Vectorised kernels for small square matrices.
//!
//! A matrix is stored by columns, and its size n is a multiple of 4. General libraries spend longer on
//! dispatch and packing at these sizes than these kernels spend in all.

use knockout_special::Lanes;

/// What a product does to its target.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Update {
    Replace,
    Subtract,
}

/// Runs `body` as a function of its own, compiled once more for each size that the first three grids have.
macro_rules! specialised {
    ($zero:ident, $n:ident, $body:expr) => {
        match $n {
            12 => specialised!(@for $zero, $n = 12, $body),
            16 => specialised!(@for $zero, $n = 16, $body),
            20 => specialised!(@for $zero, $n = 20, $body),
            _ => specialised!(@for $zero, $n = $n, $body),
        }
    };
    (@for $zero:ident, $n:ident = $size:expr, $body:expr) => {
        $zero.scope(
            #[inline(always)]
            || {
                let $n: usize = $size;
                $body
            },
        )
    };
}

/// `c = a·b` or `c −= a·b`.
#[inline(always)]
pub(crate) fn multiply<L: Lanes>(zero: L, n: usize, a: &[f64], b: &[f64], c: &mut [f64], update: Update) {
    specialised!(zero, n, {
        let (a, rows) = (L::view(&a[..n * n]), n / L::WIDTH);
        for (b, c) in
            b[..n * n].chunks_exact(4 * n).zip(L::view_mut(&mut c[..n * n]).chunks_exact_mut(4 * rows))
        {
            let mut row = 0;
            while row < rows {
                row += match rows - row {
                    1 => tile::<L, 1, 4>(zero, rows, row, a, b, c, update),
                    2 | 4 => tile::<L, 2, 4>(zero, rows, row, a, b, c, update),
                    _ => tile::<L, 3, 4>(zero, rows, row, a, b, c, update),
                };
            }
        }
    });
}

/// `y = a·x` or `y −= a·x`, where `a` has as many columns as `x` has entries.
#[inline(always)]
pub(crate) fn apply<L: Lanes>(zero: L, a: &[f64], x: &[f64], y: &mut [f64], update: Update) {
    let n = y.len();
    specialised!(zero, n, {
        let (a, y) = (L::view(a), L::view_mut(&mut y[..n]));
        let (rows, mut row) = (y.len(), 0);
        while row < rows {
            row += match rows - row {
                1 => tile::<L, 1, 1>(zero, rows, row, a, x, y, update),
                2 => tile::<L, 2, 1>(zero, rows, row, a, x, y, update),
                3 => tile::<L, 3, 1>(zero, rows, row, a, x, y, update),
                4 => tile::<L, 4, 1>(zero, rows, row, a, x, y, update),
                5 | 9 | 10 => tile::<L, 5, 1>(zero, rows, row, a, x, y, update),
                6 | 7 | 12 => tile::<L, 6, 1>(zero, rows, row, a, x, y, update),
                _ => tile::<L, 8, 1>(zero, rows, row, a, x, y, update),
            };
        }
    });
}

/// `y = aᵀ·x` or `y −= aᵀ·x`, where `a` has as many columns as `y` has entries.
#[inline(always)]
pub(crate) fn apply_transposed<L: Lanes>(zero: L, a: &[f64], x: &[f64], y: &mut [f64], update: Update) {
    let n = x.len();
    specialised!(zero, n, {
        let x = L::view(&x[..n]);
        for (a, y) in L::view(a).chunks_exact(4 * x.len()).zip(y.as_chunks_mut::<4>().0) {
            let mut sums = [zero; 4];
            for (k, x_part) in x.iter().enumerate() {
                for (column, sum) in sums.iter_mut().enumerate() {
                    *sum = zero.load(&a[column * x.len() + k]).mul_add(zero.load(x_part), *sum);
                }
            }
            for (y, sum) in y.iter_mut().zip(sums) {
                *y = if update == Update::Replace { sum.sum() } else { *y - sum.sum() };
            }
        }
    });
}

/// `R` vectors of rows, from `row` on, of the product with `C` columns, held in registers. Returns `R`.
#[inline(always)]
fn tile<L: Lanes, const R: usize, const C: usize>(
    zero: L,
    rows: usize,
    row: usize,
    a: &[L::Stored],
    b: &[f64],
    c: &mut [L::Stored],
    update: Update,
) -> usize {
    let depth = b.len() / C;
    let mut columns = [b; C];
    for (j, column) in columns.iter_mut().enumerate() {
        *column = &b[j * depth..][..depth];
    }
    let mut sums = [[zero; R]; C];
    assert!(row + R <= rows);
    for (k, a) in (0..depth).zip(a.chunks_exact(rows)) {
        let a = &a[row..row + R];
        for (sums, column) in sums.iter_mut().zip(columns) {
            let factor = zero.constant(column[k]);
            for (sum, a) in sums.iter_mut().zip(a) {
                *sum = zero.load(a).mul_add(factor, *sum);
            }
        }
    }
    for (j, sums) in sums.iter().enumerate() {
        for (c, &sum) in c[j * rows + row..][..R].iter_mut().zip(sums) {
            *c = if update == Update::Replace { sum } else { zero.load(c) - sum }.stored();
        }
    }
    R
}

/// Inverts `a` in place by Gauss-Jordan elimination on columns. `pivot` is scratch for one column.
///
/// It does not pivot: the matrices are the identity plus a dissipative operator.
#[inline(always)]
pub(crate) fn invert<L: Lanes>(zero: L, a: &mut [f64], pivot: &mut [f64]) {
    let n = pivot.len();
    specialised!(zero, n, {
        let (a, pivot) = (&mut a[..n * n], &mut pivot[..n]);
        for k in 0..n {
            let inverse = 1.0 / a[k * n + k];
            scale(zero, &a[k * n..][..n], inverse, pivot);
            for column in a.chunks_exact_mut(n) {
                let factor = -column[k];
                add_scaled(zero, pivot, factor, column);
                column[k] = factor * inverse;
            }
            scale(zero, pivot, 1.0, &mut a[k * n..][..n]);
            a[k * n + k] = inverse;
        }
    });
}

/// `y += factor · x`.
#[inline(always)]
pub(crate) fn add_scaled<L: Lanes>(zero: L, x: &[f64], factor: f64, y: &mut [f64]) {
    let factor = zero.constant(factor);
    for (y, x) in L::view_mut(y).iter_mut().zip(L::view(x)) {
        *y = zero.load(x).mul_add(factor, zero.load(y)).stored();
    }
}

/// `y = factor · x`.
#[inline(always)]
pub(crate) fn scale<L: Lanes>(zero: L, x: &[f64], factor: f64, y: &mut [f64]) {
    for (y, x) in L::view_mut(y).iter_mut().zip(L::view(x)) {
        *y = (zero.load(x) * factor).stored();
    }
}

/// `target = scale·a + b·diag(columns)`.
#[inline(always)]
pub(crate) fn combine<L: Lanes>(
    zero: L,
    (scale, a): (f64, &[f64]),
    (b, columns): (&[f64], &[f64]),
    target: &mut [f64],
) {
    let n = columns.len();
    specialised!(zero, n, {
        let (a, b, rows) = (L::view(&a[..n * n]), L::view(&b[..n * n]), n / L::WIDTH);
        for (k, target) in L::view_mut(&mut target[..n * n]).chunks_exact_mut(rows).enumerate() {
            let factor = zero.constant(columns[k]);
            for (row, target) in target.iter_mut().enumerate() {
                *target = zero
                    .load(&b[k * rows + row])
                    .mul_add(factor, zero.load(&a[k * rows + row]) * scale)
                    .stored();
            }
        }
    });
}

/// `target += diag(scales[0])·blocks[0] + diag(scales[1])·blocks[1]`.
#[inline(always)]
pub(crate) fn add_by_rows<L: Lanes>(zero: L, scales: [&[f64]; 2], blocks: [&[f64]; 2], target: &mut [f64]) {
    let n = scales[0].len();
    specialised!(zero, n, {
        let (a, b, rows) = (L::view(&blocks[0][..n * n]), L::view(&blocks[1][..n * n]), n / L::WIDTH);
        let (of_a, of_b) = (L::view(&scales[0][..n]), L::view(&scales[1][..n]));
        for (k, target) in L::view_mut(&mut target[..n * n]).chunks_exact_mut(rows).enumerate() {
            for (row, target) in target.iter_mut().enumerate() {
                let sum = zero.load(&a[k * rows + row]).mul_add(zero.load(&of_a[row]), zero.load(target));
                *target = zero.load(&b[k * rows + row]).mul_add(zero.load(&of_b[row]), sum).stored();
            }
        }
    });
}

/// The scalar product.
#[inline(always)]
pub(crate) fn dot<L: Lanes>(zero: L, x: &[f64], y: &[f64]) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (L::view(x).as_chunks::<4>(), L::view(y).as_chunks::<4>());
    let mut sums = [zero; 4];
    for (x, y) in x.iter().zip(y) {
        for i in 0..4 {
            sums[i] = zero.load(&x[i]).mul_add(zero.load(&y[i]), sums[i]);
        }
    }
    for (x, y) in x_rest.iter().zip(y_rest) {
        sums[0] = zero.load(x).mul_add(zero.load(y), sums[0]);
    }
    (sums[0] + sums[1] + (sums[2] + sums[3])).sum()
}

#[cfg(test)]
mod tests {
    use knockout_special::{Kernel, dispatch};

    use super::*;

    /// The largest entry of `I − a·a⁻¹` and of `x − a⁻¹·a·x`.
    struct Residual(usize);

    impl Kernel for Residual {
        type Output = f64;
        #[inline(always)]
        fn run<L: Lanes>(self, zero: L) -> f64 {
            let n = self.0;
            let mut rest: Vec<f64> = (0..n * n).map(|i| f64::from(i % (n + 1) == 0)).collect();
            let a: Vec<f64> =
                rest.iter().enumerate().map(|(i, one)| one * n as f64 + ((i * i) as f64).sin()).collect();
            let (mut inverse, mut image) = (a.clone(), vec![0.0; n]);
            invert(zero, &mut inverse, &mut image);
            multiply(zero, n, &a, &inverse, &mut rest, Update::Subtract);
            let mut x: Vec<f64> = (0..n).map(|i| (i as f64).cos()).collect();
            apply(zero, &a, &x, &mut image, Update::Replace);
            apply(zero, &inverse, &image, &mut x, Update::Subtract);
            rest.iter().chain(&x).fold(0.0, |most, entry| entry.abs().max(most))
        }
    }

    #[test]
    fn every_tile_shape_inverts_and_multiplies() {
        for n in (4..=56).step_by(4) {
            // The matrices are well conditioned, so only rounding is left.
            assert!(dispatch(Residual(n)) < 1e-14 && Residual(n).run(0.0) < 1e-14, "size {n}");
        }
    }
}
