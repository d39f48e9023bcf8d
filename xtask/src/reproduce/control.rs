//! The control benchmarks: values, controllers, checks and certificates.

use super::Report;
use crate::Result;
use crate::job::{Job, Outcome, Score};
use crate::table::{Table, against};
use crate::truth::Truth;
use hj_train::Solution;
use std::path::Path;
use std::time::Instant;

/// What a benchmark is held to: the MSE over the variance of `u`, the share of the reference paths'
/// successes that its controller may lose, and the volume that must be certified.
struct Bars(&'static str, Option<f64>, Option<f64>, Option<f64>);

const BARS: [Bars; 12] = [
    Bars("crossing", Some(3e-4), None, None),
    Bars("windy-car", Some(1e-3), None, None),
    Bars("detour", Some(1e-3), None, None),
    Bars("pursuit", Some(1e-4), None, None),
    Bars("savings", Some(1e-5), None, None),
    Bars("regulator", Some(1e-5), None, None),
    Bars("publisher", Some(1e-4), None, None),
    Bars("publisher-80", Some(3e-4), None, None),
    Bars("three-cars", Some(5e-4), Some(0.005), Some(0.78)),
    Bars("quadrotor", Some(5e-4), Some(0.003), Some(0.945)),
    Bars("rocket", Some(1e-3), Some(0.03), Some(0.28)),
    Bars("passage", None, Some(0.1), None),
];

pub(super) fn report() -> Report {
    Report::new(BARS.iter().map(|bars| Job::with_reference(bars.0)), publish)
}

fn publish(outcomes: &[Outcome], out: &Path) -> Result<usize> {
    let header = [
        "problem",
        "d",
        "error",
        "bar",
        "`hj check`",
        "successes lost",
        "certified volume",
        "solve, check, certify (s)",
        "memory (MB)",
    ];
    let mut table = Table::new("Control benchmarks", &header);
    for outcome in outcomes {
        let own = BARS.iter().find(|bars| Job::with_reference(bars.0).values == outcome.job.values);
        let &Bars(name, error_bar, loss_bar, volume_bar) = own.ok_or("no bars")?;
        let (solution, check) = (
            Solution::load(outcome.job.run_folder(out))?,
            outcome.check.as_ref().ok_or("no check")?,
        );
        let mut seconds = format!("{:.0}, {:.0}", outcome.seconds, check.seconds);
        let lost =
            loss_bar.map(|bar| lost_share(&solution, &outcome.job).map(|lost| against(lost, bar)));
        let volume = volume_bar.map(|bar| -> Result<String> {
            let (start, volume) = (Instant::now(), solution.certifier()?.run()?.volume);
            seconds += &format!(", {:.0}", start.elapsed().as_secs_f64());
            Ok(crate::table::marked(format!("{volume:.3} (bar {bar})"), volume >= bar))
        });
        table.row([
            format!("`{name}`"),
            outcome.dim.to_string(),
            against(outcome.share(), error_bar.unwrap_or(f64::INFINITY)),
            error_bar.map_or(String::new(), |bar| format!("{bar:e}")),
            check.mse.map_or(check.verdict.clone(), |mse| {
                format!("{}, {:.1e}", check.verdict, mse / outcome.variance)
            }),
            lost.transpose()?.unwrap_or_default(),
            volume.transpose()?.unwrap_or_default(),
            seconds,
            outcome.peak_memory_mb.map_or(String::new(), |peak| format!("{peak:.0}")),
        ]);
    }
    let mut note = "Errors are the MSE of the network alone, over the variance of u.".to_owned();
    for outcome in outcomes.iter().filter(|outcome| outcome.job.problem == "publisher") {
        let [near, far] = halves(&Solution::load(outcome.job.run_folder(out))?, outcome)?;
        note += &format!(
            "\n`publisher` at d = {}: {near:.1e} near the diagonal, and {far:.1e} elsewhere.",
            outcome.dim
        );
    }
    table.publish(&note, out, "control", &outcomes)
}

/// The errors where the subscribers are nearly alike, which training favours, and where they are not.
fn halves(solution: &Solution, outcome: &Outcome) -> Result<[f64; 2]> {
    // A uniform draw scatters by 0.58.
    const ALIKE: f64 = 0.35;
    let truth = Truth::read(&outcome.job.values_file(), outcome.dim)?;
    let is_near =
        |row: usize| truth.points.slice(ndarray::s![row, 1..outcome.dim]).std(0.0) < ALIKE;
    let error = |near: bool| -> Result<f64> {
        let half = truth
            .select(&Vec::from_iter((0..truth.values.len()).filter(|&row| is_near(row) == near)));
        Ok(Score::of(&solution.values(half.points.view())?, &half.values).share())
    };
    Ok([error(true)?, error(false)?])
}

/// By what share the controller succeeds less often than the reference paths.
fn lost_share(solution: &Solution, job: &Job) -> Result<f64> {
    let truth = Truth::read(&job.values_file(), solution.problem().dim())?;
    let goal = solution.problem().system().ok_or("no dynamics")?.goal();
    let theirs = truth.values.iter().filter(|&&value| goal.succeeds(value) == Some(true)).count();
    let ours = solution
        .simulator()?
        .outcomes(truth.points.view())?
        .iter()
        .filter(|outcome| outcome.success == Some(true))
        .count();
    Ok(theirs.saturating_sub(ours) as f64 / theirs as f64)
}
