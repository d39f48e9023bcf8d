//! From a tape to a graph: dead code, repeats, constants and needless broadcasts go.

use crate::graph::{Graph, Node, ancestors};
use crate::op::{Map, Number, Op};
use crate::shape::{Axis, Shape};
use ndarray::Array2;
use std::collections::HashMap;

/// The graph that computes `outputs` and `updates` (pairs of an input and its next value), and the
/// tape index of each of its inputs. Every input of the tape is kept.
pub(crate) fn simplify(
    tape: &[Node],
    outputs: &[usize],
    updates: &[(usize, usize)],
) -> (Graph, Vec<usize>) {
    let live = ancestors(tape, outputs.iter().copied().chain(updates.iter().map(|pair| pair.1)));
    let mut builder = Builder::default();
    let mut moved = vec![usize::MAX; tape.len()];
    let mut inputs = Vec::new();
    for (index, node) in tape.iter().enumerate() {
        if let Op::Input(_, shape) = node.op {
            moved[index] = builder.intern(Op::Input(inputs.len(), shape), Vec::new());
            inputs.push(index);
        } else if live[index] {
            moved[index] =
                builder.add(node.op.clone(), node.args.iter().map(|&a| moved[a]).collect());
        }
    }

    let roots = inputs.iter().chain(outputs).chain(updates.iter().map(|pair| &pair.1));
    let kept = ancestors(&builder.nodes, roots.map(|&root| moved[root]));
    let mut nodes = Vec::new();
    let mut packed = vec![usize::MAX; kept.len()];
    for (index, mut node) in builder.nodes.into_iter().enumerate().filter(|(i, _)| kept[*i]) {
        node.args.iter_mut().for_each(|arg| *arg = packed[*arg]);
        packed[index] = nodes.len();
        nodes.push(node);
    }
    let place = |index: &usize| packed[moved[*index]];
    let position = |input: &usize| inputs.partition_point(|other| other < input);
    let graph = Graph {
        nodes,
        inputs: inputs.iter().map(place).collect(),
        outputs: outputs.iter().map(place).collect(),
        updates: updates.iter().map(|(input, next)| (position(input), place(next))).collect(),
    };
    (graph, inputs)
}

#[derive(Default)]
struct Builder {
    nodes: Vec<Node>,
    known: HashMap<Node, usize>,
}

impl Builder {
    fn shape_of(&self, op: &Op, args: &[usize]) -> Shape {
        let shapes: Vec<Shape> = args.iter().map(|&arg| self.nodes[arg].shape).collect();
        op.shape(&shapes).expect("rewrites keep shapes valid")
    }

