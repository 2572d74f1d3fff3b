//! The reduction of a contract to Dirichlet problems. Every edge case is decided here, for all engines.

use smallvec::SmallVec;

use crate::{Contract, Jet, Market, Problem, RebateAt, Segment};

/// A problem that is added to a price or taken from it.
#[derive(Clone, Debug, PartialEq)]
pub struct Leg {
    /// 1 or −1.
    pub sign: f64,
    /// What an engine has to solve.
    pub problem: Problem,
}

/// A price as a part that needs no model, plus at most two problems.
#[derive(Clone, Debug, PartialEq)]
pub struct Reduction {
    /// The part that needs no model.
    pub known: Jet,
    /// The rest.
    pub legs: SmallVec<[Leg; 2]>,
}

impl Reduction {
    /// Reduces `contract` by in-out parity, and settles it if it is touched or expired.
    pub fn new(contract: &Contract, market: &Market) -> Self {
        const EVERYWHERE: (f64, f64) = (0.0, f64::INFINITY);
        let mut builder =
            Builder { contract, market, sum: Self { known: Jet::default(), legs: SmallVec::new() } };
        let Some(barrier) = contract.barrier() else {
            builder.add_option(1.0, EVERYWHERE, 0.0, 0.0);
            return builder.sum;
        };
        let (corridor, rebate) = (barrier.corridor(), barrier.rebate());
        // The ratios are what engines see, so they decide whether the spot is on a level.
        let outside = corridor.0 / market.spot() >= 1.0 || corridor.1 / market.spot() <= 1.0;
        let touched = outside && (barrier.monitoring().is_none() || contract.expiry() == 0.0);
        match (barrier.knocks_in(), barrier.rebate_at(), touched) {
            (true, _, true) => builder.add_option(1.0, EVERYWHERE, 0.0, 0.0),
            (true, _, false) if contract.expiry() == 0.0 => builder.add_forward(rebate, 0.0),
            (true, _, false) => {
                builder.add_option(1.0, EVERYWHERE, 0.0, 0.0);
                builder.add_option(-1.0, corridor, -rebate, 0.0);
            }
            (false, RebateAt::Hit, true) => builder.sum.known = Jet::flat(rebate),
            (false, RebateAt::Hit, false) => builder.add_option(1.0, corridor, 0.0, rebate),
            (false, RebateAt::Expiry, _) => {
                builder.add_forward(rebate, 0.0);
                if !touched {
                    builder.add_option(1.0, corridor, -rebate, 0.0);
                }
            }
        }
        builder.sum
    }
}

struct Builder<'a> {
    contract: &'a Contract,
    market: &'a Market,
    sum: Reduction,
}

impl Builder<'_> {
    fn add_forward(&mut self, cash: f64, shares: f64) {
        let (market, expiry) = (self.market, self.contract.expiry());
        self.sum.known =
            self.sum.known + Jet::forward(cash, shares, expiry, market.rate(), market.dividend());
    }

    /// Adds `sign` times the payoff plus `extra_cash`, knocked out for `rebate` outside the corridor.
    fn add_option(&mut self, sign: f64, (lower, upper): (f64, f64), extra_cash: f64, rebate: f64) {
        let (payoff, expiry, spot) = (self.contract.payoff(), self.contract.expiry(), self.market.spot());
        if expiry == 0.0 {
            let piece = payoff.piece_at(spot);
            self.add_forward(sign * (piece.cash + extra_cash), sign * piece.shares * spot);
            self.sum.known.time = 0.0;
            return;
        }
        let mut segments = SmallVec::<[Segment; 2]>::new();
        for (piece, from, to) in payoff.clipped(lower, upper) {
            let from = segments.last().map_or_else(|| log_ratio(from, spot), |previous| previous.to);
            let to = log_ratio(to, spot);
            segments.push(Segment { from, to, cash: piece.cash + extra_cash, shares: piece.shares * spot });
        }
        let barrier = self.contract.barrier().filter(|_| lower > 0.0 || upper.is_finite());
        if let [only] = segments[..]
            && (barrier.is_none() || (only.cash, only.shares, rebate) == (0.0, 0.0, 0.0))
        {
            return self.add_forward(sign * only.cash, sign * only.shares);
        }
        let (rate, dividend) = (self.market.rate(), self.market.dividend());
        let monitoring = barrier.and_then(|barrier| barrier.monitoring());
        self.sum
            .legs
            .push(Leg { sign, problem: Problem { expiry, rate, dividend, segments, rebate, monitoring } });
    }
}

/// ln(level / spot), finite for every finite level above zero.
fn log_ratio(level: f64, spot: f64) -> f64 {
    let ratio = level / spot;
    match level {
        0.0 => f64::NEG_INFINITY,
        f64::INFINITY => f64::INFINITY,
        _ if ratio.is_normal() => ratio.ln(),
        _ => level.ln() - spot.ln(),
    }
}
