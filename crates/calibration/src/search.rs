//! The search for the best parameters from one start.

use knockout_core::{Error, Progress};
use knockout_models::AnyModel;
use rayon::prelude::*;

use crate::least_squares::{Precision, minimise};
use crate::parameters::{Kind, Space, Values};
use crate::targets::Targets;
use crate::{hagan, vanilla};

const FORMULA: Precision = Precision { difference: 1e-5, noise: 1e-8, max_iterations: 100 };
/// Grids adapt to the parameters, so prices from them are only smooth on a coarser scale.
const GRID: Precision = Precision { difference: 5e-3, noise: 2e-6, max_iterations: 10 };
/// The strikes of risk reversals have settled once they move by fewer standard deviations than this.
const SETTLED: f64 = 2e-5;

/// Parameters on their way to a fit.
#[derive(Clone, Debug)]
pub(crate) struct Search<'a> {
    pub(crate) space: Space,
    pub(crate) values: Values,
    pub(crate) targets: Targets<'a>,
    /// The sum of squared weighted misses.
    pub(crate) cost: f64,
    /// After [`finish`](Self::finish), the model's true volatility and its error at each strike.
    pub(crate) vols: Vec<(f64, f64)>,
    pub(crate) settled: bool,
    pub(crate) progress: Option<&'a Progress>,
}

impl Search<'_> {
    /// Fits with the quick volatilities: exact ones for Heston, and Hagan's for SABR.
    pub(crate) fn approach(&mut self) -> Result<(), Error> {
        self.descend(Self::quick, FORMULA, 40)
    }

    /// Makes the fit hold under accurate prices.
    ///
    /// For SABR it fits Hagan's formula plus the formula's error at the last parameters, which takes one
    /// grid for each round. Where that does not settle, it searches on the grid's prices themselves.
    pub(crate) fn finish(&mut self) -> Result<(), Error> {
        self.measure()?;
        if self.space.kind == Kind::Heston {
            return Ok(());
        }
        for _ in 0..12 {
            let quick = self.quick(&self.values)?;
            let correction: Vec<f64> =
                self.vols.iter().zip(quick).map(|((vol, _), quick)| vol - quick).collect();
            let corrected = |search: &Self, values: &Values| {
                Ok(search
                    .quick(values)?
                    .iter()
                    .zip(&correction)
                    .map(|(quick, correction)| quick + correction)
                    .collect())
            };
            let mut next = self.clone();
            next.descend(corrected, FORMULA, 40)?;
            let expected: Vec<f64> = corrected(&next, &next.values)?;
            next.measure()?;
            let surprise = expected
                .iter()
                .zip(&next.vols)
                .map(|(expected, (vol, _))| (expected - vol).abs())
                .fold(0.0, f64::max);
            let rms = (next.cost / expected.len() as f64).sqrt();
            if surprise < GRID.noise.max(0.01 * rms) && next.settled {
                *self = next;
                return Ok(());
            }
            if next.cost > self.cost {
                break;
            }
            *self = next;
        }
        self.descend(
            |search, values| Ok(search.accurate(values)?.into_iter().map(|(vol, _)| vol).collect()),
            GRID,
            8,
        )?;
        self.measure()
    }

    /// Alternates between fitting at fixed strikes and moving the strikes that depend on the fit.
    fn descend(
        &mut self,
        vols: impl Fn(&Self, &Values) -> Result<Vec<f64>, Error>,
        precision: Precision,
        rounds: usize,
    ) -> Result<(), Error> {
        for round in 1..=rounds {
            let residuals = |point: &[f64]| {
                Ok(self.targets.residuals(&vols(self, &self.space.values(self.values, point))?))
            };
            let (point, cost) =
                minimise(residuals, &self.space.point(&self.values), &self.space.bounds(), precision)?;
            (self.values, self.cost) = (self.space.values(self.values, &point), cost);
            for inner in 0..if round == rounds { 30 } else { 4 } {
                let now = vols(self, &self.values)?;
                self.settled = self.targets.follow_deltas(&now) < SETTLED.max(50.0 * precision.noise);
                match (self.settled, inner) {
                    (true, 0) => return Ok(()),
                    (true, _) => break,
                    (false, _) => {}
                }
            }
        }
        Ok(())
    }

    fn measure(&mut self) -> Result<(), Error> {
        self.vols = self.accurate(&self.values)?;
        let vols: Vec<f64> = self.vols.iter().map(|&(vol, _)| vol).collect();
        self.cost = self.targets.residuals(&vols).iter().map(|miss| miss * miss).sum();
        Ok(())
    }

    fn quick(&self, values: &Values) -> Result<Vec<f64>, Error> {
        let AnyModel::Sabr(model) = self.space.kind.model(*values)? else {
            return Ok(self.accurate(values)?.into_iter().map(|(vol, _)| vol).collect());
        };
        let smiles = self.targets.smiles.iter().zip(&self.targets.strikes);
        Ok(smiles.flat_map(|(smile, strikes)| hagan::volatilities(&model, smile, strikes)).collect())
    }

    fn accurate(&self, values: &Values) -> Result<Vec<(f64, f64)>, Error> {
        let model = self.space.kind.model(*values)?;
        // A Fourier integral is over before a thread has woken up.
        let together = if self.space.kind == Kind::Heston { 8 } else { 1 };
        let smiles = self.targets.smiles.par_iter().zip(&self.targets.strikes).with_min_len(together);
        let vols =
            smiles.map(|(smile, strikes)| vanilla::volatilities(&model, smile, strikes, self.progress));
        Ok(vols.collect::<Result<Vec<_>, Error>>()?.concat())
    }
}
