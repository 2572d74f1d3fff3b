//! Fits: round trips, FX conventions and warnings.

use knockout::calibration::{
    AtmConvention, Calibrator, DeltaConvention, FitWarning, FxQuotes, Smile, Strangle,
};
use knockout::{AnyModel, BlackScholes, Contract, Heston, Market, Payoff, Pricer, Sabr};
use knockout_tests::quotes::{implied_volatility, smiles};
use knockout_tests::random::Dice;
use rayon::prelude::*;

use crate::{Outcome, assert_close, market};

fn parameters(model: &AnyModel) -> Vec<f64> {
    match model {
        AnyModel::Sabr(m) => vec![m.vol(), m.nu(), m.rho(), m.lambda(), m.theta(), m.beta()],
        AnyModel::Heston(m) => vec![m.v0(), m.xi(), m.rho(), m.kappa(), m.theta()],
        _ => unreachable!(),
    }
}

fn round_trips(
    count: u64,
    draw: impl Fn(&mut Dice, f64) -> anyhow::Result<(AnyModel, Calibrator, Vec<f64>)> + Sync,
) -> Outcome {
    (0..count).into_par_iter().try_for_each(|seed| {
        let mut dice = Dice::new(seed);
        let rho = dice.pick(&[-1.0, -1.0, 0.6]) * dice.between(0.1, 0.85);
        let (model, calibrator, expiries) = draw(&mut dice, rho)?;
        let fit = calibrator.fit(&smiles(&model, market(), &expiries)?)?;
        assert_eq!(fit.warnings(), [], "{model:?} {fit:?}");
        for (found, known) in parameters(fit.model()).into_iter().zip(parameters(&model)) {
            assert_close(found, known, 0.01 * known.abs(), (seed, model, fit.model()));
        }
        Ok(())
    })
}

#[test]
fn heston_surfaces_give_their_parameters_back() -> Outcome {
    round_trips(30, |dice, rho| {
        let vol = dice.between(0.07, 0.4);
        let model = Heston::new(vol * vol, vol * dice.between(1.0, 4.0), rho)?
            .with_mean_reversion(dice.between(0.3, 5.0), vol * vol * dice.scale(0.4, 2.5))?;
        Ok((model.into(), Calibrator::heston(), vec![0.1, 0.25, 0.5, 1.0, 2.0]))
    })
}

#[test]
fn sabr_smiles_give_their_parameters_back() -> Outcome {
    round_trips(16, |dice, rho| {
        let (expiry, beta) = (dice.scale(0.02, 3.0), dice.pick(&[1.0, 1.0, 0.5]));
        let model = Sabr::new(dice.between(0.06, 0.4), dice.between(0.2, 0.9) / expiry.sqrt(), rho)?
            .with_beta(beta)?;
        Ok((model.into(), Calibrator::sabr().with_fixed("beta", beta)?, vec![expiry]))
    })
}

#[test]
fn sabr_surfaces_give_mean_reversion_back_only_if_there_is_some() -> Outcome {
    round_trips(8, |dice, rho| {
        let vol = dice.between(0.08, 0.35);
        let plain = Sabr::new(vol, dice.between(0.3, 0.7), rho)?;
        let reverting = Sabr::new(vol, dice.between(0.5, 1.2), rho)?
            .with_mean_reversion(dice.between(0.5, 3.0), vol * dice.scale(0.7, 1.4))?;
        Ok((dice.pick(&[plain, reverting, reverting]).into(), Calibrator::sabr(), vec![0.1, 0.5, 1.5]))
    })
}

#[test]
fn strikes_have_the_deltas_that_they_were_asked_for() -> Outcome {
    let (model, expiry) = (BlackScholes::new(0.3)?, 2.0);
    for convention in [
        DeltaConvention::Spot,
        DeltaConvention::Forward,
        DeltaConvention::SpotPremiumAdjusted,
        DeltaConvention::ForwardPremiumAdjusted,
    ] {
        for delta in [-0.4, -0.25, -0.01, 0.01, 0.25, 0.4] {
            let strike = convention.strike(delta, 0.3, &market(), expiry)?;
            let payoff = if delta > 0.0 { Payoff::call(strike)? } else { Payoff::put(strike)? };
            let price =
                Pricer::auto().with_greeks()?.price(&model, &Contract::new(payoff, expiry)?, &market())?;
            let is_adjusted = matches!(
                convention,
                DeltaConvention::SpotPremiumAdjusted | DeltaConvention::ForwardPremiumAdjusted
            );
            let in_spot =
                price.greeks().unwrap().delta - if is_adjusted { price.value() / 100.0 } else { 0.0 };
            let is_forward =
                matches!(convention, DeltaConvention::Forward | DeltaConvention::ForwardPremiumAdjusted);
            assert_close(
                in_spot * if is_forward { (0.015 * expiry).exp() } else { 1.0 },
                delta,
                1e-12,
                convention,
            );
            // Of the two strikes of an adjusted call, this is the higher.
            assert!(delta < 0.0 || strike > 90.0);
        }
    }
    assert!(
        DeltaConvention::SpotPremiumAdjusted
            .strike(0.7, 0.3, &market(), expiry)
            .unwrap_err()
            .to_string()
            .starts_with("delta is 0.7, but must be between 0 and 0.")
    );
    Ok(())
}

