//! The leverage against the spot, one panel for each surface and one curve for each of a spread of periods.

use anyhow::Result;
use knockout::Leverage;
use knockout_book::FitRow;
use knockout_chart::{Curve, Panel, Stroke};

const POINTS: usize = 48;
/// More periods than this would not have a colour each, or room in the legend.
const MAX_CURVES: usize = 6;

pub(super) fn panels(rows: &[FitRow]) -> Result<Vec<Panel>> {
    let panel = |row: &FitRow| {
        let (leverage, is_local) = (row.surface()?.leverage(), row.surface()?.model().first().is_flat());
        Some(Panel {
            title: row.name.clone(),
            axes: ["spot".into(), if is_local { "local volatility" } else { "leverage" }.into()],
            curves: curves(leverage),
            marks: vec![(leverage.spot(), "today".into())],
            ..Panel::default()
        })
    };
    let panels: Vec<Panel> = rows.iter().filter_map(panel).collect();
    super::check_count(panels.len(), "surfaces")?;
    Ok(panels)
}

/// Each is drawn as far as its quotes reach, and a little further.
fn curves(leverage: &Leverage) -> Vec<Curve> {
    let slices = leverage.slices();
    let count = slices.len().min(MAX_CURVES);
    let curve = |colour: usize| {
        let slice = &slices[colour * (slices.len() - 1) / (count - 1).max(1)];
        let (low, high) = (slice.knots()[0].0, slice.knots()[slice.knots().len() - 1].0);
        let margin = (high / low).powf(0.05).max(1.001);
        let level = |i: usize| low / margin + (high * margin - low / margin) * i as f64 / POINTS as f64;
        Curve {
            label: format!("to {:.3} y", slice.until()),
            colour,
            stroke: Stroke::Solid,
            points: (0..=POINTS).map(level).map(|level| (level, leverage.at(slice.until(), level))).collect(),
        }
    };
    (0..count).map(curve).collect()
}
