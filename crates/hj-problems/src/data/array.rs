//! Arrays from `.npy`, `.npz` and text files. Errors are phrases that follow the file's name.

use super::{Hints, MAX_VALUES, expect_within_limit, read_file, table};
use ndarray::{ArrayD, ArrayViewD, IxDyn, ShapeBuilder};
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar, WriteOptions, WriterBuilder};
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;
use zip::{ZipArchive, ZipWriter, write::SimpleFileOptions};

/// The header of a plain array is shorter, and has two brackets. Its parser's time grows fast with both.
const LONGEST_HEADER: usize = 4096;
const MOST_BRACKETS: usize = 8;

/// The array in the file at `path`, which is to cover `domain`. `name` picks one from an archive.
pub(crate) fn read_array(
    path: &Path,
    name: Option<&str>,
    domain: &[(f64, f64)],
    hints: &Hints,
    warnings: &mut Vec<String>,
) -> Result<ArrayD<f64>, String> {
    let unreadable = |error: io::Error| format!("cannot be read: {error}");
    if path.exists() && !path.is_file() {
        return Err("is not an ordinary file".into());
    }
    let (mut file, mut start) = (std::fs::File::open(path).map_err(unreadable)?, Vec::new());
    (&mut file).take(8).read_to_end(&mut start).and_then(|_| file.rewind()).map_err(unreadable)?;
    match (&start[..], name) {
        ([b'P', b'K', ..] | [0x93, b'N', ..], _) if *hints != Hints::default() => {
            Err("is not text, so it takes none of the keys for tables".into())
        }
        ([b'P', b'K', ..], _) => Archive::new(BufReader::new(file))?.choose(name),
        (_, Some(_)) => Err("is no .npz archive, so it takes no `array`".into()),
        ([0x93, b'N', b'U', b'M', b'P', b'Y', ..], _) => npy(BufReader::new(file)),
        ([0x80, 2..=5, ..], _) => Err(PICKLED.into()),
        (
            [0x89, b'P', b'N', b'G', ..]
            | [b'P', b'1'..=b'7', b'\n' | b'\r' | b' ', ..]
            | [b'B', b'M', _, _, _, _, 0, 0]
            | [0xFF, 0xD8, 0xFF, ..]
            | [b'I', b'I', 42, 0, ..]
            | [b'M', b'M', 0, 42, ..],
            _,
        ) => Err("is an image; give it as `map`".into()),
        (
            [0xD0, 0xCF, 0x11, 0xE0, ..] | [0x89, b'H', b'D', b'F', ..] | b"MATLAB 5" | b"MATLAB 7",
            _,
        ) => Err("is a workbook, or an HDF5 or MATLAB file; save the array as CSV or .npy".into()),
        _ => table::parse(&read_file(path, 8 * MAX_VALUES)?, domain, hints, warnings),
    }
}

const PICKLED: &str = "is pickled or holds Python objects, which are never loaded; save a plain array of numbers with numpy.save";

pub(super) struct Archive<R>(ZipArchive<R>);

impl<R: Read + Seek> Archive<R> {
    pub fn new(bytes: R) -> Result<Self, String> {
        ZipArchive::new(bytes).map(Self).map_err(|error| format!("is a damaged archive: {error}"))
    }

    /// Those of its arrays.
    pub fn names(&self) -> Vec<String> {
        self.stems(".npy")
    }

    /// The file `name`, which is no array.
    pub fn bytes(&mut self, name: &str) -> Result<Vec<u8>, String> {
        let mut bytes = Vec::new();
        let entry = self.0.by_name(name).map_err(io::Error::from);
        let read =
            entry.and_then(|entry| entry.take(8 * MAX_VALUES as u64).read_to_end(&mut bytes));
        read.map(|_| bytes).map_err(|error| format!("has no readable `{name}`: {error}"))
    }

    /// What comes before `suffix`, in the names of the files that have it.
    pub fn stems(&self, suffix: &str) -> Vec<String> {
        self.0
            .file_names()
            .flatten()
            .filter_map(|name| name.strip_suffix(suffix).map(str::to_owned))
            .collect()
    }

    pub fn read(&mut self, name: &str) -> Result<ArrayD<f64>, String> {
        let entry = self
            .0
            .by_name(&format!("{name}.npy"))
            .map_err(|error| format!("has no readable array `{name}`: {error}"))?;
        npy(entry).map_err(|cause| format!("has an array `{name}` that {cause}"))
    }

