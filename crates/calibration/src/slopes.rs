//! How the parameters of a plain fit follow its quotes.
//!
//! At the best fit the gradient Jᵀr of the weighted misses r is zero, and it stays so. With R their derivative in the
//! quotes q, the variables u of the search therefore move by −(JᵀJ + r·∂²r/∂u²)⁻¹ (JᵀR + r·∂²r/∂u∂q).

use knockout_core::check::Short;
use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Model, Progress};
use knockout_models::Parametric;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::descent::Descent;
use crate::fit::LIQUID_LIMIT;
use crate::readings::{Expiry, Reading};
use crate::{FitWarning, QuoteMap, Smile};

/// The step of differences in a variable. Their bias is a sixth of its square, and second differences divide noise by that.
const STEP: f64 = 0.02;
/// So the integration in time is this many times as accurate as for a search.
const TIGHTER: f64 = 100.0;
/// A variable this near a bound of the search is on it. A step may go five times as far beyond one, since ranges are wider.
const ON_BOUND: f64 = 1e-4;
/// Values that differ by less than this share are the same, as a file may have rounded them.
const ROUNDING: f64 = 1e-9;
/// A fit is not the best if a step promises this share of its cost, which is five times what a search leaves, beside
/// misses of half a basis point, which another grid may make.
const MOST_PROMISE: f64 = 0.05;
const GRID_NOISE: f64 = 5e-5;
/// Misses that no parameter can mend, root mean square, are too small below this for their curvature to count.
const EXACT: f64 = 1e-7;
/// A search does not feel a direction in which a whole step costs less than this share of the cost, or moves the misses by
/// less than the second.
const FLAT: [f64; 2] = [1e-4, 1e-6];

/// A variable of a search, whose natural step is about 1.
pub(crate) struct Free<'a> {
    pub(crate) name: &'a str,
    /// Its fitted value.
    pub(crate) at: f64,
    pub(crate) bounds: (f64, f64),
}

impl Free<'_> {
    fn room(&self) -> f64 {
        (self.at - self.bounds.0).min(self.bounds.1 - self.at)
    }

    fn step(&self) -> f64 {
        STEP.min(self.room() + 5.0 * ON_BOUND)
    }
}

pub(crate) fn is_same(one: f64, other: f64) -> bool {
    (one - other).abs() <= ROUNDING * one.abs()
}

/// Checks that the parameter `name` has the value at which it is said to have been `fixed`.
pub(crate) fn check_held(name: &str, fixed: Option<f64>, value: f64) -> Result<(), Error> {
    match fixed {
        Some(fixed) if !is_same(fixed, value) => Err(Error::Unsupported(format!(
            "{name} is said to be fixed at {}, but the fit has {}",
            Short(fixed),
            Short(value)
        ))),
        _ => Ok(()),
    }
}

/// The model at a point of a search.
type Make<'a, M> = &'a dyn Fn(&[f64]) -> Result<M, Error>;

/// The map of `model`, which `make` gives where all variables are `free.at`.
pub(crate) fn quote_map<M: Model + Parametric>(
    model: &M,
    (free, make): (Vec<Free<'_>>, Make<'_, M>),
    smiles: &[Smile],
    progress: Option<&Progress>,
) -> Result<QuoteMap, Error> {
    model.validate()?;
    let centre: Vec<f64> = free.iter().map(|variable| variable.at).collect();
    let moving: Vec<usize> = (0..free.len()).filter(|&index| free[index].room() >= ON_BOUND).collect();
    let steps: Vec<f64> = moving.iter().map(|&index| free[index].step()).collect();
    let moved = |moves: &[(usize, f64)]| {
        let mut point = centre.clone();
        moves.iter().for_each(|&(variable, times)| point[moving[variable]] += times * steps[variable]);
        make(&point)
    };
    let boxed = |moves: &[(usize, f64)]| Ok(Box::new(moved(moves)?) as Box<dyn Dynamics>);
    let names: Vec<&str> = moving.iter().map(|&index| free[index].name).collect();
    let (by_quote, warnings) = follow((&names, &steps), &boxed, smiles, progress)?;

    let mut by_variable = DMatrix::zeros(model.parameters().len(), moving.len());
    for (variable, step) in steps.iter().enumerate() {
        let values = |times: f64| moved(&[(variable, times)]).map(|model| DVector::from_vec(model.values()));
        by_variable.set_column(variable, &((values(1.0)? - values(-1.0)?) / (2.0 * step)));
    }
    Ok(QuoteMap::of_parameters(model, smiles, by_variable * by_quote, warnings))
}

