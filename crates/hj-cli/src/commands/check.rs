//! `hj check`, and the check that ends `hj solve`.

use super::NOT_TRUSTED;
use crate::failure::{Failure, Result, refuse};
use crate::meter::ShareMeter;
use crate::output::{print, print_json};
use crate::runs::{self, Coverage};
use crate::{args, console};
use hj_problems::points::Columns;
use hj_train::{Check, Checker, Options, Solution, Verdict};
use ndarray::{Array2, Axis, s};
use std::path::{Path, PathBuf};

/// The most numbers in an `--against` file, which is held in memory.
const MAX_KNOWN_NUMBERS: usize = 50_000_000;

const EXAMPLES: &str = "\
Examples:
  hj check run
  hj check run --against known.csv --tolerance 1e-5 --json

It exits with 3 if the verdict is `inaccurate`, and with 0 for `ok` and `unverified`.";

/// Estimate how wrong a solution is, from the strongest evidence there is
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct CheckArgs {
    /// The folder that `solve` wrote
    run: PathBuf,
    /// Known values: a table or .npy array with the columns x1, …, xd, t, u
    #[arg(long, value_name = "FILE")]
    against: Option<PathBuf>,
    /// A point file of states that are also judged on their own [default: the problem's `focus`]
    #[arg(long, value_name = "FILE", conflicts_with = "against")]
    focus: Option<PathBuf>,
    /// Also state the error of arrival times
    #[arg(long, conflicts_with = "against")]
    arrival: bool,
    #[command(flatten)]
    tolerance: Tolerance,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct Tolerance {
    /// The mean squared error, as a share of the variance of u, under which a run is `ok` [default: 1e-3]
    #[arg(long, value_name = "SHARE", allow_hyphen_values = true, value_parser = positive)]
    tolerance: Option<f64>,
}

fn positive(text: &str) -> Result<f64, &'static str> {
    args::number(text).ok().filter(|number| *number > 0.0).ok_or("expected a number above 0")
}

impl Tolerance {
    /// `problem` is what `hj solve` would be given to solve it again.
    fn check(&self, checker: Checker, problem: &Path) -> Result<Check, hj_train::Error> {
        let (checker, meter) = (
            self.tolerance.into_iter().fold(checker, Checker::tolerance),
            ShareMeter::new("checking"),
        );
        let mut check = checker.watcher(meter.watcher()).run()?;
        let on_a_grid = format!("`hj solve {} --method grid --out grid-run`", problem.display());
        check
            .advice
            .iter_mut()
            .for_each(|advice| *advice = with_flags(advice).replace("--method grid", &on_a_grid));
        Ok(check)
    }
}

/// `advice`, with each setting in backquotes as the flag that gives it.
pub fn with_flags(advice: &str) -> String {
    let spelled = |(index, part): (usize, &str)| match part.split_once('=').unwrap_or((part, "")) {
        _ if index % 2 == 0 => part.replace("known values", "known values (--against)"),
        (key @ ("preset" | "seed" | "steps" | "method" | "cells"), value) => {
            format!("--{key} {value}").trim_end().into()
        }
        (key, value) if Options::KEYS.contains(&key) && !value.is_empty() => {
            format!("--train {part}")
        }
        _ => format!("`{part}`"),
    };
    advice.split('`').enumerate().map(spelled).collect()
}

pub fn run(args: &CheckArgs) -> Result<u8> {
    let solution = runs::open(&args.run)?;
    let known = args.against.as_deref().map(|path| read_known(path, &solution)).transpose()?;
    let mut checker = if args.arrival { solution.checker().arrivals() } else { solution.checker() };
    if let Some(rows) = &known {
        checker = checker.against(rows.slice(s![.., ..-1]), rows.slice(s![.., -1]));
    } else if let Some(path) = &args.focus {
        checker = checker.focus(runs::focus(path, solution.problem())?.view());
    }
    let check = args.tolerance.check(checker, &args.run)?;
    let printed = if args.json { print_json(&check) } else { print(&format!("{check}\n")) };
    match printed {
        // The verdict stands whether or not anyone reads it.
        Ok(()) | Err(Failure::ClosedPipe) if check.verdict == Verdict::Inaccurate => {
            Ok(NOT_TRUSTED)
        }
        printed => printed.map(|()| 0),
    }
}

/// Checks a run that is already saved, so that nothing here can fail the solve.
pub fn after_solve(solution: &Solution, run: &Path, tolerance: &Tolerance) -> Option<Check> {
    let failed = |error: &hj_train::Error| {
        console::warn(&format!("the run is saved, but its error is unknown: {error}"))
    };
    let check = tolerance.check(solution.checker(), run).inspect_err(failed).ok()?;
    match check.verdict {
        Verdict::Ok => console::note(&check.to_string()),
        Verdict::Inaccurate => console::warn(&format!(
            "THE SOLUTION IS INACCURATE. It is saved, but do not rely on it.\n{check}"
        )),
        _ => console::warn(&format!("the solution is saved, but could not be verified.\n{check}")),
    }
    Some(check)
}

/// Says how far the run's arrival times are off. They are already written, so nothing here can fail.
pub fn state_arrival_error(solution: &Solution) {
    let meter = ShareMeter::new("checking");
    let check = solution.checker().arrivals().watcher(meter.watcher()).run();
    drop(meter);
    match check {
        Ok(Check { arrival: Some(error), .. }) => console::note(&error.to_string()),
        Ok(Check { mse: Some(mse), .. }) if solution.problem().is_steady() => console::note(
            &format!("these times are off by about {:.1e} (root mean square)", mse.sqrt()),
        ),
        Ok(Check { mse: Some(_), .. }) => console::warn(
            "the error of these times is unknown: the check found no moving front to measure it on",
        ),
        Ok(check) => {
            console::warn(&format!("the error of these times is unknown: {}", check.evidence))
        }
        Err(error) => console::warn(&format!("the error of these times is unknown: {error}")),
    }
}

/// The rows `x1, …, xd, t, u` of a file.
fn read_known(path: &Path, solution: &Solution) -> Result<Array2<f64>> {
    let mut reader = runs::points(path, Columns::of(solution.problem()).with_value())?;
    let (mut rows, mut coverage) = (Array2::zeros((0, reader.names().len())), Coverage::default());
    while let Some(block) = reader.next_block()? {
        if rows.len() + block.len() > MAX_KNOWN_NUMBERS {
            refuse!(
                "{} is past the limit of {MAX_KNOWN_NUMBERS} numbers for --against; a sample of it will do",
                path.display()
            );
        }
        coverage.count(solution, block.slice(s![.., ..-1]));
        rows.append(Axis(0), block.view()).expect("blocks of one width");
    }
    if rows.is_empty() {
        refuse!("{} has a header but no points to compare with", path.display());
    }
    coverage.warn(solution);
    Ok(rows)
}
