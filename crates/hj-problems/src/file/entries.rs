//! A file's keys and sections, and what both kinds of file read from them alike.

use super::Overrides;
use super::definitions::Definitions;
use super::text::{Content, Item, Table};
use crate::builder::per_axis;
use crate::error::{Place, shortened};
use crate::{Error, sanity};

/// The sections whose order says which column is which.
pub(super) const ORDERED: [&str; 3] = ["states", "controls", "disturbances"];

/// A file's entries with their places, and the same as plain data. Overrides change both.
pub(super) struct File<'a> {
    pub origin: &'a str,
    /// What the paths in it are relative to.
    pub folder: &'a std::path::Path,
    pub entries: Table,
    pub table: toml::Table,
}

impl File<'_> {
    pub fn is_control(&self) -> bool {
        let has = |key: &str| self.entries.contains_key(key);
        has("dynamics") || (has("states") && !has("hamiltonian"))
    }

    pub fn optional(&self, key: &str) -> Option<&Item> {
        self.entries.get(key).map(|(_, item)| item)
    }

    pub fn required(&self, key: &str) -> Result<&Item, Error> {
        self.optional(key).ok_or_else(|| self.missing(key))
    }

    pub fn missing(&self, key: &str) -> Error {
        Error::new(format!("`{key}` is missing")).within(self.origin).help(match self.is_control() {
            true => "a control problem needs t_end, a goal, [states] and [dynamics]; the catalogue has examples",
            false => "a problem needs dim, domain, t_end, hamiltonian and initial; the catalogue has examples",
        })
    }

    pub fn section(&self, key: &str) -> Result<Table, Error> {
        match self.optional(key) {
            None => Ok(Table::new()),
            Some(Item { content: Content::Table(entries), .. }) => Ok(entries.clone()),
            Some(item) => Err(item.place.error(format!("`{key}` must be a section: [{key}]"))),
        }
    }

    pub fn words(&self, key: &str) -> Result<Option<String>, Error> {
        let text = |item: &Item| match &item.content {
            Content::Text(text) => Ok(text.text().to_owned()),
            _ => Err(item.place.error(format!("`{key}` must be text in quotes"))),
        };
        self.optional(key).map(text).transpose()
    }

    /// `[params]` with the overrides, which may also replace `t_end`.
    pub fn params(&mut self, overrides: &Overrides) -> Result<Table, Error> {
        let mut params = self.section("params")?;
        let source = overrides.origin.as_deref().unwrap_or("override");
        for (name, text) in &overrides.values {
            let (entries, table) =
                match self.table.get_mut("params").and_then(toml::Value::as_table_mut) {
                    Some(table) if params.contains_key(name) => (&mut params, table),
                    _ if name == "t_end" => (&mut self.entries, &mut self.table),
                    _ => {
                        let error = Error::new(format!(
                            "{source}: {} has no parameter `{}`",
                            self.origin,
                            shortened(name)
                        ));
                        return Err(
                            error.suggest(name, params.keys().map(String::as_str).chain(["t_end"]))
                        );
                    }
                };
            let place = Place::whole(format!("{source} {name}"), text);
            entries.insert(
                name.clone(),
                (place.clone(), Item { content: Content::Text(place.clone()), place }),
            );
            let number = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
            table.insert(
                name.clone(),
                number.map_or_else(|| text.as_str().into(), toml::Value::Float),
            );
        }
        Ok(params)
    }

    /// Points at one of `keys` that stands among the names. In TOML a key that follows a section
    /// belongs to it, which would silently lose a boundary.
    pub fn stray(&self, keys: &[&str]) -> Result<Option<Error>, Error> {
        for section in ["params", "let"] {
            let entries = self.section(section)?;
            let is_stray =
                |key: &&&str| entries.contains_key(**key) && self.optional(key).is_none();
            if let Some(&key) = keys.iter().find(is_stray) {
                let error = entries[key].0.error(format!("`{key}` is inside [{section}]"));
                return Ok(Some(error.help("move it above the first [section]")));
            }
        }
        Ok(None)
    }

    pub fn flag(&self, key: &str) -> Result<Option<bool>, Error> {
        let flag = |item: &Item| match item.content {
            Content::Flag(flag) => Ok(flag),
            _ => Err(item.place.error(format!("`{key}` must be true or false, with no quotes"))),
        };
        self.optional(key).map(flag).transpose()
    }

    pub fn t_end(&mut self, names: &mut Definitions) -> Result<f64, Error> {
        if names.is_steady {
            // However it was spelt, it is the same problem.
            self.table.insert("t_end".into(), f64::INFINITY.into());
            return Ok(f64::INFINITY);
        }
        checked_number(names, self.required("t_end")?, sanity::duration)
    }

    pub fn discount(&self, names: &mut Definitions) -> Result<Option<f64>, Error> {
        self.optional("discount")
            .map(|item| checked_number(names, item, sanity::discount))
            .transpose()
    }

    /// Takes the sections whose order matters out of the plain data, and writes them in that order.
    pub fn take_ordered(&mut self) -> Result<String, Error> {
        let mut text = String::new();
        let has_open = self.section("params")?.values().any(|(_, item)| super::open::is_open(item));
        for section in ORDERED.into_iter().chain(has_open.then_some("params")) {
            let Some(values) = self.table.remove(section) else { continue };
            text += &format!("\n[{section}]\n");
            for (name, ..) in in_order(self.section(section)?) {
                let key = if name.is_ascii() { name.clone() } else { format!("\"{name}\"") };
                text += &format!("{key} = {}\n", values[&name]);
            }
        }
        Ok(text)
    }
}

