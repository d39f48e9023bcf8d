//! A run folder that is open for writing.

use super::contents::{self, problem_text};
use super::disk::{
    self, CHECKPOINT, CONTENTS, DATA, EXPRESSIONS, GRID, LOCK, MANIFEST, PROBLEM, Part, WEIGHTS,
    damaged, failed,
};
use super::manifest::{Digest, Manifest, SIGNATURE, expect_known_version};
use crate::error::refuse;
use crate::{Error, FORMAT_VERSION, Options, Settings, Solution};
use hj_problems::{Problem, saved};
use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File, TryLockError};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// A checkpoint file is this, three `u32` (the format version, the length of the problem, and the
/// CRC-32 of all that follows), the problem, and the solver's state. The problem is its text, and from
/// version 3 on a zero byte and its expressions.
const CHECKPOINT_SIGNATURE: &[u8] = b"hj-checkpoint\n";

/// The sole right to write to a run folder. It ends when this is dropped or the process dies.
///
/// Whenever the power fails, the folder holds the last whole checkpoint and the last whole solution.
/// Files that are not part of a run are never touched.
#[derive(Debug)]
pub struct RunFolder {
    path: PathBuf,
    _lock: File,
    /// What the file system lacks, each with whether it has been told.
    warnings: Mutex<BTreeMap<String, bool>>,
}

impl RunFolder {
    /// Creates the folder if need be, locks it, and tidies up after a save that was cut off.
    ///
    /// # Errors
    /// If another process is writing to it, saving would overwrite a file that is not part of a run,
    /// or the disk fails.
    pub fn lock(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let nearest = path.ancestors().find(|above| above.exists());
        if let Some(file) = nearest.filter(|found| !found.is_dir()) {
            refuse!("{} is a file, but a run is a folder", file.display());
        }
        expect_no_foreign_files(path)?;
        fs::create_dir_all(path).map_err(failed("create", path))?;
        // Windows cannot lock a file that is open for appending only.
        let lock = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(path.join(LOCK));
        let lock = lock.map_err(failed("write to", path))?;
        let (locked, folder) = (
            disk::try_lock(&lock),
            Self { path: path.to_owned(), _lock: lock, warnings: Mutex::default() },
        );
        match locked {
            Ok(()) => {}
            Err(TryLockError::Error(cause)) if disk::is_unsupported(&cause) => {
                folder.warn("has no locks, so nothing keeps a second solve from writing there too");
            }
            Err(TryLockError::WouldBlock) => {
                refuse!(
                    "{} is in use by another solve; wait for it, or choose another folder",
                    path.display()
                );
            }
            Err(TryLockError::Error(cause)) => return Err(failed("lock", path)(cause)),
        }
        folder.tidy().map(|()| folder)
    }

    /// What the file system has been found to lack since the last call, such as locks. The work goes on without.
    pub fn take_warnings(&self) -> Vec<String> {
        let mut all = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        all.iter_mut()
            .filter_map(|(warning, is_told)| {
                (!std::mem::replace(is_told, true)).then(|| warning.clone())
            })
            .collect()
    }

