//! The quotes of a surface in order of expiry, with the knots of each slice and the curves through their rates.

use knockout_core::check::Short;
use knockout_core::dynamics::Dynamics;
use knockout_core::{
    Contract, Curve, Curves, Error, Lever, Leverage, Market, Payoff, Period, Phase, Reduction, check,
};
use knockout_pde::{Carrier, Focus};
use knockout_special::Spline;

use crate::Smile;

/// The most knots of a slice. Longer chains are fitted in the least-squares sense.
const MAX_KNOTS: usize = 24;
/// The least distance between knots, in the standard deviations of their own quotes. Closer ones would tell
/// only the noise of the quotes.
const LEAST_SPACING: f64 = 0.12;
/// Quotes further out than this many of those get no knot: their options are worth next to nothing.
const FURTHEST: f64 = 4.6;
/// Expiries that are closer than a minute are the same.
pub(super) const SAME_EXPIRY: f64 = 2e-6;
/// Quotes of one expiry may differ by this fraction in their forwards and discount factors, as rounding does.
const SAME_FORWARD: f64 = 2e-5;

/// All quotes of one expiry.
pub(super) struct Expiry {
    pub(super) smile: Smile,
    pub(super) focus: Focus,
    /// The way from the expiry before.
    pub(super) periods: Vec<Period>,
    pub(super) mixing: f64,
}

impl Expiry {
    /// `model` on the way here, with `spline` as ln L.
    pub(super) fn phase<'a>(
        &self,
        model: &'a dyn Dynamics,
        spline: &'a Spline,
    ) -> Phase<'a, dyn Dynamics + 'a> {
        Phase::new(model, Some(Lever { spline, offset: 0.0, mixing: self.mixing }))
    }
}

pub(super) struct Layout {
    pub(super) market: Market,
    pub(super) curves: Curves,
    pub(super) expiries: Vec<Expiry>,
}

impl Layout {
    /// Smiles without a mixing of their own take 1. All are multiplied by `mixing`.
    pub(super) fn new(smiles: &[Smile], mixing: f64) -> Result<Self, Error> {
        Smile::check_together(smiles)?;
        let merged = merge(smiles)?;
        check::count("expiries in a surface", merged.len(), Leverage::MAX_SLICES)?;
        let (first, last) = (&merged[0], &merged[merged.len() - 1]);
        let market = Market::new(first.market.spot())?;
        let through = |given: Option<&Curve>, rate: fn(&Market) -> f64| match given {
            Some(curve) => Ok(curve.clone()),
            None => {
                Curve::from_zero_rates(merged.iter().map(|smile| (smile.expiry, rate(&smile.beside_curves))))
            }
        };
        let curves = (first.curves.clone())
            .with_rate(through(first.curves.rate(), Market::rate)?)
            .with_dividend(through(first.curves.dividend(), Market::dividend)?);

        let changes: Vec<f64> = merged.iter().map(|smile| smile.expiry).collect();
        let put = Contract::new(Payoff::put(market.spot())?, last.expiry)?;
        let reduction = Reduction::on(&put, &market, &curves, &changes[..changes.len() - 1])?;
        let periods = reduction.legs[0].problem.timeline();
        let expiry = |(smile, periods): (Smile, &[Period])| Expiry {
            focus: focus(&smile),
            periods: periods.to_vec(),
            mixing: mixing * smile.mixing.unwrap_or(1.0),
            smile,
        };
        let expiries =
            merged.into_iter().zip(periods.chunk_by(|a, b| a.model == b.model)).map(expiry).collect();
        Ok(Self { market, curves, expiries })
    }

    /// The grid for `model` at a `resolution`.
    pub(super) fn carrier(&self, model: &dyn Dynamics, resolution: usize) -> Result<Carrier, Error> {
        let flat = Spline::new(vec![0.0], vec![0.0]);
        let phases: Vec<_> = self.expiries.iter().map(|expiry| expiry.phase(model, &flat)).collect();
        let models: Vec<&dyn Dynamics> = phases.iter().map(|phase| phase as &dyn Dynamics).collect();
        let periods: Vec<Period> =
            self.expiries.iter().flat_map(|expiry| expiry.periods.iter().copied()).collect();
        Carrier::new(&models, &periods, resolution)
    }
}

/// One smile for each expiry, in order.
fn merge(smiles: &[Smile]) -> Result<Vec<Smile>, Error> {
    let mut sorted: Vec<&Smile> = smiles.iter().collect();
    sorted.sort_by(|a, b| a.expiry.total_cmp(&b.expiry));
    check::between("expiry", sorted[0].expiry, SAME_EXPIRY, f64::MAX)?;
    let mut merged = Vec::<Smile>::new();
    for smile in sorted {
        let refuse = |what: &str| {
            Err(Error::Unsupported(format!("the quotes at expiry {} differ in {what}", Short(smile.expiry))))
        };
        if smile.curves != smiles[0].curves {
            return refuse("their curves from the others");
        }
        let Some(same) = merged.last_mut().filter(|last| smile.expiry - last.expiry < SAME_EXPIRY) else {
            merged.push(smile.clone());
            continue;
        };
        let gaps = [Market::rate, Market::dividend]
            .map(|rate| (rate(&smile.market) - rate(&same.market)) * smile.expiry);
        if gaps.iter().any(|gap| gap.abs() > SAME_FORWARD) {
            return refuse(
                "their rates, but a surface has one forward and one discount factor for each expiry",
            );
        }
        if smile.mixing != same.mixing {
            return refuse("their mixing");
        }
        same.quotes.extend_from_slice(&smile.quotes);
    }
    Ok(merged)
}

/// A knot at each quoted strike, or at a spread of them.
pub(super) fn focus(smile: &Smile) -> Focus {
    let root = smile.expiry.sqrt();
    let forward = (smile.market.forward(smile.expiry) / smile.market.spot()).ln();
    let all = smile.rough_points();
    let reach = |&(k, vol): &(f64, f64)| k / (vol * root);
    let near: Vec<(f64, f64)> = all.iter().copied().filter(|point| reach(point).abs() <= FURTHEST).collect();
    let points = if near.is_empty() { all } else { near };
    let (first, last) = (points[0], points[points.len() - 1]);

    let mut distances = vec![0.0];
    for pair in points.windows(2) {
        distances.push(
            distances[distances.len() - 1] + (pair[1].0 - pair[0].0) / (0.5 * (pair[0].1 + pair[1].1) * root),
        );
    }
    let whole = distances[distances.len() - 1];
    let thinned = |spacing: f64| {
        let mut taken = f64::NEG_INFINITY;
        let mut is_kept = |distance: f64| {
            let has_room = distance == 0.0 || whole - distance >= 0.7 * spacing;
            let is_kept = distance - taken >= spacing && has_room;
            taken = if is_kept { distance } else { taken };
            is_kept
        };
        let kept = points
            .iter()
            .zip(&distances)
            .filter(|(_, distance)| is_kept(**distance))
            .map(|(point, _)| point.0);
        kept.chain((whole >= spacing).then_some(last.0)).map(|k| forward + k).collect::<Vec<f64>>()
    };
    let mut spacings = std::iter::successors(Some(LEAST_SPACING), |spacing| Some(1.1 * spacing));
    let knots = spacings.find_map(|spacing| Some(thinned(spacing)).filter(|knots| knots.len() <= MAX_KNOTS));
    Focus {
        knots: knots.unwrap_or_default(),
        forward,
        deviation: smile.level() * root,
        wings: [first.1, last.1].map(|vol| vol * root),
    }
}
