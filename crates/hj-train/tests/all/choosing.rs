//! The choice between the grid and the network.

use crate::{built_in, points, steps, true_error, window};
use hj_problems::Problem;
use hj_train::{Error, GridSolver, Job, Options, Trainer, Watcher};

fn auto(problem: &Problem, checkpoint: Option<&[u8]>) -> Job {
    let (network, grid) = (Trainer::builder(problem), GridSolver::builder(problem));
    match checkpoint {
        Some(state) => Job::auto(network.resume(state), grid.resume(state)),
        None => Job::auto(network, grid),
    }
    .unwrap()
}

#[test]
fn a_grid_that_is_chosen_reaches_the_error_that_was_aimed_at() {
    let problem = crate::regulator(1);
    let job = auto(&problem, None);
    assert!(job.reasons()[0].starts_with("a grid, since"), "{:?}", job.reasons());
    let solution = job.finish().unwrap();
    let variance = problem.exact_values(points(&problem, 2000).view()).unwrap().var(0.0);
    assert!(true_error(&problem, &solution).0 < 2e-6 * variance);
}

#[test]
fn many_dimensions_take_the_network_and_a_wall_the_grid() {
    for dim in [5, 6] {
        let job = auto(&built_in("burgers", dim), None);
        assert!(matches!(job, Job::Network(_)) && job.hint().is_none(), "{:?}", job.reasons());
    }
    let wall = "hamiltonian = 'where(abs(x1 - 0.3) < 0.02, 0, 1) * norm(p)'\ninitial = 'x1'";
    let job = auto(&window(2, wall), None);
    assert!(matches!(job, Job::Grid(_)) && job.reasons()[0].contains("smears"));
}

#[test]
fn what_only_one_method_can_follow_settles_it() {
    let problem = built_in("burgers", 1);
    let with = |options, cells: Option<usize>| {
        let grid = cells.into_iter().fold(GridSolver::builder(&problem), |g, n| g.cells(&[n]));
        Job::auto(Trainer::builder(&problem).options(options), grid)
    };
    assert!(matches!(with(steps(5), None), Ok(Job::Network(_))));
    assert!(matches!(with(Options::new().seed(3), None), Ok(Job::Grid(_))));
    assert!(matches!(with(Options::new(), Some(9)), Ok(Job::Grid(grid)) if grid.cells() == [9]));
    assert!(matches!(with(steps(5), Some(9)), Err(Error::Input(_))));
}

#[test]
fn a_resumed_choice_keeps_its_method_and_its_bits() {
    let problem = crate::regulator(1);
    let mut begun = auto(&problem, None);
    let at_first = begun.checkpoint().unwrap();
    (0..5).for_each(|_| drop(begun.step().unwrap()));
    let later = begun.checkpoint().unwrap();
    let values = |job: Job| job.finish().unwrap().values(points(&problem, 50).view()).unwrap();
    let whole = values(begun);
    for state in [at_first, later] {
        assert_eq!(values(auto(&problem, Some(&state))), whole);
    }
    let trained = Trainer::builder(&problem).build().unwrap().checkpoint().unwrap();
    assert!(matches!(auto(&problem, Some(&trained)), Job::Network(_)));
}

#[test]
fn only_a_long_training_draws_a_hint() {
    let problem = built_in("collision", 2);
    let hint =
        |count| Job::from(Trainer::builder(&problem).options(steps(count)).build().unwrap()).hint();
    assert!(hint(100_000).is_some_and(|hint| hint.contains("sooner")) && hint(100).is_none());
}

#[test]
fn a_pilot_can_be_cancelled() {
    let builder = GridSolver::builder(&built_in("burgers", 2)).watcher(Watcher::new(|_| false));
    assert!(matches!(builder.build(), Err(Error::Cancelled)));
}
