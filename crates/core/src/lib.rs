//! Contracts, markets, the model trait, results and errors; the reduction of a contract to Dirichlet
//! problems; and their closed forms under Black-Scholes. Nothing here knows an engine or a model.
//!
//! This is an inner layer of [`knockout`](https://docs.rs/knockout), which holds the stable API.

mod barrier;
pub mod black_scholes;
mod bounds;
pub mod check;
mod contract;
pub mod dynamics;
mod error;
mod jet;
mod market;
mod model;
mod payoff;
mod problem;
mod progress;
mod reduction;

pub use barrier::{Barrier, RebateAt};
pub use bounds::no_arbitrage_bounds;
pub use contract::Contract;
pub use error::Error;
pub use jet::{Estimate, Greeks, Jet};
pub use knockout_special::Real;
pub use market::Market;
pub use model::{Generator, Model};
pub use num_complex::Complex64;
pub use payoff::{Payoff, payoff_digest};
pub use problem::{Amounts, Problem, Rebate, Segment};
pub use progress::{Progress, advance};
pub use reduction::{Leg, Reduction};
