//! Arrays and maps, which formulas call as functions.

mod array;
mod distance;
mod map;
mod matrix;

pub(crate) use {array::read_array, map::read_map};

use crate::{Error, Overrides, Problem};
use hj_ad::{Table, Var};
use ndarray::{ArrayViewD, aview1};
use std::collections::BTreeMap;
use std::io::{Cursor, Read};
use std::path::Path;

/// The most numbers in an array, or pixels in a map: 8192².
pub(crate) const MAX_VALUES: usize = 1 << 26;
/// The suffixes of the entries that go with an array in packed data.
const DOMAIN: &str = ".domain";
const POSE: &str = ".pose";

/// One entry of `[data]`.
#[derive(Debug, Clone)]
pub(crate) struct Data {
    pub table: Table,
    /// For a map that is turned: its origin, and its angle about that.
    pub pose: Option<[f64; 3]>,
}

impl Data {
    pub fn record<'t>(&self, args: &[Var<'t>]) -> Var<'t> {
        let Some([x, y, yaw]) = self.pose else { return self.table.at(args) };
        let ((sin, cos), east, north) = (yaw.sin_cos(), args[0] - x, args[1] - y);
        self.table.at(&[east * cos + north * sin + x, north * cos - east * sin + y])
    }

    fn ends(&self) -> Vec<f64> {
        self.table.domain().iter().flat_map(|&(low, high)| [low, high]).collect()
    }

    /// Changes whenever the function does.
    pub fn checksum(&self) -> String {
        let (mut sum, values) = (crc32fast::Hasher::new(), self.table.values());
        let shape = Vec::from_iter(values.shape().iter().map(|&size| size as f64));
        let parts = [
            &shape,
            &self.ends(),
            self.pose.as_slice().as_flattened(),
            values.as_slice().expect("dense"),
        ];
        for block in parts.into_iter().flat_map(|part| part.chunks(1 << 12)) {
            sum.update(
                Vec::from_iter(block.iter().map(|value| value.to_le_bytes())).as_flattened(),
            );
        }
        format!("{:08x}", sum.finalize())
    }
}

/// The bytes of a file, unless it has more than `limit`.
fn read_file(path: &Path, limit: usize) -> Result<Vec<u8>, String> {
    let unreadable = |error: std::io::Error| format!("cannot be read: {error}");
    let about = std::fs::metadata(path).map_err(unreadable)?;
    if !about.is_file() {
        return Err("is not an ordinary file".into());
    } else if about.len() > limit as u64 {
        return Err(format!("has {} bytes, past the limit of {limit}", about.len()));
    }
    let mut bytes = Vec::with_capacity(about.len() as usize);
    std::fs::File::open(path)
        .and_then(|file| file.take(limit as u64).read_to_end(&mut bytes))
        .map_err(unreadable)?;
    Ok(bytes)
}

fn expect_within_limit(shape: &[u64]) -> Result<usize, String> {
    let count = shape.iter().try_fold(1_u64, |count, &size| count.checked_mul(size));
    let count = count.filter(|&count| count <= MAX_VALUES as u64).map(|count| count as usize);
    count.ok_or_else(|| format!("has the shape {shape:?}, past the limit of {MAX_VALUES} numbers"))
}

impl Problem {
    /// Whether its file has `[data]`.
    pub fn has_data(&self) -> bool {
        self.file.as_ref().is_some_and(|file| !file.data.is_empty())
    }

    /// Its `[data]` as an `.npz` archive, if it has any. With [`Overrides::packed_data`], its
    /// [text](Self::to_text) then needs no other file.
    pub fn packed_data(&self) -> Option<Vec<u8>> {
        let data = &self.file.as_ref().filter(|_| self.has_data())?.data;
        let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
        let mut add = |name: String, values: ArrayViewD<f64>| {
            array::write(&mut archive, &name, values).expect("in memory")
        };
        for (name, data) in data {
            add(name.clone(), data.table.values());
            add(format!("{name}{DOMAIN}"), aview1(&data.ends()).into_dyn());
            data.pose.iter().for_each(|pose| add(format!("{name}{POSE}"), aview1(pose).into_dyn()));
        }
        Some(archive.finish().expect("in memory").into_inner())
    }
}

impl Overrides {
    /// Gives the entry `name` of `[data]` these values, so that no file is read for it. The file need not list it.
    pub fn data(mut self, name: impl Into<String>, table: Table) -> Self {
        self.data.insert(name.into(), Data { table, pose: None });
        self
    }

    /// Takes `[data]` from the bytes of [`Problem::packed_data`].
    ///
    /// # Errors
    /// If they are damaged.
    pub fn packed_data(mut self, bytes: &[u8]) -> Result<Self, Error> {
        let unpack = || -> Result<BTreeMap<String, Data>, String> {
            let mut archive = array::Archive::new(Cursor::new(bytes))?;
            let names = archive.names();
            let mut entry = |name: &String| {
                let ends = Vec::from_iter(archive.read(&format!("{name}{DOMAIN}"))?);
                let domain =
                    Vec::from_iter(ends.as_chunks().0.iter().map(|&[low, high]| (low, high)));
                let pose = archive
                    .read(&format!("{name}{POSE}"))
                    .ok()
                    .and_then(|pose| Vec::from_iter(pose).try_into().ok());
                let table =
                    Table::new(archive.read(name)?, &domain).map_err(|error| error.to_string())?;
                Ok((name.clone(), Data { table, pose: pose.filter(|_| domain.len() == 2) }))
            };
            names.iter().filter(|name| !name.contains('.')).map(&mut entry).collect()
        };
        self.data.extend(unpack().map_err(|cause| Error::new(format!("the packed data {cause}")))?);
        Ok(self)
    }
}
