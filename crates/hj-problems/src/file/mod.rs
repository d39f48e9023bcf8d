//! Problem files.

mod definitions;
mod text;

use crate::builder::per_axis;
use crate::error::{Place, shortened};
use crate::formula::{Scope, Variable};
use crate::problem::{FileParts, MAX_DIM, Statement, function};
use crate::{Error, Problem, recorded, sanity};
use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use text::{Content, Item, Table};

const KEYS: [&str; 13] = [
    "name",
    "description",
    "dim",
    "domain",
    "periodic",
    "t_end",
    "hamiltonian",
    "initial",
    "exact",
    "dirichlet",
    "params",
    "let",
    "train",
];

/// Changes to a problem file as it is read.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Overrides {
    dim: Option<usize>,
    values: Vec<(String, String)>,
    origin: Option<String>,
}

impl Overrides {
    /// No changes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Replaces `dim`.
    pub fn dim(self, dim: usize) -> Self {
        Self { dim: Some(dim), ..self }
    }

    /// Replaces an entry of `[params]`, or `t_end`, with a constant formula: `0.3`, `pi/2`, `[1, 2]`.
    pub fn set(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.values.push((name.into().trim().to_owned(), value.into()));
        self
    }

    /// What errors call the source of the values of [`set`](Self::set), such as a command's flag.
    pub fn origin(self, origin: impl Into<String>) -> Self {
        Self { origin: Some(origin.into()), ..self }
    }
}

impl Problem {
    /// Reads a problem file in UTF-8, UTF-16 or Windows-1252.
    ///
    /// # Errors
    /// If it cannot be read, and as for [`parse`](Self::parse).
    pub fn from_file(path: impl AsRef<Path>, overrides: &Overrides) -> Result<Self, Error> {
        let (origin, mut bytes) = (path.as_ref().display().to_string(), Vec::new());
        // Enough to pass the limit in any encoding, and no more.
        let read = std::fs::File::open(path)
            .and_then(|file| file.take(3 * text::MAX_BYTES as u64).read_to_end(&mut bytes));
        read.map_err(|error| Error::new(format!("cannot read {origin}: {error}")))?;
        let (text, is_guess) = text::decode(&bytes);
        Self::parse(&text, &origin, overrides).map_err(|error| match is_guess {
            true => error.note("the file is not UTF-8, so it was read as Windows-1252"),
            false => error,
        })
    }

    /// Reads the text of a problem file. Errors call it `origin`.
    ///
    /// # Errors
    /// For any mistake in it, with its place; also if `H` or `g` is not finite on the domain.
    pub fn parse(text: &str, origin: &str, overrides: &Overrides) -> Result<Self, Error> {
        if let Some(recorded) = recorded::parse(text, origin) {
            return match overrides.dim.is_none() && overrides.values.is_empty() {
                true => recorded,
                false => Err(Error::new(format!(
                    "{origin} was recorded from code, and takes no overrides"
                ))),
            };
        }
        let (entries, whole) = text::parse(text, origin)?;
        let table =
            whole.text().parse().map_err(|error| Error::new(format!("{origin}: {error}")))?;
        let mut file = File { origin, entries, table };
        file.expect_known_keys()?;
        let dim = file.dim(overrides)?;
        let params = file.params(overrides)?;
        let mut scope = definitions::scope(dim, &params, &file.section("let")?)?;

        let bounds = file.bounds(&mut scope)?;
        let periodic = file.periodic(dim)?;
        let t_end = number(&mut scope, file.required("t_end")?)?;
        sanity::duration(t_end).map_err(|message| file.entries["t_end"].1.place.error(message))?;
        let mut roots = BTreeMap::new();
        let (p, t) = ((Variable::P, "p"), (Variable::T, "t"));
        for (key, forbidden) in
            [("hamiltonian", &[][..]), ("initial", &[p, t]), ("exact", &[p]), ("dirichlet", &[p])]
        {
            let Some(item) = file.optional(key) else { continue };
            let value = definitions::value(&mut scope, item)?;
            let root = value.rows()[0].clone();
            if value.rows().len() > 1 || scope.circuit.width(&root) > 1 {
                let error = item.place.error(format!(
                    "`{key}` must be a number, not {}",
                    scope.circuit.describe(&value)
                ));
                return Err(
                    error.help("reduce it with sum, dot or norm, or use components such as x1")
                );
            }
            if let Some((place, name)) = forbidden
                .iter()
                .find_map(|&(v, name)| Some((scope.circuit.use_of(&root, v)?, name)))
            {
                return Err(place.error(format!("`{key}` cannot depend on {name}")));
            }
            roots.insert(key, root);
        }

        let circuit = scope.circuit;
        let recorded = |key: &str| {
            roots.get(key).map(|root| function(dim, |variables| circuit.record(root, variables)))
        };
        let stated = Statement {
            name: file.words("name")?,
            description: file.words("description")?,
            hamiltonian: recorded("hamiltonian").ok_or_else(|| file.missing("hamiltonian"))??,
            initial: recorded("initial").ok_or_else(|| file.missing("initial"))??,
            exact: recorded("exact").transpose()?,
            dirichlet: recorded("dirichlet").filter(|_| periodic.contains(&false)).transpose()?,
            bounds,
            periodic,
            t_end,
        };
        let train_places =
            file.section("train")?.into_iter().map(|(key, (place, _))| (key, place)).collect();
        let problem = sanity::checked(stated, &|key, row| {
            row.and_then(|row| circuit.non_finite_part(&roots[key], row))
                .or(Some(file.optional(key)?.place.clone()))
        })?;
        Ok(Self { file: Some(Arc::new(FileParts { table: file.table, train_places })), ..problem })
    }
}

