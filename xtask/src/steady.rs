//! Problems with no horizon, or with sets beside costs: each is solved by `auto`, checked without its
//! `exact`, and held against its true values.

use crate::reproduce::expect_known;
use crate::runs::Runs;
use crate::table::{Table, against, marked};
use crate::truth::reference_file;
use crate::{Result, quantile};
use hj_problems::points::{Columns, PointReader};
use hj_problems::{Overrides, Problem, catalogue};
use hj_train::{GridSolver, Trainer, Verdict};
use ndarray::{Array1, Array2, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use std::path::{Path, PathBuf};
use std::time::Instant;

/// What each of the catalogue's is held to, as a share of the variance of `u`.
pub const BARS: [(&str, f64); 9] = [
    ("point-source", 1e-6),
    ("shell", 1e-5),
    ("stop", 1e-3),
    ("lander", 3e-3),
    ("keep-out", 1e-3),
    ("growth", 1e-5),
    ("van-der-pol", 1e-4),
    ("attitude", 1e-4),
    ("cruise", 1e-4),
];
/// What a random one is held to.
const DRAWN_BAR: f64 = 3e-3;
/// The true errors above which `ok` is false, and under which `inaccurate` is.
const FALSE_BEYOND: (f64, f64) = (3e-3, 3e-4);
const POINTS: usize = 1000;

/// Returns the bars that were missed.
pub fn catalogue(names: &[String], runs: &Runs, out: &Path) -> Result<usize> {
    expect_known(names, &BARS.map(|(name, _)| name.to_owned()))?;
    let mut table = table("No horizon");
    for (name, bar) in
        BARS.into_iter().filter(|bar| names.is_empty() || names.contains(&bar.0.into()))
    {
        let problem = catalogue::load(name, &Overrides::new())?;
        let mut reader =
            PointReader::open(&reference_file(name), Columns::of(&problem).with_value())?;
        let rows = reader.next_block()?.ok_or("no reference values")?;
        let truth = (rows.slice(s![.., ..-1]).to_owned(), rows.slice(s![.., -1]).to_owned());
        table.row(measure(name, &problem, truth, bar, runs)?);
    }
    table.publish(NOTE, out, "steady", &())
}

/// The same for problems with an `exact`.
pub fn drawn(files: &[PathBuf], runs: &Runs, out: &Path) -> Result<usize> {
    let mut table = table("Random problems with no horizon");
    for file in files {
        let (problem, mut rng) =
            (Problem::from_file(file, &Overrides::new())?, StdRng::seed_from_u64(0));
        let times = (!problem.is_steady()).then(|| (0.0, problem.t_end()));
        let ranges = Vec::from_iter(problem.bounds().iter().copied().chain(times));
        let points = Array2::from_shape_fn((POINTS, ranges.len()), |(_, k)| {
            rng.random_range(ranges[k].0..ranges[k].1)
        });
        let (name, values) = (
            file.file_stem().unwrap_or_default().to_string_lossy(),
            problem.exact_values(points.view())?,
        );
        table.row(measure(&name, &problem.without_exact(), (points, values), DRAWN_BAR, runs)?);
    }
    table.publish(NOTE, out, "steady", &())
}

const NOTE: &str = "The error is the MSE over the variance of u. The excess is the median of what the controller's real paths pay over the true value.";

fn table(title: &str) -> Table {
    Table::new(
        title,
        &[
            "problem",
            "d",
            "method",
            "error",
            "bar",
            "verdict",
            "paths that succeed",
            "excess",
            "solve (s)",
        ],
    )
}

fn measure(
    name: &str,
    problem: &Problem,
    (points, truth): (Array2<f64>, Array1<f64>),
    bar: f64,
    runs: &Runs,
) -> Result<Vec<String>> {
    let (options, start) = (runs.options()?, Instant::now());
    let solution = hj_train::Job::auto(
        Trainer::builder(problem).options(options),
        GridSolver::builder(problem),
    )?
    .finish()?;
    let (seconds, verdict) = (start.elapsed().as_secs_f64(), solution.check()?.verdict);
    // Inside a wall, u is infinite by definition.
    let outside = problem.has_wall().then(|| problem.avoid_values(points.view())).transpose()?;
    let rows = Vec::from_iter(
        (0..truth.len()).filter(|&row| outside.as_ref().is_none_or(|wall| wall[row] > 0.0)),
    );
    let (points, truth) =
        (points.select(ndarray::Axis(0), &rows), truth.select(ndarray::Axis(0), &rows));
    let error = (solution.values(points.view())? - &truth).pow2().sum()
        / truth.len() as f64
        / truth.var(0.0);
    let is_false = match verdict {
        Verdict::Ok => error > FALSE_BEYOND.0,
        Verdict::Inaccurate => error < FALSE_BEYOND.1,
        _ => false,
    };
    let mut driving = [String::new(), String::new()];
    if problem.system().is_some() {
        let outcomes = solution.simulator()?.outcomes(points.view())?;
        if problem.has_target() {
            let arrived = outcomes.iter().filter(|outcome| outcome.success == Some(true)).count();
            driving[0] = format!("{:.1}%", 100.0 * arrived as f64 / outcomes.len() as f64);
        }
        let excesses = outcomes
            .iter()
            .zip(&truth)
            .map(|(outcome, truth)| (outcome.value - truth).abs() / truth.abs().max(1e-9));
        driving[1] = format!("{:.2}%", 100.0 * quantile(excesses, 0.5));
    }
    let method = if solution.cells().is_some() { "grid" } else { "network" };
    let row = [
        format!("`{name}`"),
        problem.dim().to_string(),
        method.into(),
        against(error, bar),
        format!("{bar:e}"),
    ];
    let row =
        [&row[..], &[marked(verdict.to_string(), !is_false)], &driving, &[format!("{seconds:.1}")]]
            .concat();
    eprintln!("{}", row.join(" "));
    Ok(row)
}
