//! Short solves of the kinds of problem on which a network that reads itself can run away.

use crate::{assert_solves, parsed, points, steps, trained, true_error, window};
use hj_problems::{Overrides, Problem};
use hj_train::{Method, Solution};
use ndarray::{Array2, array, s};
use std::path::{Path, PathBuf};

fn case_file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases").join(name)
}

fn case(name: &str) -> Problem {
    Problem::from_file(case_file(&format!("{name}.toml")), &Overrides::new()).unwrap()
}

/// Trains on a case for `count` steps, and holds its MSE to `share` of the variance.
#[track_caller]
fn solved(name: &str, count: usize, share: f64) -> Solution {
    let problem = case(name);
    let solution = trained(&problem, steps(count));
    let (mse, variance) = if problem.has_exact() {
        true_error(&problem, &solution)
    } else {
        let text = std::fs::read_to_string(case_file(&format!("{name}.csv"))).unwrap();
        let cells = text.lines().skip(1).flat_map(|line| line.split(','));
        let (cells, cols) = (Vec::from_iter(cells.map(|c| c.parse().unwrap())), problem.dim() + 2);
        let rows = Array2::from_shape_vec((cells.len() / cols, cols), cells).unwrap();
        let (values, truth) =
            (solution.values(rows.slice(s![.., ..-1])).unwrap(), rows.column(cols - 1));
        ((values - truth).pow2().mean().unwrap(), truth.var(0.0))
    };
    assert!(mse < share * variance, "{name}: {:.1e} of the variance", mse / variance);
    solution
}

#[test]
fn a_disc_makes_a_full_turn() {
    solved("turning-disc", 600, 1e-5);
}

/// One step of RK4 for each radian would leave 8e-3.
#[test]
fn a_steered_state_of_many_dimensions_follows_a_fast_spin() {
    let problem = window(
        6,
        "hamiltonian = '7.5 * dot(turned, p) + 0.2 * norm(p)'\ninitial = 'norm(x - 0.3)'
        exact = 'max(norm(x * cos(7.5 * t) - turned * sin(7.5 * t) - 0.3) - 0.2 * t, 0)'
        [let]\nturned = '[-x2, x1, -x4, x3, -x6, x5]'",
    );
    assert_solves(&problem, steps(150), 2e-4);
}

#[test]
fn the_gradient_is_carried_round_a_turn_without_the_moving_frame() {
    let problem = case("turning-disc");
    let options = steps(1500).coasting(0).initial_feature(false);
    assert_solves(&problem, options, 1e-4);
}

#[test]
fn paths_that_must_leave_the_window_far_behind_are_still_steered() {
    // No control reaches `x1`, which grows eightfold, and `x2` is unstable unless it is steered.
    let lines = "dim = 2\ndomain = [-1, 1]\nt_end = 14
        hamiltonian = '0.5 * (p2^2 - x2^2 - x2 * p2) - 0.15 * x1 * p1'
        initial = '0.5 * x1^2 + 0.25 * (1 + sqrt(5)) * x2^2'
        exact = '0.5 * x1^2 * exp(0.3 * t) + 0.25 * (1 + sqrt(5)) * x2^2'";
    assert_solves(&parsed(lines), steps(1500), 5e-4);
}

#[test]
fn a_jump_is_carried_at_its_full_height() {
    solved("square-wave", 300, 1e-4);
}

#[test]
fn a_front_moves_a_jump() {
    let lines = "hamiltonian = '0.4 * abs(p1)'\ninitial = 'abs(x1) > 0.3'\nexact = 'abs(x1) > 0.3 + 0.4 * t'";
    let problem = window(1, lines);
    assert_solves(&problem, steps(1500), 3e-2);
}

#[test]
fn a_speed_or_a_cost_may_jump() {
    solved("reinitialise", 1500, 1e-4);
    solved("time-to-reach", 1500, 1e-4);
}

#[test]
fn h_may_be_defined_for_positive_slopes_alone() {
    solved("savings", 600, 1e-5);
    let problem = parsed(
        "dim = 1\ndomain = [1, 5]\nt_end = 3\nhamiltonian = '1 + log(p1)'\ninitial = 'log(x1)'
         exact = '(1 + t) * log(x1 / (1 + t))'",
    );
    assert_solves(&problem, steps(800), 1e-5);
}

#[test]
fn a_car_swings_up_a_mountain() {
    solved("mountain-car", 3000, 2e-2);
}

#[test]
fn a_rockets_paths_leave_the_window() {
    solved("rocket", 1200, 2e-2);
}

