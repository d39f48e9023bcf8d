//! The safety filter, against brute force and closed forms.

use crate::{on_a_grid, parsed, points, steps, trained};
use hj_train::{Solution, Wanted};
use ndarray::{Array2, array, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use std::f64::consts::TAU;

/// A point that can outrun the wind keeps its distance from a disc, so `u` is that distance.
fn point(controls: &str, velocity: &str) -> Solution {
    let file = format!(
        "t_end = 0.5\navoid = 'norm(at) - 0.3'\n[states]\nat = {{ range = [-1, 1], size = 2 }}\n\
         [controls]\n{controls}\n[disturbances]\nwind = {{ radius = 0.1, size = 2 }}\n\
         [dynamics]\nat = '{velocity} + wind'"
    );
    on_a_grid(&parsed(&file), 40)
}

/// A cart that must stop before a wall at 1. Where it moves towards it, `u = 1 − place − speed² / 2`.
const CART: &str = "t_end = 1.5
avoid = '1 - abs(place)'
[states]
place = [-1.2, 1.2]
speed = [-1.5, 1.5]
[controls]
push = [-1, 1]
[dynamics]
place = 'speed'
speed = 'push'
[params]
gain = 3";

fn square(count: usize, to: impl Fn(f64, f64) -> [f64; 2]) -> Vec<[f64; 2]> {
    let share = |index: usize| index as f64 / (count - 1) as f64;
    (0..count * count).map(|index| to(share(index / count), share(index % count))).collect()
}

#[test]
fn it_gives_the_nearest_controls_that_are_allowed_in_every_kind_of_set() {
    type Velocity = fn([f64; 2]) -> [f64; 2];
    let boxed = square(201, |a, b| [2.0 * a - 1.0, 1.5 * b - 0.5]);
    let ball = square(301, |a, b| [a * (TAU * b).cos(), a * (TAU * b).sin()]);
    let few = square(3, |a, b| [2.0 * a - 1.0, 2.0 * b - 1.0]);
    let ranges = "c = [[-1, 1], [-0.5, 1]]";
    let cases: [(_, _, Velocity, _, _); 4] = [
        (ranges, "c", |c| c, boxed.clone(), 1e-4),
        ("c = { radius = 1, size = 2 }", "c", |c| c, ball, 1e-4),
        ("c = { values = [-1, 0, 1], size = 2 }", "c", |c| c, few, f64::INFINITY),
        (ranges, "c + 0.3 * c^3", |c| c.map(|c| c + 0.3 * c.powi(3)), boxed, 0.03),
    ];
    for (set, formula, velocity, members, slack) in cases {
        let (solution, mut rng) = (point(set, formula), StdRng::seed_from_u64(1));
        let barrier = solution.barrier().unwrap().level(0.1).rate(1.0);
        let (mut filter, mut changes) = (solution.filter_to(barrier).unwrap(), 0);
        for _ in 0..150 {
            let (distance, angle) = (rng.random_range(0.4..0.9), rng.random_range(0.0..TAU));
            let (away, wanted) =
                ([angle.cos(), angle.sin()], [(); 2].map(|()| rng.random_range(-1.3..1.3)));
            let mut found = [0.0; 2];
            let at = [distance * away[0], distance * away[1], 0.5];
            changes += usize::from(filter.at(&at, &wanted, &mut found).unwrap());

            let surplus =
                |c| velocity(c)[0] * away[0] + velocity(c)[1] * away[1] - 0.1 + (distance - 0.4);
            let apart = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
            let allowed = members.iter().filter(|&&c| surplus(c) > 0.01);
            let least = allowed.map(|&c| apart(c, wanted)).fold(f64::INFINITY, f64::min);
            assert!(surplus(found) > -0.01, "{set}: {found:?} at {at:?}");
            assert!(
                apart(found, wanted) <= least + slack,
                "{set}: {found:?} for {wanted:?} at {at:?}"
            );
            let outside = members.iter().map(|&c| apart(c, found)).fold(f64::INFINITY, f64::min);
            assert!(outside < 0.012, "{set}: {found:?}");
        }
        assert!(changes > 30, "{set}: {changes}");
    }
}

#[test]
fn it_brakes_gradually_and_in_full_once_nothing_else_will_do() {
    let solution = on_a_grid(&parsed(CART), 120);
    let barrier = solution.barrier().unwrap().level(0.1).rate(4.0);
    let mut filter = solution.filter_to(barrier).unwrap();
    for place in [-0.4, 0.0, 0.1, 0.2, 0.3, 0.45, 0.9] {
        let mut push = [0.0];
        let is_changed = filter.at(&[place, 1.0, 1.5], &[0.7], &mut push).unwrap();
        // du/ds = −speed (1 + push)
        let most = (4.0 * (0.5 - place - 0.1) - 1.0_f64).clamp(-1.0, 0.7);
        assert!((push[0] - most).abs() < 0.02, "{push:?} at {place}");
        assert_eq!(is_changed, most < 0.7);
    }
}

#[test]
fn a_driver_at_full_throttle_stops_at_the_level_long_after_the_horizon() {
    let solution = on_a_grid(&parsed(CART), 120);
    let level = solution.barrier().unwrap().level;
    let throttle = Wanted::function(|rows| Ok(Array2::ones((rows.nrows(), 1))));
    for wanted in [throttle, Wanted::formula("min(1, gain * (2 - place) + clock)")] {
        let simulator = solution.simulator().unwrap().filtered(wanted, Some(20.0)).unwrap();
        let path = simulator.path(&[-0.5, 0.0], 0.0).unwrap();
        assert_eq!((path.t[0], path.t[path.t.len() - 1], path.inputs[[0, 0]]), (0.0, 20.0, 1.0));
        assert!((path.outcome.value - level).abs() < 0.02, "{:?}, {level}", path.outcome);
        assert_eq!(path.corrections, path.inputs.iter().filter(|&&push| push != 1.0).count());
    }
}

#[test]
fn with_a_target_it_lets_a_driver_dawdle_only_while_there_is_time() {
    let file = "t_end = 2\nreach = 'abs(y) - 0.3'\n[states]\ny = [-2, 2]\n[controls]\nv = [-1, 1]\n[dynamics]\ny = 'v'";
    let simulator = on_a_grid(&parsed(file), 200).simulator().unwrap();
    let path =
        simulator.clone().filtered(Wanted::formula("0"), None).unwrap().path(&[1.0], 2.0).unwrap();
    assert_eq!((path.inputs[[0, 0]], path.outcome.success), (0.0, Some(true)));
    let error = simulator.filtered(Wanted::formula("0"), Some(3.0)).unwrap_err().to_string();
    assert!(error.contains("at most t_end"), "{error}");
}

#[test]
fn its_certificate_is_near_the_true_set_and_outlasts_another() {
    let solution = on_a_grid(&parsed(CART), 80);
    let certifier = solution.certifier().unwrap().risk(0.02).confidence(0.99);
    let certificate = certifier.clone().filtered(Some(6.0)).run().unwrap();
    // The area of |place + speed |speed| / 2| < 1 with |place| < 1 is 2 × 1.5 × 2 − 1.5³ / 3.
    let share = (6.0 - 1.5_f64.powi(3) / 3.0) / 7.2;
    assert!((certificate.volume - share).abs() < 0.03, "{certificate}");

    let (kept, folder) = (certificate.filter.clone().unwrap(), tempfile::tempdir().unwrap());
    let mut stricter = certifier.run().unwrap();
    stricter.level = Some(0.9);
    assert_eq!(solution.clone().with_certificate(stricter.clone()).barrier().unwrap().level, 0.9);
    solution.with_certificate(certificate).with_certificate(stricter).save(folder.path()).unwrap();
    assert_eq!(Solution::load(folder.path()).unwrap().barrier().unwrap(), kept.barrier);
}

#[test]
fn its_expression_gives_what_it_gives() {
    let problem = parsed(CART);
    let (solution, at) = (trained(&problem, steps(200)), points(&problem, 200));
    let wanted = at.slice(s![.., ..1]).mapv(|place| (37.0 * place).sin());
    let own = solution.filter().unwrap().controls(at.view(), wanted.view()).unwrap();

    let tape = hj_ad::Tape::new();
    let [rows, wish] = [3, 1].map(|cols| tape.batch_input(cols));
    let expression = solution.expressions().unwrap().filter.unwrap();
    let recorded = expression.record(&[rows.cols(0..2), rows.col(2), wish]);
    let program = hj_ad::Program::once(&[recorded], &[(rows, &at), (wish, &wanted)]).unwrap();
    let near = own
        .iter()
        .zip(program.output(recorded).index_axis_move(ndarray::Axis(1), 0))
        .filter(|(a, b)| (*a - *b).abs() < 1e-3);
    assert!(near.count() >= 198);
}

#[test]
fn what_cannot_be_filtered_is_refused() {
    let solution = on_a_grid(&parsed(CART), 20);
    let (mut filter, at) = (solution.filter().unwrap(), array![[0.0, 0.0, 1.0]]);
    let by = |text: &str| solution.simulator()?.filtered(Wanted::formula(text), None).map(drop);
    let costly = on_a_grid(&parsed(&CART.replace("avoid", "final_cost")), 20);
    let hopeless = on_a_grid(&parsed(&CART.replace("1 - abs", "-1 - abs")), 20);
    for (result, cause) in [
        (filter.controls(at.view(), array![[f64::NAN]].view()).map(drop), "not finite at point 1"),
        (filter.controls(at.view(), array![[0.0, 1.0]].view()).map(drop), "has 2 entries"),
        (filter.at(&[0.0], &[0.0], &mut [0.0]).map(drop), "points need 3 columns"),
        (solution.filter_to(solution.barrier().unwrap().rate(0.0)).map(drop), "above 0"),
        (by("sped"), "did you mean `speed`"),
        (by("push"), "cannot depend on a control"),
        (by("1, 2"), "must give the controls (push)"),
        (costly.filter().map(drop), "needs a safe set"),
        (hopeless.filter().map(drop), "is safe"),
    ] {
        let error = result.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
