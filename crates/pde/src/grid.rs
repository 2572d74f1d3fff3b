//! One solve on one grid.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Progress, advance};
use knockout_special::{Dual, Kernel, Lanes, aligned, dispatch};

use crate::dense;
use crate::domain::{Domain, EndValue};
use crate::factor::FactorGrid;
use crate::krylov::{Krylov, POLE, Resolvent};
use crate::mesh::Mesh;
use crate::probe::probe;
use crate::reach::Scales;
use crate::system::{Shape, System};

/// Buffers that outlive a solve.
#[derive(Default)]
pub(crate) struct Workspace {
    pub(crate) factors: Vec<f64>,
    vectors: Vec<f64>,
    krylov: Krylov,
}

/// A problem on a grid.
pub(crate) struct Grid<'a> {
    pub(crate) model: &'a dyn Dynamics,
    pub(crate) domain: Domain<'a>,
    pub(crate) scales: Scales,
    pub(crate) mesh: Mesh,
    pub(crate) factor: FactorGrid,
    /// Krylov steps between two monitoring dates, or in all.
    pub(crate) steps: usize,
}

/// The solution today.
pub(crate) struct Surface {
    /// At each x node: the value, and its slope and curvature in the factor, at today's factor.
    values: Vec<[f64; 3]>,
    /// The error that the integration in time left.
    pub(crate) time_error: f64,
    pub(crate) solves: usize,
}

impl Grid<'_> {
    pub(crate) fn shape(&self) -> Shape {
        Shape {
            elements: self.mesh.elements(),
            degree: self.mesh.element.degree(),
            n: self.factor.nodes.len(),
        }
    }

    pub(crate) fn dates(&self) -> usize {
        self.domain.problem.monitoring.filter(|_| self.domain.barriers != [None; 2]).unwrap_or(1) as usize
    }

    /// Integrates to expiry within `tolerance`. If `impatient`, it gives up as soon as that is out of reach.
    pub(crate) fn solve(
        &self,
        tolerance: f64,
        impatient: bool,
        workspace: &mut Workspace,
        progress: Option<&Progress>,
    ) -> Result<Surface, Error> {
        dispatch(March { grid: self, tolerance, impatient, workspace, progress })
    }

    /// The price at `x` and today's factor, with its derivatives in x and y.
    pub(crate) fn read(&self, surface: &Surface, x: f64) -> Dual {
        let mut u = Dual::default();
        for (node, [value, slope, curvature]) in probe(&self.mesh, x + self.domain.shift) {
            let [flat, y, yy] = surface.values[node];
            u = u + Dual {
                value: value * flat,
                x: slope * flat,
                xx: curvature * flat,
                y: value * y,
                xy: slope * y,
                yy: value * yy,
            };
        }
        u + self.domain.problem.forward(0.0, self.domain.shares * x.exp()).space
    }

    /// How much each node matters, as weights of a root mean square.
    fn importance(&self, weights: &mut [f64]) {
        let n = self.factor.nodes.len();
        let drift = self.domain.carry * self.domain.problem.expiry;
        let (from, to) = (self.domain.spots[0] + drift.min(0.0), self.domain.spots[1] + drift.max(0.0));
        let (first, last) = self.factor.path;
        let off_path = |j: usize| first.saturating_sub(j).max(j.saturating_sub(last)) as f64 / n as f64;
        let along_factor: Vec<f64> = (0..n).map(|j| 1.0 / (1.0 + (8.0 * off_path(j)).powi(4))).collect();
        let mut total = 0.0;
        for ((line, &x), mass) in weights.chunks_exact_mut(n).zip(&self.mesh.nodes).zip(&self.mesh.masses) {
            let distance = (from - x).max(x - to).max(0.0) / self.scales.typical;
            let along_x = mass.sqrt() / (1.0 + distance * distance);
            let damping = if self.domain.by_shares { (to - x).min(0.0).exp() } else { 1.0 };
            for (weight, along_factor) in line.iter_mut().zip(&along_factor) {
                *weight = along_x * along_factor * damping;
                total += *weight * *weight;
            }
        }
        weights.iter_mut().for_each(|weight| *weight /= total.sqrt());
    }

    /// Applies a monitoring date. A node on the barrier is out by the share of its mass that is.
    fn monitor(&self, values: &mut [f64], weights: &[f64], clocks: [f64; 3]) {
        let (mesh, n) = (&self.mesh, self.factor.nodes.len());
        let lines = values.chunks_exact_mut(n).zip(weights.chunks_exact(n)).zip(&mesh.nodes);
        for (node, ((line, weights), &x)) in lines.enumerate() {
            let share = match self.domain.barriers.iter().position(|&level| level == Some(x)) {
                Some(side) => {
                    mesh.half_width(node / mesh.element.degree() + side - 1) * mesh.element.weights[0]
                        / mesh.masses[node]
                }
                None if self.domain.is_beyond_barrier(x) => 1.0,
                None => continue,
            };
            let out = worth(self.domain.knocked_out(x), clocks);
            line.iter_mut()
                .zip(weights)
                .for_each(|(value, weight)| *value += share * (out * weight - *value));
        }
    }
}

