//! Verdicts and estimates without `exact`, against the truth with it.

use crate::{built_in, parsed, points, regulator, steps, trained, true_error, window};
use hj_problems::Problem;
use hj_train::{GridSolver, Method, Solution, Trainer, Verdict};
use ndarray::{Array1, array, s};

/// It keeps `exact`, for the check.
fn on_a_grid(problem: &Problem, cells: usize) -> Solution {
    GridSolver::builder(problem).cells(&[cells]).build().unwrap().run().unwrap()
}

#[track_caller]
fn assert_honest(problem: &Problem, solution: &Solution, method: Method, verdict: Verdict) {
    let (check, (mse, _)) = (solution.check().unwrap(), true_error(problem, solution));
    assert_eq!((check.method, check.verdict), (method, verdict), "{check}");
    assert!((0.5..2.0).contains(&(check.mse.unwrap() / mse)), "the truth is {mse:e}\n{check}");
    assert_eq!(check.advice.is_empty(), verdict == Verdict::Ok);
}

#[test]
fn the_grid_and_the_path_cost_estimate_the_true_error() {
    for (problem, method) in [
        (regulator(2), Method::Grid),
        (regulator(6), Method::Paths),
        (built_in("burgers", 5), Method::Paths),
    ] {
        assert_honest(&problem, &trained(&problem, steps(10)), method, Verdict::Inaccurate);
        assert_honest(&problem, &trained(&problem, steps(500)), method, Verdict::Ok);
    }
}

#[test]
fn a_planted_fan_is_called_inaccurate() {
    // Away from t = 0 this fan satisfies both the formula and the equation.
    let problem = built_in("concave", 10);
    let blind = problem.without_exact();
    let builder = Trainer::builder(&blind)
        .options(steps(400).robustness(0.0).costate_weight(0.0).polish(0).bound_weight(0.0));
    let builder =
        builder.extra_loss(|at| 1e4 * (at.u + at.x.dot(at.x) / (2.0 * at.t + 0.1)).square());
    assert_honest(
        &problem,
        &builder.build().unwrap().run(|_| {}).unwrap(),
        Method::Paths,
        Verdict::Inaccurate,
    );
}

#[test]
fn a_small_loss_earns_no_verdict() {
    let problem = window(4, "hamiltonian = 'p1 * p2'\ninitial = 'sum(x)'");
    let check = trained(&problem, steps(300)).check().unwrap();
    assert_eq!(
        (check.verdict, check.method, check.mse),
        (Verdict::Unverified, Method::Residuals, None)
    );
    assert!(check.residuals.unwrap().equation < 0.1);
}

#[test]
fn given_values_come_before_exact_and_the_worst_point_is_named() {
    let problem = regulator(1);
    let (solution, points) =
        (hj_train::solve(&problem, steps(300)).unwrap(), points(&problem, 100));
    assert_eq!(solution.check().unwrap().method, Method::Exact);
    let mut values = solution.values(points.view()).unwrap();
    values[17] += 0.5;
    let checker = solution.checker().against(points.view(), values.view());
    let check = checker.clone().run().unwrap();
    assert_eq!((check.method, check.verdict), (Method::Reference, Verdict::Inaccurate));
    assert!((check.mse.unwrap() - 0.0025).abs() < 1e-12);
    assert_eq!(check.worst_point, Some(points.row(17).to_vec()));
    assert_eq!(checker.tolerance(10.0).run().unwrap().verdict, Verdict::Ok);
}

/// The mean squared error at `t_end`, and the variance of `u` there.
fn true_error_at_the_end(problem: &Problem, solution: &Solution) -> (f64, f64) {
    let mut points = points(problem, 20_000);
    points.column_mut(problem.dim()).fill(problem.t_end());
    let exact = problem.exact_values(points.view()).unwrap();
    ((solution.values(points.view()).unwrap() - &exact).pow2().mean().unwrap(), exact.var(0.0))
}

#[test]
fn early_times_do_not_hide_the_error_at_the_end() {
    let problem = parsed(
        "dim = 6\ndomain = [-2, 2]\nt_end = 1\nhamiltonian = 'dot(p, p) / 2'
initial = '50 * dot(x - 1, x - 1)'\nexact = '50 * dot(x - 1, x - 1) / (1 + 100 * t)'",
    );
    let solution = trained(&problem, steps(300).paths(0));
    let (mse, variance) = true_error_at_the_end(&problem, &solution);
    // A tolerance that the error over all times meets, and that at the end does not.
    let check = solution.checker().tolerance(mse / variance / 4.0).run().unwrap();
    let at_end = check.at_end.unwrap();
    assert!(check.mse.unwrap() < check.tolerance * check.variance.unwrap(), "{check}");
    assert_eq!([check.verdict, at_end.verdict], [Verdict::Inaccurate; 2], "{check}");
    assert!((0.5..2.0).contains(&(at_end.mse / mse)), "{mse:e}\n{check}");
    assert!((0.5..2.0).contains(&(at_end.judged_against / variance)), "{variance:e}\n{check}");
}

