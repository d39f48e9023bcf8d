//! How a table spells its numbers: which sign marks decimals, and which thousands.

use super::sheet::Sheet;
use crate::points::cells::{self, shown};

/// As spreadsheets write them in English, German, French, Spanish, Italian, Portuguese and Dutch.
const TRUE: [&str; 7] = ["true", "wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar"];
const FALSE: [&str; 5] = ["false", "falsch", "faux", "falso", "onwaar"];
const MISSING: [&str; 9] = ["na", "n/a", "<na>", "null", "none", "missing", "-", "--", "?"];
/// These mark thousands and nothing else.
const SPACERS: [char; 7] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’', '_'];

pub(super) struct Notation {
    /// `None` if every point and comma in the table is a decimal sign.
    decimal: Option<char>,
}

/// What the cells show of one sign, a point or a comma.
#[derive(Default)]
struct Uses<'a> {
    /// A cell in which it must mark decimals, as in `0,5`.
    as_decimal: Option<&'a str>,
    /// One in which it must mark thousands, as in `1,234,567`.
    as_thousands: Option<&'a str>,
    /// One in which it may do either, as in `1,637`, and its line.
    as_either: Option<(&'a str, usize)>,
    /// Whether such a cell ends in 0, which only a fixed count of decimals would explain.
    keeps_zeros: bool,
}

impl Notation {
    pub fn of(
        sheet: &Sheet,
        decimal: Option<char>,
        warnings: &mut Vec<String>,
    ) -> Result<Self, String> {
        if decimal.is_some() {
            return Ok(Self { decimal });
        }
        let ([point, comma], has_hundreds) = survey(sheet)?;
        for (sign, own, other) in [('.', &point, &comma), (',', &comma, &point)] {
            let is_grouping = own.as_thousands.is_some();
            if is_grouping && own.as_decimal.is_none() && other.as_thousands.is_none() {
                return Ok(Self { decimal: Some(opposite(sign)) });
            }
        }
        for (sign, own, other) in [(',', &comma, &point), ('.', &point, &comma)] {
            let Some((cell, line)) = own.as_either else { continue };
            let doubt = format!(
                "has {} on line {line}, whose `{sign}` may mark decimals or thousands",
                shown(cell)
            );
            let cure = format!(
                "add decimal = \"{sign}\" for decimals, or decimal = \"{}\" for thousands",
                opposite(sign)
            );
            let has_rival = other.as_decimal.is_some() || other.as_either.is_some();
            if own.as_decimal.is_some() && !has_rival {
                continue;
            }
            let is_unusual = sign == ',' && sheet.separator != ';';
            if has_rival || is_unusual || (own.keeps_zeros && has_hundreds) {
                return Err(format!("{doubt}: {cure}"));
            } else if sheet.separator == ';' {
                warnings.push(format!("{doubt}, and is read as decimals: {cure}"));
            }
        }
        Ok(Self { decimal: None })
    }

    /// The cell's value, if it has a finite one.
    pub fn number(&self, cell: &str) -> Option<f64> {
        let Some(decimal) = self.decimal else {
            return value(cell).or_else(|| grouped(cell, '.')).or_else(|| grouped(cell, ','));
        };
        match cell.contains(opposite(decimal)) {
            true => grouped(cell, decimal),
            false => value(cell).or_else(|| grouped(cell, decimal)),
        }
    }
}

/// The uses of the point and of the comma, and whether some value is a bare number of three digits.
fn survey<'a>(sheet: &Sheet<'a>) -> Result<([Uses<'a>; 2], bool), String> {
    let (mut uses, mut has_hundreds) = ([Uses::default(), Uses::default()], false);
    for (position, row) in sheet.rows.iter().enumerate() {
        let cells = sheet.cells(row);
        if sheet.separator == ',' {
            expect_unsplit(&cells, row.line)?;
        }
        for (column, cell) in cells.into_iter().enumerate() {
            let may_be_label = position == 0 || (column == 0 && sheet.width > 1);
            has_hundreds |=
                (!may_be_label || sheet.separator == ';') && cell.len() == 3 && is_digits(cell);
            for (sign, uses) in ['.', ','].into_iter().zip(&mut uses) {
                if !cell.contains(sign) {
                    continue;
                }
                let as_decimal = value(cell).or_else(|| grouped(cell, sign));
                match (as_decimal, grouped(cell, opposite(sign))) {
                    (Some(_), None) => _ = uses.as_decimal.get_or_insert(cell),
                    (None, Some(_)) => _ = uses.as_thousands.get_or_insert(cell),
                    (Some(_), Some(_)) => {
                        uses.as_either.get_or_insert((cell, row.line));
                        uses.keeps_zeros |= cell.ends_with('0');
                    }
                    (None, None) => {}
                }
            }
        }
    }
    Ok((uses, has_hundreds))
}

/// With no quotes round it, `1,041` falls into two cells, and the second gives it away.
fn expect_unsplit(cells: &[&str], line: usize) -> Result<(), String> {
    let is_padded = |cell: &str| cell.len() > 1 && cell.starts_with('0') && is_digits(cell);
    let is_split =
        |pair: &&[&str]| is_padded(pair[1]) && is_digits(pair[0]) && pair[0].len() < pair[1].len();
    cells.windows(2).find(is_split).map_or(Ok(()), |pair| {
        Err(format!(
            "has {} on line {line}, which may be one number or two: separate the columns by semicolons, or add decimal = \".\" if they are two",
            shown(&pair.join(","))
        ))
    })
}

fn opposite(sign: char) -> char {
    if sign == '.' { ',' } else { '.' }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The finite value of a cell with no marks of thousands.
fn value(cell: &str) -> Option<f64> {
    let is_among = |words: &[&str]| words.iter().any(|word| cell.eq_ignore_ascii_case(word));
    let truth = || is_among(&TRUE).then_some(1.0).or_else(|| is_among(&FALSE).then_some(0.0));
    cells::number(cell).or_else(truth).filter(|value| value.is_finite())
}

/// The value of a cell whose whole part is in groups of three digits.
fn grouped(cell: &str, decimal: char) -> Option<f64> {
    let is_mark = |c: char| c == opposite(decimal) || SPACERS.contains(&c);
    let (whole, fraction) = cell.split_once(decimal).unwrap_or((cell, "0"));
    let (lead, rest) = whole.split_once(is_mark)?;
    let lead = lead.trim_start_matches(['+', '-', '−', '–']);
    let is_grouped = (is_digits(lead) && lead.len() <= 3 && !lead.starts_with('0'))
        && rest.split(is_mark).all(|group| group.len() == 3 && is_digits(group))
        && is_digits(fraction);
    is_grouped.then(|| value(&cell.replace(is_mark, "")))?
}

/// Whether the cell is text, and neither a value nor the mark of a missing one.
pub(super) fn is_word(cell: &str) -> bool {
    let is_value =
        cells::number(cell).is_some() || Notation { decimal: None }.number(cell).is_some();
    let is_missing = cell.is_empty()
        || cell.starts_with('#')
        || MISSING.iter().any(|mark| cell.eq_ignore_ascii_case(mark));
    !is_value && !is_missing
}
