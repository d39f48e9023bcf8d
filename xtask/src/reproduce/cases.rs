//! Problems from public questions and other solvers' examples.

use super::Report;
use crate::Result;
use crate::job::{Job, Outcome};
use crate::table::{Table, against};
use std::path::Path;

/// What each is held to, as a share of the variance of `u`.
const BARS: [(&str, f64); 9] = [
    ("turning-disc", 1e-5),
    ("mountain-car", 3e-3),
    ("rocket", 1e-3),
    ("planar-quadrotor", 1e-3),
    ("square-wave", 1e-2),
    ("reinitialise", 1e-4),
    ("savings", 1e-4),
    ("long-drive", 1e-4),
    ("time-to-reach", 1e-4),
];

pub fn job(name: &str) -> Job {
    Job::new(&format!("crates/hj-train/tests/cases/{name}.toml"), None)
}

pub(super) fn report() -> Report {
    Report::new(BARS.map(|(name, _)| job(name)), publish)
}

fn publish(outcomes: &[Outcome], out: &Path) -> Result<usize> {
    let mut table =
        Table::new("Hard cases", &["case", "d", "error", "bar", "measured against", "time (s)"]);
    for outcome in outcomes {
        let own = BARS.into_iter().find(|(name, _)| *name == outcome.job.title());
        let (name, bar) = own.ok_or("no bar")?;
        table.row([
            format!("`{name}`"),
            outcome.dim.to_string(),
            against(outcome.share(), bar),
            format!("{bar:e}"),
            outcome.measured_against.clone(),
            format!("{:.0}", outcome.seconds),
        ]);
    }
    table.publish("The MSE of the network alone, over the variance of u.", out, "cases", &outcomes)
}
