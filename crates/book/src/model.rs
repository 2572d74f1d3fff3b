//! The model columns of a row, in both directions.

use std::sync::LazyLock;

use knockout::AnyModel;
use knockout_models::{BLACK_SCHOLES, HESTON, Parametric, SABR};

use crate::Column::{Alpha, Beta, Kappa, Lambda, Nu, Theta, V0, Vol, Xi};
use crate::fields::{Fields, missing};
use crate::header::plain;
use crate::message::rounded;
use crate::words::{self, MODELS, ModelKind};
use crate::{BookModel, Cell, Column, Fault};

/// The most parameters that a built-in model has.
const MOST_PARAMETERS: usize = 6;

/// Where a model's parameters stand in a row.
struct Layout {
    template: &'static AnyModel,
    columns: Vec<Column>,
    /// The columns of the other models' parameters.
    others: Vec<Column>,
}

static LAYOUTS: LazyLock<[Layout; 3]> = LazyLock::new(|| {
    let templates = [&BLACK_SCHOLES, &SABR, &HESTON];
    let columns = |template: &AnyModel| -> Vec<Column> {
        template.parameters().iter().filter_map(|parameter| Column::named(parameter.name())).collect()
    };
    let all = templates.map(columns).concat();
    templates.map(|template| {
        let columns = columns(template);
        let others =
            Column::ALL.iter().copied().filter(|column| all.contains(column) && !columns.contains(column));
        Layout { template, others: others.collect(), columns }
    })
});

impl ModelKind {
    pub(crate) fn of(model: &AnyModel) -> Self {
        match model {
            AnyModel::Sabr(_) => Self::Sabr,
            AnyModel::Heston(_) => Self::Heston,
            _ => Self::BlackScholes,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        words::spelling(MODELS, self)
    }

    #[inline]
    fn layout(self) -> &'static Layout {
        &LAYOUTS[self as usize]
    }

    /// The columns of its parameters, in the model's order. The first is the factor's value today.
    pub(crate) fn columns(self) -> &'static [Column] {
        &self.layout().columns
    }
}

/// What other systems call a parameter.
fn foreign_names(column: Column) -> &'static [&'static str] {
    match column {
        Xi => &["sigma", "sigmav", "nu", "eta", "epsilon", "omega", "volvol", "volofvol", "vov"],
        Nu => &["xi", "volvol", "volofvol", "vov"],
        V0 => &["variance", "var0", "initialvariance"],
        Kappa => &["lambda", "meanreversion"],
        Theta => &["vbar", "longrunvariance"],
        _ => &[],
    }
}

/// A model as a row states it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stated {
    pub(crate) model: AnyModel,
    /// Whether its `vol` is SABR's usual α, which needs the spot and the forward to become a volatility.
    pub(crate) is_alpha: bool,
}

