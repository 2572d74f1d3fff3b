//! Counts of verdicts, and what they say about all trades of their kind.

use anyhow::{Result, ensure};
use knockout_tests::sweep::{Reference, Verdict};
use statrs::distribution::{Beta, Binomial, ContinuousCDF, DiscreteCDF};

/// The shares of prices that `error` may fail to cover, and that may carry a warning.
const MOST_UNCOVERED: f64 = 2e-4;
const MOST_WARNED: f64 = 2e-3;
/// The confidence of the bounds.
const CONFIDENCE: f64 = 0.95;
/// A sweep fails on a share if so many would be this rare at the limit. A small one may so have one too many by chance.
const SIGNIFICANCE: f64 = 0.01;

#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub(super) prices: u64,
    warned: u64,
    pub(super) wrong: u64,
    unconfirmed: u64,
    uncovered: u64,
    /// The largest miss of an `ok` price, in tolerances.
    worst: f64,
}

impl Tally {
    pub(super) const HEADS: &str = "prices | warned | `ok` but wrong | `ok` but unconfirmed | worst `ok` miss / tolerance | `error` does not cover the miss";

    pub(super) fn of(verdict: &Verdict) -> Self {
        // A simulation is too coarse to confirm a tolerance. Twice its 99% interval is over five standard errors.
        let is_simulated = verdict.reference == Reference::MonteCarlo;
        let is_far = verdict.miss > verdict.error + 2.0 * verdict.reference_error;
        let is_decided = verdict.is_ok && !verdict.is_unconfirmed() && !is_simulated;
        Self {
            prices: 1,
            warned: u64::from(!verdict.is_ok),
            wrong: u64::from(if is_simulated { is_far } else { verdict.is_silently_wrong() }),
            unconfirmed: u64::from(!is_simulated && verdict.is_unconfirmed()),
            uncovered: u64::from(!verdict.is_covered()),
            worst: if is_decided { verdict.miss / verdict.tolerance } else { 0.0 },
        }
    }

    pub(super) fn add(&mut self, other: Self) {
        self.prices += other.prices;
        self.warned += other.warned;
        self.wrong += other.wrong;
        self.unconfirmed += other.unconfirmed;
        self.uncovered += other.uncovered;
        self.worst = self.worst.max(other.worst);
    }

    pub(super) fn cells(&self) -> String {
        let Self { prices, warned, wrong, unconfirmed, uncovered, worst } = self;
        format!("{prices} | {warned} | {wrong} | {unconfirmed} | {worst:.2} | {uncovered}")
    }

    /// Prints each share with its upper bound by Clopper and Pearson, and fails if one is beyond its limit.
    pub(super) fn judge(&self) -> Result<()> {
        let shares = [
            ("are `ok` but wrong", self.wrong, 0.0),
            ("are not covered", self.uncovered, MOST_UNCOVERED),
            ("warn", self.warned, MOST_WARNED),
        ];
        let mut faults = Vec::new();
        for (what, count, limit) in shares.into_iter().filter(|_| self.prices > 0) {
            let (hits, others) = (count as f64, (self.prices - count) as f64);
            let bound =
                if others > 0.0 { Beta::new(hits + 1.0, others)?.inverse_cdf(CONFIDENCE) } else { 1.0 };
            println!(
                "{:.4}% {what}, and under {:.4}% at 95% confidence.",
                100.0 * hits / self.prices as f64,
                100.0 * bound
            );
            let is_chance = count == 0
                || (limit > 0.0 && Binomial::new(limit, self.prices)?.sf(count - 1) > SIGNIFICANCE);
            faults.extend((!is_chance).then(|| format!("{count} of {} prices {what}", self.prices)));
        }
        ensure!(faults.is_empty(), "{}", faults.join("; "));
        Ok(())
    }
}
