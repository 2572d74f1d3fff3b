//! Stages: runs of periods that share a mesh, and what each mesh has to resolve.

use knockout_core::Period;

use crate::domain::{Domain, SIDES, before_drop};
use crate::grid::Grid;
use crate::mesh::{Feature, Mesh, Outline};
use crate::reach::{FINEST, Scales};
use crate::tailoring::{AtBarrier, Tailoring};
use crate::tuning::knobs;

knobs! {
    /// The size of elements on the coarsest grid at a kink, in calm standard deviations. This and the other sizes minimise
    /// the error for a given cost over random trades at market parameters.
    AT_KINK = 1.6;
    /// That near a barrier.
    NEAR_BARRIER = 1.2;
    /// That on it, where the payoff jumps.
    ON_BARRIER = 0.55;
    /// That at the spot, in the geometric mean of the calm and the typical deviation.
    AT_SPOT = 1.0;
    /// How fast sizes grow with the distance from those places.
    GROWTH = 0.85;
    /// How fast they grow from that on a barrier.
    GROWTH_FROM_BARRIER = 1.2;
    /// A change of mesh soon after today is seen before diffusion has smoothed its error. Elements at the spot
    /// shrink like the fourth root of the time until then, and are whole once x has spread by this much of all.
    SMOOTHED = 0.4;
    /// Where the third derivative of a leverage's logarithm jumps, an element's size cubed times the jump is this.
    JOINT = 0.3;
}

/// The degree that [`ON_BARRIER`] is for.
const FIRST_DEGREE: f64 = 4.0;
// The shortest elements, as fractions of the size that is wanted, that a break on each of these is worth.
const SLIVER_AT_SCAR: f64 = 0.1;
const SLIVER_AT_SPOT: f64 = 0.2;
const SLIVER_AT_JOINT: f64 = 0.5;
/// That for a derivative in a knot of a leverage, which is not smooth there however smooth the leverage is.
const SLIVER_AT_KNOT: f64 = 0.1;
/// A joint that asks for elements of more typical deviations than this gets none of its own.
const SMOOTH_JOINT: f64 = 4.0;
/// A boundary layer that is thinner than this many calm deviations is passed over, since next to no path is in it.
const THINNEST_LAYER: f64 = 1e-4;
/// The shortest element, whose nodes still differ as floats.
const SHORTEST: f64 = 1e-3 * FINEST;
/// The later barriers that a mesh still resolves. Those behind them have been smoothed for longer.
const REMEMBERED: usize = 6;

/// Periods with one mesh.
#[derive(Clone)]
pub(crate) struct Stage {
    /// The number of its first period in the domain.
    pub(crate) first: usize,
    pub(crate) periods: Vec<Period>,
    /// Its barriers. If they have dates, it ends on one.
    pub(crate) corridor: [f64; 2],
    pub(crate) has_dates: bool,
    pub(crate) mesh: Mesh,
}

impl Stage {
    /// Gives all its periods their mean rates, and joins those that are then alike.
    pub(crate) fn flatten_rates(&mut self) {
        let length = self.periods[self.periods.len() - 1].end - self.periods[0].start;
        let mean = |rate: fn(&Period) -> f64| {
            self.periods.iter().map(|period| rate(period) * period.length()).sum::<f64>() / length
        };
        let means = (mean(|period| period.rate), mean(|period| period.dividend));
        self.periods.iter_mut().for_each(|period| (period.rate, period.dividend) = means);
        Period::merge(&mut self.periods);
    }
}

/// A place where the solution had a kink or a jump at some time.
#[derive(Clone, Copy)]
struct Scar {
    x: f64,
    time: f64,
    size: f64,
}

/// The stages of a domain, from expiry back to today.
pub(crate) struct Stages<'a> {
    domain: &'a Domain<'a>,
    scales: &'a Scales,
    tailoring: &'a Tailoring<'a>,
    degree: usize,
    density: f64,
    /// The periods that are left.
    left: usize,
    /// The payoff's kinks, and the barriers of later stages.
    scars: [Vec<Scar>; 2],
}

impl<'a> Stages<'a> {
    pub(crate) fn new(Grid { domain, scales, tailoring, degree, density, .. }: &'a Grid<'a>) -> Self {
        let time = domain.periods[domain.periods.len() - 1].end;
        let kinks =
            domain.kinks().map(|x| Scar { x, time, size: AT_KINK.get() * tailoring.at_kink(x) }).collect();
        let (degree, density) = (*degree, *density);
        Self {
            domain,
            scales,
            tailoring,
            degree,
            density,
            left: domain.periods.len(),
            scars: [kinks, Vec::new()],
        }
    }

