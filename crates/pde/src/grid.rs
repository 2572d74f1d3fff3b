//! A problem at one resolution: its stages, their operators and events, and what a solve is likely to cost.

use knockout_core::Period;

use crate::assembly::Operator;
use crate::basis::Basis;
use crate::course::Course;
use crate::domain::Domain;
use crate::factor_grid::FactorGrid;
use crate::importance::Importance;
use crate::mesh::Mesh;
use crate::power;
use crate::reach::Scales;
use crate::stage::{Stage, Stages};
use crate::stepper::Stretch;
use crate::surface::{Outside, Surface};
use crate::tailoring::Tailoring;
use crate::transfer::{After, Event, Frame, Transfer};
use crate::tuning::knobs;

knobs! {
    /// The calm standard deviations that the drift may cover in one step of the coarsest grid. Arnoldi's method stalls on more.
    DRIFT_PER_STEP = 3.0;
    /// A carry that covers fewer typical standard deviations than this until expiry raises no ripples that need damping.
    WEAK_DRIFT = 1.0;
    /// Solving at mean rates besides pays if that is this many times cheaper.
    MEAN_RATES_GAIN = 3.5;
}

/// The most steps from one date to the next.
pub(crate) const MAX_STEPS: usize = 256;
/// The highest degree that is solved in single precision.
const MOST_ROUNDED: usize = 6;
/// The solves that a step takes as a rule, to foresee the work.
const SOLVES_PER_STEP: usize = 16;

/// Which rates a solve uses.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rates {
    True,
    /// Those of each stage, averaged over it.
    Mean,
}

