//! A run folder that is open for writing.

use super::disk::{self, CHECKPOINT, LOCK, MANIFEST, PROBLEM, Part, WEIGHTS, damaged, failed};
use super::manifest::{Manifest, SIGNATURE, expect_known_version};
use super::{files_of, problem_text};
use crate::error::refuse;
use crate::{Error, FORMAT_VERSION, Settings, Solution};
use hj_problems::{Overrides, Problem};
use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io::Read;
use std::path::{Path, PathBuf};

/// A checkpoint file is this, three `u32` (the format version, the length of the problem's text, and
/// the CRC-32 of all that follows), the problem's text, and the trainer's state.
const CHECKPOINT_SIGNATURE: &[u8] = b"hj-checkpoint\n";

/// The sole right to write to a run folder. It ends when this is dropped or the process dies.
///
/// Whenever the power fails, the folder holds the last whole checkpoint and the last whole solution.
/// Files that are not part of a run are never touched.
#[derive(Debug)]
pub struct RunFolder {
    path: PathBuf,
    _lock: File,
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
        let lock = File::options().append(true).create(true).open(path.join(LOCK));
        let lock = lock.map_err(failed("write to", path))?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                refuse!(
                    "{} is in use by another solve; wait for it, or choose another folder",
                    path.display()
                );
            }
            Err(TryLockError::Error(cause)) => return Err(failed("lock", path)(cause)),
        }
        let folder = Self { path: path.to_owned(), _lock: lock };
        folder.tidy().map(|()| folder)
    }

    /// Whether the folder at `path` holds a checkpoint and no finished run. It takes no lock.
    pub fn is_unfinished(path: impl AsRef<Path>) -> bool {
        CHECKPOINT.path(path.as_ref()).exists() && !MANIFEST.path(path.as_ref()).exists()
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
        let text = problem_text(problem).unwrap_or_default();
        let mut checksum = crc32fast::Hasher::new();
        [text.as_bytes(), state].iter().for_each(|piece| checksum.update(piece));
        let numbers =
            [FORMAT_VERSION, text.len() as u32, checksum.finalize()].map(u32::to_le_bytes);
        CHECKPOINT.write_draft(
            &self.path,
            &[CHECKPOINT_SIGNATURE, numbers.as_flattened(), text.as_bytes(), state],
        )?;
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
        expect_same_problem(&String::from_utf8_lossy(text), problem)?;
        bytes.drain(..bytes.len() - state.len());
        Ok(Some(bytes))
    }

    /// The finished run, so that resuming it costs nothing.
    ///
    /// # Errors
    /// If there is none, it is damaged, or it has another problem or other settings.
    pub fn read_solution(&self, problem: &Problem, settings: &Settings) -> Result<Solution, Error> {
        let manifest = super::finished_manifest(&self.path)?;
        let listed = manifest.files.contains_key(PROBLEM.name);
        let text = if listed { manifest.verified(&self.path, PROBLEM)? } else { Vec::new() };
        expect_same_problem(&String::from_utf8_lossy(&text), problem)?;
        manifest.settings.expect_same(settings, manifest.format_version)?;
        super::assemble(&self.path, manifest, problem)
    }

    /// Saves `solution` in place of any run that the folder holds, and removes the checkpoint.
    ///
    /// # Errors
    /// If the disk fails. The old run and the checkpoint are then kept.
    pub fn save(&self, solution: &Solution) -> Result<(), Error> {
        let files = files_of(solution);
        let drafted =
            files.iter().try_for_each(|(part, bytes)| part.write_draft(&self.path, &[bytes]));
        disk::sync(&self.path);
        let committed = drafted.and_then(|()| MANIFEST.publish(&self.path));
        committed.and(self.tidy())?;
        if !files.iter().any(|(part, _)| part.name == PROBLEM.name) {
            disk::remove(&PROBLEM.path(&self.path))?;
        }
        disk::remove(&CHECKPOINT.path(&self.path))
    }

    /// Gives the drafts of a committed save their names, and removes all others.
    fn tidy(&self) -> Result<(), Error> {
        let parts = [WEIGHTS, PROBLEM, MANIFEST, CHECKPOINT];
        for part in parts.into_iter().filter(|part| part.draft(&self.path).exists()) {
            let manifest = Manifest::read(&self.path).ok().flatten();
            match manifest.and_then(|manifest| manifest.draft_of(&self.path, part)) {
                Some(_) => part.publish(&self.path)?,
                None => disk::remove(&part.draft(&self.path))?,
            }
        }
        Ok(())
    }
}

