//! The native half of the Python package: columns in, columns out. `python/knockout` is the other half.

mod define;
mod quotes;
mod risk;
mod table;
mod worker;

use std::collections::HashMap;

use knockout::{Pricer, Progress};
use knockout_book::{
    BATCH_ROWS, Fault, Fitting, GREEK_COLUMNS, Outcome, Settings, Sheet, Value, contained, miss_sheet,
    price_rows,
};
use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::quotes::QuoteInput;
use crate::table::{Beside, Input};
use crate::worker::interruptible;

fn refuse(cause: impl ToString) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

/// The options of pricing, with counts as Python gives them.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Options {
    method: Option<String>,
    order: Option<usize>,
    tol: Option<f64>,
    greeks: bool,
    paths: Option<u64>,
    steps: Option<u32>,
    seed: Option<u64>,
    independent: bool,
    threads: Option<usize>,
}

/// A column of texts that mostly repeat, as indices into a list of the distinct ones.
#[derive(Default)]
struct Labels {
    codes: Vec<usize>,
    texts: Vec<String>,
    positions: HashMap<String, usize>,
}

impl Labels {
    fn push(&mut self, text: &str) {
        let code = self.positions.get(text).copied().unwrap_or_else(|| {
            self.texts.push(text.to_owned());
            self.positions.insert(text.to_owned(), self.texts.len() - 1);
            self.texts.len() - 1
        });
        self.codes.push(code);
    }

    fn repeat(&mut self) {
        self.codes.extend(self.codes.last().copied());
    }
}

type Numbers<'py> = Vec<(&'static str, Bound<'py, PyArray1<f64>>)>;
type Notices = Vec<String>;
type Kept = Vec<(usize, String)>;
type Coded<'py> = (Bound<'py, PyArray1<usize>>, Vec<String>);

/// Prices a book. Returns the numeric columns, then method and status, then the input's columns to keep, then
/// the notices.
#[pyfunction]
fn price<'py>(
    py: Python<'py>,
    book: Input<'py>,
    beside: Beside<'py>,
    options: Options,
) -> PyResult<(Numbers<'py>, [Coded<'py>; 2], Kept, Notices)> {
    let Options { method, order, tol, greeks, paths, steps, seed, independent, threads } = options;
    let settings = Settings { method, order, tolerance: tol, greeks, paths, steps, seed, independent };
    let (progress, mut book) = (Progress::new(), book.open(&beside)?);
    book.reader.tolerance = tol.unwrap_or(Pricer::DEFAULT_TOLERANCE);
    let pricer = settings.pricer().map_err(refuse)?.with_progress(progress.clone());
    let names: Vec<&str> =
        ["price", "error"].into_iter().chain(GREEK_COLUMNS.into_iter().filter(|_| greeks)).collect();

    let (numbers, labels) = interruptible(py, threads, &progress, |is_cancelled| {
        let mut numbers: Vec<Vec<f64>> = names.iter().map(|_| Vec::with_capacity(book.rows)).collect();
        let (mut methods, mut statuses) = (Labels::default(), Labels::default());
        let mut collect = |groups: Vec<(usize, Vec<Outcome>)>| {
            for (first, outcomes) in groups {
                for (index, column) in numbers.iter_mut().enumerate() {
                    column.extend(outcomes.iter().map(|outcome| outcome.numbers[index]));
                }
                let mut previous = None;
                for (outcome, row) in outcomes.iter().zip(first..) {
                    let kind = outcome.faults.is_empty().then_some((outcome.method, outcome.warning));
                    if kind.is_some() && kind == previous {
                        methods.repeat();
                        statuses.repeat();
                    } else {
                        methods.push(&outcome.method.map(|method| method.to_string()).unwrap_or_default());
                        statuses.push(&outcome.status(book.place(row), &book.reader.header));
                    }
                    previous = kind;
                }
            }
        };
        // Rows are grouped as on the command line, so that both share the same work.
        let cells = book.cells();
        let (at_once, read) = (settings.rows_at_once(), |row: usize| book.reader.trade(cells(row)));
        let price_from =
            |&first: &usize| (first, price_rows(&pricer, first..book.rows.min(first + at_once), read));
        let (firsts, mut finished): (Vec<usize>, _) = ((0..book.rows).step_by(at_once).collect(), Vec::new());
        for firsts in
            firsts.chunks(rayon::current_num_threads() * BATCH_ROWS / at_once).take_while(|_| !is_cancelled())
        {
            finished = rayon::join(
                || collect(finished),
                || firsts.par_iter().with_max_len(1).map(price_from).collect(),
            )
            .1;
        }
        collect(finished);
        (numbers, [methods, statuses])
    })?;
    let numbers =
        names.into_iter().zip(numbers).map(|(name, column)| (name, column.into_pyarray(py))).collect();
    Ok((
        numbers,
        labels.map(|labels| (labels.codes.into_pyarray(py), labels.texts)),
        book.reader.header.kept(),
        book.notices.clone(),
    ))
}