    /// What starts between `from` and `to` and is carried along by anything within `travel`.
    fn swept(&self, [from, to]: [f64; 2], travel: [f64; 2], size: f64) -> Feature {
        Feature {
            from: from + travel[0],
            to: to + travel[1],
            size: size / self.density,
            growth: GROWTH.get() * self.tailoring.growth / self.density,
        }
    }

    fn ends(&self, periods: &[Period]) -> [f64; 2] {
        let (domain, last) = (self.domain, periods[periods.len() - 1]);
        let beyond = |side: usize, level: f64, gap: f64| {
            let sign = SIDES[side];
            let level = sign * if side == 1 { before_drop(level, last.drop) } else { level };
            let from = if periods[0].start == 0.0 { level.max(sign * domain.spots[side]) } else { level };
            sign * (from + domain.beyond_dates(sign * from, side, gap))
        };
        let mut ends = [0, 1].map(|side| match (last.corridor[side], last.dates) {
            (level, _) if level.is_infinite() => {
                // A barrier that opens next knocks out what is far beyond it, as one with dates does.
                let next = domain.periods.get(self.left + periods.len()).filter(|next| next.dates.is_none());
                let level = next.map_or(level, |next| next.corridor[side]);
                let end =
                    if level.is_finite() { beyond(side, level, last.end - periods[0].start) } else { level };
                SIDES[side] * (SIDES[side] * domain.ends[side]).min(SIDES[side] * end)
            }
            (level, None) => level,
            (level, Some(_)) => {
                // A period without a barrier waits for the date that ends the next.
                let runs = periods.split_inclusive(Period::is_watched);
                let longest = runs.map(|run| run.iter().map(Period::gap).sum()).fold(0.0, f64::max);
                beyond(side, level, longest)
            }
        });
        // A barrier may lie so far on the wrong side of the spot that the other end is beyond it too.
        for side in
            (0..2).filter(|&side| last.corridor[side].is_infinite() && last.corridor[1 - side].is_finite())
        {
            let least = last.corridor[1 - side] + SIDES[side] * self.scales.calm.min(1.0);
            ends[side] = SIDES[side] * (SIDES[side] * ends[side]).max(SIDES[side] * least);
        }
        ends
    }

