//! Tape autodiff with nested gradients, compiled to tiled SIMD or CUDA programs.
