//! In which function each node is computed, and where its value is kept.
//!
//! A compiler's time grows faster than the length of a function, so the nodes are cut into short
//! stages. What passes between those lies in one workspace, whose places are used again.

use crate::export::{Graph, Op};
use std::cmp::Reverse;

const NODES_A_STAGE: usize = 100;

pub(super) struct Stage {
    pub nodes: Vec<usize>,
    /// A bit for each output that needs it.
    pub needs: u8,
}

pub(super) struct Schedule {
    /// Each input, as a stage of its own.
    pub inputs: Vec<Stage>,
    pub stages: Vec<Stage>,
    /// Where each node starts among the workspace's numbers of its precision, unless it is a
    /// constant, a slice, or a variable of its stage.
    pub places: Vec<Option<usize>>,
    /// How many floats and doubles the workspace has.
    pub sizes: [usize; 2],
}

impl Schedule {
    pub fn new(graph: &Graph) -> Self {
        let (nodes, needs) = (&graph.nodes, graph.needs());
        let (inputs, mut order): (Vec<usize>, Vec<usize>) = (0..nodes.len())
            .filter(|&at| !matches!(nodes[at].op, Op::Constant(_) | Op::Slice(_)))
            .partition(|&at| matches!(nodes[at].op, Op::Input(_)));
        // Every output that needs a node needs its operands too, so those still come first.
        order.sort_by_key(|&at| (Reverse(needs[at].count_ones()), needs[at]));
        let stage = |nodes: &[usize]| Stage { nodes: nodes.to_vec(), needs: needs[nodes[0]] };
        let alike = order.chunk_by(|&a, &b| needs[a] == needs[b]);
        let stages = Vec::from_iter(alike.flat_map(|alike| alike.chunks(NODES_A_STAGE)).map(stage));
        let inputs = Vec::from_iter(inputs.chunks(1).map(stage));

        let holder = |at: usize| match nodes[at].op {
            Op::Slice(_) => nodes[at].operands[0],
            _ => at,
        };
        let steps = || {
            let all = inputs.iter().chain(&stages).enumerate();
            all.flat_map(|(stage, own)| own.nodes.iter().map(move |&at| (stage, at)))
        };
        // The stage and the node that read each value last.
        let mut last_use = vec![(0, 0); nodes.len()];
        for (stage, at) in steps() {
            nodes[at].operands.iter().for_each(|&own| last_use[holder(own)] = (stage, at));
        }
        graph.outputs.iter().for_each(|&own| last_use[holder(own)] = (usize::MAX, usize::MAX));

        let (mut places, mut taken) = (vec![None; nodes.len()], [Vec::new(), Vec::new()]);
        for (stage, at) in steps() {
            let node = &nodes[at];
            let is_scalar =
                node.width == 1 && matches!(node.op, Op::Map(_) | Op::Sum | Op::Take(_));
            if !is_scalar || last_use[at].0 != stage {
                places[at] = Some(reserve(&mut taken[usize::from(node.is_double)], node.width));
            }
            let read = node.operands.iter().map(|&own| holder(own));
            for own in read.filter(|&own| last_use[own].1 == at) {
                if let Some(place) = places[own] {
                    taken[usize::from(nodes[own].is_double)][place..][..nodes[own].width]
                        .fill(false);
                }
            }
        }
        Self { inputs, stages, places, sizes: taken.map(|taken| taken.len()) }
    }
}

/// Takes the first `width` free places in a row.
fn reserve(taken: &mut Vec<bool>, width: usize) -> usize {
    let mut start = 0;
    while let Some(last) = taken[start..taken.len().min(start + width)].iter().rposition(|&is| is) {
        start += last + 1;
    }
    taken.resize(taken.len().max(start + width), false);
    taken[start..][..width].fill(true);
    start
}
