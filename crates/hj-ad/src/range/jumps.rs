//! Where a recorded function may jump.

use crate::graph::Node;
use crate::op::{Map, Op};
use crate::sweep::descendants;
use crate::{Var, graph};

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