    fn choose(mut self, name: Option<&str>) -> Result<ArrayD<f64>, String> {
        let names = self.names();
        let listed = names[..names.len().min(20)].join(", ");
        match (name, &names[..]) {
            (_, []) => Err("is an archive with no array; save a workbook as CSV".into()),
            (Some(name), _) if names.iter().any(|other| other == name) => self.read(name),
            (Some(name), _) => Err(format!("has no array `{name}`, only {listed}")),
            (None, [only]) => self.read(only),
            (None, _) => {
                Err(format!("holds several arrays ({listed}); choose one with array = \"…\""))
            }
        }
    }
}

/// Reads the size before any values, so that an array past the limit is never unpacked.
fn npy(mut stream: impl Read) -> Result<ArrayD<f64>, String> {
    let damaged = |error: io::Error| format!("is cut short or damaged: {error}");
    let mut start = Vec::new();
    stream.by_ref().take(LONGEST_HEADER as u64).read_to_end(&mut start).map_err(damaged)?;
    let mut rest = &start[..];
    let text = start
        .get(10..)
        .and_then(|text| text.split(|&byte| byte == b'\n').next())
        .unwrap_or_default();
    if text.iter().filter(|byte| b"([{".contains(byte)).count() > MOST_BRACKETS {
        return Err("is not a plain array of numbers".into());
    } else if text.windows(3).any(|kind| kind == b"'|O") {
        return Err(PICKLED.into());
    }
    let header = NpyHeader::from_reader(&mut rest).map_err(damaged)?;
    let (count, (size, convert, is_big)) =
        (expect_within_limit(header.shape())?, element(&header.dtype())?);
    let (mut stream, mut values, mut block) = (rest.chain(stream), Vec::new(), Vec::new());
    while values.len() < count {
        block.resize(size * (count - values.len()).min(1 << 16), 0);
        stream.read_exact(&mut block).map_err(damaged)?;
        values.extend(block.chunks_exact_mut(size).map(|bytes| {
            if is_big {
                bytes.reverse();
            }
            convert(bytes)
        }));
    }
    // An archive checks its checksum at the end of an entry.
    if stream.read(&mut [0]).map_err(damaged)? > 0 {
        return Err("has more bytes than its header promises".into());
    }
    let shape = IxDyn(&Vec::from_iter(header.shape().iter().map(|&size| size as usize)));
    ArrayD::from_shape_vec(shape.set_f(header.order() == Order::Fortran), values)
        .map_err(|error| format!("has a wrong shape: {error}"))
}

/// An element's size, its value from little-endian bytes, and whether it is stored big-endian.
type Element = (usize, fn(&[u8]) -> f64, bool);

fn element(kind: &DType) -> Result<Element, String> {
    let unknown = || format!("holds {}, and not real numbers", kind.descr());
    let DType::Plain(plain) = kind else { return Err(unknown()) };
    let convert: fn(&[u8]) -> f64 = match (plain.type_char(), plain.size_field()) {
        (TypeChar::Bool | TypeChar::Uint, 1..=8) => |bytes| bits(bytes) as f64,
        (TypeChar::Int, 1..=8) => |bytes| {
            let unused = 128 - 8 * bytes.len();
            ((bits(bytes) << unused) as i128 >> unused) as f64
        },
        (TypeChar::Float, 2) => |bytes| half::f16::from_bits(bits(bytes) as u16).into(),
        (TypeChar::Float, 4) => |bytes| f32::from_bits(bits(bytes) as u32).into(),
        (TypeChar::Float, 8) => |bytes| f64::from_bits(bits(bytes) as u64),
        (TypeChar::Float, _) => {
            return Err(
                "holds long doubles, whose format differs between machines; save it as float64"
                    .into(),
            );
        }
        _ => return Err(unknown()),
    };
    Ok((plain.size_field() as usize, convert, plain.endianness() == Endianness::Big))
}

fn bits(bytes: &[u8]) -> u128 {
    bytes.iter().rfold(0, |all, &byte| all << 8 | u128::from(byte))
}

pub(super) fn write(
    archive: &mut ZipWriter<impl Write + Seek>,
    name: &str,
    values: ArrayViewD<f64>,
) -> io::Result<()> {
    archive.start_file(
        format!("{name}.npy"),
        SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored),
    )?;
    let shape = Vec::from_iter(values.shape().iter().map(|&size| size as u64));
    let mut entry = WriteOptions::new()
        .default_dtype()
        .shape(&shape)
        .writer(BufWriter::new(archive))
        .begin_nd()?;
    entry.extend(values.iter().copied())?;
    entry.finish()
}
