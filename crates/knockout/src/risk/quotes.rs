//! Derivatives in the quotes that a model was fitted to.

use knockout_calibration::{Bucket, Link, QuoteMap, link};
use knockout_core::{Error, Phase};
use knockout_models::Parametric;
use knockout_pde::Response;

use super::{Move, RiskFactor};

/// Buckets are many and are added up, so one near zero aims at this share of what the largest may be off by. Or else at
/// one tolerance for each unit of volatility. `cargo xtask buckets` measures what that leaves.
const SHARE_OF_LARGEST: f64 = 0.5;
/// The longest element between two knots of a leverage, in their spacings. On a price's own mesh the buckets of a vanilla
/// swing by as much as its vega, and shorter elements than this gain nothing.
pub(super) const DETAIL: f64 = 2.0;

/// What any of `buckets` may be off by, where a sensitivity may be by this `share` of itself and a price by `tolerance`.
pub(super) fn floor(buckets: &[f64], share: f64, tolerance: f64) -> f64 {
    let largest = buckets.iter().fold(0.0, |largest: f64, bucket| largest.max(bucket.abs()));
    (SHARE_OF_LARGEST * share * largest).max(tolerance)
}

pub(super) struct QuoteMoves<'a> {
    link: &'a Link,
    phases: usize,
    /// The leverage's x at the trade's spot.
    offset: f64,
}

impl<'a> QuoteMoves<'a> {
    /// For a trade with these `phases`, and the `values` of a model that has one period.
    pub(super) fn new<M: Parametric>(
        map: &'a QuoteMap,
        phases: &[Phase<'_, M>],
        values: Option<Vec<f64>>,
    ) -> Result<Self, Error> {
        let link = link(map);
        let levers = phases.iter().map(|phase| phase.lever);
        if !values.is_some_and(|values| link.is_of(phases[0].model.parameters(), &values, levers)) {
            return Err(Error::Unsupported(
                "the trade's model is not the one that was fitted to the quotes".into(),
            ));
        }
        Ok(Self { link, phases: phases.len(), offset: phases[0].lever.map_or(0.0, |lever| lever.offset) })
    }

    pub(super) fn moves(&self) -> impl Iterator<Item = Move> {
        self.link.buckets.iter().cloned().map(|Bucket { name, expiry, strike }| Move {
            factor: RiskFactor::Quote { name, expiry, strike },
            size: self.link.level,
        })
    }

    /// One derivative for each move, beside those in the `parameters`.
    pub(super) fn read(&self, response: &Response<'_>, parameters: &[f64]) -> Vec<f64> {
        let by_place = |number: usize| {
            response.by_place(number).map(|(x, derivative)| (x + self.offset, derivative)).collect()
        };
        self.link.derivatives(parameters, (0..self.phases).map(by_place))
    }
}
