//! The error of a partial sum: what the terms show of it, and what they cannot.
//!
//! Their [`Envelope`] shows most. It misses the paths on which the model reaches its edge, whose chance is below
//! every power of ε, and events that Black-Scholes hardly sees while the model does. `docs/mathematics.md` has the
//! argument. The second table of `cargo xtask series` shows what each part costs in sums that meet a tolerance, and
//! what goes wrong with less of it.

use std::f64::consts::PI;

use knockout_core::{Jet, Problem, Reduction, Settling};
use smallvec::SmallVec;

use crate::envelope::Envelope;
use crate::smile::{Odds, Smile};

/// From this order on, the terms are evidence enough for strikes and barriers in plain sight.
pub(crate) const TRUSTED_ORDER: usize = 4;

/// An event's terms are like those of e^surprise, and rise until about that order. They count as showing it only
/// once the order is a third beyond. A higher value here risks a miss; a lower one asks for more orders.
const SURPRISE_PER_ORDER: f64 = 0.75;

/// Of what is at stake on paths that reach the edge, the share that the terms miss without correlation. The most
/// that was seen against exact Heston prices is 0.1. With perfect correlation it is all.
const UNCORRELATED_EDGE_SHARE: f64 = 0.15;

/// The parts of the error of a partial sum.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Parts {
    /// What the envelope of the terms leaves out.
    pub remainder: f64,
    /// What is missed, at every order, of the paths that reach the edge.
    pub edge: f64,
    /// The worth of reaching kinks and barriers that the terms do not show yet.
    pub events: f64,
    /// The same for staying in a corridor.
    pub corridors: f64,
}

impl Parts {
    /// The error.
    pub fn sum(&self) -> f64 {
        self.remainder + self.edge + self.events + self.corridors
    }
}

/// Something that the spot may do, and that changes what is paid.
#[derive(Clone, Copy, Debug)]
struct Event {
    stake: f64,
    odds: Odds,
}

impl Event {
    /// The part of its worth that the terms up to `order` do not show, under a perturbation of this `strength`.
    #[inline]
    fn hidden(&self, order: usize, strength: f64) -> f64 {
        if order < TRUSTED_ORDER {
            // So few terms show nothing for sure, so it counts with the next power of the perturbation.
            let next_power = (0..order).fold(strength, |power, _| power * strength);
            self.stake * self.odds.chance().min(next_power)
        } else if self.odds.surprise > SURPRISE_PER_ORDER * order as f64 {
            self.stake * self.odds.chance()
        } else {
            0.0
        }
    }
}

/// What is known about the error before any term is computed.
#[derive(Clone, Debug)]
pub(crate) struct Outlook<'a> {
    smile: &'a Smile,
    /// Reaching each kink and each barrier.
    events: SmallVec<[Event; 6]>,
    /// Staying between two barriers, with that corridor's wavenumber.
    corridor: Option<(Event, f64)>,
    edge: f64,
}

impl<'a> Outlook<'a> {
    /// Without any trade yet.
    #[inline(always)]
    pub(crate) fn new(smile: &'a Smile) -> Self {
        Self { smile, events: SmallVec::new(), corridor: None, edge: 0.0 }
    }

    /// Takes in a trade, for sums up to `order` at most.
    pub(crate) fn survey(&mut self, reduction: &Reduction, order: usize) -> &Self {
        for leg in &reduction.legs {
            self.add_events(&leg.problem, &reduction.legs[0].problem, order);
            self.add_corridor(&leg.problem);
        }
        let stake = self.events.iter().map(|event| event.stake).fold(0.0, f64::max);
        let share = UNCORRELATED_EDGE_SHARE + (1.0 - UNCORRELATED_EDGE_SHARE) * self.smile.alignment;
        self.edge = share * stake * self.smile.reaching_edge();
        self
    }

