//! The same work in JAX, PyTorch and hj_reachability, which are installed into a virtual environment on first use.

use super::race::Side;
use crate::{Result, output_of, workspace};
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::Mutex;

const TORCH: &str = "torch==2.16.0";

pub(super) struct Peers {
    python: PathBuf,
}

impl Peers {
    /// PyTorch is large, and only one part needs it.
    pub fn install(with_torch: bool) -> Result<Self> {
        let folder = workspace("target/bench-venv");
        let python = folder.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" });
        if !python.exists() {
            output_of(
                Command::new(if cfg!(windows) { "python" } else { "python3" })
                    .args(["-m", "venv"])
                    .arg(&folder),
            )?;
        }
        eprintln!("making sure of the peers in {}", folder.display());
        output_of(
            Command::new(&python)
                .args(["-m", "pip", "install", "--quiet", "--requirement"])
                .arg(workspace("xtask/peers/requirements.txt"))
                .args(with_torch.then_some(TORCH)),
        )?;
        Ok(Self { python })
    }

    /// Builds our own package, and installs it beside them.
    pub fn install_hj(&self) -> Result {
        let mut pip = Command::new(&self.python);
        pip.args(["-m", "pip", "install", "--quiet", "--no-deps", "--force-reinstall"]);
        output_of(pip.arg(workspace(""))).map(drop)
    }

    /// Starts `xtask/peers/SCRIPT` on `workload`, and waits until it has compiled and warmed up.
    pub fn start(&self, script: &'static str, workload: &str, size: impl ToString) -> Result<Peer> {
        let mut child = Command::new(&self.python)
            .arg("-B")
            .arg(workspace("xtask/peers").join(script))
            .args([workload, &size.to_string()])
            .env("TORCHINDUCTOR_CACHE_DIR", workspace("target/bench-cache"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let answers = BufReader::new(child.stdout.take().ok_or("no pipe from the peer")?);
        let mut process = Process { script, child, answers };
        Ok(Peer { figure: process.answer()?, process: Mutex::new(process) })
    }
}

/// A script that times a trial whenever it is asked.
pub(super) struct Peer {
    /// What it measured beforehand: the seconds of compiling, or an error.
    pub figure: f64,
    process: Mutex<Process>,
}

impl Peer {
    /// The side that times the script's `work`-th piece of work.
    pub fn side(&self, work: usize) -> Side<'_> {
        Box::new(move || {
            let mut process = self.process.lock().map_err(|error| error.to_string())?;
            writeln!(process.child.stdin.as_mut().ok_or("no pipe to the peer")?, "{work}")?;
            process.answer()
        })
    }
}

struct Process {
    script: &'static str,
    child: Child,
    answers: BufReader<ChildStdout>,
}

impl Process {
    fn answer(&mut self) -> Result<f64> {
        let mut line = String::new();
        self.answers.read_line(&mut line)?;
        line.trim()
            .parse()
            .map_err(|_| format!("{} failed: it printed {line:?}", self.script).into())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Waiting closes its input, which ends it.
        let _ = self.child.wait();
    }
}
