//! A model's volatilities at all quoted strikes, from one transposed solve for each expiry.

use std::borrow::Cow;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Contract, Error, Payoff, Period, Progress, Reduction, advance};
use knockout_pde::{Carrier, Focus};
use knockout_special::normal::density;
use rayon::prelude::*;

use crate::tails::GridSmile;
use crate::targets::Targets;
use crate::{Smile, vanilla};

/// The knots of a mesh are this many of their own standard deviations apart, and go out to so many.
const SPACING: f64 = 0.9;
const FURTHEST: f64 = 4.6;
/// Points that stand in for missing quotes are this many standard deviations apart, with at most so many in a gap.
const FILLING: f64 = 0.25;
const MAX_FILLS: f64 = 1000.0;
/// A model's own tails may be this many times as wide as the outermost quotes suggest. Far elements are long, so cheap.
const TAILS: f64 = 3.0;
/// What the integration in time may leave, as a fraction of the least vega. Differences in the parameters feel it.
const TIME_ACCURACY: f64 = 5e-5;
/// Quotes with less vega than this, in units of the forward and of the standard deviation, ask for no more accuracy.
const LEAST_VEGA: f64 = 2e-3;
/// The strikes of risk reversals have settled once they move by fewer standard deviations than this.
const SETTLED: f64 = 1e-6;
const MAX_ROUNDS: usize = 40;

/// The strikes at which a model was asked, and its volatilities there.
#[derive(Clone, Debug)]
pub(crate) struct Reading<'a> {
    pub(crate) targets: Targets<'a>,
    pub(crate) vols: Vec<f64>,
    /// Whether the strikes of risk reversals are where these volatilities put their deltas.
    pub(crate) settled: bool,
    /// Whether some lie beyond what the grid resolves, and only continue the smile.
    pub(crate) is_continued: bool,
}

impl<'a> Reading<'a> {
    /// Asks `volatilities` at the strikes of `smile`, until those stop moving.
    fn of(smile: &'a Smile, volatilities: impl Fn(&[f64]) -> Result<Vec<f64>, Error>) -> Result<Self, Error> {
        let mut targets = Targets::new(std::slice::from_ref(smile));
        let (mut vols, mut settled) = (smile.rough_volatilities(), false);
        targets.follow_deltas(&vols);
        for _ in 0..MAX_ROUNDS {
            vols = volatilities(&targets.strikes[0])?;
            settled = targets.follow_deltas(&vols) < SETTLED;
            if settled {
                break;
            }
        }
        Ok(Self { targets, vols, settled, is_continued: false })
    }

    /// The readings of each of `smiles` as one.
    pub(crate) fn joined(smiles: &'a [Smile], each: Vec<Self>) -> Self {
        Self {
            vols: each.iter().flat_map(|reading| &reading.vols).copied().collect(),
            settled: each.iter().all(|reading| reading.settled),
            is_continued: each.iter().any(|reading| reading.is_continued),
            targets: Targets {
                smiles,
                strikes: each.into_iter().flat_map(|reading| reading.targets.strikes).collect(),
            },
        }
    }

    /// The weighted misses.
    pub(crate) fn residuals(&self) -> Vec<f64> {
        self.targets.residuals(&self.vols)
    }
}

/// What the solves for one smile have in common, whatever the parameters.
pub(crate) struct Expiry<'a> {
    smile: &'a Smile,
    /// The way there, and the place of the quotes.
    periods: Vec<Period>,
    focus: Focus,
    tolerance: f64,
    progress: Option<&'a Progress>,
}

impl<'a> Expiry<'a> {
    pub(crate) fn new(smile: &'a Smile, progress: Option<&'a Progress>) -> Result<Self, Error> {
        let put = Contract::new(Payoff::put(smile.market.spot())?, smile.expiry)?;
        let reduction = Reduction::on(&put, &smile.beside_curves, &smile.curves, &[])?;
        let root = smile.expiry.sqrt();
        let forward = (smile.market.forward(smile.expiry) / smile.market.spot()).ln();
        let mut points = smile.rough_points();
        let is_near = |&(k, vol): &(f64, f64)| k.abs() <= FURTHEST * vol * root;
        if !points.iter().all(is_near) {
            points = filled(&points, root);
            points.retain(is_near);
        }
        if points.is_empty() {
            points.push((0.0, smile.level()));
        }
        let (first, last) = (points[0], points[points.len() - 1]);
        let least_vega = points.iter().map(|&(k, vol)| density(k / (vol * root))).fold(1.0, f64::min);
        points.dedup_by(|next, kept| next.0 - kept.0 < SPACING * next.1 * root);
        if points.len() > 1 {
            points.pop();
        }
        let mut knots: Vec<f64> = points.iter().chain([&last]).map(|point| forward + point.0).collect();
        knots.dedup();
        Ok(Self {
            smile,
            periods: reduction.legs[0].problem.timeline().into_owned(),
            focus: Focus {
                knots,
                forward,
                deviation: smile.level() * root,
                wings: [first.1, last.1].map(|vol| TAILS * vol * root),
            },
            tolerance: TIME_ACCURACY * least_vega.max(LEAST_VEGA),
            progress,
        })
    }

