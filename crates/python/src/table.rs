//! Columns from Python as rows of cells.

use knockout_book::{Cell, Cells, Column, Header, Notation, Parameters, Place, Reader, Table};
use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyList, PyString};

use crate::refuse;

/// A column: floats, or a list of anything. One of length 1 holds for every row.
#[derive(FromPyObject)]
enum Given<'py> {
    Floats(PyReadonlyArray1<'py, f64>),
    Objects(Bound<'py, PyList>),
}

/// A table as `_tables.py` hands it over.
#[derive(FromPyObject)]
pub(crate) struct Input<'py> {
    names: Vec<String>,
    /// Gives the column at a position. It is asked only for those that are read.
    column: Bound<'py, PyAny>,
    /// The number of rows, or `None` for one trade given as scalars.
    rows: Option<usize>,
    /// Whether the names are keywords, which must all be known.
    keywords: bool,
    /// Whether NaN marks an empty cell, as in pandas.
    nan_is_empty: bool,
    /// Values for columns that the table lacks.
    fill: Vec<(String, Bound<'py, PyAny>)>,
    as_of: Option<String>,
}

enum Owned {
    Empty,
    Number(f64),
    Text(String),
}

impl Owned {
    fn new(object: &Bound<'_, PyAny>) -> PyResult<Self> {
        if object.is_none() {
            return Ok(Self::Empty);
        }
        if !object.is_instance_of::<PyString>()
            && !object.is_instance_of::<PyBool>()
            && let Ok(number) = object.extract()
        {
            return Ok(Self::Number(number));
        }
        // Dates print as ISO dates, and the missing values of pandas as these two words.
        let text = object.str()?.to_string_lossy().into_owned();
        Ok(if matches!(text.as_str(), "<NA>" | "NaT") { Self::Empty } else { Self::Text(text) })
    }

    fn cell(&self) -> Cell<'_> {
        match self {
            Self::Empty => Cell::Empty,
            Self::Number(number) => Cell::Number(*number),
            Self::Text(text) => Cell::text(text),
        }
    }
}

/// A column that Python can no longer change.
enum Held {
    Floats(Vec<f64>),
    Objects(Vec<Owned>),
}

impl Held {
    fn len(&self) -> usize {
        match self {
            Self::Floats(floats) => floats.len(),
            Self::Objects(objects) => objects.len(),
        }
    }
}

/// A table that can be read without the interpreter.
pub(crate) struct Opened {
    pub(crate) reader: Reader,
    pub(crate) rows: usize,
    columns: Vec<(Column, Held)>,
    is_scalar: bool,
    nan_is_empty: bool,
}

impl Input<'_> {
    pub(crate) fn open(&self, table: Table) -> PyResult<Opened> {
        let unknown = |name: &str| {
            let known: Vec<&str> = Column::of(table).map(Column::name).collect();
            PyTypeError::new_err(format!(
                "unexpected keyword '{name}'; the columns are {}",
                known.join(", ").replace("lambda", "lambda_")
            ))
        };
        let known = |name: &String| Header::recognise(name, table).ok_or_else(|| unknown(name));
        self.names.iter().filter(|_| self.keywords).try_for_each(|name| known(name).map(drop))?;
        let supplied = self.fill.iter().map(|(name, _)| known(name)).collect::<PyResult<Vec<Column>>>()?;

        let notation = Notation::new(None, None, self.as_of.as_deref()).map_err(refuse)?;
        let mut reader =
            Reader::new(Header::new(self.names.clone(), table, &supplied).map_err(refuse)?, notation);
        for (&column, (name, value)) in supplied.iter().zip(&self.fill) {
            if reader.header.has(column) {
                return Err(refuse(format!("{name} is given as a keyword, but the table has that column")));
            }
            reader
                .supply(column, Owned::new(value)?.cell(), notation)
                .map_err(|fault| refuse(format!("{name}: {fault}")))?;
        }

        let (rows, mut columns) = (self.rows.unwrap_or(1), Vec::new());
        for (column, index) in reader.header.known().to_vec() {
            let held = match self.column.call1((index,))?.extract()? {
                Given::Floats(floats) => Held::Floats(floats.as_array().to_vec()),
                Given::Objects(objects) => {
                    let cells =
                        objects.iter().map(|object| Owned::new(&object)).collect::<PyResult<Vec<_>>>()?;
                    for cell in cells.iter().filter(|_| column.is_numeric()) {
                        if let Owned::Text(text) = cell {
                            reader.notation.observe(column, text);
                        }
                    }
                    Held::Objects(cells)
                }
            };
            let len = held.len();
            if len != rows && len != 1 {
                return Err(refuse(format!(
                    "column {} has {len} values, but there are {rows} rows",
                    self.names[index]
                )));
            }
            columns.push((column, held));
        }
        Ok(Opened { reader, rows, columns, is_scalar: self.rows.is_none(), nan_is_empty: self.nan_is_empty })
    }

    pub(crate) fn open_book(&self, fits: Option<&Input<'_>>) -> PyResult<Opened> {
        let mut book = self.open(Table::Book)?;
        if let Some(fits) = fits {
            let (fits, mut parameters) = (fits.open(Table::Parameters)?, Parameters::default());
            let cells = fits.cells();
            (0..fits.rows).for_each(|row| parameters.add(&fits.reader, cells(row), fits.place(row), None));
            book.reader.parameters = Some(parameters);
        }
        book.reader.check_book().map_err(refuse)?;
        Ok(book)
    }
}

impl Opened {
    /// A function that gives the cells of a row. Columns that hold for every row are looked at once.
    pub(crate) fn cells<'a>(&'a self) -> impl Fn(usize) -> Cells<'a> + Sync {
        let cell = |held: &'a Held, row: usize| {
            let cell = match held {
                Held::Floats(floats) => Cell::Number(floats[row]),
                Held::Objects(objects) => objects[row].cell(),
            };
            if self.nan_is_empty && matches!(cell, Cell::Number(number) if number.is_nan()) {
                Cell::Empty
            } else {
                cell
            }
        };
        let (constant, varying): (Vec<_>, Vec<_>) =
            self.columns.iter().partition(|(_, held)| held.len() == 1);
        let mut common = Cells::default();
        constant.into_iter().for_each(|(column, held)| common[*column] = cell(held, 0));
        move |row| {
            let mut cells = common.clone();
            varying.iter().for_each(|(column, held)| cells[*column] = cell(held, row));
            cells
        }
    }

    pub(crate) fn place(&self, row: usize) -> Place {
        if self.is_scalar { Place::Only } else { Place::Row(row as u64) }
    }
}
