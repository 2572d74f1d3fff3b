//! The sequence of grids, and the error estimate that ends it.

use std::cell::Cell;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Error, Estimate, Jet, Problem, Progress};
use knockout_special::Dual;

use crate::domain::Domain;
use crate::factor::FactorGrid;
use crate::grid::{Grid, Surface, Workspace};
use crate::mesh::Mesh;
use crate::reach::Scales;

/// The most monitoring dates.
pub const MAX_DATES: u32 = 10_000;

/// The multiplications that one solve may spend under continuous monitoring: about a second.
const MAX_WORK: f64 = 8e9;
/// The floats that the factors of one grid may take.
const MAX_FLOATS: usize = 12 << 20;
/// Buffers up to this many floats are kept for the thread's next solve.
const KEPT_FLOATS: usize = 1 << 20;
const MAX_STEPS: usize = 256;

/// A resolution. From one to the next everything improves, so that their difference shows every error:
/// of the elements, of the factor grid, and of cutting the domain short.
struct Level {
    degree: usize,
    density: f64,
    factor_nodes: usize,
    deviations: f64,
}

const LEVELS: [Level; 8] = [
    Level { degree: 4, density: 1.0, factor_nodes: 12, deviations: 3.9 },
    Level { degree: 5, density: 1.0, factor_nodes: 16, deviations: 4.2 },
    Level { degree: 6, density: 1.05, factor_nodes: 20, deviations: 4.4 },
    Level { degree: 6, density: 1.35, factor_nodes: 28, deviations: 4.6 },
    Level { degree: 7, density: 1.4, factor_nodes: 36, deviations: 4.8 },
    Level { degree: 7, density: 1.85, factor_nodes: 48, deviations: 5.0 },
    Level { degree: 8, density: 2.3, factor_nodes: 64, deviations: 5.2 },
    Level { degree: 8, density: 3.0, factor_nodes: 84, deviations: 5.4 },
];

/// What to solve.
#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    /// The problem.
    pub problem: &'a Problem,
    /// The values of x at which it is wanted: at least one, and none beyond a continuous barrier.
    pub spots: &'a [f64],
    /// The absolute error to aim at.
    pub tolerance: f64,
    /// If Greeks are wanted, the fraction of themselves by which they may still change.
    pub greeks: Option<f64>,
    /// Where a request to stop would come from.
    pub progress: Option<&'a Progress>,
}

/// The result of [`solve`].
#[derive(Clone, Debug)]
pub struct Solution {
    /// One for each spot, with derivatives. An error above the tolerance means that work ran out.
    pub estimates: Vec<Estimate>,
    /// False if Greeks were asked for and work ran out before they settled.
    pub greeks_settled: bool,
    /// The multiplications spent on linear systems: a measure of work.
    pub work: f64,
}

thread_local! {
    static WORKSPACE: Cell<Option<Workspace>> = const { Cell::new(None) };
}

/// Solves on ever finer grids until the tolerance is met at every spot or the work is spent.
pub fn solve(model: &dyn Dynamics, request: &Request<'_>) -> Result<Solution, Error> {
    if let Some(dates) = request.problem.monitoring.filter(|&dates| dates > MAX_DATES) {
        return Err(Error::invalid_parameter(
            "monitoring",
            dates.into(),
            format!("at most {MAX_DATES} for the PDE; method mc takes more"),
        ));
    }
    let scales = Scales::new(model, request.problem.expiry);
    if !(scales.calm > 0.0 && scales.typical.is_finite()) {
        return Err(Error::NotFinite("the PDE"));
    }
    let mut solver = Solver {
        model,
        request,
        scales,
        workspace: WORKSPACE.take().unwrap_or_default(),
        work: 0.0,
        steps: 1,
    };
    let solution = solver.refine();
    if solver.workspace.factors.len() <= KEPT_FLOATS {
        WORKSPACE.set(Some(solver.workspace));
    }
    solution
}

