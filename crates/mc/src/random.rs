//! Antithetic columns of uniform and normal numbers.

use std::f64::consts::TAU;

use knockout_special::Lanes;
use rand::Rng;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{BLOCK, Column};

/// Fills `target` with numbers strictly between 0 and 1.
#[inline(always)]
pub(crate) fn uniforms(generator: &mut Xoshiro256PlusPlus, target: &mut [f64]) {
    for value in target {
        *value = f64::from_bits(1f64.to_bits() | generator.next_u64() >> 12) - (1.0 - 0.5 * f64::EPSILON);
    }
}

/// Fills two independent columns by Box-Muller, which has no branches.
#[inline(always)]
pub(crate) fn normals<L: Lanes>(
    zero: L,
    generator: &mut Xoshiro256PlusPlus,
    [first, second]: &mut [Column; 2],
) {
    uniforms(generator, &mut first.0[..BLOCK / 2]);
    uniforms(generator, &mut second.0[..BLOCK / 2]);
    let half = BLOCK / 2 / L::WIDTH;
    // Two short loops overlap their iterations better than one long one.
    for i in 0..half {
        first.set(i, (first.get(zero, i).ln() * -2.0).sqrt());
    }
    for i in 0..half {
        let (radius, (sine, cosine)) = (first.get(zero, i), (second.get(zero, i) * TAU).sin_cos());
        for (column, value) in [(&mut *first, radius * cosine), (&mut *second, radius * sine)] {
            column.set(i, value);
            column.set(half + i, -value);
        }
    }
}

/// ln P(Z > z), to 8e-8 in the probability (Abramowitz and Stegun, 26.2.17).
#[inline(always)]
pub(crate) fn log_upper_tail<L: Lanes>(z: L) -> L {
    let t = z.constant(1.0) / (z.abs() * 0.231_641_9 + 1.0);
    let mut sum = z.constant(1.330_274_429);
    for coefficient in [-1.821_255_978, 1.781_477_937, -0.356_563_782, 0.319_381_530] {
        sum = sum.mul_add(t, z.constant(coefficient));
    }
    let tail = sum * t * (z * z * -0.5).exp() * knockout_special::normal::PEAK;
    z.if_below(z.constant(0.0), -tail + 1.0, tail).ln()
}
