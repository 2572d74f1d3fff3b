//! Functions in single precision, for what needs only seven digits. They have no branches, so that a loop over
//! them is compiled to vectors, which hold twice as many singles as doubles. Each takes the lanes `L` of the kernel
//! that it is used in, which tell whether multiplying and adding can be fused.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use crate::Lanes;

/// Adding this rounds a number to an integer and leaves that integer in the low bits.
const ROUND: f32 = 1.5 * (1 << 23) as f32;
/// ln 2 in two parts, of which the first has few enough digits to be multiplied exactly.
const LN_2_HIGH: f32 = 355.0 / 512.0;
const LN_2_LOW: f32 = (std::f64::consts::LN_2 - LN_2_HIGH as f64) as f32;
/// Below e to this power a single would lose digits.
const LEAST_EXPONENT: f32 = -87.0;

/// `a · b + c`.
#[inline(always)]
pub fn mul_add<L: Lanes>(a: f32, b: f32, c: f32) -> f32 {
    if L::WIDTH > 1 { a.mul_add(b, c) } else { a * b + c }
}

/// Horner's rule, from the highest power down.
#[inline(always)]
pub fn polynomial<L: Lanes, const N: usize>(x: f32, coefficients: [f32; N]) -> f32 {
    let mut sum = coefficients[0];
    for coefficient in &coefficients[1..] {
        sum = mul_add::<L>(sum, x, *coefficient);
    }
    sum
}

/// The exponential of x ≤ 0. It is exactly 1 at zero, and zero below e⁻⁸⁷.
#[inline(always)]
pub fn exp<L: Lanes>(x: f32) -> f32 {
    let shifted = mul_add::<L>(x, LOG2_E, ROUND);
    let n = shifted - ROUND;
    let rest = mul_add::<L>(n, -LN_2_LOW, mul_add::<L>(n, -LN_2_HIGH, x));
    let value = polynomial::<L, _>(rest, [1. / 720., 1. / 120., 1. / 24., 1. / 6., 0.5, 1.0, 1.0]);
    let power_of_two = f32::from_bits(shifted.to_bits().wrapping_add(127) << 23);
    if x > LEAST_EXPONENT { value * power_of_two } else { 0.0 }
}

/// The logarithm of a positive normal number.
#[inline(always)]
pub fn ln<L: Lanes>(x: f32) -> f32 {
    // x = 2ⁿ m with m between √½ and √2, and ln m = 2 atanh((m − 1)/(m + 1)).
    let shifted = x.to_bits().wrapping_sub(FRAC_1_SQRT_2.to_bits());
    let n = (shifted as i32 >> 23) as f32;
    let m = f32::from_bits((shifted & ((1 << 23) - 1)).wrapping_add(FRAC_1_SQRT_2.to_bits()));
    let s = (m - 1.0) / (m + 1.0);
    mul_add::<L>(s, polynomial::<L, _>(s * s, [2. / 7., 2. / 5., 2. / 3., 2.0]), n * LN_2)
}

/// The sine and the cosine of an angle from −π/4 to π/4.
#[inline(always)]
pub fn sin_cos<L: Lanes>(x: f32) -> (f32, f32) {
    let square = x * x;
    (
        x * polynomial::<L, _>(square, [1. / 362_880., -1. / 5040., 1. / 120., -1. / 6., 1.0]),
        polynomial::<L, _>(square, [1. / 40_320., -1. / 720., 1. / 24., -0.5, 1.0]),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_match_the_doubles() {
        let (exp, ln, sin_cos) = (exp::<f64>, ln::<f64>, sin_cos::<f64>);
        // Three units in the last place.
        let is_close = |single: f32, double: f64| (f64::from(single) / double - 1.0).abs() < 3.6e-7;
        for share in (1..10_000).map(|step| step as f32 / 10_000.0) {
            let x = -86.0 * share * share;
            assert!(is_close(exp(x), f64::from(x).exp()), "exp {x}");
            for x in [x.exp(), 1.0 + share, 1e30 * share] {
                assert!(is_close(ln(x), f64::from(x).ln()), "ln {x}");
            }
            let angle = f64::from(share * std::f32::consts::FRAC_PI_4);
            let (sine, cosine) = sin_cos(angle as f32);
            assert!(is_close(sine, angle.sin()) && is_close(cosine, angle.cos()), "sin_cos {angle}");
        }
        assert_eq!([exp(0.0), exp(-1e30), exp(f32::NEG_INFINITY), ln(1.0)], [1.0, 0.0, 0.0, 0.0]);
    }
}
