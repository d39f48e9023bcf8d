//! What `u` means for each kind of goal, and the controller that it gives.

use crate::{assert_solves, on_a_grid, parsed, points, steps, trained, true_error};
use hj_problems::Problem;
use hj_train::{Method, Solution, Verdict};
use ndarray::{Array2, array};

/// `ẏ = a + gust`, with `a` in `set` and the gust at most `gust`.
fn on_a_line(goal: &str, set: &str, gust: f64) -> Problem {
    parsed(&format!(
        "t_end = 1\n{goal}\n[states]\ny = [-2, 2]\n[controls]\na = {set}
[disturbances]\ngust = [-{gust}, {gust}]\n[dynamics]\ny = 'a + gust'"
    ))
}

#[track_caller]
fn assert_both_methods_solve(problem: &Problem) {
    let (mse, variance) = true_error(problem, &on_a_grid(problem, 400));
    assert!(mse < 1e-4 * variance, "on a grid, {:.1e} of the variance", mse / variance);
    assert_solves(problem, steps(600), 2e-3);
}

const REACH: &str = "reach = 'abs(y) - 0.3'\nexact = 'max(abs(y) - 0.75 * t, 0) - 0.3'";

#[test]
fn reach_is_the_least_margin_against_the_disturbance() {
    assert_both_methods_solve(&on_a_line(REACH, "[-1, 1]", 0.25));
}

#[test]
fn avoid_is_the_greatest_margin() {
    let goal = "avoid = 'abs(y) - 0.3'\nexact = 'max(abs(y) - 0.5 * t, 0) - 0.3'";
    assert_both_methods_solve(&on_a_line(goal, "[-0.5, 0.5]", 1.0));
}

#[test]
fn an_obstacle_counts_until_the_target_is_reached() {
    // The target lies to the right, and the obstacle rises to meet it: 1 − y and y − 0.6 cross at 0.8.
    let goal = "reach = '1 - y'\navoid = '0.6 - y'\nexact = 'max(1 - y - t, y - 0.6, 0.2)'";
    assert_both_methods_solve(&on_a_line(goal, "[-1, 1]", 0.0));
}

#[test]
fn costs_are_discounted_and_can_be_maximised() {
    // The best control is e^(−t/2) with t to go, and gains half its square.
    let goal = "maximise = true\ndiscount = 0.5\nfinal_cost = 'y'\nrunning_cost = '-a^2 / 2'
exact = 'exp(-t / 2) * (y + 1 - exp(-t / 2))'";
    assert_both_methods_solve(&on_a_line(goal, "{ size = 1 }", 0.0));
    let goal = "final_cost = 'y^2 / 2'\nrunning_cost = 'a^2 / 2'\nexact = 'y^2 / (2 + 2 * t)'";
    assert_both_methods_solve(&on_a_line(goal, "{ size = 1 }", 0.0));
}

#[test]
fn an_obstacle_moves_with_the_clock_and_not_with_the_time_to_go() {
    // It is nearest at the end, when the clock reads 1 and the controller has gained 0.5 t.
    let goal = "avoid = 'y - 2 * clock'\nexact = 'y - 2 + 0.5 * t'";
    assert_both_methods_solve(&on_a_line(goal, "[-0.5, 0.5]", 0.0));
}

#[test]
fn plain_files_take_a_discount_and_obstacles() {
    assert_both_methods_solve(&parsed(
        "dim = 1\ndomain = [-2, 2]\nt_end = 1\ndiscount = 1\nhamiltonian = '0 * p1'\ninitial = '2 + sin(x1)'
at_least = '1'\nexact = 'max((2 + sin(x1)) * exp(-t), 1)'",
    ));
}

#[test]
fn a_tube_keeps_its_bounds_however_little_it_is_trained() {
    let problem = on_a_line("reach = '1 - y'\navoid = '0.6 - y'", "[-1, 1]", 0.2);
    let at = points(&problem, 500);
    let values = trained(&problem, steps(3)).values(at.view()).unwrap();
    for (u, y) in values.iter().zip(at.column(0)) {
        assert!((y - 0.6 - 1e-6..=(1.0 - y).max(y - 0.6) + 1e-6).contains(u), "{u} at {y}");
    }
}