    fn warn(&self, lack: &str) {
        let warning = format!("the file system of {} {lack}", self.path.display());
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).entry(warning).or_default();
    }

    fn draft(&self, part: Part, pieces: &[&[u8]]) -> Result<(), Error> {
        if !part.write_draft(&self.path, pieces)? {
            self.warn("has no fsync, so a power cut may lose what was last saved");
        }
        Ok(())
    }

    /// Whether the folder at `path` holds a checkpoint and no finished run. It takes no lock.
    pub fn is_unfinished(path: impl AsRef<Path>) -> bool {
        CHECKPOINT.path(path.as_ref()).exists() && !MANIFEST.path(path.as_ref()).exists()
    }

    /// Every path that the run in `folder` uses or may come to, if there is a run. It takes no lock.
    pub fn own_files(folder: impl AsRef<Path>) -> Vec<PathBuf> {
        let folder = folder.as_ref();
        if !has_run(folder) && !has_checkpoint(folder) {
            return Vec::new();
        }
        let manifest = Manifest::read(folder).ok().flatten();
        let has_data = manifest.is_none_or(|manifest| manifest.files.contains_key(DATA.name));
        let contents = CONTENTS.into_iter().filter(|part| has_data || part.name != DATA.name);
        let parts = contents.chain([MANIFEST, CHECKPOINT]);
        let paths = parts.flat_map(|part| [part.path(folder), part.draft(folder)]);
        paths.chain([folder.join(LOCK)]).collect()
    }

    /// Whether it holds a finished run.
    pub fn has_solution(&self) -> bool {
        MANIFEST.path(&self.path).exists()
    }

    /// Whether it holds an unfinished run, which may be meant to replace a finished one.
    pub fn has_checkpoint(&self) -> bool {
        CHECKPOINT.path(&self.path).exists()
    }

    /// Replaces the checkpoint with `state`, from [`Trainer::checkpoint`](crate::Trainer::checkpoint).
    ///
    /// # Errors
    /// If the disk fails. The checkpoint before is then kept.
    pub fn write_checkpoint(&self, problem: &Problem, state: &[u8]) -> Result<(), Error> {
        self.expect_room_for(problem)?;
        let mut text = problem_text(problem).unwrap_or_default();
        if !text.is_empty()
            && let Some(json) = contents::expressions(problem, None)
        {
            text.push(0);
            text.extend(json);
        }
        let mut checksum = crc32fast::Hasher::new();
        [&text, state].iter().for_each(|piece| checksum.update(piece));
        let numbers =
            [FORMAT_VERSION, text.len() as u32, checksum.finalize()].map(u32::to_le_bytes);
        self.draft(CHECKPOINT, &[CHECKPOINT_SIGNATURE, numbers.as_flattened(), &text, state])?;
        CHECKPOINT.publish(&self.path)
    }

    /// The state for [`TrainerBuilder::resume`](crate::TrainerBuilder::resume), if there is a checkpoint.
    ///
    /// # Errors
    /// If it is damaged, of a newer format, or for another problem.
    pub fn read_checkpoint(&self, problem: &Problem) -> Result<Option<Vec<u8>>, Error> {
        let path = CHECKPOINT.path(&self.path);
        let Some(mut bytes) = CHECKPOINT.read(&path)? else { return Ok(None) };
        let broken = || damaged(&path, "it was cut short or altered");
        let (numbers, rest) = bytes
            .strip_prefix(CHECKPOINT_SIGNATURE)
            .and_then(<[u8]>::split_first_chunk::<12>)
            .ok_or_else(broken)?;
        let [version, length, checksum] =
            [0, 1, 2].map(|at| u32::from_le_bytes(numbers.as_chunks().0[at]));
        expect_known_version(&path, version.into())?;
        let (text, state) = rest
            .split_at_checked(length as usize)
            .filter(|_| crc32fast::hash(rest) == checksum)
            .ok_or_else(broken)?;
        let mut forms = text.splitn(2, |&byte| byte == 0);
        expect_same_problem(forms.next().unwrap_or_default(), forms.next(), problem)?;
        bytes.drain(..bytes.len() - state.len());
        Ok(Some(bytes))
    }

    /// The finished run, so that resuming it costs nothing.
    ///
    /// # Errors
    /// If there is none, it is damaged, or it has another problem or other settings.
    pub fn read_solution(&self, problem: &Problem, settings: &Settings) -> Result<Solution, Error> {
        self.read_network(problem, settings, &Options::new())
    }

    /// The same, where the user fixed `given` of those settings.
    pub(super) fn read_network(
        &self,
        problem: &Problem,
        settings: &Settings,
        given: &Options,
    ) -> Result<Solution, Error> {
        let manifest = self.manifest_for(problem)?;
        let Some(saved) = &manifest.settings else {
            refuse!("cannot resume with another method: it was a grid, now a network")
        };
        saved.expect_same(settings, given, manifest.format_version)?;
        contents::read(&self.path, manifest, Some(problem))
    }

    /// The same for a run on a grid of these `cells`.
    pub(super) fn read_grid(&self, problem: &Problem, cells: &[usize]) -> Result<Solution, Error> {
        let solution = contents::read(&self.path, self.manifest_for(problem)?, Some(problem))?;
        let Some(saved) = solution.cells() else {
            refuse!("cannot resume with another method: it was a network, now a grid")
        };
        crate::grid::expect_same_cells(&saved, cells).map(|()| solution)
    }

    fn manifest_for(&self, problem: &Problem) -> Result<Manifest, Error> {
        let manifest = super::finished_manifest(&self.path)?;
        let text = manifest.optional(&self.path, PROBLEM)?.unwrap_or_default();
        let json = manifest.optional(&self.path, EXPRESSIONS)?;
        expect_same_problem(&text, json.as_deref(), problem).map(|()| manifest)
    }

    /// Adds the certificate of `solution` to the folder's run, and changes nothing else.
    ///
    /// # Errors
    /// If the folder holds another run, or the disk fails.
    pub fn save_certificate(&self, solution: &Solution) -> Result<(), Error> {
        let manifest = super::finished_manifest(&self.path)?;
        let (part, bytes) = contents::numbers(solution);
        if manifest.files.get(part.name) != Some(&Digest::of(&bytes)) {
            refuse!("{} holds another run than the one that was certified", self.path.display());
        }
        let manifest = Manifest {
            certificate: solution.certificate().cloned(),
            filter_certificate: solution.filter_certificate.clone().or(manifest.filter_certificate),
            ..manifest
        };
        self.draft(MANIFEST, &[&manifest.to_bytes()])?;
        MANIFEST.publish(&self.path)
    }

    /// Saves `solution` in place of any run that the folder holds, and removes the checkpoint.
    ///
    /// # Errors
    /// If the disk fails. The old run and the checkpoint are then kept.
    pub fn save(&self, solution: &Solution) -> Result<(), Error> {
        let (files, before) = (contents::files(solution), listed(&self.path));
        self.expect_room_for(solution.problem())?;
        let drafted = files.iter().try_for_each(|(part, bytes)| self.draft(*part, &[bytes]));
        disk::sync(&self.path);
        let committed = drafted.and_then(|()| MANIFEST.publish(&self.path));
        committed.and(self.tidy())?;
        let is_kept = |part: &Part| files.iter().any(|(kept, _)| kept.name == part.name);
        for part in CONTENTS
            .iter()
            .filter(|part| !is_kept(part) && (part.name != DATA.name || before.contains(part.name)))
        {
            disk::remove(&part.path(&self.path))?;
        }
        disk::remove(&CHECKPOINT.path(&self.path))
    }

    /// Refuses to overwrite a `data.npz` of the user's, which is a likely name, with the data of `problem`.
    fn expect_room_for(&self, problem: &Problem) -> Result<(), Error> {
        let path = DATA.path(&self.path);
        if problem.has_data() && path.exists() && !listed(&self.path).contains(DATA.name) {
            return Err(in_the_way(&path));
        }
        Ok(())
    }

    /// Gives the drafts of a committed save their names, and removes all others.
    fn tidy(&self) -> Result<(), Error> {
        for part in CONTENTS
            .into_iter()
            .chain([MANIFEST, CHECKPOINT])
            .filter(|part| part.draft(&self.path).exists())
        {
            let manifest = Manifest::read(&self.path).ok().flatten();
            match manifest.and_then(|manifest| manifest.draft_of(&self.path, part)) {
                Some(_) => part.publish(&self.path)?,
                None => disk::remove(&part.draft(&self.path))?,
            }
        }
        Ok(())
    }
}

