//! A Heston model's leverage and barriers under it, beside QuantLib's.

use anyhow::{Result, ensure};
use knockout::calibration::SurfaceCalibrator;
use knockout::{AnyModel, Pricer};
use knockout_tests::surfaces::{Known, trade};
use serde_json::json;

use super::Target::AtLeast;
use super::quantlib::{QuantLib, row};
use super::{Targets, duration, mean, median_seconds, worst};

pub(super) fn run(quantlib: &QuantLib, targets: &mut Targets) -> Result<()> {
    let known = Known::load("heston-lsv")?;
    let AnyModel::Heston(model) = known.factor else { anyhow::bail!("the factor is not Heston's") };
    // QuantLib's engine takes calls and puts with one barrier.
    let compared = known.prices.iter().zip(&known.price_rows);
    let (prices, rows): (Vec<_>, Vec<_>) = compared
        .filter(|(_, row)| row.contains_key("strike") && !row["barrier"].starts_with("double"))
        .unzip();

    let parameters = json!({"v0": model.v0(), "kappa": model.kappa(), "theta": model.theta(), "xi": model.xi(), "rho": model.rho()});
    let quotes: Vec<_> = known.quote_rows.iter().map(row).collect();
    let jobs: Vec<_> = [parameters].into_iter().chain(rows.into_iter().map(row)).collect();
    let theirs = quantlib.ask(&json!({"job": "levered", "quotes": quotes, "rows": jobs}))?;

    let fit = || SurfaceCalibrator::new().fit(&known.factor, &known.smiles);
    let (fitting, surface) = (median_seconds(|| Ok(fit().map(drop)?))?, fit()?);
    let price = || {
        prices
            .iter()
            .map(|(contract, _)| Pricer::auto().price_trade(&trade(&surface, contract)))
            .collect::<Result<Vec<_>, _>>()
    };
    let (pricing, ours) = (median_seconds(|| Ok(price().map(drop)?))? / prices.len() as f64, price()?);
    ensure!(
        surface.warnings().is_empty() && ours.iter().all(|price| price.warning().is_none()),
        "there is a warning"
    );

    let miss = |values: Vec<f64>| {
        worst(
            &values
                .iter()
                .zip(&prices)
                .map(|(value, price)| (value - price.1) / surface.market().spot())
                .collect::<Vec<_>>(),
        )
    };
    println!(
        "The worst of {} barriers is off by {:.1e} of notional, and by {:.1e} in QuantLib.\n",
        prices.len(),
        miss(ours.iter().map(|price| price.value()).collect()),
        miss(theirs.values[1..].to_vec()),
    );
    targets.begin();
    for (work, ours, theirs, least) in [
        ("the fit to 96 quotes", fitting, theirs.seconds[0], 10.0),
        ("a barrier", pricing, mean(&theirs.seconds[1..]), 5.0),
    ] {
        let measured = format!("{} against {}", duration(ours), duration(theirs));
        targets.row(&format!("{work}, times faster"), &measured, theirs / ours, AtLeast(least));
    }
    Ok(())
}
