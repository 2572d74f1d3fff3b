//! The separate terms of the expansion.

use knockout_core::dynamics::Dynamics;
use knockout_core::{Contract, Curves, Error, Market, Model, Phases, Reduction, check};
use knockout_expansion::{Expansion, MAX_ORDER, Options};

use crate::engines::expandable;

/// The terms of a price's expansion around Black-Scholes. The series is asymptotic: it need not converge.
///
/// ```
/// use knockout::{Barrier, Contract, Market, Payoff, Sabr, Series};
///
/// let contract = Contract::new(Payoff::call(100.0)?, 1.0)?.with_barrier(Barrier::up_out(120.0)?);
/// let series = Series::new(&Sabr::new(0.2, 0.1, -0.5)?, &contract, &Market::new(100.0)?, 6)?;
/// let [black_scholes, first, ..] = series.terms() else { unreachable!() };
/// assert_eq!(format!("{black_scholes:.3} {:.3}", black_scholes + first), "1.105 1.188");
/// assert!(series.error() < 1e-4);
/// # Ok::<(), knockout::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    terms: [f64; MAX_ORDER + 1],
    order: usize,
    error: f64,
}

impl Series {
    /// The highest order.
    pub const MAX_ORDER: usize = MAX_ORDER;

    /// The terms of orders 0 to `order`.
    pub fn new<M: Model>(
        model: &M,
        contract: &Contract,
        market: &Market,
        order: usize,
    ) -> Result<Self, Error> {
        check_order(order)?;
        model.validate()?;
        let reduction = Reduction::on(contract, market, &Curves::new(), &[])?;
        let model = expandable(&Phases::new(model, market.spot(), contract.expiry()), &reduction)?;
        let mut terms = [0.0; MAX_ORDER + 1];
        let expansion = Expansion::in_detail(model, &reduction, order, Options::default(), |jets, _| {
            terms.iter_mut().zip(jets).for_each(|(term, jet)| *term = jet.value());
        })?;
        if expansion.order < order {
            return Err(Error::Unsupported(crate::Warning::OrderNotReached.to_string()));
        }
        Ok(Self { terms, order, error: expansion.error })
    }

    /// The terms, from order 0 up.
    pub fn terms(&self) -> &[f64] {
        &self.terms[..=self.order]
    }

    /// Their sum.
    pub fn sum(&self) -> f64 {
        self.terms().iter().sum()
    }

    /// The estimated distance of the sum from the true price.
    pub fn error(&self) -> f64 {
        self.error
    }
}

pub(crate) fn check_order(order: usize) -> Result<(), Error> {
    check::between("order", order as f64, 0.0, MAX_ORDER as f64).map(drop)
}
