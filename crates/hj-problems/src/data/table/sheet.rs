//! The rows and cells of a table, without its comments, titles and empty margins.

use super::Hints;
use super::notation::is_word;
use crate::points::cells::{SEPARATORS, bare, comment, is_blank, locate, number, shown, split};

pub(super) struct Sheet<'a> {
    pub rows: Vec<Row<'a>>,
    /// The cells in each row, once the empty ones are dropped.
    pub width: usize,
    pub separator: char,
    /// The lines that have no value, some of which may have separators.
    blanks: Vec<Row<'a>>,
    /// The columns of the file that are in use.
    kept: Vec<usize>,
}

#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    /// Counted from 1, as an editor does.
    pub line: usize,
    pub text: &'a str,
}

impl<'a> Sheet<'a> {
    pub fn new(text: &'a str, hints: &Hints) -> Result<Self, String> {
        if text.starts_with("%%MatrixMarket") {
            return Err("is in the Matrix Market format; save a dense array".into());
        }
        let (mut rows, mut blanks) = (Vec::new(), Vec::new());
        for (text, line) in text.split(['\n', '\r']).zip(1..) {
            let text = text.trim_matches(['\u{feff}', '\u{1a}']);
            if comment(text).is_some() || text.trim_start_matches('"').starts_with("sep=") {
                continue;
            }
            let text = text.split_once(" # ").map_or(text, |(values, _remark)| values);
            // Of a run of empty lines, the first tells all.
            if !is_blank(text) {
                rows.push(Row { line, text });
            } else if !text.is_empty() || rows.last().is_some_and(|row| row.line + 1 == line) {
                blanks.push(Row { line, text });
            }
            if rows.len() + blanks.len() > 2 * super::MAX_VALUES {
                return Err(format!("is past the limit of {} numbers", super::MAX_VALUES));
            }
        }
        let separator = separator(typical(&rows).ok_or("is empty")?.text, hints.decimal);
        Ok(Self { rows, width: 0, separator, blanks, kept: Vec::new() })
    }

