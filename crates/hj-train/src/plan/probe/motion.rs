//! How fast characteristics turn, spread and flow in.

use super::samples::{FlowProgram, SAMPLES, Samples, data};
use crate::Error;
use crate::path::Equation;
use crate::tables::rms;
use ndarray::Array2;

/// The shares by which position and time, and the costate, are moved: far enough to cross some switches.
const MOVE: f64 = 0.03;
const COSTATE_MOVE: f64 = 0.1;
/// The root mean square of that move of a uniform time.
const TIME_MOVE: f64 = 0.017;
/// A move too short to cross a kink of `g`.
const SHORT_MOVE: f64 = 3e-6;
/// The percentile of the inflow's speed that is taken, which leaves out the outliers.
const FAST_INFLOW: usize = 98;

/// The rates at which velocity and force change with position, costate and time, along `dz` and `dp`.
pub(super) fn stiffness(
    flow: &mut FlowProgram,
    [z, p, s]: Samples,
    dz: &Array2<f64>,
    dp: &Array2<f64>,
) -> Result<f64, Error> {
    let here = flow.at([z, p, s])?;
    let dp = dp * COSTATE_MOVE;
    let pushed = dp.clone() + p;
    let (moved, turned) = (flow.at([&(z + dz * MOVE), p, s])?, flow.at([z, &pushed, s])?);
    let later = flow.at([z, p, &(s * (1.0 - MOVE))])?;
    let gain = |after: &Array2<f64>, before: &Array2<f64>, cause| rms(&(after - before)) / cause;
    let in_time =
        |after, before| gain(after, before, TIME_MOVE) / rms(before).max(f64::MIN_POSITIVE);
    let spring =
        gain(&moved.force, &here.force, MOVE) * gain(&turned.velocity, &here.velocity, rms(&dp));
    let clock = in_time(&later.velocity, &here.velocity)
        .max(in_time(&later.hamiltonian, &here.hamiltonian));
    Ok(gain(&moved.velocity, &here.velocity, MOVE) + spring.sqrt() + clock)
}

/// The median rate at which the curvature of `g` changes the first velocity, along `dz`.
pub(super) fn spreading(
    equation: &Equation,
    flow: &mut FlowProgram,
    [z, slope, s]: Samples,
    dz: &Array2<f64>,
) -> Result<f64, Error> {
    let [_, nearby, _] = data(equation, [&(z + dz * SHORT_MOVE), z, s])?;
    let change = flow.at([z, &nearby, s])?.velocity - flow.at([z, slope, s])?.velocity;
    let mut rates: Vec<f64> = change.rows().into_iter().map(|row| rms(row) / SHORT_MOVE).collect();
    rates.sort_by(f64::total_cmp);
    Ok(rates[SAMPLES / 2].max(0.0))
}

/// The fastest inflow in the quarter of `axis` at each of its ends.
pub(super) fn inflow(z: &Array2<f64>, velocity: &Array2<f64>, axis: usize) -> [f64; 2] {
    [1.0, -1.0].map(|inward| {
        let pairs = z.column(axis).into_iter().zip(velocity.column(axis));
        let near = pairs.filter(|(z, velocity)| *z * inward < -0.5 && velocity.is_finite());
        let mut speeds: Vec<f64> = near.map(|(_, velocity)| (velocity * inward).max(0.0)).collect();
        speeds.sort_by(f64::total_cmp);
        speeds.get(speeds.len() * FAST_INFLOW / 100).copied().unwrap_or(0.0)
    })
}

/// Read from the expression, so that no region is too small to be seen.
pub(super) fn velocity_depends_on_x(problem: &hj_problems::Problem) -> bool {
    let tape = hj_ad::Tape::new();
    let [x, p, t] = [problem.dim(), problem.dim(), 1].map(|cols| tape.batch_input(cols));
    let velocity = hj_ad::grad(problem.hamiltonian(x, p, t), p);
    hj_ad::columns_read(velocity, x).iter().any(|columns| !columns.is_empty())
}
