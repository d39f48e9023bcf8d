//! The run folder: a saved solution, and the checkpoint of one in the making.
//!
//! Every file is written under a draft name and then renamed. Renaming `run.json` commits a save:
//! until then the old run is untouched, and from then on its checksums pick out the new files, under
//! whichever name they have.

mod changes;
mod disk;
mod folder;
mod job;
mod manifest;
#[cfg(test)]
mod tests;

pub use {disk::is_unsupported, folder::RunFolder, job::Job};

use crate::error::refuse;
use crate::network::{Fitted, Weights};
use crate::solution::Field;
use crate::{Error, FORMAT_VERSION, Solution};
use disk::{CHECKPOINT, DATA, GRID, MANIFEST, PROBLEM, WEIGHTS, damaged};
use hj_problems::{Overrides, Problem, grid::Frames};
use manifest::{Digest, Manifest};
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
        let folder = folder.as_ref();
        let manifest = finished_manifest(folder)?;
        let unreadable = |cause: &dyn std::fmt::Display| {
            let advice = "`Solution::load_for` opens it, given the problem";
            Error::Input(format!(
                "cannot read the problem of {}: {cause}. {advice}",
                folder.display()
            ))
        };
        if !manifest.files.contains_key(PROBLEM.name) {
            return Err(unreadable(&"it was Rust code, and is not saved"));
        }
        let text = manifest.verified(folder, PROBLEM)?;
        let mut overrides = Overrides::new();
        if manifest.files.contains_key(DATA.name) {
            overrides = overrides
                .packed_data(&manifest.verified(folder, DATA)?)
                .map_err(|error| damaged(&DATA.path(folder), error))?;
        }
        let problem = Problem::parse(&String::from_utf8_lossy(&text), PROBLEM.name, &overrides);
        assemble(folder, manifest, &problem.map_err(|error| unreadable(&error))?)
    }

    /// Loads a run whose problem holds Rust code, such as a custom [`Operation`](hj_ad::Operation).
    /// `problem` must be the one that it was trained on: only its shape is checked.
    ///
    /// # Errors
    /// As for [`load`](Self::load), and if the weights do not fit `problem`.
    pub fn load_for(folder: impl AsRef<Path>, problem: &Problem) -> Result<Self, Error> {
        assemble(folder.as_ref(), finished_manifest(folder.as_ref())?, problem)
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

fn tensor_name(slab: usize, layer: usize) -> String {
    format!("slab{slab}.layer{layer}")
}

fn assemble(folder: &Path, manifest: Manifest, problem: &Problem) -> Result<Solution, Error> {
    let field = match manifest.files.contains_key(GRID.name) {
        true => {
            let frames = Frames::from_bytes(problem, &manifest.verified(folder, GRID)?);
            Field::grid(problem, frames.map_err(|error| damaged(&GRID.path(folder), error))?)
        }
        false => Field::Network(networks(folder, &manifest, problem)?.into()),
    };
    let Manifest { failure, history, certificate, .. } = manifest;
    Ok(Solution { field, certificate, history: history.into(), failure })
}

fn networks(folder: &Path, manifest: &Manifest, problem: &Problem) -> Result<Fitted, Error> {
    let path = WEIGHTS.path(folder);
    let mut tensors = hj_nn::from_safetensors(&manifest.verified(folder, WEIGHTS)?)
        .map_err(|error| damaged(&path, error))?;
    let layers = |slab| {
        (0..).map_while(|layer| tensors.remove(&tensor_name(slab, layer))).collect::<Vec<_>>()
    };
    let slabs: Vec<Weights> = (0..).map(layers).take_while(|layers| !layers.is_empty()).collect();
    if let Some(stray) = tensors.keys().next() {
        return Err(damaged(&path, format!("the tensor `{stray}` belongs to no slab")));
    }
    let Manifest { settings: Some(settings), scaling: Some(scaling), bounds, .. } = manifest else {
        return Err(damaged(&MANIFEST.path(folder), "it has no settings or no scaling"));
    };
    let settings = &settings.completed(problem, manifest.format_version)?;
    Fitted::new(problem, settings, (scaling.clone(), *bounds), slabs)
        .map_err(|error| damaged(&MANIFEST.path(folder), error))
}

/// The problem as it is saved, unless it was recorded from code and is too large.
fn problem_text(problem: &Problem) -> Option<String> {
    Some(problem.to_text().replace('\r', "")).filter(|text| text.len() as u64 <= PROBLEM.max_bytes)
}

/// The files of a solution, with the manifest last.
fn files_of(solution: &Solution) -> Vec<(disk::Part, Vec<u8>)> {
    let (mut files, network) = match &solution.field {
        Field::Grid(grid) => (vec![(GRID, grid.frames.to_bytes())], None),
        Field::Network(fitted) => {
            let mut tensors = BTreeMap::new();
            for (slab, layers) in fitted.slabs.iter().enumerate() {
                tensors.extend((0..).map(|layer| tensor_name(slab, layer)).zip(layers.clone()));
            }
            (vec![(WEIGHTS, hj_nn::to_safetensors(&tensors))], Some(&fitted.network))
        }
    };
    files.extend(solution.problem().packed_data().map(|bytes| (DATA, bytes)));
    files.extend(problem_text(solution.problem()).map(|text| (PROBLEM, text.into_bytes())));
    let digests = files.iter().map(|(part, bytes)| (part.name.to_owned(), Digest::of(bytes)));
    let manifest = Manifest {
        format: "hj-run".into(),
        format_version: FORMAT_VERSION,
        written_by: concat!("hj ", env!("CARGO_PKG_VERSION")).into(),
        files: digests.collect(),
        settings: network.map(|network| network.settings.clone()),
        scaling: network.map(|network| network.equation.scaling.clone()),
        bounds: network.map(|network| network.equation.bounds).unwrap_or_default(),
        certificate: solution.certificate().cloned(),
        failure: solution.failure().map(Into::into),
        history: solution.history().to_vec(),
    };
    files.push((MANIFEST, manifest.to_bytes()));
    files
}