    /// All the cells of a line, without padding and quotes.
    fn split(&self, row: &Row<'a>) -> Vec<&'a str> {
        let text = if self.separator == ' ' { row.text.trim() } else { row.text };
        let mut places = Vec::new();
        locate(text, self.separator, &mut places);
        places.into_iter().map(|place| bare(&text[place])).collect()
    }

    /// The cells of a line, up to the last that is not empty.
    fn filled(&self, row: &Row<'a>) -> Vec<&'a str> {
        let mut cells = self.split(row);
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        cells
    }

    /// The `width` cells of a row. A first row that lacks its corner, as R and pandas write it, gets an empty one.
    pub fn cells(&self, row: &Row<'a>) -> Vec<&'a str> {
        self.in_use(&self.filled(row))
    }

    /// Those of a line's `cells` that are in the columns in use.
    pub fn in_use(&self, cells: &[&'a str]) -> Vec<&'a str> {
        let full = self.kept.last().map_or(0, |last| last + 1);
        let lacks_corner = cells.len() + 1 == full && cells.first() != Some(&"");
        let cell = |column: usize| cells.get(column.checked_sub(lacks_corner.into())?).copied();
        self.kept.iter().map(|&column| cell(column).unwrap_or("")).collect()
    }

    /// What an editor calls a column.
    pub fn number_of(&self, column: usize) -> usize {
        self.kept[column] + 1
    }

    /// Removes the lines of words at the top, and gives the one that names the columns. With
    /// `is_there`, the first line that is as wide as the table is a header whatever it holds.
    pub fn take_header(&mut self, is_there: Option<bool>) -> Result<Option<Vec<&'a str>>, String> {
        let width = typical(&self.rows).map_or(0, |row| self.filled(row).len());
        let is_wide = |cells: &[&str]| cells.len() + usize::from(width > 2) >= width;
        let is_text = |(position, row): &(usize, &Row<'a>)| {
            // `10 m, 20 m` may name columns, but in any other place it is values that we cannot read.
            let may_be_header = *position == 0 && width > 1;
            let are_numbers =
                |&separator| split(row.text, separator).iter().all(|cell| number(cell).is_some());
            let is_damaged = match may_be_header {
                true => SEPARATORS.iter().any(are_numbers),
                false => row
                    .text
                    .trim_start_matches([' ', '"', '-'])
                    .starts_with(|c: char| c.is_ascii_digit()),
            };
            !is_damaged && self.filled(row).iter().all(|cell| cell.is_empty() || is_word(cell))
        };
        let above = self.rows[..self.rows.len() - 1].iter().enumerate().take_while(is_text).count();
        let lines = Vec::from_iter(self.rows.drain(..above));
        let lines = Vec::from_iter(lines.iter().map(|row| self.filled(row)));
        // A row of units stands under the names.
        let header = lines.iter().find(|cells| cells.len() >= width);
        let header = header.or(lines.iter().find(|cells| is_wide(cells))).cloned();
        if header.is_some() || is_there != Some(true) {
            return Ok(header);
        } else if self.rows.len() == 1 {
            return Err("has a header, but no values".into());
        }
        let first = self.rows.remove(0);
        Ok(Some(self.filled(&first)))
    }

    /// Finds the columns in use. An empty row or column may be one of missing values, as pandas writes them.
    pub fn drop_empty(
        &mut self,
        header: Option<&[&str]>,
        hints: &Hints,
        warnings: &mut Vec<String>,
    ) -> Result<(), String> {
        let (is_used, always_trails) = self.survey(header.is_some())?;
        self.kept = Vec::from_iter((0..is_used.len()).filter(|&column| is_used[column]));
        self.width = self.kept.len();
        if self.width == 0 {
            return Err("is empty".into());
        } else if hints.skip_empty {
            return Ok(());
        }
        let cure = "if its values are missing, fill them in; if it is no part of the table, add skip_empty = true";
        let is_named = header.is_some_and(|names| names.len() > is_used.len() && self.width > 1);
        let hole = is_used.iter().position(|is_used| !is_used);
        if let Some(column) = hole.or((is_named && always_trails).then_some(is_used.len())) {
            return Err(format!("has no value in column {}: {cure}", column + 1));
        } else if always_trails {
            warnings.push(format!("has an empty last column, which is left out: {cure}"));
        }
        let (first, last) = (self.rows[0].line, self.rows[self.rows.len() - 1].line);
        // In one column, a missing value is a blank line. Windows doubles the line ends of some writers.
        let is_spaced =
            self.rows.len() > 2 && self.rows.windows(2).all(|pair| pair[1].line > pair[0].line + 1);
        let has_cells =
            |row: &&Row| row.text.contains(|c| c == '"' || (c == self.separator && c != ' '));
        let is_hole = |row: &&Row| {
            (first..last).contains(&row.line) && (has_cells(row) || self.width == 1 && !is_spaced)
        };
        if let Some(row) = self.blanks.iter().find(is_hole) {
            return Err(format!("has an empty row on line {}: {cure}", row.line));
        }
        let is_margin = |row: &&Row| row.line + 1 == first || row.line == last + 1;
        if let Some(row) = self.blanks.iter().filter(is_margin).find(has_cells) {
            warnings
                .push(format!("has an empty row on line {}, which is left out: {cure}", row.line));
        }
        Ok(())
    }

    /// Which columns have a value, and whether every row ends in an empty cell. Refuses ragged rows.
    fn survey(&self, has_header: bool) -> Result<(Vec<bool>, bool), String> {
        // The first row may be a header with no corner, which is for the labels to say.
        let may_be_header = !has_header && self.rows.len() > 2;
        let model = &self.rows[usize::from(may_be_header)];
        let mut is_used = vec![false; self.filled(model).len()];
        let mut always_trails = true;
        for (position, row) in self.rows.iter().enumerate() {
            let cells = self.split(row);
            let count = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
            let lacks_corner = position == 0 && may_be_header && self.is_cornerless_header();
            if count != is_used.len() && !lacks_corner {
                return Err(self.ragged(row, count, model, is_used.len()));
            }
            always_trails &= cells.len() > count;
            is_used.iter_mut().zip(cells).for_each(|(used, cell)| *used |= !cell.is_empty());
        }
        Ok((is_used, always_trails))
    }

    /// Between spaces, the corner of a table with a header and an index leaves no mark.
    fn is_cornerless_header(&self) -> bool {
        let [first, second] = [0, 1].map(|row| self.filled(&self.rows[row]));
        self.separator == ' '
            && self.rows[0].text.starts_with(' ')
            && first.len() + 1 == second.len()
    }

    fn ragged(&self, row: &Row, count: usize, model: &Row, width: usize) -> String {
        let [(early, few), (late, many)] = match row.line < model.line {
            true => [(row, count), (model, width)],
            false => [(model, width), (row, count)],
        };
        let hint = match self.separator == ',' && few.max(many) == 2 && !row.text.contains('.') {
            true => "; if its commas mark decimals, add decimal = \",\"",
            false => "",
        };
        let (text, line, other) = (shown(late.text), late.line, early.line);
        format!("has {many} cells on line {line}, {text}, but {few} on line {other}{hint}")
    }
}

/// A row that is likely to hold values: titles stand at the top, and a note may stand at the bottom.
fn typical<'r, 'a>(rows: &'r [Row<'a>]) -> Option<&'r Row<'a>> {
    rows.get(rows.len() * 3 / 4)
}

/// What separates the cells of `line`.
fn separator(line: &str, decimal: Option<char>) -> char {
    let unquoted: String = line.trim().split('"').step_by(2).collect::<Vec<_>>().join("0");
    let words = || unquoted.split_whitespace();
    let is_one_number = |word: &str| {
        word.matches(',').count() <= 1 && !word.ends_with(',') && !word.starts_with(',')
    };
    let has_decimal_commas = words().all(is_one_number)
        && decimal.map_or(!unquoted.contains('.') && words().count() > 1, |sign| sign == ',');
    let is_used = |&separator: &char| {
        unquoted.contains(separator) && (separator != ',' || !has_decimal_commas)
    };
    ['\t', ';', ',', '|'].into_iter().find(is_used).unwrap_or(' ')
}
