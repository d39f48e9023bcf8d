//! Forward sets, and sets that are asked at the end of the time alone.

use crate::{on_a_grid, parsed, steps, trained, true_error};
use hj_problems::Problem;
use hj_train::{Solution, Verdict};
use ndarray::{Array2, array};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

/// `ẏ = rate`, with `a` from 0.5 to 1 and a gust of at most 0.25.
fn on_a_line(goal: &str, rate: &str) -> Problem {
    parsed(&format!(
        "t_end = 1\n{goal}\n[states]\ny = [-2, 2]\n[controls]\na = [0.5, 1]
[disturbances]\ngust = [-0.25, 0.25]\n[dynamics]\ny = '{rate}'"
    ))
}

#[track_caller]
fn solved_by_both(problem: &Problem) -> [Solution; 2] {
    [(on_a_grid(problem, 400), 1e-4), (trained(problem, steps(600)), 2e-3)].map(
        |(solution, bar)| {
            let (mse, variance) = true_error(problem, &solution);
            assert!(mse < bar * variance, "{:.1e} of the variance", mse / variance);
            solution
        },
    )
}

#[test]
fn a_forward_tube_holds_all_that_controls_and_disturbances_can_get_to() {
    let goal = "start = 'abs(y) - 0.3'\nexact = 'max(y - 1.25 * t, -y, 0) - 0.3'";
    let [grid, _] = solved_by_both(&on_a_line(goal, "a + gust"));
    // The path leads back to the start, and shows the inputs that go forward along it.
    let path = grid.simulator().unwrap().path(&[1.5], 1.0).unwrap();
    assert_eq!(path.outcome.success, Some(true));
    assert_eq!(path.inputs.row(0), array![1.0, 0.25]);
    assert!((path.x[[path.t.len() - 1, 0]] - 0.25).abs() < 1e-6);
    assert!(grid.filter().unwrap_err().to_string().contains("`start`"));
}

#[test]
fn the_time_of_a_forward_set_runs_from_its_start() {
    let exact = "max(y - 1.25 * t^2, 0.25 * t^2 - y, 0) - 0.3";
    let goal = format!("start = 'abs(y) - 0.3'\ntube = false\nexact = '{exact}'");
    solved_by_both(&on_a_line(&goal, "(clock + t) * (a + gust)"));
}

#[test]
fn the_least_time_from_a_start_has_no_horizon() {
    let file = "t_end = inf\nstart = 'abs(y) - 0.2'\n[states]\ny = [-2, 2]
[controls]\na = [-0.5, 2]\n[dynamics]\ny = 'a'";
    let times = on_a_grid(&parsed(file), 400).values(array![[1.2], [-1.2]].view()).unwrap();
    assert!((times[0] - 0.5).abs() < 0.01 && (times[1] - 2.0).abs() < 0.02, "{times}");
}

#[test]
fn a_target_at_the_end_alone_is_missed_by_a_path_that_passes_through() {
    let exact = "max(y + 0.75 * t, -y - 0.75 * t) - 0.3";
    let goal = format!("reach = 'abs(y) - 0.3'\ntube = false\nexact = '{exact}'");
    // The gust undoes all that the control can do about its middle.
    for solution in solved_by_both(&on_a_line(&goal, "a + gust")) {
        let starts = array![[0.0, 1.0], [-0.7, 1.0]];
        let outcomes = solution.simulator().unwrap().outcomes(starts.view()).unwrap();
        assert_eq!([outcomes[0].success, outcomes[1].success], [Some(false), Some(true)]);
        assert!((outcomes[0].value - 0.45).abs() < 0.01 && outcomes[1].decided_at.is_none());
        let certificate = solution.certifier().unwrap().risk(0.05).run().unwrap();
        assert!((0.13..0.16).contains(&certificate.volume), "{certificate}");
        assert!(certificate.to_string().contains("at the end"), "{certificate}");
    }
}

#[test]
fn an_obstacle_at_the_end_alone_may_be_crossed() {
    let exact = "max(y + t, -y - 0.5 * t) - 0.3";
    let goal = format!("avoid = 'abs(y) - 0.3'\ntube = false\nexact = '{exact}'");
    for solution in solved_by_both(&on_a_line(&goal, "a + 0 * gust")) {
        assert_eq!(solution.check().unwrap().verdict, Verdict::Ok);
        // Only those from −0.8 to −0.7 must end in it.
        let certificate = solution.certifier().unwrap().risk(0.01).run().unwrap();
        assert!((0.96..0.985).contains(&certificate.volume), "{certificate}");
    }
}

#[test]
fn an_obstacle_may_count_all_the_way_to_a_target_at_the_end() {
    let line = |tube: &str, exact: &str| {
        let sets = "reach = '0.5 - y'\navoid = 'abs(y) - 0.2'";
        on_a_line(&format!("{sets}\ntube = {tube}\nexact = '{exact}'"), "0.75 + 0 * (a + gust)")
    };
    let at_end = line("false", "max(0.5 - y - 0.75 * t, 0.2 - abs(y + 0.75 * t))");
    let all_the_way = line("'avoid'", "max(0.5 - y - 0.75 * t, 0.2 - max(y, -y - 0.75 * t, 0))");
    for (problem, succeeds) in [(at_end, true), (all_the_way, false)] {
        for solution in solved_by_both(&problem) {
            let outcome = solution.simulator().unwrap().path(&[-0.22], 1.0).unwrap().outcome;
            assert_eq!(outcome.success, Some(succeeds));
        }
    }
}

/// The share of the ends of paths with extreme turns that lie outside by more than 1% of the window.
fn escaped(solution: &Solution) -> f64 {
    let mut rng = StdRng::seed_from_u64(0);
    let mut ends = Array2::ones((2000, 4));
    for mut end in ends.outer_iter_mut() {
        let way = [(); 3].map(|()| rng.random_range(-1.0..1.0_f64));
        let length = way.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
        let [mut x, mut y, mut heading] = way.map(|entry| 0.3 * entry / length);
        let mut turn = if rng.random() { 1.0 } else { -1.0 };
        for _ in 0..200 {
            turn *= if rng.random_ratio(1, 100) { -1.0 } else { 1.0 };
            let midway = heading + 0.0025 * turn;
            (x, y, heading) =
                (x + 0.005 * midway.cos(), y + 0.005 * midway.sin(), midway + 0.0025 * turn);
        }
        end.assign(&array![x, y, heading, 1.0]);
    }
    let found = solution.gradients(ends.view()).unwrap();
    let distances = found.u.iter().zip(found.p.outer_iter()).map(|(u, p)| u / p.dot(&p).sqrt());
    distances.filter(|&distance| distance > 0.01 * 3.0).count() as f64 / 2000.0
}

#[test]
fn extreme_paths_of_a_dubins_car_end_in_its_forward_set() {
    let problem = parsed(
        "t_end = 1\nstart = 'norm([x, y, heading]) - 0.3'
[states]\nx = [-1, 2]\ny = [-1.5, 1.5]\nheading = { range = ['-pi', 'pi'], periodic = true }
[controls]\nturn = [-1, 1]\n[dynamics]\nx = 'cos(heading)'\ny = 'sin(heading)'\nheading = 'turn'",
    );
    let solution = trained(&problem, steps(1000));
    assert!(escaped(&solution) < 0.01, "{}", escaped(&solution));
    let beyond = array![[1.4, 0.0, 0.0, 1.0], [-0.4, 0.0, 0.0, 1.0], [0.5, 0.0, 2.0, 1.0]];
    assert!(solution.values(beyond.view()).unwrap().iter().all(|&u| u > 0.0));
}
