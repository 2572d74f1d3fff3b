//! How a fitted leverage follows its quotes.
//!
//! Each slice is the least of its own weighted misses and penalties, given the slices before it. So its knots follow
//! its own quotes and the earlier knots, and a price's derivatives go back to the quotes from the last slice to the first.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Lever};
use knockout_pde::{Carrier, Weights};
use knockout_special::Spline;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::layout::focus;
use super::reading::Reading;
use super::recall::Recalled;
use super::slice::{LEAST_VEGA, Penalties};
use crate::{Smile, black};

/// The step of a difference: in ln L at a knot, or in standard deviations for its place. It is the bias too, and a
/// shorter one shows the floor of the integration in time.
const STEP: f64 = 1e-3;
/// What that integration may leave of a derivative, in the tolerances of a slice. Calls come by parity, and the inverse of
/// the slopes magnifies noise: at 3, the buckets of a far call are off by 8% of its vega in `cargo xtask buckets`.
const TIGHTER: f64 = 0.05;
/// It need not go below this for the sake of far quotes.
const LEAST_TOLERANCE: f64 = 2e-6;

/// One block for each slice.
pub(crate) struct Slopes(Vec<Block>);

struct Block {
    shapes: Shapes,
    /// The places of its quotes among all, and the derivative of each shape's amount in each, with a column for each quote.
    places: Vec<usize>,
    by_quote: DMatrix<f64>,
    /// For each later slice, the derivatives of ln L at its knots in these amounts, while all between stay as they are.
    later: Vec<DMatrix<f64>>,
}

/// The ways in which a slice can change: ln L at each knot, and then each knot's place if quotes by delta move those.
struct Shapes {
    own: Spline,
    mixing: f64,
    /// ln L after a step in each way.
    moved: Vec<Spline>,
}

impl Shapes {
    /// The derivative of ln L at `x` in the amount of each.
    fn at(&self, x: f64) -> impl Iterator<Item = f64> {
        let own = self.own.at(x)[0];
        self.moved.iter().map(move |moved| (moved.at(x)[0] - own) / STEP)
    }
}

/// A slice to first order.
struct Linear {
    shapes: Shapes,
    /// How much each quote counts, and the misses.
    emphasis: DVector<f64>,
    misses: DVector<f64>,
    tolerance: f64,
    /// The derivatives of ln L at the knots in the misses, and in ln L of the period before at the same places.
    by_miss: DMatrix<f64>,
    by_earlier: DMatrix<f64>,
}

impl Slopes {
    /// For the `smiles` of a `fit`, in the order given.
    pub(super) fn new(fit: &Recalled<'_>, smiles: &[Smile]) -> Result<Self, Error> {
        let (mut members, mut first) = (vec![Vec::new(); fit.trials.len()], 0);
        for smile in smiles {
            let index = fit.layout.expiries.partition_point(|expiry| expiry.smile.expiry <= smile.expiry) - 1;
            members[index].push((first, smile));
            first += smile.quotes.len();
        }
        // That is the order in which they were merged.
        members.iter_mut().for_each(|members| members.sort_by(|a, b| a.1.expiry.total_cmp(&b.1.expiry)));

        let within = |(index, members): (usize, &Vec<(usize, &Smile)>)| {
            let carrier = fit.layout.carrier(fit.model, fit.resolution)?;
            let has_deltas = members.iter().any(|member| member.1.origin.is_some());
            let (linear, changes, jacobian) = Linear::new(fit, &carrier, index, has_deltas)?;
            let by_quote = linear.by_quote((fit, index), members, &jacobian)?;
            Ok((linear, (changes, by_quote)))
        };
        let all = members.par_iter().enumerate().with_max_len(1).map(within);
        let (slices, own): (Vec<Linear>, Vec<_>) =
            all.collect::<Result<Vec<_>, Error>>()?.into_iter().unzip();
        let onwards = |(index, (changes, by_quote))| Ok((onwards(fit, &slices, index, changes)?, by_quote));
        let all = own
            .into_par_iter()
            .enumerate()
            .with_max_len(1)
            .map(onwards)
            .collect::<Result<Vec<_>, Error>>()?;

        let block = |((linear, (later, by_quote)), members): ((Linear, _), Vec<(usize, &Smile)>)| {
            let places =
                members.iter().flat_map(|&(first, smile)| first..first + smile.quotes.len()).collect();
            Block { shapes: linear.shapes, places, by_quote, later }
        };
        let blocks: Vec<Block> = slices.into_iter().zip(all).zip(members).map(block).collect();
        let matrices = blocks.iter().flat_map(|block| block.later.iter().chain([&block.by_quote]));
        if !matrices.map(DMatrix::norm).sum::<f64>().is_finite() {
            return Err(Error::NotFinite("the fit of the leverage"));
        }
        Ok(Self(blocks))
    }

