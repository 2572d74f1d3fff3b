//! Ends of the factor's range towards which it has a power-law tail, which no count of standard deviations covers.
//!
//! Under the 3/2 model the variance makes brief trips to any height, and under the 4/2 model the volatility does so as
//! the factor nears zero. How rare they are follows from the factor's scale function.

use knockout_core::dynamics::Dynamics;

/// An end is judged at these two multiples of today's distance from the origin, or at their reciprocals.
const FAR: [f64; 2] = [1e4, 1e5];
/// What grows by this factor between the two grows without bound.
const GROWTH: f64 = 1.05;
/// The way out is taken in steps of this much in the logarithm of the distance.
const STRIDE: f64 = 0.1;
/// It ends after this much of that logarithm for each squared standard deviation, so that finer grids show what the
/// cut costs where even far trips are common.
const DEPTH: f64 = 0.8;

/// The finite end of the range that is nearer to today's factor, and the direction from it into the range.
pub(crate) fn origin(model: &dyn Dynamics) -> (f64, f64) {
    let (start, (low, high)) = (model.start(), model.range().into_inner());
    if high - start < start - low { (high, -1.0) } else { (low, 1.0) }
}

/// The way from today's factor to one end of its range.
pub(crate) struct Tail<'a> {
    model: &'a dyn Dynamics,
    origin: f64,
    sign: f64,
    /// 1 if it leads away from the origin, and −1 if towards it.
    outward: f64,
}

impl<'a> Tail<'a> {
    /// The tail on `side` (−1 or 1), if it is heavy: the factor's relative volatility grows without bound on the way
    /// to infinity, or the spot's on the way to the origin.
    pub(crate) fn heavy(model: &'a dyn Dynamics, side: f64) -> Option<Self> {
        let (origin, sign) = origin(model);
        let tail = Self { model, origin, sign, outward: side * sign };
        let today = sign * (model.start() - origin);
        let [nearer, further] = FAR.map(|ratio| match tail.outward > 0.0 {
            true => model.at(0.0, tail.factor(today * ratio)).factor_variance / (ratio * ratio),
            false => model.at(0.0, tail.factor(today / ratio)).spot_variance,
        });
        let is_open = tail.outward < 0.0 || model.range().contains(&(side * f64::INFINITY));
        (origin.is_finite() && is_open && further > GROWTH * nearer).then_some(tail)
    }

    fn factor(&self, distance: f64) -> f64 {
        self.origin + self.sign * distance
    }

    /// The factor that is as hard to reach within `horizon` as so many `deviations` of a normal number. If `by_shares`,
    /// outcomes are weighted by the spot where that helps.
    pub(crate) fn end(&self, horizon: f64, deviations: f64, by_shares: bool) -> f64 {
        let mut distance = self.sign * (self.model.start() - self.origin);
        // The logarithm of the scale density in ln distance, above its lowest so far. That is where trips set out.
        let (mut climb, mut trips) = (0.0_f64, 0.0);
        // The way so far in the variable that has unit variance, and the fastest that the drift helps along it.
        let (mut way, mut help) = (0.0, 0.0_f64);
        for _ in 0..(DEPTH * deviations * deviations / STRIDE) as usize {
            let middle = distance * (0.5 * self.outward * STRIDE).exp();
            let g = self.model.around(0.0, self.factor(middle));
            let (noise, ahead) = (g.factor_variance.value, self.outward * self.sign);
            let tilt = if by_shares { (ahead * g.covariance.value).max(0.0) } else { 0.0 };
            let push = ahead * g.factor_drift.value + tilt;
            if climb == 0.0 {
                trips = horizon * (noise / (middle * middle) + g.factor_drift.y.abs());
            }
            climb = (climb + STRIDE * (self.outward - 2.0 * push * middle / noise)).max(0.0);
            way += STRIDE * middle / noise.sqrt();
            help = help.max(push / noise.sqrt());
            distance *= (self.outward * STRIDE).exp();
            let is_in_time = way < deviations.abs() * horizon.sqrt() + help * horizon;
            if !is_in_time || climb > 0.5 * deviations * deviations + trips.ln_1p() {
                break;
            }
        }
        self.factor(distance)
    }
}
