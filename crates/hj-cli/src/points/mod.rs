//! Reads point files as people save them, a block of rows at a time.

mod cells;
mod layout;
mod lines;
mod npy;
mod table;
#[cfg(test)]
mod tests;

use crate::failure::{Failure, Result, refuse};
use ndarray::Array2;
use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::Path;

/// The numbers in a block, which bounds the reader's memory.
const BLOCK_NUMBERS: usize = 1 << 15;

pub struct PointReader {
    format: Format,
    width: usize,
}

enum Format {
    Table(Box<table::Table>),
    Npy(npy::Npy),
}

/// The names `x1, …, xd, t`.
pub fn column_names(dim: usize) -> Vec<String> {
    (1..=dim).map(|axis| format!("x{axis}")).chain(["t".to_owned()]).collect()
}

/// A list of names for a message, with the middle of a long one left out.
fn listed(names: &[impl AsRef<str>]) -> String {
    let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
    match names[..] {
        [a, b, _, _, _, .., y, z] => format!("{a}, {b}, …, {y}, {z}"),
        _ => names.join(", "),
    }
}

impl PointReader {
    /// Opens a file, or standard input for `-`, to read the columns called `wanted`.
    pub fn open(path: &Path, wanted: Vec<String>) -> Result<Self> {
        if path == Path::new("-") {
            return Self::new("standard input".into(), Box::new(io::stdin()), wanted);
        }
        let name = path.display().to_string();
        let mut file = File::open(path).map_err(|error| Failure::reading(&name, error))?;
        if file.metadata().is_ok_and(|about| about.is_file()) {
            let start = first_bytes(&name, &mut file)?;
            file.rewind().map_err(|error| Failure::reading(&name, error))?;
            if start.starts_with(npy::MAGIC) {
                return Ok(Self {
                    width: wanted.len(),
                    format: Format::Npy(npy::Npy::new(name, file, &wanted)?),
                });
            }
        }
        Self::new(name, Box::new(file), wanted)
    }

    fn new(name: String, mut stream: Box<dyn Read + Send>, wanted: Vec<String>) -> Result<Self> {
        let (width, start) = (wanted.len(), first_bytes(&name, &mut stream)?);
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
            Format::Table(Box::new(table::Table::new(lines, wanted)?))
        };
        Ok(Self { format, width })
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
        let rows = (BLOCK_NUMBERS / self.width).max(256);
        let numbers = match &mut self.format {
            Format::Table(table) => table.read(rows)?,
            Format::Npy(array) => array.read(rows)?,
        };
        let shape = (numbers.len() / self.width, self.width);
        Ok((shape.0 > 0).then(|| Array2::from_shape_vec(shape, numbers).expect("whole rows")))
    }
}

fn first_bytes(name: &str, stream: &mut impl Read) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    stream.take(8).read_to_end(&mut start).map_err(|error| Failure::reading(name, error))?;
    Ok(start)
}
