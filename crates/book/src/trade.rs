//! A row of a book as a trade.

use knockout::{AnyModel, Barrier, Contract, Payoff, Trade};

use crate::fields::Fields;
use crate::words::{self, BARRIERS, BarrierKind, PAYOFFS, PayoffKind, REBATE_TIMES};
use crate::{Cells, Column, Fault, Reader};

/// A row that could be read.
#[derive(Clone, Debug)]
pub struct Row {
    /// One unit of the trade.
    pub trade: Trade<AnyModel>,
    /// What its results are multiplied by.
    pub quantity: f64,
    /// What may have been misread.
    pub doubts: Vec<Fault>,
}

impl Reader {
    /// Reads a row of a book.
    pub fn trade<'a>(&'a self, mut cells: Cells<'a>) -> Result<Row, Fault> {
        let mut fields = Fields::new(self, &mut cells);
        let expiry = fields.required_expiry()?;
        let model = match &self.parameters {
            Some(parameters)
                if fields.has(Column::Smile)
                    || !fields.has(Column::Model)
                    || !fields.is_own(Column::Smile) =>
            {
                let model = parameters.find(fields.label(Column::Smile).as_deref(), expiry)?;
                fields.agree_with(&model)?;
                model
            }
            None if fields.has(Column::Smile) && !fields.has(Column::Model) => {
                return Err(Fault::new(
                    Column::Smile,
                    "the row names a smile, so pass the fitted parameters with --params",
                ));
            }
            _ => fields.model()?,
        };
        let market = fields.market([None; 2])?;
        let mut contract = Contract::new(fields.payoff()?, expiry)?;
        if let Some(barrier) = fields.barrier()? {
            contract = contract.with_barrier(barrier);
        }
        let quantity = fields.number(Column::Quantity)?.unwrap_or(1.0);
        if let Some(cell) = fields.placeholder(Column::Quantity) {
            fields.doubts.push(Fault::new(Column::Quantity, format!("{cell} was taken as 1")));
        }
        if !quantity.is_finite() {
            return Err(Fault::new(
                Column::Quantity,
                format!("quantity is {quantity}, but must be a finite number"),
            ));
        }
        Ok(Row { trade: Trade::new(model, contract, market), quantity, doubts: fields.doubts })
    }

    /// The kind of trade in a row, such as `up-out call at 100`, for a label.
    pub fn trade_name<'a>(&'a self, mut cells: Cells<'a>) -> Result<String, Fault> {
        let mut fields = Fields::new(self, &mut cells);
        let barrier = fields.word(Column::Barrier, BARRIERS)?.filter(|&kind| kind != BarrierKind::Absent);
        let (payoff, mut name) = (fields.required_word(Column::Payoff, PAYOFFS)?, String::new());
        name.extend(barrier.into_iter().flat_map(|kind| [words::spelling(BARRIERS, kind), " "]));
        name.push_str(if payoff == PayoffKind::Nothing {
            "rebate"
        } else {
            words::spelling(PAYOFFS, payoff)
        });
        let strike = fields
            .number(Column::Strike)?
            .filter(|_| !matches!(payoff, PayoffKind::Cash | PayoffKind::Nothing));
        Ok(strike.map_or(name.clone(), |strike| format!("{name} at {strike}")))
    }
}

impl Fields<'_> {
    #[inline]
    fn payoff(&mut self) -> Result<Payoff, Fault> {
        let kind = self.required_word(Column::Payoff, PAYOFFS)?;
        let name = words::spelling(PAYOFFS, kind);
        let struck = match kind {
            PayoffKind::Call => Payoff::call,
            PayoffKind::Put => Payoff::put,
            PayoffKind::DigitalCall => Payoff::digital_call,
            PayoffKind::DigitalPut => Payoff::digital_put,
            PayoffKind::Cash | PayoffKind::Nothing => {
                if let Some(cell) = self.stray(Column::Strike) {
                    self.doubts.push(Fault::new(
                        Column::Strike,
                        format!("{cell} was ignored, since the payoff {name} has no strike"),
                    ));
                }
                return Ok(if kind == PayoffKind::Cash { Payoff::cash() } else { Payoff::none() });
            }
        };
        Ok(struck(self.required(Column::Strike, name)?)?)
    }

    #[inline]
    fn barrier(&mut self) -> Result<Option<Barrier>, Fault> {
        use Column::{Lower, Rebate, Upper};
        let kind = self.word(Column::Barrier, BARRIERS)?.unwrap_or(BarrierKind::Absent);
        let name = words::spelling(BARRIERS, kind);
        let unused: &[Column] = match kind {
            BarrierKind::UpOut | BarrierKind::UpIn => &[Lower],
            BarrierKind::DownOut | BarrierKind::DownIn => &[Upper],
            BarrierKind::DoubleOut | BarrierKind::DoubleIn => &[],
            BarrierKind::Absent => &[Lower, Upper, Rebate],
        };
        for &column in unused {
            if let Some(cell) = self.stray(column) {
                return Err(Fault::new(
                    column,
                    format!("{cell} is not used when barrier is {name}; clear it, or change barrier"),
                ));
            }
            if self.has(column) && !self.is_own(column) && !self.is_own(Column::Barrier) {
                return Err(Fault::new(
                    column,
                    format!("{} is given but not used when barrier is {name}", column.name()),
                ));
            }
        }
        let mut level = |column: Column| self.required(column, name);
        let mut barrier = match kind {
            BarrierKind::UpOut => Barrier::up_out(level(Upper)?),
            BarrierKind::UpIn => Barrier::up_in(level(Upper)?),
            BarrierKind::DownOut => Barrier::down_out(level(Lower)?),
            BarrierKind::DownIn => Barrier::down_in(level(Lower)?),
            BarrierKind::DoubleOut => Barrier::double_out(level(Lower)?, level(Upper)?),
            BarrierKind::DoubleIn => Barrier::double_in(level(Lower)?, level(Upper)?),
            BarrierKind::Absent => return Ok(None),
        }?;
        let (rebate, time) =
            (self.number(Rebate)?.unwrap_or(0.0), self.word(Column::RebateAt, REBATE_TIMES)?);
        barrier = barrier.with_rebate(rebate)?;
        if let Some(time) = time.filter(|_| rebate != 0.0) {
            barrier = barrier
                .with_rebate_at(time)
                .map_err(|error| Fault::new(Column::RebateAt, error.to_string()))?;
        }
        if let Some(dates) = self.monitoring()? {
            barrier = barrier.with_monitoring(dates)?;
        }
        Ok(Some(barrier))
    }
}
