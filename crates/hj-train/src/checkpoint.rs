//! A trainer's whole state as bytes: the length of a JSON header, the header, and safetensors.

use crate::slab::Snapshot;
use crate::trainer::Ledger;
use crate::{Error, Settings};
use ndarray::Array2;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

pub(crate) struct Checkpoint {
    /// The format version in which the run was started.
    pub version: u32,
    /// False if it was written in format version 1, whose snapshots need migrating.
    pub has_pools: bool,
    pub settings: Settings,
    pub ledger: Ledger,
    /// The weights of the finished slabs.
    pub finished: Vec<Vec<Array2<f32>>>,
    pub now: Snapshot,
    pub last_good: Snapshot,
    pub last_round: Snapshot,
}

#[derive(Serialize, Deserialize)]
struct Header {
    /// Version 1 has none.
    version: Option<u32>,
    settings: Settings,
    ledger: Ledger,
    /// The steps of `now`, `last_good` and `last_round`.
    steps: [usize; 3],
    /// The number of matrices in those three and in each finished slab.
    counts: Vec<usize>,
}

impl Checkpoint {
    pub fn into_bytes(self) -> Vec<u8> {
        let Self { version, settings, ledger, finished, now, last_good, last_round, .. } = self;
        let steps = [now.steps, last_good.steps, last_round.steps];
        let groups: Vec<_> = [now.matrices, last_good.matrices, last_round.matrices]
            .into_iter()
            .chain(finished)
            .collect();
        let header = Header {
            version: Some(version),
            settings,
            ledger,
            steps,
            counts: groups.iter().map(Vec::len).collect(),
        };
        let header = serde_json::to_vec(&header).expect("plain data");
        let named: BTreeMap<_, _> =
            groups.into_iter().flatten().enumerate().map(|(i, m)| (format!("{i:09}"), m)).collect();
        [&(header.len() as u64).to_le_bytes()[..], &header, &hj_nn::to_safetensors(&named)].concat()
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let damaged = |cause: &dyn std::fmt::Display| {
            Error::Input(format!("the checkpoint is damaged: {cause}"))
        };
        let (header, tensors) = bytes
            .split_first_chunk()
            .and_then(|(len, rest)| {
                rest.split_at_checked(usize::try_from(u64::from_le_bytes(*len)).ok()?)
            })
            .ok_or_else(|| damaged(&"it is cut short"))?;
        let Header { version, settings, ledger, steps, counts } =
            serde_json::from_slice(header).map_err(|e| damaged(&e))?;
        let mut matrices = hj_nn::from_safetensors(tensors).map_err(|e| damaged(&e))?.into_values();
        let mut groups =
            counts.iter().map(|&count| matrices.by_ref().take(count).collect::<Vec<_>>());
        let [now, last_good, last_round] =
            steps.map(|steps| Snapshot { steps, matrices: groups.next().unwrap_or_default() });
        let (version, has_pools) = (version.unwrap_or(1), version.is_some());
        Ok(Self {
            version,
            has_pools,
            settings,
            ledger,
            finished: groups.collect(),
            now,
            last_good,
            last_round,
        })
    }
}
