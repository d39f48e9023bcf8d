//! The grid solver against closed forms and another solver's values.

use crate::support::{load, mse, parse, points, reference};
use hj_problems::Problem;
use hj_problems::grid::{Error, Solver};
use ndarray::{Array1, Array2, array};

/// The root mean square error against `exact`.
fn error(problem: &Problem, cells: usize) -> f64 {
    let at = points(problem, 300);
    let values = Solver::new(&problem.without_exact()).unwrap().values(cells, at.view()).unwrap();
    mse(&values, &problem.exact_values(at.view()).unwrap()).sqrt()
}

#[track_caller]
fn assert_error(text: &str, cells: usize, bound: f64) {
    let error = error(&parse(text), cells);
    assert!(error < bound, "error {error:e} is over {bound:e} for\n{text}");
}

#[test]
fn fifth_order_in_space() {
    // So short a time that the steps add no error.
    let problem = parse(
        "dim = 1\ndomain = ['-pi', 'pi']\nperiodic = true\nt_end = 0.1
        hamiltonian = 'p1'\ninitial = 'sin(x1)'\nexact = 'sin(x1 - t)'",
    );
    let order = (error(&problem, 20) / error(&problem, 40)).log2();
    assert!((4.6..6.2).contains(&order), "{order}");
}

#[test]
fn third_order_in_time() {
    let problem = parse(
        "dim = 1\ndomain = ['-pi', 'pi']\nperiodic = true\nt_end = 6
        hamiltonian = 'p1'\ninitial = 'sin(x1)'\nexact = 'sin(x1 - t)'",
    );
    let order = (error(&problem, 160) / error(&problem, 320)).log2();
    assert!((2.9..3.3).contains(&order), "{order}");
}

#[test]
fn agrees_with_the_reference_files() {
    for (name, cells, bound) in [
        ("air3d", 20, 3e-5),
        ("combustion", 64, 3e-6),
        ("control-cost", 64, 2e-6),
        ("control-cost-osher-shu", 64, 1e-6),
        ("cosine-1", 256, 1e-7),
        ("cosine-2", 64, 2e-6),
        ("cubic", 256, 1e-8),
        ("drift", 48, 1e-5),
        ("drift-game", 48, 2e-5),
        ("eikonal", 64, 1e-7),
        ("product", 64, 1e-6),
        ("quartic-riemann", 256, 2e-5),
        ("sine-riemann", 48, 5e-4),
        ("speed-max", 64, 3e-6),
        ("speed-min", 64, 1e-8),
        ("two-speeds", 64, 1e-5),
        ("two-speeds-game", 64, 3e-6),
    ] {
        let (at, truth) = reference(name);
        let problem = load(name.trim_end_matches(['-', '1', '2']), at.ncols() - 1);
        let values = Solver::new(&problem).unwrap().values(cells, at.view()).unwrap();
        assert!(mse(&values, &truth) < bound, "{name}: {:e}", mse(&values, &truth));
    }
}

#[test]
fn agrees_with_the_closed_forms_of_the_catalogue() {
    for (name, dim, cells, bound) in [
        ("burgers", 1, 400, 2e-3),
        ("burgers", 3, 24, 8e-2),
        ("concave", 2, 48, 3e-3),
        ("collision", 2, 64, 5e-3),
        ("zero", 1, 16, 1e-15),
        ("advection", 1, 128, 1e-5),
        ("rotation", 2, 64, 3e-3),
        ("oscillator-plus", 2, 32, 1e-4),
        ("oscillator-minus", 2, 32, 1e-4),
    ] {
        let error = error(&load(name, dim), cells);
        assert!(error < bound, "{name}: {error:e}");
    }
}

