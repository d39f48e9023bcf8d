//! Tables, printed and written as Markdown, with their figures as JSON.

use crate::Result;
use std::path::Path;

const OVER: &str = " (missed)";

pub struct Table {
    text: String,
    misses: usize,
}

impl Table {
    pub fn new(title: &str, header: &[&str]) -> Self {
        let mut table = Self { text: format!("## {title}\n\n"), misses: 0 };
        table.row(header);
        table.row(header.iter().map(|_| "---"));
        table
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = impl AsRef<str>>) {
        let cells: Vec<String> =
            cells.into_iter().map(|cell| cell.as_ref().replace('|', "\\|")).collect();
        self.misses += cells.iter().filter(|cell| cell.ends_with(OVER)).count();
        self.text += &format!("| {} |\n", cells.join(" | "));
    }

    /// Prints it with `note` below, and writes `NAME.md` and `NAME.json`. Returns the number of
    /// figures in it that are over their bars.
    pub fn publish(
        self,
        note: &str,
        folder: &Path,
        name: &str,
        figures: &impl serde::Serialize,
    ) -> Result<usize> {
        let text = format!("{}\n{note}\n", self.text);
        println!("{text}");
        write(&folder.join(format!("{name}.md")), &text)?;
        write(&folder.join(format!("{name}.json")), &serde_json::to_string_pretty(figures)?)?;
        Ok(self.misses)
    }
}

/// Writes a file whole or not at all, since other shards may be reading it.
pub fn write(path: &Path, text: &str) -> Result {
    let partial = path.with_extension(format!("{}.partial", std::process::id()));
    std::fs::create_dir_all(path.parent().unwrap_or(path))
        .and_then(|()| std::fs::write(&partial, text))
        .and_then(|()| std::fs::rename(&partial, path))
        .map_err(|error| format!("cannot write {}: {error}", path.display()).into())
}

/// A figure in scientific notation, marked if it is over its bar.
pub fn against(figure: f64, bar: f64) -> String {
    marked(format!("{figure:.1e}"), figure <= bar)
}

pub fn marked(figure: String, meets_its_bar: bool) -> String {
    figure + if meets_its_bar { "" } else { OVER }
}
