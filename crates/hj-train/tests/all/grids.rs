//! Runs on a grid, and evidence that must not overlook a thin wall.

use crate::{built_in, steps, trained, true_error, window};
use hj_problems::Problem;
use hj_train::{GridSolver, Method, Solution, Verdict};
use ndarray::array;

fn solver(problem: &Problem, cells: usize) -> GridSolver {
    GridSolver::builder(&problem.without_exact()).cells(&[cells]).build().unwrap()
}

#[test]
fn a_grid_is_judged_by_coarser_grids() {
    let judged = |name, cells| {
        let problem = built_in(name, 2);
        let solution = solver(&problem, cells).run().unwrap();
        (solution.check().unwrap(), true_error(&problem, &solution).0)
    };
    let (check, mse) = judged("burgers", 192);
    assert_eq!((check.method, check.verdict), (Method::Convergence, Verdict::Ok), "{check}");
    assert!((0.2..5.0).contains(&(check.mse.unwrap() / mse)), "{mse:e}\n{check}");
    // Here the coarser grids miss the tips of the cones, and seem not to converge.
    let (check, mse) = judged("collision", 96);
    assert!(mse < 1e-5 && check.verdict != Verdict::Inaccurate, "{mse:e}\n{check}");
}

#[test]
fn a_grid_resumes_and_is_saved_to_the_same_bits() {
    let problem = built_in("collision", 2).without_exact();
    let mut begun = solver(&problem, 32);
    (0..5).for_each(|_| begun.step().unwrap());
    let state = begun.checkpoint();
    let resume = |cells| GridSolver::builder(&problem).cells(&[cells]).resume(&state).build();
    assert!(resume(40).unwrap_err().to_string().contains("cells was [32, 32]"));
    let folder = tempfile::tempdir().unwrap();
    resume(32).unwrap().run().unwrap().save(&folder).unwrap();
    let at = crate::points(&problem, 50);
    let [whole, resumed] = [begun.run(), Solution::load(&folder)]
        .map(|solution| solution.unwrap().gradients(at.view()).unwrap());
    assert_eq!(whole, resumed);
}

#[test]
fn grids_that_cannot_be_had_are_refused() {
    let refusal = |dim, cells| {
        let builder = GridSolver::builder(&built_in("burgers", dim));
        builder.cells(&[cells]).build().unwrap_err().to_string()
    };
    assert!(refusal(6, 10).contains('5'), "{}", refusal(6, 10));
    assert!(refusal(5, 500).contains("MB"), "{}", refusal(5, 500));
}

#[test]
fn arrival_times_are_those_of_the_front() {
    let problem = window(2, "hamiltonian = 'norm(p)'\ninitial = 'norm(x) - 0.2'");
    let solution = solver(&problem, 80).run().unwrap();
    let places = array![[0.1, 0.0], [0.3, -0.4], [0.95, 0.95]];
    let times = solution.evaluator().unwrap().arrivals(places.view()).unwrap();
    assert!(times[0] == 0.0 && (times[1] - 0.3).abs() < 2e-3 && times[2].is_infinite(), "{times}");
}

#[test]
fn a_wall_that_no_evidence_can_see_never_earns_ok() {
    // The front stops at the wall, which every grid and every path steps over.
    let problem =
        window(2, "hamiltonian = 'where(abs(x1 - 0.1234) < 1e-6, 0, 1) * norm(p)'\ninitial = 'x1'");
    for solution in [solver(&problem, 48).run().unwrap(), trained(&problem, steps(200))] {
        let check = solution.check().unwrap();
        assert_eq!(check.verdict, Verdict::Unverified, "{check}");
    }
}

#[test]
fn a_run_that_is_not_g_at_first_is_refuted_in_any_dimension() {
    let problem = window(30, "hamiltonian = 'p1^2 - p2^2'\ninitial = 'dot(x, x)'");
    let check = trained(&problem, steps(2).initial_feature(false)).check().unwrap();
    assert_eq!((check.method, check.verdict), (Method::Refutation, Verdict::Inaccurate), "{check}");
}

#[test]
fn a_minimum_beside_an_obstacle_does_not_sink() {
    let problem = crate::parsed(
        "t_end = 6\nreach = 'norm(y - [0.5, 0]) - 0.3'\navoid = 'min(0.95 - y[1], norm(y - [0.3, 0.7]) - 0.2)'
[states]\ny = { range = [-1, 1], size = 2 }\n[controls]\na = { radius = 1, size = 2 }\n[dynamics]\ny = 'a'",
    );
    let values = solver(&problem, 40).run().unwrap().values(crate::points(&problem, 2000).view());
    let least = values.unwrap().into_iter().fold(0.0, f64::min);
    assert!((-0.302..-0.28).contains(&least), "{least}");
}
