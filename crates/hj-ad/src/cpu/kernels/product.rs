//! The matrix product. Operands are small and already in cache, so nothing is packed: entries of the
//! left factor are broadcast from where they lie, against whole vectors of the right factor's lines.

use super::Raw;
use super::math::Element;
use super::vector::Vector;
use crate::cpu::plan::BLOCK;

/// The right factor is kept whole in the first-level cache if it is no larger than this.
const RESIDENT_BYTES: usize = 20 * 1024;

/// `out[i][j] = start[i][j] + Σ left[i · line_step + l · depth_step] · right[l][j]`.
pub(super) struct Operands<T> {
    pub out: Raw<T>,
    pub start: Option<Raw<T>>,
    pub left: *const T,
    pub line_step: usize,
    pub depth_step: usize,
    pub right: Raw<T>,
    pub lines: usize,
    pub len: usize,
    pub depth: usize,
}

#[inline(always)]
pub(super) unsafe fn run<T: Element, V: Vector<T>>(operands: &Operands<T>) {
    // With the usual steps as constants, the inner loop has no address arithmetic.
    // SAFETY: the caller keeps the module's contract, and the operands are the same.
    unsafe {
        match (operands.line_step, operands.depth_step) {
            (1, _) => panels::<T, V>(&Operands { line_step: 1, ..*operands }),
            (32, 1) => panels::<T, V>(&Operands { line_step: 32, depth_step: 1, ..*operands }),
            (64, 1) => panels::<T, V>(&Operands { line_step: 64, depth_step: 1, ..*operands }),
            _ => panels::<T, V>(operands),
        }
    }
}

#[inline(always)]
unsafe fn panels<T: Element, V: Vector<T>>(operands: &Operands<T>) {
    let len = operands.len.next_multiple_of(BLOCK.min(2 * V::LANES));
    let resident = operands.depth * len * size_of::<T>() <= RESIDENT_BYTES;
    let panel = if resident { len } else { V::PANEL * V::LANES };
    let mut first = 0;
    while first < len {
        // One vector alone would leave the multipliers waiting, so it joins the panel before it.
        let last = if first + panel + V::LANES < len { first + panel } else { len };
        let mut line = 0;
        while line < operands.lines {
            // SAFETY: each strip covers lines that exist, and whole vectors of their padded length.
            line += unsafe {
                // Two strips of four keep the multipliers busy; one of six and one of two would not.
                match operands.lines - line {
                    1 => strip::<T, V, 1>(operands, line, first, last),
                    2 => strip::<T, V, 2>(operands, line, first, last),
                    3 => strip::<T, V, 3>(operands, line, first, last),
                    4 | 7 | 8 => strip::<T, V, 4>(operands, line, first, last),
                    5 | 9 | 10 => strip::<T, V, 5>(operands, line, first, last),
                    _ => strip::<T, V, 6>(operands, line, first, last),
                }
            };
        }
        first = last;
    }
}

/// Computes positions `first..last` of `LINES` lines, and returns `LINES`.
#[inline(always)]
unsafe fn strip<T: Element, V: Vector<T>, const LINES: usize>(
    operands: &Operands<T>,
    line: usize,
    mut first: usize,
    last: usize,
) -> usize {
    // SAFETY: the caller's bounds are whole vectors.
    unsafe {
        while first < last {
            first += match (last - first) / V::LANES {
                _ if V::PANEL == 2 => registers::<T, V, LINES, 2>(operands, line, first),
                1 => registers::<T, V, LINES, 1>(operands, line, first),
                2 => registers::<T, V, LINES, 2>(operands, line, first),
                3 | 5 => registers::<T, V, LINES, 3>(operands, line, first),
                _ => registers::<T, V, LINES, 4>(operands, line, first),
            };
        }
    }
    LINES
}

/// Computes `LINES` by `VECTORS` registers of the result, and returns the positions that they cover.
#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "constant ranges unroll into registers")]
unsafe fn registers<T: Element, V: Vector<T>, const LINES: usize, const VECTORS: usize>(
    operands: &Operands<T>,
    line: usize,
    offset: usize,
) -> usize {
    let &Operands { out, start, left, line_step, depth_step, right, depth, .. } = operands;
    // SAFETY: the caller's bounds are whole vectors of lines that exist. A register of `start` is
    // read before the same register of `out` is written, so the two may coincide.
    unsafe {
        let at = |raw: Raw<T>, i: usize, v: usize| {
            raw.at.add((line + i) * raw.stride + (offset + v * V::LANES) * raw.step)
        };
        let mut sums = [[V::splat(T::zero()); VECTORS]; LINES];
        if let Some(start) = start {
            for i in 0..LINES {
                for v in 0..VECTORS {
                    sums[i][v] = V::load(at(start, i, v));
                }
            }
        }
        let (mut left, mut right_line) = (left.add(line * line_step), right.at.add(offset));
        macro_rules! accumulate {
            () => {
                let mut factors = [V::splat(T::zero()); VECTORS];
                for v in 0..VECTORS {
                    factors[v] = V::load(right_line.add(v * V::LANES));
                }
                for i in 0..LINES {
                    let entry = V::splat(left.add(i * line_step).read());
                    for v in 0..VECTORS {
                        sums[i][v] = entry.mul_add(factors[v], sums[i][v]);
                    }
                }
                left = left.wrapping_add(depth_step);
                right_line = right_line.wrapping_add(right.stride);
            };
        }
        for _ in 0..depth / 2 {
            accumulate!();
            accumulate!();
        }
        for _ in 0..depth % 2 {
            accumulate!();
        }
        for i in 0..LINES {
            for v in 0..VECTORS {
                sums[i][v].store(at(Raw { step: 1, ..out }, i, v));
            }
        }
    }
    VECTORS * V::LANES
}

/// Does independent multiply-adds in registers, and returns the number of operations.
#[inline(always)]
pub(super) unsafe fn spin<T: Element, V: Vector<T>>(rounds: usize) -> usize {
    // SAFETY: the caller vouches for the instruction set.
    unsafe {
        let factor = V::splat(std::hint::black_box(T::from_f64(0.5)));
        let mut sums = std::hint::black_box([factor; 12]);
        for _ in 0..rounds {
            for sum in &mut sums {
                *sum = sum.mul_add(factor, factor);
            }
        }
        2 * V::LANES * rounds * std::hint::black_box(sums).len()
    }
}
