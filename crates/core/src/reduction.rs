//! The reduction of a contract to Dirichlet problems. Every edge case is decided here, for all engines.

use smallvec::SmallVec;

use crate::timeline::{Setting, log_ratio};
use crate::{
    Barrier, Contract, Curves, Error, Holding, Jet, Market, Period, Problem, Rebate, RebateAt, Segment,
};

/// A problem that is added to a price or taken from it.
#[derive(Clone, Debug, PartialEq)]
pub struct Leg {
    /// 1 or −1.
    pub sign: f64,
    /// What an engine has to solve.
    pub problem: Problem,
}

/// A price as a part that needs no model, plus a few problems whose periods all end at the same times.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reduction {
    /// The part that needs no model.
    pub known: Jet,
    /// Whether that is paid today. Otherwise it is delivered at expiry.
    pub is_paid: bool,
    /// The rest.
    pub legs: SmallVec<[Leg; 2]>,
}

impl Reduction {
    /// Reduces `contract` at flat rates by in-out parity, and settles it if it is touched or expired.
    #[inline]
    pub fn new(contract: &Contract, market: &Market) -> Self {
        let mut reduction = Self::default();
        Builder::reduce(Setting { contract, market, curves: &Curves::new(), changes: &[] }, &mut reduction);
        reduction
    }

    /// The same on `curves`, and for a model that hands over to the next at each of the `changes`.
    #[inline]
    pub fn on(contract: &Contract, market: &Market, curves: &Curves, changes: &[f64]) -> Result<Self, Error> {
        let mut reduction = Self::default();
        reduction.fill(contract, market, curves, changes)?;
        Ok(reduction)
    }

    /// The same in the place of an empty reduction, which is too large to move for nothing.
    #[inline]
    pub fn fill(
        &mut self,
        contract: &Contract,
        market: &Market,
        curves: &Curves,
        changes: &[f64],
    ) -> Result<(), Error> {
        let setting = Setting { contract, market, curves, changes };
        if !setting.depends_on_time() {
            Builder::reduce(setting, self);
            return Ok(());
        }
        setting.check()?;
        Builder::reduce(setting, self);
        let owes_shares = |leg: &Leg| {
            let rebate = leg.problem.rebate;
            rebate.in_shares && rebate.deferred && !rebate.is_zero() && leg.problem.has_drops()
        };
        if self.legs.iter().any(owes_shares) {
            let cause = "with cash dividends, rebates in shares at expiry must be the same for both levels";
            return Err(Error::Unsupported(cause.into()));
        }
        Ok(())
    }

    /// Whether every leg has flat rates and one model, and has any barrier watched throughout.
    #[inline]
    pub fn is_steady(&self) -> bool {
        self.legs.iter().all(|leg| leg.problem.monitoring.is_none() && leg.problem.periods.is_empty())
    }
}

/// Which of the lower and the upper level end a leg.
type Sides = [bool; 2];
const NEITHER: Sides = [false; 2];

struct Builder<'a> {
    setting: Setting<'a>,
    /// The interest rate and the yield until expiry.
    rates: [f64; 2],
    /// The corridor at expiry in x, and the number of equally spaced dates if there is one period.
    corridor: [f64; 2],
    dates: Option<u32>,
    /// Whether expiry is the only time at which the barrier counts. It is then just a part of the payoff.
    is_european: bool,
    /// None if one period without a drop covers the trade.
    periods: Vec<Period>,
    sum: &'a mut Reduction,
}

impl<'a> Builder<'a> {
    #[inline]
    fn reduce(setting: Setting<'a>, sum: &'a mut Reduction) {
        let Setting { contract, market, curves, .. } = setting;
        let barrier = contract.barrier();
        let mut builder = Self {
            setting,
            rates: curves.zero_rates(market, contract.expiry()),
            corridor: Period::OPEN,
            dates: barrier.and_then(Barrier::monitoring),
            is_european: false,
            periods: Vec::new(),
            sum,
        };
        if setting.depends_on_time() && contract.expiry() > 0.0 {
            builder.follow(setting.periods());
        } else if let Some(barrier) = barrier {
            builder.corridor =
                <[f64; 2]>::from(barrier.corridor()).map(|level| log_ratio(level, market.spot()));
            builder.is_european = builder.dates == Some(1);
        }
        match barrier {
            None => builder.add_option(1.0, NEITHER, Holding::NONE, Rebate::default()),
            Some(barrier) => builder.add_barrier(barrier),
        }
        if contract.expiry() == 0.0 {
            builder.sum.known.time = 0.0;
        }
    }

    fn follow(&mut self, mut periods: Vec<Period>) {
        let Some((&last, earlier)) = periods.split_last() else { return };
        self.corridor = last.corridor;
        self.is_european = last.dates == Some(1) && !earlier.iter().any(Period::is_watched);
        if self.is_european {
            periods.iter_mut().for_each(|period| *period = period.keeping(NEITHER));
        }
        match periods[..] {
            [only] if only.drop == 0.0 => self.dates = only.dates,
            _ => (self.dates, self.periods) = (None, periods),
        }
    }

