//! The quotes of each fit, if they are its own, and how it follows them.

use std::collections::{BTreeMap, HashMap, HashSet};

use knockout::Progress;
use knockout::calibration::{QuoteMap, Smile, SurfaceCalibrator};
use rayon::prelude::*;

use super::Position;
use crate::coverage::listed;
use crate::fits::Search;
use crate::header::plain;
use crate::market::SAME_FORWARD;
use crate::message::{rounded, some_of};
use crate::parameters::{Named, Source};
use crate::periods::Fitted;
use crate::quotes::UNNAMED;
use crate::surface::Saved;
use crate::{Cell, Column, Fault, Parameters, QuoteGroup, Quotes, RowModel, constant_model, contained};

/// Numbers within this share are the same, as a file may have rounded them.
const ROUNDING: f64 = 1e-9;
/// A fit lists its expiries to four decimals.
const LISTED: f64 = 1e4;
/// And its strikes in full, but quotes that were saved again may have lost digits.
const SAME_STRIKE: f64 = 1e-6;

pub(super) struct Maps {
    groups: BTreeMap<String, QuoteGroup>,
    fixed: Vec<(String, f64)>,
    progress: Progress,
    /// By the name of the fit. Each is made when a row first needs it.
    made: HashMap<String, Result<QuoteMap, Fault>>,
}

impl Maps {
    pub(super) fn new(
        parameters: &Parameters,
        quotes: &Quotes,
        fixed: &[(String, f64)],
        progress: Progress,
    ) -> Result<Self, Fault> {
        let groups = quotes.groups().into_iter().map(|group| (group.name.clone(), group)).collect();
        let mut maps = Self { groups, fixed: fixed.to_vec(), progress, made: HashMap::new() };
        let quoted: Vec<Named<'_>> =
            parameters.fits().filter(|fit| maps.group(fit.smile).is_some()).take(2).collect();
        match (&quoted[..], parameters.fits().next()) {
            ([], Some(_)) => {
                let fits = some_of(parameters.fits().map(|fit| fit.name));
                return Err(Fault::of_row(format!(
                    "the quotes are on {}, but the parameters have {fits}",
                    maps.names()
                )));
            }
            ([only], _) => {
                let map = maps.make(*only).map_err(|fault| Fault::of_row(fault.cause))?;
                maps.made.insert(only.name.to_owned(), Ok(map));
            }
            _ => {}
        }
        Ok(maps)
    }

    fn names(&self) -> String {
        some_of(self.groups.keys().map(String::as_str))
    }

    /// The quotes on `smile`. Where there is no choice, one of the two may lack a name.
    fn group(&self, smile: &str) -> Option<&QuoteGroup> {
        let only = self.groups.values().next().filter(|_| self.groups.len() == 1);
        let is_unnamed = |name: &str| name.is_empty() || name == UNNAMED;
        self.groups.get(smile).or(only.filter(|only| is_unnamed(smile) || is_unnamed(&only.name)))
    }

    pub(super) fn most_quotes(&self) -> usize {
        self.groups.values().map(|group| count(&group.smiles)).max().unwrap_or(0)
    }

