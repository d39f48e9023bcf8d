//! Opens a run, and tells where it can be trusted.

use crate::console;
use crate::failure::{Failure, Result, refuse};
use hj_problems::Problem;
use hj_problems::points::{Columns, PointReader};
use hj_train::{RunFolder, Solution};
use ndarray::{Array2, ArrayView2, Axis, concatenate};
use std::path::Path;

/// Loads a run, with a warning if its training did not reach its end.
pub fn open(run: &Path) -> Result<Solution> {
    let name = run.display();
    if RunFolder::is_unfinished(run) {
        refuse!("{name} holds an unfinished run; repeat its `hj solve` command with --resume");
    }
    let solution = Solution::load(run)?;
    if solution.failure().is_some() {
        console::warn(&format!("the training of {name} diverged, and this is its best state"));
    }
    Ok(solution)
}

/// Opens a file of points, or standard input for `-`, and says what had to be assumed about it.
pub fn points(path: &Path, columns: Columns) -> Result<PointReader> {
    let reader = match path == Path::new("-") {
        true => PointReader::new("standard input", std::io::stdin(), columns)?,
        false => PointReader::open(path, columns)?,
    };
    reader.warnings().iter().for_each(|warning| console::warn(warning));
    Ok(reader)
}

/// The states in the point file of `--focus`.
pub fn focus(path: &Path, problem: &Problem) -> Result<Array2<f64>> {
    Ok(points(path, Columns::of(problem).time_optional())?.states()?)
}

/// `points` as rows `x1, …, xd, t`, at `time` if they have none.
pub fn timed(points: &Array2<f64>, dim: usize, time: f64) -> Array2<f64> {
    concatenate![
        Axis(1),
        *points,
        Array2::from_elem((points.nrows(), dim + 1 - points.ncols()), time)
    ]
}

/// The names of the controls and disturbances as columns, with a suffix on any that is `taken`.
pub fn input_columns(solution: &Solution, taken: &[String]) -> Vec<String> {
    let Some(system) = solution.problem().system() else { return Vec::new() };
    let (inputs, states) = (system.input_names(), system.state_names());
    let column = |(index, name): (usize, &String)| {
        let suffix = if index < system.controls() { "_control" } else { "_disturbance" };
        let mut column = name.clone();
        let is_another = |column: &String| inputs.contains(column) || states.contains(column);
        while taken.contains(&column) || (column != *name && is_another(&column)) {
            column += suffix;
        }
        column
    };
    inputs.iter().enumerate().map(column).collect()
}

/// The times that a run was trained on, for a message.
pub fn time_span(solution: &Solution) -> String {
    match solution.times() {
        _ if solution.problem().is_steady() => "which has no end".into(),
        (first, last) if first == last => format!("t = {last} alone"),
        (first, last) => format!("{first} to {last}"),
    }
}

/// Counts the points that lie where the solution was not trained.
#[derive(Default)]
pub struct Coverage {
    points: usize,
    outside: usize,
    first_outside: Option<usize>,
}

impl Coverage {
    pub fn count(&mut self, solution: &Solution, points: ArrayView2<f64>) {
        for point in points.rows() {
            self.points += 1;
            if !solution.covers(point) {
                self.outside += 1;
                self.first_outside.get_or_insert(self.points);
            }
        }
    }

    pub fn warn(&self, solution: &Solution) {
        if let Some(first) = self.first_outside {
            let (outside, points, span) = (self.outside, self.points, time_span(solution));
            console::warn(&format!(
                "{outside} of {points} points are outside the trained domain or time span ({span}), the first being \
                 point {first}. Their values are extrapolated and cannot be trusted"
            ));
        }
    }

    /// The library numbers points within the block that it was given.
    pub fn locate(&self, error: hj_train::Error) -> Failure {
        match Failure::from(error) {
            Failure::Input(cause) if self.points > 0 => {
                Failure::Input(format!("counting on from point {}, {cause}", self.points))
            }
            other => other,
        }
    }
}
