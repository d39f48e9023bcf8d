//! The keys that list states: `focus`, and a `source` of points.

use super::definitions::Definitions;
use super::entries::File;
use super::text::{Content, Item};
use crate::points::PointReader;
use crate::problem::Statement;
use crate::{Error, focus};

/// The numbers of the states that the file lists, or that the point file which it names holds.
pub(super) fn focus(
    file: &mut File,
    names: &mut Definitions,
    stated: &Statement,
    warnings: &mut Vec<String>,
) -> Result<Vec<f64>, Error> {
    let Some(list) = file.optional("focus") else { return Ok(Vec::new()) };
    if let Content::Text(name) = &list.content {
        let located = |error: Error| list.place.error(format!("`focus`: {error}"));
        let reader =
            PointReader::open(&file.folder.join(name.text()), stated.columns().time_optional());
        let reader = reader.map_err(located)?;
        warnings.extend_from_slice(reader.warnings());
        let states =
            Vec::from_iter(reader.states().map_err(located)?.outer_iter().map(|row| row.to_vec()));
        let numbers = focus::checked("focus", stated, &states)
            .map_err(|(_, message)| list.place.error(message))?;
        // A saved problem must not depend on a file beside it.
        file.table.insert("focus".into(), states.into());
        return Ok(numbers);
    }
    let Content::List(items) = &list.content else {
        let error =
            list.place.error("`focus` must be a list of states, or the name of a point file");
        return Err(error.help("as in focus = [[0, 0], [0.5, 1]]"));
    };
    listed("focus", list, items, names, stated)
}

/// Whether `source` gives points, as a list or as a constant formula, and not a set.
pub(super) fn is_points(source: &Item, names: &mut Definitions) -> Result<bool, Error> {
    Ok(matches!(source.content, Content::List(_)) || names.value(source)?.as_constant().is_some())
}

/// The numbers of the points of a `source` that [`is_points`].
pub(super) fn sources(
    source: &Item,
    names: &mut Definitions,
    stated: &Statement,
) -> Result<Vec<f64>, Error> {
    let numbers = match &source.content {
        Content::List(items) => listed("source", source, items, names, stated)?,
        _ => {
            let rows = names.value(source)?.as_constant().unwrap_or_default();
            let points = Vec::from_iter(rows.outer_iter().map(|row| row.to_vec()));
            focus::checked("source", stated, &points)
                .map_err(|(_, message)| source.place.error(message))?
        }
    };
    if numbers.is_empty() {
        let error = source.place.error("`source` has no point");
        return Err(error.help(
            "give points, as in [[0, 0], [1, 0.5]], or a formula that is at most 0 on a set",
        ));
    }
    Ok(numbers)
}

fn listed(
    key: &str,
    list: &Item,
    items: &[Item],
    names: &mut Definitions,
    stated: &Statement,
) -> Result<Vec<f64>, Error> {
    let states =
        items.iter().map(|item| numbers(key, names, item)).collect::<Result<Vec<_>, _>>()?;
    // In one dimension a list of numbers is many states, and otherwise it is one.
    let is_flat = |(item, state): (&Item, &Vec<f64>)| {
        state.len() == 1 && !matches!(item.content, Content::List(_))
    };
    if stated.bounds.len() > 1 && !items.is_empty() && items.iter().zip(&states).all(is_flat) {
        return focus::checked(key, stated, &[states.concat()])
            .map_err(|(_, message)| list.place.error(message));
    }
    focus::checked(key, stated, &states)
        .map_err(|(index, message)| items[index].place.error(message))
}

fn numbers(key: &str, names: &mut Definitions, state: &Item) -> Result<Vec<f64>, Error> {
    match &state.content {
        Content::List(items) => items.iter().map(|item| names.number(item)).collect(),
        _ => {
            let vector = names.value(state)?.as_constant().filter(|rows| rows.nrows() == 1);
            let wrong =
                || state.place.error(format!("a state of `{key}` must be constant numbers"));
            Ok(vector.ok_or_else(wrong)?.into_iter().collect())
        }
    }
}
