//! `hj list` and `hj show`, and what `PROBLEM` means.

use crate::console;
use crate::failure::Result;
use crate::output::{print, print_json};
use hj_problems::{Overrides, Problem, catalogue};
use serde::Serialize;
use std::path::Path;

#[derive(Serialize)]
struct Entry {
    name: &'static str,
    dim: usize,
    exact: bool,
    description: String,
}

pub fn list(json: bool) -> Result {
    let entry = |name| {
        let problem = catalogue::load(name, &Overrides::new())?;
        let description = problem.description().unwrap_or_default().to_owned();
        Ok(Entry { name, dim: problem.dim(), exact: problem.has_exact(), description })
    };
    let entries = catalogue::names().map(entry).collect::<Result<Vec<_>>>()?;
    if json {
        return print_json(&entries);
    }
    let width = entries.iter().map(|entry| entry.name.len()).max().unwrap_or(0);
    let mut table = format!("{:width$}  dim  description\n", "name");
    for Entry { name, dim, description, .. } in entries {
        table += &format!("{name:width$}  {dim:3}  {description}\n");
    }
    print(&table)
}

pub fn show(name: &str) -> Result {
    print(catalogue::source(name)?)
}

/// A file if there is one of that name or it looks like a path, and otherwise a catalogue entry.
pub fn find(problem: &Path, overrides: &Overrides) -> Result<Problem> {
    let name = problem.to_string_lossy();
    if !problem.is_file() && !name.contains(['.', '/', '\\']) {
        return Ok(catalogue::load(&name, overrides)?);
    }
    if catalogue::source(&name).is_ok() {
        console::warn(&format!(
            "reading the file {name}, not the catalogue's problem of that name"
        ));
    }
    Ok(Problem::from_file(problem, overrides)?)
}
