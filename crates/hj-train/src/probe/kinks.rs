//! The kinks of `H` and `g`, and whether one of them is the choice to stop.

use super::rms;
use crate::Error;
use crate::equation::{Equation, KinkScales, Rounding, on_branch};
use crate::known::Stop;
use hj_ad::{Program, Tape, Var, concat, smooth_kinks};
use ndarray::{Array2, ArrayView1};

/// The sizes of a function's kinks, and whether any is a true corner.
type Kinks = (KinkScales, bool);

/// The choice to stop, if one branch of the last switch of `H` makes it 0.
pub(super) fn stop(
    equation: &Equation,
    z: &Array2<f64>,
    p: &Array2<f64>,
    s: &Array2<f64>,
) -> Result<Option<Stop>, Error> {
    let (tape, dim) = (Tape::new(), equation.dim());
    let [position, costate, time] = [dim, dim, 1].map(|cols| tape.batch_input(cols));
    let sharp = equation.hamiltonian(position, costate, time);
    let branches = [1.0, -1.0].map(|sign| on_branch(sharp, costate, sign));
    let mut program = Program::<f64>::new(&[branches[0], branches[1], sharp])?;
    for (input, values) in [(position, z), (costate, p), (time, s)] {
        program.set(input, values)?;
    }
    program.run()?;
    let [plus, minus] = branches.map(|branch| rms(program.output(branch)));
    let (branch, total) = ((plus - minus).signum(), program.output(sharp).sum());
    let stops = plus.min(minus) < 1e-12 * plus.max(minus) && total != 0.0;
    Ok(stops.then_some(Stop { branch, minimises: total > 0.0 }))
}

/// The kinks of `H`, those of them that depend on `p`, and those of `g`.
pub(super) fn kinks(
    equation: &Equation,
    z: &Array2<f64>,
    p: &Array2<f64>,
    s: &Array2<f64>,
    is_partial: bool,
) -> Result<[Kinks; 3], Error> {
    let (tape, dim) = (Tape::new(), equation.dim());
    let [position, costate, time] = [dim, dim, 1].map(|cols| tape.batch_input(cols));
    let both = concat(&[position, costate]);
    let hamiltonian = equation.going_on(both.cols(0..dim), both.cols(dim..2 * dim), time);
    // The first row has p = 0, the tip of every cone.
    let mut p = p.clone();
    if !is_partial {
        p.row_mut(0).fill(0.0);
    }
    let measure = |function: Var, of: Var| -> Result<Kinks, Error> {
        let mut found = Vec::new();
        smooth_kinks(function, of, |kink| {
            found.push((kink.square.sqrt(), kink.side.unwrap_or(tape.scalar(1.0))));
            None
        });
        let outputs: Vec<Var> =
            found.iter().flat_map(|&(size, side)| [size, side]).chain([function]).collect();
        let mut program = Program::<f64>::new(&outputs)?;
        for (input, values) in [(position, z), (costate, &p), (time, s)] {
            program.set(input, values)?;
        }
        program.run()?;
        let (mut scales, mut has_corner) = (Vec::new(), false);
        for (size, side) in found {
            let (sizes, sides) = (program.output(size), program.output(side));
            let keeps_side = |sides: ArrayView1<f64>| {
                sides.iter().all(|&s| s >= 0.0) || sides.iter().all(|&s| s <= 0.0)
            };
            let (is_kink, near) = (sides.columns().into_iter().all(keeps_side), 0.05 * rms(sizes));
            has_corner |= is_kink && sizes.iter().any(|&size| size <= near);
            scales.push(
                is_kink.then(|| sizes.columns().into_iter().map(|c| rms(c).max(1e-15)).collect()),
            );
        }
        if scales.iter().all(Option::is_none) {
            scales.clear();
        }
        Ok((scales, has_corner))
    };
    let mut in_p = measure(equation.going_on(position, costate, time), costate)?;
    if is_partial && !in_p.1 {
        // The root in `√p` is an edge, and no corner.
        in_p.0.clear();
    }
    Ok([
        measure(hamiltonian, both)?,
        in_p,
        measure(equation.initial(position, Rounding::Sharp), position)?,
    ])
}
