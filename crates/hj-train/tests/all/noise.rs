//! Problems with noise, against closed forms.

use crate::{assert_solves, on_a_grid, parsed, points, steps, trained, true_error, window};
use hj_problems::Problem;
use hj_train::{Method, Options, Solution, Trainer, Verdict};
use ndarray::array;

/// Waves under Burgers' `H`, by Cole and Hopf's transform.
fn waves(dim: usize) -> Problem {
    let u = |decay: &str| format!("'-0.09 * sum(log(1 + 0.7 * {decay} * cos(pi * x)))'");
    let (initial, exact) = (u("1"), u("exp(-0.045 * pi^2 * t)"));
    let keys = "periodic = true\nhamiltonian = 'dot(p, p) / 2'\nnoise = 0.3";
    window(dim, &format!("{keys}\ninitial = {initial}\nexact = {exact}"))
}

/// The best chance of reaching 0.8 before −0.8 along the first axis, from the gambler's ruin.
fn ruin(t_end: &str, dim: usize) -> Problem {
    parsed(&format!(
        "t_end = {t_end}\nreach = '0.8 - at[1]'\navoid = 'at[1] + 0.8'\n\
         exact = 'min(1, max(0, (1 - exp(-(at[1] + 0.8))) / (1 - exp(-1.6))))'\n\
         [states]\nat = {{ range = [-1, 1], size = {dim} }}\n[controls]\npush = [-0.5, 0.5]\n\
         [noise]\nw = {{ size = {dim} }}\n[dynamics]\nat = 'push + w'"
    ))
}

/// Merton's investor, who only counts the last wealth. The best share is a half.
fn investor() -> Problem {
    parsed(
        "t_end = 4\nmaximise = true\nfinal_cost = '-0.5 / wealth^2'\nexact = '-0.5 * exp(-0.07 * t) / wealth^2'\n\
         [states]\nwealth = [1, 5]\n[controls]\nshare = [0, 2]\n[noise]\nw = { size = 1 }\n\
         [dynamics]\nwealth = 'wealth * (0.02 + share * (0.06 + 0.2 * w))'",
    )
}

#[track_caller]
fn assert_near(problem: &Problem, solution: &Solution, share_of_variance: f64) {
    let (mse, variance) = true_error(problem, solution);
    assert!(mse < share_of_variance * variance, "{:.1e} of the variance", mse / variance);
}

#[test]
fn a_network_is_right_and_its_verdict_says_when() {
    let problem = waves(4);
    for (count, verdict) in [(30, Verdict::Inaccurate), (1500, Verdict::Ok)] {
        let solution = trained(&problem, steps(count));
        let (check, (mse, _)) = (solution.check().unwrap(), true_error(&problem, &solution));
        assert_eq!((check.method, check.verdict), (Method::Simulation, verdict), "{check}");
        assert!((0.4..2.5).contains(&(check.mse.unwrap() / mse)), "{mse:e}\n{check}");
    }
}

/// Paths that missed the kink of `g` by a part of these long hops would leave 1e-2.
#[test]
fn faint_noise_gives_the_solution_with_none() {
    let problem = window(
        1,
        "hamiltonian = 'p1^2 / 2'\nnoise = 0.001\ninitial = 'abs(x1)'\n\
         exact = 'min(abs(x1), t)^2 / (2 * max(t, 1e-12)) + max(abs(x1) - t, 0)'",
    );
    assert_solves(&problem, steps(400).lookback(0.25), 1e-4);
}

/// With no control `u` would be the value of doing nothing, which agrees with its own idle controller.
#[test]
fn agreeing_with_a_poor_controller_is_not_ok() {
    let with = |gain: &str| {
        let keys = format!("hamiltonian = '{gain} * dot(p, p)'\nnoise = 0.5");
        window(4, &format!("{keys}\ninitial = 'sum(cos(pi * x))'\nperiodic = true"))
    };
    let idle = trained(&with("0"), steps(400));
    let start = Trainer::builder(&with("0.5")).start_from(&idle).options(steps(1).rate(1e-9));
    let check = start.build().unwrap().run(|_| {}).unwrap().check().unwrap();
    let bar = (check.tolerance * check.variance.unwrap()).sqrt();
    assert!(check.verdict != Verdict::Ok && check.simulated.unwrap().gap > Some(bar), "{check}");
}

