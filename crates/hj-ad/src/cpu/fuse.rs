//! From a graph to the values that the kernels can compute, with neighbouring operations merged.

use super::chain::Chain;
use super::plan::{BLOCK, Formula};
use crate::Operation;
use crate::graph::Graph;
use crate::op::{Map, Op};
use crate::shape::{Axis, Shape};
use ndarray::Array2;
use std::collections::HashMap;
use std::sync::Arc;

#[derive(Clone)]
pub(super) enum Kind {
    Input(usize),
    Constant(Array2<f64>),
    BatchLen(usize),
    Elementwise(Formula),
    Custom(Arc<dyn Operation>),
    /// A block for each entry of a fixed vector, so that it can meet whole lines.
    Splat,
    Slice(Axis, usize),
    Concat(Axis),
    Transpose,
    Sum(Axis),
    /// A product plus the third argument, if there is one. The flag transposes the argument that is
    /// read one entry at a time: the weights for a batch, else the left one.
    Product(bool),
    /// A sum over a batch: of `aᵀb` for two arguments, of the columns for one. Each chunk of rows
    /// adds it to the partial sum of the `Total` that has it as an argument.
    Term,
    Total,
    /// Overwrites the second argument, an input, with the first.
    Assign,
    /// Reads some of its arguments, and fills the others. It has no value of its own.
    Chain(Arc<Chain>),
    /// Memory for the chain that follows to fill.
    Filled,
}

#[derive(Clone)]
pub(super) struct Value {
    pub kind: Kind,
    pub args: Vec<usize>,
    pub shape: Shape,
    /// Whether each row is one entry repeated over a block.
    pub splat: bool,
}

pub(super) struct Fused {
    pub values: Vec<Value>,
    pub inputs: Vec<usize>,
    pub outputs: Vec<usize>,
}

pub(super) fn fuse(graph: &Graph) -> Fused {
    let mut fuser = Fuser::new(graph);
    for index in 0..graph.nodes.len() {
        if !fuser.absorbed[index] {
            fuser.lowered[index] = fuser.lower(index);
        }
    }
    let outputs = graph.outputs.iter().map(|&node| fuser.snapshot(node)).collect();
    let nexts: Vec<usize> = graph.updates.iter().map(|&(_, next)| fuser.snapshot(next)).collect();
    for (&(input, _), next) in graph.updates.iter().zip(nexts) {
        let target = fuser.lowered[graph.inputs[input]];
        fuser.push(Kind::Assign, vec![next, target], fuser.values[target].shape);
    }
    let inputs = graph.inputs.iter().map(|&node| fuser.lowered[node]).collect();
    Fused { values: fuser.values, inputs, outputs }
}

struct Fuser<'g> {
    graph: &'g Graph,
    values: Vec<Value>,
    lowered: Vec<usize>,
    /// Nodes that their only user computes on the way.
    absorbed: Vec<bool>,
    /// For a sum over a batch, or a sum of such: the batch and the pass that computes it.
    total_of: Vec<Option<(usize, usize)>>,
    /// For a softplus or a sigmoid, the other one of the same argument.
    partner: HashMap<usize, usize>,
    pairs: HashMap<usize, usize>,
    splats: HashMap<usize, usize>,
    transposes: HashMap<usize, usize>,
}

