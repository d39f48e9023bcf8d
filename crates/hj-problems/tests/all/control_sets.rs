//! Simplices, polytopes, and many controls that enter nonlinearly, against closed forms and brute force.

use crate::control::payoffs;
use crate::support::{hamiltonian, parse};
use hj_ad::{Eager, Program, Tape, grad};
use hj_problems::control::Set;
use hj_problems::{Overrides, Problem};
use ndarray::{Array1, Array2, Axis, array, aview1};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

/// `ż = rate`, with the control `a` in `set`.
fn file(size: usize, set: &str, rate: &str, cost: &str) -> String {
    format!(
        "t_end = 1\nrunning_cost = '{cost}'\n[states]\nz = {{ range = [-1, 1], size = {size} }}
[controls]\na = {set}\n[dynamics]\nz = '{rate}'\n"
    )
}

fn best(problem: &Problem, x: &[f64], p: &[f64]) -> Array1<f64> {
    let tape = Tape::new();
    let best = problem.system().unwrap().best_inputs(tape.row(x), tape.row(p), tape.scalar(0.3));
    Eager::new().eval(best).unwrap().row(0).to_owned()
}

fn random(rng: &mut StdRng, size: usize, reach: f64) -> Vec<f64> {
    (0..size).map(|_| rng.random_range(-reach..reach)).collect()
}

