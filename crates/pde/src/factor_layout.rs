//! The variable in which the factor's nodes are laid out, and their stencils.
//!
//! Blocks are dense whatever the stencil, so each node uses the widest centred one that fits.

use std::f64::consts::FRAC_PI_2;
use std::ops::RangeInclusive;

use knockout_core::dynamics::Dynamics;
use knockout_special::{Dual, Real, Smooth};

use crate::stencil::{change_variable, lagrange};

/// Wider stencils than this gain nothing.
const MAX_HALF_WIDTH: isize = 10;
/// On n nodes, the logarithm of a factor is shifted by this over n, times today's.
const SHIFT: f64 = 2.1;
/// Under a heavy tail, nodes are nearly even within this share of the bulk's width. From half to twice it, the 3/2
/// model converges about as fast.
const CLUSTER: f64 = 0.6;
/// Today's factor is read at least this far in w from a mirror.
const OFF_MIRROR: f64 = 1e-4;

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
                w.chain(w.value.sinh(), w.value.cosh(), w.value.sinh()).square() * scale + origin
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

/// Nodes in w.
pub(crate) struct Layout {
    pub(crate) map: Map,
    pub(crate) nodes: Vec<f64>,
    /// The factor at each.
    pub(crate) factors: Vec<f64>,
    pub(crate) today: f64,
    /// Whether neighbouring nodes may differ by so large a factor that a stencil cannot follow the map itself.
    is_sparse: bool,
}

impl Layout {
    fn new(map: Map, nodes: Vec<f64>, today: f64) -> Self {
        Self {
            map,
            factors: nodes.iter().map(|&w| map.at(w).value).collect(),
            nodes,
            today,
            is_sparse: false,
        }
    }

    /// The same nodes for a `nearby` model, if they were made for this `range`.
    pub(crate) fn adapted(&self, range: &RangeInclusive<f64>, nearby: &dyn Dynamics) -> Self {
        let map = self.map.moved(range, &nearby.range());
        Self { is_sparse: self.is_sparse, ..Self::new(map, self.nodes.clone(), map.inverse(nearby.start())) }
    }

    /// For a range with an end at `origin`. The factor's mean moves away from that end by `rise`, and
    /// the other arguments are distances from it.
    pub(crate) fn bounded(
        origin: f64,
        sign: f64,
        [near, today, far]: [f64; 3],
        rise: f64,
        limit: f64,
        size: usize,
    ) -> Self {
        // Leave room on both sides of today's factor, even where it only drifts one way.
        let margin = 0.02 + 0.1 * (far / near.max(0.1 * today)).ln().min(3.0);
        let (near, far) = (near.min(today * (-margin).exp()), far.max(today * margin.exp()).max(1e-8));
        if far >= limit {
            let nodes = (0..size).map(|j| FRAC_PI_2 * j as f64 / (size - 1) as f64).collect();
            let today = (today / limit).sqrt().asin().clamp(OFF_MIRROR, FRAC_PI_2 - OFF_MIRROR);
            return Self::new(Map::Closed { origin, scale: sign * limit }, nodes, today);
        }
        if near > 1e-6 * today && rise < 3.0 * today {
            // Low volatilities all look alike, so the logarithm is shifted, but less on finer grids.
            let shift = SHIFT * today / size as f64 + rise;
            let map = Map::Logarithmic { origin: origin - sign * shift, scale: sign };
            return Self::open(map, [near, today, far].map(|y| (y + shift).ln()), size);
        }
        // Finer grids look closer at the end, where it meets a barrier in a singular corner. The scale is
        // then adjusted by Newton's method so that today's factor falls on a node.
        let scale = 1.2 * today.max(0.001 * far) * (12.0 / size as f64).powi(2) + 0.3 * rise;
        let (mut top, steps) = ((far / scale).sqrt().asinh(), (size - 1) as f64);
        let (index, ratio) = ((today / scale).sqrt().asinh() / top * steps, (today / far).sqrt());
        let fraction = index.round() / steps;
        if index > 1.0 && fraction > 1.05 * ratio && fraction < 1.0 {
            for _ in 0..6 {
                let miss = ((fraction * top).sinh() / top.sinh() / ratio).ln();
                top -= miss / (fraction / (fraction * top).tanh() - 1.0 / top.tanh());
            }
        }
        let scale = far / top.sinh().powi(2);
        let nodes = (0..size).map(|j| top * j as f64 / steps).collect();
        Self::new(
            Map::Mirrored { origin, scale: sign * scale },
            nodes,
            (today / scale).sqrt().asinh().max(OFF_MIRROR),
        )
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
        let shift = if is_singular { 0.0 } else { SHIFT * span[1] / size as f64 };
        let [low, today, high] = span.map(|y| (y + shift).ln());
        let margin = 0.02 + 0.1 * (high - low).min(3.0);
        let (low, high) = (low.min(today - margin), high.max(today + margin));
        let width = (CLUSTER * ((bulk[1] + shift) / (bulk[0] + shift)).ln().abs())
            .clamp(0.03 * (high - low), 0.25 * (high - low));
        let map = Map::Logarithmic { origin: origin - sign * shift, scale: sign };
        Self { is_sparse: true, ..Self::clustered(map, [low, today, high], width, size) }
    }

