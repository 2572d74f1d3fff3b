//! What is wrong with a row, and where.

use std::fmt;

use crate::Column;

/// Where a row came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// A line of a file or a row of a sheet, from 1.
    Line(u64),
    /// A position in an array or a frame, from 0.
    Row(u64),
    /// The only row there is.
    Only,
}

/// A reason to refuse a row, or to doubt it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    /// The column at fault, if it is one.
    pub column: Option<Column>,
    /// The cause, with the value.
    pub cause: String,
}

impl Fault {
    /// A fault of the row as a whole.
    pub fn of_row(cause: impl Into<String>) -> Self {
        Self { column: None, cause: cause.into() }
    }

    pub(crate) fn new(column: Column, cause: impl Into<String>) -> Self {
        Self { column: Some(column), cause: cause.into() }
    }

    /// The fault with its place, and with the column under the name that `header` gives it.
    pub fn describe(&self, place: Place, header: &crate::Header) -> String {
        let place = match place {
            Place::Line(line) => Some(format!("line {line}")),
            Place::Row(row) => Some(format!("row {row}")),
            Place::Only => None,
        };
        let column = self.column.map(|column| format!("column {}", header.spelling(column)));
        match place.into_iter().chain(column).collect::<Vec<_>>().join(", ") {
            at if at.is_empty() => self.cause.clone(),
            at => format!("{at}: {}", self.cause),
        }
    }
}

impl From<knockout::Error> for Fault {
    fn from(error: knockout::Error) -> Self {
        let column = match &error {
            knockout::Error::InvalidParameter { name, .. } => Column::named(name),
            _ => None,
        };
        Self { column, cause: error.to_string() }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.cause)
    }
}

impl std::error::Error for Fault {}
