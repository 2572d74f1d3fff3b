//! Seeded random trades with dates, schedules, periods, a leverage or a model from formulas, drawn so that they have an
//! [exact] price.

use std::sync::LazyLock;

use knockout::{
    AnyModel, Barrier, BlackScholes, Contract, Curve, Curves, Definition, Error, FormulaModel, Heston,
    Leverage, Market, Method, Parametric, Periods, Pricer, RebateAt, TermModel, Trade,
};
use knockout_core::Estimate;

use crate::random::{self, Dice, Regime};
use crate::sweep::{Reference, Verdict};
use crate::{exact, gallery, timed};

/// What is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The contracts of [`Regime::Edge`] under Black-Scholes, with 2 to 500 equally spaced dates.
    Dates,
    /// The contracts, curves and dividends of [`timed`] under Black-Scholes by period.
    Schedules,
    /// Heston by period on curves, now and then with a leverage and a mixing that change with time.
    Periods,
    /// A double barrier under a leverage with a smile: local volatility in several slices, or Heston without correlation.
    Leverage,
    /// Heston as formulas, half of them in the logarithm of 1 plus a multiple of the variance, which no engine knows.
    Formulas,
}

impl Kind {
    /// All of them.
    pub const ALL: [Self; 5] = [Self::Dates, Self::Schedules, Self::Periods, Self::Leverage, Self::Formulas];

    /// The price of trade number `seed` beside the exact one, and the trade in words if it is not covered. `None` if it has
    /// no exact price after all.
    pub fn check(self, seed: u64, tolerance: f64) -> Result<Option<(Verdict, String)>, Error> {
        let mut dice = Dice::new(!seed);
        let (trade, exact) = match self {
            Self::Formulas => return formulas(seed, &mut dice, tolerance),
            Self::Dates => (dates(seed, &mut dice)?, exact::by_quadrature as fn(&Timed) -> Option<Estimate>),
            Self::Schedules => (schedules(seed)?, exact::by_quadrature as _),
            Self::Periods => (periods(seed, &mut dice)?, exact::by_periods as _),
            Self::Leverage => (leverage(seed, &mut dice)?, exact::by_modes as _),
        };
        let reference = match self {
            Self::Periods => Reference::exact(trade.contract()),
            Self::Leverage => Reference::Modes,
            _ => Reference::Quadrature,
        };
        exact(&trade).map(|exact| judge(&trade, (reference, exact), tolerance)).transpose()
    }
}

type Timed = Trade<Periods<AnyModel>>;

/// `auto`, or the PDE where that would take a formula much like the reference's own.
fn judge<M: TermModel + std::fmt::Debug>(
    trade: &Trade<M>,
    exact: (Reference, Estimate),
    tolerance: f64,
) -> Result<(Verdict, String), Error> {
    let mut ours = Pricer::auto().with_tolerance(tolerance)?.price_trade(trade)?;
    if matches!(ours.method(), Method::ClosedForm | Method::Fourier) {
        ours = Pricer::pde().with_tolerance(tolerance)?.price_trade(trade)?;
    }
    let verdict = Verdict::new(trade, (ours, tolerance), exact.0, (exact.1.jet.value(), exact.1.error));
    Ok((verdict, if verdict.is_covered() { String::new() } else { format!("{trade:?}") }))
}

fn flat(model: &AnyModel) -> Result<AnyModel, Error> {
    Ok(BlackScholes::new(random::volatility(model))?.into())
}

fn dates(seed: u64, dice: &mut Dice) -> Result<Timed, Error> {
    let trade = random::trade(Regime::Edge, seed)?;
    let barrier =
        trade.contract().barrier().copied().map_or_else(|| Barrier::up_out(dice.between(98.0, 130.0)), Ok)?;
    let contract =
        trade.contract().clone().with_barrier(barrier.with_monitoring(dice.scale(2.0, 500.0) as u32)?);
    Ok(Trade::new(Periods::new(flat(trade.model())?), contract, *trade.market()))
}

fn schedules(seed: u64) -> Result<Timed, Error> {
    let trade = timed::trade(seed)?;
    let first = Periods::new(flat(trade.model().first())?);
    let model =
        trade.model().models().skip(1).try_fold(first, |all, (from, model)| all.then(from, flat(model)?))?;
    Ok(Trade::new(model, trade.contract().clone(), *trade.market()).with_curves(trade.curves().clone()))
}

/// Heston at market parameters, around this volatility.
fn heston(dice: &mut Dice, vol: f64, has_correlation: bool) -> Result<AnyModel, Error> {
    let rho = if has_correlation { dice.between(-0.85, 0.5) } else { 0.0 };
    let model = Heston::new(vol * vol, vol * dice.between(1.0, 4.0), rho)?;
    Ok(model.with_mean_reversion(dice.between(0.5, 4.0), (vol * dice.between(0.7, 1.4)).powi(2))?.into())
}

/// From one to four rising times, of which the last is `expiry`.
fn times(dice: &mut Dice, expiry: f64) -> Vec<f64> {
    let mut times: Vec<f64> =
        (0..dice.pick(&[0, 1, 2, 3])).map(|_| expiry * dice.between(0.02, 0.98)).chain([expiry]).collect();
    times.sort_by(f64::total_cmp);
    times
}

