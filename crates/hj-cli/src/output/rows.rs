//! Streams a table of numbers as CSV or `.npy`.

use super::{OutputFile, extension, npy, print};
use crate::failure::Result;
use ndarray::ArrayView2;
use std::io::{Seek, Write};
use std::path::Path;

pub struct RowWriter {
    /// None for standard output.
    file: Option<OutputFile>,
    is_npy: bool,
    shape: [usize; 2],
    /// CSV not yet written. The header waits here, so that a bad first row leaves no output.
    text: String,
}

impl RowWriter {
    pub fn create(path: Option<&Path>, names: &[String]) -> Result<Self> {
        let path = path.filter(|path| *path != Path::new("-"));
        let is_npy = path.map(|path| extension(path, ["csv", "npy"])).transpose()? == Some("npy");
        let (mut file, shape) = (path.map(OutputFile::create).transpose()?, [0, names.len()]);
        if let Some(file) = file.as_mut().filter(|_| is_npy) {
            file.write(|out| out.write_all(&npy::header(&shape)))?;
        }
        Ok(Self { file, is_npy, shape, text: names.join(",") + "\n" })
    }

    pub fn write(&mut self, rows: ArrayView2<f64>) -> Result {
        self.shape[0] += rows.nrows();
        if let Some(file) = self.file.as_mut().filter(|_| self.is_npy) {
            return file.write(|out| npy::write_numbers(out, rows));
        }
        let mut digits = zmij::Buffer::new();
        for row in rows.rows() {
            row.iter().for_each(|&number| self.text.extend([digits.format(number), ","]));
            self.text.pop();
            self.text.push('\n');
        }
        self.write_text()
    }

    pub fn finish(mut self) -> Result {
        match &mut self.file {
            Some(file) if self.is_npy => file.write(|out| {
                out.rewind().and_then(|()| out.write_all(&npy::header(&self.shape)))
            })?,
            _ => self.write_text()?,
        }
        self.file.map_or(Ok(()), OutputFile::finish)
    }

    fn write_text(&mut self) -> Result {
        match &mut self.file {
            Some(file) => file.write(|out| out.write_all(self.text.as_bytes()))?,
            None => print(&self.text)?,
        }
        self.text.clear();
        Ok(())
    }
}
