//! A trainer's whole state as bytes: the length of a JSON header, the header, and safetensors.

use crate::network::{Fingerprint, Weights};
use crate::{Error, LossRecord, Settings};
use ndarray::Array2;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The version of the run folder that this release writes, and the newest that it reads.
pub const FORMAT_VERSION: u32 = 3;

/// The state of a slab between two steps.
#[derive(Clone, Default)]
pub(super) struct Snapshot {
    pub steps: usize,
    /// The weights, the optimiser's state, the loss's running means, and the pool.
    pub matrices: Vec<Array2<f32>>,
}

/// What a trainer remembers besides its slab.
#[derive(Clone, Default)]
pub(super) struct Memory {
    /// The format version in which the run was started.
    pub version: u32,
    pub log: Log,
    /// The weights of the finished slabs.
    pub finished: Vec<Weights>,
    pub last_good: Snapshot,
    /// The state after the last round that was kept.
    pub last_round: Snapshot,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Log {
    pub history: Vec<LossRecord>,
    /// The sum of the logarithms of the losses since the last good state.
    pub log_sum: f64,
    /// How often this slab has gone back to its last good state.
    #[serde(rename = "setbacks")]
    pub retries: u32,
    /// The steps of the finished slabs.
    pub steps_before: usize,
    /// The least loss that a round of this slab has ended with.
    pub best_loss: Option<f64>,
    /// Whether a timing chose the GPU, if there was one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub on_gpu: Option<bool>,
    #[serde(default)]
    pub fingerprint: Fingerprint,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Header {
    /// None if it was written in format version 1, whose snapshots need migrating.
    pub version: Option<u32>,
    pub settings: Settings,
    #[serde(rename = "ledger")]
    log: Log,
    /// The steps of the present state, `last_good` and `last_round`.
    steps: [usize; 3],
    /// The number of matrices in those three and in each finished slab.
    counts: Vec<usize>,
}

pub(super) fn write(settings: &Settings, now: &Snapshot, memory: &Memory) -> Vec<u8> {
    let states = [now, &memory.last_good, &memory.last_round];
    let groups = states.iter().map(|state| &state.matrices).chain(&memory.finished);
    let (steps, counts) = (states.map(|state| state.steps), groups.clone().map(Vec::len).collect());
    let (version, log) = (Some(memory.version), memory.log.clone());
    let header = Header { version, settings: settings.clone(), log, steps, counts };
    let header = serde_json::to_vec(&header).expect("plain data");
    let named =
        groups.flatten().enumerate().map(|(at, matrix)| (format!("{at:09}"), matrix.clone()));
    let tensors = hj_nn::to_safetensors(&named.collect::<BTreeMap<_, _>>());
    [&(header.len() as u64).to_le_bytes()[..], &header, &tensors].concat()
}

pub(super) fn read(bytes: &[u8]) -> Result<(Header, Snapshot, Memory), Error> {
    let damaged = |cause: String| Error::Input(format!("the checkpoint is damaged: {cause}"));
    let parts = bytes.split_first_chunk().and_then(|(len, rest)| {
        rest.split_at_checked(usize::try_from(u64::from_le_bytes(*len)).ok()?)
    });
    let (header, tensors) = parts.ok_or_else(|| damaged("it is cut short".into()))?;
    let header: Header = serde_json::from_slice(header).map_err(|e| damaged(e.to_string()))?;
    let tensors = hj_nn::from_safetensors(tensors).map_err(|e| damaged(e.to_string()))?;
    let mut matrices = tensors.into_values();
    let mut groups = header.counts.iter().map(|&count| matrices.by_ref().take(count).collect());
    let [now, last_good, last_round] =
        header.steps.map(|steps| Snapshot { steps, matrices: groups.next().unwrap_or_default() });
    let (version, log, finished) =
        (header.version.unwrap_or(1), header.log.clone(), groups.collect());
    Ok((header, now, Memory { version, log, finished, last_good, last_round }))
}
