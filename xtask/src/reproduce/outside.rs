//! Problems outside the catalogue, trained well and badly, and checked without their `exact`.

use super::Report;
use crate::job::{Job, Outcome};
use crate::table::{Table, against};
use crate::{Result, workspace};
use std::path::Path;

/// The method was tuned on all three. The last is meant to be hard: flat regions, and corners in
/// both `H` and `g`.
const SETS: [&str; 3] = ["basic", "varied", "corners"];
const BAR: f64 = 1e-4;
const FEW_STEPS: usize = 30;

pub(super) fn report() -> Result<Report> {
    let mut jobs = Vec::new();
    for set in SETS {
        let folder = format!("xtask/problems/{set}");
        let mut files = std::fs::read_dir(workspace(&folder))?
            .map(|entry| Ok(entry?.file_name()))
            .collect::<Result<Vec<_>>>()?;
        files.sort();
        for file in files {
            let job =
                Job { blind: true, ..Job::new(&format!("{folder}/{}", file.display()), None) };
            jobs.extend([job.clone(), job.with("steps", FEW_STEPS)]);
        }
    }
    Ok(Report::new(jobs, publish))
}

fn publish(outcomes: &[Outcome], out: &Path) -> Result<usize> {
    let few = format!("after {FEW_STEPS} steps");
    let header = [
        "problem",
        "set",
        "d",
        "error",
        "estimate",
        "verdict",
        "by",
        "solve (s)",
        "check (s)",
        &few,
        "estimate",
        "verdict",
    ];
    let mut table = Table::new("Problems outside the catalogue", &header);
    for pair in outcomes.chunks(2) {
        let [good, bad] = [&pair[0], &pair[1]]
            .map(|outcome| outcome.check.as_ref().map(|check| (outcome, check)));
        let ((good, check), (bad, bad_check)) = good.zip(bad).ok_or("a run was not checked")?;
        let share = |mse: Option<f64>| {
            mse.map_or("none".into(), |mse| format!("{:.1e}", mse / good.variance))
        };
        table.row([
            format!("`{}`", good.job.title()),
            SETS.into_iter().find(|set| good.job.problem.contains(set)).unwrap_or_default().into(),
            good.dim.to_string(),
            against(good.mse / good.variance, BAR),
            share(check.mse),
            check.verdict.clone(),
            check.method.clone(),
            format!("{:.0}", good.seconds),
            format!("{:.1}", check.seconds),
            share(Some(bad.mse)),
            share(bad_check.mse),
            bad_check.verdict.clone(),
        ]);
    }
    let note = format!(
        "Errors and estimates are the MSE over the variance of u; the bar is {BAR:e}. The estimates are `hj check`'s, with `exact` removed."
    );
    table.publish(&note, out, "outside", &outcomes)
}
