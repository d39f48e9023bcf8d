//! A matrix of numbers in text, as spreadsheets, NumPy and pandas save it.

use super::MAX_VALUES;
use crate::error::shortened;
use crate::file::decode;
use ndarray::ArrayD;

/// Rows go with the first argument. With one of `axes`, it may be a row or a column.
pub(super) fn parse(bytes: &[u8], axes: usize) -> Result<ArrayD<f64>, String> {
    let text = decode(bytes).0.replace("\r\n", "\n");
    let is_content = |line: &str| {
        let is_comment =
            line.starts_with(['#', '%']) && !line.starts_with("#N") && !line.contains('!');
        !is_comment
            && !line.starts_with("sep=")
            && line.chars().any(|c| !c.is_whitespace() && !",;\"\u{1a}\u{feff}".contains(c))
    };
    let lines = text.split(['\n', '\r']).zip(1..).filter(|(line, _)| is_content(line.trim_start()));
    let mut lines = lines.peekable();
    let sample = Vec::from_iter(lines.clone().take(3).map(|(line, _)| line));
    let separator = separator(sample.last().ok_or("is empty")?, axes == 1 && sample.len() > 1);

    // A first line of words is a header. With an empty corner, it and the first column are labels.
    let first = cells(sample[0], separator);
    let has_labels = separator != ' '
        && first.len() > 1
        && first[0].is_empty()
        && sample.len() > 1
        && counts_up(&first[1..]);
    if has_labels
        || (sample.len() > 1
            && first.iter().all(|cell| number(cell).is_none() && !cell.starts_with('#')))
    {
        lines.next();
    }
    let (mut values, mut width) = (Vec::new(), None);
    for (line, at) in lines {
        let row = cells(line, separator);
        let (count, model) = *width.get_or_insert((row.len(), at));
        if row.len() != count {
            return Err(format!(
                "has {} cells on line {at}, but {count} on line {model}",
                row.len()
            ));
        } else if values.len() + count > MAX_VALUES {
            return Err(format!("is past the limit of {MAX_VALUES} numbers"));
        }
        for (cell, column) in row.into_iter().zip(1..).skip(has_labels.into()) {
            let value = number(cell).filter(|value| value.is_finite());
            values.push(value.ok_or_else(|| {
                format!(
                    "has `{}` on line {at}, column {column}, which is not a finite number",
                    shortened(cell)
                )
            })?);
        }
    }
    let columns = width.map_or(1, |(count, _)| count - usize::from(has_labels)).max(1);
    let shape = match values.len() / columns {
        rows if axes == 1 && (rows == 1 || columns == 1) => vec![values.len()],
        rows => vec![rows, columns],
    };
    Ok(ArrayD::from_shape_vec(shape, values).expect("whole rows"))
}

/// What separates the cells of `line`. In a single column, a comma is a decimal sign.
fn separator(line: &str, is_a_column: bool) -> char {
    let unquoted: String = line.trim().split('"').step_by(2).collect::<Vec<_>>().join("0");
    let words = || unquoted.split_whitespace();
    let has_decimal_commas = !unquoted.contains('.')
        && (is_a_column && !unquoted.contains(',') || words().count() > 1)
        && words().all(|word| {
            word.matches(',').count() <= 1 && !word.ends_with(',') && !word.starts_with(',')
        });
    let is_used = |&separator: &char| {
        unquoted.contains(separator) && (separator != ',' || !has_decimal_commas)
    };
    ['\t', ';', ',', '|'].into_iter().find(is_used).unwrap_or(' ')
}

/// The cells without padding and quotes, up to the last that is not empty.
fn cells(line: &str, separator: char) -> Vec<&str> {
    let mut is_quoted = false;
    let parts = line.split(|c: char| {
        is_quoted ^= c == '"';
        !is_quoted && (c == separator || (separator == ' ' && c.is_whitespace()))
    });
    let bare = parts.map(|cell| {
        cell.trim_matches(|c: char| c.is_whitespace() || "\"'\u{feff}\u{200b}".contains(c))
    });
    let mut cells = Vec::from_iter(bare.filter(|cell| separator != ' ' || !cell.is_empty()));
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}

/// Whether the cells are labels: words, or numbers that rise. A row that lacks its first value is no header.
fn counts_up(cells: &[&str]) -> bool {
    let numbers: Option<Vec<f64>> = cells.iter().map(|cell| number(cell)).collect();
    numbers.is_none_or(|numbers| {
        numbers.iter().zip(0..).all(|(&label, index)| label == f64::from(index))
    })
}

fn number(cell: &str) -> Option<f64> {
    cell.parse().or_else(|_| cell.replace(',', ".").replace(['−', '–'], "-").parse()).ok()
}
