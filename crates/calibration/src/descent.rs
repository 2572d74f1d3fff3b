//! The search for the best parameters of any model, on grids.
//!
//! It moves on the coarsest grid, which stays fixed while it differentiates. Finer grids only tell it what the coarsest
//! gets wrong at a few points, and the finest gives the report.

use std::cell::RefCell;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Progress};
use knockout_pde::Carrier;
use rayon::prelude::*;

use crate::Smile;
use crate::fit::LIQUID_LIMIT;
use crate::least_squares::{CONVERGED, Minimum, Precision, minimise};
use crate::readings::{Expiry, Reading, read_each};

/// On one grid volatilities are smooth but for the integration in time, whose noise sets the step of differences.
const GRID: Precision = Precision { difference: 1e-3, noise: 1e-6, least_gain: 3e-5, max_iterations: 40 };
/// For a fit that only has to come near.
const ROUGH: Precision = Precision { noise: 1e-4, least_gain: 2e-2, max_iterations: 15, ..GRID };
/// A grid serves while no variable is further than this from the point that it was made for.
const NEAR: f64 = 0.1;
/// Up to this distance, points need the same resolutions.
const SAME_NEEDS: f64 = 0.4;
/// A grid is fine enough once it differs from the one before by this in volatility, or by this share of the misses
/// up to what would give a warning. Its own error is several times smaller.
const ACCURACY: f64 = 4e-5;
const SHARE_OF_MISS: f64 = 0.03;
/// Where a measure needs this resolution, even the slopes of the coarsest are poor, and the search takes the next.
const DEMANDING: usize = 3;
/// The most times that a search is corrected by finer grids.
const MAX_CORRECTIONS: usize = 5;

/// The model at a point of a search.
pub(crate) type Maker<'a> = dyn Fn(&[f64]) -> Result<Box<dyn Dynamics + 'a>, Error> + 'a;

/// A model's volatilities from grids that are fine enough.
#[derive(Clone, Debug)]
pub(crate) struct Measure<'a> {
    pub(crate) reading: Reading<'a>,
    /// How far the weighted misses of any one smile are from those of the grid before, at most.
    pub(crate) error: f64,
    /// The sum of squared weighted misses.
    pub(crate) cost: f64,
    /// Whether a search has found that no point near is better.
    pub(crate) is_converged: bool,
    /// That of each smile.
    pub(crate) resolutions: Vec<usize>,
}

impl<'a> Measure<'a> {
    pub(crate) fn new(reading: Reading<'a>, error: f64) -> Self {
        Self {
            cost: squares(&reading.residuals()),
            reading,
            error,
            is_converged: false,
            resolutions: Vec::new(),
        }
    }
}

