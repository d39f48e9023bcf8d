//! `hj check`

use crate::failure::{Failure, Result};

/// Not in this build yet. Example: none
#[derive(clap::Args)]
pub struct CheckArgs {}

#[derive(clap::Args)]
pub struct Tolerance {}

pub fn run(_: &CheckArgs) -> Result<std::process::ExitCode> {
    Err(Failure::Other("this build cannot check a run yet".into()))
}

pub fn after_solve(_: &hj_train::Solution, _: &Tolerance) -> Option<()> {
    crate::console::warn("this build cannot check a run yet, so its error is unknown");
    None
}
