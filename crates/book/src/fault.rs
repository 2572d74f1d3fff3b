//! What is wrong with a row, and where.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::Column;
use crate::message::{MESSAGE_LENGTH, NAME_LENGTH, shortened};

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

    /// Turns an error of the library into a fault of `column`.
    pub(crate) fn of(column: Column) -> impl Fn(knockout::Error) -> Self {
        move |error| Self::new(column, error.to_string())
    }

    /// The fault with its place, and with the column under the name that `header` gives it.
    pub fn describe(&self, place: Place, header: &crate::Header) -> String {
        self.describe_in(place, self.column.map(|column| header.spelling(column)))
    }

    /// The same in the column called `name`.
    pub(crate) fn describe_in(&self, place: Place, name: Option<&str>) -> String {
        let place = match place {
            Place::Line(line) => Some(format!("line {line}")),
            Place::Row(row) => Some(format!("row {row}")),
            Place::Only => None,
        };
        let column = name.map(|name| format!("column {}", shortened(name, NAME_LENGTH)));
        let cause = shortened(&self.cause, MESSAGE_LENGTH);
        match place.into_iter().chain(column).collect::<Vec<_>>().join(", ") {
            at if at.is_empty() => cause,
            at => format!("{at}: {cause}"),
        }
    }
}

/// The result of `work`, or a fault if it panics. Rows share nothing that they change, so the others can go on.
pub fn contained<T>(work: impl FnOnce() -> T) -> Result<T, Fault> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let text =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Fault::of_row(format!(
            "knockout failed here through a fault of its own: {}",
            text.unwrap_or("unknown")
        ))
    })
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
