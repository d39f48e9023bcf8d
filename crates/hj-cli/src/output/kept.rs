//! The files that no output may replace.

use super::folder_of;
use crate::failure::{Result, refuse};
use hj_problems::Problem;
use hj_train::RunFolder;
use std::path::{Path, PathBuf};

/// The files of any run, and those that the problem at hand was read from.
#[derive(Clone, Copy)]
pub struct Kept<'a> {
    run: &'a Path,
    problem: &'a Problem,
}

impl<'a> Kept<'a> {
    pub fn of(run: &'a Path, problem: &'a Problem) -> Self {
        Self { run, problem }
    }

    /// Refuses an output at `path`, whose folder must exist, if it leads to one of these files.
    pub(super) fn expect_elsewhere(&self, path: &Path) -> Result {
        let (name, target) = (path.display(), resolved(path));
        // A run's file may itself be a link, so both ends of `path` may lie in a run.
        for run in [self.run, folder_of(path), folder_of(&target)] {
            // Some file systems ignore case.
            let is_target = |own: &PathBuf| resolved(own).as_os_str().eq_ignore_ascii_case(&target);
            if RunFolder::own_files(run).iter().any(is_target) {
                refuse!(
                    "--out {name} would overwrite a file of the run in {}; choose another name",
                    run.display()
                );
            }
        }
        let is_problem_file = target.extension().is_some_and(|end| end == "toml");
        if is_problem_file || self.problem.was_read_from(&target) {
            refuse!("--out {name} would overwrite an input of the problem; choose another name");
        }
        Ok(())
    }
}

/// `path` with no links or `..` in it, whether or not the file exists.
fn resolved(path: &Path) -> PathBuf {
    let in_folder = || Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.to_owned())
}
