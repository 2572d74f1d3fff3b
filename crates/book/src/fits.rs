//! Groups rows of quotes into fits, and lays the fits out as rows.

use std::collections::{HashMap, HashSet};

use knockout::Progress;
use knockout::calibration::{Calibrator, Fit, Miss, Smile};
use knockout_models::Parametric;
use rayon::prelude::*;

use crate::message::joined;
use crate::parameters::AT;
use crate::quotes::Quoted;
use crate::results::status;
use crate::words::{self, MODELS, ModelKind};
use crate::{Column, Fault, QuoteRow, Value, contained};

/// The columns of the table with one row for each quote.
pub const MISS_COLUMNS: [&str; 7] = ["smile", "expiry", "quote", "strike", "quoted", "fitted", "miss"];

/// The settings of `calibrate`.
#[derive(Clone, Debug)]
pub struct Fitting {
    kind: ModelKind,
    calibrator: Calibrator,
    per_expiry: bool,
}

/// One fit, or why there is none.
#[derive(Clone, Debug)]
pub struct FitRow {
    /// Its name.
    pub name: String,
    /// The smiles that were fitted.
    pub smiles: Vec<Smile>,
    /// The result.
    pub fit: Result<Fit, String>,
    /// The rows that could not be read, and were left out.
    pub left_out: Vec<String>,
    doubts: Vec<String>,
}

impl Fitting {
    /// Fits `model` with the `fixed` parameters: once for each smile name, or for each of its expiries.
    pub fn new(
        model: &str,
        fixed: &[(String, f64)],
        per_expiry: bool,
        progress: Progress,
    ) -> Result<Self, Fault> {
        let (kind, mut calibrator) = match words::meaning(MODELS, model) {
            Some(ModelKind::Sabr) => (ModelKind::Sabr, Calibrator::sabr()),
            Some(ModelKind::Heston) => (ModelKind::Heston, Calibrator::heston()),
            _ => {
                return Err(Fault::of_row(format!("model '{model}' cannot be fitted; write sabr or heston")));
            }
        };
        for (name, value) in fixed {
            calibrator = calibrator.with_fixed(&name.trim().to_lowercase(), *value)?;
        }
        Ok(Self { kind, calibrator: calibrator.with_progress(progress), per_expiry })
    }

    /// Fits all groups of `rows`, in the order in which they first appear.
    pub fn run(&self, rows: Vec<QuoteRow>) -> Vec<FitRow> {
        let (mut groups, mut positions) = (Vec::<Vec<QuoteRow>>::new(), HashMap::new());
        for row in rows {
            let setting = row.quoted.as_ref().ok().map(Quoted::setting).filter(|_| self.per_expiry);
            let key = (
                row.smile.clone(),
                setting.map(|(market, expiry)| (market.spot().to_bits(), expiry.to_bits())),
            );
            let position = *positions.entry(key).or_insert(groups.len());
            groups.resize_with(groups.len().max(position + 1), Vec::new);
            groups[position].push(row);
        }
        let mut fits: Vec<FitRow> =
            groups.into_par_iter().with_max_len(1).map(|rows| self.fit(rows)).collect();
        let mut uses = HashMap::<String, u32>::new();
        for fit in &mut fits {
            let count = uses.entry(fit.name.clone()).and_modify(|count| *count += 1).or_insert(1);
            if *count > 1 {
                fit.name = format!("{}#{count}", fit.name);
            }
        }
        fits
    }

    fn fit(&self, rows: Vec<QuoteRow>) -> FitRow {
        let (mut name, mut smiles, mut left_out, mut doubts) =
            (String::new(), Vec::<Smile>::new(), Vec::new(), Vec::new());
        let mut seen = HashSet::new();
        for row in rows {
            name = row.smile;
            doubts.extend(row.doubts.into_iter().filter(|doubt| seen.insert(doubt.clone())));
            let added =
                row.quoted.and_then(|quoted| add(&mut smiles, quoted).map_err(|error| error.to_string()));
            left_out.extend(added.err());
        }
        if let Some(smile) = smiles.first().filter(|_| self.per_expiry) {
            name = format!("{name}{AT}{}", (1e4 * smile.expiry()).round() / 1e4);
        }
        let fit = contained(|| Ok(self.calibrator.fit(&smiles)?)).flatten().map_err(|fault| fault.cause);
        FitRow { name, smiles, fit, left_out, doubts }
    }

