//! What is fitted to one group of quotes, and what comes of it.

use knockout::calibration::{
    Calibrator, FitWarning, Miss, ModelCalibrator, Smile, Surface, SurfaceCalibrator, fit_mixing,
};
use knockout::{AnyModel, BlackScholes, Contract, Error, FormulaModel, Parameter, Parametric, Progress};

use crate::header::plain;
use crate::row_model::factor_of;
use crate::words::{self, MODELS, ModelKind};
use crate::{Definitions, Fault, RowModel};

#[derive(Clone, Debug)]
pub(crate) enum Search {
    /// Local volatility has no parameters.
    Nothing,
    Builtin(Calibrator),
    Formula(ModelCalibrator<FormulaModel>),
}

impl Search {
    /// That for models of the same kind as `model`.
    pub(crate) fn new(model: &RowModel, fixed: &[(String, f64)], progress: Progress) -> Result<Self, Error> {
        let mut fixed = fixed.iter().map(|(name, value)| {
            let mut known = model.parameters().iter().map(Parameter::name);
            (known.find(|known| plain(known) == plain(name)).unwrap_or(name), *value)
        });
        let builtin = match model {
            RowModel::Builtin(AnyModel::Sabr(_)) => Calibrator::sabr(),
            RowModel::Builtin(AnyModel::Heston(_)) => Calibrator::heston(),
            RowModel::Builtin(_) => return Ok(Self::Nothing),
            RowModel::Formula(model) => {
                let search = ModelCalibrator::new(model.definition().template()).with_progress(progress);
                let search = fixed.try_fold(search, |search, (name, value)| search.with_fixed(name, value));
                return search.map(Self::Formula);
            }
        };
        let search = builtin.with_progress(progress);
        fixed.try_fold(search, |search, (name, value)| search.with_fixed(name, value)).map(Self::Builtin)
    }
}

/// A model to fit.
#[derive(Clone, Debug)]
pub(super) struct Method {
    /// Any model of the kind.
    pub(super) template: RowModel,
    search: Search,
    leverage: Option<SurfaceCalibrator>,
}

/// A fitted model, with how well it fits.
#[derive(Clone, Debug)]
pub struct Found {
    model: RowModel,
    misses: Vec<Miss>,
    warnings: Vec<FitWarning>,
    /// The root mean square of the misses, and the worst.
    pub(super) errors: [f64; 2],
    pub(super) surface: Option<Surface<RowModel>>,
}

/// The three kinds of fit have the same report, but no trait for it.
macro_rules! found {
    ($fit:ident, $model:expr) => {
        Found {
            model: $model,
            misses: $fit.misses().to_vec(),
            warnings: $fit.warnings().to_vec(),
            errors: [$fit.rms_error(), $fit.worst_error()],
            surface: None,
        }
    };
}

impl Method {
    pub(super) fn new(
        name: &str,
        definitions: &Definitions,
        fixed: &[(String, f64)],
        progress: Progress,
    ) -> Result<Self, Fault> {
        let factor = factor_of(name);
        let leverage = factor.map(|_| SurfaceCalibrator::new().with_progress(progress.clone()));
        let stem = factor.unwrap_or(name);
        let (search, template) = match (words::meaning(MODELS, stem), definitions.find(stem)) {
            (Some(ModelKind::BlackScholes), _) if factor.is_some() => {
                if !fixed.is_empty() {
                    return Err(Fault::of_row("local-vol has no parameters to fix"));
                }
                (Search::Nothing, AnyModel::from(BlackScholes::new(1.0)?).into())
            }
            (Some(kind @ (ModelKind::Sabr | ModelKind::Heston)), _) => {
                let template = (*kind.template()).into();
                (Search::new(&template, fixed, progress)?, template)
            }
            (_, Some(definition)) => {
                let template = definition.template().into();
                (Search::new(&template, fixed, progress)?, template)
            }
            _ => {
                let own: String = definitions.names().map(|name| format!(", {name}, {name}-lsv")).collect();
                return Err(Fault::of_row(format!(
                    "model '{name}' cannot be fitted; write sabr, heston, local-vol, sabr-lsv, heston-lsv{own}, or \
                     pass its formulas with --define"
                )));
            }
        };
        Ok(Self { template, search, leverage })
    }

    pub(super) fn is_levered(&self) -> bool {
        self.leverage.is_some()
    }

    /// Whether a mixing changes anything.
    pub(super) fn has_mixing(&self) -> bool {
        self.is_levered() && !self.template.is_flat()
    }

    /// Fits `smiles`. A surface takes its mixing from the market `prices`, if there are any.
    pub(super) fn fit(&self, smiles: &[Smile], prices: &[(Contract, f64)]) -> Result<Found, Error> {
        let (factor, calibrator) = match (&self.search, &self.leverage) {
            (Search::Builtin(search), None) => {
                return search.fit(smiles).map(|fit| found!(fit, (*fit.model()).into()));
            }
            (Search::Formula(search), None) => {
                return search.fit(smiles).map(|fit| found!(fit, fit.model().clone().into()));
            }
            (Search::Builtin(search), Some(leverage)) => {
                (search.fit_roughly(smiles)?.into(), leverage.clone())
            }
            (Search::Formula(search), Some(leverage)) => {
                (search.fit_roughly(smiles)?.into(), leverage.clone())
            }
            (Search::Nothing, leverage) => (self.template.clone(), leverage.clone().unwrap_or_default()),
        };
        let surface = match prices {
            [] => calibrator.fit(&factor, smiles)?,
            prices => fit_mixing(&calibrator, &factor, smiles, prices)?,
        };
        let found = found!(surface, factor);
        Ok(Found { surface: Some(surface), ..found })
    }
}

impl Found {
    /// The model. For a surface it is the factor, without mixing and leverage.
    pub fn model(&self) -> &RowModel {
        &self.model
    }

    /// Every quote beside the model's value for it.
    pub fn misses(&self) -> &[Miss] {
        &self.misses
    }

    /// What deserves a look.
    pub fn warnings(&self) -> &[FitWarning] {
        &self.warnings
    }

    /// The Black-Scholes volatilities that it gives at `strikes`, for one of the smiles that it was fitted to.
    pub fn volatilities(&self, smile: &Smile, strikes: &[f64]) -> Result<Vec<f64>, Error> {
        match &self.surface {
            Some(surface) => surface.volatilities(smile.expiry(), strikes),
            None => smile.model_volatilities(&self.model, strikes),
        }
    }
}
