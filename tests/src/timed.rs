//! Seeded random trades on which things change with time.

use knockout::{
    AnyModel, Barrier, BlackScholes, Contract, Curve, Curves, Error, Heston, Market, Payoff, Periods,
    RebateAt, Sabr, Schedule, Trade,
};

use crate::random::Dice;

const SPOT: f64 = 100.0;

/// Trade number `seed`: market parameters, with curves, cash dividends, periods, a window, steps and dates each
/// thrown in now and then, on any payoff, barrier and rebate.
pub fn trade(seed: u64) -> Result<Trade<Periods<AnyModel>>, Error> {
    let mut dice = Dice::new(seed);
    let expiry = dice.pick(&[0.1, 0.25, 0.5, 1.0, 1.0, 2.0]);
    let vol = dice.between(0.06, 0.35);
    let mut draw = Draw { dice, expiry, vol };
    let market = Market::new(SPOT)?.with_rate(draw.rate())?.with_dividend(draw.rate())?;
    Ok(Trade::new(draw.periods()?, draw.contract()?, market).with_curves(draw.curves()?))
}

struct Draw {
    dice: Dice,
    expiry: f64,
    vol: f64,
}

impl Draw {
    fn rate(&mut self) -> f64 {
        self.dice.between(-0.01, 0.06)
    }

    /// A time in the trade's life, often very near one of its ends.
    fn time(&mut self) -> f64 {
        let near = self.dice.scale(2e-3, 5e-2);
        let anywhere = self.dice.between(0.05, 0.95);
        self.expiry * self.dice.pick(&[near, 1.0 - near, anywhere, anywhere, anywhere, anywhere])
    }

    fn times(&mut self, count: usize) -> Vec<f64> {
        let mut times: Vec<f64> = (0..count).map(|_| self.time()).collect();
        times.sort_by(f64::total_cmp);
        times
    }

    /// With this `chance`, from one to `most` rising times.
    fn some_times(&mut self, chance: f64, most: usize) -> Vec<f64> {
        let count = self.dice.between(1.0, most as f64 + 1.0) as usize;
        if self.dice.chance(chance) { self.times(count) } else { Vec::new() }
    }

    fn curves(&mut self) -> Result<Curves, Error> {
        let mut curves = Curves::new();
        for set in [Curves::with_rate, Curves::with_dividend] {
            let times = self.some_times(0.35, 8);
            let (mut growth, mut last) = (0.0, 0.0);
            let pillar = |time: f64| {
                growth += self.dice.between(-0.02, 0.09) * (time - std::mem::replace(&mut last, time));
                (time, growth / time)
            };
            let pillars: Vec<(f64, f64)> = times.into_iter().map(pillar).collect();
            if !pillars.is_empty() {
                curves = set(curves, Curve::from_zero_rates(pillars)?);
            }
        }
        let times = self.some_times(0.3, 4);
        curves.with_cash_dividends(times.into_iter().map(|time| (time, self.dice.between(0.3, 3.0))))
    }

    fn periods(&mut self) -> Result<Periods<AnyModel>, Error> {
        let kind = self.dice.pick(&[0, 1, 1, 2, 2, 3]);
        let mut periods = Periods::new(self.model(kind, self.vol)?);
        for time in self.some_times(0.4, 3) {
            let vol = self.vol * self.dice.between(0.6, 1.5);
            periods = periods.then(time, self.model(kind, vol)?)?;
        }
        Ok(periods)
    }

    fn model(&mut self, kind: u8, vol: f64) -> Result<AnyModel, Error> {
        let rho = self.dice.between(-0.8, 0.4);
        let (speed, long_run) = (self.dice.between(0.5, 4.0), vol * self.dice.between(0.8, 1.25));
        Ok(match kind {
            0 => BlackScholes::new(vol)?.into(),
            1 => {
                let xi = vol * self.dice.between(1.5, 4.0);
                Heston::new(vol * vol, xi, rho)?.with_mean_reversion(speed, long_run * long_run)?.into()
            }
            _ => Sabr::new(vol, self.dice.between(0.3, 0.8) / self.expiry.sqrt(), rho)?
                .with_mean_reversion(0.5 * speed / self.expiry, long_run)?
                .with_beta(if kind == 2 { 1.0 } else { 0.6 })?
                .into(),
        })
    }

    fn level(&mut self, side: f64) -> f64 {
        SPOT * (side * self.vol * self.expiry.sqrt() * self.dice.between(0.15, 2.2)).exp()
    }

    fn barrier(&mut self) -> Result<Barrier, Error> {
        let (lower, upper) = (self.level(-1.0), self.level(1.0));
        match self.dice.pick(&[0, 0, 1, 1, 2, 2, 3, 4, 5, 6, 7]) {
            0 => Barrier::up_out(upper),
            1 => Barrier::down_out(lower),
            2 => Barrier::double_out(lower, upper),
            3 => Barrier::up_in(upper),
            4 => Barrier::down_in(lower),
            5 => Barrier::double_in(lower, upper),
            6 => Barrier::up_in_down_out(lower, upper),
            _ => Barrier::down_in_up_out(lower, upper),
        }
    }

    fn contract(&mut self) -> Result<Contract, Error> {
        let strike = SPOT * (self.vol * self.expiry.sqrt() * self.dice.between(-1.0, 1.0)).exp();
        let (payoff, size) = match self.dice.pick(&[0, 0, 1, 1, 2, 3, 4]) {
            0 => (Payoff::call(strike)?, 5.0),
            1 => (Payoff::put(strike)?, 5.0),
            2 => (Payoff::cash(), 0.5),
            3 => (Payoff::digital_call(strike)?, 0.5),
            _ => (Payoff::none(), 1.0),
        };
        let mut barrier = self.barrier()?;
        if payoff == Payoff::none() || self.dice.chance(0.3) {
            let (in_shares, deferred) = (self.dice.chance(0.25), self.dice.chance(0.3));
            let size = if in_shares { size / SPOT } else { size };
            let is_even = barrier.knocks_in() || (in_shares && deferred) || self.dice.chance(0.5);
            barrier = barrier.with_rebates(size, if is_even { size } else { 0.3 * size })?;
            barrier = if in_shares { barrier.with_rebate_in_shares() } else { barrier };
            barrier = if deferred { barrier.with_rebate_at(RebateAt::Expiry)? } else { barrier };
        }

        let mut schedule = Schedule::new();
        if self.dice.chance(0.45) {
            let ends = self.times(2);
            let (start, end) =
                self.dice.pick(&[(0.0, ends[1]), (ends[0], f64::INFINITY), (ends[0], ends[1])]);
            schedule = schedule.with_window(start, end)?;
        }
        for time in self.some_times(0.3, 3) {
            let (lower, upper) = (self.level(-1.0), self.level(1.0));
            schedule = schedule.with_step(
                time,
                barrier.lower().and(Some(lower)),
                barrier.upper().and(Some(upper)),
            )?;
        }
        let fixings = self.some_times(0.2, 8);
        if !fixings.is_empty() {
            schedule = schedule.with_fixings(fixings)?;
        } else if self.dice.chance(0.15) {
            barrier = barrier.with_monitoring(self.dice.pick(&[1, 4, 12, 26]))?;
        }
        Contract::new(payoff, self.expiry)?.with_barrier(barrier).with_schedule(schedule)
    }
}
