//! What formulas mean.

use crate::support::{hamiltonian, parse, with_hamiltonian};
use hj_ad::{Eager, Tape, grad};
use std::f64::consts::PI;

const X: [f64; 3] = [0.2, 0.5, 0.7];
const P: [f64; 3] = [3.0, -4.0, 12.0];
const T: f64 = 0.25;

#[track_caller]
fn assert_values(cases: &[(&str, f64)]) {
    for &(formula, expected) in cases {
        let value = hamiltonian(&parse(&with_hamiltonian(formula)), &X, &P, T);
        assert!((value - expected).abs() < 1e-12, "{formula} gives {value}, not {expected}");
    }
}

#[test]
fn operators_group_as_in_mathematics() {
    assert_values(&[
        ("-p1^2", -9.0),
        ("2^p1^2", 512.0),
        ("2**-p1", 0.125),
        ("p2^3", -64.0),
        ("p2^(d - 1)", 16.0),
        ("p3 / p1 / 2", 2.0),
        ("p3 - p1 - 2", 7.0),
        ("1 + p1 * p2", -11.0),
        ("p1 - -p2", -1.0),
        ("p1 + 1 > 2 * 2", 0.0),
        ("(p1 >= 3) + (p1 <= 3) + (p1 < 3)", 2.0),
        ("1e-1 + .5 + 2. + 1E2", 102.6),
        ("t * d * pi * speed", 1.5 * PI),
    ]);
}

#[test]
fn vectors_and_matrices() {
    assert_values(&[
        ("norm(p)", 13.0),
        ("sum(p + 1)", 14.0),
        ("prod(p)", -144.0),
        ("dot(p, v)", 31.0),
        ("min(p) + 10 * max(p)", 116.0),
        ("sum(max(p, 0, v))", 17.0),
        ("dot(p, unit(2))", -4.0),
        ("dot(A @ p, v)", 95.0),
        ("dot(p @ A, v)", 115.0),
        ("norm(B @ p)", 17.0),
        ("sum(B @ A @ p)", 23.0),
        ("p @ v", 31.0),
        ("norm([p1, p2])", 5.0),
        ("sum([[p1, 1], [0, t]] @ [2, 4])", 11.0),
        ("dot([2, 4] @ [[p1, 1], [0, t]], [1, 10])", 36.0),
        ("p[3] + A[1][2]", 14.0),
        ("sum(where(p > 0, p, 100))", 115.0),
        ("sum(clamp(p, -1, v))", 3.0),
    ]);
}

#[test]
fn functions_are_those_of_the_standard_library() {
    let x = X[1];
    assert_values(&[
        ("abs(p2) + sign(p2)", 3.0),
        ("sqrt(x2)", x.sqrt()),
        ("exp(x2)", x.exp()),
        ("log(x2)", x.ln()),
        ("sin(x2)", x.sin()),
        ("cos(x2)", x.cos()),
        ("tan(x2)", x.tan()),
        ("asin(x2)", x.asin()),
        ("acos(x2)", x.acos()),
        ("atan(x2)", x.atan()),
        ("atan2(x2, p2)", x.atan2(P[1])),
        ("sinh(x2)", x.sinh()),
        ("cosh(x2)", x.cosh()),
        ("tanh(x2)", x.tanh()),
        ("x2^x1", x.powf(X[0])),
    ]);
}

#[test]
fn typeset_symbols_read_as_plain_ones() {
    assert_values(&[
        ("−p₁² × 2π", -18.0 * PI),
        ("½ · p3 – √(4)", 4.0),
        ("(p1 ≤ 3) + (p1 ≥ 4) + π / 2", 1.0 + PI / 2.0),
    ]);
}

#[test]
fn the_gradient_comes_from_the_formula() {
    let problem = parse(&with_hamiltonian("0.5 * dot(p, A @ p) - speed * abs(p2)"));
    let tape = Tape::new();
    let p = tape.row(&P);
    let velocity = grad(problem.hamiltonian(tape.row(&X), p, tape.scalar(T)), p);
    assert_eq!(Eager::<f64>::new().eval(velocity).unwrap(), ndarray::array![[-1.0, 1.0, 36.0]]);
}

#[test]
fn a_name_is_recorded_once_however_often_it_is_used() {
    let doublings: String = (1..=60).map(|i| format!("a{i} = 'a{0} + a{0}'\n", i - 1)).collect();
    let problem = parse(&format!("{}[let]\n{doublings}a0 = 'p1'", with_hamiltonian("a60")));
    assert_eq!(hamiltonian(&problem, &X, &P, T), 3.0 * 2f64.powi(60));
}

#[test]
fn a_constant_fills_the_batch() {
    let (problem, tape) = (parse(&with_hamiltonian("speed")), Tape::new());
    let (x, t) = (tape.batch_input(3), tape.batch_input(1));
    assert_eq!(problem.hamiltonian(x, x, t).shape(), t.shape());
}