fn worth(amounts: EndValue, clocks: [f64; 3]) -> f64 {
    amounts.iter().zip(clocks).map(|(amount, clock)| amount * clock).sum()
}

/// The state is the weighted values at all nodes, followed by three clocks: the discount factors that the
/// boundary values are made of. That makes the equation homogeneous.
struct Shifted<'a> {
    system: System<'a>,
    weights: &'a [f64],
    inverse_weights: &'a [f64],
    n: usize,
    end_values: [EndValue; 2],
    /// What the resolvent multiplies each clock by.
    ticks: [f64; 3],
    /// The weight of the clocks.
    unit: f64,
}

impl Resolvent for Shifted<'_> {
    #[inline(always)]
    fn resolve<L: Lanes>(&mut self, zero: L, vector: &mut [f64]) {
        let (values, clocks) = vector.split_at_mut(self.weights.len());
        clocks.iter_mut().zip(self.ticks).for_each(|(clock, tick)| *clock *= tick);
        values.iter_mut().zip(self.inverse_weights).for_each(|(value, weight)| *value *= weight);
        for (start, amounts) in [0, values.len() - self.n].into_iter().zip(self.end_values) {
            values[start..][..self.n].fill(worth(amounts, [clocks[0], clocks[1], clocks[2]]) / self.unit);
        }
        self.system.solve(zero, values);
        values.iter_mut().zip(self.weights).for_each(|(value, weight)| *value *= weight);
    }
}

struct March<'a> {
    grid: &'a Grid<'a>,
    tolerance: f64,
    impatient: bool,
    workspace: &'a mut Workspace,
    progress: Option<&'a Progress>,
}

impl Kernel for March<'_> {
    type Output = Result<Surface, Error>;

    #[inline(always)]
    fn run<L: Lanes>(self, zero: L) -> Self::Output {
        let Self { grid, tolerance, impatient, workspace, progress } = self;
        let (domain, n, dates) = (&grid.domain, grid.factor.nodes.len(), grid.dates());
        let (len, step) = (grid.mesh.nodes.len() * n, domain.problem.expiry / (dates * grid.steps) as f64);
        let (weights, rest) = aligned(&mut workspace.vectors, 3 * len + 4).split_at_mut(len);
        let (inverse_weights, state) = rest.split_at_mut(len);
        grid.importance(weights);
        inverse_weights.iter_mut().zip(&*weights).for_each(|(inverse, weight)| *inverse = 1.0 / weight);

        let (end_values, rates, h) = (domain.end_values(), domain.rates(), POLE * step);
        let mut payoff = grid.mesh.project(domain);
        let last = payoff.len() - 1;
        [payoff[0], payoff[last]] = end_values.map(|amounts| worth(amounts, [1.0; 3]));
        for ((line, weights), payoff) in state.chunks_exact_mut(n).zip(weights.chunks_exact(n)).zip(payoff) {
            dense::scale(zero, weights, payoff, line);
        }
        let unit = 0.1 * domain.problem.magnitude();
        let system =
            System::new(zero, grid.model, domain, (&grid.mesh, &grid.factor), h, &mut workspace.factors);
        let ticks = rates.map(|rate| 1.0 / (1.0 + h * rate));
        let mut shifted = Shifted { system, weights, inverse_weights, n, end_values, ticks, unit };

        let (mut time_error, mut solves) = (0.0, 0);
        for done in 0..dates * grid.steps {
            advance(progress, 0.0)?;
            let since_date = done % grid.steps;
            let clocks = [(0, since_date), (1, done), (2, done)]
                .map(|(i, steps)| (-rates[i] * step * steps as f64).exp());
            if since_date == 0 && done > 0 {
                grid.monitor(state, weights, clocks);
            }
            state[len..].copy_from_slice(&[unit * clocks[0], unit * clocks[1], unit * clocks[2], 0.0]);
            let outcome =
                workspace.krylov.advance(zero, &mut shifted, state, tolerance / (dates * grid.steps) as f64);
            time_error += outcome.error;
            solves += outcome.solves;
            if time_error > tolerance && impatient {
                break;
            }
        }
        let today = |(line, weights): (&[f64], &[f64])| {
            let line = line.iter().zip(weights).map(|(value, weight)| value * weight).zip(&grid.factor.probe);
            line.fold([0.0; 3], |sums, (value, probe)| [0, 1, 2].map(|i| sums[i] + value * probe[i]))
        };
        let values = state.chunks_exact(n).zip(inverse_weights.chunks_exact(n)).map(today).collect();
        Ok(Surface { values, time_error, solves })
    }
}
