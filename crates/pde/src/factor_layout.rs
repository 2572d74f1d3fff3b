//! The variable in which the factor's nodes are laid out, and their stencils.
//!
//! Blocks are dense whatever the stencil, so each node uses the widest centred one that fits.

use std::borrow::Cow;
use std::f64::consts::FRAC_PI_2;
use std::ops::RangeInclusive;

use knockout_core::dynamics::Dynamics;
use knockout_special::{Dual, Real, Smooth};

use crate::stencil::{MAX_HALF_WIDTH, MAX_NODES, change_variable, even, lagrange};
use crate::tuning::knobs;

knobs! {
    /// On n nodes, the logarithm of a factor is shifted by this over n, times today's.
    SHIFT = 2.1;
    /// Under a heavy tail, nodes are nearly even within this share of the bulk's width. From half to twice it, the 3/2
    /// model converges about as fast.
    CLUSTER = 0.6;
    /// Nodes are nearly even within this share of the grid from today's factor, and sparser beyond.
    EVEN_AROUND_TODAY = 0.25;
    /// Where the factor reaches an end, they are even in its root up to this many times today's distance.
    EVEN_NEAR_END = 1.2;
    /// That grows by this share of how far the mean rises.
    EVEN_BY_RISE = 0.3;
}

/// That width stays above this share of the whole grid.
const TIGHTEST_CLUSTER: f64 = 0.03;
/// The room on each side of today's factor, in its logarithm, even where it only drifts one way: the first of these, and the
/// second times the whole span up to the third.
pub(crate) const LEAST_MARGIN: f64 = 0.02;
const MARGIN_BY_SPAN: f64 = 0.1;
const WIDEST_SPAN: f64 = 3.0;
/// A factor reaches the end of its range if it gets within this share of today's distance.
pub(crate) const REACHES_END: f64 = 1e-6;
/// If its mean rises by this many times that distance, today's is as good as on the end.
const FAR_RISE: f64 = 3.0;
/// So it is below this share of the grid.
const NEAR_END: f64 = 1e-3;
/// The least span, for a factor that starts on an end and stays there.
const LEAST_SPAN: f64 = 1e-8;
/// The nodes of the coarsest grid, which [`EVEN_NEAR_END`] is for.
pub(crate) const FIRST_NODES: f64 = 12.0;
/// Today's factor is read at least this far in w from a mirror.
const OFF_MIRROR: f64 = 1e-4;

/// How a grid departs from the usual one.
#[derive(Clone, Copy)]
pub(crate) struct Spacing {
    /// The standard deviations that it gains on both sides.
    pub(crate) wider: f64,
    /// Those that the coarsest leaves out on the side of high volatilities. That falls like the fourth root of the nodes.
    pub(crate) trim: f64,
    /// How many times as long the stretches are on which nodes are nearly even.
    pub(crate) around_today: f64,
    pub(crate) near_end: f64,
    /// The power of the nodes by which the last shrinks.
    pub(crate) closer: f64,
}

impl Spacing {
    pub(crate) const USUAL: Self =
        Self { wider: 0.0, trim: 0.0, around_today: 1.0, near_end: 1.0, closer: 2.0 };
}

/// The factor as a function of a variable w in which solutions are smooth.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Map {
    /// y = w.
    Linear,
    /// y = origin + scale · eʷ, for a factor that stays away from the end of its range.
    Logarithmic { origin: f64, scale: f64 },
    /// y = origin + scale · sinh²w, for a factor that gets to `origin`. A solution is then even in w, and
    /// that symmetry is all the boundary condition it needs.
    Mirrored { origin: f64, scale: f64 },
    /// y = origin + scale · sin²w, for a factor that gets to both ends.
    Closed { origin: f64, scale: f64 },
}

impl Map {
    fn at(self, w: f64) -> Dual {
        let w = Dual::variable_x(w);
        match self {
            Self::Linear => w,
            Self::Logarithmic { origin, scale } => w.exp() * scale + origin,
            Self::Mirrored { origin, scale } => {
                let sinh = w.value.sinh();
                w.chain(sinh, (1.0 + sinh * sinh).sqrt(), sinh).square() * scale + origin
            }
            Self::Closed { origin, scale } => {
                w.chain(w.value.sin(), w.value.cos(), -w.value.sin()).square() * scale + origin
            }
        }
    }

    /// The w of `y`. It keeps off a mirror, where curvatures cannot be read.
    fn inverse(self, y: f64) -> f64 {
        match self {
            Self::Linear => y,
            Self::Logarithmic { origin, scale } => ((y - origin) / scale).ln(),
            Self::Mirrored { origin, scale } => ((y - origin) / scale).sqrt().asinh().max(OFF_MIRROR),
            Self::Closed { origin, scale } => {
                ((y - origin) / scale).sqrt().asin().clamp(OFF_MIRROR, FRAC_PI_2 - OFF_MIRROR)
            }
        }
    }

