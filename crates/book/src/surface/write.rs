//! A fitted surface as rows.

use knockout::calibration::{FitWarning, Surface};
use knockout::{Curve, Slice};

use super::record::{Record, VERSION, checksum, part};
use crate::Column::{
    self, Checksum, Definition, Expiry, Item, Mixing, Model, Part, RmsError, Rows, Smile, SpotLevel, Status,
    SurfaceFormat, WorstError,
};
use crate::message::{MESSAGE_LENGTH, joined, shortened};
use crate::{FitRow, RowModel, Value, definitions};

/// The rows of `fits` of the model `name`. The first row of every fit comes before all others. So the top of the
/// table is a summary, and a table that is cut short anywhere has a fit that lacks rows.
pub(crate) fn rows(name: &str, fits: &[FitRow]) -> Vec<Vec<Value>> {
    let (mut heads, mut others) = (Vec::new(), Vec::new());
    for fit in fits {
        let mut records = records(name, fit);
        records[0] = (records[0].clone())
            .with_number(SurfaceFormat, VERSION)
            .with_number(Rows, records.len() as f64)
            .with_text(Checksum, checksum(&records));
        let mut rows = records.into_iter().map(|record| record.with_text(Smile, &fit.name).cells());
        heads.extend(rows.next());
        others.extend(rows);
    }
    heads.extend(others);
    heads
}

fn of_part(part: &str) -> Record {
    Record::default().with_text(Part, part)
}

fn records(name: &str, fit: &FitRow) -> Vec<Record> {
    let head = of_part(part::FIT).with_text(Model, name).with_text(Status, fit.status());
    let Some(surface) = fit.surface() else { return vec![head] };
    let factor = surface.model().first();
    let mut head = head
        .with_number(Mixing, fit.mixing().unwrap_or(0.0))
        .with_number(RmsError, surface.rms_error())
        .with_number(WorstError, surface.worst_error());
    if let RowModel::Formula(model) = factor {
        head = head.with_text(Definition, definitions::to_cell(model.definition()));
    }
    let valued = |part: &str, value: f64| of_part(part).with_number(Column::Value, value);
    let timed = |part: &str, (time, value): (f64, f64)| valued(part, value).with_number(Expiry, time);

    let mut records = vec![head, valued(part::SPOT, surface.market().spot())];
    let parameter = |(name, value): (&str, f64)| valued(part::PARAMETER, value).with_text(Item, name);
    records.extend(factor.named_values(true).into_iter().map(parameter));
    records.extend(warnings(fit, surface));
    let curves = surface.curves();
    for (part, curve) in [(part::RATE, curves.rate()), (part::DIVIDEND, curves.dividend())] {
        records.extend(curve.into_iter().flat_map(Curve::pillars).map(|pillar| timed(part, pillar)));
    }
    records.extend(curves.cash_dividends().iter().map(|&cash| timed(part::CASH, cash)));
    let slices = surface.leverage().slices();
    records.extend(misses(surface, slices).map(|miss| timed(part::MISS, miss)));
    for slice in slices {
        records.push(timed(part::MIXING, (slice.until(), slice.mixing())));
        let knot = |&(level, leverage): &(f64, f64)| {
            timed(part::LEVERAGE, (slice.until(), leverage)).with_number(SpotLevel, level)
        };
        records.extend(slice.knots().iter().map(knot));
    }
    records
}

/// The warnings that trades repeat. Doubts about the quotes bear on all, and those about the mixing on barriers.
/// The others are about misses, which a trade hears of if they are near its own expiry.
fn warnings(fit: &FitRow, surface: &Surface<RowModel>) -> impl Iterator<Item = Record> {
    let record = |part: &str, text: String| of_part(part).with_text(Item, shortened(&text, MESSAGE_LENGTH));
    let is_of_mixing = |warning: &&FitWarning| {
        !matches!(warning, FitWarning::Arbitrage { .. } | FitWarning::PoorFit(_) | FitWarning::GridNotSettled)
    };
    let of_quotes = Some(joined(fit.doubts_of_rows())).filter(|doubts| !doubts.is_empty());
    let of_mixing = surface.warnings().iter().filter(is_of_mixing);
    (of_quotes.map(|doubts| record(part::WARNING, doubts)).into_iter())
        .chain(of_mixing.map(move |warning| record(part::BARRIER_WARNING, warning.to_string())))
}

/// The end of each slice, with the root mean square of the misses of its quotes.
fn misses(surface: &Surface<RowModel>, slices: &[Slice]) -> impl Iterator<Item = (f64, f64)> {
    let mut sums = vec![(0.0, 0.0); slices.len()];
    for miss in surface.misses() {
        let index = slices.partition_point(|slice| slice.until() <= miss.expiry).saturating_sub(1);
        sums[index] = (sums[index].0 + miss.error().powi(2), sums[index].1 + 1.0);
    }
    slices
        .iter()
        .zip(sums)
        .map(|(slice, (squares, count))| (slice.until(), (squares / f64::max(count, 1.0)).sqrt()))
}
