//! Typed access to one row's cells, with the checks that guard against a misreading.

use knockout::Market;

use crate::column::Content;
use crate::words::{self, Words};
use crate::{Cell, Cells, Column, Fault, Header, Notation, Parameters};

/// All that is needed to read the rows of one table.
#[derive(Clone, Debug)]
pub struct Reader {
    /// The table's header.
    pub header: Header,
    /// Its notation. Let it [`observe`](Notation::observe) cells before they are read.
    pub notation: Notation,
    /// The fitted models that `smile` refers to.
    pub parameters: Option<Parameters>,
    /// Values for columns that the table lacks.
    defaults: Vec<(Column, Supplied)>,
    /// Doubts about the header and those values, which hold for every row.
    doubts: Vec<Fault>,
}

/// A default, already read, so that it does not depend on the table's notation.
#[derive(Clone, Debug)]
enum Supplied {
    Number(f64),
    Word(String),
}

impl Reader {
    /// A reader without defaults and parameters.
    pub fn new(header: Header, notation: Notation) -> Self {
        let doubts = header.doubts().iter().map(Fault::of_row).collect();
        Self { header, notation, parameters: None, defaults: Vec::new(), doubts }
    }

    /// Adds a doubt that holds for every row.
    pub fn doubt(&mut self, doubt: Fault) {
        self.doubts.push(doubt);
    }

    /// Gives every row `cell` in `column`, which the table lacks. It is read in the notation `given`.
    pub fn supply(&mut self, column: Column, cell: Cell<'_>, given: Notation) -> Result<(), Fault> {
        let (mut cells, reader) = (Cells::default(), Self::new(self.header.clone(), given));
        cells[column] = cell;
        let mut fields = Fields::new(&reader, &mut cells);
        let value = match column.content() {
            Content::Word => fields.label(column).map(Supplied::Word),
            Content::Time => fields.expiry()?.map(Supplied::Number),
            _ if column == Column::Monitoring => {
                fields.monitoring()?.map(|dates| Supplied::Number(dates.into()))
            }
            Content::Amount | Content::Ratio => fields.number(column)?.map(Supplied::Number),
        };
        self.defaults.extend(value.map(|value| (column, value)));
        self.doubts.extend(fields.doubts.into_iter().filter(|doubt| doubt.column.is_some()));
        Ok(())
    }

    /// Refuses a book that lacks a column which every row needs.
    pub fn check_book(&self) -> Result<(), Fault> {
        let has = |column: Column| {
            self.header.has(column) || self.defaults.iter().any(|default| default.0 == column)
        };
        let needs = [
            (Column::Model, has(Column::Smile) || self.parameters.is_some()),
            (Column::Payoff, false),
            (Column::Spot, false),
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

/// The sizes from which a number is doubted, and refused, as a percentage without its sign.
#[inline(always)]
fn limits(column: Column) -> (f64, f64) {
    match column {
        Column::Vol | Column::Atm => (2.0, 5.0),
        Column::V0 | Column::Theta => (2.0, 20.0),
        Column::Rate | Column::Dividend => (0.6, 1.0),
        _ => (f64::INFINITY, f64::INFINITY),
    }
}

/// One row while it is read.
pub(crate) struct Fields<'a> {
    pub(crate) reader: &'a Reader,
    cells: &'a Cells<'a>,
    /// What does not stop the row but must be said.
    pub(crate) doubts: Vec<Fault>,
}

impl<'a> Fields<'a> {
    #[inline]
    pub(crate) fn new<'b: 'a>(reader: &'b Reader, cells: &'a mut Cells<'b>) -> Self {
        for (column, value) in &reader.defaults {
            cells[*column] = match value {
                Supplied::Number(number) => Cell::Number(*number),
                Supplied::Word(word) => Cell::Text(word),
            };
        }
        Self { reader, cells, doubts: reader.doubts.clone() }
    }

    #[inline]
    pub(crate) fn has(&self, column: Column) -> bool {
        !self.cells[column].is_blank()
    }

    /// The row's own cell in a column that it does not use, unless that is blank, zero or NaN, which is
    /// how many systems write "nothing". Defaults are meant for other rows, and do not count.
    #[inline]
    pub(crate) fn stray(&self, column: Column) -> Option<Cell<'a>> {
        let cell = Some(self.cells[column]).filter(|cell| !matches!(cell, Cell::Empty))?;
        let is_nothing = |number: f64| number == 0.0 || number.is_nan();
        let is_filler = || match cell {
            Cell::Text(text) => {
                text.eq_ignore_ascii_case("nan")
                    || matches!(self.reader.notation.number(text), Ok(Some((0.0, _))))
            }
            Cell::Number(number) => is_nothing(number),
            Cell::Empty => true,
        };
        (!cell.is_blank() && !is_filler() && self.is_own(column)).then_some(cell)
    }

    /// A cell that says "nothing" in words, or with the dash that accountants write for zero.
    #[inline]
    pub(crate) fn placeholder(&self, column: Column) -> Option<Cell<'a>> {
        Some(self.cells[column]).filter(|cell| *cell != Cell::Empty && cell.is_blank())
    }

    pub(crate) fn is_own(&self, column: Column) -> bool {
        self.reader.header.has(column)
    }

    /// A cell as a name.
    pub(crate) fn label(&self, column: Column) -> Option<String> {
        match self.cells[column] {
            // A name that starts like a formula was written with an apostrophe in front.
            Cell::Text(text) => Some(text.strip_prefix('\'').unwrap_or(text).to_owned()),
            Cell::Number(number) => Some(number.to_string()),
            Cell::Empty => None,
        }
    }

