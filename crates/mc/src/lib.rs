//! Monte Carlo for any model, with continuous or discrete monitoring. `docs/monte-carlo.md` has the method.
//!
//! | module | job |
//! |---|---|
//! | `simulation` | the user's settings |
//! | `plan` | the time steps |
//! | `random` | vectors of normal numbers |
//! | `shock` | the factor's departure from its mean |
//! | `position`, `curved`, `paths` | the variable that is stepped, the mean of a factor whose drift bends, and one step of a block of paths |
//! | `bridge`, `watch` | the chance that each path has stayed inside its corridors, and what it was paid |
//! | `claim` | a trade's payoff on those paths, its control variate and its statistics |
//! | `run` | blocks, threads and the order of summation |
//!
//! This is an inner layer of [`knockout`](https://docs.rs/knockout), which holds the stable API.

mod bridge;
mod claim;
mod curved;
mod paths;
mod plan;
mod position;
mod random;
mod run;
mod shock;
mod simulation;
mod watch;

pub use run::simulate;
pub use simulation::Simulation;

/// The paths that move together. The second half mirrors the first.
const BLOCK: usize = 256;
const PAIRS: usize = BLOCK / 2;

/// One number for each path of a block.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Column([f64; BLOCK]);

/// The same in single precision.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Singles([f32; BLOCK]);

/// Unlike `min` and `max`, these two are one vector instruction each. They give `b` if `a` is NaN.
#[inline(always)]
fn lesser<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}

#[inline(always)]
fn greater<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

impl Column {
    const fn filled(value: f64) -> Self {
        Self([value; BLOCK])
    }

    #[inline(always)]
    fn get<L: knockout_special::Lanes>(&self, zero: L, index: usize) -> L {
        zero.load(&L::view(&self.0)[index])
    }

    #[inline(always)]
    fn set<L: knockout_special::Lanes>(&mut self, index: usize, value: L) {
        L::view_mut(&mut self.0)[index] = value.stored();
    }
}
