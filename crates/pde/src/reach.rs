//! How far the factor and the spot can travel, found from the generator alone.

use knockout_core::{Error, Generator};
use knockout_special::Dual;

use crate::course::Course;
use crate::tail::Tail;
use crate::tuning::knobs;

knobs! {
    /// A calm path is this many standard deviations from the mean.
    CALM_DEVIATIONS = 2.5;
    /// A factor that can reach zero volatility has no calm scale of its own, and takes this part of the typical.
    LEAST_CALM = 0.15;
    /// A drift that changes V by less than this share needs no nodes of its own, however little the factor diffuses.
    LEAST_TRANSPORT = 0.1;
}

/// The steps along a path, apart from those that end where the model changes.
const STEPS: usize = 16;

/// Once V·T is this large everything has happened, and a still higher factor changes no price.
const SATURATED: f64 = 1e3;

/// Within this many standard deviations a path says more than a heavy tail does.
pub(crate) const BULK: f64 = 1.0;

/// A path that leans in x goes no further than this.
const FURTHEST: f64 = 5.0;

/// No length in x counts as shorter than this. Nodes any closer together would be the same float.
pub(crate) const FINEST: f64 = 1e-9;

/// The path of the factor that stays a given number of standard deviations from its mean.
pub(crate) struct Envelope {
    /// The lowest and the highest factor on the way.
    pub(crate) span: (f64, f64),
    /// Rising times, each with ∫V dt up to it.
    marks: Vec<(f64, f64)>,
    /// The highest V on the way.
    peak: f64,
}

impl Envelope {
    /// In the variable in which the factor has unit variance it is locally an Ornstein-Uhlenbeck process.
    /// Its variance s² obeys (s²)′ = 1 − 2κs², and the path at k·s gets an extra drift k/2s.
    ///
    /// If `by_shares`, outcomes are weighted by the spot wherever that takes the factor further. Past expiry
    /// the last model holds on.
    pub(crate) fn new(course: &Course<'_>, horizon: f64, deviations: f64, by_shares: bool) -> Self {
        Self::beside(course, horizon, deviations, by_shares, 0.0)
    }

    /// The same while x keeps this many standard deviations, its `lean`, from where it starts.
    pub(crate) fn beside(
        course: &Course<'_>,
        horizon: f64,
        deviations: f64,
        by_shares: bool,
        lean: f64,
    ) -> Self {
        let (start, (mut low, mut high)) = (course.first().start(), course.first().range().into_inner());
        let mut reigns = course.reigns.iter();
        let mut reign = reigns.next().unwrap_or(&course.reigns[0]);
        let mut g = reign.model.around(0.0, start);
        let ceiling = SATURATED * g.spot_variance.value.max(1.0 / horizon);
        let tail = Self::heavy_end(course, horizon, deviations, by_shares);
        if let Some(end) = tail {
            *if deviations < 0.0 { &mut low } else { &mut high } = end;
        }
        let marks = Vec::with_capacity(STEPS + course.reigns.len());
        let mut envelope = Self { span: (start, start), marks, peak: g.spot_variance.value };
        let (mut y, mut spread, mut integrated) = (start, 0.0_f64, 0.0_f64);
        let (mut step, mut time) = (1, 0.0);
        while step <= STEPS {
            let mark = horizon * (step * step) as f64 / (STEPS * STEPS) as f64;
            let changes = reigns.len() > 0 && reign.end < mark;
            let until = if changes { reign.end } else { mark };
            let dt = until - std::mem::replace(&mut time, until);
            let (w, m, before) = (g.factor_variance, g.factor_drift, g.spot_variance.value);
            let tilt =
                if by_shares && g.covariance.value * deviations > 0.0 { g.covariance.value } else { 0.0 };
            // Off the mean, the path follows the median of the transformed factor.
            let drift = if deviations == 0.0 { m.value } else { m.value - 0.25 * w.y };
            let bend = if w.value > 0.0 { 0.5 * drift * w.y / w.value } else { 0.0 };
            let reversion = (bend + 0.25 * w.yy - m.y).max(0.0);
            let next_spread = ((spread * spread + dt) / (1.0 + 2.0 * reversion * dt)).sqrt();
            let kick = deviations * dt / (spread + next_spread);
            let noise = kick * (w.value.max(0.0).sqrt() + 0.25 * w.y * kick);
            let next = y + ((drift + tilt) * dt + noise) / (1.0 + (-m.y * dt).max(0.0));
            // The square in `noise` must not carry the path through an end of the range and back.
            let through =
                w.value > 0.0 && 0.25 * (w.y * kick).abs() > 0.5 * w.value.sqrt() && w.y * kick < 0.0;
            let next = if through { y - w.value / w.y } else { next };
            let x = if lean == 0.0 {
                0.0
            } else {
                (lean * (integrated + before * dt).sqrt()).clamp(-FURTHEST, FURTHEST)
            };
            if next.is_finite() && before < ceiling {
                y = next.clamp(low, high);
                g = reign.model.around(x, y);
            }
            spread = next_spread;
            integrated += 0.5 * (before + g.spot_variance.value) * dt;
            envelope.marks.push((time, integrated));
            envelope.span = (envelope.span.0.min(y), envelope.span.1.max(y));
            envelope.peak = envelope.peak.max(g.spot_variance.value).max(before);
            if changes {
                reign = reigns.next().unwrap_or(reign);
                g = reign.model.around(x, y);
            } else {
                step += 1;
            }
        }
        if let Some(end) = tail.filter(|_| deviations.abs() > BULK) {
            envelope.span = (envelope.span.0.min(end), envelope.span.1.max(end));
        }
        envelope
    }

