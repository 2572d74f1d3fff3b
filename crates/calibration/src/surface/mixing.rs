//! The mixing at which a surface matches the market prices of touches and other barriers.

use knockout_core::{Contract, Error, Model, advance};

use super::{Surface, SurfaceCalibrator};
use crate::{FitWarning, Smile};

/// Markets lie between local volatility at 0 and the bare model at 1, so the search starts from two points there.
const STARTS: [f64; 2] = [0.45, 0.75];
/// It goes no higher than this.
const HIGHEST: f64 = 2.0;
/// It ends once the next step is this small.
const SETTLED: f64 = 1e-3;
const MAX_FITS: usize = 10;
/// Prices that move by less than this part of their notional for a mixing of 1 say nothing about it.
const LEAST_SLOPE: f64 = 1e-4;
/// A root-mean-square miss above this part of the notional gets a warning.
const LIMIT: f64 = 1e-3;

struct Attempt<M> {
    surface: Surface<M>,
    /// As fractions of each contract's notional.
    misses: Vec<f64>,
}

impl<M> Attempt<M> {
    fn rms(&self) -> f64 {
        (self.misses.iter().map(|miss| miss * miss).sum::<f64>() / self.misses.len() as f64).sqrt()
    }
}

/// Fits `smiles` at the mixing that brings what `price` gives for the contracts nearest to their `targets`.
///
/// It is a secant search for least squares. The calibrator's own mixing is not used.
pub fn fit_mixing<M: Model + Clone>(
    calibrator: &SurfaceCalibrator,
    (model, smiles): (&M, &[Smile]),
    targets: &[(Contract, f64)],
    price: impl Fn(&Surface<M>) -> Result<Vec<f64>, Error>,
) -> Result<Surface<M>, Error> {
    if targets.is_empty() {
        return Err(Error::Unsupported("there are no market prices to match".into()));
    }
    targets.iter().try_for_each(|target| knockout_core::check::finite("market_price", target.1).map(drop))?;
    let mut left = 1.0;
    let mut attempt = |mixing: f64| {
        // The number of fits is not known yet, so each takes the same part of what is left of the bar.
        let share = 0.3 * left;
        left -= share;
        let surface = SurfaceCalibrator { mixing, share, ..calibrator.clone() }.fit(model, smiles)?;
        let miss = |(price, (contract, target)): (f64, &(Contract, f64))| {
            (price - target) / contract.notional(surface.market()).max(f64::MIN_POSITIVE)
        };
        let misses = price(&surface)?.into_iter().zip(targets).map(miss).collect();
        Ok::<_, Error>(Attempt { surface, misses })
    };
    let (mut best, mut other) = (attempt(STARTS[0])?, attempt(STARTS[1])?);
    for fits in STARTS.len()..=MAX_FITS {
        if other.rms() < best.rms() {
            (best, other) = (other, best);
        }
        let (mixing, gap) = (best.surface.mixing(), other.surface.mixing() - best.surface.mixing());
        let slopes: Vec<f64> =
            other.misses.iter().zip(&best.misses).map(|(other, best)| (other - best) / gap).collect();
        if fits == STARTS.len() && slopes.iter().all(|slope| slope.abs() < LEAST_SLOPE) {
            let cause = "the market prices hardly depend on the mixing; give touches or other barriers";
            return Err(Error::Unsupported(cause.into()));
        }
        let along: f64 = slopes.iter().zip(&best.misses).map(|(slope, miss)| slope * miss).sum();
        let next =
            (mixing - along / slopes.iter().map(|slope| slope * slope).sum::<f64>()).clamp(0.0, HIGHEST);
        // A step that comes back to the other point has overshot before, so half of it is tried.
        let next = if (next - mixing - gap).abs() < SETTLED { mixing + 0.5 * gap } else { next };
        if next.is_nan() || (next - mixing).abs() < SETTLED || fits == MAX_FITS {
            break;
        }
        other = attempt(next)?;
    }
    advance(calibrator.progress.as_ref(), left)?;
    let rms = best.rms();
    let warnings = &mut best.surface.report.warnings;
    warnings.extend(
        (best.surface.mixing == 0.0 || best.surface.mixing == HIGHEST)
            .then_some(FitWarning::AtBound { parameter: "mixing" }),
    );
    warnings.extend((rms > LIMIT).then_some(FitWarning::PricesMissed { rms }));
    Ok(best.surface)
}
