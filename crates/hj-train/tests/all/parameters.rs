//! Open parameters, against closed forms.

use crate::{assert_solves, on_a_grid, parsed, steps, trained, true_error, window};
use hj_problems::{Overrides, Problem};
use ndarray::array;

const SWIMMER: &str = "t_end = 1
final_cost = 'weight * sum(x)'
exact = 'weight * (y + (current - 1) * t)'
[states]
y = [-2, 2]
[controls]
stroke = [-1, 1]
[dynamics]
y = 'stroke + current'
[params]
weight = { range = [1, 2] }
current = { range = [0, 'most'] }
most = 0.5";

#[test]
fn one_solve_serves_every_value_and_gives_the_sensitivities() {
    let problem = parsed(SWIMMER);
    assert_eq!(problem.bounds(), [(-2.0, 2.0), (1.0, 2.0), (0.0, 0.5)]);
    assert_eq!(parsed(&problem.to_text()).open_parameters(), ["weight", "current"]);
    for solution in [on_a_grid(&problem, 12), trained(&problem, steps(600))] {
        let found = solution.gradients(array![[0.5, 1.5, 0.25, 0.8]].view()).unwrap();
        let wrong = &found.p - &array![[1.5, -0.1, 1.2]];
        assert!((found.u[0] + 0.15).abs() < 0.01 && wrong.abs().sum() < 0.1, "{found:?}");
    }
    let closed = Problem::parse(SWIMMER, "swimmer", &Overrides::new().set("weight", "2"));
    assert_eq!(closed.unwrap().open_parameters(), ["current"]);
}

#[test]
fn in_an_equation_they_are_no_part_of_x_or_p() {
    let lines = "hamiltonian = 'k * dot(p, p) / 2'\ninitial = 'dot(x, x) / d'
        exact = 'dot(x, x) / (2 + 2 * k * t)'\n[params]\nk = { range = [0.5, 2] }";
    let problem = window(2, lines);
    assert_eq!(
        (problem.dim(), problem.axis_name(1), problem.axis_name(2)),
        (3, "x2".into(), "k".into())
    );
    assert_solves(&problem, steps(800), 1e-3);
}

#[test]
fn the_ends_of_their_range_take_no_dirichlet_data() {
    let lines = "hamiltonian = 'k * p1'\ninitial = '0'\ndirichlet = 't^2'
        exact = 'max(t - (x1 + 1) / k, 0)^2'\n[params]\nk = { range = [1, 2] }";
    let problem = window(1, lines);
    for solution in [on_a_grid(&problem, 60), trained(&problem, steps(1500))] {
        let (mse, variance) = true_error(&problem, &solution);
        let at_an_end = solution.values(array![[0.5, 1.0, 0.9]].view()).unwrap()[0];
        assert!(mse < 3e-3 * variance && at_an_end.abs() < 0.03, "{mse}, {at_an_end}");
    }
}

#[test]
fn what_must_be_constant_cannot_read_one() {
    for (from, to, cause) in [
        ("t_end = 1", "t_end = 'weight'", "`weight` is open"),
        ("y = [-2, 2]", "y = [-2, 'weight']", "`weight` is open"),
        ("most = 0.5", "most = 0.5\nhalf = 'weight / 2'", "go in [let]"),
        ("range = [1, 2]", "size = 2", "an open parameter needs a `range`"),
        ("range = [1, 2]", "bounds = [1, 2]", "did you mean `range`"),
    ] {
        let error = Problem::parse(&SWIMMER.replace(from, to), "swimmer", &Overrides::new());
        let error = error.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
