//! Arrays and maps, which formulas call as functions.

mod array;
mod distance;
mod map;
mod packed;
mod source;
mod table;

pub(crate) use array::read_array;
pub(crate) use map::{Unknown, read_map, rescale_map};
pub(crate) use packed::{pack, unpack};
pub(crate) use source::Source;
pub(crate) use table::{Column, Hints};

use hj_ad::{Table, Var};
use std::io::Read;
use std::path::Path;

/// The most numbers in an array, or pixels in a map: 8192².
pub(crate) const MAX_VALUES: usize = 1 << 26;

/// One entry of `[data]`.
#[derive(Debug, Clone)]
pub(crate) struct Data {
    pub table: Table,
    /// For a map that is turned: its origin, and its angle about that.
    pub pose: Option<[f64; 3]>,
    pub sources: Vec<Source>,
    /// Whether it comes from an archive of ours, and not from those files or from code.
    pub is_packed: bool,
    /// What had to be assumed about those files.
    pub warnings: Vec<String>,
}

impl Data {
    pub fn new(table: Table) -> Self {
        Self { table, pose: None, sources: Vec::new(), is_packed: false, warnings: Vec::new() }
    }

    pub fn record<'t>(&self, args: &[Var<'t>]) -> Var<'t> {
        let Some([x, y, yaw]) = self.pose else { return self.table.at(args) };
        let ((sin, cos), east, north) = (yaw.sin_cos(), args[0] - x, args[1] - y);
        self.table.at(&[east * cos + north * sin + x, north * cos - east * sin + y])
    }

    fn ends(&self) -> Vec<f64> {
        self.table.domain().iter().flat_map(|&(low, high)| [low, high]).collect()
    }

    /// Its shape and range, so that a user sees what was read.
    pub fn summary(&self, is_map: bool) -> String {
        let values = self.table.values();
        let shape = Vec::from_iter(values.shape().iter().map(usize::to_string)).join(" × ");
        let (low, high) = values
            .fold((f64::MAX, f64::MIN), |(low, high), &value| (low.min(value), high.max(value)));
        let range = format!("from {:?} to {:?}", low as f32, high as f32);
        if !is_map {
            return format!("{shape} values {range}");
        }
        let free = values.iter().filter(|&&distance| distance > 0.0).count();
        format!("{shape} pixels, {free} of them free, with distances {range}")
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
