//! Antithetic columns of uniform and normal numbers.

use std::f32::consts::FRAC_PI_4;

use knockout_special::{Kernel, Lanes, dispatch_wide, single};
use rand::Rng;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{BLOCK, Column, PAIRS, Singles};

/// Takes the integers of 31 bits to the range from 0 to 1.
const UNIT: f32 = 1.0 / (1_u32 << 31) as f32;

/// Fills `target` with numbers strictly between 0 and 1.
pub(crate) fn uniforms(generator: &mut Xoshiro256PlusPlus, target: &mut Column) {
    for value in &mut target.0 {
        *value = f64::from_bits(1f64.to_bits() | generator.next_u64() >> 12) - (1.0 - 0.5 * f64::EPSILON);
    }
}

/// Two independent normal numbers for each path. They have seven digits, and reach 6.6 standard deviations.
pub(crate) struct Normals {
    /// What moves the factor.
    pub(crate) factor: Singles,
    /// What moves the spot alone.
    pub(crate) own: Column,
}

impl Normals {
    /// Draws new ones, and adds `shares` of the two to the first half of `sum`.
    pub(crate) fn draw(&mut self, generator: &mut Xoshiro256PlusPlus, shares: [f64; 2], sum: &mut Column) {
        dispatch_wide(Draw { normals: self, generator, shares, sum });
    }
}

struct Draw<'a> {
    normals: &'a mut Normals,
    generator: &'a mut Xoshiro256PlusPlus,
    shares: [f64; 2],
    sum: &'a mut Column,
}

impl Kernel for Draw<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, _: L) {
        let Self { normals, generator, shares, sum } = self;
        let mut bits = [0; BLOCK];
        let mut stream = generator.clone();
        for pair in bits.as_chunks_mut::<2>().0 {
            let word = stream.next_u64();
            *pair = [word as u32, (word >> 32) as u32];
        }
        *generator = stream;
        let mut own = [0.0; PAIRS];
        for i in 0..PAIRS {
            let [first, second] = box_muller::<L>(bits[i], bits[PAIRS + i]);
            normals.factor.0[i] = first;
            normals.factor.0[PAIRS + i] = -first;
            own[i] = second;
        }
        for (i, own) in own.into_iter().map(f64::from).enumerate() {
            normals.own.0[i] = own;
            normals.own.0[PAIRS + i] = -own;
            sum.0[i] += shares[0] * f64::from(normals.factor.0[i]) + shares[1] * own;
        }
    }
}

/// A normal point in the plane. Two bits of the `angle` choose its quarter of the circle.
#[inline(always)]
fn box_muller<L: Lanes>(radius: u32, angle: u32) -> [f32; 2] {
    let radius = (-2.0 * single::ln::<L>(((radius >> 1) as i32 as f32 + 0.5) * UNIT)).sqrt();
    let (sine, cosine) = single::sin_cos::<L>(angle as i32 as f32 * (UNIT * FRAC_PI_4));
    let radius = if angle & 1 == 0 { radius } else { -radius };
    let (along, across) = (radius * cosine, radius * sine);
    if angle & 2 == 0 { [along, across] } else { [across, along] }
}

/// P(Z > |z|), to 2e-7 (Abramowitz and Stegun, 26.2.17).
#[inline(always)]
pub(crate) fn tail<L: Lanes>(z: f32) -> f32 {
    let t = 1.0 / (z.abs() * 0.231_641_9 + 1.0);
    let sum =
        single::polynomial::<L, _>(t, [1.330_274_5, -1.821_255_9, 1.781_477_9, -0.356_563_78, 0.319_381_54]);
    sum * t * single::exp::<L>(-0.5 * z * z) * knockout_special::normal::PEAK as f32
}

#[cfg(test)]
mod tests {
    use knockout_special::normal;
    use rand::SeedableRng;
    use statrs::distribution::{ChiSquared, ContinuousCDF};

    use super::*;

    #[test]
    fn pairs_are_normal_and_independent() {
        const SIDE: usize = 20;
        const DRAWS: usize = 4000;
        let mut generator = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut normals = Normals { factor: Singles([0.0; BLOCK]), own: Column::filled(0.0) };
        let mut counts = [[0.0_f64; SIDE]; SIDE];
        let bin = |z: f64| (normal::cdf(z) * SIDE as f64) as usize;
        for _ in 0..DRAWS {
            normals.draw(&mut generator, [0.0; 2], &mut Column::filled(0.0));
            for i in 0..PAIRS {
                counts[bin(normals.factor.0[i].into())][bin(normals.own.0[i])] += 1.0;
            }
        }
        let expected = (DRAWS * PAIRS) as f64 / (SIDE * SIDE) as f64;
        let misfit = counts.as_flattened().iter().map(|count| (count - expected).powi(2) / expected).sum();
        let level = ChiSquared::new((SIDE * SIDE - 1) as f64).unwrap().cdf(misfit);
        assert!((0.001..0.999).contains(&level), "{level}");
    }

    #[test]
    fn the_tail_is_the_normal_one() {
        for z in (-660..660).map(|step| step as f32 / 100.0) {
            assert!((f64::from(tail::<f64>(z)) - normal::cdf((-z.abs()).into())).abs() < 3e-7, "{z}");
        }
    }
}
