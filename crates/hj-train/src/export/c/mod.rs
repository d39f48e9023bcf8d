//! C99 that needs only libm.

mod header;
mod numbers;
mod schedule;
mod source;

use super::{Graph, Part};
use crate::error::refuse;
use crate::{Error, Solution};
use std::io::{self, Write};

const PARTS: [Part; 4] = [Part::Value, Part::Gradient, Part::Control, Part::Filter];

/// A solution as a C header and source: `NAME_value`, `NAME_gradient`, and where it has them
/// `NAME_control` and `NAME_filter`. They allocate nothing, and keep no state.
#[derive(Debug)]
pub struct CCode {
    name: String,
    header: String,
    graph: Graph,
    /// What each output of the graph is.
    parts: Vec<Part>,
}

impl Solution {
    /// Its functions in C, with `name` before each of their names.
    ///
    /// # Errors
    /// Unless `name` is a name in C. Also if the problem has a custom operation, or its tables are too large.
    pub fn to_c(&self, name: &str) -> Result<CCode, Error> {
        if !name.starts_with(|first: char| first.is_ascii_alphabetic())
            || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        {
            refuse!(
                "`{name}` cannot start the names of C functions: begin with a letter, and use only a to z, digits and _"
            );
        }
        let (graph, parts) = self.graph_of(&PARTS, true)?;
        Ok(CCode { name: name.into(), header: header::text(self, name, &parts), graph, parts })
    }
}

impl CCode {
    /// What both files start with.
    pub const BANNER: &str = "/* Written by hj export.";

    /// The text of `NAME.h`.
    pub fn header(&self) -> &str {
        &self.header
    }

    /// Writes the text of `NAME.c`, which stands alone. A grid makes it large.
    ///
    /// # Errors
    /// If `out` fails.
    pub fn write_source(&self, mut out: impl Write) -> io::Result<()> {
        source::write(self, &mut out)
    }
}

fn prototype(name: &str, part: Part) -> String {
    let (result, function, rest) = match part {
        Part::Value => ("float", "value", ""),
        Part::Gradient | Part::Slopes => ("void", "gradient", ", float *p"),
        Part::Control => ("void", "control", ", float *controls"),
        Part::Filter => ("int", "filter", ", const float *wanted, float *controls"),
    };
    format!("{result} {name}_{function}(const float *x, float t{rest})")
}
