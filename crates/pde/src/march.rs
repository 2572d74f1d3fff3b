//! One solve on one grid: from expiry back to today, stage by stage.

use knockout_core::{Error, Holding, Jet, Period, Progress, advance};
use knockout_special::Dual;

use crate::assembly::Operator;
use crate::course::Course;
use crate::domain::Domain;
use crate::factor_grid::FactorGrid;
use crate::factors::Shape;
use crate::importance::importance;
use crate::mesh::Mesh;
use crate::probe::probe;
use crate::reach::Scales;
use crate::stage::{Stage, Stages};
use crate::stepper::Stepper;
use crate::transfer::{After, Event, Frame, Transfer};

/// The most steps from one date to the next.
pub(crate) const MAX_STEPS: usize = 256;
/// The calm standard deviations that the drift may cover in one step of the coarsest grid.
const DRIFT_PER_STEP: f64 = 3.0;
/// The solves that a step takes as a rule, to foresee the work.
const SOLVES_PER_STEP: usize = 16;

/// Solving at mean rates besides pays if that is this many times cheaper.
const MEAN_RATES_GAIN: f64 = 3.5;

/// Which rates a solve uses.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rates {
    True,
    /// Those of each stage, averaged over it.
    Mean,
}

/// A problem at one resolution.
pub(crate) struct Grid<'a> {
    pub(crate) course: &'a Course<'a>,
    pub(crate) scales: &'a Scales,
    pub(crate) domain: Domain<'a>,
    pub(crate) factor: FactorGrid,
    pub(crate) degree: usize,
    pub(crate) density: f64,
    /// The fewest Krylov steps between two dates, or in a period without.
    pub(crate) steps: usize,
}

/// The solution at one time.
pub(crate) struct Surface {
    mesh: Mesh,
    values: Vec<f64>,
    frame: Frame,
    /// The error that the integration in time left.
    pub(crate) time_error: f64,
}

/// What a solve is likely to take.
pub(crate) struct Cost {
    pub(crate) factorising: f64,
    pub(crate) stepping: f64,
    /// The floats of the largest factors.
    pub(crate) floats: usize,
}

