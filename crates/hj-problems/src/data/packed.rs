//! All the entries of `[data]` as one `.npz` archive.

use super::array::{self, Archive};
use super::{Data, Source};
use hj_ad::Table;
use ndarray::{ArrayViewD, aview1};
use std::collections::BTreeMap;
use std::io::Cursor;

/// The suffixes of the entries that go with an array.
const DOMAIN: &str = ".domain";
const POSE: &str = ".pose";
const SOURCES: &str = ".sources";

pub(crate) fn pack(all: &BTreeMap<String, Data>) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: String, values: ArrayViewD<f64>| {
        array::write(&mut archive, &name, values).expect("in memory")
    };
    for (name, data) in all {
        add(name.clone(), data.table.values());
        add(format!("{name}{DOMAIN}"), aview1(&data.ends()).into_dyn());
        data.pose.iter().for_each(|pose| add(format!("{name}{POSE}"), aview1(pose).into_dyn()));
        if !data.sources.is_empty() {
            let numbers = |source: &Source| [source.length as f64, source.checksum.into()];
            let sources = Vec::from_iter(data.sources.iter().flat_map(numbers));
            add(format!("{name}{SOURCES}"), aview1(&sources).into_dyn());
        }
    }
    archive.finish().expect("in memory").into_inner()
}

pub(crate) fn unpack(bytes: &[u8]) -> Result<BTreeMap<String, Data>, String> {
    let mut archive = Archive::new(Cursor::new(bytes))?;
    let names = archive.names();
    let mut entry = |name: &String| {
        let mut beside = |suffix| archive.read(&format!("{name}{suffix}")).map(Vec::from_iter);
        let domain = Vec::from_iter(pairs(&beside(DOMAIN)?));
        let pose = beside(POSE).ok().and_then(|pose| pose.try_into().ok());
        let source =
            |(length, checksum)| Source { length: length as u64, checksum: checksum as u32 };
        let sources = pairs(&beside(SOURCES).unwrap_or_default()).map(source).collect();
        let table = Table::new(archive.read(name)?, &domain).map_err(|error| error.to_string())?;
        let pose = pose.filter(|_| domain.len() == 2);
        Ok((name.clone(), Data { pose, sources, is_packed: true, ..Data::new(table) }))
    };
    names.iter().filter(|name| !name.contains('.')).map(&mut entry).collect()
}

fn pairs(numbers: &[f64]) -> impl Iterator<Item = (f64, f64)> {
    numbers.as_chunks().0.iter().map(|&[first, second]| (first, second))
}
