//! Verdicts and estimates without `exact`, against the truth with it.

use crate::{built_in, points, regulator, steps, trained, true_error, window};
use hj_problems::Problem;
use hj_train::{Method, Solution, Trainer, Verdict};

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
        assert_honest(&problem, &trained(&problem, steps(300)), method, Verdict::Ok);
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
