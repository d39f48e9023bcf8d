//! Arrival times from sources with no inside.

use crate::{on_a_grid, parsed, points, steps, trained, window};
use ndarray::{Array1, Axis, array};

#[test]
fn a_point_source_in_a_gradient_gives_the_closed_form_and_its_error_is_stated() {
    let problem = parsed(
        "dim = 2\ndomain = [[0, 8], [0, 4]]\nt_end = 3\nhamiltonian = '(2 + 0.5 * x2) * norm(p)'
        initial = 'norm(x - [2.137, 0.871])'",
    );
    let places = points(&problem, 300).select(Axis(1), &[0, 1]);
    let exact = places.map_axis(Axis(1), |x| {
        let squared = (x[0] - 2.137).powi(2) + (x[1] - 0.871).powi(2);
        2.0 * (1.0 + squared / (8.0 * (2.0 + 0.5 * 0.871) * (2.0 + 0.5 * x[1]))).acosh()
    });
    for (solution, bar) in [(on_a_grid(&problem, 80), 0.02), (trained(&problem, steps(1500)), 0.05)]
    {
        let mut errors = (solution.evaluator().unwrap().arrivals(places.view()).unwrap() - &exact)
            .abs()
            .to_vec();
        errors.sort_by(f64::total_cmp);
        let stated = solution.checker().arrivals().run().unwrap().arrival.unwrap();
        assert!(errors[270] < bar && errors[299] < 5.0 * bar, "{} {}", errors[270], errors[299]);
        assert!((0.25..4.0).contains(&(stated.high / errors[270])), "{} {stated}", errors[270]);
    }
}

#[test]
fn lines_squares_flat_sets_and_tiny_discs_are_sources_too() {
    let places = array![[0.9, 0.2], [-0.5, 0.2], [0.13, 0.2]];
    for (initial, radius) in [
        ("abs(x1 - 0.11)", 0.0),
        ("(x1 - 0.11)^2 + (x2 - 0.2)^2", 0.0),
        ("max(abs(x1 - 0.11) - 0.3, 0)", 0.3),
        ("norm(x - [0.11, 0.2]) - 0.001", 0.001),
    ] {
        let solution =
            on_a_grid(&window(2, &format!("hamiltonian = 'norm(p)'\ninitial = '{initial}'")), 100);
        let exact = Array1::from_iter(
            places.column(0).iter().map(|x: &f64| ((x - 0.11).abs() - radius).max(0.0)),
        );
        let found = solution.evaluator().unwrap().arrivals(places.view()).unwrap();
        assert!((&found - exact).iter().all(|error| error.abs() < 0.01), "{initial}: {found}");
    }
    let sourceless =
        on_a_grid(&window(2, "hamiltonian = 'norm(p)'\ninitial = 'norm(x) + 0.01'"), 50);
    assert!(
        sourceless
            .evaluator()
            .unwrap()
            .arrivals(places.view())
            .unwrap()
            .iter()
            .all(|time| time.is_infinite())
    );
}

#[test]
fn a_moving_target_comes_with_a_caveat() {
    let has_caveat = |reach: &str| {
        let file = format!(
            "t_end = 3\nreach = '{reach}'\n[states]\nx = [-1, 5]\n[controls]\nv = [-0.5, 0.5]\n[dynamics]\nx = 'v'"
        );
        on_a_grid(&parsed(&file), 16).arrival_caveat().is_some()
    };
    assert_eq!(["abs(x - clock) - 0.1", "abs(x) - 0.1"].map(has_caveat), [true, false]);
}
