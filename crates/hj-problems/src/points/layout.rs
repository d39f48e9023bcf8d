//! Works out from the top of a file where the data starts and which column is which.

use super::cells::{self, SEPARATORS, comment, is_blank, number, shown, split};
use super::lines::{Line, Lines};
use super::{Columns, Result, refuse};

/// The most text that may stand above the first row.
const MAX_PREAMBLE_LINES: usize = 1000;
const MAX_PREAMBLE_BYTES: usize = 2 << 20;

pub struct Layout {
    pub separator: char,
    /// The cells in a row.
    pub width: usize,
    /// Where each wanted column is.
    pub columns: Vec<usize>,
    pub header: Option<Line>,
    /// Whether the header has the names of the states, and the row of units under it.
    pub names_states: bool,
    pub units: Option<Line>,
    pub first_row: Option<Line>,
    pub warnings: Vec<String>,
}

struct Header {
    line: Line,
    separator: char,
    names: Vec<String>,
    names_states: bool,
    units: Option<Line>,
}

impl Layout {
    pub fn detect(lines: &mut Lines, wanted: &Columns) -> Result<Self> {
        let (mut titles, mut header, mut line) =
            (Vec::<Line>::new(), None::<Header>, Line::default());
        let (file, mut seen, mut bytes) = (lines.name.clone(), 0, 0);
        while lines.read(&mut line)? {
            if is_blank(&line.text) {
                continue;
            }
            (seen, bytes) = (seen + 1, bytes + line.text.len());
            if seen > MAX_PREAMBLE_LINES || bytes > MAX_PREAMBLE_BYTES {
                refuse!(
                    "{file}: no row of points by line {}; expected the columns {}",
                    line.number,
                    wanted.listed(wanted.required())
                );
            }
            let is_comment = comment(&line.text).is_some();
            if let Some(found) = Header::read(&line, wanted) {
                header = Some(found);
            } else if let Some(header) =
                header.as_mut().filter(|header| !is_comment && header.has_as_units(&line, wanted))
            {
                header.units = Some(line.clone());
            } else if let Some(header) =
                header.take_if(|header| !is_comment && header.may_head(&line))
            {
                return header.layout(&file, Some(line), wanted);
            } else if let Some(separator) =
                numeric_separator(&line.text, wanted).filter(|_| !is_comment)
            {
                return by_position(&file, &titles, line, separator, wanted);
            } else {
                titles.push(line.clone());
            }
        }
        if let Some(header) = header {
            return header.layout(&file, None, wanted);
        }
        titles.iter().try_for_each(|title| expect_no_partial_header(&file, title, wanted))?;
        // A file whose only rows have bad cells.
        for Line { number: at, text } in titles.iter().filter(|line| comment(&line.text).is_none())
        {
            for cells in SEPARATORS.map(|separator| split(text, separator)) {
                let bad: Vec<usize> =
                    (0..cells.len()).filter(|&at| number(cells[at]).is_none()).collect();
                if wanted.takes(cells.len()) && (1..cells.len()).contains(&bad.len()) {
                    refuse!(
                        "{file}, line {at}, column {}: {} is not a number",
                        bad[0] + 1,
                        shown(cells[bad[0]])
                    );
                }
            }
        }
        match titles.iter().find(|line| comment(&line.text).is_none()) {
            Some(Line { number, text }) => refuse!(
                "{file}, line {number}: {} is neither a header with {} nor a row of {} numbers",
                shown(text),
                wanted.listed(wanted.required()),
                wanted.required().len()
            ),
            None => refuse!(
                "{file} is empty; expected the columns {}",
                wanted.listed(wanted.required())
            ),
        }
    }
}

impl Header {
    /// The line as a header, if it names every wanted column.
    fn read(line: &Line, wanted: &Columns) -> Option<Self> {
        SEPARATORS.into_iter().find_map(|separator| {
            let (names, names_states) = names(line, separator, wanted);
            let is_whole = wanted.required().iter().all(|name| names.contains(name));
            is_whole.then(|| Self {
                line: line.clone(),
                separator,
                names,
                names_states,
                units: None,
            })
        })
    }