#[test]
fn padding_reaches_what_comes_from_far_away() {
    let bump = "dim = 1\ndomain = [0, 1]\nt_end = 1\nhamiltonian = '5 * p1'
        initial = 'exp(-(x1 + 3)^2)'\nexact = 'exp(-(x1 - 5 * t + 3)^2)'";
    assert_error(bump, 32, 5e-5);
    // Corners leave the window and come back, so a bound on speeds would ask for far too much.
    let turn = "dim = 2\ndomain = [-1, 1]\nt_end = '2 * pi'\nhamiltonian = 'x1 * p2 - x2 * p1'
        initial = 'sin(2 * x1)'\nexact = 'sin(2 * (x1 * cos(t) + x2 * sin(t)))'";
    assert_error(turn, 24, 2e-3);
}

#[test]
fn padding_stops_where_the_problem_is_not_finite() {
    let outflow = "dim = 1\ndomain = [0.05, 1]\nt_end = 0.5\nhamiltonian = '-p1'
        initial = 'sqrt(x1)'\nexact = 'sqrt(x1 + t)'";
    assert_error(outflow, 64, 1e-4);
    let inflow =
        parse("dim = 1\ndomain = [0.05, 1]\nt_end = 0.5\nhamiltonian = 'p1'\ninitial = 'sqrt(x1)'");
    let error = Solver::new(&inflow).and_then(|grid| grid.values(64, array![[0.1, 0.5]].view()));
    assert!(matches!(error, Err(Error::NotFinite { what: "the initial value", .. })), "{error:?}");
}

#[test]
fn dirichlet_data_hold_at_an_inflow_and_are_ignored_at_an_outflow() {
    let channel = "dim = 2\ndomain = [0, 1]\nperiodic = [false, true]\nt_end = 1.5
        hamiltonian = 'p1 + 0.5 * p2'\ninitial = '0'
        dirichlet = 'where(x1 < 0.5, t^4 * cos(2 * pi * x2), 100)'
        exact = 'max(t - x1, 0)^4 * cos(2 * pi * (x2 - 0.5 * x1))'";
    assert_error(channel, 40, 2e-3);
    // Nothing moves at first in these, so the interior does not show the direction of flow.
    let distance = "dim = 1\ndomain = [-1, 1]\nt_end = 1.5\nhamiltonian = 'p1^2 - 1'
        initial = '0'\ndirichlet = '0'\nexact = 'min(t, 1 - abs(x1))'";
    assert_error(distance, 200, 3e-3);
    let shock = "dim = 1\ndomain = [0, 1]\nt_end = 0.9\nhamiltonian = 'p1^2 / 2'\ninitial = '0'
        dirichlet = 'where(x1 < 0.5, -2 * t, 0)'\nexact = 'min(0, 2 * x1 - 2 * t)'";
    assert_error(shock, 200, 3e-3);
}

#[test]
fn follows_a_hamiltonian_of_time_and_speeds_that_start_at_zero() {
    let tide = "dim = 1\ndomain = [-1, 1]\nt_end = 2\nhamiltonian = 'sin(3 * t) * p1 + t'
        initial = 'sin(2 * x1)'\nexact = 'sin(2 * (x1 - (1 - cos(3 * t)) / 3)) - t^2 / 2'";
    assert_error(tide, 64, 5e-5);
    let regulator = "dim = 1\ndomain = [-1, 1]\nt_end = 40\nhamiltonian = '(p1^2 - x1^2) / 2'
        initial = '0'\nexact = 'tanh(t) * x1^2 / 2'";
    assert_error(regulator, 32, 1e-5);
}