struct Solver<'a> {
    model: &'a dyn Dynamics,
    request: &'a Request<'a>,
    scales: Scales,
    workspace: Workspace,
    work: f64,
    /// The Krylov steps that coarser grids turned out to need.
    steps: usize,
}

/// What the grids so far say about one spot.
#[derive(Clone, Copy)]
struct History {
    u: Dual,
    /// How far the last grid was from the one before, if there was one.
    change: Option<f64>,
    error: f64,
}

impl<'a> Solver<'a> {
    fn refine(&mut self) -> Result<Solution, Error> {
        let Request { problem, spots, tolerance, greeks, .. } = *self.request;
        let digits = (problem.magnitude() / tolerance).ln().clamp(10.0, 28.0);
        let (first, wider) = (((digits - 12.5) / 2.0).clamp(0.0, 3.0) as usize, (2.0 * digits).sqrt() - 4.9);
        let (mut histories, mut greeks_settled) = (Vec::<History>::new(), greeks.is_none());
        for (done, level) in LEVELS[first..].iter().enumerate() {
            let mut grid = self.grid(level, wider.max(0.0));
            let Some(surface) = self.march(&mut grid, done == 0)? else { break };
            let now: Vec<Dual> = spots.iter().map(|&x| grid.read(&surface, x)).collect();
            if !now.iter().all(|u| u.components().iter().all(|c| c.is_finite()))
                || surface.time_error.is_infinite()
            {
                continue;
            }
            if histories.is_empty() {
                histories =
                    now.into_iter().map(|u| History { u, change: None, error: f64::INFINITY }).collect();
                continue;
            }
            let margin = if self.is_delicate(&grid) { 5.6 } else { 1.4 };
            let largest_change = histories
                .iter()
                .zip(&now)
                .map(|(history, &u)| self.greeks_change(history.u, u))
                .fold(0.0, f64::max);
            // Once the grids are costly, Greeks that agree to 1% will do.
            greeks_settled = greeks.is_none() || largest_change <= 0.01;
            for (history, u) in histories.iter_mut().zip(now) {
                *history = self.compare(history, u, margin, surface.time_error);
            }
            let greeks_done =
                greeks.is_none_or(|allowed| largest_change <= allowed) || (greeks_settled && done >= 3);
            if greeks_done && histories.iter().all(|history| history.error <= tolerance) {
                break;
            }
        }
        if histories.is_empty() {
            return Err(Error::NotFinite("the PDE"));
        }
        let finish = |(history, &x): (&History, &f64)| {
            let jet = Jet::from_equation(history.u, &self.model.at(x, self.model.start()), problem);
            Estimate { jet: self.model.per_volatility(jet), error: history.error }
        };
        Ok(Solution {
            estimates: histories.iter().zip(spots).map(finish).collect(),
            greeks_settled,
            work: self.work,
        })
    }

    /// The largest relative change in the Greeks, beyond the tolerance spread over their scales. Vanna and
    /// volga converge from further away, and count for less.
    fn greeks_change(&self, before: Dual, now: Dual) -> f64 {
        let (in_x, in_y) = (self.scales.typical.min(1.0), self.scales.factor.max(self.scales.vega));
        let scaled = |u: Dual| {
            [
                u.x * in_x,
                (u.xx - u.x) * in_x * in_x,
                u.y * in_y,
                0.1 * u.xy * in_x * in_y,
                0.1 * u.yy * in_y * in_y,
            ]
        };
        let change = |(before, now): (f64, f64)| ((now - before).abs() - self.request.tolerance) / now.abs();
        let changes = scaled(before).into_iter().zip(scaled(now)).map(change);
        changes.zip([1.0, 1.0, 1.0, 0.25, 0.25]).map(|(change, weight)| weight * change).fold(0.0, f64::max)
    }

