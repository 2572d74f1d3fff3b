//! The result of a fit.

use std::fmt;

use knockout_core::Error;
use knockout_models::AnyModel;

use crate::arbitrage;
use crate::descent::Measure;
use crate::readings::Reading;
use crate::search::Search;
use crate::targets::Comparison;

/// The largest miss, in volatility, that passes without a warning: for the three liquid FX quotes, and for
/// all others.
pub(crate) const LIQUID_LIMIT: f64 = 2e-4;
const LIMIT: f64 = 2.5e-3;

/// One quote beside what the fitted model gives for it, in units of volatility.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Miss {
    /// The time to expiry in years.
    pub expiry: f64,
    /// `vol` for a quote by strike. In FX: `atm`, and `put25` and `call25` for smile strangles or `rr25`
    /// and `bf25` for market strangles, and so on for other deltas.
    pub quote: String,
    /// The strike, if the quote has just one.
    pub strike: Option<f64>,
    /// The put's and the call's strike, if it has two.
    pub wings: Option<[f64; 2]>,
    /// The quote.
    pub quoted: f64,
    /// What the model gives.
    pub fitted: f64,
}

impl Miss {
    pub(crate) fn new(pair: &Comparison<'_>) -> Self {
        Self {
            expiry: pair.smile.expiry,
            quote: pair.quote.name.clone(),
            strike: (pair.strikes.len() == 1).then(|| pair.strikes[0]),
            wings: pair.strikes.try_into().ok(),
            quoted: pair.quote.value,
            fitted: pair.fitted(),
        }
    }

    /// Fitted less quoted.
    pub fn error(&self) -> f64 {
        self.fitted - self.quoted
    }
}

pub(crate) fn rms_error(misses: &[Miss]) -> f64 {
    (misses.iter().map(|miss| miss.error().powi(2)).sum::<f64>() / misses.len() as f64).sqrt()
}

pub(crate) fn worst_error(misses: &[Miss]) -> f64 {
    misses.iter().map(|miss| miss.error().abs()).fold(0.0, f64::max)
}

/// A reason to look at a fit before using it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum FitWarning {
    /// The model cannot reach this quote: it misses an at-the-money or 25-delta FX quote by over 0.02
    /// volatility points, or another by over 0.25. A surface warns from 0.02 for any. Only the worst of each kind is reported.
    PoorFit(Miss),
    /// A parameter ended on a bound of the search.
    #[non_exhaustive]
    AtBound {
        /// Its name.
        parameter: &'static str,
    },
    /// The quotes admit arbitrage.
    #[non_exhaustive]
    Arbitrage {
        /// Which kind, and where.
        description: String,
    },
    /// The model's own volatilities, and so the misses, could not be computed to 0.02 volatility points.
    Inexact,
    /// A surface needs an extreme leverage to undo its factor. Only the first such expiry is reported.
    #[non_exhaustive]
    MixingTooHigh {
        /// The time to that expiry in years.
        expiry: f64,
        /// The lowest leverage there.
        lowest: f64,
        /// The highest.
        highest: f64,
    },
    /// A surface's volatilities still moved from the grid of the fit to a finer one when the work ran out. The misses
    /// are those of the finer.
    GridNotSettled,
    /// No mixing brings the prices that it was to match within 0.1% of their notional.
    #[non_exhaustive]
    PricesMissed {
        /// The root mean square of the misses at the best, as a fraction of the notional.
        rms: f64,
    },
    /// A quote is missed by as much as for a [poor fit](Self::PoorFit), but the search had not converged, so the
    /// model may be able to do better.
    StoppedShort(Miss),
    /// Some change of the parameters fits the quotes no worse, so a refit may take it or not. A
    /// [`QuoteMap`](crate::QuoteMap) takes it that it does not.
    Undetermined,
}

impl fmt::Display for FitWarning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::PoorFit(miss) | Self::StoppedShort(miss) => {
                let cause = match self {
                    Self::PoorFit(_) => "the model cannot reach",
                    _ => "the search stopped short of",
                };
                write!(f, "poor fit: {cause} {}", miss.quote)?;
                if let Some(strike) = miss.strike.filter(|_| miss.quote == "vol") {
                    write!(f, " at strike {strike}")?;
                }
                write!(
                    f,
                    " at expiry {:.4} and misses it by {:.3} volatility points",
                    miss.expiry,
                    100.0 * miss.error().abs()
                )
            }
            Self::AtBound { parameter } => write!(f, "{parameter} is at a bound of the search"),
            Self::Arbitrage { description } => write!(f, "the quotes admit arbitrage: {description}"),
            Self::MixingTooHigh { expiry, lowest, highest } => write!(
                f,
                "the mixing is too high: at expiry {expiry:.4} the leverage has to span {lowest:.2} to {highest:.2}"
            ),
            Self::GridNotSettled => f.write_str(
                "the fit had not settled on the finest grid, so a part of the misses is the grid's",
            ),
            Self::PricesMissed { rms } => {
                write!(
                    f,
                    "no mixing matches the market prices: the best misses them by {:.2}% of notional",
                    100.0 * rms
                )
            }
            Self::Undetermined => f.write_str(
                "the quotes do not determine all parameters, so a refit may move a price otherwise; fix one",
            ),
            Self::Inexact => {
                f.write_str("some fitted volatilities are uncertain by over 0.02 volatility points")
            }
        }
    }
}

