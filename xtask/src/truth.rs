//! The independent answer that a solution is measured against.

use crate::{Result, workspace};
use hj_problems::{Problem, grid};
use hj_train::Solution;
use ndarray::{Array1, Array2, Axis, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use std::path::{Path, PathBuf};

pub const POINTS: usize = 100_000;
/// Nodes times time steps.
const GRID_WORK: f64 = 5e7;
const PATH_POINTS: usize = 1000;
const MOST_CELLS: usize = 2048;
/// The points at `t_end` are this many times fewer than those over all times.
const FEWER_AT_END: usize = 5;

pub struct Truth {
    pub points: Array2<f64>,
    pub values: Array1<f64>,
    pub source: String,
}

/// True values over all times, and at `t_end` alone.
pub struct Truths {
    pub overall: Truth,
    pub at_end: Truth,
}

impl Truths {
    /// The file `values` if there is one, else the closed form, else the grid solver, else the
    /// reference values in the test data, else paths that are optimised from those of `solution`.
    pub fn of(problem: &Problem, values: &Path, solution: Option<&Solution>) -> Result<Self> {
        if values.is_file() {
            return Self::read(values, problem.dim());
        }
        if problem.has_exact() {
            return Self::computed(problem, POINTS, "closed form", |points| {
                Ok(problem.exact_values(points.view())?)
            });
        }
        if problem.dim() <= grid::MAX_DIM {
            let solver = grid::Solver::new(problem)?;
            let cells = solver.cells_within(GRID_WORK).min(MOST_CELLS);
            let source = format!("grid, {cells} cells an axis");
            return Self::computed(problem, POINTS, &source, |points| {
                Ok(solver.values(cells, points.view())?)
            });
        }
        let path = reference_file(problem.name().unwrap_or_default());
        let Some(solution) = solution.filter(|_| !path.is_file()) else {
            return Self::read(&path, problem.dim());
        };
        Self::computed(problem, PATH_POINTS, &format!("{PATH_POINTS} optimised paths"), |points| {
            Ok(solution.refiner()?.gradients(points.view())?.u)
        })
    }

    /// At `count` fresh points, and at some of their places at `t_end`. `oracle` is asked once, and may
    /// move the times of the first `count`.
    pub fn computed(
        problem: &Problem,
        count: usize,
        source: &str,
        oracle: impl FnOnce(&mut Array2<f64>) -> Result<Array1<f64>>,
    ) -> Result<Self> {
        let mut points = fresh_points(problem, count);
        points.append(Axis(0), final_points(problem, count / FEWER_AT_END).view())?;
        let all = Truth { values: oracle(&mut points)?, points, source: source.into() };
        Ok(Self {
            overall: all.select(&Vec::from_iter(0..count)),
            at_end: all.select(&Vec::from_iter(count..all.values.len())),
        })
    }

    /// The values at `t_end` are those of the file's [`end_file`], or else its own latest.
    fn read(path: &Path, dim: usize) -> Result<Self> {
        let overall = Truth::read(path, dim)?;
        let at_end = match end_file(path) {
            file if file.is_file() => Truth::read(&file, dim)?,
            _ => overall.latest(),
        };
        Ok(Self { overall, at_end })
    }

    pub fn write(&self, path: &Path) -> Result {
        self.overall.write(path)?;
        self.at_end.write(&end_file(path))
    }
}

/// The values at `t_end` that go with those in `path`.
pub fn end_file(path: &Path) -> PathBuf {
    path.with_extension("end.csv")
}

/// The reference values of a catalogue problem.
pub fn reference_file(name: &str) -> PathBuf {
    workspace(&format!("crates/hj-problems/tests/data/{name}.csv"))
}

impl Truth {
    pub fn select(&self, rows: &[usize]) -> Self {
        Self {
            points: self.points.select(Axis(0), rows),
            values: self.values.select(Axis(0), rows),
            source: self.source.clone(),
        }
    }

    /// The latest tenth of the rows, and all others of their times.
    fn latest(&self) -> Self {
        let times = self.points.slice(s![.., -1]);
        let since = crate::quantile(times.iter().copied(), 0.9);
        self.select(&Vec::from_iter((0..times.len()).filter(|&row| times[row] >= since)))
    }

    pub fn read(path: &Path, dim: usize) -> Result<Self> {
        let text = std::fs::read_to_string(path)
            .map_err(|error| format!("cannot read {}: {error}", path.display()))?;
        let cells =
            text.lines().skip(1).flat_map(|line| line.split(',')).map(|cell| cell.trim().parse());
        let cells = cells.collect::<std::result::Result<Vec<f64>, _>>()?;
        let rows = Array2::from_shape_vec((cells.len() / (dim + 2), dim + 2), cells)?;
        let source = format!("{} reference values", rows.nrows());
        Ok(Self {
            points: rows.slice(s![.., ..=dim]).to_owned(),
            values: rows.column(dim + 1).to_owned(),
            source,
        })
    }

    /// Writes rows `x1, …, xd, t, u`, as `hj check --against` reads them.
    pub fn write(&self, path: &Path) -> Result {
        let mut text: String = (1..self.points.ncols()).map(|axis| format!("x{axis},")).collect();
        text += "t,u\n";
        for (point, value) in self.points.rows().into_iter().zip(&self.values) {
            text.extend(point.iter().map(|entry| format!("{entry},")));
            text += &format!("{value}\n");
        }
        crate::table::write(path, &text)
    }
}

/// Uniform points of the domain, at `t_end`.
pub fn final_points(problem: &Problem, count: usize) -> Array2<f64> {
    let mut points = fresh_points(problem, count);
    points.column_mut(problem.dim()).fill(problem.t_end());
    points
}

/// Uniform points of the domain × (0, T].
pub fn fresh_points(problem: &Problem, count: usize) -> Array2<f64> {
    let (ranges, mut rng) =
        ([problem.bounds(), &[(0.0, problem.t_end())]].concat(), StdRng::seed_from_u64(2501));
    Array2::from_shape_fn((count, ranges.len()), |(_, axis)| {
        ranges[axis].1 - (ranges[axis].1 - ranges[axis].0) * rng.random::<f64>()
    })
}
