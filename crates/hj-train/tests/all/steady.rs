//! Problems with no horizon, and sets beside costs, against closed forms.

use crate::{on_a_grid, parsed, steps, trained};
use hj_problems::{Overrides, Problem, catalogue};
use hj_train::{GridSolver, Options, Solution, Trainer, Verdict};
use ndarray::{Array2, array};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

/// Speed grows with `x2`, so rays are arcs.
const ARCS: &str = "hamiltonian = '(2 + x2) * norm(p) - 1'\nsource = [[0.137, -0.571]]
exact = 'log(z + sqrt(z^2 - 1))'
let = { z = '1 + ((x1 - 0.137)^2 + (x2 + 0.571)^2) / (2 * (2 + x2) * 1.429)' }";
const REGULATOR: &str = "t_end = inf\nrunning_cost = 'dot(at, at) + dot(push, push)'
exact = '(1 + sqrt(2)) * dot(at, at)'
[states]\nat = { range = [-1, 1], size = 2 }\n[controls]\npush = { size = 2 }\n[dynamics]\nat = 'at + push'";

fn equation(dim: usize, lines: &str) -> Problem {
    parsed(&format!("dim = {dim}\ndomain = [-1, 1]\nt_end = inf\n{lines}"))
}

fn walker(dim: usize, lines: &str) -> Problem {
    parsed(&format!(
        "{lines}\n[states]\nat = {{ range = [-2, 2], size = {dim} }}
[controls]\nvelocity = {{ radius = 1, size = {dim} }}\n[dynamics]\nat = 'velocity'"
    ))
}

fn places(problem: &Problem, count: usize) -> Array2<f64> {
    let times = (!problem.is_steady()).then(|| (0.0, problem.t_end()));
    let ranges = Vec::from_iter(problem.bounds().iter().copied().chain(times));
    let mut rng = StdRng::seed_from_u64(7);
    Array2::from_shape_fn((count, ranges.len()), |(_, k)| {
        rng.random_range(ranges[k].0..ranges[k].1)
    })
}

/// The mean squared error over the variance.
fn error(problem: &Problem, solution: &Solution) -> f64 {
    let places = places(problem, 4000);
    let exact = problem.exact_values(places.view()).unwrap();
    (solution.values(places.view()).unwrap() - &exact).pow2().mean().unwrap() / exact.var(0.0)
}

#[test]
fn marching_is_of_second_order_from_a_source_between_nodes() {
    let problem = equation(2, ARCS);
    let [coarse, fine] = [64, 256].map(|cells| error(&problem, &on_a_grid(&problem, cells)));
    assert!(fine < 2e-7 && coarse / fine > 200.0, "{coarse:e} {fine:e}");
}

#[test]
fn each_kind_of_equation_meets_its_closed_form_on_a_grid() {
    let kinds = [
        // A squared norm, a set for a source, and data on it.
        (
            "hamiltonian = 'dot(p, p) - 4'\nsource = 'norm(x) - 0.3'\ninitial = '1'\nexact = '1 + 2 * max(0, norm(x) - 0.3)'",
            1e-6,
        ),
        ("hamiltonian = '1 - norm(p)'\nsource = [[0, 0]]\nexact = '-norm(x)'", 1e-6),
        (
            "hamiltonian = 'norm(p) - 1'\nsource = [[-0.5, 0], [0.6, 0.3]]\nexact = 'min(norm(x - [-0.5, 0]), norm(x - [0.6, 0.3]))'",
            1e-5,
        ),
        (
            "hamiltonian = 'norm([1, 2] * p) - 1'\ndirichlet = '0'\nexact = 'min((1 - abs(x)) / [1, 2])'",
            1e-4,
        ),
        (
            "hamiltonian = 'norm(p) - 1'\nperiodic = [true, false]\nsource = [[0.9, 0]]\nexact = 'norm([min(abs(x1 - 0.9), x1 + 1.1), x2])'",
            1e-5,
        ),
        // A current.
        (
            "hamiltonian = 'norm(p) + 0.6 * p1 - 1'\nsource = [[0, 0]]\nexact = '(sqrt(0.36 * x1^2 + 0.64 * dot(x, x)) - 0.6 * x1) / 0.64'",
            2e-5,
        ),
        (
            "hamiltonian = 'norm(p) - 1'\ndiscount = 2\nsource = 'norm(x) - 0.3'\nexact = '(1 - exp(-2 * max(0, norm(x) - 0.3))) / 2'",
            2e-5,
        ),
    ];
    for (lines, bar) in kinds {
        let problem = equation(2, lines);
        let error = error(&problem, &on_a_grid(&problem, 128));
        assert!(error < bar, "{lines}: {error:e}");
    }
}

