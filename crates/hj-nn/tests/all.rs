//! Networks, optimisers, schedules and files, against closed forms.

use hj_ad::{Eager, ProgramBuilder, Tape};
use hj_nn::{
    Adam, Fit, Init, Mlp, Optimizer, Schedule, Soap, Tanh, from_safetensors, to_safetensors,
};
use ndarray::{Array2, array};

/// Least squares on nearly parallel columns, whose answer is `[[1, −2], [3, 0.5], [−1, 1]]`.
fn least_squares(optimizer: impl Optimizer) -> (Fit, Array2<f32>) {
    let (tape, answer) = (Tape::new(), array![[1.0, -2.0], [3.0, 0.5], [-1.0, 1.0]]);
    let design = tape.constant(&array![[1.0, 1.0, 1.0], [1.0, 1.1, 1.0], [1.0, 1.0, 0.9]]);
    let weights = tape.input(3, 2);
    let loss = design.matmul(weights - tape.constant(&answer)).square().sum();
    (Fit::new(ProgramBuilder::new(), loss, &[weights], optimizer).unwrap(), answer)
}

fn distance_after(steps: usize, (mut fit, answer): (Fit, Array2<f32>)) -> f32 {
    let schedule = Schedule::trapezoid(0.05, 10, steps);
    for step in 0..steps {
        fit.step(schedule.rate(step)).unwrap();
    }
    (&fit.weights().unwrap()[0] - answer).fold(0.0, |most, gap| gap.abs().max(most))
}

#[test]
fn the_forward_pass_matches_a_hand_calculation() {
    let (tape, mlp) = (Tape::new(), Mlp::new(&[1, 2, 1], Tanh));
    let weights = mlp.declare(&tape);
    let eager = Eager::new().with(weights[0], &array![[1.0, -2.0], [0.5, 0.0]]);
    let eager = eager.with(weights[1], &array![[3.0], [1.0], [-1.0]]);
    let found = eager.eval(mlp.forward(&weights, tape.scalar(0.25))).unwrap()[[0, 0]];
    assert!((found - (3.0 * 0.75_f64.tanh() - 0.5_f64.tanh() - 1.0)).abs() < 1e-15);
}

#[test]
fn initial_weights_have_the_stated_moments() {
    let mlp = Mlp::new(&[200, 100, 1], Tanh);
    for (init, variance) in [(Init::He, 0.01), (Init::Glorot, 2.0 / 300.0), (Init::Geometric, 0.02)]
    {
        let found = mlp.init(init, 1)[0].slice(ndarray::s![..200, ..]).var(0.0);
        assert!((found / variance - 1.0).abs() < 0.05, "{init:?}: {found}");
    }
    assert_eq!(mlp.init(Init::Geometric, 1)[1][[7, 0]], (std::f32::consts::PI / 100.0).sqrt());
}

#[test]
fn adam_follows_its_published_recurrence() {
    let tape = Tape::new();
    let weight = tape.input(1, 1);
    let mut fit =
        Fit::new(ProgramBuilder::new(), (weight - 3.0).square(), &[weight], Adam::new()).unwrap();
    let (mut w, mut m, mut v) = (0.0_f64, 0.0, 0.0);
    for step in 1..=50 {
        let g = 2.0 * (w - 3.0);
        (m, v) = (0.9 * m + 0.1 * g, 0.999 * v + 0.001 * g * g);
        w -= 0.1 * m
            / (1.0 - 0.9_f64.powi(step))
            / ((v / (1.0 - 0.999_f64.powi(step))).sqrt() + 1e-8);
        fit.step(0.1).unwrap();
    }
    assert!((f64::from(fit.weights().unwrap()[0][[0, 0]]) - w).abs() < 1e-3);
}

#[test]
fn soap_solves_an_ill_conditioned_problem_that_stalls_adam() {
    let soap = distance_after(1500, least_squares(Soap::new()));
    let adam = distance_after(1500, least_squares(Adam::new()));
    assert!(soap < 0.01 && adam > 0.5, "{soap} and {adam}");
}

#[test]
fn a_restored_snapshot_goes_on_with_the_same_bits() {
    let [mut unbroken, mut resumed] = [(); 2].map(|()| least_squares(Soap::new()).0);
    let advance = |fit: &mut Fit| {
        for _ in 0..33 {
            fit.step(0.01).unwrap();
        }
    };
    advance(&mut unbroken);
    resumed.restore(&unbroken.snapshot().unwrap(), unbroken.steps()).unwrap();
    advance(&mut unbroken);
    advance(&mut resumed);
    assert_eq!(unbroken.snapshot().unwrap(), resumed.snapshot().unwrap());
}

#[test]
fn moments_never_become_denormal_once_the_gradient_dies() {
    let tape = Tape::new();
    let (weights, switch) = (tape.input(3, 2), tape.input(1, 1));
    let loss = ((weights - 1.0).square() * switch).sum();
    let mut fit =
        Fit::new(ProgramBuilder::new(), loss, &[weights], Soap::new().betas(0.9, 0.9)).unwrap();
    for step in 0..1500 {
        fit.program_mut().set(switch, &array![[f32::from(step < 5)]]).unwrap();
        fit.step(0.01).unwrap();
        let state = fit.snapshot().unwrap();
        assert!(
            state[..3].iter().flatten().all(|v| v.is_finite() && !v.is_subnormal()),
            "step {step}: {state:?}"
        );
    }
}

#[test]
fn schedules_hit_their_corners() {
    assert_eq!([1999, 2000].map(|step| Schedule::staircase(1.0, 0.5, 2000).rate(step)), [1.0, 0.5]);
    let rates = [4, 100, 600, 1000].map(|step| Schedule::trapezoid(2.0, 10, 1000).rate(step));
    assert_eq!(rates, [1.0, 2.0, 1.0, 0.002]);
    assert_eq!(Schedule::constant(0.3).rate(77), 0.3);
}

#[test]
fn safetensors_keep_row_major_bits_and_refuse_damage() {
    let matrices = [("w".to_owned(), array![[1.0, 3.0], [2.0, 4.0]].reversed_axes())].into();
    let bytes = to_safetensors(&matrices);
    assert!(bytes.ends_with(&[1.0_f32, 2.0, 3.0, 4.0].map(f32::to_le_bytes).concat()));
    assert_eq!(from_safetensors(&bytes).unwrap(), matrices);
    assert!((0..bytes.len()).all(|len| from_safetensors(&bytes[..len]).is_err()));
}
