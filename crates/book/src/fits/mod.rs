//! Groups rows of quotes into fits.

mod layout;
mod method;

use std::collections::{BTreeSet, HashMap, HashSet};

use knockout::Progress;
use knockout::calibration::{Smile, Surface};
use rayon::prelude::*;

pub use self::layout::{Sheet, miss_sheet};
pub use self::method::Found;
use self::method::Method;
pub(crate) use self::method::Search;
use crate::message::{joined, rounded, some_of};
use crate::parameters::AT;
use crate::quotes::UNNAMED;
use crate::results::status_of;
use crate::{Column, Definitions, Fault, QuoteGroup, QuoteRow, Reader, RowModel, Touch, contained};

/// The settings of `calibrate`.
#[derive(Clone, Debug)]
pub struct Fitting {
    method: Method,
    per_expiry: bool,
    touches: Vec<Touch>,
}

/// One fit, or why there is none.
#[derive(Clone, Debug)]
pub struct FitRow {
    /// Its name.
    pub name: String,
    /// The smiles that were fitted.
    pub smiles: Vec<Smile>,
    /// The result.
    pub fit: Result<Found, String>,
    /// The rows that could not be read, and were left out.
    pub left_out: Vec<String>,
    doubts: Vec<String>,
}

impl Fitting {
    /// Fits `model` with the `fixed` parameters: once for each smile name, or for each of its expiries. A surface
    /// counts as one trade on `progress`.
    pub fn new(
        (model, definitions): (&str, &Definitions),
        fixed: &[(String, f64)],
        per_expiry: bool,
        progress: Progress,
    ) -> Result<Self, Fault> {
        let method = Method::new(model, definitions, fixed, progress)?;
        if per_expiry && method.is_levered() {
            return Err(Fault::of_row(
                "a surface is fitted to all expiries together; leave out --per-expiry",
            ));
        }
        Ok(Self { method, per_expiry, touches: Vec::new() })
    }

    /// Takes the mixing from the market prices of `touches`.
    pub fn with_touches(self, touches: Vec<Touch>) -> Result<Self, Fault> {
        if !self.method.has_mixing() {
            return Err(self.lacks_mixing("--touches"));
        }
        if touches.is_empty() {
            return Err(Fault::of_row("no row of the touches has a market_price"));
        }
        Ok(Self { touches, ..self })
    }

    fn lacks_mixing(&self, option: &str) -> Fault {
        let name = self.method.template.name(self.is_surface());
        Fault::of_row(format!(
            "{name} has no mixing, so {option} is of no use; heston-lsv and sabr-lsv have one"
        ))
    }

    /// Whether the model has a leverage.
    pub fn is_surface(&self) -> bool {
        self.method.is_levered()
    }

    /// Refuses options that do not go with the `rows` that `reader` read. Returns what to tell the user once.
    pub fn check(&self, reader: &Reader, rows: &[QuoteRow]) -> Result<Vec<String>, Fault> {
        let (is_given, mut notices) = (reader.supplies(Column::Mixing), Vec::new());
        if is_given && !self.is_surface() {
            return Err(self.lacks_mixing("--mixing"));
        }
        if is_given && !self.touches.is_empty() {
            return Err(Fault::of_row("give either --mixing, or --touches to find it from"));
        }
        if !self.method.has_mixing() && (is_given || reader.header.has(Column::Mixing)) {
            notices.push(self.lacks_mixing("the one given").cause);
        }
        let names: BTreeSet<&str> = rows.iter().map(|row| row.smile.as_str()).collect();
        if names.len() > 1 && self.touches.iter().any(|touch| touch.smile.is_none()) {
            let names = some_of(names.into_iter());
            return Err(Fault::of_row(format!(
                "each of the touches needs a smile, since the quotes have {names}"
            )));
        }
        let unused =
            self.touches.iter().filter(|touch| !names.iter().any(|name| belongs(touch, name, names.len())));
        let unused: BTreeSet<&str> = unused.filter_map(|touch| touch.smile.as_deref()).collect();
        if !unused.is_empty() {
            notices.push(format!(
                "the touches on {} are not used: they have no quotes",
                some_of(unused.into_iter())
            ));
        }
        Ok(notices)
    }

    /// Fits all groups of `rows`, in the order in which they first appear.
    pub fn run(&self, rows: Vec<QuoteRow>) -> Vec<FitRow> {
        let groups = QuoteRow::grouped(rows, self.per_expiry);
        let count = groups.len();
        let mut fits: Vec<FitRow> =
            groups.into_par_iter().with_max_len(1).map(|rows| self.fit(rows, count)).collect();
        let mut uses = HashMap::<String, u32>::new();
        for fit in &mut fits {
            let count = uses.entry(fit.name.clone()).and_modify(|count| *count += 1).or_insert(1);
            if *count > 1 {
                fit.name = format!("{}#{count}", fit.name);
            }
        }
        fits
    }