    /// The same map once the ends of the factor's range have moved.
    fn moved(self, from: &RangeInclusive<f64>, to: &RangeInclusive<f64>) -> Self {
        let shift = |scale: f64| if scale > 0.0 { to.start() - from.start() } else { to.end() - from.end() };
        match self {
            Self::Linear => self,
            Self::Logarithmic { origin, scale } => Self::Logarithmic { origin: origin + shift(scale), scale },
            Self::Mirrored { origin, scale } => Self::Mirrored { origin: origin + shift(scale), scale },
            Self::Closed { origin, scale } => {
                Self::Closed { origin: origin + shift(scale), scale: (to.end() - to.start()).copysign(scale) }
            }
        }
    }

    /// Whether the first and the last node lie on an end of the range, where w is mirrored.
    pub(crate) fn mirrors(self) -> [bool; 2] {
        [matches!(self, Self::Mirrored { .. } | Self::Closed { .. }), matches!(self, Self::Closed { .. })]
    }
}

fn margin(span: f64) -> f64 {
    LEAST_MARGIN + MARGIN_BY_SPAN * span.min(WIDEST_SPAN)
}

/// Nodes in w.
pub(crate) struct Layout {
    pub(crate) map: Map,
    pub(crate) nodes: Vec<f64>,
    /// The factor at each, with its derivatives in w.
    pub(crate) factors: Vec<Dual>,
    pub(crate) today: f64,
    /// Whether neighbouring nodes may differ by so large a factor that a stencil cannot follow the map itself.
    is_sparse: bool,
}

impl Layout {
    fn new(map: Map, nodes: Vec<f64>, today: f64) -> Self {
        Self { map, factors: nodes.iter().map(|&w| map.at(w)).collect(), nodes, today, is_sparse: false }
    }

    /// The same nodes for a `nearby` model, if they were made for this `range`.
    pub(crate) fn adapted(&self, range: &RangeInclusive<f64>, nearby: &dyn Dynamics) -> Self {
        let map = self.map.moved(range, &nearby.range());
        Self { is_sparse: self.is_sparse, ..Self::new(map, self.nodes.clone(), map.inverse(nearby.start())) }
    }

    /// For a range with an end at `origin`. The factor's mean moves away from that end by `rise`, and
    /// the other arguments are distances from it.
    pub(crate) fn bounded(
        (origin, sign): (f64, f64),
        [near, today, far]: [f64; 3],
        rise: f64,
        limit: f64,
        (size, spacing): (usize, Spacing),
    ) -> Self {
        let margin = margin((far / near.max(MARGIN_BY_SPAN * today)).ln());
        let (near, far) = (near.min(today * (-margin).exp()), far.max(today * margin.exp()).max(LEAST_SPAN));
        if far >= limit {
            let nodes = (0..size).map(|j| FRAC_PI_2 * j as f64 / (size - 1) as f64).collect();
            let today = (today / limit).sqrt().asin().clamp(OFF_MIRROR, FRAC_PI_2 - OFF_MIRROR);
            return Self::new(Map::Closed { origin, scale: sign * limit }, nodes, today);
        }
        if near > REACHES_END * today && rise < FAR_RISE * today {
            // Low volatilities all look alike, so the logarithm is shifted, but less on finer grids.
            let shift = spacing.near_end * SHIFT.get() * today / size as f64 + rise;
            let map = Map::Logarithmic { origin: origin - sign * shift, scale: sign };
            return Self::open(map, [near, today, far].map(|y| (y + shift).ln()), (size, spacing));
        }
        // Finer grids look closer at the end, where it meets a barrier in a singular corner.
        let finer = (FIRST_NODES / size as f64).powf(spacing.closer);
        let scale = spacing.near_end * EVEN_NEAR_END.get() * today.max(NEAR_END * far) * finer
            + EVEN_BY_RISE.get() * rise;
        let (top, steps) = ((far / scale).sqrt().asinh(), (size - 1) as f64);
        let nodes = (0..size).map(|j| top * j as f64 / steps).collect();
        let today = (today / scale).sqrt().asinh().max(OFF_MIRROR);
        Self::new(Map::Mirrored { origin, scale: sign * scale }, nodes, today)
    }

