//! NumPy's `.npy` and `.npz` formats, for `f64`.

use ndarray::ArrayViewD;
use std::io::{self, BufWriter, Seek, Write};
use zip::write::{SimpleFileOptions, ZipWriter};

/// The start of a `.npy` file. Its length does not depend on the number of rows, so that it can be
/// written again once they are counted.
pub fn header(shape: &[usize]) -> Vec<u8> {
    let sizes: String = shape.iter().map(|size| format!("{size}, ")).collect();
    let fields = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({sizes}), }}");
    let text = format!("{fields:<181}\n");
    [b"\x93NUMPY\x01\x00", &(text.len() as u16).to_le_bytes()[..], text.as_bytes()].concat()
}

pub fn write_numbers<'a>(
    out: &mut impl Write,
    numbers: impl IntoIterator<Item = &'a f64>,
) -> io::Result<()> {
    numbers.into_iter().try_for_each(|number| out.write_all(&number.to_le_bytes()))
}

pub fn write_archive(
    out: impl Write + Seek,
    arrays: &[(String, ArrayViewD<f64>)],
) -> io::Result<()> {
    let mut archive = ZipWriter::new(out);
    for (name, array) in arrays {
        archive.start_file(format!("{name}.npy"), SimpleFileOptions::default())?;
        let mut entry = BufWriter::new(&mut archive);
        entry.write_all(&header(array.shape()))?;
        write_numbers(&mut entry, array)?;
        entry.flush()?;
    }
    archive.finish()?;
    Ok(())
}
