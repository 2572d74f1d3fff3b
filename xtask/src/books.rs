//! Books for timing, made from the rows of `reference.csv`.

use anyhow::Result;
use knockout_tests::cases::{self, Case, Cells, bundled};

/// Reference trades, and the columns that describe them.
pub(crate) struct Sample {
    pub(crate) cases: Vec<Case>,
    pub(crate) names: Vec<String>,
}

impl Sample {
    pub(crate) fn new(wanted: impl Fn(&Case) -> bool) -> Result<Self> {
        let path = bundled("reference.csv");
        let cases: Vec<Case> = cases::load(&path)?.into_iter().filter(wanted).collect();
        let is_input = |name: &String| {
            !name.starts_with("ref_")
                && name != "regime"
                && cases.iter().any(|case| case.cells.contains_key(name))
        };
        Ok(Self { names: cases::rows(&path)?.0.into_iter().filter(is_input).collect(), cases })
    }

    /// The calls and puts under Heston with one barrier, which QuantLib can price too. An empty `regime` is any.
    pub(crate) fn compared(regime: &str) -> Result<Self> {
        Self::new(|case| {
            case.text("regime").starts_with(regime)
                && case.text("model") == "heston"
                && matches!(case.text("payoff"), "call" | "put")
                && ["up", "down"].iter().any(|side| case.text("barrier").starts_with(side))
        })
    }

    /// The trades over and over. Each round moves ρ by 1e-12, so that no two rows have the same model while
    /// the reference prices still hold.
    pub(crate) fn repeated(&self, rounds: usize) -> impl Iterator<Item = Cells> {
        (0..rounds).flat_map(move |round| {
            let moved = move |case: &Case| format!("{:.12}", case.number("rho") + 1e-12 * round as f64);
            self.cases.iter().map(move |case| with(&case.cells, "rho", moved(case)))
        })
    }

    /// How far each of `prices` is from its reference, over the notional. They may go round many times.
    pub(crate) fn misses(&self, prices: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let miss = |(price, case): (f64, &Case)| (price - case.number("ref_price")).abs() / case.notional();
        prices.into_iter().zip(self.cases.iter().cycle()).map(miss).collect()
    }
}

/// `cells` with one of them changed.
pub(crate) fn with(cells: &Cells, name: &str, value: String) -> Cells {
    let mut cells = cells.clone();
    cells.insert(name.to_owned(), value);
    cells
}
