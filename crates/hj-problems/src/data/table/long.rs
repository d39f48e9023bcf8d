//! Tables in long form, in which each row is a node: its coordinates, and then its value.

use super::labels::{expect_nodes, misplaced};
use super::{Column, MAX_VALUES, Table};
use crate::points::cells::{self, shown};
use ndarray::{Array2, ArrayD, ArrayView1, Axis};

/// A wider table is taken for a matrix: there is room for an index, four coordinates and three values.
const WIDEST: usize = 8;
/// In fewer rows, small whole numbers may pair up by chance.
const TELLING_ROWS: usize = 12;

/// The array whose nodes the rows list, in any order. `chosen` are the columns of its arguments and its value.
pub(super) fn read(
    table: &Table,
    domain: &[(f64, f64)],
    chosen: Option<&[Column]>,
    warnings: &mut Vec<String>,
) -> Result<ArrayD<f64>, String> {
    let columns = match chosen {
        Some(chosen) => {
            chosen.iter().map(|column| find(table, column)).collect::<Result<_, _>>()?
        }
        None => Vec::from_iter(0..table.sheet.width),
    };
    let axes = columns.len().saturating_sub(1);
    if !(1..=hj_ad::Table::MAX_AXES).contains(&axes) || ![1, axes].contains(&domain.len()) {
        return Err(format!(
            "is read by {} columns, but needs one for each axis of `domain` and one for the value: choose them with columns = [\"x\", \"y\", \"value\"], by name or by number",
            columns.len()
        ));
    }
    let rows = table.numbers(0, &columns)?;
    let nodes = Vec::from_iter(rows.columns().into_iter().take(axes).map(distinct));
    for (axis, places) in nodes.iter().enumerate() {
        let column = table.sheet.number_of(columns[axis]);
        expect_nodes(places).map_err(|flaw| {
            format!("has coordinates in column {column} that {flaw}: resample it on a regular grid")
        })?;
        let ends = domain[axis.min(domain.len() - 1)];
        warnings.extend(misplaced(&format!("the nodes of column {column}"), places, axis, ends));
    }
    let shape = Vec::from_iter(nodes.iter().map(Vec::len));
    let count = shape.iter().fold(1_usize, |count, &size| count.saturating_mul(size));
    if count > rows.nrows().min(MAX_VALUES) {
        return Err(format!(
            "has {} rows, but its coordinates span a grid of {count} nodes (shape {shape:?}): give every node a value",
            rows.nrows()
        ));
    }
    let mut values = ArrayD::from_elem(shape, f64::NAN);
    for (row, source) in rows.rows().into_iter().zip(&table.sheet.rows) {
        let node = Vec::from_iter(nodes.iter().zip(row).map(|(places, at)| rank(places, *at)));
        if !std::mem::replace(&mut values[&node[..]], row[axes]).is_nan() {
            return Err(format!("gives a node a second value on line {}", source.line));
        }
    }
    Ok(values)
}

fn find(table: &Table, column: &Column) -> Result<usize, String> {
    let Table { sheet, header, .. } = table;
    match column {
        Column::Numbered(number) => (0..sheet.width)
            .find(|&column| sheet.number_of(column) == *number)
            .ok_or_else(|| format!("has no column {number}")),
        Column::Named(name) => {
            let names = header.as_ref().map_or(Vec::new(), |header| sheet.in_use(header));
            let mut places = (0..names.len()).filter(|&column| names[column] == name);
            match (places.next(), places.next()) {
                (Some(column), None) => Ok(column),
                (Some(_), Some(_)) => Err(format!("has two columns called {}", shown(name))),
                _ => Err(format!(
                    "has no column {}: its header is {}",
                    shown(name),
                    shown(&names.join(", "))
                )),
            }
        }
    }
}

/// Refuses a table that seems to be in long form, since it does not say which argument each column is.
pub(super) fn expect_matrix(table: &Table) -> Result<(), String> {
    let width = table.sheet.width;
    if !(3..=WIDEST).contains(&width) || !(names_coordinates(table) || lists_a_grid(table)) {
        return Ok(());
    }
    Err("seems to list one node in each row, as x, y, value: add long = true if its columns are the arguments in order and then the value, or name those with columns = [\"x\", \"y\", \"value\"]; add long = false if it is a matrix".into())
}

fn names_coordinates(table: &Table) -> bool {
    let names = Vec::from_iter(table.header.iter().flatten().map(|cell| cells::name(cell)));
    let has = |name: &&str| names.iter().any(|other| other == name);
    let pairs = [["x", "y"], ["x", "z"], ["lon", "lat"], ["longitude", "latitude"]];
    // `x1, x2, x3` are likelier the columns of a matrix.
    pairs.iter().any(|pair| pair.iter().all(has)) || (["x1", "x2"].iter().all(has) && !has(&"x3"))
}

/// Whether some columns side by side hold most combinations of their values, and each once.
fn lists_a_grid(table: &Table) -> bool {
    let Table { sheet, notation, header } = table;
    let mut numbers = Array2::zeros((sheet.rows.len(), sheet.width));
    for (mut numbers, row) in numbers.rows_mut().into_iter().zip(&sheet.rows) {
        let cells = sheet.cells(row).into_iter();
        numbers
            .iter_mut()
            .zip(cells)
            .for_each(|(to, cell)| *to = notation.number(cell).unwrap_or(0.0));
    }
    let rows = numbers.nrows();
    let nodes = Vec::from_iter(numbers.axis_iter(Axis(1)).map(distinct));
    let is_grid = |columns: std::ops::Range<usize>| {
        let sizes = || nodes[columns.clone()].iter().map(Vec::len);
        let count = sizes().fold(1_usize, usize::saturating_mul);
        let is_plausible = match rows >= TELLING_ROWS {
            true => (rows..=rows + rows / 2).contains(&count),
            false => {
                let is_sorted = |column: usize| numbers.column(column).iter().is_sorted();
                count == rows && (header.is_some() || rows > 4) && columns.clone().any(is_sorted)
            }
        };
        if !is_plausible || sizes().any(|size| size < 2) {
            return false;
        }
        let mut is_taken = vec![false; count];
        numbers.rows().into_iter().all(|row| {
            let node = columns.clone().fold(0, |node, column| {
                node * nodes[column].len() + rank(&nodes[column], row[column])
            });
            !std::mem::replace(&mut is_taken[node], true)
        })
    };
    let spans = (2..sheet.width.min(hj_ad::Table::MAX_AXES + 1))
        .flat_map(|axes| (0..=sheet.width - axes).map(move |first| first..first + axes));
    spans.into_iter().any(is_grid)
}

/// The values in rising order, each once.
fn distinct(column: ArrayView1<f64>) -> Vec<f64> {
    let mut values = column.to_vec();
    values.sort_by(f64::total_cmp);
    values.dedup();
    values
}

fn rank(places: &[f64], place: f64) -> usize {
    places.partition_point(|&other| other < place)
}
