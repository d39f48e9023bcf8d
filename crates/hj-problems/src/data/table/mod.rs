//! A table of numbers in text, as spreadsheets, pandas, R, MATLAB and NumPy save it.
//!
//! Such a file does not say which of its cells are labels, or what a comma means. What its content
//! settles is read; anything else is refused, or warned of, with the key that settles it. Errors and
//! warnings are phrases that follow the file's name.

mod labels;
mod long;
mod notation;
mod sheet;

use super::MAX_VALUES;
use crate::encoding::decode;
use crate::points::cells::shown;
use labels::Labels;
use ndarray::{Array2, ArrayD};
use notation::Notation;
use sheet::Sheet;

/// What the keys of an entry say about its table. `None` leaves it to the content.
#[derive(Default, PartialEq)]
pub(crate) struct Hints {
    /// Whether the first row holds labels.
    pub header: Option<bool>,
    /// Whether the first column does.
    pub index: Option<bool>,
    pub decimal: Option<char>,
    /// Whether rows and columns with no value at all are no part of the table.
    pub skip_empty: bool,
    /// Whether each row is one node, with its coordinates and its value.
    pub long: Option<bool>,
    /// Which columns those are.
    pub columns: Option<Vec<Column>>,
}

#[derive(PartialEq)]
pub(crate) enum Column {
    Named(String),
    /// Counted from 1.
    Numbered(usize),
}

/// Rows go with the first argument. If `domain` has one axis, the table may be a row or a column.
pub(super) fn parse(
    bytes: &[u8],
    domain: &[(f64, f64)],
    hints: &Hints,
    warnings: &mut Vec<String>,
) -> Result<ArrayD<f64>, String> {
    let text = decode(bytes).0.replace("\r\n", "\n");
    let mut sheet = Sheet::new(&text, hints)?;
    let header = sheet.take_header(hints.header)?;
    sheet.drop_empty(header.as_deref(), hints, warnings)?;
    if sheet.rows.len() * sheet.width > MAX_VALUES {
        return Err(format!("is past the limit of {MAX_VALUES} numbers"));
    }
    let notation = Notation::of(&sheet, hints.decimal, warnings)?;
    let table = Table { sheet, header, notation };
    if hints.long.unwrap_or(hints.columns.is_some()) {
        return long::read(&table, domain, hints.columns.as_deref(), warnings);
    } else if hints.long.is_none() {
        long::expect_matrix(&table)?;
    }
    let labels = Labels::of(&table, hints, warnings)?;
    let values = table.numbers(labels.rows, &Vec::from_iter(labels.columns..table.sheet.width))?;
    if values.is_empty() {
        return Err("has labels, but no values".into());
    }
    let is_line = domain.len() == 1 && values.shape().contains(&1);
    labels.compare_with(domain, warnings);
    Ok(if is_line { values.into_flat().into_dyn() } else { values.into_dyn() })
}

/// Cells that can be read as numbers.
struct Table<'a> {
    sheet: Sheet<'a>,
    /// A row above those of the sheet that is certain to hold labels.
    header: Option<Vec<&'a str>>,
    notation: Notation,
}

impl Table<'_> {
    /// These columns of the rows from `first` on.
    fn numbers(&self, first: usize, columns: &[usize]) -> Result<Array2<f64>, String> {
        let rows = &self.sheet.rows[first..];
        let mut values = Vec::with_capacity(rows.len() * columns.len());
        for row in rows {
            let cells = self.sheet.cells(row);
            for &column in columns {
                let place =
                    || format!("line {}, column {}", row.line, self.sheet.number_of(column));
                values.push(self.notation.number(cells[column]).ok_or_else(|| {
                    match cells[column] {
                        "" => format!("has no value on {}", place()),
                        cell => format!(
                            "has {} on {}, which is not a finite number",
                            shown(cell),
                            place()
                        ),
                    }
                })?);
            }
        }
        Ok(Array2::from_shape_vec((rows.len(), columns.len()), values).expect("whole rows"))
    }
}
