//! The chance that each path has stayed inside a leg's corridors, and what it has been paid on the way.

use knockout_core::{Hedge, Holding, Period, Problem, Rebate};
use knockout_special::Lanes;

use crate::bridge::{Corridor, touches};
use crate::paths::Paths;
use crate::plan::Moment;
use crate::position::Position;
use crate::{BLOCK, Column, Singles};

/// What a leg does before expiry. Legs that agree in it share a [`Watch`].
#[derive(Debug, PartialEq)]
pub(crate) struct Terms {
    pub(crate) periods: Vec<Period>,
    rebate: Rebate,
    pub(crate) hedge: Hedge,
}

impl Terms {
    pub(crate) fn new(problem: &Problem) -> Self {
        let periods = problem.timeline().into_owned();
        let hedge = Hedge::new(problem.segments[problem.segments.len() - 1].shares, &periods);
        Self { periods, rebate: problem.rebate, hedge }
    }

    /// Today's value of leaving period `index` on each side at a `moment`.
    #[inline]
    pub(crate) fn exits(&self, index: usize, moment: Moment) -> [Holding; 2] {
        let hedge = self.hedge.holding(index, moment.to_expiry);
        [0, 1].map(|side| (self.rebate.holding(side, moment.to_expiry) - hedge) * moment.discount)
    }
}

pub(crate) struct Watch<'a> {
    terms: &'a Terms,
    /// The period that the paths are in, and its corridor as positions.
    index: usize,
    stepped: Corridor,
    pub(crate) alive: Column,
    /// Today's value of what has been paid.
    pub(crate) paid: Column,
    /// Of a touch in the last step.
    chances: Singles,
}

impl<'a> Watch<'a> {
    pub(crate) fn new(terms: &'a Terms) -> Self {
        let stepped = Corridor::new(Period::OPEN);
        Self {
            terms,
            index: 0,
            stepped,
            alive: Column::filled(1.0),
            paid: Column::filled(0.0),
            chances: Singles([0.0; BLOCK]),
        }
    }

    /// Starts period `index`: takes up the hedge if it is held from now on, and looks at a barrier that opens.
    #[inline(always)]
    pub(crate) fn enter<L: Lanes>(
        &mut self,
        zero: L,
        index: usize,
        paths: &Paths,
        position: &Position,
        now: Moment,
    ) {
        let [before, period] = [self.index, index].map(|index| self.terms.periods[index]);
        let [held, wanted] = [self.index, index].map(|index| self.terms.hedge.holding(index, now.to_expiry));
        self.index = index;
        self.stepped = Corridor::new(period.corridor.map(|level| position.of(level)));
        if held != wanted {
            self.pay_shares(zero, (paths, position), wanted.shares * now.discount, before.corridor[1].exp());
        }
        if period.dates.is_none() && period.corridor != before.corridor {
            self.look(zero, paths, position, now);
        }
    }

    /// Pays each live path `shares` times its spot, or times `most` if that is less.
    #[inline(always)]
    fn pay_shares<L: Lanes>(
        &mut self,
        zero: L,
        (paths, position): (&Paths, &Position),
        shares: f64,
        most: f64,
    ) {
        for i in 0..BLOCK / L::WIDTH {
            let spot = position.log_spot(paths.position.get(zero, i)).min(zero + most.ln()).exp();
            self.paid.set(i, spot * shares * self.alive.get(zero, i) + self.paid.get(zero, i));
        }
    }

    /// Takes the dividend that is about to be paid off the hedge.
    #[inline(always)]
    pub(crate) fn forgo_dividend<L: Lanes>(
        &mut self,
        zero: L,
        paths: &Paths,
        position: &Position,
        now: Moment,
    ) {
        let shares = self.terms.hedge.holding(self.index, now.to_expiry).shares * now.discount;
        self.pay_shares(zero, (paths, position), -shares, self.terms.periods[self.index].drop);
    }

    /// Looks at where the paths are.
    #[inline(always)]
    pub(crate) fn look<L: Lanes>(&mut self, zero: L, paths: &Paths, position: &Position, now: Moment) {
        if !self.terms.periods[self.index].is_watched() {
            return;
        }
        let (exits, Corridor { lower, upper }) = (self.terms.exits(self.index, now), self.stepped);
        for i in 0..BLOCK / L::WIDTH {
            let (alive, end) = (self.alive.get(zero, i), paths.position.get(zero, i));
            let lost = [(zero + lower).if_below(end, zero, alive), end.if_below(zero + upper, zero, alive)];
            self.alive.set(i, alive - lost[0] - lost[1]);
            for (lost, exit) in lost.into_iter().zip(exits) {
                if exit != Holding::NONE && zero.any_below(lost) {
                    let spot = if exit.shares == 0.0 {
                        zero
                    } else {
                        position.log_spot(end).min(zero + 600.0).exp()
                    };
                    self.paid.set(i, lost * (spot * exit.shares + exit.cash) + self.paid.get(zero, i));
                }
            }
        }
    }

    /// Looks at the whole step that the paths have just taken, whose middle is `midway`.
    #[inline(always)]
    pub(crate) fn follow<L: Lanes>(&mut self, zero: L, paths: &Paths, midway: Moment) {
        let period = &self.terms.periods[self.index];
        if !period.is_watched() {
            return;
        }
        let exits = self.terms.exits(self.index, midway);
        let on_side = |side: usize| exits[side].at(period.corridor[side]);
        let Corridor { lower, upper } = self.stepped;
        if (upper - lower).is_infinite() {
            let (level, inward, exit) =
                if lower.is_finite() { (lower, 1.0, on_side(0)) } else { (upper, -1.0, on_side(1)) };
            touches::<L>((level, inward), paths, &mut self.chances);
            for ((alive, paid), chance) in self.alive.0.iter_mut().zip(&mut self.paid.0).zip(&self.chances.0)
            {
                let lost = *alive * f64::from(*chance);
                *alive -= lost;
                *paid += lost * exit;
            }
            return;
        }
        let [down, up] = [0, 1].map(on_side);
        for i in 0..BLOCK / L::WIDTH {
            let (start, end) = (paths.before.get(zero, i), paths.position.get(zero, i));
            let (alive, variance) = (self.alive.get(zero, i), paths.variance.get(zero, i));
            let survival = self.stepped.survival(start, end, variance);
            let lost = alive - alive * survival;
            self.alive.set(i, alive * survival);
            let mut paid = lost * down + self.paid.get(zero, i);
            if up != down && zero.any_below(lost) {
                paid = paid + alive * self.stepped.upper_first(start, end, variance, survival) * (up - down);
            }
            self.paid.set(i, paid);
        }
    }
}
