//! The risk of a book, as columns.

use knockout::{Pricer, Progress};
use knockout_book::{Fault, Header, Line, RISK_COLUMNS, Risk, Table};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::quotes::QuoteInput;
use crate::table::{Beside, Input};
use crate::worker::interruptible;
use crate::{Coded, Labels, Notices, Numbers, refuse};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Options {
    tol: Option<f64>,
    total: bool,
    fix: Vec<(String, f64)>,
    threads: Option<usize>,
}

const NUMBERS: [&str; 4] = ["row", "expiry", "strike", "sensitivity"];
const TEXTS: [&str; 6] = ["kind", "factor", "unit", "underlying", "source", "status"];

#[derive(Default)]
struct Columns {
    numbers: [Vec<f64>; NUMBERS.len()],
    texts: [Labels; TEXTS.len()],
}

impl Columns {
    fn push(&mut self, row: f64, line: &Line) {
        let numbers = [row, line.expiry, line.strike, line.sensitivity];
        self.numbers.iter_mut().zip(numbers).for_each(|(column, number)| column.push(number));
        let texts = [line.kind, &line.factor, line.unit, &line.underlying, &line.source, &line.status];
        self.texts.iter_mut().zip(texts).for_each(|(column, text)| column.push(text));
    }
}

/// Whether the keyword `name` is for the book, and whether it is for the quotes beside it.
#[pyfunction]
pub(crate) fn tables_of(name: &str, has_book: bool) -> (bool, bool) {
    let is_of_quotes = Header::recognise(name, Table::Quotes).is_some();
    match Header::recognise(name, Table::Book) {
        Some(column) => (true, Risk::shared(has_book).contains(&column)),
        None => (!is_of_quotes, is_of_quotes),
    }
}

type Found<'py> = (Numbers<'py>, Vec<(&'static str, Coded<'py>)>, Vec<&'static str>, Notices);

/// Returns the numeric columns, those of text but for `id`, the names of all in order, and the notices.
#[pyfunction]
pub(crate) fn risk<'py>(
    py: Python<'py>,
    mut book: Input<'py>,
    beside: Beside<'py>,
    quotes: Option<QuoteInput<'py>>,
    options: Options,
) -> PyResult<Found<'py>> {
    let quotes =
        quotes.map(|quotes| quotes.read(&beside, Risk::shared(true))).transpose()?.map(|read| read.0);
    // A keyword that the quotes have taken need not fill the book too.
    let column = |name: &str| Header::recognise(name, Table::Book);
    let is_spent = |name: &str| {
        let shared = column(name).filter(|own| Risk::shared(true).contains(own));
        shared.zip(quotes.as_ref()).is_some_and(|(own, quotes)| !quotes.unused.contains(&own))
            && book.names.iter().any(|other| column(other) == shared)
    };
    book.fill.retain(|keyword| !is_spent(&keyword.0));
    let (progress, mut book) = (Progress::new(), book.open(&beside)?);
    book.reader.tolerance = options.tol.unwrap_or(Pricer::DEFAULT_TOLERANCE);
    let mut notices = std::mem::take(&mut book.notices);
    for notice in quotes.iter().flat_map(|quotes| &quotes.notices) {
        notices.extend((!notices.contains(notice)).then(|| notice.clone()));
    }
    notices.extend(
        (quotes.is_none() && !options.fix.is_empty()).then(|| "fix is not used without quotes".into()),
    );

    let columns = interruptible(py, options.threads, &progress, |is_cancelled| {
        let (reader, cells) = (&book.reader, book.cells());
        let mut risk = Risk::new(reader, options.total, progress.clone())?;
        if let Some(quotes) = &quotes {
            risk = risk.with_quotes(reader, quotes, &options.fix)?;
        }
        let read = |row: usize| reader.position(reader.trade(cells(row))?, cells(row));
        let (mut columns, at_once) = (Columns::default(), risk.rows_at_once());
        for first in (0..book.rows).step_by(at_once).take_while(|_| !is_cancelled()) {
            let exposures =
                risk.add(reader, first..book.rows.min(first + at_once), read, |row| book.place(row));
            for (exposure, row) in exposures.iter().zip(first + 1..) {
                exposure.lines.iter().for_each(|line| columns.push(row as f64, line));
            }
        }
        risk.finish().iter().for_each(|line| columns.push(f64::NAN, line));
        Ok::<_, Fault>(columns)
    })?;
    let Columns { numbers, texts } = columns.map_err(refuse)?;
    let numbers = NUMBERS.into_iter().zip(numbers.map(|column| column.into_pyarray(py)));
    let texts = TEXTS.into_iter().zip(texts.map(|labels| (labels.codes.into_pyarray(py), labels.texts)));
    Ok((numbers.collect(), texts.collect(), RISK_COLUMNS.into(), notices))
}