fn checked_number(
    names: &mut Definitions,
    item: &Item,
    check: fn(f64) -> Result<(), String>,
) -> Result<f64, Error> {
    let number = names.number(item)?;
    check(number).map_err(|message| item.place.error(message))?;
    match number.is_finite() {
        true => Ok(number),
        false => Err(item
            .place
            .error("this formula overflows")
            .help("for no horizon, write t_end = inf")),
    }
}

/// The entries of a section as they stand in the file.
pub(super) fn in_order(section: Table) -> Vec<(String, Place, Item)> {
    let mut entries =
        Vec::from_iter(section.into_iter().map(|(name, (place, item))| (name, place, item)));
    entries.sort_by_key(|(_, place, _)| place.bytes.start);
    entries
}

/// Refuses a key that is not `known`. `synonyms` gives what some other words mean.
pub(super) fn unknown_key(
    entries: &Table,
    known: &[&str],
    synonyms: impl Fn(&str) -> Option<&'static str>,
) -> Result<(), Error> {
    let Some((key, (place, _))) = entries.iter().find(|(key, _)| !known.contains(&key.as_str()))
    else {
        return Ok(());
    };
    let error = place.error(format!("unknown key `{}`", shortened(key)));
    Err(error.suggest(synonyms(key).unwrap_or(key), known.iter().copied()))
}

/// `periodic` for each of `count` axes.
pub(super) fn flags(periodic: Option<&Item>, count: usize) -> Result<Vec<bool>, Error> {
    let Some(periodic) = periodic else { return Ok(vec![false; count]) };
    let items = match &periodic.content {
        Content::List(items) => &items[..],
        _ => std::slice::from_ref(periodic),
    };
    let flag = |item: &Item| match item.content {
        Content::Flag(flag) => Ok(flag),
        _ => Err(item.place.error("`periodic` must be true, false, or a list of them")),
    };
    let flags = items.iter().map(flag).collect::<Result<_, _>>()?;
    per_axis(flags, count, "periodic").map_err(|message| periodic.place.error(message))
}

/// A `domain`: one pair `[low, high]`, or a list of them.
pub(super) fn pairs(domain: &Item, names: &mut Definitions) -> Result<Vec<(f64, f64)>, Error> {
    let is_list = |item: &Item| matches!(item.content, Content::List(_));
    let pairs = match &domain.content {
        Content::List(items) if items.iter().any(is_list) => &items[..],
        _ => std::slice::from_ref(domain),
    };
    let ends = |pair: &Item| match &pair.content {
        Content::List(ends) if ends.len() == 2 => {
            let ends = (names.number(&ends[0])?, names.number(&ends[1])?);
            sanity::interval(ends).map(|()| ends).map_err(|message| pair.place.error(message))
        }
        _ => Err(pair
            .place
            .error("`domain` must be a pair [low, high], or a list of one pair for each axis")),
    };
    pairs.iter().map(ends).collect()
}
