//! Problems are data, handles are owned, and long jobs can be watched and cancelled.

use crate::{built_in, points, regulator, steps, trained, window};
use hj_ad::{Operation, Var};
use hj_problems::Problem;
use hj_train::{Error, RunFolder, Solution, Trainer, Watcher};
use std::sync::{Arc, Mutex};

fn in_rust(speed: f64) -> Problem {
    let builder = Problem::builder(2).initial(|x| x.norm() - 0.2).exact(|x, _| x.col(0));
    builder.hamiltonian(move |x, p, t| speed * p.norm() * (x.col(0) + t).sigmoid()).build().unwrap()
}

#[test]
fn a_problem_in_rust_saves_resumes_and_opens_like_any_other() {
    let (problem, folder) = (in_rust(1.0), tempfile::tempdir().unwrap());
    let start = || Trainer::builder(&problem).options(steps(20));
    let (mut trainer, run) = (start().build().unwrap(), RunFolder::lock(&folder).unwrap());
    trainer.step().unwrap();
    run.write_checkpoint(&problem, &trainer.checkpoint().unwrap()).unwrap();
    let error = run.read_checkpoint(&in_rust(2.0)).unwrap_err().to_string();
    assert!(error.contains("another problem: recorded.hamiltonian"), "{error}");
    let state = run.read_checkpoint(&in_rust(1.0)).unwrap().unwrap();
    run.save(&start().resume(&state).build().unwrap().run(|_| {}).unwrap()).unwrap();

    let (loaded, points) = (Solution::load(&folder).unwrap(), points(&problem, 50));
    let unbroken = trainer.run(|_| {}).unwrap();
    assert_eq!(
        loaded.gradients(points.view()).unwrap(),
        unbroken.gradients(points.view()).unwrap()
    );
    assert_eq!(loaded.problem().exact_values(points.view()).unwrap(), points.column(0));
}

#[test]
fn a_run_that_holds_a_custom_operation_says_what_it_needs() {
    struct Twice;
    impl Operation for Twice {
        fn name(&self) -> &str {
            "twice"
        }
        fn value(&self, args: &[f64]) -> f64 {
            2.0 * args[0]
        }
        fn partials<'t>(&self, args: &[Var<'t>], _: Var<'t>) -> Vec<Var<'t>> {
            vec![args[0].tape().scalar(2.0)]
        }
    }
    let builder = Problem::builder(1).hamiltonian(|_, p, _| Var::apply(Twice, &[p]));
    let (problem, folder) = (builder.initial(|x| x).build().unwrap(), tempfile::tempdir().unwrap());
    let (solution, points) = (trained(&problem, steps(1)), points(&problem, 5));
    solution.save(&folder).unwrap();
    let error = Solution::load(&folder).unwrap_err().to_string();
    assert!(error.contains("needs `twice`") && error.contains("load_for"), "{error}");
    let loaded = Solution::load_for(&folder, &problem).unwrap();
    assert_eq!(loaded.values(points.view()).unwrap(), solution.values(points.view()).unwrap());
}

#[test]
fn dependence_is_read_from_the_expression() {
    for (speed, expected) in
        [("where(abs(x1) < 1e-12, 0, 1)", "on x;"), ("1 + 0 * x1 * t", "neither")]
    {
        let problem = window(1, &format!("hamiltonian = '({speed}) * abs(p1)'\ninitial = 'x1'"));
        let found = Trainer::builder(&problem).build().unwrap().reasons()[0].clone();
        assert!(found.contains(expected), "{found}");
    }
}

#[test]
fn handles_outlive_their_solution_on_another_thread() {
    let solution = trained(&built_in("burgers", 1), steps(30));
    let (mut evaluator, mut refiner) = (solution.evaluator().unwrap(), solution.refiner().unwrap());
    let (checker, point) = (solution.checker(), ndarray::array![[0.3, 0.5]]);
    let expected = solution.values(point.view()).unwrap();
    drop(solution);
    let work = move || {
        assert_eq!(evaluator.values(point.view()).unwrap(), expected);
        assert!((refiner.gradients(point.view()).unwrap().u[0] - 0.09).abs() < 1e-6);
        assert!(checker.run().unwrap().mse.is_some());
    };
    std::thread::spawn(work).join().unwrap();
}

#[test]
fn progress_counts_every_round_that_may_follow() {
    // Rounds of 10, 20, 40 and 80 steps, of which so loose a bar needs two.
    let options = steps(150).first_round(10).settle(1.0);
    let mut seen = Vec::new();
    let trainer = Trainer::builder(&regulator(1)).options(options).build().unwrap();
    trainer.run(|at| seen.push((at.round, at.rounds, at.done))).unwrap();
    assert_eq!(seen.len(), 30);
    assert_eq!([seen[9], seen[14], seen[29]], [(0, 4, 10.0 / 150.0), (1, 4, 0.1), (1, 4, 1.0)]);
}

#[test]
fn every_long_job_reports_its_progress_and_can_be_cancelled() {
    let [low, high] = [2, 6].map(|dim| trained(&regulator(dim), steps(30)));
    let (problem, some) = (regulator(2), points(high.problem(), 20));
    let jobs: [&dyn Fn(Watcher) -> Option<Error>; 4] = [
        &|watcher| {
            Trainer::builder(&problem)
                .options(steps(30))
                .watcher(watcher)
                .build()
                .unwrap()
                .run(|_| {})
                .err()
        },
        &|watcher| low.checker().watcher(watcher).run().err(),
        &|watcher| high.checker().watcher(watcher).run().err(),
        &|watcher| high.refiner().unwrap().watcher(watcher).gradients(some.view()).err(),
    ];
    for job in jobs {
        let seen = Arc::new(Mutex::new(Vec::new()));
        let log = seen.clone();
        let error = job(Watcher::new(move |done| {
            log.lock().unwrap().push(done);
            done < 0.1
        }));
        let seen = seen.lock().unwrap();
        assert!(matches!(error, Some(Error::Cancelled)), "{error:?}");
        assert!(
            seen.is_sorted() && seen.iter().filter(|&&done| done >= 0.1).count() == 1,
            "{seen:?}"
        );
    }
}