    /// Where nothing depends on the level of the spot, the weights may as well be those of the forward.
    fn way(&self, model: &dyn Dynamics) -> (Cow<'_, [Period]>, Cow<'_, Focus>) {
        if self.smile.has_drops() || model.depends_on_spot() {
            return (Cow::Borrowed(&self.periods), Cow::Borrowed(&self.focus));
        }
        let mut period = self.periods[0];
        (period.end, period.dividend) = (self.smile.expiry, period.rate);
        let knots = self.focus.knots.iter().map(|knot| knot - self.focus.forward).collect();
        (Cow::Owned(vec![period]), Cow::Owned(Focus { knots, forward: 0.0, ..self.focus }))
    }

    /// The same with the integration in time this many times as accurate.
    pub(crate) fn tightened(self, factor: f64) -> Self {
        Self { tolerance: self.tolerance / factor, ..self }
    }

    /// The reading of `model` at a `resolution`, on the grid that suits the `anchor`, which is the same model or nearly.
    pub(crate) fn read(&self, models: [&dyn Dynamics; 2], resolution: usize) -> Result<Reading<'a>, Error> {
        Ok(self.read_as(models, resolution, &[self.smile])?.swap_remove(0))
    }

    /// The same for each of `smiles`, which differ from its own only a little, and only in their quotes.
    pub(crate) fn read_as<'b>(
        &self,
        [anchor, model]: [&dyn Dynamics; 2],
        resolution: usize,
        smiles: &[&'b Smile],
    ) -> Result<Vec<Reading<'b>>, Error> {
        advance(self.progress, 0.0)?;
        if vanilla::has_formula(model, self.smile) {
            let by_formula = |&smile: &&'b Smile| {
                Reading::of(smile, |strikes| {
                    let vols = vanilla::volatilities(model, smile, strikes, self.progress)?;
                    Ok(vols.iter().map(|vol| vol.0).collect())
                })
            };
            return smiles.iter().map(by_formula).collect();
        }
        let (periods, focus) = self.way(model);
        let carrier = Carrier::new(&[anchor], &periods, resolution)?.adapted(anchor, model);
        let today = carrier.enter(None, &focus, &periods);
        let (weights, _) = carrier.carry(today, (model, &periods), self.tolerance, self.progress)?;
        let marginal = carrier.marginal(&weights);
        let time_value = |k: f64| marginal.time_value(focus.forward, k);
        let on_grid = GridSmile::new(&time_value, focus.deviation, resolution);
        let root = self.smile.expiry.sqrt();
        let off_grid = |&smile: &&'b Smile| {
            let guesses = smile.rough_volatilities();
            let reading = Reading::of(smile, |strikes| {
                let at = |(&strike, &guess): (&f64, &f64)| {
                    on_grid.deviation(smile.log_moneyness(strike), guess * root) / root
                };
                Ok(strikes.iter().zip(&guesses).map(at).collect())
            })?;
            Ok(Reading { is_continued: on_grid.was_continued(), ..reading })
        };
        smiles.iter().map(off_grid).collect()
    }
}

/// The `points` of a smile, and more on straight lines between them and to the forward, [`FILLING`] apart. The mesh
/// is then fine where it gives out, which is where the smile is continued from. `root` is that of the expiry.
fn filled(points: &[(f64, f64)], root: f64) -> Vec<(f64, f64)> {
    let [first, last] = [points[0], points[points.len() - 1]];
    let corners = [&[(first.0.min(0.0), first.1)], points, &[(last.0.max(0.0), last.1)]].concat();
    let between = |pair: &[(f64, f64)]| {
        let [(from, low), (to, high)] = [pair[0], pair[1]];
        let count = ((to - from) / (FILLING * low.min(high) * root)).ceil().min(MAX_FILLS);
        let shares = (0..count as usize).map(move |index| index as f64 / count);
        shares.map(move |share| (from + share * (to - from), low + share * (high - low)))
    };
    corners.windows(2).flat_map(between).chain(corners.last().copied()).collect()
}

/// Reads each of `expiries` at its own one of `resolutions`, side by side.
pub(crate) fn read_each<'a>(
    expiries: &[Expiry<'a>],
    models: [&dyn Dynamics; 2],
    resolutions: &[usize],
) -> Result<Vec<Reading<'a>>, Error> {
    expiries
        .par_iter()
        .zip(resolutions)
        .map(|(expiry, &resolution)| expiry.read(models, resolution))
        .collect()
}
