//! Table 1: convex and concave problems in 1, 10 and 40 dimensions.

use super::Report;
use crate::Result;
use crate::job::{Job, Outcome};
use crate::table::{Table, against};
use std::path::Path;

const DIMS: [usize; 3] = [1, 10, 40];
// As printed in the paper, for each of `DIMS`.
const PAPER_MSE: [(&str, [f64; 3]); 3] = [
    ("burgers", [1.14e-7, 2.56e-5, 1.30e-3]),
    ("concave", [8.59e-6, 1.63e-4, 1.23e-3]),
    ("collision", [7.08e-6, 5.57e-5, 1.13e-3]),
];
const PAPER_STEP_MS: [f64; 3] = [15.18, 16.30, 18.64];
const PAPER_MEMORY_MB: [f64; 3] = [42.648, 42.648, 43.623];

/// Each cell's job and the paper's figure.
pub(super) fn cells() -> impl Iterator<Item = (Job, f64)> {
    PAPER_MSE.into_iter().flat_map(|(name, row)| {
        DIMS.into_iter().zip(row).map(move |(dim, mse)| (Job::new(name, Some(dim)), mse))
    })
}

/// The share of the paper's error that a cell is held to.
fn bar(job: &Job) -> f64 {
    if job.settings.get("preset").is_some_and(|preset| preset == "accurate") { 0.01 } else { 0.1 }
}

pub(super) fn report() -> Report {
    Report::new(cells().map(|(job, _)| job), publish)
}

fn publish(outcomes: &[Outcome], out: &Path) -> Result<usize> {
    let header = ["", "d = 1, paper", "hj", "d = 10, paper", "hj", "d = 40, paper", "hj"];
    let mut table = Table::new("Table 1: mean squared error", &header);
    let mut row = |title: &str, cells: &dyn Fn(usize) -> [String; 2]| {
        table.row([title.to_owned()].into_iter().chain((0..DIMS.len()).flat_map(cells)));
    };
    for ((name, paper), ours) in PAPER_MSE.iter().zip(outcomes.chunks(DIMS.len())) {
        row(&format!("`{name}`"), &|i| {
            [format!("{:.2e}", paper[i]), against(ours[i].mse, bar(&ours[i].job) * paper[i])]
        });
    }
    let column = |i: usize| outcomes.iter().skip(i).step_by(DIMS.len());
    let seconds = |i: usize| column(i).map(|outcome| outcome.seconds).sum::<f64>();
    let steps = |i: usize| column(i).map(|outcome| outcome.steps).sum::<usize>() as f64;
    let memory = |i: usize| column(i).filter_map(|outcome| outcome.peak_memory_mb).reduce(f64::max);
    row("time per step (ms)", &|i| {
        [format!("{:.2}", PAPER_STEP_MS[i]), format!("{:.2}", 1e3 * seconds(i) / steps(i))]
    });
    row("time for the three (s)", &|i| {
        [format!("{:.0}", 600.0 * PAPER_STEP_MS[i]), format!("{:.0}", seconds(i))]
    });
    row("peak memory (MB)", &|i| {
        [
            format!("{:.1}", PAPER_MEMORY_MB[i]),
            memory(i).map_or("unknown".into(), |mb| format!("{mb:.1}")),
        ]
    });

    let note = format!(
        "The bar is a tenth of the paper's error, or a hundredth with `--preset accurate`. The network alone, on {} fresh uniform points of [−1, 1]^d × (0, 1]. The paper gives no domain, so the domain is our choice.\n\
         The paper's times are for 200,000 steps of 5,000 points on a TITAN V. Unless `--preset paper` is given, our steps are fewer and smaller,\n\
         and the network has g as a feature, which makes solutions of the form g + ct (`concave`, and `collision` outside its flat part) easy.",
        crate::truth::POINTS
    );
    let figures: Vec<_> = outcomes
        .iter()
        .zip(cells())
        .map(|(ours, (_, paper))| serde_json::json!({ "paper_mse": paper, "hj": ours }))
        .collect();
    table.publish(&note, out, "table1", &figures)
}
