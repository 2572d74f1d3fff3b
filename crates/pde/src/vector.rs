//! The two precisions that linear systems are solved in, and the vectors that hold them.
//!
//! A vector has twice as many singles as doubles, and so does a cache. Every kernel is written once for both, and adds up
//! in the same order on vectors of any width.

use std::ops::{Add, Mul, Sub};

use fearless_simd::prelude::*;
use fearless_simd::{SimdFloatElement, f32x4, f32x8, f32x16, f64x4, f64x8};

/// `f32` or `f64`.
pub(crate) trait Float: SimdFloatElement + 'static {
    /// The floats in 256 bits.
    const LANES: usize = 32 / size_of::<Self>();
    const EPSILON: f64;
    const ZERO: Self;
    const ONE: Self;

    fn narrow(value: f64) -> Self;
    fn widen(self) -> f64;
    /// The transpose of a tile.
    fn turned<S: Simd>(simd: S, tile: [&[Self; 4]; 4]) -> [[Self; 4]; 4];
    /// The zero of 256 bits, and that of 512.
    fn vector<S: Simd>(simd: S) -> impl Pack<Self>;
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    fn long_vector<S: Simd>(simd: S) -> impl Pack<Self>;

    /// The floats that `n` take once they are padded to whole vectors.
    #[inline(always)]
    fn stride(n: usize) -> usize {
        n.next_multiple_of(Self::LANES)
    }
}

/// Floats that are worked on side by side. Methods that make one take `self` as proof of the instructions.
pub(crate) trait Pack<T>: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    const WIDTH: usize;

    /// Pack number `index` of `floats`.
    fn load(self, floats: &[T], index: usize) -> Self;
    fn store(self, floats: &mut [T], index: usize);
    fn splat(self, value: T) -> Self;
    /// `self · a + b`.
    fn mul_add(self, a: Self, b: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn sum(self) -> T;
}

/// One float, for a processor without vectors.
#[derive(Clone, Copy, Default)]
pub(crate) struct Narrow<T>(T);

/// A whole vector.
#[derive(Clone, Copy)]
struct Wide<V>(V);

macro_rules! operators {
    ($($pack:ident $name:ident $method:ident),*) => {$(
        impl<T: $name<Output = T>> $name for $pack<T> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0))
            }
        }
    )*};
}
operators!(Narrow Add add, Narrow Sub sub, Narrow Mul mul, Wide Add add, Wide Sub sub, Wide Mul mul);

impl<T: Float> Pack<T> for Narrow<T> {
    const WIDTH: usize = 1;

    #[inline(always)]
    fn load(self, floats: &[T], index: usize) -> Self {
        Self(floats[index])
    }
    #[inline(always)]
    fn store(self, floats: &mut [T], index: usize) {
        floats[index] = self.0;
    }
    #[inline(always)]
    fn splat(self, value: T) -> Self {
        Self(value)
    }
    #[inline(always)]
    fn mul_add(self, a: Self, b: Self) -> Self {
        self * a + b
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        if self.0 > other.0 { self } else { other }
    }
    #[inline(always)]
    fn sum(self) -> T {
        self.0
    }
}

macro_rules! float {
    ($float:ident: $four:ident, $vector:ident, $long:ident) => {
        impl Float for $float {
            const EPSILON: f64 = $float::EPSILON as f64;
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;

            #[inline(always)]
            fn narrow(value: f64) -> Self {
                value as Self
            }
            #[inline(always)]
            fn widen(self) -> f64 {
                self.into()
            }
            #[inline(always)]
            fn turned<S: Simd>(simd: S, [p, q, r, s]: [&[Self; 4]; 4]) -> [[Self; 4]; 4] {
                let (p, q) = ($four::load_array_ref(simd, p), $four::load_array_ref(simd, q));
                let (r, s) = ($four::load_array_ref(simd, r), $four::load_array_ref(simd, s));
                let [p, q, r, s] = [p.zip_low(r), q.zip_low(s), p.zip_high(r), q.zip_high(s)];
                [p.zip_low(q).to_array(), p.zip_high(q).to_array(), r.zip_low(s).to_array(), r.zip_high(s).to_array()]
            }
            #[inline(always)]
            fn vector<S: Simd>(simd: S) -> impl Pack<Self> {
                Wide($vector::splat(simd, 0.0))
            }
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            #[inline(always)]
            fn long_vector<S: Simd>(simd: S) -> impl Pack<Self> {
                Wide($long::splat(simd, 0.0))
            }
        }
        float!(@pack $float, $vector);
        float!(@pack $float, $long);
    };
    (@pack $float:ident, $vector:ident) => {
        impl<S: Simd> Pack<$float> for Wide<$vector<S>> {
            const WIDTH: usize = $vector::<S>::LEN;

            #[inline(always)]
            fn load(self, floats: &[$float], index: usize) -> Self {
                Self($vector::load_array_ref(self.0.simd, &floats.as_chunks().0[index]))
            }
            #[inline(always)]
            fn store(self, floats: &mut [$float], index: usize) {
                floats.as_chunks_mut().0[index] = self.0.to_array();
            }
            #[inline(always)]
            fn splat(self, value: $float) -> Self {
                Self($vector::splat(self.0.simd, value))
            }
            #[inline(always)]
            fn mul_add(self, a: Self, b: Self) -> Self {
                Self(self.0.mul_add(a.0, b.0))
            }
            #[inline(always)]
            fn max(self, other: Self) -> Self {
                Self(self.0.max(other.0))
            }
            #[inline(always)]
            fn sum(self) -> $float {
                self.0.reduce_sum()
            }
        }
    };
}
float!(f32: f32x4, f32x8, f32x16);
float!(f64: f64x4, f64x4, f64x8);

