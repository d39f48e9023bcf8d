//! Problems with noise: their errors, and the verdicts on short runs and on full ones.

use crate::job::Score;
use crate::reproduce::expect_known;
use crate::runs::Runs;
use crate::table::{Table, against, marked};
use crate::truth::{Truth, fresh_points};
use crate::verdicts::is_false;
use crate::{Result, peak_memory, quantile, workspace};
use hj_problems::{Overrides, Problem};
use hj_train::{GridSolver, Job, Options, Solution, Trainer};
use ndarray::{Array2, s};
use std::path::{Path, PathBuf};
use std::time::Instant;

/// Each run's title, its problem, and its bar. A title that has no file of true values takes its problem's.
const BARS: [(&str, &str, f64); 8] = [
    ("viscous", "viscous", 1e-5),
    ("viscous-grid", "viscous", 1e-6),
    ("viscous-10", "viscous", 1e-4),
    ("lqg", "lqg", 1e-4),
    ("double-well", "double-well", 1e-3),
    ("merton", "merton", 1e-4),
    ("american-put", "american-put", 1e-4),
    ("survival", "survival", 1e-3),
];
/// The noises at which `viscous` is solved on its way to `burgers`.
const FADING: [f64; 3] = [0.1, 0.01, 0.001];
/// `lqg` at the origin and `merton`'s share, each with the error that is allowed.
pub const FAMOUS_POINT: (f64, f64) = (4.590162, 3e-4);
const BEST_SHARE: (f64, f64) = (0.5, 0.02);
const DRAWN_BAR: f64 = 1e-3;
const POINTS: usize = 20_000;
const MEMORY_MB: f64 = 500.0;
const SHORT_RUNS: [usize; 2] = [30, 500];
/// No true value lies at `t_end`, so this share of them, the latest, stands in for it.
const LATE: f64 = 0.1;

struct Case {
    title: String,
    problem: Problem,
    truth: Truth,
    bar: f64,
}

pub fn file(name: &str, extension: &str) -> PathBuf {
    workspace(&format!("xtask/problems/noise/{name}.{extension}"))
}

/// Solves the problems of `xtask/problems/noise`, or those called `names`. Returns the bars missed.
pub fn benchmarks(names: &[String], runs: &Runs, out: &Path) -> Result<usize> {
    let mut cases = Vec::new();
    for (title, name, bar) in BARS {
        let overrides =
            if title == "viscous-10" { Overrides::new().dim(10) } else { Overrides::new() };
        let problem = Problem::from_file(file(name, "toml"), &overrides)?;
        let values =
            Some(file(title, "csv")).filter(|own| own.is_file()).unwrap_or(file(name, "csv"));
        let (dim, focus) = (problem.dim(), usize::from(title == "lqg"));
        let problem = problem.with_focus(Array2::zeros((focus, dim)).view())?;
        cases.push(Case { title: title.into(), truth: Truth::read(&values, dim)?, problem, bar });
    }
    for sigma in FADING {
        let problem = Problem::from_file(
            file("viscous", "toml"),
            &Overrides::new().set("sigma", sigma.to_string()),
        )?;
        let points = fresh_points(&problem, POINTS);
        let values =
            points.outer_iter().map(|at| (0..2).map(|axis| viscous(at[axis], at[2], sigma)).sum());
        let truth = Truth { values: values.collect(), points, source: "Cole-Hopf".into() };
        cases.push(Case { title: format!("viscous-{sigma}"), problem, truth, bar: BARS[0].2 });
    }
    expect_known(names, &Vec::from_iter(cases.iter().map(|case| case.title.clone())))?;
    cases.retain(|case| names.is_empty() || names.contains(&case.title));
    publish(&cases, runs, out)
}

/// Solves `files`, each of which has a closed form. Returns the bars missed.
pub fn drawn(files: &[PathBuf], runs: &Runs, out: &Path) -> Result<usize> {
    let case = |file: &PathBuf| -> Result<Case> {
        let problem = Problem::from_file(file, &Overrides::new())?;
        let mut points = fresh_points(&problem, POINTS);
        points.slice_mut(s![.., -1]).mapv_inplace(|t| if t.is_finite() { t } else { 0.0 });
        let truth = Truth {
            values: problem.exact_values(points.view())?,
            points,
            source: "closed form".into(),
        };
        let title = file.file_stem().unwrap_or_default().display().to_string();
        Ok(Case { title, problem: problem.without_exact(), truth, bar: DRAWN_BAR })
    };
    publish(&files.iter().map(case).collect::<Result<Vec<_>>>()?, runs, out)
}

/// `u` for `H = p² / 2` and `g = |x|` on a line, by Cole and Hopf's transform.
fn viscous(x: f64, t: f64, sigma: f64) -> f64 {
    let log_side = |x: f64| {
        let z = (t - x) / (sigma * (2.0 * t).sqrt());
        (t / 2.0 - x) / (sigma * sigma) + log_erfc(z) - std::f64::consts::LN_2
    };
    let (right, left) = (log_side(x), log_side(-x));
    -sigma * sigma * (right.max(left) + (-(right - left).abs()).exp().ln_1p())
}

