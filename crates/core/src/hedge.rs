//! Amounts whose worth needs no model: holdings of cash and shares, and the hedge of put-call parity.

use std::ops::{Add, Mul, Sub};

use crate::{Period, Rebate};

/// Cash and shares, which are worth `cash + shares · eˣ`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Holding {
    /// The cash.
    pub cash: f64,
    /// The worth of the shares at x = 0.
    pub shares: f64,
}

impl Holding {
    /// Nothing.
    pub const NONE: Self = Self { cash: 0.0, shares: 0.0 };

    /// The worth at `x`.
    #[inline]
    pub fn at(self, x: f64) -> f64 {
        self.cash + if self.shares == 0.0 { 0.0 } else { self.shares * x.exp() }
    }

    /// What it is worth earlier, by the time over which the interest rate and the yield add up to `growths`.
    #[inline]
    #[must_use]
    pub fn discounted(self, growths: [f64; 2]) -> Self {
        let discounted =
            |amount: f64, growth: f64| if amount == 0.0 { 0.0 } else { amount * (-growth).exp() };
        Self { cash: discounted(self.cash, growths[0]), shares: discounted(self.shares, growths[1]) }
    }

    /// What it is worth just before the spot falls by `drop` from around `x`.
    #[must_use]
    pub fn before_drop(self, drop: f64, x: f64) -> Self {
        match drop {
            0.0 => self,
            _ if x.exp() > drop => Self { cash: self.cash - self.shares * drop, ..self },
            _ => Self { shares: 0.0, ..self },
        }
    }
}

impl Add for Holding {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self { cash: self.cash + other.cash, shares: self.shares + other.shares }
    }
}

impl Sub for Holding {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        self + other * -1.0
    }
}

impl Mul<f64> for Holding {
    type Output = Self;
    #[inline]
    fn mul(self, factor: f64) -> Self {
        Self { cash: self.cash * factor, shares: self.shares * factor }
    }
}

impl Rebate {
    /// What leaving on `side` (0 or 1) is worth at a time from which the interest rate and the yield add up
    /// to `to_expiry`.
    #[inline]
    pub fn holding(&self, side: usize, to_expiry: [f64; 2]) -> Holding {
        let amount = self.amounts[side];
        let (cash, shares) = if self.in_shares { (0.0, amount) } else { (amount, 0.0) };
        let holding = Holding { cash, shares };
        if self.deferred { holding.discounted(to_expiry) } else { holding }
    }
}

/// The shares that an unbounded payoff holds as the spot goes to infinity.
///
/// The spot may be only a local martingale, and rare high spots are hard to resolve. So engines price the
/// payoff less these shares, which is bounded, and add their worth: put-call parity. The shares are held from
/// the last upper barrier on, are handed back on a knock-out, and lose each cash dividend.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hedge {
    shares: f64,
    first_period: usize,
}

impl Hedge {
    /// For a payoff whose highest piece holds `shares`.
    pub fn new(shares: f64, periods: &[Period]) -> Self {
        let capped = periods.iter().rposition(|period| period.corridor[1].is_finite());
        Self { shares, first_period: capped.map_or(0, |index| index + 1) }
    }

    /// What it is worth in period `index`, at a time from which the rates add up to `to_expiry`.
    #[inline]
    pub fn holding(&self, index: usize, to_expiry: [f64; 2]) -> Holding {
        let shares = if index >= self.first_period { self.shares } else { 0.0 };
        Holding { cash: 0.0, shares }.discounted(to_expiry)
    }
}
