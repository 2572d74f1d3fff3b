//! Checks `auto` on random trades against methods that are far more accurate, or independent.

use knockout::{AnyModel, Error, Method, Price, Pricer, Simulation, Trade};

use crate::cases::{notional, price};

/// The PDE's tolerance when it serves as the reference: a hundredth of the default.
const REFERENCE_TOLERANCE: f64 = 1e-7;

/// `auto`'s price beside a reference. Amounts are fractions of the notional.
#[derive(Clone, Copy, Debug)]
pub struct Verdict {
    /// What `auto` used.
    pub method: Method,
    /// Whether its price carries no warning.
    pub is_ok: bool,
    /// Its estimated error.
    pub error: f64,
    /// Its distance from the reference.
    pub miss: f64,
    /// The reference's own error.
    pub reference_error: f64,
}

impl Verdict {
    fn new(trade: &Trade<AnyModel>, reference: Price) -> Result<Self, Error> {
        let (auto, notional) = (price(&Pricer::auto(), trade)?, notional(trade).max(f64::MIN_POSITIVE));
        Ok(Self {
            method: auto.method(),
            is_ok: auto.warning().is_none(),
            error: auto.error() / notional,
            miss: (auto.value() - reference.value()).abs() / notional,
            reference_error: reference.error() / notional,
        })
    }

    /// Against the PDE at a far tighter tolerance.
    pub fn against_pde(trade: &Trade<AnyModel>) -> Result<Self, Error> {
        Self::new(trade, price(&Pricer::pde().with_tolerance(REFERENCE_TOLERANCE)?, trade)?)
    }

    /// Against Monte Carlo with default settings.
    pub fn against_monte_carlo(trade: &Trade<AnyModel>, seed: u64) -> Result<Self, Error> {
        Self::new(trade, price(&Pricer::monte_carlo(Simulation::new().with_seed(seed)), trade)?)
    }

    /// Whether the price is marked `ok` and yet is outside the tolerance.
    pub fn is_silently_wrong(&self) -> bool {
        self.is_ok && self.miss > Pricer::DEFAULT_TOLERANCE + self.reference_error
    }

    /// Whether the price is marked `ok`, but the reference is too uncertain to confirm that.
    pub fn is_unconfirmed(&self) -> bool {
        self.is_ok && self.reference_error > Pricer::DEFAULT_TOLERANCE
    }

    /// Whether the two errors together cover the distance.
    pub fn is_covered(&self) -> bool {
        self.miss <= self.error + self.reference_error
    }
}
