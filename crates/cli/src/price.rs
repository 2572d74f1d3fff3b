//! `knockout price`: while one batch of rows is priced, the last is written and the next is read.

use std::fmt::Write;

use anyhow::Result;
use knockout::Pricer;
use knockout_book::{Column, GREEK_COLUMNS, Outcome, RESULT_COLUMNS, price_rows};
use rayon::prelude::*;

use crate::input::{Batch, Kind, Record};
use crate::output::{Encoder, Field, Format, Sink, Writer};
use crate::progress::Meter;
use crate::tables::{Interpreter, Opened, place};
use crate::{Completion, arguments, say};

pub(crate) fn run(arguments: &arguments::Price) -> Result<Completion> {
    let (settings, path) = (arguments.settings(), arguments.output.path.as_deref());
    let (pricer, format) = (settings.pricer()?, Format::choose(arguments.output.format, path)?);
    let Opened { mut rows, mut interpreter } = Opened::book(&arguments.book)?;
    let mut batch = rows.next_batch()?;
    if batch.len() > 0 {
        interpreter.reader.check_book()?;
    }

    let header = &interpreter.reader.header;
    let is_numeric =
        |index: usize| header.known().iter().any(|&(column, at)| at == index && Column::is_numeric(column));
    let (kept, mut names): (Vec<_>, Vec<_>) =
        header.kept().into_iter().map(|(index, name)| ((index, is_numeric(index)), name)).unzip();
    names.extend(
        RESULT_COLUMNS
            .iter()
            .chain(GREEK_COLUMNS.iter().filter(|_| settings.greeks))
            .map(|&name| name.to_owned()),
    );
    let encoder = Encoder::new(format, names);
    let mut writer = Writer::new(Sink::new(path)?, &encoder)?;

    let meter = Meter::on_terminal();
    let pricer = match &meter {
        Some(meter) => pricer.with_progress(meter.progress.clone()),
        None => pricer,
    };
    let mut write = |pieces: &[Vec<u8>]| {
        let mut write = || pieces.iter().try_for_each(|piece| writer.write(piece));
        if let Some(meter) = &meter { meter.aside(write) } else { write() }
    };
    let (mut tally, mut finished) = (Tally::default(), Vec::new());
    while batch.len() > 0 {
        meter.iter().for_each(|meter| meter.expect_rows(rows.expected()));
        interpreter.observe(&batch);
        let stage = Stage { interpreter: &interpreter, pricer: &pricer, encoder: &encoder, kept: &kept };
        let ((written, next), priced) =
            rayon::join(|| (write(&finished), rows.next_batch()), || stage.process(&batch, &mut tally));
        written?;
        finished = priced;
        // Rows that were priced are not lost to a fault further on.
        batch = next.or_else(|error| write(&finished).map_err(Into::into).and(Err(error)))?;
    }
    write(&finished)?;
    drop(meter);
    writer.finish()?;
    Ok(tally.report())
}

struct Stage<'a> {
    interpreter: &'a Interpreter,
    pricer: &'a Pricer,
    encoder: &'a Encoder,
    /// The input's columns to write, and whether each is known to be numeric.
    kept: &'a [(usize, bool)],
}

impl Stage<'_> {
    /// The batch with its results, encoded, in pieces.
    fn process(&self, batch: &Batch, tally: &mut Tally) -> Vec<Vec<u8>> {
        const PIECE: usize = 512;
        let rows = (0..batch.len())
            .into_par_iter()
            .with_min_len(64)
            .map(|index| self.interpreter.trade(batch.record(index)));
        let outcomes = price_rows(self.pricer, rows.collect());
        for (outcome, index) in outcomes.iter().zip(0..) {
            tally.add(outcome, || {
                outcome.status(place(batch.record(index)), &self.interpreter.reader.header).into_owned()
            });
        }
        let encode = |(piece, outcomes): (usize, &[Outcome])| {
            let (mut out, mut method) = (Vec::with_capacity(256 * outcomes.len()), (None, String::new()));
            for (outcome, index) in outcomes.iter().zip(piece * PIECE..) {
                if method.0 != outcome.method {
                    method.0 = outcome.method;
                    method.1.clear();
                    let _ = outcome.method.map(|used| write!(method.1, "{used}"));
                }
                self.encode(batch.record(index), outcome, &method.1, &mut out);
            }
            out
        };
        outcomes.par_chunks(PIECE).enumerate().map(encode).collect()
    }

    #[inline]
    fn encode(&self, record: Record<'_>, outcome: &Outcome, method: &str, out: &mut Vec<u8>) {
        let reader = &self.interpreter.reader;
        let own = self.kept.iter().map(|&(index, is_numeric)| match record.raw(index) {
            (text, Kind::Text) if is_numeric && self.encoder.is_typed() => {
                reader.notation.plain_number(text.trim()).map_or(Field::Raw(text, Kind::Text), Field::Number)
            }
            (text, kind) => Field::Raw(text, kind),
        });
        let (status, [price, error, greeks @ ..]) =
            (outcome.status(place(record), &reader.header), outcome.numbers.map(Field::Number));
        self.encoder.row(
            own.chain([price, error, Field::Raw(method, Kind::Text), Field::Raw(&status, Kind::Text)])
                .chain(greeks),
            out,
        );
    }
}

/// How many rows failed and how many carry a warning, with the first status of each kind.
#[derive(Default)]
struct Tally {
    rows: u64,
    failed: (u64, String),
    warned: (u64, String),
}

impl Tally {
    fn add(&mut self, outcome: &Outcome, status: impl FnOnce() -> String) {
        self.rows += 1;
        let (count, first) = match outcome {
            Outcome { method: None, .. } => &mut self.failed,
            Outcome { warning: None, faults, .. } if faults.is_empty() => return,
            _ => &mut self.warned,
        };
        if *count == 0 {
            *first = status();
        }
        *count += 1;
    }

    fn report(&self) -> Completion {
        for ((count, first), what) in [(&self.failed, "failed"), (&self.warned, "have a warning")] {
            match count {
                0 => {}
                1 => say(format_args!("{first}")),
                _ => say(format_args!(
                    "{count} of {} rows {what}; see their status. The first has {first}",
                    self.rows
                )),
            }
        }
        if self.failed.0 == 0 { Completion::Whole } else { Completion::Partial }
    }
}
