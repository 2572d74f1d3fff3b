//! Fits to quotes so far out, or so near expiry, that their prices are next to nothing.

use knockout::calibration::{Calibrator, FitWarning, ModelCalibrator, Smile};
use knockout::{Heston, Market, Parametric};
use knockout_tests::gallery::definition;
use knockout_tests::quotes::{OnGrids, far_surface, implied_volatility, rms_error};
use knockout_tests::random::Dice;

use crate::{Outcome, assert_close, market, market_heston};

fn has_converged(warnings: &[FitWarning]) -> bool {
    warnings.iter().any(|warning| matches!(warning, FitWarning::PoorFit(_)))
}

#[test]
fn volatilities_are_right_at_prices_down_to_1e_minus_41() -> Outcome {
    let model = Heston::new(0.01, 1.8, -0.8)?.with_mean_reversion(1.8, 0.09)?;
    // By the trapezoidal rule in NumPy on a straight damped contour, where 600,000 nodes and twice that agree.
    for (days, strike, known) in [
        (3.0, 60.0, 0.509_454_074_099),
        (3.0, 90.0, 0.259_560_962_383),
        (3.0, 103.0, 0.077_471_290_640),
        (3.0, 120.0, 0.154_605_584_184),
        (45.0, 10.0, 0.983_401_767_553),
        (45.0, 200.0, 0.268_341_720_594),
    ] {
        let vols = Smile::new(Market::new(100.0)?, days / 365.0)?.model_volatilities(&model, &[strike])?;
        // What a fit counts as noise.
        assert_close(vols[0], known, 1e-8, (days, strike));
    }
    Ok(())
}

#[test]
fn a_smile_with_far_strikes_agrees_with_the_pricer_at_the_near_ones() -> Outcome {
    for seed in 0..100 {
        let mut dice = Dice::new(seed);
        let model = Heston::new(dice.scale(0.005, 0.3), dice.scale(0.05, 3.0), dice.between(-0.95, 0.95))?
            .with_mean_reversion(dice.scale(0.1, 20.0), dice.scale(0.01, 0.3))?;
        let expiry = dice.scale(0.003, 10.0);
        let near = market().forward(expiry) * (dice.between(-1.0, 1.0) * (model.v0() * expiry).sqrt()).exp();
        let vols = Smile::new(market(), expiry)?.model_volatilities(&model, &[1e-3, near, 1e7])?;
        // The pricer aims at 1e-7 of the spot, and the least vega here is about a hundredth of it.
        assert_close(vols[1], implied_volatility(&model.into(), market(), expiry, near)?, 1e-5, seed);
    }
    Ok(())
}

#[test]
fn heston_is_not_led_astray_by_the_wings_of_an_index() -> Outcome {
    let market = Market::new(5000.0)?.with_rate(0.035)?.with_dividend(0.015)?;
    let strikes = [1500.0, 2000.0, 2500.0, 3250.0, 4250.0, 5750.0];
    let smile = |days: f64, strikes: &[f64], vols: &[f64]| {
        let mut quotes = strikes.iter().zip(vols);
        quotes.try_fold(Smile::new(market, days / 365.0)?, |smile, (&strike, &vol)| {
            smile.with_quote(strike, vol)
        })
    };
    let smiles = [
        smile(3.0, &[5000.0], &[0.0724])?,
        smile(45.0, &strikes, &[0.7023, 0.6174, 0.5425, 0.4385, 0.2972, 0.1247])?,
        smile(1500.0, &strikes, &[0.4032, 0.3664, 0.3353, 0.2948, 0.2479, 0.1876])?,
    ];
    let fit = Calibrator::heston().fit(&smiles)?;
    assert!(fit.rms_error() < 0.011 && matches!(fit.warnings(), [FitWarning::PoorFit(_)]), "{fit:?}");
    assert!((-0.9..-0.8).contains(&fit.model().values()[4]), "{fit:?}");
    assert!(ModelCalibrator::new(definition("my-heston").template()).fit(&smiles)?.rms_error() < 0.011);
    Ok(())
}

/// Seeds with quotes 7 to 18 standard deviations out, and what the slow search of `cargo xtask fits` reaches on them.
const BEST: [(u64, f64); 5] = [(17, 0.00262), (64, 0.01492), (5, 0.02065), (9, 0.01328), (39, 0.00774)];

#[test]
fn random_surfaces_are_fitted_as_well_as_by_a_slow_search() -> Outcome {
    for (seed, best) in BEST {
        let smiles = far_surface(seed)?;
        let own = Calibrator::heston().fit(&smiles)?;
        let generic = ModelCalibrator::new(market_heston()).fit(&smiles)?;
        for (rms, warnings) in [(own.rms_error(), own.warnings()), (generic.rms_error(), generic.warnings())]
        {
            // The last digit given.
            assert_close(rms, best, 1e-5, seed);
            assert!(has_converged(warnings) && !warnings.contains(&FitWarning::Inexact), "{warnings:?}");
        }
    }
    Ok(())
}

#[test]
fn a_fit_on_grids_comes_near_and_warns_of_the_wings_that_it_only_continues() -> Outcome {
    let (seed, best) = BEST[0];
    let smiles = far_surface(seed)?;
    let fit = ModelCalibrator::new(OnGrids(market_heston())).fit(&smiles)?;
    // Following the grid's noise costs 75% here.
    assert_close(rms_error(&fit.model().0, &smiles, fit.misses())?, best, 0.05 * best, &fit);
    assert!(fit.warnings().contains(&FitWarning::Inexact));
    Ok(())
}
