//! The constants of the error control that were measured rather than derived. `cargo xtask margins` turns each in turn,
//! and shows what it does to the work and to the misses.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Such a constant.
#[derive(Debug)]
pub struct Knob {
    name: &'static str,
    bits: AtomicU64,
}

impl Knob {
    pub(crate) const fn new(name: &'static str, value: f64) -> Self {
        Self { name, bits: AtomicU64::new(value.to_bits()) }
    }

    /// All of them.
    pub fn all() -> impl Iterator<Item = &'static Self> {
        use crate::{
            domain, factor_layout, grid, history, importance, krylov, levels, mesh, reach, refine, stage,
            tailoring,
        };
        let estimate = [history::KNOBS, refine::KNOBS, krylov::KNOBS, importance::KNOBS];
        let grids = [
            levels::KNOBS,
            tailoring::KNOBS,
            grid::KNOBS,
            stage::KNOBS,
            mesh::KNOBS,
            domain::KNOBS,
            reach::KNOBS,
            factor_layout::KNOBS,
        ];
        estimate.into_iter().chain(grids).flatten().copied()
    }

    /// Its name in the source, where its reason stands.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Its value.
    #[inline]
    pub fn get(&self) -> f64 {
        f64::from_bits(self.bits.load(Relaxed))
    }

    /// Changes it for the whole process, which only a study of it should.
    pub fn set(&self, value: f64) {
        self.bits.store(value.to_bits(), Relaxed);
    }
}

/// Declares the knobs of a module.
macro_rules! knobs {
    ($($(#[$reason:meta])* $name:ident = $value:expr;)*) => {
        $($(#[$reason])* pub(crate) static $name: $crate::tuning::Knob = $crate::tuning::Knob::new(stringify!($name), $value);)*
        pub(crate) static KNOBS: &[&$crate::tuning::Knob] = &[$(&$name),*];
    };
}
pub(crate) use knobs;
