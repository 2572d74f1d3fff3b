//! Columns from Python as rows of cells.

use knockout_book::{
    Calendar, Cell, Cells, Column, CurveRows, CurveTable, Definitions, Header, Notation, Parameters, Place,
    Reader, Table, Touch, shortened,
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
    vol_unit: Option<String>,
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
struct Context {
    calendar: Option<Calendar>,
    curves: Option<CurveTable>,
    definitions: Definitions,
    vol_unit: Option<String>,
    notices: Vec<String>,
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
    /// The market prices beside a table of quotes.
    pub(crate) touches: Option<Vec<Touch>>,
    columns: Vec<(Slot, Held)>,
    is_scalar: bool,
    nan_is_empty: bool,
}

impl Input<'_> {
    /// Opens a book or a table of quotes.
    pub(crate) fn open(&self, table: Table, beside: &Beside<'_>) -> PyResult<Opened> {
        let calendar =
            beside.holidays.as_ref().map(|holidays| holidays.calendar(self.notation()?)).transpose()?;
        let (definitions, vol_unit) = (beside.definitions()?, beside.vol_unit.clone());
        let mut context = Context { calendar, definitions, vol_unit, ..Context::default() };
        if let Some(curves) = &beside.curves {
            let curves = curves.open_with(Table::Curves, &context)?;
            let (mut rows, cells) = (CurveRows::new(&curves.reader).map_err(refuse)?, curves.cells());
            (0..curves.rows).for_each(|row| rows.add(&curves.reader, cells(row), curves.place(row), None));
            context.curves = Some(rows.finish());
            context.notices.clone_from(&curves.notices);
        }
        let mut opened = self.open_with(table, &context)?;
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
        if let Some(book) = &beside.touches {
            let book = book.open_with(Table::Touches, &context)?;
            let cells = book.cells();
            let touches = (0..book.rows)
                .filter_map(|row| book.reader.touch(cells(row), book.place(row), None).transpose());
            let touches = touches.collect::<Result<_, _>>();
            opened.touches =
                Some(touches.map_err(|fault| refuse(format!("cannot read the touches: {fault}")))?);
            opened.notices.extend(book.reader.header.notice().map(str::to_owned));
        }
        if table == Table::Book {
            opened.reader.check_book().map_err(refuse)?;
        }
        Ok(opened)
    }

    fn notation(&self) -> PyResult<Notation> {
        Notation::new(None, None, self.as_of.as_deref()).map_err(refuse)
    }

    fn open_with(&self, table: Table, context: &Context) -> PyResult<Opened> {
        let is_own = |name: &str| table == Table::Book && context.definitions.has_parameter(name);
        let unknown = |name: &str| {
            let own = context.definitions.parameters().into_iter().filter(|name| is_own(name));
            let known: Vec<&str> = own.chain(Column::of(table).map(|column| column.name())).collect();
            PyTypeError::new_err(format!(
                "unexpected keyword '{}'; the columns are {}",
                shortened(name, 40),
                known.join(", ").replace("lambda", "lambda_")
            ))
        };
        let known = |name: &String| Header::recognise(name, table).ok_or_else(|| unknown(name));
        self.names
            .iter()
            .filter(|name| self.keywords && !is_own(name))
            .try_for_each(|name| known(name).map(drop))?;
        let (own_fill, fill): (Vec<_>, Vec<_>) = self.fill.iter().partition(|(name, _)| is_own(name));
        let supplied = fill.iter().map(|(name, _)| known(name)).collect::<PyResult<Vec<Column>>>()?;

        let notation = self.notation()?;
        let mut header = Header::with_definitions(self.names.clone(), table, &supplied, &context.definitions)
            .map_err(refuse)?;
        let mut unit = context.vol_unit.iter().filter(|_| table == Table::Quotes);
        unit.try_for_each(|unit| header.set_vol_unit(unit)).map_err(refuse)?;
        let mut reader = Reader::new(header, notation);
        reader.calendar.clone_from(&context.calendar);
        reader.curves.clone_from(&context.curves);
        let notices =
            context.notices.iter().cloned().chain(reader.header.notice().map(str::to_owned)).collect();
        let twice =
            |name: &str| refuse(format!("{name} is given as a keyword, but the table has that column"));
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
            columns.push((slot, held));
        }
        Ok(Opened {
            reader,
            rows,
            notices,
            touches: None,
            columns,
            is_scalar: self.rows.is_none(),
            nan_is_empty: self.nan_is_empty,
        })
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
