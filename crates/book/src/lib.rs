//! Column names, the reading of rows, and result columns: once, for the command line and for Python.
//! Nothing here knows a file format or any mathematics. `docs/books.md` describes what is accepted.
//!
//! This is an inner layer of [`knockout`](https://docs.rs/knockout), which holds the stable API.

mod cells;
mod column;
mod date;
mod fault;
mod fields;
mod fits;
mod header;
mod model;
mod notation;
mod number;
mod parameters;
mod quotes;
mod results;
mod settings;
mod trade;
mod words;

pub use cells::{Cell, Cells};
pub use column::{Column, Table};
pub use date::DateOrder;
pub use fault::{Fault, Place};
pub use fields::Reader;
pub use fits::{FitRow, Fitting, MISS_COLUMNS};
pub use header::Header;
pub use model::describe_model;
pub use notation::Notation;
pub use number::{DecimalMark, looks_like_number};
pub use parameters::Parameters;
pub use quotes::QuoteRow;
pub use results::{BATCH_ROWS, GREEK_COLUMNS, Outcome, RESULT_COLUMNS, Value, price_rows};
pub use settings::Settings;
pub use trade::Row;
