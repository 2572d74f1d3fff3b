//! Leverages: their fit, and prices under them.

use knockout::calibration::{
    AtmConvention, Calibrator, DeltaConvention, FitWarning, FxQuotes, Smile, Strangle, Surface,
    SurfaceCalibrator, fit_mixing,
};
use knockout::{
    AnyModel, Barrier, BlackScholes, Contract, Curves, Error, Heston, Leverage, Market, Payoff, Periods,
    Pricer, Progress, Sabr, Schedule, Simulation, Trade, Warning,
};
use knockout_tests::surfaces::{Known, NAMES, trade};
use knockout_tests::{quotes, random::Dice};

use crate::{Outcome, assert_close, market, market_heston, up_and_out_call};

const BASIS_POINT: f64 = 1e-4;

fn local_volatility() -> AnyModel {
    BlackScholes::new(1.0).unwrap().into()
}

/// How far the pricer's put is from a quote, in volatility.
fn repriced_miss(
    surface: &Surface<AnyModel>,
    flat: &Market,
    expiry: f64,
    (strike, vol): (f64, f64),
) -> anyhow::Result<f64> {
    let put = Contract::new(Payoff::put(strike)?, expiry)?;
    let black = Pricer::auto().with_greeks()?.price(&BlackScholes::new(vol)?, &put, flat)?;
    let price = Pricer::auto().with_tolerance(1e-6)?.price_trade(&trade(surface, &put))?;
    Ok((price.value() - black.value()) / black.greeks().unwrap().vega)
}

#[test]
fn a_known_leverage_is_found_again_and_prices_its_barriers() -> Outcome {
    for name in NAMES {
        let known = Known::load(name)?;
        let surface = SurfaceCalibrator::new().fit(&known.factor, &known.smiles)?;
        assert!(surface.warnings().is_empty() && surface.worst_error() < 0.5 * BASIS_POINT, "{surface:?}");
        for (contract, reference) in &known.prices {
            let price = Pricer::auto().price_trade(&trade(&surface, contract))?;
            let notional = contract.notional(surface.market());
            // Quotes at 96 points do not fix the leverage between them, and touches feel that most.
            let allowed = if notional == surface.market().spot() { 5e-5 } else { 2e-4 };
            assert!(price.warning().is_none());
            assert_close(price.value(), *reference, allowed * notional, (name, contract));
        }
        for miss in surface.misses().iter().skip(4).step_by(29) {
            let flat = surface.curves().flat_market(surface.market(), miss.expiry)?;
            let again = repriced_miss(&surface, &flat, miss.expiry, (miss.strike.unwrap(), miss.quoted))?;
            assert_close(again, miss.error(), 0.3 * BASIS_POINT, (name, miss));
        }
    }
    Ok(())
}

#[test]
fn touch_prices_give_the_mixing() -> Outcome {
    let known = Known::load("heston-lsv")?;
    let too_wild = Heston::new(0.008, 0.24 / 0.6, -0.25)?.with_mean_reversion(1.5, 0.01)?;
    let touches = [2, 4, 7].map(|row| known.prices[row].clone());
    let (progress, too_wild) = (Progress::new(), AnyModel::from(too_wild));
    let calibrator = SurfaceCalibrator::new().with_progress(progress.clone());
    let surface = fit_mixing(&calibrator, &too_wild, &known.smiles, &touches)?;
    assert!(surface.warnings().is_empty());
    assert_close(surface.mixing(), 0.6, 0.01, "mixing");
    assert_close(progress.trades_done(), 1.0, 1e-4, "progress");

    let vanilla = [(Contract::new(Payoff::call(1.1)?, 1.0)?, 0.05)];
    let refusal = fit_mixing(&calibrator, &too_wild, &known.smiles, &vanilla).unwrap_err();
    assert!(refusal.to_string().contains("hardly depend on the mixing"));
    progress.cancel();
    assert_eq!(calibrator.fit(&too_wild, &known.smiles).err(), Some(Error::Cancelled));
    Ok(())
}

#[test]
fn quotes_of_plain_heston_need_no_leverage() -> Outcome {
    let smiles = quotes::smiles(&market_heston().into(), market(), &[0.1, 0.25, 0.5, 1.0, 2.0])?;
    let surface = SurfaceCalibrator::new().fit(&Calibrator::heston().fit_roughly(&smiles)?, &smiles)?;
    for &(level, leverage) in surface.leverage().slices().iter().flat_map(|slice| slice.knots()) {
        // A twentieth of a basis point in one quote moves a knot by about this.
        assert_close(leverage, 1.0, 2e-3, level);
    }
    Ok(())
}

