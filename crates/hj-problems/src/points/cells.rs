//! Splits a line into cells, and reads a cell as a number or a column's name.

use std::ops::Range;

/// In order of precedence. A space stands for any run of white space.
pub const SEPARATORS: [char; 5] = ['\t', ';', ',', '|', ' '];

fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200B}' | '\u{200E}' | '\u{200F}' | '\u{FEFF}')
}

/// Whether a line holds nothing, as a spreadsheet's empty row `,,,` does.
pub fn is_blank(line: &str) -> bool {
    line.chars().all(|c| is_padding(c) || c == '"' || SEPARATORS.contains(&c))
}

/// The text after the comment sign, if the line is a comment.
pub fn comment(line: &str) -> Option<&str> {
    let rest = line.trim_start().strip_prefix(['#', '%'])?;
    (!starts_with_an_error(line.trim_start())).then(|| rest.trim_start_matches(['#', '%', ' ']))
}

/// A spreadsheet's `#N/A` starts as a comment does, but is a bad cell. Each language has its own.
fn starts_with_an_error(line: &str) -> bool {
    const ERRORS: [&str; 11] =
        ["N/A", "NV", "N/D", "N/B", "DIV/0!", "VALUE!", "WERT!", "REF!", "NUM!", "NAME?", "NULL!"];
    let Some(line) = line.strip_prefix('#') else { return false };
    let (first, rest) = line.split_at(line.find(SEPARATORS).unwrap_or(line.len()));
    let is_shouted =
        !first.is_empty() && first.chars().all(|c| !c.is_lowercase() && !c.is_numeric());
    let mut others = rest.split(SEPARATORS).filter(|cell| !cell.is_empty()).peekable();
    let heads_values = !rest.starts_with(' ')
        && others.peek().is_some()
        && others.all(|cell| cell.starts_with('#') || number(bare(cell)).is_some());
    ERRORS.contains(&first) || (is_shouted && heads_values)
}

/// Finds the cells of `line`. Returns false if a quoted cell is still open at its end.
pub fn locate(line: &str, separator: char, cells: &mut Vec<Range<usize>>) -> bool {
    cells.clear();
    let (mut start, mut quoted, mut may_quote) = (0, false, true);
    for (at, c) in line.char_indices() {
        if c == '"' && (quoted || may_quote) {
            (quoted, may_quote) = (!quoted, true);
        } else if !quoted && (c == separator || (separator == ' ' && c.is_whitespace())) {
            if separator != ' ' || start < at {
                cells.push(start..at);
            }
            (start, may_quote) = (at + c.len_utf8(), true);
        } else if c != ' ' {
            may_quote = false;
        }
    }
    cells.push(start..line.len());
    !quoted
}

/// A cell without its padding and quotes.
pub fn bare(cell: &str) -> &str {
    let cell = cell.trim_matches(is_padding);
    let unquoted =
        ['"', '\''].iter().find_map(|&quote| cell.strip_prefix(quote)?.strip_suffix(quote));
    unquoted.map_or(cell, |inner| inner.trim_matches(is_padding))
}

/// The bare cells of a line, up to the last that is not empty.
pub fn split(line: &str, separator: char) -> Vec<&str> {
    let mut places = Vec::new();
    locate(line, separator, &mut places);
    let mut cells: Vec<&str> = places.into_iter().map(|place| bare(&line[place])).collect();
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}

/// A number, which may have a decimal comma, a typographic minus or Fortran's `D` exponent.
pub fn number(cell: &str) -> Option<f64> {
    let plain = |c| match c {
        ',' => '.',
        '\u{2212}' | '\u{2013}' => '-',
        'D' | 'd' => 'e',
        other => other,
    };
    cell.parse().or_else(|_| cell.chars().map(plain).collect::<String>().parse()).ok()
}

/// A column's name in our spelling: `X_1 (m)` is `x1`.
pub fn name(cell: &str) -> String {
    let without_unit = match cell.split_once(['(', '[']) {
        Some((stem, rest))
            if !rest.starts_with(|c: char| c.is_ascii_digit()) || stem.trim().len() > 1 =>
        {
            stem
        }
        _ => cell,
    };
    spelling(without_unit).to_ascii_lowercase()
}

/// The name of a state, whose index in brackets is no unit: `at[1] (m)` is `at1`.
pub fn state_name(cell: &str) -> String {
    let is_index = |rest: &str| {
        rest.split([')', ']']).next().is_some_and(|inner| inner.trim().parse::<u32>().is_ok())
    };
    let unit = cell
        .match_indices(['(', '['])
        .find(|&(at, _)| cell[..at].ends_with(' ') || !is_index(&cell[at + 1..]));
    spelling(unit.map_or(cell, |(at, _)| &cell[..at]))
}

fn spelling(name: &str) -> String {
    let plain = |c: char| match c {
        '₀'..='₉' => char::from_digit(c as u32 - '₀' as u32, 10),
        '_' | '(' | ')' | '[' | ']' => None,
        _ => (!is_padding(c)).then_some(c),
    };
    name.chars().filter_map(plain).collect()
}

/// Whether the cells are units, such as `m`, `[m/s]` and `-`, and not a row whose numbers are missing.
pub fn are_units(cells: &[&str]) -> bool {
    const MISSING: [&str; 6] = ["", "na", "n/a", "null", "none", "?"];
    let is_unit = |cell: &&str| {
        let is_numeric =
            cell.trim_start_matches(['-', '+', '.']).starts_with(|c: char| c.is_ascii_digit());
        cell.chars().count() <= 16
            && !cell.starts_with('#')
            && number(cell).is_none()
            && (!is_numeric || cell.starts_with("1/"))
    };
    cells.iter().all(is_unit)
        && !cells.iter().all(|cell| MISSING.contains(&cell.to_lowercase().as_str()))
}

/// A cell as a message quotes it: short, and with no control characters.
pub fn shown(cell: &str) -> String {
    let start: String =
        cell.chars().take(40).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{start}{}`", if cell.chars().nth(40).is_some() { "…" } else { "" })
}
