//! Special functions, Taylor arithmetic and vector lanes. Nothing here knows about finance.
//!
//! This is an inner layer of [`knockout`](https://docs.rs/knockout), which holds the stable API.

mod complex;
mod dual;
mod elementary;
pub mod gauss;
mod lanes;
pub mod normal;
mod real;
pub mod single;
mod spline;
mod taylor;
mod trace;

pub use complex::Complex;
pub use dual::Dual;
pub use lanes::{Kernel, Lanes, MAX_WIDTH, WIDE, aligned, dispatch, dispatch_wide, on_scalars};
pub use real::{Real, Smooth};
pub use spline::Spline;
pub use taylor::{Monomial, Tape, Taylor, Truncation};
pub use trace::Trace;
