//! The rebate of a row.

use knockout::{Barrier, RebateAt};

use crate::Column::{self, RebateLower, RebateUpper};
use crate::Fault;
use crate::fields::Fields;
use crate::words::{BarrierKind, PayoffKind, REBATE_TIMES};

/// The columns of the amounts at the lower and at the upper level.
pub(crate) const SIDES: [Column; 2] = [RebateLower, RebateUpper];

/// What a barrier pays instead of the payoff.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rebate {
    /// For the lower and for the upper level. With one level both are the same.
    pub(crate) amounts: [f64; 2],
    pub(crate) at: Option<RebateAt>,
    pub(crate) in_shares: bool,
}

impl Rebate {
    #[inline(always)]
    pub(crate) fn attach(self, barrier: Barrier, kind: BarrierKind) -> Result<Barrier, Fault> {
        let [lower, upper] = self.amounts;
        if self.amounts == [0.0; 2] {
            return Ok(barrier);
        }
        let is_one = kind.knock_out_side().is_none() && lower.total_cmp(&upper).is_eq();
        let mut barrier =
            if is_one { barrier.with_rebate(lower) } else { barrier.with_rebates(lower, upper) }?;
        if let Some(at) = self.at {
            barrier = barrier.with_rebate_at(at).map_err(Fault::of(Column::RebateAt))?;
        }
        Ok(if self.in_shares { barrier.with_rebate_in_shares() } else { barrier })
    }
}

impl Fields<'_> {
    #[inline(always)]
    pub(crate) fn rebate(
        &mut self,
        payoff: PayoffKind,
        kind: BarrierKind,
        in_shares: bool,
    ) -> Result<Rebate, Fault> {
        let common = if payoff.pays_if_touched() {
            self.one_touch(payoff)?
        } else {
            self.number(Column::Rebate)?.unwrap_or(0.0)
        };
        let mut amounts = [common; 2];
        if let Some(side) = kind.knock_out_side() {
            amounts[1 - side] = 0.0;
        }
        if !self.is_plain() && !payoff.pays_if_touched() {
            amounts = self.by_side(kind, common, amounts);
        }
        Ok(Rebate { amounts, at: self.word(Column::RebateAt, REBATE_TIMES)?, in_shares })
    }

    /// What a one-touch pays. Some systems call that its rebate, and others what it pays if it is never touched.
    fn one_touch(&mut self, payoff: PayoffKind) -> Result<f64, Fault> {
        for column in [Column::Rebate, RebateLower, RebateUpper] {
            if let Some(cell) = self.stray(column).filter(|_| self.number(column) != Ok(Some(1.0))) {
                let cause =
                    format!("{cell} is not used, since a {} pays 1; scale it by quantity", payoff.name());
                return Err(Fault::new(column, cause));
            }
        }
        Ok(1.0)
    }

    /// The `usual` amounts, which come from the `common` rebate, with those that the row gives for each side.
    fn by_side(&mut self, kind: BarrierKind, common: f64, usual: [f64; 2]) -> [f64; 2] {
        let mut own = [None; 2];
        for ((own, column), is_used) in own.iter_mut().zip(SIDES).zip(kind.sides()) {
            if is_used {
                *own = self.leniently(column, Self::number);
            } else {
                self.doubt_unused(column, kind);
            }
        }
        let amounts = match kind.sides() {
            [true, true] => [0, 1].map(|side| own[side].unwrap_or(usual[side])),
            _ => [own[0].or(own[1]).unwrap_or(common); 2],
        };
        let column = SIDES[usize::from(own[0].is_none())];
        if kind == BarrierKind::DoubleIn && amounts[0] != amounts[1] {
            self.doubt(
                column,
                "was ignored, since a knock-in pays its one rebate if neither side is touched",
            );
            return usual;
        }
        if common != 0.0 && !amounts.contains(&common) && self.is_own(Column::Rebate) {
            // Many systems fill unused columns with zeros.
            if amounts == [0.0; 2] {
                self.doubt(column, "was ignored, and disagrees with rebate");
                return usual;
            }
            self.doubt(Column::Rebate, "was ignored, since each side has its own");
        }
        amounts
    }

    /// Doubts the rebate of a side that the barrier does not have.
    pub(crate) fn doubt_unused(&mut self, column: Column, kind: BarrierKind) {
        if self.stray(column).is_some() {
            self.doubt(column, format_args!("was ignored, since barrier is {}", kind.name()));
        }
    }
}
