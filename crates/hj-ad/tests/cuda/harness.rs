//! Steers the stand-in driver. The CUDA tests of other crates link to this file.

#![allow(dead_code, reason = "each crate uses a part")]

use std::path::PathBuf;
use std::process::Command;
use std::{env, fs, thread};

/// A variable that `scripts/cuda-stand-in.sh` sets.
pub fn setting(name: &str) -> PathBuf {
    env::var_os(name).unwrap_or_else(|| panic!("run scripts/cuda-stand-in.sh: no {name}")).into()
}

/// Runs the calling test again in a process of its own, with a fresh driver, and `body` there.
pub fn isolated(body: impl FnOnce()) {
    isolated_with(|_| {}, body);
}

/// The same, after `configure` has changed that process's environment.
pub fn isolated_with(configure: impl FnOnce(&mut Command), body: impl FnOnce()) {
    if env::var_os("STAND_IN_FAULT").is_some() {
        return body();
    }
    let scratch = tempfile::tempdir().unwrap();
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["--ignored", "--exact", "--nocapture", thread::current().name().unwrap()]);
    command.env("STAND_IN_FAULT", scratch.path().join("fault"));
    command.env("STAND_IN_LOG", scratch.path().join("log"));
    configure(&mut command);
    let output = command.output().unwrap();
    let report = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success() && report.contains("1 passed"), "{report}");
    print!("{report}");
}

/// Makes the real NVRTC compile each module as well.
pub fn with_real_nvrtc(command: &mut Command) {
    command.env("STAND_IN_NVRTC", setting("HJ_REAL_NVRTC"));
}

/// Switches a fault on, or with `""` off.
pub fn inject(fault: &str) {
    fs::write(setting("STAND_IN_FAULT"), fault).unwrap();
}

/// What the driver has been asked to do.
pub struct Events(String);

impl Events {
    pub fn during(work: impl FnOnce()) -> Self {
        let log = setting("STAND_IN_LOG");
        fs::write(&log, "").unwrap();
        work();
        Self(fs::read_to_string(log).unwrap())
    }

    /// The size of each event of one kind: bytes for memory, blocks for `launch`, kernels for `ptx`.
    pub fn sizes(&self, kind: &str) -> Vec<usize> {
        let lines = self.0.lines().filter_map(|line| line.split_once(' '));
        lines.filter(|&(own, _)| own == kind).map(|(_, size)| size.parse().unwrap()).collect()
    }

    pub fn count(&self, kind: &str) -> usize {
        self.sizes(kind).len()
    }

    pub fn total(&self, kind: &str) -> usize {
        self.sizes(kind).iter().sum()
    }
}

#[track_caller]
pub fn assert_mentions(error: impl ToString, phrases: &[&str]) {
    let message = error.to_string();
    assert!(phrases.iter().all(|phrase| message.contains(phrase)), "{phrases:?} in: {message}");
}
