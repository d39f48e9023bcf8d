//! What can be read off a recorded function without evaluating it: its range, and where it may jump.

use crate::graph::Node;
use crate::op::{Map, Op};
use crate::simplify::simplify;
use crate::sweep::descendants;
use crate::{Var, graph};
use ndarray::{Array2, ArrayView2, Zip};
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// A low end and a high end.
type Interval = (f64, f64);

const ANYTHING: Interval = (f64::NEG_INFINITY, f64::INFINITY);

/// An interval that holds every entry of `y` that is a number, by interval arithmetic.
///
/// Each of `inputs` comes with an interval for each of its columns; other inputs may be anything.
/// The result can be wider than the true range, and its ends are exact only to rounding.
///
/// ```
/// let tape = hj_ad::Tape::new();
/// let x = tape.batch_input(2);
/// assert_eq!(hj_ad::range(x.norm() - 0.5, &[]), (-0.5, f64::INFINITY));
/// assert_eq!(hj_ad::range(x.dot(x), &[(x, &[(-1.0, 2.0), (1.0, 3.0)])]), (1.0, 13.0));
/// ```
///
/// # Panics
/// Unless each of `inputs` has one interval for each column.
#[track_caller]
pub fn range(y: Var<'_>, inputs: &[(Var<'_>, &[(f64, f64)])]) -> (f64, f64) {
    for (input, columns) in inputs {
        y.tape.expect_own(*input, &"range");
        assert!(columns.len() == input.shape().cols, "range: needs an interval for each column");
    }
    // Merging repeats shows which products are squares.
    let (graph, tape_inputs) = simplify(&y.tape.nodes(), &[y.index], &[]);
    let mut found: Vec<Array2<Interval>> = Vec::new();
    for node in &graph.nodes {
        let dim = (node.shape.rows().unwrap_or(1), node.shape.cols);
        let args: Vec<_> = node.args.iter().map(|&arg| found[arg].view()).collect();
        let sums_a_batch = node.shape.batch().is_none()
            && node.args.iter().any(|&arg| graph.nodes[arg].shape.batch().is_some());
        let next = match node.op {
            Op::Input(position, _) => {
                let given = inputs.iter().find(|(input, _)| input.index == tape_inputs[position]);
                Array2::from_shape_fn(dim, |(_, col)| given.map_or(ANYTHING, |given| given.1[col]))
            }
            Op::Custom(_) | Op::BatchLen(_) => Array2::from_elem(dim, ANYTHING),
            Op::Lookup(ref lookup) => Array2::from_elem(dim, lookup.range()),
            _ if sums_a_batch => Array2::from_elem(dim, ANYTHING),
            Op::Map(Map::Mul | Map::MulOrZero) if node.args[0] == node.args[1] => {
                args[0].mapv(|a| rising(|size| size * size, magnitude(a)))
            }
            Op::Map(map) => {
                let arg = |i: usize| args[i.min(args.len() - 1)].broadcast(dim).expect("recorded");
                Zip::from(arg(0)).and(arg(1)).and(arg(2)).map_collect(|&a, &b, &c| {
                    let (low, high) = elementwise(map, a, b, c);
                    if low <= high { (low, high) } else { ANYTHING }
                })
            }
            Op::MatMul(transposed) => {
                let side = |i: usize| if transposed[i] { args[i].t() } else { args[i].view() };
                matrix_product(side(0), side(1))
            }
            // The rest rise with each argument, so they map ends to ends.
            ref op => {
                let [low, high] = [|a: Interval| a.0, |a: Interval| a.1].map(|end| {
                    let ends: Vec<_> = args.iter().map(|arg| arg.mapv(end)).collect();
                    op.value(&ends.iter().map(|ends| ends.view()).collect::<Vec<_>>(), dim)
                });
                Zip::from(&low).and(&high).map_collect(|&low, &high| (low, high))
            }
        };
        found.push(next);
    }
    found[graph.outputs[0]].iter().copied().reduce(hull).unwrap_or(ANYTHING)
}

/// Whether `y` may jump as `x` moves: it reads `x` through a comparison, `sign`, `floor` or the
/// condition of a `select`. What reads `x` only together with `unless` does not count.
///
/// ```
/// let tape = hj_ad::Tape::new();
/// let (x, p) = (tape.batch_input(1), tape.batch_input(1));
/// assert!(hj_ad::may_jump(x.gt(0.0) * p, x, Some(p)));
/// assert!(!hj_ad::may_jump(x.abs() * (x * p).sign(), x, Some(p)));
/// ```
#[track_caller]
pub fn may_jump(y: Var<'_>, x: Var<'_>, unless: Option<Var<'_>>) -> bool {
    !jump_arguments(y, x, unless).is_empty()
}