    /// Fits one of so many `groups`.
    fn fit(&self, rows: Vec<QuoteRow>, groups: usize) -> FitRow {
        let QuoteGroup { mut name, smiles, left_out, mut doubts } = QuoteGroup::new(&rows);
        let mixings = if self.method.has_mixing() { mixings(&rows) } else { Ok(HashMap::new()) };
        if let Some(smile) = smiles.first().filter(|_| self.per_expiry) {
            name = format!("{name}{AT}{}", rounded(smile.expiry()));
        }
        let touches: Vec<&Touch> =
            self.touches.iter().filter(|touch| belongs(touch, &name, groups)).collect();
        let fit = contained(|| {
            if touches.is_empty() && !self.touches.is_empty() {
                return Err(Fault::of_row("none of the touches names this smile, so its mixing is unknown"));
            }
            let prices: Vec<_> = touches.iter().map(|touch| (touch.contract.clone(), touch.price)).collect();
            Ok(self.method.fit(&mixed(&smiles, &mixings?)?, &prices)?)
        });
        let fit = fit.flatten().map_err(|fault| fault.cause);
        for (touch, surface) in touches.iter().zip(fit.iter().flat_map(|fit| &fit.surface).cycle()) {
            doubts.extend(
                touch.doubts.iter().cloned().chain(touch.doubt_market(surface.market(), surface.curves())),
            );
        }
        let mut seen = HashSet::new();
        doubts.retain(|doubt| seen.insert(doubt.clone()));
        FitRow { name, smiles, fit, left_out, doubts }
    }
}

/// Whether `touch` is on the smile `name`, which is one of so many `groups`.
fn belongs(touch: &Touch, name: &str, groups: usize) -> bool {
    touch.smile.as_deref().is_none_or(|own| own == name) || (groups == 1 && name == UNNAMED)
}

/// The mixing of each expiry that has one. Any of its rows may give it.
fn mixings(rows: &[QuoteRow]) -> Result<HashMap<u64, f64>, Fault> {
    let mut mixings = HashMap::new();
    for row in rows {
        let Some(expiry) = row.expiry() else { continue };
        let Some(mixing) = row.mixing.clone().map_err(Fault::of_row)? else { continue };
        if let Some(other) = mixings.insert(expiry.to_bits(), mixing).filter(|&other| other != mixing) {
            let expiry = rounded(expiry);
            return Err(Fault::of_row(format!(
                "the quotes at expiry {expiry} have a mixing of both {other} and {mixing}"
            )));
        }
    }
    Ok(mixings)
}

/// `smiles` with their `mixings`. Either all have one or none, since a gap may mean 1 or the same as above.
fn mixed(smiles: &[Smile], mixings: &HashMap<u64, f64>) -> Result<Vec<Smile>, Fault> {
    let with_mixing = |smile: &Smile| match mixings.get(&smile.expiry().to_bits()) {
        Some(&mixing) => Ok(smile.clone().with_mixing(mixing)?),
        None if mixings.is_empty() => Ok(smile.clone()),
        None => Err(Fault::of_row(format!(
            "mixing is missing at expiry {}, while other expiries have one",
            rounded(smile.expiry())
        ))),
    };
    smiles.iter().map(with_mixing).collect()
}

impl FitRow {
    /// Whether there is a fit, and it is to all the rows given.
    pub fn is_complete(&self) -> bool {
        self.fit.is_ok() && self.left_out.is_empty()
    }

    /// The surface, if the fit is one.
    pub fn surface(&self) -> Option<&Surface<RowModel>> {
        self.fit.as_ref().ok()?.surface.as_ref()
    }

    /// A surface's mixing in its first period. That of local volatility is 0.
    pub fn mixing(&self) -> Option<f64> {
        let surface = self.surface()?;
        Some(if surface.model().first().is_flat() {
            0.0
        } else {
            surface.leverage().slices().first()?.mixing()
        })
    }

    fn causes_left_out(&self) -> impl Iterator<Item = String> {
        self.left_out.iter().map(|cause| format!("left out {cause}"))
    }

    /// What was left out of the quotes, and what may have been misread.
    pub(crate) fn doubts_of_rows(&self) -> impl Iterator<Item = String> {
        self.causes_left_out().chain(self.doubts.iter().cloned())
    }

    /// `ok`, the warnings, or the reason for failure.
    pub fn status(&self) -> String {
        match &self.fit {
            Ok(fit) => {
                let of_fit = joined(fit.warnings().iter().map(ToString::to_string));
                status_of(
                    [joined(self.doubts_of_rows()), of_fit]
                        .into_iter()
                        .filter(|warnings| !warnings.is_empty()),
                )
            }
            Err(_) if self.smiles.is_empty() => format!("error: {}", joined(self.left_out.iter().cloned())),
            Err(cause) => {
                format!("error: {}", joined([cause.clone()].into_iter().chain(self.causes_left_out())))
            }
        }
    }
}