/// A fitted model, with how well it fits.
#[derive(Clone, Debug, PartialEq)]
pub struct Fit {
    model: AnyModel,
    misses: Vec<Miss>,
    warnings: Vec<FitWarning>,
}

/// How well a fit of any model does.
pub(crate) struct Report {
    pub(crate) misses: Vec<Miss>,
    pub(crate) warnings: Vec<FitWarning>,
}

impl Report {
    pub(crate) fn new(
        measure: &Measure<'_>,
        at_bounds: impl Iterator<Item = &'static str>,
    ) -> Result<Self, Error> {
        if !measure.cost.is_finite() {
            return Err(Error::NotFinite("the fit"));
        }
        let Reading { targets, vols, settled, is_continued } = &measure.reading;
        let comparisons = targets.compare(vols);
        let misses: Vec<Miss> = comparisons.iter().map(Miss::new).collect();

        let mut warnings: Vec<FitWarning> = arbitrage::find(targets.smiles)
            .into_iter()
            .map(|description| FitWarning::Arbitrage { description })
            .collect();
        let warning = if measure.is_converged { FitWarning::PoorFit } else { FitWarning::StoppedShort };
        for (liquid, limit) in [(true, LIQUID_LIMIT), (false, LIMIT)] {
            let of_kind = misses
                .iter()
                .zip(&comparisons)
                .filter(|(_, pair)| (pair.quote.liquid == Some(true)) == liquid);
            let worst =
                of_kind.map(|(miss, _)| miss).max_by(|a, b| a.error().abs().total_cmp(&b.error().abs()));
            warnings.extend(worst.filter(|miss| miss.error().abs() > limit).cloned().map(warning));
        }
        warnings.extend(at_bounds.map(|parameter| FitWarning::AtBound { parameter }));
        if !settled || *is_continued || measure.error.is_nan() || measure.error > LIQUID_LIMIT {
            warnings.push(FitWarning::Inexact);
        }
        Ok(Self { misses, warnings })
    }
}

impl Fit {
    pub(crate) fn new(search: &Search<'_>) -> Result<Self, Error> {
        let (values, measure) = search.finish()?;
        let names = search.space.kind.names();
        let at_bounds = search.space.at_bounds(&values).into_iter().map(|index| names[index]);
        let Report { misses, warnings } = Report::new(&measure, at_bounds)?;
        Ok(Self { model: search.space.kind.model(values)?, misses, warnings })
    }

    /// The fitted model.
    pub fn model(&self) -> &AnyModel {
        &self.model
    }

    /// Every quote beside the model's value for it, in the order given.
    pub fn misses(&self) -> &[Miss] {
        &self.misses
    }

    /// The root mean square of the misses, in units of volatility.
    pub fn rms_error(&self) -> f64 {
        rms_error(&self.misses)
    }

    /// The size of the largest miss, in units of volatility.
    pub fn worst_error(&self) -> f64 {
        worst_error(&self.misses)
    }

    /// What deserves a look. It is empty for a good fit.
    pub fn warnings(&self) -> &[FitWarning] {
        &self.warnings
    }
}

#[cfg(test)]
mod tests {
    use knockout_core::Market;

    use super::*;
    use crate::Smile;
    use crate::targets::Targets;

    #[test]
    fn only_a_search_that_has_converged_blames_the_model() -> Result<(), Error> {
        let smiles = [Smile::new(Market::new(100.0)?, 1.0)?.with_quote(100.0, 0.2)?];
        let targets = Targets::new(&smiles);
        let mut measure =
            Measure::new(Reading { targets, vols: vec![0.21], settled: true, is_continued: false }, 0.0);
        for (is_converged, cause) in
            [(true, "the model cannot reach"), (false, "the search stopped short of")]
        {
            measure.is_converged = is_converged;
            let warnings = Report::new(&measure, std::iter::empty())?.warnings;
            assert!(
                matches!(&warnings[..], [warning] if warning.to_string().contains(cause)),
                "{warnings:?}"
            );
        }
        Ok(())
    }
}
