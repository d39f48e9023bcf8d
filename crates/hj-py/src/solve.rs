//! `hj.solve`

use crate::jobs::{input, watched};
use crate::problem::Problem;
use crate::solution::Solution;
use hj_ad::Device;
use hj_train::{Error, GridSolver, Job, Options, RunFolder, Trainer, Watcher};
use pyo3::prelude::*;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// The least time between checkpoints, and how many times their own it is at least.
const INTERVAL: (Duration, u32) = (Duration::from_secs(3), 10);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Request {
    settings: BTreeMap<String, String>,
    /// For a grid; empty to leave them to the rules.
    cells: Option<Vec<usize>>,
    device: String,
    threads: Option<usize>,
    /// Where the run is kept; and if there is no such place, where a cancelled one is.
    out: Option<PathBuf>,
    rescue: PathBuf,
    resume: bool,
    force: bool,
}

/// The solution, and the warnings that arose.
#[pyfunction]
pub fn solve(
    problem: &Problem,
    start: Option<&Solution>,
    request: Request,
    progress: &Bound<PyAny>,
) -> PyResult<(Solution, Vec<String>)> {
    let problem = problem.0.clone();
    let start = start.map(Solution::get);
    watched(progress, request.threads, move |watcher| {
        let problem = &problem;
        let plan = |checkpoint: Option<&[u8]>| plan(problem, start.as_ref(), &request, checkpoint);
        let mut job = plan(None)?;
        let mut warnings = Vec::new();
        let folder = request.out.as_ref().map(RunFolder::lock).transpose()?;
        if let Some((folder, out)) = folder.as_ref().zip(request.out.as_ref()) {
            if let Some(state) =
                request.resume.then(|| folder.read_checkpoint(problem)).transpose()?.flatten()
            {
                job = plan(Some(&state))?;
            } else if request.resume && folder.has_solution() && !request.force {
                return Ok((job.finished_in(folder)?.into(), warnings));
            } else if (folder.has_solution() || folder.has_checkpoint()) && !request.force {
                return Err(input(format!(
                    "{} already holds a run; pass resume=True or force=True",
                    out.display()
                )));
            }
        }
        match complete(&mut job, folder.as_ref(), &watcher, &mut warnings) {
            Err(Error::Cancelled) if folder.is_none() => {
                RunFolder::lock(&request.rescue)?.write_checkpoint(problem, &job.checkpoint()?)?;
                return Err(Error::Cancelled);
            }
            other => other?,
        }
        let solution = job.finish()?;
        if let Some(folder) = folder {
            folder.save(&solution)?;
            warnings.extend(folder.take_warnings());
        }
        Ok((solution.into(), warnings))
    })
}

fn plan(
    problem: &hj_problems::Problem,
    start: Option<&hj_train::Solution>,
    request: &Request,
    checkpoint: Option<&[u8]>,
) -> Result<Job, Error> {
    if let Some(cells) = &request.cells {
        let builder = GridSolver::builder(problem);
        let builder = if cells.is_empty() { builder } else { builder.cells(cells) };
        let builder = checkpoint.into_iter().fold(builder, |builder, state| builder.resume(state));
        return Ok(builder.build()?.into());
    }
    let options = request
        .settings
        .iter()
        .try_fold(Options::new(), |options, (key, value)| options.set(key, value))?;
    let builder = Trainer::builder(problem).options(options);
    let builder = start.into_iter().fold(builder, |builder, start| builder.start_from(start));
    let builder = match request.device.as_str() {
        "auto" => builder.faster_of_cpu_and(&Device::auto()),
        "cpu" => builder,
        "cuda" => builder.device(&Device::cuda()?),
        other => return Err(input(format!("`device` must be auto, cpu or cuda, not {other}"))),
    };
    let builder = checkpoint.into_iter().fold(builder, |builder, state| builder.resume(state));
    Ok(builder.build()?.into())
}

fn complete(
    job: &mut Job,
    folder: Option<&RunFolder>,
    watcher: &Watcher,
    warnings: &mut Vec<String>,
) -> Result<(), Error> {
    let mut due = Instant::now();
    job.watch(watcher.clone());
    while !job.is_done() {
        let stepped = job.step();
        if let Some(folder) = folder.filter(|_| {
            matches!(stepped, Err(Error::Cancelled)) || (stepped.is_ok() && Instant::now() >= due)
        }) {
            let start = Instant::now();
            folder.write_checkpoint(job.problem(), &job.checkpoint()?)?;
            due = Instant::now() + INTERVAL.0.max(INTERVAL.1 * start.elapsed());
        }
        warnings.extend(stepped?.and_then(|progress| progress.setback));
    }
    Ok(())
}