impl Grid<'_> {
    /// The stages from expiry back to today.
    pub(crate) fn stages(&self) -> Vec<Stage> {
        Stages::new(&self.domain, self.scales, self.degree, self.density).collect()
    }

    pub(crate) fn stages_at(&self, rates: Rates) -> Vec<Stage> {
        let mut stages = self.stages();
        stages.iter_mut().filter(|_| rates == Rates::Mean).for_each(Stage::flatten_rates);
        stages
    }

    /// Whether a solve at mean rates is much cheaper than one on the curves.
    pub(crate) fn gains_by_mean_rates(&self) -> bool {
        let work = |rates: Rates| {
            let cost = self.cost(&self.stages_at(rates));
            cost.factorising + cost.stepping
        };
        self.domain.periods.len() as f64 >= MEAN_RATES_GAIN
            && work(Rates::True) >= MEAN_RATES_GAIN * work(Rates::Mean)
    }

    fn steps_in(&self, period: &Period) -> usize {
        let needed = self.density * period.carry().abs() * period.gap() / (DRIFT_PER_STEP * self.scales.calm);
        (needed.ceil() as usize).clamp(self.steps, MAX_STEPS)
    }

    /// The most steps between two dates.
    pub(crate) fn most_steps(&self) -> usize {
        self.domain.periods.iter().map(|period| self.steps_in(period)).fold(1, usize::max)
    }

    /// The dates and the periods without.
    pub(crate) fn dates(&self) -> usize {
        self.domain.periods.iter().map(|period| period.dates.unwrap_or(1) as usize).sum()
    }

    fn all_steps(&self, periods: &[Period]) -> usize {
        periods.iter().map(|period| period.dates.unwrap_or(1) as usize * self.steps_in(period)).sum()
    }

    pub(crate) fn cost(&self, stages: &[Stage]) -> Cost {
        let mut cost = Cost { factorising: 0.0, stepping: 0.0, floats: 0 };
        for stage in stages {
            let shape =
                Shape { elements: stage.mesh.elements(), degree: self.degree, n: self.factor.nodes.len() };
            let periods = &stage.periods;
            let operators = periods.chunk_by(|a, b| (a.model, a.carry()) == (b.model, b.carry())).count();
            cost.factorising += operators as f64 * shape.factorisation_work() as f64;
            cost.stepping += (SOLVES_PER_STEP * self.all_steps(periods)) as f64 * shape.floats() as f64;
            cost.floats = cost.floats.max(shape.floats());
        }
        cost
    }

    /// Integrates to today within `tolerance`. If `impatient`, it gives up as soon as that is out of reach.
    pub(crate) fn solve(
        &self,
        stages: Vec<Stage>,
        tolerance: f64,
        impatient: bool,
        stepper: &mut Stepper,
        progress: Option<&Progress>,
    ) -> Result<Option<Surface>, Error> {
        let (domain, n) = (&self.domain, self.factor.nodes.len());
        let per_step =
            tolerance / stages.iter().map(|stage| self.all_steps(&stage.periods)).sum::<usize>() as f64;
        // The interest rate and the yield, added up from the time that has been reached until expiry.
        let mut to_expiry = [0.0; 2];
        let rebates = |to_expiry: [f64; 2]| [0, 1].map(|side| domain.rebate.holding(side, to_expiry));
        let mut later = None::<Surface>;
        for Stage { first, periods, corridor, has_dates, mesh } in stages {
            let after = later
                .as_ref()
                .map_or(After::Payoff(domain.segments), |later| After::Solution(&later.mesh, later.frame));
            let event =
                Event { drop: periods[periods.len() - 1].drop, corridor, rebates: rebates(to_expiry), after };
            let on_barrier = corridor.map(|level| level.is_finite() && !has_dates);
            let tail = |side: usize| {
                if on_barrier[side] { event.rebates[side] } else { event.tail(side, mesh.ends()[side]) }
            };
            let frame = Frame { tails: [0, 1].map(tail), hedge: domain.hedge.holding(first, to_expiry) };
            let (old, time_error) =
                later.as_ref().map_or((&[][..], 0.0), |later| (&later.values, later.time_error));
            let values = Transfer::new(&event, &mesh, frame.hedge).apply(old, n);
            stepper.start(self.importance(&mesh).into_iter());
            let surface = later.insert(Surface { mesh, values, frame, time_error });
            // A rebate that is paid at the hit is always worth the same on the barrier.
            let stays = on_barrier.map(|on_barrier| on_barrier && !domain.rebate.deferred);

            for (index, period) in periods.iter().rev().enumerate() {
                let (steps, dates) = (self.steps_in(period), period.dates.unwrap_or(1) as usize);
                let length = period.gap() / steps as f64;
                let growths = [period.rate * length, period.dividend * length];
                for done in 0..dates * steps {
                    advance(progress, 0.0)?;
                    if period.dates.is_some() && done % steps == 0 && index + done > 0 {
                        surface.monitor(corridor, rebates(to_expiry));
                    }
                    let ends = surface.impose_ends(stays);
                    let operator = (period.model, self.operator(period, &surface.mesh));
                    let boundary = (ends, 0.1 * domain.magnitude);
                    surface.time_error +=
                        stepper.back(operator, length, boundary, &mut surface.values, per_step).error;
                    if impatient && surface.time_error > tolerance {
                        return Ok(None);
                    }
                    let Frame { tails, hedge } = &mut surface.frame;
                    let moving =
                        tails.iter_mut().zip(stays).filter(|(_, stays)| !stays).map(|(tail, _)| tail);
                    moving.chain([hedge]).for_each(|holding| *holding = holding.discounted(growths));
                    to_expiry = [0, 1].map(|i| to_expiry[i] + growths[i]);
                }
            }
        }
        Ok(later)
    }

    pub(crate) fn operator<'b>(&'b self, period: &Period, mesh: &'b Mesh) -> Operator<'b> {
        Operator {
            model: self.course.models[period.model],
            varies: self.course.varies[period.model],
            carry: period.carry(),
            rate: period.rate,
            mesh,
            factor: &self.factor,
        }
    }

    /// The price at `x` and today's factor, with its derivatives in x and y.
    pub(crate) fn read(&self, surface: &Surface, x: f64) -> Dual {
        let (x, n) = (x + self.domain.shift, self.factor.nodes.len());
        let hedge = Holding { cash: 0.0, shares: surface.frame.hedge.at(x) };
        let mut u = Jet::holding(hedge, [0.0; 2]).space;
        for (node, [value, slope, curvature]) in probe(&surface.mesh, x) {
            let line = surface.values[node * n..][..n].iter().zip(&self.factor.probe);
            let [flat, y, yy] =
                line.fold([0.0; 3], |sums, (value, probe)| [0, 1, 2].map(|i| sums[i] + value * probe[i]));
            u = u + Dual {
                value: value * flat,
                x: slope * flat,
                xx: curvature * flat,
                y: value * y,
                xy: slope * y,
                yy: value * yy,
            };
        }
        u
    }

    fn importance(&self, mesh: &Mesh) -> Vec<f64> {
        let Domain { spots, drift, by_shares, .. } = self.domain;
        importance(
            mesh,
            &self.factor,
            [spots[0] + drift[0], spots[1] + drift[1]],
            self.scales.typical,
            by_shares,
        )
    }
}

impl Surface {
    /// Puts the tails on the ends of the mesh. Where one `stays`, only the hedge is discounted.
    fn impose_ends(&mut self, stays: [bool; 2]) -> [(f64, Holding); 2] {
        let n = self.values.len() / self.mesh.nodes.len();
        [0, 1].map(|side| {
            let (x, tail) = (self.mesh.ends()[side], self.frame.tails[side]);
            let (fixed, moving) = if stays[side] { (tail.at(x), Holding::NONE) } else { (0.0, tail) };
            let moving = moving - self.frame.hedge;
            let start = side * (self.values.len() - n);
            self.values[start..][..n].fill(fixed + moving.at(x));
            (fixed, Holding { shares: Holding { cash: 0.0, ..moving }.at(x), ..moving })
        })
    }

    /// Applies a monitoring date. A node on the barrier is out by the share of its mass that is.
    fn monitor(&mut self, corridor: [f64; 2], rebates: [Holding; 2]) {
        let (mesh, n) = (&self.mesh, self.values.len() / self.mesh.nodes.len());
        for (node, (line, &x)) in self.values.chunks_exact_mut(n).zip(&mesh.nodes).enumerate() {
            let Some(side) = [x <= corridor[0], x >= corridor[1]].iter().position(|&beyond| beyond) else {
                continue;
            };
            let share = if x == corridor[side] && 0 < node && node < mesh.nodes.len() - 1 {
                mesh.half_width(node / mesh.element.degree() + side - 1) * mesh.element.weights[0]
                    / mesh.masses[node]
            } else {
                1.0
            };
            let out = (rebates[side] - self.frame.hedge).at(x);
            line.iter_mut().for_each(|value| *value += share * (out - *value));
        }
        for side in (0..2).filter(|&side| corridor[side].is_finite()) {
            self.frame.tails[side] = rebates[side];
        }
    }
}
