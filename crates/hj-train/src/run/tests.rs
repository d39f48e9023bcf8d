use super::disk::Part;
use super::*;
use crate::Options;
use hj_problems::catalogue;
use ndarray::Array2;
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use std::fs;
use tempfile::{TempDir, tempdir};

fn trained(dim: usize) -> Solution {
    let problem = catalogue::load("burgers", &Overrides::new().dim(dim)).unwrap();
    crate::solve(&problem, Options::new().steps(3).dt(0.5).width(8).batch(16)).unwrap()
}

fn saved(solution: &Solution) -> TempDir {
    let folder = tempdir().unwrap();
    solution.save(&folder).unwrap();
    folder
}

fn assert_holds(folder: &Path, solution: &Solution) {
    let loaded = Solution::load(folder).unwrap();
    let weights = |of: &Solution| match &of.field {
        crate::solution::Field::Network(fitted) => fitted.slabs.clone(),
        crate::solution::Field::Grid(_) => unreachable!("these runs are networks"),
    };
    let points = Array2::from_elem((1, solution.problem().dim() + 1), 0.7);
    assert_eq!(
        loaded.gradients(points.view()).unwrap(),
        solution.gradients(points.view()).unwrap()
    );
    assert_eq!(
        (weights(&loaded), loaded.settings(), loaded.history()),
        (weights(solution), solution.settings(), solution.history())
    );
}

fn refusal<T>(result: Result<T, Error>) -> String {
    let error = result.err().expect("a refusal");
    assert!(error.is_bad_input(), "{error}");
    error.to_string()
}

#[test]
fn a_save_cut_off_anywhere_leaves_the_old_run_or_the_new() {
    let (old, new) = (trained(1), trained(2));
    let files = files_of(&new);
    for cut in 0..=6 {
        let folder = saved(&old);
        for (index, (part, bytes)) in files.iter().enumerate().filter(|(index, _)| *index <= cut) {
            let written = if index == cut { bytes.len() / 2 } else { bytes.len() };
            fs::write(part.draft(folder.path()), &bytes[..written]).unwrap();
        }
        for part in [MANIFEST, WEIGHTS, PROBLEM].into_iter().take(cut.saturating_sub(3)) {
            part.publish(folder.path()).unwrap();
        }
        let survivor = if cut > 3 { &new } else { &old };
        assert_holds(folder.path(), survivor);
        drop(RunFolder::lock(&folder).unwrap());
        assert_holds(folder.path(), survivor);
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 4, "three files and the lock");
    }
}

#[test]
fn nothing_is_overwritten_unasked() {
    let solution = trained(1);
    let folder = saved(&solution);
    assert!(refusal(solution.save(&folder)).contains("already holds a run"));
    let _held = RunFolder::lock(&folder).unwrap();
    assert!(refusal(RunFolder::lock(&folder)).contains("in use"));
    for part in [MANIFEST, PROBLEM, WEIGHTS, CHECKPOINT] {
        let folder = tempdir().unwrap();
        fs::write(part.path(folder.path()), "mine").unwrap();
        assert!(refusal(solution.save(&folder)).contains("not part of a run"));
        assert_eq!(fs::read(part.path(folder.path())).unwrap(), b"mine");
    }
}

#[test]
fn any_damage_is_refused_and_named() {
    let (solution, mut rng) = (trained(1), StdRng::seed_from_u64(1));
    let (folder, problem) = (saved(&solution), solution.problem());
    let run = RunFolder::lock(&folder).unwrap();
    run.write_checkpoint(problem, b"some state").unwrap();
    assert_eq!(run.read_checkpoint(problem).unwrap().unwrap(), b"some state");
    for part in [MANIFEST, PROBLEM, WEIGHTS, CHECKPOINT] {
        let path = part.path(folder.path());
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
            assert!(message.contains(part.name), "{message}");
        }
        fs::write(&path, whole).unwrap();
    }
    assert_holds(folder.path(), &solution);
}

/// Rewrites one of the run's text files.
fn edit(folder: &TempDir, part: Part, change: impl FnOnce(String) -> Vec<u8>) {
    let path = part.path(folder.path());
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
    fs::File::create(PROBLEM.path(folder.path())).unwrap().set_len(PROBLEM.max_bytes + 1).unwrap();
    assert!(refusal(Solution::load(&folder)).contains("was saved with"));
    fs::File::create(MANIFEST.path(folder.path()))
        .unwrap()
        .set_len(MANIFEST.max_bytes + 1)
        .unwrap();
    assert!(refusal(Solution::load(&folder)).contains("past the limit"));
    fs::write(MANIFEST.path(folder.path()), "").unwrap();
    edit(&folder, MANIFEST, |_| br#"{"format_version": 99, "new": true}"#.into());
    assert!(refusal(Solution::load(&folder)).contains("version 99, which is newer"));
}

#[test]
fn wild_numbers_under_a_right_checksum_do_not_panic() {
    let (folder, mut rng) = (saved(&trained(2)), StdRng::seed_from_u64(2));
    let whole = fs::read(MANIFEST.path(folder.path())).unwrap();
    let body = str::from_utf8(manifest::body(&whole).unwrap()).unwrap();
    let (wild, mut refused) = (
        ["0", "1", "-1", "1e-300", "1e308", "1000", "18446744073709551615", "true", "false", "[]"],
        0,
    );
    for _ in 0..400 {
        let mut lines: Vec<String> = body.lines().map(str::to_owned).collect();
        let at = rng.random_range(0..lines.len());
        let (line, value) = (&lines[at], wild[rng.random_range(0..wild.len())]);
        let key = &line[..line.find(':').map_or(0, |colon| colon + 1)];
        lines[at] = format!("{key}{value}{}", if line.ends_with(',') { "," } else { "" });
        edit(&folder, MANIFEST, |_| manifest::seal(lines.join("\n").as_bytes()));
        match Solution::load(&folder)
            .and_then(|loaded| loaded.values(ndarray::array![[0.1, 0.2, 0.3]].view()))
        {
            Ok(u) => assert!(!u[0].is_nan(), "{}", lines[at]),
            Err(error) => refused += usize::from(error.is_bad_input()),
        }
    }
    assert!(refused > 100);
}

#[cfg(unix)]
#[test]
fn a_file_system_without_locks_or_fsync_draws_a_warning_but_a_real_fault_stops_the_save() {
    let solution = trained(1);
    for code in [libc::ENOLCK, libc::ENOSYS, libc::EOPNOTSUPP] {
        disk::INJECTED.set([Some(code); 2]);
        let folder = tempdir().unwrap();
        let run = RunFolder::lock(&folder).unwrap();
        run.save(&solution).unwrap();
        let warnings = run.take_warnings().concat();
        assert!(warnings.contains("no locks") && warnings.contains("no fsync"), "{warnings}");
        assert!(run.take_warnings().is_empty());
        assert_holds(folder.path(), &solution);
    }
    for faults in [[Some(libc::EIO), None], [None, Some(libc::EIO)]] {
        disk::INJECTED.set(faults);
        assert!(matches!(solution.save(tempdir().unwrap()), Err(Error::Disk { .. })));
    }
    disk::INJECTED.set([None; 2]);
}
