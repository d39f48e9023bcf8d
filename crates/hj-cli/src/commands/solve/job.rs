//! Takes a solve to its end and saves it, with checkpoints on the way.

use crate::console::{self, Meter};
use crate::failure::{Failure, Result};
use crate::signals::Interrupt;
use hj_problems::Problem;
use hj_train::{Error, GridSolver, RunFolder, Solution, Trainer};
use std::path::Path;
use std::time::Instant;

/// A large grid's checkpoints are spaced out, so that they take at most one part in this many of the time.
const WORK_A_CHECKPOINT: f64 = 10.0;

/// A solve by either method.
pub enum Job {
    Network(Box<Trainer>),
    Grid(Box<GridSolver>),
}

/// The work that this process did.
#[derive(Default)]
pub struct Effort {
    pub steps: usize,
    pub seconds: f64,
}

/// Where a job is kept.
pub struct Store<'a> {
    pub problem: &'a Problem,
    pub folder: &'a RunFolder,
    pub path: &'a Path,
    /// The seconds between checkpoints.
    pub interval: f64,
}

impl Job {
    pub fn reasons(&self) -> &[String] {
        match self {
            Self::Network(trainer) => trainer.reasons(),
            Self::Grid(solver) => solver.reasons(),
        }
    }

    /// The folder's finished run, if it is what this job would make.
    pub fn finished(&self, folder: &RunFolder, problem: &Problem) -> Result<Solution, Error> {
        match self {
            Self::Network(trainer) => folder.read_solution(problem, trainer.settings()),
            Self::Grid(solver) => folder.read_grid(problem, solver.cells()),
        }
    }

    fn is_done(&self) -> bool {
        match self {
            Self::Network(trainer) => trainer.is_done(),
            Self::Grid(solver) => solver.is_done(),
        }
    }

    /// Takes a step, and returns its number.
    fn step(&mut self, meter: &mut Meter, steps: usize) -> Result<usize, Error> {
        match self {
            Self::Network(trainer) => trainer.step().map(|progress| {
                meter.show(&progress);
                progress.step
            }),
            Self::Grid(solver) => solver.step().map(|done| {
                meter.show_share(done);
                steps + 1
            }),
        }
    }

    /// Returns when the next checkpoint is due.
    fn keep(&self, store: &Store) -> Result<Instant, Error> {
        let start = Instant::now();
        let (state, patience) = match self {
            Self::Network(trainer) => (trainer.checkpoint()?, 0.0),
            Self::Grid(solver) => (solver.checkpoint(), WORK_A_CHECKPOINT),
        };
        store.folder.write_checkpoint(store.problem, &state)?;
        store.folder.take_warnings().iter().for_each(|warning| console::warn(warning));
        let pause = store.interval.max(patience * start.elapsed().as_secs_f64());
        Ok(Instant::now() + std::time::Duration::from_secs_f64(pause.min(1e9)))
    }

    pub fn complete(mut self, store: &Store) -> Result<(Solution, Effort)> {
        let interrupt = Interrupt::hold();
        let advise = |error| {
            match error {
            Error::Disk { .. } | Error::Engine(_) => Failure::from(error)
                .with_advice("What was saved before is kept: put this right, and repeat the command with --resume"),
            other => other.into(),
        }
        };
        // The first checkpoint finds a full disk early, and records which run the folder is now for.
        let mut due = self.keep(store).map_err(advise)?;
        let (start, mut steps, mut meter) = (Instant::now(), 0, Meter::new());
        while !self.is_done() {
            let step = match (self.step(&mut meter, steps), &self) {
                (Err(Error::Diverged(cause)), Self::Network(trainer)) => {
                    drop(meter);
                    return Err(Failure::Other(cause + &keep_best(trainer, store)?));
                }
                (other, _) => other.map_err(advise)?,
            };
            steps += 1;
            let is_interrupted = interrupt.is_pending();
            if is_interrupted || Instant::now() >= due {
                due = self.keep(store).map_err(advise)?;
            }
            if is_interrupted {
                drop(meter);
                console::warn(&format!(
                    "stopped at step {step}; repeat the command with --resume to go on"
                ));
                return Err(Failure::Other("interrupted".into()));
            }
        }
        drop(meter);
        let effort = Effort { steps, seconds: start.elapsed().as_secs_f64() };
        let solution = match self {
            Self::Network(trainer) => trainer.finish(),
            Self::Grid(solver) => solver.run(),
        }?;
        store.folder.save(&solution).map_err(advise)?;
        let (path, time) = (store.path.display(), console::duration(effort.seconds));
        console::note(&format!("saved {path} after {steps} steps in {time}"));
        Ok((solution, effort))
    }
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
