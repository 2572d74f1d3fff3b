//! The one problem that every engine solves.

use std::borrow::Cow;

use smallvec::SmallVec;

use crate::{Holding, Period};

/// The payoff `cash + shares · eˣ` on `from ≤ x < to`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Segment {
    /// The left end, or −∞.
    pub from: f64,
    /// The right end, or ∞.
    pub to: f64,
    /// The constant part.
    pub cash: f64,
    /// The worth of the shares at x = 0.
    pub shares: f64,
}

impl Segment {
    /// The payoff at `x`.
    #[inline]
    pub fn at(&self, x: f64) -> f64 {
        let amounts = self.amounts(x);
        amounts.cash + amounts.shares
    }

    /// What the payoff holds.
    #[inline]
    pub fn holding(&self) -> Holding {
        Holding { cash: self.cash, shares: self.shares }
    }

    /// What the payoff holds at `x`.
    #[inline]
    pub fn amounts(&self, x: f64) -> Amounts {
        Amounts {
            at: x,
            cash: self.cash,
            shares: if self.shares == 0.0 { 0.0 } else { self.shares * x.exp() },
        }
    }
}

/// Cash, and shares at their worth in one place.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Amounts {
    /// The place.
    pub at: f64,
    /// The cash.
    pub cash: f64,
    /// The worth of the shares there.
    pub shares: f64,
}

/// What is paid on leaving a corridor.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rebate {
    /// The amounts for leaving downwards and upwards. Shares count at their worth at x = 0.
    pub amounts: [f64; 2],
    /// Whether they are shares, not cash.
    pub in_shares: bool,
    /// Whether they are delivered at expiry, not on leaving.
    pub deferred: bool,
}

impl Rebate {
    /// Whether nothing is paid.
    #[inline]
    pub fn is_zero(&self) -> bool {
        self.amounts == [0.0; 2]
    }

    /// What is paid for leaving on `side` (0 or 1) at `x`, before any discounting.
    #[inline]
    pub fn at(&self, side: usize, x: f64) -> f64 {
        if self.in_shares { self.amounts[side] * x.exp() } else { self.amounts[side] }
    }
}

/// A Dirichlet problem in x = ln(S/S₀): the payoff is paid at expiry if x has stayed between the ends of
/// the segments, and the rebate is paid when it leaves.
///
/// Under continuous monitoring x = 0 is inside the domain. If there are `periods`, they say when and where
/// the problem can be left, and the ends of the segments are only the corridor at expiry.
#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    /// Years to expiry, above zero.
    pub expiry: f64,
    /// The interest rate until expiry.
    pub rate: f64,
    /// The dividend yield until expiry.
    pub dividend: f64,
    /// The payoff: at least one segment, from left to right without gaps.
    pub segments: SmallVec<[Segment; 2]>,
    /// What is paid on leaving the domain.
    pub rebate: Rebate,
    /// The number of equally spaced monitoring dates, or `None` for continuous monitoring.
    pub monitoring: Option<u32>,
    /// None if one period without a drop covers the problem, so that the fields above say all.
    pub periods: Vec<Period>,
}

impl Problem {
    /// The lower barrier, or −∞.
    #[inline]
    pub fn lower(&self) -> f64 {
        self.segments[0].from
    }

    /// The upper barrier, or ∞.
    #[inline]
    pub fn upper(&self) -> f64 {
        self.segments[self.segments.len() - 1].to
    }

    /// Whether there is any barrier.
    pub fn has_barrier(&self) -> bool {
        self.lower().is_finite() || self.upper().is_finite() || self.periods.iter().any(Period::is_watched)
    }

    /// Whether there is any cash dividend.
    pub fn has_drops(&self) -> bool {
        self.periods.iter().any(|period| period.drop > 0.0)
    }

    /// Its periods, of which there is at least one.
    pub fn timeline(&self) -> Cow<'_, [Period]> {
        if !self.periods.is_empty() {
            return Cow::Borrowed(&self.periods);
        }
        Cow::Owned(vec![Period {
            start: 0.0,
            end: self.expiry,
            rate: self.rate,
            dividend: self.dividend,
            model: 0,
            corridor: [self.lower(), self.upper()],
            dates: self.monitoring,
            drop: 0.0,
        }])
    }

    /// The interest rate and the yield that hold today.
    pub fn rates_today(&self) -> [f64; 2] {
        self.periods.first().map_or([self.rate, self.dividend], |first| [first.rate, first.dividend])
    }

    /// r − q.
    #[inline]
    pub fn carry(&self) -> f64 {
        self.rate - self.dividend
    }

    /// The rate at which the rebate's worth on a barrier is discounted over the time left to expiry.
    #[inline]
    pub fn rebate_rate(&self) -> f64 {
        match self.rebate {
            Rebate { deferred: false, .. } => 0.0,
            Rebate { in_shares: false, .. } => self.rate,
            Rebate { in_shares: true, .. } => self.dividend,
        }
    }

    /// The segment that holds `x`, or the nearest one.
    #[inline]
    pub fn segment_at(&self, x: f64) -> &Segment {
        self.segments.iter().rfind(|segment| segment.from <= x).unwrap_or(&self.segments[0])
    }

    /// What the payoff gains from each break between segments on, from left to right.
    #[inline]
    pub fn gains(&self) -> impl Iterator<Item = Segment> {
        self.segments.windows(2).map(|pair| Segment {
            from: pair[1].from,
            to: f64::INFINITY,
            cash: pair[1].cash - pair[0].cash,
            shares: pair[1].shares - pair[0].shares,
        })
    }

    /// What those gains are worth at their breaks.
    #[inline]
    pub fn kinks(&self) -> impl Iterator<Item = Amounts> {
        self.gains().map(|gain| gain.amounts(gain.from))
    }

    /// What the payoff holds at the lower and at the upper barrier.
    #[inline]
    pub fn barriers(&self) -> [Option<Amounts>; 2] {
        [(&self.segments[0], self.lower()), (&self.segments[self.segments.len() - 1], self.upper())]
            .map(|(segment, x)| x.is_finite().then(|| segment.amounts(x)))
    }

    /// The size of the amounts that add up to the price, which rounding errors are relative to.
    #[inline]
    pub fn magnitude(&self) -> f64 {
        let amounts = self.segments.iter().map(|segment| segment.cash.abs() + segment.shares.abs());
        let lowest_rate = self.rate.min(self.dividend);
        let growth = if lowest_rate < 0.0 { (-lowest_rate * self.expiry).exp() } else { 1.0 };
        amounts.chain(self.rebate.amounts.map(f64::abs)).fold(0.0, f64::max) * growth
    }
}
