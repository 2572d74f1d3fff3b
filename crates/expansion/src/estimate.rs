//! The error of a partial sum: what the terms show of it, and what they cannot.
//!
//! Their [`Envelope`] shows most. It misses the paths on which the model reaches its edge, whose chance is below
//! every power of ε, and events that Black-Scholes hardly sees while the model does. `docs/mathematics.md` has the
//! argument, and `cargo xtask sweep` measures how well it holds.

use std::f64::consts::PI;

use knockout_core::dynamics::Dynamics;
use knockout_core::{Jet, Problem, Reduction, Settling};
use knockout_special::normal;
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

/// Something that the spot may do, and that changes what is paid.
#[derive(Clone, Copy, Debug)]
struct Event {
    stake: f64,
    odds: Odds,
}

impl Event {
    /// Its worth, if the terms up to `order` do not show it.
    fn hidden(&self, order: usize) -> f64 {
        if self.odds.surprise > SURPRISE_PER_ORDER * order as f64 {
            self.stake * self.odds.chance
        } else {
            0.0
        }
    }
}

/// What is known about the error before any term is computed.
#[derive(Clone, Debug)]
pub(crate) struct Outlook {
    smile: Smile,
    /// Today's volatility.
    vol: f64,
    /// Reaching each kink and each barrier.
    events: SmallVec<[Event; 6]>,
    /// Staying between two barriers, with that corridor's wavenumber.
    corridors: SmallVec<[(Event, f64); 1]>,
    /// What is missed, at every order, of the paths that reach the edge.
    beyond_all_orders: f64,
}

impl Outlook {
    /// For sums up to `order` at most. `reduction` has at least one leg.
    pub(crate) fn new(model: &dyn Dynamics, reduction: &Reduction, order: usize) -> Self {
        let first = &reduction.legs[0].problem;
        let smile = Smile::new(model, first);
        let mut outlook = Self {
            smile,
            vol: smile.deviation / first.expiry.sqrt(),
            events: SmallVec::new(),
            corridors: SmallVec::new(),
            beyond_all_orders: 0.0,
        };
        for leg in &reduction.legs {
            outlook.add_events(&leg.problem, order);
            outlook.add_corridor(&leg.problem);
        }
        let stake = outlook.events.iter().map(|event| event.stake).fold(0.0, f64::max);
        let share = UNCORRELATED_EDGE_SHARE + (1.0 - UNCORRELATED_EDGE_SHARE) * smile.alignment;
        outlook.beyond_all_orders = share * stake * normal::cdf(-1.0 / smile.nearness);
        outlook
    }

    fn add_events(&mut self, problem: &Problem, order: usize) {
        let smile = &self.smile;
        let travel = smile.deviation + smile.drift.abs();
        let kinks = || {
            problem
                .kinks()
                .map(|kink| (kink.at, (kink.cash + kink.shares).abs() + kink.shares.abs() * travel))
        };
        self.events.extend(kinks().map(|(x, stake)| Event { stake, odds: smile.ending(x) }));
        for x in [problem.lower(), problem.upper()].into_iter().filter(|x| x.is_finite()) {
            // Beyond the near payoff, a knock-out also forfeits whatever else could still be reached.
            let near = problem.segment_at(x);
            let here = problem.segment_at(0.0);
            let jump = forfeit(problem, x, near.at(x)).max(forfeit(problem, x, here.at(0.0)));
            let slope = here.shares.abs().max(near.shares.abs());
            self.events.push(Event { stake: jump + slope * travel, odds: smile.touching(x) });
            // At low orders the barrier's own event covers these.
            if order >= TRUSTED_ORDER {
                self.events
                    .extend(kinks().map(|(kink, stake)| Event { stake, odds: smile.returning(x, kink) }));
            }
        }
    }

    fn add_corridor(&mut self, problem: &Problem) {
        let barriers = [problem.lower(), problem.upper()];
        let wavenumber = PI * self.smile.deviation / (barriers[1] - barriers[0]);
        if wavenumber > 0.0 {
            let payoffs = problem.segments.iter().flat_map(|part| [part.at(part.from), part.at(part.to)]);
            let stake =
                payoffs.flat_map(|payoff| barriers.map(|x| forfeit(problem, x, payoff))).fold(0.0, f64::max);
            self.corridors.push((Event { stake, odds: self.smile.staying(wavenumber) }, wavenumber));
        }
    }

    /// See [`Smile::strength`].
    pub(crate) fn strength(&self) -> f64 {
        self.smile.strength
    }

    /// The envelope of the values of `terms`, which are orders 0, 1, ….
    pub(crate) fn envelope(&self, terms: &[Jet]) -> Envelope {
        Envelope::over(&self.smile, terms[1..].iter().map(Jet::value))
    }

    /// The truncation error of the sum of `terms`.
    pub(crate) fn error(&self, terms: &[Jet]) -> f64 {
        self.envelope(terms).remainder() + self.unseen(terms.len() - 1)
    }

    /// The part of the error that the terms up to `order` do not show.
    pub(crate) fn unseen(&self, order: usize) -> f64 {
        let events = self.events.iter().chain(self.corridors.iter().map(|(event, _)| event));
        let missed: f64 = if order < TRUSTED_ORDER {
            // So few terms show nothing for sure, so each event counts with the next power of the perturbation.
            let next_power = self.smile.strength.powi(order as i32 + 1);
            events.map(|event| event.stake * event.odds.chance.min(next_power)).sum()
        } else {
            events.map(|event| event.hidden(order)).sum()
        };
        missed + self.beyond_all_orders
    }

    /// Whether the Greeks of the sum of `terms` have settled, each by an envelope of its own.
    pub(crate) fn greeks_settled(&self, terms: &[Jet], tolerance: f64) -> bool {
        let doubts = std::array::from_fn(|greek| {
            let sizes = terms[1..].iter().map(|term| Settling::sizes(term.space)[greek]);
            Envelope::over(&self.smile, sizes).remainder()
        });
        let sum = terms.iter().fold(Jet::default(), |sum, &term| sum + term);
        let unrest = Settling::new(self.vol, self.smile.deviation, tolerance).unrest(sum.space, doubts);
        // What a corridor hides is a half wave across it, whose gamma is far larger than its worth.
        let hides_gamma = |(event, wavenumber): &(Event, f64)| {
            event.hidden(terms.len() - 1) * wavenumber * wavenumber > tolerance
        };
        unrest <= 1.0 && !self.corridors.iter().any(hides_gamma)
    }
}

/// The most that is gained or lost by getting the rebate at the barrier `x` in place of `payoff` at expiry.
fn forfeit(problem: &Problem, x: f64, payoff: f64) -> f64 {
    let rebate = problem.rebate.at(usize::from(x > 0.0), x);
    let rate = if problem.rebate.in_shares { problem.dividend } else { problem.rate };
    (payoff - rebate).abs() + (rebate * rate * problem.expiry).abs()
}
