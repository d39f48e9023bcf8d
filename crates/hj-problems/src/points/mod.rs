//! Reads point files as people save them, a block of rows at a time: tables of text in any common
//! encoding and with any separator, and `.npy` arrays.
//!
//! ```
//! use hj_problems::points::{Columns, PointReader};
//!
//! let problem = hj_problems::catalogue::load("burgers", &hj_problems::Overrides::new().dim(2))?;
//! let text = "x2;x1\n0,5;-1\n".as_bytes();
//! let reader = PointReader::new("starts", text, Columns::of(&problem).time_optional())?;
//! assert_eq!(reader.states()?, ndarray::array![[-1.0, 0.5]]);
//! # Ok::<(), hj_problems::Error>(())
//! ```

pub(crate) mod cells;
mod columns;
mod layout;
mod lines;
mod npy;
mod table;
#[cfg(test)]
mod tests;

pub use columns::Columns;

use crate::Error;
use ndarray::{Array2, s};
use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::Path;

/// The numbers in a block, which bounds the reader's memory.
const BLOCK_NUMBERS: usize = 1 << 15;
/// The most numbers that are read at once, as states.
const MAX_STATE_NUMBERS: usize = 1 << 24;

type Result<T = ()> = std::result::Result<T, Error>;

/// Returns from the function with an error.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::Error::new(format!($($message)*)))
    };
}
use refuse;

/// An open file of points. Errors name the file, the line and the column.
pub struct PointReader {
    name: String,
    dim: usize,
    format: Format,
    /// The columns that were found, as they are to be called in the output.
    names: Vec<String>,
}

enum Format {
    Table(Box<table::Table>),
    Npy(npy::Npy),
}

impl PointReader {
    /// Opens a file to read the `wanted` columns.
    ///
    /// # Errors
    /// If it cannot be read, or its top does not say where those columns are.
    pub fn open(path: &Path, wanted: Columns) -> Result<Self> {
        let name = path.display().to_string();
        let mut file = File::open(path).map_err(|error| unreadable(&name, error))?;
        if file.metadata().is_ok_and(|about| about.is_file()) {
            let start = first_bytes(&name, &mut file)?;
            file.rewind().map_err(|error| unreadable(&name, error))?;
            if start.starts_with(npy::MAGIC) {
                let array = npy::Npy::new(name.clone(), file, &wanted)?;
                return Ok(Self::of(name, Format::Npy(array), &wanted));
            }
        }
        Self::new(&name, file, wanted)
    }

    /// Reads from a stream, which messages call `name`.
    ///
    /// # Errors
    /// As for [`open`](Self::open).
    pub fn new(
        name: &str,
        mut stream: impl Read + Send + 'static,
        wanted: Columns,
    ) -> Result<Self> {
        let start = first_bytes(name, &mut stream)?;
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
            let file = spooled.map_err(|error| {
                Error::new(format!("cannot write a temporary copy of {name}: {error}"))
            })?;
            Format::Npy(npy::Npy::new(name.into(), file, &wanted)?)
        } else {
            let lines = lines::Lines::new(name.into(), &start, Box::new(stream));
            Format::Table(Box::new(table::Table::new(lines, &wanted)?))
        };
        Ok(Self::of(name.into(), format, &wanted))
    }

    fn of(name: String, format: Format, wanted: &Columns) -> Self {
        let names = match &format {
            Format::Table(table) => table.names(),
            Format::Npy(array) => &wanted.names[..array.columns],
        };
        Self { name, dim: wanted.dim, names: names.to_vec(), format }
    }

    /// The columns that were found: the states as the file calls them, and then any `t` and `u`.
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
    ///
    /// # Errors
    /// At a row that is not a point.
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

    /// The states of all the rows that are left, without their times.
    ///
    /// # Errors
    /// At a row that is not a point, if there is no row, or past 2²⁴ numbers.
    pub fn states(mut self) -> Result<Array2<f64>> {
        let mut numbers = Vec::new();
        while let Some(block) = self.next_block()? {
            numbers.extend(block.slice(s![.., ..self.dim]));
            if numbers.len() > MAX_STATE_NUMBERS {
                refuse!("{} is past the limit of {MAX_STATE_NUMBERS} numbers", self.name);
            }
        }
        if numbers.is_empty() {
            refuse!("{} has no row of states", self.name);
        }
        let shape = (numbers.len() / self.dim, self.dim);
        Ok(Array2::from_shape_vec(shape, numbers).expect("whole rows"))
    }
}

fn unreadable(name: &str, error: io::Error) -> Error {
    Error::new(format!("cannot read {name}: {error}"))
}

fn first_bytes(name: &str, stream: &mut impl Read) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    stream.take(8).read_to_end(&mut start).map_err(|error| unreadable(name, error))?;
    Ok(start)
}