#[test]
fn the_simulation_agrees_with_the_grid_on_a_surface() -> Outcome {
    let known = Known::load("sabr-lsv")?;
    let steps = Schedule::new().with_window(0.1, 0.7)?.with_step(0.4, Some(4200.0), None)?;
    let windowed = known.prices[1].0.clone();
    let windowed = Contract::new(windowed.payoff().clone(), 0.9)?
        .with_barrier(Barrier::down_out(4400.0)?)
        .with_schedule(steps)?;
    for (model, mixing) in [(known.factor, 0.6), (known.factor, 0.0), (local_volatility(), 1.0)] {
        let surface = SurfaceCalibrator::new().with_mixing(mixing)?.fit(&model, &known.smiles)?;
        for (contract, spot) in
            [(&known.prices[2].0, 4800.0), (&known.prices[4].0, 4650.0), (&windowed, 4900.0)]
        {
            let trade = Trade::new(surface.model().clone(), contract.clone(), Market::new(spot)?)
                .with_curves(surface.curves().clone());
            let grid = Pricer::auto().price_trade(&trade)?;
            let simulated = Pricer::monte_carlo(Simulation::new().with_paths(40_000)?).price_trade(&trade)?;
            // Of nine prices one may leave its 99% interval, but not by much.
            assert_close(simulated.value(), grid.value(), 1.3 * simulated.error(), (mixing, contract));
        }
    }
    Ok(())
}

/// Paths come back from far beyond a strike if the volatility there is many times that at the spot.
#[test]
fn the_grid_reaches_past_a_strike_in_a_steep_wing() -> Outcome {
    let wing =
        [(88.9, 3.0), (91.5, 2.4), (93.3, 1.16), (94.8, 0.59), (96.1, 0.33), (97.8, 0.17), (100.0, 0.15)];
    let leverage = Leverage::new(100.0)?.with_slice(0.01, 0.0, wing.into_iter().chain([(102.0, 0.12)]))?;
    let model = Periods::new(BlackScholes::new(1.0)?).with_leverage(leverage);
    let put = Contract::new(Payoff::put(94.65)?, 3.0 / 365.0)?;
    let [usual, tight] =
        [2e-6, 1e-8].map(|tolerance| Pricer::pde().with_tolerance(tolerance)?.price(&model, &put, &market()));
    let (usual, tight) = (usual?, tight?);
    assert_close(usual.value(), tight.value(), usual.error() + tight.error(), (usual, tight));
    Ok(())
}

/// A leverage that is a power of the spot makes the β of SABR, which the engines know in another way.
#[test]
fn a_leverage_stays_fixed_in_the_level_when_the_spot_moves() -> Outcome {
    let levels = (-12..=12).map(|step| 100.0 * (0.25 * f64::from(step)).exp());
    let leverage = Leverage::new(100.0)?.with_slice(
        2.0,
        0.5,
        levels.map(|level| (level, (level / 100.0).powf(-0.4))),
    )?;
    let levered = Periods::new(Sabr::new(0.2, 0.8, -0.3)?).with_leverage(leverage);
    let pricer = Pricer::pde().with_greeks()?;
    let spots = [100.0, 109.0, 88.0];
    let book =
        spots.map(|spot| Trade::new(levered.clone(), up_and_out_call(), market().with_spot(spot).unwrap()));
    for (price, spot) in pricer.price_book(&book).into_iter().zip(spots) {
        let same = Sabr::new(0.2, 0.4, -0.3)?.with_beta(0.6)?.after_spot_move(spot / 100.0)?;
        let (price, expected) =
            (price?, pricer.price(&same, &up_and_out_call(), &market().with_spot(spot)?)?);
        assert_close(price.value(), expected.value(), price.error() + expected.error(), spot);
        let [ours, theirs] = [price, expected].map(|price| price.greeks().unwrap());
        for (ours, theirs) in
            [(ours.delta, theirs.delta), (ours.gamma, theirs.gamma), (ours.vega, theirs.vega)]
        {
            assert_close(ours, theirs, 0.01 * theirs.abs() + 1e-5, spot);
        }
    }
    let late = Contract::new(Payoff::put(100.0)?, 2.5)?;
    assert_eq!(Pricer::auto().price(&levered, &late, &market())?.warning(), Some(Warning::BeyondSurface));
    assert!(
        Pricer::expansion()
            .price(&levered, &late, &market())
            .unwrap_err()
            .to_string()
            .contains("no leverage")
    );
    Ok(())
}

