//! The run folder: a saved solution, and the checkpoint of one in the making.
//!
//! Every file is written under a draft name and then renamed. Renaming `run.json` commits a save:
//! until then the old run is untouched, and from then on its checksums pick out the new files, under
//! whichever name they have.

mod disk;
mod folder;
mod manifest;
#[cfg(test)]
mod tests;

pub use folder::RunFolder;
pub use manifest::FORMAT_VERSION;

use crate::{Error, Solution};
use disk::{CHECKPOINT, MANIFEST, PROBLEM, WEIGHTS, damaged};
use hj_problems::{Overrides, Problem};
use manifest::{Digest, Manifest};
use ndarray::Array2;
use std::collections::BTreeMap;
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
            return Err(Error::Input(format!("{} already holds a run", folder.as_ref().display())));
        }
        run.save(self)
    }

    /// Loads the run in `folder`.
    ///
    /// # Errors
    /// If it is missing, unfinished, cut short, altered or of a newer format, or its problem was
    /// Rust code (see [`load_for`](Self::load_for)).
    pub fn load(folder: impl AsRef<Path>) -> Result<Self, Error> {
        let folder = folder.as_ref();
        let (manifest, path) = (finished_manifest(folder)?, PROBLEM.path(folder));
        if !manifest.files.contains_key(PROBLEM.name) {
            return Err(Error::Input(format!(
                "the problem of {} was Rust code, which a run cannot hold; load it with `Solution::load_for`",
                folder.display()
            )));
        }
        let text = String::from_utf8(manifest.verified(folder, PROBLEM)?)
            .map_err(|error| damaged(&path, error))?;
        let problem = Problem::parse(&text, PROBLEM.name, &Overrides::new())
            .map_err(|error| damaged(&path, error))?;
        assemble(folder, manifest, &problem)
    }

    /// Loads a run whose problem was Rust code. `problem` must be the one that it was trained on:
    /// only its shape can be checked.
    ///
    /// # Errors
    /// As for [`load`](Self::load), and if the weights do not fit `problem`.
    pub fn load_for(folder: impl AsRef<Path>, problem: &Problem) -> Result<Self, Error> {
        assemble(folder.as_ref(), finished_manifest(folder.as_ref())?, problem)
    }
}

fn finished_manifest(folder: &Path) -> Result<Manifest, Error> {
    let not_a_run = |cause: &str| Error::Input(format!("{} {cause}", folder.display()));
    if !folder.is_dir() {
        return Err(not_a_run(if folder.exists() {
            "is a file, but a run is a folder"
        } else {
            "does not exist"
        }));
    }
    Manifest::read(folder)?.ok_or_else(|| match CHECKPOINT.path(folder).exists() {
        true => not_a_run("holds an unfinished run; repeat its `hj solve` command with --resume"),
        false => not_a_run("is not a run: it has no run.json"),
    })
}

fn tensor_name(slab: usize, layer: usize) -> String {
    format!("slab{slab}.layer{layer}")
}

fn assemble(folder: &Path, manifest: Manifest, problem: &Problem) -> Result<Solution, Error> {
    let path = WEIGHTS.path(folder);
    let mut tensors = hj_nn::from_safetensors(&manifest.verified(folder, WEIGHTS)?)
        .map_err(|error| damaged(&path, error))?;
    let layers = |slab| {
        (0..).map_while(|layer| tensors.remove(&tensor_name(slab, layer))).collect::<Vec<_>>()
    };
    let slabs: Vec<Vec<Array2<f32>>> =
        (0..).map(layers).take_while(|layers| !layers.is_empty()).collect();
    if let Some(stray) = tensors.keys().next() {
        return Err(damaged(&path, format!("the tensor `{stray}` belongs to no slab")));
    }
    let Manifest { settings, scaling, known, failure, history, .. } = manifest;
    Solution::from_parts(problem, settings, scaling, known, slabs, history)
        .map(|solution| solution.failed(failure))
        .map_err(|error| damaged(&MANIFEST.path(folder), error))
}

/// The problem as its file, unless it is Rust code.
fn problem_text(problem: &Problem) -> Option<String> {
    problem.to_toml().map(|text| text.replace('\r', ""))
}

/// The files of a solution, with the manifest last.
fn files_of(solution: &Solution) -> Vec<(disk::Part, Vec<u8>)> {
    let tensors = solution.slabs.iter().enumerate().flat_map(|(slab, layers)| {
        layers
            .iter()
            .enumerate()
            .map(move |(layer, weights)| (tensor_name(slab, layer), weights.clone()))
    });
    let mut files = vec![(WEIGHTS, hj_nn::to_safetensors(&tensors.collect::<BTreeMap<_, _>>()))];
    files.extend(problem_text(solution.problem()).map(|text| (PROBLEM, text.into_bytes())));
    let manifest = Manifest {
        format: "hj-run".into(),
        format_version: FORMAT_VERSION,
        written_by: concat!("hj ", env!("CARGO_PKG_VERSION")).into(),
        files: files
            .iter()
            .map(|(part, bytes)| (part.name.to_owned(), Digest::of(bytes)))
            .collect(),
        settings: solution.settings().clone(),
        scaling: solution.equation.scaling.clone(),
        known: solution.equation.known,
        failure: solution.failure().map(Into::into),
        history: solution.history().to_vec(),
    };
    files.push((MANIFEST, manifest.to_bytes()));
    files
}
