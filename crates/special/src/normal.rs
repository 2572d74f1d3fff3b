//! The standard normal distribution, accurate far into its tails.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI, PI};

use errorfunctions::RealErrorFunctions;

use crate::real::Smooth;

/// The density at zero, 1/√(2π).
pub const PEAK: f64 = 0.5 * FRAC_1_SQRT_2 * FRAC_2_SQRT_PI;

/// The density.
pub fn density(x: f64) -> f64 {
    PEAK * (-0.5 * x * x).exp()
}

/// The distribution function.
pub fn cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x * FRAC_1_SQRT_2)
}

/// `e^{x²/2} · P(Z > x)`: the upper tail without its Gaussian factor, which the caller can then merge with
/// other exponentials.
pub fn scaled_tail<R: Smooth>(x: R) -> R {
    let at = x.value();
    if at > 60.0 {
        // The exact derivatives below cancel out here, while the asymptotic series is good to 1e-17.
        let inverse = x.constant(1.0) / x;
        let u = inverse * inverse;
        let sum = [105.0, -15.0, 3.0, -1.0, 1.0].into_iter().fold(x.constant(-945.0), |sum, c| sum * u + c);
        return sum * inverse * PEAK;
    }
    let tail = 0.5 * (at * FRAC_1_SQRT_2).erfcx();
    let slope = at * tail - PEAK;
    x.chain(tail, slope, tail + at * slope)
}

/// At least [`scaled_tail`] and at most 1% more, for x ≥ 0. It is exact at both ends, and far quicker.
#[inline]
pub fn scaled_tail_bound(x: f64) -> f64 {
    PEAK * PI / (((PI - 2.0) * (PI - 2.0) * x * x + 2.0 * PI).sqrt() + 2.0 * x)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Dual;

    #[test]
    fn the_scaled_tail_is_the_tail() {
        for x in [0.0, 0.3, 0.707, 1.0, 4.0, 12.0] {
            // Rounding x²/2 costs up to x² units in the last place.
            assert!((scaled_tail(x) * (-0.5 * x * x).exp() / cdf(-x) - 1.0).abs() < 5e-14, "{x}");
        }
    }

    #[test]
    fn the_bound_is_just_above_the_tail() {
        for x in (1..2000).map(|step| 0.01 * f64::from(step)) {
            assert!((1.0..1.01).contains(&(scaled_tail_bound(x) / scaled_tail(x))), "{x}");
        }
    }

    #[test]
    fn the_two_branches_meet() {
        let [below, above] = [60.0, 60.0 + 1e-13].map(|x| scaled_tail(Dual::variable_x(x)));
        assert!((below.value / above.value - 1.0).abs() < 1e-14);
        // Each exact derivative loses a factor x² to cancellation.
        assert!((below.x / above.x - 1.0).abs() < 1e-11);
        assert!((below.xx / above.xx - 1.0).abs() < 1e-7);
    }
}
