//! Vector lanes with run-time dispatch: a kernel is written once, for any [`Lanes`].

use std::marker::PhantomData;

use fearless_simd::prelude::*;
use fearless_simd::{Level, f64x4};

use crate::elementary;
use crate::real::{Real, operators, private::Sealed};

/// The most lanes that [`dispatch`] gives. Every width that it gives divides this.
pub const MAX_WIDTH: usize = 4;
/// The same for [`dispatch_wide`].
pub const WIDE: usize = 8;

/// Floats that are worked on side by side. `f64` is the one-lane case.
///
/// Methods that make a new vector take `self` as proof that the processor has the instructions.
pub trait Lanes: Real {
    /// The number of lanes.
    const WIDTH: usize;
    /// The lanes in memory.
    type Stored: Copy + AsRef<[f64]> + AsMut<[f64]>;

    /// Views floats as whole vectors.
    fn view(floats: &[f64]) -> &[Self::Stored];
    /// Views floats as whole vectors, for writing.
    fn view_mut(floats: &mut [f64]) -> &mut [Self::Stored];
    /// Reads a vector.
    fn load(self, stored: &Self::Stored) -> Self;
    /// The vector as it is kept in memory.
    fn stored(self) -> Self::Stored;
    /// Runs `body` as a function of its own that may use this vector's instructions. Whatever it calls
    /// on vectors has to be `#[inline(always)]`, the closure included.
    fn scope<T>(self, body: impl FnOnce() -> T) -> T;

    /// `self · a + b`, fused where that is fast.
    fn mul_add(self, a: Self, b: Self) -> Self;
    /// The absolute value.
    fn abs(self) -> Self;
    /// The smaller number in each lane.
    fn min(self, other: Self) -> Self;
    /// The larger number in each lane.
    fn max(self, other: Self) -> Self;
    /// `yes` in the lanes where `self < bound`, and `no` in the others.
    fn if_below(self, bound: Self, yes: Self, no: Self) -> Self;
    /// Whether `self < bound` in any lane.
    fn any_below(self, bound: Self) -> bool;
    /// The sine and the cosine, for arguments up to about 1e9.
    fn sin_cos(self) -> (Self, Self);

    /// The vector whose lane `i` is `lane(i)`.
    #[inline(always)]
    fn generate(self, mut lane: impl FnMut(usize) -> f64) -> Self {
        let mut stored = self.stored();
        for (i, slot) in stored.as_mut().iter_mut().enumerate() {
            *slot = lane(i);
        }
        self.load(&stored)
    }

    /// The sum over the lanes.
    #[inline(always)]
    fn sum(self) -> f64 {
        self.stored().as_ref().iter().sum()
    }
}

/// A computation that can run on any kind of lanes. Mark `run` as `#[inline(always)]`.
pub trait Kernel {
    /// What it returns.
    type Output;
    /// Runs on lanes like `zero`. `run(0.0)` is the scalar path.
    fn run<L: Lanes>(self, zero: L) -> Self::Output;
}

/// Runs `kernel` on the best vector instructions of this processor, found at run time.
pub fn dispatch<K: Kernel>(kernel: K) -> K::Output {
    #[inline(always)]
    fn with<S: Simd, K: Kernel>(simd: S, kernel: K) -> K::Output {
        simd.vectorize(
            #[inline(always)]
            || kernel.run(Vector::<S, _>::new(f64x4::splat(simd, 0.0))),
        )
    }
    let level = Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    if let Some(avx2) = level.as_avx2() {
        return with(avx2, kernel);
    }
    #[cfg(target_arch = "aarch64")]
    if let Some(neon) = level.as_neon() {
        return with(neon, kernel);
    }
    on_scalars(kernel)
}

/// The same, but on eight lanes where the processor has AVX-512. That pays for kernels with enough to fill them.
pub fn dispatch_wide<K: Kernel>(kernel: K) -> K::Output {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    if let Some(simd) = Level::new().as_avx512() {
        return simd.vectorize(
            #[inline(always)]
            || kernel.run(Vector::new(fearless_simd::f64x8::splat(simd, 0.0))),
        );
    }
    dispatch(kernel)
}

/// Runs `kernel` on one lane.
#[inline(never)]
pub fn on_scalars<K: Kernel>(kernel: K) -> K::Output {
    kernel.run(0.0)
}

/// `len` floats of `buffer` that start on a cache line. The buffer grows as needed, never shrinks, and
/// keeps whatever it held.
#[inline]
pub fn aligned(buffer: &mut Vec<f64>, len: usize) -> &mut [f64] {
    const LINE: usize = 8;
    if buffer.len() < len + LINE {
        buffer.resize(len + LINE, 0.0);
    }
    let skip = buffer.as_ptr().align_offset(LINE * size_of::<f64>()).min(LINE);
    &mut buffer[skip..skip + len]
}

impl Lanes for f64 {
    const WIDTH: usize = 1;
    type Stored = [f64; 1];