impl Fields<'_> {
    /// The model that the row's own columns describe. Its factor begins at `start` unless the row says where.
    #[inline]
    pub(crate) fn model(&mut self, mut start: Option<f64>) -> Result<Stated, Fault> {
        let kind = self.required_word(Column::Model, MODELS)?;
        let layout = kind.layout();
        self.doubt_others(kind);
        let is_alpha = kind == ModelKind::Sabr && !self.has(Vol) && self.has(Alpha);
        if is_alpha {
            start = self.number(Alpha)?.filter(|alpha| *alpha > 0.0 && alpha.is_finite());
            start.ok_or_else(|| {
                Fault::new(Alpha, format!("{} must be a finite number above 0", self.cell(Alpha)))
            })?;
        }
        let mut values = [0.0; MOST_PARAMETERS];
        for ((value, &column), parameter) in
            values.iter_mut().zip(&layout.columns).zip(layout.template.parameters())
        {
            let default = start.take().or(parameter.default());
            *value = match self.number(column) {
                Ok(Some(number)) => number,
                Ok(None) => default.ok_or_else(|| self.missing_parameter(column, kind))?,
                Err(fault) => return Err(self.with_alpha_hint(fault)),
            };
        }
        let model = layout.template.with_values(&values[..layout.columns.len()])?;
        if let AnyModel::Sabr(sabr) = model {
            if sabr.lambda() > 0.0 && !self.has(Theta) {
                return Err(missing(Theta, "a lambda above 0"));
            }
            if sabr.theta() > 0.0 && !self.has(Lambda) && (self.is_own(Theta) || !self.has(Kappa)) {
                self.doubt(Theta, "has no effect without lambda, the speed at which it is approached");
            }
            if sabr.vol() > 1.0 && sabr.beta() < 1.0 && !is_alpha {
                self.doubt(Vol, format_args!("is a lognormal volatility of over 100%; {ALPHA_HINT}"));
            }
        }
        Ok(Stated { model, is_alpha })
    }

    #[cold]
    fn missing_parameter(&self, column: Column, kind: ModelKind) -> Fault {
        let mut fault = missing(column, kind.name());
        let header = &self.reader.header;
        let is_empty =
            |index: usize| header.known().iter().any(|&(known, at)| at == index && !self.has(known));
        let found = header.names().iter().enumerate().find(|(index, name)| {
            name.len() < 32 && foreign_names(column).contains(&plain(name).as_str()) && !is_empty(*index)
        });
        if let Some((_, name)) = found {
            fault.cause += &format!("; {} was found, which is called {} here", name.trim(), column.name());
        }
        fault
    }

    #[cold]
    fn with_alpha_hint(&self, mut fault: Fault) -> Fault {
        let is_large = self.plain_number(Vol).is_some_and(|vol| vol > 1.0);
        if fault.column == Some(Vol) && is_large && self.plain_number(Beta).is_some_and(|beta| beta < 1.0) {
            fault.cause += &format!("; {ALPHA_HINT}");
        }
        fault
    }

    /// Doubts the values of parameters that `kind` does not have. A β of 1 is as good as none.
    #[inline]
    fn doubt_others(&mut self, kind: ModelKind) {
        for &column in &kind.layout().others {
            if self.cell(column) != Cell::Empty {
                self.doubt_other(column, kind);
            }
        }
        if !self.is_plain() && kind != ModelKind::Sabr {
            self.doubt_other(Alpha, kind);
        }
    }

    fn doubt_other(&mut self, column: Column, kind: ModelKind) {
        if self.stray(column).is_some() && !(column == Beta && self.number(Beta) == Ok(Some(1.0))) {
            self.doubt(column, format_args!("was ignored, since {} has no {}", kind.name(), column.name()));
        }
    }

    /// Refuses a row that takes the model `fitted` from elsewhere but says something else itself.
    pub(crate) fn agree_with(&mut self, fitted: &BookModel) -> Result<(), Fault> {
        let kind = ModelKind::of(fitted.first());
        let conflict = |column: Column, own: String, fitted: String| {
            Fault::new(
                column,
                format!("{own} contradicts the fitted {}, {fitted}; clear it, or clear smile", column.name()),
            )
        };
        if let Some(own) = self.word(Column::Model, MODELS)?.filter(|&own| own != kind) {
            return Err(conflict(Column::Model, own.name().into(), kind.name().into()));
        }
        for (index, &column) in kind.columns().iter().enumerate() {
            let Some(own) = self.number(column)? else { continue };
            let mut values = fitted.models().map(|(_, model)| model.values()[index]);
            if let Some(fitted) = values.find(|fitted| (own - fitted).abs() > 1e-12 * fitted.abs()) {
                return Err(conflict(column, own.to_string(), fitted.to_string()));
            }
        }
        self.doubt_others(kind);
        Ok(())
    }
}

const ALPHA_HINT: &str = "if it is SABR's usual α, call the column alpha";

/// A model and its parameters in a few words, for a label.
pub fn describe_model(model: &AnyModel) -> String {
    let pair = |(parameter, value): (&knockout_models::Parameter, f64)| {
        format!("{} {}", parameter.name(), rounded(value))
    };
    let pairs: Vec<String> = model.parameters().iter().zip(model.values()).map(pair).collect();
    format!("{}: {}", ModelKind::of(model).name(), pairs.join(", "))
}

/// `model` with each period's replaced by what `change` makes of it.
pub fn map_periods<E: From<knockout::Error>>(
    model: &BookModel,
    mut change: impl FnMut(AnyModel) -> Result<AnyModel, E>,
) -> Result<BookModel, E> {
    let first = BookModel::new(change(*model.first())?);
    model.models().skip(1).try_fold(first, |all, (from, &model)| Ok(all.then(from, change(model)?)?))
}

/// The one model that holds at all times, if it does not change by period.
pub fn constant_model(model: &BookModel) -> Option<&AnyModel> {
    Some(model.first()).filter(|_| model.models().nth(1).is_none())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_parameter_has_a_column_and_the_first_starts_the_factor() {
        for (kind, _) in MODELS {
            let Layout { template, columns, .. } = kind.layout();
            assert_eq!((ModelKind::of(template), columns.len()), (*kind, template.parameters().len()));
            assert!(columns.len() <= MOST_PARAMETERS);
            let values: Vec<f64> = (1..=columns.len()).map(|index| 0.1 * index as f64).collect();
            assert_eq!(knockout::Model::factor_start(&template.with_values(&values).unwrap()), 0.1);
        }
    }
}
