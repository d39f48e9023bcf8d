//! The CUDA back end, unmodified, on the stand-in driver. `scripts/cuda-stand-in.sh` runs these.

#![cfg(target_os = "linux")]

mod failures;
mod harness;
mod traffic;

use hj_ad::{Device, Error, Program, ProgramBuilder, Tape, VarId, grad};
use ndarray::Array2;

/// Gradient descent on a small network's slope.
struct Descent {
    program: Program<f32>,
    points: VarId,
    weights: VarId,
}

impl Descent {
    fn new(device: &Device) -> Result<Self, Error> {
        let tape = Tape::new();
        let (x, weights) = (tape.batch_input(12), tape.input(12, 12));
        let loss = grad(x.matmul(weights).tanh(), x).square().mean();
        let next = weights - 0.1 * grad(loss, weights);
        let builder = ProgramBuilder::new().outputs(&[loss]).update(weights, next);
        let mut program = builder.device(device).build()?;
        program.set(weights, &wave(12))?;
        Ok(Self { program, points: x.id(), weights: weights.id() })
    }

    fn step(&mut self, rows: usize) -> Result<(), Error> {
        self.program.set(self.points, &wave(rows))?;
        self.program.run()
    }

    fn weights(&self) -> Array2<f32> {
        self.program.get(self.weights).unwrap()
    }
}

fn wave(rows: usize) -> Array2<f32> {
    Array2::from_shape_fn((rows, 12), |(row, col)| 0.3 * ((5 * row + col * col) as f32).sin())
}
