//! Kills, Ctrl-C and full disks.

use crate::{Desk, Outcome};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

/// Many short slabs and a checkpoint after every step, so that kills land in saves and between slabs.
const SOLVE: &str =
    "solve advection --dt 0.25 --steps 4 --train width=16 --no-check --checkpoint-every 0";

/// Starts a solve and waits for its first step.
fn training(desk: &Desk, words: &str) -> Child {
    let mut child = desk.command(words).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.as_mut().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().starts_with("step")));
    child
}

#[track_caller]
fn assert_same_run(desk: &Desk, one: &str, other: &str) {
    for file in ["weights.safetensors", "run.json", "problem.toml", "expressions.json"] {
        assert!(
            desk.read(&format!("{one}/{file}")) == desk.read(&format!("{other}/{file}")),
            "{file} differs"
        );
    }
    assert_eq!(std::fs::read_dir(desk.path(other)).unwrap().count(), 5, "four files and the lock");
}

#[test]
fn twenty_kills_all_resume_to_the_same_bits() {
    let (desk, mut rng) = (Desk::new(), StdRng::seed_from_u64(1));
    let (mut unbroken, start) = (training(&desk, &format!("{SOLVE} --out whole")), Instant::now());
    assert!(unbroken.wait().unwrap().success());
    let (mut length, mut kills) = (start.elapsed(), 0);
    for round in 0.. {
        let words = format!("{SOLVE} --out run{round}");
        let mut child = training(&desk, &words);
        std::thread::sleep(length.mul_f64(rng.random()));
        child.kill().unwrap();
        match child.wait().unwrap().signal() {
            Some(_) => kills += 1,
            None => length = length.mul_f64(0.8),
        }
        desk.ok(&format!("{words} --resume"));
        assert_same_run(&desk, "whole", &format!("run{round}"));
        if kills == 20 {
            break;
        }
    }
    desk.ok(&format!("{SOLVE} --out fresh --resume"));
    assert_same_run(&desk, "whole", "fresh");
}

#[test]
fn ctrl_c_saves_and_the_old_run_outlives_an_unfinished_one() {
    let desk = Desk::with_run("burgers --dim 1");
    let before = desk.piped("eval run --points -", "0.5,0.5").out;
    let endless = "solve burgers --dim 1 --steps 10000000 --out run --checkpoint-every 1000";
    let mut child = training(&desk, &format!("{endless} --force"));
    let first_checkpoint = desk.read("run/checkpoint.bin");
    let rival = desk.run("solve burgers --out run --force");
    std::thread::sleep(Duration::from_millis(20));
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(2));
    assert!(rival.status == Some(2) && rival.err.contains("in use"), "{}", rival.err);
    assert!(desk.read("run/checkpoint.bin") != first_checkpoint);
    assert_eq!(desk.piped("eval run --points -", "0.5,0.5").out, before);
    desk.refused(endless, "--resume");
    desk.refused(&format!("{endless} --resume --seed 3"), "seed was 0, now 3");
    desk.refused("solve concave --dim 1 --out run --resume", "hamiltonian was");
}

#[test]
fn a_full_disk_is_reported_and_loses_nothing() {
    let desk = Desk::new();
    // Past a limit on file size, writes fail as they do on a full disk.
    let with_room = |bytes: usize, words: &str| -> Outcome {
        let script = format!("ulimit -f {}; exec \"$0\" {words}", bytes / 512);
        let mut shell = Command::new("sh");
        shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_hj")])
            .current_dir(&desk.0)
            .output()
            .unwrap()
            .into()
    };
    desk.ok(&format!("{SOLVE} --out whole"));
    let mut child = training(&desk, &format!("{SOLVE} --out run"));
    child.kill().and_then(|()| child.wait()).unwrap();
    for words in
        [format!("{SOLVE} --out run --resume"), format!("{SOLVE} --out whole --force --seed 1")]
    {
        let outcome = with_room(1024, &words);
        let had_finished = outcome.err.contains("already finished");
        assert!(
            had_finished || outcome.status == Some(1) && outcome.err.contains("cannot write"),
            "{}",
            outcome.err
        );
    }
    desk.ok(&format!("{SOLVE} --out run --resume"));
    assert_same_run(&desk, "whole", "run");
    desk.write("u.npz", "old");
    assert_eq!(with_room(1024, "export run --out u.npz").status, Some(1));
    assert_eq!(desk.read("u.npz"), b"old");
}
