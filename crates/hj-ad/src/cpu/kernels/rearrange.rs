//! Sums and transposes.

use super::math::Element;
use super::vector::Vector;
use super::{Extent, Raw};
use crate::cpu::plan::BLOCK;

#[inline(always)]
pub(super) unsafe fn sum_lines<T: Element>(out: *mut T, from: Raw<T>, (lines, len): Extent) {
    let mut offset = 0;
    // SAFETY: the caller keeps the module's contract, and the runs end with the padded lines.
    unsafe {
        // Longer runs use whole cache lines of sources that lie far apart.
        while offset + 4 * BLOCK <= len {
            sum_run::<T, { 4 * BLOCK }>(out, from, lines, offset);
            offset += 4 * BLOCK;
        }
        while offset < len {
            sum_run::<T, BLOCK>(out, from, lines, offset);
            offset += BLOCK;
        }
    }
}

#[inline(always)]
unsafe fn sum_run<T: Element, const N: usize>(
    out: *mut T,
    from: Raw<T>,
    lines: usize,
    offset: usize,
) {
    let mut sums = [T::zero(); N];
    // SAFETY: the caller vouches for `N` values at `offset` in every line.
    unsafe {
        for line in 0..lines {
            add(&mut sums, from.at.add(line * from.stride + offset));
        }
        out.add(offset).cast::<[T; N]>().write(sums);
    }
}

#[inline(always)]
unsafe fn add<T: Element, const N: usize>(sums: &mut [T; N], from: *const T) {
    // SAFETY: the caller vouches for `N` values.
    let values = unsafe { from.cast::<[T; N]>().read() };
    for lane in 0..N {
        sums[lane] += values[lane];
    }
}

/// Writes, or with `accumulate` adds, the sum of each line's valid lanes.
#[inline(always)]
pub(super) unsafe fn sum_each_line<T: Element, V: Vector<T>>(
    out: Raw<T>,
    from: Raw<T>,
    accumulate: bool,
    (lines, len): Extent,
) {
    for line in 0..lines {
        // SAFETY: the caller keeps the module's contract.
        unsafe {
            let (source, target) = (from.at.add(line * from.stride), out.at.add(line * out.stride));
            let mut sums = V::splat(T::zero());
            for block in 0..len / V::LANES {
                sums = V::load(source.add(V::LANES * block)).mul_add(V::splat(T::one()), sums);
            }
            let mut sum = sums.total();
            for offset in len / V::LANES * V::LANES..len {
                sum += source.add(offset).read();
            }
            target.write(if accumulate { target.read() + sum } else { sum });
        }
    }
}

/// `out[j][i] = from[i][j]`, touching no padding. `f32` goes through registers `SHUFFLED` lines at a
/// time: 8 with AVX, 16 with AVX-512, or 0.
#[inline(always)]
pub(super) unsafe fn transpose<T: Element, const SHUFFLED: usize>(
    out: Raw<T>,
    from: Raw<T>,
    (lines, len): Extent,
) {
    let shuffled = SHUFFLED > 0 && size_of::<T>() == 4;
    let (whole_lines, whole_len) = if shuffled { (lines / 8 * 8, len / 4 * 4) } else { (0, 0) };
    // SAFETY: every index is below `lines` and `len`; `shuffled` means that `T` is `f32`.
    unsafe {
        if (len == 1 && from.stride == 1) || (lines == 1 && out.stride == 1) {
            return out.at.copy_from(from.at, lines * len);
        }
        #[cfg(target_arch = "x86_64")]
        for i in (0..whole_lines).step_by(SHUFFLED.max(1)) {
            for j in (0..whole_len).step_by(4) {
                let (to, source) =
                    (out.at.add(j * out.stride + i), from.at.add(i * from.stride + j));
                if SHUFFLED == 16 && i + 16 <= whole_lines {
                    x86::transpose_sixteen(to.cast(), out.stride, source.cast(), from.stride);
                } else {
                    x86::transpose_eight(to.cast(), out.stride, source.cast(), from.stride);
                }
            }
        }
        for j in whole_len..len {
            for i in 0..lines {
                out.at.add(j * out.stride + i).write(from.at.add(i * from.stride + j).read());
            }
        }
        for i in whole_lines..lines {
            for j in 0..whole_len {
                out.at.add(j * out.stride + i).write(from.at.add(i * from.stride + j).read());
            }
        }
    }
}

/// Each function transposes four values of so many lines. Loads bring
/// each line to its quarter of a register, which leaves only shuffles within quarters.
#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    macro_rules! store_transposed {
        ($rows:ident, $out:ident, $stride:ident, $low:ident $high:ident $shuffle:ident $store:ident) => {
            let [a, b, c, d] = $rows;
            let (ab_low, ab_high, cd_low, cd_high) =
                ($low(a, b), $high(a, b), $low(c, d), $high(c, d));
            $store($out, $shuffle::<0x44>(ab_low, cd_low));
            $store($out.add($stride), $shuffle::<0xEE>(ab_low, cd_low));
            $store($out.add(2 * $stride), $shuffle::<0x44>(ab_high, cd_high));
            $store($out.add(3 * $stride), $shuffle::<0xEE>(ab_high, cd_high));
        };
    }

    #[inline(always)]
    pub unsafe fn transpose_eight(
        out: *mut f32,
        out_stride: usize,
        from: *const f32,
        stride: usize,
    ) {
        // SAFETY: the caller vouches for the eight by four values, and for AVX.
        unsafe {
            let mut rows = [_mm256_setzero_ps(); 4];
            for (i, row) in rows.iter_mut().enumerate() {
                *row = _mm256_loadu2_m128(from.add((i + 4) * stride), from.add(i * stride));
            }
            store_transposed!(rows, out, out_stride, _mm256_unpacklo_ps _mm256_unpackhi_ps _mm256_shuffle_ps _mm256_storeu_ps);
        }
    }

    #[inline(always)]
    pub unsafe fn transpose_sixteen(
        out: *mut f32,
        out_stride: usize,
        from: *const f32,
        stride: usize,
    ) {
        // SAFETY: the caller vouches for the sixteen by four values, and for AVX-512.
        unsafe {
            let mut rows = [_mm512_setzero_ps(); 4];
            for (i, row) in rows.iter_mut().enumerate() {
                *row = _mm512_castps128_ps512(_mm_loadu_ps(from.add(i * stride)));
                *row = _mm512_insertf32x4::<1>(*row, _mm_loadu_ps(from.add((i + 4) * stride)));
                *row = _mm512_insertf32x4::<2>(*row, _mm_loadu_ps(from.add((i + 8) * stride)));
                *row = _mm512_insertf32x4::<3>(*row, _mm_loadu_ps(from.add((i + 12) * stride)));
            }
            store_transposed!(rows, out, out_stride, _mm512_unpacklo_ps _mm512_unpackhi_ps _mm512_shuffle_ps _mm512_storeu_ps);
        }
    }
}
