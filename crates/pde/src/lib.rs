//! The pricing equation on a grid, for any model, refined until it meets a tolerance.
//!
//! The log-spot has spectral elements and the factor high-order differences, so grids of about a thousand
//! points suffice. At that size the whole operator can be factorised, once per grid, and a rational Krylov
//! method then reaches expiry in a dozen solves, with no splitting and no time steps to choose.
//! `docs/pde.md` has the method.
//!
//! | module | job |
//! |---|---|
//! | `course`, `reach`, `tail` | the models and the carry by time, and how far the factor and the spot can travel |
//! | `domain`, `stage` | the part of a problem that is within reach, and the runs of periods that share a mesh |
//! | `factor_grid`, `factor_layout`, `stencil` | the grid in the factor |
//! | `mesh`, `element`, `probe` | the elements in the log-spot, and reading a solution off them |
//! | `assembly` | the shifted operator |
//! | `factors`, `dense` | its block factorisation, and solves with it and its transpose |
//! | `stepper`, `krylov`, `importance` | the exponential of the operator |
//! | `transfer` | the events between stages |
//! | `march` | one solve on one grid |
//! | `forward`, `marginal` | weights carried forward from today, which price all strikes at once |
//! | `levels`, `history`, `refine` | the choice of grids, the error estimate, and when to stop |
//!
//! This is an inner layer of [`knockout`](https://docs.rs/knockout), which holds the stable API.

mod assembly;
mod course;
mod dense;
mod domain;
mod element;
mod factor_grid;
mod factor_layout;
mod factors;
#[cfg(test)]
mod fixtures;
mod forward;
mod history;
mod importance;
mod krylov;
mod levels;
mod march;
mod marginal;
mod mesh;
mod probe;
mod reach;
mod refine;
mod stage;
mod stencil;
mod stepper;
mod tail;
mod transfer;

pub use forward::{Carrier, Focus, Weights};
pub use marginal::Marginal;
pub use refine::{MAX_DATES, Request, Solution, solve};