#[test]
fn an_end_with_no_variance_is_judged_against_that_of_all_times() {
    let lines = "hamiltonian = '2 * norm(p)'\ninitial = 'abs(x1 - 0.1234)'";
    let exact = "exact = 'max(abs(x1 - 0.1234) - 2 * t, 0)'";
    for problem in [window(1, lines), window(1, &format!("{lines}\n{exact}"))] {
        let check = on_a_grid(&problem, 800).check().unwrap();
        assert_eq!(check.verdict, Verdict::Ok, "{check}");
        assert_eq!(Some(check.at_end.unwrap().judged_against), check.variance);
    }
}

#[test]
fn given_values_at_the_end_are_judged_on_their_own() {
    let solution = on_a_grid(&window(1, "hamiltonian = '0 * p1'\ninitial = 'x1'"), 16);
    let mut at = points(solution.problem(), 1000);
    at.slice_mut(s![..20, 1]).fill(1.0);
    let values = Array1::from_shape_fn(1000, |row| at[[row, 0]] + 0.1 * f64::from(row < 20));
    let check = solution.checker().against(at.view(), values.view()).run().unwrap();
    assert!((check.mse.unwrap() - 2e-4).abs() < 1e-8, "{check}");
    assert!((check.at_end.unwrap().mse - 0.01).abs() < 1e-7, "{check}");
    assert_eq!(check.verdict, Verdict::Inaccurate);
}

#[test]
fn the_focus_is_judged_on_its_own() {
    // The grid rounds the tip of the cone, and is right elsewhere.
    let problem =
        window(1, "hamiltonian = '0 * p1'\ninitial = 'abs(x1 - 0.05)'\nexact = 'abs(x1 - 0.05)'");
    let solution = on_a_grid(&problem, 20);
    assert_eq!(solution.check().unwrap().verdict, Verdict::Ok);
    let tip = solution.values(array![[0.05, 1.0]].view()).unwrap()[0];
    let check = solution.checker().focus(array![[0.05], [0.7]].view()).run().unwrap();
    let focus = check.focus.unwrap();
    assert!(tip > 0.02 && (focus.mse - tip * tip / 2.0).abs() < 1e-8, "{check}");
    assert_eq!((focus.points, check.verdict), (2, Verdict::Inaccurate));
}

#[test]
fn the_controller_is_driven_and_its_loss_is_stated() {
    // `exact` is that of a control which costs a quarter as much. The run pays y²/4 for its y²/10.
    let file =
        "t_end = 1\nfinal_cost = 'y^2 / 2'\nrunning_cost = 'a^2 / 2'\nexact = 'y^2 / (2 + 8 * t)'
[states]\ny = [-1, 1]\n[controls]\na = { size = 1 }\n[dynamics]\ny = 'a'";
    let driving = on_a_grid(&parsed(file), 64).check().unwrap().controller.unwrap();
    assert!((driving.median_excess.unwrap() - 1.5).abs() < 1e-2, "{driving}");
    assert!((driving.mean_loss.unwrap() - 0.05).abs() < 5e-3, "{driving}");
    assert_eq!((driving.broken_promises, driving.blown_up), (None, 0.0));
}

#[test]
fn a_grid_is_only_advised_where_one_can_be_had() {
    let names_a_grid = |dim| {
        let check = trained(&regulator(dim), steps(3)).check().unwrap();
        check.advice.iter().any(|advice| advice.contains("method=grid"))
    };
    assert_eq!([1, 6].map(names_a_grid), [true, false]);
}

#[test]
fn a_wrong_derivation_takes_back_the_ok() {
    let file = "t_end = 1\nfinal_cost = '-x'\nrunning_cost = 'where(a > 0.5, 3, 0)'
        [states]\nx = [-1, 1]\n[controls]\na = [0, 1]\n[dynamics]\nx = 'a'";
    let old = Problem::parse(file, "old.toml", &hj_problems::Overrides::new().unaudited()).unwrap();
    let [old, new] = [old, parsed(file)].map(|problem| on_a_grid(&problem, 16));
    assert!((new.values(array![[0.0, 1.0]].view()).unwrap()[0] + 0.5).abs() < 1e-4);
    assert_eq!(
        [old, new].map(|run| run.check().unwrap().verdict),
        [Verdict::Unverified, Verdict::Ok]
    );
}

#[test]
fn training_is_drawn_to_the_focus() {
    // Uniform points of twelve dimensions never come near the origin, where this has a dimple.
    let lines = "hamiltonian = 'exp(-4 * dot(x, x))'\ninitial = 'sum(x) / 10'";
    let error = |focus: &str| {
        let solution = trained(&window(12, &format!("{lines}\n{focus}")), steps(400));
        let mut origin = ndarray::Array2::zeros((1, 13));
        origin[[0, 12]] = 1.0;
        ((solution.values(origin.view()).unwrap()[0] + 1.0).abs(), solution.check().unwrap().focus)
    };
    let (blind, focused) = (error(""), error(&format!("focus = [{:?}]", [0.0; 12])));
    assert!(blind.0 > 0.5 && focused.0 < 0.1 && blind.1.is_none(), "{blind:?} {focused:?}");
    assert!((focused.1.unwrap().max_error - focused.0).abs() < 1e-3, "{focused:?}");
}
