//! The progress bar, shown on a terminal once a run has lasted a moment.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use knockout::Progress;

/// The steps of the bar for each row, so that it moves during one long simulation too.
const STEPS: f64 = 1000.0;

pub(crate) struct Meter {
    bar: ProgressBar,
    pub(crate) progress: Progress,
    /// Dropping the sender stops the thread that moves the bar.
    ticker: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Meter {
    /// A meter, if there is a terminal to show it on. It counts in `unit`.
    pub(crate) fn on_terminal(unit: &'static str) -> Option<Self> {
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {msg}  {eta} left").ok();
        let bar = ProgressBar::hidden().with_style(style.filter(|_| io::stderr().is_terminal())?);
        let (progress, (sender, receiver)) = (Progress::new(), mpsc::channel());
        let (shown, watched) = (bar.clone(), progress.clone());
        let ticker = thread::spawn(move || {
            let mut pause = Duration::from_millis(500);
            while receiver.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                if shown.is_hidden() && shown.length().is_some() {
                    shown.set_draw_target(ProgressDrawTarget::stderr());
                }
                let done = watched.trades_done();
                shown.set_message(format!("{} {unit}", (done + 1e-3).floor()));
                shown.set_position((done * STEPS) as u64);
                pause = Duration::from_millis(100);
            }
        });
        Some(Self { bar, progress, ticker: Some((sender, ticker)) })
    }

    pub(crate) fn expect_rows(&self, rows: u64) {
        self.bar.set_length((rows as f64 * STEPS) as u64);
    }

    /// Takes the bar off the screen while `write` runs.
    pub(crate) fn aside<T>(&self, write: impl FnOnce() -> T) -> T {
        self.bar.suspend(write)
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        if let Some((sender, ticker)) = self.ticker.take() {
            drop(sender);
            let _ = ticker.join();
        }
        self.bar.finish_and_clear();
    }
}
