//! Reads NumPy's `.npy` files without holding them in memory.

use super::cells::shown;
use super::listed;
use crate::failure::{Failure, Result, refuse};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

pub const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_HEADER_BYTES: u32 = 1 << 16;

pub struct Npy {
    name: String,
    file: File,
    element: Element,
    column_major: bool,
    /// The offset of the first number.
    start: u64,
    rows: u64,
    columns: usize,
    next_row: u64,
}

struct Element {
    size: usize,
    big_endian: bool,
    /// From the element's bits.
    convert: fn(u64) -> f64,
}

impl Npy {
    pub fn new(name: String, mut file: File, wanted: &[String]) -> Result<Self> {
        let damaged = || Failure::Input(format!("{name}: the .npy header is damaged or cut short"));
        let (header, start) = read_header(&mut file).ok_or_else(damaged)?;
        let field = |key: &str| Some(header.split_once(key)?.1.split_once(':')?.1.trim_start());
        let (kind, order, shape) =
            (field("descr"), field("fortran_order"), field("shape").and_then(read_shape));
        let (Some(kind), Some(order), Some(shape)) = (kind, order, shape) else {
            return Err(damaged());
        };
        let Some(element) = kind
            .strip_prefix(['\'', '"'])
            .and_then(|rest| Element::named(rest.split(['\'', '"']).next()?))
        else {
            let kind = shown(kind.split(", 'fortran").next().unwrap_or(kind));
            refuse!(
                "{name}: the array holds {kind}; save a plain array of float64, float32 or integers"
            );
        };
        let columns = wanted.len();
        let rows = match shape[..] {
            [rows, given] if given == columns as u64 => rows,
            [given] if given == columns as u64 => 1,
            _ => refuse!(
                "{name}: the array has shape {shape:?}, but this run needs rows of {columns} numbers ({})",
                listed(wanted)
            ),
        };
        let length = file.metadata().map_err(|error| Failure::reading(&name, error))?.len();
        let promised = u128::from(start) + u128::from(rows) * (columns * element.size) as u128;
        if promised != u128::from(length) {
            refuse!(
                "{name} has {length} bytes, but its header promises {promised}: it is cut short, or holds several arrays"
            );
        }
        let column_major = order.starts_with("True");
        Ok(Self { name, file, element, column_major, start, rows, columns, next_row: 0 })
    }

    /// The numbers of up to `rows` rows, row by row.
    pub fn read(&mut self, rows: usize) -> Result<Vec<f64>> {
        let (first, columns) = (self.next_row, self.columns);
        let rows = (self.rows - first).min(rows as u64) as usize;
        let numbers = self.block(rows).map_err(|error| Failure::reading(&self.name, error))?;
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
        if !self.column_major {
            return self.stretch(self.next_row * self.columns as u64, rows * self.columns);
        }
        let columns = (0..self.columns as u64)
            .map(|column| self.stretch(column * self.rows + self.next_row, rows));
        let columns = columns.collect::<io::Result<Vec<_>>>()?;
        Ok((0..rows).flat_map(|row| columns.iter().map(move |column| column[row])).collect())
    }

    fn stretch(&mut self, first: u64, count: usize) -> io::Result<Vec<f64>> {
        let mut bytes = vec![0; count * self.element.size];
        self.file.seek(SeekFrom::Start(self.start + first * self.element.size as u64))?;
        self.file.read_exact(&mut bytes)?;
        Ok(bytes.chunks_exact(self.element.size).map(|bytes| self.element.value(bytes)).collect())
    }
}

impl Element {
    fn named(name: &str) -> Option<Self> {
        let (size, convert): (usize, fn(u64) -> f64) = match name.strip_prefix(['<', '>', '|'])? {
            "f8" => (8, f64::from_bits),
            "f4" => (4, |bits| f32::from_bits(bits as u32).into()),
            "i8" => (8, |bits| bits as i64 as f64),
            "i4" => (4, |bits| (bits as i32).into()),
            "i2" => (2, |bits| (bits as i16).into()),
            "i1" => (1, |bits| (bits as i8).into()),
            unsigned @ ("u1" | "u2" | "u4" | "u8") => {
                (unsigned[1..].parse().ok()?, |bits| bits as f64)
            }
            _ => return None,
        };
        Some(Self { size, big_endian: name.starts_with('>'), convert })
    }

    fn value(&self, bytes: &[u8]) -> f64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        (self.convert)(if self.big_endian {
            bytes.iter().fold(0, append)
        } else {
            bytes.iter().rfold(0, append)
        })
    }
}

/// The header's text, and the offset at which it ends.
fn read_header(file: &mut File) -> Option<(String, u64)> {
    let (mut start, mut length) = ([0; 8], [0; 4]);
    file.read_exact(&mut start).ok()?;
    file.read_exact(&mut length[..if start[6] == 1 { 2 } else { 4 }]).ok()?;
    let length = Some(u32::from_le_bytes(length)).filter(|&length| length <= MAX_HEADER_BYTES)?;
    let mut header = vec![0; length as usize];
    file.read_exact(&mut header).ok()?;
    Some((String::from_utf8(header).ok()?, file.stream_position().ok()?))
}

fn read_shape(text: &str) -> Option<Vec<u64>> {
    let sizes = text.strip_prefix('(')?.split_once(')')?.0.split(',').map(str::trim);
    sizes.filter(|size| !size.is_empty()).map(|size| size.parse().ok()).collect()
}
