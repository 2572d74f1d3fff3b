//! What is fitted to one group of quotes, and what comes of it.

use knockout::calibration::{
    Calibrator, FitWarning, Miss, ModelCalibrator, Smile, Surface, SurfaceCalibrator, fit_mixing,
};
use knockout::{AnyModel, BlackScholes, Contract, Error, FormulaModel, Parameter, Progress};

use crate::header::plain;
use crate::row_model::factor_of;
use crate::words::{self, MODELS, ModelKind};
use crate::{Definitions, Fault, RowModel};

#[derive(Clone, Debug)]
enum Search {
    /// Local volatility has no parameters.
    Nothing,
    Builtin(Calibrator),
    Formula(ModelCalibrator<FormulaModel>),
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
        let (template, search) = match (words::meaning(MODELS, stem), definitions.find(stem)) {
            (Some(ModelKind::BlackScholes), _) if factor.is_some() => {
                if !fixed.is_empty() {
                    return Err(Fault::of_row("local-vol has no parameters to fix"));
                }
                (AnyModel::from(BlackScholes::new(1.0)?).into(), Search::Nothing)
            }
            (Some(kind @ (ModelKind::Sabr | ModelKind::Heston)), _) => {
                let mut calibrator =
                    if kind == ModelKind::Sabr { Calibrator::sabr() } else { Calibrator::heston() };
                for (name, value) in fixed {
                    calibrator = calibrator.with_fixed(&name.trim().to_lowercase(), *value)?;
                }
                ((*kind.template()).into(), Search::Builtin(calibrator.with_progress(progress)))
            }
            (_, Some(definition)) => {
                let mut calibrator = ModelCalibrator::new(definition.template());
                for (name, value) in fixed {
                    let mut known = definition.parameters().iter().map(Parameter::name);
                    let name = known.find(|known| plain(known) == plain(name)).unwrap_or(name);
                    calibrator = calibrator.with_fixed(name, *value)?;
                }
                (definition.template().into(), Search::Formula(calibrator.with_progress(progress)))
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
