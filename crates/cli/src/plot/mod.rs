//! `knockout plot`.

mod orders;
mod profile;
mod smile;

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use knockout_book::{Row, constant_model, describe_model};
use knockout_chart::Panel;

use crate::arguments::{Canvas, OneTrade, Picture};
use crate::output::Sink;
use crate::tables::{Opened, place};
use crate::{Completion, calibrate, say};

pub(crate) fn run(picture: &Picture) -> Result<Completion> {
    match picture {
        Picture::Profile { from, to, trade } => {
            let (row, details) = find(trade)?;
            draw(
                &trade.canvas,
                "Price and Greeks against the spot",
                &details,
                &profile::panels(&row, *from, *to)?,
            )?;
        }
        Picture::Orders(trade) => {
            let (row, details) = find(trade)?;
            draw(
                &trade.canvas,
                "The expansion's error against its order",
                &details,
                &[orders::panel(&row)?],
            )?;
        }
        Picture::Smile { canvas, quotes } => {
            let (_, fits) = calibrate::fit(quotes)?;
            let completion = calibrate::report(&fits);
            let models: Vec<String> =
                fits.iter().flat_map(|row| &row.fit).map(|fit| describe_model(fit.model())).collect();
            draw(
                canvas,
                "The fitted smile against the quotes",
                if models.len() == 1 { &models } else { &[] },
                &smile::panels(&fits)?,
            )?;
            return Ok(completion);
        }
    }
    Ok(Completion::Whole)
}

fn draw(canvas: &Canvas, title: &str, details: &[String], panels: &[Panel]) -> Result<()> {
    let extension = canvas.output.as_deref().and_then(Path::extension).map(|name| name.to_ascii_lowercase());
    let is_other =
        extension.is_some_and(|name| ["png", "jpg", "jpeg", "pdf"].iter().any(|other| name == *other));
    ensure!(!is_other, "pictures are written as SVG; name the file .svg");
    let titles = [&[canvas.title.as_deref().unwrap_or(title).to_owned()], details].concat();
    let mut sink = Sink::new(canvas.output.as_deref())?;
    sink.write_all(knockout_chart::svg(&titles, panels)?.as_bytes())?;
    sink.finish()
}

/// The trade to draw, and its description.
fn find(trade: &OneTrade) -> Result<(Row, [String; 2])> {
    let (mut count, mut found) = (0, None);
    Opened::book(&trade.book)?.for_each(|interpreter, record| {
        count += 1;
        if count == trade.row {
            let describe =
                |fault: &knockout_book::Fault| fault.describe(place(record), &interpreter.reader.header);
            let row = interpreter.trade(record).map_err(|fault| anyhow!(describe(&fault)));
            row.iter()
                .flat_map(|row| &row.doubts)
                .for_each(|doubt| say(format_args!("warning: {}", describe(doubt))));
            let name = interpreter.reader.trade_name(interpreter.cells(record)).unwrap_or_default();
            found = Some(row.map(|row| (row.clone(), details(&name, &row))));
        }
    })?;
    found.with_context(|| format!("--row is {}, but the book has {count} trades", trade.row))?
}

/// A line on the contract and its market, and one on the model.
fn details(name: &str, row: &Row) -> [String; 2] {
    let (contract, model) = (row.trade.contract(), row.trade.model());
    let market =
        row.trade.curves().flat_market(row.trade.market(), contract.expiry()).unwrap_or(*row.trade.market());
    let levels = contract
        .barrier()
        .into_iter()
        .flat_map(|barrier| [("lower", barrier.lower()), ("upper", barrier.upper())]);
    let mut facts: Vec<String> =
        levels.filter_map(|(side, level)| Some(format!("{side} {}", level?))).collect();
    facts.push(format!("expiry {}, spot {}", (1e4 * contract.expiry()).round() / 1e4, market.spot()));
    facts.push(format!("rate {:.2}%, dividend {:.2}%", 100.0 * market.rate(), 100.0 * market.dividend()));
    facts.extend((row.quantity != 1.0).then(|| format!("quantity {}", row.quantity)));
    facts.extend((*row.trade.curves() != knockout::Curves::new()).then(|| "on curves".into()));
    facts.extend(contract.schedule().map(|_| "with a schedule".into()));
    let periods = if constant_model(model).is_some() { "" } else { ", in the first period" };
    [format!("{name}: {}", facts.join(", ")), describe_model(model.first()) + periods]
}
