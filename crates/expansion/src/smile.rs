//! What the generator at today's point says of a model's tails. All quantities are totals until expiry, and
//! distances are in standard deviations.

use std::f64::consts::PI;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Generator, Problem};
use knockout_special::{Dual, normal};

/// The strength of a volatility that is flat today but bends further out, where no slope tells its size.
const UNKNOWN_STRENGTH: f64 = 1.0;

/// A drift that pushes the factor away counts at most five times, which keeps its effect finite.
const LEAST_DAMPING: f64 = 0.2;

/// Below this ζ the geodesic distance is the flat one to six digits, and its formula starts to cancel.
const FLAT_ZETA: f64 = 1e-6;

/// A falling volatility thins a tail less than SABR says if it stops falling, so no more correlation than this is
/// trusted to.
const MOST_THINNING: f64 = -0.5;

/// The chance to touch a level is twice that to end beyond it, and the geodesic distance leaves out a factor of
/// up to two more.
const TOUCH_FACTOR: f64 = 4.0;

/// A volatility that has risen on the way to a barrier stays high on the way back, and pulls the spot down by half its
/// variance. That makes a return up to this many times likelier still.
const RETURN_FACTOR: f64 = 2.0;

/// How rare an event is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Odds {
    /// Its chance under the model is at most `factor · exp(−rarity)`.
    factor: f64,
    rarity: f64,
    /// The logarithm of how much likelier the model makes it than Black-Scholes does.
    pub(crate) surprise: f64,
}

impl Odds {
    #[inline]
    pub(crate) fn chance(&self) -> f64 {
        self.factor * (-self.rarity).exp()
    }
}

/// The SABR model that matches a model today, and how far that match can go.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Smile {
    /// V today.
    pub(crate) variance: f64,
    /// The mean of x.
    pub(crate) drift: f64,
    /// The standard deviation of x at today's volatility.
    pub(crate) deviation: f64,
    /// The same at the lowest and at the highest volatility that the drifts lead to.
    narrowest: f64,
    widest: f64,
    /// The slope of ln σ in x.
    local_slope: f64,
    /// The standard deviation that the factor gives ln σ, and the part of it that moves with the spot.
    nu: f64,
    skew: f64,
    /// The squared correlation of ln σ with the spot, through the factor and the local slope together.
    pub(crate) alignment: f64,
    /// The size of the perturbation: an early term n is roughly its n-th power.
    pub(crate) strength: f64,
    /// One over the distance to the *edge*, where the volatility vanishes or explodes or the factor's range ends.
    /// That is ξ√T/2σ for Heston, and (1 − β)σ√T for SABR.
    pub(crate) nearness: f64,
}

impl Smile {
    pub(crate) fn new(model: &dyn Dynamics, problem: &Problem) -> Self {
        let g = model.around(0.0, model.start());
        let expiry = problem.expiry;
        let variance = g.spot_variance;
        let deviation = (variance.value * expiry).sqrt();
        let drift = (problem.carry() - 0.5 * variance.value) * expiry;
        // The slopes of ln σ.
        let in_x = 0.5 * variance.x / variance.value;
        let in_y = 0.5 * variance.y / variance.value;
        let nu = (g.factor_variance.value * expiry).sqrt() * in_y.abs();
        let skew = g.covariance.value * expiry / deviation * in_y;
        let with_spot = skew + in_x * deviation;
        let vol_of_vol = (with_spot * with_spot + (nu * nu - skew * skew).max(0.0)).sqrt();
        let growth = in_y * g.factor_drift.value * expiry;
        let reversion = -g.factor_drift.y * expiry;
        // growth · (1 − e^(−reversion))/reversion, from above.
        let settled = growth / (1.0 + 0.5 * reversion).max(reversion).max(LEAST_DAMPING);
        let moves = g.factor_variance.value != 0.0 || g.factor_drift.value != 0.0;
        let bends = (variance.x == 0.0 && variance.xx != 0.0) || (moves && variance.y == 0.0);
        let strength = vol_of_vol + growth.abs() + (in_x * drift).abs() + reversion.abs() * vol_of_vol;
        Self {
            variance: variance.value,
            drift,
            deviation,
            narrowest: deviation * (1.0 + settled).clamp(0.0, 1.0),
            widest: deviation * (1.0 + settled.max(0.0)) * (1.0 + (in_x * drift).max(0.0)),
            local_slope: in_x,
            nu,
            skew,
            alignment: if vol_of_vol > 0.0 { (with_spot / vol_of_vol).powi(2) } else { 0.0 },
            strength: if bends { UNKNOWN_STRENGTH } else { strength },
            nearness: nearness(model, &g) * expiry.sqrt(),
        }
    }

    /// The chance of reaching the edge.
    pub(crate) fn reaching_edge(&self) -> f64 {
        let distance = 1.0 / self.nearness;
        normal::scaled_tail_bound(distance) * (-0.5 * distance * distance).exp()
    }

    /// Of ending beyond `x`.
    pub(crate) fn ending(&self, x: f64) -> Odds {
        self.crossing(x - self.drift)
    }

