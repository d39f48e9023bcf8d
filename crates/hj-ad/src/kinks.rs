//! Rounding off the corners of a recorded function.

use crate::Var;
use crate::op::{Map, Op};
use crate::shape::Axis;
use crate::sweep::descendants;

/// A corner that [`smooth_kinks`] found, written as a multiple of `|s|` plus something smooth.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Kink<'t> {
    /// `s²`.
    pub square: Var<'t>,
    /// `s` itself; for a norm, the vector. A square root of anything but a vector's square has none.
    pub signed: Option<Var<'t>>,
    /// For a choice between two values: 1 where it takes the greater, −1 where the lesser. The choice
    /// is a true corner only if this never changes; if it does, leave it as it is.
    pub side: Option<Var<'t>>,
    /// Whether it is read only through [`stop_gradient`](Var::stop_gradient), so that no derivative sees it.
    pub is_frozen: bool,
}

/// Records `y` again with its corners in `x` rounded off. They are each `abs`, `min`, `max`, `norm`
/// and `sqrt`, and the choices that `select` or a factor `sign` makes.
///
/// `round` is called once for each of them, in the order they were recorded. It returns what is to
/// stand for `|s|`, or `None` to leave that corner sharp. With `√(s² + w²)`, convex functions stay convex.
///
/// ```
/// let tape = hj_ad::Tape::new();
/// let x = tape.scalar(3.0);
/// let rounded = hj_ad::smooth_kinks(x.abs(), x, |kink| Some((kink.square + 16.0).sqrt()));
/// assert_eq!(hj_ad::Eager::<f64>::new().eval(rounded)?[[0, 0]], 5.0);
/// # Ok::<(), hj_ad::Error>(())
/// ```
#[track_caller]
pub fn smooth_kinks<'t>(
    y: Var<'t>,
    x: Var<'t>,
    mut round: impl FnMut(Kink<'t>) -> Option<Var<'t>>,
) -> Var<'t> {
    let tape = y.tape;
    tape.expect_own(x, &"smooth_kinks");
    if y.index <= x.index {
        return y;
    }
    let from_x = descendants(&[x], x.index, y);
    let moves = |index: usize| index >= x.index && from_x[index - x.index];
    let reaches_y = read_by(y, x.index, |_| true);
    let differentiated = read_by(y, x.index, |op| !matches!(op, Op::StopGradient));
    let mut copies: Vec<Var> = (x.index..=y.index).map(|index| tape.var(index)).collect();
    for index in (x.index + 1..=y.index).filter(|&index| moves(index) && reaches_y[index - x.index])
    {
        let node = tape.nodes()[index].clone();
        let copy = |&arg: &usize| arg.checked_sub(x.index).map_or(tape.var(arg), |at| copies[at]);
        let args: Vec<Var> = node.args.iter().map(copy).collect();
        let is_sign = |arg: usize| moves(arg) && tape.nodes()[arg].op == Op::Map(Map::Sign);
        let sign = node.args.iter().position(|&arg| is_sign(arg));
        copies[index - x.index] = tape.on_behalf_of(tape.origin(index), || {
            let sharp = tape.record(node.op.clone(), &args);
            let is_frozen = !differentiated[index - x.index];
            let mut size = |s: Var<'t>, side| {
                round(Kink { square: s.square(), signed: Some(s), side, is_frozen })
            };
            let rounded = match (&node.op, &args[..], sign) {
                (Op::Map(Map::Abs), &[a], _) => size(a, None),
                (Op::Map(Map::Sqrt | Map::Root), &[square], _) => {
                    round(Kink { square, signed: squared_vector(square), side: None, is_frozen })
                }
                (Op::Map(Map::Min), &[a, b], _) => size(a - b, None).map(|gap| 0.5 * (a + b - gap)),
                (Op::Map(Map::Max), &[a, b], _) => size(a - b, None).map(|gap| 0.5 * (a + b + gap)),
                (Op::Map(Map::Select), &[_, a, b], _) if moves(node.args[0]) => {
                    let side = ((sharp - a) + (sharp - b)).sign();
                    size(a - b, Some(side)).map(|gap| 0.5 * (a + b + side * gap))
                }
                (Op::Map(Map::Mul), _, Some(sign)) => {
                    size(args[1 - sign], Some(sharp.sign())).map(|size| sharp.sign() * size)
                }
                _ => None,
            };
            rounded.unwrap_or(sharp)
        });
    }
    copies[y.index - x.index]
}

/// Marks the nodes from `first` on that `y` reads, through operations that `passes` allows. A path calls
/// this at each of its steps, so it must not walk the whole tape.
fn read_by(y: Var<'_>, first: usize, passes: impl Fn(&Op) -> bool) -> Vec<bool> {
    let mut marked = vec![false; y.index + 1 - first];
    marked[y.index - first] = true;
    for (place, node) in y.tape.nodes()[first..=y.index].iter().enumerate().rev() {
        if marked[place] && passes(&node.op) {
            let places = node.args.iter().filter_map(|arg| arg.checked_sub(first));
            places.for_each(|place| marked[place] = true);
        }
    }
    marked
}

/// The vector `v`, if `square` was recorded as `v · v`.
fn squared_vector(square: Var<'_>) -> Option<Var<'_>> {
    let nodes = square.tape.nodes();
    let sum = Some(&nodes[square.index]).filter(|sum| sum.op == Op::Sum(Axis::Cols))?;
    let product = &nodes[sum.args[0]];
    (product.op == Op::Map(Map::Mul) && product.args[0] == product.args[1])
        .then(|| square.tape.var(product.args[0]))
}
