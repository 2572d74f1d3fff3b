//! The cells of one row, by column.

use std::ops::Index;

use crate::Column;
use crate::message::{NAME_LENGTH, shortened};

/// One cell, as its source typed it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell<'a> {
    /// Nothing.
    Empty,
    /// Text, which may spell a number or a date.
    Text(&'a str),
    /// A number that needs no reading.
    Number(f64),
}

impl<'a> Cell<'a> {
    /// Text without the blanks around it.
    #[inline(always)]
    pub fn text(text: &'a str) -> Self {
        let is_bare = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_graphic);
        let is_trim = is_bare(text.as_bytes().first()) && is_bare(text.as_bytes().last());
        match if is_trim { text } else { trimmed(text) } {
            "" => Self::Empty,
            text => Self::Text(text),
        }
    }

    /// Whether it is empty or says so.
    #[inline]
    pub(crate) fn is_blank(self) -> bool {
        match self {
            Self::Empty => true,
            Self::Number(_) => false,
            Self::Text(text) if text.as_bytes().last().is_some_and(u8::is_ascii_digit) => false,
            Self::Text(text) => ["-", "'-", "na", "n/a", "null", "none", "\\N"]
                .iter()
                .any(|word| text.eq_ignore_ascii_case(word)),
        }
    }
}

#[inline(never)]
fn trimmed(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'))
}

impl std::fmt::Display for Cell<'_> {
    /// The cell as it is quoted in a message.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            Self::Empty => f.write_str("an empty cell"),
            Self::Number(number) => write!(f, "{number}"),
            Self::Text(text) => write!(f, "'{}'", shortened(text, NAME_LENGTH)),
        }
    }
}

const OTHERS: usize = Column::ALL.len() - Column::PLAIN;

/// A cell for each [`Column`]. Those beyond a plain trade's take room and time only if one is filled.
#[derive(Clone, Debug)]
pub struct Cells<'a> {
    plain: [Cell<'a>; Column::PLAIN],
    others: Option<Box<Others<'a>>>,
}

#[derive(Clone, Debug)]
struct Others<'a> {
    known: [Cell<'a>; OTHERS],
    /// The parameters that only the user's models have, in the order of [`Header::own`](crate::Header::own).
    own: Vec<Cell<'a>>,
}

impl<'a> Cells<'a> {
    /// Fills the cell of `column`.
    #[inline(always)]
    pub fn set(&mut self, column: Column, cell: Cell<'a>) {
        // No call takes the cell, so that it stays in registers.
        match self.plain.get_mut(column as usize) {
            Some(slot) => *slot = cell,
            None if self.others.is_none() && matches!(cell, Cell::Empty) => {}
            None => self.others().known[column as usize - Column::PLAIN] = cell,
        }
    }

    #[inline(never)]
    fn others(&mut self) -> &mut Others<'a> {
        self.others.get_or_insert_with(|| Box::new(Others { known: [Cell::Empty; OTHERS], own: Vec::new() }))
    }

    /// Fills the cell of the column at `slot` among [`Header::own`](crate::Header::own).
    #[inline(never)]
    pub fn set_own(&mut self, slot: usize, cell: Cell<'a>) {
        if self.others.is_some() || cell != Cell::Empty {
            let own = &mut self.others().own;
            own.resize(own.len().max(slot + 1), Cell::Empty);
            own[slot] = cell;
        }
    }

    pub(crate) fn own(&self, slot: usize) -> Cell<'a> {
        self.others.as_ref().and_then(|others| others.own.get(slot).copied()).unwrap_or(Cell::Empty)
    }

    /// Whether only the columns of a plain trade are filled.
    #[inline]
    pub(crate) fn is_plain(&self) -> bool {
        self.others.is_none()
    }
}

impl Default for Cells<'_> {
    #[inline]
    fn default() -> Self {
        Self { plain: [Cell::Empty; Column::PLAIN], others: None }
    }
}

impl<'a> Index<Column> for Cells<'a> {
    type Output = Cell<'a>;
    #[inline(always)]
    fn index(&self, column: Column) -> &Cell<'a> {
        match (self.plain.get(column as usize), &self.others) {
            (Some(cell), _) => cell,
            (None, Some(others)) => &others.known[column as usize - Column::PLAIN],
            (None, None) => &Cell::Empty,
        }
    }
}