    /// Nodes from `low` to `high` that cluster around `today` and include it.
    pub(crate) fn open(map: Map, [low, today, high]: [f64; 3], size: usize) -> Self {
        Self::clustered(map, [low, today, high], 0.25 * (high - low), size)
    }

    /// The same, nearly even within `width` of `today`.
    fn clustered(map: Map, [low, today, high]: [f64; 3], width: f64, size: usize) -> Self {
        let (left, right) = (((today - low) / width).asinh(), ((high - today) / width).asinh());
        let step = (left + right) / (size - 1) as f64;
        let centre = (left / step).round().clamp(1.0, (size - 2) as f64);
        // a·sinh + b·(cosh − 1) hits both ends with today on a node.
        let shape = |j: f64| (((j - centre) * step).sinh(), ((j - centre) * step).cosh() - 1.0);
        let (first, last) = (shape(0.0), shape((size - 1) as f64));
        let determinant = first.0 * last.1 - last.0 * first.1;
        let a = ((low - today) * last.1 - (high - today) * first.1) / determinant;
        let b = ((high - today) * first.0 - (low - today) * last.0) / determinant;
        let nodes =
            (0..size).map(|j| shape(j as f64)).map(|(odd, even)| today + a * odd + b * even).collect();
        Self::new(map, nodes, today)
    }

    /// Every node's weights at `w`, from the stencil around node `row`, with one more node to the side of `lean`.
    pub(crate) fn weights(&self, row: usize, w: f64, lean: isize) -> Vec<[f64; 3]> {
        let (size, row) = (self.nodes.len() as isize, row as isize);
        let [low, high] = self.map.mirrors();
        let (first, last) = (if low { 1 - size } else { 0 }, if high { 2 * size - 2 } else { size - 1 });
        let half = (row - first).min(last - row).clamp(1, MAX_HALF_WIDTH);
        let (from, to) = ((row - half + lean.min(0)).max(first), (row + half + lean.max(0)).min(last));
        let fold = |j: isize| j.abs().min(2 * size - 2 - j) as usize;
        let position = |j: isize| match self.nodes[fold(j)] {
            node if j < 0 => -node,
            node if j >= size => 2.0 * FRAC_PI_2 - node,
            node => node,
        };
        let stencil: Vec<f64> = (from..=to).map(position).collect();
        let in_w: Vec<[f64; 3]> = lagrange(&stencil, w).collect();
        // With the map's derivatives from the same stencil, a solution that is linear in the factor has none but
        // exact ones. Else the error in its drift would shift the mean that it reverts to, for the trade's whole life.
        let exact = self.map.at(w);
        let derivative = |order: usize| -> f64 {
            (from..=to)
                .zip(&in_w)
                .map(|(j, weight)| weight[order] * (self.factors[fold(j)] - exact.value))
                .sum()
        };
        let slope = if exact.x.abs() < 1e-12 * exact.xx.abs() { 0.0 } else { derivative(1) };
        let y = if self.is_sparse { exact } else { Dual { x: slope, xx: derivative(2), ..exact } };
        let mut weights = vec![[0.0; 3]; self.nodes.len()];
        for (j, weight) in (from..=to).zip(in_w) {
            let weight = change_variable(weight, y);
            weights[fold(j)].iter_mut().zip(weight).for_each(|(sum, weight)| *sum += weight);
        }
        weights
    }
}