/// Each declaration, its vertices, and by how much a point lies outside it.
type Shape = (&'static str, Array2<f64>, fn(&[f64]) -> f64);

fn shapes() -> [Shape; 6] {
    fn least(point: &[f64]) -> f64 {
        point.iter().copied().fold(f64::MAX, f64::min)
    }
    let shares: fn(&[f64]) -> f64 = |a| (a.iter().sum::<f64>() - 1.0).abs().max(-least(a));
    let octahedron = ndarray::concatenate![Axis(0), Array2::eye(3), -Array2::<f64>::eye(3)];
    [
        ("{ simplex = 5 }", Array2::eye(5), shares),
        ("{ vertices = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.5, 0.5, 0]] }", Array2::eye(3), shares),
        ("{ range = [0, 1], A = [[1, 1, 1], [-1, -1, -1]], b = [1, -1] }", Array2::eye(3), shares),
        (
            "{ vertices = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [-1, 0, 0], [0, -1, 0], [0, 0, -1]] }",
            octahedron,
            |a| a.iter().map(|entry| entry.abs()).sum::<f64>() - 1.0,
        ),
        (
            "{ range = [0, 1], A = [[1, 2]], b = [2] }",
            array![[0.0, 0.0], [1.0, 0.0], [1.0, 0.5], [0.0, 1.0]],
            |a| (a[0] + 2.0 * a[1] - 2.0).max(a[0] - 1.0).max(-least(a)),
        ),
        (
            "{ vertices = [[2000, -0.1], [2000, 0.1], [9000, 0]] }",
            array![[2000.0, -0.1], [2000.0, 0.1], [9000.0, 0.0]],
            |a| (1.0 - a[0] / 2000.0).max(10.0 * a[1].abs() - (9000.0 - a[0]) / 7000.0),
        ),
    ]
}

#[test]
fn an_affine_control_takes_the_best_vertex() {
    let mut rng = StdRng::seed_from_u64(0);
    for (set, vertices, outside) in shapes() {
        let size = vertices.ncols();
        let problem = parse(&file(size, set, "a + z", "0"));
        for _ in 0..10 {
            let [x, p] = [(); 2].map(|()| random(&mut rng, size, 1.0));
            let least = vertices.dot(&aview1(&p)).fold(f64::MAX, |least, at| at.min(least));
            let found = -hamiltonian(&problem, &x, &p, 0.3) - aview1(&x).dot(&aview1(&p));
            assert!((found - least).abs() < 1e-9, "{set}: {found} {least}");
            assert!((best(&problem, &x, &p).dot(&aview1(&p)) - least).abs() < 1e-9, "{set}");
        }
        let resting = best(&problem, &vec![0.0; size], &vec![0.0; size]);
        assert!(outside(&resting.to_vec()) < 1e-12, "{set}: {resting}");
    }
}

/// A member is the nearest to a point if no vertex lies towards that point from it.
#[test]
fn a_quadratic_cost_and_the_filter_take_the_nearest_member() {
    let mut rng = StdRng::seed_from_u64(1);
    for (set, vertices, outside) in shapes() {
        let (size, extent) = (vertices.ncols(), vertices.fold(0.0, |most, at| at.abs().max(most)));
        let problem = parse(&file(size, set, "-a", "dot(a, a) / 2"));
        let nearest = |point: &[f64]| {
            let tape = Tape::new();
            let [x, own] = [&vec![0.0; size], point].map(|row| tape.row(row));
            let found = problem.system().unwrap().nearest_controls(x, own, tape.scalar(0.0));
            Eager::<f64>::new().eval(found.unwrap()).unwrap().row(0).to_owned()
        };
        for reach in [0.5, 2.0, 1e3].repeat(10) {
            let point = random(&mut rng, size, reach * extent);
            for found in [best(&problem, &vec![0.0; size], &point), nearest(&point)] {
                let leans = (&vertices - &found).dot(&(&aview1(&point) - &found));
                assert!(outside(&found.to_vec()) < 1e-6, "{set}: {point:?} {found}");
                assert!(
                    leans.iter().all(|&lean| lean < 1e-9 * reach * extent * extent),
                    "{set}: {leans}"
                );
            }
        }
        let member = vertices.mean_axis(Axis(0)).unwrap();
        assert_eq!(nearest(&member.to_vec()), member, "{set}");
    }
}

#[test]
fn the_curvature_of_h_is_that_of_the_face_that_the_control_rests_on() {
    for set in ["{ simplex = 3 }", "{ vertices = [[1, 0, 0], [0, 1, 0], [0, 0, 1]] }"] {
        let (problem, tape) = (parse(&file(3, set, "-a", "dot(a, a) / 2")), Tape::new());
        let p = tape.row(&[0.5, 0.3, -2.0]);
        let speed = grad(problem.hamiltonian(tape.row(&[0.0; 3]), p, tape.scalar(0.0)), p);
        let found =
            Eager::<f64>::new().eval(hj_ad::concat(&[speed, grad(speed.col(0), p)])).unwrap();
        let error = &found - &array![[0.6, 0.4, 0.0, 0.5, -0.5, 0.0]];
        assert!(error.iter().all(|error| error.abs() < 1e-12), "{set}: {found}");
    }
}

#[test]
fn an_entropy_over_a_simplex_gives_a_soft_maximum() {
    let problem = parse(&file(3, "{ simplex = 3 }", "-a", "dot(a, log(a + 1e-12))"));
    let p = [0.3, -0.8, 1.1];
    let expected = p.iter().map(|entry: &f64| entry.exp()).sum::<f64>().ln();
    assert!((hamiltonian(&problem, &[0.0; 3], &p, 0.3) - expected).abs() < 1e-5);
}

#[test]
fn polytopes_are_built_in_rust_and_saved() {
    let rows = array![[-1.0, 0.0, 0.0], [0.0, -1.0, 0.0], [1.0, 1.0, 1.0]];
    let corners = array![[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]];
    let sets = [Set::inequalities(rows.view()).unwrap(), Set::vertices(corners.view()).unwrap()];
    for (set, at_best) in sets.into_iter().zip([0.0; 2]).chain([(Set::simplex(2), -2.0)]) {
        let problem = Problem::control().state("z", &[(-1.0, 1.0); 2]).control("a", set);
        let problem = problem.dynamics(|at| at["a"]).reach(|at| at.x.norm() - 0.1).build().unwrap();
        let again = parse(&problem.to_text());
        assert!((hamiltonian(&again, &[0.0; 2], &[2.0, 3.0], 0.0) - at_best).abs() < 1e-12);
        assert!((hamiltonian(&again, &[0.0; 2], &[2.0, -3.0], 0.0) - 3.0).abs() < 1e-12);
        let audit = again.audit(array![[0.0, 0.0, 2.0, -3.0, 0.0]].view()).unwrap().unwrap();
        assert!(audit.error < 1e-9, "{audit:?}");
    }
}

#[test]
fn mistakes_in_polytopes_are_named() {
    for (set, cause) in [
        ("{ simplex = true, size = 2 }", "`simplex` must be a whole number"),
        ("{ simplex = 3, size = 2 }", "3 components, but its size is 2"),
        ("{ simplex = 2, range = [0, 1] }", "cannot stand beside"),
        ("{ vertices = [0, 1] }", "two or more points"),
        ("{ vertices = [[0, 'z[1]'], [1, 1]] }", "must be constants"),
        ("{ vertices = [[0, inf], [1, 1]] }", "finite"),
        ("{ A = [[1, 1]] }", "both `A` and `b`"),
        ("{ A = [[1, 1]], b = [1, 2] }", "`b` has 2 numbers, but `A` has 1 rows"),
        ("{ A = [[1, 1], [-1, 0]], b = [1, 0] }", "no bound towards"),
        ("{ A = [[1, 1]], b = -1, range = [0, 1] }", "is empty"),
        ("{ A = [[1, 1]], b = 1, range = [0, 'z[1]'] }", "must be constant"),
        ("{ A = [[1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]], b = 6, range = [0, 1] }", "too many faces"),
    ] {
        let error = Problem::parse(&file(2, set, "a", "0"), "set.toml", &Overrides::new());
        let message = error.unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains("set.toml:6"), "{set}: {message}");
    }
}

