//! Numbers, arrays and tables in C.

use crate::export::single;
use std::io::{self, Write};

/// The values in one string of a table. C99 promises strings of 4,095 characters, and lines as long.
const VALUES_A_STRING: usize = 128;

pub(super) fn type_name(is_double: bool) -> &'static str {
    if is_double { "double" } else { "float" }
}

pub(super) fn literal(number: f64, is_double: bool) -> String {
    let size = match (number.abs(), is_double) {
        (size, _) if size.is_nan() => format!("({})NAN", type_name(is_double)),
        (f64::INFINITY, _) => format!("({})INFINITY", type_name(is_double)),
        (size, true) => format!("{size:?}"),
        (size, false) => format!("{:?}f", single(size)),
    };
    if number < 0.0 { format!("(-{size})") } else { size }
}

pub(super) fn array(name: &str, numbers: &[f64], is_double: bool) -> String {
    let mut text =
        format!("static const {} {name}[{}] = {{\n", type_name(is_double), numbers.len());
    for line in numbers.chunks(8) {
        let line = Vec::from_iter(line.iter().map(|&number| literal(number, is_double)));
        text += &format!("    {},\n", line.join(", "));
    }
    text + "};\n"
}

/// A table's bytes as strings, which `entry` reads. A compiler takes minutes and gigabytes over
/// millions of literals.
pub(super) fn write_table(out: &mut dyn Write, name: &str, values: &[f32]) -> io::Result<()> {
    writeln!(out, "static const char {name}[][{}] = {{", 4 * VALUES_A_STRING + 1)?;
    let mut line = Vec::new();
    for values in values.chunks(VALUES_A_STRING) {
        line.push(b'"');
        for byte in values.iter().flat_map(|value| value.to_le_bytes()) {
            if byte.is_ascii_graphic() && !b"\"\\?".contains(&byte) {
                line.push(byte);
            } else {
                line.extend([b'\\', b'0' + (byte >> 6), b'0' + (byte >> 3 & 7), b'0' + (byte & 7)]);
            }
        }
        line.extend(b"\",\n");
        out.write_all(&line)?;
        line.clear();
    }
    writeln!(out, "}};")
}
