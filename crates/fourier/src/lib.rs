//! Payoffs without a barrier, from a model's characteristic function φ.
//!
//! With z = ½ + iu and φ taken at u − i/2, a kink at log-forward-moneyness k at which the payoff gains
//! `cash` and shares worth `shares` there contributes
//!
//! ```text
//! (1/π) ∫₀^∞ Re[ φ · e^{−zk} · (cash/z + shares/(z − 1)) ] du.
//! ```
//!
//! Only the difference from a matching Black-Scholes model is integrated. That removes both poles, so the
//! trapezoidal rule converges geometrically.
//!
//! This is an inner layer of [`knockout`](https://docs.rs/knockout), which holds the stable API.

mod affine;
mod chain;
mod wings;

use std::f64::consts::PI;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Complex64, Estimate, Jet, Problem, Settling, black_scholes};
use knockout_special::{Complex, Dual, Kernel, Lanes, MAX_WIDTH, dispatch};

pub use crate::chain::Chain;
pub use crate::wings::{TimeValue, time_values};

/// The step in t, where u = scale · sinh t, before any halving.
const FIRST_STEP: f64 = 0.25;
const MAX_HALVINGS: u32 = 9;
/// A change that falls by more than this in one halving is small by chance.
const FASTEST_FALL: f64 = 1e-3;
/// The [unrest](Settling::unrest) that Greeks aim at. It is low because another leg may cancel most of them.
const AIM: f64 = 0.01;

/// Values `problems`, which share their expiry and rates and have no barrier, aiming at an absolute error
/// of `tolerance`. Returns `None` if the model has no characteristic function.
pub fn solve(
    model: &dyn Dynamics,
    problems: &[&Problem],
    tolerance: f64,
    greeks: bool,
) -> Option<Vec<Estimate>> {
    let first = problems.first()?;
    let variance = -8.0 * model.transform(Complex64::new(0.0, -0.5), model.start(), first.expiry)?.re;
    if !(variance > 0.0 && variance.is_finite()) {
        return None;
    }
    let integrand = Integrand { model, expiry: first.expiry, variance, scale: 2.0 / variance.sqrt(), greeks };
    let kinks: Vec<Kink> =
        problems.iter().enumerate().flat_map(|(index, problem)| Kink::all(index, problem)).collect();
    let (end, tails) = integrand.extent(&kinks, 0.1 * tolerance)?;
    let tail = tails[0];

    let mut sums = vec![[0.0; 6]; problems.len()];
    let mut changes = vec![[f64::INFINITY; 2]; problems.len()];
    let mut before = sums.clone();
    let mut samples = Samples::default();
    let settling = Settling::new(model.volatility(), variance.sqrt(), tolerance);
    let dual = |[value, x, xx, y, xy, yy]: [f64; 6]| Dual { value, x, xx, y, xy, yy };
    let in_volatility = |space: Dual| model.per_volatility(Jet { space, time: 0.0 }).space;
    let tails = Settling::sizes(in_volatility(dual(tails)));
    let doubts = |now: &[f64; 6], before: &[f64; 6]| {
        let changes = Settling::sizes(in_volatility(dual(*now) - dual(*before)));
        std::array::from_fn(|i| changes[i] + tails[i])
    };
    for halvings in 0..=MAX_HALVINGS {
        let step = FIRST_STEP / f64::from(1 << halvings);
        let (offset, stride) = if halvings == 0 { (0, 1) } else { (1, 2) };
        let times = (offset..=(end / step) as usize).step_by(stride).map(|index| index as f64 * step);
        integrand.sample(times, step, &mut samples)?;
        before.clone_from(&sums);
        sums.iter_mut().flatten().for_each(|sum| *sum *= 0.5);
        dispatch(Accumulate { samples: &samples, kinks: &kinks, sums: &mut sums, greeks });
        let aliased = integrand.aliased(&kinks, step, end)?;
        for ((change, now), before) in changes.iter_mut().zip(&sums).zip(&before) {
            let earlier = if halvings == 0 { f64::INFINITY } else { change[0] };
            *change = [(now[0] - before[0]).abs(), earlier.min(aliased).max(FASTEST_FALL * earlier)];
        }
        // The sums are only the difference from the control, so this asks more of the Greeks than is needed.
        let is_settled = |(now, before): (&[f64; 6], &[f64; 6])| {
            settling.unrest(in_volatility(dual(*now)), doubts(now, before)) <= AIM
        };
        let values_done = changes.iter().all(|&change| discretisation_error(change) + tail <= tolerance);
        if values_done && (!greeks || sums.iter().zip(&before).all(is_settled)) {
            break;
        }
    }

    let (vol, generator) = ((variance / first.expiry).sqrt(), model.at(0.0, model.start()));
    let finish = |(index, problem): (usize, &&Problem)| {
        let [value, x, xx, y, xy, yy] = sums[index];
        let error = discretisation_error(changes[index]) + tail + black_scholes::rounding_error(problem);
        if !greeks {
            return Estimate::new(Jet::flat(black_scholes::value(problem, vol) + value), error);
        }
        let flat = black_scholes::jet(problem, vol).space;
        let space = Dual { value: flat.value + value, x: flat.x + x, xx: flat.xx + xx, y, xy, yy };
        let jet = model.per_volatility(Jet::from_equation(space, &generator, problem));
        Estimate { jet, error, doubts: doubts(&sums[index], &before[index]) }
    };
    let estimates: Vec<Estimate> = problems.iter().enumerate().map(finish).collect();
    estimates.iter().all(|estimate| estimate.jet.is_finite()).then_some(estimates)
}