fn periods(seed: u64, dice: &mut Dice) -> Result<Timed, Error> {
    let trade = random::trade(Regime::Market, seed)?;
    let (vol, expiry) = (random::volatility(trade.model()), trade.contract().expiry());
    let barrier = trade
        .contract()
        .barrier()
        .filter(|_| dice.chance(0.7) || !trade.contract().barrier().is_some_and(|b| b.rebate() == 0.0));
    let mut contract = Contract::new(trade.contract().payoff().clone(), expiry)?;
    if let Some(barrier) = barrier {
        contract = contract.with_barrier(barrier.with_rebate_at(RebateAt::Expiry)?);
    }
    let mut model = Periods::new(heston(dice, vol, barrier.is_none())?);
    for time in times(dice, 0.99 * expiry) {
        model = model.then(time, heston(dice, vol, barrier.is_none())?)?;
    }
    if dice.chance(0.4) {
        let slice = |all: Leverage, time: f64| {
            all.with_slice(time, dice.between(0.3, 1.2), [(100.0, dice.between(0.7, 1.4))])
        };
        model = model.with_leverage(
            times(&mut Dice::new(seed), expiry).into_iter().try_fold(Leverage::new(100.0)?, slice)?,
        );
    }
    let mut curve = || {
        Curve::from_zero_rates(
            times(dice, expiry)
                .into_iter()
                .map(|time| (time, 0.03 + 0.02 * (9.0 * time).sin() * time.min(1.0))),
        )
    };
    let rate = curve()?;
    let dividend = if barrier.is_some() { rate.clone() } else { curve()? };
    Ok(Trade::new(model, contract, *trade.market())
        .with_curves(Curves::new().with_rate(rate).with_dividend(dividend)))
}

fn leverage(seed: u64, dice: &mut Dice) -> Result<Timed, Error> {
    let trade = random::trade(Regime::Market, seed)?;
    let (vol, expiry) = (random::volatility(trade.model()), trade.contract().expiry());
    let level = |deviations: f64| 100.0 * (deviations * vol * expiry.sqrt()).exp();
    let barrier = Barrier::double_out(level(-dice.between(0.3, 3.0)), level(dice.between(0.3, 3.0)))?;
    let is_local = dice.chance(0.4);
    let mut leverage = Leverage::new(100.0)?;
    for time in if is_local { times(dice, expiry) } else { vec![expiry] } {
        let [skew, smile] = [dice.between(-0.25, 0.15), dice.between(-0.03, 0.08)];
        let mixing = dice.between(0.3, 1.0);
        let knot =
            |place: f64| (level(place), (place * (skew + smile * place) + dice.between(-0.05, 0.05)).exp());
        leverage = leverage.with_slice(time, mixing, [-2.2, -1.3, -0.6, 0.1, 0.7, 1.4, 2.1].map(knot))?;
    }
    let model = Periods::new(if is_local { flat(trade.model())? } else { heston(dice, vol, false)? });
    let market =
        Market::new(100.0)?.with_rate(trade.market().rate())?.with_dividend(trade.market().rate())?;
    let contract = Contract::new(trade.contract().payoff().clone(), expiry)?.with_barrier(barrier);
    Ok(Trade::new(model.with_leverage(leverage), contract, market))
}

fn formulas(seed: u64, dice: &mut Dice, tolerance: f64) -> Result<Option<(Verdict, String)>, Error> {
    static DISGUISED: LazyLock<Result<Definition, Error>> = LazyLock::new(|| {
        let variance = "(c * (exp(y) - 1))";
        let builder = Definition::builder("disguised")
            .factor("y")
            .start("ln(1 + v0 / c)")
            .range(0.0, f64::INFINITY)
            .spot_volatility(format!("sqrt{variance}"))
            .factor_drift(format!(
                "kappa * (theta - {variance}) * exp(-y) / c - xi^2 * {variance} * exp(-2 * y) / (2 * c^2)"
            ))
            .factor_volatility(format!("xi * sqrt{variance} * exp(-y) / c"))
            .correlation("rho");
        let names = ["v0", "kappa", "theta", "xi", "rho", "c"];
        names
            .into_iter()
            .fold(builder, |builder, name| builder.parameter(knockout::Parameter::new(name)))
            .build()
    });
    let trade = random::trade(Regime::Edge, seed)?;
    let (AnyModel::Heston(heston), Some(exact)) = (trade.model(), exact::price(&trade)) else {
        return Ok(None);
    };
    let mut written = gallery::as_formulas(&trade)?;
    if dice.chance(0.5) {
        let values = [heston.values(), vec![heston.v0() * dice.scale(1.0, 10.0)]].concat();
        let model = FormulaModel::new(DISGUISED.as_ref().map_err(Clone::clone)?, &values)?;
        written = Trade::new(model, trade.contract().clone(), *trade.market());
    }
    judge(&written, (Reference::exact(trade.contract()), exact), tolerance).map(Some)
}
