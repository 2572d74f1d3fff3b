//! Watching and stopping long work from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::Error;

/// Parts of a trade are counted in these units.
const PARTS: f64 = (1 << 24) as f64;

/// A handle on running work. Clones refer to the same work, so keep one and hand over another.
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<State>);

#[derive(Debug, Default)]
struct State {
    parts: AtomicU64,
    cancelled: AtomicBool,
}

impl Progress {
    /// A handle on work that has not begun.
    pub fn new() -> Self {
        Self::default()
    }

    /// The trades priced so far. A simulation that is under way counts in part.
    pub fn trades_done(&self) -> f64 {
        self.0.parts.load(Relaxed) as f64 / PARTS
    }

    /// Asks the work to stop soon. Whatever is not finished fails with [`Error::Cancelled`].
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Relaxed);
    }
}

/// Reports `trades` more as done, and fails if the work is to stop. It is no method, because it is not
/// part of the stable API.
#[inline]
pub fn advance(progress: Option<&Progress>, trades: f64) -> Result<(), Error> {
    let Some(Progress(state)) = progress else { return Ok(()) };
    if trades > 0.0 {
        state.parts.fetch_add((trades * PARTS).round() as u64, Relaxed);
    }
    if state.cancelled.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
}