/// From the last change, and what the one before still counts for. That guards against two rules that agree by
/// chance: in full where the integrand turns faster than the nodes follow, since their errors are then erratic.
fn discretisation_error([last, earlier]: [f64; 2]) -> f64 {
    last.max(earlier)
}

/// A kink, with its amounts discounted and multiplied by e^{−k/2}/π.
struct Kink {
    problem: usize,
    moneyness: f64,
    cash: f64,
    shares: f64,
}

impl Kink {
    fn all(index: usize, problem: &Problem) -> impl Iterator<Item = Self> {
        problem.kinks().map(move |kink| {
            let moneyness = kink.at - problem.carry() * problem.expiry;
            let factor = (-problem.rate * problem.expiry - 0.5 * moneyness).exp() / PI;
            Self { problem: index, moneyness, cash: kink.cash * factor, shares: kink.shares * factor }
        })
    }
}

/// What the integral beyond `u` can come to, over the size of φ there.
fn stake(kinks: &[Kink], u: f64) -> f64 {
    kinks.iter().map(|kink| (kink.cash + kink.shares).abs() + kink.shares.abs() / u).fold(0.0, f64::max)
}

/// The integrand's parts that no kink enters, at some nodes, padded to whole vectors.
#[derive(Default)]
struct Samples {
    u: Vec<f64>,
    /// Real and imaginary parts of weight/(u² + ¼) times: φ less its control, ∂φ/∂y, ∂²φ/∂y².
    parts: [[Vec<f64>; 2]; 3],
}

struct Integrand<'a> {
    model: &'a dyn Dynamics,
    expiry: f64,
    /// The total variance of the Black-Scholes control.
    variance: f64,
    scale: f64,
    greeks: bool,
}

