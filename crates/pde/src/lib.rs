//! The pricing equation on a grid, for any model, refined until it meets a tolerance.
//!
//! The log-spot has spectral elements and the factor high-order differences, so grids of about a thousand
//! points suffice. At that size the whole operator can be factorised, once per grid, and a rational Krylov
//! method then reaches expiry in a dozen solves, with no splitting and no time steps to choose.
//! `docs/pde.md` has the method.
//!
//! | module | job |
//! |---|---|
//! | `reach` | how far the factor and the spot can travel |
//! | `domain` | the part of a problem that is within reach, and its boundary values |
//! | `factor`, `stencil` | the grid in the factor |
//! | `mesh`, `element`, `probe` | the elements in the log-spot, and reading a solution off them |
//! | `system`, `dense` | the shifted operator and its block factorisation |
//! | `krylov` | the exponential of the operator |
//! | `grid` | one solve on one grid |
//! | `refine` | the sequence of grids, and the error estimate |
//!
//! This is an inner layer of [`knockout`](https://docs.rs/knockout), which holds the stable API.

mod dense;
mod domain;
mod element;
mod factor;
mod grid;
mod krylov;
mod mesh;
mod probe;
mod reach;
mod refine;
mod stencil;
mod system;

pub use refine::{MAX_DATES, Request, Solution, solve};
