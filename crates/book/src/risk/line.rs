//! The rows of the result.

use std::sync::Arc;

use knockout::calibration::FitWarning;
use knockout::{RiskFactor, Sensitivity};

use super::Position;
use crate::message::joined;
use crate::{Column, Fault, status_of};

/// The columns of the result: the trade's place and its `id`, then those of a [`Line`].
pub const RISK_COLUMNS: [&str; 11] = [
    "row",
    "id",
    "kind",
    "factor",
    "expiry",
    "strike",
    "sensitivity",
    "unit",
    "underlying",
    "source",
    "status",
];

/// One sensitivity, or why a trade has none. Empty texts and NaN stand for what there is not.
#[derive(Clone, Debug)]
pub struct Line {
    /// `market`, `parameter` or `quote`.
    pub kind: &'static str,
    /// The name of what it is to.
    pub factor: String,
    /// The time of the pillar, the dividend or the quote, or the end of the period.
    pub expiry: f64,
    /// The quote's strike.
    pub strike: f64,
    /// The derivative, times the quantity.
    pub sensitivity: f64,
    /// What the factor is: `cash`, `rate` or `vol`.
    pub unit: &'static str,
    /// The trade's smile or pair.
    pub underlying: Arc<str>,
    /// The curve, the fit or the model that the factor belongs to.
    pub source: Arc<str>,
    /// `ok`, `warning: …` or `error: …`.
    pub status: Arc<str>,
}

impl Line {
    /// The kind of the lines that are to quotes.
    pub const QUOTE: &str = "quote";

    fn blank(status: Arc<str>) -> Self {
        Self {
            kind: "",
            factor: String::new(),
            expiry: f64::NAN,
            strike: f64::NAN,
            sensitivity: f64::NAN,
            unit: "",
            underlying: Arc::default(),
            source: Arc::default(),
            status,
        }
    }

    /// This line as that of `factor`, unless the user has no such thing.
    fn named(self, factor: &RiskFactor, position: &Position) -> Option<Self> {
        let market = |column: Column, unit: &'static str, source: &Arc<str>, time: Option<f64>| {
            ("market", column.name(), unit, source.clone(), time)
        };
        let [rate, dividend] = &position.curves;
        let model = position.row.trade.model();
        let mut strike = None;
        let (kind, name, unit, source, expiry) = match factor {
            RiskFactor::Spot => market(Column::Spot, "cash", &Arc::default(), None),
            RiskFactor::Rate(time) => {
                market(Column::Rate, "rate", &rate.source, time.filter(|_| !rate.is_cash_only))
            }
            RiskFactor::Dividend(time) => {
                market(Column::Dividend, "rate", &dividend.source, time.filter(|_| !dividend.is_cash_only))
            }
            RiskFactor::CashDividend(time) => market(Column::Dividend, "cash", &dividend.source, Some(*time)),
            // Under local volatility the leverage is all there is.
            RiskFactor::Parameter { .. } if model.leverage().is_some() && model.first().is_flat() => {
                return None;
            }
            RiskFactor::Parameter { name, period, until, .. } => {
                let is_alpha = position.usual.is_some() && name == Column::Vol.name();
                let is_of_period = period.is_some() || model.models().nth(1).is_none();
                let until = until.or(position.last_until.filter(|_| is_of_period));
                (
                    "parameter",
                    if is_alpha { Column::Alpha.name() } else { name },
                    "",
                    position.owner.clone(),
                    until,
                )
            }
            RiskFactor::Quote { name, expiry, strike: own, .. } => {
                strike = *own;
                (Self::QUOTE, name.as_str(), "vol", position.owner.clone(), Some(*expiry))
            }
            _ => return None,
        };
        Some(Self {
            kind,
            factor: name.to_owned(),
            expiry: expiry.unwrap_or(f64::NAN),
            strike: strike.unwrap_or(f64::NAN),
            unit,
            underlying: position.underlying.clone(),
            source,
            ..self
        })
    }
}

/// What became of a row.
#[derive(Clone, Debug)]
pub struct Exposure {
    /// One for each factor, or one with the error.
    pub lines: Vec<Line>,
    /// The first of their statuses that is not `ok`, or that.
    pub status: Arc<str>,
    /// The trade's spot, unless it has failed.
    pub(super) spot: Option<f64>,
}

impl Exposure {
    pub(super) fn failed(cause: &str) -> Self {
        let status: Arc<str> = format!("error: {cause}").into();
        Self { lines: vec![Line::blank(status.clone())], status, spot: None }
    }

    /// From each sensitivity with its value for one unit, and the `warnings` of the map to the quotes.
    pub(super) fn new<'a>(
        position: &Position,
        sensitivities: impl Iterator<Item = (&'a Sensitivity, f64)>,
        warnings: &[FitWarning],
        describe: &dyn Fn(&Fault) -> String,
    ) -> Result<Self, Fault> {
        let (row, mut lines) = (&position.row, Vec::new());
        let doubts = (!row.doubts.is_empty()).then(|| joined(row.doubts.iter().map(describe)));
        let mut statuses = Vec::<(_, Arc<str>)>::new();
        for (sensitivity, value) in sensitivities {
            let is_quote = matches!(sensitivity.factor(), RiskFactor::Quote { .. });
            let case = (sensitivity.warning(), is_quote);
            let known = statuses.iter().position(|status| status.0 == case).unwrap_or_else(|| {
                let of_map = warnings.iter().filter(|_| is_quote).map(ToString::to_string);
                let own = case.0.map(|warning| warning.to_string());
                statuses.push((case, status_of(doubts.iter().cloned().chain(of_map).chain(own)).into()));
                statuses.len() - 1
            });
            // Adding zero turns −0 into 0.
            let line =
                Line { sensitivity: value * row.quantity + 0.0, ..Line::blank(statuses[known].1.clone()) };
            if !line.sensitivity.is_finite() {
                let cause = format!("{:e} times a sensitivity is too large a number", row.quantity);
                return Err(Fault::new(Column::Quantity, cause));
            }
            lines.extend(line.named(sensitivity.factor(), position));
        }
        let status = lines.iter().map(|line| &line.status).find(|status| ***status != *"ok").cloned();
        Ok(Self {
            lines,
            status: status.unwrap_or_else(|| "ok".into()),
            spot: Some(row.trade.market().spot()),
        })
    }

    /// Whether the row has no sensitivities.
    pub fn has_failed(&self) -> bool {
        self.spot.is_none()
    }
}
