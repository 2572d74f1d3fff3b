//! Typed access to one row's cells, with the checks that guard against a misreading.

use crate::column::Content;
use crate::number::decimal;
use crate::words::{self, Words};
use crate::{Cell, Cells, Column, Fault, Notation, Reader, list};

/// A volatility of fewer points than this is more likely a decimal.
const FEWEST_POINTS: f64 = 1.0;

/// Bare numbers that are more likely percentages without their sign.
struct Limits {
    /// Those outside this range are doubted.
    usual: (f64, f64),
    /// Those of this size or more are refused.
    absurd: f64,
}

#[inline(always)]
const fn limits(column: Column) -> Limits {
    let (usual, absurd) = match column {
        Column::Vol | Column::Atm => ((-2.0, 2.0), 5.0),
        Column::V0 | Column::Theta => ((-2.0, 2.0), 20.0),
        // Some currencies have paid over 40%, and none far below 0.
        Column::Rate | Column::Dividend => ((-0.2, 0.5_f64.next_down()), 1.0),
        // Smiles of a few days reach this, and 10 would be the smallest usual percentage.
        Column::Nu | Column::Xi => ((f64::MIN, 10.0_f64.next_down()), f64::INFINITY),
        _ => ((f64::MIN, f64::MAX), f64::INFINITY),
    };
    Limits { usual, absurd }
}

impl Limits {
    #[inline(always)]
    fn admit(&self, number: f64) -> bool {
        self.usual.0 <= number && number <= self.usual.1
    }
}

/// One row while it is read.
pub(crate) struct Fields<'a> {
    pub(crate) reader: &'a Reader,
    cells: &'a Cells<'a>,
    /// Whether the table has a decimal point.
    has_point: bool,
    /// What does not stop the row but must be said.
    pub(crate) doubts: Vec<Fault>,
}

impl<'a> Fields<'a> {
    #[inline]
    pub(crate) fn new<'b: 'a>(reader: &'b Reader, cells: &'a mut Cells<'b>) -> Self {
        reader.complete(cells);
        let doubts = if reader.doubts.is_empty() { Vec::new() } else { reader.doubts.clone() };
        Self { reader, cells, has_point: reader.notation.has_point(), doubts }
    }

    /// Whether only the columns of a plain trade are filled.
    #[inline]
    pub(crate) fn is_plain(&self) -> bool {
        self.cells.is_plain()
    }

