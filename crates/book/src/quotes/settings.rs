//! What the user says about a table of quotes.

use super::label::Side;
use crate::{Calendar, Cell, Column, CurveTable, Fault, Header, Notation, Reader};

/// An option that settles what a table leaves open. It is a flag of the command, and a keyword in Python.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct QuoteOption {
    /// Its name, with underscores.
    pub name: &'static str,
    /// The words that it takes. If there are none, it takes any.
    pub words: &'static [&'static str],
    /// One line on what it means.
    pub help: &'static str,
}

macro_rules! options {
    ($($name:ident $words:expr, $help:literal;)*) => {
        impl QuoteOption {
            /// Every option.
            pub const ALL: &[Self] = &[$(Self { name: stringify!($name), words: &$words, help: $help }),*];
        }

        /// The value of each [`QuoteOption`] that is given.
        #[derive(Clone, Debug, Default)]
        pub struct QuoteOptions {
            $(pub(super) $name: Option<String>,)*
        }

        impl QuoteOptions {
            fn slot(&mut self, name: &str) -> Option<&mut Option<String>> {
                [$((stringify!($name), &mut self.$name)),*].into_iter().find(|slot| slot.0 == name).map(|slot| slot.1)
            }
        }
    };
}

options! {
    vol_unit Header::VOL_UNITS, "With points, a volatility of 20 without a sign is 20% [default: decimal]";
    quoted ["prices", "vols"], "What to read of a chain that has both, and what bare bids and asks are [default: prices]";
    option_type ["call", "put"], "What the options of a chain are, if it does not say";
    price_unit ["cash", "underlying"], "What a chain's prices count; options on coins may be priced in the coin [default: cash]";
    moneyness ["none", "spot", "forward", "log-forward"], "What strikes such as 90 or 0.9 are a share of; none if they are amounts";
    matrix_rows ["strikes", "expiries"], "What runs down a matrix that has bare numbers on both edges";
    underlying [], "Read only the quotes on this underlying";
}

impl QuoteOptions {
    /// Sets the option `name`.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), Fault> {
        let words =
            QuoteOption::ALL.iter().find(|option| option.name == name).map_or(&[][..], |option| option.words);
        if !words.is_empty() && !words.contains(&value) {
            let (name, value) = (name.replace('_', " "), Cell::text(value));
            return Err(Fault::of_row(format!(
                "the {name} {value} is not known; write {}",
                words.join(" or ")
            )));
        }
        *self.slot(name).ok_or_else(|| Fault::of_row(format!("there is no option {name}")))? =
            Some(value.into());
        Ok(())
    }

    pub(super) fn is_in_points(&self) -> bool {
        self.vol_unit.as_deref() == Some("points")
    }

    pub(super) fn wants_vols(&self) -> Option<bool> {
        self.quoted.as_deref().map(|word| word == "vols")
    }

    pub(super) fn side(&self) -> Option<Side> {
        Side::of(self.option_type.as_deref()?)
    }
}

/// All that a table of quotes is read with.
#[derive(Clone, Debug)]
pub struct QuoteSettings<'a> {
    /// The table's notation, as far as it is stated.
    pub notation: Notation,
    /// Values for columns that the table lacks.
    pub supplied: Vec<(Column, Cell<'a>)>,
    /// Their notation.
    pub supplied_notation: Notation,
    /// The business days.
    pub calendar: Option<&'a Calendar>,
    /// The curves that `rate` and `dividend` may name.
    pub curves: Option<&'a CurveTable>,
    /// The options.
    pub options: &'a QuoteOptions,
}

impl QuoteSettings<'_> {
    pub(super) fn supplies(&self, column: Column) -> bool {
        self.supplied.iter().any(|supplied| supplied.0 == column)
    }

    /// The reader for `header`, and the supplied columns that it has no use for.
    pub(super) fn reader(&self, mut header: Header) -> Result<(Reader, Vec<Column>), Fault> {
        self.options.vol_unit.iter().try_for_each(|unit| header.set_vol_unit(unit))?;
        let mut reader = Reader::new(header, self.notation);
        reader.calendar = self.calendar.cloned();
        reader.curves = self.curves.cloned();
        let mut unused = Vec::new();
        for &(column, cell) in &self.supplied {
            if reader.header.has(column) {
                unused.push(column);
            } else {
                reader
                    .supply(column, cell, self.supplied_notation)
                    .map_err(|fault| Fault::new(column, fault.cause))?;
            }
        }
        Ok((reader, unused))
    }
}