    fn intern(&mut self, op: Op, args: Vec<usize>) -> usize {
        let node = Node { shape: self.shape_of(&op, &args), op, args };
        *self.known.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            self.nodes.len() - 1
        })
    }

    /// Adds the simplest equivalent of `op`.
    fn add(&mut self, op: Op, args: Vec<usize>) -> usize {
        let shape = self.shape_of(&op, &args);
        let mut zeros = args.iter().map(|&arg| self.uniform(arg) == Some(0.0));
        // Each arm may give a value that is still to be spread to `shape`.
        let narrow = match op {
            Op::Alias | Op::StopGradient | Op::Rule(_) | Op::Broadcast(_) => args[0],
            Op::Constant(values) => self.constant(values),
            Op::Map(_) | Op::Custom(_) | Op::Lookup(_) => {
                let args = args.iter().map(|&arg| self.unspread(arg)).collect();
                self.elementwise(op, args)
            }
            Op::Sum(_) | Op::Slice { .. } | Op::Concat(_) if self.nodes[args[0]].shape == shape => {
                args[0]
            }
            Op::Sum(_) | Op::Concat(_) if zeros.clone().all(|zero| zero) => self.scalar(0.0),
            Op::MatMul(_) if zeros.any(|zero| zero) => self.scalar(0.0),
            Op::MatMul([false, _]) if self.spreads_one_row(args[0]) => {
                let row = self.unspread(args[0]);
                let row = self.spread(row, Shape::fixed(1, self.nodes[args[0]].shape.cols));
                self.add(op, vec![row, args[1]])
            }
            Op::MatMul([true, false]) if self.uniform(args[1]) == Some(1.0) => {
                let sums = self.add(Op::Sum(Axis::Rows), vec![args[0]]);
                self.add(Op::Transpose, vec![sums])
            }
            Op::Slice { axis, start, len } => self.slice(args[0], axis, start, len),
            _ => self.fold(op, args),
        };
        self.spread(narrow, shape)
    }

    fn elementwise(&mut self, op: Op, mut args: Vec<usize>) -> usize {
        let Op::Map(mut map) = op else { return self.fold(op, args) };
        if map.commutes() {
            args.sort_by_key(|&arg| (self.is_constant(arg), self.uniform(arg).is_some(), arg));
        }
        let (a, b) = (args[0], args[1.min(args.len() - 1)]);
        // Offsets are added up in full precision, so `(x + 1e6) − 1e6` loses nothing in `f32`.
        if matches!(map, Map::Add | Map::Sub) && self.is_constant(b) && !self.is_constant(a) {
            if let Some((inner, offset)) = self.offset(a) {
                let offset = self.add(op, vec![offset, b]);
                return self.add(Op::Map(Map::Add), vec![inner, offset]);
            } else if map == Map::Sub {
                let offset = self.add(Op::Map(Map::Neg), vec![b]);
                return self.add(Op::Map(Map::Add), vec![a, offset]);
            }
        }
        let negated = |node: usize| {
            (self.nodes[node].op == Op::Map(Map::Neg)).then(|| self.nodes[node].args[0])
        };
        match (map, self.uniform(b), negated(a), negated(b)) {
            (Map::Add | Map::Sub, Some(0.0), ..)
            | (Map::Mul | Map::MulOrZero | Map::Div, Some(1.0), ..) => return a,
            (Map::MulOrZero, Some(0.0), ..) => return b,
            (Map::MulOrZero, Some(factor), ..) if factor.is_finite() => map = Map::Mul,
            (Map::Neg, _, Some(inner), _) => return inner,
            (Map::Add, _, _, Some(inner)) => (map, args) = (Map::Sub, vec![a, inner]),
            (Map::Add, None, Some(inner), _) if !self.is_constant(b) => {
                (map, args) = (Map::Sub, vec![b, inner])
            }
            (Map::Sub, _, _, Some(inner)) => (map, args) = (Map::Add, vec![a, inner]),
            (Map::Select, ..) if args[1] == args[2] => return args[1],
            _ => {}
        }
        self.fold(Op::Map(map), args)
    }

    fn slice(&mut self, of: usize, axis: Axis, start: usize, len: usize) -> usize {
        let node = self.nodes[of].clone();
        let slice = |start, len| Op::Slice { axis, start, len };
        match node.op {
            Op::Map(Map::Add) if self.offset(of).is_some() => {
                let parts = node.args.iter().map(|&arg| {
                    let whole = self.spread(arg, node.shape);
                    self.add(slice(start, len), vec![whole])
                });
                let parts = parts.collect();
                self.add(node.op, parts)
            }
            Op::Broadcast(_) if self.nodes[node.args[0]].shape.len(axis) == Some(1) => node.args[0],
            Op::Broadcast(_) => self.add(slice(start, len), node.args),
            Op::Slice { axis: inner, start: offset, .. } if inner == axis => {
                self.add(slice(start + offset, len), node.args)
            }
            Op::Concat(inner) if inner == axis => {
                let (mut pieces, mut offset) = (Vec::new(), 0);
                for part in node.args {
                    let end = offset + self.nodes[part].shape.len(axis).unwrap_or(0);
                    let (from, to) = (start.max(offset), end.min(start + len));
                    if from < to {
                        pieces.push(self.add(slice(from - offset, to - from), vec![part]));
                    }
                    offset = end;
                }
                self.add(Op::Concat(axis), pieces)
            }
            _ => self.fold(slice(start, len), vec![of]),
        }
    }

    /// Adds `op`, or its value if all its arguments are constants.
    fn fold(&mut self, op: Op, args: Vec<usize>) -> usize {
        let shape = self.shape_of(&op, &args);
        let fixed = |&arg: &usize| self.nodes[arg].shape.batch().is_none() && self.is_constant(arg);
        if args.is_empty() || !args.iter().all(fixed) {
            return self.intern(op, args);
        }
        let value = |&arg: &usize| {
            let source = &self.nodes[self.unspread(arg)];
            let narrow: Array2<f64> = source.op.value(&[], source.shape.resolve(&[]));
            Op::Alias.value(&[narrow.view()], self.nodes[arg].shape.resolve(&[]))
        };
        let values: Vec<_> = args.iter().map(value).collect();
        let views: Vec<_> = values.iter().map(|value| value.view()).collect();
        self.constant(op.value(&views, shape.resolve(&[])).mapv(Number))
    }

    fn constant(&mut self, values: Array2<Number>) -> usize {
        let first = values[[0, 0]];
        if values.iter().all(|&value| value == first) {
            self.scalar(first.0)
        } else {
            self.intern(Op::Constant(values), Vec::new())
        }
    }

    fn scalar(&mut self, value: f64) -> usize {
        self.intern(Op::Scalar(Number(value)), Vec::new())
    }

    fn spread(&mut self, node: usize, shape: Shape) -> usize {
        if self.nodes[node].shape == shape {
            return node;
        }
        self.intern(Op::Broadcast(shape), vec![self.unspread(node)])
    }

    fn unspread(&self, node: usize) -> usize {
        match self.nodes[node].op {
            Op::Broadcast(_) => self.nodes[node].args[0],
            _ => node,
        }
    }

    fn spreads_one_row(&self, node: usize) -> bool {
        let rows = |node: usize| self.nodes[node].shape.rows();
        rows(node) != Some(1) && rows(self.unspread(node)) == Some(1)
    }

    fn is_constant(&self, node: usize) -> bool {
        matches!(self.nodes[self.unspread(node)].op, Op::Scalar(_) | Op::Constant(_))
    }

    /// The two parts of a value plus a constant.
    fn offset(&self, node: usize) -> Option<(usize, usize)> {
        let Node { op: Op::Map(Map::Add), args, .. } = &self.nodes[node] else { return None };
        self.is_constant(args[1]).then(|| (args[0], args[1]))
    }

    /// The value of all entries, if they are one constant.
    fn uniform(&self, node: usize) -> Option<f64> {
        match self.nodes[self.unspread(node)].op {
            Op::Scalar(value) => Some(value.0),
            _ => None,
        }
    }
}