/// Random FX runs, in every convention.
#[test]
fn market_strangles_and_a_term_structure_of_mixing_are_met() -> Outcome {
    use DeltaConvention::{Forward, ForwardPremiumAdjusted, Spot, SpotPremiumAdjusted};
    for (convention, seed) in
        [Spot, Forward, SpotPremiumAdjusted, ForwardPremiumAdjusted].into_iter().zip(0..)
    {
        let mut dice = Dice::new(seed);
        let (atm, skew, bend) =
            (dice.between(0.06, 0.2), dice.between(-0.2, 0.15), dice.between(0.015, 0.035));
        let smile = |(expiry, mixing): (f64, f64)| {
            FxQuotes::new(atm, AtmConvention::Forward, convention, Strangle::Market)?
                .with_wing(0.25, skew * atm, bend * atm)?
                .with_wing(0.1, 1.85 * skew * atm, 3.4 * bend * atm)?
                .smile(market(), expiry)?
                .with_mixing(mixing)
        };
        let smiles = [(0.5, 0.7), (0.02, 0.4), (0.1, 0.5), (2.0, 1.0)]
            .into_iter()
            .map(smile)
            .collect::<Result<Vec<_>, _>>()?;
        let calibrator = if seed % 2 == 0 { Calibrator::heston() } else { Calibrator::sabr() };
        let surface =
            SurfaceCalibrator::new().with_mixing(0.8)?.fit(&calibrator.fit_roughly(&smiles)?, &smiles)?;
        assert!(surface.warnings().is_empty() && surface.worst_error() < 0.5 * BASIS_POINT, "{surface:?}");
        assert_eq!(
            surface.misses().iter().step_by(5).map(|miss| miss.expiry).collect::<Vec<_>>(),
            [0.5, 0.02, 0.1, 2.0]
        );
        assert_eq!(surface.leverage().slices()[1].mixing(), 0.8 * 0.5);
    }
    Ok(())
}

fn skewed(curves: &Curves, expiry: f64, atm: f64) -> Result<Smile, Error> {
    let smile = Smile::new(market(), expiry)?.with_curves(curves.clone())?;
    let forward = smile.market().forward(expiry);
    let quote = |smile: Smile, z: f64| {
        smile.with_quote(forward * (z * 0.2 * expiry.sqrt()).exp(), atm - 0.02 * z + 0.004 * z * z)
    };
    [-1.8, -1.2, -0.6, 0.0, 0.6, 1.2].into_iter().try_fold(smile, quote)
}

#[test]
fn quotes_with_cash_dividends_are_fitted_with_them() -> Outcome {
    let curves = Curves::new().with_cash_dividends([(0.2, 3.0), (0.5, 2.0), (0.8, 3.0)])?;
    let smiles = [0.1, 0.5, 1.0].map(|expiry| skewed(&curves, expiry, 0.2).unwrap());
    for model in [local_volatility(), market_heston().into()] {
        let surface = SurfaceCalibrator::new().with_mixing(0.5)?.fit(&model, &smiles)?;
        assert!(surface.worst_error() < 0.5 * BASIS_POINT, "{surface:?}");
        for miss in surface.misses().iter().skip(7).step_by(4) {
            let flat = curves.flat_market(&market(), miss.expiry)?;
            let again = repriced_miss(&surface, &flat, miss.expiry, (miss.strike.unwrap(), miss.quoted))?;
            assert_close(again, 0.0, 0.5 * BASIS_POINT, miss);
        }
    }
    Ok(())
}

#[test]
fn an_arbitrage_is_named_and_so_is_a_mixing_that_is_too_high() -> Outcome {
    let smile = |(expiry, atm): (f64, f64)| skewed(&Curves::new(), expiry, atm).unwrap();
    let surface = SurfaceCalibrator::new()
        .fit(&local_volatility(), &[(0.25, 0.2), (0.3, 0.178), (1.0, 0.2)].map(smile))?;
    assert!(surface.warnings()[0].to_string().contains("total variance falls from expiry 0.2500 to 0.3000"));
    // The second expiry cannot go below the variance of the first, which is 46 basis points too much at the money.
    let at = |expiry: f64| {
        surface.misses().iter().filter(move |miss| miss.expiry == expiry).map(|miss| miss.error())
    };
    assert!(at(0.25).chain(at(1.0)).all(|miss| miss.abs() < BASIS_POINT), "{:?}", surface.misses());
    assert!(at(0.3).all(|miss| miss.abs() < 100.0 * BASIS_POINT), "{:?}", surface.misses());

    let smiles = [(0.25, 0.2), (1.0, 0.2), (2.0, 0.2)].map(smile);
    let is_too_high = |mixing: f64| {
        let model = AnyModel::from(Heston::new(0.04, 1.0, -0.8)?.with_mean_reversion(0.5, 0.04)?);
        let surface = SurfaceCalibrator::new().with_mixing(mixing)?.fit(&model, &smiles)?;
        Ok::<_, Error>(
            surface.warnings().iter().any(|warning| matches!(warning, FitWarning::MixingTooHigh { .. })),
        )
    };
    assert_eq!([is_too_high(0.2)?, is_too_high(1.0)?], [false, true]);
    Ok(())
}