fn squares(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

pub(crate) struct Descent<'a, 'b> {
    smiles: &'a [Smile],
    expiries: Vec<Expiry<'a>>,
    make: &'b Maker<'b>,
    bounds: Vec<(f64, f64)>,
    /// The point that the grids are made for, and the last one that was asked about.
    anchor: RefCell<[Vec<f64>; 2]>,
    /// The resolution that it moves on, for each expiry.
    resolutions: RefCell<Vec<usize>>,
}

impl<'a, 'b> Descent<'a, 'b> {
    pub(crate) fn new(
        smiles: &'a [Smile],
        make: &'b Maker<'b>,
        bounds: Vec<(f64, f64)>,
        progress: Option<&'a Progress>,
    ) -> Result<Self, Error> {
        let expiries = smiles.iter().map(|smile| Expiry::new(smile, progress)).collect::<Result<_, _>>()?;
        let nowhere = vec![f64::INFINITY; bounds.len()];
        Ok(Self {
            smiles,
            expiries,
            make,
            bounds,
            anchor: RefCell::new([nowhere.clone(), nowhere]),
            resolutions: RefCell::new(vec![0; smiles.len()]),
        })
    }

    /// The reading at `point` on the grids that it moves on.
    pub(crate) fn coarse(&self, point: &[f64]) -> Result<Reading<'a>, Error> {
        let model = (self.make)(point)?;
        model.validate()?;
        let [mut anchor, last] = self.anchor.borrow().clone();
        // A difference must not straddle a change of grid.
        if distance(point, &anchor) > NEAR && distance(point, &last) > 2.0 * GRID.difference {
            anchor = point.to_vec();
        }
        let each = read_each(&self.expiries, [&*(self.make)(&anchor)?, &*model], &self.resolutions.borrow())?;
        self.anchor.replace([anchor, point.to_vec()]);
        Ok(Reading::joined(self.smiles, each))
    }

    /// The best point on the coarsest grids. Without care, it only comes near.
    pub(crate) fn approach(&self, start: &[f64], with_care: bool) -> Result<Minimum, Error> {
        self.descend(start, &[], if with_care { GRID } else { ROUGH })
    }

    /// The same with a `correction` to each miss.
    fn descend(&self, start: &[f64], correction: &[f64], precision: Precision) -> Result<Minimum, Error> {
        let residuals = |point: &[f64]| {
            let mut residuals = self.coarse(point)?.residuals();
            residuals.iter_mut().zip(correction).for_each(|(residual, more)| *residual += more);
            Ok(residuals)
        };
        minimise(residuals, start, &self.bounds, precision)
    }

    /// The reading at `point` on grids that are fine enough, or on those of an `earlier` measure.
    pub(crate) fn measure(&self, point: &[f64], earlier: Option<&Measure<'a>>) -> Result<Measure<'a>, Error> {
        let model = (self.make)(point)?;
        let models = [&*model; 2];
        if let Some(Measure { resolutions, error, .. }) = earlier {
            let reading = Reading::joined(self.smiles, read_each(&self.expiries, models, resolutions)?);
            return Ok(Measure { resolutions: resolutions.clone(), ..Measure::new(reading, *error) });
        }
        let coarse = read_each(&self.expiries, models, &vec![0; self.expiries.len()])?;
        let residuals: Vec<f64> = coarse.iter().flat_map(Reading::residuals).collect();
        let rms = (squares(&residuals) / residuals.len() as f64).sqrt();
        let refine = |(expiry, mut reading): (&Expiry<'a>, Reading<'a>)| {
            let (mut resolution, mut error) = (0, f64::INFINITY);
            while (reading.is_continued || error > (SHARE_OF_MISS * rms).clamp(ACCURACY, LIQUID_LIMIT))
                && resolution + 1 < Carrier::RESOLUTIONS
            {
                resolution += 1;
                let coarser = std::mem::replace(&mut reading, expiry.read(models, resolution)?);
                error = distance(&coarser.residuals(), &reading.residuals());
            }
            Ok((reading, (resolution, error)))
        };
        let refined = self.expiries.par_iter().zip(coarse).with_max_len(1).map(refine);
        let (each, (resolutions, errors)): (Vec<_>, (Vec<_>, Vec<f64>)) =
            refined.collect::<Result<Vec<_>, Error>>()?.into_iter().unzip();
        let error = errors.into_iter().fold(0.0, f64::max);
        Ok(Measure { resolutions, ..Measure::new(Reading::joined(self.smiles, each), error) })
    }

    /// Moves a `point` that is the best on the coarsest grids to the best on fine ones.
    pub(crate) fn polish(&self, mut point: Vec<f64>) -> Result<(Vec<f64>, Measure<'a>), Error> {
        let mut best = self.measure(&point, None)?;
        self.resolutions
            .replace(best.resolutions.iter().map(|&needed| usize::from(needed >= DEMANDING)).collect());
        for _ in 0..MAX_CORRECTIONS {
            let pairs = best.reading.residuals().into_iter().zip(self.coarse(&point)?.residuals());
            let correction: Vec<f64> = pairs.map(|(fine, coarse)| fine - coarse).collect();
            let Minimum { point: next, cost: promised, is_converged } =
                self.descend(&point, &correction, GRID)?;
            let noise = GRID.noise * GRID.noise * correction.len() as f64;
            best.is_converged = is_converged && promised + noise >= (1.0 - CONVERGED) * best.cost;
            if promised > (1.0 - GRID.least_gain) * best.cost {
                break;
            }
            let is_near = distance(&next, &point) < SAME_NEEDS;
            let measure = self.measure(&next, is_near.then_some(&best))?;
            if measure.cost.is_nan() || measure.cost >= best.cost {
                break;
            }
            let was_foreseen = (measure.cost - promised).abs() < 0.01 * promised + noise;
            (point, best) = (next, Measure { is_converged: is_converged && was_foreseen, ..measure });
            if was_foreseen {
                break;
            }
        }
        Ok((point, best))
    }
}
