//! How a fitted model follows its quotes. `docs/risk.md` has the method.

use std::fmt;
use std::sync::Arc;

use knockout_core::Lever;
use knockout_models::{Parameter, Parametric};
use nalgebra::{DMatrix, DVector};

use crate::surface::Slopes;
use crate::{FitWarning, Smile};

/// How a fitted model follows each of its quotes. With it, a pricer gives a trade's risk to the quotes.
///
/// The calibrator that made the fit makes it from the model and the smiles, so a saved fit will do. Clones share their data.
#[derive(Clone)]
pub struct QuoteMap {
    link: Arc<Link>,
    warnings: Vec<FitWarning>,
}

/// A quote as it was given.
#[derive(Clone, Debug)]
pub struct Bucket {
    /// `vol`, `atm`, `rr25` and so on.
    pub name: String,
    /// The time to expiry in years.
    pub expiry: f64,
    /// The strike, if it has just one.
    pub strike: Option<f64>,
}

/// What a pricer needs of a [`QuoteMap`].
pub struct Link {
    /// The quotes of each smile in turn.
    pub buckets: Vec<Bucket>,
    /// The highest of the smiles' volatilities at the money.
    pub level: f64,
    parameters: Vec<Parameter>,
    values: Vec<f64>,
    moving: Moving,
}

enum Moving {
    /// The derivative of each parameter in each quote, with a column for each quote.
    Parameters(DMatrix<f64>),
    Leverage(Slopes),
}

/// The inside of `map`. It is no method, because it is not part of the stable API.
pub fn link(map: &QuoteMap) -> &Link {
    &map.link
}

impl QuoteMap {
    fn new(model: &impl Parametric, smiles: &[Smile], moving: Moving, warnings: Vec<FitWarning>) -> Self {
        let link = Link {
            buckets: smiles.iter().flat_map(Smile::buckets).collect(),
            level: smiles.iter().map(Smile::level).fold(0.0, f64::max),
            parameters: model.parameters().to_vec(),
            values: model.values(),
            moving,
        };
        Self { link: Arc::new(link), warnings }
    }

    pub(crate) fn of_parameters(
        model: &impl Parametric,
        smiles: &[Smile],
        slopes: DMatrix<f64>,
        warnings: Vec<FitWarning>,
    ) -> Self {
        Self::new(model, smiles, Moving::Parameters(slopes), warnings)
    }

    pub(crate) fn of_surface(
        factor: &impl Parametric,
        smiles: &[Smile],
        slopes: Slopes,
        is_settled: bool,
    ) -> Self {
        let warnings = (!is_settled).then_some(FitWarning::GridNotSettled);
        Self::new(factor, smiles, Moving::Leverage(slopes), warnings.into_iter().collect())
    }

    /// The reasons to doubt all risk to these quotes. It is empty as a rule.
    pub fn warnings(&self) -> &[FitWarning] {
        &self.warnings
    }
}

impl fmt::Debug for QuoteMap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("QuoteMap")
            .field("quotes", &self.link.buckets.len())
            .field("warnings", &self.warnings)
            .finish_non_exhaustive()
    }
}

impl Link {
    /// Whether the fitted model has these `parameters` and `values`, and begins with these `levers`.
    pub fn is_of<'a>(
        &self,
        parameters: &[Parameter],
        values: &[f64],
        levers: impl Iterator<Item = Option<Lever<'a>>>,
    ) -> bool {
        let is_own = |(slice, lever): (usize, Option<Lever<'_>>)| match &self.moving {
            Moving::Parameters(_) => lever.is_none(),
            Moving::Leverage(slopes) => lever.is_some_and(|lever| slopes.is_of(slice, lever)),
        };
        self.parameters == parameters && self.values == values && levers.enumerate().all(is_own)
    }

    /// The derivatives of a price in the quotes, from those in the `parameters`, or else from those in ln L at some values
    /// of x within each of the first `slices`.
    pub fn derivatives(&self, parameters: &[f64], slices: impl Iterator<Item = Vec<(f64, f64)>>) -> Vec<f64> {
        match &self.moving {
            Moving::Parameters(slopes) => slopes.tr_mul(&DVector::from_column_slice(parameters)).data.into(),
            Moving::Leverage(slopes) => slopes.derivatives(slices, self.buckets.len()),
        }
    }
}