    /// Whether `lever` is that of this `slice`.
    pub(crate) fn is_of(&self, slice: usize, lever: Lever<'_>) -> bool {
        self.0
            .get(slice)
            .is_some_and(|block| block.shapes.own == *lever.spline && block.shapes.mixing == lever.mixing)
    }

    /// The derivatives of a price in all `quotes`, from those in ln L at some values of x within each of the first `slices`.
    pub(crate) fn derivatives(
        &self,
        slices: impl Iterator<Item = Vec<(f64, f64)>>,
        quotes: usize,
    ) -> Vec<f64> {
        let by_shape = |(Block { shapes, .. }, by_place): (&Block, Vec<(f64, f64)>)| {
            let sum = shapes.own.summing(&by_place);
            let own = sum(&shapes.own);
            DVector::from_iterator(
                shapes.moved.len(),
                shapes.moved.iter().map(|moved| (sum(moved) - own) / STEP),
            )
        };
        let mut by_shape: Vec<DVector<f64>> = self.0.iter().zip(slices).map(by_shape).collect();
        let mut buckets = vec![0.0; quotes];
        for (index, block) in self.0.iter().enumerate().take(by_shape.len()).rev() {
            let (own, after) = by_shape[index..].split_at_mut(1);
            for (slopes, later) in block.later.iter().zip(after) {
                own[0].gemv_tr(1.0, slopes, &later.rows(0, slopes.nrows()), 1.0);
            }
            block
                .places
                .iter()
                .zip(&block.by_quote.tr_mul(&own[0]))
                .for_each(|(&at, &value)| buckets[at] = value);
        }
        buckets
    }
}

impl Linear {
    /// That of the slice at `index`, with the derivatives of its weights and of its misses in each shape.
    fn new(
        fit: &Recalled<'_>,
        carrier: &Carrier,
        index: usize,
        has_deltas: bool,
    ) -> Result<(Self, Vec<Weights>, DMatrix<f64>), Error> {
        let (expiry, trial, slice) =
            (&fit.layout.expiries[index], &fit.trials[index], fit.slice(carrier, index));
        let count = trial.logarithms.len();
        let moved = |shape: usize| {
            let (mut knots, mut values) = (trial.spline.knots().to_vec(), trial.spline.values().to_vec());
            match shape.checked_sub(count) {
                None => values[shape] += STEP,
                Some(knot) => knots[knot] += STEP * expiry.focus.deviation,
            }
            Spline::new(knots, values)
        };
        let moved: Vec<Spline> = (0..if has_deltas { 2 * count } else { count }).map(moved).collect();
        let tolerance = TIGHTER * slice.tolerance.max(LEAST_TOLERANCE);
        let carry = |spline: &Spline| {
            let way = (&expiry.phase(fit.model, spline) as &dyn Dynamics, &expiry.periods[..]);
            carrier.carry(slice.start.clone(), way, STEP * tolerance, fit.progress).map(|carried| carried.0)
        };
        let own = carry(&trial.spline)?;
        let change = |spline: &Spline| Ok(carry(spline)?.combined(&own, [1.0 / STEP, -1.0 / STEP]));
        let changes = moved.iter().map(change).collect::<Result<Vec<_>, Error>>()?;

        // Where the model's price is only the grid's noise, so are the slopes of its volatility.
        let is_resolved = trial.reading.targets.compare(&trial.reading.vols).into_iter().map(|pair| {
            let deviation = pair.vols[0] * pair.smile.expiry.sqrt();
            black::value(1.0, pair.smile.log_moneyness(pair.strikes[0]), deviation).1 >= LEAST_VEGA
        });
        let emphasis = slice.emphasis.iter().zip(is_resolved).map(|(emphasis, is)| emphasis * f64::from(is));
        let mut linear = Self {
            shapes: Shapes { own: trial.spline.clone(), mixing: expiry.mixing, moved },
            emphasis: DVector::from_vec(emphasis.collect()),
            misses: DVector::from_vec(trial.reading.of(&trial.marginal).misses()),
            tolerance,
            by_miss: DMatrix::zeros(0, 0),
            by_earlier: DMatrix::zeros(0, 0),
        };
        let jacobian = linear.misses_by((fit, carrier, index), &changes);
        linear.balance(&jacobian.columns(0, count).into_owned(), slice.penalties(trial)?)?;
        Ok((linear, changes, jacobian))
    }

