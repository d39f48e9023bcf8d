//! `hj list` and `hj show`, and what `PROBLEM` means.

use crate::failure::Result;
use crate::output::{print, print_json};
use crate::{console, runs};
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

pub fn show(name: &Path) -> Result {
    let entry = catalogue::source(&name.to_string_lossy());
    let problem = match entry {
        Ok(_) => catalogue::load(&name.to_string_lossy(), &Overrides::new())?,
        Err(_) => find(name, &Overrides::new())?,
    };
    problem.warnings().iter().for_each(|warning| console::warn(warning));
    let mut text = entry.map_or_else(|_| problem.to_text(), str::to_owned);
    if problem.has_data() {
        text += "\n# The data, as it was read:\n";
        text.extend(problem.data_summary().iter().map(|line| format!("#   {line}\n")));
    }
    if let Some(system) = problem.system() {
        text += "\n# Derived from the above:\n";
        text.extend(system.derivation().iter().map(|line| format!("#   {line}\n")));
    }
    print(&text)
}

/// A catalogue entry, or a run's problem, or a file if there is one of that name or it looks like a path.
pub fn find(problem: &Path, overrides: &Overrides) -> Result<Problem> {
    let name = problem.to_string_lossy();
    if problem.is_dir() && catalogue::source(&name).is_err() {
        let saved = runs::open(problem)?.problem().clone();
        let overrides = saved
            .packed_data()
            .map_or(Ok(overrides.clone()), |data| overrides.clone().packed_data(&data))?;
        return Ok(Problem::parse(&saved.to_text(), &name, &overrides)?);
    } else if !problem.is_file() && !name.contains(['.', '/', '\\']) {
        return Ok(catalogue::load(&name, overrides)?);
    }
    if catalogue::source(&name).is_ok() {
        console::warn(&format!(
            "reading the file {name}, not the catalogue's problem of that name"
        ));
    }
    Ok(Problem::from_file(problem, &overrides.clone().runs(hj_train::Solution::open_as_data))?)
}