    /// The error of `u` is taken to be that of the grid before, which is several times larger as a rule.
    ///
    /// Two values can agree by chance, so slopes must agree as well, and the change before counts too.
    /// Until there is one, the change gets a `margin`.
    fn compare(&self, before: &History, u: Dual, margin: f64, time_error: f64) -> History {
        let (difference, scales) = (u - before.u, self.scales);
        // Slopes converge more slowly than values, so they count for less once there is a history.
        let in_y = if before.change.is_none() { 0.4 } else { 0.15 } * scales.factor * difference.y.abs();
        let in_slopes = in_y.max(0.1 * scales.calm.min(1.0) * difference.x.abs());
        let change = (1.25 * difference.value.abs()).max(in_slopes);
        let error = match before.change {
            None => margin * change,
            // Where changes shrink slowly, more is still to come than the last one.
            Some(earlier) => (change / (1.0 - (change / earlier).min(0.6))).max(0.1 * earlier),
        };
        History {
            u,
            change: Some(change),
            error: error + time_error + 1e-12 * self.request.problem.magnitude(),
        }
    }

    /// Whether the solution may have detail that the two coarsest grids both miss in part.
    fn is_delicate(&self, grid: &Grid<'_>) -> bool {
        let g = self.model.at(0.0, self.model.start());
        let degenerate = g.covariance * g.covariance > 0.8 * g.spot_variance * g.factor_variance;
        degenerate || grid.steps > 1 || self.scales.factor_spread > 2.5
    }

    fn grid(&self, level: &Level, wider: f64) -> Grid<'a> {
        let (model, scales, problem) = (self.model, self.scales, self.request.problem);
        let spots = self
            .request
            .spots
            .iter()
            .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], &x| [x.min(low), x.max(high)]);
        let domain = Domain::new(model, problem, spots, level.deviations + wider);
        let mesh = Mesh::new(&domain, scales, level.degree, level.density);
        // A factor that stands still needs nodes only for vega and volga.
        let size = match (scales.frozen, self.request.greeks) {
            (true, None) => 4,
            (true, Some(_)) => 8,
            (false, _) => level.factor_nodes,
        };
        let factor = FactorGrid::new(model, problem.expiry, domain.by_shares, level.deviations + wider, size);
        let peclet = level.density * (domain.carry * problem.expiry).abs() / scales.calm;
        let mut grid = Grid { model, domain, scales, mesh, factor, steps: 1 };
        grid.steps = ((peclet / (3.0 * grid.dates() as f64)).ceil() as usize).clamp(self.steps, MAX_STEPS);
        grid
    }

    /// Solves on `grid`, with more steps in time if it stalls. Returns `None` if that is too much work,
    /// which it never is for the `first` grid.
    fn march(&mut self, grid: &mut Grid<'_>, first: bool) -> Result<Option<Surface>, Error> {
        // What the integration in time leaves is rough, so derivatives feel it more than values.
        let share = if self.request.greeks.is_some() { 0.01 } else { 0.15 };
        let (shape, tolerance) = (grid.shape(), share * self.request.tolerance);
        let budget = MAX_WORK * (1.0 + grid.dates().min(500) as f64 / 100.0);
        let work = |solves: usize| shape.factorisation_work() as f64 + solves as f64 * shape.floats() as f64;
        let per_step = 16 * grid.dates();
        if !first && (self.work + work(per_step * grid.steps) > budget || shape.floats() > MAX_FLOATS) {
            return Ok(None);
        }
        loop {
            let can_retry =
                3 * grid.steps <= MAX_STEPS && self.work + work(5 * per_step * grid.steps) <= budget;
            let surface = grid.solve(tolerance, can_retry, &mut self.workspace, self.request.progress)?;
            self.work += work(surface.solves);
            if surface.time_error <= tolerance || !can_retry {
                return Ok(Some(surface));
            }
            grid.steps *= 3;
            self.steps = grid.steps;
        }
    }
}