    /// How far the factor gets on the side of `deviations`, if it has a heavy tail there.
    fn heavy_end(course: &Course<'_>, horizon: f64, deviations: f64, by_shares: bool) -> Option<f64> {
        let side = Some(deviations.signum()).filter(|_| deviations != 0.0)?;
        let tails = course.models.iter().filter_map(|&model| Tail::heavy(model, side));
        tails
            .map(|tail| side * tail.end(horizon, deviations, by_shares))
            .reduce(f64::max)
            .map(|end| side * end)
    }

    /// The paths below and above the mean, until expiry.
    pub(crate) fn pair(course: &Course<'_>, deviations: f64, by_shares: bool) -> [Self; 2] {
        [-deviations, deviations].map(|deviations| Self::new(course, course.expiry, deviations, by_shares))
    }

    /// The standard deviation of x at the end of this path.
    fn deviation(&self) -> f64 {
        self.marks[self.marks.len() - 1].1.sqrt()
    }

    /// ∫V dt up to `time`.
    fn integrated(&self, time: f64) -> f64 {
        let index = self.marks.partition_point(|mark| mark.0 < time).min(self.marks.len() - 1);
        let before = index.checked_sub(1).map_or((0.0, 0.0), |before| self.marks[before]);
        let after = self.marks[index];
        after.1 - (after.1 - before.1) * (after.0 - time) / (after.0 - before.0)
    }
}

/// The kinds of factor that the coarsest grids and their error estimate were tuned on, under a linear drift.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
pub(crate) enum Family {
    /// V and W are in proportion to its square, or it stands still.
    Proportional,
    /// They are in proportion to the factor itself, so the volatility can vanish.
    Root,
    Other,
}

impl Family {
    fn of(y: f64, g: &Generator<Dual>) -> Self {
        let has_power = |f: Dual, power: f64| (y * f.y - power * f.value).abs() <= 1e-9 * f.value;
        let has_shape = |power: f64| has_power(g.spot_variance, power) && has_power(g.factor_variance, power);
        match g.factor_drift.yy == 0.0 {
            true if stands_still(g) || has_shape(2.0) => Self::Proportional,
            true if has_shape(1.0) => Self::Root,
            _ => Self::Other,
        }
    }
}

