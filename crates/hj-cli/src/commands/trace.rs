//! `hj trace`

use crate::args::Position;
use crate::failure::{Failure, Result};

/// Not in this build yet. Example: none
#[derive(clap::Args)]
pub struct TraceArgs {}

pub fn run(_: &TraceArgs) -> Result {
    Err(Failure::Other("this build cannot trace paths yet".into()))
}

pub fn rows(
    _: &hj_train::Solution,
    from: &Position,
    _: f64,
    _: Option<usize>,
) -> Result<ndarray::Array2<f64>> {
    Err(Failure::Other(format!("this build cannot trace the path from {:?} yet", from.0)))
}
