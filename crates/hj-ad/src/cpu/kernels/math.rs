//! Branch-free functions that the compiler can vectorise. In `f64`, all but the sine use the standard library.
//!
//! The polynomials for `f32` are Chebyshev interpolants, good to a few units in the last place.

use super::vector::Vector;
use crate::Real;
#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::{__m256, __m256d, __m512, __m512d};
use std::f32::consts::{LN_2, LOG2_E};

/// A precision with its vector types.
pub trait Element: Real {
    type Portable: Vector<Self>;
    #[cfg(target_arch = "x86_64")]
    type Avx2: Vector<Self>;
    #[cfg(target_arch = "x86_64")]
    type Avx512: Vector<Self>;
}

macro_rules! elements {
    ($($float:ty: $lanes:literal $neon:ident $avx2:ident $avx512:ident;)*) => {$(
        impl Element for $float {
            #[cfg(not(target_arch = "aarch64"))]
            type Portable = [$float; $lanes];
            #[cfg(target_arch = "aarch64")]
            type Portable = std::arch::aarch64::$neon;
            #[cfg(target_arch = "x86_64")]
            type Avx2 = $avx2;
            #[cfg(target_arch = "x86_64")]
            type Avx512 = $avx512;
        }
    )*};
}
elements! {
    f32: 4 float32x4_t __m256 __m512;
    f64: 2 float64x2_t __m256d __m512d;
}

/// Adding this rounds to an integer, which is left in the low bits.
const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
/// Past this, the tails of a sigmoid are flushed to 0, as their products would be denormal and slow.
const TAIL: f32 = 25.0;

/// Without the instruction, `mul_add` would call a slow library function.
#[inline(always)]
pub(super) fn mul_add<T: Real, const FUSED: bool>(a: T, b: T, c: T) -> T {
    if FUSED { a.mul_add(b, c) } else { a * b + c }
}

#[inline(always)]
fn polynomial<const FUSED: bool, const N: usize>(x: f32, coefficients: [f32; N]) -> f32 {
    let mut sum = coefficients[N - 1];
    for index in (0..N - 1).rev() {
        sum = mul_add::<f32, FUSED>(sum, x, coefficients[index]);
    }
    sum
}

/// `exp(x)` for `x` whose result is a normal number; junk elsewhere.
#[inline(always)]
fn exp_in_range<const FUSED: bool>(x: f32) -> f32 {
    let shifted = mul_add::<f32, FUSED>(x, LOG2_E, ROUNDER);
    let twos = shifted - ROUNDER;
    // ln 2 in two parts, the first short enough for its product to be exact.
    let rest = mul_add::<f32, FUSED>(twos, -355.0 / 512.0, x);
    let rest = mul_add::<f32, FUSED>(twos, 2.121_944_4e-4, rest);
    let series = [1.0, 1.0, 0.499_993_7, 0.166_665_76, 0.041_875_8, 0.008_363_195];
    times_power_of_two(polynomial::<FUSED, 6>(rest, series), shifted)
}

/// `shifted` is the exponent plus [`ROUNDER`].
#[inline(always)]
fn times_power_of_two(value: f32, shifted: f32) -> f32 {
    f32::from_bits(value.to_bits().wrapping_add(shifted.to_bits() << 23))
}

#[inline(always)]
pub(super) fn exp<const FUSED: bool>(x: f32) -> f32 {
    let value = if x > -87.0 { exp_in_range::<FUSED>(x) } else { 0.0 };
    if x < 88.72 { value } else { x * f32::INFINITY }
}

/// `exp(−β|x|)`, and 0 in the tails and for NaN.
#[inline(always)]
pub(super) fn decay<const FUSED: bool>(x: f32, beta: f32) -> f32 {
    // Above the tails, the rounding of one constant costs less than a millionth.
    let (size, rate) = (x.abs(), -LOG2_E * beta);
    let shifted = mul_add::<f32, FUSED>(size, rate, ROUNDER);
    let rest = mul_add::<f32, FUSED>(size, rate, ROUNDER - shifted);
    let series = [1.0, LN_2, 0.240_223_48, 0.055_503_81, 0.009_666_41, 0.001_338_13];
    let value = times_power_of_two(polynomial::<FUSED, 6>(rest, series), shifted);
    if size < TAIL / beta { value } else { 0.0 }
}

