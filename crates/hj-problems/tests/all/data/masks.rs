//! The signed distance to a mask.

use super::{at, npy, with_data};
use hj_problems::{Overrides, Problem, mask_distance};
use ndarray::{ArrayD, Dimension};

#[test]
fn each_node_has_its_distance_to_the_nearest_cell_of_the_other_kind() {
    let (shape, spacing) = ([7, 5, 6], [0.5, 1.0, 0.2]);
    let mask = ArrayD::from_shape_fn(&shape[..], |at| {
        f64::from((at[0] * 5 + at[1] * 3 + at[2] * at[2]) % 11 < 2)
    });
    let distances = mask_distance(mask.view(), &[(0.0, 3.0), (-2.0, 2.0), (0.0, 1.0)]).unwrap();
    for (at, &found) in distances.values().indexed_iter() {
        let others = mask.indexed_iter().filter(|(_, value)| **value != mask[&at]);
        let nearest = others.map(|(other, _)| {
            let gap = |k: usize| (at[k].abs_diff(other[k]) as f64 - 0.5).max(0.0) * spacing[k];
            (0..3).map(gap).fold(0.0, f64::hypot)
        });
        let expected = nearest.fold(f64::MAX, f64::min) * (1.0 - 2.0 * mask[&at]);
        assert!((found - expected).abs() < 1e-12, "{:?}: {found} for {expected}", at.slice());
    }
}

#[test]
fn a_mask_is_the_same_in_the_file_as_beside_it() {
    let bytes = npy("|b1", false, "2, 3", [1, 0, 0, 0, 0, 0]);
    let files: [(&str, &[u8]); 2] =
        [("m.npy", &bytes), ("m.CSV", b"True,False,False\nFalse,False,False")];
    for map in ["'m.npy'", "'m.CSV'", "[[1, 0, 0], [0, 0, 0]]", "[[true, false, false], [0, 0, 0]]"]
    {
        let problem =
            with_data(&format!("{{ map = {map}, domain = [[0, 1], [0, 4]] }}"), &files).unwrap();
        assert_eq!(
            [[0.0, 0.0], [1.0, 0.0], [0.0, 4.0]].map(|x| at(&problem, x)),
            [-0.5, 0.5, 3.0],
            "{map}"
        );
    }
}

#[test]
fn a_packed_mask_follows_a_parameter_in_its_domain() {
    let entry = "{ map = [[1, 0], [1, 0]], domain = [0, 'side'] }\n[params]\nside = 1";
    let problem = with_data(entry, &[]).unwrap();
    let wider =
        Overrides::new().packed_data(&problem.packed_data().unwrap()).unwrap().set("side", "4");
    assert_eq!(at(&Problem::parse(&problem.to_text(), "wider", &wider).unwrap(), [0.0, 4.0]), 2.0);
}

#[test]
fn what_is_no_mask_is_refused() {
    for (entry, cause) in [
        ("map = [[1, 0], [0, 255]], domain = [0, 1]", "has 255 at [1, 1]"),
        ("map = [[1, 0], [0]], domain = [0, 1]", "has the shape [1], but the first has [2]"),
        ("map = [[1, 1], [1, 1]], domain = [0, 1]", "true everywhere"),
        ("map = [[1, 0]], domain = [0, 1]", "two nodes"),
        ("map = [['a']], domain = [0, 1]", "lists of 0 and 1"),
        ("map = [[1, 0], [0, 0]]", "needs a `domain`"),
        ("map = [[1, 0], [0, 0]], domain = [0, 1], unknown = 'free'", "for an image"),
        ("run = 'first', domain = [0, 1]", "no place beside `run`"),
    ] {
        let error = with_data(&format!("{{ {entry} }}"), &[]).unwrap_err().to_string();
        assert!(error.contains(cause) && error.contains("f.toml:7"), "{error}");
    }
}