/// The terms of each row's series, row after row, and the doubts about the rows.
#[pyfunction]
fn series<'py>(
    py: Python<'py>,
    book: Input<'py>,
    beside: Beside<'py>,
    order: usize,
    threads: Option<usize>,
) -> PyResult<(Bound<'py, PyArray1<f64>>, Option<String>)> {
    let book = book.open(&beside)?;
    let rows = interruptible(py, threads, &Progress::new(), |is_cancelled| {
        let cells = book.cells();
        let terms = |index: usize| {
            let describe = |fault: &Fault| fault.describe(book.place(index), &book.reader.header);
            let expand =
                || book.reader.trade(cells(index)).and_then(|row| Ok((row.terms(order)?, row.doubts)));
            let (terms, doubts) = contained(expand).flatten().map_err(|fault| describe(&fault))?;
            Ok((terms, doubts.first().map(describe)))
        };
        (0..book.rows)
            .into_par_iter()
            .filter(|_| !is_cancelled())
            .map(terms)
            .collect::<Vec<Result<(Vec<f64>, Option<String>), String>>>()
    })?;
    let (terms, doubts): (Vec<Vec<f64>>, Vec<Option<String>>) =
        rows.into_iter().collect::<Result<_, _>>().map_err(refuse)?;
    Ok((terms.concat().into_pyarray(py), doubts.into_iter().flatten().next()))
}

type Rows<'py> = (Vec<String>, Vec<Vec<Bound<'py, PyAny>>>);

/// Fits quotes. Returns the names and the rows of the fits, and of the misses, then the notices.
#[pyfunction]
fn calibrate<'py>(
    py: Python<'py>,
    quotes: QuoteInput<'py>,
    beside: Beside<'py>,
    model: &str,
    fix: Vec<(String, f64)>,
    per_expiry: bool,
    threads: Option<usize>,
) -> PyResult<([Rows<'py>; 2], Notices)> {
    let progress = Progress::new();
    let (quotes, touches) = quotes.read(&beside, &[])?;
    let model = (model, &beside.definitions()?);
    let mut fitting = Fitting::new(model, &fix, per_expiry, progress.clone()).map_err(refuse)?;
    if let Some(touches) = touches {
        fitting = fitting.with_touches(touches).map_err(refuse)?;
    }
    let (notices, fits) = interruptible(py, threads, &progress, |_| {
        fitting.check(&quotes.reader, &quotes.rows).map(|notices| (notices, fitting.run(quotes.rows)))
    })?
    .map_err(refuse)?;
    let object = |value: Value| match value {
        Value::Empty => py.None().into_bound(py),
        Value::Number(number) => pyo3::types::PyFloat::new(py, number).into_any(),
        Value::Text(text) => pyo3::types::PyString::new(py, &text).into_any(),
    };
    let objects = |row: Vec<Value>| row.into_iter().map(object).collect();
    let table = |(names, rows): Sheet| (names, rows.into_iter().map(objects).collect());
    Ok(([fitting.result(&fits), miss_sheet(&fits)].map(table), [quotes.notices, notices].concat()))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(price, module)?)?;
    module.add_function(wrap_pyfunction!(define::read_definition, module)?)?;
    module.add_function(wrap_pyfunction!(define::write_definition, module)?)?;
    module.add_function(wrap_pyfunction!(risk::risk, module)?)?;
    module.add_function(wrap_pyfunction!(risk::tables_of, module)?)?;
    module.add_function(wrap_pyfunction!(series, module)?)?;
    module.add_function(wrap_pyfunction!(calibrate, module)?)
}
