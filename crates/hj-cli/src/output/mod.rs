//! Writes results: to standard output, or to files that appear whole or not at all.

mod kept;
pub mod mesh;
pub mod npy;
mod rows;
pub mod vti;

pub use kept::Kept;
pub use rows::RowWriter;

use crate::failure::{Failure, Result, refuse};
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use tempfile::TempPath;

/// Prints a result, or fails as `println!` cannot.
pub fn print(text: &str) -> Result {
    let mut out = io::stdout().lock();
    let written = out.write_all(text.as_bytes()).and_then(|()| out.flush());
    written.map_err(|error| Failure::writing("standard output", error))
}

pub fn print_json(value: &impl serde::Serialize) -> Result {
    print(&(serde_json::to_string_pretty(value).expect("plain data") + "\n"))
}

/// Which of the `known` extensions `path` has.
pub fn extension<const N: usize>(path: &Path, known: [&'static str; N]) -> Result<&'static str> {
    let given = path.extension().unwrap_or_default();
    match known.into_iter().find(|known| given.eq_ignore_ascii_case(known)) {
        Some(found) => Ok(found),
        None => {
            let (others, last) = (known[..N - 1].join(", ."), known[N - 1]);
            refuse!("--out {}: the name must end in .{others} or .{last}", path.display())
        }
    }
}

/// Text as XML content or as an attribute's value.
pub fn escape_xml(text: &str) -> String {
    let escape = |c: char| match c {
        '<' | '>' | '&' | '"' | '\'' => format!("&#{};", c as u32),
        _ if c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}') => " ".to_owned(),
        _ => c.to_string(),
    };
    text.chars().map(escape).collect()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."))
}

/// A file that takes its name only once it is complete, so a failure leaves an older one as it was.
pub struct OutputFile {
    path: PathBuf,
    writer: BufWriter<File>,
    /// None for a device or a named pipe, which is written in place.
    draft: Option<TempPath>,
}

impl OutputFile {
    pub fn create(path: &Path, kept: Kept) -> Result<Self> {
        let failed = |error| Failure::writing(path.display(), error);
        // Until its folder exists, a path such as `new/../run/data.npz` does not show where it leads.
        std::fs::create_dir_all(folder_of(path)).map_err(failed)?;
        kept.expect_elsewhere(path)?;
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let (file, draft) = if target.exists() && !target.is_file() {
            (File::create(&target).map_err(failed)?, None)
        } else {
            let draft = tempfile::Builder::new()
                .prefix(".hj-")
                .make_in(folder_of(&target), |path| File::create_new(path));
            let (file, draft) = draft.map_err(failed)?.into_parts();
            (file, Some(draft))
        };
        Ok(Self { path: target, writer: BufWriter::with_capacity(1 << 16, file), draft })
    }

    pub fn write<T>(
        &mut self,
        write: impl FnOnce(&mut BufWriter<File>) -> io::Result<T>,
    ) -> Result<T> {
        write(&mut self.writer).map_err(|error| Failure::writing(self.path.display(), error))
    }

    pub fn finish(mut self) -> Result {
        self.write(Write::flush)?;
        let Some(draft) = self.draft else { return Ok(()) };
        let synced = self.writer.get_ref().sync_all();
        let synced = synced
            .or_else(|error| if hj_train::is_unsupported(&error) { Ok(()) } else { Err(error) });
        drop(self.writer);
        synced
            .and_then(|()| Ok(draft.persist(&self.path)?))
            .map_err(|error| Failure::writing(self.path.display(), error))
    }
}
