//! The grid in the factor y, and its differentiation matrices.

use std::sync::OnceLock;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Generator, rules};

use crate::course::Course;
use crate::factor_layout::{FIRST_NODES, LEAST_MARGIN, Layout, Map, REACHES_END, Spacing};
use crate::reach::{BULK, Envelope, Family, Scales};
use crate::tail::{self, Tail};

/// An envelope is only a local guess, so a factor of no known [family](Family) gets this many more
/// standard deviations. `cargo xtask sweep --regime gallery` shows what it buys.
const UNFAMILIAR: f64 = 0.8;
/// Where the factor follows the spot, the shares of a grid's standard deviations that its own noise and x take.
const LEANS: [(f64, f64); 6] = [(0.0, -1.0), (0.0, 1.0), (-0.7, -0.7), (-0.7, 0.7), (0.7, -0.7), (0.7, 0.7)];
/// A factor without bounds has at least this share of its span on each side of its start.
const OPEN_MARGIN: f64 = 0.15;
/// The grid goes on past the end of the factor's mean path by at least this fraction of that path.
const BEYOND_REST: f64 = 0.3;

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
    /// The first breach of a model's rules that was met on it.
    breach: OnceLock<Error>,
}

impl FactorGrid {
    /// `size` nodes over the span that the factor keeps to within `deviations`.
    pub(crate) fn new(
        course: &Course<'_>,
        scales: &Scales,
        by_shares: bool,
        deviations: f64,
        (size, spacing): (usize, Spacing),
    ) -> Self {
        let (start, range) = (course.first().start(), course.first().range());
        let deviations =
            deviations + spacing.wider + if scales.family == Family::Other { UNFAMILIAR } else { 0.0 };
        let trim = spacing.trim * (FIRST_NODES / size as f64).sqrt().sqrt().min(1.0);
        let [below, above] = [-1.0, 1.0].map(|side| {
            let deviations = if side == scales.wild_side { deviations - trim } else { deviations };
            Envelope::new(course, course.expiry, side * deviations, by_shares).span
        });
        // Where the drift is all that matters, its path must not end on the edge of the grid.
        let onward = scales.onward;
        let mut span = (below.0.min(above.0).min(onward.0), below.1.max(above.1).max(onward.1));
        for (own, lean) in LEANS.into_iter().filter(|_| scales.follows_spot) {
            let path =
                Envelope::beside(course, course.expiry, own * deviations, by_shares, lean * deviations).span;
            span = (span.0.min(path.0), span.1.max(path.1));
        }
        let mean = scales.mean.span;
        // Nor must the place where it comes to rest be within a node of the edge.
        let beyond = |y: f64| (y + BEYOND_REST * (y - start)).clamp(*range.start(), *range.end());
        let span = (span.0.min(beyond(mean.0)), span.1.max(beyond(mean.1)));
        // Measure from the nearer finite end of the range, into the range.
        let (origin, sign) = tail::origin(course.first());
        let (near, far, limit) =
            if sign < 0.0 { (span.1, span.0, *range.start()) } else { (span.0, span.1, *range.end()) };
        let layout = if origin.is_finite() {
            let [near, today, far, limit] = [near, start, far, limit].map(|y| sign * (y - origin));
            let rise = (sign * (mean.0 - start)).max(sign * (mean.1 - start));
            let is_heavy = |side: f64| course.models.iter().any(|&model| Tail::heavy(model, side).is_some());
            let is_singular = is_heavy(-sign);
            if is_singular || (is_heavy(sign) && near > REACHES_END * today) {
                let bulk = Envelope::pair(course, BULK, false).map(|path| path.span);
                let bulk = [bulk[0].0, bulk[1].1].map(|y| sign * (y - origin));
                Layout::heavy((origin, sign), [near, today, far.min(limit)], is_singular, bulk, size)
            } else {
                Layout::bounded((origin, sign), [near, today, far], rise, limit, (size, spacing))
            }
        } else {
            let margin =
                OPEN_MARGIN * (span.1 - span.0) + LEAST_MARGIN * if start == 0.0 { 1.0 } else { start.abs() };
            Layout::open(
                Map::Linear,
                [span.0.min(start - margin), start, span.1.max(start + margin)],
                (size, spacing),
            )
        };

        Self::on(layout, course.first(), mean)
    }

