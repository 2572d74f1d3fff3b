//! `knockout price`: while one batch of rows is priced, the last is written and the next is read.

use std::borrow::Cow;

use anyhow::{Result, ensure};
use knockout::Pricer;
use knockout_book::{Column, GREEK_COLUMNS, Outcome, RESULT_COLUMNS, price_rows};
use rayon::prelude::*;

use crate::input::{Batch, Kind, Record, percentage};
use crate::output::{Encoder, Field, Format, Sink, Writer, is_plain_number};
use crate::progress::Meter;
use crate::tables::{Interpreter, Opened, place};
use crate::{Completion, arguments, say};

pub(crate) fn run(arguments: &arguments::Price) -> Result<Completion> {
    let (settings, path) = (arguments.settings(), arguments.output.path.as_deref());
    let (pricer, format) = (settings.pricer()?, Format::choose(arguments.output.format, path)?);
    let Opened { mut rows, mut interpreter } = Opened::book(&arguments.book)?;
    interpreter.reader.tolerance = settings.tolerance.unwrap_or(Pricer::DEFAULT_TOLERANCE);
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
    let mut padding = Padding { per_row: encoder.overhead(), allowed: Padding::FREE };
    padding.admit(&batch)?;
    let types_all = format == Format::Xlsx && batch.is_text();
    let mut writer = Writer::new(Sink::for_format(path, format)?, &encoder)?;

    let meter = Meter::on_terminal();
    let pricer = match &meter {
        Some(meter) => pricer.with_progress(meter.progress.clone()),
        None => pricer,
    };
    let (mut tally, mut finished, rows_at_once) = (Tally::default(), Vec::new(), settings.rows_at_once());
    let mut write = |pieces: &[Piece]| {
        pieces.iter().for_each(|piece| tally.merge(&piece.tally));
        let mut write = || pieces.iter().try_for_each(|piece| writer.write(&piece.bytes));
        if let Some(meter) = &meter { meter.aside(write) } else { write() }
    };
    while batch.len() > 0 {
        meter.iter().for_each(|meter| meter.expect_rows(rows.expected()));
        interpreter.observe(&batch);
        let stage = Stage {
            interpreter: &interpreter,
            pricer: &pricer,
            encoder: &encoder,
            kept: &kept,
            types_all,
            rows_at_once,
        };
        let ((written, next), priced) =
            rayon::join(|| (write(&finished), rows.next_batch()), || stage.process(&batch));
        written?;
        finished = priced;
        // Rows that were priced are not lost to a fault further on.
        let next = next.and_then(|next| padding.admit(&next).map(|()| next));
        batch = next.or_else(|error| write(&finished).map_err(Into::into).and(Err(error)))?;
    }
    write(&finished)?;
    drop(meter);
    writer.finish()?;
    Ok(tally.report())
}

/// Keeps the result in proportion to the book, whose rows may be far shorter than its header.
struct Padding {
    /// The bytes that each row of the result takes for its columns alone.
    per_row: usize,
    allowed: usize,
}

impl Padding {
    /// The bytes that are always allowed, and those for each byte of the rows in memory.
    const FREE: usize = 64 << 20;
    const GROWTH: usize = 32;

    fn admit(&mut self, batch: &Batch) -> Result<()> {
        let allowed = self.allowed + Self::GROWTH * batch.bytes();
        let needed = self.per_row.saturating_mul(batch.len());
        ensure!(
            needed <= allowed,
            "the header would add {} bytes to each row of the result, far more than the rows hold; \
             remove the empty columns, or shorten their names",
            self.per_row
        );
        self.allowed = Self::FREE.min(allowed - needed);
        Ok(())
    }
}

struct Stage<'a> {
    interpreter: &'a Interpreter,
    pricer: &'a Pricer,
    encoder: &'a Encoder,
    /// The input's columns to write, and whether each is known to be numeric.
    kept: &'a [(usize, bool)],
    /// Whether other columns get numbers too: text has no types, and a workbook needs them.
    types_all: bool,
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
            piece.tally.count(outcome, &status);
            let [price, error, greeks @ ..] = outcome.numbers.map(Field::Number);
            let results = [price, error, Field::Raw(&method.1, Kind::Text), Field::Raw(&status, Kind::Text)];
            self.encode(record, results.into_iter().chain(greeks), &mut piece.bytes);
        }
        piece
    }

    #[inline]
    fn encode<'a>(&self, record: Record<'a>, results: impl Iterator<Item = Field<'a>>, out: &mut Vec<u8>) {
        let reader = &self.interpreter.reader;
        let is_whole = record.len() == self.kept.len() && record.len() == reader.header.names().len();
        if is_whole && self.encoder.copies(record, out) {
            return self.encoder.row_from(record.len(), results, out);
        }
        let own = self.kept.iter().map(|&(index, is_numeric)| match record.raw(index) {
            (text, Kind::Text) if is_numeric && self.encoder.is_typed() => {
                reader.notation.plain_number(text.trim()).map_or(Field::Raw(text, Kind::Text), Field::Number)
            }
            (text, Kind::Text) if self.types_all => {
                let number =
                    reader.notation.plain_number(text).filter(|&number| is_plain_number(text, number));
                number.map_or(Field::Raw(text, Kind::Text), Field::Number)
            }
            (text, kind) => Field::Raw(text, kind),
        });
        self.encoder.row(own.chain(results), out);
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
struct Tally {
    rows: u64,
    failed: (u64, String),
    warned: (u64, String),
}

impl Tally {
    fn count(&mut self, outcome: &Outcome, status: &str) {
        self.rows += 1;
        if status != "ok" {
            note(if outcome.method.is_none() { &mut self.failed } else { &mut self.warned }, 1, status);
        }
    }

    fn merge(&mut self, later: &Self) {
        self.rows += later.rows;
        note(&mut self.failed, later.failed.0, &later.failed.1);
        note(&mut self.warned, later.warned.0, &later.warned.1);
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

fn note((count, first): &mut (u64, String), more: u64, status: &str) {
    if *count == 0 {
        status.clone_into(first);
    }
    *count += more;
}