impl<'g> Fuser<'g> {
    fn new(graph: &'g Graph) -> Self {
        let nodes = &graph.nodes;
        let mut uses = vec![0; nodes.len()];
        for used in nodes.iter().flat_map(|node| node.args.iter().copied()).chain(graph.roots()) {
            uses[used] += 1;
        }
        let mut absorbed = vec![false; nodes.len()];
        let mut total_of = vec![None; nodes.len()];
        let mut depth = vec![0; nodes.len()];
        let (mut softplus, mut partner) = (HashMap::new(), HashMap::new());
        for (index, node) in nodes.iter().enumerate() {
            depth[index] = node.args.iter().map(|&arg| depth[arg]).max().unwrap_or(0);
            let over = node.args.first().and_then(|&arg| nodes[arg].shape.batch());
            let private = |arg: usize| uses[arg] == 1 && nodes[arg].shape == node.shape;
            match (&node.op, &node.args[..], over) {
                (_, _, Some(batch)) if node.shape.batch().is_none() => {
                    total_of[index] = Some((batch.0, depth[index]));
                    depth[index] += 1;
                }
                (Op::Map(Map::Add), &[a, b], _)
                    if total_of[a].is_some()
                        && total_of[a] == total_of[b]
                        && private(a)
                        && private(b) =>
                {
                    total_of[index] = total_of[a];
                    (absorbed[a], absorbed[b]) = (true, true);
                }
                (Op::Map(Map::Add), args, _) => {
                    let is_product = |arg: usize| {
                        matches!(nodes[arg].op, Op::MatMul(_) | Op::Map(Map::Mul | Map::MulOrZero))
                    };
                    let is_plain = |arg: usize| nodes[arg].args.iter().all(|&own| !absorbed[own]);
                    let fits = |&&arg: &&usize| {
                        private(arg) && total_of[arg].is_none() && is_product(arg) && is_plain(arg)
                    };
                    if let Some(&arg) = args.iter().filter(fits).max() {
                        absorbed[arg] = true;
                    }
                }
                (Op::Map(Map::MulOrZero), &[a, b], _) if private(a) && private(b) => {
                    let is_plain = nodes[a].args.iter().all(|&own| !absorbed[own]);
                    if let (Op::Map(Map::MulOrZero), Op::Map(Map::Quadratic(_)), true) =
                        (&nodes[a].op, &nodes[b].op, is_plain)
                    {
                        (absorbed[a], absorbed[b]) = (true, true);
                    }
                }
                (&Op::Map(Map::Softplus(beta) | Map::Sigmoid(beta)), &[a], Some(_)) => {
                    if let Some(other) = softplus.insert((beta, a), index) {
                        partner.extend([(index, other), (other, index)]);
                    }
                }
                _ => {}
            }
        }
        Self {
            graph,
            values: Vec::new(),
            lowered: vec![usize::MAX; nodes.len()],
            absorbed,
            total_of,
            partner,
            pairs: HashMap::new(),
            splats: HashMap::new(),
            transposes: HashMap::new(),
        }
    }

    fn push(&mut self, kind: Kind, args: Vec<usize>, shape: Shape) -> usize {
        self.values.push(Value { kind, args, shape, splat: false });
        self.values.len() - 1
    }

    fn args(&self, node: usize) -> Vec<usize> {
        self.graph.nodes[node].args.iter().map(|&arg| self.lowered[arg]).collect()
    }

    fn lower(&mut self, index: usize) -> usize {
        let node = &self.graph.nodes[index];
        let (shape, args) = (node.shape, self.args(index));
        if self.total_of[index].is_some() {
            let terms = self.terms(index);
            return self.push(Kind::Total, terms, shape);
        }
        if let &[product, slope] = &node.args[..]
            && let (true, Op::Map(Map::Quadratic(c))) =
                (self.absorbed[slope], &self.graph.nodes[slope].op)
        {
            let kind = Kind::Elementwise(Formula::MulByQuadratic(c.map(|c| c.0)));
            return self.elementwise(kind, &[self.args(product), self.args(slope)].concat(), shape);
        }
        if let Some(side) = node.args.iter().position(|&arg| self.absorbed[arg]) {
            let (product, addend) = (node.args[side], args[1 - side]);
            let formula = match self.graph.nodes[product].op {
                Op::MatMul(flags) => return self.product(product, flags, Some(addend)),
                Op::Map(Map::Mul) => Formula::MulAdd,
                _ => Formula::MulOrZeroAdd,
            };
            let args = [self.args(product), vec![addend]].concat();
            return self.elementwise(Kind::Elementwise(formula), &args, shape);
        }
        let kind = match node.op {
            Op::Input(input, _) => Kind::Input(input),
            Op::Scalar(_) | Op::Constant(_) => {
                Kind::Constant(node.op.value(&[], shape.resolve(&[])))
            }
            Op::BatchLen(batch) => Kind::BatchLen(batch.0),
            Op::Map(map @ (Map::Softplus(beta) | Map::Sigmoid(beta)))
                if self.partner.contains_key(&index) =>
            {
                let both = self.pairs.get(&self.partner[&index]).copied().unwrap_or_else(|| {
                    let kind = Kind::Elementwise(Formula::SoftplusAndSigmoid(beta.0));
                    self.push(kind, args, shape.with_cols(2 * shape.cols))
                });
                self.pairs.insert(index, both);
                let start = if map == Map::Softplus(beta) { 0 } else { shape.cols };
                return self.push(Kind::Slice(Axis::Cols, start), vec![both], shape);
            }
            Op::Map(map) => {
                return self.elementwise(Kind::Elementwise(Formula::Map(map)), &args, shape);
            }
            ref op @ (Op::Custom(_) | Op::Lookup(_)) => {
                return self.elementwise(
                    Kind::Custom(op.operation().expect("it has code")),
                    &args,
                    shape,
                );
            }
            Op::Broadcast(_) | Op::Alias | Op::StopGradient | Op::Rule(_) => {
                return self.elementwise(Kind::Elementwise(Formula::Copy), &args[..1], shape);
            }
            Op::Sum(axis) => Kind::Sum(axis),
            Op::Slice { axis, start, .. } => Kind::Slice(axis, start),
            Op::Concat(axis) => Kind::Concat(axis),
            Op::Transpose => return self.transpose(args[0]),
            Op::MatMul(flags) => return self.product(index, flags, None),
        };
        self.push(kind, args, shape)
    }

