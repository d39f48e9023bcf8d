//! Reads point files as people save them, a block of rows at a time.

mod cells;
mod columns;
mod layout;
mod lines;
mod npy;
mod table;
#[cfg(test)]
mod tests;

pub use columns::Columns;

use crate::failure::{Failure, Result, refuse};
use ndarray::Array2;
use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::Path;

/// The numbers in a block, which bounds the reader's memory.
const BLOCK_NUMBERS: usize = 1 << 15;

pub struct PointReader {
    format: Format,
    /// The columns that were found, as they are to be called in the output.
    names: Vec<String>,
}

enum Format {
    Table(Box<table::Table>),
    Npy(npy::Npy),
}

impl PointReader {
    /// Opens a file, or standard input for `-`, to read the `wanted` columns.
    pub fn open(path: &Path, wanted: Columns) -> Result<Self> {
        if path == Path::new("-") {
            return Self::new("standard input".into(), Box::new(io::stdin()), wanted);
        }
        let name = path.display().to_string();
        let mut file = File::open(path).map_err(|error| Failure::reading(&name, error))?;
        if file.metadata().is_ok_and(|about| about.is_file()) {
            let start = first_bytes(&name, &mut file)?;
            file.rewind().map_err(|error| Failure::reading(&name, error))?;
            if start.starts_with(npy::MAGIC) {
                return Ok(Self::of(Format::Npy(npy::Npy::new(name, file, &wanted)?), &wanted));
            }
        }
        Self::new(name, Box::new(file), wanted)
    }

    fn new(name: String, mut stream: Box<dyn Read + Send>, wanted: Columns) -> Result<Self> {
        let start = first_bytes(&name, &mut stream)?;
        if start.starts_with(b"PK\x03\x04") || start.starts_with(b"\xD0\xCF\x11\xE0") {
            refuse!(
                "{name} is a workbook or an archive (.xlsx, .npz, .zip): save the points as CSV or .npy"
            );
        }
        if start.starts_with(b"\x1F\x8B") {
            refuse!("{name} is compressed: unpack it, or pipe it in with `zcat FILE | hj … -`");
        }
        let mut stream = Cursor::new(start.clone()).chain(stream);
        let format = if start.starts_with(npy::MAGIC) {
            // Column-major arrays need seeking, which a pipe cannot do.
            let spooled = tempfile::tempfile().and_then(|mut file| {
                io::copy(&mut stream, &mut file)?;
                file.rewind().map(|()| file)
            });
            let file = spooled
                .map_err(|error| Failure::writing("a temporary copy of the points", error))?;
            Format::Npy(npy::Npy::new(name, file, &wanted)?)
        } else {
            let lines = lines::Lines::new(name, &start, Box::new(stream));
            Format::Table(Box::new(table::Table::new(lines, &wanted)?))
        };
        Ok(Self::of(format, &wanted))
    }

    fn of(format: Format, wanted: &Columns) -> Self {
        let names = match &format {
            Format::Table(table) => table.names(),
            Format::Npy(array) => &wanted.names[..array.columns],
        };
        Self { names: names.to_vec(), format }
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// What had to be assumed about the file.
    pub fn warnings(&self) -> &[String] {
        match &self.format {
            Format::Table(table) => table.warnings(),
            Format::Npy(_) => &[],
        }
    }

    /// The next rows, with the wanted columns in their order. Every number is finite.
    pub fn next_block(&mut self) -> Result<Option<Array2<f64>>> {
        let width = self.names.len();
        let rows = (BLOCK_NUMBERS / width).max(256);
        let numbers = match &mut self.format {
            Format::Table(table) => table.read(rows)?,
            Format::Npy(array) => array.read(rows)?,
        };
        let shape = (numbers.len() / width, width);
        Ok((shape.0 > 0).then(|| Array2::from_shape_vec(shape, numbers).expect("whole rows")))
    }
}

fn first_bytes(name: &str, stream: &mut impl Read) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    stream.take(8).read_to_end(&mut start).map_err(|error| Failure::reading(name, error))?;
    Ok(start)
}
