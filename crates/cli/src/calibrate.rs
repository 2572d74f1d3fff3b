//! `knockout calibrate`.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::{Path, absolute};

use anyhow::{Result, ensure};
use knockout_book::{FitRow, Fitting, QuoteRow, miss_sheet};

use crate::arguments::{Calibrate, Quotes};
use crate::context::Context;
use crate::output::{Format, Sink, write_all};
use crate::progress::Meter;
use crate::{Completion, say};

/// A place that is known to be writable. A file has no draft yet, so Ctrl-C during a fit leaves nothing behind.
struct Destination<'a> {
    path: Option<&'a Path>,
    format: Format,
    stream: Option<Sink>,
}

impl<'a> Destination<'a> {
    fn new(path: Option<&'a Path>, format: Option<Format>) -> Result<Self> {
        let format = Format::choose(format, path)?;
        let stream = Some(Sink::for_format(path, format)?).filter(|sink| matches!(sink, Sink::Stream(_)));
        Ok(Self { path, format, stream })
    }

    fn open(self) -> Result<Sink> {
        self.stream.map_or_else(|| Sink::for_format(self.path, self.format), Ok)
    }
}

pub(crate) fn run(arguments: &Calibrate) -> Result<Completion> {
    let path = arguments.output.path.as_deref();
    if let (Some(fits), Some(misses)) = (path, &arguments.misses) {
        ensure!(absolute(fits)? != absolute(misses)?, "--output and --misses name the same file");
    }
    let output = Destination::new(path, arguments.output.format)?;
    let format = output.format;
    let misses = match arguments.misses.as_deref() {
        Some(path) => Some(Destination::new(Some(path), None)?),
        None if format == Format::Table && path.is_none() => Some(Destination::new(None, Some(format))?),
        None => None,
    };
    let is_terminal_free = misses.iter().chain([&output]).all(|destination| destination.stream.is_none());
    let (fitting, fits) = fit(&arguments.quotes, |_| Ok(()))?;

    let result = if format == Format::Table { fitting.summary(&fits) } else { fitting.result(&fits) };
    write_all(output.open()?, format, result)?;
    if let Some(misses) = misses {
        let (format, mut sink) = (misses.format, misses.open()?);
        if format == Format::Table {
            sink.write_all(b"\n")?;
        }
        write_all(sink, format, miss_sheet(&fits))?;
    }
    if fitting.is_surface() && is_terminal_free {
        write_all(Sink::Stream(Box::new(io::stdout())), Format::Table, fitting.summary(&fits))?;
    }
    Ok(report(&fits))
}

/// Reads and fits the quotes, if `suits` accepts the settings.
pub(crate) fn fit(
    quotes: &Quotes,
    suits: impl FnOnce(&Fitting) -> Result<()>,
) -> Result<(Fitting, Vec<FitRow>)> {
    let meter = Meter::on_terminal("fitted");
    let progress = meter.as_ref().map(|meter| meter.progress.clone()).unwrap_or_default();
    let model = (quotes.model.as_str(), &quotes.reading.definitions);
    let mut fitting = Fitting::new(model, &quotes.fix, quotes.per_expiry, progress)?;
    suits(&fitting)?;
    // A plain fit does not tell how far it is.
    let meter = meter.filter(|_| fitting.is_surface());
    let context = Context::load(&quotes.reading, &[Some(&quotes.path), quotes.touches.as_deref()])?;
    if let Some(path) = &quotes.touches {
        fitting = fitting.with_touches(context.read_touches(path)?)?;
    }
    let read = crate::quotes::read(&quotes.path, &context, &quotes.columns.0, &quotes.layout.0)?;
    for notice in fitting.check(&read.reader, &read.rows)? {
        say(format_args!("notice: {notice}"));
    }
    if let Some(meter) = &meter {
        meter.expect_rows(read.rows.iter().map(QuoteRow::smile).collect::<HashSet<_>>().len() as u64);
    }
    let fits = fitting.run(read.rows);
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
