//! Reads the rows of a text file.

use super::cells::{bare, comment, is_blank, locate, number, shown};
use super::layout::Layout;
use super::lines::{Line, Lines, MAX_LINE_BYTES};
use super::{Columns, Result, refuse};
use crate::Error;
use std::ops::Range;

pub struct Table {
    lines: Lines,
    layout: Layout,
    wanted: Vec<String>,
    line: Line,
    cells: Vec<Range<usize>>,
    /// The first decimal sign in the file, and its line.
    decimal_sign: Option<(char, usize)>,
}

impl Table {
    pub fn new(mut lines: Lines, wanted: &Columns) -> Result<Self> {
        let layout = Layout::detect(&mut lines, wanted)?;
        let found = wanted.names[..layout.columns.len()].iter();
        let wanted = found
            .map(|name| if layout.names_states { wanted.own_name(name) } else { name }.to_owned())
            .collect();
        Ok(Self {
            lines,
            layout,
            wanted,
            line: Line::default(),
            cells: Vec::new(),
            decimal_sign: None,
        })
    }

    pub fn names(&self) -> &[String] {
        &self.wanted
    }

    pub fn warnings(&self) -> &[String] {
        &self.layout.warnings
    }

    /// The numbers of up to `rows` rows.
    pub fn read(&mut self, rows: usize) -> Result<Vec<f64>> {
        let count = rows * self.wanted.len();
        let mut numbers = Vec::with_capacity(count);
        while numbers.len() < count && self.next_row()? {
            for wanted in 0..self.wanted.len() {
                numbers.push(self.cell(wanted)?);
            }
        }
        Ok(numbers)
    }

    fn next_row(&mut self) -> Result<bool> {
        match self.layout.first_row.take() {
            Some(first) => self.line = first,
            None => loop {
                if !self.lines.read(&mut self.line)? {
                    return Ok(false);
                }
                // Joined files repeat their header.
                let (text, Layout { header, units, .. }) = (&self.line.text, &self.layout);
                if !is_blank(text)
                    && comment(text).is_none()
                    && header.iter().chain(units).all(|above| above.text != *text)
                {
                    break;
                }
            },
        }
        if !locate(&self.line.text, self.layout.separator, &mut self.cells) {
            self.finish_quoted_cell()?;
        }
        self.expect_width().map(|()| true)
    }

    /// Adds the lines that a quoted cell runs on into.
    fn finish_quoted_cell(&mut self) -> Result {
        let mut more = Line::default();
        for _ in 0..100 {
            if self.line.text.len() > MAX_LINE_BYTES || !self.lines.read(&mut more)? {
                break;
            }
            self.line.text.extend(["\n", &more.text]);
            if locate(&self.line.text, self.layout.separator, &mut self.cells) {
                return Ok(());
            }
        }
        refuse!(
            "{}, line {}, column {}: the quote is never closed",
            self.lines.name,
            self.line.number,
            self.cells.len()
        )
    }

    /// A row of another length may have its cells under the wrong names.
    fn expect_width(&mut self) -> Result {
        let Layout { width, separator, header, .. } = &self.layout;
        while self.cells.len() > *width
            && self.cells.pop_if(|cell| bare(&self.line.text[cell.clone()]).is_empty()).is_some()
        {
        }
        let given = self.cells.len();
        if given == *width {
            return Ok(());
        }
        let model = header
            .as_ref()
            .map_or("the first row".into(), |line| format!("the header on line {}", line.number));
        let hint = match given > *width && *separator == ',' {
            true => "; with decimal commas, separate the columns by semicolons or tabs",
            false => "",
        };
        let (name, line, column) = (&self.lines.name, self.line.number, given.min(*width) + 1);
        refuse!(
            "{name}, line {line}, column {column}: the row has {given} cells, but {model} has {width}{hint}"
        )
    }

    fn cell(&mut self, wanted: usize) -> Result<f64> {
        let column = self.layout.columns[wanted];
        let text = bare(&self.line.text[self.cells[column].clone()]);
        let bad = |cause: &str| {
            let (file, line, name) = (&self.lines.name, self.line.number, &self.wanted[wanted]);
            let cell = if text.is_empty() { "the cell".into() } else { shown(text) };
            Error::new(format!(
                "{file}, line {line}, column {} ({name}): {cell} {cause}",
                column + 1
            ))
        };
        let value = number(text).ok_or_else(|| match text {
            "" => bad("is empty"),
            _ if text.contains(',') && text.contains('.') => {
                bad("is not a number; save it without thousands separators")
            }
            _ => bad("is not a number"),
        })?;
        if !value.is_finite() {
            return Err(bad("is not a finite number"));
        }
        let Some(sign) = text.chars().find(|c| matches!(c, '.' | ',')) else { return Ok(value) };
        if sign == ','
            && self.decimal_sign.is_none()
            && self.layout.separator != ';'
            && may_be_thousands(text)
        {
            return Err(bad(
                "is ambiguous: its comma may mark decimals or thousands; save with decimal points, or with semicolons between columns",
            ));
        }
        let (first, line) = *self.decimal_sign.get_or_insert((sign, self.line.number));
        if sign != first {
            return Err(bad(&format!(
                "is ambiguous: line {line} has `{first}` as its decimal sign, so one of the two may mark thousands"
            )));
        }
        Ok(value)
    }
}

fn may_be_thousands(cell: &str) -> bool {
    let parts = cell.trim_start_matches(|c: char| !c.is_ascii_digit()).split_once(',');
    parts.is_some_and(|(whole, rest)| {
        whole.len() <= 3
            && !whole.starts_with('0')
            && rest.len() == 3
            && rest.bytes().all(|b| b.is_ascii_digit())
    })
}