    /// Loggers and spreadsheets put one row of units under the names.
    fn has_as_units(&self, row: &Line, wanted: &Columns) -> bool {
        let under = self.names.iter().zip(split(&row.text, self.separator));
        let cells = under.filter_map(|(name, cell)| wanted.names.contains(name).then_some(cell));
        self.units.is_none() && cells::are_units(&cells.collect::<Vec<_>>())
    }

    /// A comment that only mentions the names, as in `# x1 and t in metres`, heads nothing.
    fn may_head(&self, row: &Line) -> bool {
        let is_prose = comment(&self.line.text).is_some() && self.separator == ' ';
        !is_prose || self.separator_of(row).is_some()
    }

    /// `numpy.savetxt` writes the header as given, so its separator need not be that of the rows.
    fn separator_of(&self, row: &Line) -> Option<char> {
        let fits = |&separator: &char| {
            let cells = split(&row.text, separator);
            let is_plain = || cells.iter().all(|cell| number(cell).is_some());
            cells.len() == self.names.len() && (separator == self.separator || is_plain())
        };
        let is_own =
            split(&row.text, self.separator).len() > 1 && comment(&self.line.text).is_none();
        [self.separator]
            .into_iter()
            .chain(SEPARATORS)
            .find(fits)
            .filter(|&found| !is_own || found == self.separator)
    }

    /// Between spaces, the nameless index column of pandas or R leaves no mark in the header.
    fn lacks_index(&self, row: &Line) -> bool {
        let starts_as_index = matches!(row.text.split_whitespace().next(), Some("0" | "\"1\""));
        let is_indented_or_quoted = self.line.text.starts_with([' ', '"']);
        self.separator == ' '
            && starts_as_index
            && is_indented_or_quoted
            && split(&row.text, ' ').len() == self.names.len() + 1
    }

    fn layout(mut self, file: &str, first_row: Option<Line>, wanted: &Columns) -> Result<Layout> {
        if first_row.as_ref().is_some_and(|row| self.lacks_index(row)) {
            self.names.insert(0, String::new());
        }
        let mut columns = Vec::new();
        for name in &wanted.names {
            let mut places = (0..self.names.len()).filter(|&at| self.names[at] == *name);
            columns.extend(places.next());
            if let Some(again) = places.next() {
                let (line, first, again) =
                    (self.line.number, columns[columns.len() - 1] + 1, again + 1);
                refuse!(
                    "{file}, line {line}: columns {first} and {again} are both called {name}; rename one"
                );
            }
        }
        let is_axis =
            |name: &str| name.strip_prefix('x').is_some_and(|n| n.parse::<usize>().is_ok());
        let stray = self.names.iter().find(|name| is_axis(name) && !wanted.names.contains(name));
        let warning = stray.map(|name| {
            format!(
                "{file}: column {name} is ignored; this run reads {}",
                wanted.listed(wanted.required())
            )
        });
        let skipped = self.units.as_ref().map(|Line { number, text }| {
            format!(
                "{file}: line {number}, {}, is taken for units, which are not converted",
                shown(text)
            )
        });
        Ok(Layout {
            separator: first_row
                .as_ref()
                .and_then(|row| self.separator_of(row))
                .unwrap_or(self.separator),
            width: self.names.len(),
            columns,
            header: Some(self.line),
            names_states: self.names_states,
            first_row,
            warnings: warning.into_iter().chain(skipped).collect(),
            units: self.units,
        })
    }
}

/// As [`Columns::names_in`].
fn names(line: &Line, separator: char, wanted: &Columns) -> (Vec<String>, bool) {
    let mut cells = split(comment(&line.text).unwrap_or(&line.text), separator);
    if separator == ' ' {
        // Units that stand apart, as in `x1 [m]`.
        cells.retain(|cell| !cells::name(cell).is_empty());
    }
    wanted.names_in(&cells)
}

