//! NumPy's `.npy` and `.npz` formats, for `f64`.

use ndarray::ArrayViewD;
use npyz::{NpyWriter, WriteOptions, WriterBuilder};
use std::io::{self, BufWriter, Seek, Write};
use zip::write::{SimpleFileOptions, ZipWriter};

/// Starts an array whose rows are counted when it is finished.
pub fn rows<W: Write + Seek>(out: W, columns: usize) -> io::Result<NpyWriter<f64, W>> {
    WriteOptions::new().default_dtype().writer(out).begin_2d(columns as u64)
}

pub fn write_archive(
    out: impl Write + Seek,
    arrays: &[(String, ArrayViewD<f64>)],
) -> io::Result<()> {
    let mut archive = ZipWriter::new(out);
    for (name, array) in arrays {
        archive.start_file(
            format!("{name}.npy"),
            SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored),
        )?;
        let shape: Vec<u64> = array.shape().iter().map(|&size| size as u64).collect();
        let options = WriteOptions::new().default_dtype().shape(&shape);
        let mut entry = options.writer(BufWriter::new(&mut archive)).begin_nd()?;
        entry.extend(array.iter().copied())?;
        entry.finish()?;
    }
    archive.finish()?;
    Ok(())
}
