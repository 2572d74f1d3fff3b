//! The model columns of a row, in both directions.

use knockout::{AnyModel, BlackScholes, Heston, Sabr};

use crate::Column::{Beta, Kappa, Lambda, Nu, Rho, Theta, V0, Vol, Xi};
use crate::fields::Fields;
use crate::words::{self, MODELS, ModelKind};
use crate::{Column, Fault};

const PARAMETERS: [Column; 9] = [Vol, Nu, Rho, Lambda, Theta, Beta, V0, Kappa, Xi];

impl ModelKind {
    pub(crate) fn columns(self) -> &'static [Column] {
        match self {
            Self::BlackScholes => &[Vol],
            Self::Sabr => &[Vol, Nu, Rho, Lambda, Theta, Beta],
            Self::Heston => &[V0, Kappa, Theta, Xi, Rho],
        }
    }
}

/// A model's kind, and its values in the order of [`ModelKind::columns`].
pub(crate) fn values(model: &AnyModel) -> Option<(ModelKind, Vec<f64>)> {
    match model {
        AnyModel::BlackScholes(m) => Some((ModelKind::BlackScholes, vec![m.vol()])),
        AnyModel::Sabr(m) => {
            Some((ModelKind::Sabr, vec![m.vol(), m.nu(), m.rho(), m.lambda(), m.theta(), m.beta()]))
        }
        AnyModel::Heston(m) => Some((ModelKind::Heston, vec![m.v0(), m.kappa(), m.theta(), m.xi(), m.rho()])),
        _ => None,
    }
}

impl Fields<'_> {
    /// The model that the row's own columns describe.
    #[inline]
    pub(crate) fn model(&mut self) -> Result<AnyModel, Fault> {
        let kind = self.required_word(Column::Model, MODELS)?;
        let name = words::spelling(MODELS, kind);
        self.doubt_others(kind);
        Ok(match kind {
            ModelKind::BlackScholes => BlackScholes::new(self.required(Vol, name)?)?.into(),
            ModelKind::Sabr => {
                let model = Sabr::new(
                    self.required(Vol, name)?,
                    self.required(Nu, name)?,
                    self.required(Rho, name)?,
                )?;
                let lambda = self.number(Lambda)?.unwrap_or(0.0);
                let theta = if lambda > 0.0 {
                    self.required(Theta, "a lambda above 0")?
                } else {
                    self.number(Theta)?.unwrap_or(0.0)
                };
                model.with_mean_reversion(lambda, theta)?.with_beta(self.number(Beta)?.unwrap_or(1.0))?.into()
            }
            ModelKind::Heston => {
                let model = Heston::new(
                    self.required(V0, name)?,
                    self.required(Xi, name)?,
                    self.required(Rho, name)?,
                )?;
                model.with_mean_reversion(self.required(Kappa, name)?, self.required(Theta, name)?)?.into()
            }
        })
    }

    /// Doubts the values of parameters that `kind` does not have. A β of 1 is as good as none.
    #[inline]
    fn doubt_others(&mut self, kind: ModelKind) {
        for column in PARAMETERS {
            if self.has(column)
                && !kind.columns().contains(&column)
                && let Some(cell) = self.stray(column)
                && !(column == Beta && self.number(Beta) == Ok(Some(1.0)))
            {
                let name = words::spelling(MODELS, kind);
                self.doubts.push(Fault::new(
                    column,
                    format!("{cell} was ignored, since {name} has no {}", column.name()),
                ));
            }
        }
    }

    /// Refuses a row that takes the model `fitted` from elsewhere but says something else itself.
    pub(crate) fn agree_with(&mut self, fitted: &AnyModel) -> Result<(), Fault> {
        let Some((kind, values)) = values(fitted) else { return Ok(()) };
        let conflict = |column: Column, own: String, fitted: String| {
            Fault::new(
                column,
                format!("{own} contradicts the fitted {}, {fitted}; clear it, or clear smile", column.name()),
            )
        };
        if let Some(own) = self.word(Column::Model, MODELS)?.filter(|&own| own != kind) {
            return Err(conflict(
                Column::Model,
                words::spelling(MODELS, own).into(),
                words::spelling(MODELS, kind).into(),
            ));
        }
        for (&column, fitted) in kind.columns().iter().zip(values) {
            if let Some(own) = self.number(column)?.filter(|own| (own - fitted).abs() > 1e-12 * fitted.abs())
            {
                return Err(conflict(column, own.to_string(), fitted.to_string()));
            }
        }
        self.doubt_others(kind);
        Ok(())
    }
}

/// A model and its parameters in a few words, for a label.
pub fn describe_model(model: &AnyModel) -> String {
    let Some((kind, values)) = values(model) else { return String::new() };
    let pairs = kind
        .columns()
        .iter()
        .zip(values)
        .map(|(column, value)| format!("{} {}", column.name(), (1e4 * value).round() / 1e4));
    format!("{}: {}", words::spelling(MODELS, kind), pairs.collect::<Vec<_>>().join(", "))
}
