//! Problem files.

mod asking;
mod control;
mod data;
mod definitions;
mod entries;
mod feedback;
mod noise;
mod open;
mod packed;
mod plain;
mod polytopes;
mod states;
mod text;
mod variables;

use crate::encoding::decode;

use crate::data::Data;
use crate::formula::{Circuit, Term};
use crate::problem::{FileParts, MAX_BYTES, Statement};
use crate::{Error, Problem, recorded, sanity};
use entries::{File, unknown_key};
use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

/// What a file states, with the formulas that each of its keys came from.
struct Parsed {
    stated: Statement,
    circuit: Circuit,
    roots: BTreeMap<&'static str, Term>,
    data: BTreeMap<String, Data>,
    warnings: Vec<String>,
}

/// Changes to a problem file as it is read.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Overrides {
    dim: Option<usize>,
    values: Vec<(String, String)>,
    origin: Option<String>,
    is_unaudited: bool,
    open_run: Option<packed::OpenRun>,
    pub(crate) data: BTreeMap<String, Data>,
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

    /// Takes the quickest derivation of `H`, even where it is wrong. Runs of formats 1 and 2 were
    /// solved with that one, and their networks read it.
    #[doc(hidden)]
    pub fn unaudited(self) -> Self {
        Self { is_unaudited: true, ..self }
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
        let read = std::fs::File::open(&path)
            .and_then(|file| file.take(3 * MAX_BYTES as u64).read_to_end(&mut bytes));
        read.map_err(|error| Error::new(format!("cannot read {origin}: {error}")))?;
        let (text, is_guess) = decode(&bytes);
        let folder = path.as_ref().parent().unwrap_or(Path::new(""));
        Self::parse_in(folder, &text, &origin, overrides).map_err(|error| match is_guess {
            true => error.note("the file is not UTF-8, so it was read as Windows-1252"),
            false => error,
        })
    }

    /// Reads the text of a problem file. Errors call it `origin`. Its paths are relative to the working folder.
    ///
    /// # Errors
    /// For any mistake in it, with its place; also if `H` or `g` is not finite on the domain.
    pub fn parse(text: &str, origin: &str, overrides: &Overrides) -> Result<Self, Error> {
        Self::parse_in(Path::new(""), text, origin, overrides)
    }

    fn parse_in(
        folder: &Path,
        text: &str,
        origin: &str,
        overrides: &Overrides,
    ) -> Result<Self, Error> {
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
        let mut file = File { origin, folder, entries, table };
        expect_known_keys(&file)?;
        let parse = if file.is_control() { control::parse } else { plain::parse };
        let Parsed { stated, circuit, roots, data, warnings } = parse(&mut file, overrides)?;
        let stated = Statement {
            name: file.words("name")?,
            description: file.words("description")?,
            ..stated
        };
        let mut problem = sanity::checked(stated, &|key, row| {
            // The rows hold `p`, where the dynamics would read their inputs.
            let row = row.filter(|_| key != "dynamics");
            let part = row.and_then(|row| circuit.non_finite_part(roots.get(key)?, row));
            part.or(Some(file.optional(key)?.place.clone()))
        })?;
        let train = file.section("train")?.into_iter();
        let (train_places, ordered) =
            (train.map(|(key, (place, _))| (key, place)).collect(), file.take_ordered()?);
        problem.warnings.extend(data.values().flat_map(|entry| entry.warnings.clone()));
        problem.warnings.extend(warnings);
        Ok(Self {
            file: Some(Arc::new(FileParts { table: file.table, ordered, data, train_places })),
            ..problem
        })
    }
}

fn expect_known_keys(file: &File) -> Result<(), Error> {
    let (own, others, misplaced): (&[&str], &[&str], _) = match file.is_control() {
        true => (
            &control::KEYS,
            &plain::KEYS,
            "has no place beside [dynamics], from which H, g and the domain are derived",
        ),
        false => (
            &plain::KEYS,
            &control::KEYS,
            "belongs to a control problem, which has [states] and [dynamics]",
        ),
    };
    let is_misplaced = |key: &str| others.contains(&key) && !own.contains(&key);
    if let Some((key, (place, _))) = file.entries.iter().find(|(key, _)| is_misplaced(key)) {
        return Err(place.error(format!("`{key}` {misplaced}")));
    }
    unknown_key(&file.entries, own, |key| match key {
        "H" | "h" => Some("hamiltonian"),
        "g" | "u0" => Some("initial"),
        "T" | "time" | "t_max" | "t_final" | "horizon" => Some("t_end"),
        "from" | "initial_set" | "start_set" | "forward" => Some("start"),
        "target" | "goal" => Some("reach"),
        "obstacle" | "obstacles" | "unsafe" | "failure" => Some("avoid"),
        "terminal_cost" | "end_cost" => Some("final_cost"),
        "cost" | "stage_cost" | "reward" => Some("running_cost"),
        "sources" | "seed" | "seeds" => Some("source"),
        "sigma" | "diffusion" | "volatility" | "noises" => Some("noise"),
        "inputs" | "actions" => Some("controls"),
        _ => None,
    })
}
