//! Whether a table's first row and first column hold labels or values.

use super::notation::is_word;
use super::{Hints, Table};
use crate::points::cells::shown;

/// How far a coordinate may be from its node, in steps, for having been rounded.
const ROUNDING: f64 = 0.051;
/// The lines that the first one is compared with.
const NEIGHBOURS: usize = 3;

/// The rows and the columns of labels among those of the sheet: none or one of each.
pub(super) struct Labels {
    pub rows: usize,
    pub columns: usize,
    /// The coordinates that the labels give for the two arguments, if any.
    coordinates: [Option<Vec<f64>>; 2],
}

/// One of the two edges of a table, as messages speak of it.
struct Edge {
    name: &'static str,
    key: &'static str,
}

const TOP: Edge = Edge { name: "first row", key: "header" };
const LEFT: Edge = Edge { name: "first column", key: "index" };

impl Labels {
    pub fn of(table: &Table, hints: &Hints, warnings: &mut Vec<String>) -> Result<Self, String> {
        let Table { sheet, .. } = table;
        let mut top = Lines::new(table, sheet.rows.iter().map(|row| sheet.cells(row)));
        let mut left = Lines::first_columns(table);
        let may_have_top = table.header.is_none() && hints.header.is_none();
        let is_framed = match &table.header {
            Some(header) => heads_an_index(header, sheet.in_use(header)[0], &left),
            None => may_have_top && has_corner(&top, &left),
        };
        if may_have_top && !is_framed {
            expect_sound_corner(&top, &left)?;
        }
        let has_words = |cells: &[&str]| sheet.width > 1 && cells.iter().all(|cell| is_word(cell));
        let has_index = hints.index.or((is_framed || has_words(&left.cells)).then_some(true));
        if has_index == Some(true) {
            top.drop_first();
        }
        let has_top = may_have_top && is_framed;
        if has_top {
            left.drop_first();
        } else if may_have_top {
            top.expect_values(&TOP, warnings)?;
        }
        if has_index.is_none() && left.cells.len() > 1 {
            left.expect_values(&LEFT, warnings)?;
        }
        let has_left = has_index == Some(true);

        // Labels that a key has called so are left unread.
        let mut coordinates = [None, None];
        if has_left && hints.index.is_none() {
            coordinates[0] = left.coordinates(&LEFT)?;
        }
        if has_top {
            coordinates[1] = top.coordinates(&TOP)?;
        }
        Ok(Self { rows: has_top.into(), columns: has_left.into(), coordinates })
    }

    pub fn compare_with(&self, domain: &[(f64, f64)], warnings: &mut Vec<String>) {
        for (axis, what) in ["its rows", "its columns"].into_iter().enumerate() {
            let ends = domain[axis.min(domain.len() - 1)];
            let labels = self.coordinates[axis].as_deref();
            warnings.extend(labels.and_then(|labels| misplaced(what, labels, axis, ends)));
        }
    }
}

/// Whether a header leaves the first column without a name, as it does an index.
fn heads_an_index(header: &[&str], first_name: &str, left: &Lines) -> bool {
    // One that is a cell short, as R writes it, could also be a title.
    let is_marked = header.first() == Some(&"") || counts(&left.numbers[0]);
    first_name.is_empty() && is_marked && !left.beside.is_empty()
}

/// Whether the first cell has no value, and the rest of its row and of its column look like labels.
fn has_corner(top: &Lines, left: &Lines) -> bool {
    let (corner, across, down) = (top.cells[0], &top.numbers[0][1..], &left.numbers[0][1..]);
    if across.is_empty() || down.is_empty() || !top.numbers[0][0].is_nan() {
        return false;
    }
    let are_labels = |numbers: &[f64]| counts(numbers) || is_monotone(numbers);
    let has_names = left.cells[1..].iter().all(|cell| is_word(cell));
    // Any two numbers rise or fall, so a small table must show more.
    let is_telling = across.len() > 1 && counts(across) || is_even(across);
    let is_pandas = corner.is_empty() && counts_from(across, 0.0);
    is_pandas
        || (are_labels(across) && (has_names || are_labels(down)))
            && (is_telling || across.len() + down.len() > 6)
}

