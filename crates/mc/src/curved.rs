//! The mean of a factor whose drift is not linear.
//!
//! Such a drift is far steeper on some paths than today, and an explicit step would overshoot there. So each path
//! takes its own rate of reversion from a secant, and the step is exact for the line through it.

use knockout_core::Model;
use knockout_core::dynamics::Dynamics;
use knockout_special::Lanes;

use crate::position::TINY;

/// A drift is linear if its slope changes by less than this fraction.
const STRAIGHT: f64 = 1e-9;

pub(crate) struct Curved {
    start: f64,
    /// A move of the factor that is large.
    scale: f64,
    /// Whether its variance fades so fast towards each finite end of its range that it never gets there.
    keeps_off: bool,
}

impl Curved {
    /// `None` if the drift is linear, as it is then at any few points.
    pub(crate) fn new(model: &dyn Dynamics, expiry: f64) -> Option<Self> {
        let (start, (low, high)) = (model.start(), model.range().into_inner());
        let today = model.around(0.0, start);
        let scale = (today.factor_variance.value * expiry).sqrt() + (today.factor_drift.value * expiry).abs();
        let slope = today.factor_drift.y;
        let others =
            [start - scale.min(0.7 * (start - low)), start + (2.0 * scale).min(0.6 * (high - start))];
        let bends = |y: f64| (model.around(0.0, y).factor_drift.y - slope).abs() > STRAIGHT * slope.abs();
        let keeps_off = [low, high]
            .into_iter()
            .all(|end| end.is_infinite() || model.around(0.0, end).factor_variance.y == 0.0);
        others.into_iter().any(bends).then_some(Self { start, scale, keeps_off })
    }

    /// The most variance that a step may have if its mean is `room` from an end. With more, it might land on it.
    #[inline(always)]
    pub(crate) fn limited<L: Lanes>(&self, variance: L, room: L) -> L {
        if self.keeps_off { variance.min(room * room * MOST_RELATIVE_VARIANCE) } else { variance }
    }

    /// The factor's mean halfway through a step of `dt` from `y`, and at its end.
    #[inline(always)]
    pub(crate) fn means<L: Lanes, M: Model>(&self, model: &M, x: L, y: L, mixing: f64, dt: f64) -> [L; 2] {
        let (zero, one) = (y.constant(0.0), y.constant(1.0));
        let (low, high) = model.factor_range().into_inner();
        let g = model.generator(one, x, y);
        let push = g.factor_drift * (0.5 * dt);
        let room = push.if_below(zero, y - low, -y + high).min((y - self.start).abs() + self.scale);
        let shift = push * room / (room + push.abs() + TINY);
        let middle = y + shift;

        // The noise lets the factor feel the drift on both sides of its mean.
        let spread = (g.factor_variance.max(zero) * (0.5 * dt * mixing * mixing)).sqrt();
        let spread = spread.min((middle - low).min(-middle + high) * 0.5);
        let centre = model.generator(one, x, middle).factor_drift;
        let below = model.generator(one, x, middle - spread).factor_drift;
        let above = model.generator(one, x, middle + spread).factor_drift;
        let drift = g.factor_drift + (below + above) * 0.5 - centre;

        let decay = ((g.factor_drift - centre) * shift / (shift * shift + TINY) * dt).max(-one);
        // (1 − e⁻ᵈ)/d to second order, with the right limit.
        let share = (decay / 3.0 + 1.0) / ((decay / 3.0 + 5.0 / 6.0) * decay + 1.0);
        let change = drift * share * dt;
        let room = change.if_below(zero, y - low, -y + high);
        [middle, y + change.max(room * -MOST_OF_ROOM).min(room * MOST_OF_ROOM)]
    }
}

/// Up to this ratio of variance to squared room, a factor is drawn without a point mass on the end.
const MOST_RELATIVE_VARIANCE: f64 = 1.4;
/// A mean covers at most this share of the way to an end of the range, where it might be caught for good.
const MOST_OF_ROOM: f64 = 0.9;
