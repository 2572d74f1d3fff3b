//! The size and the seed of a simulation.

use knockout_core::{Error, check};

/// The size and the seed of a Monte Carlo run. They fix every digit, at any number of threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Simulation {
    pub(crate) paths: u64,
    pub(crate) steps: Option<u32>,
    pub(crate) seed: u64,
}

impl Simulation {
    /// The most paths.
    pub const MAX_PATHS: u64 = 10_000_000_000;
    /// The most time steps.
    pub const MAX_STEPS: u32 = 10_000_000;

    /// 100,000 paths from seed 0, with enough steps to keep the bias well inside the reported interval.
    pub fn new() -> Self {
        Self { paths: 100_000, steps: None, seed: 0 }
    }

    /// Sets the number of paths. They come in antithetic pairs, so an odd number is rounded up.
    pub fn with_paths(self, paths: u64) -> Result<Self, Error> {
        check::between("paths", paths as f64, 2.0, Self::MAX_PATHS as f64)?;
        Ok(Self { paths, ..self })
    }

    /// Sets the number of equal time steps until expiry, rounded up to a multiple of any monitoring dates.
    /// The reported error is that of sampling: it does not show the bias of too few steps.
    pub fn with_steps(self, steps: u32) -> Result<Self, Error> {
        check::between("steps", steps.into(), 1.0, Self::MAX_STEPS.into())?;
        Ok(Self { steps: Some(steps), ..self })
    }

    /// Sets the seed.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }
}

impl Default for Simulation {
    fn default() -> Self {
        Self::new()
    }
}
