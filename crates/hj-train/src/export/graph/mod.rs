//! The one graph that every target is written from. Each node is a row of numbers for one point.

mod builder;
mod facts;
mod function;
mod lower;
mod precision;

pub use function::Function;
pub(super) use precision::needs_double;

use crate::Error;
use crate::error::refuse;
use hj_ad::{Expression, walk::Number};
use ndarray::{Array2, ArrayD};
use std::collections::BTreeSet;

/// The most values in all of a graph's tables.
const MAX_TABLE_VALUES: usize = 1 << 27;
/// Stands for a constant that `f32` would round to 0. Such a one guards a division.
const LEAST_SINGLE: f32 = 1e-30;

/// What a node computes from its operands.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Op {
    /// The argument at this position: `x`, `t`, or the wanted controls.
    Input(usize),
    /// These numbers, in the precision of the node that reads them.
    Constant(Vec<Number>),
    /// A function of each entry. An operand of one entry spreads over the others.
    Map(Function),
    /// The sum of the entries.
    Sum,
    /// The entries from this one on.
    Slice(usize),
    /// The entries of each operand in turn.
    Concat,
    /// The row times the matrix of this number, which is transposed first if the flag is set.
    Product(usize, bool),
    /// Entries of the table of this number. Each operand holds whole indices along one axis, or NaN.
    Take(usize),
}

/// One operation.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Node {
    /// What it computes.
    pub op: Op,
    /// The positions of the earlier nodes that it reads.
    pub operands: Vec<usize>,
    /// The number of its entries.
    pub width: usize,
    /// Whether it works in `f64`, and not in `f32`. Its operands are converted to that.
    pub is_double: bool,
}

/// Functions of one point, which share what they have in common.
#[derive(Debug, Default)]
pub struct Graph {
    /// Each after those that it reads.
    pub nodes: Vec<Node>,
    /// What products multiply by.
    pub matrices: Vec<Array2<f64>>,
    /// Grids and data, in row-major order.
    pub tables: Vec<ArrayD<f32>>,
    /// The node that is the result of each function.
    pub outputs: Vec<usize>,
}

impl Graph {
    /// The graph of `functions`, each with whether it works in `f64`. If it `unrolls`, short rows
    /// are computed entry by entry, which drops the entries that are 0 or that nothing reads.
    pub(super) fn new(functions: &[(&Expression, bool)], unrolls: bool) -> Result<Self, Error> {
        let (mut builder, mut outputs) = (builder::Builder::new(unrolls), Vec::new());
        for &(expression, is_double) in functions {
            builder.is_double = is_double;
            outputs.push(builder.lower(expression)?);
        }
        let graph = Self { outputs, ..builder.graph }.pruned();
        let values: usize = graph.used_tables().iter().map(|&at| graph.tables[at].len()).sum();
        if values > MAX_TABLE_VALUES {
            refuse!(
                "its grid and data hold {values} values, past the limit of {MAX_TABLE_VALUES} for an export; solve with fewer cells"
            );
        }
        Ok(graph)
    }

    /// For each node, a bit for each of the outputs that needs it.
    pub(super) fn needs(&self) -> Vec<u8> {
        let mut needs = vec![0; self.nodes.len()];
        self.outputs.iter().enumerate().for_each(|(bit, &node)| needs[node] |= 1 << bit);
        for (at, node) in self.nodes.iter().enumerate().rev() {
            node.operands.iter().for_each(|&operand| needs[operand] |= needs[at]);
        }
        needs
    }

    pub(super) fn used_tables(&self) -> BTreeSet<usize> {
        let table = |node: &Node| if let Op::Take(table) = node.op { Some(table) } else { None };
        self.nodes.iter().filter_map(table).collect()
    }

    fn pruned(mut self) -> Self {
        let (needs, mut moved) = (self.needs(), vec![0; self.nodes.len()]);
        for (at, mut node) in std::mem::take(&mut self.nodes).into_iter().enumerate() {
            if needs[at] != 0 {
                node.operands.iter_mut().for_each(|operand| *operand = moved[*operand]);
                moved[at] = self.nodes.len();
                self.nodes.push(node);
            }
        }
        self.outputs.iter_mut().for_each(|output| *output = moved[*output]);
        self
    }
}

/// A constant in `f32`, which is still finite and not 0 if it was so.
pub fn single(constant: f64) -> f32 {
    match constant as f32 {
        rounded if rounded.is_normal() || constant == 0.0 || !constant.is_finite() => rounded,
        rounded if rounded.is_infinite() => f32::MAX.copysign(rounded),
        rounded => LEAST_SINGLE.copysign(rounded),
    }
}
