//! Checks `auto` on random trades against methods that are far more accurate, or independent.

use knockout::{AnyModel, Error, Method, Model, Price, Pricer, Simulation, Trade};

use crate::cases::{notional, price};

/// The PDE's tolerance when it serves as the reference: a hundredth of the default.
const REFERENCE_TOLERANCE: f64 = 1e-7;

/// For each Greek, whether `auto` has it within 1% of a far tighter PDE, beyond a floor. `None` if either warns.
///
/// The floor is what a price error of 1e-5 of notional does to a difference over the Greek's natural scale.
/// For vanna, volga and time decay it is ten times that.
pub fn greeks_agree(trade: &Trade<AnyModel>) -> Result<Option<[bool; 6]>, Error> {
    let auto = price(&Pricer::auto().with_greeks()?, trade)?;
    let reference = price(&Pricer::pde().with_tolerance(REFERENCE_TOLERANCE)?.with_greeks()?, trade)?;
    let (model, expiry) = (trade.model(), trade.contract().expiry());
    let vol = model.generator(1.0, 0.0, model.factor_start()).spot_variance.sqrt();
    let step = trade.market().spot() * (vol * expiry.sqrt()).min(1.0);
    let scales = [step, step * step, vol, 0.1 * step * vol, 0.1 * vol * vol, 0.1 * expiry];
    let [ours, theirs] = [auto, reference]
        .map(|price| price.greeks().into_iter().flat_map(|greeks| greeks.named()).collect::<Vec<_>>());
    let agrees = |i: usize| {
        (ours[i].1 - theirs[i].1).abs()
            <= 0.01 * theirs[i].1.abs() + Pricer::DEFAULT_TOLERANCE * notional(trade) / scales[i]
    };
    let is_usable = auto.warning().is_none() && reference.error() <= 1e-6 * notional(trade);
    Ok(is_usable.then(|| std::array::from_fn(agrees)))
}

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
