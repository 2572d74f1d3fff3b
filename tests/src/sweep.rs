//! Checks prices of random trades against references that, where there is one, share no engine with them.

use knockout::{AnyModel, Contract, Error, Method, Model, Price, Pricer, Simulation, Trade};
use knockout_core::{Estimate, Reduction};
use knockout_expansion::{Expansion, Options};

use crate::cases::{notional, price};
use crate::exact;

/// The PDE's tolerance when it serves as the reference for Greeks: a hundredth of the default.
const REFERENCE_TOLERANCE: f64 = 1e-7;

/// For each Greek, whether `auto` has it within 1% of a far tighter PDE, beyond a floor. `None` if either warns.
///
/// The floor is what a price error of 1e-5 of notional does to a difference over the Greek's natural scale.
/// For vanna, volga and time decay it is ten times that.
pub fn greeks_agree<M: Model>(trade: &Trade<M>) -> Result<Option<[bool; 6]>, Error> {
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

/// What a price is compared with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reference {
    /// The [exact] price of a trade without a barrier.
    Fourier,
    /// The [exact] price of a trade with a barrier.
    Reflection,
    /// The [exact] price under Black-Scholes on a timeline.
    Quadrature,
    /// The [exact] price under a leverage.
    Modes,
    /// The PDE, for a price from another engine.
    Pde,
    /// The PDE on finer grids, for a price from the PDE. It shares the engine, and so any fault but a coarse grid.
    TighterPde,
    /// Monte Carlo with default settings.
    MonteCarlo,
}

impl Reference {
    /// That of the Fourier series for `contract`.
    pub fn exact(contract: &Contract) -> Self {
        if contract.barrier().is_some() { Self::Reflection } else { Self::Fourier }
    }
}

/// A price beside a reference. Amounts are fractions of the notional.
#[derive(Clone, Copy, Debug)]
pub struct Verdict {
    /// What the price came from.
    pub method: Method,
    /// What it is compared with.
    pub reference: Reference,
    /// The tolerance that it was asked for.
    pub tolerance: f64,
    /// Whether it carries no warning.
    pub is_ok: bool,
    /// Its estimated error.
    pub error: f64,
    /// Its distance from the reference.
    pub miss: f64,
    /// The reference's own error.
    pub reference_error: f64,
}

impl Verdict {
    /// For a price of `trade` with its tolerance, and the reference's value with its error.
    pub fn new<M>(
        trade: &Trade<M>,
        (ours, tolerance): (Price, f64),
        reference: Reference,
        (value, error): (f64, f64),
    ) -> Self {
        let notional = notional(trade).max(f64::MIN_POSITIVE);
        Self {
            method: ours.method(),
            reference,
            tolerance,
            is_ok: ours.warning().is_none(),
            error: ours.error() / notional,
            miss: (ours.value() - value).abs() / notional,
            reference_error: error / notional,
        }
    }

    /// Whether the price is marked `ok` and yet is outside the tolerance.
    pub fn is_silently_wrong(&self) -> bool {
        self.is_ok && self.miss > self.tolerance + self.reference_error
    }

    /// Whether the price is marked `ok`, but the reference is too uncertain to say if it is within the tolerance.
    pub fn is_unconfirmed(&self) -> bool {
        self.is_ok && !self.is_silently_wrong() && self.miss + self.reference_error > self.tolerance
    }

    /// Whether the two errors together cover the distance.
    pub fn is_covered(&self) -> bool {
        self.miss <= self.error + self.reference_error
    }
}

/// A trade to be priced at some tolerance and checked.
pub struct Trial<'a, M = AnyModel> {
    trade: &'a Trade<M>,
    tolerance: f64,
    exact: Option<Estimate>,
}

impl<'a> Trial<'a> {
    /// Computes the exact price, if there is one.
    pub fn new(trade: &'a Trade<AnyModel>, tolerance: f64) -> Self {
        Self { trade, tolerance, exact: exact::price(trade) }
    }
}

impl<'a, M: Model> Trial<'a, M> {
    /// For a model that has no exact prices.
    pub fn without_exact(trade: &'a Trade<M>, tolerance: f64) -> Self {
        Self { trade, tolerance, exact: None }
    }

    /// Whether `auto` has an exact price to be compared with, or may take the series, which the PDE can check.
    pub fn has_independent_reference(&self) -> bool {
        let reduction = Reduction::new(self.trade.contract(), self.trade.market());
        let tolerance = self.tolerance * self.notional();
        let attempt = || {
            Expansion::attempt(
                self.trade.model(),
                &reduction,
                tolerance,
                Options::for_tolerance(self.tolerance),
            )
        };
        self.exact.is_some() || attempt().is_some_and(|sum| sum.error <= tolerance)
    }

    /// `auto` against the exact price, or else against the PDE.
    pub fn auto(&self) -> Result<Verdict, Error> {
        let ours = self.price(Pricer::auto())?;
        if let Some(exact) = self.exact {
            return Ok(self.against_exact(ours, exact));
        }
        let reference = if ours.method() == Method::Pde { Reference::TighterPde } else { Reference::Pde };
        let against_grid = |tolerance: f64| {
            let grid = price(&Pricer::pde().with_tolerance(tolerance)?, self.trade)?;
            Ok(self.verdict(ours, reference, grid.value(), grid.error()))
        };
        // A tenth of the tolerance is cheap and settles most trades. The PDE must also beat its own error, or it
        // would stop on the same grid.
        let (loose, tight) = (0.1 * self.tolerance, 0.01 * self.tolerance);
        let own =
            if reference == Reference::TighterPde { 0.5 * ours.error() / self.notional() } else { loose };
        let screened = against_grid(own.clamp(tight, loose))?;
        if screened.is_unconfirmed() || screened.is_silently_wrong() {
            against_grid(tight)
        } else {
            Ok(screened)
        }
    }

    /// `--method pde` against the exact price, if there is one.
    pub fn pde(&self) -> Result<Option<Verdict>, Error> {
        self.exact.map(|exact| Ok(self.against_exact(self.price(Pricer::pde())?, exact))).transpose()
    }

    /// `auto` against Monte Carlo.
    pub fn simulated(&self, seed: u64) -> Result<Verdict, Error> {
        let paths = price(&Pricer::monte_carlo(Simulation::new().with_seed(seed)), self.trade)?;
        Ok(self.verdict(self.price(Pricer::auto())?, Reference::MonteCarlo, paths.value(), paths.error()))
    }

    fn price(&self, pricer: Pricer) -> Result<Price, Error> {
        price(&pricer.with_tolerance(self.tolerance)?, self.trade)
    }

    fn notional(&self) -> f64 {
        notional(self.trade).max(f64::MIN_POSITIVE)
    }

    fn against_exact(&self, ours: Price, exact: Estimate) -> Verdict {
        self.verdict(ours, Reference::exact(self.trade.contract()), exact.jet.value(), exact.error)
    }

    fn verdict(&self, ours: Price, reference: Reference, value: f64, error: f64) -> Verdict {
        Verdict::new(self.trade, (ours, self.tolerance), reference, (value, error))
    }
}
