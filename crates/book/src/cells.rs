//! The cells of one row, by column.

use std::ops::{Index, IndexMut};

use crate::Column;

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
        if is_bare(text.as_bytes().first()) && is_bare(text.as_bytes().last()) {
            Self::Text(text)
        } else {
            Self::trimmed(text)
        }
    }

    fn trimmed(text: &'a str) -> Self {
        match text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}')) {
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

impl std::fmt::Display for Cell<'_> {
    /// The cell as it is quoted in a message.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            Self::Empty => f.write_str("an empty cell"),
            Self::Number(number) => write!(f, "{number}"),
            Self::Text(text) => {
                let shown: String =
                    text.chars().take(40).map(|c| if c.is_control() { ' ' } else { c }).collect();
                write!(f, "'{shown}{}'", if text.chars().nth(40).is_some() { "…" } else { "" })
            }
        }
    }
}

/// A cell for each [`Column`].
#[derive(Clone, Debug)]
pub struct Cells<'a>([Cell<'a>; Column::ALL.len()]);

impl Default for Cells<'_> {
    #[inline]
    fn default() -> Self {
        Self([Cell::Empty; Column::ALL.len()])
    }
}

impl<'a> Index<Column> for Cells<'a> {
    type Output = Cell<'a>;
    #[inline]
    fn index(&self, column: Column) -> &Cell<'a> {
        &self.0[column as usize]
    }
}

impl IndexMut<Column> for Cells<'_> {
    #[inline]
    fn index_mut(&mut self, column: Column) -> &mut Self::Output {
        &mut self.0[column as usize]
    }
}
