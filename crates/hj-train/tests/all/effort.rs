//! Training up to a stated error, and from a nearby run.

use crate::{built_in, steps, trained, true_error, window};
use hj_train::{Options, Trainer};

#[test]
fn until_stops_at_the_first_round_that_is_good_enough() {
    let problem = built_in("burgers", 2);
    let spent = |until: f64| {
        let solution = trained(&problem, Options::new().until(until).first_round(100).steps(1500));
        let (mse, variance) = true_error(&problem, &solution);
        (solution.history().last().unwrap().step, mse / variance)
    };
    let (early, error) = spent(1e-2);
    assert!(early < 1500 && error < 1e-2, "{early} steps, {error:e}");
    assert_eq!(spent(1e-14).0, 1500);
}

#[test]
fn a_start_from_a_nearby_run_beats_a_cold_one() {
    let bowl = |c: f64| {
        let exact = format!("exact = '0.5 * dot(x, x) / (1 + {c} * t)'");
        window(
            3,
            &format!("hamiltonian = '{c} / 2 * dot(p, p)'\ninitial = 'dot(x, x) / 2'\n{exact}"),
        )
    };
    let (start, near) = (trained(&bowl(1.0), steps(600)), bowl(1.1));
    let warm = Trainer::builder(&near).start_from(&start).build().unwrap().run(|_| {}).unwrap();
    let spent = warm.history().last().unwrap().step;
    let [warm, cold] = [warm, trained(&near, steps(spent))].map(|run| true_error(&near, &run).0);
    assert!(spent < 200 && warm < cold / 3.0, "{spent} steps: {warm:e} and {cold:e}");
    let other = Trainer::builder(&built_in("burgers", 2)).start_from(&start).build();
    assert!(other.unwrap_err().to_string().contains("its dimension"));
}
