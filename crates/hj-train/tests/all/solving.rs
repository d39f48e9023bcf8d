//! Short solves of each kind of problem.

use crate::{
    assert_solves, built_in, parsed, points, regulator, steps, trained, true_error, window,
};
use hj_train::{Options, Scheme, Trainer};
use ndarray::{Array1, array, s};

#[test]
fn kinks_of_g_open_into_fans_or_stay() {
    assert_solves(&built_in("burgers", 1), steps(1500), 1e-7);
    assert_solves(&built_in("concave", 10), steps(600), 1e-5);
}

#[test]
fn the_value_never_runs_away_after_its_own_target() {
    let problem = window(
        1,
        "hamiltonian = '0.5 * p1^2'\ninitial = '0.5 * x1^2'\nexact = '0.5 * x1^2 / (1 + t)'",
    );
    for seed in [0, 7, 8] {
        assert_solves(&problem, steps(600).seed(seed), 1e-5);
    }
}

#[test]
fn straight_characteristics_that_spread_twentyfold_are_solved() {
    let lines =
        "hamiltonian = '10 * p1^2'\ninitial = '0.5 * x1^2'\nexact = '0.5 * x1^2 / (1 + 20 * t)'";
    assert_solves(&window(1, lines), steps(1500).seed(2), 1e-4);
}

#[test]
fn fronts_leave_a_flat_region_behind() {
    assert_solves(&built_in("collision", 2), steps(1500), 1e-5);
    let mirrored = "hamiltonian = '-abs(p1)'\ninitial = '-abs(x1)'\nexact = 'min(t - abs(x1), 0)'";
    assert_solves(&window(1, mirrored), steps(1200), 3e-6);
}

#[test]
fn a_corner_of_h_may_be_written_as_a_choice() {
    let lines = "hamiltonian = 'where(p1 > 0, p1, -0.5 * p1)'\ninitial = 'abs(x1)'
        exact = 'max(x1 - t, -x1 - 0.5 * t, 0)'";
    assert_solves(&window(1, lines), steps(1200), 2e-4);
}

#[test]
fn a_path_that_arrives_and_rests_costs_nothing_more() {
    let lines = "hamiltonian = 'norm(p) - norm(x)'\ninitial = '0'
        exact = '0.5 * (norm(x)^2 - max(norm(x) - t, 0)^2)'";
    assert_solves(&window(2, lines), steps(1500), 1e-4);
}

#[test]
fn a_nonconvex_riemann_problem_reaches_the_viscosity_solution() {
    let problem = built_in("quartic-riemann", 1);
    let points = points(&problem, 500);
    // Hopf's formula for concave data: the least of px − tH(p) over |p| ≤ 2.
    let hopf = |x: f64, t: f64| {
        let slopes = (-2000..=2000).map(|k| f64::from(k) / 1000.0);
        slopes
            .map(|p| p * x - t * 0.25 * (p * p - 1.0) * (p * p - 4.0))
            .fold(f64::INFINITY, f64::min)
    };
    let truth: Array1<f64> = points.rows().into_iter().map(|row| hopf(row[0], row[1])).collect();
    let mse = (trained(&problem, steps(2500)).values(points.view()).unwrap() - truth)
        .pow2()
        .mean()
        .unwrap();
    assert!(mse < 2e-4, "{mse}");
}

#[test]
fn euler_slabs_land_on_the_schemes_own_error_and_the_default_scheme_far_below() {
    let (problem, options) = (built_in("advection", 1), steps(600).dt(0.5));
    let (euler, _) =
        true_error(&problem, &trained(&problem, options.clone().scheme(Scheme::Euler)));
    assert!((euler / 9.6e-4 - 1.0).abs() < 0.25, "{euler}");
    assert_solves(&problem, options, 1e-5);
}

#[test]
fn slabs_on_an_open_window_join_into_one_function() {
    assert_solves(&regulator(2), steps(500).dt(0.4), 1e-4);
}

#[test]
fn an_inflow_boundary_feeds_the_domain_and_outflow_data_is_ignored() {
    let lines =
        "hamiltonian = '1.5 * p1'\ninitial = 'sin(x1 + 1)^2'\ndirichlet = 'where(x1 < 0, t^2, 5)'";
    let exact =
        "exact = 'where(x1 + 1 > 1.5 * t, sin(x1 + 1 - 1.5 * t)^2, (t - (x1 + 1) / 1.5)^2)'";
    assert_solves(&window(1, &format!("{lines}\n{exact}")), steps(1200), 1e-4);
}

