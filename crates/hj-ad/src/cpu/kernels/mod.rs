//! The loops that touch memory, compiled once for each instruction set.
//!
//! Kernels take raw pointers, because results overwrite their arguments in place and threads write
//! disjoint parts of one buffer. They all rely on one contract, which `emit` keeps: every line that
//! an instruction names lies within its region, padded to whole blocks, and within a stage no two
//! tasks or chunks write what another reads.
#![allow(unsafe_code)]

mod elementwise;
mod interpret;
mod machine;
mod math;
mod native;
mod product;
mod rearrange;
mod vector;

pub(crate) use machine::Cpu;
pub(crate) use math::Element;

use super::plan::Formula;
use product::Operands;
use std::fmt;
use vector::Vector;

/// An instruction set for the CPU kernels.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Simd {
    /// The target's baseline: SSE2 on x86-64, and NEON on AArch64.
    Portable,
    /// AVX2 with FMA.
    Avx2,
    /// AVX-512F.
    Avx512,
}

impl Simd {
    /// The instruction sets that this processor can run, the fastest last.
    pub fn available() -> Vec<Self> {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            let widest = is_x86_feature_detected!("avx512f").then_some(Self::Avx512);
            return [Self::Portable, Self::Avx2].into_iter().chain(widest).collect();
        }
        vec![Self::Portable]
    }

    /// Measures, in a tenth of a second or so, the `f32` operations a second that this thread does in
    /// multiply-adds that touch no memory. No program can be faster. It is 0 if the processor lacks
    /// the instruction set.
    pub fn measure_peak(self) -> f64 {
        if !Self::available().contains(&self) {
            return 0.0;
        }
        let trial = |_| {
            let start = std::time::Instant::now();
            // SAFETY: the processor has the instruction set, and the kernel touches no memory.
            let operations = unsafe { (Kernels::<f32>::new(self).spin)(2_000_000) };
            operations as f64 / start.elapsed().as_secs_f64()
        };
        (0..25).map(trial).fold(0.0, f64::max)
    }

    /// The bytes of its vectors, if chains can be assembled for it.
    fn chain_vector_bytes(self) -> Option<usize> {
        match self {
            Self::Portable => None,
            Self::Avx2 => Some(32),
            Self::Avx512 => Some(64),
        }
    }

    pub(crate) fn preferred() -> Self {
        let (available, asked) = (Self::available(), std::env::var("HJ_SIMD").unwrap_or_default());
        let chosen = available.iter().find(|simd| simd.to_string() == asked);
        *chosen.unwrap_or(&available[available.len() - 1])
    }
}

impl fmt::Display for Simd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Portable => "portable",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
        })
    }
}

/// [`Lines`](super::plan::Lines) with its address resolved.
#[derive(Clone, Copy)]
struct Raw<T> {
    at: *mut T,
    stride: usize,
    step: usize,
}

/// A number of lines, and their length.
type Extent = (usize, usize);

/// The kernels of one instruction set.
struct Kernels<T> {
    /// The length of line that fills the registers in a product.
    panel: usize,
    elementwise: unsafe fn(&Formula, Raw<T>, &[Raw<T>; 3], Extent),
    product: unsafe fn(&Operands<T>),
    sum_lines: unsafe fn(*mut T, Raw<T>, Extent),
    sum_each_line: unsafe fn(Raw<T>, Raw<T>, bool, Extent),
    transpose: unsafe fn(Raw<T>, Raw<T>, Extent),
    spin: unsafe fn(usize) -> usize,
}

/// Builds the table of kernels with the given target features.
macro_rules! kernels {
    ($(#[$features:meta])* $vector:ident, fused: $fused:expr, shuffled: $shuffled:expr) => {{
        $(#[$features])*
        unsafe fn elementwise<T: Element>(f: &Formula, out: Raw<T>, args: &[Raw<T>; 3], size: Extent) {
            // SAFETY: the caller keeps the module's contract.
            unsafe { elementwise::run::<T, { $fused }>(f, out, args, size) }
        }
        $(#[$features])*
        unsafe fn product<T: Element>(operands: &Operands<T>) {
            // SAFETY: as above, and the vector type needs only the features enabled here.
            unsafe { product::run::<T, T::$vector>(operands) }
        }
        $(#[$features])*
        unsafe fn sum_lines<T: Element>(out: *mut T, from: Raw<T>, size: Extent) {
            // SAFETY: the caller keeps the module's contract.
            unsafe { rearrange::sum_lines(out, from, size) }
        }
        $(#[$features])*
        unsafe fn sum_each_line<T: Element>(out: Raw<T>, from: Raw<T>, add: bool, size: Extent) {
            // SAFETY: as for the product.
            unsafe { rearrange::sum_each_line::<T, T::$vector>(out, from, add, size) }
        }
        $(#[$features])*
        unsafe fn transpose<T: Element>(out: Raw<T>, from: Raw<T>, size: Extent) {
            // SAFETY: as above, and the shuffles need only the features enabled here.
            unsafe { rearrange::transpose::<T, { $shuffled }>(out, from, size) }
        }
        $(#[$features])*
        unsafe fn spin<T: Element>(rounds: usize) -> usize {
            // SAFETY: the vector type needs only the features enabled here.
            unsafe { product::spin::<T, T::$vector>(rounds) }
        }
        let panel = T::$vector::PANEL * T::$vector::LANES;
        Kernels { panel, elementwise, product, sum_lines, sum_each_line, transpose, spin: spin::<T> }
    }};
}

impl<T: Element> Kernels<T> {
    /// Only [`Simd::available`] sets may be passed, which [`Device`](crate::Device) ensures.
    fn new(simd: Simd) -> Self {
        match simd {
            #[cfg(target_arch = "x86_64")]
            Simd::Avx2 => {
                kernels!(#[target_feature(enable = "avx2,fma")] Avx2, fused: true, shuffled: 8)
            }
            #[cfg(target_arch = "x86_64")]
            Simd::Avx512 => {
                kernels!(#[target_feature(enable = "avx512f,avx2,fma")] Avx512, fused: true, shuffled: 16)
            }
            _ => kernels!(Portable, fused: vector::BASELINE_FUSES, shuffled: 0),
        }
    }
}
