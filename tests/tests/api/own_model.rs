//! Models from outside the library.

use std::ops::RangeInclusive;

use knockout::{Error, Generator, Heston, Method, Model, Pricer, Real, Series, Simulation};

use crate::{Outcome, assert_close, market, up_and_out_call};

#[path = "../../../crates/knockout/examples/own_model.rs"]
#[allow(unreachable_pub)]
mod example;

#[path = "../../../crates/knockout/examples/formulas.rs"]
#[allow(unreachable_pub)]
mod formulas;

use example::{SchobelZhu, corridor_spread};

/// Prices with `auto`, checks that against the PDE and Monte Carlo, and returns the method.
fn all_engines_agree(model: &impl Model) -> anyhow::Result<Method> {
    let price = |pricer: Pricer| pricer.price(model, &corridor_spread()?, &market());
    let (auto, grid, paths) = (
        price(Pricer::auto())?,
        price(Pricer::pde().with_tolerance(1e-6)?)?,
        price(Pricer::monte_carlo(Simulation::new()))?,
    );
    assert!(auto.warning().is_none(), "{auto:?}");
    assert_close(auto.value(), grid.value(), auto.error() + grid.error(), auto);
    // Four standard errors.
    assert_close(auto.value(), paths.value(), auto.error() + 1.55 * paths.error(), paths);
    Ok(auto.method())
}

#[test]
fn the_example_runs_on_every_engine() -> Outcome {
    example::main()?;
    formulas::main()?;
    let mild = SchobelZhu { vol: 0.2, kappa: 0.3, theta: 0.22, xi: 0.04, rho: -0.5 };
    assert!(matches!(all_engines_agree(&mild)?, Method::Expansion(_)));
    assert_eq!(all_engines_agree(&SchobelZhu { kappa: 3.0, xi: 0.3, ..mild })?, Method::Pde);
    Ok(())
}

#[test]
fn the_guide_quotes_the_example() {
    let (guide, example) = (
        include_str!("../../../docs/own-model.md"),
        concat!(
            include_str!("../../../crates/knockout/examples/own_model.rs"),
            include_str!("../../../crates/knockout/examples/formulas.rs")
        ),
    );
    let blocks: Vec<&str> =
        guide.split("```rust\n").skip(1).filter_map(|rest| rest.split("```").next()).collect();
    assert!(!blocks.is_empty() && blocks.iter().all(|block| example.contains(block)), "{blocks:?}");
    let file = guide.split("```toml\n").nth(1).and_then(|rest| rest.split("```").next());
    assert!(
        file.is_some_and(|file| include_str!("../../../examples/models/three-halves.toml").ends_with(file))
    );
}

#[derive(Clone, Copy)]
enum Exotic {
    /// dv = κv(θ − v)dt + ξv^{3/2}dZ.
    ThreeHalves,
    /// A variance that lives between two bounds.
    Jacobi,
    /// The factor is minus the variance, so its range ends above.
    MirroredHeston,
    /// Valid, but without ε.
    Unscaled,
    /// Valid, but x comes without ε.
    BareSpot,
    /// A correlation of 2.
    Overcorrelated,
}

impl Model for Exotic {
    #[inline(always)]
    fn generator<R: Real>(&self, epsilon: R, x: R, y: R) -> Generator<R> {
        let build = |variance: R, drift: R, vol: R, rho: f64| {
            Generator::new(variance)
                .with_factor_drift(drift)
                .with_factor_variance(vol.square())
                .with_covariance(vol * variance.sqrt() * rho)
        };
        match self {
            Self::ThreeHalves => {
                build(y, epsilon * y * (-y + 0.05) * 20.0, epsilon * y.powf(1.5) * 5.0, -0.5)
            }
            Self::Jacobi => {
                build(y, epsilon * (-y + 0.05), epsilon * ((y - 0.01) * (-y + 0.12)).sqrt() * 2.0, -0.4)
            }
            Self::MirroredHeston => build(-y, epsilon * (-y - 0.05) * 1.5, epsilon * (-y).sqrt() * 0.7, 0.6),
            Self::Unscaled => build(y, -y + 0.05, y.sqrt() * 0.05, -0.5),
            Self::BareSpot => Generator::new(y * (x * -0.5).exp()),
            Self::Overcorrelated => build(y, epsilon * y, epsilon * y, 2.0),
        }
    }

    fn factor_start(&self) -> f64 {
        if matches!(self, Self::MirroredHeston) { -0.04 } else { 0.04 }
    }

    fn factor_range(&self) -> RangeInclusive<f64> {
        match self {
            Self::Jacobi => 0.01..=0.12,
            Self::MirroredHeston => f64::NEG_INFINITY..=0.0,
            _ => 0.0..=f64::INFINITY,
        }
    }
}

#[test]
fn every_kind_of_factor_range_works() -> Outcome {
    for model in [Exotic::ThreeHalves, Exotic::Jacobi, Exotic::MirroredHeston] {
        all_engines_agree(&model)?;
    }
    let heston = Heston::new(0.04, 0.7, -0.6)?.with_mean_reversion(1.5, 0.05)?;
    let pricer = Pricer::auto().with_greeks()?;
    let (mirrored, plain) = (
        pricer.price(&Exotic::MirroredHeston, &up_and_out_call(), &market())?,
        pricer.price(&heston, &up_and_out_call(), &market())?,
    );
    assert_close(mirrored.value(), plain.value(), mirrored.error() + plain.error(), mirrored);
    assert_close(mirrored.greeks().unwrap().vega / plain.greeks().unwrap().vega, 1.0, 0.01, mirrored);
    Ok(())
}

#[test]
fn a_model_that_cannot_be_expanded_gets_a_typed_error_and_still_a_price() -> Outcome {
    for model in [Exotic::Unscaled, Exotic::BareSpot] {
        assert!(matches!(
            Series::new(&model, &up_and_out_call(), &market(), 2),
            Err(Error::NotExpandable(_))
        ));
        assert_eq!(all_engines_agree(&model)?, Method::Pde);
    }
    assert!(matches!(
        Pricer::auto().price(&Exotic::Overcorrelated, &up_and_out_call(), &market()),
        Err(Error::InvalidModel(_))
    ));
    Ok(())
}
