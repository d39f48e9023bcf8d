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
    let mut trainer = Trainer::builder(&problem).options(steps(300).rate(100.0)).build().unwrap();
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