    fn outline(&self, periods: &[Period]) -> Outline {
        let (domain, scales) = (self.domain, self.scales);
        let (start, last) = (periods[0].start, periods[periods.len() - 1]);
        // However large the variance, payoffs vary like eˣ.
        let (typical, calm) = (scales.typical.min(1.0), scales.calm.min(1.0));
        // How far the drift carries a feature back during this stage.
        let mut carried = [0.0_f64; 2];
        let drift = periods.iter().rev().fold(0.0, |sum, period| {
            let sum = sum + period.carry() * period.length();
            carried = [carried[0].min(-sum), carried[1].max(-sum)];
            sum
        });

        let at_spot = AT_SPOT.get() * self.tailoring.at_spot * (typical * calm).sqrt();
        let mut features = Vec::with_capacity(REMEMBERED + 2);
        features.push(self.swept(domain.spots, domain.drift, at_spot));
        let joint = (scales.share(0.0, if start > 0.0 { start } else { last.end }) / SMOOTHED.get()).sqrt();
        features.extend((joint < 1.0).then(|| self.swept(domain.spots, [0.0; 2], at_spot * joint)));
        let mut wanted = Vec::new();
        for scar in self.scars.iter().flatten() {
            features.push(self.swept(
                [scar.x; 2],
                carried,
                scar.size * calm * scales.share(start, scar.time),
            ));
            wanted.extend((scar.time == last.end).then_some((scar.x, SLIVER_AT_SCAR)));
        }
        wanted.extend((domain.spots[0] == domain.spots[1]).then_some((domain.spots[0], SLIVER_AT_SPOT)));

        let weight = (last.end - start) / domain.course.expiry;
        let joints = &domain.course.joints[last.model];
        if let Some(detail) = domain.course.detail {
            let between = |two: &[(f64, f64)]| {
                self.swept([two[0].0, two[1].0], [0.0; 2], detail * (two[1].0 - two[0].0))
            };
            features.extend(joints.windows(2).map(between));
            wanted.extend(joints.iter().map(|joint| (joint.0, SLIVER_AT_KNOT)));
        }
        for &(x, jump) in joints {
            // Only what the spot can have reached by then matters.
            let distance = (domain.spots[0] - x).max(x - domain.spots[1]).max(0.0)
                / (scales.typical * scales.share(0.0, last.end));
            let size = (JOINT.get() * (1.0 + distance * distance) / (jump * weight.sqrt())).cbrt();
            features.extend((size < SMOOTH_JOINT * typical).then(|| self.swept([x; 2], [0.0; 2], size)));
            wanted.extend((size < SMOOTH_JOINT * typical).then_some((x, SLIVER_AT_JOINT)));
        }

        let between_dates = |run: &[Period]| {
            let dates = f64::from(run[run.len() - 1].dates.unwrap_or(1));
            scales.share(run[0].start, run[run.len() - 1].end) / dates.sqrt()
        };
        let whole = scales.share(start, last.end);
        let runs = periods.split_inclusive(Period::is_watched).filter(|_| last.dates.is_some());
        let fresh = calm * runs.map(between_dates).fold(whole, f64::min);
        for (side, level) in last.corridor.into_iter().enumerate().filter(|(_, level)| level.is_finite()) {
            let AtBarrier { on, near, closer } = self.tailoring.at_barrier(side, level, last.dates.is_some());
            features.push(self.swept([level; 2], carried, NEAR_BARRIER.get() * near * calm * whole));
            // A drift away from a barrier leaves a boundary layer, and each monitoring date a fresh jump.
            let layer = if SIDES[side] * drift < 0.0 {
                (scales.calm * whole).powi(2) / drift.abs()
            } else {
                f64::INFINITY
            };
            let closer = (self.degree as f64 / FIRST_DEGREE).powf(closer) * self.density * self.density;
            let size = (ON_BARRIER.get() * on * fresh).min(layer.max(THINNEST_LAYER * calm)) / closer;
            let growth = GROWTH_FROM_BARRIER.get() / self.density.sqrt();
            features.push(Feature { from: level, to: level, size: size.max(SHORTEST), growth });
        }
        let fixed = last.corridor.into_iter().filter(|level| level.is_finite()).collect();
        Outline { ends: self.ends(periods), fixed, wanted, features, by_shares: domain.by_shares }
    }
}

impl Iterator for Stages<'_> {
    type Item = Stage;

    fn next(&mut self) -> Option<Stage> {
        let periods = &self.domain.periods[..self.left];
        let (last, earlier) = periods.split_last()?;
        let joins = |period: &&Period| {
            let is_alike = period.corridor == last.corridor && period.dates.is_some() == last.dates.is_some();
            let has_own_detail =
                period.model != last.model && !self.domain.course.joints[period.model].is_empty();
            period.drop == 0.0
                && !has_own_detail
                && (is_alike || (!period.is_watched() && last.dates.is_some()))
        };
        let range = earlier.len() - earlier.iter().rev().take_while(joins).count()..self.left;
        self.left = range.start;

        let levels = |time: f64| {
            let levels = last.corridor.into_iter().filter(|level| level.is_finite());
            levels.map(move |x| Scar { x, time, size: NEAR_BARRIER.get() })
        };
        if last.drop > 0.0 {
            self.scars[1].extend(levels(last.end));
            self.scars.iter_mut().flatten().for_each(|scar| scar.x = before_drop(scar.x, last.drop));
            let floor = Scar { x: last.drop.ln(), time: last.end, size: AT_KINK.get() };
            self.scars[1].extend((floor.x > self.domain.ends[0]).then_some(floor));
        }
        let periods = &periods[range.clone()];
        let mesh = Mesh::new(&self.outline(periods), self.degree, self.density);

        let drift: f64 = periods.iter().map(|period| period.carry() * period.length()).sum();
        self.scars.iter_mut().flatten().for_each(|scar| scar.x -= drift);
        let first_look = periods.iter().find(|period| period.dates.is_some());
        self.scars[1]
            .extend(levels(first_look.map_or(periods[0].start, |period| period.start + period.gap())));
        let forgotten = self.scars[1].len().saturating_sub(REMEMBERED);
        self.scars[1].drain(..forgotten);
        Some(Stage {
            first: range.start,
            periods: periods.to_vec(),
            corridor: last.corridor,
            has_dates: last.dates.is_some(),
            mesh,
        })
    }
}
