//! The sets that are stated by their `vertices`, or by the inequalities `A u ≤ b`.

use super::definitions::Definitions;
use super::text::{Item, Table};
use crate::Error;
use crate::error::Place;
use crate::formula::Term;
use crate::system::Polytope;
use ndarray::Array2;

pub(super) fn hull(names: &mut Definitions, item: &Item) -> Result<Polytope, Error> {
    let points = constants(names, "vertices", item)?;
    if points.nrows() < 2 {
        let error = item.place.error("`vertices` must be a list of two or more points");
        return Err(error.help("as in vertices = [[0, 0], [1, 0], [0, 1]]"));
    }
    let points = Vec::from_iter(points.outer_iter().map(|point| point.to_vec()));
    Polytope::hull(&points).map_err(|cause| item.place.error(cause))
}

/// What `A` and `b` leave of all space, or of a `range` with these ends.
pub(super) fn cut(
    names: &mut Definitions,
    fields: &Table,
    range: Option<([Term; 2], &Item)>,
    place: &Place,
) -> Result<Polytope, Error> {
    let Some(((_, left), (_, right))) = fields.get("A").zip(fields.get("b")) else {
        return Err(place.error("the inequalities A u ≤ b need both `A` and `b`"));
    };
    let (normals, bounds) = (constants(names, "A", left)?, constants(names, "b", right)?);
    let (count, size) = normals.dim();
    if ![1, count].contains(&bounds.len()) {
        let message = format!("`b` has {} numbers, but `A` has {count} rows", bounds.len());
        return Err(right.place.error(message));
    }
    let rows = normals.outer_iter().zip(bounds.iter().cycle());
    let mut rows =
        Vec::from_iter(rows.map(|(normal, &bound)| [normal.to_vec(), vec![bound]].concat()));
    if let Some((ends, item)) = range {
        for (end, sign) in ends.iter().zip([-1.0, 1.0]) {
            let Term::Constant(end) = end else {
                return Err(item.place.error("beside `A` and `b`, a range must be constant"));
            };
            if ![1, size].contains(&end.len()) {
                let message =
                    format!("this has {} components, but `A` has {size} columns", end.len());
                return Err(item.place.error(message));
            }
            // An infinite end bounds nothing.
            let bounds = (0..size).zip(end.iter().cycle().map(|end| sign * end));
            rows.extend(bounds.filter(|(_, bound)| *bound != f64::INFINITY).map(
                |(axis, bound)| {
                    let mut row = vec![0.0; size + 1];
                    (row[axis], row[size]) = (sign, bound);
                    row
                },
            ));
        }
    }
    Polytope::within(&rows).map_err(|cause| place.error(cause))
}

fn constants(names: &mut Definitions, key: &str, item: &Item) -> Result<Array2<f64>, Error> {
    names.value(item)?.as_constant().ok_or_else(|| {
        let error = item.place.error(format!("`{key}` must be constants"));
        error.help("to move or stretch the set with the states, do so to the input in [dynamics]")
    })
}
