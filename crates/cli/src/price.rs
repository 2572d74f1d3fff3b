//! `knockout price`: while one batch of rows is priced, the last is written and the next is read.

use std::borrow::Cow;

use anyhow::Result;
use knockout::Pricer;
use knockout_book::{GREEK_COLUMNS, Outcome, RESULT_COLUMNS, price_rows};
use rayon::prelude::*;

use crate::echo::{Echo, Padding};
use crate::input::{Batch, Kind, Record, percentage};
use crate::output::{Field, Format, Sink, Writer};
use crate::progress::Meter;
use crate::tables::{Interpreter, Opened, place};
use crate::{Completion, arguments, say};

pub(crate) fn run(arguments: &arguments::Price) -> Result<Completion> {
    let (settings, path) = (arguments.settings(), arguments.output.path.as_deref());
    let (pricer, format) = (settings.pricer()?, Format::choose(arguments.output.format, path)?);
    let Opened { mut rows, mut interpreter } = Opened::book(&arguments.book)?;
    interpreter.reader.tolerance = settings.tolerance.unwrap_or(Pricer::DEFAULT_TOLERANCE);
    let mut batch = rows.next_batch()?;
    if !batch.is_empty() {
        interpreter.reader.check_book()?;
    }

    let results = RESULT_COLUMNS.iter().chain(GREEK_COLUMNS.iter().filter(|_| settings.greeks));
    let echo = Echo::new(&interpreter.reader, format, results.map(|&name| name.to_owned()).collect(), &batch);
    let mut padding = Padding::new(&echo);
    padding.admit(&batch)?;
    let mut writer = Writer::new(Sink::for_format(path, format)?, &echo.encoder)?;

    let meter = Meter::on_terminal("rows");
    let pricer = match &meter {
        Some(meter) => pricer.with_progress(meter.progress.clone()),
        None => pricer,
    };
    let (mut tally, mut finished, rows_at_once) = (Tally::default(), Vec::new(), settings.rows_at_once());
    let mut write = |pieces: Vec<Piece>| {
        pieces.iter().for_each(|piece| tally.merge(&piece.tally));
        let mut write = || writer.write_pieces(pieces.iter().map(|piece| &piece.bytes[..]));
        if let Some(meter) = &meter { meter.aside(write) } else { write() }
    };
    let mut spent = Batch::default();
    while !batch.is_empty() {
        meter.iter().for_each(|meter| meter.expect_rows(rows.expected()));
        interpreter.observe(&batch);
        let stage = Stage { interpreter: &interpreter, pricer: &pricer, echo: &echo, rows_at_once };
        // Even freeing memory is done beside the pricing, so that no thread waits for it.
        let exchange = || {
            drop(spent);
            (write(finished), rows.next_batch())
        };
        let ((written, next), priced) = rayon::join(exchange, || stage.process(&batch));
        written?;
        finished = priced;
        match next.and_then(|next| padding.admit(&next).map(|()| next)) {
            Ok(next) => spent = std::mem::replace(&mut batch, next),
            // Rows that were priced are not lost to a fault further on.
            Err(error) => return write(finished).map_err(Into::into).and(Err(error)),
        }
    }
    write(finished)?;
    drop(meter);
    writer.finish()?;
    Ok(tally.report())
}

struct Stage<'a> {
    interpreter: &'a Interpreter,
    pricer: &'a Pricer,
    echo: &'a Echo,
    rows_at_once: usize,
}

impl Stage<'_> {
    /// The batch with its results, encoded, in pieces.
    fn process(&self, batch: &Batch) -> Vec<Piece> {
        const PIECE: usize = 512;
        let together = |first: usize| {
            let rows = first..batch.len().min(first + self.rows_at_once);
            let outcomes = price_rows(self.pricer, rows, |index| self.interpreter.trade(batch.record(index)));
            let pieces = outcomes.par_chunks(PIECE).enumerate();
            pieces
                .map(|(piece, outcomes)| self.piece(batch, first + piece * PIECE, outcomes))
                .collect::<Vec<_>>()
        };
        (0..batch.len())
            .into_par_iter()
            .step_by(self.rows_at_once)
            .with_max_len(1)
            .flat_map_iter(together)
            .collect()
    }

    /// The rows from `first` on, with their `outcomes`.
    fn piece(&self, batch: &Batch, first: usize, outcomes: &[Outcome]) -> Piece {
        let mut piece = Piece { bytes: Vec::with_capacity(256 * outcomes.len()), tally: Tally::default() };
        let mut method = (None, String::new());
        for (outcome, record) in outcomes.iter().zip((first..).map(|index| batch.record(index))) {
            if method.0 != outcome.method {
                method = (outcome.method, outcome.method.map(|used| used.to_string()).unwrap_or_default());
            }
            let status = outcome.status(place(record), &self.interpreter.reader.header);
            let status =
                if outcome.method.is_none() { with_percentages_shown(status, record) } else { status };
            piece.tally.count(outcome.method.is_none(), &status);
            let status = match &status {
                Cow::Borrowed(fixed) => Field::Words(fixed),
                Cow::Owned(message) => Field::Raw(message, Kind::Text),
            };
            let results = [
                Field::Number(outcome.numbers[0]),
                Field::Number(outcome.numbers[1]),
                Field::Words(&method.1),
                status,
            ];
            self.echo.encode(
                &self.interpreter.reader,
                record,
                results.iter().copied().chain(outcome.numbers[2..].iter().map(|&greek| Field::Number(greek))),
                &mut piece.bytes,
            );
        }
        piece
    }
}

/// `status` with the percentages of a workbook spelled as it shows them.
fn with_percentages_shown<'a>(status: Cow<'a, str>, record: Record<'_>) -> Cow<'a, str> {
    (0..record.len()).map(|index| record.raw(index)).fold(status, |status, (text, kind)| match kind {
        Kind::Percentage => {
            status.replace(&format!("'{text}'"), &format!("'{}'", percentage::shown(text, kind))).into()
        }
        _ => status,
    })
}

/// Encoded rows.
struct Piece {
    bytes: Vec<u8>,
    tally: Tally,
}

/// How many rows failed and how many carry a warning, with the first status of each kind.
#[derive(Default)]
pub(crate) struct Tally {
    rows: u64,
    failed: (u64, String),
    warned: (u64, String),
}

impl Tally {
    pub(crate) fn count(&mut self, has_failed: bool, status: &str) {
        self.rows += 1;
        if status != "ok" {
            note(if has_failed { &mut self.failed } else { &mut self.warned }, 1, status);
        }
    }

    pub(crate) fn is_clean(&self) -> bool {
        self.failed.0 + self.warned.0 == 0
    }

    fn merge(&mut self, later: &Self) {
        self.rows += later.rows;
        note(&mut self.failed, later.failed.0, &later.failed.1);
        note(&mut self.warned, later.warned.0, &later.warned.1);
    }

    pub(crate) fn report(&self) -> Completion {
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

fn note((count, first): &mut (u64, String), more: u64, status: &str) {
    if *count == 0 {
        status.clone_into(first);
    }
    *count += more;
}