/// Runs `body` with `zero` a [`Pack`] of `float` of the best kind. Whatever it calls on packs has to be `#[inline(always)]`.
///
/// Given the size `n` of a block, it is compiled once more for each size that the coarser grids have. Where a column
/// then fills one vector of 512 bits, it takes those too.
macro_rules! vectorised {
    ($float:ident, $zero:ident => $body:expr) => {
        match $crate::vector::vectors() {
            Some(simd) => vectorised!(@on simd, $float::vector, $zero, $body),
            None => vectorised!(@without $float, $zero, $body),
        }
    };
    ($float:ident, $zero:ident, $n:ident => $body:expr) => {
        'done: {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            if const { size_of::<$float>() == 4 } && let Some(simd) = fearless_simd::Level::new().as_avx512() {
                match $n {
                    12 => break 'done vectorised!(@on simd, $float::long_vector, $zero, { let $n = 12_usize; $body }),
                    16 => break 'done vectorised!(@on simd, $float::long_vector, $zero, { let $n = 16_usize; $body }),
                    _ => {}
                }
            }
            break 'done match ($crate::vector::vectors(), $n) {
                (Some(simd), 4) => vectorised!(@on simd, $float::vector, $zero, { let $n = 4_usize; $body }),
                (Some(simd), 8) => vectorised!(@on simd, $float::vector, $zero, { let $n = 8_usize; $body }),
                (Some(simd), 12) => vectorised!(@on simd, $float::vector, $zero, { let $n = 12_usize; $body }),
                (Some(simd), 16) => vectorised!(@on simd, $float::vector, $zero, { let $n = 16_usize; $body }),
                (Some(simd), 20) => vectorised!(@on simd, $float::vector, $zero, { let $n = 20_usize; $body }),
                (Some(simd), _) => vectorised!(@on simd, $float::vector, $zero, $body),
                (None, _) => vectorised!(@without $float, $zero, $body),
            };
        }
    };
    (@on $simd:ident, $make:path, $zero:ident, $body:expr) => {
        fearless_simd::Simd::vectorize($simd, #[inline(always)] || {
            let $zero = $make($simd);
            $body
        })
    };
    (@without $float:ident, $zero:ident, $body:expr) => {{
        let $zero = $crate::vector::Narrow::<$float>::default();
        $body
    }};
}
pub(crate) use vectorised;

/// The vector instructions of this processor, if it has any.
#[inline(always)]
pub(crate) fn vectors() -> Option<impl Simd> {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    return fearless_simd::Level::new().as_avx2();
    #[cfg(target_arch = "aarch64")]
    return fearless_simd::Level::new().as_neon();
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64", target_arch = "aarch64")))]
    return None::<fearless_simd::Fallback>;
}

/// Floats that start on a cache line. It grows as needed and never shrinks.
#[derive(Default)]
pub(crate) struct Buffer<T>(Vec<T>);

impl<T: Float> Buffer<T> {
    const LINE: usize = 64 / size_of::<T>();

    /// The first `len` floats. Unless it has to grow, they are what they were. If it does, they are zero.
    #[inline]
    pub(crate) fn take(&mut self, len: usize) -> &mut [T] {
        if self.0.len() < len + Self::LINE {
            // The old floats go first, so that both are never held.
            self.0 = Vec::new();
            self.0 = vec![T::ZERO; len + Self::LINE];
        }
        let skip = self.0.as_ptr().align_offset(64).min(Self::LINE);
        &mut self.0[skip..skip + len]
    }

    /// The same, all zero.
    pub(crate) fn zeros(&mut self, len: usize) -> &mut [T] {
        let floats = self.take(len);
        floats.fill(T::ZERO);
        floats
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }
}
