//! Takes a solve to its end and saves it, with checkpoints on the way.

use crate::console;
use crate::failure::{Failure, Result};
use crate::meter::{Meter, ShareMeter};
use crate::signals::Interrupt;
use hj_train::{Error, Job, RunFolder, Solution, Trainer};
use std::path::Path;
use std::time::Instant;

/// A large grid's checkpoints are spaced out, so that they take at most one part in this many of the time.
const WORK_A_CHECKPOINT: f64 = 10.0;

/// The work that this process did.
#[derive(Default)]
pub struct Effort {
    pub steps: usize,
    pub seconds: f64,
}

/// Where a job is kept.
pub struct Store<'a> {
    pub folder: &'a RunFolder,
    pub path: &'a Path,
    /// The seconds between checkpoints.
    pub interval: f64,
}

/// Returns when the next checkpoint is due.
fn keep(job: &Job, store: &Store) -> Result<Instant, Error> {
    let start = Instant::now();
    store.folder.write_checkpoint(job.problem(), &job.checkpoint()?)?;
    store.folder.take_warnings().iter().for_each(|warning| console::warn(warning));
    let patience = if let Job::Grid(_) = job { WORK_A_CHECKPOINT } else { 0.0 };
    let pause = store.interval.max(patience * start.elapsed().as_secs_f64());
    Ok(Instant::now() + std::time::Duration::from_secs_f64(pause.min(1e9)))
}

pub fn complete(mut job: Job, store: &Store) -> Result<(Solution, Effort)> {
    let interrupt = Interrupt::hold();
    let advise = |error| match error {
        Error::Disk { .. } | Error::Engine(_) => Failure::from(error).with_advice(
            "What was saved before is kept: put this right, and repeat the command with --resume",
        ),
        other => other.into(),
    };
    // The first checkpoint finds a full disk early, and records which run the folder is now for.
    let mut due = keep(&job, store).map_err(advise)?;
    let (start, mut steps, mut meter) = (Instant::now(), 0, Meter::new());
    // With no horizon a grid may be solved in one long step.
    let within = (matches!(job, Job::Grid(_)) && job.problem().is_steady())
        .then(|| ShareMeter::new("solving"));
    within.iter().for_each(|within| job.watch(within.watcher()));
    while !job.is_done() {
        let progress = match (job.step(), &job) {
            (Err(Error::Diverged(cause)), Job::Network(trainer)) => {
                drop(meter);
                return Err(Failure::Other(cause + &keep_best(trainer, store)?));
            }
            (other, _) => other.map_err(advise)?,
        };
        progress.iter().for_each(|progress| meter.show(progress));
        if let (Job::Grid(solver), None) = (&job, &within) {
            meter.show_share(solver.done());
        }
        steps += 1;
        let is_interrupted = interrupt.is_pending();
        if is_interrupted || Instant::now() >= due {
            due = keep(&job, store).map_err(advise)?;
        }
        if is_interrupted {
            drop(meter);
            let step = progress.map_or(steps, |progress| progress.step);
            console::warn(&format!(
                "stopped at step {step}; repeat the command with --resume to go on"
            ));
            return Err(Failure::Other("interrupted".into()));
        }
    }
    drop((meter, within));
    let effort = Effort { steps, seconds: start.elapsed().as_secs_f64() };
    let solution = job.finish()?;
    store.folder.save(&solution).map_err(advise)?;
    let (path, time) = (store.path.display(), console::duration(effort.seconds));
    let plural = if steps == 1 { "" } else { "s" };
    console::note(&format!("saved {path} after {steps} step{plural} in {time}"));
    Ok((solution, effort))
}

/// Saves the best state of a run that diverged, and says where. It replaces no finished run.
fn keep_best(trainer: &Trainer, store: &Store) -> Result<String> {
    let Some(best) = trainer.salvage() else { return Ok(String::new()) };
    let beside = store.folder.has_solution().then(|| store.path.join("diverged"));
    match &beside {
        Some(beside) => RunFolder::lock(beside)?.save(&best)?,
        None => store.folder.save(&best)?,
    }
    let place = beside.as_deref().unwrap_or(store.path).display();
    Ok(format!("\nIts best state is saved in {place}; `hj check` says how wrong that is"))
}
