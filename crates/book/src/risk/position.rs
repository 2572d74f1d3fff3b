//! A row of a book, with the names of what it depends on.

use std::sync::Arc;

use knockout::AnyModel;

use crate::Column::{Alpha, Dividend, Pair, Rate, Smile};
use crate::fields::Fields;
use crate::header::plain;
use crate::parameters::Source;
use crate::quotes::UNNAMED;
use crate::{Cells, Column, Fault, Reader, Row};

/// A row with the names of what it depends on.
#[derive(Clone, Debug)]
pub struct Position {
    pub(super) row: Row,
    /// The name of its fit among the parameters.
    pub(super) fit: Option<String>,
    /// The name of its smile, or else its pair. It may be empty.
    pub(super) underlying: Arc<str>,
    /// The name of its fit, or else of its model.
    pub(super) owner: Arc<str>,
    /// Those of the interest rate and of the dividends.
    pub(super) curves: [Carry; 2],
    /// The time under `until` in the last row of its fit.
    pub(super) last_until: Option<f64>,
    /// If it has α, the model of each period before that was converted.
    pub(super) usual: Option<Vec<AnyModel>>,
}

/// Where a rate comes from.
#[derive(Clone, Debug, Default)]
pub(super) struct Carry {
    /// The name of the curve or of the surface. It is empty for a number.
    pub(super) source: Arc<str>,
    /// Whether it is a curve that has only cash, and so a yield of 0 without pillars.
    pub(super) is_cash_only: bool,
}

impl Reader {
    /// The position of a `row` that was read from these `cells`.
    pub fn position<'a>(&'a self, row: Row, mut cells: Cells<'a>) -> Result<Position, Fault> {
        let mut fields = Fields::new(self, &mut cells);
        let model = row.trade.model();
        let smile = fields.label(Smile);
        let parameters = self.parameters.as_ref().filter(|_| fields.takes_fit());
        let expiry = row.trade.contract().expiry();
        let fit = parameters.map(|parameters| parameters.find_named(smile.as_deref(), expiry)).transpose()?;

        let is_name = |name: &&str| !name.is_empty() && *name != UNNAMED;
        let smile =
            fit.map(|fit| fit.smile).or(smile.as_deref().filter(|_| fields.has(Smile))).filter(is_name);
        let pair = fields.given(Pair).and(fields.label(Pair)).map(|pair| plain(&pair).to_uppercase());
        let owner: Arc<str> = match fit.map(|fit| fit.name).filter(is_name) {
            Some(name) => name.into(),
            None => model.first().name(model.leverage().is_some()).into(),
        };
        let (usual, last_until) = match fit.map(|fit| fit.source) {
            Some(Source::Plain(fitted)) => (fitted.is_alpha.then(|| fitted.model.clone()), fitted.until),
            None if fields.has(Alpha) => (
                Some(fields.model(None)?).filter(|stated| stated.is_alpha).map(|stated| stated.model.into()),
                None,
            ),
            _ => (None, None),
        };
        let unnamed =
            Carry { source: model.leverage().map_or("".into(), |_| owner.clone()), is_cash_only: false };
        Ok(Position {
            fit: fit.map(|fit| fit.name.to_owned()),
            underlying: smile.or(pair.as_deref()).unwrap_or_default().into(),
            curves: [Rate, Dividend].map(|column| fields.carry(column).unwrap_or_else(|| unnamed.clone())),
            usual: usual.map(|usual| usual.models().filter_map(|(_, model)| model.builtin()).collect()),
            owner,
            last_until,
            row,
        })
    }
}

impl Fields<'_> {
    /// The curve that `column` names, if it does.
    fn carry(&mut self, column: Column) -> Option<Carry> {
        let fault = self.number(column).err()?;
        let is_cash_only = !self.curve(column, fault).ok()?.has_rates;
        Some(Carry { source: self.label(column)?.to_lowercase().into(), is_cash_only })
    }
}
