//! `hj._core`: handles on the Rust types, for the package in `python/hj`. It has no numerics.

#![cfg(feature = "python")]

mod export;
mod jobs;
mod problem;
mod sets;
mod solution;
mod solve;
mod wanted;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::export::steps;
    #[pymodule_export]
    use super::jobs::{DivergedError, InputError, wait_for_cancelled};
    #[pymodule_export]
    use super::problem::{Problem, Table};
    #[pymodule_export]
    use super::sets::{contour, lowest, volume};
    #[pymodule_export]
    use super::solution::Solution;
    #[pymodule_export]
    use super::solve::solve;
    use pyo3::prelude::*;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the `hj` command, and returns its exit status.
    #[pyfunction]
    fn command(py: Python, arguments: Vec<std::ffi::OsString>) -> u8 {
        py.detach(|| hj_cli::run(arguments))
    }

    #[pyfunction]
    fn catalogue() -> Vec<&'static str> {
        hj_problems::catalogue::names().collect()
    }

    #[pyfunction]
    fn look_for_wheels_in(packages: std::path::PathBuf) {
        hj_ad::Device::look_for_wheels_in(packages);
    }
}
