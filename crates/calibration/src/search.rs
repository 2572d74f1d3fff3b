//! The search for the best parameters of a built-in model from one start.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Progress};
use knockout_models::AnyModel;
use rayon::prelude::*;

use crate::descent::{Descent, Measure};
use crate::least_squares::{Minimum, Precision, minimise};
use crate::parameters::{Kind, Space, Values};
use crate::readings::Reading;
use crate::targets::Targets;
use crate::{Smile, hagan, vanilla};

const FORMULA: Precision = Precision { difference: 1e-5, noise: 1e-8, least_gain: 1e-6, max_iterations: 100 };
/// The strikes of risk reversals have settled once they move by fewer standard deviations than this.
const SETTLED: f64 = 2e-5;
/// The most times that they are moved and the fit made again.
const MAX_MOVES: usize = 40;
/// Corrected quick volatilities have settled once a grid confirms them to this, or to this share of the misses.
const CONFIRMED: f64 = 2e-6;
const SHARE_OF_MISS: f64 = 0.01;
/// The coarsest grids cannot rank fits whose root-mean-square miss is below this.
const COARSE: f64 = 3e-4;
/// The most rounds of such corrections.
const MAX_ROUNDS: usize = 12;

/// Parameters on their way to a fit.
#[derive(Clone, Debug)]
pub(crate) struct Search<'a> {
    pub(crate) space: Space,
    pub(crate) values: Values,
    targets: Targets<'a>,
    /// The sum of squared weighted misses.
    pub(crate) cost: f64,
    settled: bool,
    /// Whether its last descent with the quick volatilities converged.
    is_converged: bool,
    /// Whether the quick volatilities, once corrected, have led to the best fit on a grid.
    is_steered: bool,
    /// Its accurate volatilities, once it is finished.
    measure: Option<Measure<'a>>,
    progress: Option<&'a Progress>,
}

impl<'a> Search<'a> {
    pub(crate) fn new(
        space: Space,
        values: Values,
        smiles: &'a [Smile],
        progress: Option<&'a Progress>,
    ) -> Self {
        let targets = Targets::new(smiles);
        Self {
            space,
            values,
            targets,
            cost: f64::NAN,
            settled: false,
            is_converged: false,
            is_steered: false,
            measure: None,
            progress,
        }
    }

    /// Fits with the quick volatilities: Heston's exact ones at flat rates, and Hagan's for SABR.
    pub(crate) fn approach(&mut self) -> Result<(), Error> {
        self.descend(&[])
    }

    fn is_close(&self) -> bool {
        let quotes: usize = self.targets.smiles.iter().map(|smile| smile.quotes.len()).sum();
        self.cost < COARSE * COARSE * quotes as f64
    }

    fn needs_grid(&self) -> bool {
        self.space.kind == Kind::Sabr || self.targets.smiles.iter().any(Smile::has_drops)
    }

