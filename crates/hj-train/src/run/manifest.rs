//! `run.json`: the format's version, what a solution holds besides weights, and checksums.

use super::disk::{MANIFEST, Part, damaged};
use crate::error::refuse;
use crate::path::{Bounds, Scaling};
use crate::{Certificate, Error, FORMAT_VERSION, LossRecord, Settings};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::Path;

/// How every manifest starts.
pub(super) const SIGNATURE: &[u8] = b"{\n  \"format\": \"hj-run\"";
/// The start of its last entry, which is the CRC-32 of every byte before that start.
const SEAL: &str = ",\n  \"crc32\": ";
const ALTERED: &str = "it does not match its checksum, so it was altered after it was saved";

#[derive(Serialize, Deserialize)]
pub(super) struct Manifest {
    pub format: String,
    pub format_version: u32,
    pub written_by: String,
    pub files: BTreeMap<String, Digest>,
    /// A grid has neither of these.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub settings: Option<Settings>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scaling: Option<Scaling>,
    /// Version 1 has none of the next three.
    #[serde(default, rename = "known")]
    pub bounds: Bounds,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub certificate: Option<Certificate>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub filter_certificate: Option<Certificate>,
    pub history: Vec<LossRecord>,
}

#[derive(Serialize, Deserialize, PartialEq, Clone, Copy)]
pub(super) struct Digest {
    bytes: usize,
    crc32: u32,
}

impl Digest {
    pub fn of(bytes: &[u8]) -> Self {
        Self { bytes: bytes.len(), crc32: crc32fast::hash(bytes) }
    }
}

pub(super) fn expect_known_version(path: &Path, version: u64) -> Result<(), Error> {
    match version {
        0 => Err(damaged(path, "there is no format version 0")),
        _ if version <= FORMAT_VERSION.into() => Ok(()),
        _ => refuse!(
            "{} has format version {version}, which is newer than this hj reads ({FORMAT_VERSION}); update hj",
            path.display()
        ),
    }
}

fn seal(body: &[u8]) -> Vec<u8> {
    [body, format!("{SEAL}{}\n}}\n", crc32fast::hash(body)).as_bytes()].concat()
}

/// What stands before the seal.
fn body(bytes: &[u8]) -> Option<&[u8]> {
    Some(&bytes[..bytes.windows(SEAL.len()).rposition(|window| window == SEAL.as_bytes())?])
}

impl Manifest {
    pub fn to_bytes(&self) -> Vec<u8> {
        let text = serde_json::to_string_pretty(self).expect("plain data");
        seal(text.strip_suffix("\n}").expect("an object").as_bytes())
    }

    /// The folder's manifest, if it has one.
    pub fn read(folder: &Path) -> Result<Option<Self>, Error> {
        #[derive(Deserialize)]
        struct Versioned {
            format_version: u64,
        }
        let path = MANIFEST.path(folder);
        let Some(mut bytes) = MANIFEST.read(&path)? else { return Ok(None) };
        // Git on Windows may have changed the line ends.
        bytes.retain(|&byte| byte != b'\r');
        let Versioned { format_version } =
            serde_json::from_slice(&bytes).map_err(|error| damaged(&path, error))?;
        expect_known_version(&path, format_version)?;
        if body(&bytes).is_none_or(|body| seal(body) != bytes) {
            return Err(damaged(&path, ALTERED));
        }
        serde_json::from_slice(&bytes).map_err(|error| damaged(&path, error))
    }

    /// The bytes of `part`, if a save was cut off while it still had its draft name.
    pub fn draft_of(&self, folder: &Path, part: Part) -> Option<Vec<u8>> {
        let bytes = part.read(&part.draft(folder)).ok()??;
        (self.files.get(part.name) == Some(&Digest::of(&bytes))).then_some(bytes)
    }

    /// The bytes of `part`, if the run has one.
    pub fn optional(&self, folder: &Path, part: Part) -> Result<Option<Vec<u8>>, Error> {
        self.files.contains_key(part.name).then(|| self.verified(folder, part)).transpose()
    }

    /// The bytes of `part`, as they were saved.
    pub fn verified(&self, folder: &Path, part: Part) -> Result<Vec<u8>, Error> {
        let path = part.path(folder);
        let saved = self.files.get(part.name).ok_or_else(|| {
            damaged(&MANIFEST.path(folder), format!("it does not list {}", part.name))
        })?;
        if let Some(bytes) = self.draft_of(folder, part) {
            return Ok(bytes);
        }
        let resized = |found: u64| {
            let sizes = format!("it has {found} bytes but was saved with {}", saved.bytes);
            damaged(&path, sizes + ", so it was cut short or altered")
        };
        // Line ends may double a text's length; past that there is no need to read it.
        let found = path.metadata().map_or(0, |about| about.len());
        if found / 2 > saved.bytes as u64 {
            return Err(resized(found));
        }
        let Some(mut bytes) = part.read(&path)? else { refuse!("{} is missing", path.display()) };
        if bytes.len() > saved.bytes && part.name.ends_with(".toml") {
            bytes.retain(|&byte| byte != b'\r');
        }
        match Digest::of(&bytes) {
            found if found == *saved => Ok(bytes),
            found if found.bytes != saved.bytes => Err(resized(found.bytes as u64)),
            _ => Err(damaged(&path, ALTERED)),
        }
    }
}
