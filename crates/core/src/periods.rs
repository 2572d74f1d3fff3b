//! Models whose parameters change with time.

use std::sync::Arc;

use crate::{Error, Leverage, Model, check};

/// A model for each period of time, with or without a [`Leverage`]. Any [`Model`] will do, with no change to its code.
///
/// The factor starts where the first model says, and runs on from one period into the next, so all models
/// must mean the same by it. Only if every one has a [constant volatility](Model::constant_volatility) does
/// each period take its own; vega then moves them all by the same amount.
///
/// Clones share all but the first model.
#[derive(Clone, Debug, PartialEq)]
pub struct Periods<M> {
    first: M,
    rest: Option<Arc<Rest<M>>>,
}

/// What [`Periods`] hold beside their first model.
#[derive(Clone, Debug, PartialEq)]
pub struct Rest<M> {
    /// The time from which each of the models holds.
    pub(crate) times: Vec<f64>,
    pub(crate) models: Vec<M>,
    pub(crate) leverage: Option<Leverage>,
}

impl<M> Rest<M> {
    /// Each model, with the time from which it holds.
    pub fn later(&self) -> impl Iterator<Item = (f64, &M)> {
        self.times.iter().copied().zip(&self.models)
    }
}

impl<M> Periods<M> {
    /// The most periods.
    pub const MAX_PERIODS: usize = 1000;

    /// One model that holds for ever.
    #[inline]
    pub fn new(model: M) -> Self {
        Self { first: model, rest: None }
    }

    /// The model that holds today.
    #[inline]
    pub fn first(&self) -> &M {
        &self.first
    }

    /// The leverage, if there is one.
    pub fn leverage(&self) -> Option<&Leverage> {
        self.rest.as_ref()?.leverage.as_ref()
    }

    /// Each model, with the time in years from which it holds.
    pub fn models(&self) -> impl Iterator<Item = (f64, &M)> {
        [(0.0, &self.first)].into_iter().chain(self.rest.iter().flat_map(|rest| rest.later()))
    }
}

impl<M: Model + Clone> Periods<M> {
    /// Lets `model` hold `from` a time in years on. Give the times in rising order.
    pub fn then(mut self, from: f64, model: M) -> Result<Self, Error> {
        if model.factor_range() != self.first.factor_range() {
            return Err(Error::InvalidModel("its factor has another range than in the first period".into()));
        }
        let rest = self.rest();
        check::count("periods", rest.models.len() + 2, Self::MAX_PERIODS)?;
        rest.times.push(check::later("until", from, rest.times.last().copied().unwrap_or(0.0))?);
        rest.models.push(model);
        Ok(self)
    }

    /// Multiplies the spot's volatility by `leverage`. Delta and gamma then hold it fixed in the level, and vega
    /// holds it fixed while the factor moves.
    #[must_use]
    pub fn with_leverage(mut self, leverage: Leverage) -> Self {
        self.rest().leverage = Some(leverage);
        self
    }

    fn rest(&mut self) -> &mut Rest<M> {
        let empty = || Arc::new(Rest { times: Vec::new(), models: Vec::new(), leverage: None });
        Arc::make_mut(self.rest.get_or_insert_with(empty))
    }
}

impl<M> From<M> for Periods<M> {
    #[inline]
    fn from(model: M) -> Self {
        Self::new(model)
    }
}

/// What a pricer takes as a model: any [`Model`], or [`Periods`] of one. It cannot be implemented.
pub trait TermModel: Sync {
    /// The model within one period.
    type Model: Model;

    #[doc(hidden)]
    fn parts(&self) -> (&Self::Model, Option<&Rest<Self::Model>>);
}

impl<M: Model> TermModel for M {
    type Model = M;

    #[inline]
    fn parts(&self) -> (&M, Option<&Rest<M>>) {
        (self, None)
    }
}

impl<M: Model + Send> TermModel for Periods<M> {
    type Model = M;

    #[inline]
    fn parts(&self) -> (&M, Option<&Rest<M>>) {
        (&self.first, self.rest.as_deref())
    }
}
