//! Columns from Python as rows of cells.

use knockout_book::{
    Calendar, Cell, Cells, Column, CurveRows, CurveTable, Definitions, Header, Notation, Parameters, Place,
    QuoteTable, Reader, Table, Touch, shortened,
};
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
    pub(crate) names: Vec<String>,
    /// Gives the column at a position. It is asked only for those that are read.
    column: Bound<'py, PyAny>,
    /// The number of rows, or `None` for one trade given as scalars.
    rows: Option<usize>,
    /// Whether the names are keywords, which must all be known.
    keywords: bool,
    /// Whether NaN marks an empty cell, as in pandas.
    nan_is_empty: bool,
    /// Values for columns that the table lacks.
    pub(crate) fill: Vec<(String, Bound<'py, PyAny>)>,
    as_of: Option<String>,
}

/// What the rows of a table may refer to, as `_schedules.py` hands it over.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Beside<'py> {
    params: Option<Input<'py>>,
    curves: Option<Input<'py>>,
    holidays: Option<Holidays<'py>>,
    touches: Option<Input<'py>>,
    /// The texts of the user's models.
    definitions: Vec<String>,
}

impl Beside<'_> {
    pub(crate) fn definitions(&self) -> PyResult<Definitions> {
        let mut definitions = Definitions::default();
        self.definitions.iter().try_for_each(|text| definitions.add(text).map(drop)).map_err(refuse)?;
        Ok(definitions)
    }
}

#[derive(FromPyObject)]
enum Holidays<'py> {
    /// The text of a file.
    Lines(String),
    Table(Input<'py>),
}

/// What all tables of a call are read with.
#[derive(Default)]
pub(crate) struct Context {
    pub(crate) calendar: Option<Calendar>,
    pub(crate) curves: Option<CurveTable>,
    definitions: Definitions,
    pub(crate) notices: Vec<String>,
}

impl Holidays<'_> {
    fn calendar(&self, notation: Notation) -> PyResult<Calendar> {
        let mut calendar = Calendar::weekends(&notation).map_err(refuse)?;
        let cannot_read = |cause: String| refuse(format!("cannot read the calendar: {cause}"));
        match self {
            Self::Lines(text) => {
                calendar.add_lines(text, notation).map_err(|fault| cannot_read(fault.cause))?
            }
            Self::Table(input) => {
                let table = input.open_with(Table::Holidays, &Context::default())?;
                if !table.reader.header.has(Column::Date) {
                    return Err(cannot_read("it has no column date".into()));
                }
                let cells = table.cells();
                for row in 0..table.rows {
                    let added = calendar.add(cells(row)[Column::Date], &table.reader.notation);
                    added.map_err(|fault| {
                        cannot_read(fault.describe(table.place(row), &table.reader.header))
                    })?;
                }
            }
        }
        Ok(calendar)
    }
}

pub(crate) enum Owned {
    Empty,
    Number(f64),
    Text(String),
}

impl Owned {
    pub(crate) fn new(object: &Bound<'_, PyAny>) -> PyResult<Self> {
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

    pub(crate) fn cell(&self) -> Cell<'_> {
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
    #[inline(always)]
    fn cell(&self, row: usize, nan_is_empty: bool) -> Cell<'_> {
        let cell = match self {
            Self::Floats(floats) => Cell::Number(floats[row]),
            Self::Objects(objects) => objects[row].cell(),
        };
        if nan_is_empty && matches!(cell, Cell::Number(number) if number.is_nan()) {
            Cell::Empty
        } else {
            cell
        }
    }

    fn len(&self) -> usize {
        match self {
            Self::Floats(floats) => floats.len(),
            Self::Objects(objects) => objects.len(),
        }
    }
}

/// Where a column goes in a row.
#[derive(Clone, Copy)]
enum Slot {
    Known(Column),
    /// A place among the parameters of the user's models.
    Own(usize),
}

impl Slot {
    #[inline(always)]
    fn fill<'a>(self, cells: &mut Cells<'a>, cell: Cell<'a>) {
        match self {
            Self::Known(column) => cells.set(column, cell),
            Self::Own(slot) => cells.set_own(slot, cell),
        }
    }
}

