//! What is thinner than a cell or a step earns no `ok`, and no simulation steps over it.

use crate::{on_a_grid, parsed, steps, trained};
use hj_problems::Problem;
use hj_train::Verdict;
use ndarray::array;

/// Everything drifts left, through whatever is at 0.
fn conveyor(goal: &str) -> Problem {
    parsed(&format!(
        "t_end = 20\n{goal}\n[states]\nx = [1, 10]\n[controls]\na = [-0.1, 0.1]\n[dynamics]\nx = 'a - 1'"
    ))
}

#[test]
fn no_path_steps_over_a_wall_whatever_describes_it() {
    for wall in
        ["where(abs(x) < 1e-5, -1, 1)", "min(abs(x) - 1e-4, 0.002)", "0.5 - exp(-(x / 1e-4)^2)"]
    {
        for target in ["", "reach = 'x + 1'"] {
            let solution = on_a_grid(&conveyor(&format!("avoid = '{wall}'\n{target}")), 20);
            assert_ne!(solution.check().unwrap().verdict, Verdict::Ok, "{wall}");
            let outcomes = solution
                .simulator()
                .unwrap()
                .outcomes(array![[5.1, 20.0], [5.1, 3.0]].view())
                .unwrap();
            assert_eq!(
                [outcomes[0].success, outcomes[1].success],
                [Some(false), Some(target.is_empty())],
                "{wall}"
            );
        }
    }
    let solution = on_a_grid(&conveyor("avoid = 'where(abs(x) < 1e-5, -1, 1)'"), 20);
    assert_eq!(solution.certifier().unwrap().risk(0.1).run().unwrap().level, None);
}

#[test]
fn a_path_that_bounds_cannot_clear_is_called_unsure() {
    let solution = on_a_grid(&conveyor("avoid = 'sin(x)^2 + cos(x)^2 - 1 + 1e-9'"), 8);
    let outcome = solution.simulator().unwrap().path(&[5.0], 1.0).unwrap().outcome;
    assert!(outcome.success == Some(true) && outcome.unsure);
}

#[test]
fn a_brief_gust_is_met_by_a_simulation_and_keeps_ok_from_a_solution_that_misses_it() {
    let problem = parsed(
        "t_end = 1\navoid = '0.9 - x'\n[states]\nx = [-1, 1]
        [dynamics]\nx = 'exp(-((clock - 0.5037) / 1e-4)^2) / (1e-4 * sqrt(pi))'",
    );
    for solution in [on_a_grid(&problem, 100), trained(&problem, steps(100))] {
        let is_right = (solution.values(array![[0.0, 1.0]].view()).unwrap()[0] + 0.1).abs() < 0.02;
        assert!(is_right || solution.check().unwrap().verdict != Verdict::Ok);
        let outcome = solution.simulator().unwrap().path(&[0.0], 1.0).unwrap().outcome;
        assert!((outcome.value + 0.1).abs() < 1e-3, "{outcome:?}");
    }
}

#[test]
fn a_grid_whose_nodes_miss_a_wall_is_not_ok() {
    let problem = parsed(
        "t_end = 8\nreach = 'at[1] - 1'\navoid = 'abs(at[1] - 4.13) - 0.05'
        [states]\nat = { range = [[0, 8], [0, 6]] }\n[controls]\nv = { radius = 1, size = 2 }\n[dynamics]\nat = 'v'",
    );
    assert_eq!(on_a_grid(&problem, 32).check().unwrap().verdict, Verdict::Unverified);
}

#[test]
fn a_path_that_has_arrived_keeps_its_success_when_it_leaves_where_the_problem_is_defined() {
    let tank = parsed(
        "t_end = 3\nreach = 'h - 0.2'\n[states]\nh = [0.05, 1]\n[controls]\nvalve = [0.5, 1]
        [dynamics]\nh = '-valve * sqrt(h)'",
    );
    let path = trained(&tank, steps(50)).simulator().unwrap().path(&[0.1], 3.0).unwrap();
    assert_eq!((path.outcome.success, path.outcome.decided_at), (Some(true), Some(3.0)));
    assert!(path.x.iter().all(|&height| (0.0..=0.1).contains(&height)) && path.t.len() < 101);
}
