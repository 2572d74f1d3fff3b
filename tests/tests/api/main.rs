//! Tests of the library through its public API, and of the engines' work counters.

mod books;
mod calibration;
mod closed_forms;
mod corners;
mod discrete;
mod far_wings;
mod formulas;
mod greeks;
mod grid_properties;
mod model_fits;
mod monte_carlo;
mod monte_carlo_properties;
mod own_model;
mod properties;
mod quote_risk;
mod rebates;
mod references;
mod risk;
mod surfaces;
mod sweep;
mod timed;
mod work;

use knockout::{Barrier, Contract, Heston, Market, Payoff, Sabr};
use knockout_tests::cases::{self, Case};

type Outcome = anyhow::Result<()>;

#[track_caller]
fn assert_close(value: f64, expected: f64, allowed: f64, what: impl std::fmt::Debug) {
    assert!((value - expected).abs() <= allowed, "{value} is not within {allowed:e} of {expected}: {what:?}");
}

fn load(name: &str) -> Vec<Case> {
    cases::load(&cases::bundled(name)).unwrap()
}

fn market() -> Market {
    Market::new(100.0).unwrap().with_rate(0.04).unwrap().with_dividend(0.015).unwrap()
}

fn up_and_out_call() -> Contract {
    Contract::new(Payoff::call(100.0).unwrap(), 1.0).unwrap().with_barrier(Barrier::up_out(125.0).unwrap())
}

fn mild_sabr() -> Sabr {
    Sabr::new(0.2, 0.15, -0.4).unwrap().with_mean_reversion(0.2, 0.22).unwrap()
}

/// The Feller condition is far from met.
fn market_heston() -> Heston {
    Heston::new(0.04, 0.7, -0.6).unwrap().with_mean_reversion(1.5, 0.05).unwrap()
}