/// After these steps `u` can bend the wrong way, and then agrees with a controller that risks everything.
#[test]
fn a_loose_bound_does_not_vouch_for_an_unfinished_investor() {
    let problem = parsed(
        "t_end = 10\nmaximise = true\ndiscount = 0.04\nfinal_cost = '-0.5 / wealth^2'
        running_cost = '-0.5 / (spending * wealth)^2'
        exact = '-0.5 * (1 / k + (1 - 1 / k) * exp(-k * t))^3 / wealth^2'\n[let]\nk = '0.11 / 3'
        [states]\nwealth = [1, 4]\n[controls]\nspending = [0.01, 2]\nshare = [0, 2]\n[noise]\nw = { size = 1 }
        [dynamics]\nwealth = 'wealth * (0.02 - spending + share * (0.06 + 0.2 * w))'",
    );
    let solution = trained(&problem, steps(600));
    let (check, (mse, variance)) = (solution.check().unwrap(), true_error(&problem, &solution));
    assert!(check.verdict != Verdict::Ok || mse < check.tolerance * variance, "{mse:e}\n{check}");
}

#[test]
fn a_grid_converges_at_second_order_with_one_noise_across_two_axes() {
    let problem = window(
        2,
        "periodic = true\nhamiltonian = '0.3 * p1'\nnoise = [[0.2], [-0.5]]\ninitial = 'sin(pi * (x1 + x2))'\n\
         exact = 'exp(-(0.3 * pi)^2 * t / 2) * sin(pi * (x1 + x2 - 0.3 * t))'",
    );
    let [coarse, fine] = [24, 48].map(|cells| true_error(&problem, &on_a_grid(&problem, cells)).0);
    assert!(fine < 2e-5 && coarse / fine > 12.0, "{coarse:e}, {fine:e}");
    assert_near(&waves(1), &on_a_grid(&waves(1), 200), 1e-6);
}

#[test]
fn paths_end_on_dirichlet_faces() {
    let problem = window(
        1,
        "hamiltonian = '0'\nnoise = 0.7\ninitial = 'cos(pi * x1 / 2) + x1'\ndirichlet = 'x1'\n\
         exact = 'exp(-(0.35 * pi)^2 * t / 2) * cos(pi * x1 / 2) + x1'",
    );
    assert_solves(&problem, steps(900), 1e-4);
    assert_near(&problem, &on_a_grid(&problem, 64), 1e-6);
}

#[test]
fn a_chance_has_no_bias_from_the_steps() {
    let (problem, start) = (ruin("inf", 1), array![[-0.3, 0.0]]);
    let truth = problem.exact_values(start.view()).unwrap()[0];
    // The edges lie between the nodes.
    let solution = on_a_grid(&problem, 42);
    assert!((solution.values(start.view()).unwrap()[0] - truth).abs() < 3e-3);
    // Looking only at the ends of such long holds would be off by over 0.02.
    let simulator = solution.simulator().unwrap().step(0.04);
    let found = simulator.expectation(&[-0.3], 0.0, 40_000).unwrap();
    assert!((found.mean - truth).abs() < 4.0 * found.standard_error, "{found}, not {truth}");
    assert!((found.standard_error - (truth * (1.0 - truth) / 4e4).sqrt()).abs() < 1e-4);

    let network = trained(&ruin("4", 2), steps(600));
    let found = network.values(array![[-0.3, 0.4, 4.0]].view()).unwrap()[0];
    assert!((found - truth).abs() < 0.015, "{found}, not {truth}");
}

