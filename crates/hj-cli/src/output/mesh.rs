//! Meshes, as binary PLY and STL.

use hj_train::Contour;
use std::io::{self, Write};

/// A curve lies in the plane z = 0, and has edges in place of faces.
pub fn write_ply(
    out: &mut impl Write,
    Contour { vertices, faces, .. }: &Contour,
) -> io::Result<()> {
    let is_curve = faces.ncols() == 2;
    writeln!(out, "ply\nformat binary_little_endian 1.0\nelement vertex {}", vertices.nrows())?;
    writeln!(out, "property double x\nproperty double y\nproperty double z")?;
    match is_curve {
        true => writeln!(
            out,
            "element edge {}\nproperty int vertex1\nproperty int vertex2",
            faces.nrows()
        ),
        false => {
            writeln!(out, "element face {}\nproperty list uchar int vertex_indices", faces.nrows())
        }
    }?;
    writeln!(out, "end_header")?;
    for vertex in vertices.outer_iter() {
        (0..3)
            .try_for_each(|axis| out.write_all(&vertex.get(axis).unwrap_or(&0.0).to_le_bytes()))?;
    }
    for face in faces.outer_iter() {
        out.write_all(if is_curve { &[] } else { &[3] })?;
        face.iter().try_for_each(|&vertex| out.write_all(&(vertex as i32).to_le_bytes()))?;
    }
    Ok(())
}

pub fn write_stl(
    out: &mut impl Write,
    Contour { vertices, faces, .. }: &Contour,
) -> io::Result<()> {
    write!(out, "{:80}", "A level set, written by hj export")?;
    out.write_all(&(faces.nrows() as u32).to_le_bytes())?;
    for face in faces.outer_iter() {
        let corners @ [first, ..] =
            [0, 1, 2].map(|at| [0, 1, 2].map(|axis| vertices[[face[at], axis]]));
        let [a, b] = [1, 2].map(|at| [0, 1, 2].map(|axis| corners[at][axis] - first[axis]));
        let normal = [[1, 2], [2, 0], [0, 1]].map(|[i, j]| a[i] * b[j] - a[j] * b[i]);
        let length = normal.into_iter().fold(f64::MIN_POSITIVE, f64::hypot);
        for number in normal.map(|part| part / length).iter().chain(corners.as_flattened()) {
            out.write_all(&(*number as f32).to_le_bytes())?;
        }
        out.write_all(&[0; 2])?;
    }
    Ok(())
}
