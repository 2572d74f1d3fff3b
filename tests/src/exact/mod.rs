//! Exact prices by methods that no engine uses. This module has a Fourier series over a characteristic function.
//!
//! Let q be e^{x/2} times the density of x = ln(S/S₀) at expiry, and ψ its transform. Made periodic over twice an
//! interval (a, b), q is a series with the coefficients ψ(kπ/(b − a)), and a payoff integrates against it in
//! closed form. Without correlation and carry, x is a Brownian motion on an independent clock and q is even. Then
//! q(x) − q(2a − x), made periodic, holds every reflection in a and b, and so belongs to the paths that touch
//! neither. An end without a barrier is put far away. Without any barrier, q is the density itself.

mod clock;
mod modes;
mod quadrature;

use std::f64::consts::PI;

use knockout::{AnyModel, Complex64, Periods, Trade};
use knockout_core::dynamics::Dynamics;
use knockout_core::{Estimate, Jet, Period, Phases, Problem, Reduction, Segment};

/// The distances to an end without a barrier, in standard deviations. They are tried until two agree.
const REACHES: [f64; 6] = [16.0, 24.0, 40.0, 80.0, 160.0, 320.0];

/// The accuracy that is aimed at, as a fraction of the amounts paid: far below any tolerance that is checked.
const ACCURACY: f64 = 1e-10;

/// With perfect correlation ψ may fall so slowly that the series is given up.
const MAX_TERMS: u32 = 100_000;

/// The sines of two sums over eigenfunctions, whose difference is the error of the second.
const SINES: [usize; 2] = [56, 80];

/// ln E\[exp(i·u·X)\] at expiry, as a function of u.
type Transform<'a> = &'a dyn Fn(Complex64) -> Option<Complex64>;

/// Adds up what `solve` gives for each leg.
fn by_legs<M: knockout::TermModel>(
    trade: &Trade<M>,
    solve: impl Fn(&Problem) -> Option<Estimate>,
) -> Option<Estimate> {
    let changes = Phases::new(trade.model(), trade.market().spot(), trade.contract().expiry()).changes;
    let reduction = Reduction::on(trade.contract(), trade.market(), trade.curves(), &changes).ok()?;
    reduction
        .legs
        .iter()
        .try_fold(Estimate::exact(reduction.known), |sum, leg| Some(sum.plus(leg.sign, solve(&leg.problem)?)))
}

/// The price under Black-Scholes by period, on nearly any timeline.
pub fn by_quadrature(trade: &Trade<Periods<AnyModel>>) -> Option<Estimate> {
    let phases = Phases::new(trade.model(), trade.market().spot(), trade.contract().expiry());
    let vols: Vec<f64> = phases.each.iter().map(Dynamics::flat_volatility).collect::<Option<_>>()?;
    by_legs(trade, |problem| {
        Some(Estimate::new(
            Jet::flat(quadrature::solve(&vols, problem)?),
            10.0 * ACCURACY * problem.magnitude(),
        ))
    })
}

/// As [`price`], under Heston by period with a leverage that depends on time alone.
pub fn by_periods(trade: &Trade<Periods<AnyModel>>) -> Option<Estimate> {
    let (model, spot, expiry) = (trade.model(), trade.market().spot(), trade.contract().expiry());
    let is_correlated = model.models().any(|(_, model)| model.at(0.0, model.start()).covariance != 0.0);
    by_legs(trade, |problem| solve(&|u| clock::transform(model, spot, expiry, u), is_correlated, problem))
}

/// The price between two barriers without carry: under local volatility, or under one slice of a leverage on Heston without
/// correlation.
pub fn by_modes(trade: &Trade<Periods<AnyModel>>) -> Option<Estimate> {
    let (model, spot, expiry) = (trade.model(), trade.market().spot(), trade.contract().expiry());
    let (leverage, mut start) = (model.leverage()?, 0.0);
    let stretch = |until: f64| -> modes::Stretch<'_> {
        let length = until - std::mem::replace(&mut start, until);
        let level = leverage.at(until, spot);
        let fading = move |rate: f64| match model.first().flat_volatility() {
            Some(vol) => Some((-rate * vol * vol * length).exp()),
            // The transform fades at the rate (u² + i·u)·L²/2, which is real on this line.
            None => {
                let u = Complex64::from(2.0 * rate / (level * level) - 0.25).sqrt() - 0.5 * Complex64::i();
                Some(clock::transform(model, spot, expiry, u)?.re.exp())
            }
        };
        (Box::new(move |x| leverage.at(until, spot * x.exp())), Box::new(fading))
    };
    let stretches: Vec<_> = leverage.slices().iter().map(|slice| slice.until()).map(stretch).collect();
    by_legs(trade, |problem| {
        let [rough, fine] = SINES.map(|sines| modes::solve(&stretches, problem, sines));
        Some(Estimate::new(Jet::flat(fine?), (fine? - rough?).abs() + ACCURACY * problem.magnitude()))
    })
}

