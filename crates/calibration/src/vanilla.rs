//! A model's implied volatilities, from the same engines that price barriers.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Complex64, Contract, Error, Estimate, Payoff, Problem, Progress, Reduction, advance};
use knockout_pde::Request;
use knockout_special::normal::density;
use rayon::prelude::*;

use crate::{Smile, black};

/// What the PDE aims at, in volatility. Its estimate is cautious: the real error is far smaller.
const GRID_ACCURACY: f64 = 4e-5;
/// What a Fourier integral must reach, as a fraction of the spot.
const FOURIER_ACCURACY: f64 = 1e-8;

fn put(smile: &Smile, strike: f64) -> Result<Problem, Error> {
    let contract = Contract::new(Payoff::put(strike)?, smile.expiry)?;
    Ok(Reduction::on(&contract, &smile.beside_curves, &smile.curves, &[])?.legs.swap_remove(0).problem)
}

/// Whether `model` needs no grid for `smile`.
pub(crate) fn has_formula(model: &dyn Dynamics, smile: &Smile) -> bool {
    let has_transform = || model.transform(Complex64::new(0.0, -0.5), model.start(), smile.expiry).is_some();
    !smile.has_drops() && (model.flat_volatility().is_some() || has_transform())
}

/// The implied volatility at each strike, with its estimated error.
pub(crate) fn volatilities(
    model: &dyn Dynamics,
    smile: &Smile,
    strikes: &[f64],
    progress: Option<&Progress>,
) -> Result<Vec<(f64, f64)>, Error> {
    advance(progress, 0.0)?;
    let (market, root) = (&smile.market, smile.expiry.sqrt());
    let puts = strikes.iter().map(|&strike| put(smile, strike)).collect::<Result<Vec<Problem>, Error>>()?;
    let share = market.spot() * (-market.dividend() * smile.expiry).exp();
    let guess = root * if smile.quotes.is_empty() { model.volatility() } else { smile.level() };
    let tolerance =
        |strike: f64| GRID_ACCURACY * share * root * density(smile.log_moneyness(strike) / guess).max(0.05);
    let on_grid = |problem: &Problem, spots: &[f64], tolerance: f64| {
        knockout_pde::solve(
            &[model],
            &Request { problem, spots, tolerance, greeks: None, others: &[], progress },
        )
        .map(|solution| solution.estimates)
    };

    let accuracy = FOURIER_ACCURACY * share;
    let prices: Vec<Estimate> =
        match knockout_solver::by_formula(&[model], &puts.iter().collect::<Vec<_>>(), accuracy, false) {
            Some((_, prices)) => prices,
            None if model.depends_on_spot() || smile.has_drops() || strikes.is_empty() => {
                let alone = |(problem, &strike): (&Problem, &f64)| {
                    Ok(on_grid(problem, &[0.0], tolerance(strike))?[0])
                };
                puts.par_iter().zip(strikes).map(alone).collect::<Result<_, Error>>()?
            }
            // A put is homogeneous in spot and strike, so one grid gives all strikes as different spots.
            None => {
                let spots: Vec<f64> = strikes.iter().map(|strike| (market.spot() / strike).ln()).collect();
                let least = strikes.iter().map(|&strike| tolerance(strike)).fold(f64::INFINITY, f64::min);
                let prices = on_grid(&put(smile, market.spot())?, &spots, least)?.into_iter().zip(&spots);
                prices
                    .map(|(price, x)| Estimate::new(price.jet * (-x).exp(), price.error * (-x).exp()))
                    .collect()
            }
        };
    let invert = |(price, &strike): (Estimate, &f64)| {
        let k = smile.log_moneyness(strike);
        let side = black::cheap_side(k);
        let deviation =
            black::implied_deviation(&[(side, k)], price.jet.value() / share - k.exp_m1().max(0.0), guess);
        (deviation / root, price.error / (share * root * black::value(side, k, deviation).1))
    };
    Ok(prices.into_iter().zip(strikes).map(invert).collect())
}