    /// Finds how the knots keep the gradient at zero. The `jacobian` is that of the misses in them.
    fn balance(&mut self, jacobian: &DMatrix<f64>, penalties: Penalties) -> Result<(), Error> {
        let count = jacobian.ncols();
        let weighted =
            |matrix: DMatrix<f64>| matrix.map_with_location(|_, quote, entry| entry * self.emphasis[quote]);
        let mut by_miss = weighted(weighted(jacobian.transpose()) + penalties.by_residual);
        let mut by_knot = &by_miss * jacobian + penalties.by_knot;
        let mut by_earlier = DMatrix::identity(count, count) * penalties.by_earlier;
        for knot in (0..count).filter(|&knot| penalties.is_on_bound[knot]) {
            [&mut by_miss, &mut by_knot, &mut by_earlier]
                .into_iter()
                .for_each(|matrix| matrix.fill_row(knot, 0.0));
            by_knot[(knot, knot)] = 1.0;
        }
        let inverse = -by_knot.try_inverse().ok_or(Error::NotFinite("the fit of the leverage"))?;
        (self.by_miss, self.by_earlier) = (&inverse * by_miss, &inverse * by_earlier);
        Ok(())
    }

    /// The derivatives of its misses in each of the `changes` of its weights, with a column for each.
    fn misses_by(
        &self,
        (fit, carrier, index): (&Recalled<'_>, &Carrier, usize),
        changes: &[Weights],
    ) -> DMatrix<f64> {
        let trial = &fit.trials[index];
        let column = |change: &Weights| {
            let marginal = carrier.marginal(&change.clone().combined(&trial.weights, [STEP, 1.0]));
            (DVector::from_vec(trial.reading.of(&marginal).misses()) - &self.misses) / STEP
        };
        DMatrix::from_columns(&changes.iter().map(column).collect::<Vec<_>>())
    }

    /// The derivative of each shape's amount in each quote of the `members`, whose `jacobian` is that of the misses in the shapes.
    fn by_quote(
        &self,
        (fit, index): (&Recalled<'_>, usize),
        members: &[(usize, &Smile)],
        jacobian: &DMatrix<f64>,
    ) -> Result<DMatrix<f64>, Error> {
        let (expiry, trial) = (&fit.layout.expiries[index], &fit.trials[index]);
        let count = trial.logarithms.len();
        let mut by_quote = (-&self.by_miss).resize_vertically(jacobian.ncols(), 0.0);
        let knots = DVector::from_vec(focus(&expiry.smile).knots);
        let mut first = 0;
        for (_, smile) in members {
            let (step, moved) = smile.each_moved()?;
            for (moved, quote) in moved.iter().zip(first..) {
                let merged = expiry.smile.with_quotes_at(first, moved);
                // A knot that comes or goes is a jump, which no derivative tells.
                let there = Some(focus(&merged).knots).filter(|there| there.len() == count);
                let there = there.map_or(knots.clone(), DVector::from_vec);
                let shifts = (there - &knots) / (step * expiry.focus.deviation);
                let misses = DVector::from_vec(Reading::quoted(&merged).of(&trial.marginal).misses());
                let change = (misses - &self.misses) / step + jacobian.columns(count, count) * &shifts;
                by_quote.view_mut((0, quote), (count, 1)).copy_from(&(&self.by_miss * change));
                by_quote.view_mut((count, quote), (count, 1)).copy_from(&shifts);
            }
            first += smile.quotes.len();
        }
        Ok(by_quote)
    }
}

/// Carries the `changes` of the weights of the slice at `index` on, and finds what each does to the knots of each later one.
fn onwards(
    fit: &Recalled<'_>,
    slices: &[Linear],
    index: usize,
    mut changes: Vec<Weights>,
) -> Result<Vec<DMatrix<f64>>, Error> {
    let carrier = fit.layout.carrier(fit.model, fit.resolution)?;
    let mut all = Vec::new();
    for (later, (linear, expiry)) in slices.iter().zip(&fit.layout.expiries).enumerate().skip(index + 1) {
        changes = changes
            .iter()
            .map(|change| carrier.enter(Some(change), &expiry.focus, &expiry.periods))
            .collect();
        let way = (&expiry.phase(fit.model, &linear.shapes.own) as &dyn Dynamics, &expiry.periods[..]);
        carrier.carry_all(&mut changes, way, linear.tolerance, fit.progress)?;
        let mut slopes = &linear.by_miss * linear.misses_by((fit, &carrier, later), &changes);
        if later == index + 1 {
            let earlier = expiry.focus.knots.iter().flat_map(|&x| slices[index].shapes.at(x));
            slopes +=
                &linear.by_earlier * DMatrix::from_row_iterator(slopes.nrows(), slopes.ncols(), earlier);
        }
        all.push(slopes);
    }
    Ok(all)
}
