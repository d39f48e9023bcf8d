//! A solution as the files of a run, and back.

use super::disk::{DATA, EXPRESSIONS, GRID, MANIFEST, PROBLEM, Part, WEIGHTS, damaged};
use super::manifest::{Digest, Manifest};
use crate::error::refuse;
use crate::network::{Fitted, Recording, Weights};
use crate::plan::NAMES_STRATEGIES;
use crate::solution::Field;
use crate::{Error, FORMAT_VERSION, Solution};
use hj_problems::{Overrides, Problem, grid::Frames, saved};
use std::path::Path;

/// The files of a solution, with the manifest last.
pub(super) fn files(solution: &Solution) -> Vec<(Part, Vec<u8>)> {
    let (problem, fitted) = (solution.problem(), solution.field.fitted());
    let mut files = vec![numbers(solution)];
    files.extend(problem.packed_data().map(|bytes| (DATA, bytes)));
    if let Some(text) = problem_text(problem) {
        let json = expressions(problem, fitted.map(|fitted| fitted.recording.clone()));
        files.push((PROBLEM, text));
        files.extend(json.map(|json| (EXPRESSIONS, json)));
    }
    let digests = files.iter().map(|(part, bytes)| (part.name.to_owned(), Digest::of(bytes)));
    let manifest = Manifest {
        format: "hj-run".into(),
        format_version: FORMAT_VERSION,
        written_by: concat!("hj ", env!("CARGO_PKG_VERSION")).into(),
        files: digests.collect(),
        settings: fitted.map(|fitted| fitted.settings.clone()),
        scaling: fitted.map(|fitted| fitted.scaling.clone()),
        bounds: fitted.map(|fitted| fitted.bounds).unwrap_or_default(),
        certificate: solution.certificate().cloned(),
        filter_certificate: solution.filter_certificate.clone(),
        failure: solution.failure().map(Into::into),
        history: solution.history().to_vec(),
    };
    files.push((MANIFEST, manifest.to_bytes()));
    files
}

/// The file of its weights, or of its grid.
pub(super) fn numbers(solution: &Solution) -> (Part, Vec<u8>) {
    let fitted = match &solution.field {
        Field::Grid(grid) => return (GRID, grid.frames.to_bytes()),
        Field::Network(fitted) => fitted,
    };
    let tensors = fitted.slabs.iter().enumerate().flat_map(|(slab, layers)| {
        (0..).map(move |layer| tensor_name(slab, layer)).zip(layers.clone())
    });
    (WEIGHTS, hj_nn::to_safetensors(&tensors.collect()))
}

fn tensor_name(slab: usize, layer: usize) -> String {
    format!("slab{slab}.layer{layer}")
}

/// The problem as it is saved, unless it was recorded from code and is too large.
pub(super) fn problem_text(problem: &Problem) -> Option<Vec<u8>> {
    let text = problem.to_text().replace('\r', "").into_bytes();
    Some(text).filter(|text| text.len() as u64 <= PROBLEM.max_bytes)
}

/// Those of the problem and the `network`, unless they hold Rust code or are too large.
pub(super) fn expressions(problem: &Problem, network: Option<Recording>) -> Option<Vec<u8>> {
    saved::write(problem, network).filter(|json| json.len() as u64 <= EXPRESSIONS.max_bytes)
}

/// The run in `folder`, as a solution of the problem that is `given`, or else of its own.
pub(super) fn read(
    folder: &Path,
    manifest: Manifest,
    given: Option<&Problem>,
) -> Result<Solution, Error> {
    let (own, recording) = own_problem(folder, &manifest, given)?;
    let problem = given.unwrap_or(&own);
    let field = if let Some(bytes) = manifest.optional(folder, GRID)? {
        let frames = Frames::from_bytes(problem, &bytes);
        Field::grid(problem, frames.map_err(|error| damaged(&GRID.path(folder), error))?)
    } else {
        let slabs = weights(folder, &manifest)?;
        let fitted = fitted(&manifest, (&own, recording), problem, slabs);
        Field::Network(fitted.map_err(|error| damaged(&MANIFEST.path(folder), error))?.into())
    };
    let Manifest { failure, history, certificate, filter_certificate, .. } = manifest;
    Ok(Solution { field, certificate, filter_certificate, history: history.into(), failure })
}

/// The problem as it was solved, and what the network computes if that is saved. `given` stands in
/// for a problem that cannot be read.
fn own_problem(
    folder: &Path,
    manifest: &Manifest,
    given: Option<&Problem>,
) -> Result<(Problem, Option<Recording>), Error> {
    let text = manifest.optional(folder, PROBLEM)?;
    let mut overrides = Overrides::new();
    if let Some(data) = manifest.optional(folder, DATA)? {
        let unpacked = overrides.packed_data(&data);
        overrides = unpacked.map_err(|error| damaged(&DATA.path(folder), error))?;
    }
    if let Some(json) = manifest.optional(folder, EXPRESSIONS)? {
        let read = saved::read(&json, &overrides);
        return read.map_err(|error| damaged(&EXPRESSIONS.path(folder), error));
    }
    if manifest.format_version < NAMES_STRATEGIES {
        overrides = overrides.unaudited();
    }
    let parsed = text.ok_or("it was Rust code, and is not saved".to_owned()).and_then(|text| {
        Problem::parse(&String::from_utf8_lossy(&text), PROBLEM.name, &overrides)
            .map_err(|error| error.to_string())
    });
    let unreadable = |cause| {
        let (run, advice) = (folder.display(), "`Solution::load_for` opens it, given the problem");
        Error::Input(format!("cannot read the problem of {run}: {cause}. {advice}"))
    };
    Ok((parsed.or_else(|cause| given.cloned().ok_or_else(|| unreadable(cause)))?, None))
}

fn weights(folder: &Path, manifest: &Manifest) -> Result<Vec<Weights>, Error> {
    let path = WEIGHTS.path(folder);
    let mut tensors = hj_nn::from_safetensors(&manifest.verified(folder, WEIGHTS)?)
        .map_err(|error| damaged(&path, error))?;
    let layers = |slab| {
        (0..).map_while(|layer| tensors.remove(&tensor_name(slab, layer))).collect::<Vec<_>>()
    };
    let slabs = (0..).map(layers).take_while(|layers| !layers.is_empty()).collect();
    match tensors.keys().next() {
        Some(stray) => Err(damaged(&path, format!("the tensor `{stray}` belongs to no slab"))),
        None => Ok(slabs),
    }
}

/// A run that holds no recording is migrated: its network is recorded from its settings and its `own` problem.
fn fitted(
    manifest: &Manifest,
    (own, recording): (&Problem, Option<Recording>),
    problem: &Problem,
    slabs: Vec<Weights>,
) -> Result<Fitted, Error> {
    let Manifest { settings: Some(settings), scaling: Some(scaling), bounds, .. } = manifest else {
        refuse!("it has no settings or no scaling");
    };
    let migrated = || Recording::new(own, settings, (scaling.clone(), *bounds));
    let fitted = Fitted {
        recording: recording.map_or_else(migrated, Ok)?,
        problem: problem.clone(),
        // Today's rules may refuse a run that was sound, and its values need no strategy.
        settings: settings.completed(own, manifest.format_version).unwrap_or(settings.clone()),
        scaling: scaling.clone(),
        bounds: *bounds,
        slabs,
    };
    fitted.checked()
}