#[test]
fn a_quadrotor_agrees_with_its_optimised_paths() {
    let check = trained(&case("planar-quadrotor"), steps(5000)).check().unwrap();
    assert!(
        check.method == Method::Paths && check.mse < check.variance.map(|v| 3e-3 * v),
        "{check}"
    );
}

#[test]
fn a_car_that_faces_away_from_its_goal_picks_a_side_and_turns() {
    let trace = solved("long-drive", 3000, 1e-3).trace(&[3.0, 0.0, 0.0], 6.0).unwrap();
    // It turns through π + 2 atan ⅓ on a unit circle, after which the goal's centre is 3 ahead.
    let nearest = 3.0 + std::f64::consts::PI + 2.0 * (1.0_f64 / 3.0).atan() - 6.0;
    let end = trace.x.row(trace.t.len() - 1);
    assert!((end[0].hypot(end[1]) - nearest).abs() < 0.05, "{end}");
}

#[test]
fn a_tubes_path_stands_still_once_it_is_nearest() {
    let problem = window(2, "hamiltonian = 'max(0, -p1)'\ninitial = 'norm(x)'");
    let trace = trained(&problem, steps(200)).trace(&[-0.4, 0.3], 1.0).unwrap();
    let (last, end) = (trace.t.len() - 1, trace.x.row(trace.t.len() - 1));
    assert!(trace.t[last] == 0.0 && end[0].abs() < 0.005 && (end[1] - 0.3).abs() < 1e-9, "{end}");
}

#[test]
fn characteristics_may_spread_two_hundredfold() {
    let lines =
        "hamiltonian = '100 * p1^2'\ninitial = '0.5 * x1^2'\nexact = '0.5 * x1^2 / (1 + 200 * t)'";
    let problem = window(1, lines);
    assert_solves(&problem, steps(1500), 1e-3);
}

#[test]
fn what_is_known_holds_before_the_network_has_learned_anything() {
    let problem = case("long-drive");
    let (solution, mut points) = (trained(&problem, steps(20)), points(&problem, 2000));
    let initial = (points.column(0).pow2() + points.column(1).pow2()).sqrt() - 1.0;
    let u = solution.values(points.view()).unwrap();
    assert!(u.iter().zip(&initial).all(|(u, g)| (-1.0 - 1e-5..g + 1e-5).contains(u)));
    points.column_mut(3).fill(0.0);
    assert!((solution.values(points.view()).unwrap() - initial).iter().all(|gap| gap.abs() < 1e-5));

    // The data on a face counts too: here u is 2t − x − 1 wherever that is positive.
    let inflow = window(1, "hamiltonian = '2 * p1'\ninitial = '0'\ndirichlet = '2 * t'");
    let u = trained(&inflow, steps(600)).values(array![[-0.5, 0.9]].view()).unwrap();
    assert!((u[0] - 1.3).abs() < 0.02, "{u}");
}

#[test]
fn a_costate_keeps_to_its_side_of_a_pole_of_h() {
    let problem = parsed(
        "dim = 1\ndomain = [1, 5]\nt_end = 3\nhamiltonian = '-1 / p1'\ninitial = '2 * sqrt(x1)'
         exact = '2 * sqrt((1 + t) * x1)'",
    );
    assert_solves(&problem, steps(800), 1e-5);
}

#[test]
fn a_stiff_unstable_regulator_does_not_overshoot_its_way_to_infinity() {
    // The Riccati equation is P' = 20 (3 + 2P − P²), with the roots 3 and −1.
    let lines = "hamiltonian = '10 * (p1^2 - 2 * x1 * p1 - 3 * x1^2)'\ninitial = '0'
        exact = '1.5 * x1^2 * (1 - exp(-80 * t)) / (1 + 3 * exp(-80 * t))'";
    assert_solves(&window(1, lines), steps(1500), 1e-3);
}

#[test]
fn a_path_rests_at_its_goal_for_most_of_a_long_horizon() {
    let lines = "hamiltonian = '6 * (norm(p) - norm(x))'\ninitial = '0'
        exact = '0.5 * (norm(x)^2 - max(norm(x) - 6 * t, 0)^2)'";
    assert_solves(&window(3, lines), steps(1500), 1e-2);
}

#[test]
fn a_tubes_paths_may_escape_to_infinity() {
    // Back in time x' = 4x³, which blows up from most of the window. No path gets nearer than it starts.
    let lines = "hamiltonian = 'max(0, -4 * x1^3 * p1)'\ninitial = 'x1^2'\nexact = 'x1^2'";
    assert_solves(&window(1, lines), steps(600), 1e-5);
}
