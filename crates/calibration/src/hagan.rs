//! Hagan's approximation of the SABR smile. It steers the search, and no result rests on it.

use knockout_models::Sabr;

use crate::Smile;

/// The approximate implied volatilities at `strikes`.
pub(crate) fn volatilities(model: &Sabr, smile: &Smile, strikes: &[f64]) -> Vec<f64> {
    let (expiry, slope) = (smile.expiry, 1.0 - model.beta());
    let (vol, nu, rho) = without_mean_reversion(model, expiry);
    // The formula is for a forward, whose volatility is ours at the spot's average level on its way there.
    let vol = vol * (-0.5 * slope * (smile.market.rate() - smile.market.dividend()) * expiry).exp();
    let at = |k: f64| {
        let local = vol * (-0.5 * slope * k).exp();
        let z = -nu * k / local;
        let distance = (((1.0 - 2.0 * rho * z + z * z).sqrt() + z - rho) / (1.0 - rho)).ln();
        let skew = if z.abs() < 1e-6 { 1.0 - 0.5 * rho * z } else { z / distance };
        let growth = ((slope * local).powi(2)
            + 6.0 * rho * model.beta() * nu * local
            + (2.0 - 3.0 * rho * rho) * nu * nu)
            / 24.0
            * expiry;
        // Damped, since the plain 1 + growth overshoots at long expiries and can turn negative.
        local * skew / (1.0 + (slope * k).powi(2) / 24.0) * (1.0 + growth / (1.0 + growth.abs()))
    };
    strikes.iter().map(|&strike| at(smile.log_moneyness(strike))).collect()
}

/// The volatility, ν and ρ of the plain SABR model whose total variance until `expiry` has the same mean,
/// variance and covariance with the spot, to leading order.
fn without_mean_reversion(model: &Sabr, expiry: f64) -> (f64, f64, f64) {
    const STEPS: usize = 32;
    if model.lambda() == 0.0 {
        return (model.vol(), model.nu(), model.rho().clamp(-0.9999, 0.9999));
    }
    let decay = (model.lambda() * expiry / STEPS as f64).max(1e-12);
    let share = |steps: f64| -(-decay * steps).exp_m1() / (decay * STEPS as f64);
    // `ahead` is how a shock to the volatility adds up until expiry.
    let (mut ahead, mut variance, mut covariance, mut spread) = (0.0, 0.0, 0.0, 0.0);
    for step in (0..STEPS).rev() {
        let vol = model.theta() + (model.vol() - model.theta()) * (-decay * (step as f64 + 0.5)).exp();
        let response = vol * (ahead * (-0.5 * decay).exp() + vol * share(0.5));
        ahead = ahead * (-decay).exp() + vol * share(1.0);
        variance += vol * vol / STEPS as f64;
        covariance += 2.0 * vol * response / STEPS as f64;
        spread += 3.0 * response * response / STEPS as f64;
    }
    let (vol, damping) = (variance.sqrt(), spread.sqrt() / variance);
    (
        vol,
        model.nu() * damping,
        (model.rho() * covariance / (vol * variance * damping)).clamp(-0.9999, 0.9999),
    )
}
