//! `knockout calibrate`.

use std::path::absolute;

use anyhow::{Result, ensure};
use knockout::Progress;
use knockout_book::{FitRow, Fitting, MISS_COLUMNS, Table};

use crate::arguments::{Calibrate, Quotes};
use crate::output::{Format, Sink, write_all};
use crate::tables::{Opened, place};
use crate::{Completion, say};

pub(crate) fn run(arguments: &Calibrate) -> Result<Completion> {
    let path = arguments.output.path.as_deref();
    if let (Some(fits), Some(misses)) = (path, &arguments.misses) {
        ensure!(absolute(fits)? != absolute(misses)?, "--output and --misses name the same file");
    }
    let format = Format::choose(arguments.output.format, path)?;
    let sink = Sink::for_format(path, format)?;
    let misses = match arguments.misses.as_deref() {
        Some(path) => {
            let format = Format::choose(None, Some(path))?;
            Some((Sink::for_format(Some(path), format)?, format))
        }
        None if format == Format::Table && path.is_none() => Some((Sink::new(None)?, format)),
        None => None,
    };
    let (fitting, fits) = fit(&arguments.quotes)?;

    let columns = if format == Format::Table { fitting.summary_columns() } else { fitting.columns() };
    write_all(sink, format, &columns, fits.iter().map(|fit| fitting.cells(fit)))?;
    if let Some((mut sink, format)) = misses {
        if format == Format::Table {
            std::io::Write::write_all(&mut sink, b"\n")?;
        }
        write_all(sink, format, &MISS_COLUMNS, fits.iter().flat_map(FitRow::misses))?;
    }
    Ok(report(&fits))
}

pub(crate) fn fit(quotes: &Quotes) -> Result<(Fitting, Vec<FitRow>)> {
    let fitting = Fitting::new(&quotes.model, &quotes.fix, quotes.per_expiry, Progress::new())?;
    let mut rows = Vec::new();
    Opened::file(&quotes.path, Table::Quotes, &quotes.reading, &quotes.columns.0)?.for_each(
        |interpreter, record| {
            rows.push(interpreter.reader.quotes(
                interpreter.cells(record),
                place(record),
                record.flaw.cloned(),
            ));
        },
    )?;
    ensure!(!rows.is_empty(), "{} has no quotes", quotes.path.display());
    let fits = fitting.run(rows);
    Ok((fitting, fits))
}

/// Repeats the first few statuses that are not `ok`.
pub(crate) fn report(fits: &[FitRow]) -> Completion {
    const SHOWN: usize = 5;
    let troubled: Vec<(&str, String)> = fits
        .iter()
        .map(|fit| (fit.name.as_str(), fit.status()))
        .filter(|(_, status)| status != "ok")
        .collect();
    troubled.iter().take(SHOWN).for_each(|(name, status)| say(format_args!("{name}: {status}")));
    if troubled.len() > SHOWN {
        say(format_args!(
            "{} more fits have a warning or an error; see their status",
            troubled.len() - SHOWN
        ));
    }
    if fits.iter().all(FitRow::is_complete) { Completion::Whole } else { Completion::Partial }
}
