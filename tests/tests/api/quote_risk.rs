//! Risk to quotes through a fit, against Black-Scholes and against refits.

use knockout::calibration::{
    AtmConvention, Calibrator, DeltaConvention, FitWarning, FxQuotes, ModelCalibrator, Smile, Strangle,
    SurfaceCalibrator,
};
use knockout::{AnyModel, BlackScholes, Contract, Error, Heston, Payoff, Pricer, RiskFactor, Trade};
use knockout_core::Reduction;
use knockout_pde::Request;
use knockout_tests::buckets::{Fitted, Move, buckets};
use knockout_tests::surfaces::{Known, trade};

use crate::{Outcome, assert_close, load, market, up_and_out_call};

#[test]
fn a_quoted_vanilla_has_its_vega_in_its_own_bucket() -> Outcome {
    for (name, stride) in [("local-vol", 5), ("heston-lsv", 19)] {
        let fitted = Fitted::new(name)?;
        for index in (0..96).step_by(stride) {
            let [own, others] = fitted.vanilla(index)?;
            assert!(own < 0.01 && others < 0.05, "{name} {index}: {own} {others}");
        }
    }
    Ok(())
}

#[test]
fn the_buckets_of_barriers_predict_a_refit() -> Outcome {
    let fitted = Fitted::new("heston-lsv")?;
    let contracts: Vec<_> = fitted.known.prices.iter().step_by(3).map(|price| &price.0).collect();
    for [predicted, refitted] in fitted.refits(&[Move::Parallel, Move::Skew], &contracts)?.concat() {
        assert_close(predicted, refitted, 0.02 * refitted.abs(), "a barrier");
    }
    Ok(())
}

/// The quotes at the money, 25-delta and 10-delta of two expiries.
const FX: [[f64; 5]; 2] = [[0.19, -0.02, 0.005, -0.04, 0.017], [0.2, -0.026, 0.006, -0.05, 0.021]];

fn by_delta(quotes: &[[f64; 5]], strangle: Strangle) -> Result<Vec<Smile>, Error> {
    let smile = |(quotes, expiry): (&[f64; 5], f64)| {
        FxQuotes::new(quotes[0], AtmConvention::DeltaNeutral, DeltaConvention::Spot, strangle)?
            .with_wing(0.25, quotes[1], quotes[2])?
            .with_wing(0.1, quotes[3], quotes[4])?
            .smile(market(), expiry)
    };
    quotes.iter().rev().zip([1.0, 0.4]).map(smile).collect()
}

/// Strikes and knots move with such quotes, and the smiles are given with the later first.
#[test]
fn each_quote_by_delta_has_the_bucket_of_a_refit() -> Outcome {
    const STEP: f64 = 3e-4;
    let (calibrator, factor) = (SurfaceCalibrator::new(), BlackScholes::new(1.0)?);
    for strangle in [Strangle::Smile, Strangle::Market] {
        let smiles = by_delta(&FX, strangle)?;
        let surface = calibrator.fit(&factor, &smiles)?;
        let map = calibrator.quote_map(surface.model(), &smiles)?;
        let risk = Pricer::auto().risk_with_quotes(&trade(&surface, &up_and_out_call()), &map)?;
        let names = risk.iter().filter_map(|one| match one.factor() {
            RiskFactor::Quote { name, .. } => Some(name.as_str()),
            _ => None,
        });
        assert!(names.eq(["atm", "rr25", "bf25", "rr10", "bf10"].repeat(2)));
        let buckets = buckets(&risk)?;
        let largest = buckets.iter().fold(0.0, |largest: f64, bucket| largest.max(bucket.abs()));
        for (index, &bucket) in buckets.iter().enumerate() {
            let price = |step: f64| {
                let mut quotes = FX;
                quotes[1 - index / 5][index % 5] += step;
                let refit = calibrator.fit(&factor, &by_delta(&quotes, strangle)?)?;
                Pricer::auto().with_tolerance(1e-7)?.price_trade(&trade(&refit, &up_and_out_call()))
            };
            // A fit stops within a hundredth of the step.
            let refitted = (price(STEP)?.value() - price(-STEP)?.value()) / (2.0 * STEP);
            assert_close(bucket, refitted, 0.01 * largest, (strangle, index));
        }
    }
    Ok(())
}

