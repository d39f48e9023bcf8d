//! What a problem tells of its `[data]`, and how that travels without its files.

use crate::data::{Data, Earlier, Values, pack, unpack};
use crate::{Error, Overrides, Problem};
use hj_ad::Table;
use std::path::Path;

pub(super) type OpenRun = fn(&Path) -> Result<Earlier, String>;

impl Problem {
    /// Whether its file has `[data]`.
    pub fn has_data(&self) -> bool {
        self.file.as_ref().is_some_and(|file| !file.data.is_empty())
    }

    /// A line for each entry of `[data]`, with the shape and the range that were read.
    pub fn data_summary(&self) -> Vec<String> {
        let Some(file) = &self.file else { return Vec::new() };
        let line = |(name, data): (&String, &Data)| {
            let map = file.table.get("data").and_then(|all| all.get(name)?.get("map"));
            format!("{name}: {}", data.summary(map.is_some()))
        };
        file.data.iter().map(line).collect()
    }

    /// Whether its `[data]` was read from the file at `path`, or from a copy of it.
    pub fn was_read_from(&self, path: impl AsRef<Path>) -> bool {
        let entries = self.file.iter().flat_map(|file| file.data.values());
        entries.flat_map(|data| &data.sources).any(|source| source.is_at(path.as_ref()))
    }

    /// Its `[data]` as an `.npz` archive, if it has any. With [`Overrides::packed_data`], its
    /// [text](Self::to_text) then needs no other file.
    pub fn packed_data(&self) -> Option<Vec<u8>> {
        Some(pack(&self.file.as_ref().filter(|_| self.has_data())?.data))
    }
}

impl Overrides {
    /// Gives the entry `name` of `[data]` these values, so that no file is read for it. The file need not list it.
    pub fn data(mut self, name: impl Into<String>, table: Table) -> Self {
        self.data.insert(name.into(), Data::new(table));
        self
    }

    /// The same for a solution, which formulas then call as `name(x)` or `name(x, t)`.
    pub fn earlier(mut self, name: impl Into<String>, solution: &Earlier) -> Self {
        self.data.insert(name.into(), Values::Earlier(solution.unused()).into());
        self
    }

    /// Opens the folders of entries such as `{ run = "first" }` with `open`, which is
    /// `hj_train::Solution::open_as_data`. This crate knows no runs.
    pub fn runs(mut self, open: OpenRun) -> Self {
        self.open_run = Some(open);
        self
    }

    /// Takes `[data]` from the bytes of [`Problem::packed_data`].
    ///
    /// # Errors
    /// If they are damaged.
    pub fn packed_data(mut self, bytes: &[u8]) -> Result<Self, Error> {
        let damaged = |cause| Error::new(format!("the packed data {cause}"));
        self.data.extend(unpack(bytes).map_err(damaged)?);
        Ok(self)
    }
}
