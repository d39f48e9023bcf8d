//! A new operation from outside the crate: Lambert's W, which no formula of `Var`s gives.

use hj_ad::{Operation, Program, Tape, Var, check_grads, grad};
use ndarray::array;

/// The `w` with `w · exp(w) = x`, for `x ≥ 0`.
struct LambertW;

impl Operation for LambertW {
    fn name(&self) -> &str {
        "lambert_w"
    }

    fn value(&self, args: &[f64]) -> f64 {
        let newton = |w: f64, _| w - (w - args[0] * (-w).exp()) / (1.0 + w);
        (0..8).fold(args[0].ln_1p(), newton)
    }

    fn partials<'t>(&self, _args: &[Var<'t>], w: Var<'t>) -> Vec<Var<'t>> {
        vec![(-w).exp() / (1.0 + w)]
    }
}

fn main() -> Result<(), hj_ad::Error> {
    check_grads(|x| Var::apply(LambertW, x), &[array![[0.2, 1.0, 5.0]]], 3)?;

    let tape = Tape::new();
    let x = tape.batch_input(1);
    let third = grad(grad(grad(Var::apply(LambertW, &[x]), x), x), x);
    let mut program = Program::<f32>::new(&[third])?;
    program.set(x, &array![[0.0]])?;
    program.run()?;
    println!("W‴(0) = {}", program.output(third)[[0, 0]]);

    // W(x) = x − x² + 3x³/2 − …
    assert!((program.output(third)[[0, 0]] - 9.0).abs() < 1e-5);
    Ok(())
}
