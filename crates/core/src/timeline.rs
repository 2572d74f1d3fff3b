//! The one notion of time: a list of periods, each with a constant operator and corridor, and an event at
//! its end. Curves, changing parameters, windows, steps, fixings and cash dividends all become that here.

use crate::{Contract, Curves, Error, INSTANT, Market, Schedule, check};

/// Forward rates that differ by less are the same but for rounding.
const SAME_RATE: f64 = 1e-11;

/// A stretch of time in which nothing changes.
///
/// At its end the spot first falls by `drop`, and is then held against the corridor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Period {
    /// Its start, in years from today.
    pub start: f64,
    /// Its end.
    pub end: f64,
    /// The interest rate.
    pub rate: f64,
    /// The dividend yield.
    pub dividend: f64,
    /// Which of the trade's models holds.
    pub model: usize,
    /// The barriers in x. An open side is infinite.
    pub corridor: [f64; 2],
    /// The number of equally spaced dates, the last at the end, on which alone the corridor is looked at.
    /// `None` if it is looked at throughout, the start included, or is open on both sides.
    pub dates: Option<u32>,
    /// The cash dividend at the end, as a fraction of today's spot.
    pub drop: f64,
}

impl Period {
    /// The corridor that nothing leaves.
    pub const OPEN: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

    /// Its length in years.
    #[inline]
    pub fn length(&self) -> f64 {
        self.end - self.start
    }

    /// r − q.
    #[inline]
    pub fn carry(&self) -> f64 {
        self.rate - self.dividend
    }

    /// Whether it has a barrier.
    #[inline]
    pub fn is_watched(&self) -> bool {
        self.corridor != Self::OPEN
    }

    /// The time from one date to the next, or the length if there are none.
    #[inline]
    pub fn gap(&self) -> f64 {
        self.length() / f64::from(self.dates.unwrap_or(1))
    }

    /// The period with only those of its lower and upper level that `sides` keeps.
    #[must_use]
    pub fn keeping(self, sides: [bool; 2]) -> Self {
        let corridor = [0, 1].map(|side| if sides[side] { self.corridor[side] } else { Self::OPEN[side] });
        Self { corridor, dates: self.dates.filter(|_| corridor != Self::OPEN), ..self }
    }

    fn has_operator_of(&self, next: &Self) -> bool {
        let same = |a: f64, b: f64| (a - b).abs() <= SAME_RATE;
        self.drop == 0.0
            && self.model == next.model
            && same(self.rate, next.rate)
            && same(self.dividend, next.dividend)
    }

    /// Joins neighbours between which nothing happens, and fixings at equal distances.
    pub fn merge(periods: &mut Vec<Self>) {
        periods.dedup_by(|next, last| {
            let goes_on = last.corridor == next.corridor && next.dates.is_none();
            let waits = !last.is_watched() && next.dates == Some(1);
            let joins = last.has_operator_of(next) && last.dates.is_none() && (goes_on || waits);
            if joins {
                *last = Self { start: last.start, ..*next };
            }
            joins
        });
        periods.dedup_by(|next, last| {
            let Some(dates) = last.dates.zip(next.dates).map(|(a, b)| a + b) else { return false };
            let is_even = (last.gap() - next.gap()).abs() <= INSTANT * last.gap();
            let joins = last.has_operator_of(next) && last.corridor == next.corridor && is_even;
            if joins {
                *last = Self { start: last.start, dates: Some(dates), ..*next };
            }
            joins
        });
    }
}

/// What a trade's timeline is made from.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'a> {
    pub(crate) contract: &'a Contract,
    pub(crate) market: &'a Market,
    pub(crate) curves: &'a Curves,
    /// The rising times at which one model hands over to the next.
    pub(crate) changes: &'a [f64],
}