    #[inline]
    pub(crate) fn word<T: Copy>(&self, column: Column, words: Words<T>) -> Result<Option<T>, Fault> {
        let cell = self.cells[column];
        match cell {
            Cell::Text(text) if let Some(meaning) = words::meaning(words, text) => Ok(Some(meaning)),
            _ if cell.is_blank() => Ok(None),
            _ => Err(Fault::new(
                column,
                format!("{cell} is not known; write one of {}", words::choices(words)),
            )),
        }
    }

    pub(crate) fn required_word<T: Copy>(&self, column: Column, words: Words<T>) -> Result<T, Fault> {
        self.word(column, words)?.ok_or_else(|| {
            Fault::new(
                column,
                format!("{} is missing; write one of {}", column.name(), words::choices(words)),
            )
        })
    }

    /// Most cells are empty, or hold a plain number that is too small to doubt. Those need no more care.
    #[inline(always)]
    pub(crate) fn number(&mut self, column: Column) -> Result<Option<f64>, Fault> {
        let plain = match self.cells[column] {
            Cell::Empty => return Ok(None),
            Cell::Number(number) => Some(number),
            Cell::Text(text) => self.reader.notation.decimal(text),
        };
        match plain
            .filter(|number| number.abs() <= limits(column).0 && !self.reader.header.is_in_percent(column))
        {
            Some(number) => Ok(Some(number)),
            None => self.careful_number(column),
        }
    }

    fn careful_number(&mut self, column: Column) -> Result<Option<f64>, Fault> {
        let cell = self.cells[column];
        let refuse = |cause: &str| Fault::new(column, format!("{cell} {cause}"));
        let (number, is_percentage) = match cell {
            Cell::Number(number) => (number, false),
            Cell::Text(text) if !cell.is_blank() => {
                let number = self.reader.notation.number(text).map_err(|cause| Fault::new(column, cause))?;
                number.ok_or_else(|| match text.trim_start_matches('\'').starts_with('=') {
                    true => refuse("is a formula without a value; calculate and save the workbook first"),
                    false => refuse("is not a finite number"),
                })?
            }
            _ => return Ok(None),
        };
        if is_percentage {
            return if column.content() == Content::Ratio {
                Ok(Some(number))
            } else {
                Err(refuse("is a percentage, but an amount is needed"))
            };
        }
        if number != 0.0 && self.reader.header.is_in_percent(column) {
            return Err(refuse(
                "has no % sign while the header has one; put it in the cell, or take it out of the header",
            ));
        }
        let (doubtful, absurd) = limits(column);
        if number.abs() > doubtful
            && number.is_finite()
            && self.reader.defaults.iter().all(|default| default.0 != column)
        {
            let fault = refuse(&format!(
                "would be {}%; write {number}% if that was meant, or else {0}%",
                100.0 * number
            ));
            if number.abs() >= absurd {
                return Err(fault);
            }
            self.doubts.push(fault);
        }
        Ok(Some(number))
    }

    /// A number without which `user` cannot do.
    #[inline(always)]
    pub(crate) fn required(&mut self, column: Column, user: &str) -> Result<f64, Fault> {
        self.number(column)?
            .ok_or_else(|| Fault::new(column, format!("{} is missing, and {user} needs it", column.name())))
    }

    #[inline]
    pub(crate) fn expiry(&self) -> Result<Option<f64>, Fault> {
        let column = [Column::Expiry, Column::Tenor].into_iter().find(|&column| self.has(column));
        column
            .map(|column| {
                self.reader.notation.years(self.cells[column]).map_err(|cause| Fault::new(column, cause))
            })
            .transpose()
    }

    pub(crate) fn required_expiry(&self) -> Result<f64, Fault> {
        self.expiry()?.ok_or_else(|| Fault::new(Column::Expiry, "expiry is missing"))
    }

    #[inline]
    pub(crate) fn monitoring(&mut self) -> Result<Option<u32>, Fault> {
        let cell = self.cells[Column::Monitoring];
        if matches!(cell, Cell::Text(text) if text.eq_ignore_ascii_case("continuous")) {
            return Ok(None);
        }
        let most = knockout::Barrier::MAX_MONITORING_DATES;
        let whole = |dates: f64| {
            (dates.fract() == 0.0 && (1.0..=f64::from(most)).contains(&dates)).then_some(dates as u32)
        };
        let refusal = || {
            Fault::new(
                Column::Monitoring,
                format!(
                    "{cell} is not a whole number of dates from 1 to {most}; leave it empty for continuous monitoring"
                ),
            )
        };
        self.number(Column::Monitoring)
            .map_err(|_| refusal())?
            .map(|dates| whole(dates).ok_or_else(refusal))
            .transpose()
    }

    /// The spot and the rates, which are `otherwise` where the row has none.
    #[inline]
    pub(crate) fn market(&mut self, otherwise: [Option<f64>; 2]) -> Result<Market, Fault> {
        let market = Market::new(self.required(Column::Spot, "every row")?)?;
        let (rate, dividend) =
            (self.number(Column::Rate)?.or(otherwise[0]), self.number(Column::Dividend)?.or(otherwise[1]));
        if rate.is_none() && self.is_own(Column::Rate) {
            self.doubts.push(Fault::new(Column::Rate, "the cell is empty, and was taken as 0"));
        }
        Ok(market.with_rate(rate.unwrap_or(0.0))?.with_dividend(dividend.unwrap_or(0.0))?)
    }
}
