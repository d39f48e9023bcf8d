//! Runs the `hj` binary as a user does.

mod evaluating;
mod exporting;
mod judging;
mod manual;
mod outputs;
mod pictures;
#[cfg(unix)]
mod power;
mod solving;
mod steady;

use std::path::PathBuf;
use std::process::{Command, Output};
use std::{fs, io::Write, process::Stdio};

/// `u = |x|² / 2(1 + t)`, which is smooth and quick to learn.
const BOWL: &str = r#"
name = "bowl"
dim = 2
domain = [-1, 1]
t_end = 1
hamiltonian = "0.5 * dot(p, p)"
initial = "0.5 * dot(x, x) - r"
exact = "0.5 * dot(x, x) / (1 + t) - r"

[params]
r = 0.1
"#;

/// An empty folder to work in, but for `bowl.toml`.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("bowl.toml", BOWL);
        desk
    }

    /// With a barely trained run called `run`.
    fn with_run(problem: &str) -> Self {
        let desk = Self::new();
        desk.ok(&format!("solve {problem} --out run --steps 30 --no-check"));
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_hj"));
        command.args(words.split_whitespace()).current_dir(&self.0).env("RAYON_NUM_THREADS", "1");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn piped(&self, words: &str, input: impl AsRef<[u8]>) -> Outcome {
        let mut child = self.command(words).spawn().unwrap();
        // A command that is refused never reads its input.
        let _ = child.stdin.take().unwrap().write_all(input.as_ref());
        child.wait_with_output().unwrap().into()
    }

    fn run(&self, words: &str) -> Outcome {
        self.piped(words, "")
    }

    #[track_caller]
    fn ok(&self, words: &str) -> Outcome {
        let outcome = self.run(words);
        assert_eq!(outcome.status, Some(0), "hj {words}: {}", outcome.err);
        outcome
    }

    #[track_caller]
    fn refused(&self, words: &str, cause: &str) {
        let Outcome { status, out, err } = self.run(words);
        assert!(
            status == Some(2) && out.is_empty() && err.contains(cause),
            "hj {words}: {status:?} {out} {err}"
        );
    }
}

struct Outcome {
    status: Option<i32>,
    out: String,
    err: String,
}

impl From<Output> for Outcome {
    fn from(Output { status, stdout, stderr }: Output) -> Self {
        let [out, err] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: status.code(), out, err }
    }
}

impl Outcome {
    /// The numbers under a CSV header.
    #[track_caller]
    fn rows(&self, header: &str) -> Vec<Vec<f64>> {
        assert_eq!(self.out.lines().next(), Some(header), "{}", self.err);
        let numbers = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
        self.out.lines().skip(1).map(numbers).collect()
    }

    #[track_caller]
    fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.out)
            .unwrap_or_else(|error| panic!("{error}: {}{}", self.out, self.err))
    }
}

fn floats(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect()
}

/// The header and the numbers of a `.npy` file.
fn npy(bytes: &[u8]) -> (&str, Vec<f64>) {
    let (header, data) = bytes.split_at(10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]])));
    assert!(header.starts_with(b"\x93NUMPY\x01\x00") && header.len() % 64 == 0);
    (str::from_utf8(&header[10..]).unwrap(), floats(data))
}
