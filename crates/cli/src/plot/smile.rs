//! Fitted smiles against their quotes, one panel for each expiry.

use anyhow::Result;
use knockout::calibration::Smile;
use knockout_book::{FitRow, Found};
use knockout_chart::{Curve, Panel, Stroke};
use rayon::prelude::*;

const POINTS: usize = 40;

pub(super) fn panels(rows: &[FitRow]) -> Result<Vec<Panel>> {
    let fitted = rows.iter().filter_map(|row| Some((row, row.fit.as_ref().ok()?)));
    let smiles: Vec<_> =
        fitted.flat_map(|(row, fit)| row.smiles.iter().map(move |smile| (&row.name, fit, smile))).collect();
    super::check_count(smiles.len(), "smiles")?;
    smiles.into_par_iter().map(|(name, fit, smile)| panel(name, fit, smile)).collect()
}

fn panel(name: &str, fit: &Found, smile: &Smile) -> Result<Panel> {
    let misses = || fit.misses().iter().filter(|miss| miss.expiry == smile.expiry());
    let mut quotes: Vec<(f64, f64)> = misses().filter_map(|miss| Some((miss.strike?, miss.quoted))).collect();
    // A risk reversal and a market strangle fix no volatility by themselves. They are drawn as the model's
    // two volatilities, moved apart by the miss of the one and together by that of the other.
    for reversal in misses().filter(|miss| miss.quote.starts_with("rr")) {
        let strangle =
            misses().find(|miss| miss.quote.strip_prefix("bf") == reversal.quote.strip_prefix("rr"));
        let Some(strikes) = reversal.wings else { continue };
        for ((strike, vol), side) in
            strikes.into_iter().zip(fit.volatilities(smile, &strikes)?).zip([-0.5, 0.5])
        {
            quotes.push((strike, vol - side * reversal.error() - strangle.map_or(0.0, |miss| miss.error())));
        }
    }
    let (low, high) = quotes
        .iter()
        .fold((f64::INFINITY, 0.0_f64), |(low, high), quote| (low.min(quote.0), high.max(quote.0)));
    let margin = (high / low).powf(0.15).max(1.001);
    let strikes: Vec<f64> = (0..=POINTS)
        .map(|i| low / margin + (high * margin - low / margin) * i as f64 / POINTS as f64)
        .collect();
    let fitted = strikes.iter().copied().zip(fit.volatilities(smile, &strikes)?);
    let percent = |(strike, vol): (f64, f64)| (strike, 100.0 * vol);
    Ok(Panel {
        title: format!("{name}, {:.3} years", smile.expiry()),
        axes: ["strike".into(), "volatility, %".into()],
        curves: vec![
            Curve {
                label: "model".into(),
                colour: 0,
                stroke: Stroke::Solid,
                points: fitted.map(percent).collect(),
            },
            Curve {
                label: "quotes".into(),
                colour: 1,
                stroke: Stroke::Dots,
                points: quotes.into_iter().map(percent).collect(),
            },
        ],
        marks: vec![(smile.market().forward(smile.expiry()), "forward".into())],
        ..Panel::default()
    })
}
