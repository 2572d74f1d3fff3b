//! A book with market prices, from which a surface takes its mixing.

use knockout::{Contract, Curves, Market};

use crate::Column::{Dividend, MarketPrice, Quantity, Rate, Smile, Spot};
use crate::fields::Fields;
use crate::market::SAME_FORWARD;
use crate::{Cells, Fault, Place, Reader};

/// A contract with what the market pays for one unit of it.
#[derive(Clone, Debug)]
pub struct Touch {
    pub(crate) smile: Option<String>,
    pub(crate) contract: Contract,
    pub(crate) price: f64,
    /// The spot, the rate and the yield, where the row has them as numbers.
    stated: [Option<f64>; 3],
    pub(crate) doubts: Vec<String>,
}

impl Reader {
    /// Reads a row of a book with market prices. It fails with `flaw` if there is one, and is passed over if it has
    /// no price.
    pub fn touch<'a>(
        &'a self,
        mut cells: Cells<'a>,
        place: Place,
        flaw: Option<Fault>,
    ) -> Result<Option<Touch>, Fault> {
        let describe = |fault: &Fault| fault.describe(place, &self.header);
        let mut fields = Fields::new(self, &mut cells);
        let touch =
            flaw.map_or_else(|| fields.priced(), Err).map_err(|fault| Fault::of_row(describe(&fault)))?;
        let doubts =
            fields.doubts.iter().map(|doubt| format!("in the touches, {}", describe(doubt))).collect();
        Ok(touch.map(|touch| Touch { doubts, ..touch }))
    }
}

impl Fields<'_> {
    fn priced(&mut self) -> Result<Option<Touch>, Fault> {
        if self.given(MarketPrice).is_none() {
            return Ok(None);
        }
        let expiry = self.required_expiry()?;
        let contract = self.contract(expiry)?;
        let (whole, quantity) = (self.required(MarketPrice, "every row")?, self.quantity()?);
        let price = whole / quantity;
        if !(price >= 0.0 && price.is_finite()) {
            let column = if quantity == 0.0 { Quantity } else { MarketPrice };
            let cause =
                format!("{whole} is no price for a quantity of {quantity}; like price, it is for all of it");
            return Err(Fault::new(column, cause));
        }
        let stated = [Spot, Rate, Dividend].map(|column| self.number(column).ok().flatten());
        Ok(Some(Touch { smile: self.label(Smile), contract, price, stated, doubts: Vec::new() }))
    }
}

impl Touch {
    /// The doubt about a row that states another market than that of the quotes, in which it was priced.
    pub(crate) fn doubt_market(&self, market: &Market, curves: &Curves) -> Option<String> {
        let ([spot, rate, dividend], expiry) = (self.stated, self.contract.expiry());
        let gap = |stated: Option<f64>, curve: Option<&knockout::Curve>| {
            Some((stated? - curve?.zero_rate(expiry)) * expiry)
        };
        let gaps = [
            (Spot, spot.map(|spot| spot / market.spot() - 1.0)),
            (Rate, gap(rate, curves.rate())),
            (Dividend, gap(dividend, curves.dividend())),
        ];
        let (column, _) =
            gaps.into_iter().find(|(_, gap)| gap.is_some_and(|gap| gap.abs() > SAME_FORWARD))?;
        Some(format!("the touches have another {} than the quotes, and it was ignored", column.name()))
    }
}
