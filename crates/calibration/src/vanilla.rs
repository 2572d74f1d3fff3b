//! A model's implied volatilities, from the same engines that price barriers.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Complex64, Contract, Error, Estimate, Payoff, Problem, Progress, Reduction, advance};
use knockout_pde::Request;
use knockout_special::normal::density;
use rayon::prelude::*;

use crate::{Smile, black, wings};

/// What the PDE aims at, in volatility. Its estimate is cautious: the real error is far smaller.
const GRID_ACCURACY: f64 = 4e-5;
/// What a Fourier integral must reach, as a fraction of the spot.
const FOURIER_ACCURACY: f64 = 1e-8;
/// That leaves a volatility this uncertain at about so many of the model's standard deviations from the forward.
/// A smile that goes further, or turns out less certain, takes the integral for wings, which costs twice as much.
const NEAR_ACCURACY: f64 = 1e-5;
const NEAR: f64 = 3.0;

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
    if let Some(vol) = model.flat_volatility().filter(|&vol| vol > 0.0 && !smile.has_drops()) {
        return Ok(vec![(vol, 0.0); strikes.len()]);
    }
    let transform = model.transform(Complex64::new(0.0, -0.5), model.start(), smile.expiry);
    if let Some(transform) = transform.filter(|_| !smile.has_drops()) {
        let reach = NEAR * (-8.0 * transform.re).sqrt();
        if strikes.iter().all(|&strike| smile.log_moneyness(strike).abs() <= reach)
            && let Some(prices) = by_formula(model, smile, &puts(smile, strikes)?)
            && let vols = implied(model, smile, strikes, prices)
            && vols.iter().all(|&(_, error)| error <= NEAR_ACCURACY)
        {
            return Ok(vols);
        }
        if let Some(vols) = wings::by_contours(model, smile, strikes) {
            return Ok(vols);
        }
    }
    let puts = puts(smile, strikes)?;
    let prices = match by_formula(model, smile, &puts) {
        Some(prices) => prices,
        None => on_grids(model, smile, (strikes, &puts), progress)?,
    };
    Ok(implied(model, smile, strikes, prices))
}

fn puts(smile: &Smile, strikes: &[f64]) -> Result<Vec<Problem>, Error> {
    strikes.iter().map(|&strike| put(smile, strike)).collect()
}

/// Today's value of a share that is delivered at expiry.
fn share(smile: &Smile) -> f64 {
    smile.market.spot() * (-smile.market.dividend() * smile.expiry).exp()
}

/// A guess at the standard deviation.
fn guess(model: &dyn Dynamics, smile: &Smile) -> f64 {
    smile.expiry.sqrt() * if smile.quotes.is_empty() { model.volatility() } else { smile.level() }
}

fn by_formula(model: &dyn Dynamics, smile: &Smile, puts: &[Problem]) -> Option<Vec<Estimate>> {
    let puts: Vec<&Problem> = puts.iter().collect();
    knockout_solver::by_formula(&[model], &puts, FOURIER_ACCURACY * share(smile), false).map(|found| found.1)
}

fn on_grids(
    model: &dyn Dynamics,
    smile: &Smile,
    (strikes, puts): (&[f64], &[Problem]),
    progress: Option<&Progress>,
) -> Result<Vec<Estimate>, Error> {
    let unit = GRID_ACCURACY * share(smile) * smile.expiry.sqrt();
    let guess = guess(model, smile);
    let tolerance = |strike: f64| unit * density(smile.log_moneyness(strike) / guess).max(0.05);
    let on_grid = |problem: &Problem, spots: &[f64], tolerance: f64| {
        knockout_pde::solve(
            &[model],
            &Request { problem, spots, tolerance, greeks: None, others: &[], progress },
        )
        .map(|solution| solution.estimates)
    };
    if model.depends_on_spot() || smile.has_drops() || strikes.is_empty() {
        let alone =
            |(problem, &strike): (&Problem, &f64)| Ok(on_grid(problem, &[0.0], tolerance(strike))?[0]);
        return puts.par_iter().zip(strikes).map(alone).collect();
    }
    // A put is homogeneous in spot and strike, so one grid gives all strikes as different spots.
    let spot = smile.market.spot();
    let spots: Vec<f64> = strikes.iter().map(|strike| (spot / strike).ln()).collect();
    let least = strikes.iter().map(|&strike| tolerance(strike)).fold(f64::INFINITY, f64::min);
    let prices = on_grid(&put(smile, spot)?, &spots, least)?.into_iter().zip(&spots);
    Ok(prices.map(|(price, x)| Estimate::new(price.jet * (-x).exp(), price.error * (-x).exp())).collect())
}

/// The volatilities and their errors, from the `prices` of puts.
fn implied(model: &dyn Dynamics, smile: &Smile, strikes: &[f64], prices: Vec<Estimate>) -> Vec<(f64, f64)> {
    let share = share(smile);
    let root = smile.expiry.sqrt();
    let guess = guess(model, smile);
    let invert = |(price, &strike): (Estimate, &f64)| {
        let k = smile.log_moneyness(strike);
        let side = black::cheap_side(k);
        let deviation =
            black::implied_deviation(&[(side, k)], price.jet.value() / share - k.exp_m1().max(0.0), guess);
        (deviation / root, price.error / (share * root * black::value(side, k, deviation).1))
    };
    prices.into_iter().zip(strikes).map(invert).collect()
}