fn stands_still(g: &Generator<Dual>) -> bool {
    g.factor_drift == Dual::default() && g.factor_variance == Dual::default()
}

/// The scales on which a solution varies.
pub(crate) struct Scales {
    /// The standard deviation of x at expiry when the factor follows its mean.
    pub(crate) typical: f64,
    /// The same when it keeps the volatility low. This sets how sharp a solution can be.
    pub(crate) calm: f64,
    /// A change in the factor that matters.
    pub(crate) factor: f64,
    /// The standard deviation of ln V at expiry, at the rate that today's factor gives.
    pub(crate) factor_spread: f64,
    /// How far the factor's mean travels, in standard deviations at the rate of today, if that changes V by much.
    pub(crate) transport: f64,
    /// Whether the factor stands still, and whether the volatility does not depend on x either.
    pub(crate) frozen: bool,
    pub(crate) is_flat: bool,
    /// Whether its drift or its variance depends on x.
    pub(crate) follows_spot: bool,
    /// The speed of its mean reversion times the expiry.
    pub(crate) reversions: f64,
    /// The mean correlation of the spot with its volatility, and the square of the strongest.
    pub(crate) correlation: f64,
    pub(crate) most_squared: f64,
    pub(crate) family: Family,
    /// The side, −1 or 1, on which a factor of a known family raises the volatility.
    pub(crate) wild_side: f64,
    pub(crate) mean: Envelope,
    /// The span of the factor's mean over twice the time.
    pub(crate) onward: (f64, f64),
}

/// A change in the factor matters by its standard deviation, but by no more than what doubles V this many times.
const MOST_DOUBLINGS: f64 = 2.0;
/// Nor by more than the factor itself, unless that is below this share of its deviation.
const NEAR_ZERO: f64 = 0.1;

impl Scales {
    pub(crate) fn new(course: &Course<'_>) -> Self {
        let [a, b] = Envelope::pair(course, CALM_DEVIATIONS.get(), false).map(|path| path.deviation());
        let mean = Envelope::new(course, course.expiry, 0.0, false);
        let start = course.first().start();
        let generators: Vec<Generator<Dual>> =
            course.models.iter().map(|model| model.around(0.0, start)).collect();
        let over_time = |of: &dyn Fn(&Generator<Dual>) -> f64| -> f64 {
            course.periods.iter().map(|period| of(&generators[period.model]) * period.length()).sum()
        };
        let variance = generators[0].spot_variance;
        let doubling = (variance.value / variance.y).abs();
        let deviation = over_time(&|g| g.factor_variance.value).sqrt();
        let correlation = |g: &Generator<Dual>| {
            let rho = g.covariance.value / (g.spot_variance.value * g.factor_variance.value).sqrt();
            if rho.is_finite() { rho * g.spot_variance.y.signum() } else { 0.0 }
        };
        let family = generators.iter().map(|g| Family::of(start, g)).max();
        let follows_spot = course.models.iter().any(|model| model.factor_follows_spot());
        let frozen = !follows_spot && generators.iter().all(stands_still);
        // `max` would hide a NaN, which callers look for.
        let typical = if mean.deviation() < FINEST { FINEST } else { mean.deviation() };
        Self {
            typical,
            calm: a.min(b).max(LEAST_CALM.get() * typical),
            factor: deviation.min(MOST_DOUBLINGS * doubling).min(start.abs().max(NEAR_ZERO * deviation)),
            factor_spread: deviation / doubling,
            transport: (mean.span.1 - mean.span.0) / deviation.max(LEAST_TRANSPORT.get() * doubling),
            frozen,
            is_flat: frozen && !course.varies.contains(&true),
            follows_spot,
            reversions: -over_time(&|g| g.factor_drift.y),
            correlation: over_time(&correlation) / course.expiry,
            most_squared: generators.iter().map(|g| correlation(g).powi(2)).fold(0.0, f64::max),
            family: family.filter(|_| !follows_spot).unwrap_or(Family::Other),
            wild_side: (b - a).signum(),
            mean,
            onward: Envelope::new(course, 2.0 * course.expiry, 0.0, false).span,
        }
    }

