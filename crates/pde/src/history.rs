//! What a sequence of ever finer grids says about the error of the last.

use knockout_special::Dual;

use crate::reach::Scales;

// `cargo xtask sweep` shows what these trade: lower ones let misses through, and higher ones cost a grid.
/// A change in the value counts this many times.
const VALUE_MARGIN: f64 = 1.25;
/// A change in a slope counts over this much of a calm standard deviation of x, and of the factor's scale.
const SLOPE_IN_X: f64 = 0.2;
const SLOPE_IN_Y: f64 = 0.15;
/// Slopes converge more slowly than values, so they count for more only until there is a history.
const FIRST_SLOPE_IN_Y: f64 = 0.4;
/// The least margin on the first change, which nothing confirms, and the most.
const MARGINS: [f64; 2] = [1.4, 5.6];
/// Changes are taken to shrink at least this fast, when the rest of their geometric series is added.
const SLOWEST_RATIO: f64 = 0.6;
/// One that shrinks faster than this is small by chance: at the least margin, and where caution is high. With the
/// correlation it grows as the margin does, to 0.4, since errors then change sign and size erratically.
const FASTEST_RATIOS: [f64; 2] = [0.1, 0.25];

/// How far two grids can miss the same detail.
#[derive(Clone, Copy)]
pub(crate) struct Caution {
    /// The margin on the first change.
    margin: f64,
    /// The least share of a change that the next is taken to be.
    fastest: f64,
}

impl Caution {
    pub(crate) const HIGH: Self = Self { margin: MARGINS[1], fastest: FASTEST_RATIOS[1] };

    /// Across the direction in which spot and factor move together, diffusion is 1 − ρ² times as strong. It smooths
    /// that much less of what the grids miss.
    pub(crate) fn at_correlation(rho_squared: f64) -> Self {
        let margin = (1.0 / (1.0 - rho_squared).max(0.0)).clamp(MARGINS[0], MARGINS[1]);
        Self { margin, fastest: FASTEST_RATIOS[0] * margin / MARGINS[0] }
    }

    pub(crate) fn at_least(self, other: Self) -> Self {
        Self { margin: self.margin.max(other.margin), fastest: self.fastest.max(other.fastest) }
    }
}

/// The results for one spot.
#[derive(Clone, Copy, Debug)]
pub(crate) struct History {
    /// That of the last grid.
    pub(crate) u: Dual,
    /// Its difference from the grid before, if there was one.
    pub(crate) difference: Option<Dual>,
    /// The size of that difference.
    change: f64,
    pub(crate) error: f64,
}

impl History {
    pub(crate) fn new(u: Dual) -> Self {
        Self { u, difference: None, change: f64::INFINITY, error: f64::INFINITY }
    }

    /// The error of `u` is taken to be that of the grid before, which is several times larger as a rule, plus
    /// what is `known` of it otherwise.
    ///
    /// Two values can agree by chance, so slopes must agree as well, and the change before counts too.
    pub(crate) fn add(&mut self, u: Dual, scales: &Scales, Caution { margin, fastest }: Caution, known: f64) {
        let (difference, is_first) = (u - self.u, self.difference.is_none());
        let in_y = if is_first { FIRST_SLOPE_IN_Y } else { SLOPE_IN_Y } * scales.factor * difference.y.abs();
        let in_x = SLOPE_IN_X * scales.calm * difference.x.abs();
        let change = (VALUE_MARGIN * difference.value.abs()).max(in_x).max(in_y);
        let error = match is_first {
            true => margin * change,
            false => (change / (1.0 - (change / self.change).min(SLOWEST_RATIO))).max(fastest * self.change),
        };
        *self = Self { u, difference: Some(difference), change, error: error + known };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::with_course;

    fn errors(values: &[f64]) -> Vec<f64> {
        let scales = with_course(Scales::new);
        let mut history = History::new(Dual::fixed(values[0]));
        let add = |&value: &f64| {
            history.add(Dual::fixed(value), &scales, Caution::at_correlation(0.0), 0.0);
            history.error
        };
        values[1..].iter().map(add).collect()
    }

    #[test]
    fn slow_convergence_and_chance_agreement_are_both_covered() {
        let halving = [1.0, 0.5, 0.25, 0.125];
        assert!(errors(&halving).iter().zip(&halving[1..]).all(|(error, miss)| error > miss));
        assert!(errors(&[1.0, 0.05, 0.05])[1] > 0.05);
    }
}
