//! One price by the expansion on one core, from the contract to the error estimate.

use std::hint::black_box;

use criterion::Criterion;
use knockout::{Error, Sabr};
use knockout_core::Reduction;
use knockout_expansion::{Expansion, Options, quadrature};

fn main() -> Result<(), Error> {
    let (mut criterion, trades) =
        (Criterion::default().configure_from_args(), knockout_benches::trades(1000)?);
    let mut measure = |name: &str, price: &dyn Fn(&Sabr, &Reduction) -> Result<f64, Error>| {
        let mut endless = trades.iter().cycle();
        criterion.bench_function(name, |bencher| {
            bencher.iter(|| {
                let trade = black_box(endless.next().unwrap());
                price(trade.model(), &Reduction::new(trade.contract(), trade.market())).unwrap()
            });
        });
    };
    for order in [1, 2, 6] {
        for (lanes, vectorised) in [("vector", true), ("scalar", false)] {
            measure(&format!("order {order}, {lanes}"), &|model, reduction| {
                let expansion = Expansion::at_order(
                    model,
                    reduction,
                    order,
                    Options { vectorised, ..Options::default() },
                )?;
                Ok(expansion.sum.value() + expansion.error)
            });
        }
    }
    // The accuracy that `--method quadrature` asks for. The two methods then agree to 1e-9.
    measure("order 1, quadrature", &|model, reduction| {
        Ok(quadrature::first_order(model, reduction, 1e-9)?.jet.value())
    });
    criterion.final_summary();
    Ok(())
}
