//! The comparison that a GPU must pass before its first use.

use crate::{Device, Error, ProgramBuilder, Real, Tape, concat, grad};
use ndarray::Array2;

pub(crate) fn compare_with_cpu(device: &Device) -> Result<(), Error> {
    compare::<f32>(device, 1e-3)?;
    compare::<f64>(device, 1e-10)
}

fn compare<T: Real>(device: &Device, tolerance: f64) -> Result<(), Error> {
    for (found, expected) in probe::<T>(device)?.into_iter().zip(probe::<T>(&Device::cpu())?) {
        let agrees = (found - expected).abs() <= tolerance * expected.abs().max(1.0);
        if !agrees {
            return Err(Error::Device(format!(
                "{device} failed the comparison with the CPU: it computed {found} for {expected}. \
                 Use the CPU, and check the driver and cuBLAS"
            )));
        }
    }
    Ok(())
}

/// Two descent steps on a loss with a nested gradient. They take every kind of kernel, and products
/// that are plain and transposed on either side, with sizes that fill no block.
fn probe<T: Real>(device: &Device) -> Result<Vec<f64>, Error> {
    let tape = Tape::new();
    let (x, weights) = (tape.batch_input(3), tape.input(3, 11));
    let u = x.matmul(weights).softplus(2.0).row_sum();
    let residual = concat(&[grad(u, x).norm(), (u * x.col(1)).sin()]);
    let loss = residual.square().mean();
    let next = weights - 0.01 * grad(loss, weights);
    let builder = ProgramBuilder::new().outputs(&[loss, residual]).update(weights, next);
    let mut program = builder.device(device).build::<T>()?;

    let wave = |(row, col): (usize, usize)| T::from_f64(0.5 * ((7 * row + 3 * col) as f64).sin());
    program.set(x, &Array2::from_shape_fn((301, 3), wave))?;
    program.set(weights, &Array2::from_shape_fn((3, 11), wave))?;
    program.run()?;
    program.run()?;
    let weights = program.get(weights)?;
    let results = [program.output(loss), program.output(residual), weights.view()];
    Ok(results.iter().flatten().map(|value| value.as_f64()).collect())
}
