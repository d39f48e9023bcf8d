//! The section `[data]`.

use super::Overrides;
use super::definitions::Definitions;
use super::entries::{File, pairs, unknown_key};
use super::text::{Content, Item, Table};
use crate::Error;
use crate::data::{Column, Data, Hints, Source, Unknown, read_array, read_map, rescale_map};
use crate::error::Place;
use crate::formula::is_function;

/// `checksum` is written into a saved run, so that a resume notices a change.
const COMMON_KEYS: [&str; 5] = ["file", "array", "map", "domain", "checksum"];
const TABLE_KEYS: [&str; 6] = ["header", "index", "decimal", "skip_empty", "long", "columns"];
const MAP_KEYS: [&str; 1] = ["unknown"];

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
        }
        match all.get_mut(&name) {
            None => _ = all.insert(name, read(file, names, &item)?),
            Some(data) if data.is_packed && !overrides.values.is_empty() => {
                follow_parameters(data, names, &item)?;
            }
            Some(_) => {}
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
    expect_known_keys(keys)?;
    let domain = keys.get("domain").map(|(_, domain)| pairs(domain, names)).transpose()?;
    let path = |name: &str| file.folder.join(name.replace('\\', "/"));
    match (text(keys, "file")?, text(keys, "map")?, domain) {
        (Some((name, place)), None, Some(domain)) => {
            let (path, mut doubts) = (path(name), Vec::new());
            let in_file = |phrase: String| format!("{} {phrase}", path.display());
            let array = text(keys, "array")?.map(|(name, _)| name);
            let values = read_array(&path, array, &domain, &hints(keys)?, &mut doubts)
                .map_err(|cause| place.error(in_file(cause)))?;
            let domain = for_each_axis(domain, values.ndim(), keys);
            let table = hj_ad::Table::new(values, &domain)
                .map_err(|cause| place.error(format!("{}: {cause}", path.display())))?;
            Ok(Data {
                sources: Vec::from_iter(Source::of(&path)),
                warnings: doubts.into_iter().map(in_file).collect(),
                ..Data::new(table)
            })
        }
        (None, Some((name, place)), domain) => {
            let choices = [("blocked", Unknown::Blocked), ("free", Unknown::Free)];
            read_map(&path(name), domain.as_deref(), choice(keys, "unknown", choices)?)
                .map_err(|cause| place.error(cause))
        }
        _ => Err(forms()),
    }
}

/// A bare pair stands for every axis of an array, as in the problem's own `domain`.
fn for_each_axis(mut domain: Vec<(f64, f64)>, axes: usize, keys: &Table) -> Vec<(f64, f64)> {
    if domain.len() == 1
        && matches!(&keys["domain"].1.content, Content::List(ends) if ends.len() == 2)
    {
        domain.resize(axes.max(1), domain[0]);
    }
    domain
}

/// Moves packed data to its entry's `domain`, which may read a parameter that has been overridden.
fn follow_parameters(data: &mut Data, names: &mut Definitions, entry: &Item) -> Result<(), Error> {
    fn has_formula(item: &Item) -> bool {
        match &item.content {
            Content::List(items) => items.iter().any(has_formula),
            content => matches!(content, Content::Text(_)),
        }
    }
    let Content::Table(keys) = &entry.content else { return Ok(()) };
    let Some((place, domain)) = keys.get("domain").filter(|(_, domain)| has_formula(domain)) else {
        return Ok(());
    };
    let (domain, values) = (pairs(domain, names)?, data.table.values());
    let moved = match keys.contains_key("map") {
        true => rescale_map(&data.table, &domain).map_err(|cause| format!("the map {cause}")),
        false => hj_ad::Table::new(values.to_owned(), &for_each_axis(domain, values.ndim(), keys))
            .map_err(|cause| cause.to_string()),
    };
    data.table = moved.map_err(|cause| place.error(cause))?;
    Ok(())
}

fn expect_known_keys(keys: &Table) -> Result<(), Error> {
    unknown_key(keys, &[&COMMON_KEYS[..], &TABLE_KEYS, &MAP_KEYS].concat(), |key| match key {
        "path" => Some("file"),
        "key" | "name" => Some("array"),
        "image" | "yaml" => Some("map"),
        "range" | "extent" | "bounds" => Some("domain"),
        "row_names" | "labels" => Some("index"),
        "thousands" | "dec" => Some("decimal"),
        "usecols" | "value" => Some("columns"),
        _ => None,
    })?;
    let (foreign, owner) =
        if keys.contains_key("map") { (&TABLE_KEYS[..], "file") } else { (&MAP_KEYS[..], "map") };
    match keys.iter().find(|(key, _)| foreign.contains(&key.as_str())) {
        Some((key, (place, _))) => Err(place.error(format!("`{key}` goes only with `{owner}`"))),
        None => Ok(()),
    }
}

fn hints(keys: &Table) -> Result<Hints, Error> {
    let flag = |key: &str| match keys.get(key) {
        Some((_, Item { content: Content::Flag(flag), .. })) => Ok(Some(*flag)),
        Some((_, item)) => Err(item.place.error(format!("`{key}` must be true or false"))),
        None => Ok(None),
    };
    let hints = Hints {
        header: flag("header")?,
        index: flag("index")?,
        decimal: choice(keys, "decimal", [(".", '.'), (",", ',')])?,
        skip_empty: flag("skip_empty")?.unwrap_or(false),
        long: flag("long")?,
        columns: keys.get("columns").map(|(_, list)| columns(list)).transpose()?,
    };
    match keys.get("columns").filter(|_| hints.long == Some(false)) {
        Some((place, _)) => Err(place.error("`columns` is for a long table, but `long` is false")),
        None => Ok(hints),
    }
}

fn columns(list: &Item) -> Result<Vec<Column>, Error> {
    let wrong = |item: &Item| {
        let error = item.place.error("`columns` must be a list of names, or of numbers from 1");
        error.help("give the arguments in order and then the value: [\"x\", \"y\", \"speed\"]")
    };
    let Content::List(items) = &list.content else { return Err(wrong(list)) };
    let column = |item: &Item| match item.content {
        Content::Text(ref name) => Ok(Column::Named(name.text().into())),
        Content::Number(number) if number >= 1.0 && number.fract() == 0.0 => {
            Ok(Column::Numbered(number as usize))
        }
        _ => Err(wrong(item)),
    };
    items.iter().map(column).collect()
}

/// What the text of `key` stands for, which must be one of two.
fn choice<T: Copy>(keys: &Table, key: &str, choices: [(&str, T); 2]) -> Result<Option<T>, Error> {
    let Some((_, item)) = keys.get(key) else { return Ok(None) };
    let is_given = |word| matches!(&item.content, Content::Text(text) if text.text() == word);
    let [(first, _), (second, _)] = choices;
    match choices.into_iter().find(|&(word, _)| is_given(word)) {
        Some((_, meaning)) => Ok(Some(meaning)),
        None => Err(item.place.error(format!("`{key}` must be \"{first}\" or \"{second}\""))),
    }
}

fn text<'a>(keys: &'a Table, key: &str) -> Result<Option<(&'a str, &'a Place)>, Error> {
    match keys.get(key) {
        Some((_, Item { content: Content::Text(text), place })) => Ok(Some((text.text(), place))),
        Some((_, item)) => Err(item.place.error(format!("`{key}` must be a name in quotes"))),
        None => Ok(None),
    }
}
