//! Fits of any model that lists its parameters, and fits through cash dividends.

use knockout::calibration::{Calibrator, FitWarning, ModelCalibrator, Smile, SurfaceCalibrator};
use knockout::{Curves, Error, Heston, Model, Parametric, Progress, Sabr};
use knockout_tests::gallery::definition;

use crate::{Outcome, assert_close, market};

/// The model's own volatilities. They come from backward solves, and fits from transposed ones.
fn own_smiles(model: &impl Model, curves: &Curves) -> Result<Vec<Smile>, Error> {
    let smile = |expiry: f64| {
        let empty = Smile::new(market(), expiry)?.with_curves(curves.clone())?;
        let strikes = [-1.3, -0.6, 0.0, 0.5, 1.0].map(|reach| 100.0 * (0.22 * reach * expiry.sqrt()).exp());
        let vols = empty.model_volatilities(model, &strikes)?;
        strikes.into_iter().zip(vols).try_fold(empty, |smile, (strike, vol)| smile.with_quote(strike, vol))
    };
    [0.1, 0.5, 1.0].into_iter().map(smile).collect()
}

/// The quotes are good to a few tenths of a basis point, which leaves a speed of reversion this uncertain.
#[track_caller]
fn assert_within_one_percent<M: Parametric + std::fmt::Debug>(found: &M, known: &M) {
    for (value, expected) in found.values().into_iter().zip(known.values()) {
        assert_close(value, expected, 0.01 * expected.abs(), (found, known));
    }
}

#[test]
fn models_of_the_gallery_give_their_parameters_back() -> Outcome {
    let cases: [(&str, &[f64], &[&str]); 5] = [
        ("three-halves", &[0.06, 22.84, 0.218, 8.56, -0.99], &[]),
        ("three-halves", &[0.0708, 19.6812, 0.2128, 6.6821, -0.67], &[]),
        ("log-normal", &[0.25, 3.0, 0.17, 1.3, -0.6], &[]),
        ("jacobi", &[0.05, 2.5, 0.03, 0.6, -0.7, 0.002, 0.2], &["v_min"]),
        ("cev", &[0.3, -0.4], &[]),
    ];
    for (name, values, fixed) in cases {
        let known = definition(name).template().with_values(values)?;
        let mut calibrator = ModelCalibrator::new(definition(name).template());
        for (parameter, &value) in known.parameters().iter().zip(values) {
            if fixed.contains(&parameter.name()) {
                calibrator = calibrator.with_fixed(parameter.name(), value)?;
            }
        }
        let fit = calibrator.fit(&own_smiles(&known, &Curves::new())?)?;
        assert!(fit.warnings().is_empty() && fit.worst_error() < 5e-5, "{fit:?}");
        assert_within_one_percent(fit.model(), &known);
    }
    Ok(())
}

#[test]
fn a_rust_type_is_fitted_the_same_way() -> Outcome {
    let known = Sabr::new(0.25, 0.8, -0.5)?.with_mean_reversion(1.5, 0.2)?.with_beta(0.5)?;
    let calibrator = ModelCalibrator::new(known).with_fixed("beta", 0.5)?.with_start("nu", 1.2)?;
    assert_within_one_percent(calibrator.fit(&own_smiles(&known, &Curves::new())?)?.model(), &known);
    Ok(())
}

#[test]
fn the_built_in_fits_go_through_cash_dividends() -> Outcome {
    let curves = Curves::new().with_cash_dividends([(0.3, 2.0), (0.8, 2.5)])?;
    let heston = Heston::new(0.05, 0.5, -0.6)?.with_mean_reversion(2.0, 0.04)?;
    let sabr = Sabr::new(0.22, 0.7, -0.5)?;
    for (calibrator, known) in [(Calibrator::heston(), heston.into()), (Calibrator::sabr(), sabr.into())] {
        let fit = calibrator.fit(&own_smiles(&known, &curves)?)?;
        assert_eq!(fit.warnings(), []);
        assert_within_one_percent(fit.model(), &known);
    }
    Ok(())
}

#[test]
fn a_poor_fit_reports_the_misses_that_the_pricer_finds_and_a_leverage_mends_it() -> Outcome {
    let smiles = own_smiles(&Heston::new(0.05, 0.6, -0.98)?.with_mean_reversion(2.0, 0.04)?, &Curves::new())?;
    let calibrator = ModelCalibrator::new(definition("garch").template()).with_fixed("xi", 0.8)?;
    let fit = calibrator.fit(&smiles)?;
    assert!(
        fit.warnings().iter().any(|warning| matches!(warning, FitWarning::AtBound { parameter: "rho", .. }))
    );
    assert!(fit.warnings().iter().any(|warning| matches!(warning, FitWarning::PoorFit(_))));
    for miss in fit.misses().iter().step_by(4) {
        let smile = Smile::new(market(), miss.expiry)?;
        let vol = smile.model_volatilities(fit.model(), &[miss.strike.unwrap()])?[0];
        // Beyond that the fit would warn.
        assert_close(miss.fitted, vol, 2e-4, miss);
    }
    let rough = calibrator.fit_roughly(&smiles)?;
    assert_eq!(rough.values()[3..], [0.8, -0.8]);
    let surface = SurfaceCalibrator::new().fit(&rough, &smiles)?;
    assert!(surface.worst_error() < 1e-4, "{}", surface.worst_error());
    Ok(())
}

#[test]
fn bad_requests_are_named() -> Outcome {
    let calibrator = ModelCalibrator::new(definition("garch").template());
    let smiles = own_smiles(&definition("garch").template(), &Curves::new())?;
    assert!(calibrator.clone().with_fixed("nu", 1.0).unwrap_err().to_string().contains("it has v0, kappa"));
    assert!(matches!(
        calibrator.clone().with_start("rho", 2.0),
        Err(Error::InvalidParameter { name: "rho", .. })
    ));
    assert!(matches!(calibrator.clone().with_fixed("v0", 0.0)?.fit(&smiles), Err(Error::InvalidModel(_))));
    let one = Smile::new(market(), 1.0)?.with_quote(100.0, 0.2)?;
    assert!(calibrator.fit(&[one]).unwrap_err().to_string().contains("5 parameters need at least 5"));
    let progress = Progress::new();
    progress.cancel();
    assert_eq!(calibrator.with_progress(progress).fit(&smiles), Err(Error::Cancelled));
    Ok(())
}
