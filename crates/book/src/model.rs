//! The model columns of a row.

use std::sync::LazyLock;

use knockout::AnyModel;
use knockout_models::{BLACK_SCHOLES, HESTON, Parametric, SABR};

use crate::Column::{Alpha, Beta, Kappa, Lambda, Nu, Theta, V0, Vol, Xi};
use crate::fields::{Fields, missing};
use crate::header::plain;
use crate::words::{self, MODELS, ModelKind};
use crate::{BookModel, Cell, Column, Fault, RowModel};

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

    /// Some model of this kind.
    pub(crate) fn template(self) -> &'static AnyModel {
        self.layout().template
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
#[derive(Clone, Debug)]
pub(crate) struct Stated {
    pub(crate) model: RowModel,
    /// Whether its `vol` is SABR's usual α, which needs the spot and the forward to become a volatility.
    pub(crate) is_alpha: bool,
}

impl Fields<'_> {
    /// The model that the row's own columns describe. In a later period, its factor begins where that of the
    /// `first` does unless the row says where.
    #[inline]
    pub(crate) fn model(&mut self, first: Option<&RowModel>) -> Result<Stated, Fault> {
        let kind = match self.required_word(Column::Model, MODELS) {
            Ok(kind) => kind,
            Err(fault) => {
                let first = first
                    .and_then(|first| if let RowModel::Formula(first) = first { Some(first) } else { None });
                return Ok(Stated { model: self.formula_model(fault, first)?.into(), is_alpha: false });
            }
        };
        // Black-Scholes has no factor, so its volatility belongs to the period.
        let mut start = first.filter(|first| !first.is_flat()).map(knockout::Model::factor_start);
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
        Ok(Stated { model: model.into(), is_alpha })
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
                self.doubt_other(column, kind.name());
            }
        }
        if !self.is_plain() {
            if kind != ModelKind::Sabr {
                self.doubt_other(Alpha, kind.name());
            }
            self.doubt_own_strangers(kind.name(), &[]);
        }
    }

    pub(crate) fn doubt_other(&mut self, column: Column, model: &str) {
        if self.stray(column).is_some() && !(column == Beta && self.number(Beta) == Ok(Some(1.0))) {
            self.doubt(column, format_args!("was ignored, since {model} has no {}", column.name()));
        }
    }

    /// Refuses a row that takes the model `fitted` from elsewhere but says something else itself.
    pub(crate) fn agree_with(&mut self, fitted: &BookModel) -> Result<(), Fault> {
        let (first, is_levered) = (fitted.first(), fitted.leverage().is_some());
        let conflict = |name: &str, own: String, fitted: String| Fault {
            column: Column::named(name),
            cause: format!("{own} contradicts the fitted {name}, {fitted}; clear it, or clear smile"),
        };
        let own = self.label(Column::Model).filter(|_| self.has(Column::Model));
        if let Some(own) = own.filter(|own| !first.is_called(is_levered, own)) {
            return Err(conflict(Column::Model.name(), own, first.name(is_levered)));
        }
        let kind = first.builtin().as_ref().map(ModelKind::of);
        let parameters = if is_levered && first.is_flat() { &[] } else { first.parameters() };
        for (index, parameter) in parameters.iter().enumerate() {
            let own = match kind {
                Some(kind) => self.number(kind.columns()[index])?,
                None => self.parameter(parameter.name())?,
            };
            let Some(own) = own else { continue };
            let mut values = fitted.models().map(|(_, model)| model.values()[index]);
            if let Some(fitted) = values.find(|fitted| (own - fitted).abs() > SAME_VALUE * fitted.abs()) {
                return Err(conflict(parameter.name(), own.to_string(), fitted.to_string()));
            }
        }
        match kind.filter(|_| !is_levered) {
            Some(kind) => self.doubt_others(kind),
            None => self.doubt_strangers(&first.name(is_levered), parameters),
        }
        Ok(())
    }
}

/// A row's parameter agrees with a fit's within this share, which is what a surface keeps of it.
const SAME_VALUE: f64 = 1e-11;

const ALPHA_HINT: &str = "if it is SABR's usual α, call the column alpha";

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
