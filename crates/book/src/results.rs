//! Prices rows, and says what goes into the result columns.

use std::borrow::Cow;
use std::ops::Range;

use knockout::{Greeks, Method, Pricer, Trade, Warning};
use rayon::prelude::*;

use crate::message::joined;
use crate::{BookModel, Fault, Header, Place, Row, contained};

/// The columns that every result gains.
pub const RESULT_COLUMNS: [&str; 4] = ["price", "error", "method", "status"];
/// The columns that follow them if Greeks are asked for.
pub const GREEK_COLUMNS: [&str; 6] = Greeks::NAMES;

/// The rows that front ends price together. Only rows of one batch share work.
pub const BATCH_ROWS: usize = 8192;

/// A cell that is written.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// Nothing.
    Empty,
    /// A number.
    Number(f64),
    /// Text.
    Text(Cow<'static, str>),
}

impl<T: Into<Cow<'static, str>>> From<T> for Value {
    fn from(text: T) -> Self {
        Self::Text(text.into())
    }
}

/// What became of a row.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// The price and its error, then the Greeks, times the quantity. NaN stands for what there is not.
    pub numbers: [f64; 8],
    /// What produced the price, if there is one.
    pub method: Option<Method>,
    /// The pricer's warning.
    pub warning: Option<Warning>,
    /// Doubts about a priced row, or the cause of failure.
    pub faults: Vec<Fault>,
}

impl Outcome {
    fn failed(fault: Fault) -> Self {
        Self { numbers: [f64::NAN; 8], method: None, warning: None, faults: vec![fault] }
    }

    /// `ok`, `warning: …` or `error: …`. One that is borrowed has no quote, comma or semicolon.
    #[inline]
    pub fn status(&self, place: Place, header: &Header) -> Cow<'static, str> {
        let faults = self.faults.iter().map(|fault| fault.describe(place, header));
        match (self.method, self.warning) {
            (None, _) => format!("error: {}", faults.collect::<String>()).into(),
            (_, None) if self.faults.is_empty() => "ok".into(),
            // A book at a low order has this on every row.
            (_, Some(Warning::ToleranceNotMet)) if self.faults.is_empty() => {
                "warning: the estimated error exceeds the tolerance".into()
            }
            (_, warning) => {
                let warnings = (!self.faults.is_empty()).then(|| joined(faults));
                status_of(warnings.into_iter().chain(warning.map(|warning| warning.to_string()))).into()
            }
        }
    }
}

/// `ok`, or the `warnings` as a status.
pub fn status_of(warnings: impl Iterator<Item = String>) -> String {
    let warnings: Vec<String> = warnings.collect();
    if warnings.is_empty() { "ok".into() } else { format!("warning: {}", warnings.join("; ")) }
}

/// Reads `rows` with `read`, and prices those that can be read. There is one outcome for each, in order.
pub fn price_rows(
    pricer: &Pricer,
    rows: Range<usize>,
    read: impl Fn(usize) -> Result<Row, Fault> + Sync,
) -> Vec<Outcome> {
    in_isolation(rows, &|rows| price_together(pricer, rows, &read))
}

/// The outcomes of `work`. If it panics, the rows are halved until the one at fault fails alone.
fn in_isolation(rows: Range<usize>, work: &impl Fn(Range<usize>) -> Vec<Outcome>) -> Vec<Outcome> {
    contained(|| work(rows.clone())).unwrap_or_else(|fault| {
        if rows.len() <= 1 {
            return rows.map(|_| Outcome::failed(fault.clone())).collect();
        }
        let middle = rows.start + rows.len() / 2;
        [rows.start..middle, middle..rows.end].into_iter().flat_map(|half| in_isolation(half, work)).collect()
    })
}

/// Adds a row's trade to `trades`, and leaves its quantity and doubts. A trade is large, so it moves only once.
#[inline(always)]
fn set_aside(
    row: Result<Row, Fault>,
    trades: &mut Vec<Trade<BookModel>>,
) -> Result<(f64, Vec<Fault>), Fault> {
    match row {
        Ok(Row { trade, quantity, doubts }) => {
            trades.push(trade);
            Ok((quantity, doubts))
        }
        Err(fault) => Err(fault),
    }
}

fn price_together(
    pricer: &Pricer,
    rows: Range<usize>,
    read: &(impl Fn(usize) -> Result<Row, Fault> + Sync),
) -> Vec<Outcome> {
    let mut trades = Vec::with_capacity(rows.len());
    let mut others = Vec::with_capacity(rows.len());
    if rows.len() < 1024 || rayon::current_num_threads() == 1 {
        for index in rows {
            others.push(set_aside(read(index), &mut trades));
        }
    } else {
        let rows: Vec<_> = rows.into_par_iter().map(read).collect();
        others.extend(rows.into_iter().map(|row| set_aside(row, &mut trades)));
    }
    let mut prices = pricer.price_book(&trades).into_iter();
    let mut outcome = |(quantity, faults): (f64, Vec<Fault>)| {
        let price = prices.next().unwrap_or(Err(knockout::Error::Cancelled))?;
        let mut numbers = [f64::NAN; 8];
        // Adding zero turns −0 into 0.
        (numbers[0], numbers[1]) = (price.value() * quantity + 0.0, price.error() * quantity.abs());
        for (slot, (_, greek)) in
            numbers[2..].iter_mut().zip(price.greeks().iter().flat_map(|greeks| greeks.named()))
        {
            *slot = greek * quantity + 0.0;
        }
        if numbers[0].is_infinite() {
            return Err(Fault::new(
                crate::Column::Quantity,
                format!("{quantity:e} times the price is too large a number"),
            ));
        }
        Ok(Outcome { numbers, method: Some(price.method()), warning: price.warning(), faults })
    };
    others.into_iter().map(|row| row.and_then(&mut outcome).unwrap_or_else(Outcome::failed)).collect()
}

#[cfg(test)]
mod tests {
    use knockout::{AnyModel, BlackScholes, Contract, Market, Payoff};

    use super::*;

    #[test]
    fn a_panic_costs_only_its_row() {
        let read = |index: usize| {
            assert!(index % 1000 != 7, "row {index} is cursed");
            let model = crate::RowModel::from(AnyModel::from(BlackScholes::new(0.2)?));
            let trade = Trade::new(model.into(), Contract::new(Payoff::cash(), 1.0)?, Market::new(1.0)?);
            Ok(Row { trade, quantity: index as f64, doubts: Vec::new() })
        };
        let outcomes = price_rows(&Pricer::auto(), 5..1500, read);
        assert_eq!(outcomes.len(), 1495);
        for (outcome, index) in outcomes.iter().zip(5..) {
            if index % 1000 == 7 {
                assert!(outcome.faults[0].cause.ends_with(&format!("row {index} is cursed")));
            } else {
                assert_eq!(outcome.numbers[0], f64::from(index));
            }
        }
    }
}
