//! Closed forms under constant volatility, by the method of images.
//!
//! At low volatility an image has a huge weight and a tiny Gaussian tail. Their exponents are merged by
//! hand before anything is exponentiated, so that no corner overflows or cancels.

use knockout_special::normal::{PEAK, scaled_tail};
use knockout_special::{Dual, Smooth};

use crate::{Generator, Jet, Problem, Segment};

/// A corridor is left for sure, to 1e-26, once the standard deviation of x is this many times its width.
const CERTAIN_EXIT: f64 = 3.5;

/// The value of a continuously monitored `problem` at volatility `vol`.
pub fn value(problem: &Problem, vol: f64) -> f64 {
    solve(problem, 0.0, vol)
}

/// The value with its derivatives.
pub fn jet(problem: &Problem, vol: f64) -> Jet {
    Jet::from_equation(derivatives(problem, Dual::variable_y(vol)), &Generator::new(vol * vol), problem)
}

/// The value with its derivatives in x, and in the y that `vol` depends on.
pub fn derivatives(problem: &Problem, vol: Dual) -> Dual {
    solve(problem, Dual::variable_x(0.0), vol)
}

/// A bound on the rounding error of [`value`].
pub fn rounding_error(problem: &Problem) -> f64 {
    64.0 * f64::EPSILON * problem.magnitude()
}

fn solve<R: Smooth>(problem: &Problem, x: R, vol: R) -> R {
    let (lower, upper) = (problem.lower(), problem.upper());
    let width = upper - lower;
    let horizon = problem.expiry.min((CERTAIN_EXIT * width / vol.value()).powi(2));
    let variance = vol * vol * horizon;
    let walk = Walk {
        x,
        variance,
        deviation: vol * horizon.sqrt(),
        drift: variance * -0.5 + problem.carry() * horizon,
        interest: problem.rate * horizon,
    };
    // Image n of a corridor is damped by exp(−2 n (n − 1) width² / variance) or more.
    let reach =
        if width.is_finite() { (4.5 * walk.deviation.value() / width + 0.5).ceil() as i32 } else { 0 };
    let periods = (-reach..=reach).map(|n| if n == 0 { 0.0 } else { 2.0 * f64::from(n) * width });
    let mirror = [upper, lower].into_iter().find(|barrier| barrier.is_finite());

    // A rebate that is deferred is discounted until expiry, less the wait for the touch.
    let passage = Walk { interest: (problem.rate - problem.rebate_rate()) * horizon, ..walk };
    let deferral =
        if problem.rebate.deferred { (-problem.rebate_rate() * problem.expiry).exp() } else { 1.0 };

    let mut sum = x.constant(0.0);
    for period in periods {
        for segment in problem.segments.iter().filter(|_| horizon == problem.expiry) {
            sum = sum + walk.payoff(segment, x.constant(period));
            if let Some(mirror) = mirror {
                sum = sum - walk.payoff(segment, (-x + mirror) * 2.0 + period);
            }
        }
        for (index, barrier, side) in [(0, lower, -1.0), (1, upper, 1.0)] {
            if problem.rebate.amounts[index] != 0.0 && barrier.is_finite() {
                let amount = problem.rebate.at(index, barrier) * deferral;
                sum = sum + passage.first_passage(-x + barrier, side, period) * amount;
            }
        }
    }
    sum
}

/// Brownian motion with drift from `x`. All quantities are totals over its life.
#[derive(Clone, Copy)]
struct Walk<R> {
    x: R,
    variance: R,
    deviation: R,
    drift: R,
    interest: f64,
}

impl<R: Smooth> Walk<R> {
    /// The discounted payoff of one segment under the image whose source is moved by `shift`.
    fn payoff(&self, segment: &Segment, shift: R) -> R {
        let parts = [(0.0, segment.cash), (1.0, segment.shares)].into_iter().filter(|part| part.1 != 0.0);
        parts.fold(self.x.constant(0.0), |sum, (power, amount)| {
            sum + self.moment(segment, shift, power) * amount
        })
    }

    /// `∫ exp(power·z) · exp(drift·shift/variance) · n(z − x − shift − drift) dz` over a segment, discounted.
    fn moment(&self, segment: &Segment, shift: R, power: f64) -> R {
        let mean = self.x + shift + self.drift;
        let centre = mean + self.variance * power;
        // The integral beyond z, on the side away from the centre.
        let tail = |z: f64| {
            if z.is_infinite() {
                return mean.constant(0.0);
            }
            let step = -self.x + z;
            let squares = shift * (step * 2.0 - shift) - (step - self.drift).square();
            let exponent = squares / (self.variance * 2.0) + (power * z - self.interest);
            let distance = if z < centre.value() { centre - z } else { -centre + z };
            exponent.exp() * scaled_tail(distance / self.deviation)
        };
        let (from, to) = (tail(segment.from), tail(segment.to));
        if segment.from >= centre.value() {
            from - to
        } else if segment.to < centre.value() {
            to - from
        } else {
            let exponent = self.drift * shift / self.variance + (mean + self.variance * 0.5) * power;
            (exponent - self.interest).exp() - from - to
        }
    }

    /// One image's share of `E[exp(−r τ); τ ≤ T]` for the barrier that lies `gap` away on `side`.
    fn first_passage(&self, gap: R, side: f64, period: f64) -> R {
        let sign = if period < 0.0 { -1.0 } else { 1.0 };
        let (direct, toward) = (gap * side, self.drift * side);
        let distance = (direct + period) * sign;
        let detour = distance - direct;
        // κ = θ²/2 variance, where θ is the drift that absorbs the discounting.
        let kappa = self.drift.square() / (self.variance * 2.0) + self.interest;
        if kappa.value() < 1.0 {
            let scaled = distance / self.deviation;
            let weight = (toward * direct / self.variance - scaled.square() * 0.5).exp();
            return if weight.value() == 0.0 {
                weight
            } else {
                weight * damped_passage(scaled, kappa) * sign
            };
        }
        let theta = (kappa * self.variance * 2.0).sqrt();
        let squares = (direct - toward).square() + detour * (distance + direct);
        let weight = (-squares / (self.variance * 2.0) - self.interest).exp();
        let tail = |excess: R| weight * scaled_tail(excess / self.deviation);
        let near = if distance.value() >= theta.value() {
            tail(distance - theta)
        } else {
            let decay = if toward.value() > 0.0 {
                gap.constant(2.0 * self.interest) / (theta + toward)
            } else {
                (theta - toward) / self.variance
            };
            (-decay * direct - theta * detour / self.variance).exp() - tail(theta - distance)
        };
        (near + tail(distance + theta)) * sign
    }
}

/// `exp(a²/2) · E[exp(−κ τ); τ ≤ 1]` for the time τ at which standard Brownian motion reaches `a`.
///
/// The usual formula takes the root of κ, which negative rates can make negative. This one is a power
/// series in κ, whose moments obey `(k − ½) Mₖ = a/√(2π) − a² Mₖ₋₁ / 2`.
fn damped_passage<R: Smooth>(a: R, kappa: R) -> R {
    let mut moment = scaled_tail(a) * 2.0;
    let (mut sum, mut factor) = (moment, a.constant(1.0));
    let terms = 22 + (3.0 * kappa.value().abs()).min(2000.0) as u32;
    for k in (1..terms).map(f64::from) {
        moment = (a * PEAK - a * a * moment * 0.5) / (k - 0.5);
        factor = factor * kappa / -k;
        sum = sum + factor * moment;
    }
    sum
}
