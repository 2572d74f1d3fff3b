//! A cheap stand-in for a slice: Dupire's equation with the variance L²·E[V | x], on a small grid.
//!
//! It steers the search, and never judges it. Implicit steps keep its prices free of arbitrage at any leverage.

use knockout_pde::{Focus, Marginal};
use knockout_special::Spline;
use nalgebra::{DMatrix, DVector};

use crate::black;

/// The steps in time, and the cells between two knots.
const STEPS: usize = 10;
const CELLS: usize = 4;
/// No cell between knots is wider than this many standard deviations.
const WIDEST: f64 = 0.25;
/// Beyond the knots, cells grow by this factor, for this many of the wing's standard deviations.
const GROWTH: f64 = 1.35;
const MARGIN: f64 = 4.0;
/// Where the density is below this fraction of its peak it is mostly noise, and E[V | x] is held from further in.
const FAINT: f64 = 1e-5;
/// E[V | x] is kept within this factor of its value at the peak.
const MOST_RATIO: f64 = 60.0;

pub(super) struct Local {
    /// ln(K/F) at each node. One is 0.
    nodes: Vec<f64>,
    /// The x that they stand for midway through the period.
    places: Vec<f64>,
    /// The weights of each node's neighbours in ½K²∂KK, times a step in time.
    stencils: Vec<[f64; 2]>,
    /// The same applied to the intrinsic value.
    sources: Vec<f64>,
    /// The time value of an option at the start, over the forward.
    start: Vec<f64>,
    /// Each knot's share in ln L, with a column for each node.
    shares: DMatrix<f64>,
    /// E[V | x].
    variances: Vec<f64>,
}

impl Local {
    /// For a period of this `length`. It starts today, or from a distribution with the x of its forward.
    pub(super) fn new(focus: &Focus, earlier: Option<(&Marginal, f64)>, length: f64) -> Self {
        let nodes = nodes(focus);
        let middle = 0.5 * (focus.forward + earlier.map_or(0.0, |earlier| earlier.1));
        let places: Vec<f64> = nodes.iter().map(|k| k + middle).collect();
        let strikes: Vec<f64> = nodes.iter().map(|k| k.exp()).collect();
        let (mut stencils, mut sources) = (vec![[0.0; 2]; nodes.len()], vec![0.0; nodes.len()]);
        for (i, three) in strikes.windows(3).enumerate() {
            let scale = length / STEPS as f64 * three[1] * three[1] / (three[2] - three[0]);
            stencils[i + 1] = [scale / (three[1] - three[0]), scale / (three[2] - three[1])];
            sources[i + 1] = if nodes[i + 1] == 0.0 { scale } else { 0.0 };
        }
        let value = |&k: &f64| earlier.map_or(0.0, |(marginal, x)| marginal.time_value(x, k).max(0.0));
        let count = focus.knots.len();
        let unit = |knot: usize| {
            Spline::new(focus.knots.clone(), (0..count).map(|i| f64::from(i == knot)).collect())
        };
        let units: Vec<Spline> = (0..count).map(unit).collect();
        Self {
            start: nodes.iter().map(value).collect(),
            shares: DMatrix::from_fn(count, nodes.len(), |knot, node| units[knot].at(places[node])[0]),
            variances: Vec::new(),
            nodes,
            places,
            stencils,
            sources,
        }
    }

    /// Takes E[V | x] to be `variance` everywhere.
    pub(super) fn assume(&mut self, variance: f64) {
        self.variances = vec![variance; self.nodes.len()];
    }

    /// Takes E[V | x] from rows of x, the density and the density times it. Returns its value at the peak.
    pub(super) fn learn(&mut self, rows: &[[f64; 3]]) -> f64 {
        let rows = &rows[1..rows.len() - 1];
        let peak = (0..rows.len()).max_by(|&a, &b| rows[a][1].total_cmp(&rows[b][1])).unwrap_or(0);
        let typical = (rows[peak][2] / rows[peak][1]).abs();
        let mut ratios = vec![typical; rows.len()];
        for side in [(0..peak).rev().collect::<Vec<_>>(), (peak + 1..rows.len()).collect()] {
            let mut held = typical;
            for i in side {
                let floor = FAINT * rows[peak][1];
                let ratio = (rows[i][2].max(0.0) + floor * held) / (rows[i][1].max(0.0) + floor);
                held = ratio.clamp(0.5 * held, 2.0 * held).clamp(typical / MOST_RATIO, typical * MOST_RATIO);
                ratios[i] = held;
            }
        }
        let at = |&x: &f64| {
            let i = rows[1..rows.len() - 1].partition_point(|row| row[0] <= x);
            let share = ((x - rows[i][0]) / (rows[i + 1][0] - rows[i][0])).clamp(0.0, 1.0);
            ratios[i] + share * (ratios[i + 1] - ratios[i])
        };
        self.variances = self.places.iter().map(at).collect();
        typical
    }

