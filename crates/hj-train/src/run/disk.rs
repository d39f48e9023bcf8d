//! Reads with a limit, and writes that survive a power cut.

use crate::Error;
use crate::error::refuse;
use std::fs::{self, File, TryLockError};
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
pub(super) const EXPRESSIONS: Part = Part { name: "expressions.json", max_bytes: 256 << 20 };
pub(super) const WEIGHTS: Part = Part { name: "weights.safetensors", max_bytes: 1 << 30 };
pub(super) const CHECKPOINT: Part = Part { name: "checkpoint.bin", max_bytes: 16 << 30 };
pub(super) const GRID: Part = Part { name: "grid.bin", max_bytes: 8 << 30 };
pub(super) const DATA: Part = Part { name: "data.npz", max_bytes: 4 << 30 };
/// What a manifest may list.
pub(super) const CONTENTS: [Part; 5] = [PROBLEM, EXPRESSIONS, WEIGHTS, GRID, DATA];
pub(super) const LOCK: &str = ".hj-lock";

pub(super) fn failed(action: &str, path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::Disk { action: format!("cannot {action} {}", path.display()), cause }
}

pub(super) fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("{} is damaged: {cause}", path.display()))
}

/// Whether `error` says only that the file system has no locks or no `fsync`, as on some clusters and shares.
pub fn is_unsupported(error: &io::Error) -> bool {
    #[cfg(unix)]
    let codes = [libc::ENOLCK, libc::ENOSYS, libc::EOPNOTSUPP, libc::ENOTSUP, libc::EINVAL];
    // ERROR_INVALID_FUNCTION and ERROR_NOT_SUPPORTED.
    #[cfg(not(unix))]
    let codes = [1, 50];
    error.kind() == ErrorKind::Unsupported
        || error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

#[cfg(test)]
thread_local! {
    /// The errors that locking and syncing are to fail with.
    pub(super) static INJECTED: std::cell::Cell<[Option<i32>; 2]> = const { std::cell::Cell::new([None; 2]) };
}

pub(super) fn try_lock(file: &File) -> Result<(), TryLockError> {
    #[cfg(test)]
    INJECTED.get()[0]
        .map_or(Ok(()), |code| Err(TryLockError::Error(io::Error::from_raw_os_error(code))))?;
    file.try_lock()
}

/// Puts `file` on the disk, and says whether the file system could.
fn try_sync(file: &File) -> io::Result<bool> {
    let synced = file.sync_all();
    #[cfg(test)]
    let synced = INJECTED.get()[1].map_or(synced, |code| Err(io::Error::from_raw_os_error(code)));
    synced
        .map(|()| true)
        .or_else(|error| if is_unsupported(&error) { Ok(false) } else { Err(error) })
}

/// On Windows a virus scanner or a reader may hold either file for a moment.
fn rename(from: &Path, to: &Path) -> io::Result<()> {
    const SHARING_VIOLATION: i32 = 32;
    let is_held = |error: &io::Error| {
        error.kind() == ErrorKind::PermissionDenied
            || error.raw_os_error() == Some(SHARING_VIOLATION)
    };
    for milliseconds in (0..12).map(|tries| 1 << tries).filter(|_| cfg!(windows)) {
        match fs::rename(from, to) {
            Err(error) if is_held(&error) => {
                std::thread::sleep(std::time::Duration::from_millis(milliseconds))
            }
            renamed => return renamed,
        }
    }
    fs::rename(from, to)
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

    /// Writes its draft, and says whether it is known to be on the disk. A failure leaves no draft behind.
    pub fn write_draft(self, folder: &Path, pieces: &[&[u8]]) -> Result<bool, Error> {
        self.expect_within_limit(
            &self.path(folder),
            pieces.iter().map(|piece| piece.len() as u64).sum(),
        )?;
        let draft = self.draft(folder);
        remove(&draft)?;
        let written = File::create_new(&draft).and_then(|mut file| {
            pieces.iter().try_for_each(|piece| file.write_all(piece))?;
            try_sync(&file)
        });
        written.map_err(failed("write", &self.path(folder))).inspect_err(|_| drop(remove(&draft)))
    }

    /// Gives the draft its name, in one step.
    pub fn publish(self, folder: &Path) -> Result<(), Error> {
        let path = self.path(folder);
        rename(&self.draft(folder), &path).map_err(failed("write", &path))?;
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

#[cfg(all(test, unix))]
mod tests {
    use super::INJECTED;
    use crate::{Error, Options, RunFolder, Solution};
    use hj_problems::{Overrides, catalogue};
    use tempfile::tempdir;

    #[test]
    fn a_file_system_without_locks_or_fsync_draws_a_warning_but_a_real_fault_stops_the_save() {
        let problem = catalogue::load("burgers", &Overrides::new().dim(1)).unwrap();
        let solution = crate::solve(&problem, Options::new().steps(3)).unwrap();
        for code in [libc::ENOLCK, libc::ENOSYS, libc::EOPNOTSUPP] {
            INJECTED.set([Some(code); 2]);
            let folder = tempdir().unwrap();
            let run = RunFolder::lock(&folder).unwrap();
            run.save(&solution).unwrap();
            let warnings = run.take_warnings().concat();
            assert!(warnings.contains("no locks") && warnings.contains("no fsync"), "{warnings}");
            assert!(run.take_warnings().is_empty());
            assert_eq!(Solution::load(&folder).unwrap().history(), solution.history());
        }
        for faults in [[Some(libc::EIO), None], [None, Some(libc::EIO)]] {
            INJECTED.set(faults);
            assert!(matches!(solution.save(tempdir().unwrap()), Err(Error::Disk { .. })));
        }
        INJECTED.set([None; 2]);
    }
}
