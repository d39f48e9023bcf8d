//! The derived `H` against brute force over the inputs, and what cannot be derived.

use crate::support::{hamiltonian, parse};
use hj_ad::{Eager, Tape};
use hj_problems::{Overrides, Problem};
use ndarray::{Array1, Array2, aview1};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use std::f64::consts::TAU;

/// A control `a`: its declaration, the two numbers through which it pushes, its running cost, and
/// its members, as the image of the unit square at the state `x`.
struct Kind {
    set: &'static str,
    pushes: [&'static str; 2],
    cost: &'static str,
    member: fn([f64; 2], &[f64]) -> Vec<f64>,
}

const PLAIN: [&str; 2] = ["a[1]", "a[2]"];
const BOX: &str = "{ range = [[-1, 2], [0, 1]] }";
const BALL: &str = "{ radius = 0.7, size = 2 }";

fn in_box([r, s]: [f64; 2], _: &[f64]) -> Vec<f64> {
    vec![3.0 * r - 1.0, s]
}

fn in_ball([r, s]: [f64; 2], _: &[f64]) -> Vec<f64> {
    vec![0.7 * r * (TAU * s).cos(), 0.7 * r * (TAU * s).sin()]
}

fn anywhere([r, s]: [f64; 2], _: &[f64]) -> Vec<f64> {
    vec![8.0 * r - 4.0, 8.0 * s - 4.0]
}

fn in_interval([r, _]: [f64; 2], _: &[f64]) -> Vec<f64> {
    vec![2.0 * r - 1.0]
}

const KINDS: [Kind; 11] = [
    Kind { set: BOX, pushes: PLAIN, cost: "0", member: in_box },
    Kind { set: BALL, pushes: PLAIN, cost: "0", member: in_ball },
    Kind { set: BOX, pushes: PLAIN, cost: "dot(a, a)", member: in_box },
    Kind { set: BALL, pushes: PLAIN, cost: "0.8 * dot(a, a)", member: in_ball },
    Kind { set: BOX, pushes: PLAIN, cost: "dot(a, a) + a[1] * a[2]", member: in_box },
    Kind {
        set: "{ size = 2 }",
        pushes: PLAIN,
        cost: "2 * dot(a, a) + a[1] * a[2]",
        member: anywhere,
    },
    Kind { set: "{ size = 2 }", pushes: PLAIN, cost: "sum(cosh(a))", member: anywhere },
    Kind {
        set: "['-1 - y^2', '2 + z']",
        pushes: ["a", "0"],
        cost: "0",
        member: |[r, _], x| vec![(1.0 - r) * (-1.0 - x[0] * x[0]) + r * (2.0 + x[1])],
    },
    Kind {
        set: "{ values = [-1, 0, 1] }",
        pushes: ["a", "a^2"],
        cost: "0.3 * abs(a)",
        member: |[r, _], _| vec![(2.0 * r).round() - 1.0],
    },
    Kind { set: "[-1, 1]", pushes: ["cos(3 * a)", "sin(3 * a)"], cost: "0", member: in_interval },
    Kind { set: "[-1, 1]", pushes: ["tan(a)", "a"], cost: "0.1 * a^2", member: in_interval },
];

/// `p · f + ℓ` for each row of `inputs`.
pub fn payoffs(problem: &Problem, x: &[f64], p: &[f64], inputs: &Array2<f64>) -> Array1<f64> {
    let (tape, system) = (Tape::new(), problem.system().unwrap());
    let repeated = |row: &[f64]| {
        tape.constant(&aview1(row).broadcast((inputs.nrows(), row.len())).unwrap().to_owned())
    };
    let (x, p, t, inputs) = (repeated(x), repeated(p), repeated(&[0.3]), tape.constant(inputs));
    let payoff = system.rates(x, inputs, t).dot(p) + system.running_cost(x, inputs, t);
    Eager::new().eval(payoff).unwrap().column(0).to_owned()
}

#[test]
fn the_derived_hamiltonian_is_the_best_over_the_inputs_and_its_inputs_attain_it() {
    const SIDE: usize = 101;
    let mut rng = StdRng::seed_from_u64(3);
    for (kind, maximises) in KINDS.iter().flat_map(|kind| [(kind, false), (kind, true)]) {
        let ([a, b], sign) = (kind.pushes, if maximises { -1.0 } else { 1.0 });
        let mut rate = |drift: &str| {
            let [c, d, e] = [(); 3].map(|()| rng.random_range(-1.0..1.0));
            format!("{drift} + ({c}) * {a} + ({d}) * cos(y) * {b} + ({e}) * gust")
        };
        let file = format!(
            "t_end = 1\nmaximise = {maximises}\nrunning_cost = '({sign}) * ({}) + y * z'
[states]\ny = [-1, 1]\nz = [-1, 1]\n[controls]\na = {}\n[disturbances]\ngust = [-0.2, 0.4]
[dynamics]\ny = '{}'\nz = '{}'",
            kind.cost,
            kind.set,
            rate("z"),
            rate("clock * sin(y)")
        );
        let problem = parse(&file);
        for _ in 0..3 {
            let [x, p] = [(); 2].map(|()| [(); 2].map(|()| rng.random_range(-1.0..1.0)));
            let members = (0..SIDE * SIDE).map(|node| {
                (kind.member)([node / SIDE, node % SIDE].map(|k| k as f64 / (SIDE - 1) as f64), &x)
            });
            let pairs = members.flat_map(|a| [-0.2, 0.4].map(|gust| [&a[..], &[gust]].concat()));
            let all = Vec::from_iter(pairs.flatten());
            let columns = all.len() / (2 * SIDE * SIDE);
            let all = Array2::from_shape_vec((2 * SIDE * SIDE, columns), all).unwrap();
            let signed = (payoffs(&problem, &x, &p, &all) * sign).to_vec();
            let brute = signed.chunks(2).map(|two| two[0].max(two[1])).fold(f64::MAX, f64::min);

            let derived = -sign * hamiltonian(&problem, &x, &p, 0.3);
            assert!((-1e-5..6e-3).contains(&(brute - derived)), "{derived} {brute}\n{file}");
            let tape = Tape::new();
            let best =
                problem.system().unwrap().best_inputs(tape.row(&x), tape.row(&p), tape.scalar(0.3));
            let best = Eager::new().eval(best).unwrap();
            let attained = sign * payoffs(&problem, &x, &p, &best)[0];
            assert!((attained - derived).abs() < 1e-9, "{attained} {derived}\n{file}");
            for (chosen, tried) in best.iter().zip(all.columns()) {
                let is_within = tried.iter().any(|low| low - 1e-9 <= *chosen)
                    && tried.iter().any(|high| high + 1e-9 >= *chosen);
                assert!(is_within, "{best}\n{file}");
            }
        }
    }
}

const CART: &str = "t_end = 1
reach = 'abs(at) - 0.1'
[states]
at = [-1, 1]
speed = [-1, 1]
[controls]
push = [-1, 3]
[dynamics]
at = 'speed'
speed = 'push'
";

#[test]
fn where_every_control_is_as_good_the_middle_is_taken() {
    let (problem, tape) = (parse(CART), Tape::new());
    let flat = tape.row(&[0.0; 2]);
    let best = problem.system().unwrap().best_inputs(flat, flat, tape.scalar(0.5));
    assert_eq!(Eager::<f64>::new().eval(best).unwrap()[[0, 0]], 1.0);
}

#[test]
fn mistakes_in_control_problems_are_named() {
    for (right, wrong, cause) in [
        ("speed = 'push'\n", "", "the state `speed` has no rate"),
        ("at = 'speed'", "at = 'speed'\nsped = '1'", "`sped`, which is no state"),
        ("'push'", "'[push, 1]'", "the rate of `speed` must be a number"),
        ("[-1, 3]", "[3, -1]", "the range of `push` is empty"),
        ("[-1, 3]", "{ size = 1 }", "`push` is unbounded"),
        ("[-1, 3]", "{ radius = -1, size = 1 }", "radius"),
        ("abs(at) - 0.1", "abs(at) - push", "`reach` cannot depend on a control"),
        ("reach = 'abs(at) - 0.1'", "", "no goal"),
        ("t_end = 1", "t_end = 1\ndiscount = 1", "cannot stand beside"),
        ("t_end = 1", "t_end = 1\nhamiltonian = 'p1'", "`hamiltonian`"),
    ] {
        let error = Problem::parse(&CART.replace(right, wrong), "cart.toml", &Overrides::new());
        let message = error.unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains("cart.toml"), "{wrong}: {message}");
    }
    let tangled = CART.replace("[-1, 3]", "{ size = 3 }");
    let tangled = tangled.replace("'push'", "'sin(push[1] * push[2] * push[3])'");
    let message = Problem::parse(&tangled, "cart.toml", &Overrides::new()).unwrap_err().to_string();
    assert!(message.contains("cannot derive H") && message.contains("sin(push[1]"), "{message}");
}
