//! `cargo xtask buckets`: risk to the quotes of `tests/cases/surfaces`, beside Black-Scholes and beside refits.

use anyhow::{Result, ensure};
use knockout_tests::buckets::{Fitted, Move};
use knockout_tests::surfaces::NAMES;
use rayon::prelude::*;

/// The most for a vanilla's own bucket, for its others together, and for each kind of move.
const ALLOWED: [f64; 5] = [0.01, 0.05, 0.02, 0.02, 0.02];

pub(crate) fn run() -> Result<()> {
    println!("Each figure is the worst, of 96 vanillas or of 8 barriers.\n");
    println!(
        "| quotes | own bucket less vega | other buckets | parallel | skew | term |\n|{}",
        "---|".repeat(6)
    );
    let mut is_met = true;
    for name in NAMES {
        let fitted = Fitted::new(name)?;
        let vanillas = (0..fitted.known.quote_rows.len()).into_par_iter().map(|index| fitted.vanilla(index));
        let vanillas = vanillas.collect::<Result<Vec<_>>>()?;
        let contracts: Vec<_> = fitted.known.prices.iter().map(|price| &price.0).collect();
        let of_vanillas = [0, 1].map(|figure| worst(vanillas.iter().map(|both| both[figure])));
        let of_moves = fitted.refits(&Move::ALL, &contracts)?.into_iter().map(|pairs| {
            worst(pairs.into_iter().map(|[predicted, refitted]| (predicted / refitted - 1.0).abs()))
        });
        let figures: Vec<f64> = of_vanillas.into_iter().chain(of_moves).collect();
        is_met &= figures.iter().zip(ALLOWED).all(|(&figure, allowed)| figure < allowed);
        let cells: Vec<String> = figures.iter().map(|figure| format!("{:.2}%", 100.0 * figure)).collect();
        println!("| {name} | {} |", cells.join(" | "));
    }
    ensure!(is_met, "a figure is beyond what is allowed, which is {ALLOWED:?}");
    Ok(())
}

/// The largest, or NaN if there is one.
fn worst(figures: impl Iterator<Item = f64>) -> f64 {
    figures.map(f64::abs).max_by(f64::total_cmp).unwrap_or(f64::NAN)
}
