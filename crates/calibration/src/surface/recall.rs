//! A fitted leverage beside its quotes again, on a grid that is fine enough, if they are its own.

use knockout_core::check::Short;
use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Leverage, Progress};
use knockout_pde::Carrier;
use nalgebra::DVector;

use super::layout::{Layout, SAME_EXPIRY};
use super::slice::{Slice, Trial};
use crate::Smile;

/// Spots within this share are the same, as a file may have rounded them.
const SAME_SPOT: f64 = 1e-9;
/// So are knots within this many standard deviations.
const SAME_KNOT: f64 = 1e-3;
/// A slice is not the best if a new search takes off this share of its root-mean-square miss, and also the second in
/// volatility beside what the grid leaves. Where quotes admit arbitrage, a search that starts afresh may gain a little.
const MOST_GAIN: [f64; 2] = [0.4, 3e-5];
/// No finer grid is taken on which the slopes would need more multiplications than this: about half a minute.
const MAX_WORK: f64 = 1e11;

/// The layout of `smiles` with the mixing and the very knots of `leverage`, if they are what it was fitted to.
pub(super) fn layout(leverage: &Leverage, smiles: &[Smile]) -> Result<Layout, Error> {
    let mut layout = Layout::new(smiles, 1.0)?;
    let refuse = |cause: String| Err(Error::Unsupported(cause));
    let spot = layout.market.spot();
    if (spot / leverage.spot() - 1.0).abs() > SAME_SPOT {
        return refuse(format!(
            "the quotes have a spot of {}, but the fit has {}",
            Short(spot),
            Short(leverage.spot())
        ));
    }
    let quoted: Vec<f64> = layout.expiries.iter().map(|expiry| expiry.smile.expiry).collect();
    let fitted: Vec<f64> = leverage.slices().iter().map(|slice| slice.until()).collect();
    for (times, others, [has, lacks]) in
        [(&quoted, &fitted, ["quotes have", "fit has"]), (&fitted, &quoted, ["fit has", "quotes have"])]
    {
        let is_alone = |time: &&f64| others.iter().all(|other| (other - **time).abs() >= 0.5 * SAME_EXPIRY);
        if let Some(&time) = times.iter().find(is_alone) {
            return refuse(format!("the {has} the expiry {}, but the {lacks} not", Short(time)));
        }
    }
    if quoted.len() != fitted.len() {
        return refuse(format!(
            "the quotes have {} expiries, but the fit has {}",
            quoted.len(),
            fitted.len()
        ));
    }
    for (expiry, slice) in layout.expiries.iter_mut().zip(leverage.slices()) {
        let knots: Vec<f64> = slice.knots().iter().map(|knot| (knot.0 / leverage.spot()).ln()).collect();
        let focus = &mut expiry.focus;
        let is_near = |(one, other): (&f64, &f64)| (one - other).abs() <= SAME_KNOT * focus.deviation;
        if knots.len() != focus.knots.len() || !knots.iter().zip(&focus.knots).all(is_near) {
            let hint = match expiry.smile.origin {
                Some(_) => "; by delta, other volatilities, rates or conventions give other strikes",
                None => "",
            };
            return refuse(format!(
                "the quotes at expiry {} have other strikes than those that were fitted{hint}",
                Short(slice.until())
            ));
        }
        (focus.knots, expiry.mixing) = (knots, slice.mixing());
    }
    Ok(layout)
}

/// A fit as it ended.
pub(super) struct Recalled<'a> {
    pub(super) model: &'a dyn Dynamics,
    pub(super) layout: &'a Layout,
    pub(super) progress: Option<&'a Progress>,
    pub(super) resolution: usize,
    pub(super) trials: Vec<Trial<'a>>,
    /// Whether the next grid confirms them.
    pub(super) is_settled: bool,
}

impl<'a> Recalled<'a> {
    /// Takes the first grid that the next confirms, as the fit did.
    pub(super) fn new(
        model: &'a dyn Dynamics,
        layout: &'a Layout,
        leverage: &Leverage,
        progress: Option<&'a Progress>,
    ) -> Result<Self, Error> {
        let mut fit = Self { model, layout, progress, resolution: 0, trials: Vec::new(), is_settled: false };
        fit.trials = fit.solve(leverage, 0)?.0;
        loop {
            let (finer, agrees, work) = fit.solve(leverage, fit.resolution + 1)?;
            if agrees || work > MAX_WORK || fit.resolution + 2 == Carrier::RESOLUTIONS {
                fit.check_best(&finer)?;
                return Ok(Self { is_settled: agrees, ..fit });
            }
            (fit.trials, fit.resolution) = (finer, fit.resolution + 1);
        }
    }

    /// The way to the expiry at `index`, on the grid of the trials.
    pub(super) fn slice<'b>(&'b self, carrier: &'b Carrier, index: usize) -> Slice<'a, 'b> {
        Slice::new(
            (carrier, self.model),
            &self.layout.expiries[index],
            self.trials[..index].last(),
            self.progress,
        )
    }

    /// The slices of `leverage` at a `resolution`, whether they confirm the trials so far, and the work of slopes there.
    fn solve(&self, leverage: &Leverage, resolution: usize) -> Result<(Vec<Trial<'a>>, bool, f64), Error> {
        let carrier = self.layout.carrier(self.model, resolution)?;
        let (mut trials, mut agrees) = (Vec::<Trial<'a>>::new(), true);
        let (mut knots, mut work) = (0, 0.0);
        for (index, (expiry, own)) in self.layout.expiries.iter().zip(leverage.slices()).enumerate() {
            let mut slice = Slice::new((&carrier, self.model), expiry, trials.last(), self.progress);
            let trial =
                slice.attempt(DVector::from_vec(own.knots().iter().map(|knot| knot.1.ln()).collect()))?;
            agrees &= self.trials.get(index).is_some_and(|coarser| slice.agree(coarser, &trial));
            knots += own.knots().len();
            work += slice.work * knots as f64;
            trials.push(trial);
        }
        Ok((trials, agrees, work))
    }

    /// Refuses a leverage that a new search improves on by more than its difference from the `finer` trials explains.
    fn check_best(&self, finer: &[Trial<'_>]) -> Result<(), Error> {
        let carrier = self.layout.carrier(self.model, self.resolution)?;
        for (index, (trial, finer)) in self.trials.iter().zip(finer).enumerate() {
            let gap = (&trial.residuals - &finer.residuals).norm() / (trial.residuals.len() as f64).sqrt();
            let miss = trial.rms().min(finer.rms());
            let limit = miss - (MOST_GAIN[0] * miss).max(MOST_GAIN[1] + 2.0 * gap);
            if limit > 0.0 && self.slice(&carrier, index).fit(Some(trial.logarithms.clone()))?.rms() < limit {
                return Err(Error::Unsupported(format!(
                    "the fit is not the best one for these quotes: it misses those at expiry {} by {:.3} volatility \
                     points on average; fit again",
                    Short(self.layout.expiries[index].smile.expiry),
                    100.0 * miss
                )));
            }
        }
        Ok(())
    }
}
