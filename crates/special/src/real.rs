//! The number traits that generic formulas are written against.

use std::ops::{Add, Div, Mul, Neg, Sub};

pub(crate) mod private {
    /// Keeps [`Real`](super::Real) closed to other crates, so that it can gain methods.
    pub trait Sealed {}
}

/// A number that a model's formulas can be evaluated on: a float, a vector of floats, or a truncated
/// Taylor series that carries derivatives along.
///
/// An `f64` may stand on the right of any operator, so write `y * 2.0` and `-y + theta`. There are no
/// comparisons, because coefficients have to be smooth.
pub trait Real:
    private::Sealed
    + Copy
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
    + Div<f64, Output = Self>
{
    /// `value` as a number of the same kind as `self`, whose own value plays no part.
    fn constant(self, value: f64) -> Self;

    /// The exponential.
    fn exp(self) -> Self;

    /// The natural logarithm.
    fn ln(self) -> Self;

    /// The square root.
    fn sqrt(self) -> Self;

    /// A positive number raised to `exponent`.
    fn powf(self, exponent: f64) -> Self;

    /// The square.
    #[inline(always)]
    fn square(self) -> Self {
        self * self
    }
}

/// One number with at most two derivatives, so a formula may branch on its value.
pub trait Smooth: Real {
    /// The value, without derivatives.
    fn value(self) -> f64;

    /// `f(self)`, given `f`, `f′` and `f″` at [`value`](Self::value).
    fn chain(self, f: f64, first: f64, second: f64) -> Self;
}

impl private::Sealed for f64 {}

impl Real for f64 {
    #[inline(always)]
    fn constant(self, value: f64) -> f64 {
        value
    }
    #[inline(always)]
    fn exp(self) -> f64 {
        f64::exp(self)
    }
    #[inline(always)]
    fn ln(self) -> f64 {
        f64::ln(self)
    }
    #[inline(always)]
    fn sqrt(self) -> f64 {
        f64::sqrt(self)
    }
    #[inline(always)]
    fn powf(self, exponent: f64) -> f64 {
        f64::powf(self, exponent)
    }
}

impl Smooth for f64 {
    #[inline(always)]
    fn value(self) -> f64 {
        self
    }
    #[inline(always)]
    fn chain(self, f: f64, _: f64, _: f64) -> f64 {
        f
    }
}

/// Implements binary operators from one expression each: `Add add (a, b: f64) => …;`.
macro_rules! operators {
    ($generics:tt $type:ty { $($op:ident $method:ident ($a:ident, $b:ident: $right:ty) => $body:expr;)* }) => {
        $(crate::real::operators!(@one $generics $type, $op $method $a $b $right, $body);)*
    };
    (@one [$($generics:tt)*] $type:ty, $op:ident $method:ident $a:ident $b:ident $right:ty, $body:expr) => {
        impl<$($generics)*> std::ops::$op<$right> for $type {
            type Output = Self;
            #[inline(always)]
            fn $method(self, $b: $right) -> Self {
                let $a = self;
                $body
            }
        }
    };
}
pub(crate) use operators;
