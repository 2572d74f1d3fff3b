//! One contract at one or many spots, from one formula or one grid for each leg.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Estimate, Problem, Settling};
use knockout_pde::Request;
use knockout_solver::{Formula, by_formula};

use crate::job::Job;
use crate::price::{Method, Price};
use crate::settings::Engine;

/// The [unrest](Settling::unrest) that the last leg aims at, with the others added: half of what is allowed.
const LAST_LEG: f64 = 0.5;
/// Later legs may all but cancel the Greeks of an earlier one, so those must not be off in proportion to themselves.
const EARLIER_LEG: f64 = 2e-3;

/// Prices `jobs`, which differ in their spots alone and have the same legs. Under `auto`, a leg needs no grid
/// where a formula is exact.
pub(crate) fn price(models: &[&dyn Dynamics], jobs: &[&Job<'_>]) -> Result<Vec<Result<Price, Error>>, Error> {
    let (first, settings) = (jobs[0], jobs[0].settings);
    let spots: Vec<f64> = jobs.iter().map(|job| (job.market.spot() / first.market.spot()).ln()).collect();
    let known = || jobs.iter().map(|job| Estimate::exact(job.reduction.known)).collect::<Vec<_>>();
    let legs = &first.reduction.legs;
    // Leg `index` on a grid. It aims at a `tolerance`, and together with `sums` at an `unrest`.
    let on_grid = |index: usize, tolerance: f64, unrest: f64, sums: &[Estimate]| {
        let others: Vec<_> = sums.iter().map(|sum| sum.jet.space * legs[index].sign).collect();
        let request = Request {
            problem: &legs[index].problem,
            spots: &spots,
            tolerance,
            greeks: settings.greeks.then_some(unrest),
            others: &others,
            progress: settings.progress.as_ref(),
        };
        knockout_pde::solve(models, &request).map(|solution| solution.estimates)
    };
    let add = |sums: &mut [Estimate], index: usize, estimates: &[Estimate]| {
        sums.iter_mut()
            .zip(estimates)
            .for_each(|(sum, &estimate)| *sum = sum.plus(legs[index].sign, estimate))
    };
    let (mut sums, mut method) = (known(), Method::ClosedForm);
    // The first leg's tolerance if it took a grid, and the estimates of the later legs.
    let (mut first_tolerance, mut later) = (None, Vec::new());
    for index in 0..legs.len() {
        // Each leg may use its share of what the legs before it have left.
        let left =
            jobs.iter().zip(&sums).map(|(job, sum)| (job.tolerance - sum.error).max(0.5 * job.tolerance));
        let tolerance = left.fold(f64::INFINITY, f64::min) / (legs.len() - index) as f64;
        let exact = || {
            let problems: Vec<&Problem> = jobs.iter().map(|job| &job.reduction.legs[index].problem).collect();
            by_formula(models, &problems, tolerance, settings.greeks)
        };
        let estimates = match matches!(settings.engine, Engine::Auto).then(exact).flatten() {
            Some((formula, estimates)) => {
                if formula == Formula::Fourier && method == Method::ClosedForm {
                    method = Method::Fourier;
                }
                estimates
            }
            None => {
                method = Method::Pde;
                first_tolerance = first_tolerance.or((index == 0).then_some(tolerance));
                let unrest = if index + 1 == legs.len() { LAST_LEG } else { EARLIER_LEG };
                on_grid(index, tolerance, unrest, &sums)?
            }
        };
        add(&mut sums, index, &estimates);
        later.extend((index > 0).then_some(estimates));
    }
    let vol = models[0].volatility();
    let is_settled = |(job, sum): (&&Job<'_>, &Estimate)| {
        let settling = Settling::new(vol, vol * job.contract.expiry().sqrt(), job.tolerance);
        !settings.greeks || settling.unrest(sum.jet.space, sum.doubts) <= 1.0
    };
    // Only now is it known how much of the first leg the others cancel.
    if let Some(tolerance) = first_tolerance
        && !later.is_empty()
        && !jobs.iter().zip(&sums).all(is_settled)
    {
        sums = known();
        later.iter().zip(1..).for_each(|(estimates, index)| add(&mut sums, index, estimates));
        let estimates = on_grid(0, tolerance, EARLIER_LEG, &sums)?;
        add(&mut sums, 0, &estimates);
    }
    let finish = |(job, sum): (&&Job<'_>, &Estimate)| {
        Ok(job.finish(*sum, method)?.with_settled_greeks(is_settled((job, sum))))
    };
    Ok(jobs.iter().zip(&sums).map(finish).collect())
}