fn expect_same_problem(text: &[u8], json: Option<&[u8]>, asked: &Problem) -> Result<(), Error> {
    let changes = saved::changes(&String::from_utf8_lossy(text), json, asked);
    if !changes.is_empty() {
        refuse!("cannot resume with another problem: {}", changes.join("; "));
    }
    Ok(())
}

/// The first bytes of a file, if it is there.
fn start_of(folder: &Path, part: Part) -> Option<Vec<u8>> {
    let (path, mut bytes) = (part.path(folder), Vec::new());
    path.is_file().then(|| File::open(path)?.take(256).read_to_end(&mut bytes))?.ok()?;
    bytes.retain(|&byte| byte != b'\r');
    Some(bytes)
}

/// Where we have written before, a file that is cut short or garbled is still ours to replace.
fn was_ours(folder: &Path) -> bool {
    folder.join(LOCK).exists()
}

fn has_run(folder: &Path) -> bool {
    let has_numbers = || [WEIGHTS, GRID].iter().any(|part| part.path(folder).is_file());
    start_of(folder, MANIFEST).is_some_and(|bytes| {
        bytes.starts_with(SIGNATURE)
            || was_ours(folder) && (SIGNATURE.starts_with(&bytes) || has_numbers())
    })
}

fn has_checkpoint(folder: &Path) -> bool {
    start_of(folder, CHECKPOINT)
        .is_some_and(|bytes| was_ours(folder) || bytes.starts_with(CHECKPOINT_SIGNATURE))
}

/// Refuses a folder in which a file of the user's has one of our names.
fn expect_no_foreign_files(folder: &Path) -> Result<(), Error> {
    let finished =
        [MANIFEST, PROBLEM, EXPRESSIONS, WEIGHTS, GRID].map(|part| (part, has_run(folder)));
    for (part, is_ours) in finished.into_iter().chain([(CHECKPOINT, has_checkpoint(folder))]) {
        if fs::symlink_metadata(part.path(folder)).is_ok_and(|about| !is_ours || about.is_dir()) {
            return Err(in_the_way(&part.path(folder)));
        }
    }
    Ok(())
}

fn in_the_way(path: &Path) -> Error {
    Error::Input(format!(
        "{} is not part of a run, and saving would overwrite it; move it, or choose another folder",
        path.display()
    ))
}

/// The files that the folder's manifest lists.
fn listed(folder: &Path) -> BTreeSet<String> {
    Manifest::read(folder)
        .ok()
        .flatten()
        .map(|manifest| manifest.files.into_keys().collect())
        .unwrap_or_default()
}