    /// For a factor with a [heavy tail](crate::tail), of which most keeps to a far smaller `bulk`. All are distances from
    /// `origin`, where the spot's volatility is infinite if it `is_singular`.
    pub(crate) fn heavy(
        (origin, sign): (f64, f64),
        span: [f64; 3],
        is_singular: bool,
        bulk: [f64; 2],
        size: usize,
    ) -> Self {
        // Low volatilities all look alike, so the logarithm is shifted, unless they are high there.
        let shift = if is_singular { 0.0 } else { SHIFT.get() * span[1] / size as f64 };
        let [low, today, high] = span.map(|y| (y + shift).ln());
        let margin = margin(high - low);
        let (low, high) = (low.min(today - margin), high.max(today + margin));
        let width = (CLUSTER.get() * ((bulk[1] + shift) / (bulk[0] + shift)).ln().abs())
            .clamp(TIGHTEST_CLUSTER * (high - low), EVEN_AROUND_TODAY.get() * (high - low));
        let map = Map::Logarithmic { origin: origin - sign * shift, scale: sign };
        Self { is_sparse: true, ..Self::clustered(map, [low, today, high], width, size) }
    }

    /// Nodes from `low` to `high` that cluster around `today` and include it.
    pub(crate) fn open(map: Map, [low, today, high]: [f64; 3], (size, spacing): (usize, Spacing)) -> Self {
        Self::clustered(
            map,
            [low, today, high],
            spacing.around_today * EVEN_AROUND_TODAY.get() * (high - low),
            size,
        )
    }

    /// The same, nearly even within `width` of `today`.
    fn clustered(map: Map, [low, today, high]: [f64; 3], width: f64, size: usize) -> Self {
        let (left, right) = (((today - low) / width).asinh(), ((high - today) / width).asinh());
        let step = (left + right) / (size - 1) as f64;
        let centre = (left / step).round().clamp(1.0, (size - 2) as f64);
        // a·sinh + b·(cosh − 1) hits both ends with today on a node.
        let shape = |j: f64| {
            let growth = ((j - centre) * step).exp();
            (0.5 * (growth - 1.0 / growth), 0.5 * (growth + 1.0 / growth) - 1.0)
        };
        let (first, last) = (shape(0.0), shape((size - 1) as f64));
        let determinant = first.0 * last.1 - last.0 * first.1;
        let a = ((low - today) * last.1 - (high - today) * first.1) / determinant;
        let b = ((high - today) * first.0 - (low - today) * last.0) / determinant;
        let nodes =
            (0..size).map(|j| shape(j as f64)).map(|(odd, even)| today + a * odd + b * even).collect();
        Self::new(map, nodes, today)
    }

    /// Each node's weights at `w`, from the stencil around node `row`, with one more node to the side of `lean`. A node
    /// comes once more for its mirror image.
    pub(crate) fn weights(&self, row: usize, w: f64, lean: isize) -> impl Iterator<Item = (usize, [f64; 3])> {
        let (size, row) = (self.nodes.len() as isize, row as isize);
        let [low, high] = self.map.mirrors();
        let (first, last) = (if low { 1 - size } else { 0 }, if high { 2 * size - 2 } else { size - 1 });
        let half = (row - first).min(last - row).clamp(1, MAX_HALF_WIDTH as isize);
        let stencil = (row - half + lean.min(0)).max(first)..(row + half + lean.max(0)).min(last) + 1;
        let fold = move |j: isize| j.abs().min(2 * size - 2 - j) as usize;
        let mut exact = self.factors[row as usize];
        // Nodes between mirrors are even, and the map's derivatives below make up for their spacing.
        let in_w: Cow<'static, [[f64; 3]]> = if w == self.nodes[row as usize] && low {
            Cow::Borrowed(even((row - stencil.start) as usize, (stencil.end - 1 - row) as usize))
        } else {
            let position = |j: isize| match self.nodes[fold(j)] {
                node if j < 0 => -node,
                node if j >= size => 2.0 * FRAC_PI_2 - node,
                node => node,
            };
            exact = self.map.at(w);
            let mut places = [0.0; MAX_NODES];
            places.iter_mut().zip(stencil.clone()).for_each(|(place, j)| *place = position(j));
            Cow::Owned(lagrange(&places[..stencil.len()], w))
        };
        // With the map's derivatives from the same stencil, a solution that is linear in the factor has none but
        // exact ones. Else the error in its drift would shift the mean that it reverts to, for the trade's whole life.
        let [slope, xx] = stencil.clone().zip(&*in_w).fold([0.0; 2], |sums, (j, weight)| {
            let rise = self.factors[fold(j)].value - exact.value;
            [sums[0] + weight[1] * rise, sums[1] + weight[2] * rise]
        });
        let x = if exact.x.abs() < 1e-12 * exact.xx.abs() { 0.0 } else { slope };
        let in_y = change_variable(if self.is_sparse { exact } else { Dual { x, xx, ..exact } });
        stencil.enumerate().map(move |(index, j)| (fold(j), in_y(in_w[index])))
    }
}
