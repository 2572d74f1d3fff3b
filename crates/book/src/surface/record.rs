//! One row of a saved surface, and the checksum of them all.

use crate::Column::{
    self, Checksum, Definition, Expiry, Item, Mixing, Model, Part, RmsError, Rows, Smile, SpotLevel, Status,
    SurfaceFormat, WorstError,
};
use crate::Value;

/// The version of the format that is written, and the latest that is read.
pub(super) const VERSION: f64 = 1.0;

/// The columns that the checksum covers.
pub(super) const TEXTS: [Column; 5] = [Part, Item, Model, Status, Definition];
pub(super) const NUMBERS: [Column; 6] = [Expiry, SpotLevel, Column::Value, Mixing, RmsError, WorstError];

const COLUMNS: [Column; 15] = [
    Smile,
    Model,
    Mixing,
    RmsError,
    WorstError,
    Status,
    SurfaceFormat,
    Rows,
    Checksum,
    Definition,
    Part,
    Item,
    Expiry,
    SpotLevel,
    Column::Value,
];

/// The words under `part`.
pub(super) mod part {
    pub(in crate::surface) const FIT: &str = "fit";
    pub(in crate::surface) const SPOT: &str = "spot";
    pub(in crate::surface) const PARAMETER: &str = "parameter";
    pub(in crate::surface) const RATE: &str = "rate";
    pub(in crate::surface) const DIVIDEND: &str = "dividend";
    pub(in crate::surface) const CASH: &str = "cash";
    pub(in crate::surface) const MISS: &str = "miss";
    pub(in crate::surface) const WARNING: &str = "warning";
    pub(in crate::surface) const BARRIER_WARNING: &str = "barrier-warning";
    pub(in crate::surface) const MIXING: &str = "mixing";
    pub(in crate::surface) const LEVERAGE: &str = "leverage";
}

/// The names of the columns, in the order in which they are written.
pub(crate) fn columns() -> Vec<&'static str> {
    COLUMNS.map(Column::name).into()
}

/// `number` to twelve digits. Spreadsheets keep fifteen, and pandas misreads the last few of a number with many
/// zeros in front; both leave these as they are, so a surface that they saved again gives the very same prices.
fn kept(number: f64) -> f64 {
    // Adding zero turns −0 into 0.
    format!("{number:.11e}").parse().unwrap_or(number) + 0.0
}

/// The cells of a row that are filled, in the order of [`TEXTS`] and [`NUMBERS`].
#[derive(Clone, Debug, Default)]
pub(super) struct Record {
    texts: Vec<(Column, String)>,
    numbers: Vec<(Column, f64)>,
}

impl Record {
    pub(super) fn with_text(mut self, column: Column, text: impl Into<String>) -> Self {
        self.texts.push((column, text.into()));
        self
    }

    pub(super) fn with_number(mut self, column: Column, number: f64) -> Self {
        self.numbers.push((column, kept(number)));
        self
    }

    pub(super) fn text(&self, column: Column) -> &str {
        self.texts.iter().find(|cell| cell.0 == column).map_or("", |cell| &cell.1)
    }

    /// NaN if the cell is empty, which every constructor refuses.
    pub(super) fn number(&self, column: Column) -> f64 {
        self.numbers.iter().find(|cell| cell.0 == column).map_or(f64::NAN, |cell| cell.1)
    }

    pub(super) fn cells(&self) -> Vec<Value> {
        let cell = |column: Column| match (self.text(column), self.number(column)) {
            ("", number) if number.is_nan() => Value::Empty,
            ("", number) => Value::Number(number),
            (text, _) => text.to_owned().into(),
        };
        COLUMNS.map(cell).into()
    }
}

/// The checksum of what `records` mean, however they were spelled. It starts with letters, so it stays text.
pub(super) fn checksum(records: &[Record]) -> String {
    let mut hasher = crc32fast::Hasher::new();
    for record in records {
        for column in TEXTS {
            // A message may quote any character, and pass through any code page.
            let is_message = column == Status || (column == Item && record.text(Part) != part::PARAMETER);
            let text = record.text(column).bytes().filter(|byte| !is_message || byte.is_ascii_alphanumeric());
            hasher.update(&text.chain([0]).collect::<Vec<u8>>());
        }
        for number in NUMBERS.map(|column| record.number(column)) {
            hasher.update(&(if number.is_nan() { u64::MAX } else { number.to_bits() }).to_le_bytes());
        }
    }
    format!("crc-{:08x}", hasher.finalize())
}
