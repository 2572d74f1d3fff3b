//! Runs work on a thread pool without the interpreter's lock, while the calling thread watches for Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use knockout::Progress;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::refuse;

/// The last pool, with the process that it belongs to and the threads that were asked for.
type Cached = (u32, Option<usize>, Arc<ThreadPool>);
static POOL: Mutex<Option<Cached>> = Mutex::new(None);

/// A forked process inherits a pool but none of its threads, so rayon's global pool would hang there.
fn pool(threads: Option<usize>) -> PyResult<Arc<ThreadPool>> {
    if let Some(threads) = threads.filter(|threads| !(1..=1024).contains(threads)) {
        return Err(refuse(format!("threads is {threads}, but must be from 1 to 1024")));
    }
    let mut cached = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    let pool = match cached.take() {
        Some((process, asked, pool)) if process == std::process::id() && asked == threads => pool,
        stale => {
            std::mem::forget(stale.filter(|(process, ..)| *process != std::process::id()));
            let built = ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).build();
            Arc::new(built.map_err(|error| PyRuntimeError::new_err(error.to_string()))?)
        }
    };
    *cached = Some((std::process::id(), threads, pool.clone()));
    Ok(pool)
}

/// Runs `work`. On a signal it cancels `progress`, waits for the work to notice, and raises.
pub(crate) fn interruptible<T: Send>(
    py: Python<'_>,
    threads: Option<usize>,
    progress: &Progress,
    work: impl FnOnce(&(dyn Fn() -> bool + Sync)) -> T + Send,
) -> PyResult<T> {
    let (pool, cancelled) = (pool(threads)?, &AtomicBool::new(false));
    py.detach(|| {
        pool.in_place_scope(|scope| {
            let (sender, receiver) = mpsc::channel();
            scope.spawn(move |_| drop(sender.send(work(&|| cancelled.load(Relaxed)))));
            loop {
                match receiver.recv_timeout(Duration::from_millis(50)) {
                    Ok(result) => return Ok(result),
                    Err(RecvTimeoutError::Disconnected) => {
                        return Err(PyRuntimeError::new_err("the worker stopped"));
                    }
                    Err(RecvTimeoutError::Timeout) => {
                        Python::attach(|py| py.check_signals()).inspect_err(|_| {
                            cancelled.store(true, Relaxed);
                            progress.cancel();
                        })?
                    }
                }
            }
        })
    })
}
