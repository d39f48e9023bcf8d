//! The CUDA back end.
//!
//! A graph is [fused](fuse) into steps: cuBLAS products, and kernels whose [source] is generated.
//! The [plan] gives their values buffers, and the [executor] replays it through the [binding].
//! Matrices are dense and row-major, as on the host.

mod binding;
mod compare;
mod executor;
mod fuse;
mod plan;
mod source;

pub(crate) use binding::{Gpu, look_in};
pub(crate) use compare::compare_with_cpu;
pub(crate) use executor::Cuda;
