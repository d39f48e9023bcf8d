//! A saved run of every format version still opens, and gives the values that it gave then.

use hj_train::{FORMAT_VERSION, Options, RunFolder, Solution, Trainer};
use ndarray::{Axis, aview1};
use std::path::Path;

/// Opens a fixture, and holds it to the `u` and the derivatives in its `values.csv`.
fn opened(name: &str) -> Solution {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name);
    let solution = Solution::load(&folder).unwrap();
    for line in std::fs::read_to_string(folder.join("values.csv")).unwrap().lines().skip(1) {
        let row: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        let (point, then) = row.split_at(solution.problem().dim() + 1);
        let found = solution.gradients(aview1(point).insert_axis(Axis(0))).unwrap();
        let found = found.u.iter().chain(&found.p).chain(&found.u_t);
        assert!(
            then.len() == point.len() + 1 && found.zip(then).all(|(a, b)| (a - b).abs() < 1e-5),
            "{name}: {line}"
        );
    }
    solution
}

#[test]
fn every_format_version_opens_whole() {
    for version in 1..=FORMAT_VERSION {
        let solution = opened(&format!("format-{version}"));
        assert_eq!((solution.problem().name(), solution.settings().seed), (Some("air3d"), 7));
        assert_eq!(
            solution.history().last().map(|record| (record.slab, record.step)),
            Some((if version == 1 { 1 } else { 0 }, 400))
        );
    }
}

#[test]
fn a_grid_with_data_and_a_certified_controller_open_whole() {
    assert_eq!(opened("format-2-grid").cells(), Some(vec![8, 8]));
    let controlled = opened("format-2-control");
    assert!(controlled.settings().features);
    assert_eq!(controlled.certificate().map(|certificate| certificate.risk), Some(0.1));
}

#[test]
fn an_unfinished_run_of_version_1_resumes_with_its_own_settings() {
    let (fixtures, copy) = (
        Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures"),
        tempfile::tempdir().unwrap(),
    );
    std::fs::copy(fixtures.join("unfinished-1/checkpoint.bin"), copy.path().join("checkpoint.bin"))
        .unwrap();
    let problem = Solution::load(fixtures.join("format-1")).unwrap().problem().clone();
    let state = RunFolder::lock(copy.path()).unwrap().read_checkpoint(&problem).unwrap().unwrap();
    let options = Options::new().steps(6000).seed(7).depth(2).width(8).first_width(8).batch(32);
    let resume =
        |state: &[u8], options| Trainer::builder(&problem).options(options).resume(state).build();
    assert!(
        resume(&state, options.clone().seed(8)).unwrap_err().to_string().contains("seed was 7")
    );

    let longer = resume(&state, options.clone().steps(7000)).unwrap_err().to_string();
    assert!(longer.contains("steps was 6000"), "{longer}");
    // What the rules chose then stands, whatever they would choose now.
    let unsaid = Options::new().seed(7).depth(2).batch(32);
    assert_eq!(resume(&state, unsaid).unwrap().settings().steps, 6000);

    let mut trainer = resume(&state, options.clone()).unwrap();
    assert_eq!((trainer.step().unwrap().step, trainer.settings().lookback), (5754, 0.1));
    let solution = resume(&trainer.checkpoint().unwrap(), options).unwrap().run(|_| {}).unwrap();
    // Head on, the pursuer closes in whatever the evader does; from behind and far, it never does.
    let u = solution
        .values(ndarray::array![[0.4, 0.0, 3.1, 1.0], [-0.9, 0.0, 3.1, 1.0]].view())
        .unwrap();
    assert!(u[0] < 0.0 && (u[1] - 0.65).abs() < 0.05, "{u}");
}