/// Heston misses these quotes, so the curvature of the misses counts.
#[test]
fn the_buckets_of_a_plain_fit_predict_a_refit() -> Outcome {
    const STEP: f64 = 5e-4;
    let smiles: Vec<Smile> = Known::load("local-vol")?.smiles;
    let (market, contract) = (*smiles[7].market(), up_and_out_call());
    for (calibrator, smiles) in [
        (Calibrator::heston(), &Known::load("sabr-lsv")?.smiles[3..]),
        (Calibrator::heston(), &Known::load("sabr-lsv")?.smiles[6..7]),
        (Calibrator::sabr().with_fixed("beta", 0.5)?, &smiles[7..]),
    ] {
        let fit = calibrator.fit(smiles)?;
        let map = calibrator.quote_map(fit.model(), smiles)?;
        let buckets = buckets(
            &Pricer::auto().risk_with_quotes(&Trade::new(*fit.model(), contract.clone(), market), &map)?,
        )?;
        for kind in [Move::Parallel, Move::Skew] {
            let price = |step: f64| {
                let refit = calibrator.fit(&kind.applied(smiles, step)?)?;
                anyhow::Ok(
                    Pricer::auto().with_tolerance(1e-7)?.price(refit.model(), &contract, &market)?.value(),
                )
            };
            let refitted = (price(STEP)? - price(-STEP)?) / (2.0 * STEP);
            assert_close(
                kind.predicted(smiles, &buckets),
                refitted,
                0.02 * refitted.abs(),
                (fit.model(), kind),
            );
        }
    }
    Ok(())
}

#[test]
fn any_model_has_a_map_and_says_what_the_quotes_leave_open() -> Outcome {
    let smiles = [Smile::new(market(), 1.0)?.with_quote(90.0, 0.22)?.with_quote(110.0, 0.2)?];
    let calibrator = ModelCalibrator::new(BlackScholes::new(0.3)?);
    let fit = calibrator.fit(&smiles)?;
    let call = Trade::new(*fit.model(), Contract::new(Payoff::call(100.0)?, 1.0)?, market());
    let risk = Pricer::auto().risk_with_quotes(&call, &calibrator.quote_map(fit.model(), &smiles)?)?;
    // The fit is the mean of the two quotes.
    buckets(&risk)?
        .into_iter()
        .for_each(|bucket| assert_close(bucket / risk[3].value(), 0.5, 1e-4, "the mean"));

    // Without reversion, no quote feels the long-run level.
    let template = Heston::new(0.04, 0.3, -0.3)?;
    let fixed = [("kappa", 0.0), ("xi", 0.3), ("rho", -0.3)];
    let calibrator =
        fixed.into_iter().try_fold(ModelCalibrator::new(template), |c, fix| c.with_fixed(fix.0, fix.1))?;
    let map = calibrator.quote_map(calibrator.fit(&smiles)?.model(), &smiles)?;
    assert_eq!(map.warnings(), [FitWarning::Undetermined]);
    Ok(())
}

#[test]
fn quotes_and_models_that_do_not_go_together_are_refused() -> Outcome {
    let Fitted { known, surface, map } = Fitted::new("local-vol")?;
    let cause = |smiles: &[Smile]| {
        SurfaceCalibrator::new().quote_map(surface.model(), smiles).unwrap_err().to_string()
    };
    assert!(cause(&Known::load("heston-lsv")?.smiles).contains("a spot of 1.1"));
    assert!(cause(&known.smiles[..7]).contains("the fit has the expiry 1,"));
    let more = known.smiles[7].clone().with_quote(170.0, 0.18)?;
    assert!(cause(&[&known.smiles[..7], &[more]].concat()).contains("other strikes"));
    assert!(cause(&Move::Parallel.applied(&known.smiles, 2e-4)?).contains("not the best"));

    let other = SurfaceCalibrator::new().fit(&known.factor, &Move::Parallel.applied(&known.smiles, 0.01)?)?;
    assert!(Pricer::auto().risk_with_quotes(&trade(&other, &up_and_out_call()), &map).is_err());
    assert!(
        Pricer::auto()
            .risk_with_quotes(&Trade::new(known.factor, up_and_out_call(), market()), &map)
            .is_err()
    );

    let smiles = &known.smiles[7..];
    let held: AnyModel = *Calibrator::sabr().with_fixed("rho", -0.2)?.fit(smiles)?.model();
    let cause = |calibrator: Calibrator| calibrator.quote_map(&held, smiles).unwrap_err().to_string();
    assert!(cause(Calibrator::sabr()).contains("not the best"));
    assert!(cause(Calibrator::sabr().with_fixed("rho", 0.3)?).contains("the fit has -0.2"));
    assert!(cause(Calibrator::heston()).contains("another model"));
    Ok(())
}

#[test]
fn all_parameters_and_rates_take_under_three_times_the_work_of_the_price() -> Outcome {
    let (mut pricing, mut risk) = (0.0, 0.0);
    for case in load("reference.csv").into_iter().filter(|case| case.text("regime") == "market") {
        for leg in &Reduction::new(case.trade.contract(), case.trade.market()).legs {
            let (problem, tolerance) = (&leg.problem, 1e-5 * case.notional());
            let request =
                Request { problem, spots: &[0.0], tolerance, greeks: None, others: &[], progress: None };
            pricing += knockout_pde::solve(&[case.trade.model()], &request)?.work;
        }
        risk += knockout::risk_work(&Pricer::auto(), &case.trade)?;
    }
    assert!(risk < 3.0 * pricing, "{risk:e} {pricing:e}");
    Ok(())
}
