//! A solve by either method, for whoever keeps it in a folder.

use crate::{Error, GridSolver, Progress, RunFolder, Solution, Trainer, Watcher};
use hj_problems::Problem;

/// A solve in progress.
#[derive(Debug)]
#[non_exhaustive]
pub enum Job {
    /// The training of a network.
    Network(Box<Trainer>),
    /// A march on a grid.
    Grid(Box<GridSolver>),
}

impl From<Trainer> for Job {
    fn from(trainer: Trainer) -> Self {
        Self::Network(trainer.into())
    }
}

impl From<GridSolver> for Job {
    fn from(solver: GridSolver) -> Self {
        Self::Grid(solver.into())
    }
}

macro_rules! either {
    ($job:expr, $name:ident => $body:expr) => {
        match $job {
            Job::Network($name) => $body,
            Job::Grid($name) => $body,
        }
    };
}

impl Job {
    /// What it solves.
    pub fn problem(&self) -> &Problem {
        either!(self, job => &job.problem)
    }

    /// A few lines on what was chosen, and why.
    pub fn reasons(&self) -> &[String] {
        either!(self, job => job.reasons())
    }

    /// Reports each further step to `watcher`, which can cancel it.
    pub fn watch(&mut self, watcher: Watcher) {
        either!(self, job => job.watcher = watcher)
    }

    /// Whether it has no step left.
    pub fn is_done(&self) -> bool {
        either!(self, job => job.is_done())
    }

    /// Takes a step. A network says where it then stands.
    ///
    /// # Errors
    /// As for [`Trainer::step`] and [`GridSolver::step`].
    pub fn step(&mut self) -> Result<Option<Progress>, Error> {
        match self {
            Self::Network(trainer) => trainer.step().map(Some),
            Self::Grid(solver) => solver.step().map(|()| None),
        }
    }

    /// The whole state, for the `resume` of its builder.
    ///
    /// # Errors
    /// If the device fails.
    pub fn checkpoint(&self) -> Result<Vec<u8>, Error> {
        match self {
            Self::Network(trainer) => trainer.checkpoint(),
            Self::Grid(solver) => Ok(solver.checkpoint()),
        }
    }

    /// Takes any steps that are left, and gives the solution.
    ///
    /// # Errors
    /// As for [`step`](Self::step).
    pub fn finish(self) -> Result<Solution, Error> {
        match self {
            Self::Network(trainer) => trainer.run(|_| {}),
            Self::Grid(solver) => solver.run(),
        }
    }

    /// The folder's finished run, if it is what this job would make.
    ///
    /// # Errors
    /// If there is none, it is damaged, or it has another problem, method or settings.
    pub fn finished_in(&self, folder: &RunFolder) -> Result<Solution, Error> {
        match self {
            Self::Network(trainer) => {
                folder.read_network(self.problem(), trainer.settings(), &trainer.given)
            }
            Self::Grid(solver) => folder.read_grid(self.problem(), solver.cells()),
        }
    }
}
