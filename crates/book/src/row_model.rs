//! Any model that a row can have, as one type.

use std::ops::RangeInclusive;

use knockout::{
    AnyModel, Complex64, Error, FormulaModel, Generator, Model, Parameter, Parametric, Periods, Real,
};

use crate::header::plain;
use crate::message::rounded;
use crate::words::{self, MODELS, ModelKind};

/// What a row is priced with.
pub type BookModel = Periods<RowModel>;

/// A model within one period.
#[derive(Clone, Debug, PartialEq)]
pub enum RowModel {
    /// One that comes with the library.
    Builtin(AnyModel),
    /// One of the user's.
    Formula(FormulaModel),
}

macro_rules! delegate {
    ($either:expr, $($call:tt)*) => {
        match $either {
            RowModel::Builtin(model) => model.$($call)*,
            RowModel::Formula(model) => model.$($call)*,
        }
    };
}

impl Model for RowModel {
    #[inline(always)]
    fn generator<R: Real>(&self, epsilon: R, x: R, y: R) -> Generator<R> {
        delegate!(self, generator(epsilon, x, y))
    }
    #[inline]
    fn factor_start(&self) -> f64 {
        delegate!(self, factor_start())
    }
    #[inline]
    fn factor_range(&self) -> RangeInclusive<f64> {
        delegate!(self, factor_range())
    }
    #[inline]
    fn constant_volatility(&self) -> Option<f64> {
        delegate!(self, constant_volatility())
    }
    #[inline]
    fn log_characteristic(&self, u: Complex64, y: f64, expiry: f64) -> Option<Complex64> {
        delegate!(self, log_characteristic(u, y, expiry))
    }
}

impl Parametric for RowModel {
    fn parameters(&self) -> &[Parameter] {
        delegate!(self, parameters())
    }
    fn values(&self) -> Vec<f64> {
        delegate!(self, values())
    }
    fn with_values(&self, values: &[f64]) -> Result<Self, Error> {
        delegate!(self, with_values(values).map(Self::from))
    }
}

impl From<AnyModel> for RowModel {
    #[inline]
    fn from(model: AnyModel) -> Self {
        Self::Builtin(model)
    }
}

impl From<FormulaModel> for RowModel {
    fn from(model: FormulaModel) -> Self {
        Self::Formula(model)
    }
}

/// The name of Black-Scholes with a leverage, and what a leverage adds to the name of any other model.
const LOCAL_VOL: &str = "local-vol";
const LEVERED: &str = "-lsv";

impl RowModel {
    /// The model, if it comes with the library.
    pub fn builtin(&self) -> Option<AnyModel> {
        if let Self::Builtin(model) = self { Some(*model) } else { None }
    }

    /// Whether it is Black-Scholes, which with a leverage is local volatility.
    pub fn is_flat(&self) -> bool {
        matches!(self, Self::Builtin(AnyModel::BlackScholes(_)))
    }

    /// What the column `model` calls it, with or without a leverage.
    pub fn name(&self, is_levered: bool) -> String {
        let name = match self {
            _ if is_levered && self.is_flat() => return LOCAL_VOL.into(),
            Self::Builtin(model) => ModelKind::of(model).name(),
            Self::Formula(model) => model.definition().name(),
        };
        [name, if is_levered { LEVERED } else { "" }].concat()
    }

    /// Whether `text` is a spelling of that name.
    pub(crate) fn is_called(&self, is_levered: bool, text: &str) -> bool {
        let factor = factor_of(text);
        let text = factor.unwrap_or(text);
        factor.is_some() == is_levered
            && match self {
                Self::Builtin(model) => words::meaning(MODELS, text) == Some(ModelKind::of(model)),
                Self::Formula(model) => plain(model.definition().name()) == plain(text),
            }
    }

    /// The parameters that are its own. Under local volatility the leverage is all there is.
    pub(crate) fn named_values(&self, is_levered: bool) -> Vec<(&str, f64)> {
        let pairs = self.parameters().iter().map(Parameter::name).zip(self.values());
        pairs.filter(|_| !(is_levered && self.is_flat())).collect()
    }

    /// Its name and its parameters in a few words, for a label.
    pub fn describe(&self, is_levered: bool) -> String {
        let pair = |(name, value): (&str, f64)| format!("{name} {}", rounded(value));
        let pairs: Vec<String> = self.named_values(is_levered).into_iter().map(pair).collect();
        [self.name(is_levered), pairs.join(", ")].join(if pairs.is_empty() { "" } else { ": " })
    }
}

/// If `name` is that of a model with a leverage, the name of the model without it.
pub(crate) fn factor_of(name: &str) -> Option<&str> {
    if matches!(plain(name).as_str(), "localvol" | "localvolatility") {
        return Some(ModelKind::BlackScholes.name());
    }
    let (stem, end) = name.trim().rsplit_once(['-', '_', ' '])?;
    ["lsv", "slv"].iter().any(|word| end.eq_ignore_ascii_case(word)).then_some(stem)
}

/// `model` with each period's replaced by what `change` makes of it, if it is a built-in one.
pub fn map_periods<E: From<Error>>(
    model: &BookModel,
    mut change: impl FnMut(AnyModel) -> Result<AnyModel, E>,
) -> Result<BookModel, E> {
    let mut changed = |model: &RowModel| match model {
        RowModel::Builtin(model) => change(*model).map(RowModel::from),
        other => Ok(other.clone()),
    };
    let mut all = BookModel::new(changed(model.first())?);
    for (from, later) in model.models().skip(1) {
        all = all.then(from, changed(later)?)?;
    }
    Ok(model.leverage().cloned().into_iter().fold(all, BookModel::with_leverage))
}

/// The one model that holds at all times, if it has neither periods nor a leverage.
pub fn constant_model(model: &BookModel) -> Option<&RowModel> {
    Some(model.first()).filter(|_| model.models().nth(1).is_none() && model.leverage().is_none())
}
