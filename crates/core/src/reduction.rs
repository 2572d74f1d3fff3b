//! The reduction of a contract to Dirichlet problems. Every edge case is decided here, for all engines.

use smallvec::SmallVec;

use crate::{Barrier, Contract, Jet, Market, Problem, Rebate, RebateAt, Segment};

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
        let mut builder =
            Builder { contract, market, sum: Self { known: Jet::default(), legs: SmallVec::new() } };
        match contract.barrier() {
            None => builder.add_option(1.0, NEITHER, NOTHING, Rebate::default()),
            Some(barrier) => builder.add_barrier(barrier),
        }
        builder.sum
    }
}

/// Which of the lower and the upper level end a leg.
type Sides = [bool; 2];
const NEITHER: Sides = [false; 2];

/// Cash, and shares at their worth today.
type Holding = [f64; 2];
const NOTHING: Holding = [0.0; 2];

struct Builder<'a> {
    contract: &'a Contract,
    market: &'a Market,
    sum: Reduction,
}

impl Builder<'_> {
    /// A knock-in is the contract with only its knock-out levels, less the one that every level ends.
    fn add_barrier(&mut self, barrier: &Barrier) {
        let spot = self.market.spot();
        let (lower, upper) = barrier.corridor();
        let is_watched = barrier.monitoring().is_none() || self.contract.expiry() == 0.0;
        // The ratios are what engines see, so they decide whether the spot is on a level.
        let touched = [lower / spot >= 1.0, upper / spot <= 1.0].map(|beyond| beyond && is_watched);
        let touched = touched.iter().position(|&touched| touched);

        let knocks_in = barrier.sides_knock_in();
        let in_shares = barrier.is_rebate_in_shares();
        let amounts = barrier.rebates().map(|amount| if in_shares { amount * spot } else { amount });
        let holding = |amount: f64| if in_shares { [0.0, amount] } else { [amount, 0.0] };
        let deferred = barrier.rebate_at() == RebateAt::Expiry;
        let paid_out = match knocks_in {
            [false, false] => amounts,
            [false, true] => [amounts[0]; 2],
            [true, false] => [amounts[1]; 2],
            [true, true] => [0.0; 2],
        };
        let knocks_out = knocks_in.map(|knocks_in| !knocks_in);

        match touched {
            Some(side) if knocks_out[side] && deferred => return self.add_forward(holding(amounts[side])),
            Some(side) if knocks_out[side] => {
                let [cash, shares] = holding(amounts[side]);
                self.sum.known = Jet::forward(cash, shares, 0.0, 0.0, 0.0);
                return;
            }
            _ if deferred && paid_out[0] == paid_out[1] => {
                self.add_forward(holding(paid_out[0]));
                self.add_option(1.0, knocks_out, holding(-paid_out[0]), Rebate::default());
            }
            _ => self.add_option(1.0, knocks_out, NOTHING, Rebate { amounts: paid_out, in_shares, deferred }),
        }
        if let Some(side) = knocks_in.iter().position(|&knocks_in| knocks_in).filter(|_| touched.is_none()) {
            self.add_option(-1.0, [true; 2], holding(-amounts[side]), Rebate::default());
        }
        if self.contract.expiry() == 0.0 {
            self.sum.known.time = 0.0;
        }
    }

    fn add_forward(&mut self, [cash, shares]: Holding) {
        if [cash, shares] != NOTHING {
            let (market, expiry) = (self.market, self.contract.expiry());
            self.sum.known =
                self.sum.known + Jet::forward(cash, shares, expiry, market.rate(), market.dividend());
        }
    }

    /// Adds `sign` times the payoff plus `extra`, knocked out for `rebate` at the levels on `sides`.
    fn add_option(&mut self, sign: f64, sides: Sides, extra: Holding, rebate: Rebate) {
        let (payoff, expiry, spot) = (self.contract.payoff(), self.contract.expiry(), self.market.spot());
        if expiry == 0.0 {
            let piece = payoff.piece_at(spot);
            self.add_forward([sign * (piece.cash + extra[0]), sign * (piece.shares * spot + extra[1])]);
            self.sum.known.time = 0.0;
            return;
        }
        let barrier = self.contract.barrier().filter(|_| sides != NEITHER);
        let lower = barrier.and_then(Barrier::lower).filter(|_| sides[0]).unwrap_or(0.0);
        let upper = barrier.and_then(Barrier::upper).filter(|_| sides[1]).unwrap_or(f64::INFINITY);
        let mut segments = SmallVec::<[Segment; 2]>::new();
        for (piece, from, to) in payoff.clipped(lower, upper) {
            let from = segments.last().map_or_else(|| log_ratio(from, spot), |previous| previous.to);
            let to = log_ratio(to, spot);
            let (cash, shares) = (piece.cash + extra[0], piece.shares * spot + extra[1]);
            segments.push(Segment { from, to, cash, shares });
        }
        if let [only] = segments[..]
            && (barrier.is_none() || ([only.cash, only.shares] == NOTHING && rebate.is_zero()))
        {
            return self.add_forward([sign * only.cash, sign * only.shares]);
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
