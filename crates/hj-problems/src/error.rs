//! Errors that show their place.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

/// The characters shown on each side of a caret.
const CONTEXT: usize = 70;

/// What is wrong with a problem. `Display` gives the cause, and where known the file, line and
/// column, the line itself with a caret under the mistake, and a suggestion.
#[derive(Debug, Clone)]
pub struct Error {
    message: String,
    place: Option<Place>,
    help: Option<String>,
}

/// Text that mistakes can be pointed out in.
#[derive(Debug)]
pub(crate) struct Source {
    pub origin: String,
    pub text: String,
}

#[derive(Debug, Clone)]
pub(crate) struct Place {
    pub source: Arc<Source>,
    pub bytes: Range<usize>,
}

impl Place {
    /// All of `text`.
    pub fn whole(origin: impl Into<String>, text: impl Into<String>) -> Self {
        let source = Arc::new(Source { origin: origin.into(), text: text.into() });
        Self { bytes: 0..source.text.len(), source }
    }

    /// A part of this place, counted from its start.
    pub fn part(&self, bytes: Range<usize>) -> Self {
        let start = self.bytes.start;
        Self { source: self.source.clone(), bytes: start + bytes.start..start + bytes.end }
    }

    /// From the start of this place to the end of `other`.
    pub fn through(&self, other: &Self) -> Self {
        Self { source: self.source.clone(), bytes: self.bytes.start..other.bytes.end }
    }

    pub fn text(&self) -> &str {
        self.source.text.get(self.bytes.clone()).unwrap_or_default()
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error { place: Some(self.clone()), ..Error::new(message) }
    }
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), place: None, help: None }
    }

    pub(crate) fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    pub(crate) fn at(self, place: Option<Place>) -> Self {
        Self { place, ..self }
    }

    /// Says which file it is in, where no place in that file can be shown.
    pub(crate) fn within(self, origin: &str) -> Self {
        Self { message: format!("{origin}: {}", self.message), ..self }
    }

    /// Adds a line of help after any that it has.
    pub(crate) fn note(self, note: &str) -> Self {
        let help = self.help.as_ref().map_or(note.into(), |help| format!("{help}\nhelp: {note}"));
        self.help(help)
    }

    /// Suggests the one of `known` that is most like `name`, or else lists them.
    pub(crate) fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let (name, known) =
            (shortened(name).to_lowercase(), Vec::from_iter(known.into_iter().take(2000)));
        let distance =
            |other: &&&str| strsim::damerau_levenshtein(&name, &shortened(other).to_lowercase());
        let is_like = |other: &&&str| {
            let contains = name.len() > 2
                && other.len() > 2
                && (other.contains(&name) || name.contains(**other));
            distance(other) <= name.len().div_ceil(3) || contains
        };
        match known.iter().filter(is_like).min_by_key(distance) {
            Some(best) => self.help(format!("did you mean `{best}`?")),
            None if known.is_empty() => self,
            None => {
                self.help(format!("the choices are {}", known[..known.len().min(40)].join(", ")))
            }
        }
    }
}

/// The start of `text`, if it is too long for a message.
pub(crate) fn shortened(text: &str) -> &str {
    &text[..text.floor_char_boundary(60)]
}

impl From<hj_ad::Error> for Error {
    fn from(error: hj_ad::Error) -> Self {
        Self::new(error.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        if let Some(Place { source, bytes }) = &self.place {
            let (before, after) =
                source.text.split_at(source.text.floor_char_boundary(bytes.start));
            let line = before.matches('\n').count() + 1;
            let left = before.rsplit('\n').next().unwrap_or_default();
            let right = after.split('\n').next().unwrap_or_default();
            let column = left.chars().count();
            let (skipped, marked) =
                (column.saturating_sub(CONTEXT), &right[..right.floor_char_boundary(bytes.len())]);
            let shown = left.chars().skip(skipped).chain(right.chars().take(CONTEXT));
            let shown: String = shown.map(|c| if c.is_control() { ' ' } else { c }).collect();
            let (gutter, indent) =
                (" ".repeat(line.to_string().len()), " ".repeat(column - skipped));
            write!(f, "\n{gutter}--> {}:{line}:{}", source.origin, column + 1)?;
            write!(
                f,
                "\n{line} | {shown}\n{gutter} | {indent}{}",
                "^".repeat(marked.chars().count().clamp(1, CONTEXT))
            )?;
        }
        self.help.iter().try_for_each(|help| write!(f, "\nhelp: {help}"))
    }
}

impl std::error::Error for Error {}
