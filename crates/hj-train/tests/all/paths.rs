//! Refined values and traced paths.

use crate::{built_in, points, regulator, steps, trained, window};
use hj_problems::Problem;

#[track_caller]
fn assert_refines(problem: &Problem, bar: f64) {
    let (solution, points) = (trained(problem, steps(150)), points(problem, 200));
    let refined = solution.refiner().unwrap().gradients(points.view()).unwrap();
    let mse = (refined.u - problem.exact_values(points.view()).unwrap()).pow2().mean().unwrap();
    assert!(mse < bar, "{problem:?}: {mse:e}");
}

#[test]
fn refinement_copes_with_kinks() {
    for (name, dim) in [("burgers", 10), ("burgers", 40), ("concave", 40), ("collision", 10)] {
        assert_refines(&built_in(name, dim), 1e-9);
    }
    assert_refines(&regulator(4), 1e-9);
}

#[test]
fn refinement_copes_with_kinks_that_follow_no_axis() {
    // Two reflections make a rotation.
    let lines = "hamiltonian = '0.5 * dot(p, p)'\ninitial = 'sum(abs(y))'
        exact = 'sum(where(abs(y) < t, y^2 / (2 * t), abs(y) - t / 2))'
        [let]\na = '[3, 1, -4, 1, 5, -9, 2, 6, -5, 3]'\nz = 'x - sum(x) / 5'\ny = 'z - 2 * a * dot(a, z) / dot(a, a)'";
    assert_refines(&window(10, lines), 1e-7);
}

#[test]
fn refinement_copes_with_kinks_in_both_h_and_g() {
    let lines =
        "hamiltonian = 'sum(abs(p))'\ninitial = 'sum(abs(x))'\nexact = 'sum(max(abs(x) - t, 0))'";
    assert_refines(&window(20, lines), 1e-7);
}

#[test]
fn refinement_finds_the_nearest_wall_from_a_ridge() {
    let lines = "hamiltonian = 'norm(p) - 1'\ninitial = '0'\ndirichlet = '0'
        exact = 'min(t, 1 - max(abs(x)))'";
    assert_refines(&window(3, lines), 1e-9);
}

#[test]
fn refinement_follows_a_flow_that_turns_many_times() {
    let lines = "hamiltonian = '24 * (x1 * p2 - x2 * p1) + 0.4 * norm(p)'
        initial = 'norm([x1 - 0.5, x2])'
        exact = 'max(norm(x - 0.5 * [cos(24 * t), sin(24 * t)]) - 0.4 * t, 0)'";
    let (problem, points) = (window(2, lines), ndarray::array![[-0.9, -0.9, 1.0], [0.8, 0.3, 0.7]]);
    let refined = trained(&problem, steps(5)).refiner().unwrap().gradients(points.view()).unwrap();
    let errors = (refined.u - problem.exact_values(points.view()).unwrap()).abs();
    assert!(errors.iter().all(|&error| error < 5e-3), "{errors}");
}

#[test]
fn refinement_is_refused_for_a_nonconvex_h() {
    let error = trained(&built_in("product", 2), steps(1)).refiner().unwrap_err();
    assert!(error.is_bad_input() && error.to_string().contains("neither convex nor concave"));
}

#[test]
fn a_traced_path_and_its_cost_follow_the_riccati_solution_across_slabs() {
    let (start, phase) = ([0.8, -0.5], 0.5 * 3_f64.ln());
    let trace = trained(&regulator(2), steps(1000).dt(0.5)).trace(&start, 1.0).unwrap();
    let last = trace.t.len() - 1;
    assert_eq!((trace.t[0], trace.t[last]), (1.0, 0.0));
    for (row, &t) in trace.t.iter().enumerate() {
        let shrink = (t + phase).cosh() / (1.0 + phase).cosh();
        assert!(
            (0..2).all(|axis| (trace.x[[row, axis]] / (start[axis] * shrink) - 1.0).abs() < 0.01),
            "t = {t}"
        );
    }
    let running = 0.5 * (trace.p.pow2() + trace.x.pow2()).sum_axis(ndarray::Axis(1));
    let cost = (running.sum() - 0.5 * (running[0] + running[last])) / last as f64
        + 0.25 * trace.x.row(last).pow2().sum();
    let optimal = 0.5 * (1.0 + phase).tanh() * 0.89;
    assert!((cost / optimal - 1.0).abs() < 0.01 && (trace.u[0] / optimal - 1.0).abs() < 0.01);
}

#[test]
fn a_path_ends_on_the_boundary_that_it_came_through() {
    let problem = window(1, "hamiltonian = '2 * p1'\ninitial = '0'\ndirichlet = 't'");
    let trace = trained(&problem, steps(10)).trace(&[0.013], 1.0).unwrap();
    let last = trace.t.len() - 1;
    assert!(
        (trace.t[last] - 0.4935).abs() < 1e-9 && (trace.x[[last, 0]] + 1.0).abs() < 1e-9,
        "{trace:?}"
    );
}