/// A table that can be read without the interpreter.
pub(crate) struct Opened {
    pub(crate) reader: Reader,
    pub(crate) rows: usize,
    /// What to tell the user once, of this table and of those beside it.
    pub(crate) notices: Vec<String>,
    columns: Vec<(Slot, Held)>,
    is_scalar: bool,
    nan_is_empty: bool,
}

impl Beside<'_> {
    /// The calendar, the curves and the user's models, for a table in `notation`.
    pub(crate) fn context(&self, notation: Notation) -> PyResult<Context> {
        let calendar = self.holidays.as_ref().map(|holidays| holidays.calendar(notation)).transpose()?;
        let mut context = Context { calendar, definitions: self.definitions()?, ..Context::default() };
        if let Some(curves) = &self.curves {
            let curves = curves.open_with(Table::Curves, &context)?;
            let (mut rows, cells) = (CurveRows::new(&curves.reader).map_err(refuse)?, curves.cells());
            (0..curves.rows).for_each(|row| rows.add(&curves.reader, cells(row), curves.place(row), None));
            context.curves = Some(rows.finish());
            context.notices.clone_from(&curves.notices);
        }
        Ok(context)
    }

    /// The market prices beside a table of quotes.
    pub(crate) fn touches(&self, context: &mut Context) -> PyResult<Option<Vec<Touch>>> {
        let Some(book) = &self.touches else { return Ok(None) };
        let book = book.open_with(Table::Touches, context)?;
        let cells = book.cells();
        let touches =
            (0..book.rows).filter_map(|row| book.reader.touch(cells(row), book.place(row), None).transpose());
        let touches = touches.collect::<Result<_, _>>();
        context.notices.extend(book.reader.header.notice().map(str::to_owned));
        touches.map(Some).map_err(|fault| refuse(format!("cannot read the touches: {fault}")))
    }
}

/// The column of `table` that a keyword names. `own` are the other keywords that there are.
pub(crate) fn keyword(name: &str, table: Table, own: &[&str]) -> PyResult<Column> {
    Header::recognise(name, table).ok_or_else(|| {
        let known: Vec<&str> =
            own.iter().copied().chain(Column::of(table).map(|column| column.name())).collect();
        PyTypeError::new_err(format!(
            "unexpected keyword '{}'; the columns are {}",
            shortened(name, 40),
            known.join(", ").replace("lambda", "lambda_")
        ))
    })
}

pub(crate) fn twice(name: &str) -> PyErr {
    refuse(format!("{name} is given as a keyword, but the table has that column"))
}

