//! A saved run of every format version still opens, and gives the values that it gave then.

use crate::{folders::reseal, parsed, points, steps, trained};
use hj_problems::{Overrides, Problem};
use hj_train::{FORMAT_VERSION, Options, RunFolder, Solution, Trainer};
use ndarray::{Axis, aview1};
use std::fs;
use std::path::{Path, PathBuf};
use tempfile::{TempDir, tempdir};

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

fn copy_of(name: &str) -> TempDir {
    let copy = tempdir().unwrap();
    for file in fs::read_dir(fixture(name)).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), copy.path().join(file.file_name())).unwrap();
    }
    copy
}

/// Holds `solution` to the `u`, the derivatives and any controls in a fixture's `values.csv`.
fn assert_gives(solution: &Solution, name: &str) {
    for line in fs::read_to_string(fixture(name).join("values.csv")).unwrap().lines().skip(1) {
        let row: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        let (point, then) = row.split_at(solution.problem().dim() + 1);
        let point = aview1(point).insert_axis(Axis(0));
        let all = solution.gradients(point).unwrap();
        let mut found = Vec::from_iter(all.u.into_iter().chain(all.p).chain(all.u_t));
        if then.len() > found.len() {
            found.extend(solution.controller().unwrap().inputs(point).unwrap());
        }
        let is_close = found.iter().zip(then).all(|(a, b)| (a - b).abs() < 1e-5);
        assert!(found.len() == then.len() && is_close, "{name}: {found:?} for {line}");
    }
}

/// Opens a fixture, which must give its values, and give them again once saved in today's format.
fn opened(name: &str) -> Solution {
    let (solution, again) = (Solution::load(fixture(name)).unwrap(), tempdir().unwrap());
    assert_gives(&solution, name);
    solution.save(&again).unwrap();
    assert_gives(&Solution::load(&again).unwrap(), name);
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
fn a_network_that_was_trained_on_optimised_paths_opens_whole() {
    assert!(opened("format-3-paths").settings().roots > 0);
}

#[test]
fn an_unfinished_run_of_version_1_resumes_with_its_own_settings() {
    let copy = copy_of("unfinished-1");
    let problem = Solution::load(fixture("format-1")).unwrap().problem().clone();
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

#[test]
fn runs_of_version_2_keep_the_derivation_that_their_features_were_made_from() {
    for kind in ["fixed-charge", "coupled-kink", "heading", "jump-in-ball", "terrain"] {
        let settings = opened(&format!("format-2-{kind}")).settings().clone();
        assert!(settings.features && settings.coasting > 0);
    }
    assert!(opened("format-2-terrain-grid").problem().has_data());
}

/// Rewrites a file of a run, as if it had been saved so.
fn rewrite(folder: &TempDir, name: &str, from: &str, to: &str) {
    let text = fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(text.contains(from), "{text}");
    fs::write(folder.path().join(name), text.replace(from, to)).unwrap();
    reseal(folder.path());
}

/// To a run, a release that derives another `H` from its file is the same as another file.
#[test]
fn another_derivation_or_network_changes_a_run_of_version_2_but_none_of_today() {
    for name in ["format-2-terrain", "format-2-terrain-grid"] {
        let (old, new) = (copy_of(name), tempdir().unwrap());
        let solution = Solution::load(&old).unwrap();
        solution.save(&new).unwrap();
        for folder in [&old, &new] {
            rewrite(folder, "problem.toml", "2 * v[2]", "x - 3 * v[2]");
        }
        if solution.cells().is_none() {
            rewrite(&new, "run.json", "\"coasting\": 2", "\"coasting\": 0");
            rewrite(&new, "run.json", "\"features\": true", "\"features\": false");
        }
        let points = points(solution.problem(), 50);
        let answers = |of: &Solution| {
            let inputs = of.controller().unwrap().inputs(points.view()).unwrap();
            (of.gradients(points.view()).unwrap(), inputs)
        };
        assert_ne!(answers(&Solution::load(&old).unwrap()), answers(&solution));
        assert_eq!(answers(&Solution::load(&new).unwrap()), answers(&solution));
    }
}

const CART: &str = "t_end = 1\nreach = 'abs(x) - 0.2'\nstates = { x = [-1, 1] }\n\
                    controls = { a = [-1, 1] }\ndynamics = { x = 'a + 0.25 * x' }";

#[test]
fn a_run_is_not_resumed_under_another_derivation() {
    let (problem, folder) = (parsed(CART), tempdir().unwrap());
    let solution = trained(&problem, steps(2));
    solution.save(&folder).unwrap();
    let run = RunFolder::lock(&folder).unwrap();
    run.read_solution(&problem, solution.settings()).unwrap();

    rewrite(&folder, "expressions.json", "[0.25]", "[0.26]");
    let as_then = Solution::load(&folder).unwrap().problem().clone();
    assert_eq!(as_then.to_text(), problem.to_text());
    run.write_checkpoint(&as_then, b"state").unwrap();
    assert_eq!(run.read_checkpoint(&as_then).unwrap().unwrap(), b"state");
    let finished = run.read_solution(&problem, solution.settings()).unwrap_err();
    for error in [finished, run.read_checkpoint(&problem).unwrap_err()] {
        assert!(error.to_string().contains("derives another equation"), "{error}");
    }
}

#[test]
fn weights_are_not_resumed_in_a_network_with_other_inputs() {
    let [problem, other] = [CART, &CART.replace("0.25 * x", "0.25 * x^3")].map(parsed);
    let trainer = Trainer::builder(&problem).options(steps(2).coasting(2)).build().unwrap();
    let (state, options) = (trainer.checkpoint().unwrap(), Options::from(trainer.settings()));
    let resume = |of| Trainer::builder(of).options(options.clone()).resume(&state).build();
    resume(&problem).unwrap();
    let error = resume(&other).unwrap_err().to_string();
    assert!(error.contains("other inputs"), "{error}");
}

#[test]
fn an_unfinished_run_of_version_2_resumes() {
    let (finished, copy) = (fixture("format-2-terrain"), copy_of("unfinished-2"));
    let data = Overrides::new().packed_data(&fs::read(finished.join("data.npz")).unwrap()).unwrap();
    let problem = Problem::from_file(finished.join("problem.toml"), &data).unwrap();
    let state = RunFolder::lock(&copy).unwrap().read_checkpoint(&problem).unwrap().unwrap();
    let network = steps(100_000).depth(2).width(8).first_width(8).features(true).coasting(2);
    let options = network.batch(32).lookback(1.0).polish(0);
    let mut trainer = Trainer::builder(&problem).options(options).resume(&state).build().unwrap();
    assert_eq!(trainer.step().unwrap().step, 1447);
}
