//! All that is needed to read the rows of one table.

use crate::column::{ColumnSet, Content};
use crate::fields::Fields;
use crate::formula::ratio;
use crate::header::plain;
use crate::words::Monitoring;
use crate::{Calendar, Cell, Cells, Column, CurveTable, Fault, Header, Notation, Parameters, list};

/// All that is needed to read the rows of one table.
#[derive(Clone, Debug)]
pub struct Reader {
    /// The table's header.
    pub header: Header,
    /// Its notation. Let it [`observe`](Notation::observe) cells before they are read.
    pub notation: Notation,
    /// The fitted models that `smile` refers to.
    pub parameters: Option<Parameters>,
    /// The curves that `rate` and `dividend` may name. Set them before any column is [supplied](Self::supply).
    pub curves: Option<CurveTable>,
    /// The business days. Set them before any column is supplied, too.
    pub calendar: Option<Calendar>,
    /// The tolerance that the rows will be priced to.
    pub tolerance: f64,
    /// Values for columns that the table lacks.
    defaults: Vec<(Column, Supplied)>,
    supplied: ColumnSet,
    /// The same for the parameters of the user's models, by plain name.
    own_defaults: Vec<(String, f64)>,
    /// The notation of those that are kept as text.
    given: Notation,
    /// Doubts about the header and those values, which hold for every row.
    pub(crate) doubts: Vec<Fault>,
}

/// A default. What can be is already read, and nothing depends on the table's notation.
#[derive(Clone, Debug)]
enum Supplied {
    Number(f64),
    Text(String),
}

impl Reader {
    /// A reader without defaults, parameters, curves and calendar.
    pub fn new(header: Header, notation: Notation) -> Self {
        Self {
            doubts: header.doubts().iter().map(Fault::of_row).collect(),
            header,
            notation,
            parameters: None,
            curves: None,
            calendar: None,
            tolerance: knockout::Pricer::DEFAULT_TOLERANCE,
            defaults: Vec::new(),
            supplied: ColumnSet::EMPTY,
            own_defaults: Vec::new(),
            given: Notation::default(),
        }
    }

    /// Adds a doubt that holds for every row.
    pub fn doubt(&mut self, doubt: Fault) {
        self.doubts.push(doubt);
    }

    /// Gives every row `cell` in `column`, which the table lacks. It is read in the notation `given`.
    pub fn supply(&mut self, column: Column, cell: Cell<'_>, mut given: Notation) -> Result<(), Fault> {
        if let Cell::Text(text) = cell
            && list::is_list(cell)
        {
            given.observe(column, text);
        }
        let mut alone = Self::new(self.header.clone(), given);
        alone.calendar.clone_from(&self.calendar);
        alone.curves.clone_from(&self.curves);
        let mut cells = Cells::default();
        cells.set(column, cell);
        let mut fields = Fields::new(&alone, &mut cells);
        let as_given = match cell {
            Cell::Number(number) => Some(Supplied::Number(number)),
            _ => fields.label(column).map(Supplied::Text),
        };
        let value = match (column, column.content()) {
            (_, Content::Word) => as_given,
            (Column::Expiry | Column::Tenor, _) => fields.expiry()?.map(Supplied::Number),
            (_, Content::Time) => {
                // Each row reads these times again, and has the doubts then.
                let times = fields.times(column)?;
                fields.doubts.clear();
                times.and(as_given)
            }
            (Column::Monitoring, _) => match fields.monitoring()? {
                Some(Monitoring::Dates(dates)) => Some(Supplied::Number(dates.into())),
                word => word.and(as_given),
            },
            (Column::Lower | Column::Upper, _) if list::is_list(cell) => {
                fields.numbers(column).map(|_| as_given)?
            }
            (Column::Rate | Column::Dividend, _) => match fields.number(column) {
                Ok(number) => number.map(Supplied::Number),
                Err(fault) => fields.curve(column, fault).map(|_| as_given)?,
            },
            (Column::Mixing, _) => fields.mixing()?.map(Supplied::Number),
            // What is usual for these depends on the model of each row.
            (Column::Nu | Column::Xi | Column::Theta, _)
                if self.header.definitions().names().next().is_some() =>
            {
                ratio(cell, "", &given).map_err(Fault::of_row)?.map(Supplied::Number)
            }
            _ => fields.number(column)?.map(Supplied::Number),
        };
        self.doubts.extend(fields.doubts.into_iter().filter(|doubt| doubt.column.is_some()));
        if let Some(value) = value {
            self.defaults.push((column, value));
            self.supplied.insert(column);
            self.given = given.merge(self.given);
        }
        Ok(())
    }

    /// Gives every row `cell` for the parameter `name` of the user's models. Returns false, and does nothing, if the
    /// table has that column.
    pub fn supply_parameter(&mut self, name: &str, cell: Cell<'_>, given: Notation) -> Result<bool, Fault> {
        let key = plain(name);
        let is_lacking = self.header.own().iter().all(|own| own.0 != key);
        let value = ratio(cell, "", &given).map_err(Fault::of_row)?;
        self.own_defaults.extend(value.filter(|_| is_lacking).map(|value| (key, value)));
        Ok(is_lacking)
    }

    pub(crate) fn supplied_parameter(&self, key: &str) -> Option<f64> {
        self.own_defaults.iter().find(|default| default.0 == key).map(|default| default.1)
    }

    /// Whether every row gets the same value in `column`, from outside the table.
    #[inline]
    pub(crate) fn supplies(&self, column: Column) -> bool {
        self.supplied.contains(column)
    }

    /// The notation in which the cells of `column` are written.
    pub(crate) fn notation_of(&self, column: Column) -> &Notation {
        if self.supplies(column) { &self.given } else { &self.notation }
    }

    /// Puts the defaults into a row.
    #[inline]
    pub(crate) fn complete<'a>(&'a self, cells: &mut Cells<'a>) {
        for (column, value) in &self.defaults {
            let cell = match value {
                Supplied::Number(number) => Cell::Number(*number),
                Supplied::Text(text) => Cell::Text(text),
            };
            cells.set(*column, cell);
        }
    }

    /// Refuses a book that lacks a column which every row needs.
    pub fn check_book(&self) -> Result<(), Fault> {
        let has = |column: Column| self.header.has(column) || self.supplies(column);
        let needs = [
            (Column::Model, has(Column::Smile) || self.parameters.is_some()),
            (Column::Payoff, false),
            (Column::Spot, self.parameters.as_ref().is_some_and(Parameters::excuse_spot)),
            (Column::Expiry, has(Column::Tenor)),
        ];
        let lacking: Vec<&str> = needs
            .into_iter()
            .filter(|&(column, excused)| !excused && !has(column))
            .map(|need| need.0.name())
            .collect();
        match lacking.first() {
            None => Ok(()),
            Some(first) => Err(Fault::of_row(format!(
                "missing for every row: {}; give each as a column or as an option, such as --{first}",
                lacking.join(", ")
            ))),
        }
    }
}
