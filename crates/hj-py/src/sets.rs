//! A solution's level sets.

use crate::jobs::{detached, watched};
use crate::solution::Solution;
use hj_train::LevelSet;
use numpy::{IntoPyArray, PyArray2, PyArrayMethods, PyReadonlyArray2};
use pyo3::prelude::*;

type Matrix<'py, T> = Bound<'py, PyArray2<T>>;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Which {
    time: Option<f64>,
    axes: Option<Vec<usize>>,
    held: Vec<(usize, f64)>,
    level: f64,
    project: bool,
}

impl From<Which> for LevelSet {
    fn from(Which { time, axes, held, level, project }: Which) -> Self {
        let set = time.into_iter().fold(Self::new().level(level).project(project), Self::time);
        let set = axes.iter().fold(set, |set, axes| set.axes(axes));
        held.into_iter().fold(set, |set, (axis, value)| set.at(axis, value))
    }
}

/// The vertices and the faces.
#[pyfunction]
pub fn contour<'py>(
    solution: &Solution,
    which: Which,
    resolution: Vec<usize>,
    progress: &Bound<'py, PyAny>,
) -> PyResult<(Matrix<'py, f64>, Matrix<'py, i64>)> {
    let (py, solution) = (progress.py(), solution.get());
    let set = LevelSet::from(which).resolution(&resolution);
    let found = watched(progress, None, move |watcher| solution.contour(&set.watcher(watcher)))?;
    Ok((found.vertices.into_pyarray(py), found.faces.mapv(|at| at as i64).into_pyarray(py)))
}

/// The volume as JSON, and in words.
#[pyfunction]
pub fn volume(
    solution: &Solution,
    which: Which,
    tolerance: f64,
    seed: u64,
    progress: &Bound<PyAny>,
) -> PyResult<(String, String)> {
    let (solution, set) = (solution.get(), LevelSet::from(which).tolerance(tolerance).seed(seed));
    let found = watched(progress, None, move |watcher| solution.volume(&set.watcher(watcher)))?;
    Ok((serde_json::json!(found).to_string(), found.to_string()))
}

/// Rows `[x, t]` that differ along `axes`, moved along the `hidden` ones to where `u` is least.
#[pyfunction]
pub fn lowest<'py>(
    solution: &Solution,
    points: PyReadonlyArray2<'py, f64>,
    axes: Vec<usize>,
    hidden: Vec<usize>,
) -> PyResult<Matrix<'py, f64>> {
    let (py, points, solution) = (points.py(), points.to_owned_array(), solution.get());
    let found = detached(py, move || solution.shadow(&axes, &hidden)?.lowest(points.view()))?;
    Ok(found.into_pyarray(py))
}
