//! The expansion of a barrier price around Black-Scholes, at any order and for any model.
//!
//! In the Laplace domain each order is a finite sum of waves, polynomial × exponential, so no integral is
//! nested. `docs/mathematics.md` derives what the modules do:
//!
//! | module | job |
//! |---|---|
//! | `operator` | the model's generator as a list of monomials, in natural units |
//! | `plan` | which earlier unknowns feed each unknown |
//! | `contour` | the nodes of the inverse transform |
//! | `waves`, `kernel` | the recursion and the inversion, a vector of nodes at a time |
//! | `family` | tables that trades on one model and expiry share |
//! | `estimate` | the error of a partial sum, from the `envelope` of its terms and the model's `smile` |
//! | `workspace`, `series`, `search` | the terms up to an order, their sum with its error, and the choice of order |
//! | [`quadrature`] | the paper's own route to order 1 |
//!
//! This is an inner layer of [`knockout`](https://docs.rs/knockout), which holds the stable API.

mod contour;
mod envelope;
mod estimate;
mod family;
mod kernel;
mod operator;
mod plan;
pub mod quadrature;
mod search;
mod series;
mod smile;
mod waves;
mod workspace;

pub use estimate::Parts;
pub use family::Family;
pub use series::{Expansion, MAX_ORDER, Options};
