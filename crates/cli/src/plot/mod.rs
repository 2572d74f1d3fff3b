//! `knockout plot`.

mod leverage;
mod orders;
mod profile;
mod smile;
mod touches;
mod vega;

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use knockout_book::{FitRow, Fitting, Row};
use knockout_chart::Panel;

use crate::arguments::{Canvas, OneTrade, Picture, Quotes};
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
            let title = "The fitted smile against the quotes";
            return draw_fits((canvas, title), quotes, |_| Ok(()), smile::panels);
        }
        Picture::Leverage { canvas, quotes } => {
            return draw_fits(
                (canvas, "The leverage against the spot"),
                quotes,
                needs_surface,
                leverage::panels,
            );
        }
        Picture::Vega { row, canvas, book } => {
            let (totals, completion) = vega::totals(book, *row)?;
            let of = row.map_or("The whole book".into(), |row| format!("Trade {row}"));
            let details = [format!("{of}: the change in value if one quote rises by a volatility point")];
            draw(canvas, "Vega by expiry and strike", &details, &vega::panels(&totals)?)?;
            return Ok(completion);
        }
        Picture::Touches { mixings, near, canvas, quotes } => {
            touches::check(quotes, mixings, *near)?;
            let title = "One-touches: the price less the Black-Scholes value";
            let (_, fits) = calibrate::fit(quotes, needs_surface)?;
            let factors: Vec<String> =
                fits.iter().flat_map(|row| &row.fit).map(|fit| fit.model().describe(true)).collect();
            let completion =
                calibrate::report(&fits.iter().filter(|row| !row.is_complete()).cloned().collect::<Vec<_>>());
            draw(canvas, title, &factors, &touches::panels(&fits, mixings, *near)?)?;
            return Ok(completion);
        }
    }
    Ok(Completion::Whole)
}

fn needs_surface(fitting: &Fitting) -> Result<()> {
    ensure!(fitting.is_surface(), "this picture needs a model with a leverage, such as heston-lsv");
    Ok(())
}

/// Fits `quotes`, if `suits` accepts the model, and draws the `panels` of the fits.
fn draw_fits(
    (canvas, title): (&Canvas, &str),
    quotes: &Quotes,
    suits: fn(&Fitting) -> Result<()>,
    panels: fn(&[FitRow]) -> Result<Vec<Panel>>,
) -> Result<Completion> {
    let (fitting, fits) = calibrate::fit(quotes, suits)?;
    let completion = calibrate::report(&fits);
    let describe = |row: &FitRow| {
        let model = row.fit.as_ref().ok()?.model();
        let mixing = row.mixing().filter(|_| !model.is_flat()).map(|mixing| format!("; mixing {mixing:.2}"));
        Some(model.describe(fitting.is_surface()) + &mixing.unwrap_or_default())
    };
    let models: Vec<String> = fits.iter().filter_map(describe).collect();
    draw(canvas, title, if models.len() == 1 { &models } else { &[] }, &panels(&fits)?)?;
    Ok(completion)
}

/// Refuses a picture with no panels, or with too many to read.
fn check_count(panels: usize, what: &str) -> Result<()> {
    const MAX_PANELS: usize = 60;
    ensure!(panels > 0, "there is no fit to draw");
    ensure!(panels <= MAX_PANELS, "there are {panels} {what}, but one picture holds at most {MAX_PANELS}");
    Ok(())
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
    let periods = if model.models().nth(1).is_none() { "" } else { ", in the first period" };
    [format!("{name}: {}", facts.join(", ")), model.first().describe(model.leverage().is_some()) + periods]
}