    /// The standard deviations that it implies at each ln(K/F) of `moneyness`, starting from `guesses`, and their
    /// derivatives in the `logarithms` of the leverage, with a column for each.
    pub(super) fn deviations(
        &self,
        logarithms: &DVector<f64>,
        moneyness: &[f64],
        guesses: &[f64],
    ) -> (Vec<f64>, DMatrix<f64>) {
        let (len, count) = (self.nodes.len(), logarithms.len());
        let exponents = self.shares.tr_mul(logarithms);
        let variances: Vec<f64> =
            self.variances.iter().zip(&exponents).map(|(v, e)| v * (2.0 * e).exp()).collect();
        // For each row of I − Δt·A: what it takes of the row before, 1 over its pivot, and its entry to the right.
        let mut rows = vec![[0.0, 1.0, 0.0]; len];
        for i in 1..len {
            let [left, right] = self.stencils[i].map(|weight| weight * variances[i]);
            let taken = left * rows[i - 1][1];
            rows[i] = [taken, 1.0 / (1.0 + left + right - taken * rows[i - 1][2]), right];
        }
        let solve = |values: &mut [f64], width: usize| {
            for i in 1..len {
                let (before, own) = values[(i - 1) * width..][..2 * width].split_at_mut(width);
                own.iter_mut().zip(before).for_each(|(own, before)| *own += rows[i][0] * *before);
            }
            for i in (0..len - 1).rev() {
                let (own, after) = values[i * width..][..2 * width].split_at_mut(width);
                own.iter_mut()
                    .zip(after)
                    .for_each(|(own, after)| *own = (*own + rows[i][2] * *after) * rows[i][1]);
            }
        };
        let (mut values, mut slopes) = (self.start.clone(), DMatrix::<f64>::zeros(count, len));
        for _ in 0..STEPS {
            let mut next: Vec<f64> = (0..len).map(|i| values[i] + self.sources[i] * variances[i]).collect();
            solve(&mut next, 1);
            for (i, (slopes, shares)) in slopes
                .as_mut_slice()
                .chunks_exact_mut(count)
                .zip(self.shares.as_slice().chunks_exact(count))
                .enumerate()
            {
                slopes
                    .iter_mut()
                    .zip(shares)
                    .for_each(|(slope, share)| *slope += 2.0 * share * (next[i] - values[i]));
            }
            solve(slopes.as_mut_slice(), count);
            values = next;
        }

        let mut jacobian = DMatrix::zeros(count, moneyness.len());
        let implied = |(index, (&k, &guess)): (usize, (&f64, &f64))| {
            let i = self.nodes[2..len - 2].partition_point(|&node| node <= k) + 1;
            let share = ((k - self.nodes[i]) / (self.nodes[i + 1] - self.nodes[i])).clamp(0.0, 1.0);
            let [left, right] = [values[i], values[i + 1]].map(|value| value.max(1e-18));
            let (value, side) = (left * (right / left).powf(share), black::cheap_side(k));
            let deviation = black::implied_deviation(&[(side, k)], value, guess);
            let scale = value / black::value(side, k, deviation).1.max(1e-300);
            let mut column = jacobian.column_mut(index);
            column.axpy(scale * (1.0 - share) / left, &slopes.column(i), 0.0);
            column.axpy(scale * share / right, &slopes.column(i + 1), 1.0);
            deviation
        };
        (moneyness.iter().zip(guesses).enumerate().map(implied).collect(), jacobian)
    }
}

fn nodes(focus: &Focus) -> Vec<f64> {
    let near = WIDEST * focus.deviation;
    let mut marks: Vec<f64> =
        focus.knots.iter().map(|x| x - focus.forward).filter(|k| k.abs() > 0.2 * near).collect();
    marks.push(0.0);
    marks.sort_by(f64::total_cmp);
    let mut nodes = vec![marks[0]];
    for pair in marks.windows(2) {
        let widest = near.max(WIDEST * pair[0].abs().min(pair[1].abs()));
        let cells = (((pair[1] - pair[0]) / widest).ceil() as usize).clamp(CELLS, 10 * CELLS);
        nodes.extend(
            (1..cells)
                .map(|cell| pair[0] + (pair[1] - pair[0]) * cell as f64 / cells as f64)
                .chain([pair[1]]),
        );
    }
    for (side, wing) in [1.0, -1.0].into_iter().zip([focus.wings[1], focus.wings[0]]) {
        let (edge, mut gone) = (nodes[nodes.len() - 1], 0.0);
        let mut width =
            nodes.iter().rev().nth(1).map_or(near, |inner| (edge - inner).abs()).min(WIDEST * wing);
        while gone < MARGIN * wing {
            gone += width;
            width *= GROWTH;
            nodes.push(edge + side * gone);
        }
        nodes.reverse();
    }
    nodes
}
