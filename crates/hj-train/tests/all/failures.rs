//! Bad settings, bad points and divergence.

use crate::{built_in, steps, trained, window};
use hj_train::{Error, Options, Trainer};
use ndarray::array;

#[test]
fn a_nan_stops_the_run_and_is_traced_to_its_source() {
    // Finite on the domain, but the feet of the characteristics leave it.
    let problem = window(1, "hamiltonian = '2 * p1'\ninitial = 'sqrt(x1 + 1.5)'");
    let Err(Error::Diverged(message)) = hj_train::solve(&problem, steps(50)) else {
        panic!("no error")
    };
    assert!(
        message.contains("sqrt(-")
            && message.contains("gave NaN in g, on the characteristic through x = (-"),
        "{message}"
    );
}

#[test]
fn a_diverging_run_falls_back_and_says_so() {
    let problem = window(1, "hamiltonian = 'exp(p1^2)'\ninitial = 'x1^2'");
    let mut trainer = Trainer::builder(&problem)
        .options(steps(300).rate(100.0).lookback(1.0).bounded(false))
        .build()
        .unwrap();
    let progress =
        std::iter::repeat_with(|| trainer.step().unwrap()).find(|p| p.setback.is_some()).unwrap();
    assert!(progress.setback.unwrap().contains("going back to step 0 at half the learning rate"));
    assert!(trainer.step().unwrap().loss.is_finite());
}

#[test]
fn bad_settings_are_named() {
    let problem = built_in("burgers", 2);
    for (key, value, expected) in [
        ("stpes", "5", "did you mean `steps`?"),
        ("steps", "0", "`steps` must be from 1"),
        ("rate", "nan", "`rate` must be from"),
        ("scheme", "rk5", "expected one of `euler`, `midpoint`, `rk4`"),
        ("dt", "1e-9", "slabs; the limit is 1000"),
        ("final-time-only", "true", "spurious solutions"),
    ] {
        let built = Options::new()
            .set(key, value)
            .and_then(|options| Trainer::builder(&problem).options(options).build());
        let error = built.unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains(expected), "{error}");
    }
}

#[test]
fn the_train_section_is_read_located_and_overridden() {
    let lines =
        "hamiltonian = 'p1'\ninitial = 'x1'\n[train]\nsteps = 1e2\nscheme = 'midpoint'\nseed = 4";
    let trainer =
        Trainer::builder(&window(1, lines)).options(Options::new().seed(9)).build().unwrap();
    let settings = trainer.settings();
    assert_eq!(
        (settings.steps, settings.scheme, settings.seed),
        (100, hj_train::Scheme::Midpoint, 9)
    );
    let error = Trainer::builder(&window(1, &format!("{lines}\nwidht = 8")))
        .build()
        .unwrap_err()
        .to_string();
    assert!(error.contains("test.toml:10:1") && error.contains("`width`"), "{error}");
}

#[test]
fn bad_points_are_named() {
    let solution = trained(&built_in("burgers", 1), steps(1));
    let message =
        |points: ndarray::Array2<f64>| solution.values(points.view()).unwrap_err().to_string();
    assert_eq!(message(array![[0.0, 0.5], [f64::NAN, 0.5]]), "point 2 is not finite");
    assert!(message(array![[0.0]]).contains("need 2 columns"));
    assert!(solution.trace(&[3.0], 0.5).unwrap_err().to_string().contains("outside"));
}

/// Trains until it fails, and gives the trainer and the message.
fn failing(lines: &str, options: Options) -> (Trainer, String) {
    let mut trainer = Trainer::builder(&window(1, lines)).options(options).build().unwrap();
    let error = std::iter::repeat_with(|| trainer.step()).find_map(Result::err).unwrap();
    let Error::Diverged(message) = error else { panic!("{error}") };
    (trainer, message)
}

#[test]
fn a_gradient_that_leaves_the_domain_of_h_is_placed() {
    // The slope is 1 − 2t, which turns negative at t = ½.
    let (_, message) =
        failing("hamiltonian = '2 * x1 - 0.1 * sqrt(p1)'\ninitial = 'x1'", steps(600));
    assert!(message.contains("leaves the part of p where H is defined"), "{message}");
    let time: f64 = message.rsplit("t = ").next().unwrap().parse().unwrap();
    assert!((0.45..0.6).contains(&time), "{message}");
}

#[test]
fn a_solution_that_blows_up_stops_the_run_and_its_best_state_is_kept() {
    // u = −½ tan(3t) x², which blows up at t = π/6.
    let (trainer, message) =
        failing("hamiltonian = '1.5 * (p1^2 + x1^2)'\ninitial = '0'", Options::new());
    assert!(message.contains("blow up") && !message.contains("longer"), "{message}");
    let folder = tempfile::tempdir().unwrap();
    trainer.salvage().unwrap().save(folder.path()).unwrap();
    let best = hj_train::Solution::load(folder.path()).unwrap();
    assert!(best.failure() == Some(&message) && best.history().last().unwrap().step <= 4500);
    let early = best.values(array![[0.8, 0.02]].view()).unwrap()[0];
    assert!((early + 0.5 * 0.06_f64.tan() * 0.64).abs() < 0.05, "{early}");
}
