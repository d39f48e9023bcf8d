//! True values from classical methods, none of which shares code with training.

use super::draft::Snapshots;
use crate::Result;
use hj_ad::{Program, Tape, grad};
use hj_problems::{Problem, grid};
use ndarray::{Array1, Array2, array, s};
use std::f64::consts::TAU;

/// The steps of the Runge-Kutta method over any span here.
const STEPS: usize = 400;
/// The directions in the plane that a support function is tried in.
const DIRECTIONS: usize = 720;
/// The nodes times time steps of the first grid, and the most of any.
const GRID_WORK: (f64, f64) = (1.5e7, 1.3e8);
/// A grid has converged once half of it differs by less than this share of the variance.
const CONVERGED: f64 = 3e-5;

/// Integrates `ẏ = rate(y, time)` from `start` over the time `span`.
fn runge_kutta(
    start: Array2<f64>,
    span: f64,
    mut rate: impl FnMut(&Array2<f64>, f64) -> Array2<f64>,
) -> Array2<f64> {
    let h = span / STEPS as f64;
    (0..STEPS).fold(start, |y, step| {
        let time = h * step as f64;
        let a = rate(&y, time);
        let b = rate(&(&y + &a * (0.5 * h)), time + 0.5 * h);
        let c = rate(&(&y + &b * (0.5 * h)), time + 0.5 * h);
        let d = rate(&(&y + &c * h), time + h);
        y + (a + (b + c) * 2.0 + d) * (h / 6.0)
    })
}

/// `g` where the flow `∇_p H` through each of `points`, rows `[x, t]`, was at time 0.
pub fn flow_map(problem: &Problem, points: &Array2<f64>) -> Result<Array1<f64>> {
    let (tape, dim) = (Tape::new(), problem.dim());
    let (at, span) = (tape.batch_input(dim + 1), tape.batch_input(1));
    let (x, p) = (at.cols(0..dim), at.cols(0..dim).stop_gradient());
    let velocity = grad(problem.hamiltonian(x, p, at.col(dim)), p);
    let (rate, initial) =
        (-span * hj_ad::concat(&[velocity, tape.scalar(1.0)]), problem.initial(x));
    let mut program = Program::new(&[rate, initial])?;
    program.set(span, &points.slice(s![.., dim..]))?;
    let mut run = |points: &Array2<f64>, output| {
        program
            .set(at, points)
            .and_then(|()| program.run())
            .expect("the shapes are those recorded");
        program.output(output).to_owned()
    };
    let feet = runge_kutta(points.clone(), 1.0, |points, _| run(points, rate));
    Ok(run(&feet, initial).column(0).to_owned())
}

/// The grid solver's values, on grids that double until they converge or cost too much.
pub fn converged_grid(problem: &Problem, points: &Array2<f64>) -> Result<Array1<f64>> {
    let solver = grid::Solver::new(problem)?;
    let mut cells = solver.cells_within(GRID_WORK.0);
    let mut coarse = solver.values(cells / 2, points.view())?;
    loop {
        let fine = solver.values(cells, points.view())?;
        let change = (&fine - coarse).pow2().mean().unwrap_or(0.0) / fine.var(0.0);
        if change < CONVERGED || solver.work(2 * cells) > GRID_WORK.1 {
            eprintln!("the grids of {cells} and {} cells differ by {change:.1e}", cells / 2);
            return Ok(fine);
        }
        (cells, coarse) = (2 * cells, fine);
    }
}

/// For `H = −q·Ay + ½ q·Gq − ½ state_cost |y|²` and `g = ½ end_cost |y|²`.
pub fn riccati(a: Array2<f64>, g: Array2<f64>, state_cost: f64, end_cost: f64) -> Snapshots {
    Box::new(move |y, time| {
        let eye = Array2::eye(a.nrows());
        let p = runge_kutta(&eye * end_cost, time, |p, _| {
            a.t().dot(p) + p.dot(&a) - p.dot(&g).dot(p) + &eye * state_cost
        });
        (y.dot(&p) * y).sum_axis(ndarray::Axis(1)) * 0.5
    })
}

/// A position and a speed, with the acceleration `−stiffness · position − damping · speed ± push`.
#[derive(Clone, Copy)]
pub struct Spring {
    pub stiffness: f64,
    pub damping: f64,
    pub push: f64,
}

/// How near to the origin `springs` can be at exactly the time asked or, for a `tube`, by then. The
/// states that each can reach are a convex set, whose support function gives its distance.
pub fn nearest_approach(springs: Vec<Spring>, tube: bool) -> Snapshots {
    const TIMES: usize = 200;
    let normals = Array2::from_shape_fn((2, DIRECTIONS), |(axis, index)| {
        (TAU * (index as f64 / DIRECTIONS as f64 - 0.25 * axis as f64)).cos()
    });
    Box::new(move |y, time| {
        let (step, mut squares) = (time / TIMES as f64, Array2::zeros((TIMES + 1, y.nrows())));
        for (index, spring) in springs.iter().enumerate() {
            let system = array![[0.0, 1.0], [-spring.stiffness, -spring.damping]];
            let advance = runge_kutta(Array2::eye(2), step, |flow, _| flow.dot(&system));
            let (mut pulled, mut reach) = (normals.clone(), Array1::zeros(DIRECTIONS));
            for (count, mut squares) in squares.rows_mut().into_iter().enumerate() {
                if tube || count == TIMES {
                    let gaps = y.slice(s![.., 2 * index..2 * index + 2]).dot(&pulled) - &reach;
                    squares += &gaps.fold_axis(ndarray::Axis(1), 0.0, |a, b| b.max(*a)).pow2();
                }
                let next = advance.t().dot(&pulled);
                reach += &((pulled.row(1).abs() + next.row(1).abs()) * (0.5 * step * spring.push));
                pulled = next;
            }
        }
        let tried = squares.slice(s![if tube { 0 } else { TIMES }.., ..]);
        tried.fold_axis(ndarray::Axis(0), f64::INFINITY, |a, b: &f64| a.min(b.sqrt()))
    })
}

/// The Hopf-Lax formula for `H = ½|q|²`, where `g` is the sum of `profile(axis, y)`, with slopes
/// under `steepest`.
pub fn hopf_lax(profile: impl Fn(usize, f64) -> f64 + 'static, steepest: f64) -> Snapshots {
    const SLOPES: i32 = 1000;
    Box::new(move |y, time| {
        let least = |(axis, &y): (usize, &f64)| {
            let slopes = (-SLOPES..=SLOPES).map(|k| steepest * f64::from(k) / f64::from(SLOPES));
            let cost = |q: f64| 0.5 * time * q * q + profile(axis, y - time * q);
            slopes.map(cost).fold(f64::INFINITY, f64::min)
        };
        y.rows().into_iter().map(|y| y.iter().enumerate().map(least).sum()).collect()
    })
}
