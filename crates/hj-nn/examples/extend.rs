//! A new activation and a new optimiser, both from outside the crate.

use hj_ad::{ProgramBuilder, Tape, Var};
use hj_nn::{Activation, Fit, Init, Mlp, Optimizer, Schedule};
use ndarray::Array2;

struct Swish;

impl Activation for Swish {
    fn apply<'t>(&self, x: Var<'t>) -> Var<'t> {
        x * x.sigmoid()
    }
}

/// Steps by the sign of a running mean of the gradient.
struct Signum;

impl Optimizer for Signum {
    fn initial_state(&self, rows: usize, cols: usize) -> Vec<Array2<f32>> {
        vec![Array2::zeros((rows, cols))]
    }

    fn direction<'t>(&self, gradient: Var<'t>, state: &mut [Var<'t>], _count: Var<'t>) -> Var<'t> {
        state[0] = 0.9 * state[0] + 0.1 * gradient;
        state[0].sign()
    }
}

fn main() -> Result<(), hj_ad::Error> {
    let (tape, mlp) = (Tape::new(), Mlp::new(&[1, 32, 1], Swish));
    let (x, weights) = (tape.batch_input(1), mlp.declare(&tape));
    let loss = (mlp.forward(&weights, x) - (2.0 * x).cos()).square().mean();

    let mut fit = Fit::new(ProgramBuilder::new(), loss, &weights, Signum)?;
    fit.start_from(&mlp.init(Init::He, 0))?;
    fit.program_mut().set(x, &Array2::from_shape_fn((64, 1), |(i, _)| i as f32 / 32.0 - 1.0))?;
    let (schedule, mut loss) = (Schedule::trapezoid(3e-3, 10, 2000), f32::NAN);
    for step in 0..2000 {
        loss = fit.step(schedule.rate(step))?;
    }
    println!("mean squared error against cos 2x: {loss:.1e}");
    assert!(loss < 1e-3);
    Ok(())
}