    /// The events of the `earliest` leg come first, and begin with its kinks.
    fn add_events(&mut self, problem: &Problem, earliest: &Problem, order: usize) {
        let smile = self.smile;
        let travel = smile.deviation + smile.drift.abs();
        let first = self.events.len();
        for gain in problem.gains() {
            let known =
                earliest.gains().position(|other| other == gain).and_then(|index| self.events.get(index));
            let event = known.copied().unwrap_or_else(|| {
                let kink = gain.amounts(gain.from);
                let stake = (kink.cash + kink.shares).abs() + kink.shares.abs() * travel;
                Event { stake, odds: smile.ending(kink.at) }
            });
            self.events.push(event);
        }
        for x in [problem.lower(), problem.upper()].into_iter().filter(|x| x.is_finite()) {
            // Beyond the near payoff, a knock-out also forfeits whatever else could still be reached.
            let near = problem.segment_at(x);
            let here = problem.segment_at(0.0);
            let jump = forfeit(problem, x, near.at(x)).max(forfeit(problem, x, here.cash + here.shares));
            let slope = here.shares.abs().max(near.shares.abs());
            self.events.push(Event { stake: jump + slope * travel, odds: smile.touching(x) });
            // At low orders the barrier's own event covers the way back to each kink.
            for (index, gain) in problem.gains().enumerate().filter(|_| order >= TRUSTED_ORDER) {
                let stake = self.events[first + index].stake;
                self.events.push(Event { stake, odds: smile.returning(x, gain.from) });
            }
        }
    }

    /// At most one leg of a trade has two barriers.
    fn add_corridor(&mut self, problem: &Problem) {
        let barriers = [problem.lower(), problem.upper()];
        if (barriers[1] - barriers[0]).is_finite() {
            let wavenumber = PI * self.smile.deviation / (barriers[1] - barriers[0]);
            let payoffs = problem.segments.iter().flat_map(|part| [part.at(part.from), part.at(part.to)]);
            let stake =
                payoffs.flat_map(|payoff| barriers.map(|x| forfeit(problem, x, payoff))).fold(0.0, f64::max);
            self.corridor = Some((Event { stake, odds: self.smile.staying(wavenumber) }, wavenumber));
        }
    }

    /// See [`Smile::strength`].
    pub(crate) fn strength(&self) -> f64 {
        self.smile.strength
    }

    /// The envelope of `terms`, which are orders 0, 1, ….
    pub(crate) fn envelope(&self, terms: &[Jet]) -> Envelope {
        Envelope::over(self.smile, terms[1..].iter().map(Jet::value))
    }

    /// The truncation error of the sum of `terms`.
    pub(crate) fn parts(&self, terms: &[Jet]) -> Parts {
        Parts {
            remainder: self.envelope(terms).remainder_of(terms.iter().map(Jet::value)),
            ..self.unseen(terms.len() - 1)
        }
    }

    /// The parts of the error that the terms up to `order` do not show.
    pub(crate) fn unseen(&self, order: usize) -> Parts {
        let hidden = |event: &Event| event.hidden(order, self.smile.strength);
        Parts {
            remainder: 0.0,
            edge: self.edge,
            events: self.events.iter().map(hidden).sum(),
            corridors: self.corridor.map_or(0.0, |(event, _)| hidden(&event)),
        }
    }

    /// Whether the Greeks of the sum of `terms` have settled, each by an envelope of its own.
    pub(crate) fn greeks_settled(&self, terms: &[Jet], tolerance: f64) -> bool {
        let doubts = std::array::from_fn(|greek| {
            let sizes = terms[1..].iter().map(|term| Settling::sizes(term.space)[greek]);
            Envelope::over(self.smile, sizes).remainder()
        });
        let sum = terms.iter().fold(Jet::default(), |sum, &term| sum + term);
        let vol = self.smile.variance.sqrt();
        let unrest = Settling::new(vol, self.smile.deviation, tolerance).unrest(sum.space, doubts);
        // What a corridor hides is a half wave across it, whose gamma is far larger than its worth.
        let hidden_gamma = self.corridor.map_or(0.0, |(event, wavenumber)| {
            event.hidden(terms.len() - 1, self.smile.strength) * wavenumber * wavenumber
        });
        unrest <= 1.0 && hidden_gamma <= tolerance
    }
}

/// The most that is gained or lost by getting the rebate at the barrier `x` in place of `payoff` at expiry.
fn forfeit(problem: &Problem, x: f64, payoff: f64) -> f64 {
    let rebate = problem.rebate.at(usize::from(x > 0.0), x);
    let rate = if problem.rebate.in_shares { problem.dividend } else { problem.rate };
    (payoff - rebate).abs() + (rebate * rate * problem.expiry).abs()
}
