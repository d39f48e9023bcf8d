//! Turns bytes in any common encoding, with any line ends, into numbered lines.

use super::{Result, refuse, unreadable};
use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::io::{BufRead, BufReader, Read};

pub const MAX_LINE_BYTES: usize = 1 << 20;

#[derive(Default, Clone)]
pub struct Line {
    /// Counted from 1, as an editor does.
    pub number: usize,
    pub text: String,
}

pub struct Lines {
    pub name: String,
    input: BufReader<Box<dyn Read + Send>>,
    bytes: Vec<u8>,
    count: usize,
    after_return: bool,
}

impl Lines {
    /// `start` repeats the first bytes of `stream`.
    pub fn new(name: String, start: &[u8], stream: Box<dyn Read + Send>) -> Self {
        // Without a byte-order mark, UTF-16 shows by its zero bytes.
        let unmarked = match start {
            [1..=0xFD, 0, 1..=0xFF, 0, ..] => Some(UTF_16LE),
            [0, 1..=0xFF, 0, 1..=0xFF, ..] => Some(UTF_16BE),
            _ => None,
        };
        let mut decoder = DecodeReaderBytesBuilder::new();
        let decoder =
            decoder.encoding(unmarked).bom_override(true).utf8_passthru(true).strip_bom(true);
        let input = BufReader::with_capacity(1 << 16, Box::new(decoder.build(stream)) as _);
        Self { name, input, bytes: Vec::new(), count: 0, after_return: false }
    }

    /// Overwrites `line` with the next one, unless the input has ended.
    pub fn read(&mut self, line: &mut Line) -> Result<bool> {
        self.bytes.clear();
        self.count += 1;
        let mut ended = false;
        while !ended {
            let buffer = self.input.fill_buf().map_err(|error| unreadable(&self.name, error))?;
            let Some(&first) = buffer.first() else { break };
            if std::mem::take(&mut self.after_return) && first == b'\n' {
                self.input.consume(1);
                continue;
            }
            let length = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r' | 0));
            self.bytes.extend_from_slice(&buffer[..length.unwrap_or(buffer.len())]);
            let end = length.map(|length| buffer[length]);
            let used = length.map_or(buffer.len(), |length| length + 1);
            self.input.consume(used);
            (ended, self.after_return) = (end.is_some(), end == Some(b'\r'));
            let (name, number) = (&self.name, self.count);
            if end == Some(0) {
                refuse!(
                    "{name}, line {number}: a zero byte, so this is neither UTF-8, UTF-16 or Windows-1252 text nor a .npy array"
                );
            }
            if self.bytes.len() > MAX_LINE_BYTES {
                refuse!("{name}, line {number}: longer than the limit of {MAX_LINE_BYTES} bytes");
            }
        }
        line.number = self.count;
        line.text.clear();
        // Joined files have byte-order marks inside, and DOS ends a file with Ctrl-Z.
        let marks = ['\u{FEFF}', '\u{1A}'];
        match str::from_utf8(&self.bytes) {
            Ok(text) => line.text.push_str(text.trim_matches(marks)),
            Err(_) => line.text.push_str(&WINDOWS_1252.decode_without_bom_handling(&self.bytes).0),
        }
        Ok(ended || !self.bytes.is_empty())
    }
}
