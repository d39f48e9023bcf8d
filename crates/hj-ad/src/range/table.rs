//! The range of a table over a box.

use super::interval::{ANYTHING, Interval, NOTHING, hull};
use crate::op::Lookup;
use crate::{Operation, Table};
use ndarray::{ArrayD, ArrayViewD, Axis};

/// The nodes along each side of a block, or the blocks along each side of the next larger.
const BLOCK: usize = 4;
/// The most nodes or blocks that are read along an axis.
const MOST_READ: usize = BLOCK + 2;

/// The least and the greatest value in ever larger blocks of a table.
pub(crate) struct Extremes(Vec<ArrayD<Interval>>);

impl Extremes {
    pub fn of(values: ArrayViewD<f64>) -> Self {
        let mut levels = vec![blocks(values, |value| (value, value))];
        while let Some(last) = levels.last().filter(|last| last.len() > 1) {
            levels.push(blocks(last.view(), |ends| ends));
        }
        Self(levels)
    }
}

fn blocks<T: Copy>(entries: ArrayViewD<T>, ends: impl Fn(T) -> Interval) -> ArrayD<Interval> {
    let shape = Vec::from_iter(entries.shape().iter().map(|len| len.div_ceil(BLOCK)));
    ArrayD::from_shape_fn(shape, |at| {
        let block = entries.slice_each_axis(|side| {
            let Axis(axis) = side.axis;
            (BLOCK * at[axis]..side.len.min(BLOCK * (at[axis] + 1))).into()
        });
        block.fold(NOTHING, |all, &entry| hull(all, ends(entry)))
    })
}

/// Exact for a box of a few cells, whose extremes lie where its sides and the lines of nodes cross.
/// A larger box is widened to whole blocks.
pub(super) fn range_over(lookup: &Lookup, sides: [Interval; Table::MAX_AXES]) -> Interval {
    if lookup.slopes != 0 {
        return ANYTHING;
    }
    let (values, domain) = (lookup.table.values(), lookup.table.domain());
    let spacing =
        |axis: usize| (domain[axis].1 - domain[axis].0) / (values.shape()[axis] - 1).max(1) as f64;
    // The first and the last node of the cells that the box touches.
    let mut nodes = [(0, 0); Table::MAX_AXES];
    for (axis, (low, high)) in sides.into_iter().enumerate().take(domain.len()) {
        let place = |x: f64| (x - domain[axis].0) / spacing(axis);
        let last = values.shape()[axis] - 1;
        nodes[axis] = (last.min(place(low) as usize), last.min(place(high).ceil() as usize));
    }
    let are_few = |nodes: &[(usize, usize)]| nodes.iter().all(|(a, b)| b - a.min(b) < MOST_READ);
    if are_few(&nodes) {
        return over_lattice(nodes, |node| {
            let mut point = [0.0; Table::MAX_AXES];
            for (axis, (low, _)) in domain.iter().enumerate() {
                let at_node = low + node[axis] as f64 * spacing(axis);
                point[axis] = at_node.max(sides[axis].0).min(sides[axis].1);
            }
            let value = lookup.value(&point[..domain.len()]);
            (value, value)
        });
    }
    for level in &lookup.table.extremes().0 {
        nodes = nodes.map(|(first, last)| (first / BLOCK, last / BLOCK));
        if are_few(&nodes) {
            return over_lattice(nodes, |block| level[&block[..domain.len()]]);
        }
    }
    lookup.range()
}

/// The hull of `ends` over all indices from the first to the last of each of `spans`.
fn over_lattice(
    spans: [(usize, usize); Table::MAX_AXES],
    ends: impl Fn([usize; Table::MAX_AXES]) -> Interval,
) -> Interval {
    let (mut at, mut all) = (spans.map(|span| span.0), NOTHING);
    loop {
        all = hull(all, ends(at));
        let Some(axis) = (0..at.len()).find(|&axis| at[axis] < spans[axis].1) else { return all };
        (0..axis).for_each(|earlier| at[earlier] = spans[earlier].0);
        at[axis] += 1;
    }
}
