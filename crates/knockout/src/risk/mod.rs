//! The derivatives of a price in all that it depends on, for about the cost of the price. `docs/risk.md` has the method.

mod market;
mod model;
mod result;

use knockout_core::{Error, Phases, TermModel, advance};
use knockout_models::Parametric;
use knockout_pde::{Inquiry, Response, Sensitivities};

use self::market::MarketMoves;
use self::model::ModelMoves;
pub use self::result::{RiskFactor, Sensitivity};
use crate::job::Job;
use crate::price::Warning;
use crate::settings::{Engine, Settings};
use crate::trade::Trade;

/// A sensitivity is settled within this many tolerances of itself, which is 1% by default. Or else within the second
/// of these, in the change of the price when its factor changes by its own size.
const SLACK: [f64; 2] = [1e3, 10.0];
/// However loose the tolerance, it must be known to this share of itself.
const LOOSEST: f64 = 0.1;
/// The last leg aims at this much of what is allowed, with the others added.
const LAST_LEG: f64 = 0.5;
/// Later legs may all but cancel an earlier one, which therefore aims at these shares of the two slacks.
const EARLIER_LEG: [f64; 2] = [0.05, 0.25];

/// Something that a price depends on.
struct Move {
    factor: RiskFactor,
    /// A change by its own size.
    size: f64,
}

pub(crate) fn risk<M: TermModel>(settings: &Settings, trade: &Trade<M>) -> Result<Vec<Sensitivity>, Error>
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
    let moves: Vec<Move> = market.moves().chain(model.moves()).collect();
    let read = |response: &Response<'_>| {
        let delta = response.delta() + model.following_spot(response);
        let mut values = market.read(delta, response.rates(), response.drops());
        values.extend(model.read(response));
        values
    };
    let allowed = |index: usize, value: f64, shares: [f64; 2]| {
        shares[0] * (SLACK[0] * settings.tolerance).min(LOOSEST) * value.abs()
            + shares[1] * SLACK[1] * job.tolerance / moves[index].size
    };

    let mut values = market.known(&job.reduction);
    values.resize(moves.len(), 0.0);
    let mut errors = vec![0.0; moves.len()];
    let (legs, models) = (&job.reduction.legs, phases.dynamics());
    for (number, leg) in legs.iter().enumerate() {
        let are_settled = |found: &Sensitivities| {
            found.values.iter().zip(&found.doubts).enumerate().all(|(index, (&value, &doubt))| {
                let whole = allowed(index, values[index] + leg.sign * value, [LAST_LEG; 2]);
                let is_last = number + 1 == legs.len();
                doubt
                    <= if is_last {
                        (whole - errors[index]).max(0.5 * whole)
                    } else {
                        allowed(index, value, EARLIER_LEG)
                    }
            })
        };
        let (problem, joints, tolerance) = (&leg.problem, &market.joints[..], job.tolerance);
        let inquiry =
            Inquiry { problem, joints, tolerance, read: &read, are_settled: &are_settled, progress };
        let found = knockout_pde::differentiate(&models, &inquiry)?;
        values.iter_mut().zip(found.values).for_each(|(sum, value)| *sum += leg.sign * value);
        errors.iter_mut().zip(found.doubts).for_each(|(sum, doubt)| *sum += doubt);
    }
    if !values.iter().all(|value| value.is_finite()) {
        return Err(Error::NotFinite("the calculation"));
    }
    advance(progress, 1.0)?;
    let beyond = (phases.outlasts_leverage && !legs.is_empty()).then_some(Warning::BeyondSurface);
    let sensitivity = |(index, (value, error)): (usize, (f64, f64))| {
        let warning = (error > allowed(index, value, [1.0; 2])).then_some(Warning::SensitivityNotSettled);
        Sensitivity {
            factor: moves[index].factor.clone(),
            value: value + 0.0,
            error,
            warning: warning.or(beyond),
        }
    };
    Ok(values.into_iter().zip(errors).enumerate().map(sensitivity).collect())
}
