//! A parameter of any model as a variable of a search, whose natural step is about 1.

use knockout_models::Parameter;

use crate::rough::MOST_CORRELATION;

/// A distance from an end of the range is sought within e to this of where it starts, each way.
const FOLDS: f64 = 8.0;
/// Between two ends, a search keeps this fraction of the half-width from each.
const MARGIN: f64 = 1e-3;
/// A parameter that starts within this fraction of the width from its lower end is a scale, such as a variance.
const NEAR_END: f64 = 0.1;
/// The size of a parameter that gives no hint of one, as it starts at zero or on an end.
const SIZE: f64 = 0.1;
/// Without an end, it is sought within so many sizes.
const SIZES: f64 = 100.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Variable {
    origin: f64,
    scale: f64,
    /// Whether the value is origin + scale·eᵘ rather than origin + scale·u.
    is_logarithm: bool,
    pub(crate) bounds: (f64, f64),
    pub(crate) start: f64,
}

impl Variable {
    /// The variable that starts with the parameter at `value`. A rough fit keeps a correlation moderate.
    pub(crate) fn new(parameter: &Parameter, value: f64, is_rough: bool) -> Self {
        let (min, max) = parameter.range().into_inner();
        let width = max - min;
        let linear = |origin: f64, scale: f64, most: f64| Self {
            origin,
            scale,
            is_logarithm: false,
            bounds: (-most, most),
            start: ((value - origin) / scale).clamp(-most, most),
        };
        if width.is_finite() && !(min >= 0.0 && value > min && value - min < NEAR_END * width) {
            let most = if is_rough && (min, max) == (-1.0, 1.0) { MOST_CORRELATION } else { 1.0 - MARGIN };
            return linear(0.5 * (min + max), 0.5 * width, most);
        }
        let (origin, side) = if min.is_finite() { (min, 1.0) } else { (max, -1.0) };
        if origin.is_infinite() {
            return linear(value, value.abs().max(SIZE), SIZES);
        }
        let distance = if value == origin { SIZE } else { side * (value - origin) };
        let highest = FOLDS.min((width / distance).ln() - MARGIN);
        Self { origin, scale: side * distance, is_logarithm: true, bounds: (-FOLDS, highest), start: 0.0 }
    }

    pub(crate) fn value(&self, u: f64) -> f64 {
        self.origin + self.scale * if self.is_logarithm { u.exp() } else { u }
    }

    /// The variable at which the parameter has `value`, which may be beyond the bounds.
    pub(crate) fn at(&self, value: f64) -> f64 {
        let ratio = (value - self.origin) / self.scale;
        if self.is_logarithm { ratio.ln() } else { ratio }
    }

    /// Another start, for a search that may have been caught: a lower scale, or the other sign of a correlation.
    pub(crate) fn second_start(&self) -> f64 {
        if self.is_logarithm { -0.7 } else { -0.7 * self.start }
    }

    pub(crate) fn is_at_bound(&self, u: f64) -> bool {
        (u - self.bounds.0).min(self.bounds.1 - u) < 1e-4
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_range_is_kept_to_and_starts_where_asked() {
        let free = Parameter::new("a");
        let [above, below] = [free.clone().with_min(0.0), free.clone().with_max(1.0)];
        for parameter in [free, above.clone(), below.clone(), above.with_max(5.0), below.with_min(-1.0)] {
            let variable = Variable::new(&parameter, 0.04, false);
            assert!((variable.value(variable.start) - 0.04).abs() < 1e-15, "{parameter:?}");
            for u in [variable.bounds.0, variable.bounds.1, variable.second_start()] {
                assert!(parameter.range().contains(&variable.value(u)), "{parameter:?}");
            }
        }
    }
}
