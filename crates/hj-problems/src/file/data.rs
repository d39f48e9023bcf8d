//! The section `[data]`.

use super::Overrides;
use super::definitions::Definitions;
use super::entries::{File, pairs, unknown_key};
use super::text::{Content, Item, Table};
use crate::Error;
use crate::data::{Column, Data, Hints, Source, Unknown, Values, distance_to, expect_small};
use crate::data::{is_mask_file, read_array, read_map, rescale_map, rescale_mask};
use crate::error::Place;
use crate::formula::is_function;
use ndarray::{ArrayD, Axis, arr0};

/// `checksum` is written into a saved run, so that a resume notices a change.
const COMMON_KEYS: [&str; 6] = ["file", "array", "map", "run", "domain", "checksum"];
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
            None => _ = all.insert(name, read(file, names, &item, overrides)?),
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

fn read(
    file: &File,
    names: &mut Definitions,
    item: &Item,
    overrides: &Overrides,
) -> Result<Data, Error> {
    let forms = || {
        let error = item
            .place
            .error("an entry of [data] needs either `file` and `domain`, or `map`, or `run`");
        error.help("as in speed = { file = \"rock.npy\", domain = [[0, 12], [0, 5]] } or walls = { map = \"map.yaml\" }")
    };
    let Content::Table(keys) = &item.content else { return Err(forms()) };
    expect_known_keys(keys)?;
    let domain = keys.get("domain").map(|(_, domain)| pairs(domain, names)).transpose()?;
    let path = |name: &str| file.folder.join(name.replace('\\', "/"));
    let kinds =
        Vec::from_iter(["file", "map", "run"].into_iter().filter(|&key| keys.contains_key(key)));
    let [kind] = kinds[..] else { return Err(forms()) };
    let given = &keys[kind].1;
    if is_mask(keys) && domain.is_none() {
        return Err(given
            .place
            .error("a mask needs a `domain`, with the first and the last node of each axis"));
    } else if let (Content::List(_), "map", Some(domain)) = (&given.content, kind, &domain) {
        let mask = written_mask(given)?;
        let table = distance_to(mask.view(), &for_each_axis(domain.clone(), mask.ndim(), keys));
        return table
            .map(Data::new)
            .map_err(|cause| given.place.error(format!("the mask {cause}")));
    }
    let (name, place) = text(keys, kind)?.ok_or_else(forms)?;
    let path = path(name);
    match (kind, domain) {
        ("run", _) => {
            let Some(open) = overrides.open_run else {
                let error = place.error("nothing was given to open runs with");
                return Err(error.help(
                    "read the problem with Overrides::new().runs(hj_train::Solution::open_as_data)",
                ));
            };
            let earlier = open(&path).map_err(|cause| place.error(cause))?;
            expect_small(&earlier.at_end).map_err(|cause| place.error(cause))?;
            Ok(Values::Earlier(earlier).into())
        }
        ("map", domain) if !is_mask(keys) => {
            let choices = [("blocked", Unknown::Blocked), ("free", Unknown::Free)];
            read_map(&path, domain.as_deref(), choice(keys, "unknown", choices)?)
                .map_err(|cause| place.error(cause))
        }
        (_, Some(domain)) => {
            let (mut doubts, in_file) =
                (Vec::new(), |phrase: String| format!("{} {phrase}", path.display()));
            let array = text(keys, "array")?.map(|(name, _)| name);
            let values = read_array(&path, array, &domain, &hints(keys)?, &mut doubts)
                .map_err(|cause| place.error(in_file(cause)))?;
            let domain = for_each_axis(domain, values.ndim(), keys);
            let table = match kind {
                "map" => distance_to(values.view(), &domain).map_err(in_file),
                _ => hj_ad::Table::new(values, &domain)
                    .map_err(|cause| format!("{}: {cause}", path.display())),
            };
            Ok(Data {
                sources: Vec::from_iter(Source::of(&path)),
                warnings: doubts.into_iter().map(in_file).collect(),
                ..Data::new(table.map_err(|cause| place.error(cause))?)
            })
        }
        _ => Err(forms()),
    }
}

/// Whether its `map` is an array, in the problem file or in another.
fn is_mask(keys: &Table) -> bool {
    keys.get("map").is_some_and(|(_, map)| match &map.content {
        Content::Text(name) => is_mask_file(name.text()),
        content => matches!(content, Content::List(_)),
    })
}

/// Nested lists, as an array.
fn written_mask(item: &Item) -> Result<ArrayD<f64>, Error> {
    let parts = match item.content {
        Content::Number(number) => return Ok(arr0(number).into_dyn()),
        Content::Flag(flag) => return Ok(arr0(f64::from(flag)).into_dyn()),
        Content::List(ref items) if !items.is_empty() => items,
        _ => return Err(item.place.error("a mask is lists of 0 and 1, or of false and true")),
    };
    let rows = parts.iter().map(written_mask).collect::<Result<Vec<_>, _>>()?;
    if let Some(odd) = rows.iter().position(|row| row.shape() != rows[0].shape()) {
        let (own, first) = (rows[odd].shape(), rows[0].shape());
        let cause =
            format!("this part of the mask has the shape {own:?}, but the first has {first:?}");
        return Err(parts[odd].place.error(cause));
    }
    Ok(ndarray::stack(Axis(0), &Vec::from_iter(rows.iter().map(|row| row.view())))
        .expect("they are alike"))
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
    let Values::Table(table) = &mut data.values else { return Ok(()) };
    let (domain, values) = (pairs(domain, names)?, table.values());
    let whole = for_each_axis(domain.clone(), values.ndim(), keys);
    let moved = match keys.contains_key("map") {
        true if is_mask(keys) => {
            rescale_mask(table, &whole).map_err(|cause| format!("the mask {cause}"))
        }
        true => rescale_map(table, &domain).map_err(|cause| format!("the map {cause}")),
        false => hj_ad::Table::new(values.to_owned(), &whole).map_err(|cause| cause.to_string()),
    };
    *table = moved.map_err(|cause| place.error(cause))?;
    Ok(())
}

fn expect_known_keys(keys: &Table) -> Result<(), Error> {
    unknown_key(keys, &[&COMMON_KEYS[..], &TABLE_KEYS, &MAP_KEYS].concat(), |key| match key {
        "path" => Some("file"),
        "key" | "name" => Some("array"),
        "image" | "yaml" | "mask" => Some("map"),
        "solution" | "folder" => Some("run"),
        "range" | "extent" | "bounds" => Some("domain"),
        "row_names" | "labels" => Some("index"),
        "thousands" | "dec" => Some("decimal"),
        "usecols" | "value" => Some("columns"),
        _ => None,
    })?;
    let is_image = keys.contains_key("map") && !is_mask(keys);
    for (key, (place, _)) in keys {
        let cause = match key.as_str() {
            "run" | "checksum" | "file" | "map" => continue,
            _ if keys.contains_key("run") => "has no place beside `run`",
            key if is_image && TABLE_KEYS.contains(&key) => "goes only with `file`, or a mask",
            key if !is_image && MAP_KEYS.contains(&key) => "goes only with `map`, for an image",
            _ => continue,
        };
        return Err(place.error(format!("`{key}` {cause}")));
    }
    Ok(())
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
