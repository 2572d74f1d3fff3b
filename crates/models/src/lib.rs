//! λ-SABR, Heston and Black-Scholes. Nothing here knows an engine.
//!
//! This is an inner layer of [`knockout`](https://docs.rs/knockout), which holds the stable API.

mod any;
mod black_scholes;
mod heston;
mod parameter;
mod sabr;

pub use any::{AnyModel, BLACK_SCHOLES, HESTON, SABR};
pub use black_scholes::BlackScholes;
pub use heston::Heston;
pub use parameter::{Parameter, Parametric};
pub use sabr::Sabr;