/// Refuses a first row that is partly like a header, and labels on both edges with a number in the corner.
fn expect_sound_corner(top: &Lines, left: &Lines) -> Result<(), String> {
    let [first, next, ..] = &top.numbers[..] else { return Ok(()) };
    let has_names = top.numbers.iter().all(|row| row[0].is_nan());
    let mut cells = top.cells.iter().enumerate().skip(has_names.into());
    let odd = cells.find(|&(column, cell)| is_word(cell) || (column == 0 && cell.is_empty()));
    let cure = "add header = true if its first row holds labels, and index = true if its first column does";
    if let Some((column, cell)) = odd {
        let cell = if cell.is_empty() { "no value".into() } else { shown(cell) };
        return Err(format!(
            "has {cell} in column {} of its first row, among numbers: correct it, or {cure}",
            column + 1
        ));
    }
    let are_nodes = is_even(&first[1..]) && is_even(&left.numbers[0][1..]) && first.len() > 4;
    if are_nodes && !is_even(&next[1..]) && !top.continues_the_others() {
        return Err(format!(
            "may have coordinates along two edges: {cure}; or else set both to false"
        ));
    }
    Ok(())
}

/// The first row or column of a table, and those next to it.
struct Lines<'a> {
    cells: Vec<&'a str>,
    /// The cells of the second line.
    beside: Vec<&'a str>,
    /// NaN where a cell has no value.
    numbers: Vec<Vec<f64>>,
}

impl<'a> Lines<'a> {
    fn new(table: &Table, lines: impl Iterator<Item = Vec<&'a str>>) -> Self {
        let lines = Vec::from_iter(lines.take(1 + NEIGHBOURS));
        let number = |cell: &&str| table.notation.number(cell).unwrap_or(f64::NAN);
        let numbers = lines.iter().map(|cells| cells.iter().map(number).collect()).collect();
        let mut lines = lines.into_iter();
        let cells = lines.next().unwrap_or_default();
        Self { cells, beside: lines.next().unwrap_or_default(), numbers }
    }

    fn first_columns(table: &Table<'a>) -> Self {
        let mut columns = vec![Vec::new(); table.sheet.width.min(1 + NEIGHBOURS)];
        for row in &table.sheet.rows {
            columns.iter_mut().zip(table.sheet.cells(row)).for_each(|(all, cell)| all.push(cell));
        }
        Self::new(table, columns.into_iter())
    }

    /// Leaves out what belongs to the labels of the other edge.
    fn drop_first(&mut self) {
        for cells in [&mut self.cells, &mut self.beside] {
            cells.drain(..cells.len().min(1));
        }
        self.numbers.iter_mut().for_each(|numbers| _ = numbers.remove(0));
    }

    /// Refuses a first line that is likely to be labels, and warns of one that may be.
    fn expect_values(&self, edge: &Edge, warnings: &mut Vec<String>) -> Result<(), String> {
        let [first, next, ..] = &self.numbers[..] else { return Ok(()) };
        let is_whole = |cell: &&str| cell.bytes().all(|byte| byte.is_ascii_digit());
        let stands_out = self.cells.iter().all(is_whole) && !self.beside.iter().any(is_whole);
        let (is_smooth, is_alike) = (self.continues_the_others(), is_even(next));
        let has_two_lines = self.numbers.len() == 2;
        let is_likely = if counts_from(first, 0.0) && first.len() > 2 {
            // This is what pandas writes, so it never passes in silence.
            !is_smooth && (stands_out || !(is_alike && has_two_lines))
        } else if is_smooth || (is_alike && has_two_lines && !stands_out) {
            return Ok(());
        } else if counts_from(first, 0.0) && stands_out {
            let is_abrupt =
                || self.mean_size(&[1.0, -1.0]) > 2.0 * self.mean_size(&[0.0, 1.0, -1.0]);
            self.numbers.len() > NEIGHBOURS && (first.len() == 2 || is_abrupt())
        } else if is_even(first) {
            stands_out || first.len() > 3 && (counts(first) || !is_alike)
        } else if first.len() > 4 && is_monotone(first) && !is_monotone(next) {
            stands_out
        } else {
            return Ok(());
        };
        let Edge { name, key } = edge;
        let start = self.cells[..self.cells.len().min(4)].join(", ");
        let more = if self.cells.len() > 4 { ", …" } else { "" };
        let doubt = format!("has a {name}, {}, that may be labels", shown(&(start + more)));
        let cure = format!("add {key} = true if it is, or {key} = false if it is values");
        if is_likely {
            return Err(format!("{doubt}: {cure}"));
        }
        warnings.push(format!("{doubt}, and is read as values: {cure}"));
        Ok(())
    }

