//! What is timed on our side.

use super::race::{Side, repeating};
use crate::Result;
use hj_ad::{Device, ProgramBuilder, Tape, laplacian};
use hj_nn::{Adam, Fit, Init, Mlp, Tanh};
use hj_problems::{Overrides, catalogue};
use hj_train::{Options, Preset, Solution, Trainer};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::SmallRng};
use std::f64::consts::PI;
use std::time::Instant;

pub(super) fn paper() -> Options {
    Options::new().preset(Preset::Paper)
}

pub(super) fn burgers(dim: usize, options: Options, device: &Device) -> Result<Trainer> {
    let problem = catalogue::load("burgers", &Overrides::new().dim(dim))?;
    Ok(Trainer::builder(&problem).options(options).device(device).build()?)
}

/// One whole training step: sampling, loss, gradient and optimiser.
pub(super) fn step(dim: usize, options: Options, device: &Device) -> Result<Side<'static>> {
    let mut trainer = burgers(dim, options.steps(100_000_000), device)?;
    Ok(repeating(move || Ok(trainer.step().map(drop)?)))
}

/// The floating-point operations of the products in the paper's step: six for each layer.
pub(super) fn paper_flops(dim: usize, width: usize) -> f64 {
    (6 * 2 * 5000 * width * (5 * width + dim + 2)) as f64
}

/// One Adam step of a physics-informed network for Poisson's equation, on the public API alone.
pub(super) fn poisson(device: &Device) -> Result<Side<'static>> {
    let (tape, mlp) = (Tape::new(), Mlp::new(&[2, 64, 64, 64, 1], Tanh));
    let (x, weights) = (tape.batch_input(2), mlp.declare(&tape));
    let u = (x * (1.0 - x)).row_prod() * mlp.forward(&weights, x);
    let loss = (laplacian(u, x) + 2.0 * PI * PI * (PI * x).sin().row_prod()).square().mean();
    let mut fit = Fit::new(ProgramBuilder::new().device(device), loss, &weights, Adam::new())?;
    fit.start_from(&mlp.init(Init::Glorot, 0))?;
    let (x, mut rng) = (x.id(), SmallRng::seed_from_u64(0));
    Ok(repeating(move || {
        fit.program_mut().batch_mut(x, 4096).mapv_inplace(|_| rng.random());
        Ok(fit.step(1e-3).map(drop)?)
    }))
}

/// `u` and `∇u`: at a million points, and at one.
pub(super) fn evaluation(solution: &Solution) -> Result<[Side<'_>; 2]> {
    let points = crate::truth::fresh_points(solution.problem(), 1_000_000);
    let (point, mut gradient) = (points.row(0).to_vec(), vec![0.0; solution.problem().dim()]);
    let (mut many, mut one) = (solution.evaluator()?, solution.evaluator()?);
    Ok([
        repeating(move || Ok(many.gradients(points.view()).map(drop)?)),
        repeating(move || Ok(one.at(&point, &mut gradient).map(drop)?)),
    ])
}

/// The controls at one state, as a control loop asks for them.
pub(super) fn control_query() -> Result<Side<'static>> {
    let problem = catalogue::load("windy-car", &Overrides::new())?;
    let mut controller = hj_train::solve(&problem, Options::new().steps(1))?.controller()?;
    Ok(repeating(move || Ok(controller.at(&[-1.0, 0.2, 0.0, 1.6], &mut [0.0; 3]).map(drop)?)))
}

/// The catalogue problem that takes longest to probe, record and compile, and those seconds.
pub(super) fn slowest_start() -> Result<(&'static str, f64)> {
    let mut slowest = ("", 0.0);
    for name in catalogue::names() {
        let (problem, mut best) = (catalogue::load(name, &Overrides::new())?, f64::INFINITY);
        if problem.is_steady() {
            continue;
        }
        for _ in 0..3 {
            let start = Instant::now();
            Trainer::builder(&problem).build()?;
            best = best.min(start.elapsed().as_secs_f64());
        }
        if best > slowest.1 {
            slowest = (name, best);
        }
    }
    Ok(slowest)
}
