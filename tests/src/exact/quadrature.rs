//! Black-Scholes on any timeline, by Gauss quadrature of its transition density from one date to the one before.
//!
//! A barrier that is watched throughout adds the density's mirror images. No equation is solved.

use knockout_core::{Period, Problem};
use knockout_special::gauss;

/// Densities are followed to this many standard deviations, where they are 1e-14 of their peak.
const REACH: f64 = 8.0;
/// The nodes of a panel, and its width in standard deviations. They integrate two such densities to about 1e-11.
const PANEL: (usize, f64) = (10, 2.0);
/// A timeline that takes more panels than this has no reference.
const MOST_PANELS: f64 = 1500.0;

/// The way from one date to the next, and the value at its end, times the weight of each node.
struct Step {
    period: Period,
    deviation: f64,
    nodes: Vec<f64>,
    weighted: Vec<f64>,
}

impl Step {
    /// The first node that `x` can reach, and the discounted density there and at those that follow.
    fn densities(&self, x: f64) -> (usize, Vec<f64>) {
        let Self { period, deviation, ref nodes, .. } = *self;
        let (drift, [low, high]) =
            (period.carry() * period.gap() - 0.5 * deviation * deviation, period.corridor);
        let is_continuous = period.is_watched() && period.dates.is_none();
        if is_continuous && !(low < x && x < high) {
            return (0, Vec::new());
        }
        let width = high - low;
        let images =
            if is_continuous && width.is_finite() { (REACH * deviation / width).ceil() as i32 } else { 0 };
        let density = |&y: &f64| {
            let tilt = drift * (y - x - 0.5 * drift) / (deviation * deviation) - period.rate * period.gap();
            let bell = |from: f64| (tilt - 0.5 * ((y - from) / deviation).powi(2)).exp();
            let mirror = 2.0 * if low.is_finite() { low } else { high } - x;
            let pair = |image: i32| {
                let shift = if image == 0 { 0.0 } else { 2.0 * f64::from(image) * width };
                bell(x + shift) - if is_continuous { bell(mirror + shift) } else { 0.0 }
            };
            (-images..=images).map(pair).sum::<f64>() / (deviation * std::f64::consts::TAU.sqrt())
        };
        let [first, last] =
            [-1.0, 1.0].map(|side| nodes.partition_point(|&y| y < x + drift + side * REACH * deviation));
        (first, nodes[first..last].iter().map(density).collect())
    }

    fn sum(&self, (first, densities): &(usize, Vec<f64>)) -> f64 {
        densities.iter().zip(&self.weighted[*first..]).map(|(density, value)| density * value).sum()
    }
}

/// The value of `problem`, whose periods take their volatility from `vols`. There is none with a rebate on a barrier that is
/// watched throughout, or where dividends may take the whole spot.
pub(super) fn solve(vols: &[f64], problem: &Problem) -> Option<f64> {
    let periods = problem.timeline();
    let total = |of: &dyn Fn(&Period) -> f64| periods.iter().map(of).sum::<f64>();
    let variance = total(&|period| vols[period.model].powi(2) * period.length());
    let far = REACH * variance.sqrt() + variance + total(&|period| period.carry().abs() * period.length());
    let is_continuous = |period: &Period| period.is_watched() && period.dates.is_none();
    let drops = total(&|period| period.drop);
    if (periods.iter().any(is_continuous) && !problem.rebate.is_zero()) || 2.0 * drops > (-far).exp() {
        return None;
    }
    let (rule, lowest) = (gauss::legendre(PANEL.0), ((-far).exp() - drops).ln());
    let mut to_expiry = [0.0; 2];
    let mut later = None::<Step>;
    for &period in periods.iter().rev() {
        let deviation = vols[period.model] * period.gap().sqrt();
        let widest = PANEL.1 * later.as_ref().map_or(deviation, |later| later.deviation.min(deviation));
        let [low, high] = if is_continuous(&period) { period.corridor } else { Period::OPEN };
        let ends = [low.max(lowest), high.min(far)];
        let kinks: Vec<f64> = match &later {
            Some(later) => later.period.corridor.into(),
            None => problem.segments.iter().map(|segment| segment.from).collect(),
        };
        let before_drop = kinks.into_iter().chain(period.corridor).map(|x| (x.exp() + period.drop).ln());
        let mut cuts: Vec<f64> =
            before_drop.chain(period.corridor).filter(|&x| ends[0] < x && x < ends[1]).chain(ends).collect();
        cuts.sort_by(f64::total_cmp);
        if (ends[1] - ends[0]) / widest > MOST_PANELS {
            return None;
        }
        let (mut nodes, mut weights) = (Vec::new(), Vec::new());
        for pair in cuts.windows(2).filter(|_| ends[0] < ends[1]) {
            let panels = ((pair[1] - pair[0]) / widest).ceil();
            let half = 0.5 * (pair[1] - pair[0]) / panels;
            for (panel, (node, weight)) in
                (0..panels as u32).flat_map(|panel| rule.iter().map(move |point| (panel, point)))
            {
                nodes.push(pair[0] + half * (f64::from(2 * panel + 1) + node));
                weights.push(half * weight);
            }
        }

        let mut step = Step { period, deviation, nodes, weighted: Vec::new() };
        let dates = period.dates.unwrap_or(1);
        let within: Vec<_> = step.nodes.iter().filter(|_| dates > 1).map(|&x| step.densities(x)).collect();
        for date in 0..dates {
            let value = |(index, &x): (usize, &f64)| {
                let x = if date == 0 { (x.exp() - period.drop).max(0.0).ln() } else { x };
                let is_out =
                    [x <= period.corridor[0] && period.corridor[0].is_finite(), x >= period.corridor[1]];
                weights[index]
                    * match (is_out.iter().position(|&is_out| is_out), &later) {
                        (Some(side), _) => problem.rebate.holding(side, to_expiry).at(x),
                        _ if date > 0 => step.sum(&within[index]),
                        (_, Some(later)) => later.sum(&later.densities(x)),
                        (_, None) => problem.segment_at(x).at(x),
                    }
            };
            step.weighted = step.nodes.iter().enumerate().map(value).collect();
            to_expiry =
                [to_expiry[0] + period.rate * period.gap(), to_expiry[1] + period.dividend * period.gap()];
        }
        later = Some(step);
    }
    later.map(|today| today.sum(&today.densities(0.0)))
}
