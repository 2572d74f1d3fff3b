//! The search for the leverage of one period.
//!
//! Each round solves the true equation once. The [stand-in](super::local) is then shifted to agree with it, its
//! slopes are mended by Broyden's rule, and its own best leverage is the next to try.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Progress};
use knockout_pde::{Carrier, Marginal, Weights};
use knockout_special::Spline;
use knockout_special::normal::density;
use nalgebra::{DMatrix, DVector};

use super::layout::Expiry;
use super::local::Local;
use super::reading::Reading;

/// A miss in volatility that needs no more work: a fiftieth of a basis point.
const EXACT: f64 = 2e-6;
/// Nor does a round that promises to gain less than this fraction of the cost.
const LEAST_GAIN: f64 = 0.01;
const MAX_ROUNDS: usize = 24;
/// How often a search that has stalled short of the quotes starts afresh from where it is.
const RESTARTS: usize = 2;
/// The steps of Gauss-Newton on the stand-in in one round.
const INNER_STEPS: usize = 6;
/// A bend of 1 in ln L from one knot to the next costs as much as a miss of this fraction of the volatility. That
/// moves exact quotes by about [`EXACT`], and keeps knots that no quote feels in line.
const STIFFNESS: f64 = 4e-4;
/// Where quotes cannot be met, a bend also costs this many times their root-mean-square miss, so that the leverage
/// does not chase noise or arbitrage. That is for as many quotes as knots, and grows with the quotes to a knot.
const STIFFNESS_BY_MISS: f64 = 0.7;
/// A change of 1 in ln L from the period before then costs this fraction of what that adds to a bend. It steadies
/// the outer knots, which a chain's noisiest quotes would otherwise swing from one expiry to the next.
const INERTIA: f64 = 0.25;
/// ln L stays within this of the level that the volatility at the money suggests.
const MOST_DEPARTURE: f64 = 3.0;
/// It is on that bound if it is this near, since the level depends a little on the grid.
const ON_BOUND: f64 = 0.02;
/// The most that ln L changes in the first round.
const FIRST_TRUST: f64 = 1.0;
/// Quotes with less vega than this, in units of the forward and of the standard deviation, count in proportion to it.
/// Their prices are near the accuracy of the grid.
pub(super) const LEAST_VEGA: f64 = 2e-5;
/// What the integration in time may leave, as a fraction of a standard deviation times the least vega.
const TIME_ACCURACY: f64 = 1e-4;

/// Two grids agree on a quote within a fifth of a basis point of volatility. Beyond about 2-delta, where vega is
/// below [`LIQUID_VEGA`], they may differ by more in proportion, up to twice that.
const GRID_ACCURACY: [f64; 2] = [2e-5, 4e-5];
const LIQUID_VEGA: f64 = 0.05;
/// Where the quotes cannot be met, they may also differ by this fraction of the root-mean-square miss.
const SHARE_OF_MISS: f64 = 0.5;

/// A leverage is extreme if it is this many times above or below both 1 and the level that the money suggests. That is the
/// factor's doing if its volatility, given the spot, is off its mean by this much the other way.
const EXTREME: f64 = 4.0;
const BY_FACTOR: f64 = 2.0;

/// A period with its leverage.
pub(super) struct Trial<'a> {
    pub(super) logarithms: DVector<f64>,
    pub(super) spline: Spline,
    pub(super) weights: Weights,
    pub(super) marginal: Marginal,
    pub(super) reading: Reading<'a>,
    /// The weighted misses.
    pub(super) residuals: DVector<f64>,
}

impl Trial<'_> {
    /// The root mean square of the weighted misses.
    pub(super) fn rms(&self) -> f64 {
        self.residuals.norm() / (self.residuals.len() as f64).sqrt()
    }
}

/// The derivatives of half the penalties' gradient in ln L at the knots.
pub(super) struct Penalties {
    /// Those in ln L itself.
    pub(super) by_knot: DMatrix<f64>,
    /// That in ln L of the period before, at the same place.
    pub(super) by_earlier: f64,
    /// Those in the weighted misses, which set the stiffness.
    pub(super) by_residual: DMatrix<f64>,
    pub(super) is_on_bound: Vec<bool>,
}

