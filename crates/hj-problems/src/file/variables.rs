//! The entries of `[states]`, `[controls]` and `[disturbances]`.

use super::definitions::Definitions;
use super::entries::{flags, unknown_key};
use super::polytopes;
use super::text::{Content, Item, Table};
use crate::control::Limits;
use crate::error::Place;
use crate::formula::{Term, Variable};
use crate::problem::MAX_DIM;
use crate::system::Polytope;
use crate::{Error, sanity};

const FORMS: &str = "write [low, high], { range = [low, high], size = n }, { radius = r, size = n }, { values = [a, b] }, { simplex = n }, { vertices = [[…], …] } or { A = [[…], …], b = […] }";

/// A variable's size and set.
pub(super) struct Declaration {
    pub size: usize,
    pub limits: Limits<Term>,
}

/// The entries of a variable's table. A bare list is its `range`.
fn fields(item: &Item, known: &[&'static str]) -> Result<Table, Error> {
    let fields = match &item.content {
        Content::Table(fields) => fields.clone(),
        Content::List(_) | Content::Text(_) => {
            [("range".into(), (item.place.clone(), item.clone()))].into()
        }
        _ => return Err(item.place.error("this does not say what values it may take").help(FORMS)),
    };
    let synonyms = |key: &str| match key {
        "bounds" | "limits" | "domain" | "interval" | "min" | "max" | "low" | "high" => {
            Some("range")
        }
        "dim" | "n" | "len" | "length" | "shape" => Some("size"),
        "norm" | "ball" => Some("radius"),
        "set" | "choices" | "options" => Some("values"),
        "hull" | "corners" | "points" | "polytope" | "polygon" => Some("vertices"),
        "shares" | "weights" | "sum" => Some("simplex"),
        "a" | "A_ub" | "G" | "inequalities" => Some("A"),
        "B" | "b_ub" | "h" => Some("b"),
        _ => None,
    };
    unknown_key(&fields, known, synonyms).map(|()| fields)
}

/// A control or a disturbance.
pub(super) fn input(names: &mut Definitions, item: &Item) -> Result<Declaration, Error> {
    let known = ["range", "radius", "values", "size", "simplex", "vertices", "A", "b"];
    declaration(names, &fields(item, &known)?, &item.place)
}

/// An axis's window, and whether it is periodic.
pub(super) type Axis = ((f64, f64), bool);

/// The axes of a state or an open parameter, as `what` says.
pub(super) fn axes(names: &mut Definitions, item: &Item, what: &str) -> Result<Vec<Axis>, Error> {
    let fields = fields(item, &["range", "size", "periodic"])?;
    let Declaration { size, limits: Limits::Range(ends) } =
        declaration(names, &fields, &item.place)?
    else {
        return Err(item
            .place
            .error(format!("{what} needs a `range`: the window that it is solved in")));
    };
    let [Term::Constant(lows), Term::Constant(highs)] = ends else {
        return Err(item.place.error(format!("the range of {what} must be constant")));
    };
    let periodic = flags(fields.get("periodic").map(|(_, item)| item), size)?;
    let window = |(axis, periodic): (usize, bool)| {
        let ends = (lows[[0, axis % lows.ncols()]], highs[[0, axis % highs.ncols()]]);
        sanity::interval(ends)
            .map_err(|message| item.place.error(message.replace("domain", "range")))?;
        Ok((ends, periodic))
    };
    periodic.into_iter().enumerate().map(window).collect()
}

fn declaration(
    names: &mut Definitions,
    fields: &Table,
    place: &Place,
) -> Result<Declaration, Error> {
    // Inequalities may cut a range.
    let is_cut = fields.contains_key("A") || fields.contains_key("b");
    let kinds = ["range", "radius", "values", "simplex", "vertices", "A"].into_iter();
    let kinds = kinds.filter(|&key| key != "range" || !is_cut);
    let mut kinds = kinds.filter_map(|key| Some((key, fields.get(key)?)));
    let (first, second) = (kinds.next(), kinds.next());
    if let Some(((one, _), (other, (place, _)))) = first.zip(second) {
        return Err(place.error(format!("`{other}` cannot stand beside `{one}`")).help(FORMS));
    }
    let limits = match first {
        _ if is_cut => {
            let range =
                fields.get("range").map(|(_, item)| Ok::<_, Error>((ends(names, item)?, item)));
            Limits::Polytope(polytopes::cut(names, fields, range.transpose()?, place)?)
        }
        Some(("simplex", (_, item))) => {
            Limits::Polytope(Polytope::Simplex(count(names, "simplex", item)?))
        }
        Some(("vertices", (_, item))) => Limits::Polytope(polytopes::hull(names, item)?),
        Some(("range", (_, item))) => Limits::Range(ends(names, item)?),
        Some(("radius", (_, item))) => {
            Limits::Ball(names.function("radius", item, &[(Variable::P, "a control")])?)
        }
        Some((_, (_, item))) => Limits::Values(members(names, item)?),
        None => Limits::Unbounded,
    };
    let widths = match &limits {
        Limits::Range(ends) => ends.iter().map(|end| names.scope.circuit.width(end)).collect(),
        Limits::Values(members) => vec![members[0].len()],
        Limits::Polytope(polytope) => vec![polytope.size()],
        _ => vec![1],
    };
    let size = match fields.get("size") {
        None => widths.iter().copied().max().unwrap_or(1),
        Some((_, item)) => count(names, "size", item)?,
    };
    let spreads = |width: usize| width == 1 && !matches!(limits, Limits::Polytope(_));
    match widths.into_iter().find(|&width| !spreads(width) && width != size) {
        Some(width) => {
            Err(place.error(format!("this has {width} components, but its size is {size}")))
        }
        None if size > MAX_DIM => {
            Err(place.error(format!("this has more than {MAX_DIM} components")))
        }
        None => Ok(Declaration { size, limits }),
    }
}

fn count(names: &mut Definitions, key: &str, item: &Item) -> Result<usize, Error> {
    let wrong = || item.place.error(format!("`{key}` must be a whole number from 1 to {MAX_DIM}"));
    if let Content::Flag(_) = item.content {
        return Err(wrong());
    }
    let count = names.number(item)?;
    let is_whole = count.fract() == 0.0 && (1.0..=MAX_DIM as f64).contains(&count);
    is_whole.then_some(count as usize).ok_or_else(wrong)
}

/// The low and the high end, from `[low, high]`, a list of such pairs, or a formula that gives either.
fn ends(names: &mut Definitions, item: &Item) -> Result<[Term; 2], Error> {
    let wrong = || {
        item.place.error("a range is a pair [low, high], or a list of one pair for each component")
    };
    let ends = match &item.content {
        // Each end may be a vector.
        Content::List(ends) if !ends.iter().any(|end| matches!(end.content, Content::List(_))) => {
            let [low, high] = &ends[..] else {
                return Err(wrong().note("a finite set is { values = […] }"));
            };
            [names.value(low)?, names.value(high)?]
        }
        _ => {
            let pairs = names.value(item)?;
            let circuit = &mut names.scope.circuit;
            if circuit.width(&pairs.rows()[0]) != 2 {
                return Err(wrong());
            }
            [circuit.column(&pairs, 1, &item.place)?, circuit.column(&pairs, 2, &item.place)?]
        }
    };
    let ([low], [high]) = (ends[0].rows(), ends[1].rows()) else { return Err(wrong()) };
    match [low, high].iter().find_map(|end| names.scope.circuit.use_of(end, Variable::P)) {
        Some(_) => Err(item.place.error("a range cannot depend on a control or a disturbance")),
        None => Ok([low.clone(), high.clone()]),
    }
}

/// A list of numbers, or of vectors.
fn members(names: &mut Definitions, item: &Item) -> Result<Vec<Vec<f64>>, Error> {
    let values = names.value(item)?;
    let table =
        values.as_constant().ok_or_else(|| item.place.error("`values` must be constants"))?;
    Ok(match values {
        crate::formula::Value::Vector(_) => table.iter().map(|&value| vec![value]).collect(),
        _ => table.outer_iter().map(|row| row.to_vec()).collect(),
    })
}