#[test]
fn a_certificate_bounds_the_chance_of_failure() {
    let solution = on_a_grid(&ruin("inf", 1), 40);
    let certificate = solution.certifier().unwrap().risk(0.2).step(0.04).run().unwrap();
    let states = ndarray::Array2::from_shape_fn((2000, 1), |(row, _)| row as f64 / 1000.0 - 1.0);
    let (own, truth) = (solution.values(states.view()), ruin("inf", 1).exact_values(states.view()));
    let members = own.unwrap().into_iter().zip(truth.unwrap());
    let failing =
        members.filter(|(u, _)| Some(*u) >= certificate.level).map(|(_, truth)| 1.0 - truth);
    let risk = ndarray::Array1::from_iter(failing).mean().unwrap();
    assert!((0.05..0.2).contains(&risk), "{risk}\n{certificate}");
}

/// McKean's put, whose price is known where it never expires.
#[test]
fn stopping_is_optimal_and_has_no_foresight() {
    let problem = parsed(
        "dim = 1\ndomain = [-0.5, 0.5]\nt_end = 12\ndiscount = 0.4\nhamiltonian = '-0.32 * p1'\nnoise = 0.4\n\
         initial = 'payoff'\nat_least = 'payoff'\n[let]\npayoff = 'max(1 - exp(x1), 0)'",
    );
    let (at, truth) =
        (array![[0.0, 12.0], [-0.4, 12.0]], [1.2_f64.powi(-5) / 6.0, 1.0 - (-0.4_f64).exp()]);
    let network = trained(&problem, steps(700).lookback(0.005));
    for (solution, allowed) in [(on_a_grid(&problem, 60), 5e-4), (network, 5e-3)] {
        let found = solution.values(at.view()).unwrap();
        assert!(found.iter().zip(truth).all(|(u, truth)| (u - truth).abs() < allowed), "{found}");
    }
}

#[test]
fn a_control_that_scales_the_noise_is_found_saved_and_exported() {
    let (problem, folder) = (investor(), tempfile::tempdir().unwrap());
    trained(&problem, steps(500)).save(folder.path().join("run")).unwrap();
    let solution = Solution::load(folder.path().join("run")).unwrap();
    assert_near(&problem, &solution, 1e-4);
    let at = points(&problem, 100);
    let shares = solution.controller().unwrap().inputs(at.view()).unwrap();
    assert!(shares.iter().all(|share| (share - 0.5).abs() < 0.02), "{shares}");

    let tape = hj_ad::Tape::new();
    let exported = solution.expressions().unwrap().inputs.unwrap();
    let exported = exported.record(&[tape.scalar(at[[0, 0]]), tape.scalar(at[[0, 1]])]);
    assert!(
        (hj_ad::Eager::<f64>::new().eval(exported).unwrap()[[0, 0]] - shares[[0, 0]]).abs() < 1e-6
    );

    let simulator = solution.simulator().unwrap().step(0.2);
    let found = simulator.expectation(&[2.0], 4.0, 4000).unwrap();
    assert!((found.mean + 0.125 * (-0.28_f64).exp()).abs() < 4.0 * found.standard_error, "{found}");
    let path = |seed| simulator.clone().seed(seed).path(&[2.0], 4.0).unwrap();
    assert!(path(1) == path(1) && path(1) != path(2));
}

#[test]
fn a_noisy_run_resumes_with_the_same_bits_on_any_threads() {
    let (problem, options) = (ruin("1", 2), Options::new().steps(40).first_round(12));
    let start = || Trainer::builder(&problem).options(options.clone());
    let finished = |mut trainer: Trainer| {
        while !trainer.is_done() {
            trainer.step().unwrap();
        }
        trainer.checkpoint().unwrap()
    };
    let mut trainer = start().build().unwrap();
    (0..15).for_each(|_| drop(trainer.step().unwrap()));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    let saved = trainer.checkpoint().unwrap();
    let resumed = pool.install(|| finished(start().resume(&saved).build().unwrap()));
    assert!(resumed == finished(trainer));
}

#[test]
fn what_needs_one_best_path_is_refused() {
    let solution = on_a_grid(&waves(1), 16);
    assert!(solution.refiner().unwrap_err().to_string().contains("noise"));
    assert!(solution.trace(&[0.0], 1.0).unwrap_err().to_string().contains("noise"));
    let error = hj_train::solve(&waves(1), Options::new().dt(0.5)).unwrap_err();
    assert!(error.to_string().contains("`dt` does not suit"), "{error}");
}
