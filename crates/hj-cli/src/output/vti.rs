//! VTK's XML image format, which ParaView and VisIt open.

use super::escape_xml;
use base64::{engine::general_purpose::STANDARD, write::EncoderWriter};
use ndarray::ArrayViewD;
use std::io::{self, BufWriter, Write};

/// Values on a regular grid of up to three axes.
pub struct Image<'a> {
    /// The evenly spaced coordinates along each axis.
    pub axes: &'a [Vec<f64>],
    /// Arrays that describe the image as a whole.
    pub notes: Vec<(String, Vec<f64>)>,
    /// Arrays indexed by the axes and then by component. The first is shown by default.
    pub fields: Vec<(String, ArrayViewD<'a, f64>)>,
}

impl Image<'_> {
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let each_axis = |missing: &str, entry: fn(&[f64]) -> String| {
            [0, 1, 2]
                .map(|axis| self.axes.get(axis).map_or(missing.to_owned(), |nodes| entry(nodes)))
                .join(" ")
        };
        let extent = each_axis("0 0", |nodes| format!("0 {}", nodes.len() - 1));
        let origin = each_axis("0", |nodes| format!("{:?}", nodes[0]));
        let spacing = each_axis("1", |nodes| {
            format!("{:?}", (nodes[nodes.len() - 1] - nodes[0]) / (nodes.len() - 1) as f64)
        });
        writeln!(out, r#"<?xml version="1.0"?>"#)?;
        writeln!(
            out,
            r#"<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">"#
        )?;
        writeln!(
            out,
            r#"<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">"#
        )?;
        writeln!(out, "<FieldData>")?;
        for (name, values) in &self.notes {
            write_array(
                out,
                name,
                ndarray::aview1(values).insert_axis(ndarray::Axis(1)).into_dyn(),
            )?;
        }
        writeln!(out, "</FieldData>\n<Piece Extent=\"{extent}\">")?;
        writeln!(out, r#"<PointData Scalars="{}">"#, escape_xml(&self.fields[0].0))?;
        // VTK's first axis varies fastest.
        let order: Vec<usize> = (0..self.axes.len()).rev().chain([self.axes.len()]).collect();
        for (name, values) in &self.fields {
            write_array(out, name, values.view().permuted_axes(&order[..]))?;
        }
        writeln!(out, "</PointData>\n</Piece>\n</ImageData>\n</VTKFile>")
    }
}

fn write_array(out: &mut impl Write, name: &str, values: ArrayViewD<f64>) -> io::Result<()> {
    let (name, components) = (escape_xml(name), values.shape()[values.ndim() - 1]);
    let sizes = format!(
        r#"NumberOfComponents="{components}" NumberOfTuples="{}""#,
        values.len() / components
    );
    write!(out, r#"<DataArray type="Float64" Name="{name}" {sizes} format="binary">"#)?;
    let mut encoder = BufWriter::new(EncoderWriter::new(&mut *out, &STANDARD));
    encoder.write_all(&(8 * values.len() as u64).to_le_bytes())?;
    values.iter().try_for_each(|value| encoder.write_all(&value.to_le_bytes()))?;
    encoder.into_inner().map_err(|error| error.into_error())?.finish()?;
    writeln!(out, "</DataArray>")
}