    #[inline]
    pub(crate) fn cell(&self, column: Column) -> Cell<'a> {
        self.cells[column]
    }

    /// The cell at `slot` among the parameters that only the user's models have.
    pub(crate) fn own_cell(&self, slot: usize) -> Cell<'a> {
        self.cells.own(slot)
    }

    /// The cell of a column that may be left out, unless it is blank or NaN.
    #[inline]
    pub(crate) fn given(&self, column: Column) -> Option<Cell<'a>> {
        Some(self.cells[column]).filter(|&cell| match cell {
            Cell::Empty => false,
            Cell::Number(number) => !number.is_nan(),
            Cell::Text(text) => !cell.is_blank() && !text.eq_ignore_ascii_case("nan"),
        })
    }

    pub(crate) fn doubt(&mut self, column: Column, cause: impl std::fmt::Display) {
        self.doubts.push(Fault::new(column, format!("{} {cause}", self.cells[column])));
    }

    /// Reads a [later column](Column::is_later), whose cell is ignored with a doubt if it cannot be understood.
    #[inline]
    pub(crate) fn leniently<T>(
        &mut self,
        column: Column,
        read: impl FnOnce(&mut Self, Column) -> Result<Option<T>, Fault>,
    ) -> Option<T> {
        self.given(column)?;
        read(self, column).unwrap_or_else(|fault| {
            self.ignore(fault);
            None
        })
    }

    /// Goes on without the cell that has `fault`, and says so.
    pub(crate) fn ignore(&mut self, fault: Fault) {
        self.doubts.push(Fault { cause: format!("the cell was ignored: {}", fault.cause), ..fault });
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

    #[inline(always)]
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

    #[inline(always)]
    pub(crate) fn required_word<T: Copy>(&self, column: Column, words: Words<T>) -> Result<T, Fault> {
        self.word(column, words)?.ok_or_else(|| {
            Fault::new(
                column,
                format!("{} is missing; write one of {}", column.name(), words::choices(words)),
            )
        })
    }

    /// The number in a cell, if it is written as a program would.
    #[inline(always)]
    pub(crate) fn plain_number(&self, column: Column) -> Option<f64> {
        match self.cells[column] {
            Cell::Empty => None,
            Cell::Number(number) => Some(number),
            Cell::Text(text) => {
                if self.has_point {
                    decimal(text)
                } else {
                    None
                }
            }
        }
    }

    /// Most cells are empty, or hold a plain number that is too small to doubt. Those need no more care.
    #[inline(always)]
    pub(crate) fn number(&mut self, column: Column) -> Result<Option<f64>, Fault> {
        if matches!(self.cells[column], Cell::Empty) {
            return Ok(None);
        }
        match self.plain_number(column) {
            Some(number) if limits(column).admit(number) && !self.reader.header.is_in_percent(column) => {
                Ok(Some(number))
            }
            _ => self.careful_number(column, self.cells[column], self.reader.notation_of(column)),
        }
    }

    /// The notation of the items of a list.
    pub(crate) fn list_notation(&self, column: Column) -> Notation {
        let notation = *self.reader.notation_of(column);
        if list::is_array(self.cells[column]) { notation.with_point() } else { notation }
    }

    /// The list of numbers in a cell.
    pub(crate) fn numbers(&mut self, column: Column) -> Result<Vec<f64>, Fault> {
        let notation = self.list_notation(column);
        let items = list::items(column, self.cells[column])?;
        items
            .into_iter()
            .filter_map(|item| self.careful_number(column, item, &notation).transpose())
            .collect()
    }

    #[inline(never)]
    pub(crate) fn careful_number(
        &mut self,
        column: Column,
        cell: Cell<'_>,
        notation: &Notation,
    ) -> Result<Option<f64>, Fault> {
        let refuse = |cause: &str| Fault::new(column, format!("{cell} {cause}"));
        let (number, is_percentage) = match cell {
            Cell::Number(number) => (number, false),
            Cell::Text(text) if !cell.is_blank() => {
                let number = notation.number(text).map_err(|cause| Fault::new(column, cause))?;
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
        if self.reader.header.is_in_points(column) {
            return Ok(Some(self.convert_points(column, cell, number)));
        }
        if number != 0.0 && self.reader.header.is_in_percent(column) {
            return Err(refuse(
                "has no % sign while the header has one; put it in the cell, or take it out of the header",
            ));
        }
        let limits = limits(column);
        if !limits.admit(number) && number.is_finite() && !self.reader.supplies(column) {
            let fault = refuse(&format!(
                "would be {}%; write {number}% if that was meant, or else {0}%",
                100.0 * number
            ));
            if number.abs() >= limits.absurd {
                return Err(fault);
            }
            self.doubts.push(fault);
        }
        Ok(Some(number))
    }

    /// A quote in volatility points as a decimal. One that was supplied has been converted already.
    fn convert_points(&mut self, column: Column, cell: Cell<'_>, points: f64) -> f64 {
        if self.reader.supplies(column) {
            return points;
        }
        if matches!(column, Column::Vol | Column::Atm) && points < FEWEST_POINTS {
            self.doubts.push(Fault::new(
                column,
                format!("{cell} was read as {points}%, since --vol-unit is points"),
            ));
        }
        // Rounded once, so that 9.1 points are the same float as 9.1%.
        format!("{points}e-2").parse().unwrap_or(points)
    }

    /// A number without which `user` cannot do.
    #[inline(always)]
    pub(crate) fn required(&mut self, column: Column, user: &str) -> Result<f64, Fault> {
        self.number(column)?.ok_or_else(|| missing(column, user))
    }
}

/// The fault of an empty cell without which `user` cannot do.
pub(crate) fn missing(column: Column, user: &str) -> Fault {
    Fault::new(column, format!("{} is missing, and {user} needs it", column.name()))
}
