//! From the text that people type to TOML with places.

use crate::Error;
use crate::error::Place;
use crate::problem::MAX_BYTES;
use std::collections::BTreeMap;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// Each repair parses the file again, so they may cost this many bytes in all.
const REPAIR_BYTES: usize = 1 << 20;

/// A TOML value with its place.
#[derive(Clone)]
pub(super) struct Item {
    pub content: Content,
    pub place: Place,
}

#[derive(Clone)]
pub(super) enum Content {
    /// The place of the text within its quotes.
    Text(Place),
    Number(f64),
    Flag(bool),
    List(Vec<Item>),
    Table(Table),
}

/// Each key's place and item.
pub(super) type Table = BTreeMap<String, (Place, Item)>;

/// The table in `text`, and the text as plain TOML.
pub(super) fn parse(text: &str, origin: &str) -> Result<(Table, Place), Error> {
    if text.len() > MAX_BYTES {
        return Err(Error::new(format!(
            "{origin} is larger than the limit of {} MiB",
            MAX_BYTES >> 20
        )));
    }
    let plain = |c: char| match c {
        '−' => '-',
        '\r' => '\n',
        '\u{a0}' | '\u{2009}' | '\u{202f}' | '\u{200b}' | '\u{feff}' | '\u{1a}' => ' ',
        other => other,
    };
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
    let mut whole = Place::whole(origin, text.chars().map(plain).collect::<String>());
    let mut repairs_left = REPAIR_BYTES / text.len().max(1);
    loop {
        let failure = match DeTable::parse(whole.text()) {
            Ok(parsed) => return Ok((table(parsed.get_ref(), &whole)?, whole.clone())),
            Err(failure) => failure,
        };
        let span = failure.span().unwrap_or(0..0);
        match repaired(whole.text(), span.start).filter(|_| repairs_left > 0) {
            Some(text) => (whole, repairs_left) = (Place::whole(origin, text), repairs_left - 1),
            None => {
                return Err(whole
                    .part(span)
                    .error(format!("this is not TOML: {}", failure.message())));
            }
        }
    }
}

/// Mends what pasting does to the line that holds byte `at`: curly quotes, a dash for a minus, and a
/// bare `π` or `.5`, which TOML allows only in quotes.
fn repaired(text: &str, at: usize) -> Option<String> {
    let at = text.floor_char_boundary(at);
    let between = |stops: &[char]| {
        text[..at].rfind(stops).map_or(0, |stop| stop + 1)
            ..text[at..].find(stops).map_or(text.len(), |stop| at + stop)
    };
    let (line, word) = (between(&['\n']), between(&['\n', '=', '[', ']', ',', '#', '{', '}']));
    let bare = text[word.clone()].trim();
    let is_constant =
        bare.replace("pi", "").chars().all(|c| c.is_ascii_digit() || "π.+-–*/() ".contains(c));
    let is_endless = text[line.clone()].trim_start().starts_with("t_end") && spells_infinity(bare);
    let follows_a_key = text[..word.start].trim_end().ends_with(['=', '[', ',']);
    let (range, mended) = if text[line.clone()].contains(['“', '”', '‘', '’']) {
        (line.clone(), text[line].replace(['“', '”'], "\"").replace(['‘', '’'], "'"))
    } else if is_endless
        || (is_constant && follows_a_key && bare.contains(['π', 'p', '.', '–', '/']))
    {
        (word, format!(" \"{bare}\""))
    } else {
        return None;
    };
    Some([&text[..range.start], &mended, &text[range.end..]].concat())
}

pub(super) fn spells_infinity(text: &str) -> bool {
    matches!(text.trim().trim_start_matches('+').to_lowercase().as_str(), "inf" | "infinity" | "∞")
}

fn table(entries: &DeTable, whole: &Place) -> Result<Table, Error> {
    let entry = |(key, value): (&Spanned<_>, &Spanned<DeValue>)| {
        let (name, place) =
            (String::from(std::borrow::Cow::clone(key.get_ref())), whole.part(value.span()));
        // No other number may be infinite.
        let item = match name == "t_end" && matches!(place.text(), "inf" | "+inf") {
            true => Item { content: Content::Number(f64::INFINITY), place },
            false => item(value, whole)?,
        };
        Ok((name, (whole.part(key.span()), item)))
    };
    entries.iter().map(entry).collect()
}

fn item(value: &Spanned<DeValue>, whole: &Place) -> Result<Item, Error> {
    let place = whole.part(value.span());
    let number = |parsed: Option<f64>| {
        parsed
            .filter(|n| n.is_finite())
            .map(Content::Number)
            .ok_or_else(|| place.error("this is not a finite number"))
    };
    let content = match value.get_ref() {
        DeValue::String(text) => {
            Content::Text(match place.text().get(1..).and_then(|raw| raw.find(&**text)) {
                Some(start) => place.part(start + 1..start + 1 + text.len()),
                // Escapes make the text differ from the file, so mistakes are shown in the text alone.
                None => Place::whole(format!("{}, in the text", whole.source.origin), &**text),
            })
        }
        DeValue::Integer(digits) => {
            number(i64::from_str_radix(digits.as_str(), digits.radix()).ok().map(|n| n as f64))?
        }
        DeValue::Float(digits) => number(digits.as_str().parse().ok())?,
        DeValue::Boolean(flag) => Content::Flag(*flag),
        DeValue::Datetime(_) => return Err(place.error("a problem file has no use for a date")),
        DeValue::Array(items) => {
            Content::List(items.iter().map(|value| item(value, whole)).collect::<Result<_, _>>()?)
        }
        DeValue::Table(entries) => Content::Table(table(entries, whole)?),
    };
    Ok(Item { content, place })
}