    /// The columns of the result, which `price --params` reads as it is.
    pub fn columns(&self) -> Vec<&'static str> {
        let named = [Column::Smile, Column::Model].into_iter().chain(self.kind.columns().iter().copied());
        let named = named.chain(self.per_expiry.then_some(Column::Expiry));
        named
            .map(Column::name)
            .chain(["rms_error", "worst_error", "status", "misses", Column::FittedSpot.name()])
            .collect()
    }

    /// The first of those columns, which a person would read. All misses on one line are no way to do so.
    pub fn summary_columns(&self) -> Vec<&'static str> {
        self.columns().into_iter().take_while(|&name| name != Column::Misses.name()).collect()
    }

    /// A fit's cells in those columns.
    pub fn cells(&self, row: &FitRow) -> Vec<Value> {
        let (fit, number) =
            (row.fit.as_ref().ok(), |number: Option<f64>| number.map_or(Value::Empty, Value::Number));
        let values = fit.map(|fit| fit.model().values());
        let mut cells = vec![row.name.clone().into(), words::spelling(MODELS, self.kind).into()];
        cells.extend(
            (0..self.kind.columns().len()).map(|index| number(values.as_ref().map(|values| values[index]))),
        );
        cells.extend(self.per_expiry.then(|| number(row.smiles.first().map(Smile::expiry))));
        cells.extend([
            number(fit.map(Fit::rms_error)),
            number(fit.map(Fit::worst_error)),
            row.status().into(),
        ]);
        let label = |miss: &Miss| {
            let name = miss
                .strike
                .filter(|_| miss.quote == "vol")
                .map_or(miss.quote.clone(), |strike| format!("K{strike}"));
            format!("{name}{AT}{:.4}={:+.2e}", miss.expiry, miss.error())
        };
        cells.push(
            fit.map_or(Value::Empty, |fit| {
                fit.misses().iter().map(label).collect::<Vec<_>>().join(" ").into()
            }),
        );
        cells.push(number(row.smiles.first().map(|smile| smile.market().spot())));
        cells
    }
}

/// Adds a strike to the smile of its expiry and market, or starts a new smile.
fn add(smiles: &mut Vec<Smile>, quoted: Quoted) -> Result<(), knockout::Error> {
    match quoted {
        Quoted::Fx(smile) => smiles.push(smile),
        Quoted::Strike { empty, strike, vol } => {
            let setting = (*empty.market(), empty.expiry());
            match smiles.iter_mut().rfind(|smile| (*smile.market(), smile.expiry()) == setting) {
                Some(smile) => *smile = std::mem::replace(smile, empty).with_quote(strike, vol)?,
                None => smiles.push(empty.with_quote(strike, vol)?),
            }
        }
    }
    Ok(())
}

impl FitRow {
    /// Whether there is a fit, and it is to all the rows given.
    pub fn is_complete(&self) -> bool {
        self.fit.is_ok() && self.left_out.is_empty()
    }

    /// `ok`, the warnings, or the reason for failure.
    pub fn status(&self) -> String {
        let left_out = self.left_out.iter().map(|cause| format!("left out {cause}"));
        match &self.fit {
            Ok(fit) => {
                let of_rows = joined(left_out.chain(self.doubts.iter().cloned()));
                let of_fit = joined(fit.warnings().iter().map(ToString::to_string));
                status([of_rows, of_fit].into_iter().filter(|warnings| !warnings.is_empty()))
            }
            Err(_) if self.smiles.is_empty() => format!("error: {}", joined(self.left_out.iter().cloned())),
            Err(cause) => format!("error: {}", joined([cause.clone()].into_iter().chain(left_out))),
        }
    }

    /// One row of [`MISS_COLUMNS`] for each quote.
    pub fn misses(&self) -> impl Iterator<Item = Vec<Value>> {
        self.fit.iter().flat_map(Fit::misses).map(|miss| {
            let strike = miss.strike.map_or(Value::Empty, Value::Number);
            let [expiry, quoted, fitted, error] =
                [miss.expiry, miss.quoted, miss.fitted, miss.error()].map(Value::Number);
            vec![self.name.clone().into(), expiry, miss.quote.clone().into(), strike, quoted, fitted, error]
        })
    }
}
