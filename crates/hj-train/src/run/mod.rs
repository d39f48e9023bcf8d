//! The run folder: a saved solution, and the checkpoint of one in the making.
//!
//! Every file is written under a draft name and then renamed. Renaming `run.json` commits a save:
//! until then the old run is untouched, and from then on its checksums pick out the new files, under
//! whichever name they have.

mod choice;
mod contents;
mod disk;
mod earlier;
mod folder;
mod job;
mod manifest;

pub use {disk::is_unsupported, folder::RunFolder, job::Job};

use crate::error::refuse;
use crate::{Error, Solution};
use disk::CHECKPOINT;
use hj_problems::Problem;
use manifest::Manifest;
use std::path::Path;

impl Solution {
    /// Saves it as a run in `folder`, which is created if need be. To replace a run, use
    /// [`RunFolder::save`].
    ///
    /// # Errors
    /// If the folder already holds a run or is in use, or the disk fails.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<(), Error> {
        let run = RunFolder::lock(&folder)?;
        if run.has_solution() || run.has_checkpoint() {
            refuse!("{} already holds a run", folder.as_ref().display());
        }
        run.save(self)
    }

    /// Loads the run in `folder`.
    ///
    /// # Errors
    /// If it is missing, unfinished, cut short, altered or of a newer format, or its problem
    /// holds a custom operation (see [`load_for`](Self::load_for)).
    pub fn load(folder: impl AsRef<Path>) -> Result<Self, Error> {
        contents::read(folder.as_ref(), finished_manifest(folder.as_ref())?, None)
    }

    /// Loads a run whose problem holds Rust code, such as a custom [`Operation`](hj_ad::Operation).
    /// `problem` must be the one that it was trained on: only its shape is checked.
    ///
    /// # Errors
    /// As for [`load`](Self::load), and if the weights do not fit `problem`.
    pub fn load_for(folder: impl AsRef<Path>, problem: &Problem) -> Result<Self, Error> {
        contents::read(folder.as_ref(), finished_manifest(folder.as_ref())?, Some(problem))
    }
}

fn finished_manifest(folder: &Path) -> Result<Manifest, Error> {
    let manifest = if folder.is_dir() { Manifest::read(folder)? } else { None };
    let cause = match manifest {
        Some(manifest) => return Ok(manifest),
        None if CHECKPOINT.path(folder).exists() => "holds an unfinished run, which can be resumed",
        None if folder.is_dir() => "is not a run: it has no run.json",
        None if folder.exists() => "is a file, but a run is a folder",
        None => "does not exist",
    };
    refuse!("{} {cause}", folder.display())
}
