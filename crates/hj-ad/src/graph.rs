//! Operations in dependency order: what a tape holds and what a back end receives.

use crate::op::{Map, Op};
use crate::shape::Shape;
use std::fmt;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Node {
    pub op: Op,
    /// Indices of earlier nodes.
    pub args: Vec<usize>,
    pub shape: Shape,
}

impl Node {
    /// The arguments in which its value jumps.
    pub fn deciding(&self) -> &[usize] {
        match self.op {
            Op::Map(Map::Less | Map::LessEqual | Map::Step | Map::Sign | Map::Floor) => &self.args,
            Op::Map(Map::Select) => &self.args[..1],
            _ => &[],
        }
    }
}

/// A simplified tape. It has no dead nodes but unused inputs, and no `Alias`, `StopGradient` or
/// `Rule`. Elementwise arguments broadcast. `Op::Input(i, _)` is the node `inputs[i]`.
pub struct Graph {
    pub(crate) nodes: Vec<Node>,
    pub(crate) inputs: Vec<usize>,
    pub(crate) outputs: Vec<usize>,
    /// A position in `inputs`, and the node whose value it takes when a run ends.
    pub(crate) updates: Vec<(usize, usize)>,
}

impl Graph {
    /// The nodes whose values leave the graph.
    pub(crate) fn roots(&self) -> impl Iterator<Item = usize> {
        self.outputs.iter().copied().chain(self.updates.iter().map(|&(_, node)| node))
    }
}

/// Marks `roots` and all that they are computed from.
pub(crate) fn ancestors(nodes: &[Node], roots: impl IntoIterator<Item = usize>) -> Vec<bool> {
    let mut marked = vec![false; nodes.len()];
    roots.into_iter().for_each(|root| marked[root] = true);
    for (index, node) in nodes.iter().enumerate().rev() {
        if marked[index] {
            node.args.iter().for_each(|&arg| marked[arg] = true);
        }
    }
    marked
}

pub(crate) fn list(nodes: &[Node], f: &mut fmt::Formatter<'_>) -> fmt::Result {
    for (index, node) in nodes.iter().enumerate() {
        write!(f, "%{index}: {} = {}", node.shape, node.op)?;
        node.args.iter().try_for_each(|arg| write!(f, " %{arg}"))?;
        writeln!(f)?;
    }
    Ok(())
}