    /// A knock-in is the contract with only its knock-out levels, less the one that every level ends.
    fn add_barrier(&mut self, barrier: &Barrier) {
        let spot = self.setting.market.spot();
        let (lower, upper) = self.setting.corridor_today();
        // The ratios are what engines see, so they decide whether the spot is on a level.
        let touched = [lower / spot >= 1.0, upper / spot <= 1.0].iter().position(|&beyond| beyond);

        let knocks_in = barrier.sides_knock_in();
        let knocks_out = knocks_in.map(|knocks_in| !knocks_in);
        let in_shares = barrier.is_rebate_in_shares();
        let amounts = barrier.rebates().map(|amount| if in_shares { amount * spot } else { amount });
        let deferred = barrier.rebate_at() == RebateAt::Expiry;
        let holding = |side: usize| Rebate { amounts, in_shares, deferred: false }.holding(side, [0.0; 2]);
        let is_even = knocks_in != NEITHER || amounts[0] == amounts[1];

        match (touched, knocks_out.iter().position(|&knocks_out| knocks_out)) {
            (Some(side), _) if knocks_out[side] && deferred => return self.add_forward(holding(side)),
            (Some(side), _) if knocks_out[side] => {
                self.sum.known = Jet::holding(holding(side), [0.0; 2]);
                self.sum.is_paid = true;
                return;
            }
            (_, None) => self.add_option(1.0, NEITHER, Holding::NONE, Rebate::default()),
            (_, Some(side)) if deferred && is_even => {
                self.add_forward(holding(side));
                self.add_option(1.0, knocks_out, holding(side) * -1.0, Rebate::default());
            }
            (_, Some(side)) => {
                let amounts = if is_even { [amounts[side]; 2] } else { amounts };
                self.add_option(1.0, knocks_out, Holding::NONE, Rebate { amounts, in_shares, deferred });
            }
        }
        if let Some(side) = knocks_in.iter().position(|&knocks_in| knocks_in).filter(|_| touched.is_none()) {
            self.add_option(-1.0, [true; 2], holding(side) * -1.0, Rebate::default());
        }
    }

    /// Adds a delivery at expiry. After a cash dividend, which cannot exceed the spot, shares need the model.
    fn add_forward(&mut self, holding: Holding) {
        let Setting { contract, market, curves, .. } = self.setting;
        if holding.shares != 0.0 && self.periods.iter().any(|period| period.drop > 0.0) {
            let [from, to] = Period::OPEN;
            let segment = Segment { from, to, cash: holding.cash, shares: holding.shares };
            self.add_leg(1.0, NEITHER, SmallVec::from_elem(segment, 1), Rebate::default());
        } else if holding != Holding::NONE {
            let worth = holding.discounted(self.rates.map(|rate| rate * contract.expiry()));
            self.sum.known = self.sum.known + Jet::holding(worth, curves.forward_rates(market, 0.0));
        }
    }

    /// Adds `sign` times the payoff plus `extra`, knocked out for `rebate` at the levels on `sides`.
    #[inline]
    fn add_option(&mut self, sign: f64, sides: Sides, extra: Holding, rebate: Rebate) {
        let Setting { contract, market, .. } = self.setting;
        let (payoff, spot) = (contract.payoff(), market.spot());
        let held =
            |piece: &crate::payoff::Piece| Holding { cash: piece.cash, shares: piece.shares * spot } + extra;
        if contract.expiry() == 0.0 {
            return self.add_forward(held(payoff.piece_at(spot)) * sign);
        }
        let [lower, upper] =
            [0, 1].map(|side| if sides[side] { self.corridor[side] } else { Period::OPEN[side] });
        let mut segments = SmallVec::<[Segment; 2]>::new();
        let mut pay_until = |to: f64, Holding { cash, shares }: Holding| {
            let first = if self.is_european { f64::NEG_INFINITY } else { lower };
            let from = segments.last().map_or(first, |previous| previous.to);
            if from < to {
                segments.push(Segment { from, to, cash, shares });
            }
        };
        pay_until(lower, rebate.holding(0, [0.0; 2]));
        for (index, piece) in payoff.pieces().iter().enumerate() {
            let end = payoff.pieces().get(index + 1).map_or(upper, |next| log_ratio(next.from, spot));
            pay_until(end.min(upper), held(piece));
        }
        if self.is_european {
            pay_until(f64::INFINITY, rebate.holding(1, [0.0; 2]));
        } else if segments.is_empty() {
            // The levels are so close that their logarithms are the same.
            segments.push(Segment { from: lower, to: upper.next_up(), cash: 0.0, shares: 0.0 });
        }

        let is_live = |period: &Period| period.keeping(sides).is_watched();
        let is_watched =
            ([lower, upper] != Period::OPEN && !self.is_european) || self.periods.iter().any(is_live);
        let (sides, rebate) = if is_watched { (sides, rebate) } else { (NEITHER, Rebate::default()) };
        if let [Segment { cash, shares, .. }] = segments[..]
            && (!is_watched || ([cash, shares] == [0.0; 2] && rebate.is_zero()))
        {
            return self.add_forward(Holding { cash, shares } * sign);
        }
        self.add_leg(sign, sides, segments, rebate);
    }

    #[inline(always)]
    fn add_leg(&mut self, sign: f64, sides: Sides, segments: SmallVec<[Segment; 2]>, rebate: Rebate) {
        let [rate, dividend] = self.rates;
        let mut periods = Vec::new();
        periods.extend(self.periods.iter().map(|period| period.keeping(sides)));
        let problem = Problem {
            expiry: self.setting.contract.expiry(),
            rate,
            dividend,
            segments,
            rebate,
            monitoring: self.dates.filter(|_| sides != NEITHER),
            periods,
        };
        self.sum.legs.push(Leg { sign, problem });
    }
}