    /// Runs `work` with a search on grids, and this one's point.
    fn on_grids<T>(
        &self,
        work: impl FnOnce(&Descent<'a, '_>, Vec<f64>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let make = |point: &[f64]| {
            Ok(Box::new(self.space.kind.model(self.space.values(self.values, point))?) as Box<dyn Dynamics>)
        };
        work(&Descent::new(self.targets.smiles, &make, self.space.bounds(), self.progress)?, self.point())
    }

    fn point(&self) -> Vec<f64> {
        self.space.point(&self.values)
    }

    /// Makes the fit hold on the coarsest grids, which is enough to compare it with another, unless it is so
    /// close that their errors count.
    pub(crate) fn improve(&mut self) -> Result<(), Error> {
        if !self.needs_grid() {
            return Ok(());
        }
        *self = self.on_grids(|descent, _| {
            let (mut search, _) = self.steer(|point, _| Ok(Measure::new(descent.coarse(point)?, 0.0)))?;
            if !search.is_steered {
                let Minimum { point, cost, .. } = descent.approach(&search.point(), false)?;
                (search.values, search.cost) = (self.space.values(self.values, &point), cost);
            }
            Ok(search)
        })?;
        if self.is_close() {
            let (values, measure) = self.finish()?;
            (self.values, self.cost, self.measure) = (values, measure.cost, Some(measure));
        }
        Ok(())
    }

    /// Makes the fit hold under accurate prices, and measures it.
    pub(crate) fn finish(&self) -> Result<(Values, Measure<'a>), Error> {
        if let Some(measure) = &self.measure {
            return Ok((self.values, measure.clone()));
        }
        if !self.needs_grid() {
            let (vols, errors): (_, Vec<f64>) = self.exact(&self.values)?.into_iter().unzip();
            let reading =
                Reading { targets: self.targets.clone(), vols, settled: self.settled, is_continued: false };
            let error = errors.into_iter().map(f64::abs).max_by(f64::total_cmp).unwrap_or(0.0);
            let mut measure = Measure::new(reading, error);
            measure.is_converged = self.is_converged;
            return Ok((self.values, measure));
        }
        self.on_grids(|descent, point| {
            // With large misses the best fit depends on the true slopes, which the quick volatilities lack.
            if self.is_steered && self.is_close() {
                let (search, measure) = self.steer(|point, earlier| descent.measure(point, earlier))?;
                if search.is_steered {
                    return Ok((search.values, measure));
                }
            }
            let (point, measure) = descent.polish(point)?;
            Ok((self.space.values(self.values, &point), measure))
        })
    }

    /// Fits the quick volatilities plus their error at the last parameters, which takes one `measure` a round.
    fn steer(
        &self,
        measure: impl Fn(&[f64], Option<&Measure<'a>>) -> Result<Measure<'a>, Error>,
    ) -> Result<(Self, Measure<'a>), Error> {
        let mut best = Self { is_steered: false, ..self.clone() };
        let mut measured = measure(&best.point(), None)?;
        for _ in 0..MAX_ROUNDS {
            let mut next = Self { targets: measured.reading.targets.clone(), ..best.clone() };
            let quick = next.quick(&next.values, &[])?;
            let correction: Vec<f64> =
                measured.reading.vols.iter().zip(quick).map(|(vol, quick)| vol - quick).collect();
            next.descend(&correction)?;
            let expected = next.targets.residuals(&next.quick(&next.values, &correction)?);
            let found = measure(&next.point(), Some(&measured))?;
            let pairs = expected.iter().zip(found.reading.residuals());
            let surprise = pairs.map(|(expected, found)| (expected - found).abs()).fold(0.0, f64::max);
            let rms = (found.cost / expected.len() as f64).sqrt();
            next.is_steered = surprise < CONFIRMED.max(SHARE_OF_MISS * rms) && next.settled;
            if !(found.cost <= measured.cost || next.is_steered) {
                break;
            }
            (best, measured) = (next, found);
            if best.is_steered {
                break;
            }
        }
        measured.is_converged = best.is_steered && best.is_converged;
        Ok((Self { cost: measured.cost, ..best }, measured))
    }

    /// Alternates between fitting the quick volatilities, with any `correction`, at fixed strikes and moving the
    /// strikes that depend on the fit.
    fn descend(&mut self, correction: &[f64]) -> Result<(), Error> {
        for round in 1..=MAX_MOVES {
            let residuals = |point: &[f64]| {
                Ok(self.targets.residuals(&self.quick(&self.space.values(self.values, point), correction)?))
            };
            let Minimum { point, cost, is_converged } =
                minimise(residuals, &self.point(), &self.space.bounds(), FORMULA)?;
            (self.values, self.cost) = (self.space.values(self.values, &point), cost);
            self.is_converged = is_converged;
            for inner in 0..if round == MAX_MOVES { 30 } else { 4 } {
                let now = self.quick(&self.values, correction)?;
                self.settled = self.targets.follow_deltas(&now) < SETTLED;
                match (self.settled, inner) {
                    (true, 0) => return Ok(()),
                    (true, _) => break,
                    (false, _) => {}
                }
            }
        }
        Ok(())
    }

    fn quick(&self, values: &Values, correction: &[f64]) -> Result<Vec<f64>, Error> {
        let mut vols: Vec<f64> = match self.space.kind.model(*values)? {
            AnyModel::Sabr(model) => {
                let smiles = self.targets.smiles.iter().zip(&self.targets.strikes);
                smiles.flat_map(|(smile, strikes)| hagan::volatilities(&model, smile, strikes)).collect()
            }
            _ => self.exact(values)?.into_iter().map(|(vol, _)| vol).collect(),
        };
        vols.iter_mut().zip(correction).for_each(|(vol, more)| *vol += more);
        Ok(vols)
    }

    /// Heston's volatilities with their errors, where a flat yield stands for any cash dividends.
    fn exact(&self, values: &Values) -> Result<Vec<(f64, f64)>, Error> {
        let model = self.space.kind.model(*values)?;
        // A Fourier integral is over before a thread has woken up.
        let smiles = self.targets.smiles.par_iter().zip(&self.targets.strikes).with_min_len(8);
        let vols = smiles.map(|(smile, strikes)| match smile.has_drops() {
            true => vanilla::volatilities(&model, &smile.at_flat_rates(), strikes, self.progress),
            false => vanilla::volatilities(&model, smile, strikes, self.progress),
        });
        Ok(vols.collect::<Result<Vec<_>, Error>>()?.concat())
    }
}
