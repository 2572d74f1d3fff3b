//! `knockout series`: the separate terms of the expansion.

use anyhow::Result;
use knockout_book::{Fault, contained, status_of};
use rayon::prelude::*;

use crate::echo::{Echo, Padding};
use crate::input::{Kind, Record};
use crate::output::{Field, Format, Sink, Writer};
use crate::price::Tally;
use crate::tables::{Interpreter, Opened, place};
use crate::{Completion, arguments};

pub(crate) fn run(arguments: &arguments::Series) -> Result<Completion> {
    let (order, path) = (usize::from(arguments.order), arguments.output.path.as_deref());
    let format = Format::choose(arguments.output.format, path)?;
    let Opened { mut rows, mut interpreter } = Opened::book(&arguments.book)?;
    let mut batch = rows.next_batch()?;
    if !batch.is_empty() {
        interpreter.reader.check_book()?;
    }
    let results = (0..=order).map(|order| format!("term_{order}")).chain(["status".into()]).collect();
    let echo = Echo::new(&interpreter.reader, format, results, &batch);
    let mut padding = Padding::new(&echo);
    let mut writer = Writer::new(Sink::for_format(path, format)?, &echo.encoder)?;
    let mut tally = Tally::default();
    while !batch.is_empty() {
        padding.admit(&batch)?;
        interpreter.observe(&batch);
        let line = |index: usize| line(&interpreter, &echo, batch.record(index), order);
        for (bytes, status) in (0..batch.len()).into_par_iter().map(line).collect::<Vec<_>>() {
            tally.count(status.starts_with("error"), &status);
            writer.write(&bytes)?;
        }
        batch = rows.next_batch()?;
    }
    writer.finish()?;
    Ok(tally.report())
}

/// A row with its terms, encoded, and its status.
fn line(interpreter: &Interpreter, echo: &Echo, record: Record<'_>, order: usize) -> (Vec<u8>, String) {
    let describe = |fault: &Fault| fault.describe(place(record), &interpreter.reader.header);
    let expand = || interpreter.trade(record).and_then(|row| Ok((row.terms(order)?, row.doubts)));
    let (terms, status) = match contained(expand).flatten() {
        Ok((terms, doubts)) => (terms, status_of(doubts.iter().map(describe))),
        Err(fault) => (vec![f64::NAN; order + 1], format!("error: {}", describe(&fault))),
    };
    let (mut bytes, terms) = (Vec::new(), terms.into_iter().map(Field::Number));
    echo.encode(&interpreter.reader, record, terms.chain([Field::Raw(&status, Kind::Text)]), &mut bytes);
    (bytes, status)
}
