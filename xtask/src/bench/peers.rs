//! The same work in JAX and PyTorch, which are installed into a virtual environment on first use.

use crate::{Result, output_of, workspace};
use std::path::PathBuf;
use std::process::Command;

pub(super) struct Peers {
    python: PathBuf,
}

impl Peers {
    pub fn install() -> Result<Self> {
        let folder = workspace("target/bench-venv");
        let python = folder.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" });
        if !python.exists() {
            output_of(
                Command::new(if cfg!(windows) { "python" } else { "python3" })
                    .args(["-m", "venv"])
                    .arg(&folder),
            )?;
        }
        eprintln!("making sure of JAX and PyTorch in {}", folder.display());
        output_of(
            Command::new(&python)
                .args(["-m", "pip", "install", "--quiet", "jax", "torch", "numpy"]),
        )?;
        Ok(Self { python })
    }

    /// The figures that `xtask/peers/SCRIPT` prints for `workload`: first the seconds that it takes.
    pub fn measure(&self, script: &str, workload: &str, dim: usize) -> Result<Vec<f64>> {
        let mut command = Command::new(&self.python);
        command.arg(workspace("xtask/peers").join(script)).args([workload, &dim.to_string()]);
        command.env("TORCHINDUCTOR_CACHE_DIR", workspace("target/bench-cache"));
        Ok(serde_json::from_str(&output_of(&mut command)?)?)
    }
}
