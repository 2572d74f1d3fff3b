//! A row of a book as a trade.

use knockout::{Series, Trade};

use crate::fields::Fields;
use crate::market::Setting;
use crate::model::Stated;
use crate::parameters::Source;
use crate::words::{self, BARRIERS, BarrierKind, PAYOFFS, PayoffKind};
use crate::{BookModel, Cell, Cells, Column, Fault, Reader, RowModel, constant_model};

/// A row that could be read.
#[derive(Clone, Debug)]
pub struct Row {
    /// One unit of the trade.
    pub trade: Trade<BookModel>,
    /// What its results are multiplied by.
    pub quantity: f64,
    /// What may have been misread.
    pub doubts: Vec<Fault>,
}

impl Row {
    /// The terms of the expansion up to `order`, times the quantity.
    pub fn terms(&self, order: usize) -> Result<Vec<f64>, Fault> {
        Ok(self.series(order)?.terms().iter().map(|term| term * self.quantity + 0.0).collect())
    }

    /// The expansion of one unit of the trade, up to `order`.
    pub fn series(&self, order: usize) -> Result<Series, Fault> {
        match constant_model(self.trade.model()) {
            Some(model) if *self.trade.curves() == knockout::Curves::new() => {
                Ok(Series::new(model, self.trade.contract(), self.trade.market(), order)?)
            }
            _ => Err(Fault::of_row(
                "the expansion needs flat rates and constant parameters, not curves, periods or a surface",
            )),
        }
    }
}

impl Reader {
    /// Reads a row of a book.
    pub fn trade<'a>(&'a self, mut cells: Cells<'a>) -> Result<Row, Fault> {
        self.read_trade(&mut cells)
    }

    /// The same from the `cell` at each position. It spares a move of the cells, which are large.
    #[inline(always)]
    pub fn trade_at<'a>(&'a self, cell: impl FnMut(usize) -> Cell<'a>) -> Result<Row, Fault> {
        let mut cells = Cells::default();
        self.header.fill(&mut cells, cell);
        self.read_trade(&mut cells)
    }

    fn read_trade<'a>(&'a self, cells: &mut Cells<'a>) -> Result<Row, Fault> {
        let mut fields = Fields::new(self, cells);
        let expiry = fields.required_expiry()?;
        let (model, setting) = fields.model_and_setting(expiry)?;
        let contract = fields.contract(expiry)?;
        let quantity = fields.quantity()?;
        let trade =
            Trade::new(model, contract, setting.market).with_curves(setting.curves.unwrap_or_default());
        Ok(Row { trade, quantity, doubts: fields.doubts })
    }

    /// The kind of trade in a row, such as `up-out call at 100`, for a label.
    pub fn trade_name<'a>(&'a self, mut cells: Cells<'a>) -> Result<String, Fault> {
        let mut fields = Fields::new(self, &mut cells);
        let payoff = fields.required_word(Column::Payoff, PAYOFFS)?;
        let barrier = fields.word(Column::Barrier, BARRIERS)?;
        let barrier = barrier.filter(|&kind| kind != BarrierKind::Absent && !payoff.is_touch());
        let mut name = String::new();
        name.extend(barrier.into_iter().flat_map(|kind| [words::spelling(BARRIERS, kind), " "]));
        name.push_str(if payoff == PayoffKind::Nothing {
            "rebate"
        } else {
            words::spelling(PAYOFFS, payoff)
        });
        let strike = fields.number(Column::Strike)?.filter(|_| payoff.has_strike());
        Ok(strike.map_or(name.clone(), |strike| format!("{name} at {strike}")))
    }
}

impl Fields<'_> {
    #[inline]
    pub(crate) fn quantity(&mut self) -> Result<f64, Fault> {
        let quantity = self.number(Column::Quantity)?.unwrap_or(1.0);
        if let Some(cell) = self.placeholder(Column::Quantity) {
            self.doubts.push(Fault::new(Column::Quantity, format!("{cell} was taken as 1")));
        }
        if !quantity.is_finite() {
            return Err(Fault::new(
                Column::Quantity,
                format!("quantity is {quantity}, but must be a finite number"),
            ));
        }
        Ok(quantity)
    }

    /// Whether the row takes its model from the parameters, if there are any.
    #[inline]
    pub(crate) fn takes_fit(&self) -> bool {
        self.has(Column::Smile) || !self.has(Column::Model) || !self.is_own(Column::Smile)
    }

    /// The row's own model, or the fit that it names, and where it is priced.
    #[inline]
    fn model_and_setting(&mut self, expiry: f64) -> Result<(BookModel, Setting), Fault> {
        let fitted = match &self.reader.parameters {
            Some(parameters) if self.takes_fit() => {
                let name = self.label(Column::Smile);
                self.doubts.extend(parameters.doubt(name.as_deref()));
                match parameters.find(name.as_deref(), expiry)? {
                    Source::Surface(surface) => return surface.serve(self, expiry),
                    Source::Plain(fitted) => Some(fitted),
                }
            }
            None if self.has(Column::Smile) && !self.has(Column::Model) => {
                let cause = "the row names a smile, so pass the fitted parameters with --params";
                return Err(Fault::new(Column::Smile, cause));
            }
            _ => None,
        };
        let setting = self.setting(expiry, [None; 2])?;
        if let Some(fitted) = fitted {
            return Ok((fitted.serve(self, &setting, expiry)?, setting));
        }
        let Stated { mut model, is_alpha } = self.model(None)?;
        if let (true, RowModel::Builtin(usual)) = (is_alpha, &mut model) {
            *usual = self.convert_alpha(*usual, &setting, expiry, true)?;
        } else if !self.is_plain() {
            self.compare_alpha(&model, &setting, expiry)?;
        }
        Ok((model.into(), setting))
    }
}
