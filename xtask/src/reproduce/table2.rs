//! Table 2: Hamiltonians that depend on x, with time slabs.

use super::Report;
use crate::Result;
use crate::job::{Job, Outcome};
use crate::table::{Table, against};
use std::path::Path;

/// The problem, Δt, and the paper's MSE and relative MSE.
const PAPER: [(&str, f64, f64, f64); 6] = [
    ("advection", 0.1, 3.27e-6, 6.57e-6),
    ("advection", 0.25, 8.82e-6, 1.61e-5),
    ("advection", 0.5, 1.26e-5, 2.26e-5),
    ("rotation", 0.1, 6.29e-7, 1.25e-3),
    ("rotation", 0.25, 3.88e-6, 2.10e-3),
    ("rotation", 0.5, 6.12e-6, 4.32e-3),
];

pub(super) fn report() -> Report {
    let jobs = PAPER.iter().flat_map(|&(name, dt, ..)| {
        let job = Job::new(name, None).with("dt", dt);
        [job.clone().with("scheme", "euler"), job]
    });
    Report::new(jobs, publish)
}

fn publish(outcomes: &[Outcome], out: &Path) -> Result<usize> {
    let header =
        ["", "Δt", "paper", "relative", "hj, Euler", "relative", "hj, default scheme", "relative"];
    let (mut table, mut figures) = (Table::new("Table 2: mean squared error", &header), Vec::new());
    for (&(name, dt, mse, relative), ours) in PAPER.iter().zip(outcomes.chunks(2)) {
        let share = |outcome: &Outcome| format!("{:.1e}", outcome.mse / outcome.mean_square);
        let paper =
            [format!("`{name}`"), dt.to_string(), format!("{mse:.2e}"), format!("{relative:.2e}")];
        let (euler, default) = (&ours[0], &ours[1]);
        table.row(paper.into_iter().chain([
            format!("{:.2e}", euler.mse),
            share(euler),
            against(default.mse, mse),
            share(default),
        ]));
        figures.push(serde_json::json!({ "dt": dt, "paper_mse": mse, "paper_relative_mse": relative, "euler": euler, "default": default }));
    }
    let note = "The relative MSE, which the paper calls RMSE, is the MSE over the mean of u². Euler's error is the scheme's own, not the network's.";
    table.publish(note, out, "table2", &figures)
}
