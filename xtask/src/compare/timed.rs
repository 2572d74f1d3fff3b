//! What curves, windows and periods cost, beside the same trades without them.

use anyhow::{Result, ensure};
use knockout::{AnyModel, Curve, Curves, Heston, Periods, Pricer, Schedule, Trade};
use knockout_tests::cases::Case;

use super::Target::{self, AtMost};
use super::{Targets, duration, in_turns, seconds};
use crate::books::Sample;

type Timed = Trade<Periods<AnyModel>>;

/// Zero rates swing by this much around the flat ones, which moves forward rates by up to three times as much.
const SWING: f64 = 0.005;

fn flat(case: &Case) -> Result<Timed> {
    Ok(Trade::new(Periods::new(heston(case, 0)?), case.trade.contract().clone(), *case.trade.market()))
}

/// The case's model, with ξ a tenth lower in every other period.
fn heston(case: &Case, period: u32) -> Result<AnyModel> {
    let xi = case.number("xi") * if period.is_multiple_of(2) { 1.0 } else { 0.9 };
    let model = Heston::new(case.number("v0"), xi, case.number("rho"))?;
    Ok(model.with_mean_reversion(case.number("kappa"), case.number("theta"))?.into())
}

fn on_curves(case: &Case, pillars: u32) -> Result<Timed> {
    let (expiry, market) = (case.number("expiry"), case.trade.market());
    let curve = |rate: f64, phase: f64| {
        let shares = (1..=pillars).map(|pillar| f64::from(pillar) / f64::from(pillars));
        Curve::from_zero_rates(
            shares.map(|share| (share * expiry, rate + SWING * (3.0 * share + phase).sin())),
        )
    };
    let curves =
        Curves::new().with_rate(curve(market.rate(), 0.0)?).with_dividend(curve(market.dividend(), 2.0)?);
    Ok(flat(case)?.with_curves(curves))
}

fn windowed(case: &Case, [start, end]: [f64; 2]) -> Result<Timed> {
    let expiry = case.number("expiry");
    let contract = case
        .trade
        .contract()
        .clone()
        .with_schedule(Schedule::new().with_window(start * expiry, end * expiry)?)?;
    Ok(Trade::new(Periods::new(heston(case, 0)?), contract, *case.trade.market()))
}

fn in_periods(case: &Case, count: u32) -> Result<Timed> {
    let mut periods = Periods::new(heston(case, 0)?);
    for period in 1..count {
        periods = periods
            .then(case.number("expiry") * f64::from(period) / f64::from(count), heston(case, period)?)?;
    }
    Ok(Trade::new(periods, case.trade.contract().clone(), *case.trade.market()))
}

pub(super) fn run(targets: &mut Targets) -> Result<()> {
    let sample = Sample::compared("market")?;
    let time = |make: &dyn Fn(&Case) -> Result<Timed>| {
        let trades = sample.cases.iter().map(make).collect::<Result<Vec<_>>>()?;
        let price = |trade: &Timed| {
            ensure!(Pricer::auto().price_trade(trade)?.warning().is_none(), "{trade:?} has a warning");
            Ok(())
        };
        Ok(seconds(|| trades.iter().try_for_each(price))? / trades.len() as f64)
    };
    let [plain, few_pillars, many_pillars, first, second, middle, ten, hundred] = in_turns([
        &|| time(&flat),
        &|| time(&|case| on_curves(case, 10)),
        &|| time(&|case| on_curves(case, 52)),
        &|| time(&|case| windowed(case, [0.0, 0.5])),
        &|| time(&|case| windowed(case, [0.5, 1.0])),
        &|| time(&|case| windowed(case, [0.25, 0.75])),
        &|| time(&|case| in_periods(case, 10)),
        &|| time(&|case| in_periods(case, 100)),
    ])?;
    println!("The compared market trades take {} each at flat rates.\n", duration(plain));
    targets.begin();
    for (work, each, base, target) in [
        ("two curves of 10 pillars, times the flat trade", few_pillars, plain, AtMost(5.0)),
        ("two curves of 52 pillars", many_pillars, plain, Target::None),
        ("a window over the first half", first, plain, AtMost(3.0)),
        ("a window over the second half", second, plain, AtMost(3.0)),
        ("a window over the middle half", middle, plain, AtMost(3.0)),
        ("parameters in 10 periods", ten, plain, AtMost(10.0)),
        ("in 100 periods, times those in 10", hundred, ten, AtMost(10.0)),
    ] {
        targets.row(work, &duration(each), each / base, target);
    }
    Ok(())
}
