//! The trades that the benchmarks price.

use knockout::{Barrier, Contract, Error, Market, Payoff, Sabr, Trade};

/// Up-and-out calls like the paper's, with rates and mean reversion, and a different model for each.
pub fn trades(count: u32) -> Result<Vec<Trade<Sabr>>, Error> {
    let trade = |index: u32| {
        // Multiples of an irrational number spread evenly over a range.
        let within =
            |low: f64, high: f64, root: f64| low + (high - low) * (f64::from(index) * root.sqrt()).fract();
        let model = Sabr::new(within(0.15, 0.25, 2.0), within(0.1, 0.2, 3.0), within(-0.7, -0.3, 5.0))?;
        let call = Contract::new(Payoff::call(within(95.0, 105.0, 7.0))?, 1.0)?;
        Ok(Trade::new(
            model.with_mean_reversion(0.2, 0.21)?,
            call.with_barrier(Barrier::up_out(within(120.0, 140.0, 11.0))?),
            Market::new(100.0)?.with_rate(0.03)?.with_dividend(0.01)?,
        ))
    };
    (0..count).map(trade).collect()
}