/// The price, if the model has a characteristic function, no cash is paid, and the trade has no barrier or
/// else neither correlation, carry, monitoring dates nor a rebate at the hit.
pub fn price(trade: &Trade<AnyModel>) -> Option<Estimate> {
    let (model, expiry) = (trade.model(), trade.contract().expiry());
    let is_correlated = model.at(0.0, model.start()).covariance != 0.0;
    by_legs(trade, |problem| solve(&|u| model.transform(u, model.start(), expiry), is_correlated, problem))
}

fn solve(transform: Transform<'_>, is_correlated: bool, problem: &Problem) -> Option<Estimate> {
    let reflects = |period: &Period| {
        period.carry() == 0.0
            && period.dates.is_none()
            && period.corridor == [problem.lower(), problem.upper()]
    };
    let is_symmetric = !is_correlated && problem.rebate.is_zero() && problem.timeline().iter().all(reflects);
    if problem.has_drops() || (problem.has_barrier() && !is_symmetric) {
        return None;
    }
    let variance = -8.0 * transform(Complex64::new(0.0, -0.5))?.re;
    let drift = (problem.carry() * problem.expiry).abs() + 0.5 * variance;
    let allowed = ACCURACY * problem.magnitude();
    let mut before = f64::INFINITY;
    for reach in REACHES {
        let value = within(transform, problem, drift + reach * variance.sqrt())?;
        if (value - before).abs() <= allowed {
            return Some(Estimate::new(Jet::flat(value), allowed));
        }
        before = value;
    }
    None
}

/// The value if x stays within `reach` of zero.
fn within(transform: Transform<'_>, problem: &Problem, reach: f64) -> Option<f64> {
    let (low, high) = (problem.lower().max(-reach), problem.upper().min(reach));
    // Taking out a forward that is worthless on the lower barrier leaves a bounded payoff.
    let shares = if problem.upper().is_finite() { 0.0 } else { problem.segment_at(f64::INFINITY).shares };
    let cash = -shares * problem.lower().exp();
    let discount = (-problem.rate * problem.expiry).exp();
    let forward = cash * discount + shares * (-problem.dividend * problem.expiry).exp();
    let bounded = |segment: &Segment| Segment {
        from: segment.from.max(low),
        to: segment.to.min(high),
        cash: segment.cash - cash,
        shares: segment.shares - shares,
    };
    let segments: Vec<Segment> =
        problem.segments.iter().map(bounded).filter(|part| part.from < part.to).collect();

    // Without reflections, one period over the interval is enough.
    let period = if problem.has_barrier() { 2.0 } else { 1.0 } * (high - low);
    let tilt = if problem.has_barrier() { 0.5 } else { 0.0 };
    let mut sum = 0.0;
    for k in 0..MAX_TERMS {
        let u = 2.0 * PI * f64::from(k) / period;
        let z = Complex64::new(tilt, u);
        let log = transform(Complex64::new(u, -tilt))?;
        let psi = (log + z * problem.carry() * problem.expiry).exp();
        let direct: Complex64 = segments.iter().map(|segment| integral(segment, z)).sum();
        let mirrored =
            if problem.has_barrier() { Complex64::cis(-2.0 * u * low) * direct.conj() } else { 0.0.into() };
        sum += if k == 0 { 1.0 } else { 2.0 } * (psi * (direct - mirrored)).re / period;
        if psi.norm_sqr() < (0.1 * ACCURACY).powi(2) {
            return Some(discount * sum + forward);
        }
    }
    None
}

/// The integral of the segment's payoff times e^{−zx}.
fn integral(segment: &Segment, z: Complex64) -> Complex64 {
    let of_exponential = |rate: Complex64| {
        if rate == Complex64::ZERO {
            Complex64::from(segment.to - segment.from)
        } else {
            ((rate * segment.to).exp() - (rate * segment.from).exp()) / rate
        }
    };
    // Far out eˣ may overflow, but no shares are held there.
    let shares =
        if segment.shares == 0.0 { Complex64::ZERO } else { segment.shares * of_exponential(1.0 - z) };
    segment.cash * of_exponential(-z) + shares
}
