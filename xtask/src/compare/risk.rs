//! What all sensitivities cost, beside prices and fits.

use anyhow::{Result, ensure};
use knockout::calibration::SurfaceCalibrator;
use knockout::{Barrier, Contract, Payoff, Pricer};
use knockout_tests::surfaces::{Known, NAMES, trade};

use super::Target::AtMost;
use super::{Targets, duration, in_turns, seconds};
use crate::books::Sample;

const TRADES: u32 = 100;

/// Knock-outs, knock-ins and double-no-touches from one month to a year, with levels one or two standard deviations out.
fn contract(known: &Known, index: u32) -> Result<Contract> {
    let spot = known.smiles[0].market().spot();
    let vols = known.smiles[0].volatilities().map(|quote| quote.1);
    let vol = vols.fold(f64::INFINITY, f64::min);
    let expiry = 0.08 + 0.92 * f64::from(index) / f64::from(TRADES - 1);
    let reach = ((1.0 + f64::from(index % 7) / 6.0) * vol * expiry.sqrt()).exp();
    let (payoff, barrier) = match index % 4 {
        0 => (Payoff::call(spot)?, Barrier::up_out(spot * reach)?),
        1 => (Payoff::put(spot)?, Barrier::down_out(spot / reach)?),
        2 => (Payoff::put(spot)?, Barrier::down_in(spot / reach)?),
        _ => (Payoff::cash(), Barrier::double_out(spot / reach, spot * reach)?),
    };
    Ok(Contract::new(payoff, expiry)?.with_barrier(barrier))
}

pub(super) fn run(targets: &mut Targets) -> Result<()> {
    let pricer = Pricer::auto();
    targets.begin();
    let cases = Sample::new(|case| case.text("regime") == "market")?.cases;
    let [pricing, risk] = in_turns([
        &|| seconds(|| cases.iter().try_for_each(|case| Ok(pricer.price_trade(&case.trade).map(drop)?))),
        &|| seconds(|| cases.iter().try_for_each(|case| Ok(pricer.risk(&case.trade).map(drop)?))),
    ])?;
    let [each, price] = [risk, pricing].map(|seconds| duration(seconds / cases.len() as f64));
    let measured = format!("{each} against {price}");
    targets.row(
        "all parameters and rates of a market trade, times its price",
        &measured,
        risk / pricing,
        AtMost(3.0),
    );

    // A fit and a price keep to one core, and so must the map.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    for name in NAMES {
        let (known, calibrator) = (Known::load(name)?, SurfaceCalibrator::new());
        let surface = calibrator.fit(&known.factor, &known.smiles)?;
        let book = (0..TRADES)
            .map(|index| Ok(trade(&surface, &contract(&known, index)?)))
            .collect::<Result<Vec<_>>>()?;
        let fit = || Ok(calibrator.fit(&known.factor, &known.smiles).map(drop)?);
        let price = || book.iter().try_for_each(|trade| Ok(pricer.price_trade(trade).map(drop)?));
        let risk = || {
            let map = pool.install(|| calibrator.quote_map(surface.model(), &known.smiles))?;
            book.iter().try_for_each(|trade| {
                let risk = pricer.risk_with_quotes(trade, &map)?;
                ensure!(
                    risk.iter().all(|one| one.warning().is_none()),
                    "{:?} has a warning",
                    trade.contract()
                );
                Ok(())
            })
        };
        let [pricing, fitting, risk] = in_turns([&|| seconds(price), &|| seconds(fit), &|| seconds(risk)])?;
        let work = format!("96 buckets of {TRADES} trades under {name}, times their prices and a fit");
        let measured = format!("{} against {} and {}", duration(risk), duration(pricing), duration(fitting));
        targets.row(&work, &measured, risk / (pricing + fitting), AtMost(5.0));
    }
    Ok(())
}
