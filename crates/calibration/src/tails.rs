//! The smile that a grid gives, continued where the grid's prices are only noise.
//!
//! Noise has slopes of its own, and a search that follows them bends the whole model to one far quote.

use std::cell::{Cell, OnceCell};

use crate::black;

/// The least time value of a put that the coarsest grid resolves, over the standard deviation at the money, and that
/// of a call, which comes by parity. Lower floors let noise in, and higher ones leave more to the continuation:
/// `cargo xtask fits grid` measures both.
const FLOORS: [f64; 2] = [3e-6, 1e-5];
/// What each finer grid does to them.
const FINER: f64 = 0.2;
/// A time value above this, in the same unit, is clear of any noise. Most quotes are, and need no search for the edge.
const CLEAR: f64 = 1e-3;
/// The search for the edge goes outwards by this factor, so as to meet it before any noise beyond.
const STRIDE: f64 = 1.25;
/// Enough halvings of one stride that differences in the parameters do not feel the last.
const BISECTIONS: usize = 30;
/// The smile's slope is taken between the edge and this fraction of the way there.
const INNER: f64 = 0.75;
/// No edge is sought beyond this ln(K/F).
const FURTHEST: f64 = 50.0;

fn implied(k: f64, time_value: f64, guess: f64) -> f64 {
    black::implied_deviation(&[(black::cheap_side(k), k)], time_value, guess)
}

/// One side of a smile beyond the last strike that is resolved.
struct Tail {
    /// ln(K/F) there.
    edge: f64,
    deviation: f64,
    /// The slope of the deviation's logarithm in that of ln(K/F).
    power: f64,
}

impl Tail {
    /// The variance goes on in a straight line, as it does in the end under any model. If it grows faster than
    /// ln(K/F), as SABR's does for a long way, it keeps its power.
    fn deviation(&self, k: f64) -> f64 {
        let ratio = k / self.edge;
        self.deviation * (1.0 + 2.0 * self.power * (ratio - 1.0)).sqrt().max(ratio.powf(self.power))
    }
}

/// The implied standard deviations of one grid.
pub(crate) struct GridSmile<'a> {
    /// The value over the forward, at ln(K/F), of the option that is out of the money.
    time_value: &'a dyn Fn(f64) -> f64,
    /// About the standard deviation at the money.
    scale: f64,
    floors: [f64; 2],
    tails: [OnceCell<Option<Tail>>; 2],
    was_continued: Cell<bool>,
}

impl<'a> GridSmile<'a> {
    pub(crate) fn new(time_value: &'a dyn Fn(f64) -> f64, scale: f64, resolution: usize) -> Self {
        let floors = FLOORS.map(|floor| floor * scale * FINER.powi(resolution as i32));
        Self { time_value, scale, floors, tails: Default::default(), was_continued: Cell::new(false) }
    }

    /// The standard deviation at ln(K/F) = `k`, which is sought from `guess`.
    pub(crate) fn deviation(&self, k: f64, guess: f64) -> f64 {
        let value = (self.time_value)(k);
        if value < CLEAR * self.scale
            && let Some(tail) = self.tail(k)
        {
            self.was_continued.set(true);
            return tail.deviation(k);
        }
        implied(k, value, guess)
    }

    /// Whether any deviation so far was beyond what the grid resolves.
    pub(crate) fn was_continued(&self) -> bool {
        self.was_continued.get()
    }

    /// The tail in which `k` lies, if it does.
    fn tail(&self, k: f64) -> Option<&Tail> {
        let side = usize::from(k >= 0.0);
        let tail = self.tails[side].get_or_init(|| self.find_tail(black::cheap_side(k), self.floors[side]));
        tail.as_ref().filter(|tail| k.abs() > tail.edge.abs())
    }

    fn find_tail(&self, side: f64, floor: f64) -> Option<Tail> {
        let is_resolved = |k: f64| (self.time_value)(k) > floor;
        let mut edge = 0.0;
        let mut beyond = side * self.scale;
        while is_resolved(beyond) {
            edge = beyond;
            beyond *= STRIDE;
            if beyond.abs() > FURTHEST {
                return None;
            }
        }
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (edge + beyond);
            *if is_resolved(middle) { &mut edge } else { &mut beyond } = middle;
        }
        let [deviation, inner] = [edge, INNER * edge].map(|k| implied(k, (self.time_value)(k), self.scale));
        let power = ((inner / deviation).ln() / INNER.ln()).clamp(0.0, 1.0);
        (edge != 0.0).then_some(Tail { edge, deviation, power })
    }
}
