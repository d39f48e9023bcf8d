//! The independent answer that a solution is measured against.

use crate::{Result, workspace};
use hj_problems::{Problem, grid};
use hj_train::Solution;
use ndarray::{Array1, Array2, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use std::path::Path;

pub const POINTS: usize = 100_000;
/// Nodes times time steps.
const GRID_WORK: f64 = 5e7;
const PATH_POINTS: usize = 1000;
const MOST_CELLS: usize = 2048;

pub struct Truth {
    pub points: Array2<f64>,
    pub values: Array1<f64>,
    pub source: String,
}

impl Truth {
    /// The file `values` if there is one, else the closed form, else the grid solver, else the
    /// reference values in the test data, else paths that are optimised from those of `solution`.
    pub fn of(problem: &Problem, values: &Path, solution: Option<&Solution>) -> Result<Self> {
        if values.is_file() {
            return Self::read(values, problem.dim());
        }
        let points = fresh_points(problem, POINTS);
        if problem.has_exact() {
            return Ok(Self {
                values: problem.exact_values(points.view())?,
                points,
                source: "closed form".into(),
            });
        }
        if problem.dim() <= grid::MAX_DIM {
            let solver = grid::Solver::new(problem)?;
            let cells = solver.cells_within(GRID_WORK).min(MOST_CELLS);
            return Ok(Self {
                values: solver.values(cells, points.view())?,
                points,
                source: format!("grid, {cells} cells an axis"),
            });
        }
        let path = workspace(&format!(
            "crates/hj-problems/tests/data/{}.csv",
            problem.name().unwrap_or_default()
        ));
        let Some(solution) = solution.filter(|_| !path.is_file()) else {
            return Self::read(&path, problem.dim());
        };
        let points = fresh_points(problem, PATH_POINTS);
        let values = solution.refiner()?.gradients(points.view())?.u;
        Ok(Self { points, values, source: format!("{PATH_POINTS} optimised paths") })
    }

    fn read(path: &Path, dim: usize) -> Result<Self> {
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
}

/// Writes rows `x1, …, xd, t, u`, as `hj check --against` reads them.
pub fn write_values(path: &Path, points: &Array2<f64>, values: &Array1<f64>) -> Result {
    let mut text: String = (1..points.ncols()).map(|axis| format!("x{axis},")).collect();
    text += "t,u\n";
    for (point, value) in points.rows().into_iter().zip(values) {
        text.extend(point.iter().map(|entry| format!("{entry},")));
        text += &format!("{value}\n");
    }
    crate::table::write(path, &text)
}

/// Uniform points of the domain × (0, T].
pub fn fresh_points(problem: &Problem, count: usize) -> Array2<f64> {
    let (ranges, mut rng) =
        ([problem.bounds(), &[(0.0, problem.t_end())]].concat(), StdRng::seed_from_u64(2501));
    Array2::from_shape_fn((count, ranges.len()), |(_, axis)| {
        ranges[axis].1 - (ranges[axis].1 - ranges[axis].0) * rng.random::<f64>()
    })
}