    /// Of touching `x`.
    pub(crate) fn touching(&self, x: f64) -> Odds {
        // A barrier that the drift leaves behind is closest early on.
        if x * self.drift < 0.0 && x.abs() < self.drift.abs() {
            self.crossing(2.0 * (-x * self.drift).sqrt() * x.signum())
        } else {
            self.ending(x)
        }
    }

    /// Of touching `barrier` and then coming back to `kink`. What correlation gains on the way out it mostly loses on the
    /// way back. The drift weighs a path by where it ends, as Girsanov has it.
    pub(crate) fn returning(&self, barrier: f64, kink: f64) -> Odds {
        let length = |barrier: f64, kink: f64| barrier.abs() + (barrier - kink).abs();
        let odds = self.travelling(
            length(barrier, kink),
            length(self.shortened(barrier), self.shortened(kink)),
            0.0,
        );
        let tilt = self.drift * (kink - 0.5 * self.drift) / (self.deviation * self.deviation);
        Odds { factor: RETURN_FACTOR * odds.factor, rarity: (odds.rarity - tilt.max(0.0)).max(0.0), ..odds }
    }

    /// Of staying in a corridor, whose lowest mode is sin(kx/deviation) for k = `wavenumber`.
    ///
    /// Under Black-Scholes that mode starts at up to 4/π and decays by exp(−k²/2). A model can let its volatility
    /// collapse instead. Heston's, which does so most readily, then has exp(−k·tanh(kν)/2ν).
    pub(crate) fn staying(&self, wavenumber: f64) -> Odds {
        let k = wavenumber * self.narrowest / self.deviation;
        let zeta = k * self.nu.max(self.nearness);
        let decay = 0.5 * k * k * if zeta < FLAT_ZETA { 1.0 } else { zeta.tanh() / zeta };
        Odds { factor: 4.0 / PI, rarity: decay, surprise: 0.5 * wavenumber * wavenumber - decay }
    }

    fn crossing(&self, gap: f64) -> Odds {
        self.travelling(gap.abs(), self.shortened(gap).abs(), self.skew * gap.signum())
    }

    /// The integral of σ(0)/σ up to `x`, where the local volatility rises. One that falls may stop falling.
    fn shortened(&self, x: f64) -> f64 {
        if self.local_slope * x > 0.0 { -(-self.local_slope * x).exp_m1() / self.local_slope } else { x }
    }

    /// Uses the geodesic distance of SABR, along a way on which ln σ gains `skew` for each standard deviation.
    fn travelling(&self, length: f64, shortened: f64, skew: f64) -> Odds {
        let flat = length / self.deviation;
        let zeta = shortened * (self.nu / self.widest);
        let distance = if zeta < FLAT_ZETA {
            shortened / self.widest
        } else {
            // The reciprocals need not wait for the root and the logarithm.
            let rho = (skew / self.nu).max(MOST_THINNING);
            let root = (1.0 + 2.0 * rho * zeta + zeta * zeta).sqrt();
            ((root + zeta + rho) * (1.0 + rho).recip()).ln() * self.nu.recip()
        };
        let nearer = distance.min(flat);
        Odds {
            factor: TOUCH_FACTOR * normal::scaled_tail_bound(nearer),
            rarity: 0.5 * nearer * nearer,
            surprise: 0.5 * (flat * flat - distance * distance),
        }
    }
}

/// [`Smile::nearness`] for one year. Each candidate is exact for a power law, and NaN counts as no edge.
fn nearness(model: &dyn Dynamics, g: &Generator<Dual>) -> f64 {
    let v = g.spot_variance;
    let w = g.factor_variance;
    // Let z be a coordinate in units of its own noise. If σ = (1 + z/d)ᵖ, then 1/d = |(ln σ)″/(ln σ)′|. Where the
    // slope is about zero, |p| ≥ ½ bounds that: an analytic variance vanishes at least linearly.
    let of_volatility = |v_1: f64, v_2: f64, noise: f64, noise_1: f64| {
        let slope = 0.5 * v_1 / v.value;
        let bend = (noise * (0.5 * v_2 / v.value - 2.0 * slope * slope) + 0.5 * noise_1 * slope).abs();
        (bend / (noise.sqrt() * slope.abs())).min((2.0 * bend).sqrt())
    };
    // If √W is the q-th power of the gap to an end, then d = gap/((1 − q)√W), and from q = 1 on it is never reached.
    let of_end = |end: f64| {
        let gap = model.start() - end;
        (1.0 - 0.5 * gap * w.y / w.value) * w.value.sqrt() / gap.abs()
    };
    let range = model.range();
    let ends = [*range.start(), *range.end()].into_iter().filter(|end| end.is_finite()).map(of_end);
    let in_x = if [v.x, v.xx] == [0.0; 2] { 0.0 } else { of_volatility(v.x, v.xx, v.value, v.x) };
    ends.chain([in_x, of_volatility(v.y, v.yy, w.value, w.y)]).fold(0.0, f64::max)
}
