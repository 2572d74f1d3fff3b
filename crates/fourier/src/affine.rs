//! Models whose coefficients are linear in their factor, as Heston's are.

use knockout_core::Complex64;
use knockout_core::dynamics::Dynamics;

/// The most pieces into which one period is cut to keep a logarithm on its branch.
const MAX_PIECES: usize = 256;
/// The width of a strip of finite moments is sought in this range, and to this fraction.
const STRIPS: [f64; 2] = [1e-3, 1e9];
const STRIP_ACCURACY: f64 = 1e-7;

/// V = `variance`·y, C = `covariance`·y, m = `inflow` − `reversion`·y and W = `noise`·y.
#[derive(Clone, Copy)]
pub(crate) struct Affine {
    variance: f64,
    covariance: f64,
    inflow: f64,
    reversion: f64,
    noise: f64,
}

impl Affine {
    /// The coefficients of a model that has a characteristic function, if they give that function.
    pub(crate) fn of(model: &dyn Dynamics, length: f64) -> Option<Self> {
        let (y, g) = (model.start(), model.around(0.0, model.start()));
        let affine = Self {
            variance: g.spot_variance.y,
            covariance: g.covariance.y,
            inflow: g.factor_drift.value - g.factor_drift.y * y,
            reversion: -g.factor_drift.y,
            noise: g.factor_variance.y,
        };
        let agrees = |(frequency, factor): (f64, f64)| {
            let u = Complex64::new(frequency / (g.spot_variance.value * length).sqrt(), -0.5);
            let [constant, slope] = affine.back(u, [Complex64::ZERO; 2], length)?;
            let stated = model.transform(u, factor, length)?;
            ((constant + slope * factor - stated).norm() <= 1e-9 * stated.norm()).then_some(())
        };
        [(0.7, y), (3.0, 2.5 * y)].into_iter().try_for_each(agrees).map(|()| affine)
    }

    /// If ln φ is `constant + slope·y` at some time, the same two `length` earlier: the solution of a Riccati
    /// equation, in the form with exp(−d·t) and without a division by the noise.
    pub(crate) fn back(
        &self,
        u: Complex64,
        [mut constant, mut slope]: [Complex64; 2],
        length: f64,
    ) -> Option<[Complex64; 2]> {
        let spread = self.variance * (u * u + Complex64::i() * u);
        let b = self.reversion - self.covariance * Complex64::i() * u;
        let d = (b * b + self.noise * spread).sqrt();
        if (b + d).norm() * length < 1e-7 {
            let change = -0.5 * spread * length;
            return Some([constant + self.inflow * length * (slope + 0.5 * change), slope + change]);
        }
        let (rest, mut left) = (-spread / (b + d), length);
        for _ in 0..MAX_PIECES {
            let excess = slope - rest;
            // 1 + w spirals around its limit. While that could take it around zero, go a radian at a time.
            let pull = 0.5 * self.noise * excess;
            let time = if pull.norm() > (d - pull).norm() { left.min(1.0 / d.im.abs()) } else { left };
            let decay = (1.0 - (-d * time).exp()) / d;
            let w = -pull * decay;
            let damping = if w.norm() < 1e-4 { 1.0 - w * (0.5 - w / 3.0) } else { (1.0 + w).ln() / w };
            constant += self.inflow * (rest * time + excess * decay * damping);
            slope = rest + excess * (-d * time).exp() / (1.0 + w);
            left -= time;
            if left <= 0.0 {
                return Some([constant, slope]);
            }
        }
        None
    }

    /// The time at which the moment of the spot with this `power`, outside 0 to 1, becomes infinite.
    fn explosion(&self, power: f64) -> f64 {
        let b = self.reversion - self.covariance * power;
        let square = b * b - self.noise * self.variance * power * (power - 1.0);
        let d = square.abs().sqrt();
        match (square < 0.0, b < 0.0) {
            (true, _) => 2.0 * d.atan2(-b) / d,
            (false, true) => 2.0 * (d / -b).atanh() / d,
            (false, false) => f64::INFINITY,
        }
    }

    /// How far from `pole`, which is 0 or 1, the powers go on its `side` whose moments are finite at `expiry`.
    pub(crate) fn strip(&self, pole: f64, side: f64, expiry: f64) -> f64 {
        let [mut finite, mut infinite] = STRIPS;
        while infinite > (1.0 + STRIP_ACCURACY) * finite {
            let middle = (finite * infinite).sqrt();
            let is_finite = self.explosion(pole + side * middle) > expiry;
            *if is_finite { &mut finite } else { &mut infinite } = middle;
        }
        finite
    }

    /// The rate at which φ turns at high frequencies, for a factor that starts at `y`.
    pub(crate) fn turning(&self, y: f64, expiry: f64) -> f64 {
        -self.covariance * (y + self.inflow * expiry) / self.noise.max(f64::MIN_POSITIVE)
    }
}