#[test]
fn a_ray_is_the_arc_and_ends_on_its_source() {
    let problem = equation(2, ARCS);
    let ray = on_a_grid(&problem, 200).trace(&[-0.9, 0.2], f64::INFINITY).unwrap();
    // Its centre is where the speed would be 0, and as far from both ends.
    let centre = (0.81 + 2.2_f64.powi(2) - 0.137_f64.powi(2) - 1.429_f64.powi(2)) / (2.0 * -1.037);
    let radius = |at: ndarray::ArrayView1<f64>| (at[0] - centre).hypot(at[1] + 2.0);
    assert!(ray.x.outer_iter().all(|at| (radius(at) - radius(ray.x.row(0))).abs() < 2e-3));
    let last = ray.t.len() - 1;
    assert!((&ray.x.row(last) - &array![0.137, -0.571]).abs().sum() < 1e-12);
    assert!((ray.t[last] - ray.u[0]).abs() < 1e-3);
}

#[test]
fn u_is_infinite_in_a_wall_and_where_nothing_arrives_and_the_controller_keeps_clear() {
    let problem = walker(
        2,
        "t_end = inf\nreach = 'norm(at - [1.6, 0]) - 0.2'\navoid = 'abs(norm(at) - 0.8) - 0.2'",
    );
    let solution = on_a_grid(&problem, 400);
    let starts = array![[-1.6, 0.0], [0.0, 0.0], [0.8, 0.0], [1.6, 0.1]];
    let round = 2.0 * (1.6_f64.powi(2) - 1.0).sqrt() + 2.0 * (1.0_f64 / 1.6).asin() - 0.2;
    let u = solution.values(starts.view()).unwrap();
    assert!(
        (u[0] / round - 1.0).abs() < 0.01 && u.to_vec()[1..] == [f64::INFINITY, f64::INFINITY, 0.0],
        "{u}"
    );
    let outcomes = solution.simulator().unwrap().outcomes(starts.view()).unwrap();
    assert_eq!(
        Vec::from_iter(outcomes.iter().map(|one| one.success)),
        [true, false, false, true].map(Some)
    );
    assert!((round..1.02 * round).contains(&outcomes[0].value), "{outcomes:?}");
    assert_eq!(solution.check().unwrap().verdict, Verdict::Ok);
}

#[test]
fn a_regulator_meets_riccatis_solution_by_both_methods() {
    let problem = parsed(REGULATOR);
    assert!(error(&problem, &on_a_grid(&problem, 48)) < 1e-4);
    let network = trained(&problem, steps(1200));
    assert!(error(&problem, &network) < 1e-3, "{}", error(&problem, &network));
    let push = network.controller().unwrap().inputs(array![[0.5, 0.0]].view()).unwrap();
    assert!((push[[0, 0]] + 0.5 * (1.0 + 2_f64.sqrt())).abs() < 0.05, "{push}");
}

#[test]
fn the_least_time_to_stop_and_a_lasting_margin_are_marched_until_they_settle() {
    let problem = parsed(
        "t_end = inf\navoid = '1 - place'\nexact = '1 - place - max(speed, 0)^2 / 2'
[states]\nplace = [-2, 2]\nspeed = [-2, 2]\n[controls]\npush = [-1, 1]\n[dynamics]\nplace = 'speed'\nspeed = 'push'",
    );
    assert!(error(&problem, &on_a_grid(&problem, 36)) < 1e-4);
    // To a wall, which it need not stop at.
    let text = problem.to_text().replace("avoid", "reach");
    let exact = "where(place < 1, sqrt(speed^2 + 2 * max(0, 1 - place)) - speed, 0)";
    let problem = parsed(&text.replace("1 - place - max(speed, 0)^2 / 2", exact));
    assert!(error(&problem, &on_a_grid(&problem, 24)) < 2e-2);
}

