//! A model and a payoff that the library does not know, priced by every engine through the public API.

use std::ops::RangeInclusive;

use knockout::{
    Barrier, Contract, Error, Generator, Market, Model, Payoff, Pricer, Real, Series, Simulation,
};

/// Schöbel-Zhu: the volatility itself is an Ornstein-Uhlenbeck process, dσ = κ(θ − σ)dt + ξ dZ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SchobelZhu {
    /// Today's volatility.
    pub vol: f64,
    /// The speed of mean reversion.
    pub kappa: f64,
    /// The long-run volatility.
    pub theta: f64,
    /// The volatility of the volatility.
    pub xi: f64,
    /// The correlation.
    pub rho: f64,
}

impl Model for SchobelZhu {
    #[inline(always)]
    fn generator<R: Real>(&self, epsilon: R, _x: R, sigma: R) -> Generator<R> {
        let xi = epsilon * self.xi;
        Generator::new(sigma.square())
            .with_covariance(sigma * xi * self.rho)
            .with_factor_drift(epsilon * (-sigma + self.theta) * self.kappa)
            .with_factor_variance(xi.square())
    }

    fn factor_start(&self) -> f64 {
        self.vol
    }

    fn factor_range(&self) -> RangeInclusive<f64> {
        f64::NEG_INFINITY..=f64::INFINITY
    }
}

/// A call spread from 100 to 110 that dies if the spot touches 85 or 125.
pub fn corridor_spread() -> Result<Contract, Error> {
    let payoff = Payoff::none().above(100.0, -100.0, 1.0)?.above(110.0, 10.0, 0.0)?;
    Ok(Contract::new(payoff, 0.5)?.with_barrier(Barrier::double_out(85.0, 125.0)?))
}

/// Prints the price by each method, and the terms of the series.
pub fn main() -> Result<(), Error> {
    let model = SchobelZhu { vol: 0.2, kappa: 0.3, theta: 0.22, xi: 0.04, rho: -0.5 };
    let (contract, market) = (corridor_spread()?, Market::new(100.0)?.with_rate(0.03)?);
    for pricer in [Pricer::auto(), Pricer::pde(), Pricer::monte_carlo(Simulation::new())] {
        let price = pricer.price(&model, &contract, &market)?;
        println!("{:.5} ± {:.0e} by {}", price.value(), price.error(), price.method());
    }
    println!("terms: {:.5?}", Series::new(&model, &contract, &market, 4)?.terms());
    Ok(())
}
