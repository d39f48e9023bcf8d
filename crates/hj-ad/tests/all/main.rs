//! hj-ad against finite differences, closed forms and its own eager evaluator.

mod cuda;
mod derivatives;
mod expressions;
mod layouts;
mod misuse;
mod programs;
mod random;
mod ranges;
mod traps;
mod walking;

use hj_ad::{Device, Eager, Program, ProgramBuilder, Real, Simd, Var};
use ndarray::Array2;

/// The environment variable that moves the common tests from the CPU to CUDA.
const ON_CUDA: &str = "HJ_TEST_ON_CUDA";

/// Every device that the common tests run on.
fn devices() -> Vec<Device> {
    if std::env::var_os(ON_CUDA).is_some() {
        return vec![Device::cuda().unwrap()];
    }
    Simd::available().into_iter().map(|simd| Device::cpu_with(simd).unwrap()).collect()
}

/// Builds and runs `outputs` on `device`.
fn compiled<T: Real>(
    device: &Device,
    inputs: &[(Var, Array2<f64>)],
    outputs: &[Var],
) -> Program<T> {
    let mut program = ProgramBuilder::new().outputs(outputs).device(device).build().unwrap();
    for (input, values) in inputs {
        program.set(*input, &values.mapv(T::from_f64)).unwrap();
    }
    program.run().unwrap();
    program
}

fn eager(inputs: &[(Var, Array2<f64>)], output: Var) -> Array2<f64> {
    let evaluator =
        inputs.iter().fold(Eager::new(), |eager, (var, values)| eager.with(*var, values));
    evaluator.eval(output).unwrap()
}

#[track_caller]
fn assert_close<T: Real>(
    found: &ndarray::ArrayRef2<T>,
    expected: &Array2<f64>,
    tolerance: f64,
    context: &str,
) {
    assert_eq!(found.dim(), expected.dim(), "{context}");
    let scale = expected.iter().filter(|v| v.is_finite()).fold(1.0, |m: f64, v| m.max(v.abs()));
    for (found, &expected) in found.iter().map(|v| v.as_f64()).zip(expected) {
        let same = found == expected || (found.is_nan() && expected.is_nan());
        assert!(
            same || (found - expected).abs() <= tolerance * scale,
            "{context}: {found} for {expected}"
        );
    }
}

/// Checks every device, in both precisions, against the eager evaluator.
#[track_caller]
fn assert_devices_agree(inputs: &[(Var, Array2<f64>)], outputs: &[Var], single_tolerance: f64) {
    let expected: Vec<_> = outputs.iter().map(|&output| eager(inputs, output)).collect();
    for device in devices() {
        let double = compiled::<f64>(&device, inputs, outputs);
        let single = compiled::<f32>(&device, inputs, outputs);
        for (&output, expected) in outputs.iter().zip(&expected) {
            let context = format!("{output:?} on {device}");
            assert_close(&double.output(output), expected, 1e-11, &context);
            assert_close(&single.output(output), expected, single_tolerance, &context);
        }
    }
}