#[test]
fn a_front_enters_constant_data_through_the_walls() {
    let lines = "hamiltonian = 'abs(p1) - 1'\ninitial = '0'\ndirichlet = '0'\nexact = 'min(t, 1 - abs(x1))'";
    assert_solves(&window(1, lines), steps(2000), 1e-4);
}

#[test]
fn odd_units_far_from_the_origin_solve_like_the_tidy_twin() {
    let problem = parsed(
        "dim = 1\ndomain = [4999990, 5000010]\nt_end = 3600\nhamiltonian = '0.5 * p1^2 / 36000'
         initial = '1e8 + 100 * abs(x1 - 5e6)'\nlet = { y = '(x1 - 5e6) / 10', s = 't / 3600' }
         exact = '1e8 + 1000 * where(abs(y) < s, y^2 / (2 * s), abs(y) - s / 2)'",
    );
    assert_solves(&problem, steps(1500), 1e-5);
}

#[test]
fn the_final_time_alone_can_be_trained_on_a_periodic_domain() {
    let (problem, options) = (built_in("advection", 1), steps(600).final_time_only(true));
    let (solution, mut points) = (trained(&problem, options), points(&problem, 500));
    assert!(!solution.covers(array![0.0, 0.5].view()));
    points.column_mut(1).fill(1.0);
    let errors =
        solution.values(points.view()).unwrap() - problem.exact_values(points.view()).unwrap();
    assert!(errors.pow2().mean().unwrap() < 1e-5);
}

#[test]
fn effort_stops_once_the_answer_has_settled() {
    let solution = trained(&built_in("zero", 1), Options::new().first_round(300).settle(1e-2));
    assert_eq!(solution.history().last().unwrap().step, 900);
    assert!(solution.values(array![[0.3, 0.7]].view()).unwrap()[0].abs() < 1e-3);
}

#[test]
fn derivatives_match_the_closed_form_and_periodic_axes_wrap() {
    let problem = regulator(3);
    let (solution, points) = (trained(&problem, steps(800)), points(&problem, 200));
    let (found, mut evaluator) =
        (solution.gradients(points.view()).unwrap(), solution.evaluator().unwrap());
    for (row, point) in points.rows().into_iter().enumerate() {
        let (x, riccati) = (point.slice(s![..3]), (point[3] + 0.5 * 3_f64.ln()).tanh());
        assert!((&found.p.row(row) - &x * riccati).iter().all(|error| error.abs() < 0.05));
        assert!((found.u_t[row] - 0.5 * (1.0 - riccati * riccati) * x.dot(&x)).abs() < 0.1);
        let mut gradient = [0.0; 3];
        assert_eq!(evaluator.at(&point.to_vec(), &mut gradient).unwrap(), found.u[row]);
        assert_eq!(gradient.to_vec(), found.p.row(row).to_vec());
    }
    let periodic = trained(&built_in("advection", 1), steps(30));
    let values = periodic
        .values(array![[1.0, 0.5], [1.0 + 2e6 * std::f64::consts::PI, 0.5]].view())
        .unwrap();
    assert!((values[0] - values[1]).abs() < 1e-6);
}

#[test]
fn probing_finds_how_h_bends() {
    for (dim, hamiltonian, expected) in [
        (100, "dot(p, p) + norm(p)", "H is convex in p, has kinks, and depends on neither"),
        (
            100,
            "dot(p, p) - 1.5 * (sum(p) / 10)^2",
            "H is neither convex nor concave in p, is smooth",
        ),
        (20, "dot(p, p) - 0.2 * abs(p7)", "H is neither convex nor concave in p, has kinks"),
        (2, "-t * sqrt(1 + dot(p, p))", "H is concave in p, is smooth, and depends on t"),
        (2, "sum(p * sign(p))", "H is convex in p, has kinks"),
        (1, "where(p1 > 0, p1^3, 0.5 * p1^3)", "H is neither convex nor concave in p"),
        (2, "abs(x2) * p1", "H is linear in p, is smooth, and depends on x;"),
    ] {
        let problem = window(dim, &format!("hamiltonian = '{hamiltonian}'\ninitial = 'dot(x, x)'"));
        let trainer = Trainer::builder(&problem).build().unwrap();
        assert!(
            trainer.reasons()[0].starts_with(expected),
            "{hamiltonian}: {}",
            trainer.reasons()[0]
        );
    }
}