/// A file's entries with their places, and the same as plain data. Overrides change both.
struct File<'a> {
    origin: &'a str,
    entries: Table,
    table: toml::Table,
}

impl File<'_> {
    fn optional(&self, key: &str) -> Option<&Item> {
        self.entries.get(key).map(|(_, item)| item)
    }

    fn required(&self, key: &str) -> Result<&Item, Error> {
        self.optional(key).ok_or_else(|| self.missing(key))
    }

    fn missing(&self, key: &str) -> Error {
        Error::new(format!("{}: `{key}` is missing", self.origin))
            .help("a problem needs dim, domain, t_end, hamiltonian and initial; the catalogue has examples")
    }

    fn section(&self, key: &str) -> Result<Table, Error> {
        match self.optional(key) {
            None => Ok(Table::new()),
            Some(Item { content: Content::Table(entries), .. }) => Ok(entries.clone()),
            Some(item) => Err(item.place.error(format!("`{key}` must be a section: [{key}]"))),
        }
    }

    fn words(&self, key: &str) -> Result<Option<String>, Error> {
        let text = |item: &Item| match &item.content {
            Content::Text(text) => Ok(text.text().to_owned()),
            _ => Err(item.place.error(format!("`{key}` must be text in quotes"))),
        };
        self.optional(key).map(text).transpose()
    }

    fn expect_known_keys(&self) -> Result<(), Error> {
        if let Some((key, (place, _))) =
            self.entries.iter().find(|(key, _)| !KEYS.contains(&key.as_str()))
        {
            let meant = match key.as_str() {
                "H" | "h" => "hamiltonian",
                "g" | "u0" => "initial",
                "T" | "time" | "t_max" | "t_final" => "t_end",
                other => other,
            };
            return Err(place
                .error(format!("unknown key `{}`", shortened(key)))
                .suggest(meant, KEYS));
        }
        // In TOML a key that follows a section belongs to it, which would silently lose a boundary.
        for section in ["params", "let"] {
            let entries = self.section(section)?;
            let is_stray =
                |key: &&&str| entries.contains_key(**key) && !self.entries.contains_key(**key);
            if let Some(&key) = KEYS[2..10].iter().find(is_stray) {
                let error = entries[key].0.error(format!("`{key}` is inside [{section}]"));
                return Err(error.help("move it above the first [section]"));
            }
        }
        Ok(())
    }

    fn dim(&mut self, overrides: &Overrides) -> Result<usize, Error> {
        let wrong = format!("the dimension must be a whole number from 1 to {MAX_DIM}");
        let dim = match overrides.dim {
            Some(dim @ 1..=MAX_DIM) => dim,
            Some(dim) => return Err(Error::new(format!("{wrong}, not {dim}"))),
            None => match self.required("dim")? {
                Item { content: Content::Number(dim), .. }
                    if dim.fract() == 0.0 && (1.0..=MAX_DIM as f64).contains(dim) =>
                {
                    *dim as usize
                }
                item => return Err(item.place.error(wrong)),
            },
        };
        self.table.insert("dim".into(), (dim as i64).into());
        Ok(dim)
    }

    /// `[params]` with the overrides, which may also replace `t_end`.
    fn params(&mut self, overrides: &Overrides) -> Result<Table, Error> {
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

    fn bounds(&self, scope: &mut Scope) -> Result<Vec<(f64, f64)>, Error> {
        let domain = self.required("domain")?;
        let pairs = match &domain.content {
            Content::List(items)
                if items.iter().any(|item| matches!(item.content, Content::List(_))) =>
            {
                &items[..]
            }
            _ => std::slice::from_ref(domain),
        };
        let mut ends = |pair: &Item| match &pair.content {
            Content::List(ends) if ends.len() == 2 => {
                let ends = (number(scope, &ends[0])?, number(scope, &ends[1])?);
                sanity::interval(ends).map(|()| ends).map_err(|message| pair.place.error(message))
            }
            _ => Err(pair
                .place
                .error("`domain` must be a pair [low, high], or a list of one pair for each axis")),
        };
        let bounds = pairs.iter().map(&mut ends).collect::<Result<_, _>>()?;
        per_axis(bounds, scope.dim, "domain").map_err(|message| domain.place.error(message))
    }

    fn periodic(&self, dim: usize) -> Result<Vec<bool>, Error> {
        let Some(periodic) = self.optional("periodic") else { return Ok(vec![false; dim]) };
        let items = if let Content::List(items) = &periodic.content {
            &items[..]
        } else {
            std::slice::from_ref(periodic)
        };
        let flag = |item: &Item| match item.content {
            Content::Flag(flag) => Ok(flag),
            _ => Err(item.place.error("`periodic` must be true, false, or a list of them")),
        };
        let flags = items.iter().map(flag).collect::<Result<_, _>>()?;
        per_axis(flags, dim, "periodic").map_err(|message| periodic.place.error(message))
    }
}

fn number(scope: &mut Scope, item: &Item) -> Result<f64, Error> {
    definitions::value(scope, item)?
        .as_number()
        .ok_or_else(|| item.place.error("this must be one constant number"))
}
