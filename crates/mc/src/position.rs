//! The variable in which paths are stepped and bridges drawn: one whose volatility does not depend on the spot.

use knockout_special::Lanes;

/// Keeps quotients finite where a variance vanishes.
pub(crate) const TINY: f64 = 1e-150;
/// The x that stands for a spot of zero.
pub(crate) const RUINED: f64 = -40.0;

/// The position as a function of x.
#[derive(PartialEq)]
pub(crate) enum Position {
    /// x itself.
    Logarithm,
    /// (e^(p·x) − 1)/p, for p = −∂ ln σ/∂x today: 1 − β for SABR.
    Power(f64),
}

impl Position {
    /// The position of `x`. Infinities stay.
    pub(crate) fn of(&self, x: f64) -> f64 {
        match *self {
            Self::Power(power) if x.is_finite() => (power * x).exp_m1() / power,
            _ => x,
        }
    }

    /// The x of a vector of positions.
    #[inline(always)]
    pub(crate) fn log_spot<L: Lanes>(&self, position: L) -> L {
        match *self {
            Self::Logarithm => position,
            Self::Power(power) => ((position * power + 1.0).max(position.constant(TINY)).ln() / power)
                .max(position.constant(RUINED)),
        }
    }
}
