//! Volatilities at strikes so far out that an ordinary price there is only noise, which a search would follow.

use knockout_core::dynamics::Dynamics;
use knockout_fourier::TimeValue;
use knockout_special::normal::{PEAK, scaled_tail};

use crate::{Smile, black};

/// The range in which a standard deviation is sought.
const DEVIATIONS: (f64, f64) = (1e-8, 40.0);

/// The logarithm of Black's time value at log-strike `k`, and its derivative in the standard `deviation`.
fn log_time_value(k: f64, deviation: f64) -> (f64, f64) {
    let distance = k.abs() / deviation - 0.5 * deviation;
    let tails = scaled_tail(distance) - scaled_tail(distance + deviation);
    (k.min(0.0) - 0.5 * distance * distance + tails.ln(), PEAK / tails)
}

/// The volatility at each strike with its error, if the model's time values can be had to a relative accuracy.
pub(crate) fn by_contours(model: &dyn Dynamics, smile: &Smile, strikes: &[f64]) -> Option<Vec<(f64, f64)>> {
    let root = smile.expiry.sqrt();
    let moneyness: Vec<f64> = strikes.iter().map(|&strike| smile.log_moneyness(strike)).collect();
    let values = knockout_fourier::time_values(model, smile.expiry, &moneyness)?;
    // Each strike starts from its neighbour's answer.
    let mut deviation = model.volatility() * root;
    let invert = |(TimeValue { logarithm, error }, k): (TimeValue, f64)| {
        let slope = std::cell::Cell::new(f64::NAN);
        let miss = |deviation: f64| {
            let (value, derivative) = log_time_value(k, deviation);
            slope.set(derivative);
            (value - logarithm, derivative)
        };
        deviation = black::increasing_root(miss, DEVIATIONS, deviation);
        (deviation / root, error / (slope.get() * root))
    };
    Some(values.into_iter().zip(moneyness).map(invert).collect())
}
