//! Vega by quote. Each underlying has a map of its quotes by strike, and their sums against the expiry.

use anyhow::{Result, ensure};
use knockout_book::Line;
use knockout_chart::{Curve, Panel, Stroke};

use crate::Completion;
use crate::arguments::QuotedBook;
use crate::risk::{Run, report};

/// A volatility point.
const POINT: f64 = 0.01;
/// The radius of the largest disc in pixels. Areas are in proportion to vega, down to a radius of 1.
const LARGEST: f64 = 20.0;
/// Expiries that span more than this factor get a logarithmic axis.
const WIDE: f64 = 30.0;

/// The totals of the book, or of one `row` of it.
pub(super) fn totals(book: &QuotedBook, row: Option<u64>) -> Result<(Vec<Line>, Completion)> {
    ensure!(book.quotes.is_some(), "this picture needs --params, and the --quotes that they were fitted to");
    let mut run = Run::new(book, true)?;
    let count = run.for_each(row.map_or(0..u64::MAX, |row| row - 1..row), |_, _, _| Ok(()))?;
    if let Some(row) = row {
        ensure!(row <= count, "--row is {row}, but the book has {count} trades");
    }
    let (totals, tally) = run.finish();
    let completion = report(&tally, &totals);
    Ok((totals, completion))
}

pub(super) fn panels(totals: &[Line]) -> Result<Vec<Panel>> {
    let quotes: Vec<&Line> = totals.iter().filter(|line| line.kind == Line::QUOTE).collect();
    ensure!(!quotes.is_empty(), "no trade has any risk to the quotes");
    let mut names = Vec::<&str>::new();
    for line in &quotes {
        names.extend(Some(line.factor.as_str()).filter(|name| !names.contains(name)));
    }
    let mut panels = Vec::new();
    for lines in quotes.chunk_by(|a, b| a.underlying == b.underlying) {
        let expiries = || lines.iter().map(|line| line.expiry);
        let is_wide = expiries().fold(0.0, f64::max) > WIDE * expiries().fold(f64::INFINITY, f64::min);
        panels.extend(map(lines, is_wide));
        panels.push(by_expiry(lines, &names, is_wide));
    }
    super::check_count(panels.len(), "panels")?;
    Ok(panels)
}

fn title(line: &Line, what: &str) -> String {
    if line.underlying.is_empty() { what.to_owned() } else { format!("{}: {what}", line.underlying) }
}

/// A disc for each quote, if all have a strike.
fn map(lines: &[&Line], is_wide: bool) -> Option<Panel> {
    let largest = lines.iter().map(|line| line.sensitivity.abs()).fold(0.0, f64::max);
    let disc = |line: &&Line| Curve {
        label: if line.sensitivity < 0.0 { "short" } else { "long" }.into(),
        colour: usize::from(line.sensitivity < 0.0),
        stroke: Stroke::Discs((LARGEST * (line.sensitivity.abs() / largest).sqrt()).round().max(1.0) as u32),
        points: vec![(line.strike, line.expiry)],
    };
    let size: f64 = format!("{:.2e}", POINT * largest).parse().unwrap_or(largest);
    lines.iter().all(|line| line.strike.is_finite()).then(|| Panel {
        title: title(lines[0], &format!("by quote; the largest is {size}")),
        axes: ["strike".into(), "expiry, years".into()],
        logarithmic: [false, is_wide],
        curves: lines.iter().map(disc).collect(),
        ..Panel::default()
    })
}

/// A curve for each of the `names` of quotes, added up over the strikes.
fn by_expiry(lines: &[&Line], names: &[&str], is_wide: bool) -> Panel {
    let curve = |(index, name): (usize, &&str)| {
        let mut own: Vec<&Line> = lines.iter().copied().filter(|line| line.factor == *name).collect();
        own.sort_by(|a, b| a.expiry.total_cmp(&b.expiry));
        let sum =
            |same: &[&Line]| (same[0].expiry, POINT * same.iter().map(|line| line.sensitivity).sum::<f64>());
        Curve {
            label: if *name == "vol" { "all strikes" } else { name }.into(),
            // The first two colours are those of the discs.
            colour: 2 + index,
            stroke: Stroke::Joined,
            points: own.chunk_by(|a, b| a.expiry == b.expiry).map(sum).collect(),
        }
    };
    Panel {
        title: title(lines[0], "by expiry"),
        axes: ["expiry, years".into(), "vega".into()],
        logarithmic: [is_wide, false],
        curves: names.iter().enumerate().map(curve).collect(),
        ..Panel::default()
    }
}
