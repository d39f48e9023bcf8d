//! Every operation and transform.

use crate::random::matrix;
use crate::{assert_close, assert_devices_agree, eager};
use hj_ad::{Error, Operation, Tape, Var, check_grads, concat, grad, hvp, jacobian, jvp};
use hj_ad::{laplacian, smooth_kinks, vjp};
use ndarray::{Array2, array};
use ndarray_rand::rand::{SeedableRng, rngs::StdRng};

type Function = for<'t> fn(Var<'t>, Var<'t>) -> Var<'t>;

const OPERATIONS: &[(&str, Function)] = &[
    ("neg", |a, _| -a),
    ("abs", |a, b| a.abs() * b),
    ("sign", |a, b| a.sign() * b),
    ("floor", |a, b| (3.0 * a).floor() * b),
    ("recip", |a, _| (a + 2.0).recip()),
    ("sqrt", |a, _| (a + 2.0).sqrt()),
    ("exp", |a, _| a.exp()),
    ("ln", |a, _| (a + 2.0).ln()),
    ("sin", |a, _| (5.0 * a).sin()),
    ("cos", |a, _| (5.0 * a).cos()),
    ("tan", |a, _| a.tan()),
    ("asin", |a, _| (0.9 * a).asin()),
    ("acos", |a, _| (0.9 * a).acos()),
    ("atan", |a, _| a.atan()),
    ("sinh", |a, _| a.sinh()),
    ("cosh", |a, _| a.cosh()),
    ("tanh", |a, _| (2.0 * a).tanh()),
    ("sigmoid", |a, _| (4.0 * a).sigmoid()),
    ("softplus", |a, _| a.softplus(7.0)),
    ("add, sub, mul", |a, b| (a + b) * (a - b)),
    ("mul_or_zero", |a, b| a.mul_or_zero(b).sin()),
    ("div", |a, b| a / (b + 2.0)),
    ("pow", |a, b| (a + 2.0).pow(b)),
    ("powi", |a, b| a.powi(5) + (b + 2.0).powi(-2)),
    ("powf", |a, _| (a + 2.0).powf(1.5)),
    ("atan2", |a, b| a.atan2(b + 1.5)),
    ("min", |a, b| a.sin().min(b * b)),
    ("max", |a, b| a.sin().max(b * b)),
    ("clamp", |a, _| a.clamp(-0.5, 0.5).exp()),
    ("select", |a, b| a.lt(b).select(a.exp(), b.sin()) + a.ge(b) * a),
    ("norm", |a, _| a.norm()),
    ("dot", |a, b| a.dot(b).sin()),
    ("row_prod", |a, _| a.row_prod()),
    ("row_min, row_max", |a, b| a.row_min().exp() * b.row_max()),
    ("col_sum, mean", |a, b| a.col_sum().sin() * b.mean()),
    ("slices, concat", |a, b| concat(&[a.cols(1..3), b.col(0), a.cols(0..2)]).sin()),
    ("products", |a, b| b.matmul(a.t_matmul(b)).matmul_t(b.t_matmul(a)).sin()),
];

#[test]
fn every_operation_matches_finite_differences_through_third_order() {
    let mut rng = StdRng::seed_from_u64(1);
    for (name, function) in OPERATIONS {
        let args = [matrix(&mut rng, 2, 3), matrix(&mut rng, 2, 3)];
        check_grads(|x| function(x[0], x[1]), &args, 3).unwrap_or_else(|e| panic!("{name}: {e}"));
    }
}

#[test]
fn every_operation_compiles_to_its_eager_value_and_gradient() {
    let mut rng = StdRng::seed_from_u64(2);
    for batched in [true, false] {
        let tape = Tape::new();
        let [a, b] =
            [(); 2].map(|()| if batched { tape.batch_input(3) } else { tape.input(21, 3) });
        let values = OPERATIONS.iter().map(|(_, function)| function(a, b));
        let outputs: Vec<Var> = values.flat_map(|value| [value, grad(value, a)]).collect();
        let inputs = [a, b].map(|input| (input, matrix(&mut rng, 21, 3)));
        assert_devices_agree(&inputs, &outputs, 5e-5);
    }
}

