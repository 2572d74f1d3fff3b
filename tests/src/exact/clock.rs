//! Heston's transform through periods, from the closed solution of its Riccati equation with any terminal value.

use knockout::{AnyModel, Complex64, Periods};

/// ln E\[exp(i·u·X)\] at `expiry`, where X is the logarithm of the spot over its forward. Any leverage counts as it is at
/// `level`, which is right if it does not depend on the spot.
pub(super) fn transform(
    model: &Periods<AnyModel>,
    level: f64,
    expiry: f64,
    u: Complex64,
) -> Option<Complex64> {
    let slices = model.leverage().map_or(&[][..], |leverage| leverage.slices());
    let mut times: Vec<f64> =
        model.models().map(|(from, _)| from).chain(slices.iter().map(|slice| slice.until())).collect();
    times.retain(|&time| time < expiry);
    times.push(expiry);
    times.sort_by(f64::total_cmp);
    times.dedup();
    let iu = Complex64::i() * u;
    let (mut constant, mut slope) = (Complex64::ZERO, Complex64::ZERO);
    for pair in times.windows(2).rev() {
        let (length, middle) = (pair[1] - pair[0], 0.5 * (pair[0] + pair[1]));
        let (_, AnyModel::Heston(heston)) = model.models().filter(|(from, _)| *from < middle).last()? else {
            return None;
        };
        let leverage = model.leverage().map_or(1.0, |leverage| leverage.at(middle, level));
        let slice = slices.iter().find(|slice| slice.until() > middle).or(slices.last());
        let xi = heston.xi() * slice.map_or(1.0, |slice| slice.mixing());
        let b = heston.kappa() - heston.rho() * xi * leverage * iu;
        let root = (b * b + (xi * leverage).powi(2) * (u * u + iu)).sqrt();
        let [low, high] = [b - root, b + root].map(|sum| sum / (xi * xi));
        let ratio = (low - slope) / (high - slope);
        let faded = ratio * (-root * length).exp();
        constant += heston.kappa()
            * heston.theta()
            * (low * length - 2.0 / (xi * xi) * ((1.0 - faded) / (1.0 - ratio)).ln());
        slope = (low - high * faded) / (1.0 - faded);
    }
    let AnyModel::Heston(first) = model.first() else { return None };
    Some(constant + slope * first.v0())
}
