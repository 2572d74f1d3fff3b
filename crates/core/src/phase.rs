//! A model as one trade sees it: one phase for each stretch of time in which it does not change.

use std::ops::RangeInclusive;

use knockout_special::{Dual, Real, Smooth, Spline};
use smallvec::{SmallVec, smallvec};

use crate::dynamics::Dynamics;
use crate::periods::Rest;
use crate::{Complex64, Error, Generator, INSTANT, Model, TermModel};

/// What a slice of a leverage does to a model.
#[derive(Clone, Copy, Debug)]
pub struct Lever<'a> {
    /// ln L against the model's own x.
    pub spline: &'a Spline,
    /// The model's x at the trade's spot.
    pub offset: f64,
    /// What the volatility of the factor is multiplied by.
    pub mixing: f64,
}

/// The model of some periods.
#[derive(Debug)]
pub struct Phase<'a, M: ?Sized> {
    /// The model.
    pub model: &'a M,
    /// What is added to the factor before the model sees it.
    pub shift: f64,
    /// The factor today.
    start: f64,
    /// Its leverage, if it has one.
    pub lever: Option<Lever<'a>>,
}

impl<'a, M: Dynamics + ?Sized> Phase<'a, M> {
    /// A model that holds from today on.
    #[inline]
    pub fn new(model: &'a M, lever: Option<Lever<'a>>) -> Self {
        Self { model, shift: 0.0, start: model.start(), lever }
    }
}

/// V becomes L²V and C becomes LC, and the factor's volatility is scaled.
#[inline]
fn leveraged<R: Real>(g: Generator<R>, leverage: R, mixing: f64) -> Generator<R> {
    Generator::new(g.spot_variance * leverage.square())
        .with_covariance(g.covariance * leverage * mixing)
        .with_factor_drift(g.factor_drift)
        .with_factor_variance(g.factor_variance * (mixing * mixing))
}

impl<M: Dynamics + ?Sized> Dynamics for Phase<'_, M> {
    fn at(&self, x: f64, y: f64) -> Generator<f64> {
        let mut generator = [Generator::new(0.0)];
        self.along(x, &[y], &mut generator);
        generator[0]
    }
    fn along(&self, x: f64, factors: &[f64], generators: &mut [Generator<f64>]) {
        let x = x + self.lever.map_or(0.0, |lever| lever.offset);
        let scales = self.lever.map(|lever| (lever.spline.at(x)[0].exp(), lever.mixing));
        for (generator, y) in generators.iter_mut().zip(factors) {
            let g = self.model.at(x, y + self.shift);
            *generator = scales.map_or(g, |(leverage, mixing)| leveraged(g, leverage, mixing));
        }
    }
    fn around(&self, x: f64, y: f64) -> Generator<Dual> {
        let Some(Lever { spline, offset, mixing }) = self.lever else {
            return self.model.around(x, y + self.shift);
        };
        let [value, slope, curvature] = spline.at(x + offset);
        let leverage = Dual::variable_x(x).chain(value, slope, curvature).exp();
        leveraged(self.model.around(x + offset, y + self.shift), leverage, mixing)
    }
    fn start(&self) -> f64 {
        self.start
    }
    fn range(&self) -> RangeInclusive<f64> {
        self.model.range()
    }
    fn transform(&self, u: Complex64, y: f64, expiry: f64) -> Option<Complex64> {
        self.model.transform(u, y + self.shift, expiry).filter(|_| self.lever.is_none())
    }
    fn flat_volatility(&self) -> Option<f64> {
        self.model.flat_volatility().filter(|_| self.lever.is_none()).map(|_| self.volatility())
    }
    fn depends_on_spot(&self) -> bool {
        self.lever.is_some() || self.model.depends_on_spot()
    }
    fn factor_follows_spot(&self) -> bool {
        self.model.factor_follows_spot()
    }
    fn joints(&self) -> Vec<(f64, f64)> {
        let Some(Lever { spline, offset, .. }) = self.lever else { return Vec::new() };
        spline.joints().into_iter().map(|(x, jump)| (x - offset, jump)).collect()
    }
}

/// The phases of one trade, which [`Period::model`](crate::Period::model) counts.
#[derive(Debug)]
pub struct Phases<'a, M> {
    /// At least one.
    pub each: SmallVec<[Phase<'a, M>; 1]>,
    /// The times at which one hands over to the next.
    pub changes: Vec<f64>,
    /// Whether the trade ends after the last slice of a leverage.
    pub outlasts_leverage: bool,
}

impl<'a, M: Model> Phases<'a, M> {
    /// The phases of `model` until `expiry`, for a trade at `spot`.
    #[inline]
    pub fn new<T: TermModel<Model = M>>(model: &'a T, spot: f64, expiry: f64) -> Self {
        match model.parts() {
            (first, None) => Self {
                each: SmallVec::from_buf([Phase::new(first, None)]),
                changes: Vec::new(),
                outlasts_leverage: false,
            },
            (first, Some(rest)) => Self::several(first, rest, spot, expiry),
        }
    }

    fn several(first: &'a M, rest: &'a Rest<M>, spot: f64, expiry: f64) -> Self {
        let leverage = rest.leverage.as_ref().filter(|leverage| !leverage.slices().is_empty());
        let slices = leverage
            .and_then(|leverage| leverage.slices().split_last())
            .map_or(&[][..], |(_, earlier)| earlier);
        let mut changes: Vec<f64> =
            rest.times.iter().copied().chain(slices.iter().map(|slice| slice.until())).collect();
        changes.retain(|&time| INSTANT < time && time < expiry - INSTANT);
        changes.sort_by(f64::total_cmp);
        changes.dedup_by(|later, earlier| *later - *earlier <= INSTANT);

        let start = first.start();
        let is_flat = rest.models.iter().chain([first]).all(|model| model.constant_volatility().is_some());
        let phase = |from: f64| {
            let time = from + 1.5 * INSTANT;
            let model =
                rest.models[..rest.times.partition_point(|&change| change < time)].last().unwrap_or(first);
            let lever = leverage.and_then(|leverage| {
                let slice = leverage.slice_at(time)?;
                Some(Lever {
                    spline: &slice.spline,
                    offset: (spot / leverage.spot()).ln(),
                    mixing: slice.mixing(),
                })
            });
            Phase { model, shift: if is_flat { model.start() - start } else { 0.0 }, start, lever }
        };
        Self {
            each: [0.0].into_iter().chain(changes.iter().copied()).map(phase).collect(),
            changes,
            // Expiries that are written with few digits differ from the quotes' by less than this.
            outlasts_leverage: leverage.is_some_and(|leverage| expiry > 1.0001 * leverage.last_time()),
        }
    }

    /// The one model, if there is no more to them.
    #[inline]
    pub fn plain(&self) -> Option<&'a M> {
        match self.each[..] {
            [Phase { model, lever: None, .. }] => Some(model),
            _ => None,
        }
    }

    /// Whether trades at other spots see the same model. One that depends on x is written around each trade's own
    /// spot, unless a leverage pins it down.
    pub fn serve_any_spot(&self) -> bool {
        self.each.iter().all(|phase| phase.lever.is_some() || !phase.model.depends_on_spot())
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
