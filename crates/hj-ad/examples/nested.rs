//! Derivatives of derivatives, against their closed forms.

use hj_ad::{Program, Tape, grad, laplacian};
use ndarray::array;

fn main() -> Result<(), hj_ad::Error> {
    let tape = Tape::new();
    let x = tape.batch_input(2);
    let bump = (-x.dot(x)).exp();
    let curvature = laplacian(bump, x);
    let third = grad(curvature, x);

    let mut program = Program::<f64>::new(&[curvature, third])?;
    program.set(x, &array![[0.5, 0.0]])?;
    program.run()?;
    let (curvature, third) = (program.output(curvature)[[0, 0]], program.output(third)[[0, 0]]);
    println!("Δf = {curvature:.6}, ∂Δf/∂x₁ = {third:.6}");

    // Δf = 4(r² − 1) exp(−r²), and its slope along r is 8r(2 − r²) exp(−r²).
    assert!((curvature + 3.0 * (-0.25_f64).exp()).abs() < 1e-12);
    assert!((third - 7.0 * (-0.25_f64).exp()).abs() < 1e-12);
    Ok(())
}