#[test]
fn transforms_match_closed_forms() {
    let tape = Tape::new();
    let (x, v) = (tape.batch_input(2), tape.row(&[1.0, -2.0]));
    let (a, b) = (x.col(0), x.col(1));
    let (field, energy) = (concat(&[a * b, a * a]), a.powi(3) * b * b);
    let inputs = [(x, array![[2.0, 3.0], [1.0, -1.0]])];
    let expect = |var, values: Array2<f64>| assert_close(&eager(&inputs, var), &values, 1e-14, "");
    expect(jacobian(field, x)[0], array![[3.0, 2.0], [-1.0, 1.0]]);
    expect(jacobian(field, x)[1], array![[4.0, 0.0], [2.0, 0.0]]);
    expect(jvp(field, x, v), array![[-1.0, 4.0], [-3.0, 2.0]]);
    expect(vjp(field, x, v), array![[-5.0, 2.0], [-5.0, 1.0]]);
    expect(hvp(energy, x, v), array![[-36.0, 40.0], [18.0, -10.0]]);
    expect(laplacian(energy, x), array![[124.0], [8.0]]);
    expect(grad(a * a.stop_gradient(), x), array![[2.0, 0.0], [1.0, 0.0]]);
    assert_devices_agree(&inputs, &[jvp(field, x, v), grad(laplacian(energy, x), x)], 1e-6);
}

struct Hypot {
    fudge: f64,
}

impl Operation for Hypot {
    fn name(&self) -> &str {
        "hypot"
    }
    fn value(&self, args: &[f64]) -> f64 {
        args[0].hypot(args[1])
    }
    fn partials<'t>(&self, args: &[Var<'t>], value: Var<'t>) -> Vec<Var<'t>> {
        vec![args[0] / value, self.fudge * args[1] / value]
    }
    fn cuda_expression(&self) -> Option<String> {
        Some("sqrt(a0 * a0 + a1 * a1)".into())
    }
}

#[test]
fn a_custom_operation_nests_broadcasts_and_compiles() {
    let args = [array![[0.3, 1.0], [2.0, -0.4]], array![[0.7, -0.2]]];
    check_grads(|x| Var::apply(Hypot { fudge: 1.0 }, x), &args, 4).unwrap();

    let tape = Tape::new();
    let (x, row) = (tape.batch_input(2), tape.input(1, 2));
    let value = Var::apply(Hypot { fudge: 1.0 }, &[x, row]);
    let inputs: Vec<_> = [x, row].into_iter().zip(args).collect();
    assert_devices_agree(&inputs, &[value, grad(grad(value, x).square(), row)], 1e-5);
}

#[test]
fn the_checker_names_the_order_of_a_wrong_rule() {
    let args = [array![[0.3]], array![[0.7]]];
    let wrong = check_grads(|x| Var::apply(Hypot { fudge: 1.01 }, x), &args, 2);
    assert!(matches!(wrong, Err(Error::WrongDerivative { order: 1, .. })));
    let frozen = check_grads(
        |x| x[0].exp().with_derivative(&x[..1], |_, y, seed| vec![seed * y.stop_gradient()]),
        &args,
        2,
    );
    assert!(matches!(frozen, Err(Error::WrongDerivative { order: 2, .. })));
}

#[test]
fn smoothing_rounds_only_the_kinks_that_depend_on_the_variable() {
    let tape = Tape::new();
    let (x, other) = (tape.scalar(3.0), tape.scalar(-2.0));
    let sharp = x.abs() + x.max(0.0) + concat(&[x, tape.scalar(0.0)]).norm() + other.abs();
    let mut kinks = 0;
    let rounded = smooth_kinks(sharp, x, |kink| {
        kinks += 1;
        Some((kink.square + 16.0).sqrt())
    });
    assert_eq!((kinks, eager(&[], rounded)), (3, array![[5.0 + 4.0 + 5.0 + 2.0]]));
}

#[test]
fn corners_written_as_choices_are_found() {
    let tape = Tape::new();
    let x = tape.row(&[-3.0, 3.0]);
    for (sharp, sign) in [(x.gt(0.0).select(x, -x), 1.0), (-x * x.sign(), -1.0)] {
        let rounded = smooth_kinks(sharp, x, |kink| kink.side.map(|_| 2.0 * kink.square.sqrt()));
        assert_eq!(eager(&[], rounded), array![[6.0, 6.0]] * sign);
    }
}