impl Setting<'_> {
    #[inline]
    pub(crate) fn depends_on_time(&self) -> bool {
        self.contract.schedule().is_some() || !self.curves.is_empty() || !self.changes.is_empty()
    }

    /// Fails if the timeline makes no sense, or would be too long.
    pub(crate) fn check(&self) -> Result<(), Error> {
        let barrier = self.contract.barrier();
        self.contract
            .schedule()
            .map_or(Ok(()), |schedule| schedule.check(barrier, self.contract.expiry()))?;
        let dates = barrier.and_then(|barrier| barrier.monitoring()).unwrap_or(0);
        check::count(
            "monitoring dates beside a curve, a schedule or periods",
            dates as usize,
            Schedule::MAX_FIXINGS,
        )
    }

    /// The times at which alone the barrier is looked at, or `None` if it is throughout its window.
    fn looks(&self, schedule: &Schedule) -> Option<Vec<f64>> {
        let expiry = self.contract.expiry();
        let (start, end) = schedule.window();
        let mut looks = match (schedule.fixings(), self.contract.barrier()?.monitoring()) {
            (Some(fixings), _) => fixings.to_vec(),
            (_, Some(dates)) => (1..=dates).map(|date| expiry * f64::from(date) / f64::from(dates)).collect(),
            _ if end.min(expiry) - start <= INSTANT => vec![start],
            _ => return None,
        };
        looks.retain(|&time| schedule.is_live(time));
        Some(looks)
    }

    /// The spots between which today's does not touch the barrier.
    pub(crate) fn corridor_today(&self) -> (f64, f64) {
        const EVERYWHERE: (f64, f64) = (0.0, f64::INFINITY);
        let Some(barrier) = self.contract.barrier() else { return EVERYWHERE };
        let is_now = self.contract.expiry() == 0.0;
        let Some(schedule) = self.contract.schedule() else {
            return if barrier.monitoring().is_none() || is_now { barrier.corridor() } else { EVERYWHERE };
        };
        match self.looks(schedule) {
            Some(looks) if looks.first().is_some_and(|&first| first <= INSTANT) => {
                schedule.corridor(barrier, 0.0).into()
            }
            // A step that is taken today holds an instant later, when the spot has not moved.
            None if schedule.is_live(0.0) => {
                let [now, next] = [0.0, 2.0 * INSTANT].map(|time| schedule.corridor(barrier, time));
                (now[0].max(next[0]), now[1].min(next[1]))
            }
            _ => EVERYWHERE,
        }
    }

    /// The periods until expiry, which is above zero, with both of the barrier's levels.
    pub(crate) fn periods(&self) -> Vec<Period> {
        let Self { contract, market, curves, changes } = *self;
        let (expiry, throughout) = (contract.expiry(), Schedule::new());
        let schedule = contract.schedule().unwrap_or(&throughout);
        let looks = self.looks(schedule);

        let mut joints: Vec<f64> = curves.joints().chain(changes.iter().copied()).collect();
        joints.extend(schedule.steps().map(|step| step.0).chain(<[f64; 2]>::from(schedule.window())));
        joints.extend(looks.iter().flatten());
        joints.retain(|&time| INSTANT < time && time < expiry - INSTANT);
        joints.sort_by(f64::total_cmp);
        joints.dedup_by(|later, earlier| *later - *earlier <= INSTANT);
        joints.push(expiry);

        let mut looks = looks.map(|looks| looks.into_iter().skip_while(|&time| time <= INSTANT).peekable());
        let mut cash = curves.cash_dividends().iter().peekable();
        let mut periods = Vec::<Period>::with_capacity(joints.len());
        for end in joints {
            let start = periods.last().map_or(0.0, |last| last.end);
            let middle = 0.5 * (start + end);
            let is_due = |time: f64| time <= end + INSTANT;
            let [rate, dividend] = curves.forward_rates(market, middle);
            let paid: f64 =
                std::iter::from_fn(|| cash.next_if(|cash| is_due(cash.0))).map(|cash| cash.1).sum();
            let (is_watched, dates) = match &mut looks {
                Some(looks) => {
                    (std::iter::from_fn(|| looks.next_if(|&time| is_due(time))).count() > 0, Some(1))
                }
                None => (schedule.is_live(start) && schedule.is_live(end), None),
            };
            let corridor = contract.barrier().map_or(Period::OPEN, |barrier| {
                schedule.corridor(barrier, end).map(|level| log_ratio(level, market.spot()))
            });
            let model = changes.partition_point(|&change| change < middle);
            let period =
                Period { start, end, rate, dividend, model, corridor, dates, drop: paid / market.spot() };
            periods.push(period.keeping([is_watched; 2]));
        }
        Period::merge(&mut periods);
        periods
    }
}

/// ln(level / spot), finite for every finite level above zero.
#[inline]
pub(crate) fn log_ratio(level: f64, spot: f64) -> f64 {
    let ratio = level / spot;
    match level {
        0.0 => f64::NEG_INFINITY,
        f64::INFINITY => f64::INFINITY,
        _ if ratio.is_normal() => ratio.ln(),
        _ => level.ln() - spot.ln(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Barrier, Curve, Payoff};

    /// Each period's end, upper level and dates.
    fn outline(barrier: Barrier, schedule: Schedule, curves: &Curves) -> Result<Vec<(f64, f64, u32)>, Error> {
        let contract = Contract::new(Payoff::cash(), 1.0)?.with_barrier(barrier).with_schedule(schedule)?;
        let periods =
            Setting { contract: &contract, market: &Market::new(1.0)?, curves, changes: &[] }.periods();
        let level = |period: &Period| period.corridor[1].exp().round().min(99.0);
        Ok(periods.iter().map(|period| (period.end, level(period), period.dates.unwrap_or(0))).collect())
    }

    #[test]
    fn a_window_with_a_step() -> Result<(), Error> {
        let schedule = Schedule::new().with_window(0.25, 0.75)?.with_step(0.5, None, Some(3.0))?;
        let continuous = outline(Barrier::up_out(2.0)?, schedule.clone(), &Curves::new())?;
        assert_eq!(continuous, [(0.25, 99.0, 0), (0.5, 2.0, 0), (0.75, 3.0, 0), (1.0, 99.0, 0)]);
        // The dates on the window's ends count, and the one on the step has the old level.
        let dated = outline(Barrier::up_out(2.0)?.with_monitoring(8)?, schedule, &Curves::new())?;
        assert_eq!(dated, [(0.25, 2.0, 1), (0.5, 2.0, 2), (0.75, 3.0, 2), (1.0, 99.0, 0)]);
        Ok(())
    }

    #[test]
    fn what_changes_nothing_leaves_one_period() -> Result<(), Error> {
        let flat = Curves::new().with_rate(Curve::from_zero_rates([(0.1, 0.03), (0.37, 0.03), (0.9, 0.03)])?);
        let schedule = Schedule::new().with_window(0.0, 2.0)?.with_step(0.3, None, Some(2.0))?;
        assert_eq!(outline(Barrier::up_out(2.0)?, schedule.clone(), &flat)?, [(1.0, 2.0, 0)]);
        assert_eq!(outline(Barrier::up_out(2.0)?.with_monitoring(252)?, schedule, &flat)?, [(1.0, 2.0, 252)]);
        Ok(())
    }
}
