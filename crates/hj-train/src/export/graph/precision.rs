//! Whether `f32` is enough for a function. Small processors and most ONNX runtimes have nothing more,
//! but a search for the best control, for one, loses half of its digits.

use super::{Graph, Node, Op, single};
use crate::Error;
use hj_ad::Expression;
use ndarray::{Array2, ArrayView2, Axis, Zip, concatenate, s};

/// The gap from the exact result, as a share of its spread, that `f32` may have.
const TOLERANCE: f64 = 4e-6;
/// `f64` must narrow that gap this many times. It cannot if a network's own rounding makes it.
const GAIN: f64 = 2.5;

/// Tries `expression` in both precisions, with a row of each of `arguments` for each point.
pub(in crate::export) fn needs_double(
    expression: &Expression,
    arguments: &[Array2<f64>],
) -> Result<bool, Error> {
    let graph = Graph::new(&[(expression, false), (expression, true)], false)?;
    let exact = graph.evaluate(1, arguments, false);
    let gap = |output| gap(&graph.evaluate(output, arguments, true), &exact);
    let narrow = gap(0);
    Ok(narrow > TOLERANCE && narrow > GAIN * gap(1))
}

/// The widest gap as a share of the spread, but for one point, which may lie on a switch.
fn gap(found: &Array2<f64>, exact: &Array2<f64>) -> f64 {
    let of_column = |(found, exact): (_, ndarray::ArrayView1<f64>)| {
        let finite = || exact.iter().copied().filter(|value| value.is_finite());
        let spread = finite().fold(f64::MIN, f64::max) - finite().fold(f64::MAX, f64::min);
        let mut gaps = Zip::from(found).and(exact).map_collect(|found: &f64, exact| match () {
            () if found == exact || exact.is_nan() || spread <= 0.0 => 0.0,
            () => ((found - exact).abs() / spread).min(f64::MAX),
        });
        let gaps = gaps.as_slice_mut().expect("it is new");
        *gaps.select_nth_unstable_by(1, |a, b| b.total_cmp(a)).1
    };
    found.columns().into_iter().zip(exact.columns()).map(of_column).fold(0.0, f64::max)
}

impl Graph {
    /// One of its outputs, with a row for each point. If it `rounds`, each node has its own precision.
    pub(in crate::export) fn evaluate(
        &self,
        output: usize,
        arguments: &[Array2<f64>],
        rounds: bool,
    ) -> Array2<f64> {
        let needs = self.needs();
        let needed =
            || self.nodes.iter().enumerate().filter(|(at, _)| needs[*at] >> output & 1 == 1);
        let mut last_use = vec![0; self.nodes.len()];
        needed().for_each(|(at, node)| node.operands.iter().for_each(|&own| last_use[own] = at));
        let mut values = vec![Array2::<f64>::default((0, 0)); self.nodes.len()];
        for (at, node) in needed() {
            let is_single = rounds && !node.is_double;
            let operands =
                Vec::from_iter(node.operands.iter().map(|&own| match self.nodes[own].op {
                    Op::Constant(_) if is_single => {
                        values[own].mapv(|number| single(number).into())
                    }
                    _ => values[own].clone(),
                }));
            values[at] = self.value(node, &operands, arguments);
            if is_single && !matches!(node.op, Op::Constant(_)) {
                values[at].mapv_inplace(|value| f64::from(value as f32));
            }
            let spent = node.operands.iter().filter(|&&own| last_use[own] == at);
            spent.for_each(|&own| values[own] = Array2::default((0, 0)));
        }
        values.swap_remove(self.outputs[output])
    }

    fn value(&self, node: &Node, operands: &[Array2<f64>], given: &[Array2<f64>]) -> Array2<f64> {
        let size = (given[0].nrows(), node.width);
        let spread = |side: usize| -> ArrayView2<f64> {
            operands[side.min(operands.len() - 1)].broadcast(size).expect("the widths fit")
        };
        match node.op {
            Op::Input(position) => given[position].clone(),
            Op::Constant(ref numbers) => Array2::from_shape_fn(size, |(_, at)| numbers[at].0),
            Op::Map(function) => Zip::from(spread(0))
                .and(spread(1))
                .and(spread(2))
                .map_collect(|&a, &b, &c| function.value([a, b, c])),
            Op::Sum => operands[0].sum_axis(Axis(1)).insert_axis(Axis(1)),
            Op::Slice(start) => operands[0].slice(s![.., start..start + node.width]).to_owned(),
            Op::Concat => {
                let parts = Vec::from_iter(operands.iter().map(|part| part.view()));
                concatenate(Axis(1), &parts).expect("the rows fit")
            }
            Op::Product(matrix, false) => operands[0].dot(&self.matrices[matrix]),
            Op::Product(matrix, true) => operands[0].dot(&self.matrices[matrix].t()),
            Op::Take(table) => {
                let (table, mut flat) = (&self.tables[table], Array2::<usize>::zeros(size));
                for (axis, &count) in table.shape().iter().enumerate() {
                    flat.zip_mut_with(&spread(axis), |flat, &index| {
                        *flat = *flat * count + (index as usize).min(count - 1);
                    });
                }
                let entries = table.as_slice().expect("in row-major order");
                flat.mapv(|at| entries[at].into())
            }
        }
    }
}
