//! Reads with a limit, and writes that survive a power cut.

use crate::Error;
use crate::error::refuse;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

/// One of a run's files.
#[derive(Clone, Copy)]
pub(super) struct Part {
    pub name: &'static str,
    pub max_bytes: u64,
}

pub(super) const MANIFEST: Part = Part { name: "run.json", max_bytes: 128 << 20 };
pub(super) const PROBLEM: Part = Part { name: "problem.toml", max_bytes: 16 << 20 };
pub(super) const WEIGHTS: Part = Part { name: "weights.safetensors", max_bytes: 1 << 30 };
pub(super) const CHECKPOINT: Part = Part { name: "checkpoint.bin", max_bytes: 1 << 30 };
pub(super) const LOCK: &str = ".hj-lock";

pub(super) fn failed(action: &str, path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::Disk { action: format!("cannot {action} {}", path.display()), cause }
}

pub(super) fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("{} is damaged: {cause}", path.display()))
}

impl Part {
    pub fn path(self, folder: &Path) -> PathBuf {
        folder.join(self.name)
    }

    /// Where it is written before it takes its name.
    pub fn draft(self, folder: &Path) -> PathBuf {
        folder.join(format!(".hj-new-{}", self.name))
    }

    /// The bytes at `path`, or None if there is no such file.
    pub fn read(self, path: &Path) -> Result<Option<Vec<u8>>, Error> {
        let unreadable =
            |cause: io::Error| Error::Input(format!("cannot read {}: {cause}", path.display()));
        let about = match fs::metadata(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            other => other.map_err(unreadable)?,
        };
        if !about.is_file() {
            return Err(damaged(path, "it is not an ordinary file"));
        }
        self.expect_within_limit(path, about.len())?;
        let mut bytes = Vec::with_capacity(about.len() as usize);
        match File::open(path).and_then(|file| file.take(self.max_bytes).read_to_end(&mut bytes)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            other => other.map(|_| Some(bytes)).map_err(unreadable),
        }
    }

    /// Writes its draft through to the disk. A failure leaves no draft behind.
    pub fn write_draft(self, folder: &Path, pieces: &[&[u8]]) -> Result<(), Error> {
        self.expect_within_limit(
            &self.path(folder),
            pieces.iter().map(|piece| piece.len() as u64).sum(),
        )?;
        let draft = self.draft(folder);
        remove(&draft)?;
        let written = File::create_new(&draft).and_then(|mut file| {
            pieces.iter().try_for_each(|piece| file.write_all(piece))?;
            file.sync_all()
        });
        written.map_err(failed("write", &self.path(folder))).inspect_err(|_| drop(remove(&draft)))
    }

    /// Gives the draft its name, in one step.
    pub fn publish(self, folder: &Path) -> Result<(), Error> {
        let path = self.path(folder);
        fs::rename(self.draft(folder), &path).map_err(failed("write", &path))?;
        sync(folder);
        Ok(())
    }

    fn expect_within_limit(self, path: &Path, bytes: u64) -> Result<(), Error> {
        if bytes > self.max_bytes {
            refuse!("{}: {bytes} bytes are past the limit of {}", path.display(), self.max_bytes);
        }
        Ok(())
    }
}

/// Puts the folder's list of names on the disk, where the system can.
pub(super) fn sync(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

pub(super) fn remove(path: &Path) -> Result<(), Error> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(failed("remove", path)(error)),
        _ => Ok(()),
    }
}
