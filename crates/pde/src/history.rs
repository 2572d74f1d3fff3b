//! What a sequence of ever finer grids says about the error of the last.
//!
//! Lower margins let misses through, and higher ones cost a grid.

use knockout_core::Jet;
use knockout_special::Dual;

use crate::grid::Grid;
use crate::reach::{Family, Scales};
use crate::tuning::knobs;

knobs! {
    /// A change in the value counts this many times.
    VALUE_MARGIN = 1.25;
    /// A change in a slope counts over this much of a calm standard deviation of x, and of the factor's scale.
    SLOPE_IN_X = 0.2;
    SLOPE_IN_Y = 0.15;
    /// Slopes converge more slowly than values, so they count for more only until there is a history.
    FIRST_SLOPE_IN_Y = 0.4;
    /// The least margin on the first change, which nothing confirms.
    LEAST_MARGIN = 1.4;
    /// The most, which is that wherever caution is high.
    MOST_MARGIN = 5.6;
    /// Changes are taken to shrink at least this fast, when the rest of their geometric series is added.
    SLOWEST_RATIO = 0.6;
    /// One that shrinks faster than this is small by chance. It grows with the correlation as the margin does, since errors
    /// then change sign and size erratically.
    FASTEST_RATIO = 0.1;
    /// The least that it is where caution is high.
    CAUTIOUS_RATIO = 0.25;
    /// From this standard deviation of ln V on, high caution is needed, as it is under strong carry.
    VOLATILE = 2.5;
    /// So it is from this speed of mean reversion times the expiry. The price then hardly depends on today's factor, and
    /// the slope in it no longer shows the errors of its grid.
    FORGETFUL = 6.0;
    /// Its grids then converge slowly and erratically too, as they may for a factor of no known [family](Family). So every
    /// error counts this many times.
    WHEN_ERRATIC = 2.0;
    /// Two ratios of changes that agree within this share are no chance, and their series needs no such weight.
    STEADY = 0.2;
    /// That weight where the model or the corridor changes with time. The slopes today hardly show what a later mesh misses.
    WHEN_CHANGING = 1.5;
    /// They show as little below this standard deviation of ln V, where the factor's scale is short.
    NARROW = 0.7;
}

/// How far two grids can miss the same detail.
#[derive(Clone, Copy)]
pub(crate) struct Caution {
    /// The margin on the first change.
    margin: f64,
    /// The least share of a change that the next is taken to be.
    fastest: f64,
    /// What the whole error is multiplied by.
    weight: f64,
}

impl Caution {
    pub(crate) fn high() -> Self {
        Self { margin: MOST_MARGIN.get(), fastest: CAUTIOUS_RATIO.get(), weight: 1.0 }
    }

    /// Across the direction in which spot and factor move together, diffusion is 1 − ρ² times as strong. It smooths
    /// that much less of what the grids miss.
    fn at_correlation(rho_squared: f64) -> Self {
        let margin = (1.0 / (1.0 - rho_squared).max(0.0)).clamp(LEAST_MARGIN.get(), MOST_MARGIN.get());
        Self { margin, fastest: FASTEST_RATIO.get() * margin / LEAST_MARGIN.get(), weight: 1.0 }
    }

    pub(crate) fn on(grid: &Grid<'_>) -> Self {
        let scales = grid.scales;
        let is_erratic = scales.reversions > FORGETFUL.get() || scales.family == Family::Other;
        let changes = grid
            .domain
            .periods
            .windows(2)
            .any(|two| (two[0].model, two[0].corridor) != (two[1].model, two[1].corridor));
        let weight = if is_erratic {
            WHEN_ERRATIC.get()
        } else if changes || scales.factor_spread < NARROW.get() {
            WHEN_CHANGING.get()
        } else {
            1.0
        };
        let is_hard =
            grid.most_steps() > 1 || scales.is_flat || scales.factor_spread > VOLATILE.get() || is_erratic;
        let own = Self::at_correlation(scales.most_squared);
        if is_hard {
            Self { fastest: own.fastest.max(CAUTIOUS_RATIO.get()), weight, ..Self::high() }
        } else {
            Self { weight, ..own }
        }
    }
}

/// The results for one spot.
#[derive(Clone, Copy, Debug)]
pub(crate) struct History {
    /// That of the last grid.
    pub(crate) u: Jet,
    /// Its difference from the grid before, if there was one.
    pub(crate) difference: Option<Dual>,
    /// The size of that difference.
    change: f64,
    /// That over the one before.
    ratio: f64,
    pub(crate) error: f64,
}

impl History {
    pub(crate) fn new(u: Jet) -> Self {
        Self { u, difference: None, change: f64::INFINITY, ratio: 0.0, error: f64::INFINITY }
    }

    /// The error of `u` is taken to be that of the grid before, which is several times larger as a rule, plus
    /// what is `known` of it otherwise.
    ///
    /// Two values can agree by chance, so slopes must agree as well, and the change before counts too.
    pub(crate) fn add(
        &mut self,
        u: Jet,
        scales: &Scales,
        Caution { margin, fastest, weight }: Caution,
        known: f64,
    ) {
        let (difference, is_first) = (u.space - self.u.space, self.difference.is_none());
        let in_y = if is_first { FIRST_SLOPE_IN_Y.get() } else { SLOPE_IN_Y.get() }
            * scales.factor
            * difference.y.abs();
        let in_x = SLOPE_IN_X.get() * scales.calm * difference.x.abs();
        let change = (VALUE_MARGIN.get() * difference.value.abs()).max(in_x).max(in_y);
        let ratio = change / self.change;
        let mut series = weight * change / (1.0 - ratio.min(SLOWEST_RATIO.get()));
        if ratio < 1.0 && (ratio - self.ratio).abs() < STEADY.get() * ratio {
            series = series.min(change / (1.0 - ratio.max(self.ratio)).max(0.0));
        }
        let error =
            if is_first { weight * margin * change } else { series.max(weight * fastest * self.change) };
        *self = Self { u, difference: Some(difference), change, ratio, error: error + known };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::with_course;

    fn errors(values: &[f64]) -> Vec<f64> {
        let scales = with_course(Scales::new);
        let mut history = History::new(Jet::flat(values[0]));
        let add = |&value: &f64| {
            history.add(Jet::flat(value), &scales, Caution::at_correlation(0.0), 0.0);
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
