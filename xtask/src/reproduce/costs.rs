//! The textbook problems of optimal control: values, controllers and refined paths.

use super::Report;
use crate::Result;
use crate::excess::{Costs, HOLDS, percent, percent_against};
use crate::job::{Job, Outcome};
use crate::table::{Table, against, marked};
use std::path::Path;

/// What a problem is held to: its error at `t_end`, and its controller's excess.
struct Bars {
    name: &'static str,
    error: f64,
    median: f64,
    nine_in_ten: f64,
}

const BARS: [Bars; 5] = [
    Bars { name: "satellite", error: 1e-4, median: 0.005, nine_in_ten: 0.01 },
    Bars { name: "viscous-flow", error: 1e-3, median: 0.005, nine_in_ten: 0.02 },
    Bars { name: "cart-pole", error: 1e-2, median: 0.01, nine_in_ten: 0.05 },
    Bars { name: "corridor", error: 2e-2, median: 0.02, nine_in_ten: 0.1 },
    Bars { name: "drone", error: 5e-2, median: 0.05, nine_in_ten: 0.2 },
];
/// For all five: the excess of nine refined paths in ten, the seconds of each, and a solve's memory.
const REFINED_EXCESS: f64 = 0.005;
const REFINED_SECONDS: f64 = 0.2;
const MEMORY_MB: f64 = 500.0;

/// Refines the paths from the first `refined` states of each problem.
pub(super) fn report(refined: usize) -> Report {
    let jobs = BARS.iter().map(|bars| Job::with_reference(bars.name));
    Report::new(jobs, move |outcomes, out| publish(outcomes, out, refined))
}

fn publish(outcomes: &[Outcome], out: &Path, refined: usize) -> Result<usize> {
    let header = [
        "problem",
        "d",
        "error at `t_end`",
        "median excess",
        "nine in ten",
        "their bars",
        "`hj check`",
        "solve, check (s)",
        "memory (MB)",
        "refined: nine in ten",
        "a path (s)",
        "references beaten",
    ];
    let mut table = Table::new("Textbook optimal control", &header);
    let mut figures = Vec::new();
    for outcome in outcomes {
        let bars = BARS.iter().find(|bars| bars.name == outcome.job.problem).ok_or("no bars")?;
        let costs = Costs::measure(outcome, out, refined)?;
        let check = outcome.check.as_ref();
        let [refined_excess, refined_seconds] = costs.refined.map_or(Default::default(), |paths| {
            let seconds = paths.seconds_a_path;
            [
                percent_against(paths.excess.nine_in_ten, REFINED_EXCESS),
                marked(format!("{seconds:.3}"), seconds <= REFINED_SECONDS),
            ]
        });
        table.row([
            format!("`{}`", bars.name),
            outcome.dim.to_string(),
            against(costs.error, bars.error),
            percent_against(costs.controller.median, bars.median),
            percent_against(costs.controller.nine_in_ten, bars.nine_in_ten),
            format!("{:e}, {}%, {}%", bars.error, 100.0 * bars.median, 100.0 * bars.nine_in_ten),
            outcome.verdict().into(),
            format!("{:.0}, {:.0}", outcome.seconds, check.map_or(0.0, |check| check.seconds)),
            outcome
                .peak_memory_mb
                .map_or(String::new(), |peak| marked(format!("{peak:.0}"), peak <= MEMORY_MB)),
            refined_excess,
            refined_seconds,
            costs.beaten_cell(),
        ]);
        figures.push(serde_json::json!({ "run": outcome, "costs": costs }));
    }
    let note = format!(
        "Errors and excesses are against the best known costs: the references, or the run's own paths where they are cheaper. The controller has {HOLDS} holds.\n\
         Up to {refined} paths of each are refined, and held to {} and {REFINED_SECONDS} s.",
        percent(REFINED_EXCESS)
    );
    table.publish(&note, out, "costs", &figures)
}
