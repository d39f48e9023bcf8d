//! Every catalogue problem but the control benchmarks and the textbook problems, with default settings.

use super::{Report, table1};
use crate::Result;
use crate::job::{Job, Outcome};
use crate::table::{Table, against};
use std::path::Path;

/// The MSE that each problem is held to, beside those of Table 1.
const BARS: [(&str, Option<usize>, f64); 25] = [
    ("collision", Some(2), 1e-5),
    ("zero", None, 1e-8),
    ("cosine", Some(1), 1e-7),
    ("cosine", Some(2), 1e-6),
    ("sine-riemann", None, 2e-4),
    ("product", None, 5e-6),
    ("eikonal", None, 5e-7),
    ("combustion", None, 3e-5),
    ("cubic", None, 2e-7),
    ("advection", None, 3.27e-6),
    ("rotation", None, 6.29e-7),
    ("control-cost", None, 1e-5),
    ("control-cost-osher-shu", None, 1e-5),
    ("oscillator-plus", None, 1e-5),
    ("oscillator-minus", None, 1e-5),
    ("drift", None, 1e-4),
    ("drift-game", None, 3e-4),
    ("two-speeds", None, 1e-4),
    ("two-speeds-game", None, 1e-4),
    ("speed-min", None, 2e-5),
    ("speed-max", None, 5e-5),
    ("potential-quadratic", None, 5e-3),
    ("potential-nonconvex", None, 1e-2),
    ("quartic-riemann", None, 2e-4),
    ("air3d", None, 5e-5),
];

fn rows() -> impl Iterator<Item = (Job, f64)> {
    table1::cells().chain(BARS.map(|(name, dim, bar)| (Job::new(name, dim), bar)))
}

pub(super) fn report() -> Report {
    Report::new(rows().map(|(job, _)| job), publish)
}

fn publish(outcomes: &[Outcome], out: &Path) -> Result<usize> {
    let mut table = Table::new(
        "The catalogue",
        &["problem", "d", "MSE", "bar", "measured against", "steps", "time (s)"],
    );
    for (Outcome { job, dim, mse, measured_against, steps, seconds, .. }, (_, bar)) in
        outcomes.iter().zip(rows())
    {
        let (name, error) = (format!("`{}`", job.problem), against(*mse, bar));
        table.row([
            name,
            dim.to_string(),
            error,
            format!("{bar:e}"),
            measured_against.clone(),
            steps.to_string(),
            format!("{seconds:.0}"),
        ]);
    }
    table.publish(
        "The network alone, over uniform points of the domain and the time span.",
        out,
        "catalogue",
        &outcomes,
    )
}

#[test]
fn every_catalogue_problem_has_a_bar() {
    for name in hj_problems::catalogue::names() {
        let reports = [report(), super::control::report(), super::costs::report(0)];
        let mut jobs = reports.into_iter().flat_map(|report| report.jobs);
        let is_steady = crate::steady::BARS.iter().any(|bar| bar.0 == name);
        assert!(is_steady || jobs.any(|job| job.problem == name), "{name}");
    }
}
