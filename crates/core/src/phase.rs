//! A model as one trade sees it: one phase for each stretch of time in which it does not change.

use std::ops::RangeInclusive;

use knockout_special::Dual;
use smallvec::{SmallVec, smallvec};

use crate::dynamics::Dynamics;
use crate::{Complex64, Error, Generator, Model, TermModel};

/// The model of some periods.
#[derive(Debug)]
pub struct Phase<'a, M> {
    /// The model.
    pub model: &'a M,
    /// What is added to the factor before the model sees it.
    pub shift: f64,
    /// The factor today.
    start: f64,
}

impl<M: Model> Dynamics for Phase<'_, M> {
    fn at(&self, x: f64, y: f64) -> Generator<f64> {
        self.model.at(x, y + self.shift)
    }
    fn around(&self, x: f64, y: f64) -> Generator<Dual> {
        self.model.around(x, y + self.shift)
    }
    fn start(&self) -> f64 {
        self.start
    }
    fn range(&self) -> RangeInclusive<f64> {
        self.model.range()
    }
    fn transform(&self, u: Complex64, y: f64, expiry: f64) -> Option<Complex64> {
        self.model.transform(u, y + self.shift, expiry)
    }
    fn flat_volatility(&self) -> Option<f64> {
        self.model.flat_volatility().map(|_| self.volatility())
    }
    fn depends_on_spot(&self) -> bool {
        self.model.depends_on_spot()
    }
}

/// The phases of one trade, which [`Period::model`](crate::Period::model) counts.
#[derive(Debug)]
pub struct Phases<'a, M> {
    /// At least one.
    pub each: SmallVec<[Phase<'a, M>; 1]>,
    /// The times at which one hands over to the next.
    pub changes: &'a [f64],
}

impl<'a, M: Model> Phases<'a, M> {
    /// The phases of `model` until `expiry`.
    #[inline]
    pub fn new<T: TermModel<Model = M>>(model: &'a T, expiry: f64) -> Self {
        let (first, rest) = model.parts();
        let start = first.start();
        let mut each = smallvec![Phase { model: first, shift: 0.0, start }];
        let Some(rest) = rest else { return Self { each, changes: &[] } };
        let is_flat = rest.models.iter().chain([first]).all(|model| model.constant_volatility().is_some());
        let count = rest.times.partition_point(|&time| time < expiry - crate::INSTANT);
        each.extend(rest.models[..count].iter().map(|model| Phase {
            model,
            shift: if is_flat { model.start() - start } else { 0.0 },
            start,
        }));
        Self { each, changes: &rest.times[..count] }
    }

    /// The one model, if there is no more to them.
    #[inline]
    pub fn plain(&self) -> Option<&'a M> {
        (self.each.len() == 1).then_some(self.each[0].model)
    }

    /// The phases behind pointers.
    pub fn dynamics(&self) -> SmallVec<[&dyn Dynamics; 1]> {
        match self.plain() {
            Some(model) => smallvec![model as &dyn Dynamics],
            None => self.each.iter().map(|phase| phase as &dyn Dynamics).collect(),
        }
    }

    /// Checks the rules that every engine relies on.
    #[inline]
    pub fn validate(&self) -> Result<(), Error> {
        self.each.iter().try_for_each(|phase| phase.model.validate())
    }
}
