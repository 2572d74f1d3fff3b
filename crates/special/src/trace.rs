//! A number that follows whether one variable reaches a result.

use crate::real::{Real, operators, private::Sealed};

/// What is known of a number without evaluating it. Since [`Real`] has no comparisons, a result that is not
/// [`Marked`](Self::Marked) is the same for every value of the marked variable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trace {
    /// This constant.
    Known(f64),
    /// It may depend on other variables.
    Free,
    /// It may depend on the marked one.
    Marked,
}

impl Trace {
    #[inline(always)]
    fn with(self, other: Self, f: impl FnOnce(f64, f64) -> f64) -> Self {
        match (self, other) {
            (Self::Known(a), Self::Known(b)) => Self::Known(f(a, b)),
            (Self::Marked, _) | (_, Self::Marked) => Self::Marked,
            _ => Self::Free,
        }
    }

    #[inline(always)]
    fn map(self, f: impl FnOnce(f64) -> f64) -> Self {
        self.with(self, |a, _| f(a))
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        let zero = Self::Known(0.0);
        if self == zero || other == zero { zero } else { self.with(other, |a, b| a * b) }
    }
}

operators!([] Trace {
    Add add (a, b: Self) => a.with(b, |a, b| a + b);
    Sub sub (a, b: Self) => a.with(b, |a, b| a - b);
    Mul mul (a, b: Self) => a.times(b);
    Div div (a, b: Self) => a.times(b.map(f64::recip));
    Add add (a, b: f64) => a.map(|a| a + b);
    Sub sub (a, b: f64) => a.map(|a| a - b);
    Mul mul (a, b: f64) => a.times(Self::Known(b));
    Div div (a, b: f64) => a.map(|a| a / b);
});

impl std::ops::Neg for Trace {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self.map(|a| -a)
    }
}

impl Sealed for Trace {}

impl Real for Trace {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Self::Known(value)
    }
    #[inline(always)]
    fn exp(self) -> Self {
        self.map(f64::exp)
    }
    #[inline(always)]
    fn ln(self) -> Self {
        self.map(f64::ln)
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        self.map(f64::sqrt)
    }
    #[inline(always)]
    fn powf(self, exponent: f64) -> Self {
        if exponent == 0.0 { Self::Known(1.0) } else { self.map(|a| a.powf(exponent)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_exact_zero_stops_the_mark() {
        let (x, y) = (Trace::Marked, Trace::Free);
        assert_eq!(y * (x * 0.0).exp() + x.powf(0.0), Trace::Free);
        assert_eq!(y + (y - 0.04) * x * 1e-300, Trace::Marked);
        assert_eq!((y.constant(1.0) - 1.0) * x / y, Trace::Known(0.0));
    }
}
