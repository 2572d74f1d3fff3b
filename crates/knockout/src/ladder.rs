//! One contract at one or many spots, from one grid for each leg.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Estimate, Problem};
use knockout_pde::Request;

use crate::engines::Job;
use crate::pricer::Engine;
use crate::{Method, Price};

/// Prices `jobs`, which differ in their spots alone and have the same legs. Under `auto`, a leg without a
/// barrier comes from the characteristic function where the model has one.
pub(crate) fn price(model: &dyn Dynamics, jobs: &[&Job<'_>]) -> Result<Vec<Result<Price, Error>>, Error> {
    let (first, pricer) = (jobs[0], jobs[0].pricer);
    let spots: Vec<f64> = jobs.iter().map(|job| (job.market.spot() / first.market.spot()).ln()).collect();
    let mut sums: Vec<Estimate> = jobs.iter().map(|job| Estimate::exact(job.reduction.known)).collect();
    let (mut method, mut settled) = (Method::Fourier, true);
    // The Greeks of two legs may all but cancel, so then neither may be off in proportion to its own.
    let greeks = pricer.greeks.then_some(if first.reduction.legs.len() == 1 { 5e-3 } else { 2e-5 });
    for (index, leg) in first.reduction.legs.iter().enumerate() {
        // Each leg may use its share of what the legs before it have left.
        let left =
            jobs.iter().zip(&sums).map(|(job, sum)| (job.tolerance - sum.error).max(0.5 * job.tolerance));
        let tolerance = left.fold(f64::INFINITY, f64::min) / (first.reduction.legs.len() - index) as f64;
        let transformed = || {
            let problems: Vec<&Problem> = jobs.iter().map(|job| &job.reduction.legs[index].problem).collect();
            let estimates = knockout_fourier::solve(model, &problems, 0.1 * tolerance, pricer.greeks)?;
            estimates.iter().all(|estimate| estimate.error <= tolerance).then_some(estimates)
        };
        let may_transform = matches!(pricer.engine, Engine::Auto) && !leg.problem.has_barrier();
        let estimates = match may_transform.then(transformed).flatten() {
            Some(estimates) => estimates,
            None => {
                let request = Request {
                    problem: &leg.problem,
                    spots: &spots,
                    tolerance,
                    greeks,
                    progress: pricer.progress.as_ref(),
                };
                let solution = knockout_pde::solve(model, &request)?;
                (method, settled) = (Method::Pde, settled && solution.greeks_settled);
                solution.estimates
            }
        };
        sums.iter_mut().zip(estimates).for_each(|(sum, estimate)| *sum = sum.plus(leg.sign, estimate));
    }
    Ok(jobs
        .iter()
        .zip(sums)
        .map(|(job, sum)| Ok(job.finish(sum, method)?.with_settled_greeks(settled)))
        .collect())
}