/// What [`Carrier::variances`] gives.
type Variances = Vec<[f64; 3]>;

/// The way to one expiry.
pub(super) struct Slice<'a, 'b> {
    carrier: &'b Carrier,
    model: &'b dyn Dynamics,
    expiry: &'a Expiry,
    earlier: Option<&'b Trial<'a>>,
    /// The weights at the start, on this period's mesh.
    pub(super) start: Weights,
    quoted: Reading<'a>,
    /// The vega of each quote, and how much it counts.
    vegas: Vec<f64>,
    pub(super) emphasis: DVector<f64>,
    pub(super) tolerance: f64,
    progress: Option<&'b Progress>,
    /// The multiplications spent on the true equation.
    pub(super) work: f64,
}

impl<'a, 'b> Slice<'a, 'b> {
    pub(super) fn new(
        (carrier, model): (&'b Carrier, &'b dyn Dynamics),
        expiry: &'a Expiry,
        earlier: Option<&'b Trial<'a>>,
        progress: Option<&'b Progress>,
    ) -> Self {
        let (smile, quoted) = (&expiry.smile, Reading::quoted(&expiry.smile));
        let vega = |strike: f64, vol: f64| {
            let deviation = vol * smile.expiry.sqrt();
            density(0.5 * deviation - smile.log_moneyness(strike) / deviation)
        };
        let vegas: Vec<f64> = quoted
            .targets
            .compare(&quoted.vols)
            .iter()
            .map(|pair| vega(pair.strikes[0], pair.vols[0]))
            .collect();
        Self {
            start: carrier.enter(earlier.map(|earlier| &earlier.weights), &expiry.focus, &expiry.periods),
            emphasis: DVector::from_iterator(
                vegas.len(),
                vegas.iter().zip(smile.weights()).map(|(vega, weight)| weight * (vega / LEAST_VEGA).min(1.0)),
            ),
            tolerance: TIME_ACCURACY
                * vegas.iter().fold(1.0, |least: f64, &vega| least.min(vega)).max(10.0 * LEAST_VEGA),
            vegas,
            carrier,
            model,
            expiry,
            earlier,
            quoted,
            progress,
            work: 0.0,
        }
    }

