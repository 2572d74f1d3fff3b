//! The seconds that `Pricer::price_book` takes for a million trades at order 1, on all cores.
//! `crates/python/benches/overhead.py` sets the same trades beside it, and checks that by their sum.

use std::time::Instant;

use knockout::{Error, Pricer};

fn main() -> Result<(), Error> {
    let (trades, pricer) = (knockout_benches::trades(1_000_000)?, Pricer::expansion_to_order(1)?);
    let (mut seconds, mut sum) = (Vec::new(), 0.0);
    for _ in 0..7 {
        let began = Instant::now();
        let prices = pricer.price_book(&trades);
        seconds.push(began.elapsed().as_secs_f64());
        sum = prices.into_iter().map(|price| price.map(|price| price.value())).sum::<Result<f64, _>>()?;
    }
    seconds.sort_by(f64::total_cmp);
    println!("{{\"seconds\": {}, \"sum\": {sum}}}", seconds[3]);
    Ok(())
}
