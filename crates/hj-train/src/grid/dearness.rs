//! What `H` costs at a node of a grid.

use hj_ad::walk::Primitive;
use hj_problems::Problem;

/// The operations of `H` that the budgets of grids allow for, and the further ones that cost as much again.
const ALLOWED: f64 = 3000.0;
const AS_MUCH_AGAIN: f64 = 200.0;

/// The arithmetic of `H` at one point.
pub(crate) fn operations(problem: &Problem) -> f64 {
    let nodes = problem.hamiltonian_expression().nodes();
    let each = nodes.filter(|node| node.shape.rows().is_none()).map(|node| match node.primitive {
        Primitive::Argument(_) | Primitive::Broadcast | Primitive::Slice(..) => 0,
        _ => node.shape.cols(),
    });
    each.sum::<usize>() as f64
}

/// How many ordinary nodes one of its own counts as. It is 1 unless `H` holds a long search, as through a network.
pub(crate) fn dearness(problem: &Problem) -> f64 {
    1.0 + (operations(problem) - ALLOWED).max(0.0) / AS_MUCH_AGAIN
}