    /// Solves the true equation with these `logarithms` of the leverage at the knots.
    pub(super) fn attempt(&mut self, logarithms: DVector<f64>) -> Result<Trial<'a>, Error> {
        let spline = Spline::new(self.expiry.focus.knots.clone(), logarithms.as_slice().to_vec());
        let phase = self.expiry.phase(self.model, &spline);
        let way = (&phase as &dyn Dynamics, &self.expiry.periods[..]);
        let (weights, work) = self.carrier.carry(self.start.clone(), way, self.tolerance, self.progress)?;
        self.work += work;
        let marginal = self.carrier.marginal(&weights);
        let reading = self.quoted.of(&marginal);
        let residuals = DVector::from_vec(reading.misses()).component_mul(&self.emphasis);
        Ok(Trial { logarithms, spline, weights, marginal, reading, residuals })
    }

    /// Whether a `finer` grid confirms `trial`.
    pub(super) fn agree(&self, trial: &Trial<'_>, finer: &Trial<'_>) -> bool {
        let allowed = |vega: &f64| {
            (GRID_ACCURACY[0] * LIQUID_VEGA / vega).clamp(GRID_ACCURACY[0], GRID_ACCURACY[1])
                + SHARE_OF_MISS * trial.rms()
        };
        (&trial.residuals - &finer.residuals)
            .iter()
            .zip(&self.vegas)
            .all(|(gap, vega)| gap.abs() <= allowed(vega))
    }

    /// Whether `trial` has a leverage that is extreme because of the factor, rather than because of the quotes.
    pub(super) fn fights_factor(&self, trial: &Trial<'_>) -> bool {
        let rows = self.carrier.variances(&trial.weights, self.model);
        let total = |column: usize| {
            rows.windows(2)
                .map(|two| (two[1][0] - two[0][0]) * (two[0][column] + two[1][column]))
                .sum::<f64>()
        };
        let mean = total(2) / total(1);
        let is_fought = |(&x, logarithm): (&f64, &f64)| {
            let [_, density, variance] = rows[rows.partition_point(|row| row[0] < x).min(rows.len() - 1)];
            // Both as logarithms: the leverage over what the money suggests, and the part of it that undoes the factor.
            let departure = logarithm - (self.expiry.smile.level() / mean.sqrt()).ln();
            let undoing = 0.5 * (mean * density / variance).ln();
            departure.abs().min(logarithm.abs()) > EXTREME.ln()
                && undoing * departure.signum() > BY_FACTOR.ln()
        };
        self.expiry.focus.knots.iter().zip(&trial.logarithms).any(is_fought)
    }

    /// What holds `trial`, which is the best, in its place beside the misses.
    pub(super) fn penalties(&self, trial: &Trial<'_>) -> Result<Penalties, Error> {
        let mut guide = self.guide()?.0;
        guide.weigh(trial);
        let Guide { bends, stiffness, before, inertia, level, .. } = guide;
        let (bending, logarithms) = (bends.tr_mul(&bends), &trial.logarithms);
        let by_miss = 2.0 * (&bending * logarithms * stiffness + (logarithms - before) * (INERTIA * inertia));
        // The stiffness for the misses is in proportion to their norm.
        let by_residual =
            &trial.residuals * (inertia / INERTIA / trial.residuals.norm_squared().max(f64::MIN_POSITIVE));
        let count = logarithms.len();
        Ok(Penalties {
            by_knot: bending * stiffness.powi(2) + DMatrix::identity(count, count) * inertia.powi(2),
            by_earlier: -inertia.powi(2),
            by_residual: by_miss * by_residual.transpose(),
            is_on_bound: logarithms
                .iter()
                .map(|log| (log - level).abs() > MOST_DEPARTURE - ON_BOUND)
                .collect(),
        })
    }

    /// The stand-in before any trial, and the variances at the start unless that is today.
    fn guide(&self) -> Result<(Guide<'a>, Option<Variances>), Error> {
        let Expiry { smile, focus, periods, .. } = self.expiry;
        let length = smile.expiry - periods[0].start;
        let before = self.earlier.map(|earlier| {
            let smile = &earlier.reading.targets.smiles[0];
            (&earlier.marginal, (smile.market.forward(smile.expiry) / smile.market.spot()).ln())
        });
        let mut local = Local::new(focus, before, length);
        let at_start = self.earlier.map(|_| self.carrier.variances(&self.start, self.model));
        let variance = match &at_start {
            Some(rows) => local.learn(rows),
            None => self.model.volatility().powi(2),
        };
        if at_start.is_none() {
            local.assume(variance);
        }
        let level = (smile.level() / variance.sqrt()).ln();
        if !level.is_finite() {
            return Err(Error::NotFinite("the fit of the leverage"));
        }
        Ok((Guide::new(local, self, level), at_start))
    }

    /// Finds the best leverage, from `guess` if there is one.
    pub(super) fn fit(&mut self, guess: Option<DVector<f64>>) -> Result<Trial<'a>, Error> {
        let model = self.model;
        let (mut guide, at_start) = self.guide()?;
        let flat = DVector::from_element(self.expiry.focus.knots.len(), guide.level);
        let first = guess.unwrap_or_else(|| guide.best_from(&flat, 2.0 * FIRST_TRUST).0);

        let mut best = self.attempt(first)?;
        let restart = |guide: &mut Guide<'a>, carrier: &Carrier, best: &Trial<'a>| {
            let mut at_end = carrier.variances(&best.weights, model);
            for (end, start) in at_end.iter_mut().zip(at_start.iter().flatten()) {
                (end[1], end[2]) = (end[1] + start[1], end[2] + start[2]);
            }
            guide.local.learn(&at_end);
            guide.reading = best.reading.clone();
            guide.drift.fill(0.0);
            guide.anchor(best);
        };
        restart(&mut guide, self.carrier, &best);
        let (mut trust, mut restarts) = (FIRST_TRUST, 0);
        for round in 0..MAX_ROUNDS {
            if best.residuals.amax() < EXACT {
                break;
            }
            let cost = guide.cost(&best.residuals, &best.logarithms);
            let (next, promised) = guide.best_from(&best.logarithms, trust);
            if promised.is_nan() || promised > (1.0 - LEAST_GAIN) * cost {
                // What the guide has learnt from far trials may be what holds it back.
                if round == 0 || restarts == RESTARTS || best.residuals.amax() < GRID_ACCURACY[0] {
                    break;
                }
                restart(&mut guide, self.carrier, &best);
                (trust, restarts) = (trust.max(0.1 * FIRST_TRUST), restarts + 1);
                continue;
            }
            let stride = (&next - &best.logarithms).amax();
            let trial = match self.attempt(next) {
                Err(Error::NotFinite(_)) => None,
                trial => Some(trial?).filter(|trial| trial.residuals.norm().is_finite()),
            };
            trial.iter().for_each(|trial| guide.learn(trial));
            match trial.filter(|trial| guide.cost(&trial.residuals, &trial.logarithms) < cost) {
                Some(trial) => {
                    best = trial;
                    guide.anchor(&best);
                    trust = trust.max(1.5 * stride).min(FIRST_TRUST);
                }
                None => trust = 0.4 * stride,
            }
        }
        Ok(best)
    }
}