/// By the series near 0, and beyond by Laplace's continued fraction, which does not underflow.
fn log_erfc(z: f64) -> f64 {
    let root = std::f64::consts::PI.sqrt();
    if z > 2.0 {
        let fraction = (1..=80).rev().fold(z, |below, k| z + f64::from(k) / 2.0 / below);
        return -z * z - (root * fraction).ln();
    } else if z < -2.0 {
        return (2.0 - log_erfc(-z).exp()).ln();
    }
    let series =
        (1..=60).rev().fold(1.0, |rest, k| 1.0 + rest * 2.0 * z * z / f64::from(2 * k + 1));
    (1.0 - 2.0 / root * z * (-z * z).exp() * series).ln()
}

fn publish(cases: &[Case], runs: &Runs, out: &Path) -> Result<usize> {
    let header = [
        "problem",
        "d",
        "error",
        "its bar",
        "late error",
        "`hj check`",
        "its estimate",
        "solve, check (s)",
        "short runs",
        "besides",
    ];
    let (mut table, mut figures) = (Table::new("Problems with noise", &header), Vec::new());
    for case in cases {
        let start = Instant::now();
        let solution = case.solve(runs.options()?)?;
        let (seconds, check) = (start.elapsed().as_secs_f64(), solution.check()?);
        let checking = start.elapsed().as_secs_f64() - seconds;
        let ([error, late], verdict) = (case.errors(&solution)?, check.verdict.to_string());
        let (mut short, mut are_true) = (Vec::new(), true);
        for steps in SHORT_RUNS.into_iter().filter(|_| runs.verdicts && solution.cells().is_none())
        {
            let early = case.solve(Options::new().steps(steps).or(runs.options()?))?;
            let ([error, late], verdict) = (case.errors(&early)?, early.check()?.verdict);
            are_true &= !is_false(&verdict.to_string(), error, late);
            short.push(format!("{verdict} at {:.0e}", error.max(late)));
        }
        let row = [
            format!("`{}`", case.title),
            case.problem.dim().to_string(),
            against(error, case.bar),
            format!("{:e}", case.bar),
            format!("{late:.1e}"),
            marked(verdict.clone(), !is_false(&verdict, error, late)),
            check
                .mse
                .zip(check.variance)
                .map_or(String::new(), |(mse, variance)| format!("{:.1e}", mse / variance)),
            format!("{seconds:.0}, {checking:.0}"),
            marked(short.join("; "), are_true),
            case.besides(&solution)?,
        ];
        eprintln!("{}", row.join(" | "));
        table.row(row);
        figures.push(serde_json::json!({ "problem": case.title, "error": error, "late_error": late, "seconds": seconds, "check": check }));
    }
    let peak = peak_memory().unwrap_or(0.0);
    let note = format!(
        "An error is the MSE over the variance of u, and a late one is over the last tenth of the times. --verdicts adds runs of {SHORT_RUNS:?} steps, with the greater of the two. The peak memory was {peak:.0} MB."
    );
    Ok(table.publish(&note, out, "noise", &figures)? + usize::from(peak > MEMORY_MB))
}

impl Case {
    /// By the method that `hj solve` takes, unless its title asks for a grid.
    fn solve(&self, options: Options) -> Result<Solution> {
        let (network, grid) =
            (Trainer::builder(&self.problem).options(options), GridSolver::builder(&self.problem));
        Ok(match self.title.ends_with("-grid") {
            true => grid.build()?.run()?,
            false if self.problem.is_steady() => Job::auto(network, grid)?.finish()?,
            false => network.build()?.run(|_| {})?,
        })
    }

    /// Over all times, and over the latest.
    fn errors(&self, solution: &Solution) -> Result<[f64; 2]> {
        let error = |truth: &Truth| -> Result<f64> {
            Ok(Score::of(&solution.values(truth.points.view())?, &truth.values).share())
        };
        let times = self.truth.points.column(self.problem.dim());
        let from = quantile(times.iter().copied(), 1.0 - LATE);
        let late = Vec::from_iter((0..times.len()).filter(|&row| times[row] >= from));
        Ok([error(&self.truth)?, error(&self.truth.select(&late))?])
    }

    /// What else its problem is known for.
    fn besides(&self, solution: &Solution) -> Result<String> {
        let (what, found, (wanted, allowed)) = match self.title.as_str() {
            "lqg" => {
                let origin = Array2::from_shape_fn((1, 101), |(_, col)| f64::from(col == 100));
                ("u at the origin", solution.values(origin.view())?, FAMOUS_POINT)
            }
            "merton" => {
                let inputs = solution.controller()?.inputs(self.truth.points.view())?;
                ("the share", inputs.column(1).to_owned(), BEST_SHARE)
            }
            _ => return Ok(String::new()),
        };
        let off = found.iter().map(|found| (found - wanted).abs()).fold(0.0, f64::max);
        Ok(marked(format!("{what} is off by at most {off:.1e}"), off <= allowed))
    }
}

#[test]
fn the_closed_form_of_viscous_agrees_with_its_reference() {
    let truth = Truth::read(&file("viscous", "csv"), 2).unwrap();
    for (at, u) in truth.points.outer_iter().zip(&truth.values) {
        assert!((viscous(at[0], at[2], 0.3) + viscous(at[1], at[2], 0.3) - u).abs() < 1e-4, "{at}");
    }
    // With hardly any noise it is `burgers`.
    assert!((viscous(0.3, 0.5, 1e-4) - 0.09).abs() < 1e-6);
}
