//! The exponential, logarithm, sine and cosine on vectors: a range reduction, then a Taylor polynomial.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, FRAC_PI_2, LN_2, LOG2_E};

use fearless_simd::prelude::*;

use crate::lanes::{Floats, Lanes, Vector};
use crate::real::Real;

/// Adding this rounds a number to an integer and leaves that integer in the low bits.
const ROUND: f64 = 1.5 * (1u64 << 52) as f64;
/// What the `f64` constants miss of ln 2 and π/2.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
const FRAC_PI_2_REST: f64 = 6.123_233_995_736_766e-17;

/// `signⁱ / (first + step · i)!` for each i.
const fn inverse_factorials<const N: usize>(first: usize, step: usize, sign: f64) -> [f64; N] {
    let mut coefficients = [0.0; N];
    let (mut i, mut n, mut value) = (0, 0, 1.0);
    while i < N {
        while n < first + step * i {
            n += 1;
            value /= n as f64;
        }
        coefficients[i] = value;
        value *= sign;
        i += 1;
    }
    coefficients
}

/// Horner's rule on the even and the odd terms side by side, which halves the latency. N is even.
#[inline(always)]
fn polynomial<L: Lanes, const N: usize>(x: L, coefficients: &[f64; N]) -> L {
    let square = x * x;
    let (mut even, mut odd) = (x.constant(coefficients[N - 2]), x.constant(coefficients[N - 1]));
    for i in (0..N / 2 - 1).rev() {
        even = even.mul_add(square, x.constant(coefficients[2 * i]));
        odd = odd.mul_add(square, x.constant(coefficients[2 * i + 1]));
    }
    odd.mul_add(x, even)
}

/// Exactly zero below e⁻⁷⁰⁸, and constant above e⁷⁰⁹.
#[inline(always)]
pub(crate) fn exp<S: Simd, F: Floats<S>>(x: Vector<S, F>) -> Vector<S, F>
where
    Vector<S, F>: Lanes,
{
    let capped = x.constant(709.0).if_below(x, x.constant(709.0), x);
    let shifted = capped.mul_add(x.constant(LOG2_E), x.constant(ROUND));
    let n = shifted - ROUND;
    let rest = n.mul_add(x.constant(-LN_2_REST), n.mul_add(x.constant(-LN_2), capped));
    let power_of_two = Vector::<S, F>::from_bits((shifted.bits() + 1023) << 52);
    let value = polynomial(rest, &const { inverse_factorials::<14>(0, 1, 1.0) }) * power_of_two;
    x.if_below(x.constant(-708.0), x.constant(0.0), value)
}

/// About −709 at zero, and NaN below it.
#[inline(always)]
pub(crate) fn ln<S: Simd, F: Floats<S>>(x: Vector<S, F>) -> Vector<S, F>
where
    Vector<S, F>: Lanes,
{
    const ATANH: [f64; 10] =
        [2.0, 2. / 3., 2. / 5., 2. / 7., 2. / 9., 2. / 11., 2. / 13., 2. / 15., 2. / 17., 2. / 19.];
    // x = 2ⁿ m with m between √½ and √2, and ln m = 2 atanh((m − 1)/(m + 1)).
    let shifted = x.bits() + (1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let n = Vector::<S, F>::from_bits((shifted >> 52) + ROUND.to_bits()) - (ROUND + 1023.0);
    let m = Vector::<S, F>::from_bits((shifted & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits());
    let s = (m - 1.0) / (m + 1.0);
    let value = n.mul_add(x.constant(LN_2), s * polynomial(s * s, &ATANH));
    x.constant(-f64::MIN_POSITIVE).if_below(x, value, x.constant(f64::NAN))
}

#[inline(always)]
pub(crate) fn sin_cos<S: Simd, F: Floats<S>>(x: Vector<S, F>) -> (Vector<S, F>, Vector<S, F>)
where
    Vector<S, F>: Lanes,
{
    let shifted = x.mul_add(x.constant(FRAC_2_PI), x.constant(ROUND));
    let n = shifted - ROUND;
    let rest = n.mul_add(x.constant(-FRAC_PI_2_REST), n.mul_add(x.constant(-FRAC_PI_2), x));
    let square = rest * rest;
    let sine = rest * polynomial(square, &const { inverse_factorials::<8>(1, 2, -1.0) });
    let cosine = polynomial(square, &const { inverse_factorials::<10>(0, 2, -1.0) });
    // Bit 0 of the quadrant swaps the two, and bit 1 gives the sign.
    let quadrant = shifted.bits();
    let swap = (sine.bits() ^ cosine.bits()) & !((quadrant & 1) - 1);
    let (sine, cosine) = (sine.bits() ^ swap, cosine.bits() ^ swap);
    (
        Vector::<S, F>::from_bits(sine ^ ((quadrant & 2) << 62)),
        Vector::<S, F>::from_bits(cosine ^ (((quadrant + 1) & 2) << 62)),
    )
}

#[cfg(test)]
mod tests {
    use crate::{Kernel, Lanes, dispatch};

    struct All(f64);

    impl Kernel for All {
        type Output = [f64; 4];
        #[inline(always)]
        fn run<L: Lanes>(self, zero: L) -> [f64; 4] {
            let x = zero.constant(self.0);
            let (sine, cosine) = x.sin_cos();
            [x.exp(), x.ln(), sine, cosine].map(|v| v.stored().as_ref()[0])
        }
    }

    #[test]
    fn vector_functions_match_the_standard_library() {
        for i in -7000..7000 {
            let x = f64::from(i) * 0.100_37 + 1e-3;
            let [exp, _, sine, cosine] = dispatch(All(x));
            let [_, ln, ..] = dispatch(All(x.exp()));
            // A few units in the last place.
            assert!((exp / x.exp() - 1.0).abs() < 6e-16, "exp {x}");
            assert!((ln - x.exp().ln()).abs() < 6e-16 * x.abs(), "ln {x}");
            assert!((sine - x.sin()).abs() < 4e-16 && (cosine - x.cos()).abs() < 4e-16, "sin_cos {x}");
        }
    }

    #[test]
    fn extremes_do_not_wrap_around() {
        assert_eq!(dispatch(All(-1e5))[0], 0.0);
        assert_eq!(dispatch(All(f64::NEG_INFINITY))[0], 0.0);
        assert!(dispatch(All(1e5))[0] > 1e307);
        assert!(dispatch(All(-1.0))[1].is_nan());
        assert!(dispatch(All(f64::NAN)).iter().all(|v| v.is_nan()));
    }
}
