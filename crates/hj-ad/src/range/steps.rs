//! A recorded function as steps on single numbers.

use super::interval::{ANYTHING, Interval};
use crate::graph::Node;
use crate::op::{Lookup, Map, Op};
use crate::shape::Axis;
use crate::simplify::simplify;
use crate::{Operation, Table, Var};
use ndarray::{Array2, ArrayView2};
use std::sync::Arc;

/// Arguments are earlier steps. Where there are too few to fill an array, the last is repeated.
#[derive(Clone)]
pub enum Step {
    Input(usize),
    Fixed(Interval),
    Map(Map, [usize; 3]),
    Lookup(Lookup, [usize; Table::MAX_AXES]),
    Custom(Arc<dyn Operation>, Vec<usize>),
}

impl Step {
    pub fn args(&self) -> &[usize] {
        match self {
            Self::Input(_) | Self::Fixed(_) => &[],
            Self::Map(_, args) => args,
            Self::Lookup(_, args) => args,
            Self::Custom(_, args) => args,
        }
    }

    fn args_mut(&mut self) -> &mut [usize] {
        match self {
            Self::Input(_) | Self::Fixed(_) => &mut [],
            Self::Map(_, args) => args,
            Self::Lookup(_, args) => args,
            Self::Custom(_, args) => args,
        }
    }
}

pub fn multiplies(map: Map) -> bool {
    matches!(map, Map::Mul | Map::MulOrZero)
}

/// The steps, and the one that gives each entry of `outputs`. A batch counts as one row.
pub fn lower(outputs: &[Var<'_>], inputs: &[Var<'_>]) -> (Vec<Step>, Vec<usize>) {
    // Merging repeats shows which products are squares.
    let roots = Vec::from_iter(outputs.iter().map(|output| output.index));
    let (graph, tape_inputs) = simplify(&outputs[0].tape.nodes(), &roots, &[]);
    let mut steps = Steps(Vec::new());
    let mut entries: Vec<Array2<usize>> = Vec::new();
    for node in &graph.nodes {
        let dim = (node.shape.rows().unwrap_or(1), node.shape.cols);
        let sums_a_batch = node.shape.batch().is_none()
            && node.args.iter().any(|&arg| graph.nodes[arg].shape.batch().is_some());
        let given = match node.op {
            Op::Input(at, _) => inputs.iter().position(|input| input.index == tape_inputs[at]),
            _ => None,
        };
        let next = if let Some(given) = given {
            let first: usize = inputs[..given].iter().map(|input| input.shape().cols).sum();
            Array2::from_shape_fn(dim, |(_, col)| steps.push(Step::Input(first + col)))
        } else if sums_a_batch || matches!(node.op, Op::Input(..) | Op::BatchLen(_)) {
            Array2::from_shape_simple_fn(dim, || steps.push(Step::Fixed(ANYTHING)))
        } else {
            let args = Vec::from_iter(node.args.iter().map(|&arg| entries[arg].view()));
            steps.operation(node, &args, dim)
        };
        entries.push(next);
    }
    (steps.0, graph.outputs.iter().flat_map(|&output| &entries[output]).copied().collect())
}

/// The steps that `outputs` need, and the new numbers of those.
pub fn prune(steps: &[Step], outputs: &[usize]) -> (Vec<Step>, Vec<usize>) {
    let count = outputs.iter().max().map_or(0, |last| last + 1);
    let mut is_needed = vec![false; count];
    outputs.iter().for_each(|&output| is_needed[output] = true);
    for index in (0..count).rev() {
        if is_needed[index] {
            steps[index].args().iter().for_each(|&arg| is_needed[arg] = true);
        }
    }
    let (mut kept, mut moved) = (Vec::new(), vec![0; count]);
    for index in (0..count).filter(|&index| is_needed[index]) {
        let mut step = steps[index].clone();
        step.args_mut().iter_mut().for_each(|arg| *arg = moved[*arg]);
        moved[index] = kept.len();
        kept.push(step);
    }
    (kept, outputs.iter().map(|&output| moved[output]).collect())
}

struct Steps(Vec<Step>);

impl Steps {
    fn push(&mut self, step: Step) -> usize {
        self.0.push(step);
        self.0.len() - 1
    }

    fn sum(&mut self, terms: Vec<usize>) -> usize {
        let add = |sum, term| self.push(Step::Map(Map::Add, [sum, term, term]));
        terms.into_iter().reduce(add).expect("no shape is empty")
    }

    fn operation(
        &mut self,
        node: &Node,
        args: &[ArrayView2<usize>],
        dim: (usize, usize),
    ) -> Array2<usize> {
        let arg = |index: usize, (row, col): (usize, usize)| {
            let arg = &args[index.min(args.len() - 1)];
            arg[[row % arg.nrows(), col % arg.ncols()]]
        };
        match node.op {
            Op::Scalar(_) | Op::Constant(_) => {
                node.op.value(&[], dim).mapv(|value: f64| self.push(Step::Fixed((value, value))))
            }
            Op::Map(map) => Array2::from_shape_fn(dim, |at| {
                self.push(Step::Map(map, std::array::from_fn(|index| arg(index, at))))
            }),
            Op::Lookup(ref lookup) => Array2::from_shape_fn(dim, |at| {
                self.push(Step::Lookup(lookup.clone(), std::array::from_fn(|index| arg(index, at))))
            }),
            Op::Custom(ref operation) => Array2::from_shape_fn(dim, |at| {
                let args = (0..args.len()).map(|index| arg(index, at)).collect();
                self.push(Step::Custom(operation.0.clone(), args))
            }),
            Op::Sum(axis) => Array2::from_shape_fn(dim, |(row, col)| {
                let lane = if axis == Axis::Cols { args[0].row(row) } else { args[0].column(col) };
                self.sum(lane.to_vec())
            }),
            Op::MatMul(transposed) => {
                let [left, right] =
                    [0, 1].map(|i| if transposed[i] { args[i].t() } else { args[i].view() });
                Array2::from_shape_fn(dim, |(row, col)| {
                    let pairs = left.row(row).into_iter().zip(right.column(col));
                    let terms = pairs.map(|(&a, &b)| self.push(Step::Map(Map::Mul, [a, b, b])));
                    let terms = terms.collect();
                    self.sum(terms)
                })
            }
            // The rest only move entries about, so they can move the numbers of steps.
            ref op => {
                let numbers = Vec::from_iter(args.iter().map(|arg| arg.mapv(|step| step as f64)));
                let views = Vec::from_iter(numbers.iter().map(|arg| arg.view()));
                op.value(&views, dim).mapv(|step| step as usize)
            }
        }
    }
}