/// The model with some variables each moved by so many of its steps.
type Moved<'a, 'b> = &'a dyn Fn(&[(usize, f64)]) -> Result<Box<dyn Dynamics + 'b>, Error>;

/// The derivative of each variable in each quote, and the reasons to doubt them.
fn follow(
    (names, steps): (&[&str], &[f64]),
    moved: Moved<'_, '_>,
    smiles: &[Smile],
    progress: Option<&Progress>,
) -> Result<(DMatrix<f64>, Vec<FitWarning>), Error> {
    let count = names.len();
    let fitted = |_: &[f64]| Ok(moved(&[])? as Box<dyn Dynamics>);
    let measure = Descent::new(smiles, &fitted, Vec::new(), progress)?.measure(&[], None)?;
    let residuals = DVector::from_vec(measure.reading.residuals());
    if count == 0 {
        return Ok((DMatrix::zeros(0, residuals.len()), Vec::new()));
    }
    let anchor = moved(&[])?;
    let probes = Probes::new(&*anchor, smiles, &measure.resolutions, progress)?;
    let sides = (0..count).flat_map(|variable| [1.0, -1.0].map(|side| moved(&[(variable, side)])));
    let near = probes.read(&sides.chain([moved(&[])]).collect::<Result<Vec<_>, _>>()?, true)?;
    let (here, sides) = (&near[2 * count], near.as_chunks::<2>().0);
    let slope =
        |([above, below], step): (&[Sample; 2], &f64)| (&above.residuals - &below.residuals) / (2.0 * step);
    let jacobian = DMatrix::from_columns(&sides.iter().zip(steps).map(slope).collect::<Vec<_>>());
    if !(jacobian.norm() + residuals.norm()).is_finite() {
        return Err(Error::NotFinite("the fit"));
    }
    check_best(names, &jacobian, &residuals, measure.error)?;

    // What a further step would mend is only the search's or the grid's noise, but would bend a flat direction.
    let left = &residuals - mended(&jacobian, &residuals);
    let mut curvature = jacobian.tr_mul(&jacobian);
    if left.norm() > EXACT * (left.len() as f64).sqrt() {
        let pairs: Vec<[usize; 2]> = (0..count).flat_map(|i| (0..i).map(move |j| [i, j])).collect();
        let corners = pairs.iter().flat_map(|&[i, j]| [1.0, -1.0].map(|side| moved(&[(i, side), (j, side)])));
        let corners = probes.read(&corners.collect::<Result<Vec<_>, _>>()?, false)?;
        let bend = |[above, below]: &[Sample; 2]| {
            left.dot(&(&above.residuals + &below.residuals - 2.0 * &here.residuals))
        };
        (0..count).for_each(|i| curvature[(i, i)] += bend(&sides[i]) / (steps[i] * steps[i]));
        for (&[i, j], both) in pairs.iter().zip(corners.as_chunks::<2>().0) {
            curvature[(i, j)] +=
                (bend(both) - bend(&sides[i]) - bend(&sides[j])) / (2.0 * steps[i] * steps[j]);
            curvature[(j, i)] = curvature[(i, j)];
        }
    }

    let weights = DVector::from_iterator(left.len(), smiles.iter().flat_map(Smile::weights));
    let mut pulls = jacobian.transpose().map_with_location(|_, quote, slope| -slope * weights[quote]);
    for (number, (quote, first, change)) in here.by_delta.iter().enumerate() {
        let mut pull = jacobian.rows(*first, change.len()).tr_mul(change);
        for ((pull, [above, below]), step) in pull.iter_mut().zip(sides).zip(steps) {
            let mixed = (&above.by_delta[number].2 - &below.by_delta[number].2) / (2.0 * step);
            *pull += left.rows(*first, change.len()).dot(&mixed);
        }
        pulls.set_column(*quote, &pull);
    }
    if !(curvature.norm() + pulls.norm()).is_finite() {
        return Err(Error::NotFinite("the fit"));
    }

    let flat = FLAT[0] * measure.cost + FLAT[1] * FLAT[1] * left.len() as f64;
    let mut inverse = curvature.symmetric_eigen();
    let is_undetermined = inverse.eigenvalues.min() <= flat;
    inverse.eigenvalues.apply(|value| *value = if *value > flat { 1.0 / *value } else { 0.0 });
    let is_inexact = measure.error > LIQUID_LIMIT || !measure.reading.settled;
    let warnings = [(is_undetermined, FitWarning::Undetermined), (is_inexact, FitWarning::Inexact)];
    let warnings = warnings.into_iter().filter_map(|(holds, warning)| holds.then_some(warning)).collect();
    Ok((-inverse.recompose() * pulls, warnings))
}

