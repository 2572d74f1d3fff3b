//! `knockout risk`: the rows of a book are read, differentiated and written a few at a time.

use std::ops::Range;

use anyhow::Result;
use knockout::Pricer;
use knockout_book::{Exposure, Line, RISK_COLUMNS, Risk};

use crate::arguments::{self, Flags, QuotedBook};
use crate::context::Context;
use crate::input::{Batch, Kind};
use crate::output::{Encoder, Field, Format, Sink, Writer};
use crate::price::Tally;
use crate::progress::Meter;
use crate::tables::{Opened, place};
use crate::{Completion, quotes, say};

pub(crate) fn run(arguments: &arguments::Risk) -> Result<Completion> {
    let path = arguments.output.path.as_deref();
    let format = Format::choose(arguments.output.format, path)?;
    let mut run = Run::new(&arguments.book, arguments.total)?;
    let encoder = Encoder::new(format, RISK_COLUMNS.map(str::to_owned).into());
    let mut writer = Writer::new(Sink::for_format(path, format)?, &encoder)?;

    let mut bytes = Vec::new();
    let mut write = |trade: [Field<'_>; 2], lines: &[Line]| {
        bytes.clear();
        lines.iter().for_each(|line| encoder.row(trade.into_iter().chain(fields(line)), &mut bytes));
        Ok(writer.write(&bytes)?)
    };
    run.for_each(0..u64::MAX, |number, id, exposure| {
        write([Field::Raw(&number.to_string(), Kind::Number), id], &exposure.lines)
    })?;
    let (totals, tally) = run.finish();
    write([Field::Words(""); 2], &totals)?;
    writer.finish()?;
    Ok(report(&tally, &totals))
}

/// The cells of a line, in the order of the columns.
fn fields(line: &Line) -> [Field<'_>; RISK_COLUMNS.len() - 2] {
    let text = |text| Field::Raw(text, Kind::Text);
    [
        Field::Words(line.kind),
        text(&line.factor),
        Field::Number(line.expiry),
        Field::Number(line.strike),
        Field::Number(line.sensitivity),
        Field::Words(line.unit),
        text(&line.underlying),
        text(&line.source),
        text(&line.status),
    ]
}

/// Says what went wrong with the rows, or else with their `totals`.
pub(crate) fn report(tally: &Tally, totals: &[Line]) -> Completion {
    let completion = tally.report();
    let failed = totals.iter().find(|line| line.sensitivity.is_nan());
    let warned = totals.iter().find(|line| *line.status != *"ok").filter(|_| tally.is_clean());
    if let Some(line) = failed.or(warned) {
        say(format_args!("the total of {} has this {}", line.factor, line.status));
    }
    if failed.is_some() { Completion::Partial } else { completion }
}

/// A book on its way through [`Risk`].
pub(crate) struct Run {
    opened: Opened,
    /// The next rows.
    batch: Batch,
    risk: Risk,
    meter: Option<Meter>,
    tally: Tally,
}

impl Run {
    /// Opens the book, and reads any quotes.
    pub(crate) fn new(arguments: &QuotedBook, total: bool) -> Result<Self> {
        let QuotedBook { book, quotes: path, fix, .. } = arguments;
        let context =
            Context::load(&book.reading, &[book.path.as_deref(), book.params.as_deref(), path.as_deref()])?;
        let shared = Risk::shared(book.path.is_some());
        let read = |path| {
            let of_book = book.columns.0.columns.iter().filter(|flag| shared.contains(&flag.0));
            let columns = of_book.chain(&arguments.columns.0.columns).cloned().collect();
            let flags = Flags { columns, parameters: Vec::new(), shared: shared.into() };
            quotes::read(path, &context.beside(arguments.quotes_sheet.clone()), &flags, &arguments.layout.0)
        };
        let quotes = path.as_deref().map(read).transpose()?;
        let is_taken = |column: &_| quotes.as_ref().is_some_and(|quotes| !quotes.unused.contains(column));
        let mut opened =
            Opened::book_in(book, &context, &Vec::from_iter(shared.iter().copied().filter(is_taken)))?;
        let reader = &mut opened.interpreter.reader;
        reader.tolerance = arguments.tol.unwrap_or(Pricer::DEFAULT_TOLERANCE);
        let batch = opened.rows.next_batch()?;
        if !batch.is_empty() {
            reader.check_book()?;
        }

        let meter = Meter::on_terminal("rows");
        let mut risk =
            Risk::new(reader, total, meter.as_ref().map(|meter| meter.progress.clone()).unwrap_or_default())?;
        match &quotes {
            Some(quotes) => risk = risk.with_quotes(reader, quotes, fix)?,
            None if fix.is_empty() => {}
            None => say(format_args!("warning: --fix is not used without --quotes")),
        }
        Ok(Self { opened, batch, risk, meter, tally: Tally::default() })
    }

    /// Visits each of the trades `wanted`, which count from 0, with its place from 1 and its `id`. Returns how many the
    /// book has.
    pub(crate) fn for_each(
        &mut self,
        wanted: Range<u64>,
        mut visit: impl FnMut(u64, Field<'_>, &Exposure) -> Result<()>,
    ) -> Result<u64> {
        let Self { opened: Opened { rows, interpreter }, batch, risk, meter, tally } = self;
        let id =
            interpreter.reader.header.names().iter().position(|name| name.trim().eq_ignore_ascii_case("id"));
        let mut done = 0;
        while !batch.is_empty() {
            meter.iter().for_each(|meter| meter.expect_rows(rows.expected()));
            interpreter.observe(batch);
            let reader = &interpreter.reader;
            let read = |index: usize| {
                let record = batch.record(index);
                reader.position(interpreter.trade(record)?, interpreter.cells(record))
            };
            let [from, to] = [wanted.start, wanted.end]
                .map(|row| row.saturating_sub(done).min(batch.len() as u64) as usize);
            let at_once = risk.rows_at_once();
            for first in (from..to).step_by(at_once) {
                let exposures = risk
                    .add(reader, first..to.min(first + at_once), read, |index| place(batch.record(index)));
                let mut visit_all = || {
                    exposures.iter().zip(first..).try_for_each(|(exposure, index)| {
                        tally.count(exposure.has_failed(), &exposure.status);
                        let (text, kind) = id.map_or(("", Kind::Text), |id| batch.record(index).raw(id));
                        visit(done + index as u64 + 1, Field::Raw(text, kind), exposure)
                    })
                };
                match meter {
                    Some(meter) => meter.aside(visit_all)?,
                    None => visit_all()?,
                }
            }
            done += batch.len() as u64;
            *batch = rows.next_batch()?;
        }
        Ok(done)
    }

    /// Any totals, and what became of the rows.
    pub(crate) fn finish(self) -> (Vec<Line>, Tally) {
        (self.risk.finish(), self.tally)
    }
}
