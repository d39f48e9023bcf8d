//! A saved run of every format version still opens, and gives the values that it gave then.

use hj_train::{FORMAT_VERSION, Solution};
use std::path::Path;

#[test]
fn every_format_version_opens_whole() {
    for version in 1..=FORMAT_VERSION {
        let folder =
            Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/format-{version}"));
        let solution = Solution::load(&folder).unwrap();
        assert_eq!((solution.problem().name(), solution.settings().seed), (Some("air3d"), 7));
        assert_eq!(
            solution.history().last().map(|record| (record.slab, record.step)),
            Some((1, 400))
        );
        for line in std::fs::read_to_string(folder.join("values.csv")).unwrap().lines().skip(1) {
            let row: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
            let found =
                solution.gradients(ndarray::aview2(&[[row[0], row[1], row[2], row[3]]])).unwrap();
            let found = found.u.iter().chain(&found.p).chain(&found.u_t);
            assert!(
                row.len() == 9 && found.zip(&row[4..]).all(|(a, b)| (a - b).abs() < 1e-5),
                "{line}"
            );
        }
    }
}
