//! The error of the expansion against its order.

use anyhow::Result;
use knockout::{Pricer, Series};
use knockout_book::Row;
use knockout_chart::{Curve, Panel, Stroke};

pub(super) fn panel(row: &Row) -> Result<Panel> {
    let notional = row.trade.contract().notional(row.trade.market());
    let sums = (0..=Series::MAX_ORDER).map(|order| row.series(order)).collect::<Result<Vec<_>, _>>()?;
    let reference = Pricer::pde().with_tolerance(1e-9)?.price_trade(&row.trade)?;
    let curve = |label: &str, colour: usize, stroke: Stroke, error: &dyn Fn(&Series) -> f64| {
        let points = sums
            .iter()
            .zip(0..)
            .map(|(series, order)| (f64::from(order), error(series) / notional))
            .collect();
        Curve { label: label.into(), colour, stroke, points }
    };
    let curves = vec![
        curve("distance from the PDE", 0, Stroke::Joined, &|series| (series.sum() - reference.value()).abs()),
        curve("estimated error", 1, Stroke::Joined, &Series::error),
        curve("default tolerance", 2, Stroke::Dashed, &|_| Pricer::DEFAULT_TOLERANCE * notional),
        curve("the PDE's own error", 6, Stroke::Dashed, &|_| reference.error()),
    ];
    Ok(Panel {
        axes: ["order".into(), "error / notional".into()],
        logarithmic: [false, true],
        curves,
        ..Panel::default()
    })
}