/// The stand-in, made to agree with the true equation around one leverage.
struct Guide<'a> {
    local: Local,
    /// The strikes at which it is asked.
    reading: Reading<'a>,
    emphasis: DVector<f64>,
    /// The leverage at which it agrees, what the true residuals have beyond its own there, and the slope of that.
    centre: DVector<f64>,
    defect: DVector<f64>,
    drift: DMatrix<f64>,
    /// The bends of ln L, and what they cost.
    bends: DMatrix<f64>,
    stiffness: f64,
    /// ln L in the period before, and what a change from it costs.
    before: DVector<f64>,
    inertia: f64,
    level: f64,
}

impl<'a> Guide<'a> {
    fn new(local: Local, slice: &Slice<'a, '_>, level: f64) -> Self {
        let (knots, quotes) = (&slice.expiry.focus.knots, slice.emphasis.len());
        let mut bends = DMatrix::zeros(knots.len().saturating_sub(2), knots.len());
        for (row, three) in knots.windows(3).enumerate() {
            let share = (three[1] - three[0]) / (three[2] - three[0]);
            bends.view_mut((row, row), (1, 3)).copy_from_slice(&[2.0 * (1.0 - share), -2.0, 2.0 * share]);
        }
        Self {
            local,
            reading: slice.quoted.clone(),
            emphasis: slice.emphasis.clone(),
            centre: DVector::zeros(knots.len()),
            defect: DVector::zeros(quotes),
            drift: DMatrix::zeros(quotes, knots.len()),
            bends,
            // The stand-in alone is about this far off, and its first answer should not follow its errors.
            stiffness: 20.0 * STIFFNESS * slice.expiry.smile.level(),
            before: DVector::from_iterator(
                knots.len(),
                knots.iter().map(|&x| slice.earlier.map_or(level, |earlier| earlier.spline.at(x)[0])),
            ),
            inertia: 0.0,
            level,
        }
    }

    /// The residuals that it expects, and their derivatives.
    fn expect(&self, logarithms: &DVector<f64>) -> (DVector<f64>, DMatrix<f64>) {
        let Reading { targets, vols } = &self.reading;
        let smile = &targets.smiles[0];
        let root = smile.expiry.sqrt();
        let moneyness: Vec<f64> =
            targets.strikes[0].iter().map(|&strike| smile.log_moneyness(strike)).collect();
        let guesses: Vec<f64> = vols.iter().map(|vol| vol.max(0.2 * smile.level()) * root).collect();
        let (deviations, slopes) = self.local.deviations(logarithms, &moneyness, &guesses);
        let vols: Vec<f64> = deviations.iter().map(|deviation| deviation / root).collect();

        let mut residuals = &self.defect + &self.drift * (logarithms - &self.centre);
        let (mut jacobian, mut columns) = (self.drift.clone(), slopes.column_iter());
        for (row, (pair, emphasis)) in targets.compare(&vols).iter().zip(&self.emphasis).enumerate() {
            residuals[row] += emphasis * (pair.fitted() - pair.quote.value);
            for (share, column) in pair.gradient().into_iter().take(pair.vols.len()).zip(&mut columns) {
                jacobian
                    .row_mut(row)
                    .iter_mut()
                    .zip(&column)
                    .for_each(|(entry, slope)| *entry += emphasis * share * slope / root);
            }
        }
        (residuals, jacobian)
    }