    #[inline(always)]
    fn view(floats: &[f64]) -> &[[f64; 1]] {
        floats.as_chunks().0
    }
    #[inline(always)]
    fn view_mut(floats: &mut [f64]) -> &mut [[f64; 1]] {
        floats.as_chunks_mut().0
    }
    #[inline(always)]
    fn load(self, stored: &[f64; 1]) -> f64 {
        stored[0]
    }
    #[inline(always)]
    fn stored(self) -> [f64; 1] {
        [self]
    }
    #[inline(always)]
    fn scope<T>(self, body: impl FnOnce() -> T) -> T {
        body()
    }
    #[inline(always)]
    fn mul_add(self, a: f64, b: f64) -> f64 {
        self * a + b
    }
    #[inline(always)]
    fn abs(self) -> f64 {
        f64::abs(self)
    }
    #[inline(always)]
    fn min(self, other: f64) -> f64 {
        f64::min(self, other)
    }
    #[inline(always)]
    fn max(self, other: f64) -> f64 {
        f64::max(self, other)
    }
    #[inline(always)]
    fn if_below(self, bound: f64, yes: f64, no: f64) -> f64 {
        if self < bound { yes } else { no }
    }
    #[inline(always)]
    fn any_below(self, bound: f64) -> bool {
        self < bound
    }
    #[inline(always)]
    fn sin_cos(self) -> (f64, f64) {
        f64::sin_cos(self)
    }
}

/// The floats `F` in vector registers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Vector<S, F>(F, PhantomData<S>);

/// Doubles of any width.
pub(crate) trait Floats<S: Simd>: SimdFloat<S, Element = f64> {}
impl<S: Simd, F: SimdFloat<S, Element = f64>> Floats<S> for F {}

impl<S: Simd, F: Floats<S>> Vector<S, F> {
    #[inline(always)]
    fn new(floats: F) -> Self {
        Self(floats, PhantomData)
    }

    #[inline(always)]
    pub(crate) fn bits(self) -> F::Bits {
        self.0.to_bits()
    }

    #[inline(always)]
    pub(crate) fn from_bits(bits: F::Bits) -> Self {
        Self::new(F::from_bits(bits))
    }
}

operators!([S: Simd, F: Floats<S>] Vector<S, F> {
    Add add (a, b: Self) => Self::new(a.0 + b.0);
    Sub sub (a, b: Self) => Self::new(a.0 - b.0);
    Mul mul (a, b: Self) => Self::new(a.0 * b.0);
    Div div (a, b: Self) => Self::new(a.0 / b.0);
    Add add (a, b: f64) => Self::new(a.0 + b);
    Sub sub (a, b: f64) => Self::new(a.0 - b);
    Mul mul (a, b: f64) => Self::new(a.0 * b);
    Div div (a, b: f64) => Self::new(a.0 / b);
});

impl<S: Simd, F: Floats<S>> std::ops::Neg for Vector<S, F> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self::new(-self.0)
    }
}

impl<S: Simd, F: Floats<S>> Sealed for Vector<S, F> {}

impl<S: Simd, F: SimdFloat<S, Element = f64, Array = [f64; N]>, const N: usize> Real for Vector<S, F> {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Self::new(F::splat(self.0.token(), value))
    }
    #[inline(always)]
    fn exp(self) -> Self {
        elementary::exp(self)
    }
    #[inline(always)]
    fn ln(self) -> Self {
        elementary::ln(self)
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self::new(self.0.sqrt())
    }
    #[inline(always)]
    fn powf(self, exponent: f64) -> Self {
        (self.ln() * exponent).exp()
    }
}

impl<S: Simd, F: SimdFloat<S, Element = f64, Array = [f64; N]>, const N: usize> Lanes for Vector<S, F> {
    const WIDTH: usize = N;
    type Stored = [f64; N];

    #[inline(always)]
    fn view(floats: &[f64]) -> &[[f64; N]] {
        floats.as_chunks().0
    }
    #[inline(always)]
    fn view_mut(floats: &mut [f64]) -> &mut [[f64; N]] {
        floats.as_chunks_mut().0
    }
    #[inline(always)]
    fn load(self, stored: &[f64; N]) -> Self {
        Self::new(F::load_array_ref(self.0.token(), stored))
    }
    #[inline(always)]
    fn stored(self) -> [f64; N] {
        self.0.to_array()
    }
    #[inline(always)]
    fn scope<T>(self, body: impl FnOnce() -> T) -> T {
        self.0.token().vectorize(body)
    }
    #[inline(always)]
    fn mul_add(self, a: Self, b: Self) -> Self {
        Self::new(self.0.mul_add(a.0, b.0))
    }
    #[inline(always)]
    fn abs(self) -> Self {
        Self::new(self.0.abs())
    }
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self::new(self.0.min(other.0))
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self::new(self.0.max(other.0))
    }
    #[inline(always)]
    fn if_below(self, bound: Self, yes: Self, no: Self) -> Self {
        Self::new(self.0.simd_lt(bound.0).select(yes.0, no.0))
    }
    #[inline(always)]
    fn any_below(self, bound: Self) -> bool {
        self.0.simd_lt(bound.0).any_true()
    }
    #[inline(always)]
    fn sin_cos(self) -> (Self, Self) {
        elementary::sin_cos(self)
    }
    #[inline(always)]
    fn sum(self) -> f64 {
        self.0.reduce_sum()
    }
}