impl Integrand<'_> {
    fn log_phi(&self, u: f64, shift: f64) -> Option<Complex64> {
        self.model.transform(Complex64::new(u, -0.5), self.model.start() + shift, self.expiry)
    }

    /// The step in the factor for derivatives.
    fn bump(&self) -> f64 {
        let start = self.model.start();
        1e-3 * if start == 0.0 { 1.0 } else { start.abs() }
    }

    /// The size of the part of the integral up to t = `end` that turns by more than half a circle in a `step`.
    fn aliased(&self, kinks: &[Kink], step: f64, end: f64) -> Option<f64> {
        let last = self.scale * end.sinh();
        let drift = self.log_phi(last, 0.0)?.im / last;
        let turning = kinks.iter().map(|kink| (drift - kink.moneyness).abs()).fold(0.0, f64::max);
        let u = ((PI / (step * turning)).powi(2) - self.scale * self.scale).max(0.0).sqrt();
        Some(if u < last { self.log_phi(u, 0.0)?.re.exp() * stake(kinks, u.max(0.5)) } else { 0.0 })
    }

    /// The t at which to stop, and the size of what lies beyond in the value, ∂x, ∂xx, ∂y, ∂xy and ∂yy.
    fn extent(&self, kinks: &[Kink], target: f64) -> Option<(f64, [f64; 6])> {
        // The control is below 1e-17 from here on.
        let mut end: f64 = 2.25;
        loop {
            let u = self.scale * end.sinh();
            // Derivatives weigh high frequencies more.
            let emphasis = if self.greeks { (u / self.scale).powi(2) } else { 1.0 };
            let log = self.log_phi(u, 0.0)?;
            let tail = log.re.exp() * stake(kinks, u);
            if tail * emphasis <= target || end > 14.0 {
                let in_y = if self.greeks {
                    (self.log_phi(u, self.bump())? - log).norm() / self.bump()
                } else {
                    0.0
                };
                return Some((end, [1.0, u, u * u, in_y, u * in_y, in_y * in_y].map(|factor| factor * tail)));
            }
            end += 0.5;
        }
    }

    fn sample(&self, times: impl Iterator<Item = f64>, step: f64, samples: &mut Samples) -> Option<()> {
        samples.u.clear();
        samples.parts.iter_mut().flatten().for_each(Vec::clear);
        let bump = self.bump();
        for t in times {
            let growth = t.exp();
            let (u, du) =
                (0.5 * self.scale * (growth - 1.0 / growth), 0.5 * self.scale * (growth + 1.0 / growth));
            let weight = if t == 0.0 { 0.5 } else { 1.0 } * step * du / (u * u + 0.25);
            let log = self.log_phi(u, 0.0)?;
            let phi = log.exp();
            let mut parts = [phi - (-0.5 * self.variance * (u * u + 0.25)).exp(), phi, phi];
            if self.greeks {
                // Differences of ln φ are exact for an affine model.
                let (up, down) = (self.log_phi(u, bump)?, self.log_phi(u, -bump)?);
                let slope = (up - down) / (2.0 * bump);
                parts[1] *= slope;
                parts[2] *= slope * slope + (up - 2.0 * log + down) / (bump * bump);
            }
            samples.u.push(u);
            for ([re, im], part) in samples.parts.iter_mut().zip(parts) {
                re.push(part.re * weight);
                im.push(part.im * weight);
            }
        }
        let len = samples.u.len().next_multiple_of(MAX_WIDTH);
        samples.parts.iter_mut().flatten().chain([&mut samples.u]).for_each(|column| column.resize(len, 0.0));
        Some(())
    }
}

/// Adds each kink's integral to its problem's value, ∂x, ∂xx, ∂y, ∂xy and ∂yy.
struct Accumulate<'a> {
    samples: &'a Samples,
    kinks: &'a [Kink],
    sums: &'a mut [[f64; 6]],
    greeks: bool,
}

impl Kernel for Accumulate<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, zero: L) {
        for kink in self.kinks {
            let mut sums = [zero; 6];
            for (index, u) in L::view(&self.samples.u).iter().enumerate() {
                let u = zero.load(u);
                let (sine, cosine) = (u * kink.moneyness).sin_cos();
                // (cash/z + shares/(z − 1)) · (u² + ¼)
                let payoff = Complex::new(
                    zero.constant(0.5 * (kink.cash - kink.shares)),
                    u * -(kink.cash + kink.shares),
                );
                let (wave, z) = (payoff * Complex::new(cosine, -sine), Complex::new(zero.constant(0.5), u));
                // Each part is followed by as many x-derivatives as are needed of it.
                let mut slot = 0;
                for (order, [re, im]) in
                    self.samples.parts.iter().enumerate().take(if self.greeks { 3 } else { 1 })
                {
                    let mut term =
                        wave * Complex::new(zero.load(&L::view(re)[index]), zero.load(&L::view(im)[index]));
                    for _ in order..3 {
                        sums[slot] = sums[slot] + term.re;
                        (term, slot) = (term * z, slot + 1);
                    }
                }
            }
            for (total, sum) in self.sums[kink.problem].iter_mut().zip(sums) {
                *total += sum.sum();
            }
        }
    }
}