#[test]
fn the_controller_drives_to_the_target_against_the_worst_gust() {
    let solution = on_a_grid(&on_a_line(REACH, "[-1, 1]", 0.25), 200);
    let inputs = solution.controller().unwrap().inputs(array![[1.5, 1.0], [-1.5, 0.5]].view());
    assert_eq!(inputs.unwrap(), array![[-1.0, 0.25], [1.0, -0.25]]);
    let simulator = solution.simulator().unwrap();
    let path = simulator.path(&[1.0], 1.0).unwrap();
    assert!((path.x[[100, 0]] - 0.25).abs() < 1e-9 && (path.outcome.value + 0.05).abs() < 1e-9);
    let outcomes = simulator.outcomes(array![[-1.0, 1.0], [-1.0, 0.5]].view()).unwrap();
    assert_eq!([outcomes[0].success, outcomes[1].success], [Some(true), Some(false)]);
    assert!(simulator.path(&[1.0], 2.0).unwrap_err().to_string().contains("outside 0 to 1"));
}

#[test]
fn a_certificate_covers_nearly_all_of_the_true_set_and_is_saved() {
    let solution = on_a_grid(&on_a_line(REACH, "[-1, 1]", 0.25), 200);
    let certificate = solution.certifier().unwrap().risk(0.01).run().unwrap();
    // Exactly the states within 1.05 of the origin succeed.
    assert!((0.51..0.531).contains(&certificate.volume), "{certificate}");
    let folder = tempfile::tempdir().unwrap();
    solution.with_certificate(certificate.clone()).save(&folder).unwrap();
    assert_eq!(Solution::load(&folder).unwrap().certificate(), Some(&certificate));

    let hopeless = on_a_grid(&on_a_line("reach = 'abs(y) + 0.1'", "[-1, 1]", 0.0), 40);
    assert_eq!(hopeless.certifier().unwrap().risk(0.1).run().unwrap().level, None);
}

#[test]
fn certificates_of_a_poor_run_are_wrong_no_more_often_than_they_say() {
    let (risk, problem) = (0.2, on_a_line("reach = 'abs(y) - 0.3'", "[-1, 1]", 0.25));
    let solution = trained(&problem, steps(2).width(8).depth(1));
    let states = Array2::from_shape_fn((4000, 2), |(row, col)| [row as f64 / 1e3 - 2.0, 1.0][col]);
    let values = solution.values(states.view()).unwrap();
    let outcomes = solution.simulator().unwrap().step(0.25).outcomes(states.view()).unwrap();
    let is_wrong = |&seed: &u64| {
        let certifier = solution.certifier().unwrap().step(0.25).risk(risk).confidence(0.8);
        let level = certifier.seed(seed).run().unwrap().level.unwrap();
        let inside = Vec::from_iter(outcomes.iter().zip(&values).filter(|(_, u)| **u <= level));
        let failures = inside.iter().filter(|(outcome, _)| outcome.success == Some(false)).count();
        assert!(failures > 0, "the set should reach past the safe one");
        failures as f64 > risk * inside.len() as f64
    };
    assert!((0..20).filter(is_wrong).count() <= 4);
}

#[test]
fn a_game_in_many_dimensions_gets_a_bracket_and_a_true_verdict() {
    let problem = parsed(
        "t_end = 1\nreach = 'norm(y) + z[1] - 0.3'
exact = 'max(norm(y) - t, 0) + 0.25 * min(norm(y), t) + z[1] - 0.3'
[states]\ny = { range = [-1, 1], size = 2 }\nz = { range = [-0.5, 0.5], size = 2 }
[controls]\na = { radius = 1, size = 2 }\n[disturbances]\ngust = { radius = 0.25, size = 2 }
[dynamics]\ny = 'a'\nz = 'gust'",
    );
    for (count, verdict) in [(2, Verdict::Inaccurate), (600, Verdict::Ok)] {
        let solution = trained(&problem, steps(count));
        let (check, (mse, variance)) = (solution.check().unwrap(), true_error(&problem, &solution));
        assert_eq!((check.method, check.verdict), (Method::Bracket, verdict), "{check}");
        assert_eq!(mse < 1e-3 * variance, verdict == Verdict::Ok, "{:e}", mse / variance);
        assert!(check.bracket.is_some() && check.wrong_sign.is_some(), "{check}");
    }
}
