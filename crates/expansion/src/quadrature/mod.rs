//! The paper's own route to order 1, for its up-and-out call:
//!
//! ```text
//! u₁ = ∫₀ᵀ P̄ₛ[L₁ C(T − s)] ds,      L₁ = ρνσ² ∂x∂σ + λ(θ − σ) ∂σ,
//! ```
//!
//! where C is the Black-Scholes price and P̄ the discounted semigroup of the killed log-spot. It shares
//! nothing with the contour method but the closed form of order 0, so it is an independent check.
//! `docs/errata.md` lists where this departs from the printed formulas.

mod sensitivities;

use std::f64::consts::FRAC_PI_2;
use std::sync::LazyLock;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Estimate, Jet, Problem, Reduction, black_scholes};
use knockout_special::{Dual, gauss, normal};
use smallvec::SmallVec;

use self::sensitivities::UpAndOutCall;
use crate::estimate::Outlook;
use crate::smile::Smile;

static RULE: LazyLock<Vec<(f64, f64)>> = LazyLock::new(|| gauss::legendre(10));

/// Gaussians are cut off this many standard deviations out, and split into panels a half of that wide.
const REACH: f64 = 7.0;

/// The sum of orders 0 and 1, the integral being within `accuracy` of the spot, and its estimated distance
/// from the true price.
pub fn first_order(model: &dyn Dynamics, reduction: &Reduction, accuracy: f64) -> Result<Estimate, Error> {
    let problem = match &reduction.legs[..] {
        [] => return Ok(Estimate::exact(reduction.known)),
        [leg] if leg.sign > 0.0 => &leg.problem,
        _ => return Err(unsupported()),
    };
    if problem.monitoring.is_some() {
        let reason = "the quadrature cannot monitor a barrier on discrete dates; use method auto, pde or mc";
        return Err(Error::Unsupported(reason.into()));
    }
    let call = UpAndOutCall::recognise(problem, model.volatility()).ok_or_else(unsupported)?;
    if model.depends_on_spot() {
        return Err(unsupported());
    }
    // L₁ = C ∂x∂y + m ∂y, with the factor y exchanged for the volatility.
    let g = model.at(0.0, model.start());
    let per_factor = 1.0 / model.per_volatility(Jet { space: Dual::variable_y(0.0), time: 0.0 }).space.y;
    let integrand = Integrand {
        problem,
        call,
        per_vanna: g.covariance * per_factor,
        per_vega: g.factor_drift * per_factor,
    };

    // s = T sin²φ removes the square roots at both ends.
    let outer = |phi: f64| {
        problem.expiry * (2.0 * phi).sin() * integrand.over_spots(problem.expiry * phi.sin().powi(2))
    };
    let whole = integrate(0.0, FRAC_PI_2, &outer);
    let (correction, miss) = bisect((0.0, FRAC_PI_2), whole, accuracy * call.spot, 12, &outer);
    let terms = [black_scholes::value(problem, call.vol) + reduction.known.value(), correction];
    let value = terms[0] + correction;
    if !value.is_finite() {
        return Err(Error::NotFinite("the quadrature"));
    }
    let truncation =
        Outlook::new(&Smile::new(model, problem)).survey(reduction, 1).parts(&terms.map(Jet::flat)).sum();
    Ok(Estimate::new(Jet::flat(value), miss + truncation))
}

fn unsupported() -> Error {
    let reason =
        "the quadrature covers the paper's case only: an up-and-out call without rebate, with beta 1";
    Error::Unsupported(reason.into())
}

fn integrate(from: f64, to: f64, f: &impl Fn(f64) -> f64) -> f64 {
    let half = 0.5 * (to - from);
    half * RULE.iter().map(|(node, weight)| weight * f(from + half * (1.0 + node))).sum::<f64>()
}

/// Halves an interval until its halves agree with the `whole`. Returns the integral and its error.
fn bisect(
    (from, to): (f64, f64),
    whole: f64,
    accuracy: f64,
    depth: u32,
    f: &impl Fn(f64) -> f64,
) -> (f64, f64) {
    let middle = 0.5 * (from + to);
    let (left, right) = (integrate(from, middle, f), integrate(middle, to, f));
    let miss = (left + right - whole).abs();
    if miss > accuracy && depth > 0 {
        let left = bisect((from, middle), left, accuracy, depth - 1, f);
        let right = bisect((middle, to), right, accuracy, depth - 1, f);
        return (left.0 + right.0, left.1 + right.1);
    }
    (left + right, miss)
}

struct Integrand<'a> {
    problem: &'a Problem,
    call: UpAndOutCall,
    per_vanna: f64,
    per_vega: f64,
}

impl Integrand<'_> {
    /// P̄ₛ[L₁ C(T − s)] at x = 0.
    fn over_spots(&self, s: f64) -> f64 {
        let (call, left) = (&self.call, self.problem.expiry - s);
        let (barrier, drift) = (call.barrier, self.problem.carry() - 0.5 * call.vol * call.vol);
        let (mean, spread, blur) = (drift * s, call.vol * s.sqrt(), call.vol * left.sqrt());
        let (from, to) = (mean - REACH * spread, barrier.min(mean + REACH * spread));

        // The density is sharp around its mean, and the Greeks around the strike and the barrier.
        let sharp =
            [(mean, spread), (call.strike - drift * left, blur), (barrier - (drift * left).max(0.0), blur)];
        let steps = [-1.0, -0.5, 0.0, 0.5, 1.0];
        let candidates =
            sharp.iter().flat_map(|(centre, width)| steps.map(|step| centre + step * REACH * width));
        let mut cuts: SmallVec<[f64; 16]> = candidates.filter(|&x| from <= x && x < to).chain([to]).collect();
        cuts.sort_unstable_by(f64::total_cmp);

        let weighted = |x: f64| {
            let survival = -(-2.0 * barrier * (barrier - x) / (spread * spread)).exp_m1();
            let (vega, vanna) = call.vega_and_vanna(x, left);
            survival * normal::density((x - mean) / spread) / spread
                * (self.per_vanna * vanna + self.per_vega * vega)
        };
        (-self.problem.rate * s).exp()
            * cuts.windows(2).map(|pair| integrate(pair[0], pair[1], &weighted)).sum::<f64>()
    }
}