#[test]
fn three_angles_and_lengths_sweep_out_a_ball() {
    let set = "{ range = [[0, 2], ['-pi', 'pi'], ['-pi / 2', 'pi / 2']] }";
    let rate = "sin(a[1]) * [cos(a[2]) * cos(a[3]), sin(a[2]) * cos(a[3]), sin(a[3])]";
    let (problem, mut rng) = (parse(&file(3, set, rate, "0")), StdRng::seed_from_u64(2));
    let tape = Tape::new();
    let p = tape.batch_input(3);
    let gap = problem.hamiltonian(p * 0.0, p, tape.scalar(0.0)) / p.norm() - 1.0;
    let costates = Array2::from_shape_simple_fn((200, 3), || rng.random_range(-1.0..1.0));
    let gaps = Program::<f64>::once(&[gap], &[(p, &costates)]).unwrap().output(gap).to_owned();
    assert!(gaps.iter().all(|gap| gap.abs() < 2e-3), "{gaps}");
}

#[test]
fn the_best_controls_of_a_network_beat_a_lattice() {
    const SIDE: usize = 21;
    let mut rng = StdRng::seed_from_u64(3);
    let node = |index: usize| index as f64 / (SIDE - 1) as f64;
    let cube = Array2::from_shape_fn((SIDE.pow(3), 3), |(row, col)| {
        node(row / SIDE.pow(col as u32) % SIDE)
    });
    let signed = &cube * 2.0 - 1.0;
    let lengths = signed.map_axis(Axis(1), |row| row.dot(&row).sqrt().max(1.0));
    let shares = &(&cube + 1e-9) / &(cube.sum_axis(Axis(1)) + 3e-9).insert_axis(Axis(1));
    for (set, layer, members) in [
        ("{ range = [-1, 1], size = 3 }", "tanh(#)", signed.clone()),
        ("{ radius = 1, size = 3 }", "tanh(#)", &signed / &lengths.insert_axis(Axis(1))),
        ("{ simplex = 3 }", "max(#, 0)", shares),
    ] {
        let mut matrix = |rows: usize, cols: usize| {
            format!("{:?}", Vec::from_iter((0..rows).map(|_| random(&mut rng, cols, 0.7))))
        };
        let hidden = layer.replace('#', &format!("{} @ concat(z, a)", matrix(8, 5)));
        let problem = parse(&file(2, set, &format!("{} @ {hidden}", matrix(2, 8)), "0"));
        for _ in 0..5 {
            let [x, p] = [(); 2].map(|()| random(&mut rng, 2, 1.0));
            let all = payoffs(&problem, &x, &p, &members);
            let [least, most] =
                [f64::min, f64::max].map(|outer| all.fold(f64::NAN, |a, b| outer(a, *b)));
            let found = -hamiltonian(&problem, &x, &p, 0.3);
            assert!(
                (-0.05..1e-3).contains(&((found - least) / (most - least))),
                "{set}: {found} {least}"
            );
            let chosen = best(&problem, &x, &p).insert_axis(Axis(0));
            assert!((payoffs(&problem, &x, &p, &chosen)[0] - found).abs() < 1e-9, "{set}");
        }
    }
}
