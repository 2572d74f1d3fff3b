//! Trades whose carry is so many standard deviations that no grid follows it, but which have a closed form.

use knockout_core::{Curves, Market, Model, Phases};
use knockout_models::Parametric;

use crate::job::Job;
use crate::pricer::Pricer;

/// A grid takes a step in time for every few standard deviations of carry, and stalls not far beyond this many.
const LEAST_DRIFT: f64 = 100.0;
/// The step of a difference, as a share of the standard deviation or of a parameter.
const STEP: f64 = 1e-2;
/// A shorter step in the logarithm of the spot would show the rounding of the formula.
const LEAST_STEP: f64 = 1e-6;

/// If `job` is such a trade, the derivatives in the spot, the two rates and each parameter, and their errors.
pub(super) fn derivatives<M: Model + Parametric>(
    job: &Job<'_>,
    phases: &Phases<'_, M>,
    curves: &Curves,
) -> Option<(Vec<f64>, Vec<f64>)> {
    let model = phases.plain().filter(|_| *curves == Curves::new() && !job.reduction.legs.is_empty())?;
    let (market, expiry) = (job.market, job.contract.expiry());
    let deviation = model.constant_volatility()? * expiry.sqrt();
    let mut closed =
        job.reduction.legs.iter().map(|leg| knockout_solver::closed_form(&[model], &leg.problem, false));
    if (market.rate() - market.dividend()).abs() * expiry < LEAST_DRIFT * deviation
        || closed.any(|leg| leg.is_none())
    {
        return None;
    }
    let in_x = (STEP * deviation).max(LEAST_STEP);
    let point = [vec![market.spot(), market.rate(), market.dividend()], model.values()].concat();
    let of_parameters = point[3..].iter().map(|value| STEP * value.abs());
    let steps = [in_x * market.spot(), in_x / expiry, in_x / expiry].into_iter().chain(of_parameters);
    let price = |index: usize, step: f64| {
        let mut point = point.clone();
        point[index] += step;
        let market = Market::new(point[0])?.with_rate(point[1])?.with_dividend(point[2])?;
        Pricer::auto()
            .price(&model.with_values(&point[3..])?, job.contract, &market)
            .map(|price| price.value())
    };
    let derivative = |(index, step): (usize, f64)| {
        let slope = |step: f64| Some((price(index, step).ok()? - price(index, -step).ok()?) / (2.0 * step));
        let near = slope(step).filter(|slope| slope.is_finite())?;
        Some((near, (near - slope(2.0 * step)?).abs()))
    };
    steps.enumerate().map(derivative).collect()
}