    fn terms(&mut self, total: usize) -> Vec<usize> {
        let (mut terms, mut open) = (Vec::new(), vec![total]);
        while let Some(index) = open.pop() {
            let node = &self.graph.nodes[index];
            match node.op {
                Op::Map(_) => open.extend(&node.args),
                _ => terms.push(self.push(Kind::Term, self.args(index), node.shape)),
            }
        }
        terms
    }

    fn product(&mut self, node: usize, [left, right]: [bool; 2], addend: Option<usize>) -> usize {
        let (shape, mut args) = (self.graph.nodes[node].shape, self.args(node));
        args.extend(addend.map(|addend| self.operand(addend, shape)));
        if shape.batch().is_some() {
            // Leading rows are read where they lie. No update runs before the last pass has ended.
            if let Value { kind: Kind::Slice(Axis::Rows, 0), args: whole, .. } =
                &self.values[args[1]]
            {
                args[1] = whole[0];
            }
            return self.push(Kind::Product(!right), args, shape);
        }
        if right {
            args[1] = self.transpose(args[1]);
        }
        self.push(Kind::Product(left), args, shape)
    }

    fn elementwise(&mut self, kind: Kind, args: &[usize], shape: Shape) -> usize {
        let args = args.iter().map(|&arg| self.operand(arg, shape)).collect();
        self.push(kind, args, shape)
    }

    /// `value` in a form that can be read along the lines of a result of `shape`.
    fn operand(&mut self, value: usize, shape: Shape) -> usize {
        let own = self.values[value].shape;
        let Some(rows) = own.rows() else { return value };
        if shape.batch().is_none() && own.cols == shape.cols {
            return value;
        }
        if let Some(&splat) = self.splats.get(&value) {
            return splat;
        }
        let blocks = Shape::fixed(rows * own.cols, BLOCK);
        let splat = if let Kind::Constant(entries) = &self.values[value].kind {
            let entries: Vec<f64> = entries.iter().copied().collect();
            let filled = Array2::from_shape_fn((entries.len(), BLOCK), |(row, _)| entries[row]);
            self.push(Kind::Constant(filled), Vec::new(), blocks)
        } else {
            self.push(Kind::Splat, vec![value], blocks)
        };
        self.values[splat].splat = true;
        self.splats.insert(value, splat);
        splat
    }

    fn transpose(&mut self, value: usize) -> usize {
        let (rows, cols) = self.values[value].shape.resolve(&[]);
        let known = self.transposes.get(&value).copied();
        let turned = known
            .unwrap_or_else(|| self.push(Kind::Transpose, vec![value], Shape::fixed(cols, rows)));
        self.transposes.insert(value, turned);
        turned
    }

    /// The value of `node`, copied if an update could overwrite it before it is read.
    fn snapshot(&mut self, node: usize) -> usize {
        let value = self.lowered[node];
        let Value { kind, shape, .. } = &self.values[value];
        if matches!(kind, Kind::Input(_)) && shape.batch().is_none() {
            return self.push(Kind::Elementwise(Formula::Copy), vec![value], *shape);
        }
        value
    }
}
