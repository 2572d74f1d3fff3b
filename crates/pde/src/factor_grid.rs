//! The grid in the factor y, and its differentiation matrices.
//!
//! Blocks are dense whatever the stencil, so each node uses the widest centred one that fits.

use std::f64::consts::FRAC_PI_2;

use knockout_core::dynamics::Dynamics;
use knockout_special::{Dual, Real, Smooth};

use crate::course::Course;
use crate::reach::{Envelope, Scales};
use crate::stencil::{change_variable, lagrange};

/// Wider stencils than this gain nothing.
const MAX_HALF_WIDTH: isize = 10;

/// The grid goes on past the end of the factor's mean path by at least this fraction of that path.
const BEYOND_REST: f64 = 0.3;

/// The factor as a function of a variable w in which solutions are smooth.
#[derive(Clone, Copy, Debug)]
enum Map {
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

    /// Whether the first and the last node lie on an end of the range, where w is mirrored.
    fn mirrors(self) -> [bool; 2] {
        [matches!(self, Self::Mirrored { .. } | Self::Closed { .. }), matches!(self, Self::Closed { .. })]
    }
}

pub(crate) struct FactorGrid {
    /// The factor at each node. It may rise or fall along the grid.
    pub(crate) nodes: Vec<f64>,
    /// ∂/∂y and ∂²/∂y², by columns.
    pub(crate) derivatives: [Vec<f64>; 2],
    layout: Layout,
    /// Whether the first and the last node cut the factor's range short.
    truncated: [bool; 2],
    /// Each node's weights for the value, slope and curvature at today's factor.
    pub(crate) probe: Vec<[f64; 3]>,
    /// The first and the last node that the factor's mean passes.
    pub(crate) path: (usize, usize),
}

impl FactorGrid {
    /// `size` nodes over the span that the factor keeps to within `deviations`.
    pub(crate) fn new(
        course: &Course<'_>,
        scales: &Scales,
        by_shares: bool,
        deviations: f64,
        size: usize,
    ) -> Self {
        let (start, range) = (course.first().start(), course.first().range());
        let [below, above] = Envelope::pair(course, deviations, by_shares).map(|path| path.span);
        // Where the drift is all that matters, its path must not end on the edge of the grid.
        let onward = Envelope::new(course, 2.0 * course.expiry, 0.0, false).span;
        let span = (below.0.min(above.0).min(onward.0), below.1.max(above.1).max(onward.1));
        let mean = scales.mean.span;
        // Nor must the place where it comes to rest be within a node of the edge.
        let beyond = |y: f64| (y + BEYOND_REST * (y - start)).clamp(*range.start(), *range.end());
        let span = (span.0.min(beyond(mean.0)), span.1.max(beyond(mean.1)));
        // Measure from the nearer finite end of the range, into the range.
        let (origin, sign, near, far, limit) = if range.end() - start < start - range.start() {
            (*range.end(), -1.0, span.1, span.0, *range.start())
        } else {
            (*range.start(), 1.0, span.0, span.1, *range.end())
        };
        let layout = if origin.is_finite() {
            let [near, today, far, limit] = [near, start, far, limit].map(|y| sign * (y - origin));
            let rise = (sign * (mean.0 - start)).max(sign * (mean.1 - start));
            Layout::bounded(origin, sign, [near, today, far], rise, limit, size)
        } else {
            let margin = 0.15 * (span.1 - span.0) + 0.02 * if start == 0.0 { 1.0 } else { start.abs() };
            Layout::open(Map::Linear, [span.0.min(start - margin), start, span.1.max(start + margin)], size)
        };

        let nodes: Vec<f64> = layout.factors.clone();
        let mut derivatives = [(); 2].map(|()| vec![0.0; size * size]);
        for (row, &w) in layout.nodes.iter().enumerate() {
            for (column, [_, slope, curvature]) in layout.weights(row, w, 0).into_iter().enumerate() {
                derivatives[0][column * size + row] = slope;
                derivatives[1][column * size + row] = curvature;
            }
        }
        let distance = |row: &usize| (layout.nodes[*row] - layout.today).abs();
        let centre = (0..size).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
        let passed = (0..size).filter(|&row| (mean.0..=mean.1).contains(&nodes[row]));
        Self {
            path: passed.fold((centre, centre), |(first, last), row| (first.min(row), last.max(row))),
            nodes,
            derivatives,
            truncated: layout.map.mirrors().map(|mirror| !mirror),
            probe: layout.weights(centre, layout.today, 0),
            layout,
        }
    }

    /// ∂/∂y for the factor's drift, by columns. It leans upwind wherever the drift outruns the diffusion.
    pub(crate) fn upwind(&self, model: &dyn Dynamics) -> Vec<f64> {
        let (nodes, mut matrix) = (&self.nodes, self.derivatives[0].clone());
        for (row, &w) in self.layout.nodes.iter().enumerate() {
            let g = model.at(0.0, nodes[row]);
            let push = g.factor_drift * (nodes[row.max(1)] - nodes[row.max(1) - 1]);
            if push.abs() > g.factor_variance {
                let weights = self.layout.weights(row, w, push.signum() as isize);
                matrix[row..]
                    .iter_mut()
                    .step_by(nodes.len())
                    .zip(weights)
                    .for_each(|(entry, weight)| *entry = weight[1]);
            }
        }
        matrix
    }

    /// If node `row` cuts the range short, the step in y that leads back in. There the factor stops diffusing.
    pub(crate) fn inward(&self, row: usize) -> Option<f64> {
        let last = self.nodes.len() - 1;
        let neighbour = match row {
            0 if self.truncated[0] => 1,
            _ if row == last && self.truncated[1] => last - 1,
            _ => return None,
        };
        Some(self.nodes[neighbour] - self.nodes[row])
    }
}

/// Nodes in w.
struct Layout {
    map: Map,
    nodes: Vec<f64>,
    /// The factor at each.
    factors: Vec<f64>,
    today: f64,
}

impl Layout {
    fn new(map: Map, nodes: Vec<f64>, today: f64) -> Self {
        Self { map, factors: nodes.iter().map(|&w| map.at(w).value).collect(), nodes, today }
    }

    /// For a range with an end at `origin`. The factor's mean moves away from that end by `rise`, and
    /// the other arguments are distances from it.
    fn bounded(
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
            let today = (today / limit).sqrt().asin().clamp(1e-4, FRAC_PI_2 - 1e-4);
            return Self::new(Map::Closed { origin, scale: sign * limit }, nodes, today);
        }
        if near > 1e-6 * today && rise < 3.0 * today {
            // Low volatilities all look alike, so the logarithm is shifted, but less on finer grids.
            let shift = 2.1 * today / size as f64 + rise;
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
            (today / scale).sqrt().asinh().max(1e-4),
        )
    }

    /// Nodes from `low` to `high` that cluster around `today` and include it.
    fn open(map: Map, [low, today, high]: [f64; 3], size: usize) -> Self {
        let width = 0.25 * (high - low);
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
    fn weights(&self, row: usize, w: f64, lean: isize) -> Vec<[f64; 3]> {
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
        let y = Dual { x: slope, xx: derivative(2), ..exact };
        let mut weights = vec![[0.0; 3]; self.nodes.len()];
        for (j, weight) in (from..=to).zip(in_w) {
            let weight = change_variable(weight, y);
            weights[fold(j)].iter_mut().zip(weight).for_each(|(sum, weight)| *sum += weight);
        }
        weights
    }
}
