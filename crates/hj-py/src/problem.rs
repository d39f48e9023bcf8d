//! Problems, and the arrays in them.

use crate::jobs::{detached, guarded, input};
use hj_ad::{Program, Tape};
use hj_problems::{Overrides, catalogue};
use hj_train::Error;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2, PyReadonlyArrayDyn};
use pyo3::prelude::*;
use std::collections::BTreeMap;
use std::path::PathBuf;

#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub struct Table(hj_ad::Table);

#[pymethods]
impl Table {
    #[new]
    fn new(values: PyReadonlyArrayDyn<f64>, domain: Vec<(f64, f64)>) -> PyResult<Self> {
        guarded(|| {
            hj_ad::Table::new(values.as_array().to_owned(), &domain).map(Self).map_err(input)
        })
    }

    /// Its values at rows with a column for each axis.
    fn at<'py>(&self, points: PyReadonlyArray2<'py, f64>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (py, points) = (points.py(), points.as_array());
        let values = detached(py, || {
            let (tape, axes) = (Tape::new(), self.0.domain().len());
            let at = tape.batch_input(axes);
            let value = self.0.at(&Vec::from_iter((0..axes).map(|axis| at.col(axis))));
            Ok(Program::once(&[value], &[(at, &points)])
                .map_err(input)?
                .output(value)
                .column(0)
                .to_owned())
        });
        Ok(values?.into_pyarray(py))
    }
}

#[pyclass(frozen)]
pub struct Problem(pub hj_problems::Problem);

fn overrides(dim: Option<usize>, params: BTreeMap<String, String>) -> Overrides {
    params.into_iter().fold(
        dim.into_iter().fold(Overrides::new().origin("params"), Overrides::dim),
        |all, (name, value)| all.set(name, value),
    )
}

#[pymethods]
impl Problem {
    #[staticmethod]
    fn parse(
        py: Python,
        text: &str,
        params: BTreeMap<String, String>,
        tables: BTreeMap<String, Table>,
        packed: Option<&[u8]>,
    ) -> PyResult<Self> {
        detached(py, || {
            let overrides = packed
                .into_iter()
                .try_fold(overrides(None, params), Overrides::packed_data)
                .map_err(input)?;
            let overrides =
                tables.into_iter().fold(overrides, |all, (name, table)| all.data(name, table.0));
            hj_problems::Problem::parse(text, "<problem>", &overrides).map(Self).map_err(input)
        })
    }

    #[staticmethod]
    fn load(
        py: Python,
        source: PathBuf,
        is_file: bool,
        dim: Option<usize>,
        params: BTreeMap<String, String>,
    ) -> PyResult<Self> {
        let overrides = overrides(dim, params);
        detached(py, || {
            let loaded = match is_file {
                true => hj_problems::Problem::from_file(source, &overrides),
                false => catalogue::load(&source.to_string_lossy(), &overrides),
            };
            loaded.map(Self).map_err(input)
        })
    }

    /// Its plain facts, as JSON.
    fn describe(&self) -> String {
        let (problem, system) = (&self.0, self.0.system());
        serde_json::json!({
            "name": problem.name(),
            "t_end": problem.t_end(),
            "domain": problem.bounds(),
            "periodic": problem.periodic(),
            "states": Vec::from_iter((0..problem.dim()).map(|axis| problem.axis_name(axis))),
            "goal": system.map(|system| system.goal()),
            "inputs": system.map_or(&[][..], |system| system.input_names()),
            "controls": system.map_or(0, |system| system.controls()),
            "derivation": system.map_or(&[][..], |system| system.derivation()),
            "warnings": problem.warnings(),
        })
        .to_string()
    }

    fn text(&self) -> String {
        self.0.to_text()
    }

    fn packed_data(&self) -> Option<Vec<u8>> {
        self.0.packed_data()
    }

    /// `exact`, `reach` or `avoid` at rows `[x, t]`.
    fn values<'py>(
        &self,
        key: &str,
        points: PyReadonlyArray2<'py, f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (py, points) = (points.py(), points.as_array());
        let values = detached(py, || -> Result<_, Error> {
            match key {
                "reach" => self.0.reach_values(points),
                "avoid" => self.0.avoid_values(points),
                _ => self.0.exact_values(points),
            }
            .map_err(input)
        });
        Ok(values?.into_pyarray(py))
    }
}