impl Input<'_> {
    /// Opens a book.
    pub(crate) fn open(&self, beside: &Beside<'_>) -> PyResult<Opened> {
        let context = beside.context(self.notation()?)?;
        let mut opened = self.open_with(Table::Book, &context)?;
        if let Some(fits) = &beside.params {
            let (fits, mut parameters) =
                (fits.open_with(Table::Parameters, &context)?, Parameters::default());
            let cells = fits.cells();
            (0..fits.rows).for_each(|row| parameters.add(&fits.reader, cells(row), fits.place(row), None));
            let notices =
                parameters.finish().map_err(|fault| refuse(format!("cannot read params: {fault}")))?;
            opened.notices.extend(notices);
            opened.reader.parameters = Some(parameters);
        }
        opened.reader.check_book().map_err(refuse)?;
        Ok(opened)
    }

    /// The column at `index`, with one value or one for each row.
    fn held(&self, index: usize) -> PyResult<Held> {
        let held = match self.column.call1((index,))?.extract()? {
            Given::Floats(floats) => Held::Floats(floats.as_array().to_vec()),
            Given::Objects(objects) => {
                Held::Objects(objects.iter().map(|object| Owned::new(&object)).collect::<PyResult<_>>()?)
            }
        };
        let (len, rows) = (held.len(), self.rows.unwrap_or(1));
        if len != rows && len != 1 {
            return Err(refuse(format!(
                "column {} has {len} values, but there are {rows} rows",
                self.names[index]
            )));
        }
        Ok(held)
    }

    /// Adds all rows to a table of quotes. A column that has no single value in each row can be no quote.
    pub(crate) fn add_to(&self, table: &mut QuoteTable) -> PyResult<()> {
        let held = |index: usize| match self.held(index) {
            Err(_) if !Header::is_read(&self.names[index], Table::Quotes) => {
                Ok(Held::Objects(vec![Owned::Empty]))
            }
            held => held,
        };
        let columns = (0..self.names.len()).map(held).collect::<PyResult<Vec<Held>>>()?;
        for row in 0..self.rows.unwrap_or(1) {
            let cells = columns
                .iter()
                .map(|held| held.cell(if held.len() == 1 { 0 } else { row }, self.nan_is_empty));
            table.add_row(Place::Row(row as u64), cells, None);
        }
        Ok(())
    }

    pub(crate) fn notation(&self) -> PyResult<Notation> {
        Notation::new(None, None, self.as_of.as_deref()).map_err(refuse)
    }

    fn open_with(&self, table: Table, context: &Context) -> PyResult<Opened> {
        let is_own = |name: &str| table == Table::Book && context.definitions.has_parameter(name);
        let own: Vec<&str> =
            context.definitions.parameters().into_iter().filter(|name| is_own(name)).collect();
        let known = |name: &String| keyword(name, table, &own);
        self.names
            .iter()
            .filter(|name| self.keywords && !is_own(name))
            .try_for_each(|name| known(name).map(drop))?;
        let (own_fill, fill): (Vec<_>, Vec<_>) = self.fill.iter().partition(|(name, _)| is_own(name));
        let supplied = fill.iter().map(|(name, _)| known(name)).collect::<PyResult<Vec<Column>>>()?;

        let notation = self.notation()?;
        let header = Header::with_definitions(self.names.clone(), table, &supplied, &context.definitions)
            .map_err(refuse)?;
        let mut reader = Reader::new(header, notation);
        reader.calendar.clone_from(&context.calendar);
        reader.curves.clone_from(&context.curves);
        let notices =
            context.notices.iter().cloned().chain(reader.header.notice().map(str::to_owned)).collect();
        for (name, value) in own_fill {
            let supplied = reader.supply_parameter(name, Owned::new(value)?.cell(), notation);
            if !supplied.map_err(|fault| refuse(format!("{name}: {fault}")))? {
                return Err(twice(name));
            }
        }
        for (&column, (name, value)) in supplied.iter().zip(fill) {
            if reader.header.has(column) {
                return Err(twice(name));
            }
            reader
                .supply(column, Owned::new(value)?.cell(), notation)
                .map_err(|fault| refuse(format!("{name}: {fault}")))?;
        }

        let (rows, mut columns) = (self.rows.unwrap_or(1), Vec::new());
        let known = reader.header.known().iter().map(|&(column, index)| (Slot::Known(column), index));
        let own = reader.header.own().iter().enumerate().map(|(slot, own)| (Slot::Own(slot), own.1));
        for (slot, index) in known.chain(own).collect::<Vec<_>>() {
            // The parameters of the user's models are numbers like any other model's.
            let column = if let Slot::Known(column) = slot { column } else { Column::Rho };
            let held = self.held(index)?;
            if let (Held::Objects(cells), true) = (&held, column.is_numeric()) {
                for cell in cells {
                    if let Owned::Text(text) = cell {
                        reader.notation.observe(column, text);
                    }
                }
            }
            columns.push((slot, held));
        }
        Ok(Opened {
            reader,
            rows,
            notices,
            columns,
            is_scalar: self.rows.is_none(),
            nan_is_empty: self.nan_is_empty,
        })
    }
}

impl Opened {
    /// A function that gives the cells of a row. Columns that hold for every row are looked at once.
    pub(crate) fn cells<'a>(&'a self) -> impl Fn(usize) -> Cells<'a> + Sync {
        let cell = |held: &'a Held, row: usize| held.cell(row, self.nan_is_empty);
        let (constant, varying): (Vec<_>, Vec<_>) =
            self.columns.iter().partition(|(_, held)| held.len() == 1);
        let mut common = Cells::default();
        constant.into_iter().for_each(|(slot, held)| slot.fill(&mut common, cell(held, 0)));
        move |row| {
            let mut cells = common.clone();
            varying.iter().for_each(|(slot, held)| slot.fill(&mut cells, cell(held, row)));
            cells
        }
    }

    pub(crate) fn place(&self, row: usize) -> Place {
        if self.is_scalar { Place::Only } else { Place::Row(row as u64) }
    }
}
