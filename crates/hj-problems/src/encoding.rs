//! From the bytes that people save to text.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Reads UTF-8 and UTF-16, with or without a byte-order mark, and else Windows-1252. Also tells
/// whether it came to that guess.
pub(crate) fn decode(bytes: &[u8]) -> (String, bool) {
    let encoding = match (Encoding::for_bom(bytes), bytes, str::from_utf8(bytes)) {
        (Some((marked, _)), ..) => marked,
        (_, [0, _, ..], _) => UTF_16BE,
        (_, [_, 0, ..], _) => UTF_16LE,
        (.., Ok(text)) => return (text.to_owned(), false),
        _ => WINDOWS_1252,
    };
    (encoding.decode(bytes).0.into_owned(), encoding == WINDOWS_1252)
}
