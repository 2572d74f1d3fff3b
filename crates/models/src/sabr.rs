//! λ-SABR, written on the spot.

use std::ops::RangeInclusive;

use knockout_core::{Error, Generator, Model, Real, check};

use crate::parameter::{Parameter, Parametric, one_each};

static PARAMETERS: [Parameter; 6] = [
    Parameter::new("vol").with_min(0.0).with_guess(0.2),
    Parameter::new("nu").with_min(0.0).with_guess(0.5),
    Parameter::new("rho").with_min(-1.0).with_max(1.0).with_guess(-0.3),
    Parameter::new("lambda").with_min(0.0).with_default(0.0).with_guess(1.0),
    Parameter::new("theta").with_min(0.0).with_default(0.0).with_guess(0.2),
    Parameter::new("beta").with_min(0.0).with_max(1.0).with_default(1.0),
];

/// SABR with mean reversion, written on the spot rather than the forward:
///
/// ```text
/// dS/S = (r − q) dt + σ (S/S₀)^(β−1) dB
/// dσ   = λ (θ − σ) dt + ν σ dZ,          dB dZ = ρ dt
/// ```
///
/// So `vol` is today's lognormal volatility for every β. For β < 1 the spot is absorbed at zero. For
/// β = 1 and ρ > 0 it is only a local martingale, and an unbounded call is priced by put-call parity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sabr {
    vol: f64,
    nu: f64,
    rho: f64,
    lambda: f64,
    theta: f64,
    beta: f64,
}

impl Sabr {
    pub(crate) const TEMPLATE: Self =
        Self { vol: 1.0, nu: 0.0, rho: 0.0, lambda: 0.0, theta: 0.0, beta: 1.0 };

    /// The model with today's volatility `vol`, volatility of volatility `nu` and correlation `rho`,
    /// without mean reversion and with β = 1.
    #[inline]
    pub fn new(vol: f64, nu: f64, rho: f64) -> Result<Self, Error> {
        Ok(Self {
            vol: check::positive("vol", vol)?,
            nu: check::non_negative("nu", nu)?,
            rho: check::between("rho", rho, -1.0, 1.0)?,
            lambda: 0.0,
            theta: 0.0,
            beta: 1.0,
        })
    }

    /// Pulls the volatility towards the volatility `theta` at speed `lambda`.
    #[inline]
    pub fn with_mean_reversion(self, lambda: f64, theta: f64) -> Result<Self, Error> {
        let (lambda, theta) = (check::non_negative("lambda", lambda)?, check::non_negative("theta", theta)?);
        Ok(Self { lambda, theta, ..self })
    }

    /// Sets the elasticity β, from 0 (normal) to 1 (lognormal).
    #[inline]
    pub fn with_beta(self, beta: f64) -> Result<Self, Error> {
        Ok(Self { beta: check::between("beta", beta, 0.0, 1.0)?, ..self })
    }

    /// The same local volatility function, written around a spot that is `ratio` times today's. This is what
    /// delta and gamma hold fixed. For β = 1 nothing changes.
    pub fn after_spot_move(self, ratio: f64) -> Result<Self, Error> {
        let factor = check::positive("ratio", ratio)?.powf(self.beta - 1.0);
        Ok(Self { vol: check::positive("vol", self.vol * factor)?, theta: self.theta * factor, ..self })
    }

    /// Today's volatility.
    pub fn vol(&self) -> f64 {
        self.vol
    }

    /// The volatility of volatility, ν.
    pub fn nu(&self) -> f64 {
        self.nu
    }

    /// The correlation, ρ.
    pub fn rho(&self) -> f64 {
        self.rho
    }

    /// The speed of mean reversion, λ.
    pub fn lambda(&self) -> f64 {
        self.lambda
    }

    /// The long-run volatility, θ.
    pub fn theta(&self) -> f64 {
        self.theta
    }

    /// The elasticity, β.
    pub fn beta(&self) -> f64 {
        self.beta
    }
}

impl Parametric for Sabr {
    fn parameters(&self) -> &[Parameter] {
        &PARAMETERS
    }

    fn values(&self) -> Vec<f64> {
        vec![self.vol, self.nu, self.rho, self.lambda, self.theta, self.beta]
    }

    #[inline]
    fn with_values(&self, values: &[f64]) -> Result<Self, Error> {
        let [vol, nu, rho, lambda, theta, beta] = one_each(values)?;
        Self::new(vol, nu, rho)?.with_mean_reversion(lambda, theta)?.with_beta(beta)
    }
}

impl Model for Sabr {
    #[inline(always)]
    fn generator<R: Real>(&self, epsilon: R, x: R, sigma: R) -> Generator<R> {
        let spot_vol = if self.beta == 1.0 { sigma } else { sigma * (epsilon * x * (self.beta - 1.0)).exp() };
        let factor_vol = epsilon * sigma * self.nu;
        Generator::new(spot_vol.square())
            .with_covariance(spot_vol * factor_vol * self.rho)
            .with_factor_drift(epsilon * -self.lambda * (sigma - self.theta))
            .with_factor_variance(factor_vol.square())
    }

    fn factor_start(&self) -> f64 {
        self.vol
    }

    fn factor_range(&self) -> RangeInclusive<f64> {
        0.0..=f64::INFINITY
    }

    fn constant_volatility(&self) -> Option<f64> {
        (self.nu == 0.0 && self.lambda == 0.0 && self.beta == 1.0).then_some(self.vol)
    }
}
