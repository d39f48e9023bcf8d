//! The places where autodiff is known to go wrong.

use crate::{assert_close, compiled, devices, eager};
use hj_ad::{Tape, Var, grad, grad_at};
use ndarray::{Array2, array};

/// Checks the value and successive derivatives of `function` at `at`, on every evaluator.
#[track_caller]
fn assert_series(function: impl for<'t> Fn(Var<'t>) -> Var<'t>, at: f64, expected: &[f64]) {
    let tape = Tape::new();
    let x = tape.batch_input(1);
    let series: Vec<Var> = std::iter::successors(Some(function(x)), |&y| Some(grad(y, x)))
        .take(expected.len())
        .collect();
    let inputs = [(x, array![[at]])];
    for device in devices() {
        let single = compiled::<f32>(&device, &inputs, &series);
        let double = compiled::<f64>(&device, &inputs, &series);
        for (order, (&var, &expected)) in series.iter().zip(expected).enumerate() {
            let (expected, context) = (array![[expected]], format!("order {order} on {device}"));
            assert_close(&eager(&inputs, var), &expected, 1e-14, &context);
            assert_close(&double.output(var), &expected, 1e-14, &context);
            assert_close(&single.output(var), &expected, 1e-6, &context);
        }
    }
}

#[test]
fn perturbations_are_not_confused() {
    assert_series(|x| x * grad_at(|y| x + y, x.tape().scalar(5.0)), 2.0, &[2.0, 1.0]);
    assert_series(|x| x * grad_at(|y| x + y, x), 2.0, &[2.0, 1.0]);
}

#[test]
fn a_partial_derivative_holds_fixed_what_came_from_the_same_point() {
    // H = x·p with p = x²: the partial derivative is p, whose own derivative is 2x.
    assert_series(
        |x| {
            let p = x * x;
            grad_at(|x| x * p, x)
        },
        3.0,
        &[9.0, 6.0, 2.0],
    );
}

#[test]
fn the_norm_is_finite_at_zero() {
    assert_series(|x| hj_ad::concat(&[x, x]).norm(), 0.0, &[0.0; 4]);
}

#[test]
fn nothing_leaks_from_the_branch_not_taken() {
    for at in [-1.0, 0.0] {
        assert_series(
            |x| x.gt(0.0).select(x.sqrt() * x.ln() / x, 2.0 * x),
            at,
            &[2.0 * at, 2.0, 0.0, 0.0],
        );
    }
    assert_series(|x| x.max(0.0).sqrt(), -1.0, &[0.0; 3]);
}

#[test]
fn ties_share_the_gradient() {
    assert_series(|x| x.abs(), 0.0, &[0.0, 0.0, 0.0]);
    assert_series(|x| x.max(3.0 * x), 0.0, &[0.0, 2.0, 0.0]);
    assert_series(|x| x.min(x), 1.0, &[1.0, 1.0, 0.0]);
}

#[test]
fn whole_powers_are_exact_at_zero() {
    for (power, series) in
        [(0.0, [1.0, 0.0, 0.0, 0.0]), (1.0, [0.0, 1.0, 0.0, 0.0]), (2.0, [0.0, 0.0, 2.0, 0.0])]
    {
        assert_series(|x| x.powf(power), 0.0, &series);
        assert_series(|x| x.pow(power), 0.0, &series);
    }
}

#[test]
fn softplus_is_right_at_zero_and_far_out() {
    assert_series(|x| x.softplus(1.0), 0.0, &[std::f64::consts::LN_2, 0.5, 0.25, 0.0]);
    assert_series(|x| x.softplus(100.0), 1e4, &[1e4, 1.0, 0.0, 0.0]);
    assert_series(|x| x.softplus(100.0), -1e4, &[0.0; 4]);
}

#[test]
fn nan_is_never_swallowed() {
    let nan = f64::NAN;
    assert_series(|x| x.softplus(2.0), nan, &[nan, nan]);
    assert_series(|x| x.exp(), nan, &[nan]);
    assert_series(|x| x.tanh(), nan, &[nan]);
    assert_series(|x| x.cos(), nan, &[nan]);
    assert_series(|x| x.max(0.0), nan, &[nan]);
    assert_series(|x| x.tape().scalar(0.0).min(x), nan, &[nan]);
}

#[test]
fn single_precision_functions_are_accurate_and_never_denormal() {
    let tape = Tape::new();
    let x = tape.batch_input(1);
    let outputs = [x.exp(), x.sigmoid(), x.softplus(1.0), x.tanh(), x.sin(), x.cos()];
    let points = Array2::from_shape_fn((4001, 1), |(i, _)| f64::from(i as f32 * 0.047 - 100.0));
    let inputs = [(x, points)];
    for device in devices().iter().filter(|device| device.simd().is_some()) {
        let program = compiled::<f32>(device, &inputs, &outputs);
        for output in outputs {
            for (&found, expected) in program.output(output).iter().zip(eager(&inputs, output)) {
                let close = (f64::from(found) - expected).abs() <= 1e-6 * expected.abs() + 2e-11;
                assert!(close && !found.is_subnormal(), "{output:?}: {found} for {expected}");
            }
        }
    }
}

#[test]
fn offsets_that_cancel_cost_no_precision() {
    assert_series(|x| (x + x.tape().row(&[0.0, 1e7])).col(1) - 1e7, 0.25, &[0.25, 1.0]);
}

#[test]
fn a_run_of_equal_arguments_ends_when_either_changes_even_in_the_sign_of_a_zero() {
    let tape = Tape::new();
    let (y, x) = (tape.batch_input(1), tape.batch_input(1));
    let ys = array![[1.0], [1.0], [1.0], [0.0], [0.0], [-0.0], [1.0]];
    let xs = array![[2.0], [2.0], [-1.0], [-1.0], [-1.0], [-1.0], [2.0]];
    let expected = ndarray::Zip::from(&ys).and(&xs).map_collect(|&y, &x| f64::atan2(y, x));
    let (angle, inputs) = (y.atan2(x), [(y, ys), (x, xs)]);
    for device in devices() {
        let program = compiled::<f64>(&device, &inputs, &[angle]);
        assert_close(&program.output(angle), &expected, 1e-14, &device.to_string());
    }
}
