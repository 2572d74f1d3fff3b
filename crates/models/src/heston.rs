//! Heston's square-root variance.

use std::ops::RangeInclusive;

use knockout_core::{Complex64, Error, Generator, Model, Real, check};

use crate::parameter::{Parameter, Parametric, one_each};

static PARAMETERS: [Parameter; 5] = [
    Parameter::new("v0").with_min(0.0).with_guess(0.04),
    Parameter::new("kappa").with_min(0.0).with_guess(1.5),
    Parameter::new("theta").with_min(0.0).with_guess(0.04),
    Parameter::new("xi").with_min(0.0).with_guess(0.5),
    Parameter::new("rho").with_min(-1.0).with_max(1.0).with_guess(-0.3),
];

/// Heston's model. The Feller condition may be broken.
///
/// ```text
/// dS/S = (r − q) dt + √v dB
/// dv   = κ (θ − v) dt + ξ √v dZ,          dB dZ = ρ dt
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Heston {
    v0: f64,
    xi: f64,
    rho: f64,
    kappa: f64,
    theta: f64,
}

impl Heston {
    pub(crate) const TEMPLATE: Self = Self { v0: 1.0, xi: 0.0, rho: 0.0, kappa: 0.0, theta: 0.0 };

    /// The model with today's variance `v0`, volatility of variance `xi` and correlation `rho`, without
    /// mean reversion.
    #[inline]
    pub fn new(v0: f64, xi: f64, rho: f64) -> Result<Self, Error> {
        Ok(Self {
            v0: check::positive("v0", v0)?,
            xi: check::non_negative("xi", xi)?,
            rho: check::between("rho", rho, -1.0, 1.0)?,
            kappa: 0.0,
            theta: 0.0,
        })
    }

    /// Pulls the variance towards the variance `theta` at speed `kappa`.
    #[inline]
    pub fn with_mean_reversion(self, kappa: f64, theta: f64) -> Result<Self, Error> {
        let (kappa, theta) = (check::non_negative("kappa", kappa)?, check::non_negative("theta", theta)?);
        Ok(Self { kappa, theta, ..self })
    }

    /// Today's variance.
    pub fn v0(&self) -> f64 {
        self.v0
    }

    /// The volatility of variance, ξ.
    pub fn xi(&self) -> f64 {
        self.xi
    }

    /// The correlation, ρ.
    pub fn rho(&self) -> f64 {
        self.rho
    }

    /// The speed of mean reversion, κ.
    pub fn kappa(&self) -> f64 {
        self.kappa
    }

    /// The long-run variance, θ.
    pub fn theta(&self) -> f64 {
        self.theta
    }
}

impl Parametric for Heston {
    fn parameters(&self) -> &[Parameter] {
        &PARAMETERS
    }

    fn values(&self) -> Vec<f64> {
        vec![self.v0, self.kappa, self.theta, self.xi, self.rho]
    }

    #[inline]
    fn with_values(&self, values: &[f64]) -> Result<Self, Error> {
        let [v0, kappa, theta, xi, rho] = one_each(values)?;
        Self::new(v0, xi, rho)?.with_mean_reversion(kappa, theta)
    }
}

impl Model for Heston {
    #[inline(always)]
    fn generator<R: Real>(&self, epsilon: R, _x: R, variance: R) -> Generator<R> {
        let xi = epsilon * self.xi;
        Generator::new(variance)
            .with_covariance(xi * variance * self.rho)
            .with_factor_drift(epsilon * -self.kappa * (variance - self.theta))
            .with_factor_variance(xi.square() * variance)
    }

    fn factor_start(&self) -> f64 {
        self.v0
    }

    fn factor_range(&self) -> RangeInclusive<f64> {
        0.0..=f64::INFINITY
    }

    fn constant_volatility(&self) -> Option<f64> {
        (self.xi == 0.0 && self.kappa == 0.0).then(|| self.v0.sqrt())
    }

    /// The branch-safe form with exp(−d·T), rearranged so that nothing is divided by ξ².
    fn log_characteristic(&self, u: Complex64, y: f64, expiry: f64) -> Option<Complex64> {
        let iu = Complex64::i() * u;
        let spread = u * u + iu;
        let b = self.kappa - self.rho * self.xi * iu;
        let d = (b * b + self.xi * self.xi * spread).sqrt();
        // (1 − exp(−d·T)) / d
        let z = d * expiry;
        let decay = if z.norm_sqr() < 1e-6 {
            (1.0 - z / 2.0 * (1.0 - z / 3.0 * (1.0 - z / 4.0))) * expiry
        } else {
            (1.0 - (-z).exp()) / d
        };
        let w = 0.5 * (b - d) * decay;
        let start = -0.5 * y * spread * decay / (1.0 + w);
        if self.kappa == 0.0 {
            return Some(start);
        }
        // ln(1 + w) / w
        let damping = if w.norm_sqr() < 1e-6 {
            1.0 - w * (0.5 - w * (1.0 / 3.0 - w * (0.25 - w * 0.2)))
        } else {
            Complex64::new(0.5 * (2.0 * w.re + w.norm_sqr()).ln_1p(), (1.0 + w).arg()) / w
        };
        Some(start - self.kappa * self.theta * spread / (b + d) * (expiry - decay * damping))
    }
}