/// Refuses a folder in which a file of the user's has one of our names.
fn expect_no_foreign_files(folder: &Path) -> Result<(), Error> {
    let start = |part: Part| {
        let (path, mut bytes) = (part.path(folder), Vec::new());
        path.is_file().then(|| File::open(path)?.take(256).read_to_end(&mut bytes))?.ok()?;
        bytes.retain(|&byte| byte != b'\r');
        Some(bytes)
    };
    // Where we have written before, a file that is cut short or garbled is still ours to replace.
    let was_ours = folder.join(LOCK).exists();
    let has_run = start(MANIFEST).is_some_and(|bytes| {
        bytes.starts_with(SIGNATURE)
            || was_ours && (SIGNATURE.starts_with(&bytes) || WEIGHTS.path(folder).is_file())
    });
    let has_checkpoint =
        start(CHECKPOINT).is_some_and(|bytes| was_ours || bytes.starts_with(CHECKPOINT_SIGNATURE));
    let owners =
        [(MANIFEST, has_run), (PROBLEM, has_run), (WEIGHTS, has_run), (CHECKPOINT, has_checkpoint)];
    let is_in_the_way = |&(part, is_ours): &(Part, bool)| {
        fs::symlink_metadata(part.path(folder)).is_ok_and(|about| !is_ours || about.is_dir())
    };
    match owners.into_iter().find(is_in_the_way) {
        None => Ok(()),
        Some((part, _)) => refuse!(
            "{} is not part of a run, and saving would overwrite it; move it, or choose another folder",
            part.path(folder).display()
        ),
    }
}

fn expect_same_problem(saved: &str, asked: &Problem) -> Result<(), Error> {
    // Format version 1 kept nothing of a problem in Rust.
    if saved.is_empty() && asked.to_toml().is_none() {
        return Ok(());
    }
    // A table forgets the order of the states and the controls.
    let columns = |problem: &Problem| {
        problem.system().map(|system| [system.state_names(), system.input_names()].concat())
    };
    let before =
        asked.system().and_then(|_| Problem::parse(saved, PROBLEM.name, &Overrides::new()).ok());
    if let Some((was, now)) =
        before.as_ref().and_then(columns).zip(columns(asked)).filter(|(was, now)| was != now)
    {
        refuse!(
            "cannot resume with another problem: its variables were {}, now {}",
            was.join(", "),
            now.join(", ")
        );
    }
    let [saved, asked] = [saved, &problem_text(asked).unwrap_or_default()]
        .map(|text| text.parse::<toml::Table>().unwrap_or_default());
    let changes = differences("", &saved, &asked);
    if !changes.is_empty() {
        refuse!("cannot resume with another problem: {}", changes.join("; "));
    }
    Ok(())
}

fn differences(prefix: &str, saved: &toml::Table, asked: &toml::Table) -> Vec<String> {
    // These do not shape the training, but for `[train]`, whose effect is compared as settings.
    let at_top = matches!(prefix, "" | "recorded.");
    let ignored: &[&str] = if at_top { &["name", "description", "exact", "train"] } else { &[] };
    let keys: BTreeSet<&String> =
        saved.keys().chain(asked.keys()).filter(|key| !ignored.contains(&key.as_str())).collect();
    let shown = |value: Option<&toml::Value>| match value.map(ToString::to_string) {
        Some(text) if text.chars().count() > 60 => text.chars().take(60).chain(['…']).collect(),
        text => text.unwrap_or_else(|| "unset".into()),
    };
    let describe = |key: &String| match (saved.get(key), asked.get(key)) {
        (Some(toml::Value::Table(saved)), Some(toml::Value::Table(asked))) => {
            differences(&format!("{prefix}{key}."), saved, asked)
        }
        (saved, asked) if saved == asked => Vec::new(),
        (saved, asked) => vec![format!("{prefix}{key} was {}, now {}", shown(saved), shown(asked))],
    };
    keys.into_iter().flat_map(describe).collect()
}