/// The separator that makes the line a row of two or more numbers, perhaps with empty cells, or else
/// of one if that is enough.
fn numeric_separator(line: &str, wanted: &Columns) -> Option<char> {
    let has_numbers = |separator: char, fewest: usize| {
        let cells = split(line, separator);
        let filled = || cells.iter().filter(|cell| !cell.is_empty());
        filled().count() >= fewest && filled().all(|cell| number(cell).is_some())
    };
    let several = SEPARATORS.into_iter().find(|&separator| has_numbers(separator, 2));
    several.or((wanted.takes(1) && has_numbers(';', 1)).then_some(';'))
}

fn expect_no_partial_header(file: &str, line: &Line, wanted: &Columns) -> Result {
    for separator in SEPARATORS {
        let (names, _) = names(line, separator, wanted);
        let (found, missing): (Vec<_>, Vec<_>) =
            wanted.required().iter().partition(|name| names.contains(name));
        // A title may mention `t` or `time` among other words.
        let has_words =
            names.iter().any(|name| name.chars().count() > 2 && !wanted.names.contains(name));
        let is_prose = names.len() < 2 || (separator == ' ' && has_words);
        if !found.is_empty() && !missing.is_empty() && !is_prose {
            let (number, missing) = (line.number, wanted.listed(&missing));
            refuse!(
                "{file}, line {number}: the header {} has no column {missing}; this run needs {}",
                shown(&line.text),
                wanted.listed(wanted.required())
            );
        }
    }
    Ok(())
}

/// The layout of a file whose first row of numbers, `row`, has no header above it.
fn by_position(
    file: &str,
    titles: &[Line],
    row: Line,
    separator: char,
    wanted: &Columns,
) -> Result<Layout> {
    let (cells, needed) = (split(&row.text, separator), wanted.listed(wanted.required()));
    let mut warnings = Vec::new();
    if let Some(above) = titles.last() {
        expect_no_partial_header(file, above, wanted)?;
    }
    for Line { number: at, text } in titles.iter().filter(|line| comment(&line.text).is_none()) {
        let above = split(text, separator);
        let numbers = above.iter().filter(|cell| number(cell).is_some()).count();
        let is_row_like = above.len() == cells.len() || 2 * numbers >= cells.len().max(above.len());
        let bad = above.iter().position(|cell| number(cell).is_none());
        match bad {
            Some(bad) if is_row_like && numbers > 0 && !is_default_header(&above) => {
                refuse!(
                    "{file}, line {at}, column {}: {} is not a number",
                    bad + 1,
                    shown(above[bad])
                )
            }
            None if is_row_like || numbers == 1 => {
                refuse!(
                    "{file}, line {at}: one number, but a point has {} ({needed})",
                    wanted.required().len()
                )
            }
            _ if is_row_like && (separator != ' ' || numbers > 0) => refuse!(
                "{file}, line {at}: the header {} does not say which column is which; name them {needed}",
                shown(text)
            ),
            _ if is_row_like => warnings.push(format!(
                "{file}: line {at} is taken for a title, and the columns for {needed}"
            )),
            _ => {}
        }
    }
    if cells[0].is_empty() && is_default_header(&cells) {
        refuse!(
            "{file}, line {}: the header {} does not say which column is which; name them {needed}",
            row.number,
            shown(&row.text)
        );
    }
    if !wanted.takes(cells.len()) {
        let (at, given, count) = (row.number, cells.len(), wanted.required().len());
        let advice = if given > count {
            "; without a header it is unclear which they are, so add one"
        } else {
            ""
        };
        refuse!(
            "{file}, line {at}: {given} columns, but this run needs {count} ({needed}){advice}"
        );
    }
    if cells.len() > 2 && is_default_header(&cells) {
        let (at, text) = (row.number, shown(&row.text));
        warnings.push(format!("{file}: line {at}, {text}, is read as a point; if it is a header, name the columns {needed}"));
    }
    let width = cells.len();
    Ok(Layout {
        separator,
        width,
        columns: (0..width).collect(),
        header: None,
        names_states: false,
        units: None,
        first_row: Some(row),
        warnings,
    })
}

/// Whether the cells are `0, 1, 2, …`, which pandas writes for columns without names.
fn is_default_header(cells: &[&str]) -> bool {
    cells
        .iter()
        .skip_while(|cell| cell.is_empty())
        .zip(0usize..)
        .all(|(cell, index)| *cell == index.to_string())
}
