//! Arrays, maps and earlier solutions, which formulas call as functions.

mod array;
mod distance;
mod earlier;
mod map;
mod mask;
mod packed;
mod source;
mod table;

pub use {earlier::Earlier, mask::mask_distance};

pub(crate) use array::read_array;
pub(crate) use earlier::expect_small;
pub(crate) use map::{Unknown, read_map, rescale_map};
pub(crate) use mask::{distance_to, is_mask_file, rescale_mask};
pub(crate) use packed::{pack, unpack};
pub(crate) use source::Source;
pub(crate) use table::{Column, Hints};

use hj_ad::{Table, Var};
use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

/// The most numbers in an array, or pixels in a map: 8192².
pub(crate) const MAX_VALUES: usize = 1 << 26;

/// One entry of `[data]`.
#[derive(Debug, Clone)]
pub(crate) struct Data {
    pub values: Values,
    /// For a map that is turned: its origin, and its angle about that.
    pub pose: Option<[f64; 3]>,
    pub sources: Vec<Source>,
    /// Whether it comes from an archive of ours, and not from those files or from code.
    pub is_packed: bool,
    /// What had to be assumed about those files.
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone)]
pub(crate) enum Values {
    Table(Table),
    Earlier(Earlier),
}

impl From<Values> for Data {
    fn from(values: Values) -> Self {
        Self { values, pose: None, sources: Vec::new(), is_packed: false, warnings: Vec::new() }
    }
}

impl Data {
    pub fn new(table: Table) -> Self {
        Values::Table(table).into()
    }

    /// All that it reads, by the names that they are saved under if it is called `name`.
    pub fn tables(&self, name: &str) -> BTreeMap<String, Table> {
        match &self.values {
            Values::Table(table) => [(name.to_owned(), table.clone())].into(),
            Values::Earlier(earlier) => earlier.tables(name),
        }
    }

    /// Its shape and range, so that a user sees what was read.
    pub fn summary(&self, is_map: bool) -> String {
        let values = match &self.values {
            Values::Table(table) => table.values(),
            Values::Earlier(earlier) => return format!("a solution in {}-D", earlier.dim()),
        };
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
        let (mut sum, mut own) = (crc32fast::Hasher::new(), self.clone());
        if let Values::Earlier(earlier) = &mut own.values {
            *earlier = earlier.unused();
            sum.update(&earlier.to_json(""));
        }
        for table in own.tables("").values() {
            let values = table.values();
            let shape = Vec::from_iter(values.shape().iter().map(|&size| size as f64));
            let parts = [
                &shape,
                &ends(table),
                self.pose.as_slice().as_flattened(),
                values.as_slice().expect("dense"),
            ];
            for block in parts.into_iter().flat_map(|part| part.chunks(1 << 12)) {
                sum.update(
                    Vec::from_iter(block.iter().map(|value| value.to_le_bytes())).as_flattened(),
                );
            }
        }
        format!("{:08x}", sum.finalize())
    }
}

/// Records `table`, turned by its `pose`, at `args`.
pub(crate) fn record<'t>(table: &Table, pose: Option<[f64; 3]>, args: &[Var<'t>]) -> Var<'t> {
    let Some([x, y, yaw]) = pose else { return table.at(args) };
    let ((sin, cos), east, north) = (yaw.sin_cos(), args[0] - x, args[1] - y);
    table.at(&[east * cos + north * sin + x, north * cos - east * sin + y])
}

fn ends(table: &Table) -> Vec<f64> {
    table.domain().iter().flat_map(|&(low, high)| [low, high]).collect()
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
