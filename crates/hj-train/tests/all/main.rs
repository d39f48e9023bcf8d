//! Training, checking, refining and tracing, against closed forms and reference values.

mod arrivals;
mod checking;
mod choosing;
mod control;
mod earlier;
mod effort;
mod exports;
mod expressions;
mod failures;
mod filters;
mod folders;
mod formats;
mod grids;
mod handles;
mod level_sets;
mod noise;
mod parameters;
mod paths;
mod repeatability;
mod sets;
mod solving;
mod stability;
mod steady;
mod textbook;
mod thin;

use hj_problems::{Overrides, Problem, catalogue};
use hj_train::{GridSolver, Options, Solution};
use ndarray::Array2;
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

fn built_in(name: &str, dim: usize) -> Problem {
    catalogue::load(name, &Overrides::new().dim(dim)).unwrap()
}

/// A problem on `[−1, 1]^dim` up to time 1, with the given further lines of a problem file.
fn window(dim: usize, lines: &str) -> Problem {
    parsed(&format!("dim = {dim}\ndomain = [-1, 1]\nt_end = 1\n{lines}"))
}

fn parsed(file: &str) -> Problem {
    Problem::parse(file, "test.toml", &Overrides::new()).unwrap()
}

/// Linear-quadratic control, whose Riccati equation has the solution tanh(t + atanh ½).
fn regulator(dim: usize) -> Problem {
    let lines = "hamiltonian = '0.5 * (dot(p, p) - dot(x, x))'\ninitial = '0.25 * dot(x, x)'";
    window(dim, &format!("{lines}\nexact = '0.5 * tanh(t + log(3) / 2) * dot(x, x)'"))
}

/// Trains without `exact`.
fn trained(problem: &Problem, options: Options) -> Solution {
    hj_train::solve(&problem.without_exact(), options).unwrap()
}

/// Solves without `exact`.
fn on_a_grid(problem: &Problem, cells: usize) -> Solution {
    GridSolver::builder(&problem.without_exact()).cells(&[cells]).build().unwrap().run().unwrap()
}

fn steps(count: usize) -> Options {
    Options::new().steps(count)
}

fn points(problem: &Problem, count: usize) -> Array2<f64> {
    let (ranges, mut rng) =
        ([problem.bounds(), &[(0.0, problem.t_end())]].concat(), StdRng::seed_from_u64(7));
    Array2::from_shape_fn((count, ranges.len()), |(_, axis)| {
        rng.random_range(ranges[axis].0..ranges[axis].1)
    })
}

/// The mean squared error against `exact`, and the variance of `u`.
fn true_error(problem: &Problem, solution: &Solution) -> (f64, f64) {
    let points = points(problem, 20_000);
    let exact = problem.exact_values(points.view()).unwrap();
    ((solution.values(points.view()).unwrap() - &exact).pow2().mean().unwrap(), exact.var(0.0))
}

#[track_caller]
fn assert_solves(problem: &Problem, options: Options, share_of_variance: f64) {
    let (mse, variance) = true_error(problem, &trained(problem, options));
    assert!(
        mse < share_of_variance * variance,
        "{problem:?}: {:.1e} of the variance",
        mse / variance
    );
}
