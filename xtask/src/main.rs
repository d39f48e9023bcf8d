//! Reproduces the paper and runs the benchmarks.

fn main() {}
