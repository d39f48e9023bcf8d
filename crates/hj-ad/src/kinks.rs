//! Rounding off the corners of a recorded function.

use crate::op::{Map, Op};
use crate::sweep::descendants;
use crate::{Var, graph};

/// Records `y` again with each `abs`, `min`, `max`, `norm` and `sqrt` that depends on `x` rounded
/// off: `|s|` becomes `√(s² + w²)`. Convex functions stay convex.
///
/// `width` is called once for each of them, in the order they were recorded, with the quantity `s`
/// that is 0 at the corner. It returns `w`, or `None` to leave that corner sharp.
///
/// ```
/// let tape = hj_ad::Tape::new();
/// let x = tape.scalar(3.0);
/// let rounded = hj_ad::smooth_kinks(x.abs(), x, |_| Some(tape.scalar(4.0)));
/// assert_eq!(hj_ad::Eager::<f64>::new().eval(rounded)?[[0, 0]], 5.0);
/// # Ok::<(), hj_ad::Error>(())
/// ```
#[track_caller]
pub fn smooth_kinks<'t>(
    y: Var<'t>,
    x: Var<'t>,
    mut width: impl FnMut(Var<'t>) -> Option<Var<'t>>,
) -> Var<'t> {
    let tape = y.tape;
    tape.expect_own(x, &"smooth_kinks");
    if y.index <= x.index {
        return y;
    }
    let from_x = descendants(&[x], x.index, y);
    let reaches_y = graph::ancestors(&tape.nodes()[..=y.index], [y.index]);
    let mut copies: Vec<Var> = (x.index..=y.index).map(|index| tape.var(index)).collect();
    for index in (x.index + 1..=y.index).filter(|&i| from_x[i - x.index] && reaches_y[i]) {
        let node = tape.nodes()[index].clone();
        let copy = |&arg: &usize| arg.checked_sub(x.index).map_or(tape.var(arg), |at| copies[at]);
        let args: Vec<Var> = node.args.iter().map(copy).collect();
        copies[index - x.index] = tape.on_behalf_of(tape.origin(index), || {
            let mut rounded_abs = |s: Var<'t>| width(s).map(|w| (s * s + w * w).sqrt());
            let rounded = match (&node.op, &args[..]) {
                (Op::Map(Map::Abs), &[a]) => rounded_abs(a),
                (Op::Map(Map::Min), &[a, b]) => rounded_abs(a - b).map(|gap| 0.5 * (a + b - gap)),
                (Op::Map(Map::Max), &[a, b]) => rounded_abs(a - b).map(|gap| 0.5 * (a + b + gap)),
                (Op::Map(Map::Sqrt | Map::Root), &[a]) => {
                    width(a.sqrt()).map(|w| (a + w * w).sqrt())
                }
                _ => None,
            };
            rounded.unwrap_or_else(|| tape.record(node.op, &args))
        });
    }
    copies[y.index - x.index]
}
