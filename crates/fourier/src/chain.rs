//! The characteristic function of affine models that take over from one another.

use std::ops::RangeInclusive;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Complex64, Generator, Period};
use knockout_special::Dual;

use crate::affine::Affine;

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
