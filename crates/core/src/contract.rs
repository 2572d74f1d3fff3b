//! A European contract: plain data that cannot see a pricer.

use std::sync::Arc;

use crate::{Barrier, Error, Market, Payoff, Schedule, check};

/// A payoff at an expiry, with or without a barrier.
#[derive(Clone, Debug, PartialEq)]
pub struct Contract {
    payoff: Payoff,
    expiry: f64,
    barrier: Option<Barrier>,
    schedule: Option<Arc<Schedule>>,
}

impl Contract {
    /// A contract without a barrier that pays in `expiry` years. Zero means now.
    #[inline]
    pub fn new(payoff: Payoff, expiry: f64) -> Result<Self, Error> {
        Ok(Self { payoff, expiry: check::non_negative("expiry", expiry)?, barrier: None, schedule: None })
    }

    /// Sets the barrier.
    #[must_use]
    #[inline]
    pub fn with_barrier(self, barrier: Barrier) -> Self {
        Self { barrier: Some(barrier), ..self }
    }

    /// Gives the barrier, which must be set, a window, fixings or steps.
    pub fn with_schedule(self, schedule: Schedule) -> Result<Self, Error> {
        schedule.check(self.barrier(), self.expiry)?;
        Ok(Self { schedule: Some(Arc::new(schedule)), ..self })
    }

    /// The payoff.
    pub fn payoff(&self) -> &Payoff {
        &self.payoff
    }

    /// The time to expiry in years.
    pub fn expiry(&self) -> f64 {
        self.expiry
    }

    /// The barrier, if there is one.
    pub fn barrier(&self) -> Option<&Barrier> {
        self.barrier.as_ref()
    }

    /// The barrier's schedule, if it has one.
    #[inline]
    pub fn schedule(&self) -> Option<&Schedule> {
        self.schedule.as_deref()
    }

    /// The amount that tolerances are relative to: the spot times the payoff's steepest slope, so the
    /// spot for a call or a put. For a payoff without slope it is the largest payout. A rebate that is
    /// larger than that takes its place.
    #[inline]
    pub fn notional(&self, market: &Market) -> f64 {
        let pieces = self.payoff.pieces().iter();
        let shares = pieces.clone().fold(0.0, |most, piece| piece.shares.abs().max(most));
        let unit = |barrier: &Barrier| if barrier.is_rebate_in_shares() { market.spot() } else { 1.0 };
        let rebate = self.barrier.as_ref().map_or(0.0, |barrier| barrier.rebate().abs() * unit(barrier));
        if shares > 0.0 {
            rebate.max(shares * market.spot())
        } else {
            pieces.fold(rebate, |most, piece| piece.cash.abs().max(most))
        }
    }
}
