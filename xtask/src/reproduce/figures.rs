//! The figures of the paper's section 4, drawn by `hj plot`.

use super::Report;
use crate::job::{Job, Outcome};
use crate::{Result, output_of, workspace};
use std::path::Path;
use std::process::Command;

/// The example's number, its problem and dimension, and any flags for `hj plot`.
const FIGURES: [(&str, &str, Option<usize>, &[&str]); 17] = [
    ("4.3", "collision", Some(2), &["--times", "0,0.1,0.2,0.4", "--no-error"]),
    ("4.4", "cosine", Some(1), &[]),
    ("4.4", "cosine", Some(2), &[]),
    ("4.5", "sine-riemann", None, &[]),
    ("4.6", "product", None, &[]),
    ("4.7", "eikonal", None, &[]),
    ("4.8", "combustion", None, &[]),
    ("4.9", "cubic", None, &[]),
    ("4.12", "control-cost", None, &["--times", "1"]),
    ("4.13", "oscillator-plus", None, &[]),
    ("4.13", "oscillator-minus", None, &[]),
    ("4.14", "drift", None, &[]),
    ("4.15", "two-speeds", None, &[]),
    ("4.16", "speed-min", None, &[]),
    ("4.16", "speed-max", None, &[]),
    ("4.17", "potential-quadratic", None, &[]),
    ("4.17", "potential-nonconvex", None, &[]),
];

pub(super) fn report() -> Report {
    Report::new(FIGURES.iter().map(|&(_, name, dim, _)| Job::new(name, dim)), publish)
}

fn publish(outcomes: &[Outcome], out: &Path) -> Result<usize> {
    let folder = out.join("figures");
    std::fs::create_dir_all(&folder)?;
    for ((example, .., flags), Outcome { job, .. }) in FIGURES.iter().zip(outcomes) {
        let mut plot = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
        plot.args(["run", "--release", "--quiet", "--package", "hj-cli", "--manifest-path"])
            .arg(workspace("Cargo.toml"));
        plot.args(["--", "plot"]).arg(job.run_folder(out)).args(*flags);
        output_of(
            plot.arg("--out").arg(folder.join(format!("example-{example}-{}.png", job.title()))),
        )?;
    }
    Ok(0)
}