    /// The same, unless the model gives none.
    pub(crate) fn checked(course: &Course<'_>) -> Result<Self, Error> {
        Some(Self::new(course)).filter(|scales| scales.typical.is_finite()).ok_or(Error::NotFinite("the PDE"))
    }

    /// The standard deviation of x from one time to another, as a fraction of that until expiry.
    pub(crate) fn share(&self, from: f64, to: f64) -> f64 {
        let variance = self.mean.integrated(to) - self.mean.integrated(from);
        (variance.max(0.0).sqrt() / self.mean.deviation()).max(FINEST / self.calm).min(1.0)
    }
}

/// How the carry counts towards a distance.
#[derive(Clone, Copy)]
pub(crate) enum Carry {
    /// It helps or hinders.
    Signed,
    /// It always helps, as on one of two ways out and back.
    Helping,
    /// The grid moves with it.
    Absent,
}

/// How far x can move, cash dividends aside.
pub(crate) struct Travel<'a> {
    course: &'a Course<'a>,
    /// The path of the factor that keeps the volatility high.
    wild: Envelope,
    by_shares: bool,
}

impl<'a> Travel<'a> {
    pub(crate) fn new(course: &'a Course<'a>, scales: &Scales, deviations: f64, by_shares: bool) -> Self {
        let path = |side: f64| Envelope::new(course, course.expiry, side * deviations, by_shares);
        let wild = path(scales.wild_side);
        let other = (scales.family == Family::Other).then(|| path(-scales.wild_side));
        Self {
            course,
            wild: other.filter(|other| other.deviation() > wild.deviation()).unwrap_or(wild),
            by_shares,
        }
    }

    /// The farthest that x gets beyond `from` to `side` (−1 or 1) at any time, at `deviations`.
    pub(crate) fn until_expiry(&self, (from, side): (f64, f64), deviations: f64, carry: Carry) -> f64 {
        let convexity = if side < 0.0 || self.by_shares { 0.5 } else { 0.0 };
        let towards = |drift: f64| match carry {
            Carry::Signed => side * drift,
            Carry::Helping => drift.abs(),
            Carry::Absent => 0.0,
        };
        let at_mark = |&(time, variance): &(f64, f64)| {
            deviations * variance.sqrt() + convexity * variance + towards(self.course.drift(time))
        };
        // Against a strong drift the farthest point comes before the first step.
        let early = (deviations * deviations * self.wild.peak
            / (4.0 * towards(self.course.periods[0].carry()).abs()))
        .min(deviations * self.wild.marks[0].1.sqrt());
        self.stretch((from, side), self.wild.marks.iter().map(at_mark).fold(early, f64::max))
    }

    /// The same for any one stretch of time that is `gap` long.
    pub(crate) fn within(&self, way: (f64, f64), deviations: f64, gap: f64) -> f64 {
        let variance = (self.wild.peak * gap).min(self.wild.deviation().powi(2));
        self.stretch(way, deviations * variance.sqrt() + 0.5 * variance + self.course.strongest_carry() * gap)
    }

    /// Lengthens a distance where the volatility grows along it.
    fn stretch(&self, (from, side): (f64, f64), distance: f64) -> f64 {
        if !self.course.varies.contains(&true) {
            return distance;
        }
        let variance = |x: f64| self.course.mean(|model| model.at(x, model.start()).spot_variance);
        let today = variance(0.0);
        (0..STEPS).fold(0.0, |x: f64, _| {
            let speed = (variance((from + side * x).clamp(-50.0, 50.0)) / today).sqrt().max(1.0);
            x + speed * distance / STEPS as f64
        })
    }
}
