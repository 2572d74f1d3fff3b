//! A spread of quotes that is enough to place a model's parameters.

use knockout_core::Error;

use crate::Smile;

/// Where a model misses the quotes anyway, a correlation nearer ±1 than this only makes grids dear. A leverage can
/// make any skew.
pub(crate) const MOST_CORRELATION: f64 = 0.8;
/// It misses them if the root mean square is above this.
pub(crate) const CLOSE: f64 = 2e-4;
/// Expiries under two weeks are left out if enough others are there. No diffusion has their smiles, and to come
/// near them it would take parameters that suit no other expiry.
const SHORTEST: f64 = 0.038;
/// The most expiries.
const EXPIRIES: usize = 6;
/// The quotes nearest to these standard deviations from the forward are taken.
const REACHES: [f64; 5] = [-1.5, -0.7, 0.0, 0.7, 1.5];

/// A few quotes near the money at each of a few expiries, as plain volatilities at flat rates.
pub(crate) fn spread(smiles: &[Smile]) -> Result<Vec<Smile>, Error> {
    let mut sorted: Vec<&Smile> = smiles.iter().collect();
    sorted.sort_by(|a, b| a.expiry.total_cmp(&b.expiry));
    let expiries: Vec<&[&Smile]> = sorted.chunk_by(|a, b| a.expiry == b.expiry).collect();
    let short = expiries.partition_point(|same| same[0].expiry < SHORTEST);
    let expiries = &expiries[short.min(expiries.len().saturating_sub(3))..];
    let count = expiries.len().min(EXPIRIES);
    let thinned = |pick: usize| {
        let same = expiries[pick * (expiries.len() - 1) / (count - 1).max(1)];
        let first = same[0];
        let points: Vec<(f64, f64)> = same.iter().flat_map(|smile| smile.rough_points()).collect();
        let nearest = |reach: f64| {
            let distance = |&(k, vol): &(f64, f64)| (k / (vol * first.expiry.sqrt()) - reach).abs();
            points.iter().copied().min_by(|a, b| distance(a).total_cmp(&distance(b)))
        };
        let mut taken: Vec<(f64, f64)> = REACHES.into_iter().filter_map(nearest).collect();
        taken.dedup();
        let mut taken = if points.len() <= REACHES.len() { points.clone() } else { taken }.into_iter();
        taken.try_fold(Smile::new(first.market, first.expiry)?, |smile, (k, vol)| {
            smile.with_quote(first.market.forward(first.expiry) * k.exp(), vol)
        })
    };
    (0..count).map(thinned).collect()
}
