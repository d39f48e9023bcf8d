//! All the entries of `[data]` as one `.npz` archive.

use super::array::{self, Archive};
use super::earlier::table_name;
use super::{Data, Earlier, Source, Values, ends};
use hj_ad::Table;
use ndarray::{ArrayViewD, aview1};
use std::collections::BTreeMap;
use std::io::{Cursor, Write};
use zip::write::SimpleFileOptions;

/// The suffixes of the entries that go with an array.
const DOMAIN: &str = ".domain";
const POSE: &str = ".pose";
const SOURCES: &str = ".sources";
/// That of the file with an earlier solution's expressions.
const EARLIER: &str = ".json";

pub(crate) fn pack(all: &BTreeMap<String, Data>) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: String, values: ArrayViewD<f64>| {
        array::write(&mut archive, &name, values).expect("in memory")
    };
    for (name, data) in all {
        for (name, table) in data.tables(name) {
            add(name.clone(), table.values());
            add(format!("{name}{DOMAIN}"), aview1(&ends(&table)).into_dyn());
        }
        data.pose.iter().for_each(|pose| add(format!("{name}{POSE}"), aview1(pose).into_dyn()));
        if !data.sources.is_empty() {
            let numbers = |source: &Source| [source.length as f64, source.checksum.into()];
            let sources = Vec::from_iter(data.sources.iter().flat_map(numbers));
            add(format!("{name}{SOURCES}"), aview1(&sources).into_dyn());
        }
    }
    for (name, data) in all {
        if let Values::Earlier(earlier) = &data.values {
            archive
                .start_file(format!("{name}{EARLIER}"), SimpleFileOptions::default())
                .expect("in memory");
            archive.write_all(&earlier.to_json(name)).expect("in memory");
        }
    }
    archive.finish().expect("in memory").into_inner()
}

pub(crate) fn unpack(bytes: &[u8]) -> Result<BTreeMap<String, Data>, String> {
    let mut archive = Archive::new(Cursor::new(bytes))?;
    let (names, mut all) = (archive.names(), BTreeMap::new());
    for name in names.iter().filter(|name| !name.contains('.')) {
        let table = table(&mut archive, name)?;
        let mut beside = |suffix| archive.read(&format!("{name}{suffix}")).map(Vec::from_iter);
        let pose = beside(POSE).ok().and_then(|pose| pose.try_into().ok());
        let source =
            |(length, checksum)| Source { length: length as u64, checksum: checksum as u32 };
        let sources = pairs(&beside(SOURCES).unwrap_or_default()).map(source).collect();
        let pose = pose.filter(|_| table.domain().len() == 2);
        all.insert(name.clone(), Data { pose, sources, is_packed: true, ..Data::new(table) });
    }
    for name in archive.stems(EARLIER) {
        let own =
            (0..).map(|number| table_name(&name, number)).take_while(|own| names.contains(own));
        let tables = own.map(|own| table(&mut archive, &own).map(|table| (own, table)));
        let tables = tables.collect::<Result<_, _>>()?;
        let earlier = Earlier::from_json(&archive.bytes(&format!("{name}{EARLIER}"))?, tables)
            .map_err(|cause| format!("has a damaged solution `{name}`: {cause}"))?;
        all.insert(name, Data { is_packed: true, ..Values::Earlier(earlier).into() });
    }
    Ok(all)
}

fn table(archive: &mut Archive<Cursor<&[u8]>>, name: &str) -> Result<Table, String> {
    let ends = Vec::from_iter(archive.read(&format!("{name}{DOMAIN}"))?);
    Table::new(archive.read(name)?, &Vec::from_iter(pairs(&ends)))
        .map_err(|error| error.to_string())
}

fn pairs(numbers: &[f64]) -> impl Iterator<Item = (f64, f64)> {
    numbers.as_chunks().0.iter().map(|&[first, second]| (first, second))
}
