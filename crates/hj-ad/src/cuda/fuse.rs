//! Groups a graph's operations into kernels and products.
//!
//! Threads never communicate, so an operation joins the kernel of an argument only if the same
//! thread computes what it reads. For narrow values a thread holds a whole row, which makes slices,
//! concatenations and sums of columns free. For wide ones it holds one element.

use crate::graph::{Graph, ancestors};
use crate::op::Op;
use crate::shape::{Axis, Rows, Shape};

/// The most columns that one thread keeps in registers.
const NARROW: usize = 8;
/// A long sum over rows is first cut into this many interleaved parts, a thread for each.
pub(super) const PARTS: usize = 128;
/// Bounds a kernel's registers and compile time.
const MAX_OPERATIONS: usize = 128;

#[derive(Clone)]
pub(super) enum Kind {
    Op(Op),
    /// Gives a view or a literal a buffer, or an update a buffer of its own.
    Copy,
    /// Row `r` is the sum of rows `r`, `r + PARTS`, … of the argument.
    PartialSum,
}

pub(super) struct Value {
    pub kind: Kind,
    pub args: Vec<usize>,
    pub shape: Shape,
}

impl Value {
    /// Views and literals are written out where they are read, and have no buffer.
    pub fn is_inline(&self) -> bool {
        matches!(
            self.kind,
            Kind::Op(Op::Scalar(_) | Op::Broadcast(_) | Op::Slice { .. } | Op::Transpose)
        )
    }

    /// Whether the host supplies it.
    pub fn is_given(&self) -> bool {
        matches!(self.kind, Kind::Op(Op::Input(..) | Op::Constant(_) | Op::BatchLen(_)))
    }

    fn mixes_rows(&self) -> bool {
        matches!(
            self.kind,
            Kind::PartialSum
                | Kind::Op(
                    Op::Transpose
                        | Op::Sum(Axis::Rows)
                        | Op::Concat(Axis::Rows)
                        | Op::Slice { axis: Axis::Rows, .. }
                )
        )
    }
}

/// The threads of a kernel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Grid {
    pub rows: Rows,
    /// The number of threads in a row, unless one thread has all of it.
    pub cols: Option<usize>,
    /// The rows that partial sums run over.
    pub summed: Option<Rows>,
}

pub(super) enum Group {
    Kernel(Grid, Vec<usize>),
    Product(usize, [bool; 2]),
}

impl Group {
    pub fn members(&self) -> &[usize] {
        match self {
            Self::Kernel(_, members) => members,
            Self::Product(value, _) => std::slice::from_ref(value),
        }
    }
}

#[derive(Default)]
pub(super) struct Fused {
    pub values: Vec<Value>,
    /// In the order of execution.
    pub groups: Vec<Group>,
    /// The value of each input, unless it is a batch that nothing reads.
    pub inputs: Vec<Option<usize>>,
    pub outputs: Vec<usize>,
    pub updates: Vec<(usize, usize)>,
}

impl Fused {
    pub fn new(graph: &Graph) -> Self {
        let mut fused = Self::default();
        let live = ancestors(&graph.nodes, graph.roots());
        let mut lowered = vec![None; graph.nodes.len()];
        let find = |lowered: &[Option<usize>], node: usize| lowered[node].expect("a live node");
        for (index, node) in graph.nodes.iter().enumerate() {
            if live[index] || node.shape.batch().is_none() {
                let args = node.args.iter().map(|&arg| find(&lowered, arg)).collect();
                lowered[index] = Some(fused.lower(&node.op, args, node.shape));
            }
        }
        fused.inputs = graph.inputs.iter().map(|&node| lowered[node]).collect();
        for &node in &graph.outputs {
            let output = fused.dense(find(&lowered, node));
            fused.outputs.push(output);
        }
        for &(input, node) in &graph.updates {
            let next = fused.copy(find(&lowered, node));
            fused.updates.push((input, next));
        }
        fused.groups = fused.group();
        fused
    }

    fn lower(&mut self, op: &Op, mut args: Vec<usize>, shape: Shape) -> usize {
        match op {
            Op::MatMul(_) => args.iter_mut().for_each(|arg| *arg = self.dense(*arg)),
            Op::Sum(Axis::Rows) if self.values[args[0]].shape.rows().is_none_or(|n| n > PARTS) => {
                args = vec![self.push(Kind::PartialSum, args, Shape::fixed(PARTS, shape.cols))];
            }
            _ => {}
        }
        self.push(Kind::Op(op.clone()), args, shape)
    }

    fn push(&mut self, kind: Kind, args: Vec<usize>, shape: Shape) -> usize {
        self.values.push(Value { kind, args, shape });
        self.values.len() - 1
    }

    fn copy(&mut self, value: usize) -> usize {
        self.push(Kind::Copy, vec![value], self.values[value].shape)
    }

    fn dense(&mut self, value: usize) -> usize {
        if self.values[value].is_inline() { self.copy(value) } else { value }
    }

    /// What lies behind the views of `value`, unless it is a literal, and whether they mix rows.
    pub fn behind_views(&self, mut value: usize) -> Option<(usize, bool)> {
        let mut mixes_rows = false;
        while self.values[value].is_inline() {
            mixes_rows |= self.values[value].mixes_rows();
            value = *self.values[value].args.first()?;
        }
        Some((value, mixes_rows))
    }

    /// The threads that compute `value`, if a kernel does.
    fn grid(&self, value: &Value) -> Option<Grid> {
        if value.is_inline() || value.is_given() || matches!(value.kind, Kind::Op(Op::MatMul(_))) {
            return None;
        }
        let summed =
            matches!(value.kind, Kind::PartialSum).then(|| self.values[value.args[0]].shape.rows);
        let cols = Some(value.shape.cols).filter(|&cols| cols > NARROW);
        Some(Grid { rows: value.shape.rows, cols, summed })
    }

    /// Puts each value in the earliest stage that can compute it. A stage has a kernel for each
    /// grid, and its kernels and products do not depend on each other.
    fn group(&self) -> Vec<Group> {
        let mut stage_of = vec![0; self.values.len()];
        let mut stages: Vec<Vec<Group>> = Vec::new();
        for (index, value) in self.values.iter().enumerate() {
            if value.is_inline() || value.is_given() {
                continue;
            }
            let grid = self.grid(value);
            let earliest = value.args.iter().filter_map(|&arg| {
                let (source, mixes_rows) = self.behind_views(arg)?;
                let same_thread = grid.is_some_and(|grid| {
                    self.grid(&self.values[source]) == Some(grid)
                        && !(mixes_rows || value.mixes_rows())
                        && (grid.cols.is_none() || source == arg)
                });
                Some(stage_of[source] + usize::from(!same_thread))
            });
            let stage = earliest.max().unwrap_or(1);
            stage_of[index] = stage;
            stages.resize_with(stages.len().max(stage + 1), Vec::new);
            let groups = &mut stages[stage];
            if let Kind::Op(Op::MatMul(transposed)) = value.kind {
                groups.push(Group::Product(index, transposed));
            } else if let Some(grid) = grid {
                let latest = groups.iter_mut().rev().find_map(|group| match group {
                    Group::Kernel(own, members) if *own == grid => Some(members),
                    _ => None,
                });
                match latest {
                    Some(members) if members.len() < MAX_OPERATIONS => members.push(index),
                    _ => groups.push(Group::Kernel(grid, vec![index])),
                }
            }
        }
        stages.into_iter().flatten().collect()
    }
}
