//! Which columns of an input each column of a result reads.

use crate::Var;
use crate::graph::Graph;
use crate::op::{Map, Op};
use crate::shape::Axis;
use crate::simplify::simplify;
use ndarray::{Array2, ArrayView2, Zip};

/// One bit for each column that an entry reads. `None` for an entry that is always 0.
type Reads = Option<Vec<u64>>;

/// For each column of `y`, the columns of the input `x` that it is computed from, in order.
///
/// It judges by the operations and not by samples, so no region is too small to be seen. A product
/// with a constant 0 reads nothing.
///
/// ```
/// let tape = hj_ad::Tape::new();
/// let x = tape.batch_input(3);
/// let y = hj_ad::concat(&[x.col(2).sin(), x.dot(tape.row(&[1.0, 2.0, 0.0]))]);
/// assert_eq!(hj_ad::columns_read(y, x), [vec![2], vec![0, 1]]);
/// ```
///
/// # Panics
/// Unless `x` is an input.
#[track_caller]
pub fn columns_read(y: Var<'_>, x: Var<'_>) -> Vec<Vec<usize>> {
    let (graph, found) = trace(y, x);
    found[graph.outputs[0]].columns().into_iter().map(listed).collect()
}

/// The columns of the input `x` in which `y` may jump: those that it reads through a comparison,
/// `sign`, `floor` or the condition of a `select`.
///
/// # Panics
/// Unless `x` is an input.
#[track_caller]
pub fn columns_deciding(y: Var<'_>, x: Var<'_>) -> Vec<usize> {
    let (graph, found) = trace(y, x);
    listed(graph.nodes.iter().flat_map(|node| node.deciding()).flat_map(|&arg| &found[arg]))
}

fn listed<'a>(entries: impl IntoIterator<Item = &'a Reads>) -> Vec<usize> {
    let words = entries.into_iter().fold(None, union).unwrap_or_default();
    (0..64 * words.len()).filter(|col| words[col / 64] >> (col % 64) & 1 == 1).collect()
}

/// The graph of `y`, and what each entry of each of its nodes reads of `x`.
#[track_caller]
fn trace(y: Var<'_>, x: Var<'_>) -> (Graph, Vec<Array2<Reads>>) {
    y.tape.expect_own(x, &"columns_read");
    assert!(matches!(x.tape.nodes()[x.index].op, Op::Input(..)), "columns_read: {x:?} is no input");
    let (graph, tape_inputs) = simplify(&y.tape.nodes(), &[y.index], &[]);
    let constant = |value: f64| (value != 0.0).then(Vec::new);
    let along = |axis| ndarray::Axis(usize::from(axis == Axis::Cols));
    let mut found: Vec<Array2<Reads>> = Vec::new();
    for node in &graph.nodes {
        let dim = (node.shape.rows().unwrap_or(1), node.shape.cols);
        let args: Vec<_> = node.args.iter().map(|&arg| found[arg].view()).collect();
        let spread = |arg: usize| args[arg].broadcast(dim).expect("checked when recorded");
        let next = match node.op {
            Op::Input(at, _) if tape_inputs[at] == x.index => Array2::from_shape_fn(dim, only),
            Op::Input(..) | Op::BatchLen(_) => Array2::from_elem(dim, constant(1.0)),
            Op::Scalar(value) => Array2::from_elem(dim, constant(value.0)),
            Op::Constant(ref values) => values.map(|value| constant(value.0)),
            Op::Map(Map::Mul | Map::MulOrZero) => {
                Zip::from(spread(0)).and(spread(1)).map_collect(|a, b| product(None, a, b))
            }
            Op::Map(Map::Add | Map::Sub | Map::Neg) => elementwise(None, args.len(), spread),
            Op::Map(_) | Op::Custom(_) | Op::Lookup(_) => {
                elementwise(constant(1.0), args.len(), spread)
            }
            Op::Alias | Op::StopGradient | Op::Rule(_) | Op::Broadcast(_) => spread(0).to_owned(),
            Op::Sum(axis) => {
                let sums = args[0].map_axis(along(axis), |lane| lane.fold(None, union));
                sums.insert_axis(along(axis))
            }
            Op::Slice { axis, start, len } => {
                args[0].slice_axis(along(axis), (start..start + len).into()).to_owned()
            }
            Op::Concat(axis) => ndarray::concatenate(along(axis), &args).expect("recorded"),
            Op::Transpose => args[0].t().to_owned(),
            Op::MatMul(transposed) => {
                let [left, right] =
                    [0, 1].map(|i| if transposed[i] { args[i].t() } else { args[i].view() });
                Array2::from_shape_fn(dim, |(row, col)| {
                    Zip::from(left.row(row)).and(right.column(col)).fold(None, product)
                })
            }
        };
        found.push(next);
    }
    (graph, found)
}

fn only((_, col): (usize, usize)) -> Reads {
    let mut words = vec![0; col / 64 + 1];
    words[col / 64] = 1 << (col % 64);
    Some(words)
}

fn union(sum: Reads, other: &Reads) -> Reads {
    let Some(other) = other else { return sum };
    let mut words = sum.unwrap_or_default();
    words.resize(words.len().max(other.len()), 0);
    words.iter_mut().zip(other).for_each(|(word, other)| *word |= other);
    Some(words)
}

/// What `sum + a · b` reads.
fn product(sum: Reads, a: &Reads, b: &Reads) -> Reads {
    if a.is_some() && b.is_some() { union(union(sum, a), b) } else { sum }
}

fn elementwise<'a>(
    start: Reads,
    operands: usize,
    operand: impl Fn(usize) -> ArrayView2<'a, Reads>,
) -> Array2<Reads> {
    let mut all = operand(0).map(|first| union(start.clone(), first));
    for index in 1..operands {
        all.zip_mut_with(&operand(index), |all, other| *all = union(all.take(), other));
    }
    all
}
