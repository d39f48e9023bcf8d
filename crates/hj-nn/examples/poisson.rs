//! A physics-informed network for `−Δu = 2π² sin πx sin πy` on the unit square, with `u = 0` on its
//! edge. The gradient of the loss is a third derivative.

use hj_ad::{ProgramBuilder, Tape, laplacian};
use hj_nn::{Fit, Init, Mlp, Schedule, Soap, Tanh};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use std::f64::consts::PI;

const STEPS: usize = 1000;

fn main() -> Result<(), hj_ad::Error> {
    let (tape, mlp) = (Tape::new(), Mlp::new(&[2, 32, 32, 1], Tanh));
    let (x, weights) = (tape.batch_input(2), mlp.declare(&tape));
    let u = (x * (1.0 - x)).row_prod() * mlp.forward(&weights, x) * 16.0;
    let exact = (PI * x).sin().row_prod();
    let loss = (laplacian(u, x) + 2.0 * PI * PI * exact).square().mean();
    let error = (u - exact).square().mean();

    let mut fit = Fit::new(ProgramBuilder::new().outputs(&[error]), loss, &weights, Soap::new())?;
    fit.start_from(&mlp.init(Init::Glorot, 0))?;
    let (schedule, mut rng) = (Schedule::trapezoid(1e-2, 50, STEPS), StdRng::seed_from_u64(0));
    for step in 0..STEPS {
        fit.program_mut().batch_mut(x, 128).mapv_inplace(|_| rng.random());
        fit.step(schedule.rate(step))?;
    }

    let error = fit.program().output(error)[[0, 0]];
    println!("mean squared error against the exact solution: {error:.1e}");
    assert!(error < 1e-7);
    Ok(())
}