    /// Whether a line or a parabola through the next lines foretells the first, as in a smooth function.
    fn continues_the_others(&self) -> bool {
        let first = &self.numbers[0];
        let span =
            first.last().zip(first.first()).map_or(0.0, |(last, first)| (last - first).abs());
        let slack = (0.25 * self.mean_size(&[1.0, -1.0])).max(0.05 * span);
        let differences = [&[1.0, -2.0, 1.0][..], &[1.0, -3.0, 3.0, -1.0]];
        let mut known =
            differences.into_iter().filter(|weights| weights.len() <= self.numbers.len());
        known.any(|weights| self.mean_size(weights) <= slack)
    }

    /// The mean size of the sum of the lines with these weights.
    fn mean_size(&self, weights: &[f64]) -> f64 {
        let sum = |at: usize| -> f64 {
            weights.iter().zip(&self.numbers).map(|(weight, line)| weight * line[at]).sum()
        };
        (0..self.cells.len()).map(|at| sum(at).abs()).sum::<f64>() / self.cells.len() as f64
    }

    /// The labels as the places of nodes, unless they are words or only count.
    fn coordinates(&self, Edge { name, key }: &Edge) -> Result<Option<Vec<f64>>, String> {
        let labels = &self.numbers[0];
        if labels.iter().all(|label| label.is_nan()) {
            return Ok(None);
        }
        expect_nodes(labels).map_err(|flaw| {
            format!(
                "has labels in its {name} that {flaw}, as the nodes of an array must: sort or resample it, or add {key} = true to leave them unread"
            )
        })?;
        Ok(Some(labels.clone()))
    }
}

/// Nodes rise in equal steps.
pub(super) fn expect_nodes(places: &[f64]) -> Result<(), &'static str> {
    if places.iter().any(|place| place.is_nan()) || !places.is_sorted_by(|a, b| a < b) {
        Err("do not rise")
    } else if places.len() > 2 && !is_even(places) {
        Err("do not go in equal steps")
    } else {
        Ok(())
    }
}

/// A warning if `places` are coordinates, and the domain puts the nodes of `axis` elsewhere.
pub(super) fn misplaced(
    what: &str,
    places: &[f64],
    axis: usize,
    (low, high): (f64, f64),
) -> Option<String> {
    let [first, .., last] = *places else { return None };
    let slack = ROUNDING * (last - first) / (places.len() - 1) as f64;
    let agrees = (first - low).abs() <= slack && (last - high).abs() <= slack;
    (!agrees && !counts(places)).then(|| {
        format!(
            "puts {what} from {first} to {last}, but `domain` spreads them from {low} to {high}, along argument {}",
            axis + 1
        )
    })
}

fn counts(numbers: &[f64]) -> bool {
    counts_from(numbers, 0.0) || counts_from(numbers, 1.0)
}

fn counts_from(numbers: &[f64], start: f64) -> bool {
    !numbers.is_empty()
        && numbers.iter().zip(0..).all(|(&number, step)| number == start + f64::from(step))
}

fn is_monotone(numbers: &[f64]) -> bool {
    numbers.len() > 1 && (numbers.is_sorted_by(|a, b| a < b) || numbers.is_sorted_by(|a, b| a > b))
}

/// Whether three or more numbers rise or fall in equal steps.
fn is_even(numbers: &[f64]) -> bool {
    let [first, _, .., last] = *numbers else { return false };
    let step = (last - first) / (numbers.len() - 1) as f64;
    let is_on_node = |(&number, node): (&f64, u32)| {
        (number - first - step * f64::from(node)).abs() <= ROUNDING * step.abs()
    };
    step != 0.0 && numbers.iter().zip(0..).all(is_on_node)
}
