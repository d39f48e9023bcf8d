//! The section `[data]`.

use super::Overrides;
use super::definitions::Definitions;
use super::entries::{File, pairs, unknown_key};
use super::text::{Content, Item, Table};
use crate::Error;
use crate::data::{Data, read_array, read_map};
use crate::formula::is_function;
use std::path::PathBuf;

/// `checksum` is written into a saved run, so that a resume notices a change.
const KEYS: [&str; 5] = ["file", "array", "map", "domain", "checksum"];

/// Makes each entry a function of the formulas.
pub(super) fn define(
    file: &mut File,
    names: &mut Definitions,
    overrides: &Overrides,
) -> Result<(), Error> {
    let mut all = overrides.data.clone();
    for (name, (place, item)) in file.section("data")? {
        if is_function(&name) || !name.chars().all(|c| c.is_alphanumeric() || c == '_') {
            return Err(place
                .error(format!("`{name}` cannot name data"))
                .help("use letters, digits and _, and no name of a function"));
        } else if let std::collections::btree_map::Entry::Vacant(entry) = all.entry(name) {
            entry.insert(read(file, names, &item)?);
        }
    }
    for (name, data) in &all {
        fn table<'a>(of: &'a mut toml::Table, key: &str) -> Option<&'a mut toml::Table> {
            of.entry(key).or_insert_with(|| toml::Table::new().into()).as_table_mut()
        }
        if let Some(entry) = table(&mut file.table, "data").and_then(|section| table(section, name))
        {
            entry.insert("checksum".into(), data.checksum().into());
        }
    }
    names.scope.data = all;
    Ok(())
}

fn read(file: &File, names: &mut Definitions, item: &Item) -> Result<Data, Error> {
    let forms = || {
        let error =
            item.place.error("an entry of [data] needs either `file` and `domain`, or `map`");
        error.help("as in speed = { file = \"rock.npy\", domain = [[0, 12], [0, 5]] } or walls = { map = \"map.yaml\" }")
    };
    let Content::Table(keys) = &item.content else { return Err(forms()) };
    unknown_key(keys, &KEYS, |key| match key {
        "path" => Some("file"),
        "key" | "name" => Some("array"),
        "image" | "yaml" => Some("map"),
        "range" | "extent" | "bounds" => Some("domain"),
        _ => None,
    })?;
    let domain = keys.get("domain").map(|(_, domain)| pairs(domain, names)).transpose()?;
    let path = |name: &str| file.folder.join(PathBuf::from(name.replace('\\', "/")));
    match (text(keys, "file")?, text(keys, "map")?, domain) {
        (Some((name, place)), None, Some(mut domain)) => {
            let (path, array) = (path(name), text(keys, "array")?.map(|(name, _)| name));
            let values = read_array(&path, array, domain.len())
                .map_err(|cause| place.error(format!("{} {cause}", path.display())))?;
            // A bare pair stands for every axis of a binary array, as in the problem's own `domain`.
            if domain.len() == 1
                && matches!(&keys["domain"].1.content, Content::List(ends) if ends.len() == 2)
            {
                domain.resize(values.ndim().max(1), domain[0]);
            }
            let table = hj_ad::Table::new(values, &domain)
                .map_err(|cause| place.error(format!("{}: {cause}", path.display())))?;
            Ok(Data { table, pose: None })
        }
        (None, Some((name, place)), domain) => {
            read_map(&path(name), domain.as_deref()).map_err(|cause| place.error(cause))
        }
        _ => Err(forms()),
    }
}

fn text<'a>(
    keys: &'a Table,
    key: &str,
) -> Result<Option<(&'a str, &'a crate::error::Place)>, Error> {
    match keys.get(key) {
        Some((_, Item { content: Content::Text(text), place })) => Ok(Some((text.text(), place))),
        Some((_, item)) => Err(item.place.error(format!("`{key}` must be a name in quotes"))),
        None => Ok(None),
    }
}