#[test]
fn units_and_offsets_change_nothing() {
    let solve = |length: f64, centre: f64, time: f64, value: f64| {
        let problem = parse(&format!(
            "dim = 1\ndomain = ['c - l', 'c + l']\nt_end = {time:e}
            hamiltonian = 'v / s * (p1 * l / v)^2 / 2'\ninitial = 'v * (1000 + cos(3 * (x1 - c) / l))'
            params = {{ l = {length:e}, c = {centre:e}, s = {time:e}, v = {value:e} }}"
        ));
        let at = Array2::from_shape_fn((21, 2), |(row, col)| {
            [centre + length * (row as f64 / 10.0 - 1.0), 0.7 * time][col]
        });
        Solver::new(&problem).unwrap().values(50, at.view()).unwrap() / value
    };
    let tidy = solve(1.0, 0.0, 1.0, 1.0);
    for odd in [solve(300.0, 6.4e6, 3600.0, 1e9), solve(1e-9, -1e-7, 1e-12, 1e-19)] {
        assert!(mse(&tidy, &odd) < 1e-12, "{:e}", mse(&tidy, &odd));
    }
}

#[test]
fn threads_change_no_bit() {
    let problem = load("two-speeds-game", 2);
    let solve = |threads| -> Array1<f64> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let at = points(&problem, 50) * array![1.0, 1.0, 0.1];
        pool.install(|| Solver::new(&problem).unwrap().values(120, at.view()).unwrap())
    };
    assert_eq!(solve(1), solve(3));
}

#[test]
fn periodic_axes_wrap() {
    let at = array![[0.3, 0.1], [2.3, 0.1], [-5.7, 0.1]];
    let values = Solver::new(&load("cosine", 1)).unwrap().values(32, at.view()).unwrap();
    assert!(values.iter().all(|value| (value - values[0]).abs() < 1e-12), "{values}");
}

#[test]
fn a_budget_gives_the_finest_grid_within_it() {
    let solver = Solver::new(&load("concave", 2)).unwrap();
    let cells = solver.cells_within(1e7);
    assert!(solver.work(cells) <= 1e7 && solver.work(cells + 4) > 1e7);
    assert_eq!(solver.cells_within(0.0), 16);
    assert!(solver.cells_within(f64::INFINITY) < 6000);
}

#[test]
fn refuses_what_it_cannot_answer() {
    assert!(Solver::new(&load("burgers", 6)).unwrap_err().to_string().contains("up to 5"));
    let solver = Solver::new(&load("burgers", 1)).unwrap();
    for (cells, at, cause) in [
        (4, array![[0.0, 0.5]], "at least 8"),
        (usize::MAX, array![[0.0, 0.5]], "at most"),
        (16, array![[0.0]], "2 columns"),
        (16, array![[0.0, 0.5], [1.5, 0.5]], "point 2: x1 = 1.5 is outside"),
        (16, array![[0.0, f64::NAN]], "t = NaN"),
    ] {
        let message = solver.values(cells, at.view()).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    // u = x² / (2 (1 − t)) does not exist past t = 1.
    let blow_up = parse(
        "dim = 1\ndomain = [-1, 1]\nt_end = 2\nhamiltonian = '-p1^2 / 2'\ninitial = 'x1^2 / 2'",
    );
    assert!(matches!(Solver::new(&blow_up), Err(Error::TooFast { .. })));
}

#[test]
fn a_drift_that_is_fast_from_the_start_is_not_taken_for_a_blow_up() {
    let problem = crate::support::parse(
        "dim = 1\ndomain = [-1, 1]\nt_end = 20\ninitial = '0'
        hamiltonian = 'p1^2 / 2 + 150 * x1 * p1 - 150 * x1^2'",
    );
    let solver = Solver::new(&problem).unwrap();
    // Its pilot takes thousands of steps.
    assert!(matches!(Solver::within(&problem, 1e3, || true), Err(Error::TooFast { .. })));
    // Every path comes from nearer the origin, so only the scheme's own margin is padded.
    assert_eq!(solver.cost(&[16]).nodes, 25.0);
    let found = solver.values(16, ndarray::array![[0.5, 20.0]].view()).unwrap();
    // The steady root of S²/2 + 150 S − 150 = 0, in u = S x² / 2.
    assert!((found[0] - (22800_f64.sqrt() - 150.0) / 8.0).abs() < 1e-3, "{found}");
}