/// Records the quantities that are 0 wherever [`may_jump`] finds that `y` may jump.
///
/// ```
/// let tape = hj_ad::Tape::new();
/// let x = tape.scalar(5.0);
/// let edges = hj_ad::jump_arguments(x.lt(2.0) * x, x, None);
/// assert_eq!(hj_ad::Eager::<f64>::new().eval(edges[0])?[[0, 0]], 3.0);
/// # Ok::<(), hj_ad::Error>(())
/// ```
#[track_caller]
pub fn jump_arguments<'t>(y: Var<'t>, x: Var<'t>, unless: Option<Var<'t>>) -> Vec<Var<'t>> {
    for var in [x].into_iter().chain(unless) {
        y.tape.expect_own(var, &"may_jump");
    }
    let (moved, excused) = (descendants(&[x], 0, y), descendants(unless.as_slice(), 0, y));
    let deciding: Vec<Node> = {
        let nodes = &y.tape.nodes()[..=y.index];
        let decides = |(node, is_live): &(&Node, bool)| {
            let reads = |marked: &[bool]| node.deciding().iter().any(|&arg| marked[arg]);
            *is_live && reads(&moved) && !reads(&excused)
        };
        nodes
            .iter()
            .zip(graph::ancestors(nodes, [y.index]))
            .filter(decides)
            .map(|(node, _)| node.clone())
            .collect()
    };
    let argument = |node: &Node| match (y.tape.var(node.deciding()[0]), node.deciding()) {
        (a, _) if node.op == Op::Map(Map::Floor) => a - (a + 0.5).floor(),
        (a, &[_, b]) => a - y.tape.var(b),
        (a, _) => a,
    };
    deciding.iter().map(argument).collect()
}

fn elementwise(map: Map, a: Interval, b: Interval, c: Interval) -> Interval {
    let of = |a: f64| map.value(a, 0.0, 0.0);
    let indicator = |always: bool, sometimes: bool| (always.into(), sometimes.into());
    match map {
        Map::Sign | Map::Floor | Map::Exp | Map::Atan | Map::Sinh | Map::Tanh => rising(of, a),
        Map::Sigmoid(_) | Map::Softplus(_) => rising(of, a),
        Map::Sqrt | Map::Root | Map::Ln => rising(of, (a.0.max(0.0), a.1)),
        Map::Asin => rising(of, (a.0.max(-1.0), a.1.min(1.0))),
        Map::Acos => rising(of, (a.1.min(1.0), a.0.max(-1.0))),
        Map::Abs | Map::Cosh => rising(of, magnitude(a)),
        Map::Neg => (-a.1, -a.0),
        Map::Recip => reciprocal(a),
        Map::RecipOrZero => hull(reciprocal(a), (0.0, 0.0)),
        Map::Sin => cosine((a.0 - FRAC_PI_2, a.1 - FRAC_PI_2)),
        Map::Cos => cosine(a),
        Map::Tan if a.0 > -FRAC_PI_2 && a.1 < FRAC_PI_2 => rising(of, a),
        Map::Tan | Map::Quadratic(_) => ANYTHING,
        Map::Add => (a.0 + b.0, a.1 + b.1),
        Map::Sub => (a.0 - b.1, a.1 - b.0),
        Map::Mul | Map::MulOrZero => product(a, b),
        Map::Div => product(a, reciprocal(b)),
        // A negative base has a power only where the exponent is whole.
        Map::Pow if a.0 >= 0.0 || (b.0 == b.1 && b.0.fract() != 0.0) => {
            corners(f64::powf, (a.0.max(0.0), a.1), b)
        }
        Map::Pow => ANYTHING,
        Map::Atan2 => (-PI, PI),
        Map::Min => (a.0.min(b.0), a.1.min(b.1)),
        Map::Max => (a.0.max(b.0), a.1.max(b.1)),
        Map::Less => indicator(a.1 < b.0, a.0 < b.1),
        Map::LessEqual => indicator(a.1 <= b.0, a.0 <= b.1),
        Map::Step => indicator(a.0 > b.1, a.1 >= b.0),
        Map::Select if a == (0.0, 0.0) => c,
        Map::Select if a.0 > 0.0 || a.1 < 0.0 => b,
        Map::Select => hull(b, c),
    }
}

fn rising(function: impl Fn(f64) -> f64, a: Interval) -> Interval {
    (function(a.0), function(a.1))
}

fn hull(a: Interval, b: Interval) -> Interval {
    (a.0.min(b.0), a.1.max(b.1))
}

fn magnitude(a: Interval) -> Interval {
    (a.0.max(-a.1).max(0.0), a.1.max(-a.0))
}

/// The range of a function that is monotone in each argument.
fn corners(function: impl Fn(f64, f64) -> f64, a: Interval, b: Interval) -> Interval {
    let values = [(a.0, b.0), (a.0, b.1), (a.1, b.0), (a.1, b.1)].map(|(a, b)| function(a, b));
    values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), |all, one| hull(all, (one, one)))
}

fn product(a: Interval, b: Interval) -> Interval {
    corners(|a, b| Map::MulOrZero.value(a, b, 0.0), a, b)
}

fn reciprocal(a: Interval) -> Interval {
    if a.0 > 0.0 || a.1 < 0.0 { (a.1.recip(), a.0.recip()) } else { ANYTHING }
}

fn cosine(a: Interval) -> Interval {
    let holds = |angle: f64| ((a.0 - angle) / TAU).ceil() <= ((a.1 - angle) / TAU).floor();
    let (first, last) = rising(f64::cos, a);
    (if holds(PI) { -1.0 } else { first.min(last) }, if holds(0.0) { 1.0 } else { first.max(last) })
}

fn matrix_product(left: ArrayView2<Interval>, right: ArrayView2<Interval>) -> Array2<Interval> {
    Array2::from_shape_fn((left.nrows(), right.ncols()), |(row, col)| {
        Zip::from(left.row(row))
            .and(right.column(col))
            .fold((0.0, 0.0), |sum, &a, &b| elementwise(Map::Add, sum, product(a, b), ANYTHING))
    })
}