    /// The factor's mean keeps to the span `mean`.
    fn on(layout: Layout, model: &dyn Dynamics, mean: (f64, f64)) -> Self {
        let (size, (low, high)) = (layout.nodes.len(), model.range().into_inner());
        // Rounding must not take a node out of the range, where a root has no value.
        let nodes: Vec<f64> = layout.factors.iter().map(|y| y.value.clamp(low, high)).collect();
        let mut derivatives = [(); 2].map(|()| vec![0.0; size * size]);
        for (row, &w) in layout.nodes.iter().enumerate() {
            for (column, [_, slope, curvature]) in layout.weights(row, w, 0) {
                derivatives[0][column * size + row] += slope;
                derivatives[1][column * size + row] += curvature;
            }
        }
        let distance = |row: &usize| (layout.nodes[*row] - layout.today).abs();
        let centre = (0..size).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
        let passed = (0..size).filter(|&row| (mean.0..=mean.1).contains(&nodes[row]));
        let mut probe = vec![[0.0; 3]; size];
        for (node, weights) in layout.weights(centre, layout.today, 0) {
            probe[node] = [0, 1, 2].map(|order| probe[node][order] + weights[order]);
        }
        Self {
            path: passed.fold((centre, centre), |(first, last), row| (first.min(row), last.max(row))),
            nodes,
            derivatives,
            truncated: layout.map.mirrors().map(|mirror| !mirror),
            probe,
            layout,
            breach: OnceLock::new(),
        }
    }

    /// This grid, which was made for `model`, for the `nearby` one. It follows the ends of the range and is read at
    /// the new start, but no choice is made anew, so solutions on it are smooth in a model's parameters.
    pub(crate) fn adapted(&self, model: &dyn Dynamics, nearby: &dyn Dynamics) -> Self {
        let layout = self.layout.adapted(&model.range(), nearby);
        Self { path: self.path, ..Self::on(layout, nearby, (0.0, 0.0)) }
    }

    /// Checks the `generators` of `model` at `x` and each node. The [verdict](Self::verdict) tells of a breach.
    #[inline(always)]
    pub(crate) fn inspect(&self, model: &dyn Dynamics, x: f64, generators: &[Generator<f64>]) {
        let leaks = |row: usize| {
            let inward = self.nodes[self.nodes.len() / 2] - self.nodes[row];
            generators[row].factor_variance != 0.0 || generators[row].factor_drift * inward < 0.0
        };
        let has_leak =
            (!self.truncated[0] && leaks(0)) || (!self.truncated[1] && leaks(self.nodes.len() - 1));
        if has_leak || !generators.iter().all(rules::holds) {
            let suspects = self.nodes.iter().zip(generators).filter(|(_, g)| !rules::holds(g));
            let found =
                suspects.map(|(&y, _)| rules::at_point(model, x, y)).chain([rules::at_ends(model, x)]);
            if let Err(breach) = found.collect::<Result<(), Error>>() {
                self.breach.get_or_init(|| breach);
            }
        }
    }

    /// Fails if a model broke its rules at any node where it was evaluated.
    pub(crate) fn verdict(&self) -> Result<(), Error> {
        self.breach.get().cloned().map_or(Ok(()), Err)
    }

    /// ∂/∂y for the factor's drift, by columns. It leans upwind wherever the drift outruns the diffusion.
    pub(crate) fn upwind(&self, model: &dyn Dynamics) -> Vec<f64> {
        let (nodes, mut matrix) = (&self.nodes, self.derivatives[0].clone());
        for (row, &w) in self.layout.nodes.iter().enumerate() {
            let g = model.at(0.0, nodes[row]);
            let push = g.factor_drift * (nodes[row.max(1)] - nodes[row.max(1) - 1]);
            if push.abs() > g.factor_variance {
                matrix[row..].iter_mut().step_by(nodes.len()).for_each(|entry| *entry = 0.0);
                for (column, [_, slope, _]) in self.layout.weights(row, w, push.signum() as isize) {
                    matrix[column * nodes.len() + row] += slope;
                }
            }
        }
        matrix
    }

    /// V/2, C, m and W/2 as node `row` takes them from the generator there.
    #[inline(always)]
    pub(crate) fn coefficients(&self, row: usize, g: &Generator<f64>) -> [f64; 4] {
        let Some(inward) = self.inward(row) else {
            return [0.5 * g.spot_variance, g.covariance, g.factor_drift, 0.5 * g.factor_variance];
        };
        // The one-sided difference of the drift diffuses like a variance of drift times spacing, and that
        // carries a covariance. Under fast mean reversion it is all of it, which matters: the mean may
        // then rest within a node or two of the edge. Less is in proportion to the drift, so that a price has a
        // derivative in a mean reversion of zero.
        let push = (inward * g.factor_drift).max(0.0);
        let share = (g.spot_variance * push / (g.covariance * g.covariance)).min(1.0);
        [0.5 * g.spot_variance, share * g.covariance, push / inward, 0.0]
    }

    /// If node `row` cuts the range short, the step in y that leads back in. There the factor stops diffusing.
    #[inline(always)]
    fn inward(&self, row: usize) -> Option<f64> {
        let last = self.nodes.len() - 1;
        let neighbour = match row {
            0 if self.truncated[0] => 1,
            _ if row == last && self.truncated[1] => last - 1,
            _ => return None,
        };
        Some(self.nodes[neighbour] - self.nodes[row])
    }
}
