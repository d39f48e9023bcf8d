//! A run folder survives a power cut, overwrites nothing unasked, and names any damage.

use crate::{built_in, points, steps};
use hj_train::{Error, RunFolder, Solution};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use std::fs;
use std::path::Path;
use tempfile::{TempDir, tempdir};

const MANIFEST: &str = "run.json";
const PROBLEM: &str = "problem.toml";
const EXPRESSIONS: &str = "expressions.json";
const WEIGHTS: &str = "weights.safetensors";
const CHECKPOINT: &str = "checkpoint.bin";

fn trained(dim: usize) -> Solution {
    hj_train::solve(&built_in("burgers", dim), steps(3).dt(0.5).width(8).batch(16)).unwrap()
}

fn saved(solution: &Solution) -> TempDir {
    let folder = tempdir().unwrap();
    solution.save(&folder).unwrap();
    folder
}

fn assert_holds(folder: &Path, solution: &Solution) {
    let loaded = Solution::load(folder).unwrap();
    let points = points(solution.problem(), 20);
    assert_eq!(
        loaded.gradients(points.view()).unwrap(),
        solution.gradients(points.view()).unwrap()
    );
    assert_eq!((loaded.settings(), loaded.history()), (solution.settings(), solution.history()));
}

fn refusal<T>(result: Result<T, Error>) -> String {
    let error = result.err().expect("a refusal");
    assert!(error.is_bad_input(), "{error}");
    error.to_string()
}

#[test]
fn a_save_cut_off_anywhere_leaves_the_old_run_or_the_new() {
    let (old, new) = (trained(1), trained(2));
    let (whole, files) = (saved(&new), [WEIGHTS, PROBLEM, EXPRESSIONS, MANIFEST]);
    for cut in 0..=2 * files.len() {
        let folder = saved(&old);
        let draft = |name: &str| folder.path().join(format!(".hj-new-{name}"));
        for (index, name) in files.into_iter().enumerate().take(cut + 1) {
            let bytes = fs::read(whole.path().join(name)).unwrap();
            let written = if index == cut { bytes.len() / 2 } else { bytes.len() };
            fs::write(draft(name), &bytes[..written]).unwrap();
        }
        for name in files.into_iter().rev().take(cut.saturating_sub(files.len())) {
            fs::rename(draft(name), folder.path().join(name)).unwrap();
        }
        let survivor = if cut > files.len() { &new } else { &old };
        assert_holds(folder.path(), survivor);
        drop(RunFolder::lock(&folder).unwrap());
        assert_holds(folder.path(), survivor);
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 5, "four files and the lock");
    }
}

#[test]
fn nothing_is_overwritten_unasked() {
    let solution = trained(1);
    let folder = saved(&solution);
    assert!(refusal(solution.save(&folder)).contains("already holds a run"));
    let _held = RunFolder::lock(&folder).unwrap();
    assert!(refusal(RunFolder::lock(&folder)).contains("in use"));
    for part in [MANIFEST, PROBLEM, EXPRESSIONS, WEIGHTS, CHECKPOINT] {
        let folder = tempdir().unwrap();
        fs::write(folder.path().join(part), "mine").unwrap();
        assert!(refusal(solution.save(&folder)).contains("not part of a run"));
        assert_eq!(fs::read(folder.path().join(part)).unwrap(), b"mine");
    }
}

#[test]
fn any_damage_is_refused_and_named() {
    let (solution, mut rng) = (trained(1), StdRng::seed_from_u64(1));
    let (folder, problem) = (saved(&solution), solution.problem());
    let run = RunFolder::lock(&folder).unwrap();
    run.write_checkpoint(problem, b"some state").unwrap();
    assert_eq!(run.read_checkpoint(problem).unwrap().unwrap(), b"some state");
    for part in [MANIFEST, PROBLEM, EXPRESSIONS, WEIGHTS, CHECKPOINT] {
        let path = folder.path().join(part);
        let whole = fs::read(&path).unwrap();
        for round in 0..200 {
            let (mut bytes, at) = (whole.clone(), rng.random_range(0..whole.len()));
            match round % 3 {
                0 => bytes.truncate(at),
                1 => bytes[at] ^= 1 << rng.random_range(0..8),
                _ => bytes.insert(at, b'7'),
            }
            fs::write(&path, bytes).unwrap();
            let message =
                refusal(Solution::load(&folder).and_then(|_| run.read_checkpoint(problem)));
            assert!(message.contains(part), "{message}");
        }
        fs::write(&path, whole).unwrap();
    }
    assert_holds(folder.path(), &solution);
}

/// Rewrites one of the run's text files.
fn edit(folder: &TempDir, part: &str, change: impl FnOnce(String) -> Vec<u8>) {
    let path = folder.path().join(part);
    fs::write(&path, change(fs::read_to_string(&path).unwrap())).unwrap();
}

