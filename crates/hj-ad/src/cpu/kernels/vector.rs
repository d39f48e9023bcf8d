//! The few vector operations that the product kernel needs, for each instruction set.

use super::math::{Element, mul_add};

/// Whether the target has fused multiply-add without being asked.
pub(super) const BASELINE_FUSES: bool = cfg!(any(target_arch = "aarch64", target_feature = "fma"));

/// A register of `T`s. Every method needs the type's instruction set; `load` and `store` also need
/// `LANES` valid values at the pointer.
pub trait Vector<T>: Copy {
    const LANES: usize;
    /// How many of them a product keeps for each of six lines: three quarters of the registers.
    const PANEL: usize =
        if size_of::<Self>() == 64 || cfg!(target_arch = "aarch64") { 4 } else { 2 };
    unsafe fn splat(value: T) -> Self;
    unsafe fn load(from: *const T) -> Self;
    unsafe fn store(self, to: *mut T);
    unsafe fn mul_add(self, factor: Self, addend: Self) -> Self;
    /// The sum of the lanes.
    unsafe fn total(self) -> T;
}

impl<T: Element, const N: usize> Vector<T> for [T; N] {
    const LANES: usize = N;
    #[inline(always)]
    unsafe fn splat(value: T) -> Self {
        [value; N]
    }
    #[inline(always)]
    unsafe fn load(from: *const T) -> Self {
        // SAFETY: the trait's contract.
        unsafe { from.cast::<Self>().read() }
    }
    #[inline(always)]
    unsafe fn store(self, to: *mut T) {
        // SAFETY: the trait's contract.
        unsafe { to.cast::<Self>().write(self) }
    }
    #[inline(always)]
    unsafe fn mul_add(self, factor: Self, mut addend: Self) -> Self {
        for lane in 0..N {
            addend[lane] = mul_add::<T, BASELINE_FUSES>(self[lane], factor[lane], addend[lane]);
        }
        addend
    }
    #[inline(always)]
    unsafe fn total(self) -> T {
        self.into_iter().fold(T::zero(), |sum, lane| sum + lane)
    }
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! vectors {
    ($($vector:ty: $float:ty, $splat:ident $load:ident $store:ident $mul_add:ident $total:ident;)*) => {$(
        impl Vector<$float> for $vector {
            const LANES: usize = size_of::<Self>() / size_of::<$float>();
            #[inline(always)]
            unsafe fn splat(value: $float) -> Self {
                // SAFETY: the trait's contract.
                unsafe { $splat(value) }
            }
            #[inline(always)]
            unsafe fn load(from: *const $float) -> Self {
                // SAFETY: the trait's contract.
                unsafe { $load(from) }
            }
            #[inline(always)]
            unsafe fn store(self, to: *mut $float) {
                // SAFETY: the trait's contract.
                unsafe { $store(to, self) }
            }
            #[inline(always)]
            unsafe fn mul_add(self, factor: Self, addend: Self) -> Self {
                // SAFETY: the trait's contract.
                unsafe { $mul_add(self, factor, addend) }
            }
            #[inline(always)]
            unsafe fn total(self) -> $float {
                // SAFETY: the trait's contract.
                unsafe { $total(self) }
            }
        }
    )*};
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use super::Vector;
    use std::arch::x86_64::*;

    #[inline]
    #[target_feature(enable = "avx")]
    fn total_ps(lanes: __m256) -> f32 {
        let four = _mm_add_ps(_mm256_castps256_ps128(lanes), _mm256_extractf128_ps::<1>(lanes));
        let two = _mm_add_ps(four, _mm_movehl_ps(four, four));
        _mm_cvtss_f32(_mm_add_ss(two, _mm_movehdup_ps(two)))
    }

    #[inline]
    #[target_feature(enable = "avx")]
    fn total_pd(lanes: __m256d) -> f64 {
        let two = _mm_add_pd(_mm256_castpd256_pd128(lanes), _mm256_extractf128_pd::<1>(lanes));
        _mm_cvtsd_f64(_mm_add_sd(two, _mm_unpackhi_pd(two, two)))
    }

    vectors! {
        __m256: f32, _mm256_set1_ps _mm256_loadu_ps _mm256_storeu_ps _mm256_fmadd_ps total_ps;
        __m256d: f64, _mm256_set1_pd _mm256_loadu_pd _mm256_storeu_pd _mm256_fmadd_pd total_pd;
        __m512: f32, _mm512_set1_ps _mm512_loadu_ps _mm512_storeu_ps _mm512_fmadd_ps _mm512_reduce_add_ps;
        __m512d: f64, _mm512_set1_pd _mm512_loadu_pd _mm512_storeu_pd _mm512_fmadd_pd _mm512_reduce_add_pd;
    }
}

#[cfg(target_arch = "aarch64")]
mod neon {
    use super::Vector;
    use std::arch::aarch64::*;

    // NEON takes the addend first.
    #[inline]
    #[target_feature(enable = "neon")]
    fn mul_add_f32(a: float32x4_t, b: float32x4_t, addend: float32x4_t) -> float32x4_t {
        vfmaq_f32(addend, a, b)
    }

    #[inline]
    #[target_feature(enable = "neon")]
    fn mul_add_f64(a: float64x2_t, b: float64x2_t, addend: float64x2_t) -> float64x2_t {
        vfmaq_f64(addend, a, b)
    }

    vectors! {
        float32x4_t: f32, vdupq_n_f32 vld1q_f32 vst1q_f32 mul_add_f32 vaddvq_f32;
        float64x2_t: f64, vdupq_n_f64 vld1q_f64 vst1q_f64 mul_add_f64 vaddvq_f64;
    }
}
