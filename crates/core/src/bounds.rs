//! Bounds on a price that hold in every model.

use crate::payoff::Piece;
use crate::{Barrier, Contract, Curves, Market};

/// The lowest and the highest price that admit no arbitrage against static holdings of cash and shares.
///
/// For each slope of the payoff, and for none, it finds the cash that together with that many shares
/// pays at least, or at most, what the contract can pay.
pub fn no_arbitrage_bounds(contract: &Contract, market: &Market, curves: &Curves) -> (f64, f64) {
    let (payoff, barrier, expiry) = (contract.payoff(), contract.barrier(), contract.expiry());
    let factors = |time: f64| curves.zero_rates(market, time).map(|rate| (-rate * time).exp());
    let [discount, retained] = factors(expiry);
    // A cash dividend is paid in full unless it exceeds the spot.
    let shares =
        [market.spot(), market.spot() - curves.cash_worth(market, expiry)].map(|spot| spot * retained);
    let caps_payoff =
        |barrier: &&Barrier| barrier.sides_knock_in() == [false; 2] && contract.schedule().is_none();
    let (lower, upper) = barrier.filter(caps_payoff).map_or((0.0, f64::INFINITY), Barrier::corridor);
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
        let [a, b] = shares.map(|share| hedge * share);
        bounds.0 = bounds.0.max(a.min(b) + least * discount);
        bounds.1 = bounds.1.min(a.max(b) + most * discount);
    }
    let [a, b] = barrier.filter(|barrier| barrier.rebate() != 0.0).map_or([0.0; 2], |barrier| {
        let (kind, spot) = if barrier.is_rebate_in_shares() { (1, market.spot()) } else { (0, 1.0) };
        let times = curves.joints().filter(|&time| time < expiry).chain([expiry]);
        let unit = spot * times.map(|time| factors(time)[kind]).fold(1.0, f64::max);
        barrier.rebates().map(|amount| amount * unit)
    });
    (bounds.0 + a.min(b).min(0.0), bounds.1 + a.max(b).max(0.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Error, Payoff};

    #[test]
    fn textbook_bounds() -> Result<(), Error> {
        let market = Market::new(100.0)?;
        let call = Contract::new(Payoff::call(90.0)?, 1.0)?;
        let bounds =
            |barrier| no_arbitrage_bounds(&call.clone().with_barrier(barrier), &market, &Curves::new());
        assert_eq!(no_arbitrage_bounds(&call, &market, &Curves::new()), (10.0, 100.0));
        assert_eq!(bounds(Barrier::up_out(120.0)?), (0.0, 30.0));
        assert_eq!(bounds(Barrier::up_out(120.0)?.with_rebate(-2.0)?), (-2.0, 30.0));
        assert_eq!(bounds(Barrier::down_in(80.0)?), (0.0, 100.0));
        assert_eq!(
            no_arbitrage_bounds(&Contract::new(Payoff::put(130.0)?, 1.0)?, &market, &Curves::new()),
            (30.0, 130.0)
        );
        Ok(())
    }
}
