//! What can be said where there is no evidence.

use super::sample::{SAMPLE_POINTS, fresh_points};
use crate::tables::rms;
use crate::{Error, Solution};
use hj_ad::{Program, Tape};
use ndarray::Axis;
use serde::Serialize;

/// A value within this share of its size from an obstacle lies on it, but for the rounding of `f32`.
const ON_AN_OBSTACLE: f64 = 1e-5;

/// How far a solution is from satisfying its equation. These are not errors: they can be tiny for a
/// wrong solution, and are large on the shocks of a right one.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Residuals {
    /// The root mean square of `u_t + λu + H`, away from `at_least` and `at_most`.
    pub equation: f64,
    /// The root mean square of `u − g` at time 0.
    pub initial: f64,
}

pub(super) fn measure(solution: &Solution) -> Result<Residuals, Error> {
    let (problem, dim, tape) = (solution.problem(), solution.problem().dim(), Tape::new());
    let mut points = fresh_points(solution, SAMPLE_POINTS, 0);
    let (found, [at, p]) =
        (solution.gradients(points.view())?, [dim + 1, dim].map(|cols| tape.batch_input(cols)));
    let (x, t, u) = (at.cols(0..dim), at.col(dim), tape.batch_input(1));
    let (floor, ceiling) = (problem.at_least(x, t), problem.at_most(x, t));
    let gaps = floor.map(|floor| u - floor).into_iter().chain(ceiling.map(|ceiling| ceiling - u));
    let near = ON_AN_OBSTACLE * rms(&found.u);
    // Rows that are not finite are left out.
    let rest = gaps.fold(problem.hamiltonian(x, p, t) + u * problem.discount(), |rest, gap| {
        gap.gt(near).select(rest, f64::NAN)
    });
    let outputs = [rest, problem.initial(x)];
    let program = Program::once(
        &outputs,
        &[(at, &points), (p, &found.p), (u, &found.u.view().insert_axis(Axis(1)))],
    )?;
    let [rest, initial] = outputs.map(|output| program.output(output).remove_axis(Axis(1)));
    points.column_mut(dim).fill(0.0);
    let at_start = solution.values(points.view())?;
    Ok(Residuals { equation: rms(&(found.u_t + rest)), initial: rms(&(at_start - initial)) })
}
