//! Heston and λ-SABR as formulas beside the built-in models, on the same random trades.

use std::hint::black_box;

use criterion::Criterion;
use knockout::{Error, FormulaModel, Parametric, Pricer, Simulation, TermModel, Trade};
use knockout_tests::gallery;
use knockout_tests::random::{Regime, trade};

fn sum<M: TermModel>(pricer: &Pricer, trades: &[Trade<M>]) -> f64 {
    trades.iter().map(|trade| pricer.price_trade(black_box(trade)).unwrap().value()).sum()
}

fn main() -> Result<(), Error> {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let paths = Pricer::monte_carlo(Simulation::new().with_paths(5000)?);
    for (method, pricer, regime) in [
        ("auto", Pricer::auto(), Regime::Mild),
        ("auto", Pricer::auto(), Regime::Market),
        ("mc", paths, Regime::Market),
    ] {
        let all = (0..60).map(|seed| trade(regime, seed)).collect::<Result<Vec<_>, _>>()?;
        for name in ["heston", "sabr"] {
            let definition = gallery::definition(&format!("my-{name}"));
            let mut built_in = all.clone();
            built_in.retain(|trade| trade.model().values().len() == definition.parameters().len());
            let formulas = built_in.iter().map(gallery::as_formulas).collect::<Result<Vec<_>, _>>()?;
            let mut group = criterion.benchmark_group(format!("{name}, {method}, {regime:?}"));
            group.bench_function("built in", |bencher| bencher.iter(|| sum(&pricer, &built_in)));
            group.bench_function("formulas", |bencher| bencher.iter(|| sum(&pricer, &formulas)));
        }
    }
    let sabr = gallery::definition("my-sabr");
    criterion.bench_function("a model from a row's values", |bencher| {
        bencher.iter(|| FormulaModel::new(sabr, black_box(&[0.2, 0.5, -0.3, 1.0, 0.22, 0.7])));
    });
    criterion.final_summary();
    Ok(())
}
