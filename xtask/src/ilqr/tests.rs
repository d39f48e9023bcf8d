use super::Search;
use crate::truth::{Truth, reference_file};
use hj_problems::{Overrides, Problem, catalogue};
use ndarray::{Array1, array, s};

const FREE: Search = Search { limit: f64::INFINITY, effort: 1.0, steps: 1, starts: 1 };

fn line(costs: &str, control: &str, rate: &str) -> Problem {
    let text = format!(
        "t_end = 2\n{costs}\nstates = {{ y = [-3, 3] }}\ncontrols = {{ u = {control} }}\ndynamics = {{ y = '{rate}' }}"
    );
    Problem::parse(&text, "line.toml", &Overrides::new()).unwrap()
}

/// A real path's cost is never under the least, and should be barely over it.
fn assert_just_above(found: &Array1<f64>, least: &Array1<f64>) {
    let excess = found / least - 1.0;
    assert!(excess.iter().all(|excess| (-1e-6..1e-3).contains(excess)), "{excess}");
}

#[test]
fn an_unstable_regulator_has_the_cost_of_its_riccati_equation() {
    let problem = line("running_cost = '3 * y^2 + dot(u, u)'", "{ size = 1 }", "y + u[1]");
    let states = array![[-2.0], [0.5]];
    // P' = 3 + 2 P − P², from P = 0.
    let riccati = 1.0 + 2.0 * (2.0 * problem.t_end() - 0.5_f64.atanh()).tanh();
    let found = FREE.least_costs(&problem, states.view()).unwrap();
    assert_just_above(&found, &(states.column(0).pow2() * riccati));
}

#[test]
fn a_limited_control_saturates_only_where_it_must() {
    let problem = line("running_cost = 'u^2'\nfinal_cost = '50 * y^2'", "[-1, 1]", "u");
    let states = array![[3.0], [-2.5], [1.0]];
    let least = states.column(0).mapv(|y: f64| {
        let speed = (50.0 * y.abs() / 101.0).min(1.0);
        2.0 * speed * speed + 50.0 * (y.abs() - 2.0 * speed).powi(2)
    });
    let found = Search { limit: 1.0, ..FREE }.least_costs(&problem, states.view()).unwrap();
    assert_just_above(&found, &least);
}

#[test]
fn it_agrees_with_the_reference_costs_of_a_smooth_and_a_stiff_problem() {
    for (name, steps) in [("satellite", 64), ("viscous-flow", 2560)] {
        let problem = catalogue::load(name, &Overrides::new()).unwrap();
        let truth = Truth::read(&reference_file(name), problem.dim()).unwrap();
        let states = truth.points.slice(s![..2, ..-1]);
        let found = Search { steps, ..FREE }.least_costs(&problem, states).unwrap();
        let gaps = found / truth.values.slice(s![..2]) - 1.0;
        assert!(gaps.iter().all(|gap| gap.abs() < 2e-3), "{name}: {gaps}");
    }
}
