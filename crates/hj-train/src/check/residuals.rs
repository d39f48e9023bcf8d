//! What can be said where there is no evidence.

use super::evidence::{SAMPLE_POINTS, fresh_points};
use crate::tables::rms;
use crate::{Error, Solution};
use hj_ad::{Program, Tape};
use serde::Serialize;

/// How far a solution is from satisfying its equation. These are not errors: they can be tiny for a
/// wrong solution, and are large on the shocks of a right one.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Residuals {
    /// The root mean square of `u_t + H`.
    pub equation: f64,
    /// The root mean square of `u − g` at time 0.
    pub initial: f64,
}

pub(super) fn measure(solution: &Solution) -> Result<Residuals, Error> {
    let (problem, dim, tape) = (solution.problem(), solution.problem().dim(), Tape::new());
    let mut points = fresh_points(solution, SAMPLE_POINTS, 0);
    let (found, [at, p]) =
        (solution.gradients(points.view())?, [dim + 1, dim].map(|cols| tape.batch_input(cols)));
    let outputs =
        [problem.hamiltonian(at.cols(0..dim), p, at.col(dim)), problem.initial(at.cols(0..dim))];
    let program = Program::once(&outputs, &[(at, &points), (p, &found.p)])?;
    let [hamiltonian, initial] =
        outputs.map(|output| program.output(output).remove_axis(ndarray::Axis(1)));
    points.column_mut(dim).fill(0.0);
    let at_start = solution.values(points.view())?;
    Ok(Residuals { equation: rms(&(found.u_t + hamiltonian)), initial: rms(&(at_start - initial)) })
}
