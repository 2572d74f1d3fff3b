//! Fits a leverage, so that a model matches a whole surface of quotes. `docs/surfaces.md` has the method.
//!
//! | module | job |
//! |---|---|
//! | `layout` | the quotes by expiry, the knots, and the curves |
//! | `slice` | the search within one period |
//! | `local` | the one-dimensional problem that steers it |
//! | `reading` | volatilities from a distribution |
//! | `mixing` | the mixing that matches market prices |
//! | `result` | the fitted surface and its warnings |
//! | `recall` | a fitted leverage beside its quotes again, if they are its own |
//! | `slopes` | how it follows them |

mod layout;
mod local;
mod mixing;
mod reading;
mod recall;
mod result;
mod slice;
mod slopes;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Model, Periods, Progress, advance, check};
use knockout_models::Parametric;
use knockout_pde::Carrier;

use self::layout::Layout;
pub use self::mixing::fit_mixing;
use self::recall::Recalled;
pub use self::result::Surface;
use self::slice::{Slice, Trial};
pub(crate) use self::slopes::Slopes;
use crate::{QuoteMap, Smile};

/// No finer grid is tried that would take the multiplications beyond this: a few seconds.
const MAX_WORK: f64 = 2.5e10;
/// The fit of a slice on the next grid, and its check on the one after, cost about this many solves on the next.
const NEXT_SOLVES: f64 = 6.5;

/// Fits a [`Leverage`](knockout_core::Leverage) to the smiles of many expiries, period by period.
///
/// The result is free of arbitrage whatever the quotes are. For local volatility, give it Black-Scholes at a
/// volatility of 1 as the model.
#[derive(Clone, Debug)]
pub struct SurfaceCalibrator {
    mixing: f64,
    progress: Option<Progress>,
    /// What one fit counts for there.
    share: f64,
}

impl SurfaceCalibrator {
    /// The highest mixing.
    pub const MAX_MIXING: f64 = 4.0;

    /// With a mixing of 1.
    pub fn new() -> Self {
        Self { mixing: 1.0, progress: None, share: 1.0 }
    }

    /// Multiplies the volatility of the model's factor, and any [mixing of a smile](Smile::with_mixing). At 0 the
    /// leverage makes the whole smile.
    pub fn with_mixing(self, mixing: f64) -> Result<Self, Error> {
        Ok(Self { mixing: check::between("mixing", mixing, 0.0, Self::MAX_MIXING)?, ..self })
    }

    /// Reports to `progress`, on which a whole fit counts as one trade, and stops when it is cancelled.
    #[must_use]
    pub fn with_progress(self, progress: Progress) -> Self {
        Self { progress: Some(progress), ..self }
    }

    /// Gives `model` the leverage that matches `smiles`, which must have the same spot.
    pub fn fit<M: Model + Clone>(&self, model: &M, smiles: &[Smile]) -> Result<Surface<M>, Error> {
        model.validate()?;
        let layout = Layout::new(smiles, self.mixing)?;
        let report = self.run(model, &layout, smiles)?;
        Ok(Surface::new(model.clone(), self.mixing, report))
    }

    /// How the leverage of `model`, which was fitted to `smiles`, follows their quotes. The factor's parameters and the
    /// model's own mixing stay as they are. It is an error if the leverage is not the best for these quotes.
    pub fn quote_map<M: Model + Parametric>(
        &self,
        model: &Periods<M>,
        smiles: &[Smile],
    ) -> Result<QuoteMap, Error> {
        let leverage = model.leverage().filter(|_| model.models().nth(1).is_none());
        let leverage = leverage.ok_or_else(|| {
            Error::Unsupported("a fitted surface has a leverage, and parameters that do not change".into())
        })?;
        let factor = model.first();
        factor.validate()?;
        let layout = recall::layout(leverage, smiles)?;
        let fit = Recalled::new(factor, &layout, leverage, self.progress.as_ref())?;
        Ok(QuoteMap::of_surface(factor, smiles, Slopes::new(&fit, smiles)?, fit.is_settled))
    }

    /// Fits on one grid and measures on the next, until the two agree.
    fn run(&self, model: &dyn Dynamics, layout: &Layout, smiles: &[Smile]) -> Result<result::Report, Error> {
        let (progress, expiries) = (self.progress.as_ref(), &layout.expiries);
        let mut guesses = Vec::new();
        let (mut work, mut left) = (0.0, self.share);
        'grids: for resolution in 0..Carrier::RESOLUTIONS - 1 {
            let [coarse, fine] =
                [resolution, resolution + 1].map(|resolution| layout.carrier(model, resolution));
            let (coarse, fine) = (coarse?, fine?);
            let (mut fitted, mut measured, mut fights) =
                (None::<Trial<'_>>, Vec::<Trial<'_>>::new(), Vec::new());
            let mut agrees = true;
            // Whether another grid follows is not known yet, so each may take all that is left of the bar.
            let share = left / expiries.len() as f64;
            for (index, expiry) in expiries.iter().enumerate() {
                let mut slice = Slice::new((&coarse, model), expiry, fitted.as_ref(), progress);
                let trial = slice.fit(guesses.get(index).cloned())?;
                let mut finer = Slice::new((&fine, model), expiry, measured.last(), progress);
                let check = finer.attempt(trial.logarithms.clone())?;
                guesses.splice(index..guesses.len().min(index + 1), [trial.logarithms.clone()]);
                work += slice.work + finer.work;
                if !slice.agree(&trial, &check) {
                    let next = NEXT_SOLVES * finer.work * expiries.len() as f64;
                    if agrees && work + next <= MAX_WORK && resolution + 2 < Carrier::RESOLUTIONS {
                        continue 'grids;
                    }
                    agrees = false;
                }
                fights.push(finer.fights_factor(&check));
                measured.push(check);
                fitted = Some(trial);
                advance(progress, share)?;
                left -= share;
            }
            return result::Report::new(layout, smiles, (measured, fights), agrees);
        }
        Err(Error::NotFinite("the fit of the leverage"))
    }
}

impl Default for SurfaceCalibrator {
    fn default() -> Self {
        Self::new()
    }
}
