//! What one-touches are worth above their Black-Scholes value, against that value, for several mixings.

use anyhow::{Context, Result, bail, ensure};
use knockout::calibration::{Smile, Surface, SurfaceCalibrator};
use knockout::{Barrier, BlackScholes, Contract, Payoff, Pricer, RebateAt, Trade};
use knockout_book::{BookModel, Column, FitRow, RowModel};
use knockout_chart::{Curve, Panel, Stroke};
use rayon::prelude::*;

use crate::arguments::Quotes;
use crate::say;

/// The barriers, in standard deviations from the spot. They give touches worth from some 95% down to 1%.
const DISTANCES: [f64; 14] = [0.06, 0.15, 0.25, 0.36, 0.48, 0.6, 0.75, 0.9, 1.1, 1.3, 1.55, 1.8, 2.15, 2.6];
/// The eye tells no more than a hundredth of a percent of the payout.
const TOLERANCE: f64 = 1e-4;
/// Each has a colour of its own.
const MAX_MIXINGS: usize = 6;

pub(super) fn check(quotes: &Quotes, mixings: &[f64], near: f64) -> Result<()> {
    let has_mixing = quotes.columns.0.columns.iter().any(|flag| flag.0 == Column::Mixing);
    ensure!(!has_mixing && quotes.touches.is_none(), "this picture takes its mixings from --mixings alone");
    ensure!(
        mixings.len() <= MAX_MIXINGS,
        "--mixings has {} values, but may have {MAX_MIXINGS}",
        mixings.len()
    );
    ensure!(near > 0.0 && near.is_finite(), "--near is {near}, but must be a number of years above 0");
    Ok(mixings.iter().try_for_each(|&mixing| SurfaceCalibrator::new().with_mixing(mixing).map(drop))?)
}

pub(super) fn panels(rows: &[FitRow], mixings: &[f64], near: f64) -> Result<Vec<Panel>> {
    let [row] = rows else { bail!("the quotes have {} smiles, but this picture shows one", rows.len()) };
    let fitted = row.surface().context("there is no fit to draw")?;
    let factor = fitted.model().first();
    ensure!(!factor.is_flat(), "local-vol has no mixing; it is any other surface at a mixing of 0");
    let distance = |smile: &&Smile| (smile.expiry() - near).abs();
    let last = row
        .smiles
        .iter()
        .min_by(|a, b| distance(a).total_cmp(&distance(b)))
        .context("there are no quotes")?;
    let expiry = last.expiry();
    let vol = fitted.volatilities(expiry, &[last.market().forward(expiry)])?[0];

    let smiles: Vec<Smile> = row.smiles.iter().filter(|smile| smile.expiry() <= expiry).cloned().collect();
    let refit = |&mixing: &f64| SurfaceCalibrator::new().with_mixing(mixing)?.fit(factor, &smiles);
    let surfaces = mixings.par_iter().map(refit).collect::<Result<Vec<_>, _>>()?;
    for surface in &surfaces {
        let mixing = surface.mixing();
        surface
            .warnings()
            .iter()
            .for_each(|warning| say(format_args!("warning: at mixing {mixing}, {warning}")));
    }
    let flat = BookModel::new(RowModel::Builtin(BlackScholes::new(vol)?.into()));
    let panel = |(side, name): (f64, &str)| {
        let contracts = one_touches(fitted.market().spot(), side * vol * expiry.sqrt(), expiry)?;
        let values = prices(&flat, fitted, &contracts)?;
        let curve = |(colour, surface): (usize, &Surface<RowModel>)| {
            let prices = prices(surface.model(), surface, &contracts)?;
            let points = values.iter().zip(prices).map(|(&value, price)| (value, price - value)).collect();
            Ok(Curve { label: format!("mixing {}", surface.mixing()), colour, stroke: Stroke::Solid, points })
        };
        Ok(Panel {
            title: format!("{}, {expiry:.3} years: barrier {name} the spot", row.name),
            axes: [
                format!("Black-Scholes value at {:.2}%, % of payout", 100.0 * vol),
                "excess, % of payout".into(),
            ],
            curves: surfaces.iter().enumerate().map(curve).collect::<Result<_>>()?,
            ..Panel::default()
        })
    };
    [(-1.0, "below"), (1.0, "above")].into_iter().map(panel).collect()
}

/// Touches that pay 100 at expiry. Their barriers are below the spot if the `deviation` is negative.
fn one_touches(spot: f64, deviation: f64, expiry: f64) -> Result<Vec<Contract>> {
    let touch = |distance: f64| {
        let level = spot * (distance * deviation).exp();
        let barrier = if level < spot { Barrier::down_out(level) } else { Barrier::up_out(level) };
        let barrier = barrier?.with_rebate(100.0)?.with_rebate_at(RebateAt::Expiry)?;
        Ok(Contract::new(Payoff::none(), expiry)?.with_barrier(barrier))
    };
    DISTANCES.into_iter().map(touch).collect()
}

/// The prices under `model`, in the market of `surface`.
fn prices(model: &BookModel, surface: &Surface<RowModel>, contracts: &[Contract]) -> Result<Vec<f64>> {
    let trade = |contract: &Contract| {
        Trade::new(model.clone(), contract.clone(), *surface.market()).with_curves(surface.curves().clone())
    };
    let trades: Vec<_> = contracts.iter().map(trade).collect();
    Pricer::auto()
        .with_tolerance(TOLERANCE)?
        .price_book(&trades)
        .into_iter()
        .map(|price| Ok(price?.value()))
        .collect()
}
