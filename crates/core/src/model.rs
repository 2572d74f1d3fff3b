//! The model trait: the one description of a model that every engine works from.

use std::ops::RangeInclusive;

use crate::{Complex64, Real};

/// The coefficients of a model's generator at one point,
///
/// ```text
/// L = (r − q − V/2) ∂x + V/2 ∂xx + C ∂x∂y + m ∂y + W/2 ∂yy,
/// ```
///
/// where x = ln(S/S₀) and y is the volatility factor. All are rates per year.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Generator<R> {
    /// V, the variance of x.
    pub spot_variance: R,
    /// C, the covariance of x and y.
    pub covariance: R,
    /// m, the drift of y.
    pub factor_drift: R,
    /// W, the variance of y.
    pub factor_variance: R,
}

impl<R: Real> Generator<R> {
    /// A generator with spot variance V and a factor that stands still.
    #[inline(always)]
    pub fn new(spot_variance: R) -> Self {
        let zero = spot_variance.constant(0.0);
        Self { spot_variance, covariance: zero, factor_drift: zero, factor_variance: zero }
    }

    /// Sets C.
    #[inline(always)]
    #[must_use]
    pub fn with_covariance(self, covariance: R) -> Self {
        Self { covariance, ..self }
    }

    /// Sets m.
    #[inline(always)]
    #[must_use]
    pub fn with_factor_drift(self, factor_drift: R) -> Self {
        Self { factor_drift, ..self }
    }

    /// Sets W.
    #[inline(always)]
    #[must_use]
    pub fn with_factor_variance(self, factor_variance: R) -> Self {
        Self { factor_variance, ..self }
    }
}

/// A model of the spot with one volatility factor.
///
/// Three methods give every engine what it needs. The others are hints that only save time.
pub trait Model: Sync {
    /// The generator at log-spot `x` and factor `y`.
    ///
    /// Prices are at `epsilon` = 1. The expansion is a series in `epsilon` around Black-Scholes, so put
    /// one `epsilon` on each of the factor's drift and volatility (hence one on C and two on W), and let
    /// `x` appear only as `epsilon * x`. A model that does not is still priced by the other engines.
    ///
    /// Mark this `#[inline(always)]`, so that Monte Carlo can vectorise it.
    fn generator<R: Real>(&self, epsilon: R, x: R, y: R) -> Generator<R>;

    /// The factor today.
    fn factor_start(&self) -> f64;

    /// The values that the factor can take, such as `0.0..=f64::INFINITY`. At a finite end its variance
    /// must vanish and its drift must not point outwards.
    fn factor_range(&self) -> RangeInclusive<f64>;

    /// The volatility, if these parameters make the model Black-Scholes whatever the factor starts at.
    fn constant_volatility(&self) -> Option<f64> {
        None
    }

    /// ln E\[exp(i·u·X)\] for X = ln(S/F), the spot at `expiry` over its forward, when the
    /// factor starts at `y`, if it is known in closed form. It is called with Im u = −½.
    fn log_characteristic(&self, u: Complex64, y: f64, expiry: f64) -> Option<Complex64> {
        let _ = (u, y, expiry);
        None
    }
}

impl<M: Model> Model for &M {
    #[inline(always)]
    fn generator<R: Real>(&self, epsilon: R, x: R, y: R) -> Generator<R> {
        (**self).generator(epsilon, x, y)
    }
    fn factor_start(&self) -> f64 {
        (**self).factor_start()
    }
    fn factor_range(&self) -> RangeInclusive<f64> {
        (**self).factor_range()
    }
    fn constant_volatility(&self) -> Option<f64> {
        (**self).constant_volatility()
    }
    fn log_characteristic(&self, u: Complex64, y: f64, expiry: f64) -> Option<Complex64> {
        (**self).log_characteristic(u, y, expiry)
    }
}