#[test]
fn newer_and_oversized_runs_are_refused_but_windows_line_ends_are_not() {
    let solution = trained(1);
    let folder = saved(&solution);
    for part in [MANIFEST, PROBLEM] {
        edit(&folder, part, |text| text.replace('\n', "\r\n").into());
    }
    assert_holds(folder.path(), &solution);
    fs::File::create(folder.path().join(PROBLEM)).unwrap().set_len((16 << 20) + 1).unwrap();
    assert!(refusal(Solution::load(&folder)).contains("was saved with"));
    fs::File::create(folder.path().join(MANIFEST)).unwrap().set_len((128 << 20) + 1).unwrap();
    assert!(refusal(Solution::load(&folder)).contains("past the limit"));
    fs::write(folder.path().join(MANIFEST), "").unwrap();
    edit(&folder, MANIFEST, |_| br#"{"format_version": 99, "new": true}"#.into());
    assert!(refusal(Solution::load(&folder)).contains("version 99, which is newer"));
}

/// Gives the manifest the checksums of the folder's files as they are now, and then its own.
pub fn reseal(folder: &Path) {
    let text = fs::read_to_string(folder.join(MANIFEST)).unwrap();
    let mut manifest: serde_json::Value = serde_json::from_str(&text).unwrap();
    manifest.as_object_mut().unwrap().remove("crc32");
    for (name, digest) in manifest["files"].as_object_mut().unwrap() {
        let bytes = fs::read(folder.join(name)).unwrap();
        *digest = serde_json::json!({"bytes": bytes.len(), "crc32": crc32fast::hash(&bytes)});
    }
    let text = serde_json::to_string_pretty(&manifest).unwrap();
    fs::write(folder.join(MANIFEST), sealed(text.strip_suffix("\n}").unwrap())).unwrap();
}

fn sealed(body: &str) -> String {
    format!("{body},\n  \"crc32\": {}\n}}\n", crc32fast::hash(body.as_bytes()))
}

/// Whether the run is refused. If it is not, it gives a value.
fn is_refused(folder: &TempDir, cause: &str) -> bool {
    let point = ndarray::array![[0.1, 0.2, 0.3]];
    match Solution::load(folder).and_then(|loaded| loaded.gradients(point.view())) {
        Ok(found) => assert!(!found.u[0].is_nan(), "{cause}"),
        Err(error) => return error.is_bad_input(),
    }
    false
}

const WILD: [&str; 10] =
    ["0", "1", "-1", "1e-300", "1e308", "1000", "18446744073709551615", "true", "false", "[]"];

#[test]
fn wild_numbers_under_a_right_checksum_do_not_panic() {
    let (folder, mut rng) = (saved(&trained(2)), StdRng::seed_from_u64(2));
    let whole = fs::read_to_string(folder.path().join(MANIFEST)).unwrap();
    let (body, _) = whole.rsplit_once(",\n  \"crc32\"").unwrap();
    let mut refused = 0;
    for _ in 0..400 {
        let mut lines: Vec<String> = body.lines().map(str::to_owned).collect();
        let at = rng.random_range(0..lines.len());
        let (line, value) = (&lines[at], WILD[rng.random_range(0..WILD.len())]);
        let key = &line[..line.find(':').map_or(0, |colon| colon + 1)];
        lines[at] = format!("{key}{value}{}", if line.ends_with(',') { "," } else { "" });
        edit(&folder, MANIFEST, |_| sealed(&lines.join("\n")).into());
        refused += usize::from(is_refused(&folder, &lines[at]));
    }
    assert!(refused > 100);
}

#[test]
fn nor_do_they_in_the_expressions() {
    let (folder, mut rng) = (saved(&trained(2)), StdRng::seed_from_u64(3));
    let whole = fs::read_to_string(folder.path().join(EXPRESSIONS)).unwrap();
    let is_in_number = |c: char| c.is_ascii_digit() || ".-e".contains(c);
    let starts = whole.match_indices([':', ',', '[']).map(|(at, _)| at + 1);
    let starts = Vec::from_iter(starts.filter(|&at| whole[at..].starts_with(is_in_number)));
    let mut refused = 0;
    for round in 0..600 {
        let (before, rest) = whole.split_at(starts[rng.random_range(0..starts.len())]);
        let value = match round % 2 {
            0 => WILD[rng.random_range(0..WILD.len())].to_owned(),
            _ => rng.random_range(0..30).to_string(),
        };
        let text = [before, &value, rest.trim_start_matches(is_in_number)].concat();
        edit(&folder, EXPRESSIONS, |_| text.into());
        reseal(folder.path());
        refused += usize::from(is_refused(&folder, &format!("{value} at {}", before.len())));
    }
    assert!((100..600).contains(&refused), "{refused}");
}

#[test]
fn a_run_names_its_own_files_and_no_others() {
    let folder = saved(&trained(1));
    let own = RunFolder::own_files(&folder);
    assert!(fs::read_dir(&folder).unwrap().all(|entry| own.contains(&entry.unwrap().path())));
    assert!(!own.contains(&folder.path().join("data.npz")));
    let other = tempdir().unwrap();
    fs::write(other.path().join(MANIFEST), "mine").unwrap();
    assert!(RunFolder::own_files(&other).is_empty());
}
