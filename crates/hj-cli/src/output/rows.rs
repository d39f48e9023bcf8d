//! Streams a table of numbers as CSV or `.npy`.

use super::{Kept, OutputFile, extension, npy, print};
use crate::failure::Result;
use ndarray::ArrayView2;
use npyz::NpyWriter;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

pub enum RowWriter {
    /// With no file, to standard output. The header waits in the text, so that a bad first row leaves no output.
    Csv(Option<OutputFile>, String),
    Npy(OutputFile, Box<NpyWriter<f64, BufWriter<File>>>),
}

impl RowWriter {
    pub fn create(path: Option<&Path>, names: &[String], kept: Kept) -> Result<Self> {
        let path = path.filter(|path| *path != Path::new("-"));
        let is_npy = path.map(|path| extension(path, ["csv", "npy"])).transpose()? == Some("npy");
        match path.map(|path| OutputFile::create(path, kept)).transpose()? {
            Some(mut file) if is_npy => {
                let array = file.write(|out| {
                    npy::rows(BufWriter::new(out.get_ref().try_clone()?), names.len())
                })?;
                Ok(Self::Npy(file, Box::new(array)))
            }
            file => Ok(Self::Csv(file, names.join(",") + "\n")),
        }
    }

    pub fn write(&mut self, rows: ArrayView2<f64>) -> Result {
        let (file, text) = match self {
            Self::Npy(file, array) => return file.write(|_| array.extend(rows.iter().copied())),
            Self::Csv(file, text) => (file, text),
        };
        let mut digits = zmij::Buffer::new();
        for row in rows.rows() {
            row.iter().for_each(|&number| text.extend([digits.format(number), ","]));
            text.pop();
            text.push('\n');
        }
        match file {
            Some(file) => file.write(|out| out.write_all(text.as_bytes()))?,
            None => print(text)?,
        }
        text.clear();
        Ok(())
    }

    pub fn finish(mut self) -> Result {
        self.write(ndarray::Array2::zeros((0, 0)).view())?;
        match self {
            Self::Csv(file, _) => file.map_or(Ok(()), OutputFile::finish),
            Self::Npy(mut file, array) => {
                file.write(|_| array.finish()).and_then(|()| file.finish())
            }
        }
    }
}
