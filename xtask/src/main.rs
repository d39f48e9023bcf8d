//! Reproduces the paper, tries random problems, and runs the benchmarks.

mod bench;
mod excess;
mod ilqr;
mod job;
mod noise;
mod references;
mod reproduce;
mod robot;
mod runs;
mod steady;
mod stress;
mod table;
mod truth;
mod verdicts;

use clap::{Parser, ValueEnum};
use hj_ad::Device;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    Reproduce(reproduce::Args),
    Stress(stress::Args),
    Verdicts(verdicts::Args),
    References(references::Args),
    Bench(bench::Args),
    /// Runs one solve in a process of its own, so that its peak memory is its own
    #[command(hide = true)]
    Job {
        job: String,
        out: PathBuf,
    },
    /// Prints the peak memory, in MB, of the paper's step with this many points
    #[command(hide = true)]
    Memory {
        points: usize,
    },
    /// Prints the peak memory, in MB, of a catalogue problem on a grid of this many cells an axis
    #[command(hide = true)]
    GridMemory {
        name: String,
        cells: usize,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum, Serialize, Deserialize)]
enum DeviceChoice {
    Auto,
    Cpu,
    Cuda,
}

impl DeviceChoice {
    fn open(self) -> Result<Device> {
        Ok(match self {
            Self::Auto => Device::auto(),
            Self::Cpu => Device::cpu(),
            Self::Cuda => Device::cuda()?,
        })
    }
}

/// A path in the workspace.
fn workspace(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap_or(Path::new(".")).join(path)
}

/// Runs `command` to its end and returns its standard output. Its standard error is ours.
fn output_of(command: &mut Command) -> Result<String> {
    let name = command.get_program().display().to_string();
    let output = command
        .stderr(std::process::Stdio::inherit())
        .output()
        .map_err(|error| format!("cannot run {name}: {error}"))?;
    match output.status.success() {
        true => Ok(String::from_utf8(output.stdout)?),
        false => Err(format!("{name} failed ({})", output.status).into()),
    }
}

/// The most memory that this process has held, in MB, where the system tells.
fn peak_memory() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim_end_matches("kB");
    Some(kibibytes.trim().parse::<f64>().ok()? * 1024.0 / 1e6)
}

/// The value that the share `rank` of `values` lie under, between two of them if need be.
fn quantile(values: impl IntoIterator<Item = f64>, rank: f64) -> f64 {
    let mut sorted = Vec::from_iter(values);
    sorted.sort_by(f64::total_cmp);
    let place = rank * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
    if below == above { below } else { below + place.fract() * (above - below) }
}

fn main() -> ExitCode {
    let result = match Task::parse() {
        Task::Reproduce(args) => reproduce::run(&args),
        Task::Stress(args) => stress::run(&args),
        Task::Verdicts(args) => verdicts::run(&args),
        Task::References(args) => references::run(&args),
        Task::Bench(args) => bench::run(&args),
        Task::Job { job, out } => serde_json::from_str::<job::Job>(&job)
            .map_err(Into::into)
            .and_then(|job| job.execute(&out)),
        Task::GridMemory { name, cells } => bench::print_grid_memory(&name, cells),
        Task::Memory { points } => bench::print_memory(points),
    };
    result.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
