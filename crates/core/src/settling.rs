//! When Greeks count as settled, for every engine and for the sum of a trade's legs.

use knockout_special::Dual;

/// The fraction of themselves to which delta, gamma and vega must be known.
const SHARE: f64 = 0.01;
/// Vanna and volga converge from further away, and may be this many times less certain.
const SECOND_ORDER_SLACK: f64 = 4.0;
/// Their floor is this many times as high, since a difference for them takes a shorter step.
const SECOND_ORDER_FLOOR: f64 = 10.0;

/// Judges derivatives in x and in today's volatility.
///
/// A Greek near zero cannot be known to a fraction of itself. So each has a floor: what a price error of the
/// tolerance does to a difference over one standard deviation of the spot, or over the whole volatility.
#[derive(Clone, Copy, Debug)]
pub struct Settling {
    floors: [f64; 5],
}

impl Settling {
    /// For a trade with today's volatility `vol`, this standard `deviation` of x, and a `tolerance` as an amount.
    pub fn new(vol: f64, deviation: f64, tolerance: f64) -> Self {
        let length = deviation.min(1.0);
        let second = [length * vol, vol * vol].map(|scale| scale / SECOND_ORDER_FLOOR);
        Self { floors: [length, length * length, vol, second[0], second[1]].map(|scale| tolerance / scale) }
    }

    /// Delta, gamma, vega, vanna and volga in units of the spot, without their signs.
    pub fn sizes(u: Dual) -> [f64; 5] {
        [u.x, u.xx - u.x, u.y, u.xy, u.yy].map(f64::abs)
    }

    /// The largest of the `doubts` about the [`sizes`](Self::sizes) of `u`, beyond its floor and as a multiple
    /// of what may be left. The Greeks are settled if it is at most 1.
    pub fn unrest(&self, u: Dual, doubts: [f64; 5]) -> f64 {
        let shares = [1.0, 1.0, 1.0, SECOND_ORDER_SLACK, SECOND_ORDER_SLACK].map(|slack| slack * SHARE);
        let sizes = Self::sizes(u);
        (0..5).map(|i| (doubts[i] - self.floors[i]) / (shares[i] * sizes[i])).fold(0.0, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn legs_that_are_settled_alone_need_not_be_in_their_sum() {
        let settling = Settling::new(0.2, 0.2, 1e-5);
        let [long, short] = [0.5, 0.499].map(|delta| Dual { x: delta, xx: delta, ..Dual::default() });
        let doubts = [1e-3, 0.0, 0.0, 0.0, 0.0];
        assert!(settling.unrest(long, doubts) < 1.0 && settling.unrest(long - short, doubts) > 1.0);
        assert_eq!(settling.unrest(Dual::default(), [4e-5, 0.0, 0.0, 0.0, 0.0]), 0.0);
    }
}
