//! Column names, the reading of rows, and result columns: once, for the command line and for Python.
//! Nothing here knows a file format or how to price. `docs/books.md` and `docs/curves.md` describe what is
//! accepted.
//!
//! This is an inner layer of [`knockout`](https://docs.rs/knockout), which holds the stable API.

mod alpha;
mod barrier;
mod calendar;
mod cells;
mod column;
mod contract;
mod coverage;
mod curves;
mod date;
mod definitions;
mod fault;
mod fields;
mod fits;
mod formula;
mod header;
mod list;
mod lookalike;
mod market;
mod message;
mod model;
mod notation;
mod notice;
mod number;
mod parameters;
mod payoff;
mod periods;
mod quotes;
mod reader;
mod rebate;
mod results;
mod risk;
mod row_model;
mod settings;
mod surface;
mod time;
mod touches;
mod trade;
mod watch;
mod words;

pub use calendar::Calendar;
pub use cells::{Cell, Cells};
pub use column::{Column, Table};
pub use curves::{CurveRows, CurveTable};
pub use date::DateOrder;
pub use definitions::Definitions;
pub use fault::{Fault, Place, contained};
pub use fits::{FitRow, Fitting, Found, Sheet, miss_sheet};
pub use header::Header;
pub use message::{MESSAGE_LENGTH, shortened};
pub use notation::Notation;
pub use number::{DecimalMark, looks_like_number};
pub use parameters::Parameters;
pub use quotes::{QuoteGroup, QuoteOption, QuoteOptions, QuoteRow, QuoteSettings, QuoteTable, Quotes};
pub use reader::Reader;
pub use results::{BATCH_ROWS, GREEK_COLUMNS, Outcome, RESULT_COLUMNS, Value, price_rows, status_of};
pub use risk::{Exposure, Line, Position, RISK_COLUMNS, Risk};
pub use row_model::{BookModel, RowModel, constant_model, map_periods};
pub use settings::Settings;
pub use touches::Touch;
pub use trade::Row;
