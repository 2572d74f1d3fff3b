//! Cells whose unit is plainly unlike their neighbours'.

use std::collections::HashMap;

use super::grid::median;
use super::label::{Pillar, Subject};
use super::row::QuoteRow;

/// No smile spans this factor, and a slip of the unit is one of 100.
const UNLIKE: f64 = 20.0;
/// Risk reversals and butterflies are quoted in steps of about this many volatility points, or more.
const LEAST_POINTS: f64 = 0.02;
/// A risk reversal or a butterfly below this, half a volatility point, is never too large to be one.
const SMALL_SPREAD: f64 = 0.005;

/// A number that was read as a volatility.
#[derive(Clone, Debug)]
pub(super) struct Sample {
    pub(super) subject: Subject,
    pub(super) number: f64,
    pub(super) has_sign: bool,
    /// The cell and its place.
    pub(super) shown: String,
}

impl Sample {
    fn is_spread(&self) -> bool {
        matches!(self.subject, Subject::Pillar(Pillar::Reversal(_) | Pillar::Butterfly(_)))
    }

    /// What it is compared with: all whole volatilities, or the same spread at other expiries.
    fn family(&self) -> Option<String> {
        let Subject::Pillar(pillar) = self.subject else { return None };
        self.is_spread().then(|| pillar.to_string())
    }

    fn percentage(&self) -> f64 {
        format!("{:.6e}", 100.0 * self.number).parse().unwrap_or(f64::NAN)
    }

    /// A bare spread in a `row` of percentages. A whole volatility shows its unit by its size, but a spread does not.
    fn lacks_sign(&self, row: &[Self]) -> Option<String> {
        let signed = row.iter().filter(|other| other.has_sign).count();
        let is_odd = signed > 0 && (signed + 1 == row.len() || self.number.abs() >= LEAST_POINTS);
        (self.is_spread() && !self.has_sign && self.number != 0.0 && is_odd).then(|| {
            let (percentage, number) = (self.percentage(), self.number);
            format!("{} has no % sign, unlike its neighbours, and was read as {percentage}%; write {number}% if that was meant", self.shown)
        })
    }

    /// A number that is far from the `usual` size of its family.
    fn is_far_from(&self, usual: f64, is_in_points: bool) -> Option<String> {
        let size = self.number.abs();
        let is_large = size > UNLIKE * usual && usual > 0.0 && (!self.is_spread() || size > SMALL_SPREAD);
        // A spread may pass through 0, but not in steps as fine as this.
        let is_fine = is_in_points && !self.has_sign && 100.0 * size < 0.5 * LEAST_POINTS;
        let is_small = size * UNLIKE < usual && size > 0.0 && (!self.is_spread() || is_fine);
        (is_large || is_small).then(|| {
            let usual = 100.0 * usual;
            format!(
                "{} was read as {}%, while its neighbours are near {usual:.2}%; is it in another unit?",
                self.shown,
                self.percentage()
            )
        })
    }
}

/// The rows, each with its doubts about units.
pub(super) fn checked(read: Vec<(QuoteRow, Vec<Sample>)>, is_in_points: bool) -> Vec<QuoteRow> {
    let mut sizes = HashMap::<_, Vec<f64>>::new();
    for (row, samples) in read.iter().filter(|(row, _)| row.quoted.is_ok()) {
        for sample in samples {
            sizes.entry((row.smile.clone(), sample.family())).or_default().push(sample.number.abs());
        }
    }
    // Of two numbers, either could be the odd one.
    let usual: HashMap<_, f64> = sizes
        .into_iter()
        .filter(|(_, sizes)| sizes.len() > 2)
        .filter_map(|(family, sizes)| Some((family, median(sizes.into_iter())?)))
        .collect();
    let check = |(mut row, samples): (QuoteRow, Vec<Sample>)| {
        for sample in samples.iter().filter(|_| row.quoted.is_ok()) {
            let usual = usual.get(&(row.smile.clone(), sample.family()));
            let is_told = row.doubts.iter().any(|doubt| doubt.starts_with(&sample.shown));
            let unsigned = sample.lacks_sign(&samples).filter(|_| !is_in_points);
            row.doubts
                .extend(unsigned.or_else(|| sample.is_far_from(*usual?, is_in_points)).filter(|_| !is_told));
        }
        row
    };
    read.into_iter().map(check).collect()
}
