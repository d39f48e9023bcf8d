//! `hj --device` on the stand-in driver. `scripts/cuda-stand-in.sh` runs these.

#![cfg(target_os = "linux")]

mod harness;

use harness::{assert_mentions, inject, isolated};
use std::path::Path;
use std::process::Command;

const SOLVE: &str = "solve burgers --out run --steps 20 --no-check --train batch=64 \
    --train depth=2 --train width=12 --train first_width=12 --train optimizer=adam";

/// Runs `hj`, expects `status`, and returns its standard output and error.
#[track_caller]
fn hj(folder: &Path, words: &str, status: i32) -> [String; 2] {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hj"));
    let output = command.args(words.split_whitespace()).current_dir(folder).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(status), "hj {words}: {err}");
    [out, err]
}

fn value_at_a_point(folder: &Path) -> f64 {
    std::fs::write(folder.join("in.csv"), "x1,t\n0.3,0.5\n").unwrap();
    let [table, _] = hj(folder, "eval run --points in.csv", 0);
    table.trim_end().rsplit([',', '\n']).next().unwrap().parse().unwrap()
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn auto_says_which_device_it_took_and_a_gpu_run_opens_without_one() {
    isolated(|| {
        let [on_gpu, on_cpu] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        assert_mentions(
            &hj(on_gpu.path(), SOLVE, 0)[1],
            &["since a step takes", "ms on cuda (stand-in)"],
        );
        assert_mentions(
            &hj(on_gpu.path(), &format!("{SOLVE} --device cuda --force"), 0)[1],
            &["on cuda (stand-in) with"],
        );
        inject("no_device");
        let [_, refusal] = hj(on_cpu.path(), &format!("{SOLVE} --device cuda"), 1);
        assert_mentions(refusal, &["no CUDA device", "nvidia-smi"]);
        assert_mentions(&hj(on_cpu.path(), SOLVE, 0)[1], &["cpu ("]);
        assert!((value_at_a_point(on_gpu.path()) - value_at_a_point(on_cpu.path())).abs() < 1e-4);
    });
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn out_of_memory_keeps_the_checkpoint_and_the_cpu_goes_on_from_it() {
    isolated(|| {
        let [broken, whole] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let checkpoint = broken.path().join("run/checkpoint.bin");
        inject(&format!("out_of_memory {}", checkpoint.display()));
        let [_, failure] = hj(broken.path(), &format!("{SOLVE} --device cuda"), 1);
        assert_mentions(failure, &["out of memory", "--resume"]);
        assert!(checkpoint.exists());

        let [_, notes] = hj(broken.path(), &format!("{SOLVE} --device cpu --resume"), 0);
        assert_mentions(notes, &["resuming"]);
        hj(whole.path(), &format!("{SOLVE} --device cpu"), 0);
        assert_eq!(value_at_a_point(broken.path()), value_at_a_point(whole.path()));
    });
}

#[test]
#[ignore = "needs scripts/cuda-stand-in.sh"]
fn data_is_refused_by_the_gpu_and_auto_takes_the_cpu() {
    isolated(|| {
        let desk = tempfile::tempdir().unwrap();
        let problem = "dim = 1\ndomain = [0, 1]\nt_end = 1\nhamiltonian = 'speed(x) * abs(p)'\ninitial = 'x'\n\
                       data.speed = { file = 'speed.csv', domain = [0, 1] }";
        std::fs::write(desk.path().join("p.toml"), problem).unwrap();
        std::fs::write(desk.path().join("speed.csv"), "1,2,1").unwrap();
        let solve = SOLVE.replace("burgers", "p.toml");
        assert_mentions(
            &hj(desk.path(), &format!("{solve} --device cuda"), 1)[1],
            &["do not run on the CUDA"],
        );
        assert_mentions(
            &hj(desk.path(), &solve, 0)[1],
            &["the CPU, since", "do not run on the CUDA"],
        );
    });
}
