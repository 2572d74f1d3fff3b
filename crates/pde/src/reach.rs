//! How far the factor and the spot can travel, found from the generator alone.

use knockout_core::Problem;
use knockout_core::dynamics::Dynamics;
use knockout_special::Dual;

const STEPS: usize = 32;

/// Once V·T is this large everything has happened, and a still higher factor changes no price.
const SATURATED: f64 = 1e3;

/// The path of the factor that stays a given number of standard deviations from its mean.
pub(crate) struct Envelope {
    /// The lowest and the highest factor on the way.
    pub(crate) span: (f64, f64),
    /// ∫V dt up to each step. Step i ends at T·((i + 1)/STEPS)².
    integrated: [f64; STEPS],
    /// The highest V on the way.
    peak: f64,
}

impl Envelope {
    /// In the variable in which the factor has unit variance it is locally an Ornstein-Uhlenbeck process.
    /// Its variance s² obeys (s²)′ = 1 − 2κs², and the path at k·s gets an extra drift k/2s.
    ///
    /// If `by_shares`, outcomes are weighted by the spot wherever that takes the factor further.
    pub(crate) fn new(model: &dyn Dynamics, expiry: f64, deviations: f64, by_shares: bool) -> Self {
        let (start, range) = (model.start(), model.range());
        let mut g = model.around(0.0, start);
        let ceiling = SATURATED * g.spot_variance.value.max(1.0 / expiry);
        let mut envelope =
            Self { span: (start, start), integrated: [0.0; STEPS], peak: g.spot_variance.value };
        let (mut y, mut spread, mut integrated) = (start, 0.0_f64, 0.0);
        for (step, slot) in envelope.integrated.iter_mut().enumerate() {
            let dt = expiry * (2 * step + 1) as f64 / (STEPS * STEPS) as f64;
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
            if next.is_finite() && before < ceiling {
                y = next.clamp(*range.start(), *range.end());
                g = model.around(0.0, y);
            }
            spread = next_spread;
            integrated += 0.5 * (before + g.spot_variance.value) * dt;
            *slot = integrated;
            envelope.span = (envelope.span.0.min(y), envelope.span.1.max(y));
            envelope.peak = envelope.peak.max(g.spot_variance.value);
        }
        envelope
    }

    /// The paths below and above the mean.
    pub(crate) fn pair(model: &dyn Dynamics, expiry: f64, deviations: f64, by_shares: bool) -> [Self; 2] {
        [-deviations, deviations].map(|deviations| Self::new(model, expiry, deviations, by_shares))
    }

    /// The standard deviation of x at expiry along this path.
    pub(crate) fn deviation(&self) -> f64 {
        self.integrated[STEPS - 1].sqrt()
    }
}

/// The scales on which a solution varies.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scales {
    /// The standard deviation of x at expiry when the factor follows its mean.
    pub(crate) typical: f64,
    /// The same when it keeps the volatility low. This sets how sharp a solution can be.
    pub(crate) calm: f64,
    /// A change in the factor that matters.
    pub(crate) factor: f64,
    /// The change in the factor that vega is judged over. It is not small where the factor hardly moves.
    pub(crate) vega: f64,
    /// The standard deviation of ln V at expiry, at today's rate.
    pub(crate) factor_spread: f64,
    /// Whether the factor stands still.
    pub(crate) frozen: bool,
}

impl Scales {
    pub(crate) fn new(model: &dyn Dynamics, expiry: f64) -> Self {
        let [a, b] = Envelope::pair(model, expiry, 2.5, false).map(|path| path.deviation());
        let typical = Envelope::new(model, expiry, 0.0, false).deviation();
        let g = model.around(0.0, model.start());
        let (deviation, doubling) =
            ((g.factor_variance.value * expiry).sqrt(), (g.spot_variance.value / g.spot_variance.y).abs());
        Self {
            typical,
            calm: a.min(b).max(0.15 * typical),
            factor: deviation.min(2.0 * doubling).min(model.start().abs().max(0.1 * deviation)),
            vega: if doubling.is_finite() { doubling } else { 0.0 },
            factor_spread: deviation / doubling,
            frozen: g.factor_drift == Dual::default() && g.factor_variance == Dual::default(),
        }
    }
}

/// How far x can move.
pub(crate) struct Travel<'a> {
    model: &'a dyn Dynamics,
    problem: &'a Problem,
    /// The path of the factor that keeps the volatility high.
    wild: Envelope,
    by_shares: bool,
}

impl<'a> Travel<'a> {
    pub(crate) fn new(
        model: &'a dyn Dynamics,
        problem: &'a Problem,
        deviations: f64,
        by_shares: bool,
    ) -> Self {
        let [a, b] = Envelope::pair(model, problem.expiry, deviations, by_shares);
        Self { model, problem, wild: if a.deviation() > b.deviation() { a } else { b }, by_shares }
    }

    /// The farthest that x gets to `side` (−1 or 1) at any time, at `deviations` and with this `carry`.
    pub(crate) fn until_expiry(&self, side: f64, deviations: f64, carry: f64) -> f64 {
        let convexity = if side < 0.0 || self.by_shares { 0.5 } else { 0.0 };
        let at_step = |(step, variance): (usize, &f64)| {
            let time = self.problem.expiry * (((step + 1) as f64) / STEPS as f64).powi(2);
            deviations * variance.sqrt() + convexity * variance + side * carry * time
        };
        // Against a strong drift the farthest point comes before the first step.
        let early = (deviations * deviations * self.wild.peak / (4.0 * carry.abs()))
            .min(deviations * self.wild.integrated[0].sqrt());
        self.stretch(side, self.wild.integrated.iter().enumerate().map(at_step).fold(early, f64::max))
    }

    /// The same for any one `period`.
    pub(crate) fn within(&self, side: f64, deviations: f64, period: f64) -> f64 {
        let variance = self.wild.peak * period;
        self.stretch(
            side,
            deviations * variance.sqrt() + 0.5 * variance + self.problem.carry().abs() * period,
        )
    }

    /// Lengthens a distance where the volatility grows along it.
    fn stretch(&self, side: f64, distance: f64) -> f64 {
        let variance = |x: f64| self.model.at(x, self.model.start()).spot_variance;
        let today = variance(0.0);
        (0..STEPS).fold(0.0, |x: f64, _| {
            let speed = (variance(side * x.min(50.0)) / today).sqrt().max(1.0);
            x + speed * distance / STEPS as f64
        })
    }
}
