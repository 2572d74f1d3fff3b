//! Contracts, markets, the model trait, results and errors; the reduction of a contract to Dirichlet
//! problems; and their closed forms under Black-Scholes. Nothing here knows an engine or a model.
//!
//! This is an inner layer of [`knockout`](https://docs.rs/knockout), which holds the stable API.

mod barrier;
pub mod black_scholes;
mod bounds;
pub mod check;
mod contract;
mod curve;
mod curves;
pub mod dynamics;
mod error;
mod hedge;
mod jet;
mod leverage;
mod market;
mod model;
mod names;
mod payoff;
mod periods;
mod phase;
mod problem;
mod progress;
mod reduction;
pub mod rules;
mod schedule;
mod settling;
mod timeline;

pub use barrier::{Barrier, RebateAt};
pub use bounds::no_arbitrage_bounds;
pub use contract::Contract;
pub use curve::Curve;
pub use curves::Curves;
pub use error::Error;
pub use hedge::{Hedge, Holding};
pub use jet::{Estimate, Greeks, Jet};
pub use knockout_special::Real;
pub use leverage::{Leverage, Slice};
pub use market::Market;
pub use model::{Generator, Model};
pub use names::lasting_name;
pub use num_complex::Complex64;
pub use payoff::{Payoff, payoff_digest};
pub use periods::{Periods, TermModel};
pub use phase::{Lever, Phase, Phases};
pub use problem::{Amounts, Problem, Rebate, Segment};
pub use progress::{Progress, advance};
pub use reduction::{Leg, Reduction};
pub use schedule::Schedule;
pub use settling::Settling;
pub use timeline::Period;

/// Times that are closer than this many years, a thirtieth of a second, are the same but for rounding.
const INSTANT: f64 = 1e-9;
