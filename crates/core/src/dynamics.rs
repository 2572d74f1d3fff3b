//! What the engines read off a [`Model`] at ε = 1.

use std::ops::RangeInclusive;

use knockout_special::{Dual, Trace};

use crate::check::Short;
use crate::{Complex64, Error, Generator, Jet, Model, Real, rules};

/// A [`Model`] behind a pointer, so that code which is not bound by the cost of evaluating it is compiled
/// once for all models.
pub trait Dynamics: Sync {
    /// The generator at (x, y).
    fn at(&self, x: f64, y: f64) -> Generator<f64>;
    /// The generator at (x, y), with derivatives in both.
    fn around(&self, x: f64, y: f64) -> Generator<Dual>;
    /// See [`Model::factor_start`].
    fn start(&self) -> f64;
    /// See [`Model::factor_range`].
    fn range(&self) -> RangeInclusive<f64>;
    /// See [`Model::log_characteristic`].
    fn transform(&self, u: Complex64, y: f64, expiry: f64) -> Option<Complex64>;

    /// See [`Model::constant_volatility`].
    fn flat_volatility(&self) -> Option<f64>;

    /// The generator at `x` and each of the `factors`.
    fn along(&self, x: f64, factors: &[f64], generators: &mut [Generator<f64>]) {
        generators.iter_mut().zip(factors).for_each(|(generator, &y)| *generator = self.at(x, y));
    }

    /// The values of x at which the third derivative of ln σ jumps, each with the size of the jump.
    fn joints(&self) -> Vec<(f64, f64)> {
        Vec::new()
    }

    /// The spot's volatility today.
    fn volatility(&self) -> f64 {
        self.at(0.0, self.start()).spot_variance.sqrt()
    }

    /// Whether any coefficient may depend on x. It is false only where that is proved.
    fn depends_on_spot(&self) -> bool {
        true
    }

    /// Whether the factor's own drift or variance may.
    fn factor_follows_spot(&self) -> bool {
        self.depends_on_spot()
    }

    /// Checks, at today's point and at the ends of the factor's range, the rules that every engine relies on.
    fn validate(&self) -> Result<(), Error> {
        let (start, range) = (self.start(), self.range());
        let g = self.at(0.0, start);
        let (v, c, w) = (g.spot_variance, g.covariance, g.factor_variance);
        let fault = if !(start.is_finite() && range.start() < range.end() && range.contains(&start)) {
            format!("its factor starts at {}, which is not inside its range {range:?}", Short(start))
        } else if !(v > 0.0 && v.is_finite()) {
            format!("today's spot variance is {}, but must be finite and above 0", Short(v))
        } else if !(w >= 0.0 && w.is_finite() && g.factor_drift.is_finite()) {
            format!("today's factor has drift {} and variance {}", Short(g.factor_drift), Short(w))
        } else if c.is_nan() || c.abs() > v.sqrt() * w.sqrt() * (1.0 + 1e-9) + 1e-150 {
            format!("today's covariance is {}, which is a correlation outside −1 to 1", Short(c))
        } else {
            return rules::at_ends(self, 0.0);
        };
        Err(Error::InvalidModel(fault))
    }

    /// Turns derivatives in the factor into derivatives in today's volatility σ = √V(0, y).
    fn per_volatility(&self, jet: Jet) -> Jet {
        self.per_volatility_at(0.0, jet)
    }

    /// The same for a spot at `x`, whose volatility is √V(x, y).
    fn per_volatility_at(&self, x: f64, jet: Jet) -> Jet {
        let sigma = self.around(x, self.start()).spot_variance.sqrt();
        let u = jet.space;
        // A factor that does not move today's volatility has no vega in this sense.
        let slope = if sigma.y == 0.0 { 0.0 } else { 1.0 / sigma.y };
        let y = u.y * slope;
        Jet { space: Dual { y, xy: u.xy * slope, yy: (u.yy - y * sigma.yy) * slope * slope, ..u }, ..jet }
    }
}

impl<M: Model> Dynamics for M {
    #[inline]
    fn at(&self, x: f64, y: f64) -> Generator<f64> {
        self.generator(1.0, x, y)
    }
    fn around(&self, x: f64, y: f64) -> Generator<Dual> {
        self.generator(Dual::fixed(1.0), Dual::variable_x(x), Dual::variable_y(y))
    }
    fn start(&self) -> f64 {
        self.factor_start()
    }
    fn range(&self) -> RangeInclusive<f64> {
        self.factor_range()
    }
    fn transform(&self, u: Complex64, y: f64, expiry: f64) -> Option<Complex64> {
        self.log_characteristic(u, y, expiry)
    }
    fn flat_volatility(&self) -> Option<f64> {
        self.constant_volatility()
    }
    #[inline]
    fn depends_on_spot(&self) -> bool {
        let g = self.generator(Trace::Known(1.0), Trace::Marked, Trace::Free);
        [g.spot_variance, g.covariance, g.factor_drift, g.factor_variance].contains(&Trace::Marked)
    }
    fn factor_follows_spot(&self) -> bool {
        let g = self.generator(Trace::Known(1.0), Trace::Marked, Trace::Free);
        [g.factor_drift, g.factor_variance].contains(&Trace::Marked)
    }
}
