//! The derivatives of a price in all that it depends on, for about the cost of the price. `docs/risk.md` has the method.

mod drifting;
mod market;
mod model;
mod quotes;
mod result;

use knockout_calibration::QuoteMap;
use knockout_core::{Error, Phases, TermModel, advance};
use knockout_models::Parametric;
use knockout_pde::{Inquiry, Response, Sensitivities};

use self::market::MarketMoves;
use self::model::ModelMoves;
use self::quotes::QuoteMoves;
pub use self::result::{RiskFactor, Sensitivity};
use crate::job::Job;
use crate::price::Warning;
use crate::pricer::Pricer;
use crate::settings::{Engine, Settings};
use crate::trade::Trade;

/// A sensitivity is settled within this many tolerances of itself, which is 1% by default. Or else within the second
/// of these, in the change of the price when its factor changes by its own size.
const SLACK: [f64; 2] = [1e3, 10.0];
/// However loose the tolerance, it must be known to this share of itself.
const LOOSEST: f64 = 0.1;
/// The last leg aims at this much of what is allowed, with the others added.
const LAST_LEG: f64 = 0.5;
/// Later legs may all but cancel an earlier one, which therefore aims at these shares: of the first slack, of the second,
/// and of the first for a quote. A vanilla's delta is so far above its floor that it needs the least.
const EARLIER_LEG: [f64; 3] = [0.005, 0.25, 0.05];

/// Something that a price depends on.
struct Move {
    factor: RiskFactor,
    /// A change by its own size.
    size: f64,
}

/// The multiplications that [`Pricer::risk`] spends, for tests of speed. It is no part of the stable API.
pub fn risk_work<M: TermModel<Model: Parametric>>(pricer: &Pricer, trade: &Trade<M>) -> Result<f64, Error> {
    risk(&pricer.0, trade, None).map(|found| found.1)
}

/// The sensitivities, and the multiplications that they took.
pub(crate) fn risk<M: TermModel>(
    settings: &Settings,
    trade: &Trade<M>,
    map: Option<&QuoteMap>,
) -> Result<(Vec<Sensitivity>, f64), Error>
where
    M::Model: Parametric,
{
    if !matches!(settings.engine, Engine::Auto | Engine::Pde) {
        return Err(Error::Unsupported("risk comes from the PDE; use method auto or pde".into()));
    }
    let (contract, progress) = (trade.contract(), settings.progress.as_ref());
    let phases = Phases::new(trade.model(), trade.market().spot(), contract.expiry());
    let job = Job::new(settings, contract, (trade.market(), trade.curves()), &phases)?;
    phases.validate()?;
    let market = MarketMoves::new(trade);
    let model = ModelMoves::new(trade.model(), &phases)?;
    let quotes = map.map(|map| QuoteMoves::new(map, &phases.each, model.values())).transpose()?;
    let mut moves: Vec<Move> = market.moves().chain(model.moves()).collect();
    let first_quote = moves.len();
    moves.extend(quotes.iter().flat_map(QuoteMoves::moves));
    let read = |response: &Response<'_>| {
        let delta = response.delta() + model.following_spot(response);
        let mut values = market.read(delta, response.rates(), response.drops());
        let parameters: Vec<f64> = model.read(response).collect();
        values.extend(&parameters);
        values.extend(quotes.iter().flat_map(|quotes| quotes.read(response, &parameters)));
        values
    };
    let relative = (SLACK[0] * settings.tolerance).min(LOOSEST);
    let floor = |index: usize| SLACK[1] * job.tolerance / moves[index].size;
    // What each of `values` aims at.
    let aims = |values: &[f64], shares: [f64; 3]| -> Vec<f64> {
        let of_quotes = quotes::floor(&values[first_quote..], relative, job.tolerance);
        let aim = |(index, value): (usize, &f64)| {
            let (share, floor) =
                if index < first_quote { (shares[0], floor(index)) } else { (shares[2], of_quotes) };
            share * relative * value.abs() + shares[1] * floor
        };
        values.iter().enumerate().map(aim).collect()
    };

    let mut values = market.known(&job.reduction);
    values.resize(moves.len(), 0.0);
    let (mut errors, mut work) = (vec![0.0; moves.len()], 0.0);
    // Vega shrinks like the root of the time, and the errors of a solve do not.
    let tolerance = job.tolerance * map.map_or(1.0, |_| contract.expiry().sqrt().min(1.0));
    let (mut legs, models) = (&job.reduction.legs[..], phases.dynamics());
    if let Some(found) = map.is_none().then(|| drifting::derivatives(&job, &phases, trade.curves())).flatten()
    {
        ((values, errors), legs) = (found, &[]);
    }
    for (number, leg) in legs.iter().enumerate() {
        let are_settled = |found: &Sensitivities| {
            let allowed = if number + 1 == legs.len() {
                let sums: Vec<f64> =
                    values.iter().zip(&found.values).map(|(sum, value)| sum + leg.sign * value).collect();
                let left = |(whole, error): (f64, &f64)| (whole - error).max(0.5 * whole);
                aims(&sums, [LAST_LEG; 3]).into_iter().zip(&errors).map(left).collect()
            } else {
                aims(&found.values, EARLIER_LEG)
            };
            found.doubts.iter().zip(allowed).all(|(&doubt, allowed)| doubt <= allowed)
        };
        let (problem, joints) = (&leg.problem, &market.joints[..]);
        let inquiry = Inquiry {
            problem,
            joints,
            tolerance,
            detail: map.map(|_| quotes::DETAIL),
            read: &read,
            are_settled: &are_settled,
            progress,
        };
        let found = knockout_pde::differentiate(&models, &inquiry)?;
        work += found.work;
        values.iter_mut().zip(found.values).for_each(|(sum, value)| *sum += leg.sign * value);
        errors.iter_mut().zip(found.doubts).for_each(|(sum, doubt)| *sum += doubt);
    }
    if !values.iter().all(|value| value.is_finite()) {
        return Err(Error::NotFinite("the calculation"));
    }
    advance(progress, 1.0)?;
    let beyond = (phases.outlasts_leverage && !legs.is_empty()).then_some(Warning::BeyondSurface);
    let aims = aims(&values, [1.0; 3]);
    let sensitivity = |(index, (value, error)): (usize, (f64, f64))| {
        let allowed = aims[index].max(relative * value.abs() + floor(index));
        let warning = (error > allowed).then_some(Warning::SensitivityNotSettled);
        Sensitivity {
            factor: moves[index].factor.clone(),
            value: value + 0.0,
            error,
            warning: warning.or(beyond),
        }
    };
    Ok((values.into_iter().zip(errors).enumerate().map(sensitivity).collect(), work))
}
