//! A model from formulas, priced and fitted. `docs/own-model.md` explains it.

use knockout::calibration::{ModelCalibrator, Smile};
use knockout::{Barrier, Contract, Definition, Error, Market, Parameter, Payoff, Pricer};

/// A variance whose own volatility is in proportion to it.
pub fn garch() -> Result<Definition, Error> {
    Definition::builder("garch")
        .factor("v")
        .start("v0")
        .range(0, f64::INFINITY)
        .spot_volatility("sqrt(v)")
        .factor_drift("kappa * (v0 - v)")
        .factor_volatility("xi * v")
        .correlation("rho")
        .parameter(Parameter::new("v0").with_min(0.0).with_guess(0.04))
        .parameter(Parameter::new("kappa").with_min(0.0).with_default(2.0))
        .parameter(Parameter::new("xi").with_min(0.0).with_guess(1.0))
        .parameter(Parameter::new("rho").with_min(-1.0).with_max(1.0))
        .build()
}

/// Prices a barrier option at given parameters, and at those of a fit.
pub fn main() -> Result<(), Error> {
    let market = Market::new(100.0)?.with_rate(0.03)?;
    let contract = Contract::new(Payoff::call(100.0)?, 0.5)?.with_barrier(Barrier::up_out(120.0)?);
    let model = garch()?.model(&[("v0", 0.04), ("xi", 1.5), ("rho", -0.6)])?;
    println!("{model:?}: {}", Pricer::auto().price(&model, &contract, &market)?.value());

    let quotes = [(90.0, 0.225), (100.0, 0.2), (110.0, 0.19)];
    let smile =
        quotes.into_iter().try_fold(Smile::new(market, 0.5)?, |smile, (k, vol)| smile.with_quote(k, vol))?;
    let calibrator = ModelCalibrator::new(garch()?.template()).with_fixed("kappa", 2.0)?;
    let fit = calibrator.fit(&[smile])?;
    println!("{:?}: {}", fit.model(), Pricer::auto().price(fit.model(), &contract, &market)?.value());
    Ok(())
}