    /// Makes those that `positions` need.
    pub(super) fn prepare<'a>(
        &mut self,
        parameters: &Parameters,
        positions: impl Iterator<Item = &'a Position>,
    ) {
        let mut names: HashSet<&str> = positions.filter_map(|position| position.fit.as_deref()).collect();
        names.retain(|name| !self.made.contains_key(*name));
        let make = |name: &str| {
            (name.to_owned(), parameters.find_named(Some(name), f64::NAN).and_then(|fit| self.make(fit)))
        };
        let made: Vec<_> = names.into_par_iter().map(make).collect();
        self.made.extend(made);
    }

    /// That of a fit which has been prepared.
    pub(super) fn find(&self, fit: &str) -> Result<&QuoteMap, Fault> {
        self.made[fit].as_ref().map_err(Fault::clone)
    }

    fn make(&self, fit: Named<'_>) -> Result<QuoteMap, Fault> {
        let refuse = |cause: String| Fault::new(Column::Smile, cause);
        let name = if fit.name.is_empty() { String::new() } else { format!(" {}", Cell::text(fit.name)) };
        let group = self.group(fit.smile);
        let group = group
            .ok_or_else(|| refuse(format!("the fit{name} has no quotes; they are on {}", self.names())))?;
        let is_own = |smile: &&Smile| fit.expiry.is_none_or(|expiry| is_same(expiry, smile.expiry()));
        let smiles: Vec<Smile> = group.smiles.iter().filter(is_own).cloned().collect();
        let map = contained(|| match fit.source {
            _ if smiles.is_empty() => Err(Fault::of_row("there are none that it could be to")),
            Source::Surface(saved) => self.of_surface(saved, &smiles),
            Source::Plain(fitted) => self.of_plain(fitted, smiles, fit.expiry.is_some()),
        });
        map.flatten().map_err(|fault| {
            let left_out =
                group.left_out.first().map(|first| format!(" (left out {first})")).unwrap_or_default();
            refuse(format!("the quotes do not go with the fit{name}: {fault}{left_out}"))
        })
    }

    fn of_surface(&self, saved: &Saved, smiles: &[Smile]) -> Result<QuoteMap, Fault> {
        let factor = saved.model.first();
        let values = factor.named_values(true);
        for (name, fixed) in &self.fixed {
            let cause = match values.iter().find(|own| plain(own.0) == plain(name)) {
                Some((_, value)) if is_same(*value, *fixed) => continue,
                Some((_, value)) => format!("{name} is said to be fixed at {fixed}, but the fit has {value}"),
                None => format!("{} has no parameter {} to fix", factor.name(true), Cell::text(name)),
            };
            return Err(Fault::of_row(cause));
        }
        for smile in smiles {
            let (market, expiry) = (smile.market(), smile.expiry());
            let fitted = saved.curves.flat_market(market, expiry)?;
            let is_quoted = saved.model.leverage().is_some_and(|leverage| {
                let has_expiry = leverage.slices().iter().any(|slice| is_same(slice.until(), expiry));
                has_expiry && is_same(leverage.spot(), market.spot())
            });
            // Another spot or expiry is the cause to name, and the map does.
            let [own, fitted] = [market, &fitted].map(|market| market.forward(expiry));
            if is_quoted && (own / fitted).ln().abs() > SAME_FORWARD {
                let [expiry, own, fitted] = [expiry, own, fitted].map(rounded);
                return Err(Fault::of_row(format!(
                    "their rates give a forward of {own} at expiry {expiry}, but the fit has {fitted}"
                )));
            }
        }
        Ok(SurfaceCalibrator::new().with_progress(self.progress.clone()).quote_map(&saved.model, smiles)?)
    }

    /// Fits that are made `per_expiry` are also made for each spot.
    fn of_plain(&self, fitted: &Fitted, mut smiles: Vec<Smile>, per_expiry: bool) -> Result<QuoteMap, Fault> {
        if let Some(spot) = fitted.coverage.spot() {
            let is_own = |smile: &Smile| is_same(spot, smile.market().spot());
            if per_expiry && smiles.iter().any(is_own) {
                smiles.retain(is_own);
            }
            if let Some(other) = smiles.iter().find(|smile| !is_own(smile)) {
                let other = other.market().spot();
                return Err(Fault::of_row(format!(
                    "the quotes have a spot of {other}, but the fit has {spot}"
                )));
            }
        }
        // A workbook cuts a long list short.
        if let Some(misses) = fitted.misses.as_deref().filter(|misses| !misses.ends_with('…')) {
            check_listed(misses, &smiles).map_err(Fault::of_row)?;
        }
        let model = constant_model(&fitted.model).filter(|_| !fitted.is_alpha);
        let search = model.map(|model| Search::new(model, &self.fixed, self.progress.clone())).transpose()?;
        match model.zip(search) {
            Some((RowModel::Builtin(model), Search::Builtin(search))) => {
                Ok(search.quote_map(model, &smiles)?)
            }
            Some((RowModel::Formula(model), Search::Formula(search))) => {
                Ok(search.quote_map(model, &smiles)?)
            }
            _ => Err(Fault::of_row("calibrate makes no fit with periods, with alpha or of black-scholes")),
        }
    }
}

fn is_same(one: f64, other: f64) -> bool {
    (one - other).abs() <= ROUNDING * one.abs()
}

fn count(smiles: &[Smile]) -> usize {
    smiles.iter().map(|smile| smile.weights().count()).sum()
}

/// Checks that `smiles` have the quotes that a fit lists among its `misses`.
fn check_listed(misses: &str, smiles: &[Smile]) -> Result<(), String> {
    let fitted: Vec<(f64, Option<f64>)> =
        listed(misses).filter_map(|(expiry, strike)| Some((expiry?, strike))).collect();
    if fitted.is_empty() {
        return Ok(());
    }
    let is_at = |smile: &Smile, expiry: f64| (smile.expiry() - expiry).abs() * LISTED <= 0.51;
    if let Some(smile) = smiles.iter().find(|smile| !fitted.iter().any(|quote| is_at(smile, quote.0))) {
        return Err(format!("the quotes have the expiry {}, but the fit has not", rounded(smile.expiry())));
    }
    for &(expiry, strike) in &fitted {
        let mut own = smiles.iter().filter(|smile| is_at(smile, expiry)).peekable();
        if own.peek().is_none() {
            return Err(format!("the fit has the expiry {expiry}, but the quotes have not"));
        }
        let mut strikes = own.flat_map(Smile::volatilities).map(|quote| quote.0);
        if let Some(strike) =
            strike.filter(|strike| !strikes.any(|own| (own / strike - 1.0).abs() <= SAME_STRIKE))
        {
            return Err(format!(
                "the fit has the strike {strike} at expiry {expiry}, but the quotes have not"
            ));
        }
    }
    match count(smiles) {
        quotes if quotes == fitted.len() => Ok(()),
        quotes => Err(format!(
            "there are {quotes} quotes, but the fit was to {}, so it had other strikes",
            fitted.len()
        )),
    }
}
