//! Derivative rules against finite differences.

use crate::{Eager, Error, Tape, Var, grads};
use ndarray::Array2;

const STEP: f64 = 1e-5;
const TOLERANCE: f64 = 1e-5;

/// Compares the derivatives of `function` at `args`, from the first up to `order`, with central
/// differences in `f64`.
///
/// Each order is taken along fixed, irregular directions and compared with the difference quotient
/// of the order below. The function must be smooth within about 1e-5 of `args`.
///
/// ```
/// hj_ad::check_grads(|x| (x[0] * x[1]).tanh(), &[ndarray::array![[0.3]], ndarray::array![[2.0]]], 3)?;
/// # Ok::<(), hj_ad::Error>(())
/// ```
///
/// # Errors
/// [`Error::WrongDerivative`] for the lowest order that is off by more than 1e-5, relative to the
/// larger of 1 and its size.
pub fn check_grads(
    function: impl for<'t> FnOnce(&[Var<'t>]) -> Var<'t>,
    args: &[Array2<f64>],
    order: usize,
) -> Result<(), Error> {
    let Some(_) = args.first() else {
        return Err(Error::Input("check_grads needs at least one argument".into()));
    };
    let mut phase = 0.0_f64;
    let mut irregular = |dim: (usize, usize)| {
        Array2::from_shape_simple_fn(dim, || {
            phase += 1.0;
            (phase * phase).sin()
        })
    };
    let tape = Tape::new();
    let inputs: Vec<Var> = args.iter().map(|arg| tape.input(arg.nrows(), arg.ncols())).collect();
    let output = function(&inputs);
    if output.shape().batch().is_some() {
        return Err(Error::Input("check_grads needs a result of fixed size".into()));
    }
    let mut lower = output.dot(tape.constant(&irregular(output.shape().resolve(&[])))).sum();
    for order in 1..=order {
        let directions: Vec<_> = args.iter().map(|arg| irregular(arg.dim())).collect();
        let mut higher = tape.scalar(0.0);
        for (gradient, direction) in grads(lower, &inputs).into_iter().zip(&directions) {
            higher += gradient.dot(tape.constant(direction)).sum();
        }
        let value = |of: Var, shift: f64| {
            let mut eager = Eager::new();
            for ((&input, arg), direction) in inputs.iter().zip(args).zip(&directions) {
                eager = eager.with(input, &(arg + direction * shift));
            }
            eager.eval(of).map(|value| value[[0, 0]])
        };
        let autodiff = value(higher, 0.0)?;
        let numeric = (value(lower, STEP)? - value(lower, -STEP)?) / (2.0 * STEP);
        let agrees = (autodiff - numeric).abs() <= TOLERANCE * numeric.abs().max(1.0);
        if !agrees {
            return Err(Error::WrongDerivative { order, autodiff, numeric });
        }
        lower = higher;
    }
    Ok(())
}
