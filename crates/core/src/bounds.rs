//! Bounds on a price that hold in every model.

use crate::payoff::Piece;
use crate::{Contract, Market};

/// The lowest and the highest price that admit no arbitrage against static holdings of cash and shares.
///
/// For each slope of the payoff, and for none, it finds the cash that together with that many shares
/// pays at least, or at most, what the contract can pay.
pub fn no_arbitrage_bounds(contract: &Contract, market: &Market) -> (f64, f64) {
    let (payoff, barrier) = (contract.payoff(), contract.barrier());
    let discount = (-market.rate() * contract.expiry()).exp();
    let share = market.spot() * (-market.dividend() * contract.expiry()).exp();
    let knocks_out = |barrier: &&crate::Barrier| barrier.sides_knock_in() == [false; 2];
    let (lower, upper) = barrier.filter(knocks_out).map_or((0.0, f64::INFINITY), |b| b.corridor());
    let nothing = Piece { from: 0.0, cash: 0.0, shares: 0.0 };

    let mut bounds = (f64::NEG_INFINITY, f64::INFINITY);
    for hedge in payoff.pieces().iter().map(|piece| piece.shares).chain([0.0]) {
        let outcomes = payoff.clipped(lower, upper).chain(barrier.map(|_| (&nothing, 0.0, f64::INFINITY)));
        let (mut least, mut most) = (f64::INFINITY, f64::NEG_INFINITY);
        for (piece, from, to) in outcomes {
            for spot in [from, to] {
                let slope = piece.shares - hedge;
                let rest = if slope == 0.0 { piece.cash } else { piece.cash + slope * spot };
                (least, most) = (least.min(rest), most.max(rest));
            }
        }
        bounds.0 = bounds.0.max(hedge * share + least * discount);
        bounds.1 = bounds.1.min(hedge * share + most * discount);
    }
    let [a, b] = barrier.map_or([0.0; 2], |barrier| {
        let unit = if barrier.is_rebate_in_shares() { share.max(market.spot()) } else { discount.max(1.0) };
        barrier.rebates().map(|amount| amount * unit)
    });
    (bounds.0 + a.min(b).min(0.0), bounds.1 + a.max(b).max(0.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Barrier, Error, Payoff};

    #[test]
    fn textbook_bounds() -> Result<(), Error> {
        let market = Market::new(100.0)?;
        let call = Contract::new(Payoff::call(90.0)?, 1.0)?;
        let bounds = |barrier| no_arbitrage_bounds(&call.clone().with_barrier(barrier), &market);
        assert_eq!(no_arbitrage_bounds(&call, &market), (10.0, 100.0));
        assert_eq!(bounds(Barrier::up_out(120.0)?), (0.0, 30.0));
        assert_eq!(bounds(Barrier::up_out(120.0)?.with_rebate(-2.0)?), (-2.0, 30.0));
        assert_eq!(bounds(Barrier::down_in(80.0)?), (0.0, 100.0));
        assert_eq!(no_arbitrage_bounds(&Contract::new(Payoff::put(130.0)?, 1.0)?, &market), (30.0, 130.0));
        Ok(())
    }
}