pub(crate) struct Grid<'a> {
    pub(crate) course: &'a Course<'a>,
    pub(crate) scales: &'a Scales,
    pub(crate) tailoring: &'a Tailoring<'a>,
    pub(crate) domain: Domain<'a>,
    pub(crate) factor: FactorGrid,
    pub(crate) degree: usize,
    pub(crate) density: f64,
    /// The solves of a step in a run of equal dates.
    pub(crate) solves: usize,
    /// The fewest Krylov steps between two dates, or in a period without.
    pub(crate) steps: usize,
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
    pub(crate) fn stages(&self, rates: Rates) -> Vec<Stage> {
        let mut stages: Vec<Stage> = Stages::new(self).collect();
        stages.iter_mut().filter(|_| rates == Rates::Mean).for_each(Stage::flatten_rates);
        stages
    }

    /// Whether a solve at mean rates is much cheaper than one on the curves.
    pub(crate) fn gains_by_mean_rates(&self) -> bool {
        let work = |rates: Rates| {
            let cost = self.cost(&self.stages(rates));
            cost.factorising + cost.stepping
        };
        self.domain.periods.len() as f64 >= MEAN_RATES_GAIN.get()
            && work(Rates::True) >= MEAN_RATES_GAIN.get() * work(Rates::Mean)
    }

    /// Whether single precision may serve. On fine grids its noise would hide whether slopes have settled.
    pub(crate) fn may_round(&self) -> bool {
        self.degree <= MOST_ROUNDED
    }

    /// The steps from one date of `period` to the next.
    pub(crate) fn steps_in(&self, period: &Period) -> usize {
        let needed =
            self.density * period.carry().abs() * period.gap() / (DRIFT_PER_STEP.get() * self.scales.calm);
        (needed.ceil() as usize).clamp(self.steps, MAX_STEPS)
    }

    pub(crate) fn most_steps(&self) -> usize {
        self.domain.periods.iter().map(|period| self.steps_in(period)).fold(1, usize::max)
    }

    /// The dates and the periods without.
    pub(crate) fn dates(&self) -> usize {
        self.domain.periods.iter().map(|period| period.dates.unwrap_or(1) as usize).sum()
    }

    pub(crate) fn all_steps(&self, stages: &[Stage]) -> usize {
        let periods = stages.iter().flat_map(|stage| &stage.periods);
        periods.map(|period| period.dates.unwrap_or(1) as usize * self.steps_in(period)).sum()
    }

    pub(crate) fn cost(&self, stages: &[Stage]) -> Cost {
        let mut cost = Cost { factorising: 0.0, stepping: 0.0, floats: 0 };
        for stage in stages {
            for run in stage.periods.chunk_by(|a, b| (a.model, a.carry()) == (b.model, b.carry())) {
                let shape = self.operator(&run[0], &stage.mesh).shape();
                let steps = |period: &Period| {
                    power::applications(period.dates.unwrap_or(1) as usize) * self.steps_in(period)
                };
                cost.factorising += shape.factorisation_work() as f64;
                cost.stepping += (SOLVES_PER_STEP * run.iter().map(steps).sum::<usize>()) as f64
                    * shape.solve_work() as f64;
                cost.floats = cost.floats.max(shape.elements * shape.front::<f64>());
            }
        }
        cost
    }

    fn operator<'b>(&'b self, period: &Period, mesh: &'b Mesh) -> Operator<'b> {
        let varies = self.course.varies[period.model];
        let is_weak = period.carry().abs() * self.course.expiry <= WEAK_DRIFT.get() * self.scales.typical;
        Operator {
            model: self.course.models[period.model],
            varies,
            basis: Basis::of(self.degree, !varies && is_weak),
            carry: period.carry(),
            rate: period.rate,
            mesh,
            factor: &self.factor,
        }
    }

    /// Readies `surface` for a step of `length` in `period`, and moves all but its values to the start of that.
    pub(crate) fn stretch<'b>(
        &'b self,
        period: &Period,
        length: f64,
        surface: &mut Surface<'b>,
    ) -> Stretch<'b> {
        let ends = surface.impose_ends();
        surface.outside = surface.outside.discounted([period.rate * length, period.dividend * length]);
        Stretch {
            model: period.model,
            operator: self.operator(period, surface.mesh),
            length,
            ends,
            degree: None,
        }
    }

    /// What ends `stage`, before the `later` solution or else the payoff.
    pub(crate) fn event<'b>(&'b self, stage: &Stage, later: Option<&Surface<'b>>) -> Event<'b> {
        let to_expiry = later.map_or([0.0; 2], |later| later.outside.to_expiry);
        Event {
            drop: stage.periods[stage.periods.len() - 1].drop,
            corridor: stage.corridor,
            rebates: Outside::rebates(self.domain.rebate, to_expiry),
            after: later.map_or(After::Payoff(self.domain.segments), |later| {
                After::Solution(later.mesh, later.outside.frame)
            }),
        }
    }

    /// The solution at the end of `stage`.
    pub(crate) fn enter<'b>(&self, stage: &'b Stage, later: Option<&Surface<'_>>) -> Surface<'b> {
        let (event, mesh) = (self.event(stage, later), &stage.mesh);
        let (after, to_expiry) =
            later.map_or((&[][..], [0.0; 2]), |later| (&later.values, later.outside.to_expiry));
        let on_barrier = stage.corridor.map(|level| level.is_finite() && !stage.has_dates);
        let tail = |side: usize| {
            if on_barrier[side] { event.rebates[side] } else { event.tail(side, mesh.ends()[side]) }
        };
        let frame =
            Frame { tails: [0, 1].map(tail), hedge: self.domain.hedge.holding(stage.first, to_expiry) };
        let is_deferred = self.domain.rebate.deferred;
        let stays = on_barrier.map(|on_barrier| on_barrier && !is_deferred);
        Surface {
            mesh,
            values: Transfer::new(&event, mesh, frame.hedge).apply(after, self.factor.nodes.len()),
            outside: Outside { frame, rebates: event.rebates, is_deferred, stays, to_expiry },
        }
    }

    pub(crate) fn importance(&self, mesh: &Mesh) -> Importance {
        let Domain { spots, drift, by_shares, .. } = self.domain;
        Importance::new(
            mesh,
            &self.factor,
            [spots[0] + drift[0], spots[1] + drift[1]],
            self.scales.typical,
            by_shares,
        )
    }
}
