//! The factor's departure from its mean over one step.
//!
//! Towards an end of the range this is Andersen's quadratic-exponential rule, which never crosses it and lets a factor
//! rest on it: a shifted normal squared, or a point mass plus an exponential. In units of the room between the mean
//! and that end it depends only on ψ, the variance in those units, and singles are enough for it.

use knockout_special::{Kernel, Lanes, dispatch_wide, single};

use crate::position::TINY;
use crate::random::tail;
use crate::{BLOCK, Column, PAIRS, Singles, greater, lesser};

/// Andersen's switch from the square to the exponential. The first holds up to 2, and the second from 1.
const SWITCH: f32 = 1.5;
/// A ψ from one over this to this is safe in single precision. Below, the rule is normal to all digits.
const MOST_PSI: f64 = 1e30;
/// The square must not be rounded onto the end, where some factors would be caught for good.
const NEAREST: f32 = -1.0 + f32::EPSILON;

pub(crate) struct Shock<'a> {
    pub(crate) range: [f64; 2],
    pub(crate) means: &'a Column,
    pub(crate) variances: &'a Column,
    /// Antithetic ones.
    pub(crate) normals: &'a Singles,
    pub(crate) shocks: &'a mut Column,
    pub(crate) scratch: &'a mut [Singles; 3],
}

impl Shock<'_> {
    pub(crate) fn draw(self) {
        dispatch_wide(self);
    }
}

impl Kernel for Shock<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, _: L) {
        draw::<L>(
            self.range,
            &self.means.0,
            &self.variances.0,
            &self.normals.0,
            &mut self.shocks.0,
            self.scratch,
        );
    }
}

#[inline(always)]
fn draw<L: Lanes>(
    [low, high]: [f64; 2],
    means: &[f64; BLOCK],
    variances: &[f64; BLOCK],
    normals: &[f32; BLOCK],
    shocks: &mut [f64; BLOCK],
    scratch: &mut [Singles; 3],
) {
    if low.is_infinite() && high.is_infinite() {
        for i in 0..BLOCK {
            shocks[i] = variances[i].sqrt() * f64::from(normals[i]);
        }
        return;
    }
    let [psi, inward, relative] = scratch;
    for i in 0..BLOCK {
        let room = lesser(means[i] - low, high - means[i]);
        psi.0[i] = lesser(variances[i] / (room * room + TINY), MOST_PSI) as f32;
        // The room is negative if the upper end is the nearer.
        shocks[i] = room.copysign((high - means[i]) - (means[i] - low));
        inward.0[i] = normals[i] * 1_f32.copysign(shocks[i] as f32);
    }
    let mut has_wide = 0;
    let mut has_narrow = 0;
    for i in 0..BLOCK {
        let z = inward.0[i];
        let half = 0.5 * lesser(psi.0[i], SWITCH);
        let rest = (1.0 - half).sqrt();
        let a = half / (1.0 + rest);
        relative.0[i] = greater(single::mul_add::<L>((a * rest).sqrt(), 2.0 * z, a * (z * z - 1.0)), NEAREST);
        has_wide |= u32::from(psi.0[i] > SWITCH);
        has_narrow |= u32::from(psi.0[i] < MOST_PSI.recip() as f32);
    }
    if has_wide != 0 {
        // The normals give way to their upper tails.
        let (first, second) = inward.0.split_at_mut(PAIRS);
        for (first, second) in first.iter_mut().zip(second) {
            let tail = tail::<L>(*first);
            *first = if *first < 0.0 { 1.0 - tail } else { tail };
            *second = if *second < 0.0 { 1.0 - tail } else { tail };
        }
        for i in 0..BLOCK {
            let tail_mean = 0.5 * (psi.0[i] + 1.0);
            let value = greater(-single::ln::<L>(tail_mean * inward.0[i]), 0.0) * tail_mean;
            relative.0[i] = if psi.0[i] > SWITCH { value - 1.0 } else { relative.0[i] };
        }
    }
    for (shock, &relative) in shocks.iter_mut().zip(&relative.0) {
        *shock *= f64::from(relative);
    }
    if has_narrow != 0 {
        for i in 0..BLOCK {
            let normal = variances[i].sqrt() * f64::from(normals[i]);
            shocks[i] = if psi.0[i] < MOST_PSI.recip() as f32 { normal } else { shocks[i] };
        }
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;

    #[test]
    fn shocks_have_their_moments_and_keep_to_the_range() {
        const BLOCKS: usize = 400;
        let quantile =
            |i: usize| Normal::standard().inverse_cdf((i as f64 + 0.5) / (BLOCKS * BLOCK) as f64) as f32;
        for (range, mean) in [([0.0, f64::INFINITY], 0.04), ([-9.0, 1.0], 0.96)] {
            for psi in [1e-60, 1e-20, 0.01, 1.4, 1.6, 20.0] {
                let variance = psi * 0.04 * 0.04;
                let mut sums = [0.0; 2];
                for block in 0..BLOCKS {
                    let normals = &Singles(std::array::from_fn(|i| {
                        quantile(block * PAIRS + i % PAIRS) * if i < PAIRS { 1.0 } else { -1.0 }
                    }));
                    let [means, variances] = &[mean, variance].map(Column::filled);
                    let mut shocks = Column::filled(0.0);
                    Shock {
                        range,
                        means,
                        variances,
                        normals,
                        shocks: &mut shocks,
                        scratch: &mut [*normals; 3],
                    }
                    .draw();
                    for shock in shocks.0 {
                        assert!((range[0]..=range[1]).contains(&(mean + shock)));
                        sums = [sums[0] + shock / variance.sqrt(), sums[1] + shock * shock / variance];
                    }
                }
                // The quantiles leave out the furthest 1e-5 of the tail.
                let [first, second] = sums.map(|sum| sum / (BLOCKS * BLOCK) as f64);
                assert!(first.abs() < 1e-4 && (second - 1.0).abs() < 1e-3, "{psi}: {first} {second}");
            }
        }
    }
}
