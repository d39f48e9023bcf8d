//! Problems, and the arrays in them.

use crate::jobs::{detached, guarded, input};
use hj_ad::{Program, Tape};
use hj_problems::{Overrides, catalogue};
use hj_train::Error;
use ndarray::{Array1, ArrayView2};
use numpy::{
    IntoPyArray, PyArray1, PyArrayDyn, PyArrayMethods, PyReadonlyArray2, PyReadonlyArrayDyn,
};
use pyo3::prelude::*;
use std::collections::BTreeMap;
use std::path::PathBuf;

/// An entry of `[data]` that needs no file.
#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub struct Table(Values);

#[derive(Clone)]
enum Values {
    Array(hj_ad::Table),
    Earlier(hj_problems::Earlier),
}

#[pymethods]
impl Table {
    #[new]
    fn new(values: PyReadonlyArrayDyn<f64>, domain: Vec<(f64, f64)>) -> PyResult<Self> {
        guarded(|| {
            let table = hj_ad::Table::new(values.as_array().to_owned(), &domain);
            Ok(Self(Values::Array(table.map_err(input)?)))
        })
    }

    #[staticmethod]
    fn of_solution(py: Python, solution: &crate::solution::Solution) -> PyResult<Self> {
        let solution = solution.get();
        detached(py, move || Ok(Self(Values::Earlier(solution.as_data()?))))
    }

    /// The signed distances to `mask`, at its nodes.
    #[staticmethod]
    fn distances<'py>(
        mask: PyReadonlyArrayDyn<'py, f64>,
        domain: Vec<(f64, f64)>,
    ) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        let (py, mask) = (mask.py(), mask.to_owned_array());
        let table = detached(py, move || Ok(hj_problems::mask_distance(mask.view(), &domain)?))?;
        Ok(table.values().to_owned().into_pyarray(py))
    }

    /// Its values at rows with a column for each axis.
    fn at<'py>(&self, points: PyReadonlyArray2<'py, f64>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (py, points) = (points.py(), points.to_owned_array());
        let own = self.0.clone();
        let values = detached(py, move || {
            let Values::Array(table) = own else { return Err(input("a solution is no array")) };
            let (tape, axes) = (Tape::new(), table.domain().len());
            let at = tape.batch_input(axes);
            let value = table.at(&Vec::from_iter((0..axes).map(|axis| at.col(axis))));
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
        dim.into_iter().fold(
            Overrides::new().origin("params").runs(hj_train::Solution::open_as_data),
            Overrides::dim,
        ),
        |all, (name, value)| all.set(name, value),
    )
}

#[pymethods]
impl Problem {
    #[staticmethod]
    fn parse(
        py: Python,
        text: String,
        params: BTreeMap<String, String>,
        tables: BTreeMap<String, Table>,
        packed: Option<&[u8]>,
    ) -> PyResult<Self> {
        let packed = packed.map(<[u8]>::to_vec);
        detached(py, move || {
            let overrides = packed
                .as_deref()
                .into_iter()
                .try_fold(overrides(None, params), Overrides::packed_data)
                .map_err(input)?;
            let overrides =
                tables.into_iter().fold(overrides, |all, (name, table)| match table.0 {
                    Values::Array(table) => all.data(name, table),
                    Values::Earlier(solution) => all.earlier(name, &solution),
                });
            hj_problems::Problem::parse(&text, "<problem>", &overrides).map(Self).map_err(input)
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
        detached(py, move || {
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
            "sets": [problem.has_target().then_some("reach"), problem.has_wall().then_some("avoid")],
            "is_forward": system.is_some_and(|system| system.is_forward()),
            "periodic": problem.periodic(),
            "states": Vec::from_iter((0..problem.dim()).map(|axis| problem.axis_name(axis))),
            "goal": system.map(|system| system.goal()),
            "inputs": system.map_or(&[][..], |system| system.input_names()),
            "controls": system.map_or(0, |system| system.controls()),
            "derivation": system.map_or(&[][..], |system| system.derivation()),
            "warnings": problem.warnings(),
            "focus": Vec::from_iter(problem.focus().outer_iter().map(|state| state.to_vec())),
        })
        .to_string()
    }

    fn text(&self) -> String {
        self.0.to_text()
    }

    fn packed_data(&self) -> Option<Vec<u8>> {
        self.0.packed_data()
    }

    /// `exact`, `reach` or `avoid` at rows `[x, t]`, or `hamiltonian` at rows `[x, p, t]`.
    fn values<'py>(
        &self,
        key: String,
        points: PyReadonlyArray2<'py, f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (py, points) = (points.py(), points.to_owned_array());
        let problem = self.0.clone();
        let values = detached(py, move || match key.as_str() {
            "reach" => problem.reach_values(points.view()).map_err(input),
            "avoid" => problem.avoid_values(points.view()).map_err(input),
            "hamiltonian" => hamiltonian_values(&problem, points.view()),
            _ => problem.exact_values(points.view()).map_err(input),
        });
        Ok(values?.into_pyarray(py))
    }
}

fn hamiltonian_values(
    problem: &hj_problems::Problem,
    rows: ArrayView2<f64>,
) -> Result<Array1<f64>, Error> {
    let tape = Tape::new();
    let dim = problem.dim();
    let at = tape.batch_input(2 * dim + 1);
    let value = problem.hamiltonian(at.cols(0..dim), at.cols(dim..2 * dim), at.col(2 * dim));
    let program = Program::once(&[value], &[(at, &rows)]).map_err(input)?;
    Ok(program.output(value).column(0).to_owned())
}
