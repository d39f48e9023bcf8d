//! Problems whose targets come from optimised paths.

use crate::{parsed, points, steps, trained};
use hj_problems::points::{Columns, PointReader};
use hj_problems::{Overrides, Problem, catalogue};
use hj_train::{Options, Trainer};
use ndarray::{Array1, Axis, s};

/// Trains briefly, and holds the error at `t_end`, the controller's median excess and the refined paths
/// against the best known costs.
#[track_caller]
fn assert_learns(name: &str, options: Options, [error_bar, excess_bar]: [f64; 2]) {
    let problem = catalogue::load(name, &Overrides::new()).unwrap();
    let file = format!("{}/../hj-problems/tests/data/{name}.csv", env!("CARGO_MANIFEST_DIR"));
    let mut reader = PointReader::open(file.as_ref(), Columns::of(&problem).with_value()).unwrap();
    let rows = reader.next_block().unwrap().unwrap();
    let (starts, best, solution) =
        (rows.slice(s![.., ..-1]), rows.slice(s![.., -1]), trained(&problem, options));
    let error = (solution.values(starts).unwrap() - best).pow2().mean().unwrap() / best.var(0.0);
    let median_excess = |paid: Array1<f64>| {
        let mut shares =
            Vec::from_iter(paid.iter().zip(best).map(|(paid, best)| paid / best - 1.0));
        shares.sort_by(f64::total_cmp);
        shares[shares.len() / 2]
    };
    let simulator = solution.simulator().unwrap().step(problem.t_end() / 400.0);
    let driven = simulator.outcomes(starts.slice(s![..15, ..])).unwrap();
    let excess = median_excess(driven.iter().map(|outcome| outcome.value).collect());
    assert!(error < error_bar && excess < excess_bar, "{name}: {error:.1e}, {excess:.1e}");
    let refined = solution.refiner().unwrap().gradients(starts.slice(s![..5, ..])).unwrap();
    assert!(median_excess(refined.u).abs() < 5e-3, "{name}");
}

#[test]
fn the_satellite_comes_to_rest() {
    assert_learns("satellite", steps(1000), [3e-3, 5e-3]);
}

#[test]
fn the_stiff_flow_is_calmed() {
    assert_learns("viscous-flow", steps(1000), [2e-2, 5e-3]);
}

#[test]
fn the_pole_is_swung_up() {
    assert_learns("cart-pole", steps(2500).paths(12).width(64), [0.5, 0.3]);
}

#[test]
fn the_agents_pass_the_gap() {
    assert_learns("corridor", steps(1500).paths(12).width(64), [0.2, 0.1]);
}

#[test]
fn the_drone_lands() {
    assert_learns("drone", steps(3000).starts(1).width(64), [0.3, 1.0]);
}

/// An unstable plant with a steep reward, as `H` alone. `u` is `−S x² / 2`, where `S' = 1 + 8 S − S²`.
fn steep() -> Problem {
    parsed(
        "dim = 2\ndomain = [-1, 1]\nt_end = 1\ninitial = '-500 * dot(x, x)'
        hamiltonian = '(dot(x, x) - dot(p, p)) / 2 - 4 * dot(x, p)'
        exact = '-(4 + r * (996 + r * tanh(r * t)) / (r + 996 * tanh(r * t))) * dot(x, x) / 2'
        [let]\nr = 'sqrt(17)'",
    )
}

#[test]
fn a_concave_hamiltonian_with_a_steep_start_is_right_in_proportion_at_all_times() {
    let problem = steep();
    let (solution, at) = (trained(&problem, steps(1000)), points(&problem, 500));
    let exact = problem.exact_values(at.view()).unwrap();
    let errors = (solution.values(at.view()).unwrap() - &exact).abs() / (exact.abs() + 1.0);
    assert!(
        solution.settings().paths > 0 && errors.mean().unwrap() < 0.01,
        "{}",
        errors.mean().unwrap()
    );
}

#[test]
fn refined_controls_traces_and_simulations_are_optimal_however_poor_the_network() {
    let problem = parsed(
        "t_end = 1\nfinal_cost = 'y^2 / 4'\nrunning_cost = '(y^2 + a^2) / 2'
        [states]\ny = [-1, 1]\n[controls]\na = { size = 1 }\n[dynamics]\ny = 'a'",
    );
    let (solution, phase) = (trained(&problem, steps(1)), 0.5 * 3_f64.ln());
    let (gain, mut refiner) = ((1.0 + phase).tanh(), solution.refiner().unwrap());
    let (_, inputs) = refiner.inputs(ndarray::array![[0.8, 1.0]].view()).unwrap();
    assert!((inputs[[0, 0]] + 0.8 * gain).abs() < 1e-5, "{inputs}");
    let trace = refiner.trace(&[0.8], 1.0).unwrap();
    let exact = trace.t.mapv(|t| 0.8 * (t + phase).cosh() / (1.0 + phase).cosh());
    assert!((trace.x.remove_axis(Axis(1)) - exact).iter().all(|error| error.abs() < 1e-5));
    let paid = |simulator: hj_train::Simulator| {
        simulator.path(&[0.8], 1.0).unwrap().outcome.value / (0.32 * gain) - 1.0
    };
    let simulator = solution.simulator().unwrap();
    assert!(paid(simulator.clone()) > 0.01 && paid(simulator.refined()).abs() < 1e-4);
}

#[test]
fn neither_threads_nor_resuming_change_a_bit() {
    let (problem, options) = (steep(), steps(200).starts(2).pieces(16));
    let start = || Trainer::builder(&problem).options(options.clone());
    let finished = |threads: usize, resumed_at: usize| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let mut trainer = start().build().unwrap();
            (0..resumed_at).for_each(|_| drop(trainer.step().unwrap()));
            let state = trainer.checkpoint().unwrap();
            let solution = start().resume(&state).build().unwrap().run(|_| {}).unwrap();
            solution.values(points(&problem, 20).view()).unwrap()
        })
    };
    assert_eq!(finished(1, 0), finished(3, 77));
}

#[test]
fn newton_is_refused_where_controls_switch() {
    let problem = crate::window(1, "hamiltonian = 'abs(p1)'\ninitial = 'x1^2'");
    let error = hj_train::solve(&problem, steps(1).paths(8)).unwrap_err();
    assert!(error.is_bad_input() && error.to_string().contains("`paths` needs"), "{error}");
    let error = trained(&problem, steps(1)).refiner().unwrap().trace(&[0.5], 1.0).unwrap_err();
    assert!(error.to_string().contains("cannot refine a whole path"), "{error}");
}