#[test]
fn a_path_with_a_horizon_ends_on_the_target_even_where_it_would_rather_go_on() {
    let exact = "exact = '-min(t, max(0, abs(at) - 0.5))'";
    let problem = parsed(&format!(
        "t_end = 1\nrunning_cost = '-1'\nreach = 'abs(at) - 0.5'\n{exact}\n[states]\nat = [-2, 2]\n[dynamics]\nat = '-at / sqrt(at^2 + 1e-4)'"
    ));
    let solution = on_a_grid(&problem, 400);
    assert!(error(&problem, &solution) < 2e-3, "{}", error(&problem, &solution));
    let path = solution.simulator().unwrap().path(&[1.2], 1.0).unwrap();
    assert!((path.outcome.value + 0.7).abs() < 1e-3, "{:?}", path.outcome);
}

#[test]
fn a_network_finds_least_times_and_is_saved_resumed_and_recorded() {
    let problem =
        walker(4, "t_end = inf\nreach = 'norm(at) - 0.5'\nexact = 'max(0, norm(at) - 0.5)'");
    let builder = || Trainer::builder(&problem.without_exact()).options(Options::new().steps(500));
    let mut trainer = builder().build().unwrap();
    (0..450).for_each(|_| drop(trainer.step().unwrap()));
    let resumed =
        builder().resume(&trainer.checkpoint().unwrap()).build().unwrap().run(|_| {}).unwrap();
    let (solution, at) = (trainer.run(|_| {}).unwrap(), places(&problem, 50));
    assert!(error(&problem, &solution) < 3e-3, "{}", error(&problem, &solution));
    let (folder, u) = (tempfile::tempdir().unwrap(), solution.values(at.view()).unwrap());
    solution.save(folder.path()).unwrap();
    for other in [resumed, Solution::load(folder.path()).unwrap()] {
        assert_eq!(other.values(at.view()).unwrap(), u);
    }
    assert_eq!(solution.check().unwrap().verdict, Verdict::Ok);
    let short = trained(&problem, steps(150).horizon(1.0));
    assert_eq!(
        short.check().unwrap().verdict,
        Verdict::Inaccurate,
        "it calls the far states unreachable"
    );

    let stop = catalogue::load("stop", &Overrides::new()).unwrap();
    for solution in [solution, on_a_grid(&stop, 16), on_a_grid(&equation(2, ARCS), 32)] {
        let (tape, at) = (hj_ad::Tape::new(), places(solution.problem(), 50));
        let (x, t) = (tape.batch_input(at.ncols()), tape.scalar(0.0));
        let value = solution.expressions().unwrap().value.record(&[x, t]);
        let recorded = hj_ad::Eager::<f64>::new().with(x, &at).eval(value).unwrap();
        let own = solution.values(at.view()).unwrap();
        assert!(recorded.iter().zip(own).all(|(&a, b)| a == b || (a - b).abs() < 1e-3));
    }
}

#[test]
fn a_problem_with_no_finite_solution_is_told_so() {
    let endless = parsed(&REGULATOR.replace("running_cost = '", "running_cost = '1 + "));
    let cases = [
        (endless.clone(), "the cost never ends"),
        (walker(2, "t_end = inf\nreach = 'norm(at) + 0.1'"), "is above 0 everywhere"),
        (
            walker(2, "t_end = inf\nreach = 'norm(at) - 0.3'\navoid = 'norm(at) - 1'"),
            "no state outside the target",
        ),
        (
            equation(2, "hamiltonian = '0 * norm(p) - 1'\nsource = [[0, 0]]"),
            "nothing leaves the source",
        ),
    ];
    for (problem, cause) in cases {
        let solved = GridSolver::builder(&problem).cells(&[16]).build().and_then(GridSolver::run);
        let error = solved.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    let error = Trainer::builder(&endless).build().unwrap_err().to_string();
    assert!(error.contains("the cost never ends"), "{error}");
}