    /// Makes it agree with `trial`.
    fn anchor(&mut self, trial: &Trial<'_>) {
        self.centre.clone_from(&trial.logarithms);
        self.defect += &trial.residuals - self.expect(&trial.logarithms).0;
        self.weigh(trial);
    }

    /// Sets the penalties that suit the misses of `trial`.
    fn weigh(&mut self, trial: &Trial<'_>) {
        let least = STIFFNESS * self.reading.targets.smiles[0].level();
        let by_miss =
            STIFFNESS_BY_MISS * trial.rms() * trial.residuals.len() as f64 / trial.logarithms.len() as f64;
        (self.stiffness, self.inertia) = (least + by_miss, INERTIA * by_miss);
    }

    /// Mends its slopes so that it would have foreseen `trial`.
    fn learn(&mut self, trial: &Trial<'_>) {
        let step = &trial.logarithms - &self.centre;
        let surprise = &trial.residuals - self.expect(&trial.logarithms).0;
        self.drift.ger(1.0 / step.norm_squared(), &surprise, &step, 1.0);
    }

    fn cost(&self, residuals: &DVector<f64>, logarithms: &DVector<f64>) -> f64 {
        let penalties = [
            (&self.bends * logarithms).norm() * self.stiffness,
            (logarithms - &self.before).norm() * self.inertia,
        ];
        residuals.norm_squared() + penalties[0].powi(2) + penalties[1].powi(2)
    }

    /// Its best leverage within `trust` of `start`, by damped Gauss-Newton, and the cost that it expects there.
    fn best_from(&self, start: &DVector<f64>, trust: f64) -> (DVector<f64>, f64) {
        let count = start.len();
        let bounds = |i: usize| {
            let [low, high] = [-MOST_DEPARTURE, MOST_DEPARTURE].map(|departure| self.level + departure);
            let from = start[i].clamp(low, high);
            ((from - trust).max(low), (from + trust).min(high))
        };
        let penalty = self.bends.tr_mul(&self.bends) * (self.stiffness * self.stiffness);
        let (mut point, (mut residuals, mut jacobian)) = (start.clone(), self.expect(start));
        let (mut cost, mut damping) = (self.cost(&residuals, &point), 1e-3);
        for _ in 0..INNER_STEPS {
            let mut normal = jacobian.tr_mul(&jacobian) + &penalty;
            let mut gradient = jacobian.tr_mul(&residuals)
                + &penalty * &point
                + (&point - &self.before) * self.inertia.powi(2);
            for i in 0..count {
                // A knot that presses against its bound sits this step out.
                if (point[i] <= bounds(i).0 && gradient[i] > 0.0)
                    || (point[i] >= bounds(i).1 && gradient[i] < 0.0)
                {
                    normal.fill_row(i, 0.0);
                    normal.fill_column(i, 0.0);
                    gradient[i] = 0.0;
                }
                // Damping in proportion to the cost fades as an exact fit is approached.
                normal[(i, i)] += self.inertia.powi(2) + damping * cost + f64::MIN_POSITIVE;
            }
            let Some(factor) = normal.cholesky() else { break };
            let next = (&point - factor.solve(&gradient))
                .map_with_location(|i, _, x| x.clamp(bounds(i).0, bounds(i).1));
            let expected = self.expect(&next);
            let lower = self.cost(&expected.0, &next);
            if lower < cost {
                let is_done = lower > (1.0 - LEAST_GAIN) * cost || expected.0.amax() < 0.2 * EXACT;
                (point, (residuals, jacobian), cost, damping) = (next, expected, lower, 0.3 * damping);
                if is_done {
                    break;
                }
            } else {
                damping = (30.0 * damping).max(0.3);
            }
        }
        (point, cost)
    }
}
