//! Reads NumPy's `.npy` files without holding them in memory.

use super::cells::shown;
use super::{Columns, Result, refuse, unreadable};
use npyz::{Deserialize, NpyFile, NpyHeader, Order};
use std::fs::File;
use std::io::{self, BufReader, Read, Seek};

pub const MAGIC: &[u8] = b"\x93NUMPY";
/// The header of a plain array is far shorter, and has two brackets. The parser's time grows fast with both.
const MAX_HEADER_BYTES: usize = 4096;
const MAX_BRACKETS: usize = 8;

/// Reads a number of elements, from the one at a given index on.
type Elements = Box<dyn FnMut(u64, usize) -> io::Result<Vec<f64>> + Send>;

pub struct Npy {
    name: String,
    elements: Elements,
    order: Order,
    rows: u64,
    pub columns: usize,
    next_row: u64,
}

impl Npy {
    pub fn new(name: String, mut file: File, wanted: &Columns) -> Result<Self> {
        let Some((header, start)) = read_header(&mut file) else {
            refuse!(
                "{name}: the .npy header is damaged or cut short, or is not that of a plain array"
            );
        };
        let (shape, length) = (header.shape(), file.metadata().map_or(0, |about| about.len()));
        let kind = header.dtype().descr();
        let open = match kind.trim_matches('\'').trim_start_matches(['<', '>', '|']) {
            "f8" => elements::<f64>(|value| value),
            "f4" => elements::<f32>(f64::from),
            "i8" => elements::<i64>(|value| value as f64),
            "i4" => elements::<i32>(f64::from),
            "i2" => elements::<i16>(f64::from),
            "i1" => elements::<i8>(f64::from),
            "u8" => elements::<u64>(|value| value as f64),
            "u4" => elements::<u32>(f64::from),
            "u2" => elements::<u16>(f64::from),
            "u1" => elements::<u8>(f64::from),
            _ => refuse!(
                "{name}: the array holds {}; save a plain array of float64, float32 or integers",
                shown(&kind)
            ),
        };
        let (rows, columns) = match shape[..] {
            [rows, given] if wanted.takes(given as usize) => (rows, given as usize),
            [rows] if wanted.takes(1) => (rows, 1),
            [given] if wanted.takes(given as usize) => (1, given as usize),
            _ => refuse!(
                "{name}: the array has shape {shape:?}, but this run needs rows of {} numbers ({})",
                wanted.required().len(),
                wanted.listed(wanted.required())
            ),
        };
        let row_bytes = columns * header.dtype().num_bytes().unwrap_or(0);
        let promised = u128::from(start) + u128::from(rows) * row_bytes as u128;
        if promised != u128::from(length) {
            refuse!(
                "{name} has {length} bytes, but its header promises {promised}: it is cut short, or holds several arrays"
            );
        }
        let (order, array) = (header.order(), NpyFile::with_header(header, BufReader::new(file)));
        let elements = open(array).map_err(|error| unreadable(&name, error))?;
        Ok(Self { name, elements, order, rows, columns, next_row: 0 })
    }

    /// The numbers of up to `rows` rows, row by row.
    pub fn read(&mut self, rows: usize) -> Result<Vec<f64>> {
        let (first, columns) = (self.next_row, self.columns);
        let rows = (self.rows - first).min(rows as u64) as usize;
        let numbers = self.block(rows).map_err(|error| unreadable(&self.name, error))?;
        if let Some(at) = numbers.iter().position(|number| !number.is_finite()) {
            let (row, column) = (first + (at / columns) as u64 + 1, at % columns + 1);
            refuse!(
                "{}, row {row}, column {column}: {} is not a finite number",
                self.name,
                numbers[at]
            );
        }
        self.next_row += rows as u64;
        Ok(numbers)
    }

    fn block(&mut self, rows: usize) -> io::Result<Vec<f64>> {
        if self.order == Order::C {
            return (self.elements)(self.next_row * self.columns as u64, rows * self.columns);
        }
        let columns = (0..self.columns as u64)
            .map(|column| (self.elements)(column * self.rows + self.next_row, rows));
        let columns = columns.collect::<io::Result<Vec<_>>>()?;
        Ok((0..rows).flat_map(|row| columns.iter().map(move |column| column[row])).collect())
    }
}

type Opener = Box<dyn FnOnce(NpyFile<BufReader<File>>) -> io::Result<Elements>>;

fn elements<T: Deserialize<TypeReader: Send> + 'static>(convert: fn(T) -> f64) -> Opener {
    Box::new(move |array| {
        let mut reader = array.data::<T>().map_err(io::Error::other)?;
        Ok(Box::new(move |first, count| {
            reader.seek_to(first)?;
            reader.by_ref().take(count).map(|element| element.map(convert)).collect()
        }))
    })
}

/// The header, and the offset at which it ends and where `file` is left.
fn read_header(file: &mut File) -> Option<(NpyHeader, u64)> {
    let mut start = Vec::new();
    file.take(MAX_HEADER_BYTES as u64).read_to_end(&mut start).ok()?;
    // After the magic and the version comes the header's length, in two bytes or in four.
    let (length, text) = start.get(8..)?.split_at_checked(if start[6] == 1 { 2 } else { 4 })?;
    let text = text.get(..length.iter().rfold(0, |all, &byte| all << 8 | usize::from(byte)))?;
    let brackets = text.iter().filter(|byte| b"([{".contains(byte)).count();
    let mut rest = &start[..];
    let header = (brackets <= MAX_BRACKETS).then(|| NpyHeader::from_reader(&mut rest).ok())??;
    Some((header, file.seek(io::SeekFrom::Start((start.len() - rest.len()) as u64)).ok()?))
}
