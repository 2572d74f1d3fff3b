//! The characteristic function of affine models that take over from one another.

use std::ops::RangeInclusive;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Complex64, Generator, Period};
use knockout_special::Dual;

/// The most pieces into which one period is cut to keep a logarithm on its branch.
const MAX_PIECES: usize = 256;

/// V = `variance`·y, C = `covariance`·y, m = `inflow` − `reversion`·y and W = `noise`·y.
#[derive(Clone, Copy)]
struct Affine {
    variance: f64,
    covariance: f64,
    inflow: f64,
    reversion: f64,
    noise: f64,
}

impl Affine {
    /// The coefficients of a model that has a characteristic function, if they give that function.
    fn of(model: &dyn Dynamics, length: f64) -> Option<Self> {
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
    fn back(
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
}

/// Today's model, with the characteristic function that all periods give until the last ends.
pub struct Chain<'a> {
    first: &'a dyn Dynamics,
    links: Vec<(Affine, f64)>,
}

impl<'a> Chain<'a> {
    /// The chain of `periods`, if each of their `models` is affine and has a characteristic function.
    pub fn new(models: &[&'a dyn Dynamics], periods: &[Period]) -> Option<Self> {
        let link = |run: &[Period]| {
            let length = run[run.len() - 1].end - run[0].start;
            Some((Affine::of(models[run[0].model], length)?, length))
        };
        Some(Self {
            first: models[0],
            links: periods.chunk_by(|a, b| a.model == b.model).map(link).collect::<Option<_>>()?,
        })
    }
}

impl Dynamics for Chain<'_> {
    fn at(&self, x: f64, y: f64) -> Generator<f64> {
        self.first.at(x, y)
    }
    fn around(&self, x: f64, y: f64) -> Generator<Dual> {
        self.first.around(x, y)
    }
    fn start(&self) -> f64 {
        self.first.start()
    }
    fn range(&self) -> RangeInclusive<f64> {
        self.first.range()
    }
    fn transform(&self, u: Complex64, y: f64, _: f64) -> Option<Complex64> {
        let back = |terms: [Complex64; 2], (affine, length): &(Affine, f64)| affine.back(u, terms, *length);
        let [constant, slope] = self.links.iter().rev().try_fold([Complex64::ZERO; 2], back)?;
        Some(constant + slope * y)
    }
    fn flat_volatility(&self) -> Option<f64> {
        None
    }
}
