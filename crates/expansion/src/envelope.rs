//! The size of the late terms, whatever their signs.
//!
//! They are an envelope times a cosine that may turn so slowly that several in a row are small. The envelope is
//! Γ(n/2)·(2/d²)^(n/2), where d is the distance to the nearest path that is stationary besides that of Black-Scholes.
//! So from order n − 1 to n it falls by no more than √(n − 3/2)/d, and earlier terms bound it from below.

use std::f64::consts::PI;

use crate::smile::Smile;

/// Order 1 is the first change from Black-Scholes, and says nothing of the envelope. From order 2 on, terms do.
const FIRST_LATE_ORDER: usize = 2;

/// 1/d over the nearness of the edge, without correlation. Heston's exponent is then w·tanh(w) in units of that of
/// the edge, and its nearest stationary value is 2.64 in size. With perfect correlation d is that of the edge.
const UNCORRELATED_NEARNESS: f64 = 0.615;

/// Up to this order, what is left out counts as twice the last pair: the rest of a series of pairs that fall by a third.
const LEAST_WIDTH: usize = 4;

/// A sum that is less than this many times its last four terms, or less than any one term, rests on paths whose chance
/// Black-Scholes has quite wrong. Their terms fall slowly, and many in a row have one sign.
const SMALL_SUM: f64 = 8.0;

/// The envelope at some order.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Envelope {
    order: usize,
    /// 1/d.
    growth: f64,
    /// Its size at this order and at the three before.
    sizes: [f64; 4],
}

impl Envelope {
    /// The least that lies above `terms`, which are orders 1, 2, ….
    pub(crate) fn over(smile: &Smile, terms: impl Iterator<Item = f64>) -> Self {
        let edge = smile.nearness * (UNCORRELATED_NEARNESS + (1.0 - UNCORRELATED_NEARNESS) * smile.alignment);
        // A lognormal volatility has no edge, but its geodesics meet again at the imaginary distance π/ν.
        let growth = edge.max(smile.strength / PI);
        terms.fold(Self { order: 0, growth, sizes: [0.0; 4] }, Self::with)
    }

    /// At the next order, whose term is `term`.
    fn with(self, term: f64) -> Self {
        let [last, second, third, _] = self.sizes;
        let least = if self.order < FIRST_LATE_ORDER { 0.0 } else { self.least_ratio() * last };
        Self { order: self.order + 1, sizes: [term.abs().max(least), last, second, third], ..self }
    }

    /// Of the next size to this one. Past the smallest term, the last one is the measure of the error.
    fn least_ratio(&self) -> f64 {
        (self.growth * (self.order as f64 - 0.5).sqrt()).min(1.0)
    }

    /// Whether a further term can lessen the remainder.
    pub(crate) fn can_fall(&self) -> bool {
        self.least_ratio() < 1.0
    }

    /// Of the last pair of sizes to the pair before.
    pub(crate) fn trend(&self) -> f64 {
        let [last, second, third, fourth] = self.sizes;
        (last + second) / (third + fourth)
    }

    /// At the next order, if pairs go on falling by `trend` for as long as they can.
    pub(crate) fn next(self, trend: f64) -> Self {
        self.with(trend * self.sizes[1])
    }

    /// What its `terms`, from order 0 on, leave out. If their sum is [small](SMALL_SUM), the pair before the last counts too.
    pub(crate) fn remainder_of(&self, terms: impl Iterator<Item = f64> + Clone) -> f64 {
        let late: f64 = self.sizes.iter().sum();
        let large = || terms.clone().skip(1).map(f64::abs).fold(SMALL_SUM * late, f64::max);
        let is_small = self.order >= LEAST_WIDTH && terms.clone().sum::<f64>().abs() < large();
        if is_small { self.width() * late } else { self.remainder() }
    }

    fn width(&self) -> f64 {
        (self.order.max(LEAST_WIDTH) as f64).sqrt()
    }

    /// What the terms so far leave out.
    ///
    /// Terms count in pairs, because odd ones vanish without correlation. Around its least, the envelope is flat
    /// for about √n pairs, and they may all have one sign.
    pub(crate) fn remainder(&self) -> f64 {
        self.width() * (self.sizes[0] + self.sizes[1])
    }
}
