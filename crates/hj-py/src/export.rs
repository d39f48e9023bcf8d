//! A function of a solution as plain steps, which `python/hj/_export` runs in other libraries.

use crate::jobs::{detached, input};
use crate::solution::Solution;
use hj_train::export::{Op, Part};
use numpy::{IntoPyArray, ToPyArray};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

/// The kind of a node, its operands, its width, and what else it needs.
type Step<'py> = (String, Vec<usize>, usize, Bound<'py, PyAny>);

/// The steps of `part`, of which the last is its result, and whether `float32` is too coarse for them.
#[pyfunction]
pub fn steps<'py>(
    py: Python<'py>,
    solution: &Solution,
    part: &str,
) -> PyResult<(Vec<Step<'py>>, bool)> {
    let (solution, name) = (solution.get(), part.to_owned());
    let (graph, needs_double) = detached(py, move || {
        solution.graph(match name.as_str() {
            "value" => Part::Value,
            "gradient" => Part::Gradient,
            "slopes" => Part::Slopes,
            "control" => Part::Control,
            "filter" => Part::Filter,
            _ => return Err(input(format!("there is no function `{name}`"))),
        })
    })?;
    let matrices = Vec::from_iter(graph.matrices.iter().map(|matrix| matrix.to_pyarray(py)));
    let tables = Vec::from_iter(graph.tables.into_iter().map(|table| table.into_pyarray(py)));
    let step = |node: hj_train::export::Node| {
        let (kind, detail) = match node.op {
            Op::Input(position) => ("Input".into(), position.into_bound_py_any(py)?),
            Op::Constant(all) => {
                let numbers = Vec::from_iter(all.iter().map(|number| number.0));
                ("Constant".into(), numbers.into_pyarray(py).into_any())
            }
            Op::Slice(start) => ("Slice".into(), start.into_bound_py_any(py)?),
            Op::Product(at, false) => ("Product".into(), matrices[at].clone().into_any()),
            Op::Product(at, true) => ("Product".into(), matrices[at].getattr("T")?),
            Op::Take(at) => ("Take".into(), tables[at].clone().into_any()),
            Op::Map(function) => (format!("{function:?}"), py.None().into_bound(py)),
            op @ (Op::Sum | Op::Concat) => (format!("{op:?}"), py.None().into_bound(py)),
        };
        Ok((kind, node.operands, node.width, detail))
    };
    Ok((graph.nodes.into_iter().map(step).collect::<PyResult<_>>()?, needs_double))
}
