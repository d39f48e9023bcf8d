//! Contours, volumes and shadows, against those of balls and ellipsoids.

use crate::{on_a_grid, steps, trained, window};
use hj_train::{Contour, Error, LevelSet, Options, Solution, Watcher};
use std::collections::BTreeSet;
use std::f64::consts::PI;

/// A solution that is exactly `formula` at time 0, where a network is anchored to `g`.
fn exactly(dim: usize, formula: &str) -> Solution {
    let problem = window(dim, &format!("hamiltonian = 'norm(p)'\ninitial = '{formula}'"));
    let small = Options::new().set("width", "8").unwrap().set("first_width", "8").unwrap();
    trained(&problem, small.set("anchor", "0.1").unwrap().steps(1))
}

fn at_first() -> LevelSet {
    LevelSet::new().time(0.0)
}

/// The volume that a closed surface holds, and its area. Each edge must be run once each way.
fn measures(Contour { vertices, faces, .. }: &Contour) -> [f64; 2] {
    let (mut edges, mut volume, mut area) = (BTreeSet::new(), 0.0, 0.0);
    for face in faces.outer_iter() {
        assert!((0..3).all(|k| edges.insert((face[k], face[(k + 1) % 3]))));
        let [a, b, c] = [0, 1, 2].map(|k| vertices.row(face[k]));
        let (b, c) = (&b - &a, &c - &a);
        let normal = ndarray::Array1::from_iter(
            [[1, 2], [2, 0], [0, 1]].map(|[i, j]| b[i] * c[j] - b[j] * c[i]),
        );
        (volume, area) = (volume + a.dot(&normal) / 6.0, area + normal.dot(&normal).sqrt() / 2.0);
    }
    assert!(edges.iter().all(|&(from, to)| edges.contains(&(to, from))));
    [volume, area]
}

/// The area on the left of a closed curve.
fn area(Contour { vertices, faces, .. }: &Contour) -> f64 {
    let swept = faces.outer_iter().map(|ends| {
        let [a, b] = [0, 1].map(|k| vertices.row(ends[k]));
        a[0] * b[1] - a[1] * b[0]
    });
    swept.sum::<f64>() / 2.0
}

#[track_caller]
fn assert_near(found: f64, expected: f64, share: f64) {
    assert!((found / expected - 1.0).abs() < share, "{found} for {expected}");
}

#[test]
fn a_ball_is_closed_and_has_its_volume_and_area_however_small() {
    // The second has nodes exactly on it.
    let solution = exactly(3, "norm(x) - 0.07");
    for (set, radius) in [(at_first(), 0.07_f64), (at_first().level(0.43).resolution(&[41]), 0.5)] {
        let [volume, area] = measures(&solution.contour(&set).unwrap());
        assert_near(volume, 4.0 / 3.0 * PI * radius.powi(3), 0.01);
        assert_near(area, 4.0 * PI * radius.powi(2), 0.01);
    }
    assert!(solution.contour(&at_first().level(-1.0).resolution(&[9])).unwrap().faces.is_empty());
}

#[test]
fn a_tangled_surface_has_no_holes() {
    let solution = exactly(3, "max(norm(x) - 0.9, sin(17 * x1 * x2) + cos(23 * x3 + 9 * x1))");
    assert!(measures(&solution.contour(&at_first().resolution(&[14, 15, 16])).unwrap())[0] > 0.0);
}

#[test]
fn a_grid_has_its_front_where_it_has_moved_to() {
    let solution =
        on_a_grid(&window(2, "hamiltonian = '0.4 * norm(p)'\ninitial = 'norm(x) - 0.3'"), 60);
    assert_near(area(&solution.contour(&LevelSet::new()).unwrap()), PI * 0.49, 0.003);
}

#[test]
fn volumes_lie_within_their_errors_in_3_and_10_dimensions() {
    for (dim, unit, radius) in [(3, 4.0 / 3.0 * PI, 0.6_f64), (10, PI.powi(5) / 120.0, 0.5)] {
        let volume =
            exactly(dim, &format!("norm(x - 0.1) - {radius}")).volume(&at_first()).unwrap();
        assert!(
            (volume.value - unit * radius.powi(dim as i32)).abs() < 3.0 * volume.error,
            "{volume}"
        );
        assert!(volume.error < 0.005 * volume.value, "{volume}");
    }
}

#[test]
fn the_error_is_the_scatter_of_many_seeds() {
    let solution = exactly(3, "min(norm(x - 0.5) - 0.2, norm(x + 0.5) - 0.1)");
    let score = |seed| {
        let volume = solution.volume(&at_first().tolerance(0.1).seed(seed)).unwrap();
        ((volume.value - 4.0 / 3.0 * PI * 0.009) / volume.error).powi(2)
    };
    let mean = (0..12).map(score).sum::<f64>() / 12.0;
    assert!((0.25..2.5).contains(&mean), "{mean}");
}

#[test]
fn a_shadow_is_that_of_the_whole_ellipsoid_and_a_slice_is_less() {
    // Its shadow on the first two axes is a disc of radius 0.5.
    let solution = exactly(4, "norm([x1, x2, 3 * (x3 - x1), 3 * (x4 + x2 - 0.1)]) - 0.5");
    let set = at_first().axes(&[0, 1]).resolution(&[41]);
    assert_near(area(&solution.contour(&set.clone().project(true)).unwrap()), PI / 4.0, 0.01);
    // With x4 held at 0.1 it is an ellipse, and then with x3 at 0 a disc.
    let held = set.at(3, 0.1);
    let shadow = solution.volume(&held.clone().project(true).tolerance(0.02)).unwrap();
    assert!((shadow.value - PI / 4.0 / 10_f64.sqrt()).abs() < 3.0 * shadow.error, "{shadow}");
    assert_near(area(&solution.contour(&held.resolution(&[])).unwrap()), PI / 40.0, 0.01);
}

#[test]
fn what_makes_no_set_is_refused_and_work_can_be_cancelled() {
    let solution =
        trained(&window(3, "hamiltonian = 'norm(p)'\ninitial = 'norm(x) - 0.5'"), steps(1));
    for (set, cause) in [
        (LevelSet::new().axes(&[0]), "two or three axes"),
        (LevelSet::new().axes(&[0, 3]), "no axis 3"),
        (LevelSet::new().axes(&[0, 1]).at(1, 0.0), "x2 is named twice"),
        (LevelSet::new().at(2, 7.0), "x3 = 7 is outside"),
        (LevelSet::new().time(1.5), "time span, 0 to 1"),
        (LevelSet::new().level(f64::NAN), "must be finite"),
        (LevelSet::new().resolution(&[9, 9]), "2 counts"),
        (LevelSet::new().resolution(&[5000]), "at most"),
    ] {
        let error = solution.contour(&set).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    let stopped = LevelSet::new().watcher(Watcher::new(|_| false));
    assert!(matches!(solution.contour(&stopped), Err(Error::Cancelled)));
    assert!(matches!(solution.volume(&stopped), Err(Error::Cancelled)));
}
