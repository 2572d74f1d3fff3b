//! Case files: books with extra `ref_` columns.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use knockout::{AnyModel, Price, Pricer, Trade};
use knockout_book::{
    BookModel, Cell, CurveRows, Header, Notation, Parameters, Place, Reader, RowModel, Table, constant_model,
};

/// A row of a CSV file, by column name. Empty cells are left out.
pub type Cells = HashMap<String, String>;

/// A trade with what is known about it.
#[derive(Clone, Debug)]
pub struct Case<M = AnyModel> {
    /// The trade.
    pub trade: Trade<M>,
    /// Its row.
    pub cells: Cells,
}

impl<M> Case<M> {
    /// The text in a column, or nothing.
    pub fn text(&self, column: &str) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    /// The number in a column. It is NaN, which fails every comparison, if there is none.
    pub fn number(&self, column: &str) -> f64 {
        self.text(column).parse().unwrap_or(f64::NAN)
    }

    /// The trade's notional.
    pub fn notional(&self) -> f64 {
        notional(&self.trade)
    }

    /// How far `price` is from the reference, beyond the reference's own uncertainty.
    pub fn miss(&self, price: &Price) -> f64 {
        (price.value() - self.number("ref_price")).abs() - self.number("ref_error")
    }

    /// The Greeks that are over 1% off the reference, each with its miss in units of the floor.
    ///
    /// The floor is what a price error of 1e-5 of notional does to a difference over one standard deviation
    /// of the spot, or over the whole volatility.
    pub fn wrong_greeks(&self, price: &Price) -> Vec<(&'static str, f64)> {
        let vol = if self.text("model") == "heston" { self.number("v0").sqrt() } else { self.number("vol") };
        let step = self.number("spot") * vol * self.number("expiry").sqrt();
        let greeks = price.greeks().into_iter().flat_map(|greeks| greeks.named());
        let excess = greeks.zip([step, step * step, vol]).map(|((name, value), scale)| {
            let reference = self.number(&format!("ref_{name}"));
            (name, ((value - reference).abs() - 0.01 * reference.abs()) * scale / (1e-5 * self.notional()))
        });
        excess.filter(|(_, excess)| excess.is_nan() || *excess > 1.0).collect()
    }
}

/// A trade's notional.
pub fn notional<M>(trade: &Trade<M>) -> f64 {
    trade.contract().notional(trade.market())
}

/// Prices a trade alone.
pub fn price<M: knockout::TermModel>(pricer: &Pricer, trade: &Trade<M>) -> Result<Price, knockout::Error> {
    pricer.price_trade(trade)
}

/// The path of a file in `tests/cases`.
pub fn bundled(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("cases").join(name)
}

/// The header and the rows of a CSV file.
pub fn rows(path: &Path) -> Result<(Vec<String>, Vec<Cells>)> {
    let mut reader =
        csv::Reader::from_path(path).with_context(|| format!("cannot read {}", path.display()))?;
    let names: Vec<String> = reader.headers()?.iter().map(str::to_owned).collect();
    let cells = |record: csv::StringRecord| {
        names
            .iter()
            .cloned()
            .zip(record.iter().map(str::to_owned))
            .filter(|cell| !cell.1.is_empty())
            .collect()
    };
    let rows = reader.records().map(|record| record.map(cells)).collect::<Result<_, _>>()?;
    Ok((names, rows))
}

/// The cells of a row that `reader` knows.
pub fn select<'a>(reader: &Reader, cells: &'a Cells) -> knockout_book::Cells<'a> {
    let names = reader.header.names();
    reader.header.select(|index| cells.get(&names[index]).map_or(Cell::Empty, |text| Cell::text(text)))
}

/// A reader for a CSV file, and its rows.
pub fn open(path: &Path, table: Table) -> Result<(Reader, Vec<Cells>)> {
    let (names, rows) = rows(path)?;
    Ok((Reader::new(Header::new(names, table, &[])?, Notation::default()), rows))
}

/// The files in a case file's folder that its rows may refer to.
pub const SIDE_FILES: [&str; 2] = ["params.csv", "curves.csv"];

/// Reads a case file whose models may change by period, with the [`SIDE_FILES`] that stand beside it.
pub fn load_timed(path: &Path) -> Result<Vec<Case<BookModel>>> {
    let (mut reader, rows) = open(path, Table::Book)?;
    let [params, curves] =
        SIDE_FILES.map(|name| Some(path.with_file_name(name)).filter(|path| path.exists()));
    if let Some(path) = params {
        let (side, rows) = open(&path, Table::Parameters)?;
        let parameters = reader.parameters.insert(Parameters::default());
        rows.iter()
            .zip(2..)
            .for_each(|(row, line)| parameters.add(&side, select(&side, row), Place::Line(line), None));
    }
    if let Some(path) = curves {
        let (side, rows) = open(&path, Table::Curves)?;
        let mut curves = CurveRows::new(&side)?;
        rows.iter()
            .zip(2..)
            .for_each(|(row, line)| curves.add(&side, select(&side, row), Place::Line(line), None));
        reader.curves = Some(curves.finish());
    }
    let case = |(cells, line): (Cells, u64)| {
        let row = reader.trade(select(&reader, &cells));
        let trade = row.map_err(|fault| anyhow!(fault.describe(Place::Line(line), &reader.header)))?.trade;
        Ok(Case { trade, cells })
    };
    rows.into_iter().zip(2..).map(case).collect()
}

/// Reads a case file whose models are constant.
pub fn load(path: &Path) -> Result<Vec<Case>> {
    let constant = |Case { trade, cells }: Case<BookModel>| {
        let model = constant_model(trade.model()).and_then(RowModel::builtin);
        let model = model.context("a model changes by period")?;
        let trade =
            Trade::new(model, trade.contract().clone(), *trade.market()).with_curves(trade.curves().clone());
        Ok(Case { trade, cells })
    };
    load_timed(path)?.into_iter().map(constant).collect()
}

/// Prices `cases` as one book, and fails if any row does.
pub fn price_all<M: knockout::TermModel + Clone + PartialEq>(
    pricer: &Pricer,
    cases: &[Case<M>],
) -> Result<Vec<Price>> {
    let trades: Vec<_> = cases.iter().map(|case| case.trade.clone()).collect();
    pricer
        .price_book(&trades)
        .into_iter()
        .zip(cases)
        .map(|(price, case)| price.with_context(|| case.text("id").to_owned()))
        .collect()
}
