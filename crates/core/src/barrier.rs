//! Barriers, their rebates and their monitoring.

use crate::Error;
use crate::check::{self, Short};

/// When a knock-out pays its rebate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RebateAt {
    /// When the barrier is touched.
    Hit,
    /// At expiry.
    Expiry,
}

/// One or two levels that end a contract (out) or bring it to life (in).
///
/// A spot on or beyond a level touches it. Monitoring is continuous unless dates are set.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Barrier {
    lower: Option<f64>,
    upper: Option<f64>,
    knocks_in: bool,
    rebate: f64,
    rebate_at: RebateAt,
    monitoring: Option<u32>,
}

impl Barrier {
    /// The most monitoring dates that a barrier may have.
    pub const MAX_MONITORING_DATES: u32 = 1_000_000;

    /// Ends the contract when the spot rises to `upper`.
    pub fn up_out(upper: f64) -> Result<Self, Error> {
        Self::new(None, Some(upper), false)
    }

    /// Starts the contract when the spot rises to `upper`.
    pub fn up_in(upper: f64) -> Result<Self, Error> {
        Self::new(None, Some(upper), true)
    }

    /// Ends the contract when the spot falls to `lower`.
    pub fn down_out(lower: f64) -> Result<Self, Error> {
        Self::new(Some(lower), None, false)
    }

    /// Starts the contract when the spot falls to `lower`.
    pub fn down_in(lower: f64) -> Result<Self, Error> {
        Self::new(Some(lower), None, true)
    }

    /// Ends the contract when the spot touches either level.
    pub fn double_out(lower: f64, upper: f64) -> Result<Self, Error> {
        Self::new(Some(lower), Some(upper), false)
    }

    /// Starts the contract when the spot touches either level.
    pub fn double_in(lower: f64, upper: f64) -> Result<Self, Error> {
        Self::new(Some(lower), Some(upper), true)
    }

    fn new(lower: Option<f64>, upper: Option<f64>, knocks_in: bool) -> Result<Self, Error> {
        let lower = lower.map(|level| check::positive("lower", level)).transpose()?;
        let upper = upper.map(|level| check::positive("upper", level)).transpose()?;
        if let (Some(lower), Some(upper)) = (lower, upper)
            && lower >= upper
        {
            return Err(Error::invalid_parameter("lower", lower, format!("below upper, {}", Short(upper))));
        }
        let rebate_at = if knocks_in { RebateAt::Expiry } else { RebateAt::Hit };
        Ok(Self { lower, upper, knocks_in, rebate: 0.0, rebate_at, monitoring: None })
    }

    /// Sets the amount that a knock-out pays if it is touched, or a knock-in at expiry if it never is.
    pub fn with_rebate(self, amount: f64) -> Result<Self, Error> {
        Ok(Self { rebate: check::finite("rebate", amount)?, ..self })
    }

    /// Sets when a knock-out pays its rebate. The default is at the hit.
    pub fn with_rebate_at(self, rebate_at: RebateAt) -> Result<Self, Error> {
        if self.knocks_in && rebate_at == RebateAt::Hit {
            let reason = "a knock-in pays its rebate at expiry if it was never touched, so not at the hit";
            return Err(Error::Unsupported(reason.into()));
        }
        Ok(Self { rebate_at, ..self })
    }

    /// Looks at the spot on `dates` equally spaced dates only, the last at expiry. Today is not one.
    pub fn with_monitoring(self, dates: u32) -> Result<Self, Error> {
        check::between("monitoring", dates.into(), 1.0, Self::MAX_MONITORING_DATES.into())?;
        Ok(Self { monitoring: Some(dates), ..self })
    }

    /// The lower level, if there is one.
    pub fn lower(&self) -> Option<f64> {
        self.lower
    }

    /// The upper level, if there is one.
    pub fn upper(&self) -> Option<f64> {
        self.upper
    }

    /// Whether a touch starts the contract rather than ends it.
    pub fn knocks_in(&self) -> bool {
        self.knocks_in
    }

    /// The rebate.
    pub fn rebate(&self) -> f64 {
        self.rebate
    }

    /// When the rebate is paid.
    pub fn rebate_at(&self) -> RebateAt {
        self.rebate_at
    }

    /// The number of monitoring dates, or `None` for continuous monitoring.
    pub fn monitoring(&self) -> Option<u32> {
        self.monitoring
    }

    /// The spots between which nothing is touched.
    pub(crate) fn corridor(&self) -> (f64, f64) {
        (self.lower.unwrap_or(0.0), self.upper.unwrap_or(f64::INFINITY))
    }
}
