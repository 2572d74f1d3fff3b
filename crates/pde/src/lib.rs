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
//! | `tailoring` | how the grids of one problem depart from the usual ones |
//! | `factor_grid`, `factor_layout`, `stencil` | the grid in the factor |
//! | `mesh`, `element`, `probe` | the elements in the log-spot, and reading a solution off them |
//! | `basis`, `assembly` | the unknowns of an element, and the shifted operator |
//! | `factors`, `dense`, `vector` | its block factorisation, and solves with it and its transpose, in either precision |
//! | `stepper`, `resolvent`, `krylov`, `exponential`, `importance` | the exponential of the operator |
//! | `surface`, `transfer` | the solution at one time, and the events between stages |
//! | `grid`, `march`, `power`, `polynomial` | one solve on one grid, and many equal dates at once |
//! | `response`, `sheet` | the derivatives of that solve in all that it depends on |
//! | `forward`, `marginal` | weights carried forward from today, which price all strikes at once |
//! | `tuning` | the measured constants of all that |
//! | `levels`, `budget`, `history`, `refine`, `sensitivities` | the choice of grids, the error estimate, and when to stop |
//!
//! This is an inner layer of [`knockout`](https://docs.rs/knockout), which holds the stable API.

mod assembly;
mod basis;
mod budget;
mod course;
mod dense;
mod domain;
mod element;
mod exponential;
mod factor_grid;
mod factor_layout;
mod factors;
#[cfg(test)]
mod fixtures;
mod forward;
mod grid;
mod history;
mod importance;
mod krylov;
mod levels;
mod march;
mod marginal;
mod mesh;
mod polynomial;
mod power;
mod probe;
mod reach;
mod refine;
mod resolvent;
mod response;
mod sensitivities;
mod sheet;
mod stage;
mod stencil;
mod stepper;
mod surface;
mod tail;
mod tailoring;
mod transfer;
mod tuning;
mod vector;

pub use course::MAX_DATES;
pub use forward::{Carrier, Focus, Weights};
pub use marginal::Marginal;
pub use refine::{Request, Solution, solve};
pub use response::Response;
pub use sensitivities::{Inquiry, Sensitivities, differentiate};
pub use tuning::Knob;
