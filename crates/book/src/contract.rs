//! A row's contract as it stands today, after what has already happened to its barrier.

use knockout::{Contract, Payoff, RebateAt, Schedule};

use crate::barrier::Levels;
use crate::fields::Fields;
use crate::payoff::fixed;
use crate::rebate::{self, Rebate};
use crate::watch::{Looks, Watch};
use crate::words::{BARRIER_STYLES, BarrierKind, PAYOFFS, TOUCHES, Touch};
use crate::{Column, Fault};

/// All that a row says of its barrier.
struct Terms {
    kind: BarrierKind,
    levels: Levels,
    rebate: Rebate,
    watch: Watch,
}

impl Fields<'_> {
    #[inline(always)]
    pub(crate) fn contract(&mut self, expiry: f64) -> Result<Contract, Fault> {
        let payoff_kind = self.required_word(Column::Payoff, PAYOFFS)?;
        let in_shares = !self.is_plain() && self.pays_shares();
        let contract = Contract::new(self.payoff(payoff_kind, in_shares)?, expiry)?;
        let kind = self.barrier_kind(payoff_kind)?;
        if kind == BarrierKind::Absent {
            if !self.is_plain() {
                self.check_unused();
            }
            return Ok(contract);
        }
        let terms = Terms {
            kind,
            levels: self.levels(kind, payoff_kind, expiry)?,
            rebate: self.rebate(payoff_kind, kind, in_shares)?,
            watch: self.watch(expiry)?,
        };
        if self.is_plain() {
            return terms.attach(contract);
        }
        // What a one-touch calls in is the touch of the knock-out that stands for it.
        let touch =
            self.leniently(Column::Touched, |fields, _| fields.touch(kind, payoff_kind.pays_if_touched()));
        terms.after(touch.unwrap_or(Touch::Never), contract)
    }

    /// Doubts the terms of a barrier in a row that has none, if they would pay or cannot be understood.
    fn check_unused(&mut self) {
        rebate::SIDES.into_iter().for_each(|column| self.doubt_unused(column, BarrierKind::Absent));
        self.leniently(Column::Touched, |fields, _| fields.touch(BarrierKind::Absent, false));
        self.leniently(Column::BarrierStyle, |fields, column| fields.word(column, BARRIER_STYLES));
        for column in [Column::BarrierStart, Column::BarrierEnd, Column::LevelUntil, Column::Fixings] {
            self.leniently(column, Self::times);
        }
    }

    /// What happened before today. It must be something that the barrier `kind` can do.
    fn touch(&self, kind: BarrierKind, is_one_touch: bool) -> Result<Option<Touch>, Fault> {
        let touch = match self.plain_number(Column::Touched) {
            Some(0.0) => Some(Touch::Never),
            // Some databases write true as −1.
            Some(1.0 | -1.0) => Some(Touch::Any),
            _ => self.word(Column::Touched, TOUCHES)?,
        };
        let is_possible = match touch {
            _ if kind == BarrierKind::Absent => true,
            Some(Touch::Lower) => kind.sides()[0],
            Some(Touch::Upper) => kind.sides()[1],
            Some(Touch::In) => kind.is_knock_in() || kind.knock_out_side().is_some() || is_one_touch,
            Some(Touch::Out) => !kind.is_knock_in(),
            _ => true,
        };
        if !is_possible {
            let cause =
                format!("{} cannot happen when barrier is {}", self.cell(Column::Touched), kind.name());
            return Err(Fault::new(Column::Touched, cause));
        }
        Ok(touch)
    }
}

impl Terms {
    #[inline(always)]
    fn attach(self, contract: Contract) -> Result<Contract, Fault> {
        let Self { kind, levels, rebate, watch } = self;
        let mut barrier = rebate.attach(kind.at(levels.first)?, kind)?;
        if let Looks::Evenly(dates) = watch.looks {
            barrier = barrier.with_monitoring(dates)?;
        }
        let contract = contract.with_barrier(barrier);
        if levels.steps.is_empty() && watch.window.is_none() && !matches!(watch.looks, Looks::At(_)) {
            return Ok(contract);
        }
        Self::schedule(levels, watch, contract)
    }

    fn schedule(levels: Levels, watch: Watch, contract: Contract) -> Result<Contract, Fault> {
        let mut schedule = Schedule::new();
        if let Some((start, end)) = watch.window {
            schedule = schedule.with_window(start, end)?;
        }
        if let Looks::At(times) = watch.looks {
            schedule = schedule.with_fixings(times)?;
        }
        for (after, [lower, upper]) in levels.steps {
            schedule = schedule.with_step(after, lower, upper)?;
        }
        Ok(contract.with_schedule(schedule)?)
    }

    /// What is left of `contract`, which has no barrier yet, after `touch`.
    fn after(mut self, touch: Touch, contract: Contract) -> Result<Contract, Fault> {
        self.rebate.attach(self.kind.at(self.levels.first)?, self.kind)?;
        let Rebate { amounts, at, in_shares } = self.rebate;
        let expiry = contract.expiry();
        let only = |amount: f64| Ok(Contract::new(fixed(amount, in_shares)?, expiry)?);
        let ambiguous =
            |advice: &str| Err(Fault::new(Column::Touched, format!("it matters what was touched: {advice}")));
        let out_side = self.kind.knock_out_side();
        let side = match (touch, out_side) {
            (Touch::Never, _) if self.watch.looks != Looks::Never => return self.attach(contract),
            (Touch::Never, Some(out_side)) => return only(amounts[1 - out_side]),
            (Touch::Never, None) => {
                return if self.kind.is_knock_in() { only(amounts[0]) } else { Ok(contract) };
            }
            _ if self.kind.is_knock_in() => return Ok(contract),
            (Touch::Lower, _) => Some(0),
            (Touch::Upper, _) => Some(1),
            (Touch::Any, Some(_)) => return ambiguous("write in or out"),
            (Touch::In, Some(out_side)) => Some(1 - out_side),
            _ => out_side,
        };
        if let Some(out_side) = out_side.filter(|_| side != out_side) {
            self.kind = BarrierKind::knock_out([out_side == 0, out_side == 1]);
            self.rebate.amounts = [amounts[out_side]; 2];
            self.levels.first[1 - out_side] = None;
            self.levels.steps.iter_mut().for_each(|(_, corridor)| corridor[1 - out_side] = None);
            return self.after(Touch::Never, contract);
        }
        match side {
            _ if at != Some(RebateAt::Expiry) => Ok(Contract::new(Payoff::none(), expiry)?),
            None if amounts[0] != amounts[1] => ambiguous("write lower or upper, since the rebates differ"),
            side => only(amounts[side.unwrap_or(0)]),
        }
    }
}
