//! The kinks of `H` and `g`, and whether one of them is the choice to stop.

use super::samples::{ROUNDING, Samples};
use crate::Error;
use crate::path::{Equation, KinkScales, Kinks, Rounding, Stop, each_kink, on_branch};
use crate::tables::rms;
use hj_ad::{Program, Tape, Var, concat};
use ndarray::ArrayView1;

/// A kink is a corner if some sample comes within this share of its typical size.
const NEAR: f64 = 0.05;
/// The size that is given to a kink that every sample lies on.
const LEAST_SIZE: f64 = 1e-15;

/// The choice to stop, if one branch of the last switch of `H` makes it 0.
pub(super) fn stop(equation: &Equation, [z, p, s]: Samples) -> Result<Option<Stop>, Error> {
    let (tape, dim) = (Tape::new(), equation.dim());
    let [position, costate, time] = [dim, dim, 1].map(|cols| tape.batch_input(cols));
    let sharp = equation.hamiltonian(position, costate, time);
    let [plus, minus] = [1.0, -1.0].map(|sign| on_branch(sharp, costate, sign));
    let program = Program::once(&[plus, minus, sharp], &[(position, z), (costate, p), (time, s)])?;
    let [plus, minus] = [plus, minus].map(|branch| rms(program.output(branch)));
    let (branch, total) = ((plus - minus).signum(), program.output(sharp).sum());
    let stops = plus.min(minus) < ROUNDING * plus.max(minus) && total != 0.0;
    Ok(stops.then_some(Stop { branch, minimises: total > 0.0 }))
}

/// Gives `equation` the sizes of its kinks, and tells whether `H` in `p`, and `g`, have true corners.
pub(super) fn measure(
    equation: &mut Equation,
    [z, p, s]: Samples,
    is_partial: bool,
) -> Result<[bool; 2], Error> {
    let (tape, dim, mut p) = (Tape::new(), equation.dim(), p.to_owned());
    let [position, costate, time] = [dim, dim, 1].map(|cols| tape.batch_input(cols));
    let both = concat(&[position, costate]);
    if !is_partial {
        // The tip of every cone.
        p.row_mut(0).fill(0.0);
    }
    let sizes = |function: Var, of: Var| -> Result<(KinkScales, bool), Error> {
        let mut found = Vec::new();
        each_kink(function, of, |kink| {
            found.push([kink.square.sqrt(), kink.side.unwrap_or(tape.scalar(1.0))]);
            None
        });
        let outputs = [found.as_flattened(), &[function]].concat();
        let program = Program::once(&outputs, &[(position, z), (costate, &p), (time, s)])?;
        let (mut scales, mut has_corner) = (Vec::new(), false);
        for [sizes, sides] in found.iter().map(|kink| kink.map(|var| program.output(var))) {
            let keeps_side = |sides: ArrayView1<f64>| {
                sides.iter().all(|&s| s >= 0.0) || sides.iter().all(|&s| s <= 0.0)
            };
            let (is_kink, near) = (sides.columns().into_iter().all(keeps_side), NEAR * rms(sizes));
            has_corner |= is_kink && sizes.iter().any(|&size| size <= near);
            let columns = sizes.columns().into_iter().map(|column| rms(column).max(LEAST_SIZE));
            scales.push(is_kink.then(|| columns.collect()));
        }
        Ok((if scales.iter().any(Option::is_some) { scales } else { Vec::new() }, has_corner))
    };
    let (mut switches, switching) = sizes(equation.going_on(position, costate, time), costate)?;
    if is_partial && !switching {
        // The root in `√p` is an edge, and no corner.
        switches.clear();
    }
    let in_both = equation.going_on(both.cols(0..dim), both.cols(dim..2 * dim), time);
    let (initial, cornered) = sizes(equation.initial(position), position)?;
    let stated = equation.payoff().stated(position, time, Rounding::Sharp);
    let [floor, ceiling] =
        stated.map(|obstacle| obstacle.map(|obstacle| sizes(obstacle, position)).transpose());
    let obstacles = [floor?, ceiling?].map(|found| found.unwrap_or_default().0);
    equation.kinks = Kinks { hamiltonian: sizes(in_both, both)?.0, switches, initial, obstacles };
    Ok([switching, cornered])
}
