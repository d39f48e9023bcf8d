//! Knows the files that a problem was read from, wherever they are moved.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

/// A file's length and CRC-32.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Source {
    pub length: u64,
    pub checksum: u32,
}

impl Source {
    /// `None` unless `path` is an ordinary file that can be read.
    pub fn of(path: &Path) -> Option<Self> {
        let mut file = BufReader::new(path.is_file().then(|| File::open(path))?.ok()?);
        let (mut length, mut sum) = (0, crc32fast::Hasher::new());
        while let block @ [_, ..] = file.fill_buf().ok()? {
            let count = block.len();
            sum.update(block);
            file.consume(count);
            length += count as u64;
        }
        Some(Self { length, checksum: sum.finalize() })
    }

    pub fn is_at(&self, path: &Path) -> bool {
        path.metadata().is_ok_and(|about| about.len() == self.length)
            && Self::of(path) == Some(*self)
    }
}
