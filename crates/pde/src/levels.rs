//! The choice of grids: the resolutions, and which to start from.

use knockout_core::Problem;

use crate::course::Course;
use crate::domain::{Domain, Purpose};
use crate::factor_grid::FactorGrid;
use crate::grid::Grid;
use crate::polynomial::MOST_SOLVES;
use crate::reach::Scales;
use crate::tailoring::Tailoring;
use crate::tuning::knobs;

knobs! {
    /// The first two levels suit errors down to e to minus this, which is a little below the default tolerance.
    FIRST_DIGITS = 12.5;
    /// Each level gains about a factor of e to this.
    DIGITS_PER_LEVEL = 2.0;
    /// The standard deviations at which a normal tail is as small as the default tolerance. Tighter ones widen every
    /// domain by what their own tail needs beyond that.
    FIRST_TAIL = 4.9;
    /// Nodes gather around today's factor. One whose mean [travels](Scales::transport) further than it diffuses spends its life
    /// where they are sparse, and two grids can then be equally wrong. So it gets more nodes at once and at twice this far.
    TRANSPORT = 1.0;
    /// Under a constant volatility no slope in the factor shows where two grids are equally wrong. They cost little there,
    /// and are this many times as dense.
    WHEN_FLAT = 1.4;
}

/// A resolution. From one to the next everything improves, so that their difference shows every error:
/// of the elements, of the factor grid, and of cutting the domain short.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Level {
    degree: usize,
    /// How many times smaller than the coarsest its elements are.
    density: f64,
    factor_nodes: usize,
    /// How far the domain reaches.
    deviations: f64,
    /// The degree of the [polynomial](crate::polynomial) that steps through a run of equal dates.
    solves: usize,
}

/// Each costs two to three times the one before. The first three differ in their degree, since meshes that are as coarse as
/// theirs may have an element in common, and then its error too. No density falls, or a mesh might lose an element.
const LEVELS: [Level; 8] = [
    Level { degree: 4, density: 1.0, factor_nodes: 12, deviations: 3.9, solves: 8 },
    Level { degree: 5, density: 1.0, factor_nodes: 16, deviations: 4.2, solves: 10 },
    Level { degree: 6, density: 1.0, factor_nodes: 20, deviations: 4.4, solves: 12 },
    Level { degree: 6, density: 1.3, factor_nodes: 28, deviations: 4.6, solves: 14 },
    Level { degree: 6, density: 1.65, factor_nodes: 36, deviations: 4.8, solves: 16 },
    Level { degree: 7, density: 1.85, factor_nodes: 48, deviations: 5.0, solves: 18 },
    Level { degree: 8, density: 2.3, factor_nodes: 64, deviations: 5.2, solves: 20 },
    Level { degree: 8, density: 3.0, factor_nodes: 84, deviations: 5.4, solves: MOST_SOLVES },
];

/// Too coarse for most prices, but not for a first look at a small one or at a small correction.
const ROUGH: Level = Level { degree: 3, density: 1.0, factor_nodes: 8, deviations: 3.6, solves: 6 };

/// Beyond so many, rounding is all that is left.
const MOST_DIGITS: f64 = 28.0;
/// No tolerance starts above this level, so that enough are left to compare.
const LAST_START: f64 = 3.0;

/// The kernels take the factor's nodes so many at a time.
const NODES_AT_ONCE: usize = 4;

impl Level {
    /// The levels to go through for an error that is this `fraction` of the amounts at stake.
    ///
    /// They follow one that is coarser than they need, which only a small amount starts from.
    pub(crate) fn ladder(fraction: f64) -> impl Iterator<Item = Self> {
        let digits = (-fraction.ln()).min(MOST_DIGITS);
        let first = ((digits - FIRST_DIGITS.get()) / DIGITS_PER_LEVEL.get()).clamp(0.0, LAST_START) as usize;
        let wider = ((2.0 * digits.max(0.0)).sqrt() - FIRST_TAIL.get()).max(0.0);
        [ROUGH]
            .into_iter()
            .chain(LEVELS)
            .skip(first)
            .map(move |level| Self { deviations: level.deviations + wider, ..level })
    }

    /// The grid for `problem`.
    pub(crate) fn grid<'a>(
        self,
        (course, scales): (&'a Course<'a>, &'a Scales),
        problem: &'a Problem,
        tailoring: &'a Tailoring<'a>,
        purpose: Purpose,
    ) -> Grid<'a> {
        let Self { degree, density, deviations, solves, .. } = self;
        let density = density * if scales.is_flat { WHEN_FLAT.get() } else { 1.0 };
        let domain = Domain::new((course, scales), problem, tailoring.spots, deviations, purpose);
        // A factor that stands still needs more than the fewest nodes only for volga.
        let size = match (scales.frozen, purpose == Purpose::Greeks) {
            (true, false) => NODES_AT_ONCE,
            (true, true) => 2 * NODES_AT_ONCE,
            (false, _) => {
                self.factor_nodes + NODES_AT_ONCE * ((scales.transport / TRANSPORT.get()) as usize).min(2)
            }
        };
        let factor = FactorGrid::new(course, scales, domain.by_shares, deviations, (size, tailoring.factor));
        Grid { course, scales, tailoring, domain, factor, degree, density, solves, steps: 1 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_level_improves_on_all_counts_and_tight_tolerances_start_higher() {
        for pair in LEVELS.windows(2) {
            let nodes_in_x = |level: &Level| level.degree as f64 * level.density;
            assert!(nodes_in_x(&pair[1]) > 1.1 * nodes_in_x(&pair[0]));
            assert!(pair[1].factor_nodes > pair[0].factor_nodes && pair[1].deviations > pair[0].deviations);
            assert_eq!(pair[1].factor_nodes % NODES_AT_ONCE, 0);
        }
        let counts = [1e-3, 1e-5, 1e-7, 1e-14].map(|fraction| Level::ladder(fraction).count());
        assert_eq!(counts, [9, 9, 8, 6]);
    }
}