#[test]
fn a_fit_to_market_strangles_reprices_them_through_the_pricer() -> Outcome {
    let (market, expiry, convention) = (
        Market::new(100.0)?.with_rate(0.01)?.with_dividend(0.04)?,
        0.75,
        DeltaConvention::SpotPremiumAdjusted,
    );
    let quotes =
        FxQuotes::new(0.14, AtmConvention::DeltaNeutralPremiumAdjusted, convention, Strangle::Market)?
            .with_wing(0.25, -0.04, 0.003)?;
    for calibrator in [Calibrator::sabr(), Calibrator::sabr().with_fixed("beta", 0.6)?, Calibrator::heston()]
    {
        let fit = calibrator.fit(&[quotes.smile(market, expiry)?])?;
        assert_eq!(fit.warnings(), []);
        let vol_at = |strike: f64| implied_volatility(fit.model(), market, expiry, strike).unwrap();
        let own_vol = |delta: f64| {
            (0..20).fold(0.14, |vol, _| vol_at(convention.strike(delta, vol, &market, expiry).unwrap()))
        };
        let strangle = |model: &AnyModel| {
            let [put, call] =
                [-0.25, 0.25].map(|delta| convention.strike(delta, 0.143, &market, expiry).unwrap());
            let value = |payoff| {
                Pricer::auto()
                    .with_tolerance(1e-7)
                    .unwrap()
                    .price(model, &Contract::new(payoff, expiry).unwrap(), &market)
                    .unwrap()
                    .value()
            };
            value(Payoff::put(put).unwrap()) + value(Payoff::call(call).unwrap())
        };
        // A tenth of the 0.02 volatility points that pass without a warning. The strangle's vega is 55.
        assert_close(
            vol_at(AtmConvention::DeltaNeutralPremiumAdjusted.strike(0.14, &market, expiry)?),
            0.14,
            2e-5,
            &fit,
        );
        assert_close(own_vol(0.25) - own_vol(-0.25), -0.04, 2e-5, &fit);
        assert_close(strangle(fit.model()), strangle(&BlackScholes::new(0.143)?.into()), 2e-5 * 55.0, &fit);
    }
    Ok(())
}

fn by_strike(expiry: f64, quotes: &[(f64, f64)]) -> Result<Smile, knockout::Error> {
    quotes
        .iter()
        .try_fold(Smile::new(market(), expiry)?, |smile, &(strike, vol)| smile.with_quote(strike, vol))
}

#[test]
fn trouble_is_warned_of() -> Outcome {
    let warnings = |smiles: &[Smile]| Calibrator::heston().fit(smiles).map(|fit| fit.warnings().to_vec());
    let spike =
        warnings(&[by_strike(1.0, &[(90.0, 0.2), (95.0, 0.2), (100.0, 0.24), (105.0, 0.2), (110.0, 0.2)])?])?;
    assert!(
        matches!(&spike[..], [FitWarning::Arbitrage { description: fault, .. }, FitWarning::PoorFit(miss), ..] if fault.contains("butterfly") && miss.strike == Some(100.0)),
        "{spike:?}"
    );

    let flat = |expiry: f64, vol: f64| by_strike(expiry, &[(90.0, vol), (101.0, vol), (110.0, vol)]);
    assert!(
        warnings(&[flat(0.5, 0.3)?, flat(1.0, 0.2)?])?
            .iter()
            .any(|warning| warning.to_string().contains("total variance falls"))
    );

    let frown =
        Calibrator::sabr().fit(&[by_strike(0.5, &[(90.0, 0.23), (100.0, 0.205), (110.0, 0.165)])?])?;
    assert!(
        frown
            .warnings()
            .iter()
            .any(|warning| matches!(warning, FitWarning::AtBound { parameter: "rho", .. })),
        "{frown:?}"
    );
    Ok(())
}

#[test]
fn unusable_requests_are_refused() -> Outcome {
    let message = |error: Option<knockout::Error>| error.map(|error| error.to_string()).unwrap_or_default();
    assert!(message(Calibrator::sabr().with_fixed("kappa", 1.0).err()).contains("no parameter 'kappa'"));
    assert!(message(Calibrator::heston().with_fixed("rho", 2.0).err()).starts_with("rho is 2"));
    assert!(message(Calibrator::sabr().fit(&[]).err()).contains("no quotes"));
    let two = by_strike(1.0, &[(90.0, 0.22), (100.0, 0.2), (100.0, 0.2)])?;
    assert!(
        message(Calibrator::sabr().fit(std::slice::from_ref(&two)).err())
            .contains("at least 3 different quotes")
    );
    let fit = Calibrator::sabr().with_fixed("nu", 0.5)?.fit(&[two])?;
    assert!(parameters(fit.model())[1] == 0.5 && fit.worst_error() < 1e-5);
    Ok(())
}