/// The part of the `residuals` that a step takes away, if a natural step costs as much as they all do.
fn mended(jacobian: &DMatrix<f64>, residuals: &DVector<f64>) -> DVector<f64> {
    let count = jacobian.ncols();
    let cautious = jacobian.tr_mul(jacobian) + DMatrix::identity(count, count) * residuals.norm_squared();
    let step = cautious.cholesky().map(|factor| factor.solve(&jacobian.tr_mul(residuals)));
    jacobian * step.unwrap_or_else(|| DVector::zeros(count))
}

/// Refuses a fit that a step would improve by more than a search, or grids with this `error`, leave.
fn check_best(
    names: &[&str],
    jacobian: &DMatrix<f64>,
    residuals: &DVector<f64>,
    error: f64,
) -> Result<(), Error> {
    let quotes = residuals.len() as f64;
    let allowed =
        MOST_PROMISE * residuals.norm_squared() + GRID_NOISE.max(error.min(LIQUID_LIMIT)).powi(2) * quotes;
    let promise = |jacobian: &DMatrix<f64>| mended(jacobian, residuals).dot(residuals);
    if promise(jacobian) <= allowed {
        return Ok(());
    }
    let without =
        (0..names.len()).map(|index| (promise(&jacobian.clone().remove_column(index)), names[index]));
    let held = without.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|least| least.0 <= allowed);
    Err(Error::Unsupported(format!(
        "the fit is not the best one for these quotes, which it misses by {:.3} volatility points on average; \
         fit again, or if {} was held, fix it here too",
        100.0 * residuals.norm() / quotes.sqrt(),
        held.map_or("a parameter", |held| held.1)
    )))
}

/// The weighted misses of one model.
struct Sample {
    residuals: DVector<f64>,
    /// For each quote by delta: its place, that of its smile's first, and the derivatives of that smile's misses in it.
    by_delta: Vec<(usize, usize, DVector<f64>)>,
}

/// Reads models near the `anchor` on its grids.
struct Probes<'a> {
    anchor: &'a dyn Dynamics,
    each: Vec<Probe<'a>>,
}

struct Probe<'a> {
    smile: &'a Smile,
    expiry: Expiry<'a>,
    resolution: usize,
    /// The step, and the smile with each quote by delta moved.
    moved: (f64, Vec<Smile>),
}

impl<'a> Probes<'a> {
    /// Each of `resolutions` has confirmed the one before it, which is then enough for slopes.
    fn new(
        anchor: &'a dyn Dynamics,
        smiles: &'a [Smile],
        resolutions: &[usize],
        progress: Option<&'a Progress>,
    ) -> Result<Self, Error> {
        let probe = |(smile, resolution): (&'a Smile, &usize)| {
            let expiry = Expiry::new(smile, progress)?.tightened(TIGHTER);
            Ok(Probe { smile, expiry, resolution: resolution.saturating_sub(1), moved: smile.each_moved()? })
        };
        Ok(Self { anchor, each: smiles.iter().zip(resolutions).map(probe).collect::<Result<_, Error>>()? })
    }

    fn read(&self, models: &[Box<dyn Dynamics + '_>], by_delta: bool) -> Result<Vec<Sample>, Error> {
        let sample = |model: &dyn Dynamics| {
            let (mut residuals, mut changes) = (Vec::new(), Vec::new());
            for Probe { smile, expiry, resolution, moved: (step, moved) } in &self.each {
                let smiles: Vec<&Smile> =
                    [*smile].into_iter().chain(moved.iter().filter(|_| by_delta)).collect();
                let readings = expiry.read_as([self.anchor, model], *resolution, &smiles)?;
                let all: Vec<_> = readings.iter().map(Reading::residuals).map(DVector::from_vec).collect();
                let first = residuals.len();
                changes.extend(
                    all[1..]
                        .iter()
                        .zip(first..)
                        .map(|(there, quote)| (quote, first, (there - &all[0]) / *step)),
                );
                residuals.extend(&all[0]);
            }
            Ok(Sample { residuals: DVector::from_vec(residuals), by_delta: changes })
        };
        models.par_iter().with_max_len(1).map(|model| sample(&**model)).collect()
    }
}