#[inline(always)]
pub(super) fn softplus_and_sigmoid<const FUSED: bool>(x: f32, beta: f32) -> (f32, f32) {
    from_decay::<FUSED>(x, decay::<FUSED>(x, beta), beta)
}

/// Softplus and sigmoid, given the [`decay`] of `x`.
#[inline(always)]
pub(super) fn from_decay<const FUSED: bool>(x: f32, decay: f32, beta: f32) -> (f32, f32) {
    let series = [
        0.999_999_76,
        -0.499_971_75,
        0.332_719_3,
        -0.244_747_74,
        0.176_874_77,
        -0.106_850_03,
        0.043_493_9,
        -0.008_371_153,
    ];
    let log_over_decay = polynomial::<FUSED, 8>(decay, series.map(|c| c / beta));
    let ramp = if x < 0.0 { 0.0 } else { x };
    // A NaN is neither below nor at least 0, and is handed on.
    let numerator = if x < 0.0 {
        decay
    } else if x >= 0.0 {
        1.0
    } else {
        x
    };
    (mul_add::<f32, FUSED>(decay, log_over_decay, ramp), numerator / (1.0 + decay))
}

#[inline(always)]
pub(super) fn tanh<const FUSED: bool>(x: f32) -> f32 {
    let decay = decay::<FUSED>(x, 2.0);
    let far = ((1.0 - decay) / (1.0 + decay)).copysign(x);
    let near =
        x * polynomial::<FUSED, 4>(x * x, [1.0, -0.333_329_62, 0.133_125_78, -0.050_220_992]);
    if x.abs() > 0.3 { far } else { near }
}

/// `sin(x + π · half_turns)`.
#[inline(always)]
pub(super) fn sin<const FUSED: bool>(x: f32, half_turns: f64) -> f32 {
    const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
    let angle = f64::from(x) * std::f64::consts::FRAC_1_PI + half_turns;
    let shifted = angle + ROUNDER;
    let rest = ((angle - (shifted - ROUNDER)) * std::f64::consts::PI) as f32;
    let series = [1.0, -0.166_666_58, 0.008_333_05, -1.980_895e-4, 2.604_953e-6];
    let value = rest * polynomial::<FUSED, 5>(rest * rest, series);
    let value = f32::from_bits(value.to_bits() ^ ((shifted.to_bits() as u32) << 31));
    value.clamp(-1.0, 1.0)
}

/// The largest angle that [`wide_sin`] reduces exactly.
pub(super) const WIDEST_ANGLE: f64 = 1e6;

/// `sin(x + quarter_turns · π/2)` in `f64`, from the Taylor series about the nearest quarter turn.
#[inline(always)]
pub(super) fn wide_sin<const FUSED: bool>(x: f64, quarter_turns: u64) -> f64 {
    const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
    /// π/2 in parts, all but the last short enough for their products to be exact.
    const QUARTER_TURN: [f64; 3] =
        [1.570_796_326_734_125_6, 6.077_100_506_303_966e-11, 2.022_266_248_795_950_6e-21];
    const SERIES: [f64; 18] = {
        let (mut terms, mut power) = ([1.0; 18], 2);
        while power < terms.len() {
            terms[power] = -terms[power - 2] / (power * (power - 1)) as f64;
            power += 1;
        }
        terms
    };
    let shifted = mul_add::<f64, FUSED>(x, std::f64::consts::FRAC_2_PI, ROUNDER);
    let (turns, quadrant) = (shifted - ROUNDER, shifted.to_bits().wrapping_add(quarter_turns));
    let (mut rest, mut cosine, mut sine) = (x, SERIES[16], SERIES[17]);
    for part in QUARTER_TURN {
        rest = mul_add::<f64, FUSED>(turns, -part, rest);
    }
    for power in (0..8).rev() {
        cosine = mul_add::<f64, FUSED>(cosine, rest * rest, SERIES[2 * power]);
        sine = mul_add::<f64, FUSED>(sine, rest * rest, SERIES[2 * power + 1]);
    }
    let value = if quadrant & 1 == 0 { sine * rest } else { cosine };
    f64::from_bits(value.to_bits() ^ (quadrant >> 1 << 63))
}
