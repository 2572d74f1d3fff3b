//! Black's formula for a forward of 1, undiscounted, and its inverse.

use knockout_special::normal::{cdf, density};

/// The value of a call (`side` 1) or a put (−1) at log-strike `k` and standard deviation `deviation`, and
/// its derivative in the latter.
pub(crate) fn value(side: f64, k: f64, deviation: f64) -> (f64, f64) {
    let d1 = 0.5 * deviation - k / deviation;
    (side * (cdf(side * d1) - k.exp() * cdf(side * (d1 - deviation))), density(d1))
}

/// The side on which an option at log-strike `k` is out of the money.
pub(crate) fn cheap_side(k: f64) -> f64 {
    if k < 0.0 { -1.0 } else { 1.0 }
}

/// The one standard deviation at which the `options`, as (side, log-strike), are together worth `price`.
/// A price that rounding has made zero or less gives a tiny deviation.
pub(crate) fn implied_deviation(options: &[(f64, f64)], price: f64, guess: f64) -> f64 {
    let miss = |deviation: f64| {
        let parts = options.iter().map(|&(side, k)| value(side, k, deviation));
        let (value, vega) = parts.fold((0.0, 0.0), |sum, part| (sum.0 + part.0, sum.1 + part.1));
        ((value.max(1e-300) / price.max(1e-18)).ln(), vega / value)
    };
    increasing_root(miss, (1e-3 * guess, 20.0 + guess), guess)
}

/// The zero of an increasing function that returns its value and slope: Newton's method, which bisects
/// whenever it would leave the bracket. Without a zero inside, it returns the nearer end.
pub(crate) fn increasing_root(
    f: impl Fn(f64) -> (f64, f64),
    (mut low, mut high): (f64, f64),
    start: f64,
) -> f64 {
    let mut x = start.clamp(low, high);
    for _ in 0..200 {
        let (value, slope) = f(x);
        *if value > 0.0 { &mut high } else { &mut low } = x;
        let (newton, size) = (x - value / slope, x.abs().max(1e-3));
        // The next step would be of the order of this one's square.
        if (newton - x).abs() < 1e-9 * size && slope.is_finite() {
            return newton;
        }
        x = if low < newton && newton < high { newton } else { 0.5 * (low + high) };
        if high - low < 1e-15 * size {
            break;
        }
    }
    x
}
