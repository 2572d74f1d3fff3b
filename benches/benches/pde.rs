//! One price by the PDE on one core, at market parameters.

use std::hint::black_box;

use criterion::Criterion;
use knockout::{Barrier, Contract, Curve, Curves, Error, Heston, Market, Payoff, Pricer, Schedule, Trade};

fn main() -> Result<(), Error> {
    let mut criterion = Criterion::default().configure_from_args();
    let model = Heston::new(0.04, 0.6, -0.6)?.with_mean_reversion(2.0, 0.05)?;
    let barrier = Barrier::up_out(130.0)?;
    let call = Contract::new(Payoff::call(100.0)?, 1.0)?.with_barrier(barrier);
    let market = Market::new(100.0)?.with_rate(0.03)?.with_dividend(0.01)?;
    let on = |contract: Contract| Trade::new(model, contract, market);
    let rates =
        Curve::from_zero_rates((1..=10).map(f64::from).map(|pillar| (0.1 * pillar, 0.025 + 0.001 * pillar)))?;
    let window = call.clone().with_schedule(Schedule::new().with_window(0.3, 0.7)?)?;
    let pde = Pricer::pde();
    for (name, pricer, trade) in [
        ("flat", &pde, on(call.clone())),
        ("flat, Greeks", &pde.clone().with_greeks()?, on(call.clone())),
        ("flat, tolerance 1e-7", &pde.clone().with_tolerance(1e-7)?, on(call.clone())),
        ("10 pillars", &pde, on(call.clone()).with_curves(Curves::new().with_rate(rates))),
        ("window", &pde, on(window)),
        ("52 dates", &pde, on(call.clone().with_barrier(barrier.with_monitoring(52)?))),
    ] {
        criterion.bench_function(name, |bencher| bencher.iter(|| pricer.price_trade(black_box(&trade))));
    }
    criterion.final_summary();
    Ok(())
}
