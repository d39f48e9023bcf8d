//! `hj.solve`

use crate::jobs::{input, lock, watched};
use crate::problem::Problem;
use crate::solution::Solution;
use hj_ad::Device;
use hj_train::{Error, GridSolver, Job, Options, RunFolder, Trainer, Watcher};
use pyo3::prelude::*;
use pyo3::types::PyCFunction;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// The least time between checkpoints, and how many times their own it is at least.
const INTERVAL: (Duration, u32) = (Duration::from_secs(3), 10);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Request {
    settings: BTreeMap<String, String>,
    method: String,
    /// For a grid; empty to leave them to the rules.
    cells: Vec<usize>,
    device: String,
    threads: Option<usize>,
    /// Where the run is kept; and if there is no such place, where a cancelled one is.
    out: Option<PathBuf>,
    rescue: PathBuf,
    resume: bool,
    force: bool,
}

/// The solution, and the warnings that arose. `say` is told why that method was taken, or that another is much sooner.
#[pyfunction]
pub fn solve(
    problem: &Problem,
    start: Option<&Solution>,
    request: Request,
    progress: Py<PyAny>,
    say: &Bound<PyAny>,
) -> PyResult<(Solution, Vec<String>)> {
    let problem = problem.0.clone();
    let start = start.map(Solution::get);
    // The job's thread leaves its remark here, for the one that holds the GIL.
    let remark = Arc::new(Mutex::new(None::<String>));
    let (left, teller) = (remark.clone(), say.clone().unbind());
    let tell = PyCFunction::new_closure(say.py(), None, None, move |share, _| {
        let remark = lock(&left).take();
        remark.map(|remark| teller.call1(share.py(), (remark,))).transpose()?;
        progress.call1(share.py(), share)
    })?;
    let unsaid = remark.clone();
    let solved = watched(&tell, request.threads, move |watcher| {
        let problem = &problem;
        let plan = |checkpoint: Option<&[u8]>| {
            plan(problem, start.as_ref(), &request, checkpoint, &watcher)
        };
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
        let said =
            if request.method == "auto" { job.reasons().first().cloned() } else { job.hint() };
        *lock(&remark) = said;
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
    })?;
    let remark = lock(&unsaid).take();
    remark.map(|remark| say.call1((remark,))).transpose()?;
    Ok(solved)
}

fn plan(
    problem: &hj_problems::Problem,
    start: Option<&hj_train::Solution>,
    request: &Request,
    checkpoint: Option<&[u8]>,
    watcher: &Watcher,
) -> Result<Job, Error> {
    let grid = GridSolver::builder(problem).watcher(watcher.clone());
    let grid = if request.cells.is_empty() { grid } else { grid.cells(&request.cells) };
    let grid = checkpoint.into_iter().fold(grid, |grid, state| grid.resume(state));
    if request.method == "grid" {
        return Ok(grid.build()?.into());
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
    if request.method == "auto" { Job::auto(builder, grid) } else { Ok(builder.build()?.into()) }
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
