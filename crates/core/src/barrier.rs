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
/// A spot on or beyond a level touches it. Monitoring is continuous unless dates are set. A
/// [`Schedule`](crate::Schedule) adds a window, fixings and steps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Barrier {
    lower: Option<f64>,
    upper: Option<f64>,
    /// Whether the lower and the upper level knock in. A level that is absent follows the other.
    knocks_in: [bool; 2],
    /// The same for the rebates.
    rebates: [f64; 2],
    rebate_in_shares: bool,
    rebate_at: RebateAt,
    monitoring: Option<u32>,
}

impl Barrier {
    /// The most monitoring dates that a barrier may have.
    pub const MAX_MONITORING_DATES: u32 = 1_000_000;

    /// Ends the contract when the spot rises to `upper`.
    #[inline]
    pub fn up_out(upper: f64) -> Result<Self, Error> {
        Self::new(None, Some(upper), false)
    }

    /// Starts the contract when the spot rises to `upper`.
    #[inline]
    pub fn up_in(upper: f64) -> Result<Self, Error> {
        Self::new(None, Some(upper), true)
    }

    /// Ends the contract when the spot falls to `lower`.
    #[inline]
    pub fn down_out(lower: f64) -> Result<Self, Error> {
        Self::new(Some(lower), None, false)
    }

    /// Starts the contract when the spot falls to `lower`.
    #[inline]
    pub fn down_in(lower: f64) -> Result<Self, Error> {
        Self::new(Some(lower), None, true)
    }

    /// Ends the contract when the spot touches either level.
    #[inline]
    pub fn double_out(lower: f64, upper: f64) -> Result<Self, Error> {
        Self::new(Some(lower), Some(upper), false)
    }

    /// Starts the contract when the spot touches either level.
    #[inline]
    pub fn double_in(lower: f64, upper: f64) -> Result<Self, Error> {
        Self::new(Some(lower), Some(upper), true)
    }

    /// Starts the contract when the spot rises to `upper`, and ends it, before or after that, when the spot
    /// falls to `lower`.
    pub fn up_in_down_out(lower: f64, upper: f64) -> Result<Self, Error> {
        Ok(Self { knocks_in: [false, true], ..Self::double_out(lower, upper)? })
    }

    /// Starts the contract when the spot falls to `lower`, and ends it, before or after that, when the spot
    /// rises to `upper`.
    pub fn down_in_up_out(lower: f64, upper: f64) -> Result<Self, Error> {
        Ok(Self { knocks_in: [true, false], ..Self::double_out(lower, upper)? })
    }

    #[inline]
    fn new(lower: Option<f64>, upper: Option<f64>, knocks_in: bool) -> Result<Self, Error> {
        check_levels(lower, upper)?;
        let rebate_at = if knocks_in { RebateAt::Expiry } else { RebateAt::Hit };
        Ok(Self {
            lower,
            upper,
            knocks_in: [knocks_in; 2],
            rebates: [0.0; 2],
            rebate_in_shares: false,
            rebate_at,
            monitoring: None,
        })
    }

    /// Sets the amount that a knock-out pays if it is touched, or a knock-in at expiry if it never is.
    /// Where one level knocks in and the other out, it is the knock-out's.
    #[inline]
    pub fn with_rebate(self, amount: f64) -> Result<Self, Error> {
        let amount = check::finite("rebate", amount)?;
        let rebates =
            self.knocks_in.map(|knocks_in| if knocks_in && !self.knocks_in() { 0.0 } else { amount });
        Ok(Self { rebates, ..self })
    }

    /// Sets a rebate for each level. That of the level that is touched first is paid.
    ///
    /// Where one level knocks in and the other out, the knock-in's is paid at expiry if neither was touched.
    pub fn with_rebates(self, lower: f64, upper: f64) -> Result<Self, Error> {
        let lower = check::finite("rebate_lower", lower)?;
        let upper = check::finite("rebate_upper", upper)?;
        match (self.lower, self.upper) {
            (None, _) => self.with_rebate(upper),
            (_, None) => self.with_rebate(lower),
            _ if self.knocks_in() && lower != upper => Err(Error::Unsupported(
                "a knock-in pays its rebate if no level was touched, so it cannot have one for each".into(),
            )),
            _ => Ok(Self { rebates: [lower, upper], ..self }),
        }
    }

    /// Pays rebates in units of the underlying, not in cash. In FX that is the foreign currency.
    #[must_use]
    pub fn with_rebate_in_shares(self) -> Self {
        Self { rebate_in_shares: true, ..self }
    }

    /// Sets when a knock-out pays its rebate. The default is at the hit.
    #[inline]
    pub fn with_rebate_at(self, rebate_at: RebateAt) -> Result<Self, Error> {
        if self.knocks_in() && rebate_at == RebateAt::Hit {
            let reason = "a knock-in pays its rebate at expiry if it was never touched, so not at the hit";
            return Err(Error::Unsupported(reason.into()));
        }
        Ok(Self { rebate_at, ..self })
    }

    /// Looks at the spot on `dates` equally spaced dates only, the last at expiry. Today is not one.
    #[inline]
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

    /// Whether every touch starts the contract rather than ends it.
    pub fn knocks_in(&self) -> bool {
        self.knocks_in == [true; 2]
    }

    /// Whether the lower and the upper level start the contract. They differ for a knock-in-knock-out.
    pub fn sides_knock_in(&self) -> [bool; 2] {
        self.knocks_in
    }

    /// The rebate, or the larger of two.
    pub fn rebate(&self) -> f64 {
        let [lower, upper] = self.rebates;
        if lower.abs() > upper.abs() { lower } else { upper }
    }

    /// The rebates of the lower and the upper level. A single level's stands for both.
    pub fn rebates(&self) -> [f64; 2] {
        self.rebates
    }

    /// Whether rebates are units of the underlying.
    pub fn is_rebate_in_shares(&self) -> bool {
        self.rebate_in_shares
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

/// Checks that levels are above zero and in order.
#[inline]
pub(crate) fn check_levels(lower: Option<f64>, upper: Option<f64>) -> Result<(), Error> {
    let lower = lower.map(|level| check::positive("lower", level)).transpose()?;
    let upper = upper.map(|level| check::positive("upper", level)).transpose()?;
    match (lower, upper) {
        (Some(lower), Some(upper)) if lower >= upper => {
            Err(Error::invalid_parameter("lower", lower, format!("below upper, {}", Short(upper))))
        }
        _ => Ok(()),
    }
}
