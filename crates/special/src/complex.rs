//! Complex numbers over [`Lanes`]. `num-complex` cannot hold them, as it needs constants out of thin air.

use crate::lanes::Lanes;
use crate::real::operators;

/// One complex number in each lane.
#[derive(Clone, Copy, Debug)]
pub struct Complex<L> {
    /// The real parts.
    pub re: L,
    /// The imaginary parts.
    pub im: L,
}

impl<L: Lanes> Complex<L> {
    /// `re + i·im`.
    #[inline(always)]
    pub fn new(re: L, im: L) -> Self {
        Self { re, im }
    }

    /// A real number.
    #[inline(always)]
    pub fn real(re: L) -> Self {
        Self::new(re, re.constant(0.0))
    }

    /// Zero. `self` only proves that the processor has the instructions.
    #[inline(always)]
    pub fn zero(self) -> Self {
        Self::real(self.re.constant(0.0))
    }

    /// Reads a number. `self` only proves that the processor has the instructions.
    #[inline(always)]
    pub fn load(self, stored: &[L::Stored; 2]) -> Self {
        Self::new(self.re.load(&stored[0]), self.re.load(&stored[1]))
    }

    /// The number as it is kept in memory.
    #[inline(always)]
    pub fn stored(self) -> [L::Stored; 2] {
        [self.re.stored(), self.im.stored()]
    }

    /// `self · a + b`.
    #[inline(always)]
    pub fn mul_add(self, a: Self, b: Self) -> Self {
        Self::new(
            self.re.mul_add(a.re, (-self.im).mul_add(a.im, b.re)),
            self.re.mul_add(a.im, self.im.mul_add(a.re, b.im)),
        )
    }

    /// `self · a + b` for a real `a`.
    #[inline(always)]
    pub fn scale_add(self, a: L, b: Self) -> Self {
        Self::new(self.re.mul_add(a, b.re), self.im.mul_add(a, b.im))
    }

    /// `self · a` for a real `a`.
    #[inline(always)]
    pub fn scale(self, a: L) -> Self {
        Self::new(self.re * a, self.im * a)
    }

    /// `1 / self`.
    #[inline(always)]
    pub fn recip(self) -> Self {
        let inverse = self.re.constant(1.0) / self.re.mul_add(self.re, self.im * self.im);
        Self::new(self.re * inverse, -self.im * inverse)
    }

    /// The exponential.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let (sine, cosine) = self.im.sin_cos();
        Self::new(cosine, sine).scale(self.re.exp())
    }
}

operators!([L: Lanes] Complex<L> {
    Add add (a, b: Self) => Self::new(a.re + b.re, a.im + b.im);
    Sub sub (a, b: Self) => Self::new(a.re - b.re, a.im - b.im);
    Mul mul (a, b: Self) => Self::new(a.re.mul_add(b.re, -a.im * b.im), a.re.mul_add(b.im, a.im * b.re));
    Add add (a, b: f64) => Self::new(a.re + b, a.im);
    Sub sub (a, b: f64) => Self::new(a.re - b, a.im);
    Mul mul (a, b: f64) => Self::new(a.re * b, a.im * b);
});

impl<L: Lanes> std::ops::Neg for Complex<L> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self::new(-self.re, -self.im)
    }
}
