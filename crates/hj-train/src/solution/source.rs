//! A source that is too thin for a solution to resolve, such as a point or a line. `u` then only touches
//! 0, or never quite gets there, so arrivals are taken from higher levels.

use super::Solution;
use hj_ad::{Ranges, Tape};
use hj_problems::recast::lowest;

/// The distance over which a solution rounds a corner: in cells of a grid, and in widths of the domain for a network.
const ROUNDED: (f64, f64) = (3.0, 0.02);
/// A lowest value under this share of the first level is 0 but for the search's own error.
const TOUCHING: f64 = 0.02;
const HALVINGS: usize = 40;

/// The levels of `g` at one, two and three steps from such a source. `None` if the set where `g` is at
/// most 0 has an inside of its own, or is empty.
pub(super) fn levels(solution: &Solution) -> Option<[f64; 3]> {
    let (tape, problem) = (Tape::new(), solution.problem());
    let x = tape.batch_input(problem.dim());
    let mut initial = Ranges::new(&[problem.initial(x)], &[x]);
    let (source, depth) = lowest(problem.bounds(), &mut initial);
    let width = |axis: usize| problem.bounds()[axis].1 - problem.bounds()[axis].0;
    let step = |axis| {
        solution.cells().map_or(ROUNDED.1, |cells| ROUNDED.0 / cells[axis] as f64) * width(axis)
    };
    let ways = (0..problem.dim()).flat_map(|axis| [(axis, step(axis)), (axis, -step(axis))]);
    let along = |(axis, step): (usize, f64)| {
        let mut at = |steps: f64| {
            let mut place = source.clone();
            place[axis] += steps * step;
            initial.at(&place)[0]
        };
        // A set where `g` is flat at 0 has no inside either, however wide it is.
        let mut edge = [0.0, if depth < 0.0 { 1.0 } else { width(axis) / step.abs() }];
        let is_thin = at(edge[1]) > 0.0;
        for _ in 0..HALVINGS {
            let middle = 0.5 * (edge[0] + edge[1]);
            edge[usize::from(at(middle) > 0.0)] = middle;
        }
        is_thin.then(|| [1.0, 2.0, 3.0].map(|steps| at(edge[0] + steps)))
    };
    let levels = ways.filter_map(along).max_by(|a, b| a[0].total_cmp(&b[0]))?;
    (depth < TOUCHING * levels[0] && levels[0] < levels[1] && levels[1] < levels[2])
        .then_some(levels)
}
