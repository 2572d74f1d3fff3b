//! A fitted surface, with how well it fits.

use std::fmt;
use std::sync::Arc;

use knockout_core::{Curves, Error, Leverage, Market, Model, Periods, check};
use knockout_pde::Marginal;

use super::layout::Layout;
use super::reading;
use super::slice::Trial;
use crate::fit::{rms_error, worst_error};
use crate::{FitWarning, Miss, Smile, arbitrage};

/// The largest miss that passes without a warning: two basis points of volatility.
const LIMIT: f64 = 2e-4;
/// The arbitrages that are named. A noisy chain has one at every expiry.
const NAMED: usize = 4;

/// All of a fit that does not depend on the model's type.
#[derive(Clone)]
pub(super) struct Report {
    leverage: Leverage,
    market: Market,
    curves: Curves,
    misses: Vec<Miss>,
    pub(super) warnings: Vec<FitWarning>,
    smiles: Arc<[(Smile, Marginal)]>,
}

impl Report {
    /// From what the finer grid `measured`, and whether each expiry's leverage fights the factor.
    pub(super) fn new(
        layout: &Layout,
        given: &[Smile],
        (measured, fights): (Vec<Trial<'_>>, Vec<bool>),
        agrees: bool,
    ) -> Result<Self, Error> {
        let spot = layout.market.spot();
        let smiles: Vec<Smile> = layout.expiries.iter().map(|expiry| expiry.smile.clone()).collect();
        let mut arbitrages = arbitrage::find(&smiles);
        if let Some(more) = arbitrages.len().checked_sub(NAMED).filter(|&more| more > 1) {
            arbitrages.splice(NAMED.., [format!("{more} more")]);
        }
        let mut warnings: Vec<_> =
            arbitrages.into_iter().map(|description| FitWarning::Arbitrage { description }).collect();

        let (mut leverage, mut extreme, mut by_expiry) = (Leverage::new(spot)?, None, Vec::new());
        for (index, (expiry, trial)) in layout.expiries.iter().zip(&measured).enumerate() {
            let knots =
                expiry.focus.knots.iter().zip(&trial.logarithms).map(|(x, log)| (spot * x.exp(), log.exp()));
            leverage = leverage.with_slice(expiry.smile.expiry, expiry.mixing, knots)?;
            by_expiry.push(
                trial
                    .reading
                    .targets
                    .compare(&trial.reading.vols)
                    .iter()
                    .map(Miss::new)
                    .collect::<Vec<_>>()
                    .into_iter(),
            );

            // An arbitrage asks for an extreme leverage at any mixing.
            let is_sound = || arbitrage::find(&smiles[index.saturating_sub(1)..=index]).is_empty();
            if extreme.is_none() && fights[index] && is_sound() {
                let [lowest, highest] = [trial.logarithms.min(), trial.logarithms.max()].map(f64::exp);
                extreme = Some(FitWarning::MixingTooHigh { expiry: expiry.smile.expiry, lowest, highest });
            }
        }
        // Smiles of one expiry were merged in the order in which they were given, unless their times differ a little.
        let mut order: Vec<usize> = (0..given.len()).collect();
        order.sort_by(|&a, &b| given[a].expiry.total_cmp(&given[b].expiry));
        let (mut sorted, mut each) = (by_expiry.into_iter().flatten(), vec![Vec::new(); given.len()]);
        order
            .into_iter()
            .for_each(|index| each[index] = sorted.by_ref().take(given[index].quotes.len()).collect());
        let misses: Vec<Miss> = each.concat();
        if !rms_error(&misses).is_finite() {
            return Err(Error::NotFinite("the fit of the leverage"));
        }

        let worst = misses.iter().max_by(|a, b| a.error().abs().total_cmp(&b.error().abs()));
        warnings.extend(worst.filter(|miss| miss.error().abs() > LIMIT).cloned().map(FitWarning::PoorFit));
        warnings.extend(extreme);
        warnings.extend((!agrees).then_some(FitWarning::GridNotSettled));
        let smiles = smiles.into_iter().zip(measured.into_iter().map(|trial| trial.marginal)).collect();
        Ok(Self { leverage, market: layout.market, curves: layout.curves.clone(), misses, warnings, smiles })
    }
}

/// A model with the leverage that matches a surface of quotes, and the market that the quotes imply.
#[derive(Clone)]
pub struct Surface<M> {
    model: Periods<M>,
    pub(super) mixing: f64,
    pub(super) report: Report,
}

impl<M: Model + Clone> Surface<M> {
    pub(super) fn new(model: M, mixing: f64, report: Report) -> Self {
        Self { model: Periods::new(model).with_leverage(report.leverage.clone()), mixing, report }
    }
}

impl<M> Surface<M> {
    /// The model with its leverage, ready for a pricer.
    pub fn model(&self) -> &Periods<M> {
        &self.model
    }

    /// The leverage alone.
    pub fn leverage(&self) -> &Leverage {
        &self.report.leverage
    }

    /// The calibrator's mixing. Each slice of the leverage has that times its smile's.
    pub fn mixing(&self) -> f64 {
        self.mixing
    }

    /// The spot. Its flat rates are zero, since the curves take their place.
    pub fn market(&self) -> &Market {
        &self.report.market
    }

    /// The curves of the quotes, or else those through their rates.
    pub fn curves(&self) -> &Curves {
        &self.report.curves
    }

    /// Every quote beside the model's value for it, in the order given. They are measured on a finer grid than the
    /// fit used.
    pub fn misses(&self) -> &[Miss] {
        &self.report.misses
    }

    /// The root mean square of the misses, in units of volatility.
    pub fn rms_error(&self) -> f64 {
        rms_error(self.misses())
    }

    /// The size of the largest miss, in units of volatility.
    pub fn worst_error(&self) -> f64 {
        worst_error(self.misses())
    }

    /// What deserves a look. It is empty for a good fit.
    pub fn warnings(&self) -> &[FitWarning] {
        &self.report.warnings
    }

    /// The Black-Scholes volatilities that the model gives at `strikes`, for one of the quoted expiries.
    pub fn volatilities(&self, expiry: f64, strikes: &[f64]) -> Result<Vec<f64>, Error> {
        let found = self
            .report
            .smiles
            .iter()
            .find(|(smile, _)| (smile.expiry - expiry).abs() < super::layout::SAME_EXPIRY);
        let (smile, marginal) =
            found.ok_or_else(|| Error::invalid_parameter("expiry", expiry, "one of those quoted"))?;
        let guess = smile.level();
        strikes
            .iter()
            .map(|&strike| {
                Ok(reading::volatility(marginal, smile, check::positive("strike", strike)?, guess))
            })
            .collect()
    }
}

impl<M: fmt::Debug> fmt::Debug for Surface<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Surface")
            .field("model", &self.model)
            .field("warnings", &self.warnings())
            .finish_non_exhaustive()
    }
}
