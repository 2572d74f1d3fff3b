//! The choice of engine for problems that the series does not take: a closed form where one is exact, else a
//! Fourier integral, else a grid. Prices and fits both come through here.
//!
//! This is an inner layer of [`knockout`](https://docs.rs/knockout), which holds the stable API.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Estimate, Generator, Jet, Period, Problem, black_scholes};
use knockout_fourier::Chain;
use knockout_special::{Dual, Real};

/// The Fourier integral aims this far below the tolerance. That costs it little, and leaves more to other legs.
const FOURIER_SHARE: f64 = 0.1;

/// A way to a price without a grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Formula {
    /// Black-Scholes.
    ClosedForm,
    /// The characteristic function.
    Fourier,
}

/// Solves `problems`, which differ only in their payoffs and levels, if a formula meets `tolerance` on them all.
pub fn by_formula(
    models: &[&dyn Dynamics],
    problems: &[&Problem],
    tolerance: f64,
    greeks: bool,
) -> Option<(Formula, Vec<Estimate>)> {
    let first = problems.first().filter(|first| !first.has_drops())?;
    if let Some(estimates) = problems.iter().map(|problem| closed_form(models, problem, greeks)).collect() {
        return Some((Formula::ClosedForm, estimates));
    }
    if first.has_barrier() {
        return None;
    }
    let integrate =
        |model: &dyn Dynamics| knockout_fourier::solve(model, problems, FOURIER_SHARE * tolerance, greeks);
    let estimates = match models {
        [model] => integrate(*model)?,
        _ => integrate(&Chain::new(models, &first.periods)?)?,
    };
    estimates.iter().all(|estimate| estimate.error <= tolerance).then_some((Formula::Fourier, estimates))
}

/// Black-Scholes, where a change of clock makes `problem` one of constant volatility and rates.
#[inline]
pub fn closed_form(models: &[&dyn Dynamics], problem: &Problem, greeks: bool) -> Option<Estimate> {
    let today = models[0].flat_volatility().filter(|_| problem.monitoring.is_none())?;
    let mut vol = Dual::variable_y(today);
    if let [first, ..] = &problem.periods[..] {
        let is_alike = |period: &Period| {
            // A barrier sees the drift on the way, and a rebate at the hit the interest.
            let keeps_pace = period.carry() == first.carry() && (models.len() == 1 || first.carry() == 0.0);
            let is_steady = keeps_pace && period.dates.is_none() && problem.rebate.is_zero();
            period.corridor == first.corridor && period.drop == 0.0 && (is_steady || !period.is_watched())
        };
        let variance = |period: &Period| {
            let vol = Dual::variable_y(models[period.model].flat_volatility().filter(|_| is_alike(period))?);
            Some(vol.square() * (period.length() / problem.expiry))
        };
        vol = problem
            .periods
            .iter()
            .try_fold(Dual::default(), |sum, period| Some(sum + variance(period)?))?
            .sqrt();
    }
    let jet = match greeks {
        true => Jet::from_equation(
            black_scholes::derivatives(problem, vol),
            &Generator::new(today * today),
            problem,
        ),
        false => Jet::flat(black_scholes::value(problem, vol.value)),
    };
    Some(Estimate::new(jet, black_scholes::rounding_error(problem)))
}
